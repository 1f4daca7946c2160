"""Install granfit into .venv, then lint, type-check and test it. Further arguments go to pytest."""

import sys

from _environment import call, prepare

if __name__ == "__main__":
    programs = prepare("ags,cluster,test")
    call(programs / "ruff", "check", ".")
    call(programs / "ruff", "format", "--check", ".")
    call(programs / "mypy")
    call(programs / "lint-imports")
    call(programs / "python", "-m", "pytest", "--numprocesses", "auto", *sys.argv[1:])
