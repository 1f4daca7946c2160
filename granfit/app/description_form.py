"""The form that says what a dataset is: its id, its soil and its source."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from nicegui import ui

import granfit

if TYPE_CHECKING:
    import pandas as pd

OF_THE_SOIL = "Properties of the soil"
_NEW_SOIL = ""
_SOIL_WORDS = {"mineralogy": "Mineralogy", "shape": "Grain shape"}
SOIL_NUMBERS = {
    "d50_mm": "D50 (mm)",
    "cu": "Cu",
    "e_min": "e min",
    "e_max": "e max",
    "gs": "Gs",
    "fines_content": "Fines (0 to 1)",
    "phi_c_deg": "φc (°)",
    "d_max_mm": "Largest size (mm)",
    "angularity": "Angularity (1 to 6)",
    "roundness": "Roundness (0 to 1)",
    "sphericity": "Sphericity (0 to 1)",
}
_CITATION = {
    "authors": "Authors",
    "year": "Year",
    "title": "Title",
    "journal": "Journal",
    "doi": "DOI",
    "figure": "Figure or table",
}
_OF_THE_SOURCE = {"source": "Source, in your words", "terms": "Terms of use"}
_EXAMPLES = {
    "mineralogy": "quartz, carbonate, …",
    "shape": "subangular, SR-SA, …",
    "authors": "Family, Given; Family, Given",
    "figure": "Fig. 3a",
}


def text_field(label: str, on_change: Callable[[], Any] | None = None) -> ui.input:
    """A compact input, which reports a change when the typing pauses."""
    field = ui.input(label, on_change=on_change).props("dense outlined stack-label")
    return field.props("debounce=400" if on_change else "").classes("w-full")


def typed(fields: Mapping[str, ui.input]) -> dict[str, str]:
    """What stands in the fields that are not empty."""
    return {key: text for key, field in fields.items() if (text := (field.value or "").strip())}


class DescriptionForm:
    """The dataset's id, its soil, and whom to cite. `on_change()`, plain or async, follows each edit.

    Nothing is checked here. The import refuses an impossible value, and names it.
    """

    def __init__(self, on_change: Callable[[], Any]) -> None:
        self._on_change = on_change
        self._filling = False
        self._known_soils: dict[str, dict[str, Any]] = {}
        # What `fill` was given and no field shows, such as a citation's pages.
        self._other_soil_keys: dict[str, Any] = {}
        self._other_citation_keys: dict[str, Any] = {}
        # The soil that `fill` chose, and what it wrote into the fields of its properties.
        self._filled_soil: str | None = None
        self._filled_properties: dict[str, str] = {}
        with ui.column().classes("w-full gap-2"):
            with ui.grid(columns=2).classes("w-full gap-2"):
                self._id = text_field("Dataset id", self._changed)
                self._soil = ui.select(
                    {_NEW_SOIL: "A new soil"}, label="Soil", value=_NEW_SOIL, with_input=True
                ).props("dense outlined options-dense")
                self._soil.on_value_change(self._soil_chosen)
            self._name = text_field("Name of the new soil", self._changed)
            self._name_is_taken = ui.label().classes("text-xs text-orange-900")
            self._name_is_taken.set_visibility(False)
            with self._section(OF_THE_SOIL):
                self._properties = self._fields(_SOIL_WORDS | SOIL_NUMBERS | {"id": "Soil id"})
            with self._section("Source and citation"):
                self._citation = self._fields(_CITATION)
                self._source = self._fields(_OF_THE_SOURCE)

    def offer_soils(self, soils: pd.DataFrame) -> None:
        """List the soils that a dataset can join, from `Workspace.soils()` or the view `soils`."""
        self._known_soils = {row["soil_id"]: row for row in soils.to_dict("records")}
        names = {soil_id: f"{row['material']} ({soil_id})" for soil_id, row in self._known_soils.items()}
        chosen = self._soil.value if self._soil.value in names else _NEW_SOIL
        self._soil.set_options({_NEW_SOIL: "A new soil"} | names, value=chosen)

    def keys(self) -> dict[str, Any]:
        """The keys of a card that have been filled in. Of a known soil, only what was typed is stated."""
        unseen = self._other_soil_keys if self._soil.value == self._filled_soil else {}
        soil: dict[str, Any] = unseen | typed(self._properties)
        soil |= {key: _number(soil[key], float) for key in SOIL_NUMBERS if key in soil}
        if known := self._known_soils.get(self._soil.value):
            soil |= {"material": known["material"], "id": known["soil_id"]}
        else:
            soil |= typed({"material": self._name})
        citation: dict[str, Any] = self._other_citation_keys | typed(self._citation)
        if "year" in citation:
            citation["year"] = _number(citation["year"], int)
        tables = {key: table for key, table in (("soil", soil), ("citation", citation)) if table}
        return typed({"id": self._id} | self._source) | tables

    def fill(self, metadata: granfit.Metadata) -> None:
        """Show a dataset's description, without calling `on_change`."""
        soil = metadata.soil.model_dump(exclude_none=True)
        if metadata.soil.angularity == granfit.Soil(material="any", shape=metadata.soil.shape).angularity:
            # Left out, it follows a shape that is edited.
            soil.pop("angularity", None)
        citation = metadata.citation.model_dump(exclude_defaults=True) if metadata.citation else {}
        citation["authors"] = "; ".join(citation.get("authors", ()))
        self._filling = True
        try:
            self._soil.value = metadata.soil.id if metadata.soil.id in self._known_soils else _NEW_SOIL
            self._id.value, self._name.value = metadata.id, soil.pop("material")
            if soil["id"] == granfit.Soil(material=metadata.soil.material).id or self._soil.value:
                del soil["id"]
            self._other_soil_keys = _put(soil, self._properties)
            self._filled_soil, self._filled_properties = self._soil.value, typed(self._properties)
            self._other_citation_keys = _put(citation, self._citation)
            _put({"source": metadata.source, "terms": metadata.terms or ""}, self._source)
        finally:
            self._filling = False

    def entries(self, *, only_source: bool = False) -> dict[str, str]:
        """What stands in the fields, for `restore`. With `only_source`, what holds for a whole paper."""
        of_paper = (self._citation.keys() | self._source.keys()) - {"figure"}
        fields = self._every_field().items()
        return {key: field.value or "" for key, field in fields if key in of_paper or not only_source}

    def restore(self, entries: Mapping[str, str]) -> None:
        """Fill the fields as `entries` found them, without calling `on_change`."""
        self._filling = True
        try:
            for key, field in self._every_field().items():
                if key in entries and (field is not self._soil or entries[key] in self._soil.options):
                    field.value = entries[key]
        finally:
            self._filling = False

    def _every_field(self) -> dict[str, ui.input | ui.select]:
        names: dict[str, ui.input | ui.select] = {
            "dataset": self._id,
            "soil": self._soil,
            "material": self._name,
        }
        return {**names, **self._properties, **self._citation, **self._source}

    def set_id(self, dataset_id: str) -> None:
        """Put an id in its field, as if it had been typed."""
        self._id.value = dataset_id

    @staticmethod
    def _section(title: str) -> ui.grid:
        with ui.expansion(title).props("dense").classes("w-full border border-gray-300 rounded"):
            return ui.grid(columns=2).classes("w-full gap-2")

    def _fields(self, labels: Mapping[str, str]) -> dict[str, ui.input]:
        fields = {key: text_field(label, self._changed) for key, label in labels.items()}
        for key, field in fields.items():
            field.props["placeholder"] = _EXAMPLES.get(key, "")
        return fields

    def _soil_chosen(self) -> Any:
        known = self._known_soils.get(self._soil.value, {})
        self._show_properties_only_of_their_soil()
        self._name.set_visibility(not known)
        self._properties["id"].set_visibility(not known)
        for key in (*_SOIL_WORDS, *SOIL_NUMBERS):
            self._properties[key].props["placeholder"] = _shown(known.get(key)) or _EXAMPLES.get(key, "")
        return self._changed()

    def _show_properties_only_of_their_soil(self) -> None:
        """What `fill` wrote must not become the properties of another soil that is chosen."""
        is_theirs = self._soil.value == self._filled_soil
        was_filling, self._filling = self._filling, True
        for key, text in self._filled_properties.items():
            if (field := self._properties[key]).value in ("", text):
                field.value = text if is_theirs else ""
        self._filling = was_filling

    def _changed(self) -> Any:
        self._say_if_name_is_taken()
        return None if self._filling else self._on_change()

    def _say_if_name_is_taken(self) -> None:
        soil_id = None
        if not self._soil.value:
            with suppress(granfit.GranfitError):
                soil_id = granfit.Soil(**typed({"material": self._name, "id": self._properties["id"]})).id
        self._name_is_taken.text = (
            f"The soil {soil_id} exists, and these tests will join it. "
            "For another batch, give a soil id of its own under the properties."
        )
        self._name_is_taken.set_visibility(soil_id in self._known_soils)


def _number(text: str, kind: type[float] | type[int]) -> float | str:
    """Text that is no number is passed on, for the import to refuse."""
    try:
        return kind(text)
    except ValueError:
        return text


def _shown(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    return value if isinstance(value, str) else ""


def _put(values: Mapping[str, Any], fields: Mapping[str, ui.input]) -> dict[str, Any]:
    """Fill the fields, and give the values that have none."""
    for key, field in fields.items():
        field.value = str(values.get(key, ""))
    return {key: value for key, value in values.items() if key not in fields}
