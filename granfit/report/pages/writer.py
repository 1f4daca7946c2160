"""Fills the templates, and orders the figures that they show."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from granfit.analysis.stored import load_fits
from granfit.data.index import DatasetFile, shared_dataset
from granfit.fitting.result import FLAGS, Fit, details_of, with_law
from granfit.modeling.discovery import load
from granfit.modeling.law import ModelFile
from granfit.report.folder import ReportFolder
from granfit.report.pages.contents import Contents, Row
from granfit.report.pages.leads import counted
from granfit.report.pages.remarks import cautions_of, doubts_of, refusals, said_once
from granfit.report.symbols import symbol

_TEMPLATES = Path(__file__).parent.parent / "templates"
_STATIC = ("style.css", "tables.js", "chart.css", "chart.js", "soil.css", "soil.js")
_DIGITS_OF_A_SUM = 8


class Picture(NamedTuple):
    path: str
    caption: str


@dataclass
class _DrawingOfFits:
    draw: Callable[..., Figure]
    files: list[DatasetFile]
    fit_ids: Sequence[str]
    fits: list[Fit] = field(default_factory=list)

    def __call__(self) -> Figure:
        return self.draw(list(map(shared_dataset, self.files)), self.fits)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled fit has no law, so the law's file goes with it."""
        laws = [details_of(fit).law for fit in self.fits]
        if any(law and not law.file for law in laws):
            raise pickle.PicklingError("A law that was declared in Python is drawn where it was declared.")
        sources = [law and (law.file, law.name) for law in laws]
        return _with_laws, (self.draw, self.files, self.fit_ids, self.fits, sources)


def _with_laws(
    draw: Callable[..., Figure],
    files: list[DatasetFile],
    fit_ids: Sequence[str],
    fits: list[Fit],
    sources: list[tuple[ModelFile, str] | None],
) -> _DrawingOfFits:
    laws = [source and next(law for law in load(source[0]) if law.name == source[1]) for source in sources]
    return _DrawingOfFits(draw, files, fit_ids, list(map(with_law, fits, laws)))


def _number(value: Any, digits: int = 3) -> str:
    if value is None:
        return ""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def _number_cell(value: Any, digits: int = 3, decimals: int | None = None) -> Markup:
    """A download takes the unrounded value. It is no macro, since a report has tens of thousands."""
    if value is None:
        return Markup('<td class="number"></td>')
    shown = _number(round(value, decimals) if decimals else value, digits)
    return Markup(f'<td class="number" data-value="{value}">{shown}</td>')


def _summed(value: float | None) -> float | None:
    """The database adds in no fixed order, so the last digits of a sum differ from one report to the next."""
    return None if value is None else float(f"{value:.{_DIGITS_OF_A_SUM}g}")


@lru_cache(maxsize=64)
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
        self._without_fits: list[_DrawingOfFits] = []
        # When its model file changes a fit keeps its id, but is flagged and drawn by its points alone.
        self._keys_of_fits = {fit["fit_id"]: f"{fit['fit_id']} {fit['flags']}" for fit in contents.fits}
        self._environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(_TEMPLATES),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            finalize=lambda value: "" if value is None else value,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        bases = {fit["model"]: fit["base_model"] for fit in contents.fits}
        self._environment.filters.update(
            number=_number, summed=_summed, counted=counted, cautions=cautions_of, doubts=doubts_of
        )
        self._environment.globals.update(
            report=contents,
            page_of=cache(self.page_of),
            bases=bases,
            flag_texts=FLAGS,
            interval=_interval,
            number_cell=_number_cell,
            cached=cache,
            digits_apart=_digits_apart,
            value_digits=_value_digits,
            symbol=cache(lambda name, model: Markup(symbol(name, bases.get(model, model)).html)),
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
        """Order `draw(datasets, fits)`, and return the figure's path within the report.

        Workers can draw it if `draw` is a module's function, or a `partial` of one.
        """
        files = [self.contents.index[name] for name in dataset_ids]
        drawing = _DrawingOfFits(draw, files, fit_ids)
        inputs = [file.fingerprint for file in files] + [self._keys_of_fits[fit_id] for fit_id in fit_ids]
        path = self.folder.figure(stem, repr(inputs), drawing)
        if self.folder.will_draw(path):
            self._without_fits.append(drawing)
        return path

    def start_drawing(self) -> None:
        """Load the fits of all that has been ordered, which can then be drawn without the database."""
        wanted = list(dict.fromkeys(fit_id for one in self._without_fits for fit_id in one.fit_ids))
        fits = dict(zip(wanted, load_fits(self.contents.database, wanted), strict=True)) if wanted else {}
        for drawing in self._without_fits:
            drawing.fits = [fits[fit_id] for fit_id in drawing.fit_ids]
        self._without_fits = []
        self.folder.start_drawing()
