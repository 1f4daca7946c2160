"""The time and memory of a whole command, with all its processes. It needs psutil, of the `test` extra."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

THIS = Path(__file__).resolve().parents[1]
_LOOKS_BETWEEN_SAMPLES = 50


class Cost(NamedTuple):
    seconds: float
    # Windows does not count it.
    cpu_seconds: float
    # The peak sum over the processes, with shared libraries counted once where the system can tell.
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:7.1f} s{self.cpu_seconds:7.1f} CPU s{self.megabytes:6.0f} MB"


def _megabytes(process: psutil.Process) -> float:
    usages = (one.memory_full_info() for one in [process, *process.children(recursive=True)])
    return sum(getattr(usage, "pss", usage.rss) for usage in usages) / 1e6


def _cpu_seconds() -> float:
    return os.times().children_user + os.times().children_system


def _environment(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}


def printed(folder: Path, *arguments: str, checkout: Path = THIS) -> str:
    command = [sys.executable, "-m", "granfit", *arguments]
    done = subprocess.run(command, cwd=folder, env=_environment(checkout), capture_output=True, check=False)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return done.stdout.decode()


def cost_of(folder: Path, *arguments: str, checkout: Path = THIS) -> Cost:
    began, cpu_before, peak, looks = time.perf_counter(), _cpu_seconds(), 0.0, 0
    process = psutil.Popen(
        [sys.executable, "-m", "granfit", *arguments],
        cwd=folder,
        env=_environment(checkout),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        if (looks := looks + 1) % _LOOKS_BETWEEN_SAMPLES == 0:
            with suppress(psutil.Error):
                peak = max(peak, _megabytes(process))
        time.sleep(0.01)
    if process.returncode:
        sys.exit(f"granfit {' '.join(arguments[:4])} ended with status {process.returncode}.")
    return Cost(time.perf_counter() - began, _cpu_seconds() - cpu_before, peak)
