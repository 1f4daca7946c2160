"""Bounded Levenberg–Marquardt least squares, on a whole stack of starts at once.

Each iteration replaces the law by its tangent, and steps to the least squares of that, shortened by a damping
that grows when the tangent proves a poor guide (Marquardt 1963, J. SIAM 11). Each parameter's damping is in
proportion to its curvature, as in Moré (1978), Lecture Notes in Mathematics 630. A parameter on a bound that
the step would cross sits that iteration out.

MINPACK takes one start at a time. Here the starts of a search, or the bootstrap's resamples, share one call
of the law in each iteration, and that call is what a fit's time goes to. Arrays have a row for each start.
Where each parameter set is costly, a step is first tried alone, and a tangent is taken only to go on from it.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from granfit._util.typing import Column, Floats, Indices, Mask
from granfit.fitting.optimize.quadratic import Quadratic, QuadraticByBlocks
from granfit.fitting.problem.jacobian import is_long_series
from granfit.fitting.problem.residuals import WHOLE, Problem, Sample

_MOST_ITERATIONS = 300
_MOST_JACOBIAN_ENTRIES = 2_000_000
# A sum of squares below this is rounding.
_ROUNDING = 1e-22
_TINY = 1e-30
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-13, 1e8
# The damping's factor where a step gains nothing, up to these shares of what the tangent promised, or more.
_GAIN_SHARES, _DAMPING_FACTORS = np.array([0, 0.25, 0.7]), np.array([6, 2, 0.7, 0.15])
# The share of its scale that a parameter keeps from one iteration to the next.
_MEMORY = 0.5
_LONGEST_STEP = 0.25  # of a parameter's range
_HOLDING_BACK = 100.0
# Every so many iterations, a start that has gained less than this many times the noise has stalled.
_REVIEW_EVERY, _STALLED, _MOST_NOISE = 5, 1e3, 1e-6

# From this many shared parameters on, a better optimum is often found late.
_RUGGED = 4
# A start's pace is taken over so many iterations, and it gets so many such spans to catch up.
_SPAN, _SPANS_TO_CATCH_UP = 5, 12
# Starts whose sums of squares are within this factor have met, and so many of them end the search.
_SAME, _QUORUM = 1.002, 3
# A start that is this close behind the leader has nothing to add to it.
_REDUNDANT = 1.0001
# A residual below this is exact.
_EXACT = 1e-8


class Refined(NamedTuple):
    z: Floats
    # The sum of squares, which is infinite where the law has no value.
    cost: Floats


def refine(
    problem: Problem, z: Floats, sample: Sample = WHOLE, free: Mask | None = None, *, best_only: bool = False
) -> Refined:
    """Descend from each row, moving only what is `free`.

    With `best_only`, rows that will not catch up with the best are abandoned.
    """
    free = np.ones(z.shape, dtype=bool) if free is None else np.broadcast_to(free, z.shape)
    width = len(problem.space.shared) + 2 if is_long_series(problem) else z.shape[1]
    most = max(_MOST_JACOBIAN_ENTRIES // (width * len(problem.points)), 1)
    chunks = [slice(start, start + most) for start in range(0, len(z), most)]
    parts = [_Descent(problem, z[rows], sample.rows(rows), free[rows]).run(best_only) for rows in chunks]
    return Refined(np.concatenate([part.z for part in parts]), np.concatenate([part.cost for part in parts]))


class _Descent:
    """The starts that are still going. `rows` has their places among all."""

    def __init__(self, problem: Problem, starts: Floats, sample: Sample, free: Mask) -> None:
        self.problem, self.sample, self.free = problem, sample, free
        # With a row for each start, since NumPy is quickest on arrays of one shape.
        self.lower, self.upper = np.empty((2, *starts.shape))
        self.lower[:], self.upper[:] = problem.space.lower, problem.space.upper
        self.longest_step = _LONGEST_STEP * (self.upper - self.lower)
        self.all_free = bool(free.all())
        self.rows = np.arange(len(starts))
        form = QuadraticByBlocks if is_long_series(problem) else Quadratic
        self.here: Quadratic | QuadraticByBlocks = form.at(problem, self._within_bounds(starts), sample)
        self.damping = np.full(len(starts), _FIRST_DAMPING)
        self.scale = np.zeros(starts.shape)

    def run(self, best_only: bool) -> Refined:
        z, cost = self.here.z.copy(), self.here.cost.copy()
        going, reviewed_cost = cost < np.inf, cost.copy()
        stopping = EarlyStopping(cost, len(self.problem.points), len(self.problem.space.shared))
        for iteration in range(1, _MOST_ITERATIONS + 1):
            if not (still_going := np.count_nonzero(going)):
                break
            if still_going < len(going):
                self._keep(going.nonzero()[0])
            going = self._iterate()
            z[self.rows], cost[self.rows] = self.here.z, self.here.cost
            if iteration % _REVIEW_EVERY == 0:
                going &= ~self._has_stalled(reviewed_cost[self.rows])
                reviewed_cost = cost.copy()
            # The best is never abandoned, and it often goes on alone for long.
            if best_only and (still_going > 1 or self.rows[0] != cost.argmin()):
                going &= stopping.worth_continuing(cost)[self.rows]
        return Refined(z, cost)

    def _iterate(self) -> Mask:
        """Try a step from each position, and take those that gain. Says which starts have not converged."""
        evaluate = self.here.at
        if self.problem.points.costly and isinstance(self.here, Quadratic):
            self._take_missing_tangents(self.here)
            evaluate = Quadratic.without_tangent
        trial = evaluate(self.problem, self._within_bounds(self.here.z + self._step()), self.sample)
        step = trial.z - self.here.z
        promised, gained = self.here.promised_gain(step), self.here.cost - trial.cost
        # Noise in the law itself, such as an integrator's, limits how small a gain can be told.
        slight = self.problem.points.noise * self.here.cost + _ROUNDING
        going = (np.maximum(np.abs(promised), gained) > slight) & (self.damping < _MOST_DAMPING)
        self._adapt_damping(gained / np.maximum(promised, _TINY))
        if np.count_nonzero(left_the_domain := np.isinf(trial.cost)):
            self._hold_back(step, left_the_domain)
        self._move_to(trial, refused=gained <= 0)
        return going

    def _take_missing_tangents(self, here: Quadratic) -> None:
        if (moved := np.isnan(here.gradient[:, 0])).any():
            tangent = Quadratic.at(self.problem, here.z[moved], self.sample.rows(moved))
            here.gradient[moved], here.curvature[moved] = tangent.gradient, tangent.curvature

    def _step(self) -> Floats:
        # Remembering past curvature keeps a parameter from running off where the law stops feeling it.
        self.scale = np.maximum(_MEMORY * self.scale, self.here.diagonal)
        step = self._step_off_the_bounds(self.damping[:, None] * self.scale + _TINY)
        if np.count_nonzero((size := np.abs(step)) > self.longest_step):
            step /= (size / self.longest_step).max(axis=1, keepdims=True, initial=1)
        return step

    def _step_off_the_bounds(self, damping: Floats) -> Floats:
        here = self.here
        on_upper, on_lower = here.z >= self.upper, here.z <= self.lower
        if self.all_free and not np.count_nonzero(on_upper) and not np.count_nonzero(on_lower):
            return here.step(damping, None)
        # +1 on the upper bound, −1 on the lower, and 0 between.
        outwards = on_upper.astype(float) - on_lower.astype(float)
        moving = self.free & (outwards * here.gradient >= 0)
        step = here.step(damping, moving)
        crossing = outwards * step > 0
        return here.step(damping, moving & ~crossing) if np.count_nonzero(crossing) else step

    def _within_bounds(self, z: Floats) -> Floats:
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def _adapt_damping(self, share_gained: Floats) -> None:
        factor = _DAMPING_FACTORS[_GAIN_SHARES.searchsorted(share_gained)]
        self.damping = np.maximum(self.damping * factor, _LEAST_DAMPING)

    def _hold_back(self, step: Floats, left_the_domain: Mask) -> None:
        """Damp the parameters that went furthest.

        Damping all alike would stall every parameter for the sake of one that the law barely feels.
        """
        reach = np.abs(step / self.longest_step) + _TINY
        share = reach / reach.max(axis=1, keepdims=True)
        self.scale *= 1 + _HOLDING_BACK * left_the_domain[:, None] * share**2

    def _move_to(self, trial: Quadratic | QuadraticByBlocks, refused: Mask) -> None:
        if (count := np.count_nonzero(refused)) == len(refused):
            return
        if count:
            for new, old in zip(trial, self.here, strict=True):
                np.copyto(new.T, old.T, where=refused)
        self.here = trial

    def _has_stalled(self, earlier_cost: Floats) -> Mask:
        progress = earlier_cost - self.here.cost
        least = _STALLED * (min(self.problem.points.noise, _MOST_NOISE) * self.here.cost + _ROUNDING)
        # A start with no progress at all has only had steps refused, and has yet to try a shorter one.
        return (progress > 0) & (progress <= least)

    def _keep(self, going: Indices) -> None:
        parts: list[Column] = [part.take(going, axis=0) for part in self.here]
        self.here, self.sample = type(self.here)(*parts), self.sample.rows(going)
        self.rows, self.damping = self.rows[going], self.damping[going]
        self.free, self.scale = self.free.take(going, axis=0), self.scale.take(going, axis=0)
        self.lower, self.upper = self.lower[: len(going)], self.upper[: len(going)]
        self.longest_step = self.longest_step[: len(going)]


class EarlyStopping:
    """When to abandon a start, in a search that wants only the best of them.

    The best usually arrives within a few iterations, and most of the time would go to starts that crawl after
    it. Two rules end that. A start is dropped if it would not catch up at its present pace. And with few
    parameters, which leave little room for a second optimum, the search ends once several starts have met at
    the best one, much as in the stopping rules of Boender & Rinnooy Kan (1987), Mathematical Programming 37.
    """

    def __init__(self, cost: Floats, n_points: int, n_shared: int) -> None:
        self._earlier = deque([cost.copy()], maxlen=_SPAN + 1)
        self._iterations = 0
        self._exact = n_points * _EXACT**2
        self._is_rugged = n_shared >= _RUGGED

    def worth_continuing(self, cost: Floats) -> Mask:
        """Which starts may still win, given every start's sum of squares after one more iteration."""
        self._earlier.append(cost.copy())
        self._iterations += 1
        leader = cost.argmin()
        best = cost[leader] + self._exact
        if not self._is_rugged and np.count_nonzero(cost <= _SAME * best) >= _QUORUM:
            return np.arange(len(cost)) == leader
        worth = (cost > _REDUNDANT * best) & self._can_catch_up(cost, best)
        worth[leader] = True
        return worth

    def _can_catch_up(self, cost: Floats, best: float) -> Mask:
        # On rugged ground a start may pause before it moves on, so it is judged less often.
        if self._iterations < _SPAN or (self._is_rugged and self._iterations % _SPAN):
            return cost < np.inf
        if self._is_rugged:
            return cost - best <= _SPANS_TO_CATCH_UP * (self._earlier[0] - cost)
        return cost * (cost / self._earlier[0]) ** _SPANS_TO_CATCH_UP <= best
