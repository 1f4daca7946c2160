"""The datasets that a workspace can see: the bundled ones and its own."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from pathlib import Path

import numpy as np

from granfit._util.errors import GranfitError, unknown
from granfit._util.files import RECONSTRUCTED, dataset_files, digest
from granfit._util.typing import Column
from granfit.data import parquet
from granfit.data.corrections import Corrections
from granfit.data.dataset import Dataset, columns_of, decode_dataset, set_aside_of, tests_of
from granfit.data.differences import differing_datasets
from granfit.data.history import settle
from granfit.data.metadata import Metadata, names_tests
from granfit.data.sieved_after import Sources, follow_tests
from granfit.data.soil_names import SoilNames, is_a_soil

_MOST_DIFFERENCES = 6
# A command scans the datasets several times, and most of them are the bundled ones.
_bundled_metadata = cache(parquet.decode_metadata)


@dataclass(frozen=True)
class DatasetFile:
    """A dataset known by its footer; the readings stay on disk until they are needed."""

    path: Path
    metadata: Metadata
    fingerprint: str
    # The file with the workspace's corrections of it and, for gradings that name their tests, with what those
    # give. The fingerprint is of this, so that whatever rests on the gradings is renewed when a test changes.
    completed: bytes | None = field(default=None, repr=False)

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @property
    def bundled(self) -> bool:
        return self.path.is_relative_to(RECONSTRUCTED)

    def content(self) -> bytes:
        if self.completed is not None:
            return self.completed
        content = parquet.read_bytes(self.path)
        if digest(content) != self.fingerprint:
            raise GranfitError(f"{self.path} changed while granfit was using it. Run the command again.")
        return content

    def load(self) -> Dataset:
        return decode_dataset(self.content(), str(self.path))

    @cached_property
    def readings(self) -> dict[str, str]:
        return fingerprints_of_tests(self.load())


@lru_cache(maxsize=4)
def shared_dataset(file: DatasetFile) -> Dataset:
    """For the figures and sheets of a soil, which all read its few datasets, and must not change them."""
    return file.load()


def fingerprints_of_tests(dataset: Dataset) -> dict[str, str]:
    """Of each test's readings alone, however they were stored and whatever is said of them."""
    return {
        test_id: digest(*(part for name, column in test.items() for part in (name, _as_bytes(column))))
        for test_id, test in tests_of(dataset).items()
    }


def _as_bytes(column: Column) -> bytes:
    if column.dtype == object:
        return "\0".join(column).encode(errors="backslashreplace")
    # A missing reading can be any of many bit patterns.
    return np.where(np.isnan(column), np.nan, column).astype("<f8").tobytes()


@dataclass
class DatasetIndex:
    """Usable files by dataset id, and a message for each file that is not usable."""

    files: dict[str, DatasetFile] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def __getitem__(self, dataset_id: str) -> DatasetFile:
        if dataset_id not in self.files:
            if soils := SoilNames.of(file.metadata.soil for file in self.files.values()).called(dataset_id):
                of_soils = [name for name, file in self.files.items() if file.metadata.soil.id in soils]
                raise is_a_soil(dataset_id, of_soils)
            raise GranfitError(" ".join([unknown("dataset", dataset_id, self.files), *self.problems]))
        return self.files[dataset_id]

    def sources(self) -> Sources:
        described = {name: file.metadata for name, file in self.files.items()}
        return Sources(described, cache(lambda name: self[name].load()))


def is_public(path: Path, workspace: Path) -> bool:
    """Whether a dataset's file is bundled or fetched, and so is never rewritten by a correction."""
    return any(map(path.is_relative_to, (RECONSTRUCTED, (workspace / "datasets" / "fetched").resolve())))


def held_in_memory(path: Path, dataset: Dataset) -> DatasetFile:
    """A dataset that stands for the file at `path`."""
    content = parquet.encode(dataset.metadata, columns_of(dataset), (), set_aside_of(dataset))
    return DatasetFile(path, dataset.metadata, digest(content), content)


def scan_datasets(workspace: Path) -> DatasetIndex:
    settle(workspace)
    corrections = Corrections.read(workspace)
    index, seen = DatasetIndex(problems=corrections.problems), set()
    for path in dataset_files(workspace):
        try:
            content = parquet.read_bytes(path)
            decode = _bundled_metadata if path.is_relative_to(RECONSTRUCTED) else parquet.decode_metadata
            found = DatasetFile(path, decode(content, str(path)), digest(content))
            if found.fingerprint in seen:
                continue
            seen.add(found.fingerprint)
            has_corrections = (
                found.metadata.id in corrections.datasets or found.metadata.soil.id in corrections.soils
            )
            if has_corrections and is_public(path, workspace):
                found = held_in_memory(path, corrections.of_dataset(found.load()).in_use())
        except GranfitError as error:
            index.problems.append(str(error))
            continue
        first = index.files.setdefault(found.metadata.id, found)
        if first.fingerprint != found.fingerprint:
            # A copy that was put among the user's datasets does not displace the one that granfit stored.
            stored_at = (workspace / "datasets").resolve() / f"{found.metadata.id}.parquet"
            if path == stored_at and not is_public(first.path, workspace):
                index.files[found.metadata.id], first, found = found, found, first
            index.problems.append(_id_is_taken(first, found))
    _complete_gradings(index)
    return index


def _id_is_taken(used: DatasetFile, unused: DatasetFile) -> str:
    try:
        differences = differing_datasets(used.load(), unused.load(), ("the one in use", "the other"))
    except GranfitError as error:
        differences = [str(error)]
    shown = "; ".join(differences[:_MOST_DIFFERENCES])
    rest = f"; and {len(differences) - _MOST_DIFFERENCES} more" * (len(differences) > _MOST_DIFFERENCES)
    how = f"They differ in {shown}{rest}." if differences else "Their descriptions and readings are the same."
    return (
        f"{unused.path} is not used: its id {unused.metadata.id!r} is taken by {used.path}. {how} "
        "Remove one, or keep both by giving the one in use another id with `granfit rename`."
    )


def _complete_gradings(index: DatasetIndex) -> None:
    sources = index.sources()
    for name, file in list(index.files.items()):
        if not names_tests(file.metadata):
            continue
        metadata, problems = follow_tests(file.metadata, sources)
        try:
            content = parquet.with_metadata(file.content(), metadata, str(file.path))
        except GranfitError:
            # Damaged readings are reported by whatever loads them.
            continue
        index.files[name] = DatasetFile(file.path, metadata, digest(content), content)
        index.problems += problems
