"""The derivatives of the residuals, by finite differences, from one call of the law.

Parameters that touch no point in common can be moved together, and their effects told apart afterwards
(Curtis, Powell & Reid 1974). Each test's own value touches only that test, so a series of any length costs
one move for all of them, and one more if the largest is also the law's reference and so touches every test.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats, Indices, Mask
from granfit.fitting.problem.residuals import WHOLE, Problem, Sample

# Keeps the step of a parameter that is near zero from vanishing.
_LEAST_SIZE = 0.1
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
    step = enlarged * problem.law.derivative_step * (np.abs(z) + _LEAST_SIZE)
    return np.where(z + step > problem.space.upper, -step, step)


def linearize(problem: Problem, z: Floats, sample: Sample = WHOLE) -> Linearized:
    n_shared = len(problem.space.shared)
    if z.shape[1] <= n_shared + 1:
        step = step_sizes(problem, z)
        residuals, changes = _changes(problem, z, np.eye(z.shape[1]) * step[:, None], sample)
        return Linearized(residuals, _per_step(changes, step[..., None]))

    is_reference = _is_reference(problem, z, sample)
    step, group = _grouped_steps(problem, z, is_reference)
    residuals, changes = _changes(problem, z, _moves_of_groups(step, group), sample)
    of_parameters = changes[np.arange(len(z))[:, None], group]
    # No prior is on a test's own value, so the columns after the points are zero already.
    of_parameters[:, n_shared:, : len(problem.points)] *= (
        problem.points.membership | is_reference[:, n_shared:, None]
    )
    return Linearized(residuals, _per_step(of_parameters, step[..., None]))


def linearize_by_blocks(problem: Problem, z: Floats, sample: Sample = WHOLE) -> LinearizedByBlocks:
    n_shared, points = len(problem.space.shared), problem.points
    is_reference = _is_reference(problem, z, sample)
    step, group = _grouped_steps(problem, z, is_reference)
    residuals, changes = _changes(problem, z, _moves_of_groups(step, group), sample)

    common = np.nonzero(is_reference | (group < n_shared))[1].reshape(len(z), -1)
    by_common = np.delete(changes, n_shared, axis=1) if problem.references else changes[:, :n_shared]
    by_common = _per_step(by_common, np.take_along_axis(step, common, axis=1)[..., None])
    own_step = np.where(is_reference, np.inf, step)[:, n_shared:]
    by_own = changes[:, n_shared]
    _per_step(by_own[:, : len(points)], own_step.take(points.test, axis=1))
    by_own[:, len(points) :] = 0
    return LinearizedByBlocks(residuals, common, by_common, by_own)


def _grouped_steps(problem: Problem, z: Floats, is_reference: Mask) -> tuple[Floats, Indices]:
    """Each parameter's step, and its move: one for each shared one, the own values', and the reference's."""
    n_shared, step = len(problem.space.shared), step_sizes(problem, z)
    if problem.references:
        # The reference moves up and the others down, so that it stays the largest.
        step[:, n_shared:] = np.where(is_reference, 1, -1)[:, n_shared:] * np.abs(step[:, n_shared:])
    return step, np.minimum(np.arange(z.shape[1]), n_shared) + is_reference


def _moves_of_groups(step: Floats, group: Indices) -> Floats:
    return (group[:, None] == np.arange(group.max() + 1)[:, None]) * step[:, None]


def _is_reference(problem: Problem, z: Floats, sample: Sample) -> Mask:
    """(row, parameter): the largest own value among the tests that are seen, if the law asks for it."""
    if not problem.references:
        return np.zeros(z.shape, dtype=bool)
    own = z[:, problem.space.own_columns]
    largest = (own if sample.tests is None else np.where(sample.tests, own, -np.inf)).argmax(axis=1)
    return np.arange(z.shape[1]) == len(problem.space.shared) + largest[:, None]


def _changes(problem: Problem, z: Floats, moves: Floats, sample: Sample) -> tuple[Floats, Floats]:
    """The residuals at each row of `z`, and how each of that row's `moves` changes them."""
    count, width = len(z), 1 + moves.shape[1]
    positions = np.concatenate([z[:, None], z[:, None] + moves], axis=1).reshape(count * width, -1)
    if sample is not WHOLE:
        sample = sample.rows(np.arange(count).repeat(width))
    stack = problem.residuals(positions, sample).reshape(count, width, -1)
    return stack[:, 0], stack[:, 1:] - stack[:, :1]


def _per_step(changes: Floats, step: Floats) -> Floats:
    """Divides in place."""
    changes /= step
    # At the edge of the law's domain a move may leave it, and then shows no way downhill.
    changes[~np.isfinite(changes)] = 0
    return changes
