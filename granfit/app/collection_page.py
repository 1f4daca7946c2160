"""The table of soils, to search and to correct."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from nicegui import events, ui

from granfit import GranfitError, Workspace
from granfit.app.backend import command
from granfit.app.dialogs import FIELD
from granfit.app.frame import Frame
from granfit.app.running import run_controls
from granfit.app.sharing import download_citations, download_pack
from granfit.app.soil.contents import ORIGINS, PROPERTIES, Row, rows_of
from granfit.report.export import write_rows

_EDITABLE = {"material": "Material"} | PROPERTIES
_WIDTHS = {"material": 180, "mineralogy": 100, "shape": 115, "aliases": 180, "reference": 220, "note": 300}
_SEARCHED = ("soil_id", "material", "data", "mineralogy", "shape", "aliases", "reference", "note", "sand")
# In the browser. A soil's id is set as text, and never as HTML.
_LINK = """cell => Object.assign(document.createElement("a"), {
    textContent: cell.value, href: `${window.path_prefix}/soil/${encodeURIComponent(cell.value)}`
})"""
_FOUR_DIGITS = "cell => typeof cell.value === 'number' ? String(+cell.value.toPrecision(4)) : cell.value"
_IS_DERIVED = "cell => (cell.data.derived ?? '').split(', ').includes(cell.colDef.field)"


async def show(frame: Frame) -> None:
    said: list[str] = []
    soils = await frame.backend.ask(listed_soils, said)
    with ui.column().classes("collection"):
        welcome = _welcome()
        with ui.row().classes("bar"):
            search = ui.input("Search by name, alias, mineral or source").props(f"{FIELD} clearable")
            search.classes("w-80")
            ui.space()
            run_controls(frame)
            with ui.dropdown_button("Download", auto_close=True).props("outline"):
                ui.item("Table of soils", on_click=lambda: _download_table(frame))
                ui.item("Citations", on_click=lambda: download_citations(frame))
                ui.item("Pack", on_click=lambda: download_pack(frame))
        cautions = ui.label().classes("notice hint cautions")
        grid = ui.aggrid(_grid_options(soils), auto_size_columns=False).classes("soils")
        ui.label(
            "Click an id to open its soil. Double-click a white cell to correct it, and press Enter. "
            "Values in italics were read off the soil's grading."
        ).classes("hint")

    def show_remarks(soils: list[Row], said: list[str]) -> None:
        welcome.set_visibility(not any(soil["yours"] for soil in soils))
        cautions.set_text("\n".join(said))
        cautions.set_visibility(bool(said))

    async def refresh() -> None:
        said: list[str] = []
        soils = await frame.backend.ask(listed_soils, said)
        show_remarks(soils, said)
        # This keeps the search, the order and the place in the table.
        grid.run_grid_method("setGridOption", "rowData", soils)

    async def edit(event: events.GenericEventArguments) -> None:
        cell = event.args
        if not await _edit(frame, cell["rowId"], cell["colId"], cell.get("oldValue"), cell.get("newValue")):
            await refresh()

    search.on_value_change(
        lambda: grid.run_grid_method("setGridOption", "quickFilterText", search.value or "")
    )
    grid.on("cellEditRequest", edit, ["rowId", "colId", "oldValue", "newValue"])
    frame.on_change(refresh)
    show_remarks(soils, said)


def listed_soils(workspace: Workspace) -> list[Row]:
    """The user's own first, and then by what their data are."""
    soils = rows_of(workspace.soils())
    for soil in soils:
        soil["yours"] = soil["own"] or (soil["origin"] == "published" and not soil["bundled"])
        words = ORIGINS[soil["origin"]]
        soil["data"] = f"Yours: {words.lower()}" if soil["yours"] else words
        soil["n_tests"] = soil["n_tests"] or None
    return sorted(soils, key=lambda soil: (not soil["yours"], list(ORIGINS).index(soil["origin"])))


def _welcome() -> ui.element:
    with ui.element().classes("welcome") as welcome:
        ui.label("Welcome. You have not imported any data yet.").classes("heading")
        with ui.row().classes("items-center gap-2"):
            ui.label("1.")
            ui.link("Import laboratory files", "/import")
            ui.label("or")
            ui.link("digitize a figure", "/digitize")
            ui.label("2. Open the soil, and run the models on it.").classes("ml-6")
            ui.label("3. Download a material or a design sheet there.").classes("ml-6")
        ui.label(
            "Meanwhile you can look at the soils below, which come from papers and public data."
        ).classes("hint")
    return welcome


def _grid_options(soils: list[Row]) -> dict[str, Any]:
    editable = {
        key: {
            "headerName": heading,
            "width": _WIDTHS.get(key, 62 + 6 * len(heading)),
            "editable": True,
            ":valueFormatter": _FOUR_DIGITS,
            "cellClassRules": {":italic": _IS_DERIVED},
        }
        for key, heading in _EDITABLE.items()
    }
    fixed = {"cellClass": "fixed-cell"}
    columns: dict[str, dict[str, Any]] = {
        "soil_id": fixed | {"headerName": "Soil id", "width": 220, "pinned": "left", ":cellRenderer": _LINK},
        "material": editable.pop("material"),
        "data": fixed | {"headerName": "Data", "width": 215},
        "n_tests": fixed | {"headerName": "Tests", "width": 85},
        **editable,
        "best_calibration": fixed | {"headerName": "Best calibration", "width": 150},
        "sand": {"hide": True},
    }
    unsearched = {":getQuickFilterText": "() => ''"}
    return {
        "columnDefs": [
            {"field": key, **column, **({} if key in _SEARCHED else unsearched)}
            for key, column in columns.items()
        ],
        "defaultColDef": {"cellDataType": False, "suppressMovable": True},
        "rowData": soils,
        ":getRowId": "row => row.data.soil_id",
        "rowClassRules": {":reconstructed": "row => row.data.origin === 'reconstructed'"},
        # The table shows only what is stored, so a value that is refused never appears in it.
        "readOnlyEdit": True,
        "stopEditingWhenCellsLoseFocus": True,
        "includeHiddenColumnsInQuickFilter": True,
        "animateRows": False,
        "rowHeight": 28,
        "headerHeight": 32,
        "localeText": {"noMatchingRows": "No soil matches the search."},
    }


async def _edit(frame: Frame, soil_id: str, key: str, shown: object, typed: object) -> bool:
    text = "" if typed is None else str(typed).strip()
    if key not in _EDITABLE or _is_same(shown, text):
        return True

    def edit(workspace: Workspace) -> None:
        stored = rows_of(workspace.sql("FROM soils WHERE soil_id = ?", [soil_id]))
        if not stored or stored[0][key] != shown:
            raise GranfitError(
                f"{soil_id} was changed elsewhere meanwhile, so your value was not stored. "
                "The table now shows what is stored. Type yours again if it should replace that."
            )
        workspace.edit(soil=soil_id, set={key: text or None})

    change = ("--set", f"{key}={text}") if text else ("--unset", key)
    return bool(await frame.do(edit, command("edit", "--soil", soil_id, *change)))


def _is_same(shown: object, text: str) -> bool:
    """Leaving a cell as it was must not turn a value that was read off a grading into a stated one."""
    if isinstance(shown, int | float):
        try:
            return float(text) == shown
        except ValueError:
            return False
    return text == (shown or "")


async def _download_table(frame: Frame) -> None:
    def write(workspace: Workspace, path: Path) -> None:
        soils = workspace.soils()
        write_rows(list(soils.columns), [list(row.values()) for row in rows_of(soils)], path)

    await frame.download("soils.xlsx", write, command("soils", "--output", "soils.xlsx"))
