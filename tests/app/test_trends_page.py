"""The Trends page: its marks, its sentence, its files and its commands."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from chart_reading import FLAWS, correlated, marks
from support import make_dataset, sheng_series

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

NAME = "<img src=x onerror=alert(1)>"


def shown_command(page):
    return shlex.split(page.locator(".command").inner_text())[1:]


def sheared(name, test_type, peak_kpa):
    strain = np.linspace(0, 0.2, 41)
    q = peak_kpa * (strain / 0.05) * np.exp(1 - strain / 0.05)
    columns = {"axial_strain": strain, "q_kpa": q, "p_kpa": 100 + q / 3, "void_ratio": 0.7}
    columns["volumetric_strain"] = 0.0
    soil = {"id": name, "material": name, "shape": "angular"}
    return make_dataset({"T": columns}, f"{name}-{test_type[9:]}", test_type, soil)


def test_the_page_shows_and_saves_what_the_commands_do(workspace, app, open_page, cli):
    workspace.add(sheng_series(id="own", soil={"id": "own", "material": NAME, "shape": "angular"}))
    page = open_page(app, "/trends")
    expect(page.locator(".command")).to_have_text("granfit correlate ecc.eta angularity")
    assert marks(page) == correlated(workspace, "ecc.eta", "angularity") != {}
    assert page.evaluate(FLAWS) == []
    printed = cli(*shown_command(page)).out
    assert "Spearman's ρ" in (figures := page.locator(".trend-figures").inner_text())
    assert f"{figures}\n{page.locator('.trend-conclusion').inner_text()}" in printed

    page.locator("#chart-parameter").select_option("cc")
    page.get_by_label("from reconstructed curves", exact=True).check()
    origins = "--origin measured --origin digitized --origin reconstructed"
    expect(page.locator(".command")).to_have_text(f"granfit correlate cc angularity {origins}")
    assert marks(page) == correlated(workspace, "cc", "angularity", origins.split()[1::2])
    for ending in ("csv", "png"):
        with page.expect_download() as download:
            page.get_by_role("button", name=ending.upper()).click()
        name = download.value.suggested_filename
        expect(page.locator(".command")).to_contain_text(f"--output {name}")
        assert cli(*shown_command(page)).status == 0
        assert Path(name).read_bytes() == download.value.path().read_bytes()

    page.get_by_role("checkbox", name="Only my own data").click()
    expect(page.locator(".command")).to_contain_text("--mine")
    expect(page.locator("#chart-plot .point")).to_have_count(1)
    page.locator("#chart-plot .point").hover()
    expect(page.locator("#chart-tip")).to_contain_text(NAME)
    page.locator("#chart-plot .point").click()
    expect(page).to_have_url(app.url("/soil/own"))
    expect(page.locator(".title")).to_contain_text(NAME)
    page.go_back()
    expect(page.locator("#chart-parameter")).to_have_value("cc")


def test_undrained_tests_count_only_where_no_drained_one_does(workspace, app, open_page):
    workspace.add(sheared("both", "triaxial_drained", 300))
    workspace.add(sheared("both", "triaxial_undrained", 200))
    workspace.add(sheared("other", "triaxial_undrained", 250))
    page = open_page(app, "/trends")
    page.locator("#chart-parameter").select_option("q_peak_kpa")
    assert marks(page) == correlated(workspace, "q_peak_kpa", "angularity")
    assert marks(page) == pytest.approx({("both", "measured"): 300}, rel=0.02)

    workspace.remove("both-drained")
    page.reload()
    expect(page.locator("#chart-plot .point")).to_have_count(2)
    assert marks(page) == correlated(workspace, "q_peak_kpa", "angularity")
