"""Void ratio, strain and tangent modulus at any stress, from any initial state."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from granfit._util.errors import GranfitError, listed, warn
from granfit._util.typing import Floats
from granfit.analysis.initial_state import InitialState, initial_void_ratio
from granfit.analysis.known_values import Calibration, checked_numbers, evaluate
from granfit.analysis.parameter_source import Source
from granfit.data.measures.stiffness_limit import greatest_modulus
from granfit.modeling.law import Law

PREDICTING_FAMILIES = ("compression", "mixture", "packing")
_INSTEAD_OF_PREDICT = {
    "triaxial": "Use `granfit simulate`.",
    "unloading": "Use --unload-to with its loading model.",
}
# A tangent is taken over this share of the stress, to either side.
_TANGENT_STEP = 1e-5
# Two calibrations have the same loading values if these agree to this share.
_SAME_VALUE = 1e-4


class _VoidRatios(NamedTuple):
    """The best estimates, and the ends of their 95 % intervals."""

    best: Floats
    low: Floats
    high: Floats

    def no_looser_than(self, loosest: Floats | float) -> _VoidRatios:
        return self._replace(high=np.minimum(self.high, np.maximum(loosest, self.best)))

    def columns(self) -> dict[str, Floats]:
        return {"void_ratio": self.best, "void_ratio_low": self.low, "void_ratio_high": self.high}


def predict(
    source: Source,
    model: str,
    stresses: Sequence[float],
    state: InitialState,
    unload_to: Sequence[float],
    fines: Sequence[float],
    given: Mapping[str, float],
) -> pd.DataFrame:
    of_unloading = _given_for_unloading(source, given) if unload_to else {}
    found = source.calibration(
        model, {name: value for name, value in given.items() if name not in of_unloading}
    )
    unloading_law = partial(_matching_unloading, source, model, found, of_unloading)
    return predict_from(found, stresses, state, fines, unload_to, unloading_law)


def predict_from(
    found: Calibration,
    stresses: Sequence[float],
    state: InitialState,
    fines: Sequence[float],
    unload_to: Sequence[float] = (),
    unloading_law: Callable[[], Calibration] | None = None,
) -> pd.DataFrame:
    family = found.law.family
    _check_options(found.law.name, family, state, unload_to, fines)
    shares = checked_numbers("--fines", fines, most=1)
    found.warn_of_fines(shares)
    if family != "packing" and not len(stresses):
        raise GranfitError("Give the stresses in kPa, as in --stress 100,1000,10000.")
    with np.errstate(all="ignore"):
        if family == "packing":
            table = _packing(found, shares)
        elif family == "mixture":
            table = _mixtures(found, stresses, shares)
        else:
            found.require("e0")
            e0 = initial_void_ratio(found, state)
            table = _compression(found, stresses, e0, state)
            if unload_to and unloading_law:
                rows = _unloading(found, unloading_law(), e0, max(stresses), unload_to)
                table = pd.concat([table, rows], ignore_index=True)
    _empty_impossible_rows(table)
    if family != "packing":
        _warn_if_too_stiff(table, found.law)
    if not found.spreads:
        warn("There is no interval: no uncertainty is known for these parameters.")
    table.attrs["origin"] = found.origin
    return table


def _given_for_unloading(source: Source, given: Mapping[str, float]) -> dict[str, float]:
    """Those of the `given` values that an unloading law fits, and its loading law does not know."""
    laws = [law for law in source.registry.laws.values() if law.family == "unloading"]
    fitted = {name for law in laws for name, parameter in law.parameters.items() if parameter.fixed is None}
    return {name: value for name, value in given.items() if name in fitted}


def _check_options(
    model: str, family: str, state: InitialState, unload_to: Sequence[float], fines: Sequence[float]
) -> None:
    if family not in PREDICTING_FAMILIES:
        mend = _INSTEAD_OF_PREDICT.get(family, "Evaluate it with granfit.get_model.")
        raise GranfitError(
            f"{model} is a {family} model, and predict takes compression and mixture models. {mend}"
        )
    if family == "compression":
        if fines:
            raise GranfitError(f"{model} takes no --fines.")
    elif not fines:
        raise GranfitError(f"{model} needs --fines, such as 0.2.")
    elif unload_to or any(part is not None for part in state):
        raise GranfitError(
            f"{model} gives the initial state itself, and has no unloading. Leave those options out."
        )


def _packing(found: Calibration, shares: Floats) -> pd.DataFrame:
    found.require()
    return pd.DataFrame({"fines_content": shares, **_interval(found, evaluate(found, shares)).columns()})


def _mixtures(found: Calibration, stresses: Sequence[float], shares: Floats) -> pd.DataFrame:
    """A loading curve for each fines content, one below the other."""
    found.require("fines_content")
    curves = [_loading(found, checked_numbers("--stress", stresses), fines_content=share) for share in shares]
    return pd.concat(curves, keys=shares, names=["fines_content"]).reset_index(0).reset_index(drop=True)


def _compression(
    found: Calibration, stresses: Sequence[float], e0: Floats | float, state: InitialState
) -> pd.DataFrame:
    table = _loading(found, checked_numbers("--stress", stresses), e0=e0)
    if state.void_ratio is None or state.at_stress is None:
        return table
    return _through_the_state(table, state.void_ratio, state.at_stress)


def _empty_impossible_rows(table: pd.DataFrame) -> None:
    impossible = ~(table["void_ratio"] > 0)
    if impossible.any():
        warn(
            "The model gives no positive void ratio for some rows, which are left empty: "
            "it does not hold there."
        )
        results = [name for name in table if name not in ("stress_kpa", "branch", "fines_content")]
        table.loc[impossible, results] = np.nan


def _warn_if_too_stiff(table: pd.DataFrame, law: Law) -> None:
    loaded = table[(table["stress_kpa"] > 0) & (table["void_ratio"] > 0)]
    # Under load, an empty modulus means that the law does not compress at all.
    beyond = loaded[~(loaded["modulus_kpa"] <= greatest_modulus(loaded["stress_kpa"].to_numpy()))]
    for branch, rows in beyond.groupby("branch"):
        stresses = rows["stress_kpa"].unique()
        named, limit = listed(map("{:g}".format, stresses)), greatest_modulus(stresses)[0]
        warn(
            f"On {branch} at {named} kPa, {law.name} is stiffer than any sand: even densely packed quartz "
            f"spheres have a modulus of only {limit:.2g} kPa at {stresses[0]:g} kPa. "
            "Use neither the modulus nor the strain there, and try another model."
            + (f" Where {law.name} holds: {law.validity}" if law.validity else "")
        )


def _interval(found: Calibration, results: Floats, inherited: Floats | float = 0.0) -> _VoidRatios:
    """`inherited` is the half-width of the state from which the curve starts."""
    half = np.hypot(found.half_width(results), inherited)
    below, above = found.reach_of_ends(results)
    if np.isinf(below[np.isfinite(results[0])]).any():
        warn(f"Within its scatter, {found.law.name} may not hold at this state at all: the interval is open.")
    best = results[0]
    return _VoidRatios(
        best, low=np.maximum(best - np.hypot(half, below), 0), high=best + np.hypot(half, above)
    )


def _rows(
    branch: str, stress: Floats, void_ratios: _VoidRatios, e0: float, curve: Callable[[Floats], Floats]
) -> pd.DataFrame:
    step = _TANGENT_STEP * stress
    slope = (curve(stress + step) - curve(stress - step)) / (2 * step)
    # Strain is on the initial height, so the modulus is too.
    modulus = np.where(slope < 0, -(1 + e0) / slope, np.nan)
    return pd.DataFrame(
        {
            "stress_kpa": stress,
            "branch": branch,
            **void_ratios.columns(),
            "strain": (e0 - void_ratios.best) / (1 + e0),
            "modulus_kpa": modulus,
            # Zeng's K = −dσ / d ln(1 + e) is on the current volume.
            "bulk_stiffness_kpa": modulus * (1 + void_ratios.best) / (1 + e0),
        }
    )


def _loading(found: Calibration, stress: Floats, **more: Floats | float) -> pd.DataFrame:
    found.warn_outside(stress)
    unloaded = evaluate(found, np.zeros(1), **more)
    # Sand does not swell under load. An e0 that the user gave has no spread, and is the limit itself.
    loosest = unloaded[0] + found.half_width(unloaded, with_scatter="e0" not in more)
    void_ratios = _interval(found, evaluate(found, stress, **more)).no_looser_than(loosest)
    return _rows("loading", stress, void_ratios, unloaded[0, 0], lambda x: evaluate(found, x, **more)[0])


def _through_the_state(table: pd.DataFrame, void_ratio: float, stress: float) -> pd.DataFrame:
    """A specimen is no looser than a known state at higher stresses, and no denser at lower ones."""
    best, low, high = (table[f"void_ratio{end}"] for end in ("", "_low", "_high"))
    return table.assign(
        void_ratio_low=low.mask(table["stress_kpa"] <= stress, np.maximum(low, np.minimum(void_ratio, best))),
        void_ratio_high=high.mask(
            table["stress_kpa"] >= stress, np.minimum(high, np.maximum(void_ratio, best))
        ),
    )


def _matching_unloading(
    source: Source, model: str, loading: Calibration, given: Mapping[str, float]
) -> Calibration:
    """An unloading stiffness holds only with the loading parameters that it was calibrated with."""
    laws = source.registry.laws.values()
    law = next((law for law in laws if law.family == "unloading" and law.part_of == loading.law.name), None)
    if law is None:
        raise GranfitError(f"{model} does not describe unloading. `vallejos` does.")
    shared = {name: value for name, value in loading.best().items() if name in law.parameters}
    own = [name for name in law.parameters if name not in shared and name not in given]
    if not own:
        return Source(source.database, source.registry).calibration(law.name, shared | dict(given))
    for label in source.labels(law.name, model):
        back = source.calibration(label, given)
        # A paper gives its unloading stiffness for its own loading values, without repeating them.
        used = (shared if loading.as_published else {}) | back.best()
        if all(np.isclose(used.get(name, np.nan), value, rtol=_SAME_VALUE) for name, value in shared.items()):
            return replace(back, values={**shared, **back.values})
    held = ", ".join(f'{name} = "{model}.{name}"' for name in shared)
    raise GranfitError(
        f"{listed(own)} was calibrated with other values of {listed(shared)}, and does not hold with these. "
        f"Fit {law.name} in the same study with fixed = {{ {held} }}, or give --set {own[0]}=VALUE."
    )


def _unloading(
    loading: Calibration, back: Calibration, e0: Floats | float, peak: float, unload_to: Sequence[float]
) -> pd.DataFrame:
    stress = checked_numbers("--unload-to", unload_to, most=peak)
    at_peak = evaluate(loading, np.array([peak]), e0=e0)
    reversal = {"stress_rev": peak * loading.x_factor, "e_rev": at_peak[0, 0]}
    back = replace(back, x_factor=loading.x_factor).with_values(reversal)
    back.require()
    void_ratios = _interval(back, evaluate(back, stress), inherited=loading.half_width(at_peak))
    void_ratios = void_ratios.no_looser_than(float(np.max(e0)))
    return _rows("unloading", stress, void_ratios, np.ravel(e0)[0], lambda x: evaluate(back, x)[0])
