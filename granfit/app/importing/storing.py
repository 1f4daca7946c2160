"""Store datasets, asking before any is replaced, and link to their soils."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING
from urllib.parse import quote

from nicegui import ui

from granfit._util.errors import listed
from granfit.app.frame import Frame

if TYPE_CHECKING:
    from granfit import Dataset, Workspace

_MOST_LINKS = 8


async def store(
    frame: Frame,
    datasets: Sequence[Dataset],
    work: Callable[[Workspace, bool], object],
    command: Callable[..., str | None],
    worded: Callable[[str], str] = str,
) -> bool:
    """`work(workspace, replace)` stores the datasets, and `command(*flags)` does the same."""
    known = (await frame.do(lambda workspace: set(workspace.datasets()["dataset_id"]), changes=False)).result
    if known is None:
        return False
    taken = [dataset.id for dataset in datasets if dataset.id in known]
    question = (
        f"The workspace already has {listed(taken)}. Replace what is stored, with its corrections? "
        "To keep both, cancel and give another dataset id."
    )
    if taken and not await frame.confirm(question, "Replace"):
        return False
    flags = ["--replace"] if taken else []
    return bool(
        await frame.do(lambda workspace: work(workspace, bool(taken)), command(*flags), worded=worded)
    )


def add_links(datasets: Sequence[Dataset]) -> None:
    soils = {dataset.metadata.soil.id: dataset.metadata.soil.material for dataset in datasets}
    with ui.column().classes("notice news w-full gap-0"):
        ui.label(f"Stored {listed((dataset.id for dataset in datasets), 3)}.")
        if len(soils) > _MOST_LINKS:
            ui.link(f"See the {len(soils)} soils in the collection", "/")
        else:
            for soil_id, material in soils.items():
                ui.link(
                    f"Open {material if len(soils) == 1 else soil_id}", f"/soil/{quote(soil_id, safe='')}"
                )
