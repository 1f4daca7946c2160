"""The form, the curves and the grid of one import. Each change reads the files again, and redraws all."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from nicegui import ui

from granfit import Answer, GranfitError, Question, Soil
from granfit.app.description_form import DescriptionForm
from granfit.app.frame import Frame, mendable
from granfit.app.importing import storing
from granfit.app.importing.controls import FACTS_FILE, OF_READING, OF_SPECIMENS
from granfit.app.importing.draft import Draft
from granfit.app.importing.preview import Curves, add_warnings
from granfit.app.importing.sheet import Sheet
from granfit.app.importing.statements import FactForm, ReadingForm, choice_field
from granfit.app.question_form import QuestionForm, is_about_names, sentence
from granfit.app.uploads import DropZone

# Keys of a card that have a drop-down: its label, and its choices.
_KINDS = {
    "test_type": (
        "Type of test",
        {
            "oedometer": "Oedometer",
            "isotropic": "Isotropic compression",
            "triaxial_drained": "Drained triaxial",
            "triaxial_undrained": "Undrained triaxial",
            "triaxial": "Drained and undrained triaxial",
            "critical_state": "Critical states",
            "grading": "Grading",
        },
    ),
    "provenance": ("The numbers are", {"measured": "Measured", "digitized": "Read off a figure"}),
    "loading": ("Loading", {"static": "Static", "dynamic": "Dynamic"}),
}
_MOST_NOTES = 60


class Workbench:
    def __init__(self, frame: Frame, draft: Draft) -> None:
        self._frame, self._draft = frame, draft
        # Changes are taken in turn, each on the result of the one before.
        self._turn = asyncio.Lock()
        self._kinds: dict[str, ui.select] = {}
        with ui.row(wrap=False).classes("workbench") as self._box:
            with ui.column(wrap=False).classes("import-form"):
                self._add_form()
            with ui.column(wrap=False).classes("import-view"):
                self._curves = Curves()
                self._warnings = ui.column(wrap=False).classes("import-warnings")
                self._sheet = Sheet(self._give)
                self._summary = ui.column().classes("w-full min-h-0 overflow-auto")

    async def start(self) -> None:
        self._draw()
        # A file's name makes an id as a soil's name does.
        self._description.set_id(Soil(material=self._draft.uploads[0].stem.strip() or "dataset").id)
        self._frame.on_change(self._offer_soils)
        await self._offer_soils()

    def _add_form(self) -> None:
        with ui.row(wrap=False).classes("w-full items-center gap-3"):
            self._store_button = ui.button("Store", on_click=self._store).classes("px-6")
            self._status = ui.label().classes("hint")
        self._messages = ui.column().classes("w-full gap-1 empty:hidden max-h-72 overflow-auto shrink-0")
        with ui.column(wrap=False).classes("import-fields"):
            self._add_kind("test_type")
            self._questions = QuestionForm(lambda _, answer: self._give(answer), self._show_place)
            self._description = DescriptionForm(lambda: self._change(lambda draft: draft))
            with _section(OF_SPECIMENS):
                self._facts = FactForm(self._give)
                DropZone(self._frame, FACTS_FILE, self._give_facts_file, multiple=False)
            with _section(OF_READING):
                ReadingForm(self._give)
                with ui.grid(columns=2).classes("w-full gap-2"):
                    self._add_kind("provenance")
                    self._add_kind("loading")
            with _section("How the files were read"):
                self._notes = ui.column().classes("w-full gap-1 hint")
            self._answers = ui.column().classes("w-full gap-0")

    def _add_kind(self, key: str) -> None:
        label, choices = _KINDS[key]

        async def chosen() -> None:
            if field.value and field.value != self._kind_in_plan(key):
                await self._give(Answer(label, {key: field.value}))

        field = self._kinds[key] = choice_field(label, choices).on_value_change(chosen)

    def _kind_in_plan(self, key: str) -> str | None:
        plan = self._draft.plan
        found = getattr(plan.datasets[0].metadata, key) if plan.datasets else None
        return plan.card.get(key, found)

    async def _offer_soils(self) -> None:
        if self._box.is_deleted:
            return
        try:
            soils = await self._frame.backend.ask(
                lambda workspace: workspace.sql("FROM soils ORDER BY material")
            )
        except (GranfitError, OSError) as error:
            self._frame.tell(error=mendable(error))
        else:
            self._description.offer_soils(soils)

    async def _give(self, answer: Answer) -> bool:
        return await self._change(lambda draft: draft.with_answer(answer))

    async def _give_facts_file(self, paths: list[Path]) -> None:
        answer = Answer("Table of facts", {"facts_file": {"path": str(paths[0])}})
        await self._change(lambda draft: replace(draft, uploads=[*draft.uploads, *paths]).with_answer(answer))

    async def _change(self, change: Callable[[Draft], Draft]) -> bool:
        """Whether the import took the change. If not, all stays as it was."""
        async with self._turn:
            if self._box.is_deleted:
                return False
            changed, description, refused = change(self._draft), self._description.keys(), None
            if changed is self._draft and description == changed.description:
                return True
            self._status.text = "Reading…"
            try:
                self._draft = await self._frame.backend.ask(lambda _: changed.replanned(description))
            except (GranfitError, OSError, MemoryError) as error:
                refused = f"That was not taken. {changed.worded(mendable(error))}"
            if not self._box.is_deleted:
                self._draw(refused)
            return refused is None

    def _draw(self, refused: str | None = None) -> None:
        draft, plan = self._draft, self._draft.plan
        has_type = "test_type" in plan.card
        for key, field in self._kinds.items():
            field.value = self._kind_in_plan(key)
        self._kinds["test_type"].props["bg-color"] = "white" if has_type else "amber-2"
        # Until the type is chosen, the other questions and this refusal rest on a guess of it.
        self._questions.show(map(self._as_shown, plan.questions if has_type else ()))
        refusal = plan.refusal if has_type or "--test-type" not in (plan.refusal or "") else None
        self._messages.clear()
        with self._messages:
            for text in filter(None, (refused, draft.fault, refusal)):
                ui.label(draft.worded(text)).classes("notice error w-full").props("role=alert")
        self._status.text = self._next_step(refusal)
        self._store_button.set_enabled(plan.ready and not draft.fault)
        self._facts.offer_tests(plan.tests)
        self._curves.show(
            plan.datasets, "No curves." if refusal else "The curves appear once all is answered."
        )
        self._warnings.clear()
        with self._warnings:
            add_warnings(draft, self._sheet.point_at)
        self._sheet.show(draft)
        self._draw_summary()
        self._draw_notes()
        self._draw_answers()

    def _next_step(self, refusal: str | None) -> str:
        plan = self._draft.plan
        if refusal:
            return (
                "Take back an answer, or mend the file."
                if self._draft.answers
                else "This cannot be imported."
            )
        if "test_type" not in plan.card:
            return "Choose the type of test."
        if count := sum(not is_about_names(question) for question in plan.questions):
            return f"Answer {count} question{'s' * (count > 1)}."
        if self._draft.fault:
            return "Mend the description."
        if plan.questions:
            return " ".join(question.text for question in plan.questions)
        readings = sum(len(dataset.readings) for dataset in plan.datasets)
        return f"Ready: {len(plan.tests)} test{'s' * (len(plan.tests) > 1)}, {readings:,} readings."

    def _as_shown(self, question: Question) -> Question:
        """With its file's name, if there are several tables."""
        place = self._draft.plain(question.place) if len(self._draft.plan.tables) > 1 else ""
        return replace(
            question, text=self._draft.worded(f"{place}: {question.text}" if place else question.text)
        )

    def _show_place(self, question: Question) -> None:
        if table := self._draft.table_meant_by(question.place):
            self._sheet.point_at(table, [range(row, row + 1) for row in question.rows], question.columns)

    def _draw_summary(self) -> None:
        """AGS4 has no one table to show, so its specimens are listed."""
        plan = self._draft.plan
        self._summary.clear()
        self._summary.set_visibility(bool(plan.datasets) and not plan.tables)
        if self._summary.visible:
            rows = [
                {"Dataset": one.id, "Tests": ", ".join(one.test_ids), "Readings": len(one.readings)}
                for one in plan.datasets
            ]
            with self._summary:
                table = ui.table(rows=rows, row_key="Dataset", column_defaults={"align": "left"})
                table.props("flat dense bordered").classes("w-full")

    def _draw_notes(self) -> None:
        self._notes.clear()
        with self._notes:
            for note in self._draft.plan.notes[:_MOST_NOTES] or ["This shows once all is answered."]:
                ui.label(self._draft.worded(note))

    def _draw_answers(self) -> None:
        self._answers.clear()
        with self._answers:
            if self._draft.answers:
                ui.label("Your answers").classes("heading")
            for answer in self._draft.answers:
                with ui.row(wrap=False).classes("given-answer"):
                    with ui.column().classes("grow gap-0 min-w-0"):
                        ui.label(sentence(answer.label))
                        ui.label(self._draft.plain(" ".join(answer.options))).classes("hint font-mono")
                    ui.button(
                        "Take back",
                        on_click=lambda answer=answer: self._change(lambda draft: draft.without(answer)),
                    ).props("flat dense no-wrap").classes("shrink-0")

    async def _store(self) -> None:
        self._store_button.disable()
        # The last thing typed may not have reached the plan yet.
        await self._change(lambda draft: draft)
        async with self._turn:
            draft = self._draft
            if self._box.is_deleted or not draft.plan.ready or draft.fault:
                return
            self._store_button.disable()
            is_stored = await storing.store(
                self._frame,
                draft.plan.datasets,
                lambda _, replace: draft.plan.store(replace=replace, keep_sources=True),
                draft.command,
                draft.worded,
            )
            self._store_button.enable()
            if is_stored and not self._box.is_deleted:
                self._status.text = "The files are kept in the workspace."
                self._messages.clear()
                with self._messages:
                    storing.add_links(draft.plan.datasets)


def _section(title: str) -> ui.column:
    with ui.expansion(title).props("dense").classes("w-full border border-gray-300 rounded"):
        return ui.column().classes("w-full gap-2")
