"""The picture with its marks, grid and magnifier. picture_view.js is its half in the browser."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from nicegui import ui

from granfit.app.digitize.clicks import AXIS_POINTS, Clicks, Pixel
from granfit.app.digitize.pictures import Picture

_AXIS_COLOUR = "#c026d3"
_CURVE_COLOURS = ("#dc2626", "#2563eb", "#16a34a", "#ea580c", "#7c3aed", "#a16207", "#db2777", "#0d9488")
# The least time between two reports of the pointer's position.
_POINTER_SECONDS = 0.05


def curve_colour(number: int) -> str:
    return _CURVE_COLOURS[number % len(_CURVE_COLOURS)]


class PictureView(ui.element, component="picture_view.js"):
    """`change` is given what the user did to the clicks, and `point` the pixel under the pointer."""

    def __init__(
        self, change: Callable[[Callable[[Clicks], None]], None], point: Callable[[Pixel], None]
    ) -> None:
        super().__init__()
        self.props.update(marks=[], grid=[], placing=False, unsaved=False)
        self.on("place", lambda event: change(lambda clicks: clicks.place(_pixel(event.args))))
        self.on("choose", lambda event: change(lambda clicks: clicks.select(event.args["index"])))
        self.on("move", lambda event: change(lambda on: on.move(event.args["index"], _pixel(event.args))))
        self.on("nudge", lambda event: change(lambda clicks: clicks.nudge(*event.args["step"])))
        self.on("erase", lambda: change(Clicks.erase))
        self.on("undo", lambda: change(Clicks.undo))
        self.on("point", lambda event: point(_pixel(event.args)), throttle=_POINTER_SECONDS)

    def show(self, picture: Picture) -> None:
        # As a property, the picture would be sent again with every click.
        self.run_method("show", picture.address)

    def zoom(self, factor: float) -> None:
        self.run_method("zoomBy", factor)

    def draw(self, clicks: Clicks, grid: list[dict[str, Any]], *, unsaved: bool) -> None:
        self.props.update(
            marks=_marks(clicks), grid=grid, placing=clicks.awaited is not None, unsaved=unsaved
        )
        self.update()


def _pixel(reported: dict[str, Any]) -> Pixel:
    column, row = reported["pixel"]
    return float(column), float(row)


def _marks(clicks: Clicks) -> list[dict[str, Any]]:
    def mark(index: int, pixel: Pixel, colour: str, movable: bool, **text: Any) -> dict[str, Any]:
        selected = movable and index == clicks.selected
        return dict(index=index, pixel=pixel, colour=colour, movable=movable, selected=selected, **text)

    # The axes may share a point, so their labels stand side by side.
    marks = [
        mark(index, pixel, _AXIS_COLOUR, clicks.curve is None, label=name, indent=20 * name.startswith("Y"))
        for index, (name, pixel) in enumerate(zip(AXIS_POINTS, clicks.axis_pixels, strict=True))
        if pixel
    ]
    for number, curve in enumerate(clicks.curves):
        colour, in_hand = curve_colour(number), curve is clicks.curve
        # Warnings name a point by its number.
        marks += [
            mark(
                index, pixel, colour, in_hand, label="" if index else curve.name, number=in_hand and index + 1
            )
            for index, pixel in enumerate(curve.pixels)
        ]
    return marks
