"""The picture, and beside it the three steps from its axes to a stored dataset."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

import pandas as pd
from nicegui import ui

from granfit import DigitizedFigure, GranfitError
from granfit.app.digitize.axes_step import AxesStep, quantity_name
from granfit.app.digitize.clicks import Clicks, Pixel
from granfit.app.digitize.curves_step import CurvesStep
from granfit.app.digitize.draft import Draft
from granfit.app.digitize.grid import grid_lines
from granfit.app.digitize.picture_view import PictureView
from granfit.app.digitize.store_step import StoreStep
from granfit.app.frame import Frame
from granfit.app.question_form import is_about_names

_STEPS = {"axes": "1 Axes", "curves": "2 Curves", "store": "3 Describe and store"}
_ZOOM_STEP = 1.5
_CHECK_THE_GRID = "Check that the blue grid meets the figure's ticks, between your points too. Then go on."
_HOW_TO_CLICK = {
    "grading": "Click the points of this grading.",
    "critical_state": "Click each critical state. One list can hold them all.",
}
_IN_ORDER = "Click the points of this curve in the order of loading, from its very start."


class Editor:
    """`on_stored` is given the dataset's id."""

    def __init__(
        self,
        frame: Frame,
        draft: Draft,
        soils: pd.DataFrame,
        on_stored: Callable[[str], Awaitable[None]],
        on_close: Callable[[], Awaitable[None]],
    ) -> None:
        self._frame, self._draft, self._clicks, self._on_stored = frame, draft, draft.clicks, on_stored
        self._calibration: DigitizedFigure | None = None
        with ui.element().classes("digitizer"):
            with ui.column().classes("gap-1 min-w-0 min-h-0 h-full"):
                self._add_picture()
                self._preview = ui.column().classes("w-full grow min-h-0 gap-1 overflow-y-auto flex-nowrap")
            with ui.column().classes("gap-2 min-w-0 min-h-0 h-full"):
                self._add_steps(soils)
                with ui.row().classes("w-full justify-between"):
                    ui.button("Close the figure", on_click=on_close).props("flat")
                    self._next = ui.button(on_click=self._go_on)

    async def start(self) -> None:
        self._view.show(self._draft.picture)
        await self._show_step()

    def _add_picture(self) -> None:
        with ui.column().classes("w-full grow min-h-0 gap-1") as self._picture_side:
            with ui.row(wrap=False).classes("w-full items-center gap-2"):
                self._undo = ui.button("Undo click", icon="undo", on_click=lambda: self._change(Clicks.undo))
                self._erase = ui.button(
                    "Delete point", icon="close", on_click=lambda: self._change(Clicks.erase)
                )
                closer = ui.button("Zoom in", icon="zoom_in", on_click=lambda: self._view.zoom(_ZOOM_STEP))
                wider = ui.button(
                    "Zoom out", icon="zoom_out", on_click=lambda: self._view.zoom(1 / _ZOOM_STEP)
                )
                for button in (self._undo, self._erase, closer, wider):
                    button.props("flat dense no-wrap")
                self._grid = ui.checkbox("Grid", value=True, on_change=self._redraw).props("dense size=sm")
                self._read_out = ui.label().classes("read-out")
            self._view: PictureView = PictureView(self._change, self._point).classes("picture")
            ui.label(
                "Drag a point to move it, or click it and use the arrow keys, a pixel at a time. "
                "Delete removes it, and Ctrl+Z takes a step back."
            ).classes("hint")

    def _add_steps(self, soils: pd.DataFrame) -> None:
        with ui.tabs().props("dense align=justify").classes("w-full") as self._tabs:
            for step, label in _STEPS.items():
                ui.tab(step, label)
        self._tabs.set_value(self._draft.step)
        self._tabs.on_value_change(self._show_step)
        self._advice = ui.label().classes("advice")
        with ui.element().classes("w-full grow min-h-0 overflow-y-auto"):
            self._panels = {step: ui.column().classes("w-full gap-2") for step in _STEPS}
            self._doubts = ui.column().classes("w-full gap-1 mt-2")
        with self._panels["axes"]:
            AxesStep(self._clicks, self._edited)
        with self._panels["curves"]:
            self._curves = CurvesStep(self._clicks, self._edited)
        with self._panels["store"]:
            self._store = StoreStep(self._frame, self._draft, soils, self._preview, self._edited)

    async def _show_step(self) -> None:
        step = self._draft.step = str(self._tabs.value)
        if step == "axes":
            self._clicks.take_up(None)
        elif self._clicks.curve is None:
            self._clicks.take_up(self._clicks.curves[-1])
        for name, panel in self._panels.items():
            panel.set_visibility(name == step)
        self._picture_side.set_visibility(step != "store")
        self._preview.set_visibility(step == "store")
        self._next.set_text({"axes": "Next: the curves", "curves": "Next: describe"}.get(step, "Store"))
        self._redraw()
        if step == "store":
            await self._store.refresh()

    async def _go_on(self) -> None:
        if self._draft.step == "store":
            await self._store_dataset()
        else:
            self._tabs.set_value("curves" if self._draft.step == "axes" else "store")

    def _change(self, change: Callable[[Clicks], None]) -> None:
        change(self._clicks)
        # Undoing may lead back to another step.
        self._tabs.set_value("curves" if self._clicks.curve else "axes")
        self._edited()

    def _edited(self) -> None:
        self._draft.unsaved = True
        self._redraw()

    def _redraw(self) -> None:
        clicks, picture = self._clicks, self._draft.picture
        grid: list[dict[str, Any]] = []
        self._calibration, fault = None, None
        if not clicks.lacking():
            try:
                self._calibration = clicks.calibration()
                grid = (
                    grid_lines(self._calibration, picture.width, picture.height) if self._grid.value else []
                )
            except GranfitError as error:
                self._calibration, fault = None, str(error)
        self._view.draw(clicks, grid, unsaved=self._draft.unsaved)
        self._curves.refresh()
        self._undo.set_enabled(clicks.can_undo)
        self._erase.set_enabled(clicks.selected is not None)
        self._next.set_enabled(self._calibration is not None)
        self._advise(fault or clicks.lacking() or self._instruction(), is_fault=bool(fault))
        self._read_out.set_text("")
        self._doubts.clear()
        if self._calibration and self._draft.step != "store":
            with self._doubts:
                for warning in self._calibration.warnings:
                    ui.label(warning).classes("notice w-full")
        if clicks.curve and clicks.selected is not None:
            self._point(clicks.curve.pixels[clicks.selected])

    def _advise(self, text: str, *, is_fault: bool) -> None:
        self._advice.set_text(text)
        self._advice.classes(replace="advice notice error" if is_fault else "advice notice news")

    def _instruction(self) -> str:
        if self._draft.step == "store":
            return "Name the dataset and its soil, cite the source, and compare the curves with the figure."
        if self._draft.step == "curves":
            return _HOW_TO_CLICK.get(self._clicks.test_type or "", _IN_ORDER)
        return _CHECK_THE_GRID

    def _point(self, pixel: Pixel) -> None:
        if figure := self._calibration:
            parts = (
                f"{quantity_name(axis.quantity)} {float(f'{value:.4g}'):g} {axis.unit}".removesuffix(
                    " fraction"
                )
                for axis, value in zip((figure.x, figure.y), figure.value_at(*pixel), strict=True)
            )
            self._read_out.set_text(" · ".join(parts))

    async def _store_dataset(self) -> None:
        self._next.disable()
        try:
            stored = await self._stored_id()
        finally:
            self._next.enable()
        if stored:
            self._draft.entries = self._store.form.entries(only_source=True)
            await self._on_stored(stored)

    async def _stored_id(self) -> str | None:
        plan = await self._store.refresh()
        if plan is None or plan.refusal:
            self._advise("Nothing was stored. Mend the fault that is shown on the left.", is_fault=True)
            return None
        if plan.questions:
            lacks_names = all(map(is_about_names, plan.questions))
            needed = "Give the dataset an id, and name its soil" if lacks_names else "Answer the questions"
            self._advise(f"{needed}, and then store it.", is_fault=True)
            return None
        stored = (await self._frame.do(self._store.submission().store)).result
        if stored and stored[1]:
            self._frame.show_command(stored[1])
        return stored[0] if stored else None
