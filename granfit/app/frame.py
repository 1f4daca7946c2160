"""What every page has: the menu, Undo, notices, and the command for the last thing that was done."""

from __future__ import annotations

import inspect
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from nicegui import background_tasks, ui

from granfit._util.errors import GranfitError
from granfit._util.file_names import portable
from granfit.app.backend import Backend, command
from granfit.workspace import Workspace

R = TypeVar("R")

MENU = {"Collection": "/", "Import": "/import", "Digitize": "/digitize", "Trends": "/trends"}
_STYLE = (Path(__file__).parent / "style.css").read_text(encoding="utf-8")


@dataclass(frozen=True)
class Outcome(Generic[R]):
    """It is true if the work succeeded."""

    result: R | None = None
    error: str | None = None

    def __bool__(self) -> bool:
        return self.error is None


def mendable(error: Exception) -> str:
    """The words for an error that is no fault of granfit's, as the commands print them."""
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or split or thin a large file."
    if isinstance(error, OSError):
        return f"{error}. Check the path, its permissions and the free space."
    return str(error)


class Frame:
    def __init__(self, backend: Backend, section: str) -> None:
        self.backend = backend
        self._client = ui.context.client
        self._refreshers: list[Callable[[], Any]] = []
        ui.add_css(_STYLE)
        ui.colors(primary="#005c90")
        self._add_header(section)
        self._add_footer()
        self._missed_a_change = False
        self._client.on_connect(self._connected)
        backend.listeners.add(self._refresh_soon)
        self._client.on_delete(lambda: backend.listeners.discard(self._refresh_soon))

    async def do(
        self,
        work: Callable[[Workspace], R],
        shown_command: str | None = None,
        *,
        changes: bool = True,
        worded: Callable[[str], str] = str,
    ) -> Outcome[R]:
        """Call the API, and show its error or warnings, and the command that does the same.

        If it `changes` the workspace, every open page is refreshed. Each message passes through `worded`.
        """
        said: list[str] = []
        self._busy.set_visibility(True)
        try:
            outcome = Outcome(await self.backend.ask(work, said))
        except (GranfitError, OSError, MemoryError) as error:
            outcome = Outcome(error=worded(mendable(error)))
        finally:
            self._busy.set_visibility(False)
        self.tell(map(worded, said), outcome.error)
        if outcome and shown_command:
            self.show_command(shown_command)
        if outcome and changes:
            self.backend.changed()
        return outcome

    async def download(
        self, name: str, write: Callable[[Workspace, Path], object], shown_command: str | None = None
    ) -> Outcome[bytes]:
        """Hand the browser the file that `write` puts at the path that it is given."""
        name = portable(name)

        def content(workspace: Workspace) -> bytes:
            with tempfile.TemporaryDirectory() as folder:
                write(workspace, Path(folder, name))
                return Path(folder, name).read_bytes()

        written = await self.do(content, shown_command, changes=False)
        if written.result is not None:
            self._client.download(written.result, name)
        return written

    async def confirm(self, question: str, verb: str) -> bool:
        with self._client.layout, ui.dialog() as dialog, ui.card().classes("question"):
            ui.label(question)
            with ui.row().classes("w-full justify-end"):
                ui.button("Cancel", on_click=lambda: dialog.submit(False)).props("flat")
                ui.button(verb, on_click=lambda: dialog.submit(True))
        agreed = bool(await dialog)
        dialog.delete()
        return agreed

    @property
    def layout(self) -> ui.element:
        """The place for a dialog, since another tab's change can redraw the page's content at any time."""
        return self._client.layout

    def on_change(self, refresh: Callable[[], Any]) -> None:
        """Call `refresh` after any tab has changed the workspace."""
        self._refreshers.append(refresh)

    def show_command(self, text: str) -> None:
        self._command.set_text(text)
        self._command_line.set_visibility(True)

    def tell(self, warnings: Iterable[str] = (), error: str | None = None, news: str | None = None) -> None:
        """Replace the notices at the foot of the page."""
        notices = [(error, "error"), (news, "news"), *((text, "warning") for text in warnings)]
        self._notices.clear()
        with self._notices:
            for text, kind in notices:
                if text:
                    ui.label(text).classes(f"notice {kind}").props("role=alert")
        self._notice_box.set_visibility(any(text for text, _ in notices))

    def _add_header(self, section: str) -> None:
        with ui.header().classes("menu"):
            ui.label("granfit").classes("brand")
            for name, path in MENU.items():
                ui.link(name, path).classes("here" if name == section else "")
            ui.space()
            progress = ui.label().classes("run-progress")
            ui.timer(0.5, lambda: progress.set_text(self.backend.run.progress_in_words))
            self._busy = ui.spinner(color="white")
            self._busy.set_visibility(False)
            ui.label(self.backend.path.name).classes("folder").tooltip(str(self.backend.path))
            ui.button("Undo last change", icon="undo", on_click=self._undo).props("flat dense color=white")

    def _add_footer(self) -> None:
        with ui.footer().classes("foot"):
            with ui.row(wrap=False).classes("notices") as self._notice_box:
                self._notices = ui.column().classes("grow gap-1")
                ui.button("Dismiss", on_click=lambda: self.tell()).props("flat dense")
            with ui.row(wrap=False).classes("command-line") as self._command_line:
                ui.label("As a command:")
                self._command = ui.label().classes("command")
                ui.button("Copy", on_click=lambda: ui.clipboard.write(self._command.text)).props("flat dense")
        self._notice_box.set_visibility(False)
        self._command_line.set_visibility(False)

    async def _undo(self) -> None:
        changes = (await self.do(Workspace.history, changes=False)).result
        if changes == []:
            self.tell(news="There is no change to take back.")
        if not changes or not await self.confirm(f"Take back this change? {changes[0]}", "Take it back"):
            return

        def undo_that_one(workspace: Workspace) -> str:
            if workspace.history() != changes:
                raise GranfitError("Something else has changed the workspace meanwhile. Press Undo again.")
            return workspace.undo()

        await self.do(undo_that_one, command("undo"))

    def _connected(self) -> None:
        if self._missed_a_change:
            self._refresh_soon()

    def _refresh_soon(self) -> None:
        """A page that was left is kept for minutes, in case it only sleeps. It must not delay the others."""
        self._missed_a_change = not self._client.has_socket_connection
        if not self._missed_a_change:
            background_tasks.create_lazy(self._refresh(), name=f"refresh {self._client.id}")

    async def _refresh(self) -> None:
        with self._client:
            for refresh in self._refreshers:
                try:
                    if inspect.isawaitable(pending := refresh()):
                        await pending
                except (GranfitError, OSError) as error:
                    self.tell(error=mendable(error))
