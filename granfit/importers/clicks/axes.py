"""The axes of a figure, and the affine map between its pixels and its values."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from granfit._util.errors import GranfitError, choose, unknown
from granfit._util.typing import Floats
from granfit._util.validation import Declared
from granfit.importers.formats.numbers import LARGEST_READING
from granfit.importers.units import read_unit, units_of

_Coordinate = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]
_Value = Annotated[float, Field(strict=True, ge=-LARGEST_READING, le=LARGEST_READING)]
Pixel = tuple[_Coordinate, _Coordinate]

_STATES = ("void_ratio", "specific_volume", "porosity", "dry_density")
# A figure has one quantity of each pair, on either axis.
PAIRS = {
    "oedometer": (("stress",), (*_STATES, "strain", "settlement", "height")),
    "isotropic": (("stress",), (*_STATES, "strain")),
    "grading": (("size",), ("passing", "cumulative_retained")),
    "critical_state": (("p",), _STATES),
}
_QUANTITIES = tuple(dict.fromkeys(name for pair in PAIRS.values() for side in pair for name in side))
_PLAIN_RATIOS = ("void_ratio", "specific_volume")

_CLICK_ERROR_PX = 1.0
_LEAST_LENGTH_PX, _SHORT_PX = 2.0, 50.0
_LEAST_ANGLE_DEG, _MOST_SKEW_DEG = 10.0, 3.0


def units_on_an_axis(quantity: str) -> list[str]:
    return ["fraction"] if quantity in _PLAIN_RATIOS else units_of(quantity)


class FigureAxis(Declared):
    """An axis of a figure, calibrated by two points on it whose values are known.

    Attributes
    ----------
    quantity : str
        What it shows, such as "stress" or "void_ratio". See `DigitizedFigure.quantities`.
    unit : str
        Such as "MPa" or "%". A void ratio or a specific volume needs none.
    logarithmic : bool, default False
        Whether equal distances are equal ratios.
    pixels : tuple
        The two points, as ``((px, py), (px, py))``. Both lie on the axis, or on one grid line along it.
        The further apart they are, the better.
    values : tuple of float
        The value at each point, in that unit: 1000, and not its logarithm.
    """

    quantity: str
    unit: str = ""
    logarithmic: bool = False
    pixels: tuple[Pixel, Pixel]
    values: tuple[_Value, _Value]

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.quantity not in _QUANTITIES:
            raise ValueError(unknown("quantity", self.quantity, _QUANTITIES))
        if usual_unit(self) not in units_on_an_axis(self.quantity):
            raise ValueError(unknown(f"unit of {self.quantity}", self.unit, units_on_an_axis(self.quantity)))
        name = f"the {self.quantity} axis"
        if math.dist(*self.pixels) < _LEAST_LENGTH_PX:
            raise ValueError(f"Both points of {name} are at one place. Click two ticks that are far apart.")
        if self.logarithmic and min(self.values) <= 0:
            raise ValueError(
                f"A logarithmic axis has no {min(self.values):g}. Give the values of {name} themselves, "
                "such as 0.1 and 1000, and not their logarithms."
            )
        if math.isclose(*self.values):
            raise ValueError(f"Both points of {name} have the value {self.values[0]:g}. Mend one.")
        return self


def usual_unit(axis: FigureAxis) -> str:
    known = read_unit(axis.unit or ("fraction" if axis.quantity in _PLAIN_RATIOS else ""))
    return known.spelling if known else axis.unit


def quantities_of(test_type: str) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    first, second = PAIRS[choose("type of test for a figure", test_type, PAIRS)]
    return {one: units_on_an_axis(one) for one in first}, {one: units_on_an_axis(one) for one in second}


def types_shown(x: FigureAxis, y: FigureAxis) -> tuple[str, ...]:
    """The types of test whose figures have these axes."""
    pairs = PAIRS | {"isotropic": (("stress", "p"), PAIRS["isotropic"][1])}
    return tuple(
        test_type
        for test_type, sides in pairs.items()
        if all({x.quantity, y.quantity} & set(side) for side in sides)
    )


def values_at(axis: FigureAxis, shares: Floats) -> Floats:
    """A share is 0 at the axis's first point, and 1 at its second."""
    first, second = np.log10(axis.values) if axis.logarithmic else axis.values
    scaled: Floats = first + shares * (second - first)
    with np.errstate(over="ignore"):
        return 10**scaled if axis.logarithmic else scaled


def share_of(axis: FigureAxis, value: float) -> float:
    if axis.logarithmic and value <= 0:
        raise GranfitError(f"The {axis.quantity} axis is logarithmic, so it has no {value:g}.")
    first, second, scaled = np.log10([*axis.values, value]) if axis.logarithmic else (*axis.values, value)
    return float((scaled - first) / (second - first))


class Calibration:
    """Each quantity is constant along lines parallel to the other's axis, so the axes need not meet.

    Pixels are complex numbers here, since their quotient gives the angle between two directions.
    """

    def __init__(self, x: FigureAxis, y: FigureAxis) -> None:
        self.axes = x, y
        self.starts = [complex(*axis.pixels[0]) for axis in self.axes]
        self.spans = [complex(*axis.pixels[1]) - complex(*axis.pixels[0]) for axis in self.axes]
        angle = float(np.angle(self.spans[1] / self.spans[0]))
        # By how much the angle from x to y exceeds a right angle.
        self.skew = angle - math.copysign(math.pi / 2, angle)
        if abs(math.degrees(self.skew)) > 90 - _LEAST_ANGLE_DEG:
            raise ValueError("The two axes are parallel, or nearly so. Click two points along each of them.")

    def _directions(self) -> tuple[complex, complex]:
        """Axes that are square to within the error of the clicks are taken as square.

        A direction's error falls with the distance between its clicks. So the rotation is the mean of the
        two, weighted by that distance squared, and a short axis cannot tilt the figure.
        """
        along_x, along_y = self.spans
        if abs(self.skew) > sum(2 * _CLICK_ERROR_PX / abs(span) for span in self.spans):
            return along_x, along_y
        weight_of_y = abs(along_y) ** 2 / (abs(along_x) ** 2 + abs(along_y) ** 2)
        turn_x, turn_y = self.skew * weight_of_y, -self.skew * (1 - weight_of_y)
        return along_x * np.exp(1j * turn_x), along_y * np.exp(1j * turn_y)

    def _map(self) -> tuple[Floats, Floats]:
        """The matrix and the offset that turn a pixel into its share of each axis."""
        rows, offsets = [], []
        for start, span, other in zip(self.starts, self.spans, reversed(self._directions()), strict=True):
            across = np.array([-other.imag, other.real])
            rows.append(across / (across @ [span.real, span.imag]))
            offsets.append(-rows[-1] @ [start.real, start.imag])
        return np.array(rows), np.array(offsets)

    def shares(self, pixels: list[tuple[float, float]]) -> Floats:
        """A row for each pixel, and a column for each axis."""
        matrix, offset = self._map()
        return np.reshape(pixels, (-1, 2)) @ matrix.T + offset

    def values(self, pixels: list[tuple[float, float]]) -> Floats:
        return np.column_stack(list(map(values_at, self.axes, self.shares(pixels).T)))

    def pixel(self, x: float, y: float) -> Floats:
        matrix, offset = self._map()
        return np.linalg.solve(matrix, np.array(list(map(share_of, self.axes, (x, y)))) - offset)

    def doubts(self) -> Iterator[str]:
        if (skew := abs(math.degrees(self.skew))) > _MOST_SKEW_DEG:
            yield (
                f"The axes are {skew:.1f}° from square. Unless the picture is that distorted, a calibration "
                "point is off its axis."
            )
        for axis, span in zip(self.axes, self.spans, strict=True):
            if abs(span) < _SHORT_PX:
                yield (
                    f"The points of the {axis.quantity} axis are only {abs(span):.0f} pixels apart, so one "
                    f"pixel changes its scale by {100 / abs(span):.0f} %. Click ticks that are further apart."
                )
            if not axis.logarithmic and _spans_decades(axis):
                yield (
                    f"The {axis.quantity} axis is taken as linear, but {axis.values[0]:g} and "
                    f"{axis.values[1]:g} are ticks of a logarithmic one. Check which it is."
                )


def _spans_decades(axis: FigureAxis) -> bool:
    if min(axis.values) <= 0:
        return False
    powers = np.log10(axis.values)
    return bool(np.allclose(powers, powers.round()) and np.ptp(powers.round()) >= 2)
