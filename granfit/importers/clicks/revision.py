"""Changed clicks that replace the dataset of the same figure keep its description and its corrections.

A correction follows its click, and not the click's number. What cannot follow is named in a warning.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from granfit._util.errors import GranfitError
from granfit._util.typing import Indices
from granfit._util.validation import stated_fields
from granfit.data.columns import COLUMNS
from granfit.data.corrections import CorrectedTest, with_values
from granfit.data.dataset import Dataset
from granfit.data.exclusions import WholeDataset, whole
from granfit.data.index import is_public, scan_datasets
from granfit.data.metadata import Description
from granfit.data.rows import describe_rows, expand_rows
from granfit.data.vocabulary import angularity_of
from granfit.importers.assembly import Imported, card_of
from granfit.importers.build import with_corrections
from granfit.importers.cards import Card, Facts, Reading, row_spans
from granfit.importers.clicks.figure import DigitizedFigure
from granfit.importers.clicks.stored import card_of_one_file, figure_at, is_as_imported
from granfit.importers.formats.sources import read_source
from granfit.importers.options import default_source, merged

# Each of these gives the initial void ratio, so a new one replaces them all.
_DENSITIES = {"e0", "dry_density_g_cm3", "dry_mass_g"}
_BY_ROW = ("rows", "split", "where")


@dataclass
class Revision:
    """A stored dataset, and the clicks that are to replace its own."""

    card: Card
    card_folder: Path
    stored: WholeDataset
    old: DigitizedFigure
    # False if the old file was written over, so that `old` does not tell where the clicks were.
    knows_old_clicks: bool
    new: DigitizedFigure
    # The keys that the new import states itself.
    given: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # The new name of each old curve that is still there.
        self.names = _curves_followed(self.old if self.knows_old_clicks else self.new, self.new)
        self.has_same_axes = all(
            (old.quantity, old.unit) == (new.quantity, new.unit)
            for old, new in ((self.old.x, self.new.x), (self.old.y, self.new.y))
        )

    def under(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """The keys of the new import, with those of the old card that they do not replace or set to None."""
        self.given = merged({}, keys, keep_none=True)
        given, default = merged({}, keys), default_source([keys["files"][0]["path"]])
        if "source" not in given:
            self.given["source"] = default
        elif given["source"] == default:
            is_default = self.card.source == default_source([self.card.files[0].path])
            self.given["source"] = default if is_default else self.card.source
        kept = self._description(given) | {"read": self._reading(), "tests": self._facts(given)}
        kept["exclude"] = [one for one in self._rows_left_out() if one not in given.get("exclude", ())]
        if self.card.facts_file and not given.get("facts_file"):
            path = str((self.card_folder / self.card.facts_file.path).resolve())
            kept["facts_file"] = stated_fields(self.card.facts_file) | {"path": path}
        self.notes.append(
            f"Kept from the stored {self.card.id}: its description, facts and corrections, but for what you "
            "give anew. `granfit edit --unset` removes a value."
        )
        return merged(kept, self.given)

    def _description(self, given: Mapping[str, Any]) -> dict[str, Any]:
        old = self.card.model_dump(mode="json", include=set(Description.model_fields), exclude_none=True)
        if self.card.soil.shape and self.card.soil.angularity == angularity_of(self.card.soil.shape):
            # Left out, it follows a new shape.
            old["soil"].pop("angularity", None)
        # The properties of one soil, and the pages of one paper, are not another's.
        soil = given.get("soil", {})
        if _contradicts(soil, old["soil"], "id" if soil.get("id") else "material"):
            del old["soil"]
        if any(_contradicts(given.get("citation", {}), old.get("citation", {}), k) for k in ("doi", "title")):
            del old["citation"]
        return old

    def _reading(self) -> dict[str, Any]:
        old = self.card.files[0].over(self.card.read).model_dump(include=set(Reading.model_fields))
        old = {key: value for key, value in old.items() if value}
        is_unchanged = self.knows_old_clicks and self.old.curves == self.new.curves
        dropped = [] if is_unchanged else [key for key in _BY_ROW if key in old]
        if not self.has_same_axes:
            dropped += [key for key in ("columns", "units", "signs", "zeros") if key in old]
        if dropped:
            self.warnings.append(
                f"The old card's read.{', read.'.join(dropped)} may not suit these clicks, and is not kept. "
                "Give it again if you need it."
            )
        if "sheets" in old:
            old["sheets"] = [self.names.get(name, name) for name in old["sheets"]]
        return {key: value for key, value in old.items() if key not in dropped}

    def _first_names(self) -> dict[str, str]:
        """For each stored test, the name of its curve."""
        renamed = {one.name: curve for curve, one in self.card.corrections.items() if one.name}
        return {test: renamed.get(test, test) for test in self.stored.metadata.tests}

    def _facts(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Facts stay with their curves, so a curve that is added gets none of them."""
        tests = {}
        for curve in self._first_names().values():
            facts = stated_fields(self.card.facts) | stated_fields(self.card.tests.get(curve, Facts()))
            if curve in self.names:
                anew = _facts_given(given, self.names[curve])
                tests[self.names[curve]] = {key: value for key, value in facts.items() if key not in anew}
        return {name: facts for name, facts in tests.items() if facts}

    def _point_now(self, curve: str, number: int) -> int | None:
        """An old point's number among the new clicks; None if it was moved or deleted."""
        if not self.knows_old_clicks or curve not in self.names:
            return None
        old, new = self.old.curves[curve], self.new.curves[self.names[curve]]
        was, now = ([n for n, one in enumerate(clicks, 1) if one == old[number - 1]] for clicks in (old, new))
        # Of two clicks on one pixel, it cannot be told which was deleted.
        return now[was.index(number)] if len(now) == len(was) else None

    def _rows_left_out(self) -> Iterator[dict[str, Any]]:
        for exclusion in self.card.exclude:
            spans = row_spans(exclusion.rows)
            for curve in [exclusion.test] if exclusion.test else self._first_names().values():
                numbers = range(1, len(self.old.curves.get(curve, ())) + 1)
                now = {n: self._point_now(curve, n) for n in numbers if any(a <= n <= b for a, b in spans)}
                if lost := [number for number, new in now.items() if new is None]:
                    self._warn_of_lost(curve, describe_rows(lost, "point"), exclusion.reason)
                if rows := ",".join(map(str, sorted(filter(None, now.values())))):
                    yield {"test": self.names[curve], "rows": rows, "reason": exclusion.reason}

    def _warn_of_lost(self, curve: str, which: str, reason: str) -> None:
        self.warnings.append(
            f"The exclusion of the old {which} of {curve} ({reason}) is dropped, because that click was "
            "moved or deleted. If the point is still bad, exclude it again."
        )

    def corrected(self, imported: Imported) -> Imported:
        """The new dataset with the corrections of the old one."""
        card, new = card_of(imported), whole(imported.dataset)
        assert card
        corrections = {}
        for test, curve in self._first_names().items():
            if not (old := self.card.corrections.get(curve)):
                continue
            if (name := self.names.get(curve, "")) not in new.metadata.tests:
                self.warnings.append(f"The curve {curve} is gone, and its corrections are dropped.")
                continue
            anew = _facts_given(self.given, name)
            values = self._excluded_readings(old, test, curve, new) | {
                "set": {key: value for key, value in old.set.items() if key not in anew},
                "unset": [key for key in old.unset if key not in anew],
                # A curve that is itself renamed goes by that name.
                "name": old.name if name == curve else None,
            }
            if (correction := with_values(old, values)) != CorrectedTest():
                corrections[name] = correction
        if corrections and not card.corrections:
            card = card.model_copy(update={"corrections": corrections})
            imported = with_corrections(dataclasses.replace(imported, _card=card), card)
        notes, warnings = (*imported.notes, *self.notes), (*imported.warnings, *self.warnings)
        return dataclasses.replace(imported, notes=notes, warnings=warnings, _revises=True)

    def _excluded_readings(
        self, old: CorrectedTest, test: str, curve: str, new: WholeDataset
    ) -> dict[str, Any]:
        groups, name = [], self.names[curve]
        for group in old.excluded_readings:
            now = {at: self._position_now(test, curve, at, new) for at in group.positions}
            if lost := [at for at, position in now.items() if position is None]:
                self._warn_of_lost(curve, describe_rows(lost, "position"), group.reason)
            if positions := sorted(filter(None, now.values())):
                groups.append({"positions": positions, "reason": group.reason})
        return {
            "excluded_readings": groups,
            "n_readings": len(new.rows(name)) if groups else None,
            "source_rows": new.metadata.tests[name].source_rows if groups else None,
        }

    def _position_now(self, test: str, curve: str, position: int, new: WholeDataset) -> int | None:
        name = self.names[curve]
        was, now = self.stored.metadata.tests[test].source_rows, new.metadata.tests[name].source_rows
        if position > len(self.stored.rows(test)):
            return None
        found: Indices
        if self.knows_old_clicks and was and now:
            found = np.flatnonzero(expand_rows(now) == self._point_now(curve, expand_rows(was)[position - 1]))
        else:
            found = _equal_readings(self.stored, self.stored.rows(test)[position - 1], new, name)
        return int(found[0]) + 1 if len(found) == 1 else None


def _equal_readings(old: WholeDataset, row: int, new: WholeDataset, test: str) -> Indices:
    columns = COLUMNS[new.metadata.test_type].required
    equal = [
        np.isclose(new.columns[name][new.rows(test)], old.columns[name][row], rtol=1e-9, atol=0)
        for name in columns
        if name in old.columns
    ]
    return np.flatnonzero(np.all(equal, axis=0) & (len(equal) == len(columns)))


def _contradicts(given: Mapping[str, Any], old: Mapping[str, Any], key: str) -> bool:
    return bool(given.get(key) and old.get(key) and given[key] != old[key])


def _facts_given(keys: Mapping[str, Any], test: str) -> set[str]:
    facts = {**(keys.get("facts") or {}), **(keys.get("tests") or {}).get(test, {})}
    given = {key for key, value in facts.items() if value is not None}
    return facts.keys() | _DENSITIES if given & _DENSITIES else set(facts)


def _curves_followed(old: DigitizedFigure, new: DigitizedFigure) -> dict[str, str]:
    """A curve is the one that has most of its clicks, or else the one that has its name."""
    candidates = []
    for before, clicks in old.curves.items():
        for after in filter(new.curves.get, new.curves):
            shared = len(set(clicks) & set(new.curves[after]))
            if before == after or shared > len(clicks) / 2:
                candidates.append((shared, before == after, before, after))
    names: dict[str, str] = {}
    for *_, before, after in sorted(candidates, reverse=True):
        if before not in names and after not in names.values():
            names[before] = after
    return names


def _is_same_figure(old: DigitizedFigure, new: DigitizedFigure) -> bool:
    before, after = (
        {*one.x.pixels, *one.y.pixels, *(pixel for curve in one.curves.values() for pixel in curve)}
        for one in (old, new)
    )
    return len(before & after) > 1


def revision_of(keys: Mapping[str, Any], base: Path, workspace: Path) -> Revision | None:
    """None unless these keys import clicks under the id of a dataset of the same figure."""
    if not keys.get("id") or len(keys["files"]) > 1:
        return None
    # The import itself reports a fault of the new file, and whatever it replaces of a dataset with a fault.
    with suppress(GranfitError):
        if not (new := figure_at(base / keys["files"][0]["path"])):
            return None
        file = scan_datasets(workspace).files.get(keys["id"])
        if not file or is_public(file.path, workspace) or not (card := card_of_one_file(file)):
            return None
        path = file.path.parent / card.files[0].path
        if (old := figure_at(path)) and _is_same_figure(old, new):
            stored, is_known = whole(Dataset.read(file.path)), is_as_imported(file, read_source(path))
            return Revision(card, file.path.parent, stored, old, is_known, new)
    return None
