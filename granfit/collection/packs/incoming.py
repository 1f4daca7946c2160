"""A pack's files, checked and laid out in a scratch folder, where they can be renamed as in a workspace."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from granfit._util.errors import GranfitError
from granfit._util.validation import read_declared
from granfit.collection.packs import layout
from granfit.collection.packs.archive import MOST_BYTES, read_archive
from granfit.data import corrections, parquet, published
from granfit.data.dataset import Dataset
from granfit.data.exclusions import whole
from granfit.data.index import scan_datasets
from granfit.engine.study import Study
from granfit.importers.cards import Card, CriticalStateCard, declares_critical_states
from granfit.importers.clicks.figure import figure_in
from granfit.importers.clicks.pictures import media_type_of
from granfit.importers.formats.grid import MOST_CELLS

# Code is kept out of the scratch folder, where looking for models would run it.
_KEPT_IN_MEMORY = (layout.MODEL, layout.SOURCE, layout.RESULT)


@dataclass
class Incoming:
    folder: Path
    in_memory: dict[str, bytes] = field(default_factory=dict)
    # The paths of the files in the folder.
    paths: list[str] = field(default_factory=list)

    def of_kind(self, *kinds: str) -> list[str]:
        return [path for path in (*self.paths, *self.in_memory) if layout.kind_of(path) in kinds]

    def content(self, path: str) -> bytes:
        return self.in_memory[path] if path in self.in_memory else (self.folder / path).read_bytes()

    def picture_of(self, source: str) -> dict[str, bytes]:
        """By its name, the picture that a file of clicks names, if it was packed."""
        try:
            figure = figure_in(self.content(source))
        except GranfitError:
            # The dataset is sound without its source, whose fault shows when that is opened.
            return {}
        path = figure and figure.picture and PurePosixPath(source).with_name(figure.picture)
        if not path or str(path) not in self.in_memory:
            return {}
        media_type_of(path.name, self.in_memory[str(path)])
        return {path.name: self.in_memory[str(path)]}

    def card(self, path: str) -> Card | CriticalStateCard:
        kind = CriticalStateCard if declares_critical_states(self.folder / path) else Card
        return kind.from_file(self.folder / path)


@contextmanager
def unpacked(pack: Path) -> Iterator[Incoming]:
    files = read_archive(pack)
    with TemporaryDirectory(prefix="granfit-pack-") as scratch:
        incoming = Incoming(Path(scratch).resolve())
        try:
            _lay_out(files, incoming)
            for path in incoming.paths:
                _require_usable(path, incoming)
            _require_sound_corrections(incoming.folder)
        except GranfitError as error:
            reason = str(error).replace(f"{incoming.folder}{os.sep}", "")
            raise GranfitError(f"{pack} is refused, and nothing was changed: {reason}") from None
        yield incoming


def _lay_out(files: Mapping[str, bytes], incoming: Incoming) -> None:
    for path, content in files.items():
        if layout.kind_of(path) in _KEPT_IN_MEMORY:
            incoming.in_memory[path] = content
            continue
        (incoming.folder / path).parent.mkdir(parents=True, exist_ok=True)
        (incoming.folder / path).write_bytes(content)
        incoming.paths.append(path)


def _require_usable(path: str, incoming: Incoming) -> None:
    """Reading each file as granfit later will shows any fault now."""
    file, kind = incoming.folder / path, layout.kind_of(path)
    if kind == layout.DATASET:
        _require_modest_table(path, incoming.content(path))
        if whole(Dataset.read(file)).metadata.id != file.stem:
            raise GranfitError(f"{path} holds a dataset of another id.")
    elif kind == layout.CARD:
        _require_own_sources(path, incoming)
    elif kind == layout.PUBLIC_CARD:
        Card.from_file(file)
    elif kind == layout.TABLE:
        read_declared(published.Paper, file, published.FORMAT_VERSION)
    elif kind == layout.CORRECTION:
        of_soil = file.parent.name == "soils"
        declared = corrections.Correction if of_soil else corrections.CorrectedDataset
        read_declared(declared, file, corrections.FORMAT_VERSION)
    elif kind == layout.STUDY:
        Study.read(file)


def _require_sound_corrections(folder: Path) -> None:
    """A correction's values are checked when it is applied."""
    for problem in (*scan_datasets(folder).problems, *published.read_papers(folder)[1]):
        if problem.startswith("datasets/corrections/"):
            raise GranfitError(problem)


def _require_modest_table(path: str, content: bytes) -> None:
    """Parquet is itself compressed, so a small file can stand for more readings than memory holds."""
    parquet.decode_metadata(content, path)
    footer = pq.read_metadata(pa.BufferReader(content))
    groups = [footer.row_group(number) for number in range(footer.num_row_groups)]
    cells = max(footer.num_rows, sum(group.num_rows for group in groups)) * footer.num_columns
    if cells > MOST_CELLS or sum(group.total_byte_size for group in groups) > MOST_BYTES:
        raise GranfitError(f"{path} is too large, with {footer.num_rows:,} readings.")


def _require_own_sources(path: str, incoming: Incoming) -> None:
    """A card that named a file of the receiver's would put it into their next pack."""
    card = incoming.card(path)
    if isinstance(card, CriticalStateCard):
        return
    if path.removesuffix(".toml") + ".parquet" not in incoming.paths:
        raise GranfitError(f"the card {path} lacks its dataset.")
    for stated in card.paths():
        source = PurePosixPath(stated.removeprefix("../"))
        is_missing = str(source.parent) == layout.MISSING_SOURCES and "\\" not in stated
        is_packed = layout.kind_of(str(source)) == layout.SOURCE and str(source) in incoming.in_memory
        if stated != f"../{source}" or not (is_packed or is_missing):
            raise GranfitError(f"the card {path} names {stated!r}, which leads outside the pack.")
        if is_packed:
            incoming.picture_of(str(source))
