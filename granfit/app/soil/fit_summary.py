"""Beside the chart: why a fit is the best, its values, and its cautions."""

from __future__ import annotations

from collections.abc import Sequence

from nicegui import ui

from granfit.app.soil.contents import Row, as_text
from granfit.app.soil.stored_fits import DrawnFit
from granfit.fitting.result import FLAGS

_HELD = {"fixed": "held", "input": "input"}
_HEADINGS = ("Name", "Value", "95 % interval", "Determined")


def show_fit(drawn: DrawnFit, test: str | None) -> None:
    """With a `test`, only what concerns that one."""
    choice = drawn.choice
    best = "The soil's best calibration. " * bool(choice.first["best_calibration"])
    ui.label(best + choice.standing).classes("standing")
    if drawn.doubt:
        ui.label(f"Its first place is not clear: {drawn.doubt.rstrip('.')}.").classes("hint")
    fits = [fit for fit in choice.fits if test is None or fit["test_id"] in (None, test)]
    if test is not None and test not in set(drawn.points["test_id"]):
        ui.label(f"Test {test} is not part of this fit.").classes("notice hint")
    flags = dict.fromkeys(flag for fit in fits for flag in (fit["flags"] or "").split(",") if flag)
    if flags:
        ui.label("\n".join(FLAGS.get(flag, flag) for flag in flags)).classes("notice hint")
    # The start of each test in a series is shown only when that test is chosen.
    every_test = test is None and choice.first["scope"] == "test"
    _show_values([value for value in drawn.values if every_test or value["test_id"] in (None, test)])
    if notes := list(dict.fromkeys(fit["notes"] for fit in fits if fit["notes"])):
        folded("What the fit left out or assumed", notes)


def _show_values(values: list[Row]) -> None:
    """Why a value is not determined is said once, beneath the tables."""
    values = sorted(values, key=lambda value: value["test_id"] or "")
    doubts = list(dict.fromkeys(filter(None, map(_doubt, values))))
    for test in dict.fromkeys(value["test_id"] for value in values):
        if test is not None:
            ui.label(f"Test {test}").classes("font-medium")
        text_table(_HEADINGS, [_cells(value, doubts) for value in values if value["test_id"] == test])
    if doubts:
        notes = [f"({number}) Not determined: {doubt}." for number, doubt in enumerate(doubts, 1)]
        ui.label("\n".join(notes)).classes("hint whitespace-pre-line")


def _doubt(value: Row) -> str | None:
    return None if value["determined"] or value["role"] in _HELD else value["doubt"]


def _cells(value: Row, doubts: list[str]) -> tuple[str, str, str, str]:
    amount = f"{as_text(value['value'])} {value['unit'] or ''}".strip()
    if value["role"] in _HELD:
        return value["name"], amount, "", _HELD[value["role"]]
    ends = value["ci_low"], value["ci_high"]
    interval = "" if None in ends else " to ".join(as_text(end) for end in ends)
    footnote = f" ({doubts.index(doubt) + 1})" if (doubt := _doubt(value)) else ""
    return value["name"], amount, interval, "yes" if value["determined"] else f"no{footnote}"


def text_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    columns = [
        {"name": str(n), "field": str(n), "label": text, "align": "left"} for n, text in enumerate(headings)
    ]
    cells = [
        {"row": number} | {str(n): text for n, text in enumerate(row)} for number, row in enumerate(rows)
    ]
    ui.table(columns=columns, rows=cells, row_key="row").props("dense flat wrap-cells").classes("values")


def folded(title: str, sentences: Sequence[str]) -> None:
    with ui.expansion(title).props("dense").classes("w-full folded"):
        for sentence in sentences:
            ui.label(sentence).classes("hint")
