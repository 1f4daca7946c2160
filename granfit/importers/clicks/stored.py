"""The clicks that a stored dataset was imported from."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from granfit._util.errors import GranfitError, warn
from granfit._util.validation import stated_fields
from granfit.data import parquet
from granfit.data.corrections import CorrectedTest
from granfit.data.index import DatasetFile, DatasetIndex, scan_datasets
from granfit.importers.cards import Card, Facts, declares_critical_states
from granfit.importers.clicks.figure import DigitizedFigure, figure_in, is_clicks
from granfit.importers.formats.digitizers import MOST_PROJECT_BYTES
from granfit.importers.formats.sources import read_source
from granfit.importers.options import quoted


def figure_at(path: Path) -> DigitizedFigure | None:
    """None if the file is missing or of another kind."""
    with suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= MOST_PROJECT_BYTES:
            return figure_in(read_source(path))
    return None


def card_of_one_file(stored: DatasetFile) -> Card | None:
    path = stored.path.with_suffix(".toml")
    card = None if not path.is_file() or declares_critical_states(path) else Card.from_file(path)
    return card if card and len(card.files) == 1 else None


def is_as_imported(stored: DatasetFile, content: bytes) -> bool:
    origins = parquet.decode_origins(stored.content(), str(stored.path))
    return hashlib.sha256(content).hexdigest() in (origin.checksum for origin in origins)


def clicks_of(stored: DatasetFile) -> Path:
    name, card = stored.metadata.id, card_of_one_file(stored)
    path = (stored.path.parent / card.files[0].path).resolve() if card else None
    if path and not path.is_file():
        raise GranfitError(f"{name} was imported from {path}, which is gone. Put it back.")
    if not path or not is_clicks(content := read_source(path)):
        raise GranfitError(f"{name} was not imported from one file of clicks, so it has no figure to open.")
    if not is_as_imported(stored, content):
        warn(f"{path.name} has changed since {name} was imported from it.")
    return path


def facts_of_curves(workspace: Path, dataset_id: str, curves: Iterable[str]) -> dict[str, dict[str, Any]]:
    """What a dataset's card and its corrections state of each curve."""
    card = card_of_one_file(scan_datasets(workspace)[dataset_id])
    assert card
    found = {}
    for curve in curves:
        mended = card.corrections.get(curve, CorrectedTest())
        facts = stated_fields(card.facts) | stated_fields(card.tests.get(curve, Facts())) | dict(mended.set)
        found[curve] = {key: value for key, value in facts.items() if key not in mended.unset}
    return found


def require_same_clicks(card: Card, base: Path, index: DatasetIndex) -> None:
    """A card excludes points by their numbers, which other clicks may give to other points."""
    excludes = card.exclude or any(one.excluded_readings for one in card.corrections.values())
    if not excludes or card.id not in index.files:
        return
    stored = index[card.id]
    names = [origin.name for origin in parquet.decode_origins(stored.content(), str(stored.path))]
    for path in (base / file.path for file in card.files):
        if path.name in names and figure_at(path) and not is_as_imported(stored, read_source(path)):
            command = quoted(["granfit", "import", os.path.normpath(path), "--id", card.id, "--replace"])
            raise GranfitError(
                f"{path.name} has changed, so the card may now exclude other points than it did. Import the "
                f"clicks themselves, which keeps each exclusion with its point: {command}"
            )
