"""The hydrostatic compression model of Vallejos (2008), Eq. 6."""

import numpy as np

from granfit.modeling import P_R, Array, Check, Parameter, Stage, compression_model


def two_curve_starts(x: Array, observed: Array, test: Array) -> list[dict[str, float]]:
    """Eq. 9 and 10 on the loosest and the densest curve, for a few exponents."""
    first = observed[np.unique(test, return_index=True)[1]]
    starts = []
    for alpha in (0.25, 0.5, 0.9):
        lines = []
        for chosen in (test == first.argmax(), test == first.argmin()):
            design = np.column_stack([-((x[chosen] / P_R) ** alpha) / alpha, np.ones(chosen.sum())])
            lines.append(np.linalg.lstsq(design, observed[chosen])[0])
        (lam_U, e_U), (lam_L, e_L) = lines
        upper, lower = np.sqrt(lam_U) * (1 + e_L), np.sqrt(lam_L) * (1 + e_U)
        b = (upper * e_U - lower * e_L) / (upper - lower)
        starts.append({"alpha": alpha, "b": b, "A_s": ((upper - lower) / (e_U - e_L)) ** 2 / (lam_U * lam_L)})
    # Nearly parallel curves put b far out on either side of its pole.
    return starts + [{"alpha": alpha, "b": b, "A_s": ((1 + e_U) / (b - e_U)) ** 2 / lam_U} for b in (-0.9, 40)]


@compression_model(
    "vallejos",
    source="Vallejos (2008), Hydrostatic compression model for sandy soils, Canadian Geotechnical Journal",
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
