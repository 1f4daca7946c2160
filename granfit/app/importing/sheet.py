"""A file's table as a grid, with each column's quantity and unit above it."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nicegui import ui

from granfit import Answer
from granfit.app.description_form import text_field
from granfit.app.importing.draft import Draft, table_name
from granfit.app.question_form import settings

if TYPE_CHECKING:
    from granfit.importers.plan_tables import PlannedColumn, PlannedTable

# Only so many are sent to the browser at a time.
_ROWS, _COLUMNS = 100, 24
_WIDEST_CELL = 14
_NOT_READ, _ALL_TESTS = "not read", "all tests"
_ROW = """
<tr :class="props.row.style" @click="$parent.$emit('pick', props.row.number)">
  <th>{{ props.row.number }}</th><td v-for="cell in props.row.cells">{{ cell }}</td>
</tr>
"""


class Sheet:
    """`give(answer)` is called with what the user changes, and says whether the import took it."""

    def __init__(self, give: Callable[[Answer], Awaitable[bool]]) -> None:
        self._give = give
        self._draft: Draft
        self._tables: dict[str, PlannedTable] = {}
        self._skipped_rows = self._skipped_columns = 0
        self._marked_rows: Sequence[range] = ()
        self._marked_columns: Sequence[int] = ()
        with ui.column().classes("sheet") as self._box:
            self._add_pager()
            with ui.element().classes("sheet-scroll") as self._scroll:
                self._heads = ui.element().classes("sheet-heads")
                self._rows = ui.table(rows=[], columns=[], row_key="place").props(
                    "flat hide-header hide-bottom"
                )
                self._rows.add_slot("body", _ROW)
                self._rows.on("pick", lambda event: self._pick(int(event.args)))
            self._add_exclusion()

    def show(self, draft: Draft) -> None:
        self._draft = draft
        self._tables = {table_name(table): table for table in draft.plan.tables}
        self._box.set_visibility(bool(self._tables))
        if self._tables:
            chosen = self._choice.value if self._choice.value in self._tables else next(iter(self._tables))
            names = {name: name for name in self._tables}
            files = {Path(table.file).name for table in draft.plan.tables}
            if len(files) == 1 and draft.plan.tables[0].sheet:
                names = {name: table.sheet or name for name, table in self._tables.items()}
                self._choice.label = f"Sheet of {files.pop()}"
            self._choice.set_options(names, value=chosen)
            self._choice.set_enabled(len(self._tables) > 1)
            self._draw()

    def point_at(self, table: str, rows: Sequence[range], columns: Sequence[int] = ()) -> None:
        """Mark rows and columns, and bring the first of them into view."""
        if table not in self._tables:
            return
        self._choice.value = table
        self._marked_rows, self._marked_columns = rows, columns
        numbers, headed = self._table.row_numbers, [column.number for column in self._table.columns]
        if rows and rows[0].start in numbers:
            self._skipped_rows = numbers.index(rows[0].start) // _ROWS * _ROWS
        if columns and columns[0] in headed:
            self._skipped_columns = headed.index(columns[0]) // _COLUMNS * _COLUMNS
        self._excluded.value = ",".join(
            f"{one[0]}-{one[-1]}" if len(one) > 1 else str(one[0]) for one in rows
        )
        self._draw()
        target = "tr.marked th" if rows else ".sheet-head.marked"
        self._run(f"box.querySelector('{target}')?.scrollIntoView({{block: 'nearest', inline: 'nearest'}})")

    @property
    def _table(self) -> PlannedTable:
        return self._tables[self._choice.value]

    def _add_pager(self) -> None:
        with ui.row(wrap=False).classes("w-full items-center gap-1"):
            self._choice = ui.select([], label="File or sheet", on_change=self._table_chosen)
            self._choice.props("dense outlined options-dense").classes("w-80")
            self._shared = ui.label("Quantities and units apply to all.").classes("hint")
            ui.space()
            self._more_columns = ui.button("Next columns", on_click=self._turn_columns).props("flat dense")
            self._extent = ui.label().classes("hint whitespace-nowrap")
            self._turners = [
                ui.button(label, on_click=lambda by=by: self._turn_rows(by)).props("flat dense")
                for label, by in (("First", -(10**9)), ("Previous", -1), ("Next", 1), ("Last", 10**9))
            ]

    def _add_exclusion(self) -> None:
        with ui.row(wrap=False).classes("w-full items-center gap-2"):
            self._excluded = text_field("Rows to leave out").classes("w-44", remove="w-full")
            self._excluded.props["placeholder"] = "click a row, or 4-16"
            self._of_test = ui.select([_ALL_TESTS], label="Of test", value=_ALL_TESTS)
            self._of_test.props("dense outlined options-dense").classes("w-44")
            self._reason = text_field("Reason").classes("flex-1").on("keydown.enter", self._exclude)
            ui.button("Leave out", on_click=self._exclude).props("outline")

    def _table_chosen(self) -> None:
        self._skipped_rows = self._skipped_columns = 0
        self._marked_rows = self._marked_columns = ()
        self._excluded.value = ""
        self._of_test.value = None
        if self._choice.value in self._tables:
            self._draw()

    def _turn_rows(self, pages: int) -> None:
        self._skipped_rows += pages * _ROWS
        self._draw_rows()
        self._run("box.scrollTop = 0")

    def _turn_columns(self) -> None:
        self._skipped_columns += _COLUMNS
        self._draw()

    def _pick(self, row: int) -> None:
        self._excluded.value = str(row)
        self._marked_rows = [range(row, row + 1)]
        self._draw_rows()

    def _run(self, script: str) -> None:
        """Run a script of this file on the scrolling `box`, once the browser has drawn the rows."""
        box = f"const box = getHtmlElement({self._scroll.id})"
        self._scroll.client.run_javascript(f"setTimeout(() => {{ {box}; if (box) {script}; }}, 100)")

    def _columns_in_view(self) -> Sequence[PlannedColumn]:
        if self._skipped_columns >= len(self._table.columns):
            self._skipped_columns = 0
        return self._table.columns[self._skipped_columns : self._skipped_columns + _COLUMNS]

    def _draw(self) -> None:
        self._shared.set_visibility(len(self._tables) > 1)
        self._more_columns.set_visibility(len(self._table.columns) > _COLUMNS)
        self._heads.clear()
        with self._heads:
            ui.label("Row").classes("sheet-corner")
            for column in self._columns_in_view():
                self._add_head(column)
        self._draw_rows()
        self._offer_tests()

    def _add_head(self, column: PlannedColumn) -> None:
        quantities, quantity = self._draft.plan.quantities, column.quantity
        is_guess = not column.settled and quantity is not None and self._is_asked_for(quantity)
        with ui.column().classes("sheet-head" + " marked" * (column.number in self._marked_columns)):
            of_quantity = ui.select(
                {_NOT_READ: _NOT_READ} | {name: name.replace("_", " ") for name in quantities},
                label="Quantity",
                value=None if is_guess else quantity or _NOT_READ,
            )
            units = quantities.get(quantity or "", [])
            unit = column.unit if units else None
            of_unit = ui.select(
                list(dict.fromkeys([*units, *filter(None, [unit])])), label="Unit", value=unit
            )
            of_unit.set_enabled(bool(units))
            ui.label(f"{column.number}: {column.heading}").classes("sheet-heading").tooltip(
                f"{column.heading} — {column.reason}"
            )
        if is_guess and quantity:
            of_quantity.props["display-value"] = f"{quantity.replace('_', ' ')}?"
        for choice, is_open in ((of_quantity, is_guess), (of_unit, bool(units) and not unit)):
            choice.props("dense outlined options-dense stack-label").classes("w-full")
            choice.props["bg-color"] = "amber-2" if is_open else "blue-1" if quantity else "white"
        of_quantity.on_value_change(lambda event: self._quantity_chosen(column, event.value))
        of_unit.on_value_change(lambda event: self._give(_unit_answer(quantity or "", event.value)))

    def _is_asked_for(self, quantity: str) -> bool:
        answers = (answer for question in self._draft.plan.questions for answer in question.answers)
        return any(path == ("read", "columns", quantity) for one in answers for path, _ in settings(one.card))

    async def _quantity_chosen(self, column: PlannedColumn, quantity: str) -> None:
        await self._give(
            self._draft.plan.column_answer(column.number, None if quantity == _NOT_READ else quantity)
        )

    def _draw_rows(self) -> None:
        count = len(self._table.row_numbers)
        last_page = max(count - 1, 0) // _ROWS * _ROWS
        self._skipped_rows = min(max(self._skipped_rows, 0), last_page)
        cells = self._table.first_rows(_ROWS, self._skipped_rows)
        cells = cells[[column.number for column in self._columns_in_view()]]
        styles = {"marked": self._marked_rows, "left-out": self._draft.rows_left_out(self._choice.value)}
        self._rows.rows = [
            {
                "place": place,
                "number": int(number),
                "cells": [_shortened(text) for text in texts],
                "style": [
                    name for name, spans in styles.items() if any(int(number) in span for span in spans)
                ],
            }
            for place, (number, *texts) in enumerate(cells.itertuples(name=None))
        ]
        numbers = cells.index
        self._extent.text = f"Rows {numbers[0]:,} to {numbers[-1]:,}" if len(numbers) else "No rows"
        if last_page:
            self._extent.text += f" of {self._table.row_numbers[-1]:,}"
        for place, button in enumerate(self._turners):
            button.set_visibility(last_page > 0)
            button.set_enabled(self._skipped_rows != (0 if place < 2 else last_page))

    def _offer_tests(self) -> None:
        """Rows of the same number stand in every table, so with several a test must be named."""
        tables = self._draft.tables_of_tests()
        own = [test for test, table in tables.items() if table == self._choice.value]
        tests = own or list(self._draft.plan.tests)
        usual = _ALL_TESTS if len(self._tables) == 1 else own[0] if len(own) == 1 else None
        chosen = self._of_test.value if self._of_test.value in tests else usual
        self._of_test.set_options([_ALL_TESTS, *tests], value=chosen)
        self._of_test.set_visibility(len(self._tables) > 1 or len(tests) > 1)

    async def _exclude(self) -> None:
        rows, reason, test = self._excluded.value.strip(), self._reason.value.strip(), self._of_test.value
        for field, value in ((self._excluded, rows), (self._reason, reason), (self._of_test, test)):
            field.props("hide-bottom-space").props["error"] = not value
        if not (rows and reason and test):
            return
        exclusion: dict[str, Any] = {"rows": rows, "reason": reason} | (
            {} if test == _ALL_TESTS else {"test": test}
        )
        self._marked_rows = ()
        if await self._give(
            Answer(f"leave out row{'' if rows.isdigit() else 's'} {rows}", {"exclude": [exclusion]})
        ):
            self._excluded.value = self._reason.value = ""


def _shortened(cell: str) -> str:
    """A long number with fewer digits, since cutting it off could hide its exponent."""
    if len(cell) > _WIDEST_CELL and "." in cell:
        with suppress(ValueError):
            return f"{float(cell):.8g}"
    return cell


def _unit_answer(quantity: str, unit: str) -> Answer:
    return Answer(f"{quantity} is in {unit}", {"read": {"units": {quantity: unit}}})
