"""What would be stored: the curves, and the warnings about them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from nicegui import ui

from granfit.app.curve_charts import chart_options
from granfit.app.importing.draft import Draft

if TYPE_CHECKING:
    from granfit import Dataset

_MOST_WARNINGS = 50


class Curves:
    """The charts of one of several datasets, such as the specimens of an AGS4 file."""

    def __init__(self) -> None:
        self._datasets: Sequence[Dataset] = ()
        self._choice = (
            ui.select({}, on_change=self._draw).props("dense outlined options-dense").classes("w-full")
        )
        self._charts = ui.row(wrap=False).classes("curves")
        self._otherwise = ""
        self._drawn: object = None

    def show(self, datasets: Sequence[Dataset], otherwise: str) -> None:
        self._datasets, self._otherwise = datasets, otherwise
        place = self._choice.value or 0
        self._choice.label = f"Dataset shown, of {len(datasets)}"
        self._choice.set_options(
            dict(enumerate(dataset.id for dataset in datasets)),
            value=place if place < len(datasets) else None,
        )
        self._choice.set_visibility(len(datasets) > 1)
        self._draw()

    def _draw(self) -> None:
        charts = chart_options(self._datasets[self._choice.value or 0]) if self._datasets else []
        if self._drawn == (charts or self._otherwise):
            return
        self._drawn = charts or self._otherwise
        self._charts.clear()
        with self._charts:
            for options in charts:
                ui.echart(options)
            if not charts:
                ui.label(self._otherwise).classes("hint m-auto")


def add_warnings(draft: Draft, point_at: Callable[[str, Sequence[range]], None]) -> None:
    """Each warning, with a button to its rows."""
    warnings = list(dict.fromkeys(draft.plan.warnings))
    for warning in warnings[:_MOST_WARNINGS]:
        rows, table = draft.plan.rows_in(warning), draft.table_meant_by(warning)
        with ui.row(wrap=False).classes("notice w-full items-center gap-2") as line:
            ui.label(draft.worded(warning)).classes("grow")
            if rows and table:
                ui.button("Show rows").props("flat dense no-wrap").classes("shrink-0")
                line.classes("cursor-pointer").on(
                    "click", lambda table=table, rows=rows: point_at(table, rows)
                )
    if len(warnings) > _MOST_WARNINGS:
        ui.label(f"There are {len(warnings) - _MOST_WARNINGS} more warnings.").classes("notice")
