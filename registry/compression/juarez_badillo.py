"""Juárez-Badillo's equations of compressibility, Eq. 3 and 4 of his paper on granular materials."""

from typing import Any

import numpy as np

from granfit.modeling import Array, Check, Parameter, compression_model

SHARED: dict[str, Any] = {
    "source": "Juárez-Badillo, Mathematical characterization of the compression of granular materials",
    "gamma_u": Parameter(0.03, 4, log=True, doc="unvirgin coefficient of compressibility"),
    "sigma_star": Parameter(1e2, 1e16, log=True, unit="kPa", doc="stress at which the volume would halve"),
}


def unvirgin_start(x: Array, observed: Array, gamma_u: float = 0.5) -> dict[str, float]:
    strain = np.ptp(observed) / (1 + observed.min())
    return {"gamma_u": gamma_u, "sigma_star": x.max() * strain ** (-1 / gamma_u)}


def starts_at_each_kink(x: Array, observed: Array) -> list[dict[str, float]]:
    """The misfit has a local minimum between any two readings, so σ_pq is started all along the curve."""
    stresses = np.unique(x[x > 0])
    middles = np.sqrt(stresses[1:] * stresses[:-1])[::-1]
    starts = []
    for kink in middles[:: max(len(middles) // 14, 1)]:
        early, late = x <= kink, x >= stresses[stresses < kink].max()
        gamma = np.ptp(np.log1p(observed[late])) / np.ptp(np.log(x[late]))
        starts.append(unvirgin_start(x[early], observed[early]) | {"sigma_pq": kink, "gamma": gamma})
    return starts


@compression_model(
    "juarez_badillo_unvirgin",
    part_of="juarez_badillo",
    latex=r"1 + e = \frac{1 + e_0}{1 + (\sigma / \sigma^*)^{\gamma_u}}",
    validity="Below the quasi-preconsolidation stress.",
    **SHARED,
    guess=lambda x, observed: unvirgin_start(x, observed),
    checks=[Check({"e0": 1.2, "gamma_u": 0.5, "sigma_star": 1e6}, [1e4, 1e6], [1.0, 0.1], "closed form")],
)
def juarez_badillo_unvirgin(stress: Array, e0: Array, gamma_u: Array, sigma_star: Array) -> Array:
    """1 + e = (1 + e0) / (1 + (σ / σ*)^γu)."""
    return (1 + e0) / (1 + (stress / sigma_star) ** gamma_u) - 1


@compression_model(
    "juarez_badillo",
    latex=r"1 + e = \frac{1 + e_0}{1 + (\min(\sigma, \sigma_{pq}) / \sigma^*)^{\gamma_u}}"
    r"\left(\frac{\max(\sigma, \sigma_{pq})}{\sigma_{pq}}\right)^{-\gamma}",
    validity="One test, through yield.",
    choices=[
        "The two branches meet at σ_pq, which replaces the paper's known point (σ1, e1) as a parameter."
    ],
    scopes=["test"],
    **SHARED,
    gamma=Parameter(1e-4, 1, log=True, doc="virgin coefficient of compressibility"),
    sigma_pq=Parameter(0.1, 2e6, log=True, unit="kPa", doc="quasi-preconsolidation stress"),
    guess=starts_at_each_kink,
    checks=[
        Check(
            {"e0": 1.2, "gamma_u": 0.5, "sigma_star": 1e6, "gamma": 0.25, "sigma_pq": 1e4},
            at=[1e4, 1e4 * 1.25**4],
            expect=[1.0, 0.6],
            source="closed form",
        )
    ],
)
def juarez_badillo(
    stress: Array, e0: Array, gamma_u: Array, sigma_star: Array, gamma: Array, sigma_pq: Array
) -> Array:
    """1 + e = (1 + e0) / (1 + (σ / σ*)^γu) up to σ_pq, and from there falls as σ^−γ."""
    unvirgin = 1 + juarez_badillo_unvirgin(np.minimum(stress, sigma_pq), e0, gamma_u, sigma_star)
    return unvirgin * np.maximum(stress / sigma_pq, 1) ** -gamma - 1
