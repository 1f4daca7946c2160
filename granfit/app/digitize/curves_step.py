"""The second step: the list of curves, of which one is being clicked."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from nicegui import ui

from granfit.app.digitize.clicks import Clicks, Curve
from granfit.app.digitize.picture_view import curve_colour

_FACTS = {
    "e0": "Void ratio at zero strain, if the figure gives it",
    "sieved_after_kpa": "Sieved after (kPa), if known; 0 if unbroken",
}


class CurvesStep:
    """Writes what is entered into `clicks`, and then calls `on_change`."""

    def __init__(self, clicks: Clicks, on_change: Callable[[], None]) -> None:
        self._clicks, self._on_change = clicks, on_change
        self._rows: dict[Curve, tuple[ui.element, ui.button]] = {}
        self._fact = clicks.fact
        self._column = ui.column().classes("w-full gap-1")
        ui.button("Add a curve", icon="add", on_click=lambda: self._do(clicks.add_curve)).props("flat dense")

    def refresh(self) -> None:
        """The rows are made anew only if they must be, so as not to disturb the typing."""
        clicks = self._clicks
        if list(self._rows) != clicks.curves or self._fact != clicks.fact:
            self._column.clear()
            self._fact = clicks.fact
            with self._column:
                self._rows = {curve: self._row(curve, number) for number, curve in enumerate(clicks.curves)}
        for curve, (row, button) in self._rows.items():
            is_in_hand = curve is clicks.curve
            row.classes(replace="curve-row in-hand" if is_in_hand else "curve-row")
            button.set_icon("radio_button_checked" if is_in_hand else "radio_button_unchecked")
            button.set_text(f"{len(curve.pixels)} point{'s' * (len(curve.pixels) != 1)}")

    def _row(self, curve: Curve, number: int) -> tuple[ui.element, ui.button]:
        def take_up() -> None:
            self._do(lambda: self._clicks.take_up(curve))

        def field(label: str, value: str, keep: Callable[[str], None]) -> ui.input:
            entry = ui.input(label, value=value).props("dense outlined stack-label bg-color=white")
            entry.on_value_change(lambda: self._do(lambda: keep(entry.value or "")))
            return entry.on("focus", take_up, args=[])

        with ui.element() as row:
            button = ui.button(color=curve_colour(number), on_click=take_up).props("dense no-wrap align=left")
            button.classes("w-28 flex-none text-white")
            field("Name of the test", curve.name, partial(setattr, curve, "name")).classes("flex-1")
            remove = ui.button("Remove", on_click=lambda: self._do(lambda: self._clicks.remove_curve(curve)))
            remove.props("flat dense")
            if fact := self._fact:
                field(
                    _FACTS[fact], curve.facts.get(fact, ""), partial(curve.facts.__setitem__, fact)
                ).classes("w-full")
        return row, button

    def _do(self, change: Callable[[], None]) -> None:
        change()
        self._on_change()
