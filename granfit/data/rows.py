"""Row numbers of a source file, as the short ranges that people read."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from granfit._errors import listed


def row_ranges(rows: ArrayLike) -> list[str]:
    numbers = np.asarray(rows)
    breaks = np.flatnonzero(np.diff(numbers) != 1)
    spans = zip(
        numbers[np.append(0, breaks + 1)].tolist(), numbers[np.append(breaks, -1)].tolist(), strict=True
    )
    return [str(first) if first == last else f"{first}-{last}" for first, last in spans]


def describe_rows(rows: ArrayLike, word: str = "row") -> str:
    return f"{word}{'s' * (np.size(rows) > 1)} {listed(row_ranges(rows))}"


def expand_rows(ranges: str) -> NDArray[np.int64]:
    spans = (part.split("-") for part in ranges.split(","))
    return np.concatenate([np.arange(int(span[0]), int(span[-1]) + 1) for span in spans])
