"""Jefferies's NorSand in triaxial compression, with either form of the critical state line.

Beside the image pressure p_i, the state has the `margin` by which η lies inside the yield surface. It stays
exactly at zero while the sand yields.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from granfit.modeling import (
    P_R,
    Array,
    Derived,
    Parameter,
    PathCheck,
    Prior,
    Published,
    constitutive_model,
    critical_ratio,
    unlike_silica_sand,
    usual_critical_ratio,
    usual_critical_void_ratio,
)

Increments = tuple[float, float, float, float]
LEAST_HARDENING = 10.0


def increments(
    p: float, q: float, e: float, d_volume: float, d_shear: float, p_i: float, margin: float,
    psi: float, psi_i: float, slope_at_start: float, slope_at_image: float,
    M: float, N: float, chi: float, H0: float, H_psi: float, G_ref: float, n_G: float, nu: float, S: float,
) -> Increments:  # fmt: skip
    """NorSand itself. Of the critical state line it needs only the state parameters and two slopes."""
    G = G_ref * (p / P_R) ** n_G
    K = 2 * G * (1 + nu) / (3 * (1 - 2 * nu))
    eta = q / p
    omega = 1 - slope_at_start * chi / M
    chi_i = chi / omega
    M_i = M - N * chi_i * abs(psi_i)
    dilatancy = M_i - eta

    H = max(H0 - H_psi * psi, LEAST_HARDENING)
    hardening = H * (p / p_i) ** 2 * (math.exp(-chi_i * psi_i / M_i) - p_i / p)
    hardening -= S * omega * K / p * dilatancy * eta / (M_i - chi_i * psi_i)
    # How the yield surface shrinks as ψ_i grows.
    shrinking = (eta + margin) / M_i * N * math.copysign(chi_i, psi_i)
    loading = 3 * G * d_shear + (K * dilatancy - p * shrinking * (1 + e)) * d_volume
    resistance = 3 * G + K * dilatancy**2 + p * hardening * (M_i - shrinking * slope_at_image)

    if not (omega > 0 and M_i > 0):
        return math.nan, math.nan, math.nan, math.nan
    if margin > 0 or loading <= 0:
        return K * d_volume, 3 * G * d_shear, 0.0, -loading / p
    plastic = loading / resistance if resistance > 0 else math.nan
    return K * (d_volume - dilatancy * plastic), 3 * G * (d_shear - plastic), p_i * hardening * plastic, 0.0


def with_semilog_line(
    p: float, q: float, e: float, d_volume: float, d_shear: float, p_i: float, margin: float,
    Gamma: float, lam: float, M: float, N: float, chi: float, H0: float, H_psi: float,
    G_ref: float, n_G: float, nu: float, S: float, undrained: float,
) -> Increments:  # fmt: skip
    """Yield at η = M_i (1 + ln(p_i / p)), with D = M_i − η and e_c = Γ − λ ln(p / 1 kPa)."""
    psi, psi_i = e - Gamma + lam * math.log(p), e - Gamma + lam * math.log(p_i)
    return increments(
        p, q, e, d_volume, d_shear, p_i, margin, psi, psi_i, lam, lam,
        M, N, chi, H0, H_psi, G_ref, n_G, nu, S * undrained,
    )  # fmt: skip


def with_power_line(
    p: float, q: float, e: float, d_volume: float, d_shear: float, p_i: float, margin: float,
    e_Gamma: float, lam_c: float, xi: float, M: float, N: float, chi: float, H0: float, H_psi: float,
    G_ref: float, n_G: float, nu: float, S: float, undrained: float, p0: float,
) -> Increments:  # fmt: skip
    """Yield at η = M_i (1 + ln(p_i / p)), with D = M_i − η and e_c = e_Γ − λ_c (p / 100 kPa)^ξ."""
    fall, fall_i, fall_0 = lam_c * (p / P_R) ** xi, lam_c * (p_i / P_R) ** xi, lam_c * (p0 / P_R) ** xi
    psi, psi_i = e - e_Gamma + fall, e - e_Gamma + fall_i
    return increments(
        p, q, e, d_volume, d_shear, p_i, margin, psi, psi_i, xi * fall_0, xi * fall_i,
        M, N, chi, H0, H_psi, G_ref, n_G, nu, S * undrained,
    )  # fmt: skip


def first_state(M_i: Callable[[Array], Array], p0: Array, q0: Array, OCR: Array) -> tuple[Array, Array]:
    """The yield surface through the first stress, enlarged by OCR. M_i depends on p_i, so this iterates."""
    p_i = p0
    for _ in range(25):
        before, p_i = p_i, p0 * np.exp(q0 / p0 / M_i(p_i) - 1)
        if not np.any(abs(p_i - before) > 0):
            break
    margin = M_i(OCR * p_i) * (1 + np.log(OCR * p_i / p0)) - q0 / p0
    return OCR * p_i, np.where(OCR > 1, margin, 0.0)


def semilog_state(
    p0: Array, q0: Array, e_start: Array, Gamma: Array, lam: Array, M: Array, N: Array, chi: Array, OCR: Array
) -> tuple[Array, Array]:
    chi_i = chi / (1 - lam * chi / M)
    return first_state(lambda p_i: M - N * chi_i * abs(e_start - Gamma + lam * np.log(p_i)), p0, q0, OCR)


def power_state(
    p0: Array, q0: Array, e_start: Array, e_Gamma: Array, lam_c: Array, xi: Array,
    M: Array, N: Array, chi: Array, OCR: Array,
) -> tuple[Array, Array]:  # fmt: skip
    chi_i = chi / (1 - xi * lam_c * (p0 / P_R) ** xi * chi / M)
    return first_state(
        lambda p_i: M - N * chi_i * abs(e_start - e_Gamma + lam_c * (p_i / P_R) ** xi), p0, q0, OCR
    )


def starts(e_start: Array, e_max: float | None, phi_c_deg: float | None) -> list[dict]:
    sin_phi, e_c = np.sin(np.radians(phi_c_deg or 32)), 0.92 * e_max if e_max else 1.1 * e_start.max()
    lines = {
        "Gamma": e_c + 0.025 * np.log(P_R),
        "lam": 0.025,
        "e_Gamma": e_c + 0.04,
        "lam_c": 0.04,
        "xi": 0.5,
    }
    plain = {"M": 6 * sin_phi / (3 - sin_phi), "N": 0.3, "chi": 3.5, "H0": 70, "H_psi": 200}
    return [lines | plain | {"G_ref": 4e4, "n_G": 0.6}]


NERLERK = {"Gamma": 0.875, "lam": 0.048 / 2.3, "M": 1.27, "N": 0.4, "chi": 4.2, "H0": 70, "H_psi": 180}
NERLERK |= {"G_ref": 34282, "n_G": 0.4, "nu": 0.15}
FUNDAO = {"e_Gamma": 0.80, "lam_c": 0.03, "xi": 0.65, "M": 1.33, "N": 0.38, "chi": 7.3, "H0": 156}
FUNDAO |= {"H_psi": 756, "G_ref": 20000, "n_G": 0.4, "nu": 0.3}
STRAINS = [0.005, 0.02, 0.05, 0.15]
NORTXL = "a separate implementation, which the NorTxl workbook's routines meet to 0.08 % in stress"
# fmt: off
SEMILOG_CHECKS = [
    PathCheck(NERLERK, "drained", p0=200, void_ratio=0.66, to=STRAINS, expect={
        "q_kpa": [183.70, 423.54, 562.91, 520.47],
        "volumetric_strain": [0.002856, 0.004602, -0.003284, -0.033138],
    }, source=NORTXL),
    PathCheck(NERLERK, "drained", p0=500, void_ratio=0.80, to=STRAINS, expect={
        "q_kpa": [194.99, 515.93, 777.88, 996.27],
        "volumetric_strain": [0.003705, 0.011630, 0.020325, 0.031170],
    }, source=NORTXL),
    PathCheck(NERLERK, "undrained", p0=500, void_ratio=0.80, to=STRAINS, expect={
        "q_kpa": [265.84, 274.13, 224.40, 130.72],
        "p_kpa": [333.22, 235.42, 189.78, 107.45],
    }, source=NORTXL),
    PathCheck(NERLERK | {"S": 1}, "undrained", p0=500, void_ratio=0.80, to=STRAINS, expect={
        "q_kpa": [222.49, 131.87, 60.252, 46.219],
        "p_kpa": [314.24, 120.31, 48.899, 36.396],
    }, source=NORTXL),
]
POWER_CHECKS = [
    PathCheck(FUNDAO, "drained", p0=400, void_ratio=0.69, to=STRAINS, expect={
        "q_kpa": [348.64, 897.22, 1000.8, 972.55],
        "volumetric_strain": [0.002210, 0.005468, 0.004431, 0.000887],
    }, source=NORTXL),
]
# fmt: on

ABOUT: dict[str, Any] = {
    "source": "Jefferies (1993), as in the NorTxl workbook of Jefferies, Shuttle & Been (2015)",
    "checked_against_original": False,
    "paths": ["drained", "undrained", "oedometer"],
    "validity": "Loading in compression, below crushing. No second program has checked the oedometer path, "
    "on which the radial stress comes out too high.",
    "choices": [
        "The inner cap, which yields in unloading, is left out. Pore water is rigid.",
        "The extra softening S acts only in undrained tests, and is held at 0. The workbook sets it to 1.",
        "H is never below 10, as in the workbook.",
        "Drained tests hardly fix G_ref, n_G or ν, and OCR trades against H0, so ν and OCR are held.",
    ],
    "state": ["p_i", "margin"],
    "guess": starts,
    "outside_priors": unlike_silica_sand,
}
PARAMETERS: dict[str, Any] = {
    "M": Parameter(
        0.8,
        1.9,
        precision=0.08,
        prior=usual_critical_ratio,
        stands_for=critical_ratio,
        common_name="critical_stress_ratio",
        doc="critical stress ratio in compression",
    ),
    "N": Parameter(0, 0.7, precision=0.15, prior=Prior(0.3, sd=0.1), doc="volumetric coupling"),
    "chi": Parameter(
        1, 10, log=True, prior=Prior(3.5, log_sd=0.25), doc="least dilatancy over the state parameter"
    ),
    "H0": Parameter(10, 1000, log=True, prior=Prior(100, log_sd=0.7), doc="hardening modulus at ψ = 0"),
    "H_psi": Parameter(0, 3000, prior=Prior(300, sd=300), doc="fall of the hardening modulus with ψ"),
    "G_ref": Parameter(
        3e3, 2e5, log=True, unit="kPa", prior=Prior(3.5e4, log_sd=0.6), doc="shear modulus at 100 kPa"
    ),
    "n_G": Parameter(0.2, 1, precision=0.15, prior=Prior(0.5, sd=0.1), doc="exponent of the shear modulus"),
    "nu": Parameter(0, 0.4, fixed=0.2, precision=0.05, doc="Poisson's ratio"),
    "OCR": Parameter(1, 20, fixed=1, doc="overconsolidation ratio"),
    "S": Parameter(0, 1, fixed=0, doc="extra softening in undrained tests: 0 or 1"),
}

norsand = constitutive_model(
    "norsand",
    latex=r"\eta = M_i \left(1 + \ln\frac{p_i}{p}\right),\quad M_i = M - N \chi_i |\psi_i|,\quad"
    r" e_c = \Gamma - \lambda \ln p",
    Gamma=Parameter(0.35, 3, log=True, precision=0.05, unit="at 1 kPa", doc="critical void ratio"),
    lam=Parameter(
        0.003,
        0.2,
        log=True,
        prior=Prior(0.025, log_sd=0.6),
        doc="slope of the critical state line in e, ln p",
        common_name="critical_state_slope",
    ),
    **PARAMETERS,
    **ABOUT,
    e_c100=Derived(
        lambda Gamma, lam: Gamma - lam * np.log(P_R),
        precision=0.05,
        prior=usual_critical_void_ratio,
        doc="critical void ratio at 100 kPa",
    ),
    initial_state=semilog_state,
    checks=SEMILOG_CHECKS,
    published=[Published("jefferies-nerlerk-sand", "Nerlerk sand", NERLERK, "A fit in the NorTxl workbook")],
)(with_semilog_line)

norsand_power = constitutive_model(
    "norsand_power",
    latex=r"\eta = M_i \left(1 + \ln\frac{p_i}{p}\right),\quad M_i = M - N \chi_i |\psi_i|,\quad"
    r" e_c = e_\Gamma - \lambda_c (p / 100\,\mathrm{kPa})^\xi",
    e_Gamma=Parameter(0.35, 2.5, log=True, precision=0.05, doc="critical void ratio, at p = 0"),
    lam_c=Parameter(
        0.002,
        0.3,
        log=True,
        prior=Prior(0.03, log_sd=0.7),
        doc="fall of the critical void ratio up to 100 kPa",
    ),
    xi=Parameter(0.1, 1, prior=Prior(0.6, sd=0.2), doc="exponent of the critical state line"),
    **PARAMETERS,
    **ABOUT,
    e_c100=Derived(
        lambda e_Gamma, lam_c: e_Gamma - lam_c,
        precision=0.05,
        prior=usual_critical_void_ratio,
        doc="critical void ratio at 100 kPa",
    ),
    initial_state=power_state,
    checks=POWER_CHECKS,
    published=[Published("srk-fundao-tailings", "Fundão sand tailings", FUNDAO, "SRK Consulting (2022)")],
)(with_power_line)
