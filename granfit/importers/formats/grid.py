"""Rows of cells, whichever kind of file they came from, and the limits on their size."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from granfit._util.errors import GranfitError
from granfit.importers.formats.numbers import Cell

MOST_BYTES = 300_000_000
MOST_ROWS = 2_000_000
# As in a spreadsheet.
MOST_COLUMNS = 16_384
MOST_CELLS = 20_000_000


def require_size(count: int, most: int, what: str) -> None:
    if count > most:
        raise GranfitError(
            f"it has {count:,} {what}, and granfit imports up to {most:,}. "
            "Split the file or thin its readings."
        )


def column_index(letters: str) -> int:
    """A spreadsheet's column, counted from 0."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def column_letters(number: int) -> str:
    """A spreadsheet's name for a column that is counted from 1."""
    before, last = divmod(number - 1, 26)
    return (column_letters(before) if before else "") + chr(ord("A") + last)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass
class Grid:
    """One sheet, curve or text file. `name` is the sheet's or the curve's."""

    rows: Sequence[Sequence[Cell]]
    name: str | None = None
    digitized: bool = False
    notes: list[str] = field(default_factory=list)
    # The file's own number for each row, where they are not simply 1, 2, 3.
    numbers: Sequence[int] | None = None
    delimiter: str | None = None
    # For each column, the rows whose format is per cent; None where formats cannot be read.
    percent_cells: Mapping[int, set[int]] | None = field(default_factory=dict)
    # The row of headings, and the quantities of columns, where the cells have shown them.
    header: int | None = None
    quantities: dict[int, str] = field(default_factory=dict)
    # Of a digitized figure: what is suspect in its clicks, and the types of test that its axes suit.
    warnings: list[str] = field(default_factory=list)
    test_types: tuple[str, ...] = ()

    def headings(self, index: int, like: Sequence[Cell]) -> list[str] | None:
        """A row read as headings over the row `like`; None if they cannot be matched to its columns."""
        return [as_text(cell) for cell in self.rows[index]]

    def at(self, address: str) -> Cell:
        """The cell at a spreadsheet address such as B1."""
        letters = re.sub(r"\d", "", address).upper()
        column, row = column_index(letters), int(address[len(letters) :]) - 1
        cells = self.rows[row] if row < len(self.rows) else ()
        return cells[column] if column < len(cells) else ""
