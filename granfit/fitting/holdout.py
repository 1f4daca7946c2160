"""Leave tests out, calibrate on the rest, and predict them.

Each fold is a fit of its own, from the choice of points to the search, so nothing of a left-out test can
reach it: not through a starting value, a weight, or a borrowed parameter. The prediction is told only the
test's initial state and its loads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from granfit._util.errors import GranfitError, listed
from granfit._util.typing import Floats
from granfit.fitting.metrics import root_mean_square
from granfit.fitting.optimize.optimum import Optimum, find_optimum
from granfit.fitting.points.base import Skip
from granfit.fitting.problem.jacobian import step_sizes
from granfit.fitting.problem.residuals import Problem
from granfit.modeling.terms import Arguments

LEAST_TESTS = 3
# The smallest change in a reading that counts as telling two parameter sets apart.
_DISCERNIBLE = 1e-4
# A prediction that magnifies the noise of the readings by more than this is not fixed by them.
_MOST_MAGNIFICATION = 50.0
# A parameter that the readings leave free over this share of its range is not fixed by them.
_LOOSE_SHARE = 0.05
_ANCHOR_STEPS = 40
_LONGEST_ANCHOR_STEP, _ANCHOR_NUDGE, _ANCHORED = 0.25, 1e-7, 1e-14
# Of the parameters behind a loose prediction, those are named that have this share of the largest effect.
_WORTH_NAMING = 0.2


class Fold(NamedTuple):
    """`optimum` is None where the remaining tests give no fit or do not fix the prediction."""

    unseen: list[str]
    optimum: Optimum | None
    # At the points of the unseen tests.
    predicted: Floats | float = np.nan
    flag: str | None = None
    note: str | None = None


class Holdout(NamedTuple):
    folds: list[Fold]
    # At each point, by the fold that left it out; NaN where that fold gave nothing.
    predicted: Floats
    rmse: float | None
    flag: str | None
    note: str | None


def hold_out(whole: Optimum) -> Holdout | None:
    """None for a series that is too short to leave a test out."""
    points = whole.problem.points
    if len(points.test_ids) < LEAST_TESTS:
        return None
    folds = [_fold(whole, unseen) for unseen in points.folds()]
    predicted = np.full(len(points), np.nan)
    for fold in folds:
        predicted[points.rows_of(fold.unseen)] = fold.predicted
    # An error over some folds only could not be set beside another model's.
    for flag in ("holdout_failed", "holdout_undetermined"):
        if notes := [fold.note for fold in folds if fold.note and fold.flag == flag]:
            return Holdout(folds, predicted, None, flag, _joined(notes))
    return Holdout(folds, predicted, root_mean_square(points.errors(predicted)), None, None)


def _joined(notes: list[str], most: int = 3) -> str:
    rest = f" So it is with {len(notes) - most} more." if len(notes) > most else ""
    return " ".join(notes[:most]) + rest


def _fold(whole: Optimum, unseen: list[str]) -> Fold:
    without = f"Without {listed(unseen)}"
    try:
        rest = find_optimum(whole.request.without(frozenset(unseen)))
    except Skip as reason:
        note = f"{without}, the other tests give no fit. {reason.cause}"
        return Fold(unseen, None, flag="holdout_undetermined", note=note)
    except GranfitError as reason:
        return Fold(unseen, None, flag="holdout_failed", note=f"{without}, the fit failed. {reason}")

    predicted, slopes = _predict_with_slopes(whole.problem, rest, unseen)
    if not np.isfinite(predicted).all():
        note = f"{without}, the fitted model gives no value for what was left out."
        return Fold(unseen, rest, flag="holdout_failed", note=note)
    # The law falls back on a stated value where the tests cannot tell a parameter.
    # A tie, though, is the model's own prediction.
    known = {*rest.problem.space.shared, *whole.problem.law.ties}
    unfixed = [name for name in whole.problem.space.shared if name not in known]
    unfixed += _unfixed_upstream(rest) or _unfixed_behind(rest, slopes * _weights_at(whole.problem, unseen))
    if unfixed:
        note = f"{without}, the other tests do not fix {listed(unfixed)}, which the prediction needs."
        return Fold(unseen, None, flag="holdout_undetermined", note=note)
    return Fold(unseen, rest, predicted)


def _weights_at(whole: Problem, unseen: list[str]) -> Floats:
    return whole.weights[whole.points.rows_of(unseen)]


def _predict_with_slopes(whole: Problem, rest: Optimum, unseen: list[str]) -> tuple[Floats, Floats]:
    """The prediction, and its derivatives by the fold's common parameters (parameter, point)."""
    problem, z = rest.problem, rest.z
    common = rest.linearized[1].common
    step = step_sizes(problem, z, enlarged=10)[common]
    stack = np.tile(z, (1 + len(common), 1))
    stack[1:, common] += np.diag(step)
    predicted = _predict(whole, problem.values(stack), unseen)
    predicted = np.broadcast_to(predicted, (len(stack), predicted.shape[-1]))
    slopes = (predicted[1:] - predicted[0]) / step[:, None]
    return predicted[0], np.where(np.isfinite(slopes), slopes, 0)


def _predict(whole: Problem, calibrated: Arguments, unseen: list[str]) -> Floats:
    points, values = whole.points, calibrated | whole.inputs
    if own := whole.space.own:
        tests = np.flatnonzero(np.isin(points.test_ids, unseen))
        at_start = calibrated | {name: fact[points.first[tests]] for name, fact in whole.inputs.items()}
        values[own] = np.full((len(calibrated[own]), len(points.test_ids)), np.nan)
        values[own][:, tests] = _through_first_readings(whole, own, at_start, unseen)
    return np.atleast_2d(points.predict(whole.law, values, only=unseen))


def _through_first_readings(whole: Problem, own: str, values: Arguments, unseen: list[str]) -> Floats:
    """The own value of each unseen test, by Newton's method; the nearest where no curve passes."""
    points = whole.points
    x, reading = np.transpose([curve.first_reading for curve in points.curves if curve.test_id in unseen])

    def excess(trial: Floats) -> Floats:
        return whole.law(x * points.x_factor, **values | {own: trial}) - reading

    best = np.tile(reading, (len(values[own]), 1))
    miss, reach = excess(best), np.full(best.shape, _LONGEST_ANCHOR_STEP)
    for _ in range(_ANCHOR_STEPS):
        if not (np.abs(miss) > _ANCHORED).any():
            break
        slope = (excess(best + _ANCHOR_NUDGE) - miss) / _ANCHOR_NUDGE
        trial = np.clip(best - np.clip(miss / slope, -reach, reach), *whole.bounds[own])
        trial_miss = excess(trial)
        nearer = np.abs(trial_miss) < np.abs(miss)
        reach = np.where(nearer, reach, np.abs(trial - best) / 2)
        best, miss = np.where(nearer, trial, best), np.where(nearer, trial_miss, miss)
    return best


def _slack(optimum: Optimum) -> Floats:
    """The moves of the common parameters, one to a row, that change the fitted readings only discernibly.

    They stay within the bounds, and so do the tests' own values, which follow them.
    """
    blocks, span = optimum.linearized[1], optimum.problem.space.upper - optimum.problem.space.lower
    readings, unit_moves = blocks.eliminated(restraint=(_DISCERNIBLE / span[-1]) ** 2)
    effects = np.vstack([readings.T / _DISCERNIBLE, (unit_moves / span).T]) * span[blocks.common]
    _, stiffness, directions = np.linalg.svd(effects, full_matrices=False)
    return directions / stiffness[:, None] * span[blocks.common]


def _names_of_common(optimum: Optimum) -> list[str]:
    return [optimum.problem.space.names[column] for column in optimum.linearized[1].common]


def _unfixed_behind(rest: Optimum, slopes: Floats) -> list[str]:
    """The parameters whose slack moves the prediction far more than it moves the fitted readings."""
    slack = _slack(rest)
    magnification = np.sqrt(np.square(slack @ slopes).mean(axis=1)) / _DISCERNIBLE
    if np.linalg.norm(magnification) <= _MOST_MAGNIFICATION:
        return []
    effects = np.abs(slack[magnification.argmax()]) * np.linalg.norm(slopes, axis=1)
    return list(
        dict.fromkeys(np.array(_names_of_common(rest))[effects > _WORTH_NAMING * effects.max()].tolist())
    )


def _unfixed_upstream(rest: Optimum) -> list[str]:
    """Borrowed values that their own fit cannot fix without the unseen tests."""
    unfixed = []
    for dependency in (dependency for dependency in rest.dependencies if dependency.upstream.request.unseen):
        upstream, space = dependency.upstream, dependency.upstream.problem.space
        spans = (space.upper - space.lower)[upstream.linearized[1].common]
        is_loose = np.linalg.norm(_slack(upstream), axis=0) > _LOOSE_SHARE * spans
        loose = set(np.array(_names_of_common(upstream))[is_loose].tolist())
        unfixed += [
            f"{dependency.label}.{theirs}"
            for theirs in dependency.names.values()
            if loose.intersection(dependency.upstream.quantities.fitted_behind(theirs))
        ]
    return unfixed
