"""Compression laws meet the first loading of oedometer and isotropic tests."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial, reduce
from math import radians, sin
from typing import NamedTuple

import numpy as np

from granfit._util.errors import GranfitError
from granfit._util.typing import Column, Floats, Mask
from granfit.data.branches import step_ends
from granfit.data.columns import COMPRESSION
from granfit.data.measures.compression import swelling_index
from granfit.data.metadata import Metadata
from granfit.fitting.points.base import Curve, Family, Points, Skip, Tests, in_window, of_type, thinned
from granfit.fitting.points.remembered import remembered
from granfit.fitting.settings import Settings
from granfit.modeling.law import Law
from granfit.modeling.terms import Arguments, arguments_of


class _Chosen(NamedTuple):
    stress: Floats
    void_ratio: Floats
    first_reading: tuple[float, float] | None


def earth_pressure_ratio(k0: float | None, phi_c_deg: float | None) -> tuple[float, bool]:
    """K0 as stated, or else by Jaky's formula; and whether it had to be assumed instead."""
    known = k0 or (phi_c_deg and 1 - sin(radians(phi_c_deg)))
    return known or 0.5, not known


def mean_stress_ratio(test_type: str, k0: float | None, phi_c_deg: float | None) -> tuple[float, bool]:
    """Mean stress over the applied stress, and whether K0 had to be assumed for it."""
    if test_type != "oedometer":
        return 1.0, False
    k0, assumed = earth_pressure_ratio(k0, phi_c_deg)
    return (1 + 2 * k0) / 3, assumed


def _settled(test: Mapping[str, Column], keep: Mask) -> tuple[Mapping[str, Column], Mask]:
    """A test whose loads were held is cut down to the last kept reading of each; any other stays whole."""
    kept = np.flatnonzero(keep)
    ends = kept[step_ends(test["stress_kpa"][kept])]
    if len(ends) == len(kept):
        return test, keep
    return {name: test[name][ends] for name in ("stress_kpa", "void_ratio")}, keep[ends]


def compression_curve(test: Mapping[str, Column], keep: Mask, settings: Settings) -> tuple[Floats, Floats]:
    return _chosen(test, keep, settings)[:2]


def _chosen(test: Mapping[str, Column], keep: Mask, settings: Settings) -> _Chosen:
    return remembered(
        (test["stress_kpa"], test["void_ratio"]),
        (keep.tobytes(), settings.min_stress_kpa, settings.max_stress_kpa),
        lambda: _thinned_in_window(*_settled(test, keep), settings),
    )


def _thinned_in_window(settled: Mapping[str, Column], keep: Mask, settings: Settings) -> _Chosen:
    keep = keep & in_window(settled["stress_kpa"], settings)
    stress, void_ratio = thinned(settled, keep, "stress_kpa", "void_ratio")
    start = None
    if keep.any():
        start = (max(settled["stress_kpa"][keep.argmax()], 0), settled["void_ratio"][keep.argmax()])
    return _Chosen(np.maximum(stress, 0), void_ratio, start)


def on_branches(test: Mapping[str, Column], branches: tuple[str, ...]) -> Mask:
    return reduce(np.logical_or, (test["branch"] == branch for branch in branches))


def to_mean_stress(points: Points) -> None:
    about = points.metadata
    points.x_factor, assumed = mean_stress_ratio(about.test_type, about.k0, about.soil.phi_c_deg)
    if assumed:
        points.flags.append("k0_assumed")


def against_stress(metadata: Metadata, curves: list[Curve], law: Law) -> Points:
    points = Points(metadata, "stress_kpa", curves)
    points.reached_kpa = np.maximum.reduceat(points.x, points.first)
    if law.mean_stress:
        to_mean_stress(points)
    return points


def _asks_for(law: Law, fact: str) -> bool:
    return any(fact in arguments_of(derived.function) for derived in law.derived.values())


def loading_points(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    curves, needs_swelling = [], _asks_for(law, "swelling_index")
    branches = settings.branches or ("loading",)
    for test_id, test in tests.items():
        keep = remembered([test["branch"]], branches, partial(on_branches, test, branches))
        facts = {}
        if needs_swelling:
            facts["swelling_index"] = remembered(test.values(), "swelling", partial(swelling_index, test))
        stress, void_ratio, start = _chosen(test, keep, settings)
        curves.append(Curve(test_id, stress, void_ratio, facts=facts, first_reading=start))
    return against_stress(metadata, curves, law)


def is_mixture(metadata: Metadata) -> bool:
    contents = {specimen.fines_content for specimen in metadata.tests.values()} - {None}
    return metadata.test_type in COMPRESSION and len(contents) > 1


def require_one_soil(metadata: Metadata) -> None:
    if is_mixture(metadata):
        raise Skip(
            "The tests differ in fines content, so no one parameter set describes them. "
            "Use a mixture model such as chang_mixture, or the fits of single tests."
        )


def _compression(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    if len(tests) > 1:
        require_one_soil(metadata)
    return loading_points(metadata, tests, law, settings)


def _require_e0_at_zero(law: Law, values: Arguments) -> None:
    # A law with a reference specimen may jump at zero stress for a looser one.
    if law.references:
        return
    first = {name: np.ravel(value)[:1] for name, value in values.items()}
    start = float(np.ravel(law(np.zeros(1), **first))[0])
    if not abs(start - first["e0"][0]) < 1e-4:
        raise GranfitError(
            f"At zero stress the model gives {start:.4g}, not e0 = {first['e0'][0]:.4g}. A compression law "
            "must return the void ratio, starting from e0: shift its stress, as in log(1 + stress / s0)."
        )


FAMILY = Family(of_type(*COMPRESSION), _compression, _require_e0_at_zero)
