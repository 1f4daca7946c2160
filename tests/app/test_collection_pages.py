"""The collection and a soil's page, in Chromium."""

import shlex
import shutil
import zipfile

import openpyxl
import pytest
from support import make_dataset, sheng_series

from granfit import DigitizedFigure, Workspace

pytest.importorskip("nicegui")
expect = pytest.importorskip("playwright.sync_api").expect

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::granfit.GranfitWarning")]
MARKUP = "<img src=x onerror=alert(1)>"
CURVE = ([0, 25, 50, 100, 200, 400, 800], [0.801, 0.8, 0.796, 0.79, 0.782, 0.771, 0.755])
CHART = "getElement(document.querySelector('.nicegui-echart'))?.chart"


def shown_command(page, start):
    expect(page.locator(".command")).to_contain_text(f"granfit {start}")
    return shlex.split(page.locator(".command").inner_text())[1:]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose(page, menu, item):
    # A menu that is still fading would take the click.
    expect(page.locator(".q-menu")).to_have_count(0)
    page.get_by_role("button").filter(has_text=menu).click()
    page.locator(".q-menu").get_by_text(item, exact=True).click()


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("dialog").get_by_role("button", name="Download").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    return download.value.path()


def click_point(page, x, y):
    expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.locator(".standing")).to_be_visible()
    page.wait_for_function(f"{CHART}?.getOption()?.series?.length")
    left, top = page.evaluate(f"point => {CHART}.convertToPixel('grid', point)", [x, y])
    page.locator(".nicegui-echart").first.click(position={"x": left, "y": top})


def give_reason(page, reason):
    page.get_by_label("Reason").fill(reason)
    press(page, "Exclude")


@pytest.fixture
def typed(cli, workspace, tmp_path_factory):
    """typed() copies the workspace. The commands that a page shows are then typed in that copy."""

    class Copy:
        def __init__(self):
            self.path = shutil.copytree(workspace.path, tmp_path_factory.mktemp("typed") / "copy")

        def repeat(self, page, start):
            assert cli("--workspace", self.path, *shown_command(page, start)).status == 0

        def is_the_same(self):
            views = ("soils", "datasets", "tests", "excluded_readings")
            by_page, by_commands = (
                [Workspace(path).sql(f"FROM {view} ORDER BY ALL").to_csv() for view in views]
                for path in (workspace.path, self.path)
            )
            return by_page == by_commands

    return Copy


def test_the_collection_is_searched_corrected_and_downloaded(app, workspace, open_page, typed, cli):
    def cell(key):
        return page.locator(f'[row-id="site"] [col-id="{key}"]')

    def type_in(key, text):
        cell(key).dblclick()
        cell(key).locator("input").fill(text)
        page.keyboard.press("Enter")

    page = open_page(app)
    expect(page.get_by_role("link", name="Import laboratory files")).to_be_visible()
    about = {"id": "site", "material": MARKUP, "aliases": ["Harbour fill"], "d50_mm": 0.3}
    workspace.add(make_dataset({"T": CURVE}, soil=about))
    page.reload()
    expect(page.locator('[row-index="0"] [col-id="material"]')).to_have_text(MARKUP)
    expect(page.get_by_text("Welcome")).to_be_hidden()
    page.wait_for_function("window.did_handshake")
    page.get_by_label("Search").fill("harbour")
    expect(page.locator('.ag-cell[col-id="material"]')).to_have_count(1)

    type_in("d50_mm", "-1")
    expect(page.get_by_role("alert")).to_contain_text("d50_mm")
    expect(cell("d50_mm")).to_have_text("0.3")
    workspace.edit(soil="site", set={"cu": 2.5})
    type_in("cu", "3")
    expect(page.get_by_role("alert")).to_contain_text("changed elsewhere")
    expect(cell("cu")).to_have_text("2.5")
    copy = typed()
    type_in("shape", "very angular")
    expect(cell("angularity")).to_have_text("6")
    copy.repeat(page, "edit --soil site --set")
    type_in("d50_mm", "")
    expect(cell("d50_mm")).to_have_text("")
    copy.repeat(page, "edit --soil site --unset d50_mm")
    assert copy.is_the_same()

    with page.expect_download() as download:
        choose(page, "Download", "Table of soils")
    assert cli(*shown_command(page, "soils")).status == 0
    download.value.save_as("by_page.xlsx")
    by_page, by_command = (
        list(openpyxl.load_workbook(f).active.values) for f in ("by_page.xlsx", "soils.xlsx")
    )
    assert by_page == by_command
    choose(page, "Download", "Pack")
    page.get_by_text("Include the pictures").click()
    with zipfile.ZipFile(downloaded(page)) as pack:
        assert "datasets/sand.parquet" in pack.namelist()
    assert shown_command(page, "pack") == ["pack", "collection.zip", "--pictures"]

    page.get_by_role("link", name="site", exact=True).click()
    expect(page.locator(".title")).to_have_text(MARKUP)


def test_the_point_that_is_clicked_is_the_one_excluded(app, workspace, open_page, typed):
    def excluded():
        query = "SELECT test_id, position, stress_kpa FROM excluded_readings ORDER BY ALL"
        return workspace.sql(query).to_numpy().tolist()

    dense = (CURVE[0], [e - 0.1 for e in CURVE[1]])
    workspace.add(make_dataset({"loose": CURVE, MARKUP: dense}))
    workspace.exclude("sand", test=MARKUP, positions=3, reason="Earlier")
    copy = typed()
    page = open_page(app, "/soil/sand")
    expect(page.locator(".standing")).to_contain_text("There is no fit")
    page.wait_for_function(f"{CHART}?.getOption()?.series?.length")
    page.evaluate(f"{CHART}.dispatchAction({{type: 'legendUnSelect', name: 'loose'}})")
    click_point(page, 200, 0.682)
    expect(page.get_by_role("dialog")).to_contain_text("stress 200 kPa, void ratio 0.682")
    give_reason(page, " ")
    expect(page.get_by_role("alert")).to_contain_text("Give a reason")
    # Another tab restores a reading while this one's form is open.
    other = open_page(app, "/soil/sand")
    press(other, "Restore")
    expect(page.locator(".excluded")).to_have_count(0)
    copy.repeat(other, "exclude")
    give_reason(page, MARKUP)
    expect(other.locator(".excluded")).to_contain_text(
        f"position 5 (stress 200 kPa, void ratio 0.682): {MARKUP}"
    )
    assert excluded() == [[MARKUP, 5, 200]]
    other.close()
    expect(page.locator(".excluded")).to_have_count(1)
    copy.repeat(page, "exclude")
    assert copy.is_the_same()

    # A command gives the clicked test's name to the other test.
    click_point(page, 400, 0.771)
    workspace.rename("sand", test="loose", to="first")
    workspace.rename("sand", test=MARKUP, to="loose")
    give_reason(page, "Stuck")
    expect(page.get_by_role("dialog")).to_contain_text("has changed since this page was drawn")
    assert excluded() == [["loose", 5, 200]]

    page.reload()
    page.wait_for_function("window.did_handshake")
    click_point(page, 400, 0.771)
    page.get_by_text("Exclude its whole test instead").click()
    give_reason(page, "Leak")
    expect(page.locator(".excluded").first).to_contain_text("Test first, the whole test: Leak")
    assert shown_command(page, "exclude") == ["exclude", "sand", "--test", "first", "--reason", "Leak"]


def test_a_reading_at_zero_stress_is_excluded_and_a_sleeping_tab_catches_up(app, workspace, open_page):
    workspace.add(make_dataset({"T": CURVE}))
    asleep, page = open_page(app, "/soil/sand"), open_page(app, "/soil/sand")
    asleep.evaluate("() => { window.socket.disconnect() }")
    press(page, "Exclude reading")
    press(page, "Next")
    give_reason(page, "Seating")
    expect(page.locator(".excluded")).to_contain_text("position 1 (stress 0 kPa, void ratio 0.801)")
    asleep.evaluate("() => { window.socket.connect() }")
    expect(asleep.locator(".excluded")).to_contain_text("Seating")


def test_fits_are_drawn_and_a_soil_is_renamed_merged_and_removed(app, workspace, open_page, typed):
    def rename(label, name):
        page.get_by_label(label).fill(name)
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_have_count(0)

    workspace.add(sheng_series(noise=1e-4, soil={"d50_mm": 0.2}))
    workspace.add(make_dataset({"T": CURVE}, id="other", soil={"d50_mm": 0.3}))
    workspace.run(datasets="sand", models=["semilog", "sheng"], progress=False)
    copy = typed()
    page = open_page(app, "/soil/sand")
    expect(page.locator(".standing")).to_contain_text("Best of 2 models")
    expect(page.get_by_text("Lines or crosses are sheng")).to_be_visible()
    page.locator(".fit .q-select").click()
    page.get_by_role("option", name="semilog (all tests together)").click()
    expect(page.locator(".standing")).to_contain_text("Number 2 of 2")

    press(page, "Rename dataset")
    rename("New id", "series")
    expect(page.get_by_role("tab")).to_contain_text("series")
    copy.repeat(page, "rename sand --to")
    page.locator(".q-select").filter(has_text="All (3)").click()
    page.get_by_role("option", name="T2").click()
    press(page, "Rename test")
    rename("New name", "medium")
    expect(page.get_by_text("Not shown until the next run")).to_be_visible()
    copy.repeat(page, "rename series --test T2")
    choose(page, "Change soil", "Rename soil")
    rename("New id", "dune")
    expect(page).to_have_url(app.url("/soil/dune"))
    copy.repeat(page, "rename --soil sand")

    choose(page, "Change soil", "Merge into another")
    page.get_by_label("The other soil").fill("other")
    page.get_by_role("option", name="other (other)").click()
    press(page, "Merge")
    page.get_by_text("0.2, as in dune").click()
    press(page, "Merge")
    expect(page.get_by_role("tab")).to_have_count(2)
    assert workspace.sql("FROM soils WHERE soil_id = 'other'")["d50_mm"].tolist() == [0.2]
    copy.repeat(page, "rename --soil dune --to other --merge")

    press(page, "Remove dataset")
    press(page, "Remove")
    expect(page.get_by_role("tab")).to_have_count(1)
    copy.repeat(page, "remove series")
    assert copy.is_the_same()
    choose(page, "Change soil", "Remove soil")
    press(page, "Remove")
    expect(page.get_by_text("There is no soil other")).to_be_visible()
    assert shown_command(page, "remove --soil") == ["remove", "--soil", "other"]
    press(page, "Undo last change")
    press(page, "Take it back")
    expect(page.get_by_role("tab")).to_have_count(1)


def test_a_soils_downloads_are_those_of_the_commands_and_its_figure_is_linked(
    app, workspace, open_page, cli, folder
):
    def same_as_typed(start):
        by_page, words = downloaded(page).read_text(encoding="utf-8"), shown_command(page, start)
        assert cli(*words).status == 0
        assert by_page == (folder / words[-1]).read_text(encoding="utf-8")
        return by_page

    page = open_page(app, "/soil/dafalias-toyoura-sand")
    choose(page, "Download", "Material")
    page.get_by_label("Initial void ratio").fill("0,8")
    page.get_by_role("dialog").get_by_role("button", name="Download").click()
    expect(page.get_by_role("alert")).to_contain_text("decimal point")
    page.get_by_label("Initial void ratio").fill("0.8")
    page.get_by_label("Mass density").fill("1.47")
    assert "nDMaterial ManzariDafalias 1 125 0.05 0.8 " in same_as_typed("material")
    choose(page, "Download", "Citations")
    assert "Dafalias" in same_as_typed("cite")

    page = open_page(app, "/soil/tong-cambria-sand")
    expect(page.get_by_text("These are not measurements")).to_be_visible()
    expect(page.get_by_role("link", name="Open the digitized figure")).to_have_count(0)
    choose(page, "Download", "Design sheet")
    page.get_by_label("Void ratio", exact=True).fill("0.36")
    assert "E50" in same_as_typed("design --soil tong-cambria-sand --void-ratio 0.36")

    x = {"quantity": "stress", "unit": "kPa", "pixels": ((0, 400), (600, 400)), "values": (0, 600)}
    y = {"quantity": "void_ratio", "pixels": ((0, 400), (0, 0)), "values": (0.4, 0.8)}
    DigitizedFigure(x=x, y=y, curves={"A": [(50, 10), (200, 20), (500, 35)]}).save("fig.clicks.json")
    workspace.plan_import("fig.clicks.json", id="fig", soil="Drawn", test_type="oedometer").store()
    link = open_page(app, "/soil/drawn").get_by_role("link", name="Open the digitized figure")
    expect(link).to_have_attribute("href", f"/{app.token}/digitize?dataset=fig")
