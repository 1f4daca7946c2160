"""Install granfit into .venv; lint, type-check and test it; and check its wheel.

Arguments go to pytest, and leave out the wheel.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

from _environment import call, prepare

if __name__ == "__main__":
    programs, arguments = prepare("ags,cluster,test"), sys.argv[1:]
    call(programs / "ruff", "check", ".")
    call(programs / "ruff", "format", "--check", ".")
    # The wheel's check mostly uses one core, so it runs beside the others.
    with ThreadPoolExecutor() as beside:
        wheel = None if arguments else beside.submit(call, programs / "python", "scripts/check_install.py")
        call(programs / "mypy")
        call(programs / "lint-imports")
        call(programs / "python", "-m", "pytest", "--numprocesses", "auto", "--dist", "loadfile", *arguments)
        if wheel:
            wheel.result()
