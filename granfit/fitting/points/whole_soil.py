"""Constitutive models meet all of a soil's compression and triaxial tests at once.

Each error is taken as a share of its curve's scale, and then of what a good model achieves for that quantity.
The squares are averaged over a test's points and over the tests of a type, and the types are added. So
neither a densely logged test nor a type with many tests outweighs the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from granfit._util.typing import Column, Floats
from granfit.data.columns import TRIAXIAL
from granfit.data.metadata import Metadata
from granfit.fitting.metrics import root_mean_square
from granfit.fitting.points.base import Curve, Skip, round_robin
from granfit.fitting.points.element_tests import ElementPoints, Experiment
from granfit.fitting.points.hand_values import at_hand_values, predict_hand_values
from granfit.fitting.result import CurveError
from granfit.fitting.settings import Settings
from granfit.modeling.elements.material_laws import Material
from granfit.modeling.elements.paths import PATH_OF_TEST_TYPE, PATHS, TEST_TYPE_OF_PATH
from granfit.modeling.law import Law
from granfit.modeling.terms import Arguments

# What a good calibration achieves, as a share of each scale. Chosen on Karlsruhe and Hochstetten sand.
USUAL_ERRORS = {
    ("drained", "q_kpa"): 0.05,
    ("drained", "volumetric_strain"): 0.065,
    ("undrained", "q_kpa"): 0.11,
    ("undrained", "p_kpa"): 0.11,
    ("oedometer", "void_ratio"): 0.125,
    ("isotropic", "void_ratio"): 0.125,
}
# Up to this many tests are left out one by one; more, in a few groups.
_MOST_SINGLE_FOLDS, _GROUPED_FOLDS = 5, 3
_CHOOSING_POINTS = {
    "min_stress_kpa", "max_stress_kpa", "max_strain", "branches", "exclude_tests", "test_weights",
    "type_weights", "quantity_weights",
}  # fmt: skip


class Importance(NamedTuple):
    """How much a curve counts: its quantity in its test type, and its test among those of the type."""

    of_kind: float
    of_test: float


def name_in_soil(dataset_id: str, test_id: str) -> str:
    """A test's name among all the soil's. A dataset's id has no space, so `parts_of` can undo it."""
    return f"{dataset_id} {test_id}"


def parts_of(name: str) -> tuple[str, str]:
    dataset_id, _, test_id = name.partition(" ")
    return dataset_id, test_id


def meets(metadata: Metadata) -> bool:
    return metadata.test_type in PATH_OF_TEST_TYPE


def has_triaxial_tests(described: Sequence[Metadata]) -> bool:
    return any(about.test_type in TRIAXIAL for about in described)


class SoilPoints(ElementPoints):
    """`usable` has every test that some model could be given, so that all models get the same folds."""

    def __init__(
        self,
        metadata: Metadata,
        experiments: Sequence[Experiment],
        usable: Sequence[Experiment],
        settings: Settings,
        laboratory_strains: bool,
    ) -> None:
        super().__init__(metadata, experiments, laboratory_strains)
        self._usable = usable
        # In sentences, which part of each test is fitted, if not all of it.
        self.part_fitted: list[str] = []
        self._paths = [one.test.path for one in experiments for _ in one.curves]
        self.importance = [
            _importance(*curve, settings) for curve in zip(self._paths, self.curves, strict=True)
        ]
        self.weight = np.sqrt(self._spread(self._shares()))
        self.weight /= np.sqrt(np.mean(self.weight**2))

    def _shares(self) -> list[float]:
        """Of the objective, for one point of each curve."""
        kinds = [(path, curve.quantity) for path, curve in zip(self._paths, self.curves, strict=True)]
        totals: dict[tuple[str, str], float] = {}
        for kind, importance in zip(kinds, self.importance, strict=True):
            totals[kind] = totals.get(kind, 0) + importance.of_test
        return [
            importance.of_kind * importance.of_test / totals[kind] / len(curve.x)
            for kind, curve, importance in zip(kinds, self.curves, self.importance, strict=True)
        ]

    def weights(self, settings: Settings) -> Floats:
        if settings.weights == "relative":
            raise Skip("A soil's tests are weighed by their own scales.", "Leave out weights = 'relative'.")
        return self.weight / self.scale

    def usual_deviation(self) -> float:
        """Each curve counts as one observation with the usual error, so priors fade as tests are added."""
        n_kinds = len({(path, curve.quantity) for path, curve in zip(self._paths, self.curves, strict=True)})
        return float(np.sqrt(len(self) / self._spread(self._shares()).sum() * n_kinds / len(self.curves)))

    def errors(self, predicted: Floats) -> Floats:
        return super().errors(predicted) * self.weight

    def errors_by_curve(self, predicted: Floats, unseen: Floats) -> list[CurveError]:
        """`unseen` is what the hold-out predicted."""
        errors = []
        for number, (curve, importance) in enumerate(zip(self.curves, self.importance, strict=True)):
            rows = self.curve == number
            fitted, left_out = (root_mean_square(at[rows] - curve.observed) for at in (predicted, unseen))
            dataset_id, test_id = parts_of(curve.test_id)
            errors.append(
                CurveError(dataset_id, test_id, curve.quantity, fitted, left_out, curve.scale, *importance)
            )
        return errors

    def trivial_prediction(self) -> Floats:
        # Tests in compression and in extension differ by more than any model's error.
        return self._means_within(self.curve)

    def folds(self) -> list[list[str]]:
        # Taken in turn by kind and density, the tests give each fold its share of both.
        in_order = sorted(self._usable, key=lambda one: (sorted(one.test.loadings()), one.test.e_start))
        count = len(in_order) if len(in_order) <= _MOST_SINGLE_FOLDS else _GROUPED_FOLDS
        folds = round_robin([one.name for one in in_order], count)
        return [own for fold in folds if (own := [name for name in self.test_ids if name in fold])]

    def identity(self, settings: Settings) -> list[bytes | str]:
        """Models that describe different paths still meet, on the tests that they have in common."""
        return [settings.model_dump_json(include=_CHOOSING_POINTS), *self.part_fitted]

    def columns(self) -> dict[str, Column]:
        dataset_ids, test_ids = np.array([parts_of(name) for name in self.test_ids], dtype=object).T
        abscissas = ["stress_kpa" if PATHS[path].by_stress else "axial_strain" for path in self._paths]
        return super().columns() | {
            "dataset_id": dataset_ids[self.test],
            "test_id": test_ids[self.test],
            "abscissa": self._spread(abscissas).astype(object),
        }

    def coverage(self) -> dict[str, Any]:
        tests = [one.test for one in self.experiments]
        void_ratios = [float(test.e_start) for test in tests]
        return super().coverage() | {
            "loadings": sorted(self.loadings),
            "stress_range": [float(min(test.p0 for test in tests)), float(self.reached_kpa.max())],
            "void_ratio_range": [min(void_ratios), max(void_ratios)],
        }


class HandValuePoints(SoilPoints):
    """The few readings of each drained test from which an engineer takes its values."""

    costly = False

    def __init__(
        self,
        metadata: Metadata,
        experiments: Sequence[Experiment],
        usable: Sequence[Experiment],
        settings: Settings,
        laboratory_strains: bool,
    ) -> None:
        super().__init__(metadata, [at_hand_values(one) for one in experiments], usable, settings, False)

    def predict(self, law: Law, values: Arguments, only: Sequence[str] | None = None) -> Floats:
        assert isinstance(law, Material)
        chosen = (one for one in self.experiments if only is None or one.name in only)
        return np.hstack([predict_hand_values(law, values, one) for one in chosen])

    def roughly(self) -> SoilPoints:
        return self


def _importance(path: str, curve: Curve, settings: Settings) -> Importance:
    by_study = settings.type_weights.get(TEST_TYPE_OF_PATH[path], 1.0)  # type: ignore[call-overload]
    by_study *= settings.quantity_weights.get(curve.quantity, 1.0)  # type: ignore[call-overload]
    of_kind = by_study / USUAL_ERRORS[path, curve.quantity] ** 2
    return Importance(of_kind, weight_of_test(curve.test_id, settings))


def weight_of_test(name: str, settings: Settings) -> float:
    return settings.test_weights.get(name, settings.test_weights.get(parts_of(name)[1], 1))
