"""The page that turns a picture of a figure into a dataset, and reopens such a dataset."""

from __future__ import annotations

import copy
from pathlib import Path
from urllib.parse import quote

from nicegui import app, ui

from granfit import Workspace
from granfit.app.digitize.draft import Draft, reopen, reopenable
from granfit.app.digitize.editor import Editor
from granfit.app.digitize.pictures import upright_picture
from granfit.app.frame import Frame
from granfit.app.uploads import DropZone

_STYLE = (Path(__file__).parent / "digitize" / "style.css").read_text(encoding="utf-8")
# A picture that is pasted or dropped anywhere on the page goes to the drop zone.
_TAKE_PICTURES = """
const take = (event, data) => {
  const isTyping = event.target.closest?.("input") && data.types.includes("text/plain");
  if (!data.files.length || isTyping || event.defaultPrevented) return;
  event.preventDefault();
  getElement(%d).$refs.qRef.addFiles([data.files[0]]);
};
document.addEventListener("paste", (event) => take(event, event.clipboardData));
document.addEventListener("drop", (event) => take(event, event.dataTransfer));
document.addEventListener("dragover", (event) => event.preventDefault());
"""
_NO_PICTURE = (
    "This dataset came without its picture, so its clicks are shown on a blank sheet. "
    "If you have that very picture, drop it here."
)


async def show(frame: Frame, dataset: str | None = None) -> None:
    ui.add_css(_STYLE)
    page = _DigitizePage(frame, dataset or None)
    # The tab's work in progress can be reached only once the browser has connected.
    await ui.context.client.connected()
    if ui.context.client.has_socket_connection:
        await page.start()


class _DigitizePage:
    def __init__(self, frame: Frame, dataset: str | None) -> None:
        self._frame, self._dataset, self._client = frame, dataset, ui.context.client
        self._draft: Draft | None = None
        with ui.column().classes("w-full max-w-4xl gap-2") as self._start:
            ui.label("Digitize a figure").classes("title")
            self._news = ui.column().classes("w-full gap-2 empty:hidden")
            self._zone = DropZone(
                frame,
                "Drop a picture of the figure here, or paste it with Ctrl+V.",
                self._take,
                multiple=False,
            )
            self._zone.element.classes("h-40")
            ui.label(
                "Compression curves, gradings or critical states. Enlarge the figure on your screen before "
                "you take a screenshot of it. A scan may be slightly rotated."
            ).classes("hint")
            self._list = ui.column().classes("w-full gap-1 mt-4")
        self._start.set_visibility(False)
        self._editor = ui.element()

    async def start(self) -> None:
        self._tab = app.storage.tab
        self._client.run_javascript(_TAKE_PICTURES % self._zone.element.id)
        self._frame.on_change(self._list_datasets)
        # A copy, since a duplicated tab is handed the same draft.
        draft: Draft | None = copy.deepcopy(self._tab.get(self._key))
        if (dataset := self._dataset) and not (draft and draft.unsaved):
            draft = (await self._frame.do(lambda workspace: reopen(workspace, dataset), changes=False)).result
        await self._show(draft)

    @property
    def _key(self) -> str:
        return f"digitize {self._dataset or ''}"

    async def _show(self, draft: Draft | None) -> None:
        """A figure's editor, or without one the start of the page."""
        self._draft = self._tab[self._key] = draft
        soils = await self._frame.backend.ask(lambda workspace: workspace.sql("FROM soils ORDER BY material"))
        self._start.set_visibility(draft is None)
        self._editor.clear()
        if draft is None:
            await self._list_datasets()
            return
        if draft.lacks_picture:
            self._frame.tell([_NO_PICTURE])
        with self._editor:
            await Editor(self._frame, draft, soils, self._stored, self._close).start()

    async def _take(self, paths: list[Path]) -> None:
        def read(_: Workspace) -> Draft:
            return Draft(upright_picture(paths[0].read_bytes()), paths[0].stem)

        new, old = (await self._frame.do(read, changes=False)).result, self._draft
        if new is None:
            return
        if old and old.lacks_picture:
            old.picture, old.lacks_picture = new.picture, False
            await self._show(old)
        elif await self._may_drop_the_work():
            self._leave_the_dataset()
            new.entries = self._tab.get("digitize source")
            await self._show(new)

    async def _may_drop_the_work(self) -> bool:
        if not (self._draft and self._draft.unsaved):
            return True
        return await self._frame.confirm("Your work on this figure is not stored. Discard it?", "Discard")

    def _leave_the_dataset(self) -> None:
        """From here on, a reload does not reopen it."""
        if self._dataset:
            self._tab.pop(self._key, None)
            self._dataset = None
            self._client.run_javascript("history.replaceState(null, '', location.pathname)")

    async def _close(self) -> None:
        if await self._may_drop_the_work():
            self._news.clear()
            await self._end_the_figure()

    async def _end_the_figure(self) -> None:
        self._tab.pop(self._key, None)
        self._leave_the_dataset()
        # Another figure may have been left unfinished for the one that was reopened.
        await self._show(self._tab.get(self._key))

    async def _stored(self, dataset_id: str) -> None:
        done = self._draft
        assert done
        self._tab["digitize source"] = done.entries
        about = await self._frame.backend.ask(lambda workspace: workspace.dataset(dataset_id).metadata)
        self._news.clear()
        with self._news:
            ui.label(
                f"Stored {dataset_id}, with its clicks{'' if done.lacks_picture else ' and its picture'}. "
                "The citation is kept for the next figure."
            ).classes("notice news w-full")
            with ui.row().classes("items-center"):
                ui.link(f"Open {about.soil.material}", f"/soil/{quote(about.soil.id)}")
                again = ui.button("Another soil from the same picture", on_click=lambda: self._again(done))
                again.props("flat dense").set_visibility(not done.lacks_picture)
        await self._end_the_figure()

    async def _again(self, done: Draft) -> None:
        clicks = done.clicks.without_curves()
        await self._show(Draft(done.picture, done.name, clicks, step="curves", entries=done.entries))

    async def _list_datasets(self) -> None:
        if self._draft:
            return
        rows = await self._frame.backend.ask(reopenable)
        self._list.clear()
        with self._list:
            ui.label("Digitized before").classes("heading")
            ui.label("Open one to check or change its clicks." if rows else "Nothing yet.").classes("hint")
            with ui.grid(columns="auto auto auto minmax(0, 1fr)").classes("w-full gap-x-6 gap-y-1"):
                for row in rows:
                    ui.link(row["dataset_id"], f"/digitize?dataset={quote(row['dataset_id'])}")
                    ui.label(row["soil_id"])
                    ui.label(row["test_type"].replace("_", " "))
                    ui.label(row["cited"] or row["source"]).classes("truncate")
