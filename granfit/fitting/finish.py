"""Hand the optimum to lmfit, so that fixed values and constraints mean what lmfit users expect."""

from __future__ import annotations

import lmfit
import numpy as np

from granfit.fitting.problem import Problem
from granfit.modeling.terms import Array


def on_bound(problem: Problem, z: Array) -> Array:
    margin = 1e-5 * (problem.upper - problem.lower)
    return (z <= problem.lower + margin) | (z >= problem.upper - margin)


def finish(problem: Problem, z: Array) -> Array:
    """lmfit's optimum from `z`, or `z` itself where lmfit does no better."""
    shared = len(problem.shared)
    keys = [*problem.shared, *(f"e0_{test}" for test in range(len(z) - shared))]
    # lmfit's change of variables has no slope on a bound, so what lies there is held.
    varied = ~on_bound(problem, z)
    if not varied.any():
        return z
    parameters = lmfit.Parameters()
    for key, name, value, vary in zip(keys, problem.names, problem.natural(z), varied, strict=True):
        parameters.add(key, value, bool(vary), *problem.bounds[name])
    for name, value in problem.held.items():
        parameters.add(name, value, vary=False)
    for name, constraint in problem.constraints.items():
        parameters.add(name, expr=constraint.expression.strip())

    def residuals(trial: lmfit.Parameters) -> Array:
        values: dict[str, Array] = {name: np.float64(value) for name, value in trial.valuesdict().items()}
        if problem.fits_e0:
            values["e0"] = np.array([[values.pop(key) for key in keys[shared:]]])
        misfit = problem.misfit(problem.predict(problem.with_inputs(values))).ravel()
        # One NaN would abort lmfit; a wall turns it back instead.
        return np.where(np.isfinite(misfit), misfit, 1e6)

    step = problem.law.derivative_step
    result = lmfit.Minimizer(residuals, parameters, nan_policy="propagate").leastsq(
        ftol=max(step, 1e-6), xtol=1e-6, epsfcn=step**2, max_nfev=8 * (len(z) + 1)
    )
    finished = problem.position(np.array([result.params[key].value for key in keys]))
    before, after = np.square(problem.residuals(np.array([z, finished]))).sum(axis=1)
    return finished if after < before else z
