"""Take the README's picture of the app: python scripts/maintenance/readme_screenshot.py

The figure that is digitized is drawn here from bundled curves, since publishers own the real ones.
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from _browser import app_in_browser
from matplotlib.figure import Figure
from playwright.sync_api import Page

from granfit import DigitizedFigure, FigureAxis, Workspace

WIDTH, HEIGHT, DPI = 900, 620, 120
CLICKS_ON_A_CURVE = 12


def digitize_a_drawing(workspace: Workspace) -> None:
    figure = Figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)
    axes = figure.subplots()
    axes.set(xscale="log", xlim=(0.1, 100), ylim=(0.2, 0.9), xlabel="Mean stress (MPa)", ylabel="Void ratio")
    axes.set_title("Sacramento River sand, computed from Zeng et al. (2024)", fontsize=10)

    def pixel(stress_mpa: float, void_ratio: float) -> tuple[int, int]:
        across, up = axes.transData.transform((stress_mpa, void_ratio))
        return round(across - 0.5), round(HEIGHT - up - 0.5)

    curves = {}
    for name, test in workspace.dataset("zeng-sacramento-river-sand").readings.groupby("test_id"):
        shown = test[test["stress_kpa"].between(100, 100_000)]
        points = list(zip(shown["stress_kpa"] / 1000, shown["void_ratio"], strict=True))
        axes.plot(*zip(*points, strict=True), color="black", linewidth=1)
        curves[str(name)] = [pixel(*point) for point in points[:: max(len(points) // CLICKS_ON_A_CURVE, 1)]]
    figure.savefig(workspace.path / "figure.png")
    across = {"pixels": (pixel(0.1, 0.2), pixel(100, 0.2)), "values": (0.1, 100)}
    up = {"pixels": (pixel(0.1, 0.3), pixel(0.1, 0.9)), "values": (0.3, 0.9)}
    DigitizedFigure(
        picture="figure.png",
        x=FigureAxis.model_validate({"quantity": "stress", "unit": "MPa", "logarithmic": True, **across}),
        y=FigureAxis.model_validate({"quantity": "void_ratio", "logarithmic": False, **up}),
        curves=curves,
    ).save(clicks := workspace.path / "figure.clicks.json")
    workspace.import_files(clicks, id="practice", soil="Practice", test_type="isotropic", keep_sources=True)


def photograph(page: Page, path: Path) -> None:
    page.goto(f"{page.url}digitize?dataset=practice")
    page.get_by_role("button", name="Next: the curves").click()
    page.get_by_label("Name of the test").first.wait_for()
    page.locator(".mark").nth(CLICKS_ON_A_CURVE).hover()
    page.locator(".read-out", has_text="MPa").wait_for()
    page.screenshot(path=path, animations="disabled")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "my-sands")).mkdir()
        digitize_a_drawing(Workspace(folder))
        with app_in_browser(folder) as tab:
            photograph(tab, Path(__file__).resolve().parents[2] / "docs" / "app.png")
