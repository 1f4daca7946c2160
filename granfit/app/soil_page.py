"""A soil's page: what it is, and a tab for each of its datasets and for its published values."""

from __future__ import annotations

from urllib.parse import quote

from nicegui import ui

from granfit import Workspace
from granfit.app.frame import Frame
from granfit.app.running import run_controls
from granfit.app.sharing import download_citations, download_pack
from granfit.app.soil import corrections, exports
from granfit.app.soil.contents import PROPERTIES, Row, SoilContents, as_text, read_soil
from granfit.app.soil.dataset_panel import DatasetContents, DatasetPanel, Selection, read_dataset
from granfit.app.soil.fit_summary import text_table

# No dataset's id has a space.
_PUBLISHED = "published values"
_TEST_TYPES = {
    "oedometer": "Oedometer",
    "isotropic": "Isotropic compression",
    "triaxial_drained": "Drained triaxial",
    "triaxial_undrained": "Undrained triaxial",
    "critical_state": "Critical states",
    "grading": "Grading",
}


async def show(frame: Frame, soil_id: str) -> None:
    page = _SoilPage(frame, soil_id)
    await page.refresh()
    frame.on_change(page.refresh)


class _SoilPage:
    def __init__(self, frame: Frame, soil_id: str) -> None:
        self._frame = frame
        # The ids that the soil has had on this page, the last first, since a renaming can be undone.
        self._ids = [soil_id]
        self._shown_id: str | None = None
        self._selection = Selection()
        self._refreshes = 0
        with ui.row().classes("bar"):
            self._title = ui.row().classes("items-baseline gap-3 grow")
            self._running = ui.element().classes("contents")
            self._menus = ui.row().classes("gap-2")
        self._body = ui.column().classes("soil")

    async def refresh(self) -> None:
        self._refreshes += 1
        mine = self._refreshes
        soil, dataset = await self._frame.backend.ask(self._read)
        if mine != self._refreshes or self._body.is_deleted:
            return
        for part in (self._title, self._menus, self._body):
            part.clear()
        self._running.set_visibility(bool(soil and soil.datasets))
        if soil is None:
            return self._show_missing()
        if soil.id != self._shown_id:
            self._take_id(soil.id)
        with self._title:
            ui.label(soil.soil["material"]).classes("title")
            ui.label(soil.id).classes("hint")
        with self._menus:
            self._add_menus(soil)
        with self._body:
            _add_properties(soil.soil)
            self._add_tabs(soil, dataset)

    def _read(self, workspace: Workspace) -> tuple[SoilContents | None, DatasetContents | None]:
        soil = next(filter(None, (read_soil(workspace, soil_id) for soil_id in self._ids)), None)
        chosen = self._selection.dataset
        if soil is None or not soil.datasets or (chosen == _PUBLISHED and soil.published):
            return soil, None
        about = next((one for one in soil.datasets if one["dataset_id"] == chosen), soil.datasets[0])
        return soil, read_dataset(workspace, about)

    def _take_id(self, soil_id: str) -> None:
        if self._shown_id is not None:
            # Relative to the page's own address. Loading that anew would lose the command at the foot.
            ui.navigate.history.replace(quote(soil_id))
        self._shown_id = soil_id
        self._running.clear()
        with self._running:
            run_controls(self._frame, soil_id)

    def _show_missing(self) -> None:
        with self._body:
            ui.label(f"There is no soil {self._ids[0]}.").classes("title")
            ui.label("It may have been renamed, merged or removed.")
            ui.link("Back to the collection", "/")

    def _add_menus(self, soil: SoilContents) -> None:
        frame = self._frame

        def follow(soil_id: str) -> None:
            self._ids.insert(0, soil_id)

        with ui.dropdown_button("Download", auto_close=True).props("outline"):
            ui.item("Material", on_click=lambda: exports.download_material(frame, soil.id))
            if any(one["test_type"] == "triaxial_drained" for one in soil.datasets):
                ui.item("Design sheet", on_click=lambda: exports.download_design_sheet(frame, soil.id))
            ui.item("Citations", on_click=lambda: download_citations(frame, soil.id))
            ui.item("Pack", on_click=lambda: download_pack(frame, soil.id))
        with ui.dropdown_button("Change soil", auto_close=True).props("outline"):
            ui.item("Rename soil", on_click=lambda: corrections.rename_soil(frame, soil.id, follow))
            ui.item("Merge into another", on_click=lambda: corrections.merge(frame, soil.id, follow))
            ui.item("Remove soil", on_click=lambda: corrections.remove_soil(frame, soil))

    def _add_tabs(self, soil: SoilContents, dataset: DatasetContents | None) -> None:
        if not (soil.datasets or soil.published):
            ui.label("This soil has no tests and no published values.")
            return
        self._selection.dataset = dataset.about["dataset_id"] if dataset else _PUBLISHED
        with ui.tabs().props("dense align=left outside-arrows").classes("w-full") as tabs:
            for one in soil.datasets:
                with ui.tab(one["dataset_id"], label=_TEST_TYPES[one["test_type"]]):
                    ui.label(one["dataset_id"]).classes("hint font-normal")
            if soil.published:
                ui.tab(_PUBLISHED, label="Published values")
        tabs.set_value(self._selection.dataset)
        tabs.on_value_change(lambda event: self._choose(str(event.value)))
        if dataset is None:
            return _add_published(soil.published)
        if dataset.about["provenance"] == "reconstructed":
            ui.label(
                "These are not measurements. The curves were computed from "
                f"{dataset.about['generating_model']}, so a fit shows only how well a model mimics that one."
            ).classes("notice w-full")
        DatasetPanel(self._frame, soil, dataset, self._selection)

    async def _choose(self, dataset_id: str) -> None:
        self._selection.dataset, self._selection.test, self._selection.model = dataset_id, None, None
        await self.refresh()


def _add_properties(soil: Row) -> None:
    derived = (soil["derived"] or "").split(", ")
    with ui.row().classes("properties"):
        stated = {key: label for key, label in PROPERTIES.items() if soil[key] is not None}
        for key, label in stated.items():
            with ui.row(wrap=False).classes("gap-1 items-baseline"):
                ui.label(label).classes("hint whitespace-nowrap")
                ui.label(as_text(soil[key]) + " (from its grading)" * (key in derived))
        if not stated:
            ui.label("No properties are stated. You can type them into the collection's table.").classes(
                "hint"
            )


def _add_published(values: list[Row]) -> None:
    for source in dict.fromkeys(value["source"] for value in values):
        ui.label(source).classes("font-medium")
        rows = [
            (
                value["model"],
                value["name"] + (f" of {value['test_id']}" if value["test_id"] else ""),
                as_text(value["value"], 6)
                + (f" ± {as_text(value['plus_minus'])}" if value["plus_minus"] else ""),
                value["unit"] or "",
                value["note"] or "",
            )
            for value in values
            if value["source"] == source
        ]
        text_table(("Model", "Name", "Value", "Unit", "Note"), rows)
