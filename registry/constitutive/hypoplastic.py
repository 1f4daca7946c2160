"""Von Wolffersdorff's hypoplasticity, in axisymmetric states."""

import math

import numpy as np

from granfit.modeling import (
    Array,
    Derived,
    Parameter,
    PathCheck,
    Prior,
    Published,
    Ratio,
    constitutive_model,
    unlike_silica_sand,
)

USUAL_HIGHEST_E_C0 = 1.2


def hypoplasticity(
    p: float, q: float, e: float, d_volume: float, d_shear: float,
    phi_c: float, h_s: float, n: float, e_d0: float, e_c0: float, e_i0: float, alpha: float, beta: float,
) -> tuple[float, float]:  # fmt: skip
    """dσ = f_s (L dε + f_d N |dε|), where e_d, e_c and e_i all fall as exp(−(3p / h_s)^n)."""
    sin_phi = math.sin(phi_c * math.pi / 180)
    a = math.sqrt(3 / 8) * (3 - sin_phi) / sin_phi
    pressure = (3 * p / h_s) ** n
    shrinkage = math.exp(-pressure)
    e_d, e_c, e_i = e_d0 * shrinkage, e_c0 * shrinkage, e_i0 * shrinkage
    isotropic = 3 + a**2 - math.sqrt(3) * a * ((e_i0 - e_d0) / (e_c0 - e_d0)) ** alpha
    f_s = 3 * p / (n * pressure) * (e_i / e) ** beta * (1 + e_i) / e_i / isotropic
    f_d = (max(e - e_d, 0.0) / (e_c - e_d)) ** alpha

    eta = q / p
    F = 1 + min(eta, 0.0) / 3
    stiffness = f_s / (1 / 3 + 2 * eta**2 / 27) if isotropic > 0 else math.nan
    along_stress = a**2 / 9 * (d_volume + eta * d_shear)
    relaxation = f_d * a * F * math.sqrt(d_volume**2 / 3 + 3 * d_shear**2 / 2) / 3
    return (
        stiffness * (F**2 * d_volume / 3 + along_stress - relaxation),
        stiffness * (3 * F**2 * d_shear / 2 + eta * along_stress - 2 * eta * relaxation),
    )


def isotropic_line(stress: Array, e0: Array, h_s: Array, n: Array) -> Array:
    """Bauer's law, by which the model's limiting void ratios fall."""
    return e0 * np.exp(-((3 * stress / h_s) ** n))


def starts_between_the_limits(
    p0: Array, e_start: Array, h_s: Array, n: Array, e_d0: Array, e_c0: Array, e_i0: Array
) -> Array:
    """The equations themselves do not refuse a specimen that is looser than e_i or denser than e_d."""
    e0 = e_start / isotropic_line(p0, 1.0, h_s, n)
    return np.all((e_d0 < e_c0) & (e_c0 < e_i0) & (e_d0 < e0) & (e0 < e_i0), axis=-1)


def plausible_limits(e_start: Array, e_max: float | None) -> dict[str, tuple[float, float]]:
    """e_c0 is about e_max. Dense tests barely feel it, and would let it drift to values that no sand has."""
    highest = 1.25 * e_max if e_max else USUAL_HIGHEST_E_C0
    return {"e_c0": (0.75 * (e_max or 0), max(highest, 1.5 * e_start.max()))}


def usual_friction_angle(phi_c_deg: float | None = None) -> Prior:
    return Prior(phi_c_deg, sd=1.5, basis="the stated φc") if phi_c_deg else Prior(32.5, sd=2.5)


def usual_densest_ratio(e_min: float | None = None, e_max: float | None = None) -> Prior | None:
    """With both limits, e_d0 and e_c0 each have a prior of their own."""
    return None if e_min and e_max else Prior(0.6, sd=0.06)


def states_out_of_reach(e_i0: float, e_max: float | None) -> list[str]:
    if e_max and e_i0 < e_max:
        return [
            f"This set cannot hold its own sand when loosest: e_i0 = {e_i0:.3f} is below e_max = {e_max:g}."
        ]
    return []


def starts(e_start: Array, e_min: float | None, e_max: float | None, phi_c_deg: float | None) -> list[dict]:
    e_c0 = max(e_max or 1.2 * e_start.max(), e_start.max())
    e_d0 = min(e_min or 0.55 * e_c0, 0.95 * e_start.min())
    plain = {"phi_c": phi_c_deg or 32, "e_d0": e_d0, "e_c0": e_c0, "e_i0": 1.2 * e_c0, "alpha": 0.2}
    return [plain | {"h_s": 2e6, "n": 0.28, "beta": 1.5}]


HOCHSTETTEN = {"phi_c": 33, "h_s": 1e6, "n": 0.25, "e_d0": 0.55, "e_c0": 0.95, "e_i0": 1.05}
HOCHSTETTEN |= {"alpha": 0.25, "beta": 1.5}
KARLSRUHE = {"phi_c": 33.1, "h_s": 4e6, "n": 0.27, "e_d0": 0.677, "e_c0": 1.054, "e_i0": 1.212}
KARLSRUHE |= {"alpha": 0.14, "beta": 2.5}
STRAINS, STRESSES = [0.005, 0.02, 0.05, 0.15], [100, 400, 1000, 100]
XMAT = "a separate implementation, which xMat's tensor law meets to 0.006 % in stress"
# fmt: off
CHECKS = [
    PathCheck(HOCHSTETTEN, "oedometer", p0=50 / 3, q0=12.5, void_ratio=0.73, to=STRESSES, expect={
        "void_ratio": [0.71394, 0.69105, 0.67092, 0.68254],
        "radial_stress_kpa": [45.727, 181.35, 454.80, 110.11],
    }, source=XMAT, tolerance=2e-4),
    PathCheck(HOCHSTETTEN, "isotropic", p0=25, void_ratio=0.80, to=STRESSES, expect={
        "void_ratio": [0.77641, 0.74370, 0.71563, 0.73861],
    }, source=XMAT, tolerance=2e-4),
    PathCheck(HOCHSTETTEN, "drained", p0=100, void_ratio=0.69, to=STRAINS, expect={
        "q_kpa": [72.581, 217.76, 332.39, 310.79],
        "volumetric_strain": [0.003809, 0.007867, 0.003153, -0.024768],
    }, source=XMAT, tolerance=2e-4),
    PathCheck(HOCHSTETTEN, "drained", p0=200, void_ratio=0.69, to=[-strain for strain in STRAINS], expect={
        "q_kpa": [-100.19, -144.60, -152.22, -149.65],
        "volumetric_strain": [0.001668, 0.001163, -0.004061, -0.020454],
    }, source=XMAT, tolerance=2e-4),
    PathCheck(KARLSRUHE, "undrained", p0=200, void_ratio=0.95, to=STRAINS, expect={
        "q_kpa": [92.017, 106.50, 122.17, 173.33],
        "p_kpa": [105.02, 80.239, 90.426, 128.68],
    }, source=XMAT, tolerance=2e-4),
]
# fmt: on

hypoplastic = constitutive_model(
    "hypoplastic",
    source="Von Wolffersdorff (1996), as in GA-cal, xMat and the soilmodels UMAT",
    checked_against_original=False,
    latex=r"\dot\sigma = f_s\,(L\,\dot\varepsilon + f_d\,N\,\Vert\dot\varepsilon\Vert),\quad"
    r" \frac{e_d}{e_{d0}} = \frac{e_c}{e_{c0}} = \frac{e_i}{e_{i0}} = e^{-(3p/h_s)^n}",
    validity="Every path, below crushing. With no intergranular strain, small cycles ratchet too much.",
    choices=[
        "Below e_d, f_d is 0, as in the UMAT. Niemunis's correction to f_d is not made.",
        "A fit keeps e_d0 / e_c0 within 0.4 to 0.75, and e_i0 / e_c0 within 1.05 to 1.4, unless a study "
        "fixes or bounds them. Every test must start between e_d and e_i.",
        "A fit keeps e_c0 within 0.75 to 1.25 times e_max, or below 1.2 where e_max is not stated. It may "
        "always reach 1.5 times the loosest test's void ratio. A study's bounds replace these.",
        "Tests say little of e_i0, and e_d0, α, β and e_c0 trade against each other, as do h_s and n.",
        "`simulate --e0` consolidates along Bauer's law, with the model's h_s and n.",
    ],
    phi_c=Parameter(
        20,
        45,
        unit="deg",
        precision=2,
        prior=usual_friction_angle,
        stands_for=lambda phi_c_deg: phi_c_deg,
        common_name="critical_friction_angle",
        doc="critical friction angle",
    ),
    h_s=Parameter(1e4, 1e8, log=True, unit="kPa", prior=Prior(2.5e6, log_sd=1.1), doc="granular hardness"),
    n=Parameter(0.1, 0.8, prior=Prior(0.28, log_sd=0.25), doc="exponent of compression"),
    e_d0=Parameter(
        0.1,
        2,
        ratio=Ratio("e_c0", 0.4, 0.75),
        precision=0.05,
        prior=lambda e_min: Prior(e_min, log_sd=0.07, basis="e_min"),
        doc="densest void ratio, at p = 0",
    ),
    e_c0=Parameter(
        0.35,
        2.5,
        log=True,
        precision=0.05,
        prior=lambda e_max: Prior(e_max, log_sd=0.05, basis="e_max"),
        doc="critical void ratio, at p = 0",
    ),
    e_i0=Parameter(
        0.35, 3.5, ratio=Ratio("e_c0", 1.05, 1.4), precision=0.1, doc="loosest void ratio, at p = 0"
    ),
    alpha=Parameter(0.02, 0.5, prior=Prior(0.16, log_sd=0.4), doc="effect of density on the peak"),
    beta=Parameter(0.1, 5, prior=Prior(1.3, log_sd=0.5), doc="effect of density on stiffness"),
    e_d_ratio=Derived(
        lambda e_d0, e_c0: e_d0 / e_c0, precision=0.05, prior=usual_densest_ratio, doc="e_d0 / e_c0"
    ),
    e_i_ratio=Derived(
        lambda e_i0, e_c0: e_i0 / e_c0, precision=0.05, prior=Prior(1.17, sd=0.04), doc="e_i0 / e_c0"
    ),
    outside_priors=unlike_silica_sand,
    cautions=states_out_of_reach,
    isotropic_line=isotropic_line,
    admissible=starts_between_the_limits,
    guess=starts,
    limits=plausible_limits,
    checks=CHECKS,
    published=[
        Published(
            "wolffersdorff-hochstetten-sand",
            "Hochstetten sand",
            HOCHSTETTEN,
            "Von Wolffersdorff (1996), as GA-cal's manual quotes it",
        ),
        Published(
            "wichtmann-karlsruhe-fine-sand",
            "Karlsruhe fine sand",
            KARLSRUHE,
            "Wichtmann's calibration, as finite-element programs quote it",
        ),
    ],
)(hypoplasticity)
# It has no yield surface, so its derivatives can come from tiny moves, which are the more exact.
hypoplastic.may_jump = False
