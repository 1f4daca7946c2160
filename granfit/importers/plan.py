"""The plan of an import: what was understood of the files, and all that is still to be answered."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from granfit._util.errors import GranfitError, warn
from granfit.data.dataset import Dataset, columns_of
from granfit.data.index import DatasetIndex, scan_datasets
from granfit.data.measures.end_states import notes_on_left_out
from granfit.data.metadata import names_tests
from granfit.data.sieved_after import follow_tests, missing_consolidation
from granfit.importers import saving
from granfit.importers.ags.datasets import holds_only_failures
from granfit.importers.build import Imported, Sources
from granfit.importers.cards import Card, row_spans
from granfit.importers.clicks.revision import Revision, revision_of
from granfit.importers.kept_sources import read_to_keep
from granfit.importers.like import Precedent
from granfit.importers.options import command_for
from granfit.importers.plan_tables import PlannedTable, planned_table
from granfit.importers.planner import Findings, answered, examine, with_names
from granfit.importers.questions import Answer, Question, in_a_card, is_about_names, to_complete
from granfit.importers.tables.layout import for_test_type
from granfit.importers.units import DIMENSIONS, units_of

KEEP_SOURCES = "--keep-sources"
_NAMED_ROWS = re.compile(r"\b[Rr]ows? (\d{1,9}(?:-\d{1,9})?(?:(?:, | and )\d{1,9}(?:-\d{1,9})?\b(?! more))*)")


@dataclass(frozen=True)
class Setting:
    """What stays the same while an import's questions are answered."""

    workspace: Path
    # The folder from which the files' paths start.
    base: Path
    sources: Sources
    # The card that is being imported, and whether it must be written again.
    card_path: Path | None = None
    renewed: bool = False
    precedent: Precedent = field(default_factory=Precedent)
    # Options that no card holds, such as --replace, for the command.
    flags: tuple[str, ...] = ()


@dataclass(repr=False, eq=False)
class ImportPlan:
    """How files would be imported, and all that is still to be answered. See `Workspace.plan_import`.

    Each answer gives a new plan, and leaves this one as it is. Printed, it lists its questions.

    Attributes
    ----------
    card : dict
        The keys of a card that have been stated so far.
    tables : tuple
        Each table that was found, with its `file`, `sheet`, `row_numbers`, `first_rows(count, skip)` and
        `columns`. A column has a `number`, a `heading`, the `quantity` and `unit` that it is taken for, the
        `reason`, and whether these are `settled`. AGS4 files have none.
    tests : tuple of str
        The names of the tests, if the files could be read that far.
    questions : tuple of Question
        All that is open. An answer other than the first may lead to further questions.
    refusal : str or None
        Why the files cannot be imported, if no answer would help.
    datasets : tuple of Dataset
        What would be stored. There are none while a question could change a number.
    notes, warnings : tuple of str
        How those datasets were read, and what is suspect in them.
    """

    card: Mapping[str, Any]
    tables: tuple[PlannedTable, ...]
    tests: tuple[str, ...]
    questions: tuple[Question, ...]
    refusal: str | None
    datasets: tuple[Dataset, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _setting: Setting = field(init=False)
    _findings: Findings = field(init=False)

    @property
    def ready(self) -> bool:
        """Whether nothing is left to answer, so that the plan can be stored."""
        return not self.questions and self.refusal is None

    @property
    def command(self) -> str | None:
        """The command that repeats the import, with a word in capitals for each open answer.

        It is None if the card holds a key that no option gives.
        """
        keys, open_choices = to_complete(self.questions)
        setting = self._setting
        return command_for(answered(self.card, keys), setting.workspace, (*open_choices, *setting.flags))

    @property
    def quantities(self) -> dict[str, list[str]]:
        """Every quantity that a column can hold, with its units."""
        weighed = dict.fromkeys(("retained", "cumulative_retained"), ("g", "kg"))
        return {quantity: [*units_of(quantity), *weighed.get(quantity, ())] for quantity in DIMENSIONS}

    def answer(self, answer: Answer, *values: float | str) -> ImportPlan:
        """The plan after a question is answered.

        Parameters
        ----------
        answer : Answer
            One of a question's `answers`.
        *values : float or str
            A value for each of that answer's `blanks`.
        """
        return self.with_keys(**answer.filled(*values).card)

    def with_keys(self, **card: Any) -> ImportPlan:
        """The plan with other keys of a card laid over its own.

        Parameters
        ----------
        **card
            As for `Workspace.import_files`. None removes a key, and `exclude` adds to the exclusions.
        """
        return make_plan(answered(self.card, plain_keys(card)), self._setting)

    def with_answers(self, *answers: Answer) -> ImportPlan:
        """The plan after several answers in turn, for which the files are read only once.

        Parameters
        ----------
        *answers : Answer
            With their blanks filled in. They may come from the questions of later plans.
        """
        keys = self.card
        for one in answers:
            keys = answered(keys, plain_keys(one.filled().card))
        return make_plan(keys, self._setting)

    def with_column(self, number: int, quantity: str | None, unit: str | None = None) -> ImportPlan:
        """The plan in which a column holds another quantity.

        Parameters
        ----------
        number : int
            The column, counted from 1.
        quantity : str or None
            One of `quantities`, or None to leave the column unread.
        unit : str, optional
            Its unit, if not the one that the file gives.
        """
        return self.answer(self.column_answer(number, quantity, unit))

    def column_answer(self, number: int, quantity: str | None, unit: str | None = None) -> Answer:
        """The answer that `with_column` gives, to be kept for `with_answers`.

        Parameters
        ----------
        number, quantity, unit
            As for `with_column`.
        """
        held = {
            column.quantity for table in self.tables for column in table.columns if column.number == number
        }
        before = [name for name in held if name and name != quantity]
        read: dict[str, Any] = {table: dict.fromkeys(before) for table in ("units", "signs", "zeros")}
        read["columns"] = dict.fromkeys(before, "none")
        if quantity:
            read["columns"][quantity], read["units"][quantity] = number, unit
        return Answer(f"column {number} is {quantity or 'not read'}", {"read": read})

    @staticmethod
    def rows_in(warning: str) -> list[range]:
        """The rows of the file that a warning names.

        Parameters
        ----------
        warning : str
            One of `warnings`.
        """
        named = (found.replace(" and ", ",") for found in _NAMED_ROWS.findall(warning))
        return [range(first, int(last) + 1) for spans in named for first, last in row_spans(spans)]

    def store(
        self, *, replace: bool = False, dry_run: bool = False, keep_sources: bool = False
    ) -> list[Imported]:
        """Store the datasets and their cards.

        Parameters
        ----------
        replace : bool, default False
            Overwrite your own dataset of the same id.
        dry_run : bool, default False
            Give the datasets and their warnings, but store nothing.
        keep_sources : bool, default False
            Copy the files into the workspace's `sources/`, and let the cards name the copies. A plan that
            was made with `keep_sources` does so in any case.

        Returns
        -------
        list of Imported
            One for each dataset.

        Raises
        ------
        IncompleteImport
            If the plan is not `ready`.
        """
        built, setting = self._findings.built, self._setting
        if not self.ready or built is None:
            error = IncompleteImport(str(self))
            error.plan = self
            raise error
        if not dry_run:
            keeps = keep_sources or KEEP_SOURCES in setting.flags
            to_keep = read_to_keep(built.imports, setting.base) if keeps else {}
            setting.sources.require_unchanged()
            card_path = None if setting.renewed or to_keep else setting.card_path
            index = scan_datasets(setting.workspace)
            saving.store(built.imports, setting.base, card_path, setting.workspace, index, replace, to_keep)
        for imported in built.imports:
            for warning in _warnings_of(imported):
                warn(f"{imported.dataset.id}: {warning}")
        for reason in built.passed_over:
            warn(reason)
        return built.imports

    def __repr__(self) -> str:
        state = "ready" if self.ready else "refused" if self.refusal else f"{len(self.questions)} open"
        return f"<ImportPlan of {self.card['files'][0]['path']}: {state}>"

    def __str__(self) -> str:
        if self.refusal or not self.questions:
            return self.refusal or f"Ready to store: {self.command or 'nothing is left to answer.'}"
        card_path = self._setting.card_path
        lines = [f"{one} {in_a_card(one)}" if card_path else str(one) for one in self.questions]
        if len(lines) > 1:
            numbered = (f"  {number}. {line}" for number, line in enumerate(lines, 1))
            lines = [f"This import needs {len(lines)} answers.", *numbered]
        if self._findings.built is None:
            lines.append("The files could not be read to their end, so other questions may follow.")
        if not card_path and self.command:
            keys, open_choices = to_complete(self.questions)
            has_gaps = open_choices or Answer("", keys).blanks
            lines += ["Put your answers for the words in capitals:" if has_gaps else "The command is then:"]
            lines += [f"  {self.command}"]
        return "\n".join(lines)


class IncompleteImport(GranfitError):
    """Files cannot be imported as they were described. The message lists all that is missing.

    Attributes
    ----------
    plan : ImportPlan
        What was understood, and the questions to answer.
    """

    plan: ImportPlan


def make_plan(keys: Mapping[str, Any], setting: Setting) -> ImportPlan:
    precedent = setting.precedent
    revision = None if setting.card_path else revision_of(keys, setting.base, setting.workspace)
    all_keys = revision.under(keys) if revision else keys
    findings = examine(precedent.with_stand_ins(all_keys), setting.sources)
    if findings.built and not findings.assumed:
        _finish(findings, setting, revision)
    if precedent.open_doubt(keys):
        # Columns that have moved may be the cause.
        findings.refusal = None
    questions = () if findings.refusal else precedent.with_its_questions(findings.questions, keys)
    imports = findings.built.imports if findings.built else []
    # Numbers that rest on a stand-in, or on a doubtful precedent, are shown to nobody.
    sound = imports if all(map(is_about_names, questions)) else []
    passed_over = findings.built.passed_over if findings.built and sound else []
    plan = ImportPlan(
        card=keys,
        tables=_tables(Card(**with_names(all_keys)), findings),
        tests=tuple(name for imported in imports for name in imported.dataset.test_ids),
        questions=questions,
        refusal=findings.refusal,
        datasets=tuple(imported.dataset for imported in sound),
        notes=tuple(dict.fromkeys(note for imported in sound for note in imported.notes)),
        warnings=(*(text for imported in sound for text in _warnings_of(imported)), *passed_over),
    )
    plan._setting, plan._findings = setting, findings
    return plan


def plain_keys(keys: Any) -> Any:
    """A card's keys as plain dictionaries, with their short forms written out."""

    def plain(value: Any) -> Any:
        if hasattr(value, "model_dump"):
            return value.model_dump(exclude_unset=True)
        return {key: plain(one) for key, one in value.items()} if isinstance(value, Mapping) else value

    keys = plain(keys)
    if isinstance(keys.get("soil"), str):
        keys["soil"] = {"material": keys["soil"]}
    if isinstance(keys.get("facts"), str | Path) and not keys.get("facts_file"):
        keys["facts_file"] = keys.pop("facts")
    if isinstance(keys.get("files"), list | tuple):
        keys["files"] = [plain(file) for file in keys["files"]]
    return keys


def _tables(card: Card, findings: Findings) -> tuple[PlannedTable, ...]:
    stated = {file.path: file.over(card.read) for file in card.files}
    # Sheets without readings matter only while no sheet has any.
    found = [table for table in findings.tables.values() if table.columns] or findings.tables.values()
    return tuple(
        planned_table(one, for_test_type(stated[one.path], card.test_type), findings) for one in found
    )


def _finish(findings: Findings, setting: Setting, revision: Revision | None) -> None:
    """Add what the rest of the workspace says of the datasets."""
    assert findings.built
    imports, notes = findings.built.imports, setting.precedent.notes
    try:
        if revision:
            imports[:] = map(revision.corrected, imports)
        if any(names_tests(imported.dataset.metadata) for imported in imports):
            index = scan_datasets(setting.workspace)
            imports[:] = [_with_word_of_its_tests(imported, index) for imported in imports]
    except GranfitError as error:
        findings.built, findings.refusal = None, str(error)
    imports[:] = [dataclasses.replace(one, notes=(*notes, *one.notes)) for one in imports]


def _warnings_of(imported: Imported) -> tuple[str, ...]:
    dataset = imported.dataset
    # Failure points are no critical states, as their import has said already.
    if dataset.metadata.test_type != "critical_state" or holds_only_failures(dataset):
        return imported.warnings
    return (*imported.warnings, *notes_on_left_out(columns_of(dataset)))


def _with_word_of_its_tests(imported: Imported, index: DatasetIndex) -> Imported:
    """Refuse a grading whose test cannot be followed, and say what work the others get."""
    if not names_tests(imported.dataset.metadata):
        return imported
    completed, problems = follow_tests(imported.dataset.metadata, index.sources())
    if problems:
        raise GranfitError(problems[0])
    notes = [
        f"Work of {name}: {one.work_kpa:.4g} kPa, from {one.sieved_after_test} ({one.from_test.work_basis})."
        for name, one in completed.tests.items()
        if one.from_test and one.from_test.work_basis
    ]
    warnings = filter(None, (*imported.warnings, missing_consolidation(completed.tests)))
    return dataclasses.replace(imported, notes=(*imported.notes, *notes), warnings=tuple(warnings))
