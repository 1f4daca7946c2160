"""Leave one test out, refit, and predict it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from granfit.fitting.borrowing import Loan, without_each_test
from granfit.fitting.problem import Problem, Sample
from granfit.fitting.search import anchor, refit
from granfit.fitting.statistics import root_mean_square
from granfit.modeling.terms import Array

LEAST_TESTS = 3


class LeftOut(NamedTuple):
    """A row for each test: the position and the borrowed values without it."""

    refits: Array
    held: dict[str, Array]
    rmse: float


def leave_one_out(problem: Problem, z: Array, borrowed: Sequence[Loan]) -> LeftOut | None:
    """None if too little would be left, or if a borrowed value would still know the missing test."""
    points = problem.points
    count = len(points.test_ids)
    if count < LEAST_TESTS or len(points) - np.bincount(points.test).max() < len(z) - problem.fits_e0:
        return None
    if (held := without_each_test(borrowed, points.test_ids)) is None:
        return None
    seen = ~np.eye(count, dtype=bool)
    refits = refit(problem, z, seen.astype(float), held=held)
    predicted = problem.predict(problem.values(anchor(problem, refits, seen, held), Sample(seen, held=held)))
    unseen = np.broadcast_to(predicted, (count, len(points)))[points.test, np.arange(len(points))]
    return LeftOut(refits, held, root_mean_square((unseen - points.observed) / points.scale))
