"""For each family of laws: which datasets it meets, and which points it is fitted to."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from math import radians, sin
from typing import Any, NamedTuple

import numpy as np

from granfit.data.binning import MOST_READINGS, bin_means
from granfit.data.checks import radial_stress_varies
from granfit.data.columns import COMPRESSION, TRIAXIAL
from granfit.data.dataset import Dataset
from granfit.data.gradings import Grading, breakage_indices
from granfit.data.measures import swelling_index
from granfit.data.metadata import Metadata
from granfit.fitting.points import Curve, Points, Skip
from granfit.fitting.settings import Settings
from granfit.modeling.law import Law
from granfit.modeling.terms import Array

Tests = Mapping[str, Mapping[str, Array]]


class Family(NamedTuple):
    meets: Callable[[Metadata], bool]
    points: Callable[[Metadata, Tests, Law, Settings], Points]


def select_points(dataset: Dataset, test_id: str | None, law: Law, settings: Settings) -> Points:
    tests = dataset._tests if test_id is None else {test_id: dataset._tests[test_id]}
    return FAMILIES[law.family].points(dataset.metadata, tests, law, settings)


def mean_stress_ratio(test_type: str, k0: float | None, phi_c_deg: float | None) -> tuple[float, bool]:
    """Mean stress over the applied stress, and whether K0 had to be assumed for it."""
    if test_type != "oedometer":
        return 1.0, False
    known = k0 or (phi_c_deg and 1 - sin(radians(phi_c_deg)))
    return (1 + 2 * (known or 0.5)) / 3, not known


def _in_window(stress: Array, settings: Settings) -> Array:
    return (stress >= (settings.min_stress_kpa or -np.inf)) & (stress <= (settings.max_stress_kpa or np.inf))


def _thinned(test: Mapping[str, Array], keep: Array, *names: str) -> list[Array]:
    columns = [test[name][keep] for name in names]
    return bin_means(*columns) if len(keep) > MOST_READINGS else columns


def _compression_curve(test: Mapping[str, Array], keep: Array, settings: Settings) -> tuple[Array, Array]:
    keep = keep & _in_window(test["stress_kpa"], settings)
    stress, void_ratio = _thinned(test, keep, "stress_kpa", "void_ratio")
    return np.maximum(stress, 0), void_ratio


def _on_branches(test: Mapping[str, Array], branches: tuple[str, ...]) -> Array:
    return np.logical_or.reduce([test["branch"] == branch for branch in branches])


def _against_stress(metadata: Metadata, curves: list[Curve], law: Law) -> Points:
    points = Points(metadata, "stress_kpa", curves)
    points.max_stress_kpa = points.x.max()
    if law.mean_stress:
        points.x_factor, assumed = mean_stress_ratio(metadata.test_type, metadata.k0, metadata.soil.phi_c_deg)
        points.flags += ["k0_assumed"] * assumed
    return points


def _loading(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    curves = []
    for test_id, test in tests.items():
        keep = _on_branches(test, settings.branches or ("loading",))
        facts = {"swelling_index": swelling_index(test)} if law.derived else {}
        curves.append(Curve(test_id, *_compression_curve(test, keep, settings), facts=facts))
    return _against_stress(metadata, curves, law)


def _compression(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    if len(tests) > 1:
        _require_one_soil(metadata)
    return _loading(metadata, tests, law, settings)


def _require_one_soil(metadata: Metadata) -> None:
    if _is_mixture(metadata):
        raise Skip(
            "The tests differ in fines content, so no one parameter set describes them. "
            "Use a mixture model such as chang_mixture, or the fits of single tests."
        )


def _cycles(test: Mapping[str, Array]) -> Iterator[tuple[int, Array]]:
    """Each reversal from loading, with the readings that follow it until loading resumes."""
    loading = test["branch"] == "loading"
    latest = np.maximum.accumulate(np.where(loading, np.arange(len(loading)), 0))
    for reversal in np.unique(latest[~loading]):
        yield reversal, ~loading & (latest == reversal)


def _unloading(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    _require_one_soil(metadata)
    branches = tuple(b for b in settings.branches or () if b != "loading") or ("unloading", "reloading")
    curves = []
    for test_id, test in tests.items():
        for reversal, cycle in _cycles(test):
            facts = {"stress_rev": test["stress_kpa"][reversal], "e_rev": test["void_ratio"][reversal]}
            readings = _compression_curve(test, cycle & _on_branches(test, branches), settings)
            curves.append(Curve(test_id, *readings, facts=facts))
    if not curves:
        raise Skip("There is no unloading. Import a test that was unloaded to fit this model.")
    points = _against_stress(metadata, curves, law)
    for curve in points.curves:
        curve.facts = {**curve.facts, "stress_rev": points.x_factor * (curve.facts["stress_rev"] or 0)}
    return points


def _packing(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    fines = {test_id: metadata.tests[test_id].fines_content for test_id in tests}
    if None in fines.values():
        raise Skip("Some tests have no fines_content. Give it for each test in the dataset's card.")
    curves = [Curve(name, np.array([fines[name]]), test["void_ratio"][:1]) for name, test in tests.items()]
    return Points(metadata, "fines_content", curves)


def _grading(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    curves = []
    for test_id, test in tests.items():
        d_max = Grading(test, metadata.soil.d_max_mm).d_max
        # From d_max up every law passes everything, so those sieves would only flatter the fit.
        below = test["size_mm"] < (d_max or np.inf)
        size, passing = _thinned(test, below, "size_mm", "passing")
        curves.append(Curve(test_id, size, passing, "passing", facts={"d_max_mm": d_max}))
    return Points(metadata, "size_mm", curves)


def _breakage(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    work = {test_id: metadata.tests[test_id].work_kpa for test_id in tests}
    unbroken = [test_id for test_id in tests if work[test_id] == 0]
    if len(unbroken) != 1:
        raise Skip(
            "Breakage needs each grading's work_kpa, the plastic work before sieving, with 0 on the one "
            "unbroken grading. Give them in the dataset's card."
        )
    before = Grading(tests[unbroken[0]], metadata.soil.d_max_mm)
    curves = []
    for test_id in filter(work.get, tests):
        index = breakage_indices(before, Grading(tests[test_id]))["b_lambda"]
        if np.isnan(index):
            raise Skip(f"The sieves do not give B_λ for {test_id}: it needs d63.2, and the soil's d_max_mm.")
        curves.append(Curve(test_id, np.array([work[test_id]]), np.array([index]), "b_lambda"))
    return Points(metadata, "work_kpa", curves)


def _critical(quantity: str) -> Callable[[Metadata, Tests, Law, Settings], Points]:
    def select(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
        curves, ends = [], []
        for test_id, test in tests.items():
            if quantity not in test:
                raise Skip("The critical states have no q. Import them with a column of q.")
            keep = _in_window(test["p_kpa"], settings) & np.isfinite(test[quantity])
            curves.append(Curve(test_id, test["p_kpa"][keep], test[quantity][keep], quantity))
            ends += list(test["end_state"][keep]) if "end_state" in test else []
        points = Points(metadata, "p_kpa", curves)
        points.max_stress_kpa = points.x.max()
        short = sum(end != "critical" for end in ends)
        points.flags += ["short_of_critical_state"] * (short > 0)
        if short > len(points) / 2:
            points.doubt = "most tests ended short of the critical state"
        return points

    return select


def _triaxial(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    undrained = metadata.test_type == "triaxial_undrained"
    second = "p_kpa" if undrained else "volumetric_strain"
    curves = []
    for test_id, test in tests.items():
        # The model starts where q is zero, which is the radial stress.
        radial = test["p_kpa"][0] - test["q_kpa"][0] / 3
        if not _in_window(radial, settings):
            continue
        if radial <= 0 or abs(test["q_kpa"][0]) > 0.25 * radial:
            raise Skip(
                f"Test {test_id} does not start from an isotropic effective stress, as the driver does. "
                "Import it with its first readings, or leave it out."
            )
        if not undrained and radial_stress_varies(test):
            raise Skip(
                f"Test {test_id} does not keep its radial stress constant, as the driver does. "
                "Check that p = (σ1 + 2σ3) / 3 and q = σ1 − σ3, or leave it out."
            )
        strain = test["axial_strain"]
        if (np.maximum.accumulate(strain) - strain).max() > 0.02 * np.ptp(strain) + 1e-4:
            raise Skip(f"Test {test_id} is unloaded or extended. Exclude those readings in its card.")
        x, q, other = _thinned(test, strain <= settings.max_strain, "axial_strain", "q_kpa", second)
        facts: dict[str, Any] = {"p0": radial, "e_start": test["void_ratio"][0], "undrained": undrained}
        for quantity, observed in (("q_kpa", q), (second, other)):
            peak = np.abs(observed).max(initial=0) or 1.0
            curves.append(Curve(test_id, np.maximum(x, 0), observed, quantity, peak, facts))
    # One test's volume change can be near zero throughout, so the series sets that scale.
    volumes = [curve for curve in curves if curve.quantity == "volumetric_strain" and len(curve.x)]
    peaks = [np.abs(curve.observed).max() for curve in volumes]
    for curve in volumes:
        curve.scale = max(float(np.sqrt(np.mean(np.square(peaks)))), 0.01)
    points = Points(metadata, "axial_strain", curves)
    points.max_stress_kpa = max(tests[test_id]["p_kpa"].max() for test_id in points.test_ids)
    return points


def _of_type(*test_types: str) -> Callable[[Metadata], bool]:
    return lambda metadata: metadata.test_type in test_types


def _is_mixture(metadata: Metadata) -> bool:
    contents = {specimen.fines_content for specimen in metadata.tests.values()} - {None}
    return metadata.test_type in COMPRESSION and len(contents) > 1


FAMILIES = {
    "compression": Family(_of_type(*COMPRESSION), _compression),
    "unloading": Family(_of_type(*COMPRESSION), _unloading),
    "mixture": Family(_is_mixture, _loading),
    "packing": Family(_is_mixture, _packing),
    "grading": Family(_of_type("grading"), _grading),
    "breakage": Family(_of_type("grading"), _breakage),
    "critical_state": Family(_of_type("critical_state"), _critical("void_ratio")),
    "strength": Family(_of_type("critical_state"), _critical("q_kpa")),
    "triaxial": Family(_of_type(*TRIAXIAL), _triaxial),
}
