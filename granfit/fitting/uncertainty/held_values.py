"""The uncertainty that a fit inherits from the values that it holds.

A value taken from another fit brings that fit's uncertainty, which is followed to first order.

A value that is known only within its `scatter`, such as a soil's departure from a correlation, ranges too
widely for that. The fit is repeated at both ends, so what depends on it gets an interval that is longer on
one side.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from granfit._util.typing import Column, Floats
from granfit.fitting.optimize.multistart import refit
from granfit.fitting.optimize.optimum import Dependency, Optimum
from granfit.fitting.problem.reported_values import ReportedValues
from granfit.fitting.problem.residuals import Sample
from granfit.fitting.uncertainty.methods import Spread, joined

# The share by which a borrowed value is moved where a stiffness may jump. `jacobian.py` says why it is long.
_MOVE_ACROSS_JUMPS = 2e-3


class InheritedSpread(NamedTuple):
    """How the borrowed values move together, in their own units, to make up their 95 % half-widths."""

    changes: dict[str, Column]
    # Where the first changes are the pulls of tests that the dependent fit has too: those tests.
    test_ids: list[str]


def shares_tests(dependent: Optimum, dependency: Dependency) -> bool:
    ours = frozenset(dependent.problem.points.test_ids)
    return bool(dependent.request.same_specimens(dependency.upstream.request, ours))


def parameters_spent(dependent: Optimum) -> int:
    """Values that were fitted to these very readings count as this fit's parameters."""
    ours = dependent.request
    return sum(
        bool(dependency.upstream.quantities.fitted_behind(theirs))
        for dependency in dependent.dependencies
        if (dependency.upstream.request.dataset_ids, dependency.upstream.request.law.family)
        == (ours.dataset_ids, ours.law.family)
        for theirs in dependency.names.values()
    )


def with_inherited(spread: Spread, dependent: Optimum, inherited: InheritedSpread) -> Spread:
    """Add how the optimum follows the borrowed values across their own uncertainty, to first order."""
    added = _following(dependent, inherited, spread)
    ours = dependent.problem.points.test_ids
    if (
        spread.method != "cr2"
        or not inherited.test_ids
        or dependent.problem.points.specimen.max() >= len(ours)
    ):
        return joined([spread, added], dependent.problem.held)
    # One specimen pulls on both fits at once, so its two pulls add before they are squared.
    both = [
        (ours.index(test), len(spread.weights) + row)
        for row, test in enumerate(inherited.test_ids)
        if test in ours
    ]
    return _merged(joined([spread, added], dependent.problem.held), both)


def _following(dependent: Optimum, inherited: InheritedSpread, like: Spread) -> Spread:
    problem, z = dependent.problem, dependent.z
    relative = np.array(
        [change / (abs(problem.held[name]) + 0.01) for name, change in inherited.changes.items()]
    )
    move = _MOVE_ACROSS_JUMPS if problem.law.may_jump else problem.law.derivative_step * 10
    shrink = move / (np.abs(relative).max(axis=0) + 1e-30)
    held = {name: problem.held[name] + change * shrink for name, change in inherited.changes.items()}
    misfit, blocks = dependent.linearized
    moved = problem.residuals(np.tile(z, (len(shrink), 1)), Sample(held=held)) - misfit
    (left, of_own), (jacobian, unit_moves) = blocks.made_up_for(moved), blocks.eliminated()
    positions = z + of_own - left @ np.linalg.pinv(jacobian, rcond=1e-9) @ unit_moves
    return Spread(like.method, positions, 1 / (shrink * like.t), like.t, held)


def _merged(spread: Spread, pairs: list[tuple[int, int]]) -> Spread:
    """Each pair of rows as one, whose weighted change is the sum of theirs."""
    kept, dropped = np.array(pairs, dtype=int).reshape(-1, 2).T
    weights = spread.weights.copy()
    weights[kept] += weights[dropped]
    share = spread.weights[dropped] / weights[kept]

    def merge(rows: Floats) -> Floats:
        rows = rows.copy()
        rows[kept] += ((rows[dropped] - rows[kept]).T * share).T
        return np.delete(rows, dropped, axis=0)

    return spread._replace(
        positions=merge(spread.positions),
        weights=np.delete(weights, dropped),
        held={name: merge(values) for name, values in spread.held.items()},
    )


class Ends(NamedTuple):
    """`quantities` has two rows for each of the `names`: at the lower end of its scatter, and the upper."""

    names: list[str]
    quantities: ReportedValues


class Reach(NamedTuple):
    below: Floats
    above: Floats


def at_the_ends(optimum: Optimum) -> Ends | None:
    """None where nothing scatters. A value that a study fixes is taken as exact."""
    problem = optimum.problem
    scatters = {
        name: term.scatter
        for name, term in problem.law.parameters.items()
        if term.scatter and name in problem.held and name not in problem.settings.fixed
    }
    if not scatters:
        return None
    rows = 2 * len(scatters)
    held = {name: np.full(rows, problem.held[name]) for name in scatters}
    for pair, (name, scatter) in enumerate(scatters.items()):
        held[name][2 * pair : 2 * pair + 2] += (-scatter, scatter)
    positions = refit(problem, optimum.z, np.ones((rows, len(problem.points.test_ids))), held=held)
    return Ends(list(scatters), ReportedValues(problem, positions, held))


def reach(best: Floats, at_ends: Floats) -> Reach:
    """How far the rows of `at_ends` lie on each side. Where an end has no value, there is no limit."""
    changes = np.reshape(at_ends - best, (len(at_ends) // 2, 2, *np.shape(best)))
    below, above = (
        np.nan_to_num(np.maximum(sign * changes, 0), nan=np.inf, posinf=np.inf).max(axis=1)
        for sign in (-1, 1)
    )
    return Reach(np.linalg.norm(below, axis=0), np.linalg.norm(above, axis=0))
