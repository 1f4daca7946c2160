"""Figures, and the report in a real browser."""

import os
import shutil
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import readme_figure
from matplotlib.figure import Figure
from support import STRESS, make_dataset, sheng_line, sheng_series

from granfit import GranfitError, fit, plots

NAME = "<script>alert(1)</script> $x^$ 砂"


@pytest.fixture(scope="session")
def reported(built_once):
    def fill(new):
        soil = {"material": NAME, "id": "awkward", "shape": "angular"}
        curves = {
            f"_{e0} $": (STRESS, sheng_line(STRESS, e0) + 1e-3 * np.sin(STRESS)) for e0 in (0.9, 0.8, 0.7)
        }
        new.add(make_dataset(curves, id="mine", soil=soil))
        size = np.geomspace(0.05, 2, 9)
        new.add(
            make_dataset({"G": {"size_mm": size, "passing": (size / 2) ** 1.5}}, "sieved", "grading", soil)
        )
        states = new.critical_states("tong-cambria-sand-drained")
        datasets = [
            "mine",
            "sieved",
            states.id,
            "zeng-quiou-sand",
            "chang-hokksund-mixtures",
            "tong-*-drained",
        ]
        models = ["ecc", "sheng", "bauer", "fractal", "csl_*", "chang_packing", "tong_sheng"]
        new.run(datasets=datasets, models=models, progress=False)
        new.report(progress=False)

    return built_once("reported", fill)


@pytest.mark.parametrize(
    "arguments",
    [
        ["mine", "--output=f.pdf"],
        ["mine", "--model=ecc", "--model=bauer", "--output=f.svg"],
        ["mine", "--test=_0.9 $"],
        *(["mine", f"--kind={kind}"] for kind in ("log-log", "modulus", "normalized", "xi")),
        ["sieved"],
        ["chang-hokksund-mixtures", "--kind=mixture"],
        ["tong-cambria-sand-drained"],
        ["tong-cambria-sand-drained", "--kind=stress-paths"],
        ["tong-cambria-sand-critical-state"],
        ["sheng.lam", "mineralogy"],
        ["sheng.lam", "angularity"],
    ],
)
def test_plot_command(cli, reported, folder, arguments):
    result = cli("--workspace", reported.path, "plot", *arguments)
    assert result.status == 0, result.err
    assert (folder / result.out.strip()).read_bytes().startswith((b"\x89PNG", b"%PDF", b"<?xml"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mine", "--kind=triaxial"], "Unknown kind"),
        (["mine", "--model=hardin"], "granfit run"),
        (["mine", "--output=f.jpg"], ".png, .svg or .pdf"),
        (["sieved", "--kind=breakage"], "two gradings"),
        (["ecc.eta", "gs"], "No soil"),
    ],
)
def test_plot_refuses(cli, reported, folder, arguments, message):
    assert message in cli("--workspace", reported.path, "plot", *arguments).err
    assert not list(folder.iterdir())


def test_a_function_draws_the_readings_and_the_law_on_the_axes_given():
    dataset, ax, before = sheng_series([0.8]), Figure().subplots(), dict(mpl.rcParams)
    assert plots.compression(dataset, fit("sheng", dataset), ax=ax) is ax
    points, curve = (line.get_xydata().T for line in ax.lines)
    np.testing.assert_array_equal(points[0], STRESS)
    np.testing.assert_allclose(curve[1], sheng_line(curve[0], 0.8), rtol=1e-6)
    assert ax.get_xlim()[0] < 0 and "kPa" in ax.get_xlabel()
    assert dict(mpl.rcParams) == before
    with pytest.raises(GranfitError, match="holds oedometer"):
        plots.grading(dataset)


def test_the_modulus_of_a_straight_line_is_constant():
    ax = plots.modulus(make_dataset({"T": (STRESS, 1 - 2e-6 * STRESS)}))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 1000)


def test_breakage_figure():
    ax = plots.breakage(pd.DataFrame({"hardin_br": [0.1, 0.2], "xi": [0.3, np.nan]}))
    assert ax.lines[0].get_xydata().tolist() == [[0.1, 0.3]]


def test_the_readme_figure_is_drawn(tmp_path):
    readme_figure.draw(tmp_path / "f.png")
    assert (tmp_path / "f.png").stat().st_size > 50_000


def test_a_second_report_redraws_only_what_changed(reported, tmp_path):
    workspace = type(reported)(shutil.copytree(reported.path, tmp_path / "copy"))

    def stamps():
        return {path.name: path.stat().st_mtime_ns for path in workspace.path.glob("report/*/*")}

    (workspace.path / "report" / "figures" / "my-own.svg").touch()
    before = stamps()
    (workspace.path / "datasets" / "sieved.parquet").unlink()
    workspace.add(sheng_series(id="new"))
    workspace.report(progress=False)
    after = stamps()
    assert before.keys() - after.keys() == {"sieved.html", "dataset.sieved.grading.svg"}
    redrawn = {name for name in after if after[name] != before.get(name)}
    assert redrawn == {"new.html", "dataset.new.compression.svg", "fractal.html"}
    with pytest.raises(GranfitError, match="not a granfit report"):
        workspace.report(workspace.path)


@pytest.fixture
def page():
    api = pytest.importorskip("playwright.sync_api")
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        (pytest.fail if os.environ.get("GRANFIT_REQUIRE_BROWSER") else pytest.skip)(
            "needs Chromium on the PATH"
        )
    with api.sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        with playwright.chromium.launch(executable_path=browser, args=quiet) as running:
            yield running.new_page(viewport={"width": 400, "height": 800})


def test_the_report_in_a_browser(reported, page):
    faults, front = [], (reported.path / "report" / "index.html").as_uri()
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    for event in ("pageerror", "requestfailed", "dialog"):
        page.on(event, faults.append)
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url)
    )

    waiting, seen = {front}, set()
    while waiting:
        seen.add(address := waiting.pop())
        page.goto(address)
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)"), address
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), address
        links = {link.split("#")[0] for link in page.evaluate("[...document.links].map(link => link.href)")}
        assert all(os.path.isfile(url2pathname(urlsplit(link).path)) for link in links), unquote(address)  # noqa: PTH113
        waiting |= {link for link in links if link.endswith(".html")} - seen
    assert len(seen) == 1 + len(reported.datasets()) + len(reported.models())

    page.goto(front)
    table = page.locator("#datasets ~ .scroll table").first
    for direction in (False, True):
        table.get_by_role("button", name="Largest stress").click()
        stresses = [float(text) for text in table.locator("td:last-child").all_inner_texts() if text]
        assert stresses == sorted(stresses, reverse=direction)
    page.locator("#datasets + input").fill("zeng QUIOU")
    assert table.locator("tbody tr:visible td:first-child").all_inner_texts() == [
        "zeng-quiou-sand reconstructed"
    ]
    page.locator("#datasets + input").fill("砂 oedometer")
    table.locator("tbody tr:visible a").click()
    assert page.locator("h1").inner_text() == NAME
    page.locator("figure a").first.click()
    page.wait_for_url("**/*.svg")
    assert NAME in page.evaluate("document.documentElement.textContent")
    assert faults == []
