"""The open questions of an import, each with its answers and their blanks."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from nicegui import ui

from granfit.app.description_form import text_field

if TYPE_CHECKING:
    from granfit import Answer, Question

# More answers than this are a drop-down.
_MOST_LISTED = 5
KEY_LABELS = {
    "e0": "Initial void ratio e0",
    "gs": "Specific gravity Gs",
    "height_mm": "Height (mm)",
    "diameter_mm": "Diameter (mm)",
    "dry_mass_g": "Dry mass (g)",
    "dry_density_g_cm3": "Dry density (g/cm³)",
    "cell_pressure_kpa": "Cell pressure (kPa)",
    "back_pressure_kpa": "Back pressure (kPa)",
    "rows": "Rows, as FIRST-LAST",
    "columns": "Column's heading or number",
    "zeros": "Zero reading",
    "units": "Unit",
}


def is_about_names(question: Question) -> bool:
    """Whether it asks for the dataset's id or the soil's name, for which `DescriptionForm` has fields."""
    return [path for path, _ in settings(question.answers[-1].card)] in ([("id",)], [("soil", "material")])


def sentence(text: str) -> str:
    """Text that follows a file's name in the terminal, as a sentence. A symbol such as p keeps its case."""
    return text[0].upper() + text[1:] if re.match(r"(a|[a-z]{2,}),? ", text) else text


class QuestionForm:
    """Shows questions, with no answer chosen beforehand.

    `on_answer(question, answer)`, plain or async, gets the answer with its blanks filled in, so that
    `plan.answer(answer)` takes it. With `on_place(question)`, a question about rows or columns links to them.
    """

    def __init__(
        self,
        on_answer: Callable[[Question, Answer], Any],
        on_place: Callable[[Question], Any] | None = None,
    ) -> None:
        self._on_answer, self._on_place = on_answer, on_place
        self._column = ui.column().classes("w-full gap-2")
        self._shown: list[tuple[Question, ui.element]] = []

    def show(self, questions: Iterable[Question]) -> None:
        """Show these, but for those about names. One that stays open keeps what was typed into it."""
        wanted = [question for question in questions if not is_about_names(question)]
        for question, box in self._shown:
            if question not in wanted:
                box.delete()
        kept = [(question, box) for question, box in self._shown if question in wanted]
        self._shown = []
        for place, question in enumerate(wanted):
            box = next((box for before, box in kept if before == question), None) or self._box(question)
            box.move(target_index=place)
            self._shown.append((question, box))
        self._column.set_visibility(bool(wanted))

    def _box(self, question: Question) -> ui.element:
        style = "open-question w-full gap-1 p-2 rounded border border-amber-300 bg-amber-50"
        with self._column, ui.column().classes(style) as box:
            ui.label(sentence(question.text)).classes("text-sm break-words w-full")
            self._place(question)
            labels = dict(enumerate(answer.label for answer in question.answers))
            choice: ui.select | ui.radio
            if len(labels) > _MOST_LISTED:
                choice = ui.select(labels, label="Answer").props(
                    "dense outlined options-dense bg-color=white"
                )
            else:
                choice = ui.radio(labels).props("dense size=sm")
            choice.classes("w-full text-sm")
            blanks = ui.row().classes("w-full gap-2 items-center empty:hidden")
        choice.on_value_change(lambda: self._chosen(question, choice, blanks))
        if len(labels) == 1 and question.answers[0].blanks:
            choice.set_visibility(False)
            choice.value = 0
        return box

    def _place(self, question: Question) -> None:
        on_place = self._on_place
        if on_place and (question.rows or question.columns):
            link = ui.button("Show in the sheet", on_click=lambda: on_place(question))
            link.props("flat dense no-caps size=sm")

    def _chosen(self, question: Question, choice: ui.select | ui.radio, blanks: ui.row) -> Any:
        blanks.clear()
        if choice.value is None:
            return None
        answer = question.answers[choice.value]
        if not answer.blanks:
            return self._on_answer(question, answer)

        def give() -> Any:
            values = [(field.value or "").strip() for field in fields]
            for field, value in zip(fields, values, strict=True):
                field.props["error"] = not value
            if not all(values):
                return None
            return self._on_answer(question, answer.filled(*values))

        with blanks:
            fields = [text_field(label).classes("flex-1 min-w-32") for label in _blank_labels(answer)]
            for field in fields:
                field.props("bg-color=white hide-bottom-space").on("keydown.enter", give)
            ui.button("Answer", on_click=give).props("unelevated no-caps")
        return None


def _blank_labels(answer: Answer) -> list[str]:
    labels = []
    for blank in answer.blanks:
        path = next(path for path, value in settings(answer.card) if value == blank)
        key = path[1] if path[0] == "read" else path[-1]
        labels.append(KEY_LABELS.get(key, key.replace("_", " ").capitalize()))
    return labels


def settings(keys: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each value in a card's keys, with the keys that lead to it."""
    if isinstance(keys, Mapping):
        for key, value in keys.items():
            yield from settings(value, (*path, key))
    elif isinstance(keys, list | tuple):
        for value in keys:
            yield from settings(value, path)
    else:
        yield path, keys
