"""A design sheet as a file for a calculation report: a page, a workbook, a figure or plain rows."""

from __future__ import annotations

import base64
import io
import math
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape
from matplotlib.figure import Figure

import granfit
from granfit._util.errors import GranfitError
from granfit._util.files import write_whole
from granfit.analysis.design.by_hand import friction_without_cohesion
from granfit.analysis.design.cautions import cautions_on
from granfit.analysis.design.sheet import DesignSheet
from granfit.analysis.design.table import Row, design_rows, stress_range
from granfit.data.citation_text import source_to_show
from granfit.report.export import write_rows
from granfit.report.figures.design import design_figure, design_figures
from granfit.report.figures.style import save, styled

_PAGES, _FIGURES, _ROWS = (".html", ".htm"), (".pdf", ".png", ".svg"), (".csv", ".json", ".txt", ".parquet")
_SYMBOLS = {
    "c_envelope": "c′ of the envelope",
    "phi_envelope": "φ′ of the envelope",
    "phi": "φ′",
    "phi_end": "φ′ at the end",
    "psi": "ψ",
    "E50": "E<sub>50</sub><sup>ref</sup>",
    "Eoed": "E<sub>oed</sub><sup>ref</sup>",
    "Eur": "E<sub>ur</sub><sup>ref</sup>",
    "Rf": "R<sub>f</sub>",
    "K0": "K<sub>0</sub><sup>nc</sup>",
    "nu_ur": "ν<sub>ur</sub>",
    "nu": "ν",
}
_TEST_COLUMNS = {
    "Test": "", "Void ratio": ".3f", "σ′₃ (kPa)": ".0f", "Peak q (kPa)": ".0f", "Peak φ′ (°)": ".1f",
    "φ′ at the end (°)": ".1f", "ψ (°)": ".1f", "E50 (kPa)": ".0f",
}  # fmt: skip
_DPI = 170
# Of the workbook: the columns' widths and a line of all five in letters, and a line's height in points.
_WIDTHS, _LETTERS_IN_A_LINE, _LINE_HEIGHT = (20, 11, 11, 7, 52), 78, 15


def check_output(path: Path) -> None:
    """Before the fit, so that a misspelt name costs no wait."""
    endings = (*_PAGES, ".xlsx", *_FIGURES, *_ROWS)
    if path.suffix.lower() not in endings:
        raise GranfitError(f"The name {path.name!r} must end in one of {', '.join(endings)}.")


def write_sheet(sheet: DesignSheet, path: Path) -> None:
    ending = path.suffix.lower()
    if ending in _PAGES:
        write_whole(path, sheet_as_html(sheet))
    elif ending == ".xlsx":
        write_whole(path, sheet_as_workbook(sheet))
    elif ending in _FIGURES:
        save(design_figure(sheet), path)
    else:
        write_rows(Row._fields, design_rows(sheet), path)


def _particulars(sheet: DesignSheet) -> list[tuple[str, str]]:
    """What the values are of, and where they came from."""
    soil = sheet.soil
    limits = ", ".join(f"{name} = {soil[name]:g}" for name in ("e_min", "e_max") if soil[name] is not None)
    sources: dict[str, list[str]] = {}
    for about in (dataset.metadata for dataset in sheet.datasets):
        sources.setdefault(source_to_show(about), []).append(f"{about.id}, {about.provenance}")
    stresses = f"Triaxial tests {stress_range(sheet)}"
    if loads := [t.readings["stress_kpa"].max() for t in sheet.tests if t.test_type != "triaxial_drained"]:
        stresses += f"; compression tests up to {max(loads):.0f} kPa"
    left_out = [f"{names} ({reason})" for reason, names in sheet.left_out.items()]
    return [
        ("Soil", f"{soil['material']} ({soil['soil_id']})" + (f"; {limits}" if limits else "")),
        *(("Source", f"{source} ({'; '.join(datasets)})") for source, datasets in sources.items()),
        ("Density", str(sheet.group.density).capitalize()),
        ("Range of stress", stresses),
        ("Tests used", ", ".join(test.label for test in sheet.tests)),
        ("Tests left out", "; ".join(left_out) or "None"),
        ("Fit", _about_the_fit(sheet)),
        ("Made with", f"granfit {granfit.__version__}"),
    ]


def _about_the_fit(sheet: DesignSheet) -> str:
    if not sheet.fitted:
        return "None"
    errors = sheet.fit.errors
    stored = f"stored in the study {sheet.study}" if sheet.study else "made for this sheet"
    return (
        f"Hardening Soil, {stored}. Up to the peaks, its RMS error is {100 * errors['q_kpa'][1]:.1f} % of "
        f"the peak in q, and {100 * errors['volumetric_strain'][0]:.2f} % in volumetric strain."
    ) + (
        f" In compression it is {errors['void_ratio'][0]:.4f} in void ratio."
        if "void_ratio" in errors
        else ""
    )


def _test_rows(sheet: DesignSheet) -> list[list[Any]]:
    """What was read off each drained test, so that a checker can repeat the hand values."""
    void_ratios = {test.label: float(test.readings["void_ratio"][0]) for test in sheet.tests}
    rows = []
    for test in sheet.hand.drained:
        peak = (
            [2 * test.peak.radius, friction_without_cohesion([test.peak])]
            if test.has_peak
            else [math.nan] * 2
        )
        end = friction_without_cohesion([test.end])
        numbers = [void_ratios[test.name], test.cell_pressure_kpa, *peak, end, test.psi_deg, test.e50_kpa]
        rows.append([test.name, *(number if math.isfinite(number) else None for number in numbers)])
    return rows


def _decimals(row: Row) -> int:
    if row.unit == "kPa":
        return 1 if row.name == "c_envelope" else 0
    return 1 if row.unit == "deg" else 3 if row.name == "K0" else 2


def symbol_of(row: Row) -> Markup:
    return Markup(_SYMBOLS[row.name]) if row.name in _SYMBOLS else escape(row.name)


def shown_value(value: float | None, row: Row) -> str:
    if value is None:
        return "–"
    # No test gives a modulus to more than three digits.
    return f"{value if _decimals(row) else float(f'{value:.3g}'):.{_decimals(row)}f}"


@styled
def _as_png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=_DPI)
    return content.getvalue()


def sheet_as_html(sheet: DesignSheet, whole_page: bool = True) -> str:
    """It needs no other file. Without `whole_page` it is one element, with its style, for another page."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    tests = [
        [
            "–" if cell is None else format(cell, form)
            for cell, form in zip(row, _TEST_COLUMNS.values(), strict=True)
        ]
        for row in _test_rows(sheet)
    ]
    figures = design_figures(sheet)
    return environment.get_template("design_page.html" if whole_page else "design_sheet.html").render(
        material=sheet.soil["material"],
        particulars=_particulars(sheet),
        rows=design_rows(sheet),
        symbol=symbol_of,
        shown=shown_value,
        cautions=cautions_on(sheet),
        test_columns=list(_TEST_COLUMNS),
        tests=tests,
        figures={caption: base64.b64encode(_as_png(one)).decode() for caption, one in figures.items()},
    )


def sheet_as_workbook(sheet: DesignSheet) -> bytes:
    """The table comes first, under its headings, so that a program can read it too."""
    import xlsxwriter

    content = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content, options) as book:
        _add_values(book, sheet)
        _add_tests(book, sheet)
        page = _add_page(book, "Figures")
        page.insert_image(0, 0, "figures.png", {"image_data": io.BytesIO(_as_png(design_figure(sheet)))})
    return content.getvalue()


def _add_page(book: Any, name: str, headings: tuple[str, ...] = ()) -> Any:
    page = book.add_worksheet(name)
    page.fit_to_pages(1, 0 if headings else 1)
    page.write_row(0, 0, headings, book.add_format({"bold": True, "bottom": 1, "text_wrap": True}))
    return page


def _add_values(book: Any, sheet: DesignSheet) -> None:
    page, rows = _add_page(book, "Design sheet", Row._fields), design_rows(sheet)
    text = book.add_format({"text_wrap": True, "valign": "top"})
    for place, width in enumerate(_WIDTHS):
        page.set_column(place, place, width, text)
    for number, row in enumerate(rows, 1):
        digits = book.add_format({"num_format": f"{0:.{_decimals(row)}f}", "valign": "top"})
        for place, cell in enumerate(row):
            if isinstance(cell, str):
                page.write_string(number, place, cell)
            elif cell is not None:
                page.write_number(number, place, cell, digits)
    notes = [*_particulars(sheet), *(("Caution", caution) for caution in cautions_on(sheet))]
    for number, (heading, words) in enumerate(notes, len(rows) + 2):
        page.write_string(number, 0, heading, book.add_format({"bold": True, "valign": "top"}))
        page.merge_range(number, 1, number, len(_WIDTHS) - 1, "", text)
        page.write_string(number, 1, words, text)
        # A spreadsheet does not fit the height of merged cells by itself.
        page.set_row(number, _LINE_HEIGHT * math.ceil(len(words) / _LETTERS_IN_A_LINE))


def _add_tests(book: Any, sheet: DesignSheet) -> None:
    page = _add_page(book, "Tests", tuple(_TEST_COLUMNS))
    for place, form in enumerate(_TEST_COLUMNS.values()):
        page.set_column(place, place, 16, book.add_format({"num_format": format(0, form)}) if form else None)
    for number, (name, *numbers) in enumerate(_test_rows(sheet), 1):
        page.write_string(number, 0, name)
        page.write_row(number, 1, numbers)
