"""Compare each thing in a pack with what the workspace has under its name."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from granfit._util.errors import GranfitError
from granfit._util.file_names import folded
from granfit._util.files import BUNDLED, files_under
from granfit._util.validation import read_toml
from granfit.collection.packs import layout
from granfit.collection.packs.incoming import Incoming
from granfit.data import parquet
from granfit.data.dataset import Dataset
from granfit.data.differences import differing_datasets, differing_keys
from granfit.data.index import DatasetFile, DatasetIndex, is_public
from granfit.importers.cards import Card
from granfit.importers.clicks.stored import clicks_of

SIDES = ("mine", "theirs")
SOIL = "soil"
ADDED, IDENTICAL, CONFLICT = "added", "identical", "conflict"
KEPT, REPLACED, RENAMED, NOT_INSTALLED = "kept mine", "took theirs", "renamed", "not installed"


@dataclass
class Item:
    """One thing in a pack. A dataset stands for its card and its source files too."""

    kind: str
    # What the user calls it when choosing: a dataset's id, a file's path, or "soil:" and a soil's id.
    name: str
    action: str
    differences: list[str] = field(default_factory=list)
    # Its path in the pack, and where it goes.
    path: str = ""
    destination: Path | None = None

    @property
    def is_written(self) -> bool:
        return self.action in (ADDED, REPLACED)

    @property
    def can_replace(self) -> bool:
        return self.destination is not None or self.kind == SOIL

    @property
    def can_rename(self) -> bool:
        return self.kind in (layout.DATASET, SOIL)


def compared(incoming: Incoming, workspace: Path, index: DatasetIndex, models: bool) -> Iterator[Item]:
    for path in incoming.of_kind(layout.DATASET):
        yield (item := _dataset(path, incoming, workspace, index))
        if item.action == IDENTICAL and item.destination:
            yield from _missing_picture(path, incoming, workspace, index[item.name])
    for path in incoming.of_kind(layout.PUBLIC_CARD):
        yield _public_card(path, incoming, workspace)
    for path in incoming.of_kind(layout.CARD):
        if path.removesuffix(".toml") + ".parquet" not in incoming.paths:
            yield _file(path, incoming, workspace / path)
    for path in incoming.of_kind(layout.TABLE, layout.CORRECTION, layout.STUDY, layout.MODEL):
        item = _file(path, incoming, workspace / path)
        if item.kind == layout.MODEL and item.action != IDENTICAL and not models:
            item.action = NOT_INSTALLED
        if item.kind == layout.CORRECTION and item.action != IDENTICAL:
            item = _correction(item, incoming, index)
        yield item


def _item(kind: str, name: str, differences: Sequence[str], path: str, destination: Path | None) -> Item:
    return Item(kind, name, CONFLICT if differences else IDENTICAL, list(differences), path, destination)


def _dataset(path: str, incoming: Incoming, workspace: Path, index: DatasetIndex) -> Item:
    name = PurePosixPath(path).stem
    # Many file systems ignore case.
    mine = next((file for other, file in index.files.items() if folded(other) == folded(name)), None)
    if mine is None:
        card = path.removesuffix(".parquet") + ".toml"
        strays = [own for own in (path, card) if (workspace / own).exists()]
        if strays == [card] and card in incoming.paths and not _differing(card, incoming, workspace / card):
            strays = []
        if strays:
            return _item(layout.DATASET, name, [f"{strays[0]} exists, and is not this dataset's"], path, None)
        return Item(layout.DATASET, name, ADDED, path=path, destination=workspace / path)
    theirs = Dataset.read(incoming.folder / path)
    if is_public(mine.path, workspace):
        differences = differing_datasets(mine.load(), theirs, SIDES)
        return _item(
            layout.DATASET, name, differences and ["mine is bundled or fetched", *differences], path, None
        )
    try:
        differences = differing_datasets(Dataset.read(mine.path), theirs, SIDES)
    except GranfitError as error:
        differences = [str(error)]
    return _item(layout.DATASET, name, differences, path, mine.path if mine.metadata.id == name else None)


def _missing_picture(path: str, incoming: Incoming, workspace: Path, mine: DatasetFile) -> Iterator[Item]:
    """A pack may bring the picture of clicks that came without it."""
    card_path = path.removesuffix(".parquet") + ".toml"
    card = incoming.card(card_path) if card_path in incoming.paths else None
    source = card.files[0].path.removeprefix("../") if isinstance(card, Card) else ""
    for name in incoming.picture_of(source) if source in incoming.in_memory else ():
        # A dataset of mine that has no clicks needs no picture.
        with suppress(GranfitError):
            clicks, kept = clicks_of(mine), (workspace / "sources").resolve()
            is_same = clicks.is_relative_to(kept) and parquet.read_bytes(clicks) == incoming.content(source)
            if is_same and not os.path.lexists(clicks.with_name(name)):
                packed = PurePosixPath(source).with_name(name).as_posix()
                destination = workspace / "sources" / clicks.with_name(name).relative_to(kept)
                yield Item(layout.SOURCE, packed, ADDED, path=packed, destination=destination)


def _correction(item: Item, incoming: Incoming, index: DatasetIndex) -> Item:
    """It changes what the receiver already has, so even a new one says what it does."""
    fields = read_toml(incoming.folder / item.path)
    values = fields.get("set", {})
    if item.action == ADDED:
        item.differences = [f"{key} = {value!r}" for key, value in values.items()]
        item.differences += [f"{key} is emptied" for key in fields.get("unset", ())]
        item.differences += [f"test {test} is corrected" for test in fields.get("tests", ())]
    path = PurePosixPath(item.path)
    holder = index.files.get(str(values.get("id"))) if path.parent.name == "datasets" else None
    if holder and Dataset.read(holder.path).id != path.stem:
        taken = f"it renames {path.stem} to {values['id']}, which is the id of another dataset of mine"
        return _item(item.kind, item.name, [taken], item.path, None)
    return item


def _public_card(path: str, incoming: Incoming, workspace: Path) -> Item:
    """Two cards of one id would stop `fetch`, so they are matched by id and not by name."""
    card, bundled = Card.from_file(incoming.folder / path), BUNDLED / "datasets" / "cards"
    for own in files_under("*.toml", bundled, workspace / "datasets" / "cards"):
        if folded(Card.from_file(own).id) != folded(card.id):
            continue
        item = _file(path, incoming, own)
        if own.is_relative_to(bundled):
            # Another release's card of the same public files. This release's is the one that it can use.
            item.action, item.destination = KEPT if item.differences else IDENTICAL, None
        return item
    return _file(path, incoming, workspace / path)


def _file(path: str, incoming: Incoming, destination: Path) -> Item:
    kind = str(layout.kind_of(path))
    if not destination.exists():
        return Item(kind, path, ADDED, path=path, destination=destination)
    return _item(kind, path, _differing(path, incoming, destination), path, destination)


def _differing(path: str, incoming: Incoming, mine: Path) -> list[str]:
    if path.endswith(".toml"):
        try:
            return differing_keys(read_toml(mine), read_toml(incoming.folder / path), SIDES)
        except GranfitError as error:
            return [str(error)]
    old, new = (
        content.decode("utf-8-sig", errors="replace").splitlines()
        for content in (parquet.read_bytes(mine), incoming.content(path))
    )
    lines = []
    for change, start, end, their_start, their_end in difflib.SequenceMatcher(None, old, new).get_opcodes():
        if change != "equal":
            lines += [f"line {at + 1} of mine: {old[at]}" for at in range(start, end)]
            lines += [f"line {at + 1} of theirs: {new[at]}" for at in range(their_start, their_end)]
    return lines
