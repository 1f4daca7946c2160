"""Hansen's power law, as Table 1 of Vallejos (2008) gives it."""

from granfit.modeling import P_R, Array, Check, Parameter, compression_model


@compression_model(
    "hansen",
    source="Hansen (1967), as in Table 1 of Vallejos (2008)",
    latex=r"\varepsilon_v = C_1\, e_0^{C_2} (\sigma / p_r)^\alpha",
    validity="Below the onset of crushing.",
    choices=["One density cannot tell C1 from C2, so C2 is then held at 0 and C1 is that density's own."],
    C1=Parameter(1e-10, 10, log=True, doc="strain at p_r for e0 = 1"),
    C2=Parameter(-10, 15, one_density=0, doc="exponent of the initial void ratio"),
    alpha=Parameter(0.01, 3, log=True, doc="stress exponent"),
    guess=lambda x: {"C1": 0.03 * (P_R / x.max()) ** 0.5, "C2": 1, "alpha": 0.5},
    checks=[Check({"e0": 0.5, "C1": 0.04, "C2": 2, "alpha": 0.5}, [100, 400], [0.485, 0.47], "closed form")],
)
def hansen(stress: Array, e0: Array, C1: Array, C2: Array, alpha: Array) -> Array:
    """εv = C1 e0^C2 (σ / p_r)^α, and e = e0 − (1 + e0) εv."""
    return e0 - (1 + e0) * C1 * e0**C2 * (stress / P_R) ** alpha
