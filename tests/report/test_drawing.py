"""How the report's figures are drawn, by whom, and when nothing need be."""

import io
import os
import re
from functools import partial

import pandas as pd
import psutil
import pytest
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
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


def wide_ticks():
    figure = compression()
    figure.axes[1].set_ylim(-0.000123, 0.000123)
    return figure


def whole_soil():
    return plots.figure(simulated_soil("norsand_power", (0.62, 0.7, 0.78), material=LONG))


def texts_and_places(content):
    found = re.findall(r"<text ([^>]*)>([^<]*)</text>", content.decode())
    places = [re.search(r'(?:translate\(| x=")([-\d.]+)(?: |" y=")([-\d.]+)', tag) for tag, _ in found]
    return [text for _, text in found], [float(number) for place in places for number in place.groups()]


@pytest.mark.parametrize("draw", [compression, wide_ticks, whole_soil])
def test_every_label_stands_where_matplotlib_puts_it_and_inside_the_figure(draw):
    plain, figure = io.BytesIO(), draw()
    styled(draw().savefig)(plain, format="svg")
    texts, places = texts_and_places(svg.as_svg(figure))
    expected_texts, expected_places = texts_and_places(plain.getvalue())
    assert texts == expected_texts
    assert places == pytest.approx(expected_places, abs=1)
    whole = Bbox.union([styled(ax.get_tightbbox)() for ax in figure.axes])
    assert figure.bbox.contains(*whole.p0) and figure.bbox.contains(*whole.p1)


def test_panels_that_share_a_logarithmic_axis_both_keep_their_small_ticks():
    figure = Figure()
    for ax in figure.subplots(2, sharex=True):
        ax.set(xscale="log", xlim=(1, 1000))
    svg.as_svg(figure)
    expected = [digit * decade for decade in (1, 10, 100) for digit in range(2, 10)]
    assert [list(ax.lines[0].get_xdata()) for ax in figure.axes] == [pytest.approx(expected)] * 2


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
