"""Synthetic data for the tests, from formulas written here and not from the registry."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from granfit import Dataset, Metadata

ROOT = Path(__file__).resolve().parents[1]
GRANFIT = [sys.executable, "-m", "granfit"]
STRESS = np.array([0, 100, 300, 1e3, 2e3, 4e3, 7e3, 1e4, 2e4, 4e4, 7e4, 1e5])

LINEAR_MODEL = '''
import os, time
import numpy as np
from granfit.modeling import Parameter, compression_model

@compression_model("{name}", source="A test", c=Parameter(1e-9, 1, log=True))
def law(stress, e0, c):
    """e = e0 − c σ."""
    {before}
    return {result}
'''


def sheng_line(stress, e0, N=3.25, lam=0.5):
    return N * (stress / 1000 + (N / e0) ** (1 / lam)) ** -lam


def make_dataset(tests, id="sand", test_type="oedometer", soil=None, facts=None, **about):
    """`tests` maps each name to its columns, or to (stress, void ratio)."""
    frames = [
        pd.DataFrame(
            {"test_id": name, **(c if isinstance(c, dict) else {"stress_kpa": c[0], "void_ratio": c[1]})}
        )
        for name, c in tests.items()
    ]
    about = {"provenance": "measured", "source": "Synthetic test data"} | about
    soil = {"material": id} | (soil or {})
    return Dataset(
        Metadata(id=id, soil=soil, test_type=test_type, tests=facts or {}, **about), pd.concat(frames)
    )


def sheng_series(densities=(0.9, 0.8, 0.7), noise=0.0, seed=0, stress=STRESS, **about):
    random = np.random.default_rng(seed)
    curves = {
        f"T{i}": sheng_line(stress, e0) + random.normal(0, noise, len(stress))
        for i, e0 in enumerate(densities, 1)
    }
    return make_dataset({name: (stress, e) for name, e in curves.items()}, **about)


def write_model(folder, name, result="e0 - c * stress", before="pass"):
    path = Path(folder) / "registry" / f"{name}.py"
    path.parent.mkdir(exist_ok=True)
    path.write_text(LINEAR_MODEL.format(name=name, result=result, before=before), encoding="utf-8")
    return path


def value(workspace, query, *parameters):
    (row,) = workspace.sql(query, parameters).to_numpy()
    return row[0]
