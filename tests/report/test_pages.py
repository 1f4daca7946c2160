"""The HTML report, as files and in a real browser."""

import csv
import html
import re
import shutil
from urllib.parse import unquote

import numpy as np
import pytest
from chart_reading import FLAWS, choose, correlated
from reported_workspace import NAME, fill
from simulated_soil import simulated_soil, truth
from support import sheng_series

from granfit import GranfitError, GranfitWarning, Study, Workspace
from granfit.fitting.result import FLAGS
from granfit.report.pages.leads import leads, main_places
from granfit.report.pages.remarks import cautions_of, said_once


@pytest.fixture(scope="session")
def reported(built_once):
    def fill_and_report(new):
        fill(new)
        new.report(progress=False)

    return built_once("reported", fill_and_report)


@pytest.fixture(scope="session")
def calibrated(built_once):
    def calibrate(new):
        for dataset in simulated_soil("norsand_power", (0.62, 0.7, 0.78), material="Fundão sand tailings"):
            new.add(dataset)
        new.run(Study(models=["norsand_power"], holdout=False), soils="sand", progress=False)
        new.report(soils="sand", progress=False)

    return built_once("reported calibration", calibrate)


def words(path):
    """What a reader sees."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", path.read_text("utf-8"))).split())


def names(folder):
    return {path.stem for path in folder.glob("*.html")}


def dead_links(report):
    return [
        (page.name, link)
        for page in report.rglob("*.html")
        for link in re.findall(r'(?:href|src)="(?!data:)([^"#]+)', page.read_text("utf-8"))
        if not (page.parent / unquote(link)).is_file()
    ]


def test_a_soils_page_has_its_calibration_tests_material_and_sources(calibrated):
    report = calibrated.path / "report"
    text = words(report / "soils" / "sand.html")
    found = calibrated.stored_fit("norsand_power", soil="sand")
    assert f"M {found.parameters['M'].value:.4g}" in text and "χ" in text
    assert all(f"{n} {kind} tests, " in text for n, kind in [(5, "triaxial drained"), (2, "oedometer")])
    with pytest.warns(GranfitWarning):
        material = calibrated.material("norsand_power", soil="sand", program="flac3d", study="default")
    assert " ".join(material.split()) in text
    assert "Synthetic test data" in text.split("Whom to cite")[-1]
    assert 'href="../soils/sand.html"' in (report / "models" / "norsand_power.html").read_text("utf-8")
    assert "calibration of norsand_power" in words(report / "datasets" / "sand-drained.html")
    assert dead_links(report) == []


def in_order(text, *parts):
    places = [text.index(part) for part in parts]
    return places == sorted(places)


def test_a_soils_page_begins_with_its_answer(calibrated, reported):
    text = words(calibrated.path / "report" / "soils" / "sand.html").partition("Whom to cite")[2]
    answer = ["Readings, and norsand_power", "Its fitted error is", "The set to use", "Copy for FLAC3D"]
    assert in_order(text, *answer, "† marks", "Design sheet", "Other sources of the same", "Whom to cite")
    assert text.count("† marks") == 1
    assert "A dashed line" not in text

    computed = words(reported.path / "report" / "soils" / "zeng-quiou-sand.html")
    assert in_order(
        computed, "no measurement", "Mineralogy", "Best law: ", "Its values", "Published values b"
    )
    printed = words(reported.path / "report" / "soils" / "dafalias-toyoura-sand.html")
    assert in_order(printed, "no tests of this soil", "Published values", "Copy for OpenSees")
    assert "put in your own void ratio and density" in printed


def test_a_button_copies_what_the_material_command_prints(cli, calibrated, page, faults):
    page.set_viewport_size({"width": 1366, "height": 768})
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto((calibrated.path / "report" / "soils" / "sand.html").as_uri())
    button, block = page.get_by_role("button", name="Copy for FLAC3D"), page.locator(".programs").first
    assert page.locator(".answer img").first.bounding_box()["y"] < 384 and button.bounding_box()["y"] < 700
    printed = cli("--workspace", calibrated.path, *block.locator("code").first.text_content().split()[1:]).out
    button.click()
    block.get_by_text("Copied for FLAC3D").wait_for()
    assert "norsand_power" in printed
    assert page.evaluate("navigator.clipboard.readText()").replace("\r\n", "\n") == printed

    page.evaluate("() => { navigator.clipboard.writeText = () => Promise.reject() }")
    button.click()
    block.get_by_text("is selected below").wait_for()
    assert page.evaluate("getSelection().getRangeAt(0).toString()") == printed
    assert faults == []


def test_values_published_for_the_same_material_are_shown_as_another_soils(calibrated):
    text = words(calibrated.path / "report" / "soils" / "sand.html").split("beside fitted ones")[1]
    fitted = calibrated.stored_fit("norsand_power", soil="sand").parameters["M"].value
    assert "published for srk-fundao-tailings, a material of the same name" in text
    assert f"M {truth('norsand_power')['M']:g} {fitted:.4g}" in text


def test_the_soils_command_points_to_values_published_for_the_same_material(calibrated):
    with pytest.warns(
        GranfitWarning, match="norsand_power were published.*srk-fundao-tailings.*granfit soils"
    ):
        calibrated.soils("sand")


def test_an_own_soil_that_states_terms_comes_before_a_fetched_one(workspace):
    workspace.add(sheng_series(id="public", soil={"material": "A sand", "id": "public"}))
    fetched = workspace.path / "datasets" / "fetched"
    fetched.mkdir()
    (workspace.path / "datasets" / "public.parquet").rename(fetched / "public.parquet")
    workspace.add(sheng_series(id="mine", soil={"material": "Z sand", "id": "mine"}, terms="For the client"))
    front = words(workspace.report(soils=["public", "mine"], progress=False))
    assert front.index("Z sand") < front.index("A sand")


def test_other_sources_are_those_of_the_same_sand_however_it_is_written(workspace):
    workspace.add(sheng_series(id="mine", soil={"material": "Hochstetten", "id": "mine"}))
    front = workspace.report(soils=["mine", "herle-hochstetten-sand"], progress=False)
    text = words(front.parent / "soils" / "mine.html")
    assert "Other sources of the same material herle-hochstetten-sand : no tests" in text


@pytest.mark.slow
def test_a_narrow_interval_shows_two_ends_with_the_value_between(workspace):
    workspace.add(sheng_series(id="exact"))
    workspace.run(datasets="exact", models="sheng", progress=False)
    page = workspace.report(datasets="exact", progress=False).parent / "datasets" / "exact.html"
    number = r'<td class="number"[^>]*>([^<]+)</td>'
    rows = re.findall(f'{number}<td class="unit">[^<]*</td>{number}{number}', page.read_text("utf-8"))
    assert rows
    for value, low, high in np.array(rows, dtype=float):
        assert low <= value <= high and low < high


def test_a_dataset_page_says_that_its_figure_is_of_a_calibration(calibrated):
    text = words(calibrated.path / "report" / "datasets" / "sand-drained.html")
    assert "Readings, and norsand_power as calibrated on the whole soil." in text


def test_folds_that_fail_alike_are_said_once():
    why = "the other tests give no fit. It needs 3."
    notes = f"K0 is assumed. e_c0 is bounded. Without T1, {why} Without T2, {why}"
    said = cautions_of({"flags": "", "notes": notes})
    assert said == ["K0 is assumed.", "e_c0 is bounded.", f"Without T1 or T2, {why}"]


def test_a_sentence_that_refers_back_stays_with_its_subject():
    notes = [f"K0 is assumed. Priors were used. They would be closer with {name}." for name in ("Gs", "D50")]
    said = said_once(cautions_of({"flags": "", "notes": own}) for own in notes)
    assert said.common == ["K0 is assumed."]
    assert said.own[1] == ["Priors were used. They would be closer with D50."]


@pytest.mark.parametrize(
    ("second_rank", "clearly_best", "expected"),
    [
        (2, "aa", "ranks first, ahead of b. It is best on 2 of its 3 datasets, and clearly so on 2."),
        (2, "", "but its lead is uncertain. It is best on 2 of its 3 datasets, and clearly so on none."),
        (2, "ab", "and clearly so on 1. b is clearly best on 1 dataset."),
        (1, "a", "share first place. a is clearly best on 1 dataset."),
    ],
)
def test_the_front_page_says_how_sure_a_lead_is(second_rank, clearly_best, expected):
    shared = {"family": "compression", "scope": "series", "n_datasets": 3, "wins": 2, "n_by_aicc": 0}
    board = [shared | {"model": "a", "rank": 1}, shared | {"model": "b", "rank": second_rank}]
    place = shared | {"soil_id": "s", "group_number": 1, "void_ratio": None, "clear": True}
    places = [
        place | {"model": model, "dataset_id": str(n), "provenance": "measured"}
        for n, model in enumerate(clearly_best)
    ]
    places.append(place | {"model": "a", "dataset_id": "computed", "provenance": "reconstructed"})
    (lead,) = leads(board, main_places(places))
    assert lead.words.endswith(expected)


def test_a_caution_of_several_fits_is_said_once(reported):
    said = [
        page.count(text)
        for folder in ("datasets", "models")
        for page in map(words, (reported.path / "report" / folder).glob("*.html"))
        for text in (*FLAGS.values(), "A fit has a rank only")
    ]
    assert max(said) == 1


def test_a_table_has_a_soils_calibration_and_symbols_in_latex(calibrated):
    row = next(
        line for line in calibrated.parameter_table("norsand_power").splitlines() if "| measured |" in line
    )
    assert "| oedometer, triaxial drained, triaxial undrained |" in row and "| soil |" in row
    assert r"$\eta$ & " in calibrated.parameter_table("ecc", format="latex")


def test_published_values_stand_beside_fits_that_are_marked_as_recoveries(reported):
    text = words(reported.path / "report" / "soils" / "zeng-quiou-sand.html")
    # Zeng and co-workers print 0.53.
    assert re.search(r"η eta 0\.53 0\.5[23]\d* [^η]*? zeng-quiou-sand reconstructed", text)
    assert "does not confirm them" in text


@pytest.mark.slow
def test_what_holds_for_every_row_is_said_once(workspace):
    workspace.add(sheng_series(id="mine"))
    workspace.run(datasets="mine", models="hardin", progress=False)
    report = workspace.report(datasets="mine", progress=False).parent
    assert "systematic_residuals" in workspace.stored_fit("hardin", "mine").flags
    table = workspace.parameter_table("hardin", origins="measured")
    for text in (words(report / "models" / "hardin.html"), table.replace("\\", "")):
        assert (
            text.count(FLAGS["systematic_residuals"]) == 1
            and "Every row" in text
            and text.count("systematic_residuals") <= 1
        )


def test_a_refusal_of_every_test_is_said_once(workspace):
    workspace.add(sheng_series(id="mine"))
    workspace.run(
        Study(models=[{"model": "bauer", "scope": "test"}], min_stress_kpa=1e9),
        datasets="mine",
        progress=False,
    )
    reasons = workspace.sql("SELECT reason FROM fits")["reason"]
    assert len(reasons) > 1 and reasons.nunique() == 1
    text = words(workspace.report(datasets="mine", progress=False).parent / "datasets" / "mine.html")
    assert text.count(reasons[0]) == 1 and "each test" in text


def test_a_narrowed_report_holds_only_its_selection_and_spares_the_whole_one(cli, reported, tmp_path):
    workspace = Workspace(shutil.copytree(reported.path, tmp_path / "copy"))
    whole, narrowed = workspace.path / "report", workspace.path / "report-selection"
    before = {path: path.stat().st_mtime_ns for path in whole.rglob("*")}

    result = cli("--workspace", workspace.path, "report", "--soil", "awk*")
    assert result.out.strip() == str(narrowed / "index.html") and "left as it is" in result.err
    assert (names(narrowed / "soils"), names(narrowed / "datasets")) == ({"awkward"}, {"mine", "sieved"})
    assert dead_links(narrowed) == []

    assert cli("--workspace", workspace.path, "report", "--dataset", "sieved").status == 0
    assert (names(narrowed / "soils"), names(narrowed / "datasets")) == ({"awkward"}, {"sieved"})
    assert dead_links(narrowed) == []

    for selection, message in [
        ({"soils": "awkward", "output": whole}, "would replace"),
        ({"soils": "akward"}, "Did you mean 'awkward'"),
        ({"soils": "awkward", "datasets": "zeng-quiou-sand"}, "Leave out --soil or --dataset"),
    ]:
        with pytest.raises(GranfitError, match=message):
            workspace.report(**selection)
    assert {path: path.stat().st_mtime_ns for path in whole.rglob("*")} == before


def test_the_users_own_soil_comes_first(reported):
    front = (reported.path / "report" / "index.html").read_text("utf-8")
    assert re.search(r'href="soils/([^"]*)"', front)[1] == "awkward.html"


def test_a_second_report_redraws_only_what_changed(reported, tmp_path):
    workspace = type(reported)(shutil.copytree(reported.path, tmp_path / "copy"))
    report, new = workspace.path / "report", sheng_series(id="new")
    soil_page = (report / "soils" / "awkward.html").read_text("utf-8")

    def stamps():
        return {path.relative_to(report).as_posix(): path.stat().st_mtime_ns for path in report.glob("*/*")}

    (workspace.path / "report" / "figures" / "my-own.svg").touch()
    before = stamps()
    (workspace.path / "datasets" / "sieved.parquet").unlink()
    workspace.add(new)
    workspace.report(progress=False)
    after = stamps()
    assert before.keys() - after.keys() == {"datasets/sieved.html", "figures/dataset.sieved.grading.svg"}
    redrawn = {name for name in after if after[name] != before.get(name)}
    assert {name for name in redrawn if name.endswith(".svg")} == {"figures/dataset.new.compression.svg"}
    # The grading gave the soil its D50, which the soil's page shows.
    pages = {
        "datasets/new.html",
        f"soils/{new.metadata.soil.id}.html",
        "soils/awkward.html",
        "models/fractal.html",
    }
    assert {name for name in redrawn if name.endswith(".html")} == pages
    assert "D50" in soil_page and "D50" not in (report / "soils" / "awkward.html").read_text("utf-8")
    with pytest.raises(GranfitError, match="not a granfit report"):
        workspace.report(workspace.path)


@pytest.fixture
def page(browser):
    return browser.new_page(viewport={"width": 400, "height": 800})


@pytest.fixture
def faults(page):
    """Errors, dialogs, and requests for anything but the report's own files."""
    found = []
    page.on("console", lambda message: message.type == "error" and found.append(message.text))
    for event in ("pageerror", "requestfailed", "dialog"):
        page.on(event, found.append)
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or found.append(request.url)
    )
    return found


TABLES_THAT_SCROLL = """[...document.querySelectorAll("table")].filter(
    table => getComputedStyle(table.parentElement).overflow !== "visible").length"""


def downloaded(page):
    """The rows of the page's first table."""
    with page.expect_download() as download:
        page.get_by_text("Download CSV").first.click()
    text = download.value.path().read_text("utf-8")
    assert text.startswith("\ufeff")
    return list(csv.DictReader(text[1:].splitlines()))


def test_the_set_to_use_is_downloaded_as_unrounded_numbers_and_printed_whole(calibrated, page):
    page.goto((calibrated.path / "report" / "soils" / "sand.html").as_uri())
    rows = {row["Parameter"]: row for row in downloaded(page)}
    stored = calibrated.stored_fit("norsand_power", soil="sand").parameters.values()
    for one in (one for one in stored if one.role != "input" and one.test_id is None):
        row = rows.pop(f"{one.name} ({one.unit})" if one.unit else one.name)
        assert float(row["Value"]) == one.value and bool(row["Notes"]) != one.determined
    assert rows == {}

    page.emulate_media(media="print")
    assert page.locator(".answer table").first.evaluate("one => getComputedStyle(one).breakInside") == "avoid"
    assert (
        page.locator(".programs:visible, .contents:visible, details:not([open]).unlisted:visible").count()
        == 0
    )


def test_sums_are_written_without_the_digits_that_depend_on_their_order(reported):
    page = (reported.path / "report" / "datasets" / "mine.html").read_text("utf-8")
    weights = reported.sql("FROM ranking WHERE dataset_id = 'mine' AND akaike_weight < 1")["akaike_weight"]
    assert len(weights) and all(f'data-value="{float(f"{weight:.8g}")}"' in page for weight in weights)


def test_the_report_in_a_browser(reported, page, faults):
    front = (reported.path / "report" / "index.html").as_uri()
    report = reported.path / "report"
    assert dead_links(report) == []
    assert names(report / "soils") == set(reported.sql("FROM soils")["soil_id"])
    assert names(report / "datasets") == set(reported.datasets()["dataset_id"])
    assert names(report / "models") == set(reported.models()["model"])
    patterns = [
        "*.html",
        "*/awkward*",
        "*/mine*",
        "*/sieved*",
        "*/*quiou*",
        "*/tong*",
        "*/*hokksund*",
        "*/ecc*",
    ]
    for path in {path for pattern in patterns for path in report.glob(pattern) if path.suffix == ".html"}:
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)"), path
        for width in (400, 1366):
            page.set_viewport_size({"width": width, "height": 768})
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), path
        assert page.evaluate(TABLES_THAT_SCROLL) == 0, path
        assert page.get_by_text("Download CSV").count() == page.locator("table").count(), path

    page.goto(front)
    assert page.evaluate("document.documentElement.scrollHeight") <= 1700

    page.goto((report / "datasets" / "mine.html").as_uri())
    ranking = {row["Model"]: float(row["RMSE"]) for row in downloaded(page)}
    stored = reported.sql("SELECT model, rmse FROM fits WHERE dataset_id = 'mine' AND scope = 'series'")
    assert ranking == dict(stored.values)

    page.get_by_role("link", name="Datasets", exact=True).click()
    page.locator("td").first.evaluate("""cell => cell.textContent = '=η+1;@x, "y"'""")
    first = downloaded(page)[0]
    assert (first["Dataset"], first["Material"]) == ("'=η+1;'@x, \"y\"", NAME)
    page.reload()
    table = page.locator("table")
    for direction in (False, True):
        table.get_by_role("button", name="Largest stress").click()
        stresses = [float(text) for text in table.locator("td:last-child").all_inner_texts() if text]
        assert stresses == sorted(stresses, reverse=direction)
    page.get_by_label("Filter rows").fill("zeng QUIOU")
    assert table.locator("tbody tr:visible td:first-child").all_inner_texts() == [
        "zeng-quiou-sand reconstructed"
    ]
    page.get_by_label("Filter rows").fill("砂 oedometer")
    table.locator("tbody tr:visible a").click()
    assert page.locator("h1").inner_text() == NAME
    page.locator("figure a").first.click()
    page.wait_for_url("**/*.svg")
    assert NAME in page.evaluate("document.documentElement.textContent")
    assert faults == []


def test_the_chart_leads_from_a_point_to_its_soil(reported, page, faults):
    page.goto((reported.path / "report" / "index.html").as_uri())
    opening = [page.locator(f"#chart-{name}").input_value() for name in ("parameter", "property")]
    assert opening == ["ecc.eta", "angularity"]
    printed = reported.sql(
        "SELECT soil_id, value, angularity FROM published_parameters JOIN soils USING (soil_id) "
        "WHERE model = 'ecc' AND name = 'eta' AND angularity IS NOT NULL ORDER BY soil_id"
    )
    marks = page.locator("#chart-plot .point.published .shape")
    places = np.array([re.findall(r"[\d.]+", mark.get_attribute("transform")) for mark in marks.all()], float)
    # A mark that was moved aside has a line from its place.
    for line in page.locator("#chart-plot .leader").all():
        start, end = np.array(re.findall(r"[\d.]+", line.get_attribute("d")), float).reshape(2, 2)
        places[(places == end).all(axis=1)] = start
    assert np.corrcoef(places[:, 0], printed["angularity"])[0, 1] == pytest.approx(1)
    # A reader who takes the values off the axis's labels gets the printed ones.
    ticks = [
        (float(tick.get_attribute("y")), float(tick.text_content())) for tick in page.locator(".y-tick").all()
    ]
    scale = np.polyfit(*np.transpose(ticks), 1)
    np.testing.assert_allclose(np.polyval(scale, places[:, 1]), printed["value"], rtol=1e-6)

    point = page.locator('#chart-plot .published[href="soils/zeng-quiou-sand.html"]')
    point.hover()
    tip = page.locator("#chart-tip").inner_text()
    assert "Quiou sand" in tip and "η = 0.53" in tip and "published" in tip
    point.click()
    page.wait_for_url("**/soils/zeng-quiou-sand.html")
    assert page.locator("h1").inner_text() == "Quiou sand"

    page.go_back()
    assert page.locator("#chart-parameter").input_value() == "ecc.eta"
    page.locator("#chart-parameter").select_option("sheng.lam")
    page.locator("#chart-property").select_option("shape")
    assert page.locator("#chart-plot .reconstructed, #chart-plot .undetermined").count() == 0
    page.get_by_label("from reconstructed curves", exact=True).check()
    shapes = [page.locator(f"#chart-plot .{kind} .shape").first for kind in ("measured", "reconstructed")]
    assert shapes[0].get_attribute("d") != shapes[1].get_attribute("d")
    page.locator('#chart-plot [href="soils/awkward.html"]').focus()
    assert NAME in page.locator("#chart-tip").inner_text()
    assert faults == []


def test_the_chart_shows_the_points_that_correlate_uses(reported, page, faults):
    page.goto((reported.path / "report" / "index.html").as_uri())
    pairs = [
        ("ecc.eta", "angularity"),
        ("sheng.lam", "shape"),
        ("bauer.n", "mineralogy"),
        ("vallejos.alpha", "e_range"),
        ("cc", "d50_mm"),
        ("phi_peak_deg", "mineralogy"),
        ("first_void_ratio", "shape"),
        ("grading_measures.cu", "shape"),
    ]
    choices = [
        (("published", "measured", "digitized"), False),
        (("measured", "reconstructed"), False),
        (("published", "measured", "digitized", "reconstructed"), True),
    ]
    for y, x in pairs:
        counts = []
        for origins, undetermined in choices:
            shown = choose(page, y, x, origins, undetermined)
            assert shown == pytest.approx(correlated(reported, y, x, origins, undetermined), rel=1e-12)
            assert page.evaluate(FLAWS) == []
            counts.append(len(shown))
        assert any(counts), (y, x)
    assert faults == []


def test_an_assumed_k0_is_said_once_and_one_from_jaky_is_kept():
    note = "Started from K0 = {}, as none is stated: sand-oedometer."
    assert len(cautions_of({"flags": "k0_assumed", "notes": note.format("0.50")})) == 1
    assert cautions_of({"flags": "", "notes": note.format("0.46")}) == [note.format("0.46")]
