"""The hydrostatic compression model of Vallejos (2008): loading, its forms for one test, and unloading."""

import numpy as np

from granfit.modeling import (
    P_R,
    Array,
    Check,
    Derived,
    Input,
    Parameter,
    Stage,
    compression_model,
    unloading_model,
)


def vallejos(stress: Array, e0: Array, alpha: Array, A_s: Array, b: Array) -> Array:
    """e = e0 − ((1 + e0) / (b − e0))² (p / p_r)^α / (α A_s)."""
    return e0 - ((1 + e0) / (b - e0)) ** 2 / (alpha * A_s) * (stress / P_R) ** alpha


def vallejos_one_test(
    stress: Array, e0: Array, alpha: Array, slope: Array, departure: Array, e0_test: Array
) -> Array:
    """`vallejos`, with the A_s and b that give one test's slope and are likely by the paper's Fig. 8."""
    b = likely_b(slope, e0_test, departure)
    A_s = ((1 + e0_test) / (b - e0_test)) ** 2 / slope
    # Past the pole a looser specimen would be stiffer again.
    return np.where((e0 < b) | (stress == 0), vallejos(stress, e0, alpha, A_s, b), np.nan)


def power(stress: Array, e0: Array, slope: Array, alpha: Array) -> Array:
    """e = e0 − slope (σ / p_r)^α / α."""
    return e0 - slope / alpha * (stress / P_R) ** alpha


def vallejos_unloading(
    stress: Array, A_ur: Array, alpha: Array, b: Array, stress_rev: Array, e_rev: Array
) -> Array:
    """e = e_rev + ((1 + e0_ur) / (b − e0_ur))² ((p_rev / p_r)^α − (p / p_r)^α) / (α A_ur)."""
    k = (stress_rev / P_R) ** alpha / (alpha * A_ur)
    e0 = unloaded_void_ratio(k, b, e_rev)
    return e0 - (e0 - e_rev) * (stress / stress_rev) ** alpha


# What the laws above, and their fits, are built from.
SOURCE = "Vallejos (2008), Canadian Geotechnical Journal"
# The paper does not say when a curve has left its line. Here it is when a void ratio is this far off.
LARGEST_MISS = 0.005
LEAST_READINGS = 4
MOST_NEWTON_STEPS = 60

# Fig. 8, regressed from Table 2 without Saprolitic Tuff: ln A_s = INTERCEPT + EXPONENT ln b ± DEVIATION.
INTERCEPT, EXPONENT, DEVIATION = 8.2626, -3.2882, 0.6442
# How ln b itself is spread over those 19 soils, and Student's 95 % factor for their line.
MEAN_LOG_B, DEVIATION_LOG_B, STUDENT = 0.8539, 0.7007, 2.11
# The values of b − e0 that are weighed. All lie on the side of the pole where those soils do.
GAPS = np.geomspace(0.01, 100, 120)


def unloaded_void_ratio(k: Array, b: Array, e_rev: Array) -> Array:
    """The smallest e0 that is e_rev + k ((1 + e0) / (b − e0))², Eq. 11. NaN where there is none."""
    shape = np.broadcast(k, b, e_rev).shape
    k, b, e_rev = (np.broadcast_to(term, shape).ravel() for term in (k, b, e_rev))
    roots, unsolved, e0 = np.empty(len(k)), np.arange(len(k)), e_rev
    # The equation is concave in e0, so Newton's method climbs to that root, or finds that there is none.
    for _ in range(MOST_NEWTON_STEPS):
        ratio = (1 + e0) / (b - e0)
        slope = 1 - 2 * k * ratio * (1 + b) / (b - e0) ** 2
        step = (e_rev + k * ratio**2 - e0) / slope
        # A long step can leap the pole at e0 = b, to a root that no unloading reaches.
        step = np.where((slope > 0) & ((e0 + step < b) == (e0 < b)), step, np.nan)
        roots[unsolved] = e0 = e0 + step
        if not len(moving := np.flatnonzero(np.abs(step) > 1e-13)):
            break
        if len(moving) < len(e0):
            k, b, e_rev, e0, unsolved = (term[moving] for term in (k, b, e_rev, e0, unsolved))
    return roots.reshape(shape)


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


def are_straight(x: Array, observed: Array, test: Array) -> bool:
    """Whether lines with one α meet the last decade of stress. Bedding disturbs the readings before it."""
    alpha, slope, e0 = straightest_lines(x, observed, test)
    own = np.unique(test, return_inverse=True)[1]
    miss = observed - (e0[own] - slope[own] / alpha * (x / P_R) ** alpha)
    return bool(np.abs(miss[x >= x.max() / 10]).max() <= LARGEST_MISS)


def largest_applicable_stress(x: Array, observed: Array, test: Array) -> float:
    """The highest stress up to which the loosest and the densest curve are both straight."""
    tests, first = np.unique(test, return_index=True)
    upper, lower = test == tests[observed[first].argmax()], test == tests[observed[first].argmin()]
    for limit in np.unique(x[upper | lower])[::-1]:
        kept = (upper | lower) & (x <= limit)
        if min((kept & upper).sum(), (kept & lower).sum()) < LEAST_READINGS:
            break
        if are_straight(x[kept], observed[kept], test[kept]):
            return float(limit)
    return np.nan


def straightest_start(x: Array, observed: Array, test: Array) -> dict[str, Array]:
    return dict(zip(("alpha", "slope", "e0"), straightest_lines(x, observed, test), strict=True))


def likely_b(slope: Array, e0_test: Array, departure: Array) -> Array:
    """The b of a soil with this test, by Fig. 8.

    The pairs of b and A_s that give the test's slope (Eq. 6b) cross the line of Fig. 8 twice or never, and
    nearly run along it. So each pair is weighed by how common its like is among the paper's soils.
    """
    slope, e0 = np.asarray(slope)[..., None], np.asarray(e0_test)[..., None]
    log_b, log_A_s = np.log(e0 + GAPS), np.log(((1 + e0) / GAPS) ** 2 / slope)
    off_the_line = (log_A_s - INTERCEPT - EXPONENT * log_b) / DEVIATION
    off_the_mean = (log_b - MEAN_LOG_B) / DEVIATION_LOG_B
    # The last factor is the step in ln b that goes with an even step in ln(b − e0).
    weight = np.exp(-(off_the_line**2 + off_the_mean**2) / 2) * GAPS / (e0 + GAPS)
    mean, mean_square = (weight @ np.log(GAPS) ** power / weight.sum(axis=-1) for power in (1, 2))
    return e0_test + np.exp(mean + departure * np.sqrt(np.maximum(mean_square - mean**2, 0)))


def likely_stiffness(slope: Array, e0_test: Array, departure: Array) -> Array:
    """Eq. 6b, solved for A_s."""
    return ((1 + e0_test) / (likely_b(slope, e0_test, departure) - e0_test)) ** 2 / slope


VALLEJOS = compression_model(
    "vallejos",
    source=SOURCE + ", Eq. 6",
    headlines={"alpha": "α of Vallejos"},
    latex=r"e = e_0 - \frac{1}{A_s}\left(\frac{1 + e_0}{b - e_0}\right)^2"
    r"\frac{1}{\alpha}\left(\frac{p}{p_r}\right)^\alpha",
    validity="Below the onset of crushing, between the loosest and densest calibrated states.",
    choices=[
        "`A_s` is the paper's A_s / p_r.",
        "The law has a pole at b = e0. Both sides are searched, but b may not lie among the tests' e0.",
        "The paper gives no criterion for p_max. Here two curves must stay within 0.005 of their lines.",
    ],
    scopes=["series"],
    needs_two_densities=True,
    for_one_density="vallejos_one_test",
    mean_stress=True,
    alpha=Parameter(0.01, 1.5, doc="stress exponent"),
    A_s=Parameter(1e-3, 1e6, log=True, doc="loading stiffness over p_r"),
    b=Parameter(-1, 50, doc="constant of the void ratio function"),
    p_max=Derived(
        largest_applicable_stress, stress_limit=True, unit="kPa", doc="mean stress up to which the law holds"
    ),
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
)(vallejos)

VALLEJOS_ONE_TEST = compression_model(
    "vallejos_one_test",
    source=SOURCE + ", Eq. 6 and Fig. 8",
    part_of="vallejos",
    latex=r"e = e_0 - \frac{1}{A_s}\left(\frac{1 + e_0}{b - e_0}\right)^2"
    r"\frac{1}{\alpha}\left(\frac{p}{p_r}\right)^\alpha,\quad \ln A_s \approx 8.26 - 3.29 \ln b",
    validity="Below the onset of crushing, for a soil like the paper's that compresses more when looser.",
    choices=[
        "The paper prints no equation for Fig. 8. It is regressed here from Table 2, without Saprolitic "
        "Tuff; [the procedures](../fitting.md#vallejos-from-one-test) have the method.",
        "Its fitted curve is that of `power`, so it is not ranked. What it adds is the other densities.",
    ],
    scopes=["test"],
    mean_stress=True,
    ranked=False,
    alpha=Parameter(0.01, 1.5, doc="stress exponent"),
    slope=Parameter(1e-7, 10, log=True, doc="λ of the test, its slope against (p / p_r)^α / α"),
    departure=Parameter(
        -4, 4, fixed=0, scatter=STUDENT, doc="of ln(b − e0) from what Fig. 8 suggests, in standard deviations"
    ),
    e0_test=Input("tested_e0", doc="e0 of the test"),
    A_s=Derived(likely_stiffness, doc="loading stiffness over p_r"),
    b=Derived(likely_b, doc="constant of the void ratio function"),
    guess=straightest_start,
    checks=[
        Check(
            {"e0": 0.9, "e0_test": 0.9, "slope": 0.01, "alpha": 0.5, "departure": 0},
            at=[100, 400],
            expect=[0.88, 0.86],
            source="closed form: at the tested density it is Eq. 6a, whatever b is",
        )
    ],
)(vallejos_one_test)

POWER = compression_model(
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
    guess=straightest_start,
    checks=[Check({"e0": 0.9, "slope": 0.01, "alpha": 0.5}, [100, 400], [0.88, 0.86], "closed form")],
)(power)

VALLEJOS_UNLOADING = unloading_model(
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
)(vallejos_unloading)
