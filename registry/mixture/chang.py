"""The granular potential of a sand–silt mixture: Chang, Chao & Deng (2024), Eq. 4 to 11."""

import math
from typing import Any

import numpy as np

from granfit import GranfitError
from granfit.modeling import Array, Check, Input, Parameter, Stage, compiled, mixture_model, packing_model


def chang_packing(
    fines_content: Array, eta: Array, e_coarse: Array, e_fine: Array, d_coarse: Array, d_fine: Array
) -> Array:
    """v = v1 y1 + v2 y2 − min over λ of [(v1 − 1)(1 − λ/d1)^η y1 + v2 (1 − d2/λ)^η y2], v = 1 + e."""
    if np.any(d_fine >= d_coarse):
        raise GranfitError("d_fine must be smaller than d_coarse. Are they swapped?")
    coarse, fine = e_coarse * (1 - fines_content), (1 + e_fine) * fines_content
    return coarse + e_fine * fines_content - least_potential(coarse, fine, d_fine / d_coarse, eta)


def chang_mixture(
    stress: Array,
    eta: Array,
    e0_coarse: Array,
    e_r_coarse: Array,
    a_coarse: Array,
    e0_fine: Array,
    e_r_fine: Array,
    a_fine: Array,
    fines_content: Array,
    d_coarse: Array,
    d_fine: Array,
) -> Array:
    """`chang_packing`, with each end member's void ratio at the stress given by `meidani`."""
    e_coarse = e_r_coarse + (e0_coarse - e_r_coarse) * np.exp(-a_coarse * stress / P_A)
    e_fine = e_r_fine + (e0_fine - e_r_fine) * np.exp(-a_fine * stress / P_A)
    return chang_packing(fines_content, eta, e_coarse, e_fine, d_coarse, d_fine)


# What the laws above, and their fits, are built from.
P_A = 101.325
SHARED: dict[str, Any] = {
    "source": "Chang, Chao & Deng (2024), Compression of an assembly of bi-dispersed particles",
    "eta": Parameter(0.5, 30, log=True, doc="exponent of the size ratio; not the η of ECC"),
    "d_coarse": Input("d_coarse_mm", unit="mm", doc="size of the coarse grains"),
    "d_fine": Input("d_fine_mm", unit="mm", doc="size of the fine grains"),
}
ETA_FROM_ONE_MIXTURE = Stage(
    "one_mixture", ["eta"], note="The densest mixture, {tests}, gives {parameters}; any others are predicted."
)
HOKKSUND = {"eta": 3.6, "d_coarse": 0.45, "d_fine": 0.032}
SEPARATE = "a separate implementation, for Hokksund sand with silt"


def dip_near(own: float, other: float, size_ratio: float, eta: float) -> float:
    """G at its dip in the half of λ's range where the term of `own` vanishes; if it has none, some G there.

    With L = λ / d1, G = own (1 − L)^η + other (1 − size_ratio / L)^η. Let p be the logarithm of the second
    bracket over the first. G is level where (η − 1) p − 2 ln L = ln(own / (other size_ratio)). The left side
    is convex for p > 0, so Newton's method descends from L = 1 to the dip without passing it.
    """
    level = math.log(own / (other * size_ratio))
    p, short = max(level / (eta - 1), 0.0), 0.0
    for _ in range(60):
        ratio = math.exp(-p)
        short = 2 * ratio * (1 - size_ratio)
        short /= 1 + ratio + math.sqrt((1 - ratio) ** 2 + 4 * ratio * size_ratio)
        length = 1 - short
        beyond = length - size_ratio
        slope = eta - 1 - 2 * short * beyond / (size_ratio * short + length * beyond)
        if not slope > 0:
            break
        step = min(((eta - 1) * p - 2 * math.log(length) - level) / slope, p)
        if not step > 1e-7:
            break
        p -= step
    return own * short**eta + other * (1 - size_ratio / (1 - short)) ** eta


@compiled
def least_potential(coarse: float, fine: float, size_ratio: float, eta: float) -> float:
    """`coarse` and `fine` are the two species' largest shares. G can dip near either end of λ's range."""
    if eta > 1 and coarse > 0 and fine > 0 and size_ratio > 0:
        # Putting d1 d2 / λ for λ swaps the two terms.
        return min(dip_near(coarse, fine, size_ratio, eta), dip_near(fine, coarse, size_ratio, eta))
    return min(coarse, fine) * (1 - size_ratio) ** eta


def end_members(x: Array, observed: Array, test: Array) -> list[dict[str, float]]:
    first = observed[np.unique(test, return_index=True)[1]]
    rate = {"a_coarse": 0.3 * P_A / x.max(), "a_fine": 0.3 * P_A / x.max()}
    return [
        {"eta": 3, "e0_coarse": coarse, "e_r_coarse": 0.7 * coarse, "e0_fine": fine, "e_r_fine": 0.7 * fine}
        | rate
        for coarse, fine in ((first[0], first[-1]), (first[-1], first[0]))
    ]


CHANG_PACKING = packing_model(
    "chang_packing",
    part_of="chang_mixture",
    latex=r"v = v_1 y_1 + v_2 y_2 - \min_\lambda \left[(v_1 - 1)\left(1 - \frac{\lambda}{d_1}\right)^\eta y_1"
    r" + v_2 \left(1 - \frac{d_2}{\lambda}\right)^\eta y_2\right]",
    validity="Two narrow gradings, packed the same way: initial void ratios, or e_min, or e_max.",
    choices=["It is fitted to each test's first reading.", "G is at its global minimum over λ."],
    **SHARED,
    e_coarse=Parameter(0.1, 5, log=True, precision=0.05, doc="void ratio of the coarse grains alone"),
    e_fine=Parameter(0.1, 8, log=True, precision=0.05, doc="void ratio of the fine grains alone"),
    staged=[Stage("end_members", ["e_coarse", "e_fine"]), ETA_FROM_ONE_MIXTURE],
    checks=[
        Check(
            HOKKSUND | {"e_coarse": 0.873, "e_fine": 1.36},
            at=[0, 0.05, 0.15, 0.2, 0.3, 0.5, 0.7, 0.94, 1],
            expect=[0.873, 0.8105, 0.6960, 0.6449, 0.6089, 0.8043, 1.0216, 1.2913, 1.36],
            source=SEPARATE,
            tolerance=1e-4,
        )
    ],
)(chang_packing)

CHANG_MIXTURE = mixture_model(
    "chang_mixture",
    latex=r"v = v_1(\sigma)\, y_1 + v_2(\sigma)\, y_2 - G,\quad"
    r" e_i(\sigma) = e_{r,i} + (e_{0,i} - e_{r,i}) \exp(-a_i \sigma / p_a)",
    validity="Mixtures formed at one relative density, without crushing.",
    choices=[
        "G is subtracted, as in Eq. 4, and the volume falls with stress, as in Eq. 11: Eq. "
        "9 and 10 are misprinted.",
        "The paper's v0 are taken at zero stress, as Eq. 11 has them; its text puts them at 10 kPa.",
        "The end members are fitted with η, unless the procedure is staged. A study can also fix them.",
    ],
    **SHARED,
    e0_coarse=Parameter(0.1, 5, log=True, precision=0.05, doc="`meidani` e0 of the coarse grains"),
    e_r_coarse=Parameter(0, 3, precision=0.05, doc="`meidani` e_r of the coarse grains"),
    a_coarse=Parameter(1e-5, 100, log=True, doc="`meidani` a of the coarse grains"),
    e0_fine=Parameter(0.1, 8, log=True, precision=0.05, doc="`meidani` e0 of the fine grains"),
    e_r_fine=Parameter(0, 5, precision=0.05, doc="`meidani` e_r of the fine grains"),
    a_fine=Parameter(1e-5, 100, log=True, doc="`meidani` a of the fine grains"),
    fines_content=Input("fines_content", doc="the test's share of fines, by solid volume"),
    guess=end_members,
    staged=[
        Stage("end_members", ["e0_coarse", "e_r_coarse", "a_coarse", "e0_fine", "e_r_fine", "a_fine"]),
        ETA_FROM_ONE_MIXTURE,
    ],
    admissible=lambda e0_coarse, e_r_coarse, e0_fine, e_r_fine: (
        (e0_coarse > e_r_coarse) & (e0_fine > e_r_fine)
    ),
    checks=[
        Check(
            HOKKSUND
            | {"e0_coarse": 0.873, "e_r_coarse": 0.48, "a_coarse": 0.0611, "fines_content": 0.2}
            | {"e0_fine": 1.36, "e_r_fine": 0.55, "a_fine": 0.0611},
            at=[0],
            expect=[0.6449],
            source=SEPARATE,
            tolerance=1e-4,
        )
    ],
)(chang_mixture)
