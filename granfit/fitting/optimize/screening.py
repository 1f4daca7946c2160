"""The best few of many parameter sets, where each element test of each set is costly.

A sum of squares only grows as tests are added. So the sets are judged by their priors, and then by one part
of the tests after another, and a set is dropped once its sum so far exceeds the whole sums of enough others.
This is branch and bound, and it finds the same sets as running every test would.
"""

from __future__ import annotations

import numpy as np

from granfit._util.typing import Floats
from granfit.fitting.points.base import round_robin
from granfit.fitting.points.element_tests import ElementPoints
from granfit.fitting.problem.residuals import Problem, Sample

_MOST_PARTS = 6


def costs_of_the_best(problem: Problem, z: Floats, sample: Sample, count: int, n_kept: int = 0) -> Floats:
    """Each row's sum of squares. A row that is not among the best `count` may get infinity instead.

    The first `n_kept` rows are judged in full, and do not count. All see the data as `sample` does.
    """
    points = problem.points
    assert isinstance(points, ElementPoints)

    def cost_with(tests: list[str], rows: Floats) -> Floats:
        return problem.with_points(points.judged_by(tests)).costs(rows, sample.repeated(len(rows)))

    parts = round_robin(points.test_ids, min(len(points.test_ids), _MOST_PARTS))
    of_priors = cost_with([], z)
    so_far, whole = of_priors.copy(), np.full(len(z), np.inf)
    going = np.flatnonzero(so_far < np.inf)
    for number, part in enumerate(parts):
        # To finish the most promising first lowers the sum that the others must stay below.
        kept, others = going[going < n_kept], going[going >= n_kept]
        leaders, going = np.split(others[so_far[others].argsort(kind="stable")], [count])
        leaders = np.concatenate([kept, leaders])
        if len(leaders):
            remaining = [test for later in parts[number:] for test in later]
            whole[leaders] = so_far[leaders] + cost_with(remaining, z[leaders]) - of_priors[leaders]
        going = going[so_far[going] < np.sort(whole[n_kept:])[:count].max()]
        if not len(going):
            break
        so_far[going] += cost_with(part, z[going]) - of_priors[going]
    whole[going] = so_far[going]
    return whole
