"""matplotlib's writer of SVG, with the work on what figures repeat done once: marks, and the axes' labels."""

from __future__ import annotations

import io
from functools import cache, lru_cache
from itertools import count
from typing import Any, NamedTuple

from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from granfit._util.typing import Floats

POINTS_PER_INCH = 72
_text_sizes: dict[tuple[str, int, Any], tuple[float, float, float]] = {}


class Typeset(NamedTuple):
    """A label whose anchor is at the origin. `corners` are two opposite ones, in points."""

    svg: str
    corners: Floats


class Renderer(RendererSVG):
    """Lengths are in points, from the lower left corner."""

    def __init__(self, width: float, height: float) -> None:
        self.text, self._numbers = io.StringIO(), count()
        super().__init__(width, height, self.text, metadata={"Date": None})

    def open_group(self, s: str, gid: str | None = None) -> None:
        """Nobody edits a report's figures, so their parts need no groups."""

    def close_group(self, s: str) -> None:
        pass

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> tuple[float, float, float]:
        if (key := (s, hash(prop), ismath)) not in _text_sizes:
            _text_sizes[key] = super().get_text_width_height_descent(s, prop, ismath)
        return _text_sizes[key]

    def draw_typeset(self, label: Typeset, x: float, y: float) -> None:
        self._write(f'<g transform="translate({x:.2f} {self.height - y:.2f})">{label.svg}</g>')

    def draw_markers(
        self, gc: Any, marker_path: Any, marker_trans: Any, path: Any, trans: Any, rgbFace: Any = None
    ) -> None:
        """A line's mark is styled once, and not at each of its points."""
        name = f"mark{next(self._numbers)}"
        frame = gc.get_clip_rectangle() or Bbox.from_bounds(0, 0, self.width, self.height)
        left, bottom, width, height = frame.bounds
        self._write(
            f'<defs><clipPath id="{name}-frame"><rect x="{left:.2f}" y="{self.height - bottom - height:.2f}" '
            f'width="{width:.2f}" height="{height:.2f}"/></clipPath><g id="{name}">'
        )
        unclipped = self.new_gc()
        unclipped.copy_properties(gc)
        unclipped.set_clip_rectangle(None)
        self.draw_path(unclipped, marker_path, marker_trans.frozen().translate(0, self.height), rgbFace)
        places = trans.transform(path.vertices)
        on_figure = ((places >= 0) & (places <= (self.width, self.height))).all(axis=1)
        marks = "".join(
            f'<use xlink:href="#{name}" x="{x:.2f}" y="{self.height - y:.2f}"/>'
            for x, y in places[on_figure].tolist()
        )
        self._write(f'</g></defs><g clip-path="url(#{name}-frame)">{marks}</g>')

    def _write(self, svg: str) -> None:
        self.writer.flush()
        self.text.write(svg + "\n")


def typeset_like(label: Text, words: str) -> Typeset:
    aligned = label.get_horizontalalignment(), label.get_verticalalignment()
    turned = label.get_rotation(), label.get_rotation_mode()
    return _typeset(words, label.get_fontproperties(), label.get_color(), aligned, turned)


@lru_cache(maxsize=4096)
def _typeset(
    words: str, font: FontProperties, colour: Any, aligned: tuple[str, str], turned: tuple[float, Any]
) -> Typeset:
    label = Text(
        text=words, fontproperties=font, color=colour, ha=aligned[0], va=aligned[1], rotation=turned[0],
        rotation_mode=turned[1], transform=Affine2D(), figure=_empty_figure(),
    )  # fmt: skip
    renderer = Renderer(0, 0)
    renderer.writer.flush()
    start = renderer.text.tell()
    label.draw(renderer)
    return Typeset(renderer.text.getvalue()[start:].strip(), label.get_window_extent(renderer).get_points())


@cache
def _empty_figure() -> Figure:
    return Figure(dpi=POINTS_PER_INCH)
