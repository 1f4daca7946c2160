"""A finished figure as the SVG of a report."""

from __future__ import annotations

import io

import matplotlib as mpl
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from granfit.report.figures.style import styled


@styled
def as_svg(figure: Figure) -> bytes:
    content = io.BytesIO()
    _lay_out(figure)
    figure.savefig(content, format="svg", dpi=300, metadata={"Date": None})
    return content.getvalue()


def _lay_out(figure: Figure) -> None:
    """Left to itself, matplotlib draws the whole figure once more, only to lay it out."""
    if engine := figure.get_layout_engine():
        FigureCanvasSVG(figure)
        figure.set_dpi(FigureCanvasSVG.fixed_dpi or figure.dpi)
        engine.execute(figure)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
