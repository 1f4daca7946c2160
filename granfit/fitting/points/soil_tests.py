"""Which of a soil's tests a constitutive model is fitted to, which are left out, and when it is skipped."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from granfit._util.errors import listed
from granfit._util.typing import Column
from granfit.data.dataset import Dataset, tests_of
from granfit.data.metadata import Metadata, Soil
from granfit.data.soils import completed, merge_soils
from granfit.fitting.points.base import Skip
from granfit.fitting.points.compression import earth_pressure_ratio, is_mixture
from granfit.fitting.points.element_tests import Experiment
from granfit.fitting.points.experiments import Translator, Unusable
from granfit.fitting.points.hand_values import ONLY_HAND_VALUES
from granfit.fitting.points.triaxial import share_volume_scale
from granfit.fitting.points.whole_soil import (
    HandValuePoints,
    SoilPoints,
    name_in_soil,
    parts_of,
    weight_of_test,
)
from granfit.fitting.settings import Settings, is_excluded
from granfit.modeling.elements.material_laws import START, Material
from granfit.modeling.elements.paths import PATH_OF_TEST_TYPE, PATHS

# One parameter set of a model of one density serves the tests that start within this of its density.
WITHIN_RELATIVE_DENSITY, WITHIN_VOID_RATIO = 0.075, 0.035


def soil_points(
    datasets: Sequence[Dataset],
    unseen: frozenset[str],
    law: Material,
    settings: Settings,
    at_one_density: Collection[str] | None = None,
    stated: Mapping[str, Any] | None = None,
) -> SoilPoints:
    _refuse_a_common_start(settings)
    metadata = completed(_joint_metadata(datasets), stated)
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
        weights = {weight_of_test(one.name, settings) for one in experiments if one.test.path == path}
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
