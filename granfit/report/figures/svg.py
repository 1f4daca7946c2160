"""A finished figure as the SVG of a report.

It looks as `save` writes it, with the same measured margins. Most of matplotlib's time goes to ticks and to
measuring text, so that work is done once. The figure is of no other use afterwards.
"""

from __future__ import annotations

from functools import cache
from typing import Any

from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.offsetbox import OffsetBox

from granfit.report.figures.plain_axes import make_plain
from granfit.report.figures.style import styled
from granfit.report.figures.svg_renderer import POINTS_PER_INCH, Renderer


class _Canvas(FigureCanvasSVG):
    """One renderer serves the layout and the drawing."""

    def __init__(self, figure: Figure) -> None:
        super().__init__(figure)
        figure.set_dpi(POINTS_PER_INCH)
        self._renderer = Renderer(*figure.bbox.size)

    def get_renderer(self) -> Renderer:
        return self._renderer


@styled
def as_svg(figure: Figure) -> bytes:
    renderer = _Canvas(figure).get_renderer()
    with_insets: list[Any] = [one for panel in figure.axes for one in (panel, *panel.child_axes)]
    for ax in with_insets:
        make_plain(ax)
        _measure_once(ax.get_legend())
        for bands in ax.collections:
            if isinstance(bands, QuadMesh):
                # A colour bar's bands overlap by their edges, so that no seam shows between them.
                bands.set(rasterized=False, edgecolor="face", linewidth=0.4)
    for part in (figure, *figure.subfigs):
        for legend in part.legends:
            _measure_once(legend)
    figure.draw(renderer)
    renderer.finalize()
    return renderer.text.getvalue().encode()


def _measure_once(legend: Legend | None) -> None:
    """A legend is boxes within boxes, and each would measure all within it whenever it is moved or drawn."""
    for box in legend.findobj(OffsetBox) if legend else ():
        box.get_bbox = cache(box.get_bbox)  # type: ignore[method-assign]
