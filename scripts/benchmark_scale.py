"""Time and memory of whole commands: python scripts/benchmark_scale.py [WORKSPACE [PART ...]]

The parts are `corpus`, `import`, `calibration`, `report` and `tenfold`. WORKSPACE has the fetched data, which
two of them need: `calibration` fits Karlsruhe fine sand and ten copies of its tests, and `report` is of 25
and of 100 copies of one small soil.
"""

import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from _timing import cost_of, printed

from granfit import Dataset, Workspace, get_model

PARTS = ("corpus", "import", "calibration", "report", "tenfold")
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


def measure_corpus(new_folder: Callable[[], Path]) -> None:
    measure("corpus, cold, 2 processes", folder := new_folder(), "run", "--jobs", "2")
    measure("corpus, cold, 1 process", new_folder(), "run", "--jobs", "1")
    measure("corpus, nothing changed", folder, "run")
    measure("granfit sql", folder, "sql", "FROM soil_parameters WHERE name = 'eta'")


def measure_import(folder: Path) -> None:
    write_logger_file(folder / "log.csv", 1_000_000)
    options = ("--id=log", "--soil=x", "--test-type=oedometer")
    measure("import of a million readings", folder, "import", "log.csv", *options)


def main(fetched: Workspace | None, parts: Sequence[str], new_folder: Callable[[], Path]) -> None:
    if "corpus" in parts:
        measure_corpus(new_folder)
    if "import" in parts:
        measure_import(new_folder())
    if fetched and "calibration" in parts:
        for times in (1, 10):
            copy_soil(fetched, folder := new_folder(), times)
            measure(f"sanisand on {49 * times} tests", folder, "run", "--soil", SOIL, "--model", "sanisand")
    if fetched and "report" in parts:
        for n_soils in (25, 100):
            measure_report(fetched, new_folder(), n_soils)
    if "tenfold" in parts:
        multiply_corpus(folder := new_folder(), 10)
        measure("ten times the corpus, cold, 2 processes", folder, "run", "--jobs", "2")
        measure("ten times the corpus, nothing changed", folder, "run")


if __name__ == "__main__":
    if not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    workspace = Workspace(sys.argv[1]) if len(sys.argv) > 1 else None
    with tempfile.TemporaryDirectory() as scratch:
        main(workspace, sys.argv[2:] or PARTS, lambda: Path(tempfile.mkdtemp(dir=scratch)))
