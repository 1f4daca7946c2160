"""The design sheets on a soil's page: one for each density at which Hardening Soil was fitted."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from granfit._util.errors import GranfitError, GranfitWarning
from granfit.analysis.design.cautions import cautions_on
from granfit.analysis.design.sheet import HARDENING_SOIL, design_sheet
from granfit.analysis.design.table import design_rows, stress_range
from granfit.report.design_sheet import shown_value, symbol_of
from granfit.report.pages.contents import Contents, Row, succeeded
from granfit.report.pages.program_input import ProgramInput, input_of_fit, options_of, source_of


class ShownSheet(NamedTuple):
    """A row has the symbol, the value by hand, the fitted one, the unit and the remarks."""

    density: str
    tests: str
    command: str
    rows: Sequence[tuple[str, str, str, str, str]]
    cautions: list[str]
    for_programs: ProgramInput


def design_sheets(contents: Contents, soil: str) -> tuple[list[ShownSheet], list[str]]:
    """From loose to dense, and the reasons for any that is missing. A report fits nothing itself."""
    sheets, reasons = [], []
    for fit in succeeded(contents.fits_at_one_density(soil)):
        if fit["model"] == fit["base_model"] == HARDENING_SOIL:
            try:
                sheets.append(_sheet(contents, fit))
            except GranfitError as refusal:
                reasons.append(str(refusal))
    return sheets, list(dict.fromkeys(reasons))


def _sheet(contents: Contents, fit: Row) -> ShownSheet:
    source = source_of(contents, fit)
    with warnings.catch_warnings():
        # The page has the sheet's cautions.
        warnings.simplefilter("ignore", GranfitWarning)
        sheet = design_sheet(source, contents.index)
    rows = [
        (symbol_of(row), shown_value(row.by_hand, row), shown_value(row.fitted, row), row.unit, row.remarks)
        for row in design_rows(sheet)
    ]
    return ShownSheet(
        f"{sheet.group.density}, {stress_range(sheet)}",
        ", ".join(test.label for test in sheet.tests),
        shlex.join(["granfit", "design", fit["soil_id"], *options_of(source), "--output", "sheet.html"]),
        rows,
        cautions_on(sheet),
        input_of_fit(contents, fit),
    )
