"""The design sheet's table: each hand value beside the fitted one, with whatever was assumed or tied."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from granfit.analysis.design.by_hand import USUAL_NU, differ
from granfit.analysis.design.overstated import three_figures
from granfit.analysis.design.sheet import DesignSheet
from granfit.fitting.result import Fit
from granfit.modeling.terms import P_R

_USUAL_RF = 0.9
# K0 counts as raised if that shows in its third decimal.
_K0_ROUNDING = 5e-4


class Row(NamedTuple):
    name: str
    by_hand: float | None
    fitted: float | None
    unit: str
    remarks: str


def design_rows(sheet: DesignSheet) -> list[Row]:
    return [*_strength(sheet), *_stiffness(sheet), *_mohr_coulomb(sheet)]


def design_table(sheet: DesignSheet) -> pd.DataFrame:
    table = pd.DataFrame(design_rows(sheet)).astype({"by_hand": float, "fitted": float})
    table.attrs["origin"] = f"{sheet.soil['soil_id']} at {sheet.group.density}, {stress_range(sheet)}"
    return table


def stress_range(sheet: DesignSheet) -> str:
    low, high = sheet.cell_pressures_kpa
    if differ([low, high]):
        return f"with cell pressures of {low:.0f} to {high:.0f} kPa"
    return f"with a cell pressure of {(low + high) / 2:.0f} kPa"


def hand_set(sheet: DesignSheet) -> dict[str, float]:
    """Hardening Soil's parameters by hand, with the model's own ties. Those that cannot be had are absent."""
    hand = sheet.hand
    values = {"c": 0.0, "phi": hand.phi_deg, "nu": USUAL_NU, "Rf": _USUAL_RF}
    if hand.psi_deg is not None:
        values["psi"] = hand.psi_deg
    if e50 := hand.e50:
        values |= {"E50": e50.reference, "m": e50.exponent}
    if eoed := hand.eoed:
        values["Eoed"] = eoed.reference
    for name, tie in sheet.law.ties.items():
        if name not in values and values.keys() >= set(tie.names):
            with np.errstate(all="ignore"):
                values[name] = float(tie.evaluate(values))
    return {name: value for name, value in values.items() if math.isfinite(value)}


def _row(
    name: str, by_hand: float | None, fitted: float | None, unit: str, *remarks: str | bool | None
) -> Row:
    return Row(
        name, by_hand, fitted, unit, " ".join(text for text in remarks if isinstance(text, str)).strip()
    )


def _on_the_fit(fit: Fit | None, name: str) -> str | None:
    """For a fitted value that the tests do not determine: its bound, or its 95 % interval."""
    estimate = fit.parameters.get(name) if fit else None
    if estimate is None or estimate.role != "fitted" or estimate.determined:
        return None
    if "on a bound" in (estimate.doubt or ""):
        return "The fit is ON A BOUND."
    if "outside its interval" in (estimate.doubt or ""):
        return f"Fit uncertain: {estimate.doubt}."
    if estimate.ci_low is None or estimate.ci_high is None:
        return "Fit uncertain."
    low, high = (
        round(end, 1) if estimate.unit == "deg" else float(f"{end:.2g}")
        for end in (estimate.ci_low, estimate.ci_high)
    )
    return f"Fit uncertain: {low:g} to {high:g}."


def _role(sheet: DesignSheet, name: str) -> str | None:
    estimate = sheet.fit.parameters.get(name)
    return estimate.role if estimate else None


def _strength(sheet: DesignSheet) -> Iterator[Row]:
    hand, fitted = sheet.hand, sheet.fitted
    # A study may free the cohesion. Its φ then goes with that, and not with c′ = 0.
    cohesive, plain = (fitted, {}) if fitted.get("c") else ({}, fitted)
    no_peak = not hand.for_strength[0].has_peak and "LOWER BOUND by hand: no test peaked."
    if envelope := hand.envelope:
        negative = envelope.cohesion_kpa < 0 and "NEGATIVE: do not use this line."
        remarks = (negative or "Tangent to the peak circles.", negative or "Only together with that c′.")
    else:
        one_pressure = not differ([test.cell_pressure_kpa for test in hand.for_strength])
        remarks = (
            "Needs peaks at two cell pressures." if one_pressure else "The circles have no tangent.",
        ) * 2
    cohesion, friction = envelope or (None, None)
    yield _row("c_envelope", cohesion, cohesive.get("c"), "kPa", remarks[0])
    yield _row("phi_envelope", friction, cohesive.get("phi"), "deg", remarks[1])
    doubt = None if cohesive else _on_the_fit(sheet.fit, "phi")
    yield _row("phi", hand.phi_deg, plain.get("phi"), "deg", "Peak, with c′ = 0.", no_peak, doubt)
    critical = all(test.ends_critical for test in hand.for_strength)
    end = "At the critical state." if critical else "At the tests' ends: not yet the critical state."
    yield _row("phi_end", hand.phi_end_deg, None, "deg", end)
    yield _row(
        "psi", hand.psi_deg, fitted.get("psi"), "deg",
        "No test dilates." if hand.psi_deg == 0 else "Steepest dilation.", _on_the_fit(sheet.fit, "psi"),
    )  # fmt: skip


def _stiffness(sheet: DesignSheet) -> Iterator[Row]:
    hand, by_hand, fitted = sheet.hand, hand_set(sheet), sheet.fitted

    def row(name: str, *remarks: str | bool | None, shown_as: str | None = None) -> Row:
        unit, doubt = sheet.law.parameters[name].unit, _on_the_fit(sheet.fit, name)
        return _row(shown_as or name, by_hand.get(name), fitted.get(name), unit, *remarks, doubt)

    def marked(name: str, mark: str, how: str) -> str:
        """A study, or another kind of test, may have given the fit its own value."""
        is_own = _role(sheet, name) == "fitted" or (mark == "TIED" and _role(sheet, name) == "fixed")
        return f"{mark}{' by hand' if is_own else ''}{how}."

    pressures = [test.cell_pressure_kpa for test in hand.for_stiffness]
    no_secant = not pressures and "By hand it needs a peak, reached from an isotropic stress."
    yield row("E50", "At σ3 = 100 kPa.", no_secant, _extrapolated(pressures, P_R))
    if hand.chords:
        yield row("Eoed", "At σ1 = 100 kPa.", _extrapolated([c.stress_kpa for c in hand.chords], P_R))
    else:
        yield row("Eoed", marked("Eoed", "TIED", " to E50, for want of an oedometer test"))
    measured = hand.eur_of_unloading
    yield row(
        "Eur", marked("Eur", "TIED", f" to {sheet.law.ties['Eur'].in_words}"),
        measured is not None and f"The oedometer's unloading gives {three_figures(measured)}.",
    )  # fmt: skip
    one_pressure = bool(pressures) and not differ(pressures)
    yield row("m", marked("m", "ASSUMED", ": one cell pressure") if one_pressure else "By hand, that of E50.")
    yield row("Rf", marked("Rf", "ASSUMED", ""))
    raised = [which for which, values in (("by hand", by_hand), ("in the fit", fitted)) if _k0_raised(values)]
    yield row(
        "K0", marked("K0", "TIED", " to 1 − sin φ"),
        bool(raised) and f"Raised {' and '.join(raised)} to what the model admits.",
        "E50" in by_hand and "K0" not in by_hand and "None suits the hand values.",
    )  # fmt: skip
    yield row("nu", marked("nu", "ASSUMED", ""), shown_as="nu_ur")


def _k0_raised(values: dict[str, float]) -> bool:
    return "K0" in values and values["K0"] > 1 - math.sin(math.radians(values["phi"])) + _K0_ROUNDING


def _extrapolated(stresses: list[float], wanted: float) -> str | None:
    nearest = min(max(wanted, min(stresses, default=wanted)), max(stresses, default=wanted))
    return "EXTRAPOLATED beyond the tests." if differ([wanted, nearest]) else None


def _mohr_coulomb(sheet: DesignSheet) -> Iterator[Row]:
    if sheet.stress_kpa is None or sheet.mohr_coulomb is None:
        return
    hand, fit, stress = sheet.hand, sheet.mohr_coulomb, sheet.stress_kpa
    # Without a peak there is no half of it, so that model's fit would be as baseless as the hand value.
    fitted = fit.values if hand.e50 else {}
    yield _row(
        "E", float(hand.e50.at(stress)) if hand.e50 else None, fitted.get("E"), "kPa",
        f"Mohr–Coulomb: the secant at σ3 = {stress:g} kPa.",
        _extrapolated([test.cell_pressure_kpa for test in hand.for_stiffness], stress), fit.reason,
    )  # fmt: skip
    impossible = hand.poisson is not None and not 0 <= hand.poisson < 0.5
    yield _row(
        "nu", hand.poisson, fitted.get("nu"), "", "Mohr–Coulomb: at half the peak.",
        impossible and "The hand value is outside 0 to 0.5: do not use it.", _on_the_fit(fit, "nu"),
    )  # fmt: skip
