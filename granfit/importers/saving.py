"""Put imported datasets and their cards into a workspace, all of them or none.

Each remembers what it was made from, so that a change in that can be reported.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from granfit._util.errors import GranfitError, listed
from granfit._util.file_names import folded
from granfit._util.files import digest
from granfit.data import parquet
from granfit.data.checks import fingerprint
from granfit.data.dataset import Dataset, columns_of, set_aside_of, tests_of
from granfit.data.history import changing
from granfit.data.index import DatasetFile, DatasetIndex
from granfit.data.metadata import Description
from granfit.importers.assembly import card_of, revises
from granfit.importers.build import Imported
from granfit.importers.cards import Card, CriticalStateCard
from granfit.importers.consequences import (
    warn_of_known_soils,
    warn_of_lost_corrections,
    warn_of_other_sources,
)
from granfit.importers.kept_sources import keep


class FileHashes:
    """Reads each file once, however many datasets come from it."""

    def __init__(self) -> None:
        self._known: dict[Path, str | None] = {}

    def of(self, path: Path) -> str | None:
        """The SHA-256, or None for a file that is missing or cannot be read."""
        if path not in self._known:
            self._known[path] = None
            with suppress(OSError, ValueError):
                if path.is_file():
                    with path.open("rb") as file:
                        self._known[path] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._known[path]


def file_origins(card: Card, base: Path, hashes: FileHashes) -> list[parquet.Origin]:
    """Only the files' names are kept: the card knows their folders, and a dataset may be passed on."""
    paths = [base / path for path in card.paths()]
    return [parquet.Origin("file", path.name, found) for path in paths if (found := hashes.of(path))]


def dataset_origin(dataset: Dataset) -> parquet.Origin:
    tests = (name + fingerprint(test, dataset.metadata.test_type) for name, test in tests_of(dataset).items())
    return parquet.Origin("dataset", dataset.id, digest(*tests))


def card_origin(card: Card) -> parquet.Origin:
    """How the card reads its files, wherever they are. Its description is compared key by key instead."""
    fields = card.model_dump(
        mode="json", exclude_defaults=True, exclude={*Description.model_fields, "keep_ids"}
    )
    for file in (*fields["files"], fields.get("facts_file", {})):
        for key in ("path", "url", "sha256"):
            file.pop(key, None)
    return parquet.Origin("card", "card", digest(json.dumps(fields, sort_keys=True)))


def changed_origins(stored: DatasetFile, index: DatasetIndex, hashes: FileHashes) -> list[str]:
    """A message for each source that is still there, and is not what it was."""
    then = parquet.decode_origins(stored.content(), str(stored.path))
    card_path = stored.path.with_suffix(".toml")
    now = []
    for origin in then:
        if origin.kind == "dataset" and origin.name in index.files:
            # A dataset that cannot be loaded is reported under its own id.
            with suppress(GranfitError):
                now.append(dataset_origin(index[origin.name].load()))
    if any(origin.kind == "file" for origin in then):
        # Without a card that can be read, the files cannot be found.
        with suppress(GranfitError):
            now += file_origins(Card.from_file(card_path), card_path.parent, hashes)
    names = {origin.name for origin in then}
    return [
        f"The {origin.kind} {origin.name} has changed since this dataset was made from it. "
        f"To bring it up to date, give `granfit import` the card {card_path} with --replace."
        for origin in dict.fromkeys(now)
        if origin.name in names and origin not in then
    ]


def destination(dataset_id: str, workspace: Path, index: DatasetIndex, replace: bool) -> Path:
    """Where a dataset goes, refusing an id that is taken."""
    folder = workspace / "datasets"
    path = folder / f"{dataset_id}.parquet"
    for other, file in index.files.items():
        # Many file systems ignore case.
        if folded(other) == folded(dataset_id):
            if other != dataset_id or not file.path.is_relative_to(folder.resolve()) or file.bundled:
                raise GranfitError(
                    f"The id {dataset_id!r} is taken by {file.path}. Choose another with --id."
                )
            path = file.path
        elif file.path == path.resolve():
            raise GranfitError(
                f"{path} holds the dataset {other!r}. Choose another --id, or rename that file."
            )
    if path.exists() and not replace:
        raise GranfitError(f"{path} exists. Give --replace to overwrite it, or choose another --id.")
    return path


def store(
    imports: Sequence[Imported],
    base: Path,
    card_path: Path | None,
    workspace: Path,
    index: DatasetIndex,
    replace: bool,
    to_keep: Mapping[str, Mapping[str, bytes]] | None = None,
) -> None:
    """`base` is the folder that the cards' paths start from, and `card_path` the card that was imported.

    `to_keep` has the files to copy into `sources/`, for each path that the cards state.
    """
    taken: set[str] = set()
    hashes = FileHashes()
    # A taken id is refused before even the lock's folder is made, and is looked for again under the lock.
    for imported in imports:
        destination(imported.dataset.id, workspace, index, replace)
    with changing(workspace, f"import {listed(imported.dataset.id for imported in imports)}") as change:
        copies = {stated: keep(change, files) for stated, files in (to_keep or {}).items()}
        for imported in imports:
            dataset = imported.dataset
            path = destination(dataset.id, workspace, index, replace)
            if folded(str(path)) in taken:
                raise GranfitError(
                    f"Two specimens would both be {dataset.id!r}. Import each with --sheet and its own --id."
                )
            taken.add(folded(str(path)))
            own_card = card_of(imported)
            origins = file_origins(own_card, base, hashes) if own_card else []
            if own_card and (card := _card_destination(path, card_path, replace)):
                warn_of_lost_corrections(card, own_card, revises(imported))
                change.write(card, _relocated(own_card, base, card.parent, copies).to_toml())
                origins.append(card_origin(own_card))
            elif own_card and card_path:
                origins.append(card_origin(Card.from_file(card_path)))
            change.write(path, encode(dataset, origins))
    described = [imported.dataset.metadata for imported in imports]
    warn_of_known_soils(described, index)
    warn_of_other_sources(described, index, workspace)


def store_built(dataset: Dataset, workspace: Path, index: DatasetIndex, replace: bool) -> None:
    """Store a dataset that was built in Python, and so has no card."""
    with changing(workspace, f"add {dataset.id}") as change:
        change.write(destination(dataset.id, workspace, index, replace), encode(dataset))


def store_derived(
    dataset: Dataset,
    card: CriticalStateCard,
    card_path: Path | None,
    workspace: Path,
    index: DatasetIndex,
    replace: bool,
) -> None:
    """Store a dataset that was derived from others. `card_path` is the card that was imported, if one was."""
    with changing(workspace, f"derive {dataset.id}") as change:
        path = destination(dataset.id, workspace, index, replace)
        origins = [dataset_origin(index[source].load()) for source in card.derived_from]
        change.write(path, encode(dataset, origins))
        if beside := _card_destination(path, card_path, replace):
            change.write(beside, card.to_toml())


def _card_destination(dataset_path: Path, imported_card: Path | None, replace: bool) -> Path | None:
    """Where a dataset's card goes; None if the card that was imported is already there."""
    card = dataset_path.with_suffix(".toml")
    if imported_card is not None and card.resolve() == imported_card.resolve():
        return None
    if card.exists() and not replace:
        raise GranfitError(f"The card {card} exists. Import that, or give --replace to overwrite it.")
    return card


def encode(dataset: Dataset, origins: Sequence[parquet.Origin] = ()) -> bytes:
    return parquet.encode(dataset.metadata, columns_of(dataset), origins, set_aside_of(dataset))


def _relocated(card: Card, base: Path, folder: Path, copies: Mapping[str, Path]) -> Card:
    def seen_from_folder(stated: str) -> str:
        path = copies.get(stated, base / stated).resolve()
        # On Windows there is no relative path to another drive.
        with suppress(ValueError):
            path = Path(os.path.relpath(path, folder.resolve()))
        return path.as_posix()

    return card.with_paths(seen_from_folder)
