"""Gathers a design sheet: the tests of one density, their hand values, and the models fitted to them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from granfit._util.errors import GranfitError
from granfit.analysis.design.by_hand import HandValues
from granfit.analysis.parameter_source import Source
from granfit.analysis.stored import column, find_soil_fit, load_fits, require_soil
from granfit.data.dataset import Dataset, tests_of
from granfit.data.index import DatasetFile, DatasetIndex, shared_dataset
from granfit.data.measures.shearing import Test, is_extension
from granfit.data.soils import calibrating
from granfit.fitting.fit import calibrate
from granfit.fitting.points.density_groups import DensityGroup, choose_group, density_groups, density_of
from granfit.fitting.points.soil_tests import named_tests
from granfit.fitting.points.whole_soil import name_in_soil, parts_of
from granfit.fitting.request import Request
from granfit.fitting.result import Fit, points_of
from granfit.fitting.settings import Settings
from granfit.modeling.law import Law

HARDENING_SOIL, MOHR_COULOMB = "hardening_soil", "mohr_coulomb"


class SheetTest(NamedTuple):
    """`label` is its own name, with its type or its dataset if two tests have one name."""

    name: str
    label: str
    test_type: str
    readings: Test


@dataclass(frozen=True)
class DesignSheet:
    """All that the table, the figures and the page are made from. It needs no database."""

    soil: Mapping[str, Any]
    group: DensityGroup
    # Those with a test that is used.
    datasets: Sequence[Dataset]
    tests: Sequence[SheetTest]
    # The soil's other tests, in words, by the reason.
    left_out: Mapping[str, str]
    hand: HandValues
    law: Law
    fit: Fit
    # The study that stored the fit; None if it was made for this sheet.
    study: str | None
    # The cell pressure at which Mohr–Coulomb's stiffness is wanted, and that model's fit.
    stress_kpa: float | None
    mohr_coulomb: Fit | None

    @property
    def fitted(self) -> dict[str, float]:
        """Hardening Soil's values. Empty if the fit failed."""
        return self.fit.values if self.fit.status == "ok" else {}

    @property
    def cell_pressures_kpa(self) -> tuple[float, float]:
        return self.hand.drained[0].cell_pressure_kpa, self.hand.drained[-1].cell_pressure_kpa


def design_sheet(source: Source, index: DatasetIndex, stress_kpa: float | None = None) -> DesignSheet:
    """`source` names the soil, and perhaps its density and a study."""
    assert source.soil is not None
    _check_stress(source.law(MOHR_COULOMB), stress_kpa)
    with source.database.reading():
        soil = require_soil(source.database, source.soil)
        described = [file.metadata for file in index.files.values() if file.metadata.soil.id == source.soil]
        datasets = [shared_dataset(index[name]) for name in sorted(one.id for one in calibrating(described))]
        groups = density_groups(datasets, soil) if datasets else []
        if source.study is None:
            group = choose_group(groups, soil, source.relative_density, source.void_ratio)
            stored = _default_fit(source, [test.name for test in _sheet_tests(datasets, group.tests)])
        else:
            stored, group = _fit_of_study(source)

    def fit_now(model: str, **fixed: float) -> Fit:
        return calibrate(
            Request(source.law(model), "soil", datasets, Settings(fixed=fixed), soil=soil, group=group)
        )

    fit = stored or fit_now(HARDENING_SOIL)
    study = (source.study or "default") if stored else None
    tests = _sheet_tests(datasets, _names_in(fit) if fit.status == "ok" else group.tests)
    used = [test.name for test in tests]
    return DesignSheet(
        soil,
        group,
        datasets=[dataset for dataset in datasets if dataset.id in {parts_of(name)[0] for name in used}],
        tests=tests,
        left_out=_left_out(datasets, used, group, groups, source.study),
        hand=_by_hand(tests),
        law=source.law(HARDENING_SOIL),
        fit=fit,
        study=study,
        stress_kpa=stress_kpa,
        mohr_coulomb=None if stress_kpa is None else fit_now(MOHR_COULOMB, sigma_r=stress_kpa),
    )


def hand_values_of(fit: Fit, index: DatasetIndex) -> HandValues | None:
    """Of the tests that a soil's fit used. None if no drained one is left."""
    held = {file.metadata.id for file in index.files.values()}
    return _hand_values_in(
        tuple(index[name] for name in fit.dataset_ids if name in held), tuple(_names_in(fit))
    )


# A report exports one fit to each program in turn.
@lru_cache(maxsize=1)
def _hand_values_in(files: tuple[DatasetFile, ...], names: tuple[str, ...]) -> HandValues | None:
    tests = _sheet_tests(list(map(shared_dataset, files)), names)
    return _by_hand(tests) if any(test.test_type == "triaxial_drained" for test in tests) else None


def _by_hand(tests: Sequence[SheetTest]) -> HandValues:
    drained, oedometers = (
        {test.label: test.readings for test in tests if test.test_type == test_type}
        for test_type in ("triaxial_drained", "oedometer")
    )
    return HandValues.of(drained, oedometers)


def _check_stress(law: Law, stress_kpa: float | None) -> None:
    term = law.parameters["sigma_r"]
    if stress_kpa is not None and not term.lower <= stress_kpa <= term.upper:
        raise GranfitError(
            f"--stress is the least principal effective stress in kPa, from {term.lower:g} to "
            f"{term.upper:g}, not {stress_kpa:g}."
        )


def _default_fit(source: Source, names: Sequence[str]) -> Fit | None:
    """The default study's fit, if it is current and to just these tests."""
    query = """SELECT fit_id FROM fits
        WHERE model = ? AND base_model = model AND soil_id = ? AND study = 'default' AND status = 'ok'"""
    fit_ids = column(source.database, query, HARDENING_SOIL, source.soil)
    fits = load_fits(source.database, fit_ids) if fit_ids else []
    return next(
        (fit for fit in fits if "outdated" not in fit.flags and set(_names_in(fit)) == set(names)), None
    )


def _fit_of_study(source: Source) -> tuple[Fit, DensityGroup]:
    """A study may leave out tests, and so has its own groups."""
    assert source.soil is not None
    density = source.relative_density, source.void_ratio
    fit = find_soil_fit(source.database, HARDENING_SOIL, source.soil, source.study, *density)
    if "outdated" in fit.flags or fit.min_cell_pressure_kpa is None or fit.max_cell_pressure_kpa is None:
        raise GranfitError(
            f"The study {source.study} has no current fit to drained tests of {source.soil}. "
            "Run it again, or leave out --study."
        )
    pressures = fit.min_cell_pressure_kpa, fit.max_cell_pressure_kpa
    return fit, DensityGroup(density_of(vars(fit)), tuple(_names_in(fit)), pressures)


def _names_in(fit: Fit) -> list[str]:
    points = points_of(fit)
    return list(dict.fromkeys(map(name_in_soil, points["dataset_id"], points["test_id"])))


def _all_tests(datasets: Sequence[Dataset]) -> Iterator[tuple[str, str, Test]]:
    for dataset in datasets:
        for test_id, readings in tests_of(dataset).items():
            yield name_in_soil(dataset.id, test_id), dataset.metadata.test_type, readings


def _why_unsuited(test_type: str, readings: Test) -> str | None:
    if test_type == "triaxial_undrained":
        return "undrained"
    return "in extension" if test_type == "triaxial_drained" and is_extension(readings) else None


def _sheet_tests(datasets: Sequence[Dataset], names: Sequence[str]) -> list[SheetTest]:
    chosen = [one for one in _all_tests(datasets) if one[0] in names and not _why_unsuited(*one[1:])]
    labels = [parts_of(name)[1] for name, _, _ in chosen]
    if len(set(labels)) < len(labels):
        labels = [f"{kind.partition('_')[0]} {parts_of(name)[1]}" for name, kind, _ in chosen]
    if len(set(labels)) < len(labels):
        labels = [name for name, _, _ in chosen]
    tests = [
        SheetTest(name, label, kind, readings)
        for label, (name, kind, readings) in zip(labels, chosen, strict=True)
    ]
    return sorted(tests, key=lambda test: float(np.ravel(test.readings.get("p_kpa", np.inf))[0]))


def _left_out(
    datasets: Sequence[Dataset],
    used: Sequence[str],
    group: DensityGroup,
    groups: Sequence[DensityGroup],
    study: str | None,
) -> dict[str, str]:
    by_reason: dict[str, list[str]] = {}
    for name, test_type, readings in _all_tests(datasets):
        if name in used:
            continue
        if name in group.tests:
            reason = "not in the fit"
        elif study:
            reason = f"at another density, or left out by the study {study}"
        elif test_type == "triaxial_drained" and not any(name in other.tests for other in groups):
            reason = "no element test can repeat it"
        else:
            reason = "at another density"
        by_reason.setdefault(_why_unsuited(test_type, readings) or reason, []).append(name)
    return {reason: named_tests(names, datasets) for reason, names in by_reason.items()}
