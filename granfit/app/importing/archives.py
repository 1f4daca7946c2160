"""Files that describe themselves, and so need no questions: a pack, and Wang's database."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from nicegui import ui

from granfit import GranfitError
from granfit.app.backend import command
from granfit.app.frame import Frame, mendable
from granfit.app.importing import storing
from granfit.app.importing.draft import without_folders
from granfit.app.importing.preview import Curves
from granfit.app.importing.statements import choice_field

if TYPE_CHECKING:
    import pandas as pd

    from granfit import Workspace

R = TypeVar("R")

_SIDES = {"--keep-mine": "Keep mine", "--take-theirs": "Take the pack's"}


async def show_pack(frame: Frame, pack: Path) -> None:
    """Its models are Python code, so the app never installs them."""
    items = await _tried(frame, [pack], lambda workspace: workspace.import_pack(pack, dry_run=True))
    if items is None:
        return

    async def take_in() -> None:
        chosen = {name: field.value for name, field in conflicts.items()}
        if None in chosen.values():
            frame.tell(error="Choose a side in each conflict.")
            return
        mine, theirs = ([name for name in chosen if chosen[name] == side] for side in _SIDES)
        done = await frame.do(
            lambda workspace: workspace.import_pack(pack, keep_mine=mine, take_theirs=theirs),
            command("import", pack.name, *(word for name in chosen for word in (chosen[name], name))),
        )
        if done.result is not None:
            box.clear()
            with box:
                ui.label(f"Imported {pack.name}.").classes("notice news")
                ui.link("See the collection", "/")
                _add_items(done.result)

    if (items["action"] == "not installed").any():
        ui.label(
            "The pack's models are Python code, which the app does not install. If you trust the sender, "
            f"use:\n{command('import', pack.name, '--with-models')}"
        ).classes("notice")
    with ui.column().classes("w-full gap-2") as box:
        ui.button("Import the pack", on_click=take_in)
        names = items.loc[items["action"] == "conflict", "name"]
        with ui.grid(columns=4).classes("w-full gap-2"):
            conflicts = {name: choice_field(f"Conflict: {name}", _SIDES) for name in names}
        _add_items(items)


async def show_wang_database(frame: Frame, files: list[Path]) -> None:
    imports = await _tried(frame, files, lambda workspace: workspace.import_files(files, dry_run=True))
    if imports is None:
        return
    datasets = [imported.dataset for imported in imports]

    async def store() -> None:
        if await storing.store(
            frame,
            datasets,
            lambda workspace, replace: workspace.import_files(files, replace=replace),
            lambda *flags: command("import", *(file.name for file in files), *flags),
        ):
            box.clear()
            with box:
                storing.add_links(datasets)

    with ui.row().classes("items-center") as box:
        ui.button("Store", on_click=store)
        ui.label("Wang's database describes itself. No card is written, and no copy of it is kept.")
    Curves().show(datasets, "")


async def _tried(frame: Frame, files: list[Path], work: Callable[[Workspace], R]) -> R | None:
    """The result of a dry run. None if it was refused, or other files have been dropped meanwhile."""
    title = ui.label(", ".join(file.name for file in files)).classes("heading")
    said: list[str] = []
    try:
        result = await frame.backend.ask(work, said)
    except (GranfitError, OSError, MemoryError) as error:
        if not title.is_deleted:
            ui.label(without_folders(mendable(error), files)).classes("notice error")
        return None
    frame.tell(without_folders(warning, files) for warning in said)
    return None if title.is_deleted else result


def _add_items(items: pd.DataFrame) -> None:
    columns = [
        {"name": key, "field": key, "label": key.capitalize(), "align": "left"} for key in items.columns
    ]
    table = ui.table(rows=items.to_dict("records"), columns=columns, row_key="name")
    table.props("flat dense bordered wrap-cells").classes("w-full pack-items")
