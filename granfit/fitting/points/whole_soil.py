"""Constitutive models meet all of a soil's compression and triaxial tests at once.

Each error is taken as a share of its curve's scale, and then of what a good model achieves for that quantity.
The squares are averaged over a test's points and over the tests of a type, and the types are added. So
neither a densely logged test nor a type with many tests outweighs the others.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from granfit._util.errors import listed
from granfit._util.typing import Column, Floats
from granfit.data.columns import TRIAXIAL
from granfit.data.dataset import Dataset, tests_of
from granfit.data.metadata import Metadata, Soil
from granfit.data.soils import merge_soils
from granfit.fitting.metrics import root_mean_square
from granfit.fitting.points.base import Curve, Skip, round_robin
from granfit.fitting.points.compression import earth_pressure_ratio, is_mixture
from granfit.fitting.points.element_tests import ElementPoints, Experiment
from granfit.fitting.points.experiments import Translator, Unusable
from granfit.fitting.points.hand_values import ONLY_HAND_VALUES, at_hand_values, predict_hand_values
from granfit.fitting.points.triaxial import share_volume_scale
from granfit.fitting.result import CurveError
from granfit.fitting.settings import Settings, is_excluded
from granfit.modeling.elements.material_laws import START, Material
from granfit.modeling.elements.paths import PATH_OF_TEST_TYPE, PATHS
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
_TEST_TYPE_OF_PATH = {path: test_type for test_type, path in PATH_OF_TEST_TYPE.items()}
# Up to this many tests are left out one by one; more, in a few groups.
_MOST_SINGLE_FOLDS, _GROUPED_FOLDS = 5, 3
# One parameter set of a model of one density serves the tests that start within this of its density.
WITHIN_RELATIVE_DENSITY, WITHIN_VOID_RATIO = 0.075, 0.035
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
    by_study = settings.type_weights.get(_TEST_TYPE_OF_PATH[path], 1.0)  # type: ignore[call-overload]
    by_study *= settings.quantity_weights.get(curve.quantity, 1.0)  # type: ignore[call-overload]
    of_kind = by_study / USUAL_ERRORS[path, curve.quantity] ** 2
    return Importance(of_kind, _test_weight(curve.test_id, settings))


def _test_weight(name: str, settings: Settings) -> float:
    return settings.test_weights.get(name, settings.test_weights.get(parts_of(name)[1], 1))


def soil_points(
    datasets: Sequence[Dataset],
    unseen: frozenset[str],
    law: Material,
    settings: Settings,
    at_one_density: Collection[str] | None = None,
) -> SoilPoints:
    _refuse_a_common_start(settings)
    metadata = _joint_metadata(datasets)
    # A model of small strain takes a laboratory's strains as they are.
    laboratory_strains = not law.small_strain and _in_laboratory_strains(datasets)
    left_out: dict[str, list[str]] = {}
    assumptions: dict[str, list[str]] = {}
    usable: list[Experiment] = []
    for dataset in datasets:
        about = dataset.metadata.model_copy(update={"soil": metadata.soil})
        translator = Translator(about, settings, laboratory_strains, assumptions, law)
        usable += _experiments(dataset, translator, unseen, left_out)
    if not unseen:
        _refuse_idle_test_weights(usable, settings)
    if at_one_density is not None:
        usable = [one for one in usable if one.name in at_one_density]
    _share_scales(usable)

    described = _described_by(law, usable, left_out)
    notes = [f"Left out ({reason}): {named_tests(names, datasets)}." for reason, names in left_out.items()]
    _require_enough_tests(described, settings, notes)
    if law.one_density and at_one_density is None:
        _require_one_density(described)

    kind = HandValuePoints if law.hand_values else SoilPoints
    points = kind(metadata, described, usable, settings, laboratory_strains)
    points.part_fitted = _part_fitted(law)
    points.notes += points.part_fitted
    points.notes += [*notes, *_notes_on_assumptions(assumptions, points.test_ids, datasets)]
    if not laboratory_strains and not law.small_strain:
        points.notes.append("The strains are taken as natural ones, since a model computed them.")
    if "undrained" in set(law.paths) - law.not_fitted.keys() and "undrained" not in points.loadings:
        points.notes.append("No undrained test took part, so undrained predictions may be far off.")
    if "oedometer" in points.loadings and not law.k0_parameter and _must_assume_k0(datasets, metadata.soil):
        points.flags.append("k0_assumed")
    return points


def usable_experiments(datasets: Sequence[Dataset], settings: Settings) -> list[Experiment]:
    """Every test that some model could be given."""
    soil, laboratory_strains = _joint_metadata(datasets).soil, _in_laboratory_strains(datasets)
    usable: list[Experiment] = []
    for dataset in datasets:
        about = dataset.metadata.model_copy(update={"soil": soil})
        usable += _experiments(dataset, Translator(about, settings, laboratory_strains), frozenset(), {})
    return usable


def _part_fitted(law: Material) -> list[str]:
    stops = {
        "Each triaxial test is fitted only up to its peak, since the model does not soften.": not law.softens,
        "Its volume is fitted only while it contracts, since the model does not dilate.": not law.dilates,
    }
    return [ONLY_HAND_VALUES] if law.hand_values else [text for text, applies in stops.items() if applies]


def _require_one_density(experiments: Sequence[Experiment]) -> None:
    """For tests that make no group, since none is a drained triaxial compression."""
    starts, widest = [one.test.e_start for one in experiments], 2 * WITHIN_VOID_RATIO
    if np.ptp(starts) > widest + 1e-9:
        raise Skip(
            f"It describes one density, and these tests start at void ratios of {min(starts):.3f} to "
            f"{max(starts):.3f}.",
            f"Use exclude_tests to choose tests within {widest:.3f} of each other.",
        )


def _described_by(
    law: Material, usable: Sequence[Experiment], left_out: dict[str, list[str]]
) -> list[Experiment]:
    described = []
    for experiment in usable:
        if lacking := law.undescribed(experiment.test):
            left_out.setdefault(f"the model describes no {lacking[0]} test", []).append(experiment.name)
        elif unfitted := sorted(experiment.test.loadings() & law.not_fitted.keys()):
            left_out.setdefault(law.not_fitted[unfitted[0]], []).append(experiment.name)
        else:
            described.append(experiment)
    return described


def _notes_on_assumptions(
    assumptions: Mapping[str, list[str]], fitted: Sequence[str], datasets: Sequence[Dataset]
) -> Iterator[str]:
    for assumption, names in assumptions.items():
        if used := [name for name in names if name in fitted]:
            yield f"{assumption}: {named_tests(used, datasets)}."


def _must_assume_k0(datasets: Sequence[Dataset], soil: Soil) -> bool:
    oedometers = [dataset.metadata for dataset in datasets if dataset.metadata.test_type == "oedometer"]
    return any(earth_pressure_ratio(about.k0, soil.phi_c_deg)[1] for about in oedometers)


def _experiments(
    dataset: Dataset, translator: Translator, unseen: frozenset[str], left_out: dict[str, list[str]]
) -> Iterator[Experiment]:
    for test_id, test in tests_of(dataset).items():
        name = name_in_soil(dataset.id, test_id)
        if name in unseen:
            continue
        try:
            if is_excluded(translator.settings, dataset.id, test_id):
                raise Unusable("by the study")
            if is_mixture(dataset.metadata):
                raise Unusable("the tests differ in fines content")
            yield translator.experiment(name, test)
        except Unusable as reason:
            left_out.setdefault(str(reason), []).append(name)


def _refuse_a_common_start(settings: Settings) -> None:
    if held := [name for name in settings.fixed if name in START]:
        raise Skip(
            f"Each of a soil's tests has its own {held[0]}, which its readings give.",
            "Take it out of `fixed`.",
        )


def _refuse_idle_test_weights(experiments: Sequence[Experiment], settings: Settings) -> None:
    for test_type, path in PATH_OF_TEST_TYPE.items():
        weights = {_test_weight(one.name, settings) for one in experiments if one.test.path == path}
        if len(weights) == 1 and (weight := weights.pop()) != 1:
            raise Skip(
                "test_weights weighs a test against others of its type, "
                f"and every {test_type} test has {weight:g}.",
                f"Take those out of test_weights, and give type_weights = {{ {test_type} = {weight:g} }}.",
            )


def _require_enough_tests(experiments: Sequence[Experiment], settings: Settings, notes: list[str]) -> None:
    if not experiments:
        raise Skip(" ".join(["No test is left to fit.", *notes]))
    if all(PATHS[one.test.path].by_stress for one in experiments) and not settings.fixed:
        raise Skip(
            " ".join(["Compression tests alone say nothing of strength or dilatancy.", *notes]),
            "Add triaxial tests with the same soil id, or fix those parameters in a study.",
        )


def _share_scales(experiments: Sequence[Experiment]) -> None:
    """A dense specimen hardly compresses, and is not to count more for that."""
    share_volume_scale([curve for one in experiments for curve in one.curves])
    for path in ("oedometer", "isotropic"):
        curves = [one.curves[0] for one in experiments if one.test.path == path]
        typical_fall = float(np.sqrt(np.mean([curve.scale**2 for curve in curves] or [0])))
        for curve in curves:
            curve.scale = typical_fall


def _joint_metadata(datasets: Sequence[Dataset]) -> Metadata:
    (stated,), _ = merge_soils(dataset.metadata.soil for dataset in datasets)
    tests = {
        name_in_soil(dataset.id, test_id): specimen
        for dataset in datasets
        for test_id, specimen in dataset.metadata.tests.items()
    }
    return datasets[0].metadata.model_copy(update={"soil": Soil.model_construct(**stated), "tests": tests})


def _in_laboratory_strains(datasets: Sequence[Dataset]) -> bool:
    """Computed curves are in natural strains, as from `simulate`, unless their volumes show otherwise."""
    if any(dataset.metadata.provenance != "reconstructed" for dataset in datasets):
        return True
    drained = [dataset for dataset in datasets if dataset.metadata.test_type == "triaxial_drained"]
    return any(_has_laboratory_volumes(test) for dataset in drained for test in tests_of(dataset).values())


def _has_laboratory_volumes(test: Mapping[str, Column]) -> bool:
    volume = (1 + test["void_ratio"]) / (1 + test["void_ratio"][0])
    strain = test["volumetric_strain"]
    return bool(np.abs(strain - (1 - volume)).max() < np.abs(strain + np.log(volume)).max())


def named_tests(names: Sequence[str], datasets: Sequence[Dataset]) -> str:
    """Tests by dataset, and a whole dataset by its id alone."""
    counts = Counter(parts_of(name)[0] for name in names)
    texts = []
    for dataset in (dataset for dataset in datasets if counts[dataset.id]):
        tests = [test_id for dataset_id, test_id in map(parts_of, names) if dataset_id == dataset.id]
        texts.append(
            dataset.id if len(tests) == len(dataset.test_ids) else f"{listed(tests)} of {dataset.id}"
        )
    return "; ".join(texts)
