"""How often the 95 % intervals cover known parameters: python scripts/interval_coverage.py [TRIALS]

Each trial is a synthetic series with three kinds of error: noise that is correlated along each curve,
scatter in each specimen's parameters, and scatter in its density.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

from granfit import Dataset, Metadata, Soil, fit, get_model

# The truth, the stresses, the noise in void ratio, and each specimen's relative scatter.
CASES: dict[str, tuple[dict[str, float], Any, float, dict[str, float]]] = {
    "sheng": ({"N": 3.25, "lam": 0.5}, np.geomspace(100, 1e5, 25), 0.003, {"N": 0.03, "lam": 0.02}),
    "ecc": ({"N": 3.25, "lam": 0.5, "eta": 0.7}, np.geomspace(100, 8e4, 25), 0.003, {"N": 0.02, "eta": 0.1}),
    "vallejos": (
        {"alpha": 0.31, "A_s": 536, "b": 1.707},
        np.geomspace(5, 2000, 25),
        5e-4,
        {"A_s": 0.08, "alpha": 0.03},
    ),
}
NEIGHBOUR_CORRELATION = 0.8


def synthetic_series(model: str, tests: int, random: np.random.Generator) -> Dataset:
    truth, stress, noise, scatter = CASES[model]
    densities = np.linspace(0.95, 0.65, tests) + random.normal(0, 0.01, tests)
    lags = np.abs(np.subtract.outer(range(len(stress)), range(len(stress))))
    along_curve = noise * np.linalg.cholesky(NEIGHBOUR_CORRELATION**lags)
    law, frames = get_model(model), []
    for number, e0 in enumerate(densities):
        own = {name: value * np.exp(random.normal(0, scatter.get(name, 0))) for name, value in truth.items()}
        own |= {"e0_ref": densities.max()} if model == "ecc" else {}
        curve = law.eval(stress=stress, e0=e0, **own) + along_curve @ random.normal(size=len(stress))
        frames.append(pd.DataFrame({"test_id": str(number), "stress_kpa": stress, "void_ratio": curve}))
    about = Metadata(
        id="synthetic",
        soil=Soil(material="Synthetic"),
        test_type="isotropic",
        provenance="reconstructed",
        generating_model=model,
        source="A simulation with noise added",
    )
    return Dataset(about, pd.concat(frames))


def coverage(model: str, tests: int, trials: int, intervals: str = "auto") -> pd.Series:
    """The share of seeded trials in which each parameter's interval holds its true value."""
    random, law, covered = np.random.default_rng(0), get_model(model), []
    for _ in range(trials):
        series = synthetic_series(model, tests, random)
        estimates = fit(law, series, intervals=intervals, holdout=intervals == "auto").parameters
        ends = {name: (estimates[name].ci_low, estimates[name].ci_high) for name in CASES[model][0]}
        covered.append({n: low <= CASES[model][0][n] <= high for n, (low, high) in ends.items()})  # type: ignore[operator]
    return pd.DataFrame(covered).mean()


if __name__ == "__main__":
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for model in CASES:
        for tests, intervals in ((3, "auto"), (5, "auto"), (8, "auto"), (5, "covariance"), (5, "bootstrap")):
            shares = ", ".join(
                f"{n} {share:.1%}" for n, share in coverage(model, tests, trials, intervals).items()
            )
            print(f"{model}, {tests} tests, intervals {intervals}: {shares}", flush=True)
