"""The points of one fit, and what every family of laws says about choosing them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from granfit._util.typing import Column, Floats, Indices, Mask
from granfit.data.binning import MOST_READINGS, bin_means
from granfit.data.metadata import Metadata
from granfit.fitting.settings import Settings
from granfit.modeling.law import Law
from granfit.modeling.terms import Arguments

# Tests that start within this of one void ratio are at one density.
SAME_DENSITY = 0.01
# How many fits a hold-out can afford. With more tests than this, they are left out in groups.
_MOST_FOLDS = 30

Tests = Mapping[str, Mapping[str, Column]]


class Skip(Exception):
    """This model cannot be fitted to these data. The message says why, and what would change that."""

    def __init__(self, cause: str, mend: str = "") -> None:
        super().__init__(f"{cause} {mend}".strip())
        self.cause, self.mend = cause, mend


@dataclass
class Curve:
    """One quantity of one test against the abscissa. Residuals are divided by `scale`."""

    test_id: str
    x: Floats
    observed: Floats
    quantity: str = "void_ratio"
    scale: float = 1.0
    facts: Mapping[str, float | None] = field(default_factory=dict)
    # As it was taken: a bin mean would know something of the readings after it.
    first_reading: tuple[float, float] | None = None


class Points:
    """Curves laid end to end, with the facts of each test, for a law that is a function of the abscissa."""

    # The share of a sum of squares that may be the computation's own error.
    noise = 1e-8
    # Whether a call of the law takes time in proportion to its parameter sets, however few they are.
    costly = False
    # The kinds of loading among the tests, for a law that follows paths.
    loadings: frozenset[str] = frozenset()
    # Whether the triaxial tests all have one cell pressure.
    one_pressure = False

    def __init__(self, metadata: Metadata, abscissa: str, curves: list[Curve]) -> None:
        self.curves = curves = [curve for curve in curves if len(curve.x)]
        if not curves:
            raise Skip("No reading is left to fit. Widen the study's stress window or branches.")
        self.metadata, self.abscissa = metadata, abscissa
        self.test_ids = list(dict.fromkeys(curve.test_id for curve in curves))
        self.quantities = list(dict.fromkeys(curve.quantity for curve in curves))
        self._sizes = [len(curve.x) for curve in curves]
        self.x = np.concatenate([curve.x for curve in curves])
        self.observed = np.concatenate([curve.observed for curve in curves])
        self.curve = self._spread(range(len(curves)))
        self._places = {test_id: place for place, test_id in enumerate(self.test_ids)}
        self.test: Indices = self._spread([self._places[curve.test_id] for curve in curves])
        # The points of one specimen share its scatter.
        self.specimen = self.test
        self.quantity = self._spread([curve.quantity for curve in curves])
        self.scale = self._spread([curve.scale for curve in curves])
        self.first = np.searchsorted(self.test, np.arange(len(self.test_ids)))
        # The model's abscissa over the test's: mean stress over vertical stress.
        self.x_factor = 1.0
        # The largest stress of each specimen, which says whether it crushed.
        self.reached_kpa = np.full(len(self.test_ids), np.inf)
        # A factor on each residual, where their size grows along the abscissa.
        self.weight: Floats = np.ones(len(self.x))
        self.flags: list[str] = []
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self.x)

    def _spread(self, per_curve: Sequence[Any]) -> Column:
        return np.array(per_curve).repeat(self._sizes)

    def fact(self, name: str) -> Floats | None:
        """Its value at each point: the curve's, else the test's, else the soil's. NaN where unknown."""
        values = []
        for curve in self.curves:
            sources = (curve.facts, vars(self.metadata.tests[curve.test_id]), vars(self.metadata.soil))
            known = [source[name] for source in sources if name in source]
            if not known:
                return None
            values.append(next((float(value) for value in known if value is not None), np.nan))
        return self._spread(values)

    @cached_property
    def one_density(self) -> bool:
        return bool(np.ptp(self.observed[self.first]) < SAME_DENSITY)

    @cached_property
    def membership(self) -> Mask:
        """(test, point): whether the point is the test's."""
        return self.test == np.arange(len(self.test_ids))[:, None]

    def readings(self) -> dict[str, Column]:
        """The points as a model file's functions may ask for them, in the law's own stress."""
        return {"x": self.x * self.x_factor, "observed": self.observed, "test": self.test}

    def rows_of(self, test_ids: Sequence[str]) -> Mask:
        named = np.zeros(len(self.test_ids), dtype=bool)
        named[[self._places[test_id] for test_id in test_ids]] = True
        return named[self.test]

    def predict(self, law: Law, values: Arguments, only: Sequence[str] | None = None) -> Floats:
        """The law at every point, or at those of `only` some tests.

        Inputs from the data have a value for each point, and the tests' own parameter one for each test.
        """
        rows = slice(None) if only is None else self.rows_of(only)
        given = dict(values)
        if only is not None:
            given |= {name: values[name][rows] for name in law.inputs if np.ndim(values[name]) == 1}
        if law.per_test and np.shape(values[law.per_test])[1:] > (1,):
            # Indexing would lay the result out by columns, which slows every operation of the law.
            given[law.per_test] = values[law.per_test].take(self.test[rows], axis=1)
        return law(self.x[rows] * self.x_factor, **given)

    def only_at(self, rows: Mask) -> Points:
        """Some of the points, among them each test's first. They serve to predict, and for nothing else."""
        some = copy(self)
        some.x, some.observed, some.test = self.x[rows], self.observed[rows], self.test[rows]
        some.first = np.searchsorted(some.test, np.arange(len(self.test_ids)))
        return some

    def roughly(self) -> Points:
        """The same points, predicted more cheaply where that is possible, for a search's first stage."""
        return self

    def weights(self, settings: Settings) -> Floats:
        """The factor on each residual."""
        given, dataset_id = settings.test_weights, self.metadata.id
        share = np.array([given.get(f"{dataset_id} {test}", given.get(test, 1.0)) for test in self.test_ids])
        if settings.weights == "equal_tests":
            share = share / np.bincount(self.test)
        by_test = np.sqrt(share[self.test] / share[self.test].mean())
        if settings.weights != "relative":
            return by_test * self.weight / self.scale
        if (self.observed == 0).any():
            raise Skip("Relative weights cannot divide by a reading of zero. Use other weights.")
        return by_test / np.abs(self.observed)

    def usual_deviation(self) -> float | None:
        """The size of residual against which priors are weighed. None if only a fit can tell it."""
        return None

    def errors(self, predicted: Floats) -> Floats:
        """The errors whose root mean square is reported as the fit's."""
        return (predicted - self.observed) / self.scale

    def trivial_prediction(self) -> Floats:
        """Each quantity's mean, on its curves' scales: what R² compares a fit with."""
        return self._means_within(self.quantity)

    def _means_within(self, groups: Column) -> Floats:
        _, group = np.unique(groups, return_inverse=True)
        return (np.bincount(group, self.observed / self.scale) / np.bincount(group))[group] * self.scale

    def folds(self) -> list[list[str]]:
        """The tests that a hold-out leaves out in turn. Where there are too many, in groups."""
        return round_robin(self.test_ids, min(len(self.test_ids), _MOST_FOLDS))

    def identity(self, settings: Settings) -> list[bytes | str]:
        """What must be equal, beside the family and the loss, for two fits to be ranked together."""
        return [self.x.tobytes(), self.observed.tobytes(), self.weights(settings).tobytes()]

    def columns(self) -> dict[str, Column]:
        """What `fitted_points` shows of each point, before it is predicted."""
        return {
            "test_id": np.array(self.test_ids, dtype=object)[self.test],
            "abscissa": np.full(len(self), self.abscissa, dtype=object),
            "x": self.x,
            "quantity": self.quantity.astype(object),
            "observed": self.observed,
        }

    def coverage(self) -> dict[str, Any]:
        """What the tests cover, so that a prediction can say when it goes beyond them."""
        return {"x_factor": self.x_factor, "x_range": [float(self.x.min()), float(self.x.max())]}


def round_robin(test_ids: Sequence[str], count: int) -> list[list[str]]:
    return [list(test_ids[first::count]) for first in range(count)]


class Family(NamedTuple):
    meets: Callable[[Metadata], bool]
    points: Callable[[Metadata, Tests, Law, Settings], Points]
    # Raises if the fitted law, with these arguments, is not one of the family.
    check: Callable[[Law, Arguments], None] | None = None


def of_type(*test_types: str) -> Callable[[Metadata], bool]:
    return lambda metadata: metadata.test_type in test_types


def in_window(stress: Floats | float, settings: Settings) -> Mask:
    lowest, highest = settings.min_stress_kpa or -np.inf, settings.max_stress_kpa or np.inf
    return np.logical_and(stress >= lowest, stress <= highest)


def thinned(test: Mapping[str, Column], keep: Mask, *names: str) -> list[Column]:
    columns = [test[name][keep] for name in names]
    return bin_means(*columns) if len(keep) > MOST_READINGS else columns
