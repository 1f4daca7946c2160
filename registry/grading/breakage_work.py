"""Breakage against plastic work: Tong & Sheng (2023), Eq. 4."""

from granfit.modeling import Array, Check, Parameter, breakage_model


@breakage_model(
    "breakage_work",
    source="Tong & Sheng (2023), Eq. 4",
    latex=r"B_\lambda = \frac{W^p}{b + W^p}",
    validity="Any stress path and density, by the paper's account.",
    choices=["B_λ is measured against an ultimate fractal dimension of 2.6, as in the paper."],
    b=Parameter(1, 1e8, log=True, unit="kPa", doc="plastic work at which B_λ is a half"),
    checks=[Check({"b": 5408}, [0, 5408, 3 * 5408], [0, 0.5, 0.75], "closed form")],
)
def breakage_work(work: Array, b: Array) -> Array:
    """B_λ = W / (b + W), with the plastic work W in kPa."""
    return work / (b + work)
