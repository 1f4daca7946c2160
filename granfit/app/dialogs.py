"""A small form over the page, which stays open and shows the reason if what it asks for is refused."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

from nicegui import ui

from granfit.app.frame import Frame, Outcome

FIELD = "dense outlined stack-label"


class Form:
    """Add the controls within `with form.fields:`, and then `await form.submit_with(action)`."""

    def __init__(self, frame: Frame, title: str, verb: str, *, at_side: bool = False) -> None:
        self._frame = frame
        with frame.layout, ui.dialog() as self._dialog, ui.card().classes("question form"):
            ui.label(title).classes("heading")
            self.fields = ui.column().classes("w-full items-stretch gap-3")
            self._error = ui.label().classes("notice error").props("role=alert")
            with ui.row().classes("w-full justify-end"):
                ui.button("Cancel", on_click=self._dialog.close).props("flat")
                self._button = ui.button(verb)
        self._error.set_visibility(False)
        if at_side:
            self._dialog.props("position=right")

    def text(self, label: str, value: str = "") -> ui.input:
        with self.fields:
            return ui.input(label, value=value).props(f"{FIELD} autofocus")

    async def submit_with(self, action: Callable[[], Awaitable[Outcome[Any]]]) -> bool:
        """Whether the action was done. If not, the user cancelled."""

        async def attempt() -> None:
            if not self._button.enabled:
                return
            self._button.disable()
            try:
                outcome = await action()
            finally:
                if not self._button.is_deleted:
                    self._button.enable()
            if self._dialog.is_deleted:  # It was closed while the work went on.
                return
            if outcome:
                self._dialog.submit(True)
            elif self._dialog.value:
                self._frame.tell()
                self._error.set_text(str(outcome.error))
                self._error.set_visibility(True)

        self._button.on_click(attempt)
        for field in self.fields.descendants():
            if isinstance(field, ui.input):
                field.on("keydown.enter", attempt)
        done = bool(await self._dialog)
        self._dialog.delete()
        return done
