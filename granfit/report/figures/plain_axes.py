"""Axes that look as matplotlib's do, and are measured and drawn several times as fast.

matplotlib makes five artists of each tick, and places them all anew whenever it measures anything near them.
Here the first tick lends its look to all. These axes can be drawn only by `as_svg`, for the report.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Affine2D, Bbox

from granfit._util.typing import Floats
from granfit.report.figures.svg_renderer import POINTS_PER_INCH, Typeset, typeset_like

# A tick that rounding has put this share of the axis beyond its end is still drawn.
_ROUNDING = 1e-10


class _Ticks(NamedTuple):
    """The major or the minor ticks of an axis. `first` has the look of them all."""

    first: Tick
    places: Floats
    words: list[str]


class _Label(NamedTuple):
    typeset: Typeset
    anchor: Floats


def make_plain(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_visible():
            axis.set_visible(False)
            ax.add_artist(PlainAxis(axis))
    # None of these reaches beyond the frame and its ticks, so the layout need not measure them.
    for part in (ax.patch, *ax.spines.values(), *ax.lines, *ax.collections):
        part.set_in_layout(False)


class PlainAxis(Artist):
    """The grid, the ticks and the labels of a hidden axis, which still chooses the ticks and their words."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self.set_zorder(axis.get_zorder())
        self.set_clip_on(False)
        self._axis: Any = axis
        # The coordinate that runs along the axis, and the other.
        self._along, self._across = (0, 1) if axis is axis.axes.xaxis else (1, 0)
        self._label_offset = Affine2D()
        self._ticks_by_scale: dict[tuple[float, ...], list[_Ticks]] = {}

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        return Bbox(self._arranged(self._ticks())[1])

    def draw(self, renderer: Any) -> None:
        every_tick = self._ticks()
        for first, places, _ in every_tick:
            first.gridline.set_data(*self._pair(np.repeat(places, 3), [0, 1, np.nan] * len(places)))
            first.tick1line.set_data(*self._pair(places, np.zeros(len(places))))
            first.tick2line.set_data(*self._pair(places, np.ones(len(places))))
            for line in (first.gridline, first.tick1line, first.tick2line):
                line.draw(renderer)
        for label in self._arranged(every_tick)[0]:
            renderer.draw_typeset(label.typeset, *label.anchor)

    def _pair(self, along: Any, across: Any) -> tuple[Any, Any]:
        return (across, along) if self._along else (along, across)

    def _ticks(self) -> list[_Ticks]:
        """They change only with the limits, and with the number of labels for which there is room."""
        axis = self._axis
        # Of axes that share a scale, one has the say.
        scale = (*axis.get_view_interval(), axis.get_major_locator().axis.get_tick_space())
        if scale not in self._ticks_by_scale:
            found = [self._in_view(axis.get_major_ticks(1), axis.get_majorticklocs(), axis.major)]
            if not isinstance(axis.get_minor_locator(), NullLocator):
                found.append(self._in_view(axis.get_minor_ticks(1), axis.get_minorticklocs(), axis.minor))
            self._ticks_by_scale[scale] = [ticks for ticks in found if ticks.words]
        return self._ticks_by_scale[scale]

    def _in_view(self, ticks: list[Tick], places: Floats, ticker: Any) -> _Ticks:
        words = ticker.formatter.format_ticks(places)
        scaled = self._axis.get_transform().transform(np.append(places, self._axis.get_view_interval()))
        shares = (scaled[:-2] - scaled[-2]) / (scaled[-1] - scaled[-2])
        shown = np.flatnonzero((shares > -_ROUNDING) & (shares < 1 + _ROUNDING))
        return _Ticks(ticks[0], np.asarray(places)[shown], [words[row] for row in shown])

    def _arranged(self, every_tick: list[_Ticks]) -> tuple[list[_Label], Floats]:
        """All the labels, and two opposite corners of the room that they take with the frame."""
        frame = self._axis.axes.bbox.get_points()
        labels = [label for ticks in every_tick for label in self._labels_of(ticks)]
        room = _around([frame, *map(self._room_of_marks, every_tick), *map(self._corners, labels)])
        name, factor = self._name_beyond(room), self._common_factor(room)
        # As in matplotlib's layout, only the name's depth counts: no margin could make room for its length.
        depths = [self._corners(label) for label in name]
        for depth in depths:
            depth[:, self._along] = frame[:, self._along]
        return labels + name + factor, _around([room, *depths, *map(self._corners, factor)])

    def _labels_of(self, ticks: _Ticks) -> list[_Label]:
        labels = []
        for side, like in enumerate((ticks.first.label1, ticks.first.label2)):
            if like.get_visible() and any(ticks.words):
                places = np.column_stack(self._pair(ticks.places, np.full(len(ticks.places), side)))
                anchors = zip(ticks.words, like.get_transform().transform(places), strict=True)
                labels += [_Label(typeset_like(like, words), anchor) for words, anchor in anchors if words]
        return labels

    def _room_of_marks(self, ticks: _Ticks) -> Floats:
        first, corners = ticks.first, self._axis.axes.bbox.get_points().copy()
        outwards = np.array([-int(first.tick1line.get_visible()), int(first.tick2line.get_visible())])
        corners[:, self._across] += self._in_dots(outwards * first.get_tick_padding())
        return np.asarray(corners)

    def _name_beyond(self, room: Floats) -> list[_Label]:
        """The axis's own label, if it has one. It is moved too, since other text may be tied to it."""
        axis, side = self._axis, int(self._axis.get_label_position() in ("top", "right"))
        gap = self._in_dots(axis.labelpad if side else -axis.labelpad)
        from_frame = (room - axis.axes.bbox.get_points())[side, self._across] + gap
        self._label_offset.clear().translate(*self._pair(0, from_frame))
        middle, placed = self._pair(0.5, side), axis.axes.transAxes + self._label_offset
        axis.set_label_coords(*middle, transform=placed)
        words = axis.label.get_text()
        return [_Label(typeset_like(axis.label, words), placed.transform(middle))] if words else []

    def _common_factor(self, room: Floats) -> list[_Label]:
        """Such as 1e−5. It stands above a vertical axis, and beneath the end of a horizontal one."""
        axis, frame = self._axis, self._axis.axes.bbox
        if not (words := axis.major.formatter.get_offset()):
            return []
        gap = self._in_dots(axis.OFFSETTEXTPAD)
        x = frame.x0 + frame.width * axis.offsetText.get_position()[0]
        y = frame.y1 + gap if self._along else room[0, 1] - gap
        return [_Label(typeset_like(axis.offsetText, words), np.array([x, y]))]

    def _corners(self, label: _Label) -> Floats:
        return label.anchor + self._in_dots(label.typeset.corners)

    def _in_dots(self, points: Any) -> Any:
        return points * (self._axis.figure.dpi / POINTS_PER_INCH)


def _around(corners: list[Floats]) -> Floats:
    points = np.concatenate(corners)
    return np.array([points.min(axis=0), points.max(axis=0)])
