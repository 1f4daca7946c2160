"""Tell a table's readings from its titles, footnotes and faulty rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from granfit._util.errors import GranfitError, listed
from granfit._util.typing import Mask
from granfit.data.rows import describe_rows
from granfit.importers.formats.grid import as_text, column_letters
from granfit.importers.formats.numbers import is_missing, is_number
from granfit.importers.questions import answer, ask, leaving_out
from granfit.importers.sieves.columns import EMPTY_SIEVE, IN_CLASS
from granfit.importers.tables.body import Body
from granfit.importers.tables.column_names import Heading
from granfit.importers.tables.layout import Series
from granfit.importers.tables.selection import ERROR_VALUE

_FAILED_NUMBERS = ("inf", "none")


class _Cells(NamedTuple):
    """What a test's cells hold. Each mask has a line for each heading, and an entry in it for each row."""

    headings: list[Heading]
    is_number: Mask
    is_text: Mask

    def without(self, rows: Mask) -> _Cells:
        return _Cells(self.headings, self.is_number & ~rows, self.is_text & ~rows)


class RowSorter:
    def __init__(self, body: Body, along_rows: bool) -> None:
        self.body, self.grid, self.remarks, self.along_rows = body, body.grid, body.remarks, along_rows

    def place(self, row: int, heading: Heading) -> str:
        """A column, and in a workbook the cell's address too."""
        if self.grid.delimiter or self.grid.numbers:
            return str(heading)
        across, down = heading.number, int(self.body.rows[row])
        if self.along_rows:
            across, down = down, across
        return f"cell {column_letters(across)}{down} of {heading}"

    def readings(
        self, series: Series, keep: Mask, name: str, absent: dict[str, Mask], only_in: str | None
    ) -> Mask:
        """The rows that are readings. Any other row is an error, or is reported.

        The offer to leave a row out names the test or table `only_in`, if there is one.
        """
        columns = {quantity: heading for quantity, heading in series.columns.items() if quantity != "test_id"}
        cells = self._classify(list(columns.values()), keep)
        whole: Mask = np.ones_like(keep)
        for quantity, has_number in zip(columns, cells.is_number, strict=True):
            if quantity not in series.optional:
                whole &= has_number | absent.get(quantity, False)
        if not self.body.has_header:
            titles = self._titles(cells, whole)
            whole, cells = whole & ~titles, cells.without(titles)
        if not whole.any():
            raise GranfitError(
                f"no row has a number in each of {listed(cells.headings)}. Check the columns and --decimal."
            )
        faulty = cells.is_text.any(axis=0) | (self.body.miscut & cells.is_number.any(axis=0))
        last = int(np.flatnonzero(whole)[-1])
        self._refuse_faulty_rows(cells, faulty, whole, last, only_in)
        self._report_footnotes(cells, faulty & (np.arange(len(whole)) > last))
        partial = self._has_own_number(cells) & ~whole & ~faulty
        if partial.any():
            self._refuse_load_written_once(dict(zip(columns, cells.is_number, strict=True)), whole, partial)
            self._warn_of_empty_cells(series, name, partial)
        if "size" in columns:
            sized = cells.is_number[list(columns).index("size")]
            self._report_unused_sieves(series, name, sized & ~whole & ~faulty & ~partial, whole)
        return whole

    def _warn_of_empty_cells(self, series: Series, name: str, rows: Mask) -> None:
        effect = f" {EMPTY_SIEVE}" if series.columns.keys() & {"retained", *IN_CLASS} else ""
        self.remarks.warnings.append(
            f"Left out of {name}, for an empty cell: {describe_rows(self.body.rows[rows])}.{effect}"
        )

    def _report_unused_sieves(self, series: Series, name: str, empty: Mask, whole: Mask) -> None:
        """Samples side by side share their sizes. One may have a shorter stack, but a gap is suspect."""
        between = empty & np.logical_or.accumulate(whole) & np.logical_or.accumulate(whole[::-1])[::-1]
        if between.any():
            self._warn_of_empty_cells(series, name, between)
        if len(outer := self.body.rows[empty & ~between]):
            self.remarks.notes.append(f"{name} has no number in {describe_rows(outer)}.")

    def _classify(self, headings: list[Heading], keep: Mask) -> _Cells:
        numeric = np.array([~np.isnan(self.body.numbers[h.number - 1]) for h in headings]) & keep
        text = np.zeros_like(numeric)
        for place, heading in enumerate(headings):
            cells = self.body.cells[heading.number - 1]
            for row in np.flatnonzero(~numeric[place] & keep).tolist():
                text[place, row] = cells[row] != ""
        return _Cells(headings, numeric, text)

    def _titles(self, cells: _Cells, whole: Mask) -> Mask:
        """Without a header, the rows with words above the first clean reading are titles."""
        titles = np.zeros_like(whole)
        clean = np.flatnonzero(whole & ~self.body.miscut)
        if not len(clean):
            return titles
        for row in range(clean[0]):
            filled = filter(None, self.grid.rows[self.body.positions[row]])
            titles[row] = not all(map(is_number, filled))
        doubtful = titles & cells.is_number.any(axis=0)
        if doubtful.any():
            self.remarks.warnings.append(
                f"Taken as titles, not readings: {describe_rows(self.body.rows[doubtful])}."
            )
        return titles

    def _refuse_faulty_rows(
        self, cells: _Cells, faulty: Mask, whole: Mask, last: int, only_in: str | None
    ) -> None:
        """A fault is an error within the table, and in a row just under it that may be one more reading."""
        for row in np.flatnonzero(faulty[: last + 2]).tolist():
            if row <= last or (cells.is_number[:, row].any() and not self._is_footnote(row, last)):
                with_text = [cells.headings[place] for place in np.flatnonzero(cells.is_text[:, row])]
                raise self._fault(row, with_text, whole, only_in)

    def _report_footnotes(self, cells: _Cells, footnotes: Mask) -> None:
        """Those with a number or a failed formula may have been meant as readings, and earn a warning."""
        if not footnotes.any():
            return
        remark = f"Taken as notes under the table, not readings: {describe_rows(self.body.rows[footnotes])}."
        rows = np.flatnonzero(footnotes)
        texts = (as_text(self.body.cells[h.number - 1][row]) for h in cells.headings for row in rows)
        if cells.is_number[:, footnotes].any() or any(map(ERROR_VALUE.fullmatch, texts)):
            self.remarks.warnings.append(remark)
        else:
            self.remarks.notes.append(remark)

    def _has_own_number(self, cells: _Cells) -> Mask:
        """Rows with a number in a column that no other test shares. The rest are no loss to this test."""
        sharers = [sum(h in series.columns.values() for series in self.body.series) for h in cells.headings]
        return np.asarray(cells.is_number[np.equal(sharers, 1)].any(axis=0))

    def _refuse_load_written_once(self, numeric: dict[str, Mask], whole: Mask, partial: Mask) -> None:
        """Where a held load stands only in its step's first row, the rows that are whole have not settled."""
        load = numeric.get("stress", numeric.get("force"))
        if load is None or "time" not in numeric:
            return
        unloaded = partial & ~load & numeric["time"]
        readings = np.flatnonzero(whole | unloaded)
        if whole[readings[0]] and unloaded[readings[-1]] and unloaded.sum() >= whole.sum() - 1 > 1:
            raise GranfitError(
                f"the load is missing in {describe_rows(self.body.rows[unloaded])}, as if it were written "
                "only where each step begins. The curve needs the ends of the steps: fill the load down."
            )

    def _is_footnote(self, row: int, last: int) -> bool:
        """Whether a row with text and a number, just under the table, is a labelled remark."""
        first = next(as_text(cell) for cell in self.grid.rows[self.body.positions[row]] if cell != "")
        labelled = first[0].isalpha() and first != as_text(self.grid.rows[self.body.positions[last]][0])
        return labelled and first.lower() not in _FAILED_NUMBERS and not is_missing(first)

    def _blocks_under_same_headings(self, whole: Mask) -> list[str]:
        """The rows of each table, if the headings and units are written again above each."""
        body, (series, *others) = self.body, self.body.series
        if others or "test_id" in series.columns or body.file.rows or body.file.where:
            return []
        headings = list(series.columns.values())
        lines = [[as_text(body.cells[h.number - 1][row]) for h in headings] for row in np.flatnonzero(~whole)]
        places = np.flatnonzero(~whole)
        repeats = places[[line == [h.text for h in headings] for line in lines]]
        units = [heading.below for heading in headings]
        if not len(repeats) or (any(units) and lines.count(units) != len(repeats)):
            return []
        blocks = np.split(body.rows[whole], np.searchsorted(np.flatnonzero(whole), repeats))
        return [f"{rows[0]}-{rows[-1]}" for rows in blocks] if all(map(len, blocks)) else []

    def _change_of_unit(self, first: int, whole: Mask) -> str | None:
        """Leaving out the headings of a second table would have its numbers read in the first one's units."""
        body = self.body
        for row in range(first, first + int(whole[first:].argmax())):
            for heading in (h for series in body.series for h in series.columns.values() if h.unit):
                cell = as_text(body.cells[heading.number - 1][row])
                unit = None if is_missing(cell) or is_number(cell) else Heading(0, cell, cell).unit
                if unit and unit != heading.unit:
                    return f"row {body.rows[row]}: the unit of {heading} changes to {unit}."
        return None

    def _fault(self, row: int, bad: list[Heading], whole: Mask, only_in: str | None) -> GranfitError:
        number = self.body.rows[row]
        if bad:
            cell = as_text(self.body.cells[bad[0].number - 1][row])
            what = f"{cell[:40]!r} in {self.place(row, bad[0])} is not a number"
        else:
            count = len(self.grid.rows[self.body.positions[row]])
            what = (
                f"it has {count} cells where the table has {self.body.width}; "
                "a cell may be missing, or a number may hold the delimiter"
            )
        answers = [leaving_out(int(number), only_in)]
        if blocks := self._blocks_under_same_headings(whole):
            answers.insert(0, answer(f"they are {len(blocks)} tests", rows=",".join(blocks), split=True))
        if len(earlier := self.body.rows[:row][whole[:row]]):
            answers.append(answer("end the table above it", rows=f"{earlier[0]}-{earlier[-1]}"))
            if change := self._change_of_unit(row, whole):
                return ask(f"{change} Put that table in a file of its own.", answers[-1], rows=[number])
        return ask(
            f"row {number}: {what}. Mend the file if you can.",
            *answers,
            columns=[heading.number for heading in bad],
            rows=[number],
        )
