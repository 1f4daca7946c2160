"""The hydrostatic compression model of Vallejos (2008): loading, its form for one test, and unloading."""

import numpy as np

from granfit.modeling import P_R, Array, Check, Derived, Parameter, Stage, compression_model, unloading_model

SOURCE = "Vallejos (2008), Canadian Geotechnical Journal"


def straightest_lines(x: Array, observed: Array, test: Array) -> tuple[float, Array, Array]:
    """The α that makes every test straightest against (p / p_r)^α / α, with each one's slope and e0."""
    members = (test == np.unique(test)[:, None]).T.astype(float)
    alphas, mean = np.geomspace(0.01, 1.5, 40), members / members.sum(axis=0)
    for _ in range(2):
        f = (x / P_R) ** alphas[:, None] / alphas[:, None]
        centred = f - f @ mean @ members.T
        spread = np.maximum(centred**2 @ members, 1e-300)
        slopes = -(centred * observed) @ members / spread
        best = int((slopes**2 * spread).sum(axis=1).argmax())
        found = alphas[best], slopes[best], observed @ mean + slopes[best] * (f[best] @ mean)
        alphas = np.linspace(alphas[max(best - 1, 0)], alphas[min(best + 1, len(alphas) - 1)], 40)
    return found


def two_curve_starts(x: Array, observed: Array, test: Array) -> list[dict[str, Array]]:
    """Eq. 9 and 10 on the loosest and the densest curve."""
    alpha, lam, e0 = straightest_lines(x, observed, test)
    lam_U, e_U, lam_L, e_L = lam[e0.argmax()], e0.max(), lam[e0.argmin()], e0.min()
    upper, lower = np.sqrt(lam_U) * (1 + e_L), np.sqrt(lam_L) * (1 + e_U)
    # Nearly parallel curves put b far out on either side of its pole.
    return [
        {"alpha": alpha, "e0": e0, "b": b, "A_s": ((1 + e_U) / (b - e_U)) ** 2 / lam_U}
        for b in ((upper * e_U - lower * e_L) / (upper - lower), -0.9, 40)
    ]


@compression_model(
    "vallejos",
    source=SOURCE + ", Eq. 6",
    latex=r"e = e_0 - \frac{1}{A_s}\left(\frac{1 + e_0}{b - e_0}\right)^2"
    r"\frac{1}{\alpha}\left(\frac{p}{p_r}\right)^\alpha",
    validity="Below the onset of crushing, between the loosest and densest calibrated states.",
    choices=[
        "`A_s` is the paper's A_s / p_r.",
        "The law has a pole at b = e0. Both sides are searched, but b may not lie among the tests' e0.",
    ],
    scopes=["series"],
    needs_two_densities=True,
    mean_stress=True,
    alpha=Parameter(0.01, 1.5, doc="stress exponent"),
    A_s=Parameter(1e-3, 1e6, log=True, doc="loading stiffness over p_r"),
    b=Parameter(-1, 50, doc="constant of the void ratio function"),
    guess=two_curve_starts,
    admissible=lambda e0, b: np.all(b > e0, axis=-1) | np.all(b < e0, axis=-1),
    staged=[Stage("extremes", ["alpha", "A_s", "b"])],
    checks=[
        Check(
            {"e0": 1.092, "alpha": 0.31, "A_s": 536, "b": 1.707},
            at=[100, 1000, 4000],
            expect=[1.02236, 0.94982, 0.87348],
            source="a separate implementation, for Toyoura sand",
        )
    ],
)
def vallejos(stress: Array, e0: Array, alpha: Array, A_s: Array, b: Array) -> Array:
    """e = e0 − ((1 + e0) / (b − e0))² (p / p_r)^α / (α A_s)."""
    return e0 - ((1 + e0) / (b - e0)) ** 2 / (alpha * A_s) * (stress / P_R) ** alpha


@compression_model(
    "power",
    source=SOURCE + ", Eq. 6a; Janbu (1963)",
    part_of="vallejos",
    latex=r"e = e_0 - \frac{\lambda}{\alpha}\left(\frac{\sigma}{p_r}\right)^\alpha",
    validity="One test, below the onset of crushing.",
    scopes=["test"],
    slope=Parameter(1e-9, 10, log=True, doc="λ, the slope of e against (σ / p_r)^α / α"),
    alpha=Parameter(0.01, 3, log=True, doc="stress exponent"),
    modulus_number=Derived(
        lambda e0, slope: (1 + e0) / slope, doc="Janbu's m, in M = m p_r (σ / p_r)^(1 − α)"
    ),
    guess=lambda x, observed, test: dict(
        zip(("alpha", "slope", "e0"), straightest_lines(x, observed, test), strict=True)
    ),
    checks=[Check({"e0": 0.9, "slope": 0.01, "alpha": 0.5}, [100, 400], [0.88, 0.86], "closed form")],
)
def power(stress: Array, e0: Array, slope: Array, alpha: Array) -> Array:
    """e = e0 − slope (σ / p_r)^α / α."""
    return e0 - slope / alpha * (stress / P_R) ** alpha


@unloading_model(
    "vallejos_unloading",
    source=SOURCE + ", Eq. 7",
    part_of="vallejos",
    latex=r"e = e_{rev} + \frac{1}{\alpha A_{ur}}\left(\frac{1 + e_0^{ur}}{b - e_0^{ur}}\right)^2"
    r"\left[\left(\frac{p_{rev}}{p_r}\right)^\alpha - \left(\frac{p}{p_r}\right)^\alpha\right]",
    validity="Unloading and reloading below the reversal, without hysteresis or ratcheting.",
    choices=[
        "`A_ur` is the paper's A_s^(u−r) / p_r.",
        "e0_ur, the void ratio on unloading to zero, is the smallest root of Eq. 11 through the reversal.",
    ],
    scopes=["series"],
    mean_stress=True,
    A_ur=Parameter(1e-3, 1e7, log=True, doc="unloading stiffness over p_r"),
    alpha=Parameter(0.01, 1.5, fixed="vallejos.alpha", doc="stress exponent"),
    b=Parameter(-1, 50, fixed="vallejos.b", doc="constant of the void ratio function"),
    checks=[
        Check(
            {"A_ur": 200, "alpha": 0.5, "b": 2.6, "stress_rev": 400, "e_rev": 0.78},
            at=[0, 100, 400],
            expect=[0.80, 0.79, 0.78],
            source="closed form: with e0_ur = 0.8 the void ratio function is 1",
        )
    ],
)
def vallejos_unloading(
    stress: Array, A_ur: Array, alpha: Array, b: Array, stress_rev: Array, e_rev: Array
) -> Array:
    """e = e_rev + ((1 + e0_ur) / (b − e0_ur))² ((p_rev / p_r)^α − (p / p_r)^α) / (α A_ur)."""
    k = (stress_rev / P_R) ** alpha / (alpha * A_ur)
    e0 = e_rev
    # Eq. 11 is concave in e0, so Newton's method climbs to its smallest root, or finds that there is none.
    for _ in range(60):
        ratio = (1 + e0) / (b - e0)
        slope = 1 - 2 * k * ratio * (1 + b) / (b - e0) ** 2
        step = np.where(slope > 0, (e_rev + k * ratio**2 - e0) / slope, np.nan)
        e0 = e0 + step
        if not (np.abs(step) > 1e-13).any():
            break
    return e0 - (e0 - e_rev) * (stress / stress_rev) ** alpha
