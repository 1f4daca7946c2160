"""What all figures share: fonts, safe text, axes, legends, saving, and colours for colour-blind readers."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial, wraps
from math import ceil, floor, log10
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from granfit._util.errors import GranfitError
from granfit._util.files import replacing
from granfit._util.typing import Floats
from granfit.data.dataset import Dataset, tests_of
from granfit.fitting.result import Fit

P = ParamSpec("P")
R = TypeVar("R")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Microsoft YaHei",
    "Hiragino Sans",
    "Arial Unicode MS",
)
_LEGEND_HANDLE_INCHES, _LEGEND_LETTER_INCHES = 0.5, 0.06
_ZERO_WIDTH_SPACE = "\u200b"
_MOST_ZEROS_WRITTEN = 3
_POWERS_WRITTEN_OUT = range(-4, 6)
# A logarithmic axis whose ends differ by less than these factors has more labels than its decades.
_SPAN_FOR_EVERY_TICK, _SPAN_FOR_TWOS_AND_FIVES = 3, 30
LABELS = {
    "void_ratio": "Void ratio, e",
    "q_kpa": "Deviator stress, q (kPa)",
    "p_kpa": "Mean effective stress, p′ (kPa)",
    "volumetric_strain": "Volumetric strain (%)",
    "axial_strain": "Axial strain (%)",
    "oedometer": "Vertical effective stress (kPa)",
    "isotropic": "Mean effective stress, p′ (kPa)",
}

# Okabe and Ito's palette, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vP<"
_DASHES = ("-", "--", "-.", ":")
HELD_OUT: dict[str, Any] = {"linestyle": (0, (3, 2)), "linewidth": 0.8}
HELD_OUT_LABEL = "Predicted when left out"
_SCALE = ListedColormap(mpl.colormaps["viridis"](np.linspace(0, 0.9, 128)))


@cache
def _settings() -> dict[Any, Any]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        "font.family": [
            "DejaVu Sans",
            *(name for name in _FALLBACK_FONTS if name in installed),
            "sans-serif",
        ],
        "font.size": 9,
        "axes.titlesize": 9.5,
        # A fixed place spares each drawing a search among the tick labels.
        "axes.titley": 1.0,
        "legend.fontsize": 8,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "lines.markersize": 3.5,
        "pdf.fonttype": 42,
        "savefig.bbox": "standard",
        "svg.fonttype": "none",
        "svg.hashsalt": "granfit",
    }


def styled(function: Callable[P, R]) -> Callable[P, R]:
    """Apply the style while drawing, and leave the user's own settings alone."""

    @wraps(function)
    def draw(*args: P.args, **kwargs: P.kwargs) -> R:
        with mpl.rc_context(_settings()), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Glyph .* missing")
            return function(*args, **kwargs)

    return draw


def literal(text: str, width: int = 28) -> str:
    """Text that matplotlib will not read as mathematics, folded so that it cannot crowd out the axes."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(printable, width, max_lines=3, placeholder="…").replace("$", r"\$")


def in_drawn_units(column: str, values: Floats) -> Floats:
    """Strains are drawn in per cent."""
    return 100 * values if column.endswith("strain") else values


def new_figure(width: float = 6.8, height: float = 4.4) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def axes_or_new(ax: Axes | None) -> Axes:
    ax = new_figure().subplots() if ax is None else ax
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def title_of(dataset: Dataset, width: int = 60) -> str:
    about = dataset.metadata
    origin = about.provenance + (f" from {about.generating_model}" if about.generating_model else "")
    if about.loading == "dynamic":
        origin += ", dynamic"
    return literal(f"{about.soil.material} ({origin})", width)


def plain_log_labels(*axes: Axis) -> None:
    """Label logarithmic axes as 0.1, 10 and 10⁵, and between the decades where they span few."""
    for axis in axes:
        if axis.get_scale() != "linear":
            between = FuncFormatter(partial(_label_between_decades, axis))
            axis.set(major_formatter=FuncFormatter(_log_label), minor_formatter=between)


def _log_label(value: float, _position: int | None = None) -> str:
    written, power = f"{value:.9e}".split("e")
    factor, exponent = float(written), int(power)
    raised = "10" + str(exponent).translate(_RAISED)
    if factor == 1 and abs(exponent) > _MOST_ZEROS_WRITTEN:
        return raised
    return f"{value:.10g}" if exponent in _POWERS_WRITTEN_OUT else f"{factor:.10g}×{raised}"


def _label_between_decades(axis: Axis, value: float, _position: int | None) -> str:
    low, high = sorted(axis.get_view_interval())
    # An axis with a zero is logarithmic only from its first step.
    low = max(low, getattr(axis.get_transform(), "linthresh", low))
    return _log_label(value) if f"{value:e}"[0] in _digits_to_label(low, high) else ""


def _digits_to_label(low: float, high: float) -> str:
    """The first digits of the ticks that get a label between decades. One label alone gives no scale."""
    if low <= 0:
        return ""
    if high < _SPAN_FOR_EVERY_TICK * low:
        return "123456789"
    if high >= _SPAN_FOR_TWOS_AND_FIVES * low and _count_in_view("1", low, high) > 1:
        return ""
    return "25" if _count_in_view("125", low, high) > 1 else "2357"


def _count_in_view(digits: str, low: float, high: float) -> int:
    """Of the values that are one of these digits times a power of ten."""
    return sum(floor(log10(high / int(digit))) - ceil(log10(low / int(digit))) + 1 for digit in digits)


def log_axis_with_zero(ax: Axes, values: Floats) -> None:
    """A logarithmic x axis, linear over its first step if a reading lies at zero."""
    positive = values[values > 0]
    if len(positive) == len(values):
        ax.set_xscale("log")
    elif len(positive):
        first = 10 ** np.floor(np.log10(max(positive.min(), positive.max() / 1e5)))
        ax.set_xscale("symlog", linthresh=first, linscale=0.6, subs=range(2, 10))
        ax.set_xlim(-0.25 * first, 1.4 * float(positive.max()))
    plain_log_labels(ax.xaxis)


def legend(ax: Axes, entries: Mapping[str, Mapping[str, Any]], below: bool = False) -> None:
    """Outside the axes, where it hides no point."""
    if entries:
        place: Any = "lower left" if below else "upper left"
        ax.legend(*legend_entries(entries), loc=place, bbox_to_anchor=(1.01, 0 if below else 1))


def figure_legend(part: SubFigure, entries: Mapping[str, Mapping[str, Any]]) -> None:
    """One legend beneath several panels, in as many columns as the width allows."""
    if entries:
        handles, labels = legend_entries(entries)
        widest = max(len(line) for label in labels for line in label.splitlines())
        room = part.bbox.width / part.dpi / (_LEGEND_HANDLE_INCHES + widest * _LEGEND_LETTER_INCHES)
        part.legend(handles, labels, loc="outside lower center", ncols=max(int(room), 1))


def legend_entries(
    entries: Mapping[str, Mapping[str, Any]], width: int = 28
) -> tuple[list[Line2D], list[str]]:
    handles = [Line2D([], [], **style) for style in entries.values()]
    # A leading underscore would hide an entry.
    labels = [literal(label, width) for label in entries]
    return handles, [_ZERO_WIDTH_SPACE + label if label.startswith("_") else label for label in labels]


@styled
def save(figure: Figure | Axes, path: str | Path) -> None:
    """Write a figure to a file.

    Parameters
    ----------
    figure : matplotlib.figure.Figure or matplotlib.axes.Axes
        The figure, or any axes of it.
    path : str or Path
        The file, which is replaced if it exists. It must end in .png (at 300 dpi), .svg or .pdf. In the last
        two, text stays text.
    """
    form = Path(path).suffix.lower().lstrip(".")
    if form not in ("png", "svg", "pdf"):
        raise GranfitError(f"A figure is saved as .png, .svg or .pdf, not as {Path(path).name!r}.")
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
    whole: Any = figure.figure
    with replacing(Path(path)) as scratch:
        whole.savefig(scratch, format=form, dpi=300, metadata=undated)


class Palette:
    """Colour tells tests apart, or models where there are several. Many tests share a colour scale."""

    def __init__(
        self, tests: Mapping[str, float], fits: Sequence[Fit], scale: str = "First void ratio"
    ) -> None:
        self.tests, self.scale = dict(tests), scale
        self.models = list(dict.fromkeys(fit.model for fit in fits))
        self.by_model = len(self.models) > 1
        self.many = len(tests) > len(COLOURS)
        self.norm = Normalize(min(tests.values()), max(tests.values()))

    @classmethod
    def of(cls, dataset: Dataset, fits: Sequence[Fit]) -> Palette:
        if dataset.metadata.test_type == "grading":
            return cls({test: number for number, test in enumerate(dataset.test_ids, 1)}, fits, "Test number")
        return cls({name: test["void_ratio"][0] for name, test in tests_of(dataset).items()}, fits)

    def _colour(self, test: str) -> Any:
        return _SCALE(self.norm(self.tests[test])) if self.many else COLOURS[list(self.tests).index(test)]

    def points(self, test: str) -> dict[str, Any]:
        marker = "o" if self.many else _MARKERS[list(self.tests).index(test)]
        colour = "0.45" if self.by_model else self._colour(test)
        return {
            "color": colour,
            "marker": marker,
            "linestyle": "",
            "markersize": 2.6 if self.many else 3.5,
            "mew": 0.5,
        }

    def line(self, model: str, test: str | None = None) -> dict[str, Any]:
        place = self.models.index(model)
        if self.by_model:
            return {"color": COLOURS[place % len(COLOURS)], "linestyle": _DASHES[place % len(_DASHES)]}
        return {
            "color": "0.2" if test is None else self._colour(test),
            "linewidth": 0.9 if self.many else 1.2,
        }

    def test_entries(self) -> dict[str, dict[str, Any]]:
        return {} if self.many else {test: self.points(test) for test in self.tests}

    def mappable(self) -> ScalarMappable:
        return ScalarMappable(self.norm, _SCALE)

    def explain(self, ax: Axes, more: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        entries: dict[str, Any] = self.test_entries()
        entries |= {f"{model} (fit)": self.line(model) for model in self.models}
        scaled = self.many and not self.by_model
        if scaled:
            bar = ax.inset_axes((1.04, 0.45, 0.03, 0.55))
            ax.figure.colorbar(self.mappable(), cax=bar, label=self.scale)
        legend(ax, entries | dict(more or {}), below=scaled)
