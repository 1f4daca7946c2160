"""Thin a logger's readings to bin means spread evenly along the curve."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

MOST_READINGS = 200
MOST_BINS = 60


def bin_means(*columns: NDArray[np.float64], bins: int = MOST_BINS) -> list[NDArray[np.float64]]:
    """Means of consecutive readings, in bins of equal length along the curve that the columns trace."""
    count = len(columns[0])
    if count <= bins:
        return list(columns)
    # Length is measured between block means, or noise would pass for distance.
    starts = np.unique(
        np.linspace(0, count, min(max(count // 8, 2 * bins), 8 * bins), endpoint=False).astype(int)
    )
    sizes = np.diff(starts, append=count)
    blocks = np.array([np.add.reduceat(column, starts) / sizes / (np.ptp(column) or 1) for column in columns])
    distance = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(blocks), axis=0))])
    along = np.interp(np.arange(count), starts + (sizes - 1) / 2, distance / (distance[-1] or 1))
    index = np.minimum((along * bins).astype(int), bins - 1)
    filled = np.bincount(index)
    return [np.bincount(index, column)[filled > 0] / filled[filled > 0] for column in columns]
