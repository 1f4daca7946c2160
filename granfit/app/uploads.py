"""A place to drop files. They wait in a folder of the tab's own, which goes when the tab does."""

from __future__ import annotations

import html
import shutil
import tempfile
from collections.abc import Awaitable, Callable
from pathlib import Path, PureWindowsPath

from nicegui import events, ui

from granfit._util.file_names import folded, portable
from granfit.app.frame import Frame, mendable
from granfit.importers.formats.grid import MOST_BYTES

_LONGEST_STEM, _LONGEST_SUFFIX = 50, 12
_CHOOSE_BUTTON = """
<span v-if="props.isUploading">Receiving…</span><span v-else>LABEL</span>
<q-btn outline color="primary" label="Choose…"><q-uploader-add-trigger /></q-btn>
"""


def safe_name(sent: str) -> str:
    """The last part of the name that a browser sent, as every system can store it."""
    name = Path(portable(PureWindowsPath(sent).name).encode(errors="ignore").decode().strip(". ") or "file")
    return name.stem[:_LONGEST_STEM] + name.suffix[:_LONGEST_SUFFIX]


class DropZone:
    """Calls `on_files` with the paths of the files that were dropped together."""

    def __init__(
        self,
        frame: Frame,
        label: str,
        on_files: Callable[[list[Path]], Awaitable[None]],
        *,
        multiple: bool = True,
    ) -> None:
        self._frame, self._on_files = frame, on_files
        self._root = Path(tempfile.mkdtemp(dir=frame.backend.scratch))
        ui.context.client.on_delete(lambda: shutil.rmtree(self._root, ignore_errors=True))
        self.element = ui.upload(
            label=label,
            multiple=multiple,
            auto_upload=True,
            max_total_size=MOST_BYTES,
            on_multi_upload=self._receive,
            on_rejected=self._refuse,
        ).classes("drop-zone")
        self.element.add_slot("header", _CHOOSE_BUTTON.replace("LABEL", html.escape(label)))
        self.element.on("failed", self._refuse, args=[])

    async def _receive(self, upload: events.MultiUploadEventArguments) -> None:
        self.element.reset()
        # Each drop has a folder, so that no file takes the place of one that a plan has read.
        folder = Path(tempfile.mkdtemp(dir=self._root))
        paths = [folder / safe_name(file.name) for file in upload.files]
        if len({folded(path.name) for path in paths}) < len(paths):
            self._frame.tell(error="Two of the files have the same name. Rename one, and drop them again.")
            return
        try:
            for file, path in zip(upload.files, paths, strict=True):
                await file.save(path)
        except OSError as error:
            self._frame.tell(error=mendable(error))
            return
        await self._on_files(paths)

    def _refuse(self) -> None:
        self.element.reset()
        self._frame.tell(
            error=f"A file was not taken. Drop files, not folders, of up to {MOST_BYTES // 10**6} MB in all."
        )
