"""A parameter set for a sand that has no tests: from a model's priors, or its formulas in density."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from granfit._util.errors import GranfitError, listed
from granfit._util.typing import Floats
from granfit.data.metadata import Soil
from granfit.fitting.problem.parameters import Coordinates, Roles
from granfit.fitting.problem.priors import NO_PRIORS, Priors, PriorsAlone, parameters_behind, priors_for
from granfit.fitting.settings import Settings
from granfit.modeling.law import Law
from granfit.modeling.priors import given_the_soil
from granfit.modeling.terms import Arguments

NO_CALIBRATION = (
    "These parameters are an ESTIMATE from index properties, and rest on no test of this sand. "
    "Use them for a first look, and not for design."
)
_OPTIONS = {"e_min": "--e-min", "e_max": "--e-max", "phi_c_deg": "--phi-c"}
# As many as a stated void ratio has.
_DIGITS = 4
_TYPICAL, _HELD = "typical values", "held at the model's default"
_NORMAL_95 = 1.96
# A stiffness in proportion to the relative density would vanish with it, which no sand's does.
_LOOSEST_ESTIMATED = 0.1


class EstimatedValue(NamedTuple):
    """`low` and `high` hold 95 % of the prior, or are a formula's range. Held and tied values have none."""

    name: str
    value: float
    low: float | None
    high: float | None
    unit: str
    basis: str


class EstimatedSet(NamedTuple):
    values: dict[str, EstimatedValue]
    origin: str
    # The parameters that the model's own ties gave.
    tied: tuple[str, ...] = ()


def with_index_properties(soil: Mapping[str, Any], given: Mapping[str, float | None]) -> dict[str, Any]:
    """What is `given` replaces what the soil states, and is checked as on a card."""
    known = dict(soil) | {name: value for name, value in given.items() if value is not None}
    Soil(material="the sand", **{name: known.get(name) for name in _OPTIONS})
    return known


def estimate_set(law: Law, soil: Mapping[str, Any], relative_density: float | None = None) -> EstimatedSet:
    return _from_density(law, soil, relative_density) if law.from_density else _from_priors(law, soil)


def _from_density(law: Law, soil: Mapping[str, Any], relative_density: float | None) -> EstimatedSet:
    assert law.from_density
    if relative_density is None:
        raise GranfitError(
            f"{law.name} describes one density. Give --relative-density, as a fraction such as 0.6."
        )
    if not _LOOSEST_ESTIMATED <= relative_density <= 1:
        raise GranfitError(
            f"For this estimate, --relative-density is a fraction from {_LOOSEST_ESTIMATED} to 1, "
            f"such as 0.6, not {relative_density:g}."
        )
    priors = _priors_that_describe(law, soil) if law.priors else NO_PRIORS
    known = {**soil, "relative_density": relative_density}
    formulas = given_the_soil(law.from_density, known)
    asked = inspect.signature(law.from_density).parameters
    if formulas is None:
        raise GranfitError(f"An estimate of {law.name} needs {listed(asked)}. State what the soil lacks.")
    rows = {}
    for name, term in law.parameters.items():
        if name in formulas:
            rows[name] = _within_bounds(law, name, *formulas[name])
        elif isinstance(term.fixed, float | int):
            rows[name] = EstimatedValue(name, float(term.fixed), None, None, term.unit, _HELD)
        elif name not in law.ties:
            rows[name] = _at_its_prior(law, name, priors)
    tied = tuple(name for name in law.ties if name not in rows)
    for name in tied:
        value = float(law.ties[name].evaluate({one.name: one.value for one in rows.values()}))
        basis = f"tied: {law.ties[name].in_words}"
        rows[name] = EstimatedValue(name, value, None, None, law.parameters[name].unit, basis)
    if refusal := law.refusal_of({one.name: one.value for one in rows.values()}):
        raise GranfitError(f"There is no estimate for this sand. {refusal}")
    stated = [f"{name} = {known[name]:g}" for name in asked if isinstance(known.get(name), float | int)]
    origin = f"an estimate from {listed(stated, 20)}, with no test"
    return EstimatedSet({name: rows[name] for name in law.parameters}, origin, tied)


def _at_its_prior(law: Law, name: str, priors: Priors) -> EstimatedValue:
    if not (prior := priors.by_name.get(name)):
        raise GranfitError(f"{law.name} has no prior for {name}, so it cannot be estimated. Fit it to tests.")
    sides = np.array([-_NORMAL_95, _NORMAL_95])
    low, high = (
        prior.centre + sides * prior.sd if prior.sd else prior.centre * np.exp(sides * (prior.log_sd or 0))
    )
    return _within_bounds(law, name, prior.centre, low, high, prior.basis or _TYPICAL)


def _from_priors(law: Law, soil: Mapping[str, Any]) -> EstimatedSet:
    priors = _priors_that_describe(law, soil)
    held = {name: term.fixed for name, term in law.parameters.items() if isinstance(term.fixed, float | int)}
    bounds = {name: (term.lower, term.upper) for name, term in law.parameters.items()}
    space = Coordinates(law, Roles(bounds, held), n_tests=0, bounded=law.parameters)

    def values_at(z: Floats) -> Arguments:
        return held | dict(zip(space.shared, space.natural(z).T[..., None], strict=True))

    with np.errstate(all="ignore"):
        middle = (space.lower + space.upper) / 2
        alone = PriorsAlone(lambda z: priors.deviations(law, values_at(z), len(z)), middle).at_their_centre()
    near = values_at(alone.positions)
    rows = [
        EstimatedValue(name, float(held[name]), None, None, term.unit, _HELD)
        if name in held
        else _estimated(law, name, priors, alone, near[name][:, 0])
        for name, term in law.parameters.items()
        if not law.is_per_test(name)
    ]
    stated = [f"{name} = {value}" for name, value in priors.properties.items() if value is not None]
    origin = f"an estimate from {listed([*sorted(stated), _TYPICAL], 20)}, with no test"
    return EstimatedSet({row.name: row for row in rows}, origin)


def _priors_that_describe(law: Law, soil: Mapping[str, Any]) -> Priors:
    if law.one_density and not law.from_density:
        raise GranfitError(
            f"The parameters of {law.name} depend on the density, and its priors do not. Fit it to tests."
        )
    if not law.priors:
        raise GranfitError(
            f"{law.name} declares no priors, so it cannot be estimated. Fit it to tests, or choose a "
            "constitutive model such as hypoplastic."
        )
    if lacking := [name for name in _needed_properties(law) if soil.get(name) is None]:
        options = [_OPTIONS[name] for name in lacking if name in _OPTIONS]
        mend = (
            f"Give {' and '.join(options)}" if len(options) == len(lacking) else "Add that to the soil's card"
        )
        raise GranfitError(f"Without {' and '.join(lacking)}, an estimate of {law.name} is useless. {mend}.")
    priors = priors_for(law, soil, Settings(priors=True), "soil")
    if priors.outside:
        raise GranfitError(
            f"{priors.outside} An estimate would mislead: calibrate {law.name} on tests instead."
        )
    return priors


def _needed_properties(law: Law) -> list[str]:
    """Those that a prior cannot do without."""
    asked = (inspect.signature(one).parameters.values() for one in law.priors.values() if callable(one))
    return sorted({argument.name for own in asked for argument in own if argument.default is argument.empty})


def _estimated(law: Law, name: str, priors: Priors, alone: PriorsAlone, near: Floats) -> EstimatedValue:
    term, own = law.parameters[name], priors.by_name.get(name)
    found = alone.range_of(near, log=own.log_sd is not None if own else term.log)
    if found is None:
        raise GranfitError(f"{law.name} has no prior for {name}, so it cannot be estimated. Fit it to tests.")
    return _within_bounds(law, name, found.value, found.low, found.high, _basis(law, name, priors))


def _within_bounds(law: Law, name: str, value: float, low: float, high: float, basis: str) -> EstimatedValue:
    term = law.parameters[name]
    if not term.lower <= value <= term.upper:
        raise GranfitError(
            f"The estimate of {name} would be {value:.3g}, outside {law.name}'s bounds of "
            f"{term.lower:g} to {term.upper:g}. Check the index properties, or calibrate on tests."
        )
    low, high = max(low, term.lower), min(high, term.upper)
    value, low, high = (float(f"{number:.{_DIGITS}g}") for number in (value, low, high))
    return EstimatedValue(name, value, low, high, term.unit, basis)


def _basis(law: Law, name: str, priors: Priors) -> str:
    if own := priors.by_name.get(name):
        return own.basis or _TYPICAL
    through = [other for other in priors.by_name if name in parameters_behind(law, other)]
    return "; ".join(
        f"{law.terms[other].doc or other}, from {priors.by_name[other].basis or _TYPICAL}"
        for other in through
    )


def has_limits(soil: Mapping[str, Any]) -> bool:
    return soil.get("e_min") is not None and soil.get("e_max") is not None


def estimate_table(law: Law, soil: Mapping[str, Any], relative_density: float | None) -> pd.DataFrame:
    found = estimate_set(law, soil, relative_density)
    rows = list(found.values.values())
    if relative_density is not None and (has_limits(soil) or not law.from_density):
        rows.append(_void_ratio_at(relative_density, soil))
    table = pd.DataFrame(rows).astype({"low": float, "high": float})
    table.attrs["origin"] = found.origin
    return table


def _void_ratio_at(relative_density: float, soil: Mapping[str, Any]) -> EstimatedValue:
    if not 0 <= relative_density <= 1:
        raise GranfitError(
            f"--relative-density is a fraction from 0 to 1, such as 0.6, not {relative_density:g}."
        )
    if not has_limits(soil):
        raise GranfitError("--relative-density needs the soil's limits. Give --e-min and --e-max.")
    void_ratio = soil["e_max"] - relative_density * (soil["e_max"] - soil["e_min"])
    basis = f"the state at a relative density of {relative_density:g}; no parameter"
    return EstimatedValue("void_ratio", void_ratio, None, None, "", basis)
