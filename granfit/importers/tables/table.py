"""Read a grid's rows into tests, accounting for every row that is not a reading.

A table that runs along rows, with its headings down the side, is turned first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise, takewhile, zip_longest

import numpy as np

from granfit._util.errors import GranfitError, listed
from granfit._util.typing import Indices, Mask
from granfit.data.rows import describe_rows, row_ranges
from granfit.importers.cards import Exclusion, SourceFile, row_spans
from granfit.importers.formats.grid import MOST_CELLS, Grid, as_text, require_size
from granfit.importers.formats.numbers import Cell, is_number
from granfit.importers.questions import answer, ask, leaving_out
from granfit.importers.sieves.sheet import as_sieve_table
from granfit.importers.tables.body import Body
from granfit.importers.tables.column_names import Heading
from granfit.importers.tables.gdslab import with_spare_channels_set_aside
from granfit.importers.tables.header_row import Header, NoTable, find_header
from granfit.importers.tables.layout import Series, choose_columns, is_digitizer_table
from granfit.importers.tables.other_kinds import refuse_other_kind
from granfit.importers.tables.raw import RawTest
from granfit.importers.tables.readings import RowSorter
from granfit.importers.tables.remarks import FoundTable, Remarks
from granfit.importers.tables.selection import (
    ERROR_VALUE,
    filled_down,
    matches,
    readings_above,
    stage_column,
    where_column,
    within,
)
from granfit.importers.tables.surroundings import Surroundings

# A table of drained and undrained tests may leave these empty in the tests of one kind.
_OF_ONE_DRAINAGE = ("volumetric_strain", "volume_change", "pore_pressure")

_SEARCHED_ROWS = 200
_FEWEST_READINGS = 3


def _header(grid: Grid, file: SourceFile) -> Header:
    first = min(span[0] for span in row_spans(file.rows)) - 1 if file.rows and not grid.numbers else None
    asked = [value for value in file.columns.values() if isinstance(value, str)]
    try:
        header = find_header(grid, asked, first)
    except GranfitError:
        if not first:
            raise
        header = find_header(grid, asked, None)
    for place, index in enumerate(header.passed_over):
        # A first reading that a spreadsheet failed to compute is no part of the header.
        if any(ERROR_VALUE.fullmatch(as_text(cell)) for cell in grid.rows[index]):
            return header._replace(start=index, passed_over=header.passed_over[:place])
    return header


def _columns_of_numbers(grid: Grid, start: int) -> set[int]:
    first_rows = (grid.rows[index] for index in range(start, min(start + _SEARCHED_ROWS, len(grid.rows))))
    return {column for row in first_rows for column, cell in enumerate(row, 1) if is_number(cell)}


def open_table(grid: Grid, file: SourceFile, test_type: str, remarks: Remarks) -> Table:
    """The table as it stands, or along rows where that is asked for or plain."""
    if grid.test_types and test_type not in grid.test_types:
        shown = " and ".join(map(as_text, grid.rows[0]))
        answers = (answer(suited, test_type=suited) for suited in grid.test_types)
        raise ask(f"the axes show {shown}, which do not suit the test type {test_type}.", *answers)
    if file.transpose:
        return Table(grid, file, test_type, remarks, along_rows=True)
    try:
        return Table(grid, file, test_type, remarks)
    except NoTable:
        if not runs_along_rows(grid):
            raise
    return Table(grid, file, test_type, remarks, along_rows=True)


class Table:
    def __init__(
        self, grid: Grid, file: SourceFile, test_type: str, remarks: Remarks, along_rows: bool = False
    ) -> None:
        # Facts are looked up by their addresses in the sheet as it is written.
        self.sheet = grid
        if along_rows:
            grid = transposed(grid)
        if test_type == "grading":
            grid, file = as_sieve_table(grid, file, remarks)
        self.grid, self.file, self.remarks = grid, file, remarks
        header = _header(grid, file)
        self.header = header._replace(headings=with_spare_channels_set_aside(header.headings))
        headings = self.header.headings
        self.found = FoundTable(file.path, self.sheet, grid, headings, self.header.start or 0)
        remarks.tables[file.path, grid.name] = self.found
        refuse_other_kind(headings, file, test_type, remarks)
        self.series = choose_columns(headings, file, test_type, _columns_of_numbers(grid, self.found.start))
        self.found.columns = {q: [one.columns[q] for one in self.series] for q in self.series[0].columns}
        self.digitized = grid.digitized or is_digitizer_table(headings)
        self.where = {name: where_column(name, file.patterns(name), headings) for name in file.where}
        self.stage_column = stage_column(headings)
        used = {heading for series in self.series for heading in series.columns.values()}
        self._unread = [h for h in headings if h.text and h not in {*used, *self.where.values()}]
        labels = filter(None, (*self.where.values(), self.stage_column))
        self.body = Body(grid, self.header, self.series, labels, file, remarks)
        self._fill_down_numbers_that_name_tests()
        self.sorter = RowSorter(self.body, along_rows)

    def _fill_down_numbers_that_name_tests(self) -> None:
        """A cell pressure that also names its test need be written only in the test's first row."""
        heading = self.series[0].columns.get("test_id")
        if heading and (column := heading.number - 1) in self.body.numbers:
            cells = self.body.cells[column]
            above = np.maximum.accumulate(np.where([cell != "" for cell in cells], np.arange(len(cells)), 0))
            self.body.numbers[column] = self.body.numbers[column][above]
            cells[:] = [cells[place] for place in above.tolist()]

    def tests(
        self, name: str, prefix: str, exclusions: Sequence[Exclusion], mixed_drainage: bool = False
    ) -> Iterator[RawTest]:
        """Each test. A lone one is called `name`, and the others' own names get `prefix`."""
        body = self.body
        stages = filled_down(body.cells[self.stage_column.number - 1]) if self.stage_column else []
        for series in self.series:
            own = prefix + series.name if series.name else name
            labels, names = self._labels(series, own, prefix)
            keep = self._selected(series, labels)
            keep &= ~self._excluded(exclusions, keep, labels, names, own)
            if self.where and not keep.any():
                continue
            absent = self._absent(series, labels) if mixed_drainage else {}
            only_in = own if self.shares_row_numbers(prefix) else None
            keep = self.sorter.readings(series, keep, own, absent, only_in)
            self._require_names(series, keep, labels, names, only_in)
            for rows, raw in self._split_into_tests(series, keep, labels, names, absent):
                is_alone = len(self.series) == len(set(names) - {""}) == 1
                raw.around = around = Surroundings(body, self.header, series, rows, is_alone)
                raw.units = self.found.units
                if self.stage_column:
                    raw.stage_column, raw.stages = self.stage_column, [stages[row] for row in rows.tolist()]
                if self.where or self.file.rows:
                    first_of_test = int(np.argmax(labels == labels[rows[0]]))
                    its_own = [one for one in exclusions if one.test in (None, own, raw.name)]
                    above = self._earlier(series, raw.name, int(rows[0]), first_of_test, its_own)
                    around.earlier_positions = above
                    raw.earlier = {q: around.earlier(h) for q, h in raw.columns.items() if len(above)}
                yield raw
                # The reduction may have taken up a further column, such as the volume gauge.
                taken = {heading.number for heading in raw.columns.values()}
                self._unread = [heading for heading in self._unread if heading.number not in taken]
        if self._unread:
            self.remarks.notes.append(f"Columns not read: {listed((h.text for h in self._unread), 8)}.")

    def shares_row_numbers(self, prefix: str) -> bool:
        """Whether other files, sheets or tests side by side have rows of the same numbers."""
        return bool(prefix) or len(self.series) > 1

    def _split_into_tests(
        self, series: Series, keep: Mask, labels: Indices, names: list[str], absent: dict[str, Mask]
    ) -> Iterator[tuple[Indices, RawTest]]:
        """Each test's rows among those that are kept, and its numbers in them."""
        chosen = np.flatnonzero(keep)
        chosen = chosen[np.argsort(labels[chosen], kind="stable")]
        columns = {q: self._heading(h) for q, h in series.columns.items() if q != "test_id"}
        numbers = {quantity: self.body.numbers[heading.number - 1] for quantity, heading in columns.items()}
        peaks = {q: np.nanmax(np.abs(values[chosen]), initial=0) for q, values in numbers.items()}
        test_starts = np.flatnonzero(np.diff(labels[chosen])) + 1
        for rows in np.split(chosen, test_starts):
            present = {q: h for q, h in columns.items() if q not in absent or not absent[q][rows[0]]}
            values = {quantity: numbers[quantity][rows] for quantity in present}
            yield rows, RawTest(names[labels[rows[0]]], present, values, self.body.rows[rows], peaks)

    def _selected(self, series: Series, labels: Indices) -> Mask:
        """The rows that `where` keeps: in each of its columns, the cell fits one of the patterns."""
        fitting: dict[Heading, Mask] = {}
        for name, heading in self.where.items():
            texts = self._where_cells(heading, series, labels)
            distinct = dict.fromkeys(texts)
            self.remarks.where_cells.setdefault(name, {}).update(distinct)
            wanted = {text for text in distinct if any(matches(text, p) for p in self.file.patterns(name))}
            fits = np.array([text in wanted for text in texts], dtype=bool)
            fitting[heading] = fitting.get(heading, False) | fits
            if "" in distinct and "" not in wanted and wanted:
                empty = describe_rows(self.body.rows[[text == "" for text in texts]])
                self.remarks.warnings.append(f"--where left out {empty}, where {heading} is empty.")
        keep: Mask = np.logical_and.reduce([np.ones(len(labels), dtype=bool), *fitting.values()])
        if self.where and keep.any():
            self.remarks.notes.append(f"--where keeps {describe_rows(self.body.rows[keep])}.")
        return keep

    def _where_cells(self, heading: Heading, series: Series, labels: Indices) -> list[str]:
        """A test's name, a stage, and whatever is written once at the top of each test, hold below too."""
        cells = self.body.cells[heading.number - 1]
        filled = np.array([cell != "" for cell in cells], dtype=bool)
        once_a_test = np.array_equal(filled, np.diff(labels, prepend=-1) != 0)
        if once_a_test or heading in (self.stage_column, series.columns.get("test_id")):
            return filled_down(cells)
        return [as_text(cell) for cell in cells]

    def _excluded(
        self,
        exclusions: Sequence[Exclusion],
        selected: Mask,
        labels: Indices,
        names: list[str],
        own: str,
    ) -> Mask:
        excluded = np.zeros(len(labels), dtype=bool)
        for exclusion in exclusions:
            if exclusion.test in (None, own, *names):
                hit = selected & within(self.body.rows, exclusion.rows)
                if exclusion.test in names:
                    hit &= labels == names.index(exclusion.test)
                if hit.any():
                    excluded |= hit
                    self.remarks.exclusions_used.add(exclusion)
                    where = f"{exclusion.test or own}, {describe_rows(self.body.rows[hit])}"
                    self.remarks.left_out.append(f"Left out of {where}: {exclusion.reason}")
        return excluded

    def _absent(self, series: Series, labels: Indices) -> dict[str, Mask]:
        """For each quantity of one drainage, the rows of the tests that have no number for it."""
        return {
            quantity: ~np.isin(labels, labels[~np.isnan(self.body.numbers[heading.number - 1])])
            for quantity, heading in series.columns.items()
            if quantity in _OF_ONE_DRAINAGE
        }

    def _require_names(
        self, series: Series, keep: Mask, labels: Indices, names: list[str], only_in: str | None
    ) -> None:
        if "test_id" in series.columns and "" in names and (keep & (labels == names.index(""))).any():
            names_in, unnamed = series.columns["test_id"], self.body.rows[keep & (labels == names.index(""))]
            raise ask(
                f"row {unnamed[0]} names no test. Fill in its {names_in}, if it is a reading.",
                leaving_out(",".join(row_ranges(unnamed)), only_in),
                answer("that column names no tests", columns={"test_id": "none"}),
                columns=[names_in.number],
                rows=unnamed,
            )
        if heading := series.columns.get("test_id"):
            cells = self.body.cells[heading.number - 1]
            if errors := {cell for cell in set(cells) if ERROR_VALUE.fullmatch(as_text(cell))}:
                texts = filled_down(cells)
                for row in (row for row in np.flatnonzero(keep).tolist() if texts[row] in errors):
                    place = self.sorter.place(row, heading)
                    raise GranfitError(
                        f"row {self.body.rows[row]}: {texts[row]!r} in {place} is a "
                        "spreadsheet's error, not a name. Mend it."
                    )

    def _earlier(
        self, series: Series, name: str, first_kept: int, first_of_test: int, exclusions: Sequence[Exclusion]
    ) -> Indices:
        """The places of a test's readings above the first that was kept. Excluded ones are not among them."""
        body, names = self.body, series.columns.get("test_id")
        columns = {quantity: heading for quantity, heading in series.columns.items() if quantity != "test_id"}
        needed = [heading for quantity, heading in columns.items() if quantity not in series.optional]
        written = as_text(body.cells[names.number - 1][first_of_test]) if names else name
        top = int(body.positions[first_of_test]) if self.file.split else self.header.start or 0
        above = readings_above(self.grid, int(body.positions[first_kept]), top, needed, names, written)
        positions = np.array(above, dtype=int)
        for exclusion in exclusions:
            positions = positions[~within(body.file_rows[positions], exclusion.rows)]
        return positions

    def _heading(self, heading: Heading) -> Heading:
        return replace(heading, cells_in="%") if heading.number - 1 in self.body.percent else heading

    def _labels(self, series: Series, own: str, prefix: str) -> tuple[Indices, list[str]]:
        """Each row's test, as an index into the names. An empty cell continues the test above it."""
        if self.file.split:
            return self._labels_by_range(series, own)
        if "test_id" not in series.columns:
            return np.zeros(len(self.body.rows), dtype=np.intp), [own]
        known: dict[str, int] = {}
        cells = self.body.cells[series.columns["test_id"].number - 1]
        labels = [known.setdefault(name, len(known)) for name in filled_down(cells)]
        start = f"{own} " if series.name else prefix
        return np.array(labels, dtype=np.intp), [name and start + name for name in known]

    def _labels_by_range(self, series: Series, own: str) -> tuple[Indices, list[str]]:
        spans = sorted(row_spans(self.file.rows)) if self.file.rows else []
        overlap = any(above[1] >= below[0] for above, below in pairwise(spans))
        if len(spans) < 2 or overlap or "test_id" in series.columns:
            raise ask(
                "--split is for tests that no column names. It needs a range of its own for each in --rows, "
                "as in 2-7,8-13.",
                answer("leave it out", split=None),
            )
        labels = np.searchsorted([first for first, _ in spans], self.body.rows, side="right") - 1
        return labels, [f"{own} {number}" for number in range(1, len(spans) + 1)]


def runs_along_rows(grid: Grid) -> bool:
    """Whether two rows or more start with the name of a quantity, and go on in numbers."""
    quantities = set()
    for index in range(min(len(grid.rows), _SEARCHED_ROWS)):
        cells = list(islice((cell for cell in _cells(grid, index) if cell != ""), _FEWEST_READINGS + 2))
        if sum(map(is_number, cells)) >= _FEWEST_READINGS and not is_number(cells[0]):
            quantities.add(Heading(1, as_text(cells[0])).quantity)
    return len(quantities - {None, "test_id"}) > 1


def transposed(grid: Grid) -> Grid:
    """Row 3 becomes column 3, and column B row 2. A title, alone in its row, heads no column."""
    rows = [_cells(grid, index) for index in range(len(grid.rows))]
    rows = [row if sum(cell != "" for cell in row) > 1 else () for row in rows]
    require_size(len(rows) * max(map(len, rows), default=0), MOST_CELLS, "cells when it is transposed")
    percent_cells: dict[int, set[int]] = {}
    for column, formatted_rows in (grid.percent_cells or {}).items():
        for row in formatted_rows:
            percent_cells.setdefault(row, set()).add(column)
    return Grid(
        list(zip_longest(*rows, fillvalue="")),
        grid.name,
        grid.digitized,
        [*grid.notes, "The table runs along rows, so 'column' means a row of the file, and 'row' a column."],
        # Semicolons hint at decimal commas.
        delimiter=grid.delimiter if grid.delimiter == ";" else None,
        percent_cells=None if grid.percent_cells is None else percent_cells,
    )


def _cells(grid: Grid, index: int) -> Sequence[Cell]:
    """A row, with the words of its heading joined again where spaces are the delimiter."""
    row = grid.rows[index]
    if grid.delimiter != " ":
        return row
    heading = [as_text(cell) for cell in takewhile(lambda cell: not is_number(cell), row)]
    return [" ".join(heading), *row[len(heading) :]] if heading else row
