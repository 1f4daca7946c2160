"""The two-parameter grading behind Tong and Sheng's breakage index."""

import numpy as np

from granfit.modeling import Array, Check, Derived, Input, Parameter, grading_model


@grading_model(
    "weibull",
    source="Tong et al. (2018), as described by Tong & Sheng (2023)",
    checked_against_original=False,
    latex=r"P = 1 - \exp\left[-\left(\frac{d}{\lambda_p (d_{max} - d)}\right)^\kappa\right]",
    validity="Gradings with one mode.",
    choices=[
        "The paper does not print the function. This one passes 63.2 % where its Eq. 2 says, for any κ."
    ],
    lam_p=Parameter(1e-5, 1e3, log=True, doc="scale: d63.2 / (d_max − d63.2)"),
    kappa=Parameter(0.05, 30, log=True, doc="shape: larger for a more uniform soil"),
    d_max=Input("d_max_mm", unit="mm", doc="largest grain size"),
    d63_2=Derived(lambda lam_p, d_max: d_max * lam_p / (1 + lam_p), unit="mm", doc="size that 63.2 % passes"),
    checks=[
        Check({"lam_p": 1 / 3, "kappa": kappa, "d_max": 2}, [0.5, 2], [0.632, 1], "Eq. 2 of the paper", 2e-4)
        for kappa in (0.7, 3)
    ],
)
def weibull(size: Array, lam_p: Array, kappa: Array, d_max: Array) -> Array:
    """P = 1 − exp(−[d / (λp (d_max − d))]^κ)."""
    with np.errstate(divide="ignore", over="ignore"):
        return -np.expm1(-((size / (lam_p * np.maximum(d_max - size, 0))) ** kappa))
