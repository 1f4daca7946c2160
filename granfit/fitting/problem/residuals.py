"""A law and its points as a least-squares problem, evaluated for many parameter sets at once.

The residuals are the weighted differences between what the law predicts and what was observed. A robust
loss is brought to the same form by shrinking each residual until its square is its loss, so one solver
serves for all. Priors add rows after the points (see `priors.py`).

Every method takes a stack of positions (see `parameters.py`), one to a row: a call of a law
costs little more for a hundred parameter sets than for one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from granfit._util.errors import GranfitError
from granfit._util.typing import Floats, Indices, Mask
from granfit.fitting.points.base import Points, Skip
from granfit.fitting.problem.parameters import Coordinates, decide_roles
from granfit.fitting.problem.priors import NO_PRIORS, Priors, parameters_behind
from granfit.fitting.settings import Settings
from granfit.modeling.law import Law
from granfit.modeling.terms import Arguments, call_with

_LOSSES: dict[str, Callable[[Floats], Floats]] = {
    "huber": lambda square: np.where(square <= 1, square, 2 * np.sqrt(square) - 1),
    "soft_l1": lambda square: 2 * square / (np.sqrt(1 + square) + 1),
    "cauchy": np.log1p,
}


class Sample(NamedTuple):
    """How each row of a stack sees the data; None means as they are."""

    tests: Mask | None = None  # which tests the calibration may look at
    weight: Floats | None = None  # a factor on each residual
    shift: Floats | None = None  # added to each observation
    held: Mapping[str, Floats] | None = None  # other values of held parameters

    def rows(self, index: Indices | Mask | slice) -> Sample:
        if self is WHOLE:
            return self
        return Sample(
            None if self.tests is None else self.tests[index],
            None if self.weight is None else self.weight[index],
            None if self.shift is None else self.shift[index],
            self.held and {name: values[index] for name, values in self.held.items()},
        )

    def repeated(self, count: int) -> Sample:
        """The first row, for a stack of this many."""
        return self.rows(np.zeros(count, dtype=int))


WHOLE = Sample()


class Problem:
    def __init__(self, law: Law, points: Points, settings: Settings) -> None:
        self.law, self.points, self.settings = law, points, settings
        limit = settings.crushing_stress_kpa
        self.crushing_stress_kpa = law.crushing_stress_kpa if limit is None else limit
        self.crushed = points.reached_kpa >= self.crushing_stress_kpa
        self.crushes = bool(self.crushed.any())

        self.roles = decide_roles(law, points, settings, self.crushes)
        self.held, self.constraints, self.bounds = self.roles.held, self.roles.constraints, self.roles.bounds
        self.references = [name for name in law.references if name not in self.held]
        from_data = [name for name in law.inputs if name not in self.held and name not in self.references]
        self.inputs = {name: self._input(name) for name in from_data}

        self.space = Coordinates(law, self.roles, len(points.test_ids), settings.bounds)
        self.weights = points.weights(settings)
        self.priors = NO_PRIORS
        # The size of a residual that counts as much as one standard deviation of a prior.
        self.deviation = 0.0

    def _input(self, name: str) -> Floats:
        fact = self.law.inputs[name].fact
        values = self.points.fact(fact)
        if values is None:
            raise GranfitError(f"The input {name} asks for {fact!r}, which is no fact of a soil or a test.")
        if np.isnan(values).any():
            raise Skip(f"It needs {fact}, which is not given. Add it to the card, or fix {name} in a study.")
        return values

    def with_points(self, points: Points) -> Problem:
        """The same problem, on points that differ only in how they are computed."""
        other = copy(self)
        other.points = points
        return other

    def only_at(self, rows: Mask) -> Problem:
        """On some of the points, which together weigh as much against the priors as all of them do."""
        other = self.with_points(self.points.only_at(rows))
        other.inputs = {name: values[rows] for name, values in self.inputs.items()}
        other.weights = self.weights[rows] / np.sqrt(rows.mean())
        return other

    def with_loss(self, loss: str) -> Problem:
        other = copy(self)
        other.settings = self.settings.model_copy(update={"loss": loss})
        return other

    def with_priors(self, priors: Priors, deviation: float) -> Problem:
        """Only those count that bear on a fitted parameter."""
        other, free = copy(self), set(self.space.shared)
        bearing = {
            name: prior
            for name, prior in priors.by_name.items()
            if free.intersection(parameters_behind(self.law, name))
        }
        other.priors, other.deviation = replace(priors, by_name=bearing) if bearing else NO_PRIORS, deviation
        return other

    def fitted_behind(self, name: str) -> list[str]:
        """The fitted parameters, or the input that follows one, on which an argument depends."""
        if name in self.constraints:
            return [fitted for used in self.constraints[name].names for fitted in self.fitted_behind(used)]
        return [name] if name in self.space.names or name in self.references else []

    def values(self, z: Floats, sample: Sample = WHOLE) -> Arguments:
        """The law's arguments: one column for each shared one, and a column a test for the tests' own."""
        space, natural = self.space, self.space.natural(z)
        values: Arguments = {
            name: natural[:, column : column + 1] for column, name in enumerate(space.shared)
        }
        values |= self.held
        values |= {name: column[:, None] for name, column in (sample.held or {}).items()}
        if space.own:
            values[space.own] = natural[:, space.own_columns]
        for name, constraint in self.constraints.items():
            value, (lower, upper) = constraint.evaluate(values), self.bounds[name]
            values[name] = np.where((value >= lower) & (value <= upper), value, np.nan)
        values |= self.inputs
        for name in self.references:
            values[name] = self._largest_own_value(values, sample)
        return values

    def _largest_own_value(self, values: Arguments, sample: Sample) -> Floats:
        own = values[self.law.per_test or ""]
        seen = np.atleast_2d(own if sample.tests is None else np.where(sample.tests, own, 0))
        return seen.max(axis=1, keepdims=True)

    def predict(self, values: Arguments) -> Floats:
        return self.points.predict(self.law, values)

    def residuals(self, z: Floats, sample: Sample = WHOLE) -> Floats:
        """(row, point or prior). NaN where the law has no value, or does not admit the row's parameters."""
        values = self.values(z, sample)
        residuals = self.misfit(self.predict(values), sample)
        if self.law.admissible:
            if self.space.own and sample.tests is not None:
                # A test that is not seen must forbid nothing, so it stands in as one that is.
                stand_in = self._largest_own_value(values, sample)
                values[self.space.own] = np.where(sample.tests, values[self.space.own], stand_in)
            allowed = np.reshape(call_with(self.law.admissible, values), (-1, 1))
            residuals = np.where(allowed, residuals, np.nan)
        residuals = residuals if residuals.shape[:-1] == (len(z),) else np.tile(residuals, (len(z), 1))
        if not self.priors:
            return residuals
        return np.hstack([residuals, self.deviation * self.priors.deviations(self.law, values, len(z))])

    def costs(self, z: Floats, sample: Sample = WHOLE) -> Floats:
        """Each row's sum of squares, which is infinite where the law has no value."""
        return np.nan_to_num(np.square(self.residuals(z, sample)).sum(axis=1), nan=np.inf, posinf=np.inf)

    def misfit(self, predicted: Floats, sample: Sample = WHOLE) -> Floats:
        observed = self.points.observed if sample.shift is None else self.points.observed + sample.shift
        residuals = predicted - observed
        residuals *= self.weights
        if self.settings.loss != "linear":
            scale = self.settings.loss_scale or 1.0
            loss = _LOSSES[self.settings.loss]((residuals / scale) ** 2)
            residuals = np.copysign(scale * np.sqrt(loss), residuals)
        if sample.weight is None:
            return residuals
        return np.where(sample.weight > 0, residuals * sample.weight, 0)
