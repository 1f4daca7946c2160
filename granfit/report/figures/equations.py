"""A law's equation, typeset by matplotlib."""

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import PathPatch
from matplotlib.textpath import TextPath


def is_typesettable(latex: str) -> bool:
    try:
        MathTextParser("path").parse(f"${latex}$")
    except ValueError:
        return False
    return True


def typeset(latex: str) -> Figure:
    """Drawn as outlines, so that it needs no font and no script."""
    outline = TextPath(
        (0, 0), f"${latex}$".replace(r"\frac", r"\dfrac"), size=14, prop=FontProperties(math_fontfamily="cm")
    )
    box = outline.get_extents().padded(3)
    figure = Figure(figsize=(box.width / 72, box.height / 72))
    ax = figure.add_axes((0, 0, 1, 1), xlim=tuple(box.intervalx), ylim=tuple(box.intervaly))
    ax.add_patch(PathPatch(outline, color="k", linewidth=0))
    ax.set_axis_off()
    return figure
