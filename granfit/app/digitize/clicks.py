"""What has been clicked and typed on one picture so far, and the steps that undo it."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field

from granfit import DigitizedFigure, FigureAxis, GranfitError

# A column and a row of the picture, counted from 0 at the top left.
Pixel = tuple[float, float]
AXIS_NAMES = ("horizontal", "vertical")
# The points of calibration, in the order in which they are asked for.
AXIS_POINTS = ("X1", "X2", "Y1", "Y2")
COMPRESSION = ("oedometer", "isotropic")


@dataclass
class AxisEntries:
    """An axis's form. Nothing is chosen beforehand, since a wrong unit gives curves that look right."""

    quantity: str | None = None
    unit: str | None = None
    logarithmic: bool | None = None
    # As they were typed.
    values: list[str] = field(default_factory=lambda: ["", ""])


@dataclass(eq=False)
class Curve:
    name: str
    pixels: list[Pixel] = field(default_factory=list)
    # What the figure's legend says of the specimen, by the keys of a card and as it was typed.
    facts: dict[str, str] = field(default_factory=dict)
    # The keys of those that were stored with it, if it was reopened.
    stored_facts: tuple[str, ...] = ()


class Clicks:
    """The marks of the axes or of one curve are in hand at a time, and only they can be changed."""

    def __init__(self) -> None:
        self.test_type: str | None = None
        self.axes = (AxisEntries(), AxisEntries())
        self.axis_pixels: list[Pixel | None] = [None] * len(AXIS_POINTS)
        self.curves = [Curve("Test 1")]
        # None while the axes are in hand.
        self.curve: Curve | None = None
        self.selected: int | None = None
        self._earlier: list[tuple[list[Pixel | None], dict[Curve, list[Pixel]], Curve | None]] = []
        self._nudged: int | None = None

    @classmethod
    def of(cls, figure: DigitizedFigure, test_type: str) -> Clicks:
        clicks = cls()
        clicks.test_type = test_type
        x, y = (
            AxisEntries(
                axis.quantity,
                axis.unit or "fraction",
                axis.logarithmic,
                [f"{one:.15g}" for one in axis.values],
            )
            for axis in (figure.x, figure.y)
        )
        clicks.axes, clicks.axis_pixels = (x, y), [*figure.x.pixels, *figure.y.pixels]
        clicks.curves = [Curve(name, list(pixels)) for name, pixels in figure.curves.items()] or clicks.curves
        return clicks

    def without_curves(self) -> Clicks:
        """The same calibration, for other curves of the picture."""
        clicks = Clicks()
        clicks.test_type, clicks.axes = self.test_type, copy.deepcopy(self.axes)
        clicks.axis_pixels = list(self.axis_pixels)
        return clicks

    @property
    def awaited(self) -> int | None:
        """Which of `AXIS_POINTS` the next click places, if any."""
        is_awaited = self.curve is None and None in self.axis_pixels
        return self.axis_pixels.index(None) if is_awaited else None

    @property
    def fact(self) -> str | None:
        """The key of a card that can be typed beside each curve of this figure."""
        if any(axis.quantity in ("strain", "settlement", "height") for axis in self.axes):
            return "e0"
        return "sieved_after_kpa" if self.test_type == "grading" else None

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def take_up(self, curve: Curve | None) -> None:
        """Go on with a curve, or with the axes."""
        self.curve, self.selected, self._nudged = curve, None, None

    def place(self, pixel: Pixel) -> None:
        if self.curve:
            self._remember()
            self.curve.pixels.append(pixel)
            self.selected = len(self.curve.pixels) - 1
        elif (awaited := self.awaited) is not None:
            self._remember()
            self.axis_pixels[awaited], self.selected = pixel, awaited

    def select(self, index: int) -> None:
        self.selected = index if self._pixel(index) else None

    def move(self, index: int, pixel: Pixel) -> None:
        if self._pixel(index):
            self._remember()
            self._put(index, pixel)

    def nudge(self, right: int, down: int) -> None:
        """Move the selected mark. A run of such steps is undone as one."""
        if self.selected is not None and (pixel := self._pixel(self.selected)):
            if self._nudged != self.selected:
                self._remember()
            self._put(self.selected, (pixel[0] + right, pixel[1] + down))
            self._nudged = self.selected

    def erase(self) -> None:
        if self.selected is None:
            return
        self._remember()
        if self.curve:
            del self.curve.pixels[self.selected]
        else:
            self.axis_pixels[self.selected] = None
        self.selected = None

    def add_curve(self) -> None:
        self._remember()
        taken = {curve.name for curve in self.curves}
        numbers = range(len(self.curves) + 1, 2 * len(self.curves) + 2)
        self.curves.append(Curve(next(name for number in numbers if (name := f"Test {number}") not in taken)))
        self.take_up(self.curves[-1])

    def remove_curve(self, curve: Curve) -> None:
        self._remember()
        self.curves = [other for other in self.curves if other is not curve] or [Curve("Test 1")]
        self.take_up(self.curves[-1])

    def undo(self) -> None:
        """Take back the last change of the marks. What was typed stays."""
        if self._earlier:
            self.axis_pixels, pixels, in_hand = self._earlier.pop()
            self.curves = list(pixels)
            for curve in self.curves:
                curve.pixels = pixels[curve]
            self.take_up(in_hand)

    def lacking(self) -> str | None:
        """The next thing that the calibration needs."""
        if not self.test_type:
            return "Choose what the figure shows."
        for number, (name, axis) in enumerate(zip(AXIS_NAMES, self.axes, strict=True)):
            if not axis.quantity or not axis.unit or axis.logarithmic is None:
                return f"Choose the quantity, unit and scale of the {name} axis."
            for end, typed in enumerate(axis.values):
                point = AXIS_POINTS[2 * number + end]
                if self.axis_pixels[2 * number + end] is None:
                    which = "a second tick, far from the first," if end else "a tick"
                    return f"Click {point}: {which} of known value on the {name} axis."
                if not typed.strip():
                    return f"Type the value at {point}."
        return None

    def calibration(self) -> DigitizedFigure:
        """The figure without its curves."""
        return self._figure(None, {})

    def figure(self, picture: str | None) -> DigitizedFigure:
        """The figure, with those curves that have points."""
        curves: dict[str, list[Pixel]] = {}
        for curve in (curve for curve in self.curves if curve.pixels):
            name = curve.name.strip()
            if not name or name in curves:
                raise GranfitError(f"Two curves are named {name!r}." if name else "Give each curve a name.")
            curves[name] = list(curve.pixels)
        if not curves:
            raise GranfitError("Click the points of at least one curve.")
        return self._figure(picture, curves)

    def _figure(self, picture: str | None, curves: dict[str, list[Pixel]]) -> DigitizedFigure:
        if lacking := self.lacking():
            raise GranfitError(lacking)
        x, y = (
            FigureAxis(
                quantity=axis.quantity,
                unit=axis.unit,
                logarithmic=axis.logarithmic,
                pixels=self.axis_pixels[first : first + 2],
                values=[typed_number(text, AXIS_POINTS[first + end]) for end, text in enumerate(axis.values)],
            )
            for first, axis in zip((0, 2), self.axes, strict=True)
        )
        return DigitizedFigure(picture=picture, x=x, y=y, curves=curves)

    def _pixel(self, index: int) -> Pixel | None:
        pixels = self.curve.pixels if self.curve else self.axis_pixels
        return pixels[index] if 0 <= index < len(pixels) else None

    def _put(self, index: int, pixel: Pixel) -> None:
        (self.curve.pixels if self.curve else self.axis_pixels)[index] = pixel
        self.selected = index

    def _remember(self) -> None:
        pixels = {curve: list(curve.pixels) for curve in self.curves}
        self._earlier.append((list(self.axis_pixels), pixels, self.curve))
        self._nudged = None


def typed_number(text: str, place: str) -> float:
    """A comma is refused, since 1,000 may mean one or a thousand."""
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise GranfitError(f"{text!r} at {place} is no number. Write it like 0.85, 1000 or 1e5.") from None
