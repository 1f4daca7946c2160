"""How far the parameters could be from their fitted values.

Every method is reduced to a `Spread`: other positions, each with a weight. The variance of anything
computed from the parameters is then the weighted sum of its squared changes, so parameters, derived
values and predictions all get their intervals the same way.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from granfit.fitting.borrowing import Loan
from granfit.fitting.holdout import LEAST_TESTS, LeftOut
from granfit.fitting.problem import Problem, Sample
from granfit.fitting.search import refit
from granfit.fitting.solver import refine
from granfit.fitting.statistics import RESOLUTION, effective_share
from granfit.modeling.terms import Array

_RESAMPLES = 200
_PROFILE_STEPS = np.array([0.25, 0.5, 0.75, 1, 1.3, 1.7, 2.3, 3, 5, 10, 30, 100])


class Spread(NamedTuple):
    positions: Array
    weights: Array
    t: float  # Student's factor from a standard error to a 95 % half-width
    held: Mapping[str, Array] = MappingProxyType({})  # borrowed values, where they move too

    def held_at(self, name: str, otherwise: float) -> Array:
        return self.held.get(name, np.full(len(self.weights), otherwise))


class Linearized(NamedTuple):
    spread: Spread
    variance: float  # of a residual, inflated for the correlation along the curves
    stderr: Array


def linearize(problem: Problem, z: Array) -> Linearized:
    """The covariance, counting only as many points as are effectively independent."""
    (misfit,), (jacobian,) = problem.linearize(z[None])
    freedom = len(misfit) - len(z)
    share = effective_share(problem.points, misfit, len(z))
    variance = max(misfit @ misfit / freedom, RESOLUTION**2) / share
    norms = np.linalg.norm(jacobian, axis=1)
    felt = norms > 1e-12
    directions, deviations = np.eye(len(z)), np.full(len(z), 1e12)
    if felt.any():
        _, singular, axes = np.linalg.svd(jacobian[felt].T / norms[felt], full_matrices=False)
        directions[np.ix_(felt, felt)] = axes / norms[felt]
        deviations[felt] = np.sqrt(variance) / np.maximum(singular, 1e-12)
    shrink = 1e-6 / np.abs(directions).max(axis=1)
    spread = Spread(
        z + directions * shrink[:, None], deviations / shrink, _student(max(freedom * share, min(freedom, 3)))
    )
    return Linearized(spread, variance, np.linalg.norm(directions * deviations[:, None], axis=0))


def jackknife(left_out: LeftOut) -> Spread:
    count = len(left_out.refits)
    return Spread(left_out.refits, np.full(count, np.sqrt(1 - 1 / count)), _student(count - 1), left_out.held)


def with_loan(spread: Spread, problem: Problem, z: Array, loan: Loan) -> Spread:
    """Add how the optimum follows the borrowed values across their own uncertainty, to first order."""
    changes = loan.changes()
    relative = np.array([change / (abs(problem.held[name]) + 0.01) for name, change in changes.items()])
    shrink = problem.law.derivative_step * 10 / (np.abs(relative).max(axis=0) + 1e-30)
    held = {name: problem.held[name] + change * shrink for name, change in changes.items()}
    (misfit,), (jacobian,) = problem.linearize(z[None])
    moved = problem.residuals(np.tile(z, (len(shrink), 1)), Sample(held=held)) - misfit
    positions = z - moved @ np.linalg.pinv(jacobian, rcond=1e-9)
    added = Spread(positions, 1 / (shrink * spread.t), spread.t, held)
    return Spread(
        np.vstack([spread.positions, added.positions]),
        np.append(spread.weights, added.weights),
        spread.t,
        held_throughout(problem, [spread, added]),
    )


def held_throughout(problem: Problem, spreads: Sequence[Spread]) -> dict[str, Array]:
    """Each borrowed value at every position of the spreads, one after another."""
    names = dict.fromkeys(name for spread in spreads for name in spread.held)
    return {n: np.concatenate([spread.held_at(n, problem.held[n]) for spread in spreads]) for n in names}


def bootstrap(problem: Problem, z: Array, linear: Linearized) -> Spread:
    """Resample whole tests where there are enough, and otherwise blocks of residuals."""
    points, random = problem.points, np.random.default_rng(problem.settings.seed)
    count, size = len(points.test_ids), len(points)
    if count >= LEAST_TESTS:
        counts = random.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(float)
        counts = counts[(counts > 0).sum(axis=1) > 1]
        shift, inflation, t = None, count / (count - 1), _student(count - 1)
    else:
        error = points.observed - np.ravel(problem.predict(problem.values(z[None])))
        block = int(np.ceil(np.sqrt(size)))
        starts = random.integers(size, size=(_RESAMPLES, size // block + 1, 1))
        picks = ((starts + np.arange(block)) % size).reshape(_RESAMPLES, -1)[:, :size]
        counts, shift = (
            np.ones((_RESAMPLES, count)),
            (error * problem.weights)[picks] / problem.weights - error,
        )
        inflation, t = size / (size - len(z)), linear.spread.t
    refits = refit(problem, z, counts, shift)
    return Spread(refits, np.full(len(refits), np.sqrt(inflation / len(refits))), t)


def profile(problem: Problem, z: Array, linear: Linearized) -> dict[str, tuple[float, float]]:
    """For each shared parameter, where the misfit of the best remaining fit passes the 95 % level."""
    least = np.square(problem.residuals(z[None])).sum()
    t, limits = linear.spread.t, {}
    for column, name in enumerate(problem.shared):
        ends = []
        for sign, bound in ((-1, problem.lower[column]), (1, problem.upper[column])):
            room = abs(bound - z[column])
            offsets = np.append(
                np.minimum(_PROFILE_STEPS * min(t * linear.stderr[column], room / 5), room), room
            )
            starts = np.tile(z, (len(offsets), 1))
            starts[:, column] += sign * offsets
            cost = refine(problem, starts, free=np.arange(len(z)) != column)[1]
            rise = np.append(0, np.sqrt(np.clip(cost - least, 0, 1e30) / linear.variance))
            past = int(np.argmax(rise > t))
            span = slice(past - 1, past + 1)
            ends.append(
                z[column] + sign * np.interp(t, rise[span], np.append(0, offsets)[span]) if past else bound
            )
        limits[name] = (np.exp(ends[0]), np.exp(ends[1])) if problem.log[column] else (ends[0], ends[1])
    return limits


def correlations(problem: Problem, z: Array, spread: Spread) -> dict[tuple[str, str], float]:
    """Between the shared parameters, in the coordinates of the search."""
    shared = problem.shared
    changes = (spread.positions - z)[:, : len(shared)] * spread.weights[:, None]
    unit = changes / np.linalg.norm(changes, axis=0)
    matrix = np.clip(unit.T @ unit, -1, 1)
    pairs = [(i, j) for j in range(len(shared)) for i in range(j) if np.isfinite(matrix[i, j])]
    return {(shared[i], shared[j]): float(matrix[i, j]) for i, j in pairs}


def _student(freedom: float) -> float:
    return float(stdtrit(freedom, 0.975))
