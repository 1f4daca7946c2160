"""Bauer's compression law, which hypoplastic models use."""

from math import exp

import numpy as np

from granfit.modeling import Array, Check, Parameter, compression_model


@compression_model(
    "bauer",
    source="Bauer (1996), doi:10.3208/sandf.36.13",
    latex=r"e = e_0 \exp\left[-\left(\frac{3p}{h_s}\right)^n\right]",
    validity="From zero stress into crushing. h_s is an extrapolation unless the tests come near it.",
    choices=["The factor 3 is kept, as finite-element codes expect. Vallejos's Table 1 drops it."],
    mean_stress=True,
    h_s=Parameter(1e2, 1e12, log=True, unit="kPa", doc="granular hardness"),
    n=Parameter(0.02, 3, log=True, doc="stress exponent"),
    checks=[
        Check(
            {"e0": 0.9, "h_s": 3e6, "n": 0.5},
            at=[1e4, 1e6],
            expect=[0.9 * exp(-0.1), 0.9 * exp(-1)],
            source="closed form, where 3p / h_s is 0.01 and 1",
        )
    ],
)
def bauer(stress: Array, e0: Array, h_s: Array, n: Array) -> Array:
    """e = e0 exp(−(3p / h_s)^n)."""
    # The power is taken by logarithms, which is quicker on a long series.
    with np.errstate(divide="ignore"):
        return e0 * np.exp(-np.exp(n * (np.log(3 * stress) - np.log(h_s))))
