"""What a `Fit` predicts, whether it is stored or not, for a law of any family."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from granfit._util.errors import GranfitError, listed, warn
from granfit._util.typing import Floats
from granfit.analysis.calibrations import calibration_of_fit
from granfit.analysis.initial_state import InitialState
from granfit.analysis.known_values import Calibration, evaluate
from granfit.analysis.prediction import PREDICTING_FAMILIES, predict_from
from granfit.analysis.simulation import InitialCondition, Loading, path_of, simulate_with
from granfit.fitting.result import Fit, details_of, headline, points_of
from granfit.modeling.elements.material_laws import Material
from granfit.modeling.law import Law

_OF_COMPRESSION = ("e0", "relative_density", "void_ratio", "at_stress", "fines")
_OF_ELEMENT_TESTS = ("e0", "void_ratio", "p0", "path", "k0", "points")
_AT_REVERSAL = ("stress_rev", "e_rev")
_POINTS = 201
# A value may pass the fitted ones by this share through rounding alone.
_ROUNDING = 1e-3


def predict_fit(fit: Fit, at: Any, options: Mapping[str, Any], given: Mapping[str, float]) -> pd.DataFrame:
    """`options` are the keywords of `Fit.predict`, with None for those that were left out."""
    law, x = _law_of(fit), _numbers("at", at)
    stated = {key: value for key, value in options.items() if value is not None}
    if isinstance(law, Material):
        _require_only(law, stated, _OF_ELEMENT_TESTS)
        return _element_test(calibration_of_fit(law, fit, given), x, stated, given)
    if law.family not in PREDICTING_FAMILIES:
        _require_only(law, stated, ())
        return _curve(law, fit, x, given)

    _require_only(law, stated, () if law.family == "packing" else _OF_COMPRESSION)
    stresses, fines = (
        (x[:0], x) if law.family == "packing" else (x, _numbers("fines", stated.get("fines", ())))
    )
    state = InitialState(*map(stated.get, InitialState._fields))
    return predict_from(calibration_of_fit(law, fit, given), list(stresses), state, list(fines))


def _law_of(fit: Fit) -> Law:
    if fit.status != "ok":
        raise GranfitError(headline(fit))
    if (law := details_of(fit).law) is None:
        raise GranfitError(
            f"This fit no longer has its model {fit.model}: the fit was copied or pickled, or the model's "
            "file is gone. Fit again, or take it from Workspace.stored_fit with the file in registry/."
        )
    return law


def _numbers(name: str, given: Any) -> Floats:
    try:
        numbers = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all() or (name == "at" and not len(numbers)):
        raise GranfitError(f"{name} takes a finite number or a list of them, not {given!r}.")
    return numbers


def _require_only(law: Law, stated: Mapping[str, Any], taken: tuple[str, ...]) -> None:
    if idle := [key for key in stated if key not in taken]:
        raise GranfitError(
            f"{law.name} is a {law.family} model, which takes no {listed(idle)}. Leave it out."
        )


def _element_test(
    found: Calibration, targets: Floats, stated: Mapping[str, Any], given: Mapping[str, float]
) -> pd.DataFrame:
    if "p0" not in stated:
        raise GranfitError(f"{found.law.name} needs p0=, the mean stress in kPa at the start of the test.")
    specimen = InitialCondition(stated["p0"], stated.get("k0", 1), stated.get("e0"), stated.get("void_ratio"))
    points = stated.get("points", max(_POINTS, len(targets) + 1))
    return simulate_with(
        found, specimen, Loading(path_of(stated.get("path"), False), list(targets), points), given
    )


def _curve(law: Law, fit: Fit, x: Floats, given: Mapping[str, float]) -> pd.DataFrame:
    """A law of one variable, with the interval of the curve itself."""
    abscissa, quantity = (points_of(fit)[name][0] for name in ("abscissa", "quantity"))
    if abscissa != "dilatancy_min" and (x < 0).any():
        raise GranfitError(f"{law.name} takes values of {abscissa} that are 0 or more.")
    found = _at_the_state(law, fit, given)
    _warn_outside(fit, abscissa, x)
    with np.errstate(all="ignore"):
        results = evaluate(found, x)
        half = found.half_width(results, with_scatter=False)
        below, above = found.reach_of_ends(results)
    best = results[0]
    columns = np.array([best, best - np.hypot(half, below), best + np.hypot(half, above)])
    impossible = ~np.isfinite(best) | ((best <= 0) & (quantity == "void_ratio"))
    if impossible.any():
        warn(f"The model gives no possible {quantity} for some rows, which are left empty.")
    if not found.spreads:
        warn("There is no interval: no uncertainty is known for these parameters.")
    names = (quantity, f"{quantity}_low", f"{quantity}_high")
    table = pd.DataFrame(
        {abscissa: x, **dict(zip(names, np.where(impossible, np.nan, columns), strict=True))}
    )
    table.attrs["origin"] = found.origin
    return table


def _at_the_state(law: Law, fit: Fit, given: Mapping[str, float]) -> Calibration:
    """An input says where the law is asked, so giving one keeps the parameters' uncertainty."""
    inputs = {name: float(_numbers(name, given[name])[0]) for name in law.inputs if name in given}
    found = calibration_of_fit(law, fit, {name: given[name] for name in given if name not in inputs})
    if law.family == "unloading":
        # The fit's own reversal is that of its first cycle, which need not be the one that is meant.
        found = replace(found, values={n: v for n, v in found.values.items() if n not in _AT_REVERSAL})
        if "stress_rev" in inputs:
            inputs["stress_rev"] *= found.x_factor
    found = found.with_values(inputs)
    if missing := [name for name in law.arguments if name not in found.values]:
        example = ", ".join(f"{name!r}: …" for name in missing)
        raise GranfitError(f"{law.name} also needs {listed(missing)}. Give values={{{example}}}.")
    return found


def _warn_outside(fit: Fit, abscissa: str, x: Floats) -> None:
    low, high = details_of(fit).prediction["x_range"]
    if len(outside := x[(x < low - _ROUNDING * abs(low)) | (x > high + _ROUNDING * abs(high))]):
        warn(
            f"{abscissa} = {listed(map('{:g}'.format, outside))} is outside the fitted values, "
            f"{low:.4g} to {high:.4g}: the result is an extrapolation."
        )
