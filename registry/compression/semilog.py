"""The textbook line in e against log stress: the baseline that other laws must beat."""

import numpy as np

from granfit.modeling import Array, Check, Derived, Parameter, compression_model


@compression_model(
    "semilog",
    source="The textbook compression index",
    latex=r"e = e_0 - C_c \log_{10}(1 + \sigma / \sigma_s)",
    validity="Within the calibrated stresses: the line goes on to negative void ratios.",
    choices=["The stress is shifted by σs, so that the line has a void ratio at zero stress."],
    Cc=Parameter(1e-4, 10, log=True, doc="compression index, the final slope against log10 stress"),
    sigma_s=Parameter(1e-3, 1e7, log=True, unit="kPa", doc="shift in stress"),
    Cr=Derived(
        lambda swelling_index: swelling_index, doc="swelling index, read from a test's first unloading"
    ),
    guess=lambda x, observed: {"Cc": np.ptp(observed), "sigma_s": x.max() / 9},
    checks=[Check({"e0": 0.9, "Cc": 0.2, "sigma_s": 100}, [900, 9900], [0.7, 0.5], "closed form")],
)
def semilog(stress: Array, e0: Array, Cc: Array, sigma_s: Array) -> Array:
    """e = e0 − Cc log10(1 + σ / σs)."""
    return e0 - Cc * np.log10(1 + stress / sigma_s)
