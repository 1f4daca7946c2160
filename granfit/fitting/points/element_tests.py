"""Points that a material reaches along loading paths, and that only the integrator can predict."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats, Indices
from granfit.data.metadata import Metadata
from granfit.fitting.points.base import SAME_DENSITY, Curve, Points, round_robin
from granfit.modeling.elements.batch import ROUGH_TOLERANCE, TestBatch
from granfit.modeling.elements.material_laws import Material
from granfit.modeling.elements.paths import COLUMNS, PATHS, ElementTest
from granfit.modeling.law import Law
from granfit.modeling.terms import Arguments, Array

_TOLERANCE, _FINE_TOLERANCE = 1e-6, 2e-8
_ROUGH_NOISE = 2e-5
_MOST_FOLDS = 5
# Cell pressures within this ratio are too alike to show how anything varies with pressure.
SAME_PRESSURE = 1.2


class Experiment(NamedTuple):
    """One test: how to repeat it, and what was measured."""

    test: ElementTest
    curves: list[Curve]
    # The largest mean stress, which says whether the specimen crushed.
    reached_kpa: float
    # Which of the test's visits the curves' points are; all of them by default. A curve may stop early.
    measured: Indices | slice = slice(None)

    @property
    def name(self) -> str:
        return self.curves[0].test_id


def start_of(test: ElementTest) -> dict[str, float]:
    """The facts that every material takes as its inputs."""
    return {"p0": test.p0, "e_start": test.e_start, "undrained": test.path == "undrained"}


def cell_pressure(test: ElementTest) -> float:
    return test.p0 - test.q0 / 3


class ElementPoints(Points):
    """With `laboratory_strains`, volumetric strain is predicted as a share of the initial volume."""

    noise = 1e-6
    costly = True

    def __init__(
        self, metadata: Metadata, experiments: Sequence[Experiment], laboratory_strains: bool = False
    ) -> None:
        super().__init__(metadata, "axial_strain", [curve for one in experiments for curve in one.curves])
        self.experiments, self.tolerance = experiments, _TOLERANCE
        self.reached_kpa = np.array([one.reached_kpa for one in experiments])
        self.loadings = frozenset(loading for one in experiments for loading in one.test.loadings())
        self._judging = np.ones(len(experiments), dtype=bool)
        pressures = [cell_pressure(one.test) for one in experiments if not PATHS[one.test.path].by_stress]
        self.one_pressure = bool(pressures) and max(pressures) < SAME_PRESSURE * min(pressures)

        self._batch = TestBatch([one.test for one in experiments])
        self._visit = np.concatenate(
            [
                first + np.arange(len(one.test.visits))[one.measured][: len(curve.x)]
                for first, one in zip(self._batch.edges, experiments, strict=False)
                for curve in one.curves
            ]
        )
        self._column = self._spread([COLUMNS.index(curve.quantity) for curve in self.curves])
        self._in_laboratory_volume = np.flatnonzero(
            laboratory_strains & (self.quantity == "volumetric_strain")
        )

    @cached_property
    def one_density(self) -> bool:
        return bool(np.ptp(self._batch.starts["e_start"]) < SAME_DENSITY)

    def predict(self, law: Law, values: Arguments, only: Sequence[str] | None = None) -> Floats:
        assert isinstance(law, Material)
        if only is not None:
            return self.judged_by(only).predict(law, values)[:, self.rows_of(only)]
        if not self._judging.any():
            return self.observed[None]
        by_test = {
            name: value[self.first] if np.ndim(value) == 1 else value for name, value in values.items()
        }
        if law.k0_parameter:
            by_test |= self._starts_at_rest(by_test[law.k0_parameter])
        states = self._batch.run(law, by_test, self.tolerance, self._judging).states
        predicted = states[:, self._visit, self._column]
        predicted[:, self._in_laboratory_volume] = -np.expm1(-predicted[:, self._in_laboratory_volume])
        return (
            predicted if self._judging.all() else np.where(self._judging[self.test], predicted, self.observed)
        )

    def judged_by(self, test_ids: Sequence[str]) -> ElementPoints:
        """The same points, of which only these tests are run. The others count as met exactly."""
        judged = copy(self)
        judged._judging = np.array([one.name in test_ids for one in self.experiments])
        return judged

    def _starts_at_rest(self, k0: Array) -> Arguments:
        """An oedometer measures no radial stress, so it starts from the model's own."""
        tests, starts = self._batch.tests, self._batch.starts
        at_rest = np.array([test.path == "oedometer" for test in tests])
        axial = np.array([test.origin for test in tests])
        return {
            "p0": np.where(at_rest, axial * (1 + 2 * k0) / 3, starts["p0"]),
            "q0": np.where(at_rest, axial * (1 - k0), starts["q0"]),
        }

    def roughly(self) -> Points:
        rough = copy(self)
        rough.tolerance, rough.noise = ROUGH_TOLERANCE, _ROUGH_NOISE
        return rough

    def finely(self) -> ElementPoints:
        fine = copy(self)
        fine.tolerance = _FINE_TOLERANCE
        return fine

    def folds(self) -> list[list[str]]:
        return round_robin(self.test_ids, min(len(self.test_ids), _MOST_FOLDS))
