"""The lines of a calibration's grid, to be compared with the figure's own ticks."""

from __future__ import annotations

import math
from typing import Any

from matplotlib.ticker import MaxNLocator

from granfit import DigitizedFigure, FigureAxis, GranfitError

_MOST_LINES = 120
_ABSURD = "This calibration gives impossible values. Click two ticks that are far apart on each axis."


def grid_lines(figure: DigitizedFigure, width: int, height: int) -> list[dict[str, Any]]:
    """Each line's `start` and `end` in pixels, its `label`, and the pixel at which that stands."""
    corners = [figure.value_at(column, row) for column in (0, width) for row in (0, height)]
    (left, right), (low, high) = ((min(values), max(values)) for values in zip(*corners, strict=True))
    # Labels stand along the axes as they were clicked.
    x_of_y_axis = figure.value_at(*figure.y.pixels[0])[0]
    y_of_x_axis = figure.value_at(*figure.x.pixels[0])[1]

    def line(label: str, of_y: bool, *values: tuple[float, float]) -> dict[str, Any]:
        start, end, label_at = ([float(part) for part in figure.pixel_at(*value)] for value in values)
        return {"start": start, "end": end, "label": label, "label_at": label_at, "of_y": of_y}

    return [
        *(
            line(label, False, (x, low), (x, high), (x, y_of_x_axis))
            for x, label in _ticks(figure.x, left, right)
        ),
        *(
            line(label, True, (left, y), (right, y), (x_of_y_axis, y))
            for y, label in _ticks(figure.y, low, high)
        ),
    ]


def _ticks(axis: FigureAxis, least: float, most: float) -> list[tuple[float, str]]:
    """Round values between two, each with its label. The lesser ticks of a logarithmic axis have none."""
    if axis.logarithmic:
        if not 1e-100 < least < most < 1e100:
            raise GranfitError(_ABSURD)
        decades = range(math.floor(math.log10(least)), math.ceil(math.log10(most)))
        ticks = [
            (n * 10.0**power, "" if n > 1 else f"{10.0**power:g}") for power in decades for n in range(1, 10)
        ]
    else:
        values = MaxNLocator(16, steps=[1, 2, 5, 10]).tick_values(least, most)
        ticks = [(float(value), f"{round(value, 12) + 0:g}") for value in values]
    return [(value, label) for value, label in ticks if least <= value <= most][:_MOST_LINES]
