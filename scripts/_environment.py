"""The checkout's own virtual environment, made on first use with nothing but Python."""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROGRAMS = "Scripts" if os.name == "nt" else "bin"
# Compiling modules as they are first used beats compiling them all, but only if the result is kept.
PIP_INSTALL = ("-m", "pip", "install", "--quiet", "--no-compile")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def call(*command: object, folder: Path = ROOT) -> None:
    """Run a command, and stop with its status if it fails."""
    if status := subprocess.run([str(part) for part in command], cwd=folder, check=False).returncode:
        sys.exit(status)


def install(python: Path, *wanted: str, folder: Path = ROOT) -> None:
    """Install with pip. If GRANFIT_UV names the program uv, which is much quicker, that is tried first."""
    if uv := shutil.which(os.environ.get("GRANFIT_UV", "")):
        command = [uv, "pip", "install", "--quiet", "--python", str(python), *wanted]
        if not subprocess.run(command, cwd=folder, check=False).returncode:
            return
    call(python, *PIP_INSTALL, *wanted, folder=folder)


def prepare(extras: str = "", name: str = ".venv", pins: Sequence[str] = ()) -> Path:
    """Install granfit into an environment unless it is up to date. Returns the folder of its programs."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("granfit needs Python 3.11 or later.")
    folder = ROOT / name
    stamp = folder / f"installed-{extras.replace(',', '-')}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        print(f"Installing granfit into {name}; this takes a minute or two, once.", flush=True)
        if not list((folder / PROGRAMS).glob("pip*")):
            venv.create(folder, with_pip=True)
        target = f".[{extras}]" if extras else "."
        install(folder / PROGRAMS / "python", "--editable", target, *pins)
        stamp.write_text(wanted, encoding="utf-8")
    return folder / PROGRAMS
