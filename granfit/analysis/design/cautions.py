"""What an engineer must know before building on a design sheet. Each thing is said once."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from granfit._util.errors import listed
from granfit.analysis.design.by_hand import friction_without_cohesion
from granfit.analysis.design.overstated import (
    NOTABLE_DEG,
    misstated_stiffness,
    overstated_strength,
    poor_fit,
)
from granfit.analysis.design.sheet import HARDENING_SOIL, MOHR_COULOMB, DesignSheet, hand_values_of
from granfit.analysis.design.table import hand_set
from granfit.analysis.known_values import Calibration
from granfit.data.index import DatasetIndex
from granfit.fitting.result import FLAGS

# Less than this is within what one reads off a drawing of the circles.
_NOTABLE_COHESION_KPA = 1.0
# A smaller ψ is shown as 0.0.
_LEAST_PSI_DEG = 0.05
_NO_PEAK = (
    "No test reached its peak. The hand strength is that of the last readings, and the fit's "
    "strength and E50 are extrapolations."
)
_FLAGS_TO_REPEAT = ("against_edge", "outside_priors", "priors_contradicted")


def cautions_on(sheet: DesignSheet) -> list[str]:
    return [*_on_the_tests(sheet), *_on_strength(sheet), *_on_the_envelope(sheet), *_on_the_sets(sheet)]


def cautions_on_export(found: Calibration, given: Collection[str], index: DatasetIndex) -> Iterator[str]:
    """The sheet's checks against the tests, of a fit's values as they stand after any that the user set."""
    if found.fit is None or found.law.name not in (HARDENING_SOIL, MOHR_COULOMB):
        return
    if (hand := hand_values_of(found.fit, index)) is None:
        yield "The fit's drained tests are not in the workspace, so the set was not checked against them."
        return
    values, subject = found.best(), "set" if given else "fit"
    if not any(test.has_peak for test in hand.drained):
        yield _NO_PEAK
    yield from overstated_strength(hand, values, subject)
    if found.law.name == HARDENING_SOIL:
        yield from misstated_stiffness(hand, values, subject)
        yield from poor_fit(found.fit)
    elif "E" in found.tied and (beyond := found.beyond_cell_pressures(values["sigma_r"])):
        yield f"E is extrapolated: sigma_r = {beyond}."


def _on_the_tests(sheet: DesignSheet) -> Iterator[str]:
    hand = sheet.hand
    if computed := [d.id for d in sheet.datasets if d.metadata.provenance == "reconstructed"]:
        yield f"The curves of {listed(computed)} were computed from a model. Nothing here was measured."
    if dynamic := [d.id for d in sheet.datasets if d.metadata.loading == "dynamic"]:
        yield f"The tests of {listed(dynamic)} were loaded dynamically."
    if len(hand.drained) == 1:
        yield "There is one triaxial test, so neither the scatter nor the effect of stress is known."
    short = [test.name for test in hand.drained if not test.has_peak]
    if len(short) == len(hand.drained):
        yield _NO_PEAK
    elif short:
        yield f"Left out of the hand values, as q is still rising at the end: {listed(short, 20)}."
    if loaded := [test.name for test in hand.drained if not test.starts_isotropic]:
        yield f"Left out of the hand stiffness, as q was not zero at the start: {listed(loaded, 20)}."


def _on_strength(sheet: DesignSheet) -> Iterator[str]:
    hand, fitted = sheet.hand, sheet.fitted
    softened = hand.phi_end_deg < hand.phi_deg - NOTABLE_DEG
    yield "φ′ is a peak strength in triaxial compression, and no characteristic value." + (
        f" By the tests' ends it has fallen to {hand.phi_end_deg:.1f}°, which the models do not follow."
        if softened
        else ""
    )
    if fitted:
        yield from overstated_strength(hand, fitted, "fit")
    if max(hand.psi_deg or 0, fitted.get("psi", 0)) > _LEAST_PSI_DEG:
        yield "With ψ > 0 the undrained strength of these models has no limit. Undrained, set ψ = 0."


def _on_the_envelope(sheet: DesignSheet) -> Iterator[str]:
    tests, envelope = sheet.hand.for_strength, sheet.hand.envelope
    low, high = (
        f"{friction_without_cohesion([test.peak]):.1f}° at {test.cell_pressure_kpa:.0f} kPa"
        for test in (tests[0], tests[-1])
    )
    too_high = sheet.hand.phi_deg - friction_without_cohesion([tests[-1].peak]) > NOTABLE_DEG
    cohesion = envelope.cohesion_kpa if envelope else 0
    if cohesion > _NOTABLE_COHESION_KPA or sheet.fitted.get("c"):
        yield (
            f"In an uncemented sand a cohesion is only a curved envelope, or scatter: "
            f"the peak angle is {low} and {high}. It is unsafe below the tested stresses."
        ) + " With c′ = 0, the strength is too high at the highest." * too_high
    elif cohesion < -_NOTABLE_COHESION_KPA:
        yield (
            f"The envelope's intercept is negative, which no soil has: the peak angle is {low} and {high}. "
            "Check the specimens' densities and the stresses. Even with c′ = 0 the strength is too high at "
            "the lowest stress."
        )


def _on_the_sets(sheet: DesignSheet) -> Iterator[str]:
    fit, by_hand = sheet.fit, hand_set(sheet)
    if not 0 <= by_hand.get("m", 0) <= 1:
        yield f"The hand value m = {by_hand['m']:.2f} is outside 0 to 1. Check the tests' first strains."
    elif "E50" in by_hand and "K0" not in by_hand:
        yield "Hardening Soil does not admit the hand values together: Eoed and E50 are too far apart."
    if fit.status != "ok":
        yield f"Hardening Soil could not be fitted, so there are only hand values. {fit.reason}"
        return
    yield from misstated_stiffness(sheet.hand, sheet.fitted, "fit")
    yield from poor_fit(fit)
    yield from (FLAGS[flag] for flag in _FLAGS_TO_REPEAT if flag in fit.flags)
