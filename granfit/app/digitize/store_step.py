"""The third step: the soil and the citation, the import's questions, and the curves to be stored."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import pandas as pd
from nicegui import ui

from granfit import Answer, GranfitError, ImportPlan, Question
from granfit.app.curve_charts import chart_options
from granfit.app.description_form import DescriptionForm
from granfit.app.digitize.clicks import COMPRESSION
from granfit.app.digitize.draft import Draft, Submission
from granfit.app.frame import Frame, mendable
from granfit.app.question_form import QuestionForm, is_about_names, sentence
from granfit.importers.options import default_source

_KEPT = (
    "Under the same id, this replaces the stored dataset and keeps its corrections. "
    "Under another id, it makes a second dataset."
)


def _changed(now: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
    """Only what the user changed is sent, so that an edit made elsewhere meanwhile is not undone.

    What was emptied is sent as None, which removes it.
    """
    changed = dict.fromkeys(before.keys() - now.keys())
    for key, value in now.items():
        if key == "id" or value != before.get(key):
            changed[key] = dict.fromkeys(before.get(key, ())) | value if isinstance(value, dict) else value
    return changed


class StoreStep:
    """Draws its curves and warnings in `preview`."""

    def __init__(
        self,
        frame: Frame,
        draft: Draft,
        soils: pd.DataFrame,
        preview: ui.element,
        on_edit: Callable[[], None],
    ) -> None:
        self._frame, self._draft, self._preview, self._on_edit = frame, draft, preview, on_edit
        self._latest = 0
        self._questions = QuestionForm(self._answer)
        self._answers = ui.column().classes("w-full gap-1 empty:hidden")
        self.form = DescriptionForm(self._edited)
        self._sort = ui.checkbox("Sort each curve by stress (it has no unloading)", value=draft.sort)
        self._sort.props("dense size=sm").on_value_change(self._edited)
        self.form.offer_soils(soils)
        if draft.reopened:
            self.form.fill(draft.reopened)
            if draft.reopened_from and draft.reopened.source == default_source([draft.reopened_from]):
                # Nobody typed it, and it would be untrue of the next figure.
                self.form.restore({"source": ""})
            ui.label(_KEPT).classes("hint")
        self._as_reopened = self.form.keys()
        if draft.entries:
            self.form.restore(draft.entries)

    def submission(self) -> Submission:
        draft, description = self._draft, self.form.keys()
        replaces = draft.reopened is not None and draft.reopened.id == description.get("id")
        return Submission(
            draft.figure(),
            draft.picture,
            draft.name,
            draft.keys() | (_changed(description, self._as_reopened) if replaces else description),
            draft.valid_answers(),
            replaced=draft.reopened_from if replaces else None,
            scratch=self._frame.backend.scratch,
        )

    async def refresh(self) -> ImportPlan | None:
        """Plan the import anew, and show the plan."""
        self._latest = turn = self._latest + 1
        self._sort.set_visibility(self._draft.clicks.test_type in COMPRESSION)
        plan, answered, error = None, list(self._draft.answers), None
        try:
            plan, answered = await self._frame.backend.ask(self.submission().plan)
        except (GranfitError, OSError) as fault:
            error = mendable(fault)
        if turn == self._latest and not self._preview.is_deleted:
            self._questions.show(plan.questions if plan else ())
            self._show_answers(answered)
            self._show_plan(plan, plan.refusal if plan else error)
        return plan

    def _edited(self) -> Awaitable[Any]:
        self._draft.entries, self._draft.sort = self.form.entries(), bool(self._sort.value)
        self._on_edit()
        return self.refresh()

    def _answer(self, question: Question, answer: Answer) -> Awaitable[Any]:
        self._draft.take(question.text, answer)
        return self._edited()

    def _take_back(self, question: str) -> Awaitable[Any]:
        self._draft.answers.pop(question, None)
        return self._edited()

    def _show_answers(self, questions: list[str]) -> None:
        self._answers.clear()
        for question in (one for one in questions if one in self._draft.answers):
            answer = self._draft.answers[question]
            with self._answers, ui.row(wrap=False).classes("w-full items-center"):
                given = " ".join(answer.options) or answer.label
                ui.label(f"{sentence(question)} Answered: {given}").classes("hint grow")
                ui.button("Change", on_click=partial(self._take_back, question)).props("flat dense")

    def _show_plan(self, plan: ImportPlan | None, error: str | None) -> None:
        self._preview.clear()
        with self._preview:
            if error:
                ui.label(sentence(error)).classes("notice error w-full")
            if plan is None:
                return
            for dataset in plan.datasets:
                ui.echart(chart_options(dataset)[0]).classes("w-full grow min-h-64")
            if not all(map(is_about_names, plan.questions)):
                ui.label("The curves are drawn here once the questions are answered.").classes("hint m-auto")
            for warning in plan.warnings:
                ui.label(warning).classes("notice w-full")
            with ui.expansion("How the clicks were read").props("dense").classes("w-full") as notes:
                for note in plan.notes:
                    ui.label(note).classes("hint")
            notes.set_visibility(bool(plan.notes))
