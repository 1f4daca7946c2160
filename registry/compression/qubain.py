"""The hyperbola of Qubain et al., as Table 1 of Vallejos (2008) gives it."""

import numpy as np

from granfit.modeling import P_R, Array, Check, Parameter, compression_model


@compression_model(
    "qubain",
    source="Qubain et al. (2003), as in Table 1 of Vallejos (2008)",
    latex=r"\varepsilon_v = \frac{C_1\, \sigma / p_r}{1 + C_2\, \sigma / p_r}",
    validity="One density, within the calibrated stresses.",
    scopes=["test"],
    C1=Parameter(1e-7, 10, log=True, doc="initial strain per p_r"),
    C2=Parameter(1e-7, 1e3, log=True, doc="C1 over the limiting strain"),
    guess=lambda x, observed: {"C1": np.ptp(observed) * P_R / x.max(), "C2": P_R / x.max()},
    checks=[Check({"e0": 1.0, "C1": 0.01, "C2": 0.25}, [400], [0.96], "closed form")],
)
def qubain(stress: Array, e0: Array, C1: Array, C2: Array) -> Array:
    """εv = C1 s / (1 + C2 s) with s = σ / p_r, and e = e0 − (1 + e0) εv."""
    return e0 - (1 + e0) * C1 * stress / (P_R + C2 * stress)
