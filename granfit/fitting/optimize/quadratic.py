"""The sum of squares near a position, by the law's tangent, and the damped step to its least.

It is cost + 2 gradient · step + step · curvature · step, where the curvature is JᵀJ. Arrays have a row for
each start.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats, Indices, Mask
from granfit.fitting.problem.jacobian import linearize, linearize_by_blocks
from granfit.fitting.problem.residuals import Problem, Sample


class Quadratic(NamedTuple):
    z: Floats
    cost: Floats
    gradient: Floats
    curvature: Floats

    @classmethod
    def at(cls, problem: Problem, z: Floats, sample: Sample) -> Quadratic:
        residuals, jacobian = linearize(problem, z, sample)
        curvature = jacobian @ jacobian.transpose(0, 2, 1)
        cost = _cost(residuals, curvature)
        return cls(z, cost, np.vecdot(jacobian, residuals[:, None]), curvature)

    @classmethod
    def without_tangent(cls, problem: Problem, z: Floats, sample: Sample) -> Quadratic:
        """NaN stands for the derivatives, until they are needed."""
        unknown = np.full((*z.shape, z.shape[1]), np.nan)
        return cls(z, problem.costs(z, sample), unknown[:, 0].copy(), unknown)

    @property
    def diagonal(self) -> Floats:
        return self.curvature.diagonal(axis1=1, axis2=2)

    def promised_gain(self, step: Floats) -> Floats:
        return -np.vecdot(step, 2 * self.gradient + np.vecdot(self.curvature, step[:, None]))

    def step(self, damping: Floats, moving: Mask | None) -> Floats:
        """With `damping` added to the diagonal. None moves every parameter."""
        return _downhill(self.curvature, self.gradient, damping, moving)


class QuadraticByBlocks(NamedTuple):
    """The same for a long series, in time and memory that grow only in proportion to its tests.

    Two tests' own values touch no point in common, so the curvature between them is zero. Each is eliminated
    from the equations by its own row, which leaves a small system in the common parameters: the Schur
    complement, as in Triggs et al. (2000), Bundle adjustment, Lecture Notes in Computer Science 1883.
    """

    z: Floats
    cost: Floats
    gradient: Floats
    diagonal: Floats
    # The columns of the parameters that touch every test.
    common: Indices
    # The curvature among those, and between those and each test's own value.
    among_common: Floats
    with_own: Floats

    @classmethod
    def at(cls, problem: Problem, z: Floats, sample: Sample) -> QuadraticByBlocks:
        residuals, common, by_common, by_own = linearize_by_blocks(problem, z, sample)
        own, first = problem.space.own_columns, problem.points.first
        among_common = by_common @ by_common.transpose(0, 2, 1)
        with_own = np.add.reduceat(by_common * by_own[:, None], first, axis=2)
        gradient, diagonal, at_common = np.empty(z.shape), np.empty(z.shape), _in_each_row(common)
        gradient[:, own] = np.add.reduceat(by_own * residuals, first, axis=1)
        gradient[at_common] = np.vecdot(by_common, residuals[:, None])
        diagonal[:, own] = np.add.reduceat(by_own * by_own, first, axis=1)
        diagonal[at_common] = among_common.diagonal(axis1=1, axis2=2)
        cost = _cost(residuals, diagonal)
        return cls(z, cost, gradient, diagonal, common, among_common, with_own)

    @property
    def _own(self) -> slice:
        return slice(-self.with_own.shape[2], None)

    def promised_gain(self, step: Floats) -> Floats:
        at_common = _in_each_row(self.common)
        # Each product of a common parameter and an own value stands twice in the sum, and is counted here.
        bent = self.diagonal * step
        bent[at_common] = np.vecdot(self.among_common, step[at_common][:, None])
        bent[at_common] += 2 * np.vecdot(self.with_own, step[:, None, self._own])
        return -np.vecdot(step, 2 * self.gradient + bent)

    def step(self, damping: Floats, moving: Mask | None) -> Floats:
        own, at_common = self._own, _in_each_row(self.common)
        compliance = (1 if moving is None else moving[:, own]) / (self.diagonal + damping)[:, own]
        following = self.with_own * compliance[:, None]
        of_common = _downhill(
            self.among_common - following @ self.with_own.transpose(0, 2, 1),
            self.gradient[at_common] - np.vecdot(following, self.gradient[:, None, own]),
            damping[at_common],
            None if moving is None else moving[at_common],
        )
        step = np.empty(self.z.shape)
        step[:, own] = -compliance * self.gradient[:, own] - (of_common[:, None] @ following)[:, 0]
        step[at_common] = of_common
        return step


def _in_each_row(columns: Indices) -> tuple[Indices, Indices]:
    return np.arange(len(columns))[:, None], columns


def _cost(residuals: Floats, curvatures: Floats) -> Floats:
    """Infinite where the law has no value, or its curvatures overflow."""
    cost = np.fmin(np.vecdot(residuals, residuals), np.inf)
    if np.count_nonzero(finite := np.isfinite(curvatures)) < finite.size:
        cost[~finite.reshape(len(cost), -1).all(axis=1)] = np.inf
    return cost


def _downhill(curvature: Floats, gradient: Floats, damping: Floats, moving: Mask | None) -> Floats:
    damped, downhill = curvature.copy(), -gradient
    diagonal = damped.reshape(len(damped), -1)[:, :: damping.shape[1] + 1]
    diagonal += damping
    if moving is not None:
        # The equation of a parameter that stays becomes: its step is zero.
        staying = ~moving
        damped[staying] = damped.transpose(0, 2, 1)[staying] = downhill[staying] = 0
        diagonal[staying] = 1
    return np.linalg.solve(damped, downhill[..., None])[..., 0]
