"""The derivatives at one position, with the own values of a long series kept apart.

A test's own value touches only its own points. Whatever the other parameters do there, it makes up for as
much as it can, and only the rest tells of them (Frisch & Waugh 1933, Econometrica 1). So all that is asked of
a fit can be worked out from a few common parameters, and then from each test by itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats, Indices
from granfit.fitting.problem.jacobian import is_long_series, linearize, linearize_by_blocks, step_sizes
from granfit.fitting.problem.reported_values import ReportedValues
from granfit.fitting.problem.residuals import Problem

# An own value that is felt less than this share of the best felt would be lost in their common move.
_BARELY_FELT = 1e-3
_ROUNDING = 1e-10


class Blocks(NamedTuple):
    """In a short series every parameter counts as common, and `by_own` is None."""

    problem: Problem
    # The columns of the common parameters, and the derivatives by them (parameter, point or prior).
    common: Indices
    by_common: Floats
    # Of each residual by its test's own value; zero where that is among the common ones.
    by_own: Floats | None = None

    def of_the_points(self) -> Blocks:
        """Without the priors."""
        count = len(self.problem.points)
        by_own = None if self.by_own is None else self.by_own[:count]
        return self._replace(by_common=self.by_common[:, :count], by_own=by_own)

    def own_squares(self) -> Floats:
        """For each test, the sum of the squared derivatives by its own value."""
        assert self.by_own is not None
        return np.add.reduceat(self.by_own**2, self.problem.points.first)

    def made_up_for(self, changes: Floats, restraint: float = 0.0) -> tuple[Floats, Floats]:
        """What is left of each row of changes in the residuals, and the own values' moves that leave it.

        The moves have a column for every parameter. `restraint` is what the square of a move costs.
        """
        points, space = self.problem.points, self.problem.space
        moves = np.zeros((len(changes), len(space.names)))
        if self.by_own is None:
            return changes, moves
        stiffness = self.own_squares() + restraint
        pushes = np.add.reduceat(changes * self.by_own, points.first, axis=1)
        own = moves[:, space.own_columns] = -pushes / np.where(stiffness > 0, stiffness, 1)
        left = changes.copy()
        left[:, : len(points)] += own[:, points.test] * self.by_own[: len(points)]
        return left, moves

    def eliminated(self, restraint: float = 0.0) -> tuple[Floats, Floats]:
        """The derivatives by the common parameters while the own values follow, and those unit moves."""
        left, moves = self.made_up_for(self.by_common, restraint)
        moves[np.arange(len(moves)), self.common] = 1
        return left, moves


def blocks_at(problem: Problem, z: Floats) -> tuple[Floats, Blocks]:
    """The residuals, and their derivatives."""
    if not is_long_series(problem) or _derives_across_tests(problem, z):
        (residuals,), (jacobian,) = linearize(problem, z[None])
        return residuals, Blocks(problem, np.arange(len(z)), jacobian)
    (residuals,), (common,), (by_common,), (by_own,) = linearize_by_blocks(problem, z[None])
    return residuals, _with_barely_felt_as_common(Blocks(problem, common, by_common, by_own))


def _derives_across_tests(problem: Problem, z: Floats) -> bool:
    """Whether a derived value of one test rests on another's own value, as the mean of all e0 would."""
    if not problem.law.derived:
        return False
    own = problem.space.own_columns
    # Every second test is moved, and then the others. The reference stays, and stays the largest.
    moved = np.arange(len(z[own])) % 2 == np.arange(2)[:, None]
    moved[:, z[own].argmax()] &= not problem.references
    stack = np.tile(z, (3, 1))
    stack[1:, own] -= moved * np.abs(step_sizes(problem, z, enlarged=1e4))[own]
    values = ReportedValues(problem, stack)
    resting = [name for name in problem.law.derived if problem.space.own in values.needs(name)]
    changes = (np.abs(table[1:] / table[0] - 1) for table in map(values.table, resting))
    return any((change[~moved] > _ROUNDING).any() for change in changes)


def _with_barely_felt_as_common(blocks: Blocks) -> Blocks:
    problem, squares = blocks.problem, blocks.own_squares()
    n_shared = len(problem.space.shared)
    tests = np.flatnonzero(squares <= _BARELY_FELT**2 * squares.max())
    tests = np.setdiff1d(tests, blocks.common - n_shared)
    assert blocks.by_own is not None
    theirs = np.zeros((len(tests), len(blocks.by_own)))
    theirs[:, : len(problem.points)] = problem.points.test == tests[:, None]
    theirs *= blocks.by_own
    common = np.append(blocks.common, n_shared + tests)
    return Blocks(problem, common, np.vstack([blocks.by_common, theirs]), blocks.by_own - theirs.sum(axis=0))
