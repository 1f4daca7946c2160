"""WebPlotDigitizer's project JSON. Its CSV forms, and Engauge's, are ordinary tables."""

from __future__ import annotations

import json
import re
from typing import Any

from granfit._util.errors import GranfitError
from granfit.importers.formats.grid import Grid, require_size

MOST_PROJECT_BYTES = 30_000_000
# Parsed, even an empty object takes some 70 bytes.
MOST_PROJECT_VALUES = 2_000_000
_CENTRE = re.compile(r"(?i)\s*(mean|median|average|avg|value|primary( group)?)\s*")
_SPREAD = re.compile(r"(?i)[+±]|^\s*[-−]|\b(s\.?d|se|sem|ci|std\w*|err\w*|dev\w*|upper|lower|min|max)\b")


def starts_as_json(content: bytes) -> bool:
    return content[:400].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def require_modest_project(content: bytes) -> None:
    """Refuse JSON that is too large, before it is decoded."""
    if starts_as_json(content):
        require_size(len(content), MOST_PROJECT_BYTES, "bytes of JSON")
        require_size(sum(map(content.count, (b",", b"[", b"{"))), MOST_PROJECT_VALUES, "JSON values")


def read_project(text: str) -> list[Grid]:
    """A grid with columns X and Y for each curve on XY axes."""
    try:
        project = json.loads(text)
        flat = {axes["name"] for axes in project["axesColl"] if axes["type"] == "XYAxes"}
        curves = [curve for curve in project["datasetColl"] if curve["data"]]
        grids = [grid for curve in curves if curve.get("axesName") in flat for grid in _grids(curve)]
        others = [str(curve["name"]) for curve in curves if curve.get("axesName") not in flat]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        raise GranfitError(
            "it is not a WebPlotDigitizer project of version 4 or later with calibrated values. "
            "Export the curves as CSV instead."
        ) from None
    if not grids:
        raise GranfitError("the project has no points on XY axes. Calibrate the axes, and save it again.")
    if others:
        grids[0].notes.append(f"Not on XY axes, so not read: {', '.join(others)}.")
    return grids


def _grids(curve: dict[str, Any]) -> list[Grid]:
    """Point groups that are error bars are left out, and any others are curves of their own."""
    name, labels = str(curve["name"]), dict(enumerate(map(str, curve.get("groupNames") or ())))
    groups: dict[str, list[Any]] = {}
    for point in curve["data"]:
        number = point.get("group") or 0
        groups.setdefault(labels.get(number) or f"group {number + 1}", []).append(point)
    if len(groups) == 1:
        return [_grid(name, curve["data"])]
    kept = [label for label in groups if _CENTRE.fullmatch(label)]
    kept = kept or [label for label in groups if not _SPREAD.search(label)] or list(groups)
    grids = [_grid(name if len(kept) == 1 else f"{name} {label}", groups[label]) for label in kept]
    if bars := [label for label in groups if label not in kept]:
        grids[0].notes.append(f"{name}: point groups taken as error bars, and not read: {', '.join(bars)}.")
    return grids


def _grid(name: str, data: list[Any]) -> Grid:
    # A point's own x and y are pixels.
    points = [[float(x), float(y)] for x, y in (point["value"][:2] for point in data)]
    return Grid([["X", "Y"], *points], name, digitized=True, numbers=range(len(points) + 1))
