"""The critical state model with particle breakage of Tong & Sheng (2023), Eq. 3 to 20.

The equations come first. Then follow the start of a test and of a fit, and the two models.
"""

import math

import numpy as np

from granfit.modeling import (
    P_R,
    Array,
    Check,
    Derived,
    Parameter,
    Prior,
    critical_ratio,
    triaxial_model,
    unlike_silica_sand,
    usual_critical_ratio,
    usual_critical_void_ratio,
)

# The derivatives of p, of q and of the plastic work, each by εv and by εs.
Rates = tuple[float, float, float, float, float, float]


def breakage_index(state: Array, b: Array) -> Array:
    """Eq. 4: B_λ from the plastic work, which is the model's one state variable."""
    return state / (b + state)


def isotropic_line(stress: Array, e0: Array, N: Array, lam: Array) -> Array:
    """Eq. 6 through e0 at zero stress; through a critical void ratio it is the reference line, Eq. 9."""
    return e0 * (1 + stress * (e0 / N) ** (1 / lam)) ** -lam


def rates(
    p: float, q: float, e: float, psi: float,
    G0: float, nu: float, M: float, m: float, d0: float, n: float, H0: float,
) -> Rates:  # fmt: skip
    """The response of a specimen whose state parameter is Ψ."""
    G = G0 * (2.97 - e) ** 2 / (1 + e) * math.sqrt(p)  # Eq. 12
    K = G * 2 * (1 + nu) / (3 * (1 - 2 * nu))
    eta = q / p
    dilatancy = d0 * (math.exp(m * psi) - eta / M)  # Eq. 16
    peak = M * math.exp(n * max(-psi, 0.0))  # Eq. 19
    # Eq. 18 times η, so that it holds at η = 0, and times the lengths of the directions of Eq. 14 and 15.
    hardening = H0 * G * (peak**2 - eta**2) * math.sqrt((1 + eta**2) * (1 + dilatancy**2))

    # Eq. 20 inverted, so that it holds at the peak. A drained path crosses a resistance of zero smoothly;
    # an undrained one has no response past it, and the driver's error control stops there.
    resistance = hardening + eta * (3 * G - eta * K * dilatancy)
    flow = eta / resistance
    # Plastic shear strain per unit of volumetric and of shear strain.
    by_volume, by_shear = -eta * K * flow, 3 * G * flow
    power = p * dilatancy + q  # Eq. 3
    return (
        K * (1 - dilatancy * by_volume),
        -K * dilatancy * by_shear,
        -3 * G * by_volume,
        3 * G * (1 - by_shear),
        power * by_volume,
        power * by_shear,
    )


GAUSS_RULE = np.polynomial.legendre.leggauss(16)


def work_before_shearing(p0: Array, e_start: Array, N: Array, lam: Array) -> Array:
    """∫ p dεv along the isotropic line through the consolidated state, by Gauss's rule in ln e."""
    share = p0 * (e_start / N) ** (1 / lam)
    span = -np.log1p(-np.where(share < 1, share, np.nan))
    # Gauss's points go along a first axis of their own.
    nodes, weights = (column.reshape(-1, *[1] * span.ndim) for column in GAUSS_RULE)
    node, weight = (nodes + 1) / 2, weights / 2
    e = e_start * np.exp(lam * span * (1 - node))
    total = sum(weight * np.expm1(span * node) / np.expm1(span) * e / (1 + e))
    return p0 * lam * span * total


def starts(e_start: Array, p0: Array) -> list[dict[str, float]]:
    """Ordinary values, with three stiffnesses and reference lines on the loose side of the tests."""
    plain = {"nu": 0.25, "M": 1.3, "a": 1, "b": 5e3, "m": 1.5, "d0": 1.2, "n": 1.2, "H0": 0.5}
    shift = 1.5 * p0.max() + 1e4
    return [
        plain | {"G0": G0, "e_cs": e_start.max() * looser, "lam": lam, "N": e_start.max() * shift**lam}
        for G0, looser, lam in ((400, 1.05, 0.7), (1000, 1.25, 0.4), (300, 1.4, 1.1))
    ]


def cambria_check(p0: float, q: list[float], undrained: bool = False) -> Check:
    """q at axial strains of 5, 20 and 40 %, with Table 1, for a specimen that was formed at e0 = 0.52."""
    table_1 = {"G0": 350, "nu": 0.25, "lam": 1.12, "M": 1.35, "N": 96800, "e_cs": 0.58, "a": 1.3, "b": 5408}
    table_1 |= {"m": 0.5, "d0": 2.5, "n": 0.6, "H0": 0.45}
    state = {"p0": p0, "e_start": isotropic_line(p0, 0.52, 96800, 1.12), "undrained": undrained}
    return Check(table_1 | state, [0.05, 0.2, 0.4], q, "a separate implementation", 0.005 * min(q))


@triaxial_model(
    "tong_sheng",
    source="Tong & Sheng (2023), Constitutive modelling of crushable sands",
    latex=r"\Psi = e - \frac{N}{\left[p + (N / e_{cs0})^{1/\lambda}\right]^\lambda},\quad"
    r" d_g = d_0\left(e^{m\Psi} - \frac{\eta}{M}\right),\quad H_p = H_0 G \frac{M_p^2 - \eta^2}{\eta}",
    validity="Monotonic triaxial compression.",
    choices=[
        "The paper gives a but not its law: e_cs0 = e_cs exp(−a B_λ) is used, "
        "unchecked against the original.",
        "Eq. 19 has lost its Macaulay brackets: M_p = M exp(n ⟨−Ψ⟩), so M_p = M in a loose state.",
        "K follows from G and ν, and de = −(1 + e) dεv; εv is the integral of dεv.",
        "Plastic work starts from ∫ p dεv along the specimen's isotropic line, from zero to p0.",
        "On tests that do not reach crushing, a is held at 0 and b at its upper bound.",
    ],
    checked_against_original=False,
    scopes=["series", "soil"],
    G0=Parameter(
        10, 2e4, log=True, prior=Prior(700, log_sd=0.8), doc="shear stiffness number, with p in kPa"
    ),
    nu=Parameter(0, 0.45, precision=0.05, prior=Prior(0.2, sd=0.08), doc="Poisson's ratio"),
    lam=Parameter(
        0.02,
        2,
        log=True,
        crushing=True,
        prior=Prior(0.6, log_sd=0.6),
        doc="slope of the limiting curve in ln e, ln p",
        common_name="limiting_curve_slope",
    ),
    M=Parameter(
        0.6,
        2.2,
        precision=0.08,
        prior=usual_critical_ratio,
        stands_for=critical_ratio,
        common_name="critical_stress_ratio",
        doc="critical stress ratio",
    ),
    N=Parameter(0.5, 1e10, log=True, crushing=True, unit="at 1 kPa", doc="void ratio on the limiting curve"),
    e_cs=Parameter(
        0.2, 2.5, log=True, precision=0.05, doc="critical void ratio at zero stress, before breakage"
    ),
    a=Parameter(
        0,
        5,
        crushing=True,
        uncrushed=0,
        prior=Prior(1, log_sd=0.7),
        doc="how far breakage lowers the critical state line",
    ),
    b=Parameter(
        10,
        1e7,
        log=True,
        crushing=True,
        uncrushed=1e7,
        unit="kPa",
        prior=Prior(5e3, log_sd=1.2),
        doc="work for half breakage",
    ),
    m=Parameter(0.01, 10, log=True, prior=Prior(2, log_sd=0.7), doc="effect of the state on dilatancy"),
    d0=Parameter(0.05, 8, log=True, prior=Prior(1.1, log_sd=0.5), doc="dilatancy coefficient"),
    n=Parameter(0.01, 10, log=True, prior=Prior(1.25, log_sd=0.5), doc="effect of the state on the peak"),
    H0=Parameter(0.01, 30, log=True, prior=Prior(0.4, log_sd=0.9), doc="hardening coefficient"),
    e_c100=Derived(
        lambda e_cs, N, lam: isotropic_line(P_R, e_cs, N, lam),
        precision=0.05,
        prior=usual_critical_void_ratio,
        doc="critical void ratio at 100 kPa, before breakage",
    ),
    p_r=Derived(
        lambda e_cs, N, lam: (N / e_cs) ** (1 / lam),
        unit="kPa",
        prior=Prior(1e4, log_sd=1.3),
        doc="stress at which the reference line bends to the limiting curve",
    ),
    outside_priors=unlike_silica_sand,
    isotropic_line=isotropic_line,
    initial_state=work_before_shearing,
    breakage=breakage_index,
    guess=starts,
    checks=[
        cambria_check(17200, [16838, 38424, 42100]),
        cambria_check(40000, [32235, 81476, 97243]),
        cambria_check(52000, [39505, 102724, 128002]),
        cambria_check(34000, [13534, 8855, 6551], undrained=True),
    ],
)
def tong_sheng(
    p: float, q: float, e: float, work: float,
    G0: float, nu: float, lam: float, M: float, N: float, e_cs: float,
    a: float, b: float, m: float, d0: float, n: float, H0: float,
) -> Rates:  # fmt: skip
    """Li and Dafalias's plasticity in Ψ = e − e_rcl(p); breakage lowers e_rcl at low stress only."""
    e_cs0 = e_cs * math.exp(-a * breakage_index(work, b))
    psi = e - isotropic_line(p, e_cs0, N, lam)  # Eq. 10
    return rates(p, q, e, psi, G0, nu, M, m, d0, n, H0)


@triaxial_model(
    "tong_sheng_parallel",
    source=tong_sheng.source,
    latex=r"\Psi = e - \frac{N}{\left[p + (N / e_{cs})^{1/\lambda}\right]^\lambda} + (e_{cs} - e_{cs0})",
    choices=[
        "The paper's LB model is read as the unbroken reference line lowered by e_cs − e_cs0.",
        *tong_sheng.choices,
    ],
    validity=tong_sheng.validity,
    checked_against_original=False,
    scopes=tong_sheng.scopes,
    # Where nothing crushes, a is held at 0, and breakage moves neither model's line.
    repeats={"tong_sheng": {"a": 0}},
    **tong_sheng.parameters,
    **tong_sheng.derived,
    outside_priors=unlike_silica_sand,
    isotropic_line=isotropic_line,
    initial_state=work_before_shearing,
    breakage=breakage_index,
    guess=starts,
    checks=[cambria_check(52000, [40247, 105043, 125915])],
)
def tong_sheng_parallel(
    p: float, q: float, e: float, work: float,
    G0: float, nu: float, lam: float, M: float, N: float, e_cs: float,
    a: float, b: float, m: float, d0: float, n: float, H0: float,
) -> Rates:  # fmt: skip
    """As `tong_sheng`, but breakage lowers the reference line by the same amount at every stress."""
    shift = e_cs * -math.expm1(-a * breakage_index(work, b))
    psi = e - isotropic_line(p, e_cs, N, lam) + shift
    return rates(p, q, e, psi, G0, nu, M, m, d0, n, H0)
