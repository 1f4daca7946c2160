"""Names or numbers beside the points of a scatter plot, placed so that they cover nothing.

Places are complex numbers, in printer's points from the lower left corner of the axes.
"""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from granfit._util.errors import warn
from granfit.report.figures.style import literal

FONT_SIZE = 7
_LINE_HEIGHT = 1.25 * FONT_SIZE
_MARK_RADIUS = 3.5
# From the centre of a mark to its label. Beyond the first, a line leads to the label.
_GAPS = (4.5, 11, 17, 24, 32, 42, 54)
_DIRECTIONS = np.exp(1j * np.radians([0, 180, 45, -45, 135, -135, 90, -90, 22, -22, 158, -158]))
# Lines are kept clear by keeping clear of points this far apart along them.
_STEP = 2.0
# To cover a mark or a label is this many times worse than to touch a line.
_HIDING = 100
_WORD_SPACE, _KEY_GUTTER = 6, 8


def numbers_of(x: Any, y: Any) -> Any:
    """From left to right, and downwards at one x."""
    return np.argsort(np.lexsort((-np.asarray(y), np.asarray(x)))) + 1


def write_beside(ax: Axes, x: Any, y: Any, texts: Sequence[str], bars: Any, *, must: bool) -> bool:
    """Write each text by its point. If some text finds no clear place, write none, unless they `must` be.

    `bars` has the two ends of each vertical line that is to stay clear, in the units of the data.
    """
    figure: Any = ax.figure
    _lay_out(ax)
    marks = _in_points(ax, x, y)
    corner = complex(ax.bbox.width, ax.bbox.height) * 72 / figure.dpi
    on_bars = [_along(*_clipped(_in_points(ax, *np.transpose(bar)), corner)) for bar in bars]
    sizes = [complex(_width(text) + 1, FONT_SIZE + 1) for text in texts]
    places, worst_fault = _places(marks, sizes, corner, np.concatenate([[], *on_bars]))
    if worst_fault and not must:
        return False
    if worst_fault >= _HIDING:
        warn("The points are too crowded for their numbers. Give a greater --width, or --labels none.")
    for point, mark, text, (centre, leader_end) in zip(
        zip(x, y, strict=True), marks, texts, places, strict=True
    ):
        _write(ax, literal(text, 200), point, centre - mark, ha="center", va="center_baseline")
        if leader_end is not None:
            line = {"arrowstyle": "-", "color": "0.55", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 2.5}
            _write(ax, "", point, leader_end - mark, arrowprops=line)
    return True


def _lay_out(ax: Axes) -> None:
    """Give the axes the size and the limits with which they will be drawn."""
    figure: Any = ax.figure
    if engine := figure.figure.get_layout_engine():
        engine.execute(figure.figure)
    ax.autoscale_view()
    ax.apply_aspect()


def _write(ax: Axes, text: str, point: Any, offset: complex, **style: Any) -> None:
    ax.annotate(
        text, point, (offset.real, offset.imag), textcoords="offset points", fontsize=FONT_SIZE, **style
    ).set_in_layout(False)


def _places(
    marks: Any, sizes: list[complex], corner: complex, lines: Any
) -> tuple[list[tuple[complex, complex | None]], int]:
    """Each label's centre and its leader's end, and the worst fault. Crowded points choose first."""
    crowding = np.exp(-np.abs(marks - marks[:, None]) / _GAPS[2]).sum(axis=1)
    # Whatever is taken, as boxes: their centres and their sizes.
    taken = np.concatenate([marks, lines])
    extents = np.where(np.arange(len(taken)) < len(marks), 2 * _MARK_RADIUS, 1) * (1 + 1j)
    places: dict[int, tuple[complex, complex | None]] = {}
    worst = 0
    for row in np.argsort(-crowding, kind="stable"):
        mark, size = marks[row], sizes[row]
        ends, centres = _candidates(mark, size)
        is_line = extents.real < _MARK_RADIUS
        hidden = _overlaps(centres, size, taken[~is_line], extents[~is_line]) + _is_outside(
            centres, size, corner
        )
        faults = _HIDING * hidden + _overlaps(centres, size, taken[is_line], extents[is_line])
        # A leader may start on its own mark and bar, but runs through nothing else.
        others = (np.abs(taken - mark) > 1) & ((taken.real != mark.real) | (extents.real > 1))
        leaders = mark + (ends - mark) * np.linspace(0.35, 1, 6)[:, None]
        is_led = np.arange(len(ends)) >= len(_DIRECTIONS)
        faults += is_led * sum(
            _overlaps(part, 0j, taken[others], 0.8 * extents[others]) > 0 for part in leaders
        )
        # Without a leader, a label belongs to the nearest mark.
        faults += ~is_led * _overlaps(centres, size + 2 + 2j, marks[np.abs(marks - mark) > 1], 7 + 7j)
        best = int(np.argmin(faults))
        worst = max(worst, int(faults[best]))
        places[row] = (centres[best], ends[best] if is_led[best] else None)
        leader = _along(mark, ends[best]) if is_led[best] else []
        taken = np.concatenate([taken, [centres[best]], leader])
        extents = np.concatenate([extents, [size + _WORD_SPACE], np.full(len(leader), 1.5 + 1.5j)])
    return [places[row] for row in range(len(marks))], worst


def _candidates(mark: complex, size: complex) -> tuple[Any, Any]:
    """Where a label could touch, nearest first, and where its centre then lies."""
    directions = np.tile(_DIRECTIONS, len(_GAPS))
    ends = mark + np.repeat(_GAPS, len(_DIRECTIONS)) * directions
    across, up = np.sign(directions.real.round(6)), np.round(directions.imag)
    return ends, ends + (across * size.real + 1j * up * size.imag) / 2


def _overlaps(centres: Any, size: complex, others: Any, extents: Any) -> Any:
    """How many of the other boxes each box overlaps."""
    offsets, reach = centres[:, None] - others, (size + extents) / 2
    return ((np.abs(offsets.real) < reach.real) & (np.abs(offsets.imag) < reach.imag)).sum(axis=1)


def _is_outside(centres: Any, size: complex, corner: complex) -> Any:
    offsets, room = centres - corner / 2, (corner - size) / 2
    return (np.abs(offsets.real) > room.real - 1) | (np.abs(offsets.imag) > room.imag - 1)


def _in_points(ax: Axes, x: Any, y: Any) -> Any:
    pixels = ax.transData.transform(np.column_stack([x, y]).astype(float)) - ax.bbox.p0
    return (pixels[:, 0] + 1j * pixels[:, 1]) * 72 / ax.figure.dpi


def _clipped(places: Any, corner: complex) -> Any:
    return places.real + 1j * np.clip(np.nan_to_num(places.imag), 0, corner.imag)


def _along(start: complex, end: complex) -> Any:
    return np.linspace(start, end, ceil(abs(end - start) / _STEP) + 1)


def _width(text: str) -> float:
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=FONT_SIZE), ismath=False)[0]


def write_key(ax: Axes, entries: Sequence[str]) -> float:
    """List the entries beneath the axes, in as many columns as fit. Returns the height taken, in inches."""
    room = ax.bbox.width * 72 / ax.figure.dpi
    widths = [_width(entry) for entry in entries]
    # A few long entries are folded, rather than cost a column.
    n_columns = max(int(room / (np.quantile(widths, 0.7) + _KEY_GUTTER)), 1)
    column_width = room / n_columns - _KEY_GUTTER / 2
    folded = [
        [entry]
        if width <= column_width
        else textwrap.wrap(
            entry, max(int(0.9 * len(entry) * column_width / width), 8), subsequent_indent="    "
        )
        for entry, width in zip(entries, widths, strict=True)
    ]
    per_column = ceil(len(entries) / n_columns)
    n_lines = 0
    for place, start in enumerate(range(0, len(entries), per_column)):
        lines = [literal(line, 200) for entry in folded[start : start + per_column] for line in entry]
        n_lines = max(n_lines, len(lines))
        ax.annotate(
            "\n".join(lines), (place / n_columns, 0), (0, -5), xycoords=(ax.transAxes, ax.xaxis.label),
            textcoords="offset points", va="top", fontsize=FONT_SIZE, annotation_clip=False,
        )  # fmt: skip
    return (n_lines * _LINE_HEIGHT + 5) / 72
