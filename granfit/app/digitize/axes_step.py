"""The first step: what the figure shows, and two known points on each axis."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from nicegui import ui

from granfit import DigitizedFigure
from granfit.app.digitize.clicks import AXIS_NAMES, AXIS_POINTS, AxisEntries, Clicks

_FIGURES = {
    "oedometer": "Oedometer compression curves",
    "isotropic": "Isotropic compression curves",
    "grading": "Gradings",
    "critical_state": "Critical states",
}
_QUANTITIES = {
    "stress": "Effective stress",
    "p": "Mean stress p′",
    "size": "Grain size",
    "cumulative_retained": "Retained, cumulative",
}
_SCALES = {False: "Linear", True: "Log"}
_LOGARITHMS = (
    "If the ticks are logarithms, choose Log and type the values themselves: "
    "100 at log p′ = 2, or 54.6 at ln p′ = 4."
)
_COMPACT = "dense outlined options-dense stack-label transition-duration=0"


def quantity_name(quantity: str) -> str:
    return _QUANTITIES.get(quantity, quantity.replace("_", " ").capitalize())


class AxesStep:
    """Writes what is entered into `clicks`, and then calls `on_change`."""

    def __init__(self, clicks: Clicks, on_change: Callable[[], None]) -> None:
        self._clicks, self._on_change = clicks, on_change
        shows = ui.select(_FIGURES, label="The figure shows", value=clicks.test_type)
        shows.props(_COMPACT).classes("w-full").on_value_change(lambda: self._choose_type(shows.value))
        self._column = ui.column().classes("w-full gap-2")
        self._draw_axes()
        ui.label(_LOGARITHMS).classes("hint")

    def _choose_type(self, test_type: str) -> None:
        self._clicks.test_type = test_type
        for axis in self._clicks.axes:
            if axis.quantity not in self._units():
                axis.quantity = axis.unit = None
        self._draw_axes()
        self._on_change()

    def _units(self) -> dict[str, list[str]]:
        """The units of each quantity that this figure can have. Either axis may show any of them."""
        first, second = DigitizedFigure.quantities().get(self._clicks.test_type or "", ({}, {}))
        return first | second

    def _draw_axes(self) -> None:
        self._column.clear()
        with self._column:
            for number, axis in enumerate(self._clicks.axes):
                ui.label(f"{AXIS_NAMES[number].capitalize()} axis").classes("font-medium")
                with ui.element().classes(f"{AXIS_NAMES[number]}-axis axis-form"):
                    self._draw_axis(axis, AXIS_POINTS[2 * number : 2 * number + 2])

    def _draw_axis(self, axis: AxisEntries, points: tuple[str, ...]) -> None:
        units = self._units()

        def choose_quantity() -> None:
            axis.quantity, choices = quantity.value, units.get(quantity.value, [])
            # A void ratio has but one unit.
            unit.set_options(choices, value=choices[0] if len(choices) == 1 else None)
            enter()

        def enter() -> None:
            axis.unit, axis.logarithmic = unit.value, scale.value
            self._on_change()

        def type_value(end: int, field: ui.input) -> None:
            axis.values[end] = field.value or ""
            self._on_change()

        names = {name: quantity_name(name) for name in (*units, axis.quantity) if name}
        quantity = ui.select(names, label="Quantity", value=axis.quantity, on_change=choose_quantity)
        # A file of clicks may spell its unit in another way.
        known = dict.fromkeys([*units.get(axis.quantity or "", []), *filter(None, [axis.unit])])
        unit = ui.select(list(known), label="Unit", value=axis.unit, on_change=enter)
        scale = ui.select(_SCALES, label="Scale", value=axis.logarithmic, on_change=enter)
        for choice in (quantity, unit, scale):
            choice.props(_COMPACT).set_enabled(bool(units))
        with ui.grid(columns=2).classes("col-span-3 gap-2"):
            for end, point in enumerate(points):
                field = ui.input(f"Value at {point}", value=axis.values[end]).props(
                    "dense outlined stack-label"
                )
                field.on_value_change(partial(type_value, end, field))
