"""Where a set of Hardening Soil or Mohr–Coulomb departs from the tests that it came from."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from granfit.analysis.design.by_hand import Circle, HandValues, PowerLaw, friction_without_cohesion
from granfit.fitting.result import Fit
from granfit.modeling.terms import P_R

# Less than this is within what one reads off a drawing of the circles.
NOTABLE_DEG = 0.5
# Tests of one series scatter by about these.
_NOTABLE_PSI_DEG, _NOTABLE_STRENGTH_RATIO, _NOTABLE_MODULUS_RATIO = 3.0, 1.05, 1.25
# As a share of each test's peak.
_POOR_FIT = 0.1


def overstated_strength(hand: HandValues, values: Mapping[str, float], subject: str) -> Iterator[str]:
    """`subject` is what the values are called: a fit, or a set."""
    tests = hand.for_strength
    circles = [_circle_at_failure(values, test.cell_pressure_kpa) for test in tests]
    if (phi := friction_without_cohesion(circles)) - hand.phi_deg > NOTABLE_DEG:
        angle = "with its cohesion it amounts to a φ′ of" if values["c"] else "φ′ is"
        yield (
            f"The {subject} is stronger than the hand value: {angle} {phi:.1f}° against "
            f"{hand.phi_deg:.1f}°. Where failure matters, start from the hand value."
        )
    ratios = [circle.radius / test.peak.radius for circle, test in zip(circles, tests, strict=True)]
    worst = tests[ratios.index(max(ratios))]
    if worst.has_peak and max(ratios) > _NOTABLE_STRENGTH_RATIO:
        yield (
            f"At a cell pressure of {worst.cell_pressure_kpa:.0f} kPa the {subject} fails at a q "
            f"{100 * (max(ratios) - 1):.0f} % above the peak of the test {worst.name}."
        )
    if hand.psi_deg is not None and values["psi"] > hand.psi_deg + _NOTABLE_PSI_DEG:
        yield (
            f"The {subject}'s ψ of {values['psi']:.1f}° is more than the tests show, {hand.psi_deg:.1f}°. "
            "It would overstate the strength of confined ground."
        )


def misstated_stiffness(hand: HandValues, values: Mapping[str, float], subject: str) -> Iterator[str]:
    """Each modulus of Hardening Soil against its hand line, at the worse end of the tested stresses."""
    lines = (
        ("E50", "σ3", hand.e50, [test.cell_pressure_kpa for test in hand.for_stiffness]),
        ("Eoed", "σ1", hand.eoed, [chord.stress_kpa for chord in hand.chords]),
    )
    too_stiff, too_soft = [], []
    for name, stress_name, line, stresses in lines:
        if line:
            ratios = _ratios(values, name, line, stresses)
            ratio, stress = min(ratios)
            if ratio < 1 / _NOTABLE_MODULUS_RATIO:
                too_soft.append(
                    f"{name} is {ratio:.2f} times the hand value at {stress_name} = {stress:.0f} kPa"
                )
            ratio, stress = max(ratios)
            if ratio > _NOTABLE_MODULUS_RATIO:
                too_stiff.append(
                    f"{name} is {ratio:.1f} times the hand value at {stress_name} = {stress:.0f} kPa"
                )
    if too_stiff:
        yield (
            f"The {subject} is stiffer than the tests: {', and '.join(too_stiff)}. "
            "Where settlement matters, start from the hand values."
        )
    if too_soft:
        yield f"The {subject} is softer than the tests: {', and '.join(too_soft)}."
    measured = hand.eur_of_unloading
    if measured and max(measured / values["Eur"], values["Eur"] / measured) > _NOTABLE_MODULUS_RATIO:
        yield (
            f"The {subject}'s Eur is {three_figures(values['Eur'])} kPa, but the oedometer's unloading gives "
            f"{three_figures(measured)} kPa. Where unloading matters, export with "
            f"--set Eur={three_figures(measured)}."
        )


def three_figures(modulus: float) -> str:
    return f"{float(f'{modulus:.3g}'):.0f}"


def poor_fit(fit: Fit) -> Iterator[str]:
    if (share := fit.errors["q_kpa"][1]) > _POOR_FIT:
        yield f"The model follows these tests poorly: it misses q by {100 * share:.0f} % of the peak (RMS)."


def _attraction_kpa(values: Mapping[str, float]) -> float:
    return values["c"] / math.tan(math.radians(values["phi"]))


def _circle_at_failure(values: Mapping[str, float], cell_pressure: float) -> Circle:
    sine = math.sin(math.radians(values["phi"]))
    return Circle.of(cell_pressure, 2 * sine / (1 - sine) * (cell_pressure + _attraction_kpa(values)))


def _ratios(
    values: Mapping[str, float], name: str, line: PowerLaw, stresses: Sequence[float]
) -> list[tuple[float, float]]:
    """The set's modulus over the hand line's, each with its stress."""
    shift = _attraction_kpa(values)
    return [
        (values[name] * ((stress + shift) / (P_R + shift)) ** values["m"] / float(line.at(stress)), stress)
        for stress in stresses
    ]
