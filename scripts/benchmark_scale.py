"""Time and memory of whole commands, each in a new folder: python scripts/benchmark_scale.py [WORKSPACE]

A workspace with the fetched data adds the calibration of Karlsruhe fine sand, and of ten copies of its tests.
It also adds the report of 25 and of 100 measured soils, which are copies of one small soil.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from _timing import cost_of, printed

from granfit import Dataset, Workspace, get_model

SOIL = "karlsruhe-fine-sand"
SMALL_SOIL = "hochstetten-sand"
REPORTED_MODELS = ("sheng", "bauer", "hardin", "hypoplastic")


def measure(label: str, folder: Path, *arguments: str) -> None:
    print(f"{label:<42}{cost_of(folder, *arguments)}", flush=True)


def multiply_corpus(folder: Path, times: int) -> None:
    workspace = Workspace(folder)
    for name in workspace.datasets()["dataset_id"]:
        dataset = workspace.dataset(name)
        for copy in range(1, times):
            renamed = dataset.metadata.model_copy(update={"id": f"{name}-copy-{copy}"})
            Dataset(renamed, dataset.readings).write(folder / "datasets" / f"{renamed.id}.parquet")


def copy_soil(source: Workspace, folder: Path, times: int) -> None:
    for kind in ("drained", "undrained", "oedometer"):
        dataset = source.dataset(f"{SOIL}-{kind}")
        for copy in range(times):
            renamed = dataset.metadata.model_copy(update={"id": f"{dataset.id}-{copy}"})
            Dataset(renamed, dataset.readings).write(folder / "datasets" / f"{renamed.id}.parquet")


def measure_report(source: Workspace, folder: Path, n_soils: int) -> None:
    names = source.sql("SELECT dataset_id FROM datasets WHERE soil_id = ?", SMALL_SOIL)["dataset_id"]
    for dataset in map(source.dataset, names):
        for copy in range(n_soils):
            about = dataset.metadata
            soil = about.soil.model_copy(update={"id": f"copy-{copy}", "material": f"Sand {copy}"})
            renamed = about.model_copy(update={"id": f"{dataset.id}-{copy}", "soil": soil})
            Dataset(renamed, dataset.readings).write(folder / "datasets" / f"{renamed.id}.parquet")
    printed(folder, "run", "--mine", *(f"--model={model}" for model in REPORTED_MODELS))
    measure(f"report of {n_soils} measured soils", folder, "report", "--mine")
    measure(f"report of {n_soils} soils, nothing changed", folder, "report", "--mine")


def write_logger_file(path: Path, count: int) -> None:
    stress = np.linspace(0, 1e5, count)
    void_ratio = get_model("sheng").eval(stress=stress, e0=0.87, N=3.25, lam=0.5)
    header = "time (s),stress (kPa),void ratio"
    np.savetxt(path, np.c_[np.arange(count), stress, void_ratio], "%.9g", ",", header=header, comments="")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        one, two, ten = (Path(tempfile.mkdtemp(dir=scratch)) for _ in range(3))
        measure("corpus, cold, 2 processes", two, "run", "--jobs", "2")
        measure("corpus, cold, 1 process", one, "run", "--jobs", "1")
        measure("corpus, nothing changed", two, "run")
        measure("granfit sql", two, "sql", "FROM soil_parameters WHERE name = 'eta'")
        write_logger_file(one / "log.csv", 1_000_000)
        measure(
            "import of a million readings",
            one,
            "import",
            "log.csv",
            "--id=log",
            "--soil=x",
            "--test-type=oedometer",
        )
        for times in (1, 10) if len(sys.argv) > 1 else ():
            copy_soil(Workspace(sys.argv[1]), folder := Path(tempfile.mkdtemp(dir=scratch)), times)
            measure(f"sanisand on {49 * times} tests", folder, "run", "--soil", SOIL, "--model", "sanisand")
        for n_soils in (25, 100) if len(sys.argv) > 1 else ():
            measure_report(Workspace(sys.argv[1]), Path(tempfile.mkdtemp(dir=scratch)), n_soils)
        multiply_corpus(ten, 10)
        measure("ten times the corpus, cold, 2 processes", ten, "run", "--jobs", "2")
        measure("ten times the corpus, nothing changed", ten, "run")
