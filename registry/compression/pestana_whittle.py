"""Pestana and Whittle's incremental law, and the closed form that it tends to at low stress."""

import math

import numpy as np

from granfit.modeling import P_R, Array, Check, Parameter, compiled, compression_model


def pestana_whittle(
    stress: Array, e0: Array, rho_c: Array, sigma_r: Array, theta: Array, C_b: Array
) -> Array:
    """d ln e = −[δ^θ / (C_b s^⅓) + ρc (1 − δ^θ) / s] ds, s = σ / p_r, δ = 1 − σ / σ_L, σ_L = σr e^(−1/ρc)."""
    from scipy.special import digamma

    stress = np.maximum(stress, 1e-30)
    log_ratio, start = np.log(stress) - np.log(sigma_r), np.log(e0) / rho_c
    integral = log_ratio + start - (stress / P_R) ** (2 / 3) * (1.5 / (C_b * rho_c))
    limit = digamma(1) - digamma(1 - theta)
    # The integral peaks at this stress; if it reached its limit by then, the curves have joined.
    peak = P_R * (rho_c * C_b) ** 1.5
    if np.any(beyond_peak := stress > peak):
        joined = beyond_peak & (start >= limit + 1.5 - np.log(peak / sigma_r))
        integral = np.where(joined, limit, integral)
    return np.exp(rho_c * (log_stress_ratio(integral, limit, theta) - log_ratio))


def pestana_whittle_low(stress: Array, e0: Array, C1: Array, C2: Array, C3: Array, alpha: Array) -> Array:
    """e = e0 exp(−C1 e0^C2 σ / p_r − C3 (σ / p_r)^α)."""
    return e0 * np.exp(-C1 * e0**C2 * stress / P_R - C3 * (stress / P_R) ** alpha)


# What the laws above, and their fits, are built from.
def long_step(newton: float, bend: float, change_of_bend: float) -> float:
    """Newton's step to third order. `bend` is the curvature over the slope of what is being solved."""
    return newton * (1 - newton * (bend / 2 - newton * (2 * bend * bend - change_of_bend) / 6))


def far_from_limit(target: float, q: float, theta: float) -> float:
    """The ln r at which ∫ dr / (r (1 − r)^θ) is `target`, or ln q. A series in r, up to about a half."""
    divisor = 1 + theta * q * (1 + (1 - theta) * q / 4)
    r, log_r = q / divisor, target - math.log(divisor)
    for _ in range(30):
        term, integral, slope = 1.0, log_r, 1.0
        for k in range(1, 60):
            inverse = 1 / k
            term *= r * (theta + k - 1) * inverse
            integral += term * inverse
            slope += term
            if term < 1e-12:
                break
        odds = r / (1 - r)
        step = long_step((target - integral) / slope, theta * odds, theta * odds * (1 + odds))
        log_r += step
        if not abs(step) > 1e-3:
            break
        r = math.exp(log_r)
    return log_r


def near_limit(gap: float, theta: float) -> float:
    """The δ at which the same integral, from 1 − δ up to 1, is `gap`. A series in δ."""
    n = 1 - theta
    first = (gap * n) ** (1 / n)
    if first < 1e-14:
        return first
    delta = first / (1 + first * (1 / (1 + n) + first * (1 / (2 + n) - 0.5 / (1 + n))))
    for _ in range(30):
        power, series = 1.0, 0.0
        for k in range(60):
            series += power / (k + n)
            power *= delta
            if power < 1e-12:
                break
        odds = delta / (1 - delta)
        step = long_step((gap * delta**-n - series) * (1 - delta), odds + n, odds * (1 + odds))
        delta *= math.exp(step)
        if not abs(step) > 1e-3:
            break
    return delta


@compiled
def log_stress_ratio(target: float, limit: float, theta: float) -> float:
    """The ln r at which the integral equals `target`; it reaches `limit` at r = 1.

    Each series starts from its own inverse to second order, so that one step is usually enough.
    """
    gap = limit - target
    if not gap > 0:
        return 0.0
    q = math.exp(target)
    if q < (1 + theta) / 2:
        return far_from_limit(target, q, theta)
    return math.log1p(-near_limit(gap, theta))


PESTANA_WHITTLE = compression_model(
    "pestana_whittle",
    source="Pestana & Whittle (1995)",
    checked_against_original=False,
    latex=r"d\ln e = -\left[\frac{\delta^\theta}{C_b\, "
    r"s^{1/3}} + \frac{\rho_c (1 - \delta^\theta)}{s}\right] ds,"
    r"\quad s = \frac{\sigma}{p_r},\quad \delta = 1 - \frac{\sigma}{\sigma_L}",
    validity="From zero stress into crushing.",
    choices=[
        "The equation separates in r = σ / σ_L, so it is integrated exactly, which needs θ below 1.",
        "A curve that reaches the limiting curve stays on it.",
    ],
    rho_c=Parameter(
        0.01,
        3,
        log=True,
        crushing=True,
        doc="slope of the limiting curve in ln e, ln σ",
        common_name="limiting_curve_slope",
    ),
    sigma_r=Parameter(
        1, 1e7, log=True, crushing=True, unit="kPa", doc="stress on the limiting curve at e = 1"
    ),
    theta=Parameter(0.005, 0.99, crushing=True, doc="how gradual the transition to the limiting curve is"),
    C_b=Parameter(10, 1e6, log=True, doc="elastic bulk stiffness number"),
    guess=lambda x, observed: [
        {"rho_c": rho, "sigma_r": x.max() * observed.min() ** (1 / rho) * beyond, "theta": theta, "C_b": C_b}
        for rho, beyond, theta in ((0.4, 1.1, 0.3), (0.4, 1, 0.05), (0.4, 10, 0.3), (0.05, 1.1, 0.8))
        for C_b in (250, 1500)
    ],
    checks=[
        Check(
            {"e0": 0.8, "rho_c": 0.37, "sigma_r": 5500, "theta": 0.2, "C_b": 850},
            at=[100, 1000],
            expect=[0.79800, 0.78772],
            source="a separate numerical integration",
        )
    ],
)(pestana_whittle)

PESTANA_WHITTLE_LOW = compression_model(
    "pestana_whittle_low",
    source="Pestana & Whittle (1995), as in Table 1 of Vallejos (2008)",
    part_of="pestana_whittle",
    latex=r"e = e_0 \exp\left[-C_1\, e_0^{C_2}\, \sigma / p_r - C_3 (\sigma / p_r)^\alpha\right]",
    validity="Below the onset of crushing.",
    choices=["One density cannot tell C1 from C2, so C2 is then held at 0 and C1 is that density's own."],
    C1=Parameter(1e-9, 10, log=True, doc="plastic coefficient, ρc θ p_r / σr"),
    C2=Parameter(-10, 20, one_density=0, doc="exponent of the initial void ratio, 1 / ρc"),
    C3=Parameter(1e-7, 1, log=True, doc="elastic coefficient, 3 / (2 C_b)"),
    alpha=Parameter(0.01, 3, log=True, fixed=2 / 3, doc="exponent of the elastic term"),
    guess=lambda x: {"C1": 0.02 * P_R / x.max(), "C2": 2.5, "C3": 0.02 * (P_R / x.max()) ** (2 / 3)},
    checks=[
        Check(
            {"e0": 0.5, "C1": 0.01, "C2": 2, "C3": 0.005, "alpha": 2 / 3},
            at=[800],
            expect=[0.5 * math.exp(-0.04)],
            source="closed form",
        )
    ],
)(pestana_whittle_low)
