"""Spearman's rank correlation with its interval, and permutation tests on ranks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

SIGNIFICANCE = 0.05
SHUFFLES = 49_999


def permutation_p(ranks: Any, statistic: Callable[[Any], Any]) -> float:
    """Exact up to nine soils, and from seeded shuffles beyond."""
    if len(ranks) <= 9:
        arrangements = _every_order(ranks)
    else:
        shuffled = np.random.default_rng(0).permuted(np.tile(ranks, (SHUFFLES, 1)), axis=1)
        arrangements = np.vstack([ranks, shuffled])
    scores = statistic(arrangements)
    return float(np.mean(scores >= scores[0] - 1e-9))


def _every_order(ranks: Any) -> Any:
    """A row for each permutation, the given one first. Each rank in turn is put in every place."""
    orders = np.empty((1, 0))
    for count, rank in enumerate(ranks):
        orders = np.vstack([np.insert(orders, place, rank, axis=1) for place in range(count, -1, -1)])
    return orders


def centred_ranks(values: pd.Series) -> Any:
    return values.rank().to_numpy() - (len(values) + 1) / 2


def interval_of_rho(rho: float, n: int) -> tuple[float, float]:
    """From Bonett and Wright's variance of Fisher's z. A perfect order counts as half a swap short."""
    limit = 1 - 6 / (n * (n * n - 1))
    z, half = np.arctanh(np.clip(rho, -limit, limit)), 1.96 * np.sqrt((1 + rho**2 / 2) / (n - 3))
    return min(float(np.tanh(z - half)), rho), max(float(np.tanh(z + half)), rho)


def spearman_rho(first: pd.Series, second: pd.Series) -> float:
    x, y = centred_ranks(first), centred_ranks(second)
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))
