"""Fills the templates, and orders the figures that they show."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from granfit.analysis.stored import load_fits
from granfit.fitting.result import FLAGS, Fit
from granfit.report.folder import ReportFolder
from granfit.report.pages.contents import Contents, Row
from granfit.report.pages.remarks import cautions_of, refusals, said_once
from granfit.report.symbols import symbol

_TEMPLATES = Path(__file__).parent.parent / "templates"
_STATIC = ("style.css", "tables.js", "chart.css", "chart.js")


class Picture(NamedTuple):
    path: str
    caption: str


def _number(value: Any, digits: int = 3) -> str:
    if value is None:
        return ""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def _digits_apart(low: float | None, high: float | None) -> int:
    """As many digits as tell the two ends of an interval apart."""
    return next((n for n in range(3, 6) if _number(low, n) != _number(high, n)), 6)


def _value_digits(row: Row) -> int:
    """No fewer than its interval has, or rounding could put the value outside it."""
    low, high = row["ci_low"], row["ci_high"]
    return 4 if low is None or high is None else max(4, _digits_apart(low, high))


def _interval(low: float | None, high: float | None) -> str:
    if low is None or high is None:
        return ""
    digits = _digits_apart(low, high)
    return f"{_number(low, digits)} to {_number(high, digits)}"


class Writer:
    def __init__(self, contents: Contents, folder: ReportFolder) -> None:
        self.contents, self.folder = contents, folder
        self._wanted: list[str] = []
        self._fits: dict[str, Fit] = {}
        self._environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(_TEMPLATES),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            finalize=lambda value: "" if value is None else value,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        bases = {fit["model"]: fit["base_model"] for fit in contents.fits}
        self._environment.filters.update(number=_number, cautions=cautions_of)
        self._environment.globals.update(
            report=contents,
            page_of=self.page_of,
            bases=bases,
            flag_texts=FLAGS,
            interval=_interval,
            digits_apart=_digits_apart,
            value_digits=_value_digits,
            symbol=lambda name, model: Markup(symbol(name, bases.get(model, model)).html),
            said_once=said_once,
            refusals=refusals,
        )
        for name in _STATIC:
            folder.page(f"static/{name}", (_TEMPLATES / name).read_text(encoding="utf-8"))

    def page_of(self, kind: str, name: str) -> str:
        """The path within the report of the page of one of its `soils`, `datasets` or `models`."""
        return self.folder.names.of(f"{kind}/{name}.html")

    def page(self, name: str, template: str, **context: Any) -> None:
        text = self._environment.get_template(template).render(root="../" * name.count("/"), **context)
        self.folder.page(name, text)

    def figure_of_fits(
        self, stem: str, dataset_ids: Sequence[str], fit_ids: Sequence[str], draw: Callable[..., Figure]
    ) -> str:
        """Order `draw(datasets, fits)`, and return the figure's path within the report."""
        files = [self.contents.index[name] for name in dataset_ids]
        path = self.folder.figure(
            stem,
            f"{[file.fingerprint for file in files]} {list(fit_ids)}",
            lambda: draw([file.load() for file in files], [self._fits[fit_id] for fit_id in fit_ids]),
        )
        if self.folder.will_draw(path):
            self._wanted += fit_ids
        return path

    def load_wanted_fits(self) -> None:
        """After this, the figures can be drawn without the database."""
        wanted = list(dict.fromkeys(self._wanted))
        self._fits = dict(zip(wanted, load_fits(self.contents.database, wanted), strict=True))
