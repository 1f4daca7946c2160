"""The critical stress ratio."""

import numpy as np

from granfit.modeling import Array, Check, Derived, Parameter, strength_model


@strength_model(
    "csl_strength",
    source="The textbook critical state line",
    latex=r"q = M p",
    validity="Triaxial compression.",
    M=Parameter(0.1, 2.9, doc="critical stress ratio"),
    phi_c=Derived(
        lambda M: np.degrees(np.arcsin(3 * M / (6 + M))), unit="deg", doc="critical friction angle"
    ),
    checks=[Check({"M": 1.2}, [0, 100], [0, 120], "closed form")],
)
def csl_strength(p: Array, M: Array) -> Array:
    """q = M p, and sin φc = 3M / (6 + M)."""
    return M * p
