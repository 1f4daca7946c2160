"""Install granfit into .venv; lint, type-check and test it; and check its wheel.

    python scripts/run_tests.py [--quick | --install-only] [ARGUMENTS OF PYTEST]

--quick leaves out the tests marked `slow`. Any argument leaves out the wheel.
"""

import os
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from _environment import PIP_INSTALL, call, prepare

EXTRAS = "app,cluster,test"
# Every core has a process already, so a library's own threads would only wait for each other. And Linux
# would clear each large array's memory anew.
FOR_SPEED = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}


def try_to_install_opensees(programs: Path) -> None:
    """One test runs an exported material in OpenSeesPy, which some platforms lack."""
    command = [str(programs / "python"), *PIP_INSTALL, "--retries", "1", "openseespy"]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        print("OpenSeesPy could not be installed, so the test that needs it will be skipped.", flush=True)


def run_pytest(programs: Path, arguments: Sequence[str]) -> None:
    selection = ["-m", "not slow"] if "--quick" in arguments else []
    others = [argument for argument in arguments if argument != "--quick"]
    # One process more than there are cores, since tests also wait for browsers, locks and the disk.
    on_every_core = ["--numprocesses", str((os.cpu_count() or 1) + 1), "--dist", "loadfile"]
    # tests/conftest.py puts the longest files first.
    on_every_core.append("--no-loadscope-reorder")
    os.environ.update(FOR_SPEED)
    call(programs / "python", "-m", "pytest", *on_every_core, *selection, *others)


if __name__ == "__main__":
    programs, arguments = prepare(EXTRAS), sys.argv[1:]
    if "--quick" not in arguments:
        try_to_install_opensees(programs)
    if "--install-only" in arguments:
        sys.exit()
    call(programs / "ruff", "check", ".")
    call(programs / "ruff", "format", "--check", ".")
    # The wheel's check mostly uses one core, so it runs beside the others.
    with ThreadPoolExecutor() as beside:
        wheel = (
            None
            if arguments
            else beside.submit(call, programs / "python", "scripts/maintenance/check_install.py")
        )
        call(programs / "mypy")
        call(programs / "lint-imports")
        run_pytest(programs, arguments)
        if wheel:
            wheel.result()
