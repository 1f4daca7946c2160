"""Take a pack into a workspace, as one change. While a conflict has no choice, nothing is written."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any

from granfit._util.errors import GranfitError, choose, listed, matching
from granfit._util.platform import shell_quoted
from granfit.collection.draft import Draft
from granfit.collection.edit import SOIL_KEYS, edit_soil, stated
from granfit.collection.packs import layout
from granfit.collection.packs.comparing import CONFLICT, KEPT, RENAMED, REPLACED, SIDES, SOIL, Item, compared
from granfit.collection.packs.incoming import Incoming, unpacked
from granfit.collection.rename import rename_dataset, rename_soil
from granfit.collection.saving import correct, save
from granfit.data.corrections import Corrections, with_values
from granfit.data.dataset import Dataset
from granfit.data.history import Change, changing
from granfit.data.index import DatasetIndex, is_public, scan_datasets
from granfit.data.metadata import Soil
from granfit.data.published import is_bundled_table, read_tables
from granfit.importers.cards import Card
from granfit.importers.kept_sources import write_sources

MOST_DIFFERENCES_SHOWN = 12
_SOIL_PREFIX = "soil:"
# Descriptions of one soil may differ in these without contradicting each other.
_REMARKS = ("material", "reference", "note", "aliases")


@dataclass
class Choices:
    """What the user has decided: names or patterns, and new ids by the old."""

    keep_mine: Sequence[str] = ()
    take_theirs: Sequence[str] = ()
    import_as: Mapping[str, str] = field(default_factory=dict)
    models: bool = False

    def action_for(self, item: Item) -> str:
        """A name that is written out goes before a pattern."""
        options = {KEPT: self.keep_mine, REPLACED: self.take_theirs}
        named = [action for action, names in options.items() if item.name in names]
        found = named or [a for a, names in options.items() if any(fnmatchcase(item.name, n) for n in names)]
        if len(found) > 1:
            raise GranfitError(f"--keep-mine and --take-theirs both match {item.name}. Name it with one.")
        if found == [REPLACED] and not item.can_replace:
            raise GranfitError(f"{item.name} cannot be replaced: {item.differences[0]}. Choose otherwise.")
        return found[0] if found else CONFLICT


@dataclass
class _Dispute:
    """The properties of one soil on which the pack contradicts the workspace, as each side has them."""

    item: Item
    soil_id: str
    mine: dict[str, Any]
    theirs: dict[str, Any]


def import_pack(pack: Path, workspace: Path, choices: Choices, dry_run: bool) -> list[Item]:
    with unpacked(pack) as incoming:
        renamed = list(_rename_datasets(incoming, choices))
        # Looked at before the lock is taken, so that a refusal leaves no trace, and again under it.
        items, disputes = _plan(incoming, workspace, choices)
        if not dry_run:
            _require_choices(pack, items)
            with changing(workspace, f"import {pack.name}") as change:
                items, disputes = _plan(incoming, workspace, choices)
                _require_choices(pack, items)
                _settle_soils(disputes, incoming, choices, change)
                for item in items:
                    if item.is_written and item.destination:
                        _write(item, item.destination, incoming, change)
        return renamed + items


def _rename_datasets(incoming: Incoming, choices: Choices) -> Iterator[Item]:
    """In the scratch folder, so that the pack's cards, gradings and critical states follow."""
    for old, new in choices.import_as.items():
        if old.startswith(_SOIL_PREFIX):
            continue
        choose(
            "dataset of the pack",
            old,
            (PurePosixPath(path).stem for path in incoming.of_kind(layout.DATASET)),
        )
        if f"datasets/{new}.parquet" in incoming.paths:
            raise GranfitError(f"The pack has a dataset {new} too. Choose another id for {old}.")

        def rename(draft: Draft, old: str = old, new: str = new) -> None:
            if draft.is_public(old):
                raise GranfitError(f"{old} is the id of a bundled dataset. Ask the sender to rename theirs.")
            rename_dataset(draft, old, new)

        correct(incoming.folder, "rename", rename)
        moved = {f"datasets/{old}{ending}": f"datasets/{new}{ending}" for ending in (".parquet", ".toml")}
        incoming.paths = [moved.get(path, path) for path in incoming.paths]
        yield Item(layout.DATASET, old, RENAMED, [f"imported as {new}"])


def _plan(incoming: Incoming, workspace: Path, choices: Choices) -> tuple[list[Item], list[_Dispute]]:
    index = scan_datasets(workspace)
    items = list(compared(incoming, workspace, index, choices.models))
    for item in items:
        if item.action == CONFLICT:
            item.action = choices.action_for(item)
    mine, theirs = _soil_descriptions(items, incoming, workspace, index)
    names = [item.name for item in items] + [_SOIL_PREFIX + soil.id for soil in _soils_of(items, incoming)]
    matching("name in the pack", [*choices.keep_mine, *choices.take_theirs], names or ["*"])
    disputes = list(_disputes(mine, theirs))
    for dispute in disputes:
        is_renamed = dispute.item.name in choices.import_as
        dispute.item.action = RENAMED if is_renamed else choices.action_for(dispute.item)
    disputed = [dispute.item.name for dispute in disputes]
    for name, new in choices.import_as.items():
        if name.startswith(_SOIL_PREFIX) and name not in disputed:
            raise GranfitError(f"{name} is in no conflict. Import the pack, and use `granfit rename --soil`.")
        if name in disputed and new in {soil.id for soil in (*mine, *theirs)}:
            raise GranfitError(f"There is a soil {new} already. Choose another id for {name}.")
    return items + [dispute.item for dispute in disputes], disputes


def _soils_of(items: Sequence[Item], incoming: Incoming) -> list[Soil]:
    paths = {incoming.folder / item.path for item in items}
    soils = [Dataset.read(path).metadata.soil for path in sorted(paths) if path.suffix == ".parquet"]
    tables = read_tables(incoming.folder)[0]
    return soils + [one.soil for path, paper in tables.items() if path in paths for one in paper.soils]


def _soil_descriptions(
    items: Sequence[Item], incoming: Incoming, workspace: Path, index: DatasetIndex
) -> tuple[list[Soil], list[Soil]]:
    """What the workspace will say of its soils: in the files that stay, and in those that the pack brings."""
    written = [item for item in items if item.is_written]
    replaced = {item.destination.resolve() for item in written if item.destination}
    mine, theirs, public = [], _soils_of(written, incoming), []
    for file in index.files.values():
        if is_public(file.path, workspace):
            public.append(Dataset.read(file.path).metadata.soil)
        elif file.path not in replaced:
            mine.append(file.metadata.soil)
    for path, paper in read_tables(workspace)[0].items():
        if path not in replaced:
            (public if is_bundled_table(path) else mine).extend(one.soil for one in paper.soils)
    own, new = Corrections.read(workspace), Corrections.read(incoming.folder)
    corrected = {item.path for item in written}
    for soil in public:
        if f"datasets/corrections/soils/{soil.id}.toml" in corrected:
            theirs.append(with_values(soil, new.soils[soil.id].values))
        else:
            mine.append(own.of_soil(soil))
    return mine, theirs


def _disputes(mine: Sequence[Soil], theirs: Sequence[Soil]) -> Iterator[_Dispute]:
    """A property on which two descriptions disagree would be emptied, and the soil lost from its trends."""
    for soil_id in dict.fromkeys(soil.id for soil in theirs):
        own, other = ([soil for soil in side if soil.id == soil_id] for side in (mine, theirs))
        values = {key: (stated(own, key), stated(other, key)) for key in SOIL_KEYS if key not in _REMARKS}
        disputed = {key: (old, new) for key, (old, new) in values.items() if old and set(new) - set(old)}
        if disputed:
            lines = [
                f"{key}: {listed(map(repr, old))} in {SIDES[0]}, {listed(map(repr, new))} in {SIDES[1]}"
                for key, (old, new) in disputed.items()
            ]
            yield _Dispute(
                Item(SOIL, _SOIL_PREFIX + soil_id, CONFLICT, lines),
                soil_id,
                mine={key: old[0] for key, (old, _) in disputed.items()},
                theirs={key: new[0] for key, (_, new) in disputed.items()},
            )


def described(name: str, differences: Sequence[str]) -> str:
    lines = [f"{name} differs from yours:", *(f"  {line}" for line in differences[:MOST_DIFFERENCES_SHOWN])]
    if (rest := len(differences) - MOST_DIFFERENCES_SHOWN) > 0:
        lines.append(f"  and {rest} more, which --dry-run lists")
    return "\n".join(lines)


def _require_choices(pack: Path, items: Sequence[Item]) -> None:
    if not (conflicts := [item for item in items if item.action == CONFLICT]):
        return
    first = shell_quoted(conflicts[0].name)
    options = [f"--keep-mine {first}"]
    options += [f"--take-theirs {first}"] * conflicts[0].can_replace
    options += [f"--import-as {first}=NEW_ID"] * conflicts[0].can_rename
    raise GranfitError(
        "\n".join(
            [
                f"{pack} has {len(conflicts)} conflict(s), so nothing was changed.",
                *(described(item.name, item.differences) for item in conflicts),
                f'Choose for each, as with {" or ".join(options)}. A pattern such as "*" chooses for many.',
            ]
        )
    )


def _settle_soils(disputes: Sequence[_Dispute], incoming: Incoming, choices: Choices, change: Change) -> None:
    """The side that gives way is corrected, as `edit` or `rename` would do it."""

    def correct_theirs(draft: Draft) -> None:
        for dispute in disputes:
            if dispute.item.action == KEPT:
                edit_soil(draft, dispute.soil_id, dispute.mine)
            elif dispute.item.action == RENAMED:
                rename_soil(draft, dispute.soil_id, choices.import_as[dispute.item.name])

    if any(dispute.item.action != REPLACED for dispute in disputes):
        correct(incoming.folder, "settle", correct_theirs)
    if taken := [dispute for dispute in disputes if dispute.item.action == REPLACED]:
        draft = Draft(change.workspace)
        for dispute in taken:
            edit_soil(draft, dispute.soil_id, dispute.theirs)
        save(draft, change)


def _write(item: Item, destination: Path, incoming: Incoming, change: Change) -> None:
    if item.kind == layout.CORRECTION and not (incoming.folder / item.path).exists():
        # Keeping the workspace's values has left nothing of this correction.
        change.remove(destination)
        return
    change.write(destination, incoming.content(item.path))
    if item.kind != layout.DATASET:
        return
    card_path, beside = item.path.removesuffix(".parquet") + ".toml", destination.with_suffix(".toml")
    if card_path not in incoming.paths:
        # The card of the dataset that is replaced would repeat another import.
        change.remove(beside)
        return
    card = incoming.card(card_path)
    if isinstance(card, Card):
        card = card.with_paths(lambda stated: _place_source(stated, beside.parent, incoming, change))
    change.write(beside, card.to_toml())


def _place_source(stated: str, card_folder: Path, incoming: Incoming, change: Change) -> str:
    """Write a source file, with its picture if it has one, and return its path from the card."""
    source = stated.removeprefix("../")
    path = change.workspace / source
    if source in incoming.in_memory:
        files = {path.name: incoming.content(source)} | incoming.picture_of(source)
        path = write_sources(change, path.parent, files) / path.name
    return Path(os.path.relpath(path, card_folder.resolve())).as_posix()
