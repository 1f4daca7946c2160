"""What a figure takes from a dataset, and what its fits give along each test."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from granfit._util.errors import GranfitError
from granfit._util.typing import Floats
from granfit.data.dataset import Dataset, tests_of
from granfit.fitting.points.element_tests import Experiment
from granfit.fitting.points.experiments import Translator, Unusable
from granfit.fitting.result import Fit, details_of, points_of, with_points
from granfit.fitting.settings import Settings
from granfit.modeling.elements.batch import TestBatch
from granfit.modeling.elements.material_laws import START, Material
from granfit.modeling.elements.paths import COLUMNS, PATHS

Fits = Fit | Sequence[Fit]

Columns = dict[str, Floats]
_STEPS_BETWEEN_POINTS = 6
# A simulation is the fit's own if it meets the fitted points to this share of their range.
_AGREEMENT = 2e-3


def require_type(dataset: Dataset, test_types: Sequence[str], figure: str) -> None:
    if dataset.metadata.test_type not in test_types:
        raise GranfitError(
            f"{figure} needs {' or '.join(test_types)} tests, "
            f"and {dataset.id} holds {dataset.metadata.test_type} ones."
        )


def as_list(fits: Fits) -> list[Fit]:
    several = list(fits) if isinstance(fits, Iterable) else [fits]
    if not all(isinstance(fit, Fit) for fit in several):
        raise GranfitError(
            "A figure takes fits, from granfit.fit or Workspace.stored_fit, not models' names."
        )
    return _told_apart(several)


def _told_apart(fits: list[Fit]) -> list[Fit]:
    """Fits of one name to the same tests, as before and after editing a law, are numbered in their order."""
    seen: Counter[tuple[object, ...]] = Counter()
    numbers = []
    for fit in fits:
        key = (fit.model, fit.dataset_id, fit.test_id, fit.void_ratio)
        seen[key] += 1
        numbers.append(seen[key])
    repeated = {key[0] for key, count in seen.items() if count > 1}
    return [
        replace(fit, model=f"{fit.model} #{number}") if fit.model in repeated else fit
        for fit, number in zip(fits, numbers, strict=True)
    ]


def on_dataset(fit: Fit, dataset: Dataset) -> Fit:
    """The fit with its points in this dataset alone. A soil's calibration has points in several."""
    if fit.dataset_id == dataset.id:
        return fit
    if fit.dataset_id is not None or fit.soil_id != dataset.metadata.soil.id:
        owner = fit.dataset_id or fit.soil_id
        raise GranfitError(f"The fit of {fit.model} belongs to {owner}, not to {dataset.id}.")
    own = points_of(fit)["dataset_id"] == dataset.id
    points = {name: values[own] for name, values in points_of(fit).items()}
    return with_points(fit, points, dataset_id=dataset.id)


def fits_on(dataset: Dataset, fits: Fits) -> list[Fit]:
    return [on_dataset(fit, dataset) for fit in as_list(fits)]


def fitted_curve(fit: Fit, test: str, x: Floats) -> tuple[Floats, Floats]:
    """The law at `x`. Where it cannot simply be evaluated, the fit's own points stand in."""
    law, values = details_of(fit).law, fit.values
    if law is None or law.family in ("unloading", "triaxial", "constitutive") or "outdated" in fit.flags:
        own = points_of(fit)["test_id"] == test
        return points_of(fit)["x"][own], points_of(fit)["predicted"][own]
    arguments = {name: values.get(f"{name}[{test}]", values.get(name)) for name in law.arguments}
    return x, law(x * details_of(fit).prediction["x_factor"], **arguments)


def fitted_tests(fit: Fit, dataset: Dataset) -> dict[str, Floats]:
    """The abscissae of each test that is both in the fit and in the dataset."""
    fit = on_dataset(fit, dataset)
    own = {test: points_of(fit)["x"][points_of(fit)["test_id"] == test] for test in dataset.test_ids}
    return {test: x for test, x in own.items() if len(x)}


def fitted_columns(fit: Fit, dataset: Dataset, test: str) -> Columns:
    """A soil's calibration is simulated anew in fine steps, since its own points are few.

    A study can start a test elsewhere, and a model's file can change. The fitted points then stand in.
    """
    stored = _at_fitted_points(fit, dataset, test, "predicted")
    law = details_of(fit).law
    if stored and fit.scope == "soil" and isinstance(law, Material) and "outdated" not in fit.flags:
        # Laboratory strains are the rule, and natural ones are those of computed curves.
        for laboratory_strains in (False,) if law.small_strain else (True, False):
            translator = Translator(dataset.metadata, Settings(), laboratory_strains)
            try:
                experiment = translator.experiment(test, tests_of(dataset)[test])
            except Unusable:
                break
            if law.hand_values:
                # The few readings that were fitted lie on no curve of the model.
                return _simulated(
                    law, fit.values, experiment, {"axial_strain": experiment.curves[0].x}, False
                )
            fine = _simulated(law, fit.values, experiment, stored, laboratory_strains)
            if _passes_through(fine, stored, experiment):
                return fine
    return stored


def held_out_columns(fit: Fit, dataset: Dataset, test: str) -> Columns:
    """What the fold that left this test out predicted for it. Empty where there is no such prediction."""
    if isinstance(law := details_of(fit).law, Material) and law.hand_values:
        return {}
    return _at_fitted_points(fit, dataset, test, "holdout")


def _at_fitted_points(fit: Fit, dataset: Dataset, test: str, source: str) -> Columns:
    points, readings = points_of(fit), tests_of(dataset)[test]
    own = points["test_id"] == test
    values = np.ma.filled(points.get(source, np.full(len(own), np.nan)), np.nan).astype(float)
    if not np.isfinite(values[own]).any():
        return {}
    columns: Columns = {}
    for quantity in dict.fromkeys(points["quantity"][own]):
        rows = own & (points["quantity"] == quantity)
        x = columns.setdefault(points["abscissa"][rows][0], points["x"][rows])
        # A test's volume may have been fitted over less of it than its stress.
        columns[quantity] = np.pad(values[rows], (0, len(x) - rows.sum()), constant_values=np.nan)
    if dataset.metadata.test_type == "triaxial_drained":
        radial_stress = readings["p_kpa"][0] - readings["q_kpa"][0] / 3
        columns["p_kpa"] = radial_stress + columns["q_kpa"] / 3
    return columns


def _simulated(
    law: Material, values: dict[str, float], experiment: Experiment, stored: Columns, laboratory_strains: bool
) -> Columns:
    by_stress = PATHS[experiment.test.path].by_stress
    abscissa, space = ("stress_kpa", np.geomspace) if by_stress else ("axial_strain", np.linspace)
    corners = [experiment.test.origin, *stored[abscissa]]
    legs = [space(start, end, _STEPS_BETWEEN_POINTS + 1)[1:] for start, end in pairwise(corners)]
    x = np.concatenate([corners[:1], *legs])
    visits = -np.log1p(-x) if laboratory_strains and not by_stress else x

    shared = {name: value for name, value in values.items() if name.partition("[")[0] not in START}
    test = experiment.test._replace(visits=visits)
    if law.k0_parameter and test.path == "oedometer":
        k0 = shared[law.k0_parameter]
        test = test._replace(p0=test.origin * (1 + 2 * k0) / 3, q0=test.origin * (1 - k0))
    response = TestBatch([test]).run(law, shared)
    columns = {name: response.column(name)[0] for name in COLUMNS} | {abscissa: x}
    if laboratory_strains:
        columns["volumetric_strain"] = -np.expm1(-columns["volumetric_strain"])
    return columns


def _passes_through(fine: Columns, stored: Columns, experiment: Experiment) -> bool:
    at_points = slice(_STEPS_BETWEEN_POINTS, None, _STEPS_BETWEEN_POINTS)
    return all(
        np.abs(fine[name][at_points] - stored[name])[np.isfinite(stored[name])].max()
        <= _AGREEMENT * np.ptp(fine[name])
        for name in (curve.quantity for curve in experiment.curves)
    )
