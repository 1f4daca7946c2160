"""An import in the making: its first plan, and the answers given since, any of which can be taken back."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from granfit import Answer, GranfitError, ImportPlan
from granfit.app.importing.controls import by_controls
from granfit.app.question_form import settings

if TYPE_CHECKING:
    from granfit.importers.plan_tables import PlannedTable


def without_folders(text: str, uploads: Iterable[Path]) -> str:
    """Text in which uploaded files go by their names alone, as the user knows them."""
    for folder in {f"{path.parent}{os.sep}" for path in uploads}:
        # In a command, a name that starts with a dash would be an option.
        text = text.replace(f"{folder}-", "./-").replace(folder, "")
    return text


def table_name(table: PlannedTable) -> str:
    """As `Specimen.source_file` names a table."""
    return ", ".join(filter(None, (Path(table.file).name, table.sheet)))


def _keys_set_by(answer: Answer) -> set[tuple[str, ...]]:
    return {path for path, _ in settings(answer.card)}


@dataclass(frozen=True)
class Draft:
    """A change gives a new draft, whose `plan` is the old one until it is `replanned`."""

    first_plan: ImportPlan
    uploads: list[Path]
    answers: tuple[Answer, ...] = ()
    _plan: ImportPlan | None = None
    # The keys of the description when the files were last read.
    description: Mapping[str, Any] | None = None
    # Why the description could not be used. The plan is then one without it.
    fault: str | None = None

    @property
    def plan(self) -> ImportPlan:
        return self._plan or self.first_plan

    def with_answer(self, answer: Answer) -> Draft:
        """It takes the place of an earlier answer to the same thing. Exclusions add up."""
        keys = _keys_set_by(answer)
        kept = (old for old in self.answers if "exclude" in old.card or not _keys_set_by(old) <= keys)
        return replace(self, answers=(*kept, answer))

    def without(self, answer: Answer) -> Draft:
        """With a column go the unit, sign and zero given for it since, which would not suit another."""
        moved = {path[2] for path in _keys_set_by(answer) if path[:2] == ("read", "columns")}
        of_column = {("read", table, name) for table in ("units", "signs", "zeros") for name in moved}
        place = next((place for place, old in enumerate(self.answers) if old is answer), len(self.answers))
        later = (old for old in self.answers[place + 1 :] if not _keys_set_by(old) <= of_column)
        return replace(self, answers=(*self.answers[:place], *later))

    def replanned(self, description: Mapping[str, Any]) -> Draft:
        """Read the files. An impossible answer raises, but a half-typed description keeps the curves."""
        described = Answer("the description", description)
        # What the description states, such as Gs, is no longer an answer.
        answers = tuple(old for old in self.answers if not _keys_set_by(old) <= _keys_set_by(described))
        try:
            plan = self.first_plan.with_answers(*answers, described)
        except GranfitError as error:
            plan = self.first_plan.with_answers(*self.answers)
            return replace(self, _plan=plan, description=description, fault=str(error))
        return replace(self, answers=answers, _plan=plan, description=description, fault=None)

    def plain(self, text: str) -> str:
        return without_folders(text, self.uploads)

    def worded(self, message: str) -> str:
        """A message of the import, as the page shows it."""
        return by_controls(self.plain(message))

    def command(self, *flags: str) -> str | None:
        """The command that stores the same, in a folder that holds the files."""
        return self.plan.command and " ".join([self.plain(self.plan.command), "--keep-sources", *flags])

    def tables_of_tests(self) -> dict[str, str]:
        """The name of each test's table, as far as the files have been read."""
        tests = (test for dataset in self.plan.datasets for test in dataset.metadata.tests.items())
        return {name: specimen.source_file or "" for name, specimen in tests}

    def table_meant_by(self, text: str) -> str | None:
        """The table that a warning or a question is about; None if that is not certain."""
        tables = self.plan.tables
        if len(tables) == 1:
            return table_name(tables[0])
        by_place = {
            f"{table.file}: sheet {table.sheet}" if table.sheet else table.file: table_name(table)
            for table in tables
        }
        by_own_name = {table.sheet or Path(table.file).stem: table_name(table) for table in tables}
        for names in (by_place, self.tables_of_tests() or by_own_name):
            # A number after "row" is no test's name.
            patterns = {
                name: rf"(?<![\w.-])(?<!row )(?<!rows ){re.escape(name)}(?![\w-]|\.\d)" for name in names
            }
            meant = {names[name] for name, pattern in patterns.items() if re.search(pattern, text)}
            if len(meant) == 1:
                return meant.pop()
        return None

    def rows_left_out(self, table: str) -> list[range]:
        own = [test for test, source in self.tables_of_tests().items() if source == table]
        # A table of several tests goes by the start of their names.
        starts = {test[:end] for test in own for end, letter in enumerate(test) if letter == " "}
        names = {*own, *starts - self.tables_of_tests().keys()}
        return [
            rows
            for exclusion in self.plan.card.get("exclude", ())
            if not exclusion.get("test") or len(self.plan.tables) == 1 or exclusion["test"] in names
            for rows in ImportPlan.rows_in(f"rows {exclusion['rows']}")
        ]
