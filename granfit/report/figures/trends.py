"""One variable against another, with a point for each soil or for each test."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import ScalarFormatter

from granfit._util.errors import GranfitError, choose, warn
from granfit.analysis.correlation import Correlation
from granfit.analysis.soil_values import split_usable
from granfit.analysis.trend_notes import why_left_out
from granfit.analysis.variables import PROPERTIES, property_name
from granfit.report.figures import trend_words as words
from granfit.report.figures.plain_axes import make_plain
from granfit.report.figures.point_labels import FONT_SIZE, numbers_of, write_beside, write_key
from granfit.report.figures.style import (
    COLOURS,
    axes_or_new,
    legend_entries,
    literal,
    plain_log_labels,
    styled,
)

P = ParamSpec("P")
R = TypeVar("R")
Entries = dict[str, dict[str, Any]]

LABELS = ("none", "names", "numbers")
FULL_WIDTH_MM = 170
_WIDTHS_MM = (60, 500)
_MM_PER_INCH = 25.4
# Type keeps its size in print, whatever the figure's width.
_TYPE_SIZES: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.title_fontsize": 8,
    "legend.fontsize": FONT_SIZE,
}
_MOST_NAMES = 26
_LETTERS_PER_INCH, _LEGEND_LETTERS = 15, 36

# For other people's values, and for the user's own. No two share a shape, so that they print in grey too.
_MARKS_OF_ORIGINS = {
    "published": "ov", "stated": "ov", "measured": "s^", "digitized": "pD", "reconstructed": "XP"
}  # fmt: skip
_COLOURS_OF_ORIGINS = {"measured": COLOURS[2], "digitized": COLOURS[3], "reconstructed": "0.45"}
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white"}
_MARK: dict[str, Any] = {"linestyle": "", "markersize": 4.5, "markeredgewidth": 0.9}
_NOT_DETERMINED: Entries = {"Not determined": _MARK | _HOLLOW | {"color": "0.3", "marker": "o"}}
# Values that span more than this factor get a logarithmic axis.
_WIDE_RANGE = 50
_ALWAYS_LOGARITHMIC = ("d50_mm", "d_max_mm", "cu")

_MARKERS = "osD^vP<X"
# More soils than this would make a legend taller than the axes.
_MOST_SOILS_IN_LEGEND = 14


class CaptionedFigure(Figure):
    """A figure with the text that goes beneath it in a paper."""

    caption = ""


def _in_print_size(draw: Callable[P, R]) -> Callable[P, R]:
    @styled
    @wraps(draw)
    def in_print_size(*args: P.args, **kwargs: P.kwargs) -> R:
        with mpl.rc_context(_TYPE_SIZES):
            return draw(*args, **kwargs)

    return in_print_size


@_in_print_size
def across_soils(
    values: pd.DataFrame, label: str, property: str, *, ax: Axes | None = None, names: bool = True
) -> Axes:
    """Draw a value for each soil against a property of the soils, with Spearman's ρ and n.

    `Workspace.plot_parameter` makes the whole figure, at a given width and with its caption.

    Parameters
    ----------
    values : pandas.DataFrame
        The `soils` of a `Correlation`, or a table with `material`, `origin`, `value` and the property's
        column. `ci_low` and `ci_high` give error bars, `own` another mark, and a `doubt` a hollow one. Rows
        with the same `sand` count once.
    label : str
        The name of the vertical axis. A parameter such as "ecc.eta" is shown by its symbol.
    property : str
        The column for the horizontal axis, such as "angularity".
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.
    names : bool, default True
        Name each point by its material, if there are no more than 26.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import granfit
    >>> trend = granfit.Workspace(".").correlate("ecc.eta", "angularity")
    >>> ax = granfit.plots.across_soils(trend.soils, trend.parameter, trend.property)
    >>> [tick.get_text() for tick in ax.get_xticklabels()]
    ['R', 'SR', 'SA', 'A']
    """
    _require_points(values, label)
    x = property if property in values else choose("soil property", property_name(property), values.columns)
    ax = _new_axes(FULL_WIDTH_MM) if ax is None else axes_or_new(ax)
    statistics = words.statistics_in_figure(*words.rho_and_n(values, x))
    _draw_soils(ax, values, label, x, statistics, None if names else "none")
    return ax


@_in_print_size
def usable_trend(values: pd.DataFrame, label: str, soil_property: str) -> Figure:
    """The usable rows of `soil_values`, with a count of the others. A soil has a point for each origin."""
    used, left_out = split_usable(values)
    _require_points(used, label)
    ax = _new_axes(FULL_WIDTH_MM)
    # Already now, since the names are placed by laying the figure out.
    make_plain(ax)
    figure: Any = ax.figure
    if len(left_out):
        figure.supxlabel(f"Not shown: {len(left_out)} fitted value(s) that are not determined.", fontsize=7.5)
    _draw_soils(ax, used, label, soil_property, "", None)
    return figure


def require_layout(width_mm: float, labels: str | None) -> None:
    if not _WIDTHS_MM[0] <= width_mm <= _WIDTHS_MM[1]:
        raise GranfitError(
            f"A figure is {_WIDTHS_MM[0]} to {_WIDTHS_MM[1]} mm wide, not {width_mm:g}. "
            f"A journal's column is about 85, and its page {FULL_WIDTH_MM}."
        )
    if labels is not None:
        choose("kind of labels", labels, LABELS)


@_in_print_size
def trend_figure(trend: Correlation, width_mm: float, labels: str | None) -> Figure:
    """The points of a correlation, with its figures and a caption. It warns of what is left out."""
    cautions = [note for note in trend.notes if "leaves out" in note or "priors" in note]
    for remark in [*why_left_out(trend.left_out), *cautions]:
        warn(remark)
    y, x = trend.parameter, trend.property
    if trend.soils.empty:
        raise GranfitError(
            f"No soil has a usable value of both {y} and {x}. `granfit soils ID` shows what one has."
        )
    ax = _new_axes(width_mm)
    statistics, key = words.statistics_in_figure(trend.rho, trend.n), []
    if trend.tests is None:
        key = _draw_soils(ax, trend.soils, y, x, statistics, labels)
    elif labels == "numbers":
        raise GranfitError(
            "Here a point is a test, and the legend names the soils. Leave out --labels numbers."
        )
    else:
        _draw_tests(ax, trend.tests, y, x, f"Within soils: {statistics}", named=labels != "none")
    shapes = [trend.soils[name] for name, axis in (("value", y), (x, x)) if axis == "angularity"]
    figure: Any = ax.figure
    figure.caption = words.caption(trend, _classes_around(shapes[0]) if shapes else (), key)
    return figure


def _require_points(values: pd.DataFrame, label: str) -> None:
    if values.empty:
        raise GranfitError(
            f"No soil has both a determined {label} and that property. Add soils, or widen --origin."
        )


def _new_axes(width_mm: float) -> Axes:
    """85 mm are 75 high, and 170 mm are 109."""
    size = np.array([width_mm, 41 + 0.4 * width_mm]) / _MM_PER_INCH
    return axes_or_new(CaptionedFigure(figsize=tuple(size), layout="constrained").subplots())


def _draw_soils(
    ax: Axes, values: pd.DataFrame, y: str, x: str, statistics: str, labels: str | None
) -> list[str]:
    """Returns the key to the points' numbers, if it is left to the caption."""
    points = values.reindex(columns=values.columns.union(["ci_low", "ci_high", "own", "doubt", "sand"]))
    points = points.reset_index(drop=True)
    points["place"] = _places_on_x_axis(ax, points[x], x)
    if _spans_decades(points["value"]):
        ax.set_yscale("log")
    entries = _draw_marks(ax, points)
    _join_sources_of_one_sand(ax, points)
    _finish_axes(ax, points, y, x)
    _legend_above(ax, entries, statistics)
    if labels is None:
        labels = "names" if x != "material" and len(points) <= _MOST_NAMES else "none"
    return [] if labels == "none" else _label_points(ax, points, labels)


def _places_on_x_axis(ax: Axes, x: pd.Series, name: str) -> pd.Series:
    """Set the axis up for the property `name`. Numbers are their own places, and each word gets a tick."""
    if pd.api.types.is_numeric_dtype(x):
        if name in _ALWAYS_LOGARITHMIC or (name not in PROPERTIES and _spans_decades(x)):
            ax.set_xscale("log")
        return x
    places, categories = pd.factorize(x, sort=True)
    labels = [literal(word, 30) for word in categories]
    is_crowded = len(labels) * max(map(len, labels)) > _LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    ax.set_xticks(range(len(categories)), labels, **slant)
    ax.set_xlim(-0.5, len(categories) - 0.5)
    return pd.Series(places, x.index)


def _draw_marks(ax: Axes, points: pd.DataFrame) -> Entries:
    """Draw the values with their intervals, and return the entries for the legend."""
    entries: Entries = {}
    owners = points["own"].eq(True)
    for (own, origin), rows in points.groupby([owners, "origin"]):
        colour = COLOURS[1] if own else _COLOURS_OF_ORIGINS.get(origin, COLOURS[0])
        style: dict[str, Any] = _MARK | {"color": colour, "marker": _MARKS_OF_ORIGINS[origin][int(own)]}
        entries[_name_in_legend(own, origin)] = style
        doubted = rows["doubt"].notna()
        for some, fill in ((rows[~doubted], {}), (rows[doubted], _HOLLOW)):
            if len(some):
                ax.plot(some["place"], some["value"], zorder=3 + own, **style, **fill)
                # The interval of an undetermined value can be vast, so it runs off the axes.
                bars = LineCollection(_bars(some), colors=colour, linewidths=0.4 if fill else 0.8)
                ax.add_collection(bars, autolim=False)
                if not fill and len(bars.get_segments()):
                    ax.update_datalim(np.concatenate(bars.get_segments()))
    return entries | (_NOT_DETERMINED if points["doubt"].notna().any() else {})


def _name_in_legend(own: bool, origin: str) -> str:
    if origin in ("published", "stated"):
        return "Compiled in this study" if own else "Published"
    return f"This study, {origin}" if own else f"Public data, {origin}"


def _bars(points: pd.DataFrame) -> list[Any]:
    ends = points[["place", "ci_low", "ci_high"]].dropna().to_numpy(dtype=float)
    return [[(place, low), (place, high)] for place, low, high in ends]


def _join_sources_of_one_sand(ax: Axes, points: pd.DataFrame) -> None:
    sands = [rows.sort_values(["place", "value"]) for _, rows in points.groupby("sand") if len(rows) > 1]
    lines = [rows[["place", "value"]].to_numpy(dtype=float) for rows in sands]
    ax.add_collection(LineCollection(lines, colors="0.4", linewidths=0.7, linestyles=":"), autolim=False)


def _spans_decades(values: pd.Series) -> bool:
    return bool(values.min() > 0 and values.max() > _WIDE_RANGE * values.min())


def _classes_around(angularities: pd.Series) -> range:
    """Rounded to angular, and the outer two of Powers' classes where a soil needs them."""
    return range(1 if angularities.min() < 2 else 2, 7 if angularities.max() > 5 else 6)


def _finish_axes(ax: Axes, points: pd.DataFrame, y: str, x: str) -> None:
    ax.margins(0.09)
    plain_log_labels(ax.xaxis, ax.yaxis)
    for axis in (ax.xaxis, ax.yaxis):
        # A common factor would stand at the axis's end, beneath the legend.
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_scientific(False)
            formatter.set_useOffset(False)
    for axis, set_limits, name, column in (
        (ax.xaxis, ax.set_xlim, x, x),
        (ax.yaxis, ax.set_ylim, y, "value"),
    ):
        if name == "angularity":
            classes = _classes_around(points[column])
            axis.set_ticks(classes, [words.SHAPE_CLASSES[number][0] for number in classes])
            set_limits(classes[0] - 0.4, classes[-1] + 0.4)
    first = points.iloc[0]
    ax.set_xlabel(words.axis_label(x, first.get("property_unit"), y))
    ax.set_ylabel(words.axis_label(y, first.get("unit"), x))


def _legend_above(ax: Axes, entries: Entries, statistics: str) -> Legend:
    """Where it hides no point, in as many columns as the width allows."""
    handles, labels = legend_entries(entries, _LEGEND_LETTERS)
    for n_columns in range(max(len(labels), 1), 0, -1):
        legend = ax.legend(
            handles, labels, title=statistics, alignment="left", loc="lower left", bbox_to_anchor=(0, 1),
            ncols=n_columns, borderaxespad=0.2, borderpad=0, handlelength=1, handletextpad=0.3,
            columnspacing=1,
        )  # fmt: skip
        if legend.get_window_extent().width <= ax.bbox.width:
            break
    return legend


def _label_points(ax: Axes, points: pd.DataFrame, labels: str) -> list[str]:
    """Names that find no room give way to numbers, with their key beneath the axes."""
    x, y, bars = points["place"].to_numpy(), points["value"].to_numpy(), _bars(points)
    if labels == "names" and write_beside(
        ax, x, y, words.names_of_points(points, brief=True), bars, must=False
    ):
        return []
    names, numbers = words.names_of_points(points), numbers_of(x, y)
    key = [f"{number} {name}" for number, name in sorted(zip(numbers, names, strict=True))]
    if labels == "names":
        height = write_key(ax, key)
        if isinstance(ax.figure, CaptionedFigure):
            ax.figure.set_figheight(ax.figure.get_figheight() + height)
    write_beside(ax, x, y, [str(number) for number in numbers], bars, must=True)
    return key if labels == "numbers" else []


def _draw_tests(ax: Axes, tests: pd.DataFrame, y: str, x: str, statistics: str, named: bool) -> None:
    """Each soil has its own mark."""
    entries: Entries = {}
    soils = tests[["soil_id", "material"]].drop_duplicates()
    names = dict(zip(soils["soil_id"], words.names_of_points(soils), strict=True))
    for place, ((soil, origin), rows) in enumerate(tests.groupby(["soil_id", "origin"])):
        style: dict[str, Any] = _MARK | {
            "color": COLOURS[place % len(COLOURS)],
            "marker": _MARKERS[place % len(_MARKERS)],
        }
        doubted = rows["doubt"].notna()
        for some, fill in ((rows[~doubted], {}), (rows[doubted], _HOLLOW)):
            if len(some):
                ax.plot(some[x], some["value"], **style, **fill)
        dynamic = ", dynamic" if (rows["loading"] == "dynamic").any() else ""
        entries[f"{names[soil]} ({origin}{dynamic})"] = style
    ax.set_xscale("log" if _spans_decades(tests[x]) else "linear")
    ax.set_yscale("log" if _spans_decades(tests["value"]) else "linear")
    _finish_axes(ax, tests, y, x)
    if not named or len(entries) > _MOST_SOILS_IN_LEGEND:
        entries = {}
        statistics += f"\nEach soil has its own mark ({', '.join(sorted(set(tests['origin'])))})"
    legend = _legend_above(
        ax, entries | (_NOT_DETERMINED if tests["doubt"].notna().any() else {}), statistics
    )
    # The legend of many soils is tall, and the axes keep their height.
    figure: Any = ax.figure
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)
