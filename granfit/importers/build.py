"""Build the datasets that a card declares. Nothing is written here."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from granfit._util.errors import GranfitError, listed
from granfit._util.validation import stated_fields
from granfit.data.checks import suspect_readings
from granfit.data.columns import TRIAXIAL
from granfit.data.corrections import CorrectedDataset, corrected, current_warnings
from granfit.data.exclusions import whole
from granfit.importers.ags.datasets import build_specimens, require_options_used
from granfit.importers.assembly import Builder, Imported, build_from_grids, placed
from granfit.importers.cards import Card, SourceFile
from granfit.importers.formats.grid import Grid
from granfit.importers.formats.sources import open_grids, read_source
from granfit.importers.own_words import read_with_words
from granfit.importers.questions import answer, ask
from granfit.importers.tables.facts_table import FactsTable, read_facts
from granfit.importers.tables.remarks import FoundTables
from granfit.importers.vocabulary import Words

__all__ = ["Imported", "build", "build_from_grids"]

Locate = Callable[[SourceFile], Path]
_MOST_REASONS = 3
_MOST_BYTES_KEPT = 50_000_000


class Built(NamedTuple):
    imports: list[Imported]
    # Why any AGS4 specimen was passed over.
    passed_over: list[str]


class Sources:
    """Opens a card's files, and keeps their grids for the next try at reading them."""

    def __init__(self, locate: Locate, own_words: Words | None = None, *, repeats_card: bool = False) -> None:
        """`own_words` are the workspace's, for a new import. A card that is repeated has its own."""
        self.locate, self.own_words, self.repeats_card = locate, own_words, repeats_card
        self._kept: dict[object, tuple[list[Grid], bool]] = {}
        self._bytes_kept = 0
        self._stamps: dict[Path, tuple[int, int] | None] = {}

    def require_unchanged(self) -> None:
        for path, stamp in self._stamps.items():
            if _stamp(path) != stamp:
                raise GranfitError(f"{path} has changed since it was read. Import it again.")

    def grids(self, file: SourceFile, test_type: str) -> tuple[list[Grid], bool]:
        """The chosen sheets or curves, and whether each is a specimen of its own soil."""
        path = self.locate(file)
        self._stamps.setdefault(path, _stamp(path))
        content = read_source(path)
        sha256 = hashlib.sha256(content).hexdigest()
        if file.sha256 and sha256 != file.sha256:
            raise GranfitError(
                "its SHA-256 is not the card's, so it has changed. Check it, then mend the card."
            )
        key = (sha256, file.sheets, file.encoding, file.delimiter, test_type)
        if key in self._kept:
            return self._kept[key]
        grids, separate = open_grids(content, file, test_type)
        opened = list(grids), separate
        if self._bytes_kept < _MOST_BYTES_KEPT:
            self._kept[key] = opened
            self._bytes_kept += len(content)
        return opened


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


def build(card: Card, sources: Sources, found: FoundTables | None = None) -> Built:
    """A dataset, or one for each drainage or AGS4 specimen. `found` is given each table as it is opened."""
    passed_over: list[str] = []

    def read() -> list[Imported]:
        imports, passed_over[:] = _of_each_drainage(card, sources, found)
        return imports

    return Built(read_with_words(card, sources.own_words, read), passed_over)


def _of_each_drainage(card: Card, sources: Sources, found: FoundTables | None) -> Built:
    facts_table = _facts_table(card, sources)
    if card.test_type == "triaxial":
        kinds = (_of_one_drainage(card, test_type) for test_type in TRIAXIAL)
        return Built([one for kind in kinds for one in _build(kind, facts_table, sources, found).imports], [])
    built = _build(card, facts_table, sources, found)
    if not built.imports:
        (other,) = set(TRIAXIAL) - {card.test_type}
        raise ask(f"None of these tests is {card.test_type}.", answer(other, test_type=other))
    return built


def with_corrections(imported: Imported, card: Card) -> Imported:
    if not card.corrections:
        return imported
    with placed("The card's corrections"):
        dataset = corrected(whole(imported.dataset), CorrectedDataset(tests=card.corrections)).in_use()
    return dataclasses.replace(
        imported,
        dataset=dataset,
        notes=(*imported.notes, f"The card's corrections were applied to {listed(card.corrections, 12)}."),
        warnings=(*current_warnings(dataset), *suspect_readings(dataset)),
    )


def _of_one_drainage(card: Card, test_type: str) -> Card:
    own_id = f"{card.id}-{test_type.removeprefix('triaxial_')}"
    return Card(**stated_fields(card) | {"id": own_id, "test_type": test_type, "mixed_drainage": True})


def _facts_table(card: Card, sources: Sources) -> FactsTable | None:
    if card.facts_file is None:
        return None
    file = card.facts_file.as_source()
    with placed(file.path):
        grids, _ = sources.grids(file, card.test_type)
        return read_facts(grids, Path(file.path).name, card.facts_file.decimal or card.read.decimal)


def _build(card: Card, facts_table: FactsTable | None, sources: Sources, found: FoundTables | None) -> Built:
    builder = Builder(card, facts_table, found, sources.repeats_card)
    specimens: list[Imported] = []
    passed_over: list[str] = []
    for stated in card.files:
        file = stated.over(card.read)
        with placed(file.path):
            grids, separate = sources.grids(file, card.test_type)
            if not separate or (len(file.sheets) == 1 and file.test):
                builder.add_file(grids, file)
                continue
            _require_fit_for_ags(card, facts_table)
            built, reasons = build_specimens(card, stated, grids)
            specimens += built
            passed_over += reasons
    imports = _finish(builder, specimens, passed_over)
    return Built([with_corrections(imported, card) for imported in imports], passed_over)


def _require_fit_for_ags(card: Card, facts_table: FactsTable | None) -> None:
    if facts_table:
        raise ask(
            "AGS4 holds its own facts, and --fact adds one to a specimen.",
            answer("leave it out", facts_file=None),
        )
    if card.mixed_drainage:
        raise ask(
            "AGS4 holds only the ends of triaxial tests.", answer("read those", test_type="critical_state")
        )


def _finish(builder: Builder, specimens: list[Imported], passed_over: list[str]) -> list[Imported]:
    """The dataset of the ordinary tables, if there were any, and then those of AGS4 specimens."""
    card = builder.card
    if builder.names and not builder.tests:
        # Every test is of the other drainage.
        return []
    if not builder.tests:
        require_options_used(card, specimens)
    if builder.tests or builder.remarks.where_cells:
        return [builder.finish(), *specimens]
    if not specimens:
        reasons = " ".join(passed_over[:_MOST_REASONS])
        raise GranfitError(reasons or f"{card.files[0].path} has no specimen with readings.")
    return specimens
