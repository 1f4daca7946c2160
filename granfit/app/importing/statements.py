"""What a user may state without being asked: the specimens' facts, and which readings to take."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from nicegui import ui

from granfit import Answer
from granfit.app.description_form import text_field
from granfit.app.question_form import KEY_LABELS

Give = Callable[[Answer], Awaitable[bool]]

_ALL_TESTS = "all tests"
_MEASURED = ("e0", "dry_density_g_cm3", "dry_mass_g", "height_mm", "diameter_mm")
FACTS = {key: KEY_LABELS[key] for key in (*_MEASURED, "cell_pressure_kpa", "back_pressure_kpa")} | {
    "relative_density": "Relative density (0 to 1)",
    "fines_content": "Fines (0 to 1)",
    "sieved_after_kpa": "Sieved after a stress (kPa)",
    "sieved_after_test": "Sieved after DATASET:TEST",
    "work_kpa": "Work before sieving (kPa)",
    "note": "Note",
}
# Each with an example of its value.
CHOICES = {
    "sheets": ("Only the sheets", "Test 1; Test 2, or BH1 *"),
    "where": ("Only rows where", "Stage=shear"),
    "rows": ("Only the rows", "4-16"),
    "zeros": ("Zero of a gauge", "settlement=first"),
    "signs": ("Sign of compression", "strain=negative"),
    "delimiter": ("Delimiter", "tab, comma, semicolon"),
    "decimal": ("Decimal mark", ". or ,"),
    "encoding": ("Encoding", "cp1252"),
}


def choice_field(label: str, options: Any, value: str | None = None) -> ui.select:
    return (
        ui.select(options, label=label, value=value).props("dense outlined options-dense").classes("w-full")
    )


class FactForm:
    """States a fact of one specimen, or of all."""

    def __init__(self, give: Give) -> None:
        self._give = give
        with ui.grid(columns=2).classes("w-full gap-2"):
            self._fact = choice_field("What is known", FACTS, "e0").classes("col-span-2")
            self._test = choice_field("For test", [_ALL_TESTS], _ALL_TESTS).classes("col-span-2")
            self._value = text_field("Value, or a cell such as B1").on("keydown.enter", self._state)
            ui.button("State it", on_click=self._state).props("outline")

    def offer_tests(self, tests: Sequence[str]) -> None:
        chosen = self._test.value if self._test.value in tests else _ALL_TESTS
        self._test.set_options([_ALL_TESTS, *tests], value=chosen)

    async def _state(self) -> None:
        if not (value := self._value.value.strip()):
            return
        fact, test = {self._fact.value: value}, self._test.value
        keys = {"facts": fact} if test == _ALL_TESTS else {"tests": {test: fact}}
        if await self._give(Answer(f"{FACTS[self._fact.value]} of {test}", keys)):
            self._value.value = ""


class ReadingForm:
    """Chooses sheets and rows, and says how a file is written."""

    def __init__(self, give: Give) -> None:
        self._give = give
        self._key = choice_field("Setting", {key: label for key, (label, _) in CHOICES.items()}, "sheets")
        with ui.grid(columns=2).classes("w-full gap-2"):
            self._value = text_field("Set to").props("hide-bottom-space").on("keydown.enter", self._set)
            ui.button("Set it", on_click=self._set).props("outline")
        self._key.on_value_change(self._show_example)
        self._show_example()

    def _show_example(self) -> None:
        self._value.props["placeholder"] = CHOICES[self._key.value][1]

    async def _set(self) -> None:
        key, text = self._key.value, self._value.value.strip()
        value: Any = text
        if key == "sheets":
            value = [name.strip() for name in text.split(";") if name.strip()]
        elif key in ("where", "zeros", "signs"):
            name, _, given = (part.strip() for part in text.partition("="))
            value = {name: given} if name and given else None
        self._value.props["error"] = not value
        if value and await self._give(Answer(CHOICES[key][0], {"read": {key: value}})):
            self._value.value = ""
