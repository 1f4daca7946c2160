"""The standard hand procedure: lines through the tests' Mohr circles, and through their moduli.

Strains are the laboratory's, on the specimen's first size, as a small-strain analysis uses them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats
from granfit.data.measures.end_states import CRITICAL, before_release, end_of
from granfit.data.measures.log_curve import LogCurve
from granfit.data.measures.shearing import SEATING, Test, first_shearing, means_over
from granfit.data.measures.start import start_of_shearing
from granfit.data.measures.triaxial import noise_of_means, summit_of, triaxial_measures
from granfit.fitting.points.element_tests import SAME_PRESSURE
from granfit.fitting.points.experiments import LEAST_STRESS_KPA
from granfit.modeling.terms import P_R

USUAL_EXPONENT = 0.5
# A cell pressure drifts a little, so it is read where q is above this share of its largest.
_NEAR_PEAK = 0.99
# All three are axial strains.
_DILATION_SPAN, _SMOOTHING, _STEP = 0.01, 0.002, 0.0005
# A chord spans at least this ratio of stress, so that noise does not decide it.
_LEAST_CHORD = 1.3
# Further up, grains may crush, and the modulus no longer follows the line that holds at 100 kPa.
_HIGHEST_CHORD_KPA = 1000.0
# Below about this share of the load at the turn, the radial stress is no longer the least.
_DEEPEST_UNLOADING = 0.2
USUAL_NU = 0.2


class Circle(NamedTuple):
    """A Mohr circle of effective stress, in kPa."""

    centre: float
    radius: float

    @classmethod
    def of(cls, radial_stress: float, q: float) -> Circle:
        return cls(radial_stress + q / 2, q / 2)


class Envelope(NamedTuple):
    cohesion_kpa: float
    friction_deg: float


class PowerLaw(NamedTuple):
    """A modulus in kPa, `reference` (σ / 100 kPa)^`exponent`."""

    reference: float
    exponent: float

    def at(self, stress_kpa: Floats | float) -> Floats:
        return np.asarray(self.reference * (np.asarray(stress_kpa) / P_R) ** self.exponent)


@dataclass(frozen=True)
class DrainedTest:
    """What is read off one test. A number that it does not show is NaN."""

    name: str
    cell_pressure_kpa: float
    # The last circle, if q is still clearly rising there.
    peak: Circle
    has_peak: bool
    end: Circle
    ends_critical: bool
    e50_kpa: float
    poisson: float
    psi_deg: float
    starts_isotropic: bool


class Chord(NamedTuple):
    """An oedometer's modulus over one step of first loading, at the step's geometric mean stress."""

    name: str
    stress_kpa: float
    modulus_kpa: float


class Unloading(NamedTuple):
    """An oedometer's first unloading, with the strain that it recovers."""

    from_kpa: float
    to_kpa: float
    strain: float

    def reference_modulus(self, k0: float, exponent: float) -> float:
        """The Eur at σ3 = 100 kPa with which an elastic specimen would swell as much."""
        nu, axial = USUAL_NU, np.linspace(self.to_kpa, self.from_kpa, 201)
        radial = k0 * self.from_kpa - nu / (1 - nu) * (self.from_kpa - axial)
        # A very low K0 would end in tension.
        least = np.clip(radial, 1, axial)
        chord = (self.from_kpa - self.to_kpa) / self.strain
        return float(chord * (1 + nu) * (1 - 2 * nu) / (1 - nu) * np.mean((P_R / least) ** exponent))


def read_drained_test(name: str, test: Test) -> DrainedTest:
    measures, end = triaxial_measures(test, drained=True), end_of(test)
    shearing, start = before_release(first_shearing(test)), start_of_shearing(test, drained=True)
    near_peak = shearing["q_kpa"] >= _NEAR_PEAK * shearing["q_kpa"].max()
    cell_pressure = float(np.median((shearing["p_kpa"] - shearing["q_kpa"] / 3)[near_peak]))
    q_peak, e50 = float(measures.get("q_peak_kpa", end.q_kpa)), float(measures.get("e50_kpa", np.nan))
    # A record that lacks its origin is counted from zero.
    volume_at_start = shearing["volumetric_strain"][0] if start.axial_strain == test["axial_strain"][0] else 0
    half_strain = (q_peak - start.q_kpa) / 2 / e50
    volume = np.interp(
        start.axial_strain + half_strain, shearing["axial_strain"], shearing["volumetric_strain"]
    )
    return DrainedTest(
        name,
        cell_pressure,
        peak=Circle.of(cell_pressure, q_peak),
        has_peak="q_peak_kpa" in measures,
        end=Circle.of(end.p_kpa - end.q_kpa / 3, end.q_kpa),
        ends_critical=end.end_state == CRITICAL,
        e50_kpa=e50,
        poisson=float((1 - (volume - volume_at_start) / half_strain) / 2),
        psi_deg=_dilation_angle(shearing),
        starts_isotropic=not start.q_kpa > SEATING * cell_pressure,
    )


def _dilation_angle(shearing: Test) -> float:
    """sin ψ = d / (2 + d), with d the steepest −dεv/dεa over 1 % of strain, and at least 0."""
    strain, volume = shearing["axial_strain"], shearing["volumetric_strain"]
    margin = (_DILATION_SPAN + _SMOOTHING) / 2
    centres = np.arange(strain[0] + margin, strain[-1] - margin, _STEP)
    if not len(centres):
        return np.nan
    before, after = (
        means_over(strain, volume, centres + side * _DILATION_SPAN / 2, _SMOOTHING) for side in (-1, 1)
    )
    span = max(_DILATION_SPAN, float(np.median(np.diff(strain))))
    noise = np.sqrt(2) * noise_of_means(strain, volume, centres, _SMOOTHING) / span
    steepest = max(summit_of(centres, (before - after) / _DILATION_SPAN, noise, 0, 0).height, 0)
    return float(np.degrees(np.arcsin(steepest / (2 + steepest))))


def read_chords(name: str, test: Test) -> list[Chord]:
    loading = test["branch"] == "loading"
    curve = LogCurve.of(test["stress_kpa"][loading], test["void_ratio"][loading])
    curve = curve.from_level(np.log10(LEAST_STRESS_KPA))
    stress, strain = 10**curve.level, -curve.void_ratio / (1 + test["void_ratio"][0])
    ends: list[int] = []
    for row in range(len(stress)):
        if not ends or stress[row] >= _LEAST_CHORD * stress[ends[-1]]:
            ends.append(row)
    return [
        Chord(
            name,
            float(np.sqrt(stress[a] * stress[b])),
            float((stress[b] - stress[a]) / (strain[b] - strain[a])),
        )
        for a, b in pairwise(ends)
        if strain[b] > strain[a]
    ]


def read_unloading(test: Test) -> Unloading | None:
    """None if there is none, or it is too short or does not swell."""
    stress, void_ratio, unloads = test["stress_kpa"], test["void_ratio"], test["branch"] == "unloading"
    turn = end = int(unloads.argmax()) - 1
    if turn < 0:
        return None
    while end + 1 < len(stress) and unloads[end + 1] and stress[end + 1] >= _DEEPEST_UNLOADING * stress[turn]:
        end += 1
    strain = float((void_ratio[end] - void_ratio[turn]) / (1 + void_ratio[0]))
    if strain <= 0 or stress[turn] < _LEAST_CHORD * stress[end]:
        return None
    return Unloading(float(stress[turn]), float(stress[end]), strain)


def friction_without_cohesion(circles: Sequence[Circle]) -> float:
    """The least-squares tangent through the origin: radius = centre × sin φ."""
    centre, radius = np.transpose(circles)
    return float(np.degrees(np.arcsin(centre @ radius / (centre @ centre))))


def envelope_of(circles: Sequence[Circle]) -> Envelope | None:
    """The least-squares tangent: radius = c cos φ + centre × sin φ. None if the circles cannot give one."""
    centre, radius = np.transpose(circles)
    if not differ(centre - radius):
        return None
    sine, intercept = np.polyfit(centre, radius, 1)
    if not 0 < sine < 1:
        return None
    # To 0.01 kPa, so that rounding in the readings does not show as a negative cohesion.
    cohesion = round(float(intercept / np.sqrt(1 - sine**2)), 2) or 0.0
    return Envelope(cohesion, float(np.degrees(np.arcsin(sine))))


def differ(stresses: Sequence[float] | Floats) -> bool:
    """Whether they are far enough apart to give a line its slope."""
    return bool(len(stresses) and max(stresses) >= SAME_PRESSURE * min(stresses))


def power_law(stresses: Sequence[float], moduli: Sequence[float], usual_exponent: float) -> PowerLaw | None:
    """The least-squares line in logarithms. It has the usual exponent if the stresses are all alike."""
    if not stresses:
        return None
    x, y = np.log(np.divide(stresses, P_R)), np.log(moduli)
    exponent = float(np.polyfit(x, y, 1)[0]) if differ(stresses) else usual_exponent
    return PowerLaw(float(np.exp(np.mean(y - exponent * x))), exponent)


@dataclass(frozen=True)
class HandValues:
    """The hand procedure on the tests of one density, of which at least one is drained."""

    drained: Sequence[DrainedTest]
    chords: Sequence[Chord]
    unloadings: Sequence[Unloading] = ()

    @classmethod
    def of(cls, drained: Mapping[str, Test], oedometers: Mapping[str, Test]) -> HandValues:
        tests = [read_drained_test(*named) for named in drained.items()]
        chords = [chord for named in oedometers.items() for chord in read_chords(*named)]
        chords = [chord for chord in chords if chord.stress_kpa <= _HIGHEST_CHORD_KPA] or chords
        unloadings = [found for test in oedometers.values() if (found := read_unloading(test))]
        return cls(sorted(tests, key=lambda test: test.cell_pressure_kpa), chords, unloadings)

    @property
    def for_strength(self) -> list[DrainedTest]:
        """A test that stopped short would tilt the envelope, so it counts only if all did."""
        return [test for test in self.drained if test.has_peak] or list(self.drained)

    @property
    def for_stiffness(self) -> list[DrainedTest]:
        """E50 is defined for shearing from an isotropic stress."""
        return [test for test in self.drained if test.e50_kpa > 0 and test.starts_isotropic]

    @property
    def envelope(self) -> Envelope | None:
        return envelope_of([test.peak for test in self.for_strength])

    @property
    def phi_deg(self) -> float:
        return friction_without_cohesion([test.peak for test in self.for_strength])

    @property
    def phi_end_deg(self) -> float:
        return friction_without_cohesion([test.end for test in self.for_strength])

    @property
    def psi_deg(self) -> float | None:
        return _mean([test.psi_deg for test in self.for_strength])

    @property
    def poisson(self) -> float | None:
        return _mean([test.poisson for test in self.for_stiffness])

    @property
    def e50(self) -> PowerLaw | None:
        tests = self.for_stiffness
        return power_law([t.cell_pressure_kpa for t in tests], [t.e50_kpa for t in tests], USUAL_EXPONENT)

    @property
    def eoed(self) -> PowerLaw | None:
        exponent = self.e50.exponent if self.e50 else USUAL_EXPONENT
        return power_law([c.stress_kpa for c in self.chords], [c.modulus_kpa for c in self.chords], exponent)

    @property
    def eur_of_unloading(self) -> float | None:
        """At σ3 = 100 kPa, with K0 = 1 − sin φ at the turn and the exponent of E50."""
        k0 = 1 - float(np.sin(np.radians(self.phi_deg)))
        exponent = self.e50.exponent if self.e50 else USUAL_EXPONENT
        return _mean([unloading.reference_modulus(k0, exponent) for unloading in self.unloadings])


def _mean(values: Sequence[float]) -> float | None:
    known = [value for value in values if np.isfinite(value)]
    return float(np.mean(known)) if known else None
