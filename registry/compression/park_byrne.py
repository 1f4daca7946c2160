"""Park and Byrne's law in relative density, as Table 1 of Vallejos (2008) gives it."""

import numpy as np

from granfit.modeling import P_R, Array, Check, Input, Parameter, compression_model


@compression_model(
    "park_byrne",
    source="Park & Byrne (2004), as in Table 1 of Vallejos (2008)",
    latex=r"\varepsilon_v = \frac{1.5 - D_{r0}}{C_1 \alpha} (\sigma / p_r)^\alpha",
    validity="Below the onset of crushing, for a relative density below 1.5.",
    C1=Parameter(0.1, 1e6, log=True, doc="stiffness number"),
    alpha=Parameter(0.01, 3, log=True, fixed=0.5, doc="stress exponent"),
    e_min=Input("e_min", doc="minimum void ratio of the soil"),
    e_max=Input("e_max", doc="maximum void ratio of the soil"),
    admissible=lambda e0, e_min, e_max: np.all(e0 > 1.5 * np.max(e_min) - 0.5 * np.max(e_max), axis=-1),
    checks=[
        Check({"e0": 0.8, "C1": 200, "alpha": 0.5, "e_min": 0.6, "e_max": 1.0}, [400], [0.764], "closed form")
    ],
)
def park_byrne(stress: Array, e0: Array, C1: Array, alpha: Array, e_min: Array, e_max: Array) -> Array:
    """εv = (1.5 − Dr0) (σ / p_r)^α / (C1 α), with Dr0 the relative density at zero stress."""
    relative_density = (e_max - e0) / (e_max - e_min)
    return e0 - (1 + e0) * (1.5 - relative_density) / (C1 * alpha) * (stress / P_R) ** alpha
