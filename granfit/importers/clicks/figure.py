"""A digitized figure, its file, and the tables that the importer reads from that."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, field_validator, model_validator

from granfit._util.errors import GranfitError
from granfit._util.files import write_whole
from granfit._util.validation import Declared, require_known_format
from granfit.data.rows import describe_rows
from granfit.importers.clicks import pictures
from granfit.importers.clicks.axes import (
    PAIRS,
    Calibration,
    FigureAxis,
    Pixel,
    quantities_of,
    types_shown,
    usual_unit,
)
from granfit.importers.formats.digitizers import MOST_PROJECT_BYTES, require_modest_project, starts_as_json
from granfit.importers.formats.grid import Grid, require_size

FORMAT, FORMAT_VERSION = "granfit clicks", 1
# A file whose `format` is damaged is known by an axis, so that the error is about clicks.
_MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"|"quantity"\s*:[^{{}}]{{0,200}}"pixels"\s*:')
# As a share of the distance between an axis's two points.
_FAR_OUTSIDE = 0.5


class DigitizedFigure(Declared):
    """Points that were clicked on a picture of a figure, with the calibration of its axes.

    The picture may be rotated or sheared, and an axis may run either way. `save` writes a file that
    `Workspace.import_files` reads. Where an import speaks of a row, it means the point of that number.

    Attributes
    ----------
    picture : str, optional
        The name of a PNG, JPEG, WebP or GIF file in the same folder as the saved clicks.
    x, y : FigureAxis
        The two axes.
    curves : dict
        For each test's name, its points as pixels ``(px, py)``, in the order of loading.

    Raises
    ------
    GranfitError
        If the calibration is impossible.

    Examples
    --------
    >>> from granfit import DigitizedFigure, FigureAxis
    >>> stress = FigureAxis(
    ...     quantity="stress", unit="MPa", logarithmic=True, pixels=((50, 400), (650, 400)), values=(0.1, 100)
    ... )
    >>> e = FigureAxis(quantity="void_ratio", pixels=((50, 400), (50, 0)), values=(0.4, 0.8))
    >>> figure = DigitizedFigure(x=stress, y=e, curves={"loose": [(250, 20), (450, 100)]})
    >>> figure.points().round(3).values.tolist()
    [['loose', 1.0, 0.78], ['loose', 10.0, 0.7]]
    """

    picture: Annotated[str, AfterValidator(pictures.as_picture_name)] | None = None
    x: FigureAxis
    y: FigureAxis
    curves: dict[str, list[Pixel]] = Field(default_factory=dict)

    @field_validator("curves")
    @classmethod
    def _named_curves(cls, curves: dict[str, list[Pixel]]) -> dict[str, list[Pixel]]:
        for name in curves:
            if not name or name != name.strip() or not name.isprintable():
                raise ValueError(f"{name!r} cannot name a test. Give one line, with no space at its ends.")
        return curves

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.x.quantity == self.y.quantity:
            raise ValueError(f"Both axes show {self.x.quantity}. Choose another quantity for one.")
        Calibration(self.x, self.y)
        return self

    @staticmethod
    def quantities() -> dict[str, tuple[dict[str, list[str]], dict[str, list[str]]]]:
        """For each type of test, what its two axes can show: each quantity with its units.

        The first of the two is usually x, but a figure may have them the other way round.
        """
        return {test_type: quantities_of(test_type) for test_type in PAIRS}

    def value_at(self, px: float, py: float) -> tuple[float, float]:
        """The values of x and y at a pixel, in the axes' units.

        Parameters
        ----------
        px, py : float
            The pixel.
        """
        x, y = Calibration(self.x, self.y).values([(px, py)])[0].tolist()
        return x, y

    def pixel_at(self, x: float, y: float) -> tuple[float, float]:
        """The pixel at which a point would be drawn.

        Parameters
        ----------
        x, y : float
            Its values, in the axes' units.
        """
        px, py = Calibration(self.x, self.y).pixel(x, y).tolist()
        return px, py

    def points(self) -> pd.DataFrame:
        """A row for each click: `test`, and `x` and `y` in the axes' units."""
        tests = [name for name, pixels in self.curves.items() for _ in pixels]
        values = Calibration(self.x, self.y).values([one for curve in self.curves.values() for one in curve])
        return pd.DataFrame({"test": tests, "x": values[:, 0], "y": values[:, 1]})

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is suspect in the calibration, and the points that lie far outside it."""
        calibration = Calibration(self.x, self.y)
        of_curves = (text for curve in self.curves.items() for text in _far_outside(calibration, *curve))
        return (*calibration.doubts(), *of_curves)

    def save(self, path: str | Path) -> None:
        """Write the calibration and the clicks. The picture is not copied.

        Parameters
        ----------
        path : str or Path
            The file, by custom NAME.clicks.json. One that exists is replaced.
        """
        fields = {"format": FORMAT, "format_version": FORMAT_VERSION, **self.model_dump(mode="json")}
        text = json.dumps(fields, indent=1, ensure_ascii=False)
        # A pair of numbers takes one line.
        write_whole(Path(path), re.sub(r"\[\n +([-+.\de]+),\n +([-+.\de]+)\n +\]", r"[\1, \2]", text) + "\n")

    @classmethod
    def read(cls, path: str | Path) -> DigitizedFigure:
        """Read a file that `save` wrote.

        Parameters
        ----------
        path : str or Path
            The file.

        Raises
        ------
        GranfitError
            If it is no file of clicks, or was written by a later release.
        """
        try:
            require_size(Path(path).stat().st_size, MOST_PROJECT_BYTES, "bytes of JSON")
            return _from_text(_decoded(Path(path).read_bytes()))
        except OSError as error:
            raise GranfitError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except GranfitError as error:
            raise GranfitError(f"{path}: {error}") from None

    def picture_beside(self, path: str | Path) -> Path | None:
        """The picture's path, or None if there is none.

        Parameters
        ----------
        path : str or Path
            The file of these clicks.

        Raises
        ------
        GranfitError
            If the file of that name is no picture.
        """
        return pictures.picture_in(Path(path).parent, self.picture) if self.picture else None

    @staticmethod
    def picture_type(path: str | Path) -> str:
        """A picture's media type, such as "image/png", told from its content.

        Parameters
        ----------
        path : str or Path
            The picture.

        Raises
        ------
        GranfitError
            If it is no PNG, JPEG, WebP or GIF, or is too large.
        """
        return pictures.media_type(Path(path))


def _far_outside(calibration: Calibration, name: str, pixels: list[Pixel]) -> Iterator[str]:
    for axis, shares in zip(calibration.axes, calibration.shares(pixels).T, strict=True):
        if len(far := np.flatnonzero(np.abs(shares - 0.5) > 0.5 + _FAR_OUTSIDE)):
            yield (
                f"Test {name}, {describe_rows(far + 1)}: clicked far outside the calibrated {axis.quantity}, "
                f"{min(axis.values):g} to {max(axis.values):g}. Remove a stray click, or calibrate on ticks "
                "that are further apart."
            )


def is_clicks(content: bytes) -> bool:
    if len(content) > MOST_PROJECT_BYTES or not starts_as_json(content):
        return False
    return bool(_MARK.search(content.decode(json.detect_encoding(content), errors="replace")))


def _decoded(content: bytes) -> str:
    require_modest_project(content)
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeError:
        raise GranfitError("it is not UTF-8 text. Save it as UTF-8.") from None


def figure_in(content: bytes) -> DigitizedFigure | None:
    """None for any other kind of file."""
    return _from_text(_decoded(content)) if is_clicks(content) else None


def _without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise GranfitError(f"it has {key!r} twice. Rename or remove one.")
    return dict(pairs)


def _from_text(text: str) -> DigitizedFigure:
    try:
        fields = json.loads(text, object_pairs_hook=_without_twins)
    except (ValueError, RecursionError) as error:
        raise GranfitError(f"it is not valid JSON ({error}). Mend it, or save the clicks again.") from None
    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise GranfitError(f'it is no file of clicks, which has "format": "{FORMAT}".')
    require_known_format("it", fields.pop("format_version", None), FORMAT_VERSION)
    return DigitizedFigure(**fields)


def grids_of(figure: DigitizedFigure) -> list[Grid]:
    """A table for each curve, whose rows have the numbers of its points."""
    if not (test_types := types_shown(figure.x, figure.y)):
        raise GranfitError(
            f"no test is drawn as {figure.y.quantity} against {figure.x.quantity}. Mend an axis's quantity."
        )
    calibration = Calibration(figure.x, figure.y)
    headings = [f"{axis.quantity.replace('_', ' ')} ({usual_unit(axis)})" for axis in calibration.axes]
    # A table's headings are known by these names.
    holds = [{"stress": "axial_stress"}.get(axis.quantity, axis.quantity) for axis in calibration.axes]
    notes = ["A row is a point of its curve, counted from 1 in the order of the clicks."]
    notes += [f"The curve {name} has no points." for name, pixels in figure.curves.items() if not pixels]
    grids = [
        Grid(
            [headings, *calibration.values(pixels).tolist()],
            name,
            digitized=True,
            notes=list(notes),
            numbers=range(len(pixels) + 1),
            header=0,
            quantities=dict(enumerate(holds)),
            warnings=[*calibration.doubts(), *_far_outside(calibration, name, pixels)],
            test_types=test_types,
        )
        for name, pixels in figure.curves.items()
        if pixels
    ]
    if not grids:
        raise GranfitError("no curve has a point. Click the points of a curve.")
    return grids
