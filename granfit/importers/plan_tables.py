"""The tables of an import's plan: their first rows, and what each column is taken for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from granfit.importers.cards import Reading
from granfit.importers.formats.grid import as_text
from granfit.importers.planner import Findings
from granfit.importers.tables.column_names import Heading
from granfit.importers.tables.remarks import FoundTable
from granfit.importers.tables.selection import cell_at


@dataclass(frozen=True)
class PlannedColumn:
    """What an import takes a column for.

    Attributes
    ----------
    number : int
        Its place, counted from 1.
    heading : str
        Its heading in the file.
    quantity, unit : str or None
        Such as "stress" and "MPa". None where the column is not read, or the unit is not known.
    reason : str
        Why, in plain words.
    settled : bool
        False if the quantity or the unit is only proposed, and waits for an answer.
    """

    number: int
    heading: str
    quantity: str | None
    unit: str | None
    reason: str
    settled: bool


@dataclass(frozen=True)
class PlannedTable:
    """A table of readings that an import has found.

    Attributes
    ----------
    file : str
        The file's path, as it was given.
    sheet : str or None
        The sheet or curve, if the file has any.
    columns : tuple of PlannedColumn
        All its columns, whether they are read or not.
    """

    file: str
    sheet: str | None
    columns: tuple[PlannedColumn, ...]
    _found: FoundTable = field(repr=False, compare=False)

    @cached_property
    def row_numbers(self) -> Sequence[int]:
        """The file's number of each row under the headings, down to the last that is not empty."""
        grid, start = self._found.grid, self._found.start
        end = len(grid.rows)
        while end > start and not any(cell != "" for cell in grid.rows[end - 1]):
            end -= 1
        return (grid.numbers or range(1, end + 1))[start:end]

    def first_rows(self, count: int = 5, skip: int = 0) -> pd.DataFrame:
        """`count` rows under the headings, after the first `skip`, as text, by their rows and columns."""
        grid, headings, start = self._found.grid, self._found.headings, self._found.start + skip
        places = range(start, min(start + count, len(grid.rows)))
        while places and not any(cell != "" for cell in grid.rows[places[-1]]):
            places = places[:-1]
        return pd.DataFrame(
            [[as_text(cell_at(grid.rows[place], heading)) for heading in headings] for place in places],
            index=pd.Index([grid.numbers[p] if grid.numbers else p + 1 for p in places], name="row"),
            columns=[heading.number for heading in headings],
        )


def planned_table(found: FoundTable, stated: Reading, findings: Findings) -> PlannedTable:
    columns = tuple(_column(heading, found, stated, findings) for heading in found.headings)
    return PlannedTable(found.path, found.grid.name, columns, found)


def _column(heading: Heading, found: FoundTable, stated: Reading, findings: Findings) -> PlannedColumn:
    def planned(quantity: str | None, unit: str | None, reason: str, settled: bool) -> PlannedColumn:
        return PlannedColumn(heading.number, heading.text, quantity, unit, reason, settled)

    held = [q for q, columns in found.columns.items() if heading.number in (h.number for h in columns)]
    if not found.columns:
        reason = "Its heading suggests it." if heading.quantity else "Its heading is not known."
        return planned(heading.quantity, heading.unit, reason, False)
    if not held:
        reason = (
            f"It seems to be {heading.quantity}, which is not needed." if heading.quantity else "Not read."
        )
        return planned(None, heading.unit, reason, True)
    quantity = min(held, key=lambda name: name == "test_id")
    unit = found.units.get(quantity) or stated.units.get(quantity) or heading.unit
    is_guess, unit_is_guess = (("read", key, quantity) in findings.assumed for key in ("columns", "units"))
    if is_guess:
        reason = "A guess, to be confirmed."
    else:
        reason = "You named it." if quantity in stated.columns else "Its heading names it."
    if unit_is_guess:
        unit, reason = None, f"{reason} Its unit is to be stated."
    elif quantity in stated.units:
        reason += " You gave the unit."
    elif unit:
        reason += (
            " The file gives the unit." if unit == heading.unit else " The unit follows from its values."
        )
    if len(held) > 1:
        reason += " It also names the tests."
    return planned(quantity, unit, reason, not (is_guess or unit_is_guess))
