"""Whole commands of this checkout beside an older one, on the older one's models and the same data.

    python scripts/benchmark_releases.py OLD_CHECKOUT MIRROR [calibration] [series] [run] [report]

`git worktree add ../old 642be81` makes a checkout of release 0.2.0, and `mirror_lab_files.py` makes MIRROR.
Both run in this Python, in turns. A short command's time is the least of its repeats, so it leaves out what
the first use compiles and keeps.
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
from _timing import THIS, cost_of, printed

PARTS = ("calibration", "series", "run", "report")
CALIBRATION = "run --soil hochstetten-sand --model hypoplastic --force"
SERIES_LENGTHS = (30, 100, 200, 400)
# Each checkout, with its workspace.
Sides = dict[Path, Path]


def compare(sides: Sides, label: str, command: str, repeats: int = 1) -> None:
    turns = [
        [cost_of(folder, *command.split(), checkout=checkout) for checkout, folder in sides.items()]
        for _ in range(repeats)
    ]
    old, new = map(min, zip(*turns, strict=True))
    ratios = f"{old.seconds / new.seconds:.1f} times as fast"
    if new.cpu_seconds:
        ratios += f", {old.cpu_seconds / new.cpu_seconds:.1f} in CPU time"
    print(f"{label:<28}old{old}   new{new}   {ratios}", flush=True)


def workspaces(old: Path, scratch: str, *command: str) -> Sides:
    sides = {checkout: Path(tempfile.mkdtemp(dir=scratch)) for checkout in (old, THIS)}
    for checkout, folder in sides.items():
        printed(folder, *command, checkout=checkout)
    return sides


def write_series(path: Path, n_tests: int) -> None:
    """Simulated tests of 30 readings, from Bauer's law with scatter between specimens and in the readings."""
    random, stress = np.random.default_rng(0), np.geomspace(10, 20_000, 30)
    lines = ["test,stress (kPa),void ratio"]
    for number, e0 in enumerate(np.linspace(0.6, 1, n_tests)):
        hardness = 2e6 * random.lognormal(0, 0.1)
        void_ratio = e0 * np.exp(-((3 * stress / hardness) ** 0.35)) + random.normal(0, 3e-4, len(stress))
        lines += [f"T{number},{p:.5g},{e:.5f}" for p, e in zip(stress, void_ratio, strict=True)]
    path.write_text("\n".join(lines), encoding="utf-8")


def compare_series(old: Path, scratch: str) -> None:
    for n_tests in SERIES_LENGTHS:
        write_series(path := Path(scratch, "series.csv"), n_tests)
        sides = workspaces(old, scratch, "import", str(path), "--id=x", "--soil=x", "--test-type=isotropic")
        compare(sides, f"bauer on {n_tests} tests", "run --dataset x --model bauer --force", repeats=2)


def main(old: Path, mirror: Path, parts: list[str], scratch: str) -> None:
    if "series" in parts:
        compare_series(old, scratch)
    if parts == ["series"]:
        return
    sides = workspaces(old, scratch, "fetch", "--mirror", str(mirror))
    if "run" in parts or "report" in parts:
        models = csv.DictReader(printed(sides[old], "models", "--format=csv", checkout=old).splitlines())
        compare(sides, "run", "run " + " ".join(f"--model={row['model']}" for row in models))
    if "report" in parts:
        compare(sides, "report from nothing", "report")
        compare(sides, "report with nothing changed", "report", repeats=2)
    if "calibration" in parts:
        sides = workspaces(old, scratch, "fetch", "--mirror", str(mirror))
        compare(sides, "hypoplastic on Hochstetten", CALIBRATION, repeats=5)


if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(PARTS):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), sys.argv[3:] or list(PARTS), temporary)
