"""Assemble one dataset from grids of cells and a card. Nothing is written here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from granfit._util.errors import GranfitError, choose, listed
from granfit._util.typing import Floats, Indices
from granfit._util.validation import stated_fields
from granfit.data.checks import suspect_readings
from granfit.data.columns import TRIAXIAL
from granfit.data.dataset import Dataset
from granfit.data.limits import impossible_values
from granfit.data.metadata import Description, Metadata, Specimen
from granfit.data.rows import describe_rows, row_ranges, stored_ranges
from granfit.importers.cards import TEXT_FACTS, Card, Facts, SourceFile
from granfit.importers.checks import check_quantities, refuse_unused, require_matches
from granfit.importers.formats.grid import Grid, as_text
from granfit.importers.formats.numbers import LARGEST_READING, decimal_mark, to_numbers
from granfit.importers.questions import Unanswered, answer, ask, leaving_out
from granfit.importers.reduction.convert import Converter
from granfit.importers.reduction.drainage import (
    UNDRAINED,
    drainage_of,
    is_extension,
    require_drainage,
    unclear_drainage,
)
from granfit.importers.tables.column_names import Heading
from granfit.importers.tables.facts_table import FactsTable
from granfit.importers.tables.header_row import NoTable
from granfit.importers.tables.layout import for_test_type, require_volumetric_strain
from granfit.importers.tables.raw import RawTest
from granfit.importers.tables.remarks import FoundTables, Remarks
from granfit.importers.tables.table import Table, open_table

_MOST_REASONS = 3


@dataclass(frozen=True)
class Imported:
    """A dataset as an import read it.

    Attributes
    ----------
    dataset : Dataset
        The description and the readings, in granfit's units.
    notes : tuple of str
        How the files were understood, such as which column gave each quantity, and in what unit.
    warnings : tuple of str
        What is suspect.
    """

    dataset: Dataset
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    # None for a dataset that is derived from others, and not read from files.
    _card: Card | None = None
    # Whether it has taken over the corrections of the dataset that it replaces, or said why not.
    _revises: bool = False


def card_of(imported: Imported) -> Card | None:
    return imported._card


def revises(imported: Imported) -> bool:
    return imported._revises


@contextmanager
def placed(where: str | None) -> Iterator[None]:
    try:
        yield
    except Unanswered as error:
        place = ": ".join(filter(None, (where, error.question.place)))
        raise type(error)(replace(error.question, place=place)) from None
    except GranfitError as error:
        raise type(error)(f"{where}: {error}" if where else str(error)) from None


def build_from_grids(card: Card, grids: Iterable[Grid], file: SourceFile) -> Imported:
    """One dataset from grids that are read as `file` says. The facts are the card's `facts` and `tests`."""
    builder = Builder(card)
    builder.add_file(grids, file)
    return builder.finish()


def _refuse_huge_readings(raw: RawTest, test: str | None) -> None:
    for quantity, values in raw.values.items():
        # An infinite size stands for a sieve sheet's total.
        is_total = np.isinf(values) & (quantity == "size")
        huge = (np.abs(values) > LARGEST_READING) & ~is_total
        if huge.any():
            problem = f"{values[huge][0]:g} in {raw.columns[quantity]} is too large to be a reading."
            raise _ask_to_leave_out(raw.rows[huge], f"{problem} Mend it if you can.", test)


def _refuse_impossible_values(raw: RawTest, columns: dict[str, Floats], test: str | None) -> None:
    for column, positions, fault in impossible_values(columns):
        problem = (
            f"{column} {fault} ({columns[column][positions[0]]:g}). Check the column, its unit and its sign."
        )
        if len(positions) > len(raw.rows) / 2:
            # So many are no bad readings.
            raise GranfitError(f"{describe_rows(raw.rows[positions])}: {problem}")
        raise _ask_to_leave_out(raw.rows[positions], problem, test)


def _ask_to_leave_out(rows: Indices, problem: str, test: str | None) -> Unanswered:
    return ask(f"{describe_rows(rows)}: {problem}", leaving_out(",".join(row_ranges(rows)), test), rows=rows)


class Builder:
    """Gathers the tests of a card's files."""

    def __init__(
        self,
        card: Card,
        facts_table: FactsTable | None = None,
        found: FoundTables | None = None,
        repeats_card: bool = False,
    ) -> None:
        """`found` is given each table as it is opened."""
        self.facts_table = facts_table or FactsTable()
        # Every test that was met, and every quantity that was read, whichever drainage is kept.
        self.names: list[str] = []
        self.read: dict[str, Heading] = {}
        self.used: set[str] = set()
        self.card, self.remarks, self.digitized = card, Remarks(repeats_card=repeats_card), False
        if found is not None:
            self.remarks.tables = found
        self.tests: dict[str, dict[str, Any]] = {}
        self.rows: dict[str, Any] = {}
        self.specimens: dict[str, Specimen] = {}

    def add_file(self, grids: Iterable[Grid], file: SourceFile) -> None:
        require_volumetric_strain(file, self.card.test_type)
        file = SourceFile.model_construct(**dict(for_test_type(file, self.card.test_type)))
        tables, sheets_without = self._open_tables(grids, file)
        stem = file.test or Path(file.path).stem
        several_files, several_tables = len(self.card.files) > 1, len(tables) > 1
        for table in tables:
            # A test is named after its file, its sheet or both: whichever tells it from the others.
            sheet = table.grid.name or ""
            sheet_matters = bool(file.sheets or sheets_without or table.grid.digitized)
            by_sheet = several_tables or (sheet != "" and not file.test and sheet_matters)
            parts = [stem] if several_files and (several_tables or not by_sheet) else []
            if by_sheet:
                parts.append(sheet)
            prefix = "".join(f"{part} " for part in parts) if several_files or several_tables else ""
            with placed(sheet and f"sheet {sheet}"):
                self._add_table(table, " ".join(parts) or stem, prefix, file)

    def _open_tables(self, grids: Iterable[Grid], file: SourceFile) -> tuple[list[Table], list[str]]:
        """The tables of readings, and the names of the sheets that have none."""
        # An undrained test needs the fewest columns, and takes those of volume where there are any.
        layout = UNDRAINED if self.card.mixed_drainage else self.card.test_type
        tables, without = [], {}
        for grid in grids:
            try:
                with placed(grid.name and f"sheet {grid.name}"):
                    tables.append(open_table(grid, file, layout, self.remarks))
            except NoTable as error:
                if file.sheets or not grid.name:
                    raise
                without[grid.name] = error
        if not tables:
            for question in (error for error in without.values() if isinstance(error, Unanswered)):
                raise question
            reasons = [str(error) for error in without.values()]
            raise GranfitError(" ".join(reasons[:_MOST_REASONS]) or "it has no sheets.")
        if without:
            self.remarks.warnings.append(
                f"{Path(file.path).name}: no such readings on the sheets {listed(without, 12)}. "
                "--sheet names the ones to read."
            )
        return tables, list(without)

    def _add_table(self, table: Table, name: str, prefix: str, file: SourceFile) -> None:
        self.remarks.notes += table.grid.notes
        self.remarks.warnings += table.sheet.warnings
        self.digitized |= table.digitized
        for raw in table.tests(name, prefix, self.card.exclude, self.card.mixed_drainage):
            only_in = raw.name if table.shares_row_numbers(prefix) else None
            self._register(raw)
            _refuse_huge_readings(raw, only_in)
            facts = self._facts(raw, table.sheet)
            if self.card.mixed_drainage and self._drainage(raw, facts, file) != self.card.test_type:
                continue
            columns = self._reduced(Converter(raw, facts, self.card, file, self.remarks))
            _refuse_impossible_values(raw, columns, only_in)
            if self.card.test_type in TRIAXIAL:
                require_drainage(raw.name, columns, self.card.test_type)
            self._keep_readings(raw, columns, file.sort)
            self._keep_specimen(raw.name, facts, file, table.grid.name)

    def _register(self, raw: RawTest) -> None:
        """Note that a test was met, whether or not it is of the drainage that is kept."""
        if raw.name in self.names:
            raise GranfitError(f"two tests are named {raw.name!r}. Rename a file, or set `test` in a card.")
        self.names.append(raw.name)
        self.read |= raw.columns
        if raw.name not in self.card.tests:
            self.facts_table.refuse_misspelling(raw.name)

    def _keep_readings(self, raw: RawTest, columns: dict[str, Floats], sort: bool) -> None:
        # The first column is the one that the test controls: its stress, strain or size.
        controlled = next(iter(columns.values()))
        order = np.argsort(controlled, kind="stable") if sort else slice(None)
        self.tests[raw.name] = {column: values[order] for column, values in columns.items()}
        self.rows[raw.name] = raw.rows[order]

    def _keep_specimen(self, name: str, facts: dict[str, Any], file: SourceFile, sheet: str | None) -> None:
        file_name = Path(file.path).name
        with placed(f"test {name}"):
            self.specimens[name] = Specimen(
                **{key: value for key, value in facts.items() if key in Specimen.model_fields},
                source_file=f"{file_name}, {sheet}" if sheet else file_name,
                source_rows=stored_ranges(self.rows[name]),
            )

    def _reduced(self, converter: Converter) -> dict[str, Floats]:
        columns = converter.columns()
        self.used |= converter.used
        self.read |= converter.raw.columns
        return columns

    def _drainage(self, raw: RawTest, facts: dict[str, Any], file: SourceFile) -> str:
        """Reduce a test as each kind in turn, until its readings bear one out."""
        refusals = []
        for test_type in TRIAXIAL:
            card = self.card.model_copy(update={"test_type": test_type})
            unheard = Remarks(tables=self.remarks.tables, repeats_card=self.remarks.repeats_card)
            try:
                columns = self._reduced(Converter(deepcopy(raw), dict(facts), card, file, unheard))
            except GranfitError as error:
                refusals.append(error)
                continue
            if found := drainage_of(columns):
                return found
        raise refusals[0] if refusals else unclear_drainage(raw.name)

    def _facts(self, raw: RawTest, grid: Grid) -> dict[str, Any]:
        facts = stated_fields(self.card.facts) | self.facts_table.tests.get(raw.name, {})
        facts |= stated_fields(self.card.tests.get(raw.name, Facts()))
        for name, address in facts.items():
            if isinstance(address, str) and name not in TEXT_FACTS:
                cell = grid.at(address)
                mark = self.card.read.decimal or decimal_mark([(0, cell)], None)[0]
                facts[name] = float(to_numbers([cell], mark)[0])
                if not np.isfinite(facts[name]):
                    raise GranfitError(f"{name} should be in cell {address}, which holds {as_text(cell)!r}.")
                Facts(**{name: facts[name]})
                self.remarks.notes.append(f"{name} of {raw.name}: {facts[name]:.6g}, from cell {address}.")
        return {name: value for name, value in facts.items() if value is not None}

    def check_options(self) -> None:
        """Refuse whatever the card says that has changed nothing."""
        card, remarks = self.card, self.remarks
        for stated in card.files:
            require_matches(stated.over(card.read), remarks)
        if not self.names:
            raise GranfitError("No reading is left by every --where and --exclude at once. Leave one out.")
        for reading in (card.read, *card.files):
            check_quantities(for_test_type(reading, card.test_type), self.read, remarks)
        idle = [exclusion for exclusion in card.exclude if exclusion not in remarks.exclusions_used]
        for test in (*card.tests, *(exclusion.test for exclusion in idle if exclusion.test)):
            choose("test", test, self.names)
        for exclusion in idle:
            raise GranfitError(
                f"No reading is on the excluded rows {exclusion.rows}. Count rows as the file does."
            )
        refuse_unused(card, self.used, remarks)
        table = self.facts_table
        remarks.notes += table.notes
        if spare := table.spare_rows(self.names, card.tests):
            remarks.notes.append(
                f"Rows of {table.name} for tests that are not imported: {listed(spare, 12)}."
            )
        for fact in stated_fields(card.facts):
            if all(fact in table.tests.get(name, ()) for name in self.names):
                problem = f"{table.name} gives every test its {fact}, so the one for all tests is idle."
                raise ask(problem, answer("leave it out", facts={fact: None}))

    def _confirm_extension(self) -> None:
        for name, question in self.remarks.sign_questions.items():
            if not is_extension(self.tests[name], self.tests.values()):
                with placed(self.specimens[name].source_file):
                    raise question
            self.remarks.notes.append(
                f"Test {name} is taken as extension: its q is negative, and its q/p stays well below that "
                "of the compression tests."
            )

    def finish(self) -> Imported:
        card, remarks = self.card, self.remarks
        self._confirm_extension()
        self.check_options()
        if "provenance" not in card.model_fields_set:
            card = card.model_copy(update={"provenance": "digitized" if self.digitized else "measured"})
            remarks.notes.append(f"Provenance: {card.provenance}. If it is not, give --provenance.")
        described = {name: getattr(card, name) for name in Description.model_fields}
        described["notes"] = tuple(dict.fromkeys([*card.notes, *remarks.left_out]))
        warnings = tuple(dict.fromkeys(remarks.warnings))
        metadata = Metadata(**described, tests=self.specimens, import_warnings=warnings)
        dataset = Dataset(metadata, self._all_readings())
        notes = tuple(dict.fromkeys([*remarks.notes, *remarks.left_out]))
        return Imported(dataset, notes, (*warnings, *suspect_readings(dataset, self.rows)), card)

    def _all_readings(self) -> pd.DataFrame:
        """The tests one under another. A column that only some have is NaN in the rest."""
        sizes = {test_id: len(rows) for test_id, rows in self.rows.items()}
        columns = {}
        for name in dict.fromkeys(name for test in self.tests.values() for name in test):
            parts = [test.get(name, np.full(sizes[test_id], np.nan)) for test_id, test in self.tests.items()]
            columns[name] = np.concatenate(parts)
        codes = np.arange(len(sizes)).repeat(list(sizes.values()))
        return pd.DataFrame({"test_id": pd.Categorical.from_codes(codes, list(self.tests)), **columns})
