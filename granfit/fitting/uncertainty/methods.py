"""How far the parameters could be from their fitted values, by each method that a study can ask for.

    covariance  the inverse of the curvature, with an allowance for residuals that follow each other
    cr2         how far the specimens disagree: see `cluster_robust.py`
    jackknife   the scatter of the hold-out's fits (Efron & Tibshirani 1993, An Introduction to the Bootstrap)
    bootstrap   refits of resampled tests (the same book), or of blocks of residuals (Künsch 1989)
    profile     how far a parameter can go while the others make up for it (Bates & Watts 1988)
    posterior   with priors, in place of cr2: the wider of the usual errors and the specimens' disagreement,
                joined with what the priors leave open

All but the profile give a `Spread`, from which `intervals.py` works.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats
from granfit.fitting.holdout import LEAST_TESTS, Fold, Holdout
from granfit.fitting.metrics import RESOLUTION, effective_deviation, effective_share, root_mean_square
from granfit.fitting.optimize.levenberg_marquardt import refine
from granfit.fitting.optimize.multistart import refit
from granfit.fitting.optimize.optimum import Optimum
from granfit.fitting.problem.parameters import Coordinates
from granfit.fitting.problem.priors import NORMAL_95
from granfit.fitting.uncertainty.cluster_robust import Clusters, principal_axes
from granfit.fitting.uncertainty.student import student

# A step along which any law is straight, and yet clear of rounding.
SMALL_STEP = 1e-6

POSTERIOR = "posterior"
# The usual errors are themselves a judgement, as uncertain as a sample of this size.
_FREEDOM_WITH_PRIORS = 10
# Where the usual errors are known, tests that agree are taken to be no better than this share of them.
_SHARE_OF_USUAL = 0.5
_RESAMPLES = 200
# Correlated residuals are never taken to leave fewer degrees of freedom than this.
_LEAST_FREEDOM = 3
# A profile is tried at these multiples of the usual half-width, or of this share of the way to the bound.
_PROFILE_SHARE = 0.2
_PROFILE_STEPS = np.array([0.25, 0.5, 0.75, 1, 1.3, 1.7, 2.3, 3, 5, 10, 30, 100])


class Spread(NamedTuple):
    """Other positions, each with a weight.

    The variance of anything computed from the parameters is the sum of its squared, weighted changes. So
    parameters, derived values and predictions all get their intervals in the same way.
    """

    method: str
    positions: Floats
    weights: Floats
    # Student's factor from a standard error to a 95 % half-width.
    t: float
    # Borrowed values, where they move too.
    held: Mapping[str, Floats] = MappingProxyType({})

    def held_at(self, name: str, otherwise: float) -> Floats:
        return self.held.get(name, np.full(len(self.weights), otherwise))


def linear_spread(method: str, z: Floats, deviations: Floats, t: float) -> Spread:
    """From deviations of the position, one to a row, which are followed to first order."""
    shrink = SMALL_STEP / (np.abs(deviations).max(axis=1, initial=0) + 1e-300)
    return Spread(method, z + deviations * shrink[:, None], 1 / shrink, t)


def joined(spreads: Sequence[Spread], held: Mapping[str, float]) -> Spread:
    """The positions of several spreads, one after another, under the first one's method and factor."""
    names = dict.fromkeys(name for spread in spreads for name in spread.held)
    return spreads[0]._replace(
        positions=np.vstack([spread.positions for spread in spreads]),
        weights=np.concatenate([spread.weights for spread in spreads]),
        held={name: np.concatenate([s.held_at(name, held[name]) for s in spreads]) for name in names},
    )


def chosen_method(optimum: Optimum) -> str:
    """The method that was asked for, or the nearest that these tests allow."""
    settings, points = optimum.problem.settings, optimum.problem.points
    method = settings.intervals
    if method == "auto":
        # CR2 describes a least-squares optimum, which a staged fit is not.
        method = "jackknife" if settings.procedure == "staged" else "cr2"
    if method == "jackknife" and len(points.test_ids) < LEAST_TESTS:
        method = "covariance" if settings.procedure == "staged" else "cr2"
    if optimum.problem.priors and method == "cr2":
        return POSTERIOR
    return "covariance" if method == "cr2" and points.specimen.max() == 0 else method


class Uncertainty:
    """`by_specimen` keeps a row of the CR2 spread for each specimen, to be joined with another fit's."""

    def __init__(self, optimum: Optimum, by_specimen: bool) -> None:
        self.optimum, self.problem, self.z = optimum, optimum.problem, optimum.z
        points, self._by_specimen = self.problem.points, by_specimen
        self._residuals, blocks = optimum.linearized
        self.misfit = self._residuals[: len(points)]
        axes = principal_axes(blocks, max(root_mean_square(self.misfit), RESOLUTION))
        self.axes = axes._replace(patterns=axes.patterns[: len(points)])
        self._of_priors = axes.patterns[len(points) :]
        self.method = chosen_method(optimum)
        # A fit through every point has none, and reports no interval.
        self._freedom = max(len(self.misfit) - len(self.z), 1)
        self._independent_share = effective_share(points, self.misfit, len(self.z))
        self._deviation = effective_deviation(points, self.misfit, len(self.z))

    @property
    def excess_misfit(self) -> float:
        """How many times further off the curves are than the priors' weight takes them to be; at least 1."""
        if not self.problem.points.usual_deviation():
            return 1.0
        of_a_curve = float(np.sqrt(self.misfit @ self.misfit / len(self.problem.points.curves)))
        return max(of_a_curve / self.problem.deviation, 1.0)

    @cached_property
    def clusters(self) -> Clusters:
        return Clusters(self.axes, self.misfit, self.problem.points.specimen)

    def along_axes(self) -> Spread:
        """A unit move along each axis, whose changes are the gradient of a value."""
        return linear_spread("covariance", self.z, self.axes.moves, 1.0)

    def along_patterns(self, misfit: Floats, test: int) -> Floats:
        """How much of these residuals lies along each axis, for a value that is shared or is this test's."""
        along = misfit @ self.axes.patterns
        if self.axes.own_patterns is not None:
            rows = self.problem.points.test == test
            along[-1] = misfit[rows] @ self.axes.own_patterns[rows]
        return along

    def spreads(self, holdout: Holdout | None) -> list[Spread]:
        """The chosen method's spread, and then the one that it is never narrower than."""
        if self.problem.priors:
            return self._with_priors(holdout)
        return self._of_the_tests(holdout)

    def _with_priors(self, holdout: Holdout | None) -> list[Spread]:
        """What the tests leave open, by their usual errors or by their scatter, and what the priors do."""
        deviation, moves, t = self.problem.deviation, self.axes.moves, student(_FREEDOM_WITH_PRIORS)
        of_priors = linear_spread(POSTERIOR, self.z, deviation * self._of_priors @ moves, NORMAL_95)
        of_tests = self.excess_misfit * deviation * self._shortened_patterns() @ moves
        parts = [linear_spread(POSTERIOR, self.z, of_tests, t)]
        if self.method in ("jackknife", "bootstrap"):
            parts.insert(0, self._of_the_tests(holdout)[0])
        elif self.method == POSTERIOR and self.problem.points.specimen.max() > 0:
            parts.append(linear_spread(POSTERIOR, self.z, -self._pulls() @ moves, t))
        return [
            joined(
                [part, of_priors._replace(weights=of_priors.weights * NORMAL_95 / part.t)], self.problem.held
            )
            for part in parts
        ]

    def _shortened_patterns(self) -> Floats:
        """A row for each axis instead of each point, with the same sums of squares."""
        _, singular, directions = np.linalg.svd(self.axes.patterns, full_matrices=False)
        shortened = singular[:, None] * directions
        if self.axes.own_patterns is None:
            return shortened
        return np.vstack([shortened, np.eye(len(self.axes.moves))[-1]])

    def _pulls(self) -> Floats:
        """In a long series, a row for each axis instead of each specimen, with the same sums of squares."""
        if self._by_specimen or self.axes.own_patterns is None:
            return self.clusters.pulls
        return np.linalg.qr(self.clusters.pulls[:, :-1], mode="r") @ np.eye(len(self.axes.moves))[:-1]

    def _of_the_tests(self, holdout: Holdout | None) -> list[Spread]:
        if self.method in ("covariance", "profile"):
            return [self.covariance()]
        if self.method == "bootstrap" and len(self.problem.points.test_ids) < LEAST_TESTS:
            return [self._bootstrap_of_residuals(), self.covariance()]
        if self.method == "jackknife":
            assert holdout
            between = self._jackknife(holdout.folds)
        else:
            between = self._cr2() if self.method == "cr2" else self._bootstrap_of_tests()
        return [joined([between, self._within_specimens(between.t)], self.problem.held), self._resolution()]

    def covariance(self) -> Spread:
        """From the Jacobian, counting only as many points as are effectively independent."""
        t = student(max(self._freedom * self._independent_share, min(self._freedom, _LEAST_FREEDOM)))
        return linear_spread("covariance", self.z, self._deviation * self.axes.moves, t)

    def _resolution(self) -> Spread:
        """Specimens that happen to agree fix no parameter that the readings barely feel."""
        least = max(RESOLUTION, _SHARE_OF_USUAL * self.problem.deviation)
        return linear_spread("covariance", self.z, least * self.axes.moves, student(self._freedom))

    def _within_specimens(self, t: float) -> Spread:
        """What one specimen decides alone, such as its e0, shows no scatter between specimens."""
        clusters, first = self.clusters, self.problem.points.first
        half_width = self._deviation * self.covariance().t
        moves = clusters.sole @ self.axes.moves
        if not self.problem.space.own:
            return linear_spread("covariance", self.z, half_width / t * moves, t)
        # A curve's e0 is off by about as much as the curves miss their first readings.
        miss = max(root_mean_square(self.misfit[first]), RESOLUTION) * student(len(first))
        at_start = np.vecdot(self.axes.patterns[first[clusters.sole_owner]], clusters.sole)
        moves *= np.fmin(half_width, miss / np.abs(at_start))[:, None]
        if self.axes.own_patterns is not None:
            own = self.axes.moves[-1].copy()
            own[-len(first) :] *= np.fmin(half_width, miss / np.abs(self.axes.own_patterns[first]))
            moves = np.vstack([moves, own])
        return linear_spread("covariance", self.z, moves / t, t)

    def _cr2(self) -> Spread:
        """Its factor is typical of the shared parameters; each reported value works out its own."""
        gradients = self.axes.moves.T[: max(len(self.problem.space.shared), 1)]
        t = student(float(np.median([self.clusters.freedom(gradient) for gradient in gradients])))
        return linear_spread("cr2", self.z, -self._pulls() @ self.axes.moves, t)

    def _jackknife(self, folds: list[Fold]) -> Spread:
        count, problem = len(folds), self.problem
        borrowed = [name for dependency in self.optimum.dependencies for name in dependency.names]
        held = {
            name: np.array([fold.optimum.problem.held[name] if fold.optimum else np.nan for fold in folds])
            for name in borrowed
        }
        positions = np.full((count, len(self.z)), np.nan)
        for position, fold in zip(positions, folds, strict=True):
            if fold.optimum and fold.optimum.problem.space.shared == problem.space.shared:
                own_e0 = (~problem.points.rows_of(fold.unseen)[problem.points.first]).tolist()
                refitted = [True] * len(problem.space.shared) + (own_e0 if problem.space.own else [])
                position[:] = self.z
                position[refitted] = fold.optimum.z
        weights = np.full(count, np.sqrt(1 - 1 / count))
        return Spread("jackknife", positions, weights, student(count - 1), held)

    def _bootstrap_of_tests(self) -> Spread:
        count, random = len(self.problem.points.test_ids), np.random.default_rng(self.problem.settings.seed)
        counts = random.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(float)
        refits = refit(self.problem, self.z, counts[(counts > 0).sum(axis=1) > 1])
        weights = np.full(len(refits), np.sqrt(count / (count - 1) / len(refits)))
        return Spread("bootstrap", refits, weights, student(count - 1))

    def _bootstrap_of_residuals(self) -> Spread:
        """In blocks, which keep the correlation along a curve."""
        problem, size = self.problem, len(self.misfit)
        error = problem.points.observed - np.ravel(problem.predict(problem.values(self.z[None])))
        block = int(np.ceil(np.sqrt(size)))
        random = np.random.default_rng(problem.settings.seed)
        starts = random.integers(size, size=(_RESAMPLES, size // block + 1, 1))
        picks = ((starts + np.arange(block)) % size).reshape(_RESAMPLES, -1)[:, :size]
        shift = (error * problem.weights)[picks] / problem.weights - error
        refits = refit(problem, self.z, np.ones((_RESAMPLES, len(problem.points.test_ids))), shift)
        weights = np.full(_RESAMPLES, np.sqrt(size / self._freedom / _RESAMPLES))
        return Spread("bootstrap", refits, weights, self.covariance().t)

    def profile(self) -> dict[str, tuple[float, float]]:
        """For each shared parameter, where the misfit of the best remaining fit passes the 95 % level."""
        limits = {}
        for column, name in enumerate(self.problem.space.shared):
            if column in self.problem.space.ratios:
                continue
            ends = [
                self._profile_end(column, bound[column])
                for bound in (self.problem.space.lower, self.problem.space.upper)
            ]
            low, high = np.exp(ends) if self.problem.space.log[column] else ends
            limits[name] = (float(low), float(high))
        return limits

    def _profile_end(self, column: int, bound: float) -> float:
        z, t = self.z, self.covariance().t
        room, sign = abs(bound - z[column]), np.sign(bound - z[column])
        deviation = self.problem.deviation * self.excess_misfit if self.problem.priors else self._deviation
        half_width = t * deviation * np.linalg.norm(self.axes.moves[:, column])
        offsets = np.append(np.minimum(_PROFILE_STEPS * min(half_width, _PROFILE_SHARE * room), room), room)
        starts = np.tile(z, (len(offsets), 1))
        starts[:, column] += sign * offsets
        cost = refine(self.problem, starts, free=np.arange(len(z)) != column)[1]
        rise = np.append(0, np.sqrt(np.clip(cost - self._residuals @ self._residuals, 0, 1e30)) / deviation)
        past = int(np.argmax(rise > t))
        if not past:
            return bound
        crossing = slice(past - 1, past + 1)
        return float(z[column] + sign * np.interp(t, rise[crossing], np.append(0, offsets)[crossing]))


def correlations(space: Coordinates, z: Floats, spread: Spread) -> dict[tuple[str, str], float]:
    """Between the shared parameters, in logarithms for scale parameters."""
    shared, values = space.shared, space.scaled(space.natural(np.vstack([z, spread.positions])))
    changes = (values[1:] - values[0])[:, : len(shared)] * spread.weights[:, None]
    unit = changes / np.linalg.norm(changes, axis=0)
    matrix = np.clip(unit.T @ unit, -1, 1)
    pairs = [(i, j) for j in range(len(shared)) for i in range(j) if np.isfinite(matrix[i, j])]
    return {(shared[i], shared[j]): float(matrix[i, j]) for i, j in pairs}
