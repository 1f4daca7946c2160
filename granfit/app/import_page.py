"""The Import page: drop in files, see how they are read, and store them."""

from __future__ import annotations

from pathlib import Path

from nicegui import ui

from granfit.app.backend import command
from granfit.app.frame import Frame
from granfit.app.importing.archives import show_pack, show_wang_database
from granfit.app.importing.draft import Draft
from granfit.app.importing.workbench import Workbench
from granfit.app.uploads import DropZone
from granfit.collection.packs.archive import has_pack_files
from granfit.importers.wang.database import is_wang_source

_STYLE = (Path(__file__).parent / "importing" / "style.css").read_text(encoding="utf-8")
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".webp", ".bmp")
_INTRODUCTION = (
    "Text files, workbooks, AGS4 files and a digitizer's exports are read. Drop together the files of "
    "one soil and one type of test. You see the curves before anything is stored."
)


async def show(frame: Frame) -> None:
    async def on_files(paths: list[Path]) -> None:
        frame.tell()
        zone.element.classes(remove="waiting")
        body.clear()
        # A box of its own, so that a later drop is not mixed with this one while it is being read.
        with body, ui.column().classes("w-full gap-2"):
            await _open(frame, paths)

    ui.add_css(_STYLE)
    zone = DropZone(frame, "Drop laboratory files here", on_files)
    zone.element.classes("import-drop waiting")
    with ui.column().classes("w-full") as body:
        ui.label(_INTRODUCTION).classes("hint")


async def _open(frame: Frame, paths: list[Path]) -> None:
    # A picture may lie beside a file of clicks, which names it.
    files = [path for path in paths if path.suffix.lower() not in _PICTURES]
    if not files:
        ui.label("A picture holds no numbers. Read its curves on the Digitize page.").classes("notice")
    elif cards := [path for path in files if path.suffix.lower() == ".toml"]:
        # A card may name any file on the computer, so the app never opens one.
        ui.label(
            "A card names its files by their folders, which a browser does not pass on. Drop the files "
            f"themselves, or import the card where it lies:\n{command('import', cards[0].name)}"
        ).classes("notice error")
    elif await frame.backend.ask(lambda _: all(map(is_wang_source, files))):
        await show_wang_database(frame, files)
    elif not any(path.suffix.lower() == ".zip" or has_pack_files(path) for path in files):
        await _show_workbench(frame, files)
    elif len(files) > 1:
        ui.label("Drop one pack at a time, with no other file.").classes("notice error")
    else:
        await show_pack(frame, files[0])


async def _show_workbench(frame: Frame, files: list[Path]) -> None:
    reading = ui.label("Reading…").classes("hint")
    planned = await frame.do(lambda workspace: workspace.plan_import(files), changes=False)
    if reading.is_deleted:
        return
    reading.delete()
    if planned.result:
        await Workbench(frame, Draft(planned.result, files)).start()
