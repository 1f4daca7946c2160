"""The Import page in Chromium. The files are invented."""

import shlex
import subprocess
import sys

import pytest
from packed import forged, import_readings, new_workspace, write

from granfit import Workspace

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
HEIGHT_MM, E0 = 20, 0.8
# By the file's row. They are more than the grid shows at once.
LOADS_MPA = {row: 0.05 * (row - 1) for row in range(2, 252)}
DIAL_MM = {row: 0.004 * (row - 2) for row in LOADS_MPA}
EMPTY_ROW, KNOCKED_ROW = 180, 5


def drop(page, *files, zone=0):
    page.locator("input[type=file]").nth(zone).set_input_files(files)


def choose(place, label, option):
    place.locator(".q-select").filter(has_text=label).click()
    page = getattr(place, "page", place)
    page.get_by_role("option", name=option, exact=True).click()
    expect(page.get_by_role("option")).to_have_count(0)


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def fill_in(page, label, value):
    field = page.locator(".open-question").get_by_label(label)
    field.fill(str(value))
    field.press("Enter")


def curves(page):
    chart = "getElement(document.querySelector('.nicegui-echart')).chart"
    return page.evaluate(f"() => {chart}.getOption().series.map(series => series.data)")


def test_a_raw_file_becomes_a_dataset_and_the_command_shown_gives_the_same(
    app, workspace, open_page, tmp_path_factory
):
    laboratory = tmp_path_factory.mktemp("laboratory")
    lines = [
        f"{LOADS_MPA[row]:.2f},{'' if row == EMPTY_ROW else f'{DIAL_MM[row]:.3f}'},{MARKUP}"
        for row in LOADS_MPA
    ]
    (laboratory / "raw 1.csv").write_text("\n".join([f"Stress,Channel 2,{MARKUP}", *lines]))
    page = open_page(app, "/import")
    drop(page, laboratory / "raw 1.csv")
    choose(page, "Type of test", "Oedometer")
    expect(page.locator(".open-question").first).to_be_visible()
    stress, dial, _ = (page.locator(".sheet-head").nth(place) for place in range(3))
    for column, label, option, answer in (
        (dial, "Quantity", "settlement", "--column settlement=2"),
        (dial, "Unit", "mm", "--unit settlement=mm"),
        (stress, "Unit", "bar", "--unit stress=bar"),
    ):
        choose(column, label, option)
        expect(page.locator(".given-answer").last).to_contain_text(answer)
    fill_in(page, "Height (mm)", "tall")
    expect(page.get_by_text("That was not taken.")).to_contain_text("height_mm")
    fill_in(page, "Height (mm)", HEIGHT_MM)
    page.get_by_role("radio", name="e0").click()
    fill_in(page, "Initial void ratio e0", E0)

    # The curve shows that the unit was wrong.
    expect(page.locator(".nicegui-echart canvas")).to_be_visible()
    assert curves(page)[0][0] == [5, E0]
    press(page.locator(".given-answer").filter(has_text="stress=bar"), "Take back")
    choose(page.locator(".open-question"), "Answer", "MPa")
    expect(page.locator(".nicegui-echart canvas")).to_be_visible()
    assert curves(page)[0][0] == [50, E0]

    page.locator(".sheet tr").nth(KNOCKED_ROW - 2).click()
    expect(page.get_by_label("Rows to leave out")).to_have_value(str(KNOCKED_ROW))
    page.get_by_label("Reason").fill("the dial was knocked")
    press(page, "Leave out")
    expect(page.locator("tr.left-out th")).to_have_text(str(KNOCKED_ROW))
    page.locator(".import-warnings .notice").filter(has_text="empty cell").click()
    expect(page.locator("tr.marked th")).to_have_text(str(EMPTY_ROW))
    expect(page.locator("tr.marked th")).to_be_in_viewport()
    expect(page.locator("tr.marked td").last).to_have_text(MARKUP)

    page.get_by_label("Name of the new soil").fill(f"Sand {MARKUP}")
    page.get_by_text("Source and citation").click()
    page.get_by_label("Year").fill("2020")
    press(page, "Store")
    link = page.get_by_role("link", name=f"Open Sand {MARKUP}")
    expect(link).to_have_attribute("href", f"/{app.token}/soil/sand-img-src-x-onerror-alert-1")

    stored = workspace.dataset("raw-1")
    rows = [row for row in LOADS_MPA if row not in (EMPTY_ROW, KNOCKED_ROW)]
    assert stored.readings["stress_kpa"].tolist() == pytest.approx([1000 * LOADS_MPA[row] for row in rows])
    void_ratios = [E0 - (1 + E0) * DIAL_MM[row] / HEIGHT_MM for row in rows]
    assert stored.readings["void_ratio"].tolist() == pytest.approx(void_ratios)
    assert stored.metadata.citation.year == 2020
    (kept,) = workspace.path.glob("sources/*/raw 1.csv")
    assert kept.read_bytes() == (laboratory / "raw 1.csv").read_bytes()

    words = shlex.split(page.locator(".command").inner_text())
    subprocess.run([sys.executable, "-m", *words], cwd=laboratory, check=True, capture_output=True)
    repeated = Workspace(laboratory).dataset("raw-1")
    assert repeated.metadata == stored.metadata
    assert repeated.readings.equals(stored.readings)
    (from_card,) = workspace.import_card("datasets/raw-1.toml", dry_run=True)
    assert from_card.dataset.readings.equals(stored.readings)

    page.get_by_label("Year").fill("2021")
    for reply, year in (("Cancel", 2020), ("Replace", 2021)):
        press(page, "Store")
        press(page.get_by_role("dialog"), reply)
        expect(page.get_by_role("dialog")).to_have_count(0)
        expect(page.get_by_role("button", name="Store")).to_be_enabled()
        assert workspace.dataset("raw-1").metadata.citation.year == year
    expect(page.locator(".command")).to_contain_text("--replace")


def test_several_files_a_card_and_a_pack(app, workspace, open_page, tmp_path_factory):
    sender = new_workspace(tmp_path_factory.mktemp("other") / "sender")
    for name in ("loose", "dense"):
        write(sender, f"{name}.csv", "Stress (kPa),Strain (%)\n10,0\n100,1\n200,1.5\n1000,4\n")
    write(sender, "facts.csv", "Test,e0\ndense,0.6\n")
    page = open_page(app, "/import")

    # Each specimen has its own e0, and rows are left out of the file that is shown.
    drop(page, sender.path / "loose.csv", sender.path / "dense.csv")
    choose(page, "Type of test", "Oedometer")
    page.locator(".open-question", has_text="for test loose").get_by_role("radio", name="e0").click()
    fill_in(page, "Initial void ratio e0", 0.9)
    expect(page.locator(".open-question")).to_have_count(1)
    expect(page.locator(".open-question")).to_contain_text("for test dense")
    drop(page, sender.path / "facts.csv", zone=1)
    expect(page.locator(".open-question")).to_have_count(0)
    choose(page, "File or sheet", "dense.csv")
    page.get_by_label("Rows to leave out").fill("4")
    page.get_by_label("Reason").fill("a slip")
    press(page, "Leave out")
    page.get_by_label("Name of the new soil").fill("Pit sand")
    press(page, "Store")
    expect(page.get_by_role("link", name="Open Pit sand")).to_be_visible()
    void_ratios = workspace.dataset("loose").readings.groupby("test_id")["void_ratio"].agg(list)
    assert void_ratios["loose"] == pytest.approx([0.9 - 1.9 * strain for strain in (0, 0.01, 0.015, 0.04)])
    assert void_ratios["dense"] == pytest.approx([0.6 - 1.6 * strain for strain in (0, 0.01, 0.04)])
    assert sorted(path.name for path in workspace.path.glob("sources/*/*")) == [
        "dense.csv",
        "facts.csv",
        "loose.csv",
    ]

    # This card names a file that was not dropped.
    import_readings(sender, "theirs", "Dune sand")
    drop(page, sender.path / "datasets/theirs.toml")
    expect(page.locator(".notice.error")).to_contain_text("granfit import theirs.toml")
    expect(page.locator(".workbench")).to_have_count(0)

    import_readings(sender, "loose", "Dune sand")
    trace = sender.path / "was-run"
    sender.pack(sender.path / "pack.zip")
    forged(sender.path / "pack.zip", {"registry/theirs.py": f"open({str(trace)!r}, 'w').close()".encode()})
    drop(page, sender.path / "pack.zip")
    expect(page.get_by_text("granfit import pack.zip --with-models")).to_be_visible()
    choose(page, "Conflict: loose", "Keep mine")
    press(page, "Import the pack")
    expect(page.locator(".command")).to_have_text("granfit import pack.zip --keep-mine loose")
    assert workspace.dataset("theirs").metadata.soil.material == "Dune sand"
    assert workspace.dataset("loose").metadata.soil.material == "Pit sand"
    assert not trace.exists()
    assert not list(workspace.path.rglob("*.py"))
