"""A model's page: its law and parameters, and their values across soils."""

from __future__ import annotations

from functools import lru_cache, partial

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.textpath import TextPath
from matplotlib.transforms import Bbox, BboxTransformFrom

from granfit.analysis.same_sand import with_sands
from granfit.analysis.soil_values import split_usable
from granfit.analysis.trend_notes import notes_on_reference, why_left_out
from granfit.fitting.result import FLAGS
from granfit.modeling.law import Law
from granfit.report.figures.trends import usable_trend
from granfit.report.pages.contents import Contents, Row
from granfit.report.pages.remarks import doubts_of, flags_of, numbered, said_once
from granfit.report.pages.writer import Picture, Writer
from granfit.report.symbols import symbol

_MOST_TRENDS = 4
_LEAST_SOILS = 3
# A parameter is drawn against the first of these that enough of its soils have.
_TREND_PROPERTIES = ("angularity", "d50_mm", "material")


def write_model_page(writer: Writer, law: Law) -> None:
    fitted = _fitted_values(writer.contents, law)
    published = [row for row in writer.contents.published if row["model"] == law.name]
    names = {row["name"] for row in published} | {row["name"] for row in fitted if row["determined"]}
    equation, stem = None, f"equation.{law.name}"
    if law.latex and (writer.folder.has_figure(stem, law.latex) or is_typesettable(law.latex)):
        equation = writer.folder.figure(stem, law.latex, partial(typeset, law.latex))
    flags = said_once([FLAGS.get(flag, flag) for flag in flags_of(row)] for row in fitted)
    remarks = {
        "published": [[row["note"]] if row["note"] else [] for row in published],
        "fitted": [doubts_of(row) + own for row, own in zip(fitted, flags.own, strict=True)],
    }
    trends = [] if writer.contents.narrowed else _trends(writer, law, names - {"e0"})
    of_trends = said_once(own for _, own in trends)
    writer.page(
        f"models/{law.name}.html",
        "model.html",
        law=law,
        equation=equation,
        fitted=fitted,
        flags=flags,
        published=published,
        notes=numbered(remarks),
        figures=[
            Picture(picture.path, " ".join([picture.caption, *own]))
            for (picture, _), own in zip(trends, of_trends.own, strict=True)
        ],
        of_every_figure=of_trends.common,
    )


def _fitted_values(contents: Contents, law: Law) -> list[Row]:
    """Single tests' values are listed only for a model that is fitted in no other way."""
    scopes = set(law.scopes) - {"test"} or {"test"}
    rows = [
        row
        for row in contents.parameters_of_law[law.name]
        if row["role"] == "fitted" and row["name"] != "e0"
        if row["scope"] in scopes and "own_reconstruction" not in row["flags"]
        if row["scope"] == "soil" or row["dataset_id"] in contents.datasets
    ]
    return sorted(rows, key=lambda row: row["provenance"] == "reconstructed")


def _trends(writer: Writer, law: Law, names: set[str]) -> list[tuple[Picture, list[str]]]:
    """Each figure with the remarks on its values."""
    contents = writer.contents
    pictures: list[tuple[Picture, list[str]]] = []
    for name in [name for name in law.parameters if name in names][:_MOST_TRENDS]:
        values = contents.values_across_soils.get((law.name, name))
        if values is None or values["usable"].sum() < _LEAST_SOILS:
            continue
        values = with_sands(contents.database, values)
        for key in _TREND_PROPERTIES:
            known = values.assign(**{key: [contents.soils[soil][key] for soil in values["soil_id"]]})
            known = known.dropna(subset=key)
            if known["usable"].sum() < _LEAST_SOILS:
                continue
            draw = partial(usable_trend, known, f"{law.name}.{name}", key)
            # Parameters can differ by case alone, which file names may not.
            path = writer.folder.figure(f"model.{law.name}.{len(pictures)}", name + known.to_csv(), draw)
            caption = f"Published and determined values of {symbol(name, law.name).text}."
            used, left_out = split_usable(known)
            pictures.append((Picture(path, caption), [*notes_on_reference(used), *why_left_out(left_out)]))
            break
    return pictures


# Parsing is slow, so the check and the drawing share it.
@lru_cache(maxsize=128)
def _outline(latex: str) -> TextPath:
    return TextPath(
        (0, 0), f"${latex}$".replace(r"\frac", r"\dfrac"), size=14, prop=FontProperties(math_fontfamily="cm")
    )


def is_typesettable(latex: str) -> bool:
    try:
        _outline(latex)
    except ValueError:
        return False
    return True


def typeset(latex: str) -> Figure:
    """Drawn as outlines, so that it needs no font and no script."""
    outline = _outline(latex)
    # A curve lies within its control points, whose box is far quicker to find than its own.
    box = Bbox.null()
    box.update_from_path(outline)
    box = box.padded(3)
    figure = Figure(figsize=(box.width / 72, box.height / 72))
    onto_figure = BboxTransformFrom(box) + figure.transFigure
    figure.add_artist(PathPatch(outline, color="k", linewidth=0, transform=onto_figure))
    return figure
