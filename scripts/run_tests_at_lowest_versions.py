"""Run the tests in .venv-lowest, with each library at the lowest version that pyproject.toml allows.

    python3.11 scripts/run_tests_at_lowest_versions.py [--quick] [ARGUMENTS OF PYTEST]

A test that fails only here shows that a lower bound is false. The app is left out, since NiceGUI itself
asks for a newer pydantic and Jinja than the rest of granfit does.
"""

import re
import sys
import tomllib
from typing import Any

from _environment import ROOT, prepare
from run_tests import run_pytest

_LOWER_BOUND = re.compile(r"(?P<name>[\w.\[\],-]+)>=(?P<version>[\w.]+)")


def lowest_versions(project: dict[str, Any]) -> list[str]:
    """A pin for each library that users install. The tools of the extra `test` may be of any version."""
    extras = [own for name, own in project["optional-dependencies"].items() if name not in ("app", "test")]
    required = [*project["dependencies"], *(one for own in extras for one in own)]
    pins = []
    for requirement in required:
        if not (bound := _LOWER_BOUND.fullmatch(requirement)):
            sys.exit(f"Write {requirement!r} in pyproject.toml as NAME>=VERSION, so that it can be tested.")
        pins.append(f"{bound['name']}=={bound['version']}")
    return pins


if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    oldest_python = project["requires-python"].removeprefix(">=")
    if f"{sys.version_info.major}.{sys.version_info.minor}" != oldest_python:
        sys.exit(f"Run this with Python {oldest_python}: old libraries have no wheels for a later one.")
    programs = prepare("cluster,test", ".venv-lowest", lowest_versions(project))
    run_pytest(programs, ["--ignore=tests/app", *sys.argv[1:]])
