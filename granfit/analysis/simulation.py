"""One element test, simulated from published, fitted or given parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from granfit._util.errors import GranfitError, choose, listed, warn
from granfit._util.typing import Floats
from granfit.analysis.estimates import has_limits
from granfit.analysis.known_values import NEAR_PRESSURE, Calibration
from granfit.analysis.parameter_source import Source
from granfit.modeling.elements.batch import TestBatch
from granfit.modeling.elements.material_laws import START, Material
from granfit.modeling.elements.paths import (
    COLUMNS,
    DIVERGED,
    LIQUEFIED,
    PATHS,
    TEST_TYPE_OF_PATH,
    ElementTest,
)
from granfit.modeling.terms import P_R, arguments_of, call_with

_SHOWN = [
    "axial_strain", "p_kpa", "q_kpa", "volumetric_strain", "void_ratio", "breakage",
    "axial_stress_kpa", "radial_stress_kpa",
]  # fmt: skip
_ANY_VOID_RATIO = 1.0
_MOST_POINTS = 1_000_000
# No sand stands a larger ratio between its principal stresses.
_MOST_STRESS_RATIO = 10.0
# A repeat of a calibrating test may overshoot its measured stress by this factor, and is no extrapolation.
_STRESS_MARGIN = 1.2


class InitialCondition(NamedTuple):
    p0: float
    k0: float
    e0: float | None
    void_ratio: float | None

    @property
    def q0(self) -> float:
        return 3 * self.p0 * (1 - self.k0) / (1 + 2 * self.k0)


class Loading(NamedTuple):
    path: str
    targets: Sequence[float]
    points: int


def path_of(path: str | None, undrained: bool) -> str:
    if path is None:
        return "undrained" if undrained else "drained"
    if undrained and path != "undrained":
        raise GranfitError(f"--undrained contradicts --path {path}. Leave one out.")
    return choose("path", path, PATHS)


def simulate(
    source: Source, model: str, specimen: InitialCondition, loading: Loading, given: Mapping[str, float]
) -> pd.DataFrame:
    found = source.calibration(model, given, TEST_TYPE_OF_PATH[loading.path])
    if found.estimated and found.law.from_density and not has_limits(found.soil):
        return _simulate_without_limits(found, specimen, loading, given)
    if source.relative_density is not None:
        specimen = specimen._replace(void_ratio=source.named_void_ratio())
    return simulate_with(found, specimen, loading, given)


def _simulate_without_limits(
    found: Calibration, specimen: InitialCondition, loading: Loading, given: Mapping[str, float]
) -> pd.DataFrame:
    """Here the relative density gives no void ratio. A model of one density needs none."""
    if (specimen.e0, specimen.void_ratio) != (None, None) or not found.law.one_density:
        return simulate_with(found, specimen, loading, given)
    table = simulate_with(found, specimen._replace(void_ratio=_ANY_VOID_RATIO), loading, given)
    table["void_ratio"] = np.nan
    return table


def simulate_with(
    found: Calibration, specimen: InitialCondition, loading: Loading, given: Mapping[str, float]
) -> pd.DataFrame:
    if found.fit and specimen.e0 is None and specimen.void_ratio is None:
        specimen = specimen._replace(void_ratio=found.fit.void_ratio)
    _check_specimen(specimen)
    _check_loading(loading)
    law = found.law
    if not isinstance(law, Material):
        raise GranfitError(
            f"{law.name} is a {law.family} model, and simulate takes triaxial and constitutive ones. "
            "Use `granfit predict`."
        )
    if clash := sorted(given.keys() & START.keys()):
        raise GranfitError(f"{clash[0]} follows from --p0, the void ratio and the path, and cannot be --set.")
    found.require(*START)
    values = {name: value for name, value in found.best().items() if name not in START}

    test = ElementTest(
        loading.path, specimen.p0, _first_void_ratio(law, specimen, values), np.empty(0), specimen.q0
    )
    test = test._replace(visits=_visits(test.origin, loading))
    _require_described(law, test, values)
    _warn_of_extrapolation(found, test)
    if reason := law.not_fitted.get(test.path):
        warn(f"{law.name} is never fitted to {test.path} tests: {reason}.")
    table = _run(law, test, values)
    _warn_of_stresses_reached(found, table["p_kpa"].to_numpy())
    table.attrs["origin"] = found.origin
    return table


def _check_specimen(specimen: InitialCondition) -> None:
    void_ratios = [value for value in (specimen.e0, specimen.void_ratio) if value is not None]
    if len(void_ratios) != 1:
        raise GranfitError("Give either --void-ratio, at the start of the test, or --e0, at zero stress.")
    if not (0 < specimen.p0 < np.inf and 0 < void_ratios[0] < np.inf):
        name = "--void-ratio" if specimen.e0 is None else "--e0"
        raise GranfitError(f"--p0 (in kPa) and {name} must be positive.")
    if not 1 / _MOST_STRESS_RATIO <= specimen.k0 <= _MOST_STRESS_RATIO:
        raise GranfitError(f"--k0 is the radial over the axial stress, such as 0.5, not {specimen.k0:g}.")


def _check_loading(loading: Loading) -> None:
    if not len(loading.targets):
        raise GranfitError("--to needs at least one value.")
    for target in loading.targets:
        if PATHS[loading.path].by_stress and not 0 < target < np.inf:
            raise GranfitError(
                f"On the {loading.path} path --to is an axial stress in kPa, above 0, not {target:g}."
            )
        if not PATHS[loading.path].by_stress and not abs(target) <= 1:
            raise GranfitError(f"--to is an axial strain from -1 to 1, not {target:g}. Give 0.2 for 20 %.")
    if not len(loading.targets) < loading.points <= _MOST_POINTS:
        raise GranfitError(f"--points must be from {len(loading.targets) + 1} to {_MOST_POINTS:,}.")


def _first_void_ratio(law: Material, specimen: InitialCondition, values: Mapping[str, float]) -> float:
    if specimen.e0 is None:
        assert specimen.void_ratio is not None
        return specimen.void_ratio
    if law.isotropic_line:
        state = {"stress": specimen.p0, "p0": specimen.p0, "e0": specimen.e0}
        return float(call_with(law.isotropic_line, {**values, **state}))
    if law.family == "constitutive":
        warn(f"{law.name} has no compression line, so --e0 is taken as the --void-ratio at the start.")
    return specimen.e0


def _visits(origin: float, loading: Loading) -> Floats:
    """The start, each target, and even steps between them: in strain, or in the logarithm of stress."""
    by_stress, corners = PATHS[loading.path].by_stress, np.array([origin, *loading.targets], dtype=float)
    lengths = np.abs(np.diff(np.log(corners) if by_stress else corners))
    if (lengths < 1e-12).any():
        raise GranfitError(
            f"--to {corners[1:][lengths.argmin()]:g} is where the test already is. Give an axial "
            f"{'stress' if by_stress else 'strain'} that differs from the one before."
        )
    # Each leg has one step, and its share of the rest.
    spare = loading.points - len(corners)
    steps = 1 + np.diff(np.round(spare * lengths.cumsum() / lengths.sum()), prepend=0).astype(int)
    space = np.geomspace if by_stress else np.linspace
    legs = [space(a, b, count + 1)[1:] for a, b, count in zip(corners, corners[1:], steps, strict=False)]
    return np.concatenate([[origin], np.concatenate(legs).round(12)])


def _require_described(law: Material, test: ElementTest, values: Mapping[str, float]) -> None:
    if lacking := law.undescribed(test):
        raise GranfitError(
            f"{law.name} does not describe {listed(lacking)} tests, only {listed(law.paths)} ones. "
            "Choose another path or model: the hypoplastic and sanisand models describe them all."
        )
    if law.family != "constitutive" or not law.admissible:
        return
    known = {name: np.full((1, 1), value) for name, value in values.items()} | TestBatch([test]).starts
    if known.keys() >= set(arguments_of(law.admissible)) and not np.all(call_with(law.admissible, known)):
        raise GranfitError(
            f"With these parameters, {law.name} allows no specimen with a void ratio of {test.e_start:.3f} "
            f"at {test.p0:g} kPa. Choose one between the model's limits, or check the parameters."
        )


def _warn_of_extrapolation(found: Calibration, test: ElementTest) -> None:
    cell_pressure, is_sheared = test.p0 - test.q0 / 3, not PATHS[test.path].by_stress
    if is_sheared and (beyond := found.beyond_cell_pressures(cell_pressure)):
        warn(f"{beyond}: the strength is an extrapolation.")
    else:
        found.warn_outside(np.array([test.p0]))
    if is_sheared and found.estimated and found.law.from_density and cell_pressure > NEAR_PRESSURE * P_R:
        warn(
            f"The estimated φ and ψ do not fall with stress, as a sand's do. They are for a cell pressure of "
            f"about {P_R:g} kPa, and may be too high at {cell_pressure:.4g} kPa."
        )
    if found.loadings and (untested := sorted(test.loadings() - found.loadings)):
        warn(
            f"These parameters were fitted to {listed(sorted(found.loadings))} tests alone, so this "
            f"{listed(untested)} path may be far from the soil's. Check it against a test of the same kind."
        )
    found.warn_of_density("The consolidated void ratio", test.e_start)


def _warn_of_stresses_reached(found: Calibration, mean_stress: Floats) -> None:
    """Only a soil's calibration knows the largest mean stress of its tests; the others know their starts."""
    if found.estimated and mean_stress.max() > (crushing := found.law.crushing_stress_kpa):
        warn(
            f"p reaches {mean_stress.max():.0f} kPa, and grains may crush from {crushing:.0f} kPa. "
            "Index properties say nothing of that, so the estimate may be far off."
        )
    if not (found.fit and found.fit.scope == "soil" and found.stress_range):
        return
    calibrated = found.stress_range[1]
    if mean_stress[0] <= calibrated < mean_stress.max() / _STRESS_MARGIN:
        warn(
            f"p reaches {mean_stress.max():.0f} kPa, and the calibrating tests only {calibrated:.0f} kPa: "
            "the result is an extrapolation."
        )


def _run(law: Material, test: ElementTest, values: Mapping[str, float]) -> pd.DataFrame:
    batch = TestBatch([test])
    response = batch.run(law, values)
    table = pd.DataFrame({name: response.column(name)[0] for name in COLUMNS})
    states = {name: response.column(name)[0] for name in law.state_names}
    table["breakage"] = (
        call_with(law.breakage, {**values, **batch.starts, **states}) if law.breakage else np.nan
    )
    table["axial_stress_kpa"] = table["p_kpa"] + 2 * table["q_kpa"] / 3
    table["radial_stress_kpa"] = table["p_kpa"] - table["q_kpa"] / 3
    # What steers the test is shown as it was asked for, free of the integrator's rounding.
    steered = "axial_stress_kpa" if PATHS[test.path].by_stress else "axial_strain"
    if response.outcomes[0, 0] == LIQUEFIED and PATHS[test.path].by_stress:
        test = test._replace(visits=table[steered])
    table[steered] = test.visits
    table = _as_far_as_it_got(table[_SHOWN], response.outcomes[0, 0], steered, law)
    if (table["void_ratio"] <= 0).any():
        first = table["axial_strain"][table["void_ratio"] <= 0].iloc[0]
        warn(
            f"The void ratio is negative from {first:g} axial strain on. The model allows that, "
            "but no soil does."
        )
    return table


def _as_far_as_it_got(table: pd.DataFrame, outcome: int, steered: str, law: Material) -> pd.DataFrame:
    what = "axial strain" if steered == "axial_strain" else "kPa"
    if outcome == LIQUEFIED:
        table = table[: int((table["p_kpa"] == table["p_kpa"].iloc[-1]).argmax()) + 1]
        warn(f"The specimen liquefied by {table[steered].iloc[-1]:g} {what}: p fell below 0.1 % of p0.")
    elif outcome == DIVERGED:
        table = table[table["p_kpa"].notna()]
        reached = table[steered].iloc[-1] if len(table) else 0
        reason = f"The simulation diverged after {reached:g} {what}: the model has no unique response there."
        if "extension" not in law.paths and len(table) and table["q_kpa"].iloc[-1] < 0:
            reason = f"The simulation stops after {reached:g} {what}: {law.name} does not describe extension."
        if len(table) < 2:
            raise GranfitError(f"{reason} Check the parameters and the initial state.")
        warn(reason)
    return table
