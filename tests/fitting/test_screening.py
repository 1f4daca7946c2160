import numpy as np
import pytest
from simulated_soil import simulated_soil

from granfit.fitting.optimize.multistart import plain_start, spread_starts
from granfit.fitting.optimize.screening import costs_of_the_best
from granfit.fitting.problem.residuals import WHOLE, Problem
from granfit.fitting.request import Request
from granfit.fitting.settings import Settings
from granfit.modeling.discovery import discover


@pytest.mark.parametrize("with_priors", [True, False])
def test_dropping_sets_early_finds_the_same_best_as_running_every_test(with_priors, tmp_path):
    law = discover(tmp_path).laws["norsand"]
    request = Request(law, "soil", simulated_soil("norsand", (0.64, 0.7, 0.76)), Settings())
    problem = Problem(law, request.points().roughly(), request.settings)
    if with_priors:
        problem = problem.with_priors(request.priors(), problem.points.usual_deviation())
    starts = spread_starts(problem, plain_start(problem), 128)
    with np.errstate(all="ignore"):
        every, few = problem.costs(starts), costs_of_the_best(problem, starts, WHOLE, count=4, n_kept=3)

    assert few[:3] == pytest.approx(every[:3])
    assert few[3:].argsort()[:4].tolist() == every[3:].argsort()[:4].tolist()
    finished = np.isfinite(few)
    assert few[finished] == pytest.approx(every[finished])
    assert finished.sum() < np.isfinite(every).sum() / 2
