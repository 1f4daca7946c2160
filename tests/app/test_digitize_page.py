"""Figures of known curves are clicked in Chromium, stored and reopened."""

import base64
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from drawn_figures import HEIGHT, WIDTH, DrawnFigure, ecc_void_ratio

import granfit

pytest.importorskip("nicegui")
expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

ETA = 0.7
HOSTILE = "<img src=x onerror=alert(1)>"
PASTE = """async (encoded) => {
  const data = new DataTransfer();
  data.items.add(new File([Uint8Array.from(atob(encoded), (c) => c.charCodeAt(0))], "image.png"));
  document.body.dispatchEvent(new ClipboardEvent("paste", { clipboardData: data, bubbles: true }));
}"""


class Digitizer:
    def __init__(self, page):
        self.page = page

    def on_screen(self, pixel):
        picture = self.page.get_by_alt_text("The figure")
        expect(picture).to_be_visible()
        box = picture.bounding_box()
        return (
            box["x"] + (pixel[0] + 0.5) * box["width"] / WIDTH,
            box["y"] + (pixel[1] + 0.5) * box["height"] / HEIGHT,
        )

    def mark(self, pixel):
        return self.page.locator(f'.mark[data-pixel="{pixel[0]},{pixel[1]}"]')

    def click(self, pixels):
        before = self.page.locator(".mark").count()
        for place in [self.on_screen(pixel) for pixel in pixels]:
            self.page.mouse.click(*place)
        expect(self.page.locator(".mark")).to_have_count(before + len(pixels))

    def drag(self, start, end):
        self.page.mouse.move(*self.on_screen(start))
        self.page.mouse.down()
        self.page.mouse.move(*self.on_screen(end), steps=3)
        self.page.mouse.up()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def choose(self, label, option, within="body"):
        self.page.locator(within).locator(".q-select:not(.q-field--disabled)", has_text=label).click()
        self.page.get_by_role("option", name=option, exact=True).click()
        expect(self.page.get_by_role("listbox")).to_have_count(0)

    def calibrate(self, figure, shows, x, y):
        self.choose("The figure shows", shows)
        for axis, choices in ((".horizontal-axis", x), (".vertical-axis", y)):
            for label, option in zip(("Quantity", "Unit", "Scale"), choices, strict=True):
                if option:
                    self.choose(label, option, axis)
        values = (figure.x_ticks[0], figure.x_ticks[-1], figure.y_ticks[0], figure.y_ticks[-1])
        for point, pixel, value in zip(("X1", "X2", "Y1", "Y2"), figure.axis_pixels, values, strict=True):
            self.click([pixel])
            self.page.get_by_label(f"Value at {point}").fill(str(value))
        expect(self.page.get_by_text("Check that the blue grid")).to_be_visible()

    def go_to_curves(self):
        self.press("Next: the curves")
        expect(self.page.get_by_label("Name of the test").first).to_be_visible()

    def fill(self, entries):
        for label, text in entries.items():
            self.page.get_by_label(label, exact=True).fill(text)
            self.page.get_by_label(label, exact=True).blur()

    def store(self, dataset_id):
        self.press("Store")
        expect(self.page.get_by_text(f"Stored {dataset_id},")).to_be_visible()


def test_a_rotated_figure_of_ecc_curves_gives_its_eta_and_can_be_reopened(
    app, open_page, workspace, tmp_path_factory
):
    assert ecc_void_ratio(10, 0.611, eta=0.7) == pytest.approx(0.51756, abs=1e-5)
    figure = DrawnFigure((0.01, 0.1, 1, 10, 100), (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9), rotation_deg=1.5)
    stresses = (0.01, 0.1, 0.5, 1, 2, 4, 7, 12, 20, 35, 60)
    curves = {
        name: [(stress, ecc_void_ratio(stress, e0, eta=ETA)) for stress in stresses]
        for name, e0 in (("loose", 0.872), (HOSTILE, 0.74), ("dense", 0.611))
    }
    pixels = {name: [figure.pixel(*point) for point in points] for name, points in curves.items()}
    picture = figure.save(tmp_path_factory.mktemp("figure") / "fig 3.png", curves.values())
    page = open_page(app, "/digitize")
    user = Digitizer(page)
    expect(page.get_by_text("Nothing yet.")).to_be_visible()
    page.locator("input[type=file]").set_input_files(picture)

    user.calibrate(
        figure,
        "Oedometer compression curves",
        ("Effective stress", "MPa", "Linear"),
        ("Void ratio", None, "Linear"),
    )
    expect(page.get_by_text("are ticks of a logarithmic one")).to_be_visible()
    user.choose("Scale", "Log", ".horizontal-axis")
    page.mouse.move(*user.on_screen(figure.pixel(2.55, 0.655)))
    expect(page.locator(".read-out")).to_have_text(re.compile(r"stress 2\.5\d* MPa · Void ratio 0\.65\d*$"))
    expect(page.locator(".magnifier")).to_be_visible()

    user.go_to_curves()
    for number, (name, clicks) in enumerate(pixels.items()):
        if number:
            user.press("Add a curve")
        page.get_by_label("Name of the test").nth(number).fill(name)
        user.click(clicks[:-1])
    user.click([(500, 500)])
    page.keyboard.press("Control+z")
    expect(user.mark((500, 500))).to_have_count(0)
    # The last point is misplaced, dragged to a pixel from its place, and then moved by a key.
    last = pixels["dense"][-1]
    user.click([(600, 560)])
    user.drag((600, 560), (last[0] - 1, last[1]))
    page.keyboard.press("ArrowRight")
    expect(user.mark(last)).to_have_count(1)

    page.reload()
    expect(user.mark(last)).to_have_count(1)
    user.press("Next: describe")
    page.get_by_text("Source and citation").click()
    user.fill(
        {
            "Dataset id": "drawn",
            "Name of the new soil": "Drawn sand",
            "Title": HOSTILE,
            "Year": "2026",
            "Authors": "Tester, A.",
        }
    )
    expect(page.locator(".nicegui-echart")).to_be_visible()
    user.store("drawn")

    clicks_file = workspace.digitized_figure("drawn")
    kept = granfit.DigitizedFigure.read(clicks_file)
    assert kept.curves == {
        name: clicks if name == "dense" else clicks[:-1] for name, clicks in pixels.items()
    }
    assert kept.picture_beside(clicks_file).read_bytes() == picture.read_bytes()
    stored = workspace.dataset("drawn")
    assert (stored.metadata.provenance, stored.metadata.citation.title) == ("digitized", HOSTILE)
    eta = granfit.fit("ecc", stored).values["eta"]
    assert eta == pytest.approx(ETA, abs=0.05)

    shown = shlex.split(page.locator(".command").inner_text())
    subprocess.run([sys.executable, "-m", *shown], cwd=workspace.path, check=True, capture_output=True)
    again = workspace.dataset("drawn")
    assert again.metadata == stored.metadata
    assert again.readings.equals(stored.readings)

    # A point is added to the reopened figure, and nothing else changes.
    page.get_by_role("link", name="drawn", exact=True).click()
    expect(page.locator(".mark")).to_have_count(4 + len(kept.points()))
    expect(page.get_by_label("Value at X2")).to_have_value("100")
    user.go_to_curves()
    page.get_by_role("button", name="10 points").first.click()
    expect(page.locator(".curve-row").first).to_have_class("curve-row in-hand")
    user.click(pixels["loose"][-1:])
    user.press("Next: describe")
    user.store("drawn")
    changed = workspace.dataset("drawn")
    assert changed.metadata.citation == stored.metadata.citation
    loose = changed.readings.query("test_id == 'loose'")
    assert loose["stress_kpa"].tolist() == pytest.approx(1000 * np.array(stresses), rel=0.02)
    assert loose["void_ratio"].tolist() == pytest.approx([e for _, e in curves["loose"]], abs=0.0015)


def test_a_pasted_figure_of_strains_asks_for_e0_and_the_next_keeps_its_citation(
    app, open_page, workspace, tmp_path_factory
):
    folder = tmp_path_factory.mktemp("figures")
    page = open_page(app, "/digitize")
    user = Digitizer(page)
    expect(page.get_by_text("Nothing yet.")).to_be_visible()
    (folder / "drawing.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"/>')
    page.locator("input[type=file]").set_input_files(folder / "drawing.svg")
    expect(page.get_by_text("This is no PNG")).to_be_visible()

    # Strain is drawn downwards.
    strains = DrawnFigure((10, 100, 1000, 10000), (10, 5, 0))
    page.evaluate(PASTE, base64.b64encode(strains.save(folder / "a.png").read_bytes()).decode())
    user.calibrate(
        strains, "Isotropic compression curves", ("Effective stress", "kPa", "Log"), ("Strain", "%", "Linear")
    )
    user.go_to_curves()
    user.click([strains.pixel(*point) for point in ((10, 0), (100, 1), (1000, 3), (10000, 8))])
    user.press("Add a curve")
    expect(page.get_by_label("Name of the test")).to_have_count(2)
    user.click([strains.pixel(*point) for point in ((10, 0), (100, 0.5), (1000, 2), (10000, 5))])
    user.press("Next: describe")
    page.get_by_text("Source and citation").click()
    user.fill(
        {
            "Dataset id": "strains",
            "Name of the new soil": "First",
            "Title": "A paper",
            "Figure or table": "Fig. 1",
        }
    )
    user.press("Store")
    expect(page.get_by_text("Answer the questions, and then")).to_be_visible()
    for test, e0 in (("Test 1", "0.8"), ("Test 2", "0.6")):
        page.locator(".open-question", has_text=test).get_by_role("radio", name="e0").click()
        user.fill({"Initial void ratio e0": e0})
        user.press("Answer")
        expect(page.locator(".open-question", has_text=test)).to_have_count(0)
    expect(page.locator(".nicegui-echart")).to_be_visible()
    user.store("strains")
    void_ratios = [0.8, 0.782, 0.746, 0.656, 0.6, 0.592, 0.568, 0.52]
    assert workspace.dataset("strains").readings["void_ratio"].tolist() == pytest.approx(
        void_ratios, abs=5e-4
    )

    sizes = DrawnFigure((0.01, 0.1, 1, 10), (0, 50, 100), rotation_deg=-1)
    grading = ((0.063, 3), (0.125, 12), (0.25, 45), (0.5, 85), (1, 99))
    page.locator("input[type=file]").set_input_files(sizes.save(folder / "b.jpg", [grading]))
    user.calibrate(sizes, "Gradings", ("Grain size", "mm", "Log"), ("Passing", "%", "Linear"))
    user.go_to_curves()
    user.click([sizes.pixel(*point) for point in grading])
    page.get_by_label("Sieved after").fill("0")
    user.press("Next: describe")
    user.fill({"Dataset id": "strains", "Name of the new soil": "Second"})
    user.press("Store")
    expect(page.get_by_text("There is a dataset strains already")).to_be_visible()
    user.fill({"Dataset id": "sizes"})
    user.store("sizes")
    sieved = workspace.dataset("sizes")
    assert sieved.readings["size_mm"].tolist() == pytest.approx([size for size, _ in grading], rel=0.01)
    assert sieved.readings["passing"].tolist() == pytest.approx([p / 100 for _, p in grading], abs=0.003)
    assert sieved.metadata.tests["Test 1"].sieved_after_kpa == 0
    assert (sieved.metadata.citation.title, sieved.metadata.citation.figure) == ("A paper", None)

    # Without its picture, as from a pack, the first figure reopens and keeps its e0.
    clicks_file = workspace.digitized_figure("strains")
    granfit.DigitizedFigure.read(clicks_file).picture_beside(clicks_file).unlink()
    page.get_by_role("link", name="strains", exact=True).click()
    expect(page.get_by_text("came without its picture")).to_be_visible()
    expect(page.locator(".mark")).to_have_count(12)
    page.get_by_role("tab", name="Describe and store").click()
    user.store("strains")
    assert workspace.dataset("strains").readings["void_ratio"].tolist() == pytest.approx(
        void_ratios, abs=5e-4
    )
