"""The search beside a far heavier one: python scripts/maintenance/check_search.py WORKSPACE

Every fit of the workspace's measured data is repeated from ten times the screened starts, of which the best
are each followed to the end, with none abandoned. It takes about a quarter of an hour.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from granfit.data.index import scan_datasets
from granfit.engine.plan import make_plan
from granfit.engine.selection import RunFilter
from granfit.engine.study import Study
from granfit.fitting.optimize.levenberg_marquardt import refine
from granfit.fitting.optimize.multistart import plain_start, spread_starts
from granfit.fitting.optimize.optimum import Optimum, find_optimum
from granfit.fitting.points.base import Skip
from granfit.fitting.request import Request
from granfit.modeling.discovery import discover

SCREENED, REFINED, REFINED_FOR_A_MATERIAL = 2560, 96, 24
# A miss is an RMSE this much above the heavier search's.
MISS, EXACT = 1.01, 1e-7


def heavier_cost(optimum: Optimum) -> float:
    problem = optimum.problem
    rough = problem.with_points(problem.points.roughly())
    starts = spread_starts(problem, plain_start(problem), SCREENED)
    costs = np.concatenate([rough.costs(chunk) for chunk in np.split(starts, 20)])
    count = REFINED if rough.points is problem.points else REFINED_FOR_A_MATERIAL
    ends, _ = refine(rough, starts[costs.argsort()[:count]])
    return float(problem.costs(ends).min())


def comparisons(workspace: Path) -> Iterator[dict[str, Any]]:
    study = Study(where={"provenance": ["measured", "digitized"]})
    plan = make_plan(study, scan_datasets(workspace), discover(workspace), RunFilter())
    for task in (task for pair in plan.pairs for task in pair if not task.skip and not task.sources):
        subject, law = task.subject, task.entry.law
        datasets = [file.load() for file in subject.files]
        try:
            optimum = find_optimum(
                Request(law, subject.scope, datasets, task.entry.settings, subject.test_id)
            )
        except Skip:
            continue
        costs = np.array([optimum.problem.costs(optimum.z[None])[0], heavier_cost(optimum)])
        ours, heavier = np.sqrt(costs / len(optimum.problem.points))
        yield {
            "family": law.family,
            "model": law.name,
            "data": f"{subject.dataset_id or subject.soil_id} {subject.test_id or ''}",
            "excess": ours / heavier - 1,
            "miss": ours > MISS * heavier + EXACT,
        }


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        table = pd.DataFrame(comparisons(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))
    print(table.groupby("family").agg(fits=("miss", "size"), misses=("miss", "sum")).to_string())
    print(table[table["miss"]].to_string(index=False))
