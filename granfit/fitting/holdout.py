"""Leave one test out, refit, and predict it."""

from __future__ import annotations

import numpy as np

from granfit.fitting.problem import Problem
from granfit.fitting.search import anchor, refit
from granfit.fitting.statistics import root_mean_square
from granfit.modeling.terms import Array

LEAST_TESTS = 3


def leave_one_out(problem: Problem, z: Array) -> tuple[Array, float] | None:
    """The refitted positions and the RMSE of their predictions; None if too little would be left."""
    points = problem.points
    count = len(points.test_ids)
    if count < LEAST_TESTS or len(points) - np.bincount(points.test).max() < len(z) - problem.fits_e0:
        return None
    seen = ~np.eye(count, dtype=bool)
    refits = refit(problem, z, seen.astype(float))
    predicted = problem.predict(problem.values(anchor(problem, refits, seen), seen))
    unseen = np.broadcast_to(predicted, (count, len(points)))[points.test, np.arange(len(points))]
    return refits, root_mean_square((unseen - points.observed) / points.scale)
