"""A finished figure as the SVG of a report.

It looks as `save` writes it, with the same measured margins. Most of matplotlib's time goes to ticks and to
measuring text, so that work is done once. The figure is of no other use afterwards.
"""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, NullLocator

from granfit.report.figures.style import styled

_POINTS_PER_INCH = 72
_text_sizes: dict[tuple[str, int, Any], tuple[float, float, float]] = {}


class _Renderer(RendererSVG):
    """Most figures have the same labels, and each is measured once."""

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> tuple[float, float, float]:
        if (key := (s, hash(prop), ismath)) not in _text_sizes:
            _text_sizes[key] = super().get_text_width_height_descent(s, prop, ismath)
        return _text_sizes[key]


class _Canvas(FigureCanvasSVG):
    """One renderer serves the layout and the drawing."""

    def __init__(self, figure: Figure, text: io.StringIO) -> None:
        super().__init__(figure)
        figure.set_dpi(_POINTS_PER_INCH)
        width, height = figure.bbox.size
        self._renderer = _Renderer(width, height, text, metadata={"Date": None})

    def get_renderer(self) -> _Renderer:
        return self._renderer


@styled
def as_svg(figure: Figure) -> bytes:
    text = io.StringIO()
    renderer = _Canvas(figure, text).get_renderer()
    axes = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
    # All are found first, since axes that share a scale share its locator.
    minor_ticks = {axis: axis.get_minorticklocs() for axis in axes if axis.get_scale() != "linear"}
    for axis, places in minor_ticks.items():
        _join_unlabelled_ticks(axis, places)
    for axis in axes:
        _repeat_answer(axis, "_update_ticks", partial(_scale_and_room, axis))
    for part in figure.findobj(lambda part: isinstance(part, Text | QuadMesh)):
        if isinstance(part, Text):
            _repeat_answer(part, "_get_layout", partial(_words_and_alignment, part))
        else:
            # A colour bar's bands overlap by their edges, so that no seam shows between them.
            part.set(rasterized=False, edgecolor="face", linewidth=0.4)
    figure.draw(renderer)
    renderer.finalize()
    return text.getvalue().encode()


def _join_unlabelled_ticks(axis: Axis, minor_ticks: Iterable[float]) -> None:
    """A tick is five artists. The marks between a logarithmic axis's decades become those of one line."""
    low, high = sorted(axis.get_view_interval())
    places = [place for place in minor_ticks if low <= place <= high]
    labels = axis.get_minor_formatter().format_ticks(places)
    labelled = [place for place, label in zip(places, labels, strict=True) if label]
    ax, zeros = axis.axes, [0] * len(places)
    settings: Any = mpl.rcParams
    is_x = axis is ax.xaxis
    name = "xtick" if is_x else "ytick"
    marker: Any = TICKDOWN if is_x else TICKLEFT
    marks = Line2D(
        *((places, zeros) if is_x else (zeros, places)),
        transform=ax.get_xaxis_transform() if is_x else ax.get_yaxis_transform(),
        marker=marker,
        markersize=settings[f"{name}.minor.size"],
        markeredgewidth=settings[f"{name}.minor.width"],
        color=settings[f"{name}.color"],
        linestyle="",
        clip_on=False,
        in_layout=False,
    )
    ax.add_artist(marks)
    axis.set_minor_locator(FixedLocator(labelled) if labelled else NullLocator())


def _repeat_answer(artist: Artist, method: str, state: Callable[[], object]) -> None:
    """Have a method repeat its last answer for as long as the `state` is the same.

    matplotlib places ticks and sets text anew whenever it measures anything near them, and has no public way
    to stop that. Should it rename these methods, figures are only slower.
    """
    if (compute := getattr(artist, method, None)) is None:
        return
    last: dict[str, Any] = {}

    def repeated(*args: Any, **kwargs: Any) -> Any:
        if last.get("state") != (now := state()):
            last.update(state=now, answer=compute(*args, **kwargs))
        return last["answer"]

    setattr(artist, method, repeated)


def _scale_and_room(axis: Axis) -> object:
    return (*axis.get_view_interval(), *axis.axes.bbox.size)


def _words_and_alignment(text: Text) -> object:
    return text.get_text(), text.get_horizontalalignment(), text.get_verticalalignment()
