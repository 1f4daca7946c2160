"""A dataset in memory: one soil's tests of one type, from one source."""

from __future__ import annotations

import html
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from granfit._errors import GranfitError, choose, listed, unknown
from granfit._files import write_whole
from granfit.data import parquet
from granfit.data.branches import split_branches
from granfit.data.columns import COLUMNS, COMPRESSION, TEXT_COLUMNS, Branch
from granfit.data.limits import impossible_values
from granfit.data.metadata import Metadata, Specimen


class Dataset:
    """Validated metadata and readings, in granfit's units.

    `readings` needs `test_id` and the columns of the test type. A compression test's `branch` is
    worked out unless it is given.
    """

    def __init__(self, metadata: Metadata, readings: pd.DataFrame) -> None:
        frame = _standard_frame(metadata, readings)
        rows = frame.groupby("test_id", sort=False).indices
        self._columns = {name: frame[name].to_numpy() for name in frame.columns}
        self._rows: dict[str, NDArray[np.intp]] = {test: rows[test] for test in frame["test_id"].unique()}
        for test in metadata.tests:
            choose("test", test, self._rows)
        for column, positions, problem in impossible_values(self._columns):
            raise GranfitError(
                f"Dataset {metadata.id}, row {listed(positions + 1)}: {column} {problem}. "
                "Mend or remove those rows."
            )
        if metadata.test_type in COMPRESSION and "branch" not in frame:
            self._columns["branch"] = np.empty(len(frame), dtype=object)
            for positions in self._rows.values():
                curve = (self._columns[name][positions] for name in ("stress_kpa", "void_ratio"))
                self._columns["branch"][positions] = split_branches(*curve)
        specimens = {test: metadata.tests.get(test, Specimen()) for test in self._rows}
        self.metadata = metadata.model_copy(update={"tests": specimens})

    @classmethod
    def read(cls, path: str | Path) -> Dataset:
        """Open a Parquet file that granfit wrote."""
        return cls._decode(parquet.read_bytes(Path(path)), str(path))

    @classmethod
    def _decode(cls, content: bytes, where: str) -> Dataset:
        metadata, readings = parquet.decode(content, where)
        try:
            return cls(metadata, readings)
        except GranfitError as error:
            raise GranfitError(f"{where}: {error}") from None

    def write(self, path: str | Path) -> None:
        """Save as Parquet, whole or not at all."""
        write_whole(Path(path), parquet.encode(self.metadata, self._columns))

    @property
    def id(self) -> str:
        return self.metadata.id

    @property
    def test_ids(self) -> list[str]:
        return list(self._rows)

    @property
    def readings(self) -> pd.DataFrame:
        """A copy of every reading, in the order taken."""
        return pd.DataFrame(self._columns, copy=True)

    def test(self, test_id: str) -> Dataset:
        """One test, as a dataset of its own."""
        choose("test", test_id, self._rows)
        metadata = self.metadata.model_copy(update={"tests": {test_id: self.metadata.tests[test_id]}})
        return Dataset(metadata, pd.DataFrame(self._tests[test_id]))

    @cached_property
    def _tests(self) -> dict[str, dict[str, NDArray[Any]]]:
        """Each test's columns as arrays: fits cannot afford pandas."""
        return {
            test: {name: column[rows] for name, column in self._columns.items()}
            for test, rows in self._rows.items()
        }

    def summary(self) -> pd.DataFrame:
        """One row a test: its readings, their range, and how many lie on each branch."""
        rows = []
        for test, columns in self._tests.items():
            row: dict[str, Any] = {"test_id": test, "readings": len(columns["test_id"])}
            for name in COLUMNS[self.metadata.test_type].required:
                row[name] = f"{columns[name].min():.6g} to {columns[name].max():.6g}"
            if "branch" in columns:
                row |= {branch: int((columns["branch"] == branch).sum()) for branch in get_args(Branch)}
            rows.append(row)
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        about = self.metadata
        return (
            f"<Dataset {self.id}: {about.soil.material}, {about.test_type}, {about.provenance}; "
            f"{len(self._rows)} test(s), {len(self._columns['test_id']):,} readings>"
        )

    def _repr_html_(self) -> str:
        heading = html.escape(f"{repr(self)[1:-1]}. Source: {self.metadata.source}")
        return f"<p>{heading}</p>{self.summary().to_html(index=False)}"


def _standard_frame(metadata: Metadata, readings: pd.DataFrame) -> pd.DataFrame:
    required, optional = COLUMNS[metadata.test_type]
    allowed = ("test_id", *required, *optional)
    for name in readings.columns:
        if name not in allowed:
            raise GranfitError(f"Dataset {metadata.id}: {unknown('column', name, allowed)}")
    if missing := [name for name in ("test_id", *required) if name not in readings]:
        raise GranfitError(f"Dataset {metadata.id} lacks the column(s) {listed(missing)}. Add them.")
    if readings.empty or readings["test_id"].isna().any():
        raise GranfitError(f"Dataset {metadata.id} needs at least one reading, and a test_id on each.")
    columns = {}
    for name in (name for name in allowed if name in readings):
        if name in TEXT_COLUMNS:
            codes, words = pd.factorize(readings[name], use_na_sentinel=False)
            columns[name] = pd.Series(np.array([str(w) for w in words], dtype=object)[codes], dtype=object)
        else:
            numbers = pd.to_numeric(readings[name], errors="coerce")
            columns[name] = pd.Series(numbers.to_numpy(dtype=float, na_value=np.nan, copy=True))
    for branch in set(columns.get("branch", ())):
        choose("branch", branch, get_args(Branch))
    return pd.DataFrame(columns)
