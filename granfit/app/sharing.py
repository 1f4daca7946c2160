"""Downloads of citations and of a pack, for the whole collection or for one soil."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from nicegui import ui

from granfit import Workspace
from granfit.app.backend import command
from granfit.app.dialogs import Form
from granfit.app.frame import Frame, Outcome

_ENDINGS = {"bibtex": "bib", "text": "txt"}


async def download_citations(frame: Frame, soil: str | None = None) -> None:
    form = Form(frame, "Citations of the data, and of the models fitted to them", "Download")
    with form.fields:
        kind = ui.radio({"bibtex": "BibTeX (.bib)", "text": "A list to read (.txt)"}, value="bibtex")
        mine = ui.checkbox("Leave out the data that come with granfit")
        mine.set_visibility(soil is None)

    async def download() -> Outcome[Any]:
        style, only_mine = kind.value, bool(mine.value)
        name = f"{soil or 'references'}.{_ENDINGS[style]}"

        def write(workspace: Workspace, path: Path) -> None:
            path.write_bytes(workspace.cite(soil=soil or (), format=style, mine=only_mine).encode())

        options = [*_of(soil), *["--mine"] * only_mine]
        return await frame.download(name, write, command("cite", *options, "--output", name))

    await form.submit_with(download)


async def download_pack(frame: Frame, soil: str | None = None) -> None:
    form = Form(frame, "A pack, to send to a colleague or to deposit", "Download")
    with form.fields:
        ui.label(
            "One zip of your datasets, their source files, your corrections and the results. A source file "
            "goes in whole, even if it holds other soils too. Fetched data go in as cards only."
        )
        pictures = ui.checkbox("Include the pictures of digitized figures")
        ui.label("A paper's figures are usually under its publisher's copyright.").classes("hint")

    async def download() -> Outcome[Any]:
        name, with_pictures = f"{soil or 'collection'}.zip", bool(pictures.value)
        return await frame.download(
            name,
            lambda workspace, path: workspace.pack(path, soil=soil or (), pictures=with_pictures),
            command("pack", name, *_of(soil), *["--pictures"] * with_pictures),
        )

    await form.submit_with(download)


def _of(soil: str | None) -> list[str]:
    return ["--soil", soil] if soil else []
