"""The clicks that a stored dataset was imported from."""

from __future__ import annotations

import hashlib
from pathlib import Path

from granfit._util.errors import GranfitError, warn
from granfit.data import parquet
from granfit.data.index import DatasetFile
from granfit.importers.cards import Card, declares_critical_states
from granfit.importers.clicks.figure import is_clicks
from granfit.importers.formats.sources import read_source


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
