"""Hardin's law, as Table 1 of Vallejos (2008) gives it."""

from granfit.modeling import P_R, Array, Check, Parameter, compression_model


@compression_model(
    "hardin",
    source="Hardin (1987), as in Table 1 of Vallejos (2008)",
    latex=r"\frac{1}{e} = \frac{1}{e_0} + \frac{(\sigma / p_r)^\alpha}{C_1}",
    validity="Below the onset of crushing.",
    C1=Parameter(0.1, 1e9, log=True, doc="stiffness number"),
    alpha=Parameter(0.01, 3, log=True, fixed=0.5, doc="stress exponent"),
    checks=[Check({"e0": 1.0, "C1": 8, "alpha": 0.5}, [400], [0.8], "closed form: εv = (1/2) 2 / (8 + 2)")],
)
def hardin(stress: Array, e0: Array, C1: Array, alpha: Array) -> Array:
    """εv = e0² s / ((1 + e0)(C1 + e0 s)) with s = (σ / p_r)^α, which is 1/e = 1/e0 + s / C1."""
    return 1 / (1 / e0 + (stress / P_R) ** alpha / C1)
