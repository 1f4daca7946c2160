"""How the report's figures are drawn, by whom, and when nothing need be."""

import io
import os
import re
from functools import partial
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import psutil
import pytest
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from simulated_soil import simulated_soil
from support import sheng_series, write_model

from granfit import GranfitError, GranfitWarning, fit, plots
from granfit._util.errors import warn
from granfit.analysis.soil_values import Filters, soil_values, soil_values_by_parameter
from granfit.report import drawing, folder, site
from granfit.report.figures import svg
from granfit.report.figures.style import styled

LONG = "Washed and sieved carbonate sand from the north-west shelf, second batch of the year"


def compression():
    dataset = sheng_series(soil={"id": "long", "material": LONG})
    return plots.figure(dataset, fit("sheng", dataset))


def common_factors():
    figure = compression()
    figure.axes[0].set_ylim(0.70001, 0.70009)
    figure.axes[1].set_ylim(-0.000123, 0.000123)
    return figure


def many_tests():
    """They share a colour bar, and the few decades have labels between them."""
    figure = plots.figure(sheng_series(np.linspace(0.6, 0.9, 9), soil={"id": "long", "material": LONG}))
    figure.axes[0].set_xlim(150, 3000)
    return figure


def slanted_names():
    names = [f"{number} {LONG}" for number in range(8)]
    values = pd.DataFrame({"material": names, "origin": "published", "value": np.geomspace(1, 900, 8)})
    return plots.across_soils(values, "ecc.eta", "material").figure


def whole_soil():
    return plots.figure(simulated_soil("norsand_power", (0.62, 0.7, 0.78), material=LONG))


def places_of(tag, element, shift=0j):
    """The words and the place of each such element of an SVG, but for those that only define a mark."""
    if moved := re.match(r"translate\((\S+) (\S+)\)", element.get("transform", "")):
        shift += complex(*map(float, moved.groups()))
    if element.tag.endswith("}" + tag):
        place = shift + complex(float(element.get("x", 0)), float(element.get("y", 0)))
        yield " ".join("".join(element.itertext()).split()), place
    elif not element.tag.endswith("}defs"):
        for part in element:
            yield from places_of(tag, part, shift)


@pytest.mark.parametrize("draw", [common_factors, many_tests, slanted_names, whole_soil])
def test_every_label_tick_and_mark_stands_where_matplotlib_puts_it_and_clear_of_other_panels(draw):
    plain, figure = io.BytesIO(), draw()
    figure.set_dpi(72)
    styled(figure.savefig)(plain, format="svg")
    drawn = [ElementTree.fromstring(content) for content in (svg.as_svg(draw()), plain.getvalue())]
    whole = figure.bbox
    for tag in ("text", "use"):
        found, expected = (
            [(words, at) for words, at in places_of(tag, one) if whole.contains(at.real, at.imag)]
            for one in drawn
        )
        assert sorted(words for words, _ in found) == sorted(words for words, _ in expected) != []
        for words, place in expected:
            assert any(words == other and abs(place - near) < 0.1 for other, near in found), words

    legends = [legend for part in (figure, *figure.subfigs) for legend in part.legends]
    boxes = [
        styled(part.get_tightbbox)(RendererSVG(*whole.size, io.StringIO()))
        for part in (*figure.axes, *legends)
    ]
    assert all(whole.contains(*box.p0) and whole.contains(*box.p1) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def signed(parent=None):
    """It says which process drew it. Any but the `parent` crashes."""
    if parent not in (None, os.getpid()):
        os._exit(1)
    warn("Crowded.")
    figure = Figure()
    figure.suptitle(f"process {os.getpid()}")
    return figure


@pytest.fixture
def only_workers(monkeypatch):
    """This process takes no figure until a worker has failed at it."""
    monkeypatch.setattr(drawing, "usable_cores", lambda: 2)
    monkeypatch.setattr(drawing, "_FIGURES_FOR_A_WORKER", 1)
    monkeypatch.setattr(drawing.Drawers, "_next", lambda self: self._answers.get(timeout=120))


def test_what_a_worker_cannot_draw_is_drawn_here_and_no_process_is_left(only_workers):
    before = psutil.Process().children()
    with drawing.Drawers() as drawers, pytest.warns(GranfitWarning, match="Crowded") as cautions:
        drawers.order({"sent": Figure, "local": lambda: signed(), "crash": partial(signed, os.getpid())})
        drawn = dict(drawers.drawn())
    here = f"process {os.getpid()}".encode()
    assert {name for name in drawn if here in drawn[name]} == {"local", "crash"}
    assert b"<svg" in drawn["sent"] and len(cautions) == 2
    assert psutil.Process().children() == before


@pytest.fixture
def own(workspace):
    write_model(workspace.path, "mine")
    workspace.add(sheng_series(id="own"))
    workspace.run(datasets="own", models="mine", progress=False)
    return workspace


def figures_of(front):
    return {path.name: path.read_bytes() for path in front.parent.glob("figures/*")}


def test_a_worker_draws_a_users_model_as_this_process_does(own, tmp_path, request, monkeypatch):
    here = figures_of(own.report(tmp_path / "here", datasets="own"))
    request.getfixturevalue("only_workers")
    monkeypatch.setattr(svg, "as_svg", None)
    assert figures_of(own.report(tmp_path / "there", datasets="own")) == here != {}


def test_an_interrupted_report_resumes(own, monkeypatch):
    drawn = []

    def as_svg(figure):
        drawn.append(figure)
        if len(drawn) == 3:
            raise KeyboardInterrupt
        return b""

    monkeypatch.setattr(svg, "as_svg", as_svg)
    with pytest.raises(KeyboardInterrupt):
        own.report(datasets="own")
    assert len(figures_of(own.report(datasets="own"))) + 1 == len(drawn) > 3


def test_a_report_is_written_again_only_after_a_change(own, monkeypatch):
    written, write_pages = [], site._write_pages
    monkeypatch.setattr(site, "_write_pages", lambda *given: written.append(write_pages(*given)))
    monkeypatch.setattr(svg, "as_svg", lambda figure: b"")
    page = own.report(datasets="own").parent / "datasets" / "own.html"
    model = next((own.path / "registry").glob("*.py"))
    template = own.path / "package" / "page.html"
    template.parent.mkdir()
    changes = [
        page.unlink,
        lambda: own.run(datasets="own", models="sheng", progress=False),
        lambda: own.add(sheng_series((0.7,), id="other")),
        lambda: model.write_text(model.read_text("utf-8") + "\nUNUSED = 1\n", "utf-8"),
        lambda: monkeypatch.setattr(folder, "PACKAGE", template.parent),
        lambda: template.write_text("new", "utf-8"),
    ]
    for count, change in enumerate(changes, 2):
        change()
        own.report(datasets="own")
        own.report(datasets="own")
        assert len(written) == count and page.exists()
    with pytest.raises(GranfitError, match="Unknown study"):
        own.report(datasets="own", study="another")


def test_one_query_gives_each_parameter_what_its_own_query_does(own):
    with own._database.reading():
        every = soil_values_by_parameter(own._database, "default")
        for model, name in [("ecc", "eta"), next(key for key in every if key[0] == "mine")]:
            alone = soil_values(own._database, f"{model}.{name}", "material", Filters()).drop(columns="sand")
            assert every[model, name].to_csv() == alone.to_csv()
            pd.testing.assert_series_equal(every[model, name]["value"], alone["value"])
