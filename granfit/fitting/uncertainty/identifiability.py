"""Each parameter and derived value with its interval, and the verdict on whether it is determined.

Only tests determine a value. So a fit with priors is judged as if it had none, to first order: by the
interval that the tests alone give, around where they alone would put the value.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import inf, isfinite

import numpy as np

from granfit._util.errors import listed
from granfit.fitting.holdout import LEAST_TESTS, Fold, Holdout, hold_out
from granfit.fitting.optimize.optimum import Optimum, without_priors
from granfit.fitting.optimize.staged import has_one_specimen_for_each_part
from granfit.fitting.problem.reported_values import ReportedValues
from granfit.fitting.result import LEAST_FROM_TESTS, Estimate
from granfit.fitting.uncertainty.intervals import BY_SCATTER, Interval, Intervals
from granfit.fitting.uncertainty.methods import chosen_method
from granfit.fitting.uncertainty.prior_shares import PriorShares
from granfit.fitting.uncertainty.stated_values import StatedValues
from granfit.modeling.elements.material_laws import START

_BETWEEN_SPECIMENS = ("cr2", "jackknife", "bootstrap")
# A standard error of this many times the value says nothing, and an end this far out is no end.
_MOST_RELATIVE_ERROR, _ENDLESS = 1e6, 1e100

ONE_SPECIMEN = "it rests on one specimen"
_EXACT = f"{ONE_SPECIMEN} for each parameter, so the fit passes through every point"
# Where a term declares no precision, the ends of its interval must lie within this ratio.
_WIDEST_RATIO = 3.0
# A value rests on single specimens if they decide more than this share of its variance, each alone.
_MOST_SOLE_SHARE = 0.25
# Those specimens are named that decide at least this share of what the foremost does.
_WORTH_NAMING = 0.1
# A fold has found another optimum if a value moves by this many half-widths, and this share of itself.
_FAR, _LEAST_MOVE = 2.0, 0.05
# A value is pinned if moves of this share of each parameter's range change it by less than this share.
_NUDGE, _UNMOVED = 1e-4, 1e-9


class Estimator:
    def __init__(self, optimum: Optimum, holdout: Holdout | None = None, *, lends: bool = False) -> None:
        self.optimum, self.problem = optimum, optimum.problem
        if holdout is None and chosen_method(optimum) == "jackknife":
            holdout = hold_out(optimum)
        upstreams = [Estimator(dependency.upstream, lends=True) for dependency in optimum.dependencies]
        self.intervals: Intervals = Intervals(
            optimum, holdout, [upstream.intervals for upstream in upstreams], lends
        )
        self._of_the_tests = self.intervals
        if self.problem.priors:
            self._of_the_tests = Intervals(
                without_priors(optimum), None, [upstream._of_the_tests for upstream in upstreams], lends
            )
        self.shares = PriorShares(self.intervals, self._of_the_tests) if self.problem.priors else None
        self.doubts = Doubts(
            self._of_the_tests, holdout.folds if holdout else [], self._inherited_doubt(upstreams)
        )
        self._stated = StatedValues(optimum.request, self.problem.points.test_ids)

    def _inherited_doubt(self, upstreams: list[Estimator]) -> str | None:
        doubt = None
        for dependency, upstream in zip(self.optimum.dependencies, upstreams, strict=True):
            for theirs in dependency.names.values():
                estimate = next(upstream.estimates_of(theirs))
                if estimate.role not in ("fixed", "input") and not estimate.determined:
                    doubt = f"it rests on {dependency.label}.{theirs}, which is not determined"
        return doubt

    def estimates(self) -> Iterator[Estimate]:
        law = self.problem.law
        # Where each of a soil's tests starts is in the data, and no part of its calibration.
        inputs = [name for name in law.inputs if self.optimum.request.scope != "soil" or name not in START]
        for name in (*law.parameters, *inputs, *law.derived):
            yield from self.estimates_of(name)

    def estimates_of(self, name: str) -> Iterator[Estimate]:
        """One, or one for each test."""
        law, quantities = self.problem.law, self.intervals.quantities
        table = quantities.table(name)
        log = law.parameters[name].log if name in law.parameters else bool(np.all(table > 0))
        if prior := self.problem.priors.by_name.get(name):
            log = prior.log_sd is not None
        test_ids = self.problem.points.test_ids if quantities.is_per_test(name) else [None]
        for column, test_id in enumerate(test_ids):
            if isfinite(value := float(table[0, column])):
                yield self._judged(
                    Estimate(name, test_id, self._role(name), value, law.terms[name].unit), column, log
                )

    def _role(self, name: str) -> str:
        problem = self.problem
        if name not in problem.law.parameters:
            return "input" if name in problem.law.inputs else "derived"
        if not problem.fitted_behind(name):
            return "fixed"
        return "constrained" if name in problem.constraints else "fitted"

    def _judged(self, bare: Estimate, column: int, log: bool) -> Estimate:
        name, value, doubts = bare.name, bare.value, self.doubts
        if bare.role == "input" or not self.intervals.quantities.fitted_behind(name) or self._is_pinned(name):
            return replace(bare, doubt="not fitted")
        bare = self._with_share(bare, column, log)
        if self.intervals.is_exact:
            return replace(bare, doubt=doubts.of_the_fit(name) or _EXACT)

        alone = doubts.of_single_specimens(name)
        doubt = doubts.of_the_fit(name) or alone
        if alone and self.intervals.method in _BETWEEN_SPECIMENS:
            # Scatter between specimens cannot be seen in it, so any interval would be too narrow.
            return replace(bare, doubt=doubt)

        interval = self.intervals.of(name, column, log)
        by_the_tests = self._by_the_tests_alone(name, column, log) if self.problem.priors else interval
        unaided = _around_both(by_the_tests, interval)
        doubt = (
            self._stated.doubt(name, interval.low, interval.high)
            or doubt
            or _of_the_prior(bare)
            or self._of_width(name, unaided, log)
            or _of_the_pull(value, by_the_tests)
            or doubts.of_folds(name, value, unaided)
        )
        # The interval of a determined value owes nothing to the priors.
        return self._with_interval(
            replace(bare, determined=doubt is None, doubt=doubt), interval if doubt else unaided, log
        )

    def _is_pinned(self, name: str) -> bool:
        """Whether a constraint keeps a derived value the same, whatever the fitted parameters are."""
        problem, needs = self.problem, self.intervals.quantities.needs(name)
        if name not in problem.law.derived or problem.constraints.keys().isdisjoint(needs):
            return False
        if self.intervals.quantities.is_per_test(name) or problem.space.own or self.optimum.dependencies:
            return False
        space, z = problem.space, self.optimum.z
        moves = np.diag(_NUDGE * (space.upper - space.lower))
        value, *nudged = ReportedValues(problem, np.vstack([z, z + moves, z - moves])).table(name)[:, 0]
        return not (np.abs(np.array(nudged) - value) > _UNMOVED * abs(value)).any()

    def _of_width(self, name: str, unaided: Interval, log: bool) -> str | None:
        doubt = self.doubts.of_width(name, unaided, self._bounds(name, log))
        return f"without the priors {doubt}" if doubt and self.problem.priors else doubt

    def _bounds(self, name: str, log: bool) -> tuple[float, float]:
        return self.problem.bounds.get(name, (0 if log else -inf, inf))

    def _with_share(self, bare: Estimate, column: int, log: bool) -> Estimate:
        share, prior = self.shares.of(bare.name, column, log) if self.shares else (1.0, None)
        if prior is None:
            return replace(bare, from_tests=share)
        lower, upper = self._bounds(bare.name, log=False)
        if not lower <= prior.value <= upper:
            # Cut off at the bounds, the range would not hold its own centre.
            lower, upper = -inf, inf
        return replace(
            bare,
            from_tests=share,
            prior_value=prior.value,
            prior_low=max(prior.low, lower),
            prior_high=min(prior.high, upper),
        )

    def _by_the_tests_alone(self, name: str, column: int, log: bool) -> Interval:
        around = self._of_the_tests.of(name, column, log)
        misfit = self.optimum.linearized[0][: len(self.problem.points)]
        change = self._of_the_tests.change_towards(misfit, name, column, log)
        ends = np.array([around.low, around.high])
        low, high = np.nan_to_num(ends * np.exp(change) if log else ends + change, nan=inf)
        return around._replace(low=float(low), high=float(high))

    def _with_interval(self, estimate: Estimate, interval: Interval, log: bool) -> Estimate:
        lower, upper = self._reachable(estimate.name, log)
        says_something = interval.stderr < _MOST_RELATIVE_ERROR * max(abs(estimate.value), 1)
        return replace(
            estimate,
            stderr=interval.stderr if says_something else None,
            ci_low=_finite(max(interval.low, lower)),
            ci_high=_finite(min(interval.high, upper)),
            interval_method=interval.method,
        )

    def _reachable(self, name: str, log: bool) -> tuple[float, float]:
        """Its bounds, and for a multiple of another parameter those that its ratio leaves it."""
        space, (lower, upper) = self.problem.space, self._bounds(name, log)
        term = self.problem.law.parameters.get(name)
        if not (term and term.ratio and name in space.shared) or name in self.problem.settings.bounds:
            return lower, upper
        base = next(self.estimates_of(term.ratio.to))
        if base.role == "fixed":
            return max(lower, term.ratio.lower * base.value), min(upper, term.ratio.upper * base.value)
        if space.shared.index(name) not in space.ratios or base.ci_low is None or base.ci_high is None:
            return lower, upper
        return max(lower, term.ratio.lower * base.ci_low), min(upper, term.ratio.upper * base.ci_high)


def _around_both(first: Interval, second: Interval) -> Interval:
    return Interval(
        max(first.stderr, second.stderr),
        min(first.low, second.low),
        max(first.high, second.high),
        first.method,
    )


def _of_the_pull(value: float, by_the_tests: Interval) -> str | None:
    if by_the_tests.low <= value <= by_the_tests.high:
        return None
    return "the priors move it outside the interval of the tests alone"


def _of_the_prior(estimate: Estimate) -> str | None:
    if estimate.from_tests is None or estimate.from_tests >= LEAST_FROM_TESTS:
        return None
    prior = "the priors of other values" if estimate.prior_value is None else "its prior"
    return f"it rests {'mostly' if estimate.from_tests < 0.5 else 'partly'} on {prior}"


def _finite(end: float) -> float | None:
    return float(end) if abs(end) < _ENDLESS else None


class Doubts:
    """Why a value is not `determined`. Each method gives its reason in a user's words, or None.

    `inherited` is the doubt that every value inherits from one that is taken from another fit.
    """

    def __init__(self, intervals: Intervals, folds: list[Fold], inherited: str | None) -> None:
        self.intervals, self.folds, self.inherited = intervals, folds, inherited
        self.optimum, self.problem = intervals.optimum, intervals.optimum.problem
        self.quantities = intervals.quantities
        on_bound = self.problem.space.on_bound(self.optimum.z)
        self._on_bound = {
            name for name, is_on in zip(self.problem.space.shared, on_bound, strict=False) if is_on
        }

    def of_the_fit(self, name: str) -> str | None:
        """Doubts that need no interval."""
        if self._describes_crushing(name) and not self.problem.crushes:
            return f"the tests stop below {self.problem.crushing_stress_kpa:g} kPa, short of crushing"
        if name in self.problem.roles.untested:
            return f"there is no {self.problem.roles.untested[name]} test"
        if self.inherited:
            return self.inherited
        if set(self._rests_on(name)) & set(self.optimum.against_edge):
            return "it lies against the edge of what the model allows"
        if stuck := [one for one in self._rests_on(name) if one in self._on_bound]:
            return f"{stuck[0]} is on a bound"
        return None

    def of_single_specimens(self, name: str) -> str | None:
        """About a value that tests share, but that no second specimen confirms."""
        if self.optimum.request.scope == "test" or self.quantities.is_per_test(name):
            return None
        points = self.problem.points
        has_few = len(points.test_ids) < LEAST_TESTS or has_one_specimen_for_each_part(self.problem)
        if self.problem.settings.procedure == "staged" and has_few:
            return f"{ONE_SPECIMEN} in each stage"
        shares = self.intervals.sole_shares(name)
        # The law's form lets tests that stop low seem to confirm what only a crushed specimen shows.
        if self._describes_crushing(name) and self.problem.crushed.sum() == 1:
            shares = self.problem.crushed.astype(float)
        if not shares.sum() > _MOST_SOLE_SHARE:
            return None
        deciding = np.isin(points.specimen, np.flatnonzero(shares > _WORTH_NAMING * shares.max()))
        tests = [points.test_ids[test] for test in np.unique(points.test[deciding])]
        return f"{ONE_SPECIMEN}{' each of' if len(tests) > 1 else ','} {listed(tests)}"

    def of_width(self, name: str, interval: Interval, bounds: tuple[float, float]) -> str | None:
        low, high = interval.low, interval.high
        if self.intervals.ends and interval.method == BY_SCATTER:
            return f"it rests on the assumed {listed(self.intervals.ends.names)} more than on the tests"
        if not bounds[0] < low <= high < bounds[1]:
            return "its interval reaches a bound"
        if low == high:
            return "it does not change with the parameters near the fit, so its interval says nothing"
        if precision := getattr(self.problem.law.terms[name], "precision", None):
            return f"its interval is wider than ± {precision:g}" if (high - low) / 2 > precision else None
        if not (low * high > 0 and 1 / _WIDEST_RATIO <= high / low <= _WIDEST_RATIO):
            return "its interval is too wide"
        return None

    def of_folds(self, name: str, value: float, interval: Interval) -> str | None:
        """An interval describes one optimum, and the hold-out can come upon another."""
        if self.quantities.is_per_test(name):
            return None
        low, high = value + _FAR * (interval.low - value), value + _FAR * (interval.high - value)
        for fold in self.folds:
            if fold.optimum and not self._leaves_out_the_reference(fold):
                moved = fold.optimum.quantities.shared_value(name)
                if (moved < low or moved > high) and abs(moved - value) > _LEAST_MOVE * abs(value):
                    return f"without {listed(fold.unseen)} it is {moved:.3g}, far outside its interval"
        return None

    def _rests_on(self, name: str) -> list[str]:
        constrained = [need for need in self.quantities.needs(name) if need in self.problem.constraints]
        return self.quantities.fitted_behind(name) + constrained

    def _describes_crushing(self, name: str) -> bool:
        parameters = self.problem.law.parameters
        return any(parameters[one].crushing for one in self._rests_on(name) if one in parameters)

    def _leaves_out_the_reference(self, fold: Fold) -> bool:
        """Without the loosest test, a law that takes it as its reference describes another line."""
        problem = self.problem
        own = self.optimum.z[problem.space.own_columns]
        return bool(problem.references and len(own)) and problem.points.test_ids[own.argmax()] in fold.unseen
