"""The derivatives of the residuals, by finite differences, from one call of the law.

Parameters that touch no point in common can be moved together, and their effects told apart afterwards
(Curtis, Powell & Reid 1974). Each test's own value touches only that test, so a series of any length costs
one move for all of them, and one more if the largest is also the law's reference and so touches every test.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats, Indices
from granfit.fitting.problem.residuals import WHOLE, Problem, Sample

# Keeps the step of a parameter that is near zero from vanishing.
_LEAST_SIZE = 0.1
# Where a stiffness jumps, a tiny move either misses that the jump then comes sooner, or shifts it by a whole
# step of the integration. So such a law's moves are long, as shares of each parameter's range. A move to one
# side is biased by its length, and the balance with the noise lies at the root of that.
_MOVE_PER_ROOT_OF_NOISE, _MOVE_TO_BOTH_SIDES = 0.09, 4e-4
# Bounds may be set very close or very far, so a range counts as between these multiples of the value.
_NARROWEST_RANGE, _WIDEST_RANGE = 0.5, 100.0
# With fewer tests, the whole matrix is quicker than its blocks.
_LONG_SERIES = 12


class Linearized(NamedTuple):
    residuals: Floats  # (row, point)
    jacobian: Floats  # (row, parameter, point)


class LinearizedByBlocks(NamedTuple):
    """Without the zeros. The common parameters are the shared ones, and the reference if the law has one."""

    residuals: Floats  # (row, point)
    common: Indices  # (row, common parameter): its column
    by_common: Floats  # (row, common parameter, point)
    by_own: Floats  # (row, point): by the own value of the point's test; zero for the reference and priors


def is_long_series(problem: Problem) -> bool:
    """Whether so many specimens each have an own value that the derivatives are kept by blocks."""
    points = problem.points
    return bool(problem.space.own) and len(points.test_ids) >= _LONG_SERIES and points.specimen is points.test


def step_sizes(problem: Problem, z: Floats, enlarged: float = 1) -> Floats:
    """Upwards, unless that would cross a bound."""
    if problem.law.may_jump:
        share = _MOVE_PER_ROOT_OF_NOISE * np.sqrt(problem.points.noise)
        step = share * _usual_ranges(problem, z)
    else:
        step = enlarged * problem.law.derivative_step * (np.abs(z) + _LEAST_SIZE)
    return np.negative(step, out=step, where=z + step > problem.space.upper)


def _usual_ranges(problem: Problem, z: Floats) -> Floats:
    space = problem.space
    # A logarithm's moves are relative already, and a value that may be zero is no measure of its own scale.
    size = np.where(space.log, 1, np.abs(z))
    widest = np.where(~space.log & (space.lower > 0), _WIDEST_RANGE * size, np.inf)
    return np.clip(space.upper - space.lower, _NARROWEST_RANGE * size, widest)


def linearize(problem: Problem, z: Floats, sample: Sample = WHOLE) -> Linearized:
    n_shared, points, step = len(problem.space.shared), problem.points, step_sizes(problem, z)
    if z.shape[1] <= n_shared + 1:
        residuals, changes = _changes(problem, z, step, None, sample)
        return Linearized(residuals, _per_step(changes, step[..., None]))

    reference = _reference(problem, z, sample)
    residuals, changes = _changes(
        problem, z, _keeping_the_largest(step, reference, n_shared), reference, sample
    )
    of_parameters = changes.take(_groups(z.shape[1], n_shared), axis=1)
    # No prior is on a test's own value, so the columns after the points are zero already.
    of_parameters[:, n_shared:, : len(points)] *= points.membership
    if reference is not None:
        of_parameters[np.arange(len(z)), reference] = changes[:, -1]
    return Linearized(residuals, _per_step(of_parameters, step[..., None]))


def derivatives_to_both_sides(problem: Problem, z: Floats) -> tuple[Floats, Floats]:
    """The residuals at one position, and their derivatives. Long moves to one side would bias those."""
    space = problem.space
    moves = np.diag(_MOVE_TO_BOTH_SIDES * _usual_ranges(problem, z))
    positions = np.clip(z + np.vstack([np.zeros(len(z)), moves, -moves]), space.lower, space.upper)
    residuals = problem.residuals(positions)
    # A side that lies beyond the edge of the domain stays at the centre.
    beyond = ~np.isfinite(residuals).all(axis=1)
    positions[beyond], residuals[beyond] = z, residuals[0]
    up, down = slice(1, len(z) + 1), slice(len(z) + 1, None)
    distance = np.diag(positions[up] - positions[down])
    return residuals[0], _per_step(residuals[up] - residuals[down], distance[:, None])


def linearize_by_blocks(problem: Problem, z: Floats, sample: Sample = WHOLE) -> LinearizedByBlocks:
    n_shared, points, reference = len(problem.space.shared), problem.points, _reference(problem, z, sample)
    step = _keeping_the_largest(step_sizes(problem, z), reference, n_shared)
    residuals, changes = _changes(problem, z, step, reference, sample)

    common, by_common = np.tile(np.arange(n_shared), (len(z), 1)), changes[:, :n_shared]
    if reference is not None:
        common, by_common = np.column_stack([common, reference]), np.delete(changes, n_shared, axis=1)
    by_common = _per_step(by_common, np.take_along_axis(step, common, axis=1)[..., None])
    if reference is not None:
        step[np.arange(len(z)), reference] = np.inf
    by_own = changes[:, n_shared]
    _per_step(by_own[:, : len(points)], step[:, n_shared:].take(points.test, axis=1))
    by_own[:, len(points) :] = 0
    return LinearizedByBlocks(residuals, common, by_common, by_own)


def _reference(problem: Problem, z: Floats, sample: Sample) -> Indices | None:
    """Each row's column of the largest own value among the tests that are seen, if the law asks for it."""
    if not problem.references:
        return None
    own = z[:, problem.space.own_columns]
    largest = (own if sample.tests is None else np.where(sample.tests, own, -np.inf)).argmax(axis=1)
    return len(problem.space.shared) + largest


def _keeping_the_largest(step: Floats, reference: Indices | None, n_shared: int) -> Floats:
    """The reference moves up and the other own values down, so that it stays the largest. In place."""
    if reference is not None:
        step[:, n_shared:] = -np.abs(step[:, n_shared:])
        step[np.arange(len(step)), reference] *= -1
    return step


@lru_cache(maxsize=64)
def _groups(n_columns: int, n_shared: int) -> Indices:
    """The move that each parameter takes part in: one for each shared one, and one for all own values."""
    return np.minimum(np.arange(n_columns), n_shared)


@lru_cache(maxsize=64)
def _moved(n_columns: int, n_shared: int, has_reference: bool) -> Floats:
    """(move, parameter): 1 where it is moved. The first row stays, and a last one is left for a reference."""
    groups = _groups(n_columns, n_shared)
    return (groups == np.arange(-1, groups[-1] + 1 + has_reference)[:, None]).astype(float)


def _changes(
    problem: Problem, z: Floats, step: Floats, reference: Indices | None, sample: Sample
) -> tuple[Floats, Floats]:
    """The residuals at each row of `z`, and how each move changes them."""
    moves = _moved(z.shape[1], len(problem.space.shared), reference is not None) * step[:, None]
    count, width, _ = moves.shape
    if reference is not None:
        rows = np.arange(count)
        moves[rows, -2, reference], moves[rows, -1, reference] = 0, step[rows, reference]
    if sample is not WHOLE:
        sample = sample.rows(np.arange(count).repeat(width))
    moves += z[:, None]
    stack = problem.residuals(moves.reshape(count * width, -1), sample).reshape(count, width, -1)
    return stack[:, 0], stack[:, 1:] - stack[:, :1]


def _per_step(changes: Floats, step: Floats) -> Floats:
    """Divides in place."""
    changes /= step
    # At the edge of the law's domain a move may leave it, and then shows no way downhill.
    if np.count_nonzero(finite := np.isfinite(changes)) < finite.size:
        changes[~finite] = 0
    return changes
