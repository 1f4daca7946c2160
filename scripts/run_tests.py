"""Install granfit into .venv; lint, type-check and test it; and check its wheel.

Arguments go to pytest, and leave out the wheel.
"""

import sys

from _environment import call, prepare

if __name__ == "__main__":
    programs = prepare("ags,cluster,test")
    call(programs / "ruff", "check", ".")
    call(programs / "ruff", "format", "--check", ".")
    call(programs / "mypy")
    call(programs / "lint-imports")
    call(programs / "python", "-m", "pytest", "--numprocesses", "auto", *sys.argv[1:])
    if not sys.argv[1:]:
        call(programs / "python", "scripts/check_install.py")
