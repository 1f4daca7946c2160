"""The 95 % interval of every value that a fit reports.

Each method in `methods.py` gives a spread of positions around the optimum. Every parameter and derived
value is evaluated at all of them, and the root of its squared, weighted changes is its standard error: the
delta method, done by differences. Student's factor turns that into a half-width. A scale parameter is treated
in logarithms. Where a fit has several spreads, the widest counts.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import exp, inf
from typing import Any, NamedTuple

import numpy as np

from granfit._util.typing import Floats
from granfit.fitting.holdout import Holdout
from granfit.fitting.optimize.optimum import Optimum
from granfit.fitting.problem.reported_values import ReportedValues
from granfit.fitting.uncertainty.held_values import (
    InheritedSpread,
    at_the_ends,
    reach,
    shares_tests,
    with_inherited,
)
from granfit.fitting.uncertainty.methods import Uncertainty, correlations, joined
from granfit.fitting.uncertainty.student import student

# The method of an interval that an assumed value's scatter decides.
BY_SCATTER = "scatter"
# The exponential of more than this overflows.
_LARGEST_EXPONENT = 600


class Interval(NamedTuple):
    stderr: float
    low: float
    high: float
    method: str


class Intervals:
    """`quantities` has a row for the optimum, then for the spreads' positions, and then for the axes.

    `upstreams` has the intervals of the fit behind each of the optimum's dependencies. `lends` says that
    another fit borrows from this one.
    """

    def __init__(
        self, optimum: Optimum, holdout: Holdout | None, upstreams: list[Intervals], lends: bool
    ) -> None:
        self.optimum, problem = optimum, optimum.problem
        self._uncertainty = Uncertainty(optimum, by_specimen=lends or bool(upstreams))
        self.method = self._uncertainty.method
        self._spreads = self._uncertainty.spreads(holdout)
        self.correlations = correlations(problem.space, optimum.z, self._spreads[0])
        self._profiled = self._uncertainty.profile() if self.method == "profile" else {}
        self._inherit_spreads(upstreams)

        self._axes = self._uncertainty.along_axes()
        self._first_axis = 1 + sum(len(spread.weights) for spread in self._spreads)
        everywhere = joined([*self._spreads, self._axes], problem.held)
        held = {name: np.append(problem.held[name], rows) for name, rows in everywhere.held.items()}
        self.quantities = ReportedValues(problem, np.vstack([optimum.z, everywhere.positions]), held)
        self.ends = at_the_ends(optimum)
        # With as many parameters as points, nothing is left over to show scatter.
        self.is_exact = len(problem.points) <= len(optimum.z)

    def _inherit_spreads(self, upstreams: list[Intervals]) -> None:
        for dependency, upstream in zip(self.optimum.dependencies, upstreams, strict=True):
            uncertain = {
                ours: theirs
                for ours, theirs in dependency.names.items()
                if np.ptp(upstream.quantities.table(theirs)) != 0
            }
            same_tests = shares_tests(self.optimum, dependency)
            # A jackknife has already repeated an upstream fit that saw the same tests.
            if uncertain and not (self.method == "jackknife" and same_tests):
                self._spreads[0] = with_inherited(
                    self._spreads[0], self.optimum, upstream.pass_on(uncertain, same_tests)
                )

    def pass_on(self, names: dict[str, str], same_tests: bool) -> InheritedSpread:
        """By the spread in which the inherited values are widest. `names` maps the other fit's to ours."""
        changes = {name: list(self._changes(self.quantities.table(ours))) for name, ours in names.items()}
        factors = np.array([spread.t for spread in self._spreads])
        sizes = factors * np.array([[np.linalg.norm(rows) for rows in own] for own in changes.values()])
        widest = np.nan_to_num(sizes / sizes.max(axis=1, keepdims=True), nan=inf).sum(axis=0).argmax()
        by_test = same_tests and self._spreads[widest].method == "cr2"
        return InheritedSpread(
            {name: factors[widest] * own[widest][:, 0] for name, own in changes.items()},
            self.optimum.problem.points.test_ids if by_test else [],
        )

    def of(self, name: str, column: int, log: bool) -> Interval:
        """`column` is the test's place, for a value of which each test has its own."""
        values = self.quantities.table(name)[:, column]
        interval = self._or_profiled(name, self._by_the_widest_spread(name, values, log))
        if not self.ends:
            return interval
        return _widened(interval, float(values[0]), self.ends.quantities.table(name)[:, column], log)

    def sole_shares(self, name: str) -> Floats:
        """For each specimen, the share of a shared value's variance that it decides alone."""
        return self._uncertainty.clusters.sole_shares(self._gradient(self.quantities.table(name)[:, 0]))

    @property
    def excess_misfit(self) -> float:
        return self._uncertainty.excess_misfit

    def posterior_sd(self, name: str, column: int, log: bool) -> float:
        """By the weights with which the fit took its tests and its priors."""
        return self.optimum.problem.deviation * float(np.linalg.norm(self._slopes(name, column, log)))

    def change_towards(self, misfit: Floats, name: str, column: int, log: bool) -> float:
        """How a value, or its logarithm, changes on a step of Gauss and Newton against these residuals."""
        return -float(self._slopes(name, column, log) @ self._uncertainty.along_patterns(misfit, column))

    def _slopes(self, name: str, column: int, log: bool) -> Floats:
        values = self.quantities.table(name)[:, column]
        return self._gradient(np.log(values) if log else values)

    def _changes(self, table: Floats) -> Iterator[Floats]:
        """The weighted changes of each column, spread by spread."""
        row = 1
        for spread in self._spreads:
            yield (table[row : row + len(spread.weights)] - table[0]) * spread.weights[:, None]
            row += len(spread.weights)

    def _gradient(self, values: Floats) -> Floats:
        return (values[self._first_axis :] - values[0]) * self._axes.weights

    def _by_the_widest_spread(self, name: str, values: Floats, log: bool) -> Interval:
        value, scaled = float(values[0]), np.log(values) if log else values
        candidates = []
        for spread, changes in zip(self._spreads, self._changes(scaled[:, None]), strict=True):
            error, t = float(np.fmin(np.linalg.norm(changes), inf)), spread.t
            if spread.method == "cr2" and not self.quantities.is_per_test(name):
                t = student(self._uncertainty.clusters.freedom(self._gradient(scaled)))
            candidates.append((error * t, error, spread.method))
        half_width, error, method = max(candidates)
        if not log:
            return Interval(error, value - half_width, value + half_width, method)
        factor = exp(min(half_width, _LARGEST_EXPONENT))
        return Interval(error * value, value / factor, value * factor, method)

    def _or_profiled(self, name: str, linear: Interval) -> Interval:
        if name not in self._profiled:
            return linear
        low, high = self._profiled[name]
        # A profile takes borrowed values as exact, so beside them it may only widen the interval.
        if self.optimum.dependencies and linear.high - linear.low > high - low:
            return linear._replace(low=min(linear.low, low), high=max(linear.high, high))
        return Interval(linear.stderr, low, high, "profile")

    def for_prediction(self) -> dict[str, Any]:
        """The shared arguments at each position, from which a prediction can build its own interval."""
        quantities = self.quantities
        shared = [name for name in self.optimum.problem.law.arguments if not quantities.is_per_test(name)]
        if self.is_exact:
            return {"values": {name: [quantities.shared_value(name)] for name in shared}, "weights": []}
        stored = {
            "values": {name: quantities.table(name)[: self._first_axis, 0].tolist() for name in shared},
            "weights": [(spread.weights * spread.t).tolist() for spread in self._spreads],
        }
        if not self.ends:
            return stored
        return stored | {"ends": {name: self.ends.quantities.table(name)[:, 0].tolist() for name in shared}}


def _widened(interval: Interval, value: float, at_ends: Floats, log: bool) -> Interval:
    """Each side joined with how far a held value's scatter moves it that way."""
    scale, unscale = (np.log, np.exp) if log else (np.positive, np.positive)
    best, low, high = scale([value, interval.low, interval.high])
    below, above = reach(best, scale(at_ends))
    error = (below + above) / 2 / student(inf) * (value if log else 1)
    return Interval(
        float(np.hypot(interval.stderr, error)),
        float(unscale(best - np.hypot(best - low, below))),
        float(unscale(best + np.hypot(high - best, above))),
        BY_SCATTER if below + above > high - low else interval.method,
    )
