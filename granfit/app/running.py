"""The controls of a run: Run, its progress, Stop, and the summary."""

from __future__ import annotations

import asyncio
from contextlib import suppress

from nicegui import ui

from granfit._util.errors import GranfitError
from granfit.app.backend import command
from granfit.app.background_run import RunState
from granfit.app.frame import Frame

_LOOK_EVERY_S = 0.3
_MOST_FAILURES_SHOWN = 50


def run_controls(frame: Frame, soil: str | None = None) -> None:
    """Add the controls here. They fit that soil, or else the workspace, and show any tab's run.

    When a run ends, every page's `frame.on_change` is called.
    """
    _RunControls(frame, soil)


class _RunControls:
    def __init__(self, frame: Frame, soil: str | None) -> None:
        self._frame, self._soil, self._run = frame, soil, frame.backend.run
        self._summarized: RunState | None = None
        with ui.column().classes("run-controls gap-1"):
            with ui.row().classes("items-center gap-3"):
                self._start_button = ui.button("Run", icon="play_arrow", on_click=self._start)
                self._start_button.tooltip("Fit the models. Fits that are already stored are not repeated.")
                self._bar = ui.linear_progress(show_value=False, size="10px").style("width: 14rem")
                self._bar.props('aria-label="Progress of the run"')
                # Stop does not take the place of Run, where a double click would press both.
                self._stop_button = ui.button("Stop", icon="stop", on_click=self._stop).props("outline")
                self._words = ui.label()
                self._scope = ui.radio({"mine": "My own data", "all": "Everything"}, value="mine")
                self._scope.props("inline dense")
            self._summary = ui.column().classes("gap-1")
            self._summary.set_visibility(False)
        self._has_own_data = False
        self._show()
        ui.timer(_LOOK_EVERY_S, self._show)
        if soil is None:
            ui.timer(0, self._look_for_own_data, once=True)
            frame.on_change(self._look_for_own_data)

    async def _look_for_own_data(self) -> None:
        query = "SELECT 1 FROM datasets WHERE NOT dataset_bundled LIMIT 1"
        with suppress(GranfitError):  # The page itself says why the database cannot be read.
            self._has_own_data = await self._frame.backend.ask(
                lambda workspace: len(workspace.sql(query)) > 0
            )

    async def _start(self) -> None:
        backend, loop = self._frame.backend, asyncio.get_running_loop()
        if self._soil is None:
            await self._look_for_own_data()
        mine = self._has_own_data and self._scope.value == "mine"

        def refresh_pages() -> None:
            with suppress(RuntimeError):  # The app is closing.
                loop.call_soon_threadsafe(backend.changed)

        try:
            self._run.start(self._soil, mine, refresh_pages)
        except GranfitError as error:
            return self._frame.tell(error=str(error))
        options = ["--soil", self._soil] if self._soil else ["--mine"] if mine else []
        self._frame.show_command(command("run", *options))
        self._show()

    def _stop(self) -> None:
        self._run.stop()
        self._show()

    def _show(self) -> None:
        state, words = self._run.state, self._run.progress_in_words
        for element in (self._stop_button, self._bar, self._words):
            element.set_visibility(bool(words))
        self._start_button.set_visibility(not words)
        self._scope.set_visibility(self._has_own_data and not words)
        self._stop_button.set_enabled(not self._run.stopping)
        self._words.set_text(words + (f" ({self._run.soil})" if self._run.soil else ""))
        self._bar.set_value(state.done / state.total if state and state.total else 0)
        # A soil's page has no use for the summary of another soil's run.
        ended = None if words or (self._soil and self._run.soil not in (None, self._soil)) else state
        if ended is not self._summarized:
            self._summarized = ended
            self._summarize(ended)

    def _summarize(self, state: RunState | None) -> None:
        self._summary.clear()
        self._summary.set_visibility(state is not None)
        if state is None or state.outcome is None:
            return
        with self._summary:
            ui.label(state.outcome).classes("notice" if state.troubled else "notice news").props(
                "role=status"
            )
            for problem in state.problems[:_MOST_FAILURES_SHOWN]:
                ui.label(f"Left out of the run: {problem}").classes("notice")
            if not state.failures:
                return
            with ui.expansion("What failed, and why").props("dense"):
                for failure in state.failures[:_MOST_FAILURES_SHOWN]:
                    ui.label(failure).classes("hint")
                if (more := len(state.failures) - _MOST_FAILURES_SHOWN) > 0:
                    ui.label(f"{more} more are in the view `fits`.").classes("hint")
