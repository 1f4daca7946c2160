"""The `granfit` command. It parses, calls the public API, and prints."""

from __future__ import annotations

import atexit
import gc
import os
import sys
import warnings
from typing import Any

import typer

from granfit._util import platform
from granfit._util.errors import GranfitError, GranfitWarning
from granfit.cli import (
    answers,
    browsing,
    comparing,
    correcting,
    curating,
    designing,
    exporting,
    figures,
    importing,
    running,
    serving,
    sharing,
)
from granfit.cli.help_pages import CommandsByJob, CommandWithExamples
from granfit.cli.shared import choose_workspace, say
from granfit.engine.launching import ONE_THREAD

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    cls=CommandsByJob,
    help="Turn laboratory tests on sand into model parameters. `granfit COMMAND --help` has examples.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(choose_workspace)
_BY_JOB: dict[str, list[Any]] = {
    "Work in the browser": [serving.app],
    "Bring in tests": [importing.import_, curating.fetch, curating.check, curating.critical_state],
    "Correct them": [
        correcting.edit, correcting.exclude, correcting.rename, correcting.remove, correcting.undo,
    ],
    "Fit and compare models": [running.run, comparing.compare, figures.plot, figures.report],
    "Get parameters for design": [
        designing.design, exporting.material, answers.estimate, answers.predict, answers.simulate,
    ],
    "Look up, and ask across soils": [
        browsing.soils, browsing.datasets, browsing.models, answers.correlate, answers.breakage, running.sql,
    ],
    "Publish and share": [answers.table, running.export, sharing.cite, sharing.pack],
}  # fmt: skip
for _job, _commands in _BY_JOB.items():
    for _command in _commands:
        _name = _command.__name__.rstrip("_").replace("_", "-")
        app.command(_name, cls=CommandWithExamples, rich_help_panel=_job)(_command)


def _collect_garbage_seldom() -> None:
    """Python searches the libraries for garbage as they load and as it exits: a fifth of a short command."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _start_no_idle_threads() -> None:
    """NumPy would start a thread for each core, which spins while waiting for matrices that are too small."""
    if not ONE_THREAD.keys() & os.environ.keys():
        os.environ.update(ONE_THREAD)


def _choose_encodings() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A legacy console cannot show Greek letters, and a file should get them whole.
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")


def _say_each_warning_once() -> None:
    """Only granfit's own warnings are shown."""
    said: set[str] = set()

    def show(message: Any, category: Any, *where: Any, **more: Any) -> None:
        if issubclass(category, GranfitWarning) and str(message) not in said:
            said.add(str(message))
            say(f"Warning: {message}")

    warnings.simplefilter("always", GranfitWarning)
    warnings.showwarning = show


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        _collect_garbage_seldom()
        _start_no_idle_threads()
    _choose_encodings()
    with warnings.catch_warnings():
        _say_each_warning_once()
        try:
            # On Windows, Typer would turn even a quoted --dataset "sand-*" into the names of files.
            typed = platform.with_home(sys.argv[1:] if arguments is None else arguments)
            app(typed, prog_name="granfit", windows_expand_args=False)
        except GranfitError as error:
            say(f"Error: {error}")
            sys.exit(1)
        except MemoryError:
            say("Error: the computer ran out of memory. Close other programs, or split or thin a large file.")
            sys.exit(1)
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. What is still to be printed goes nowhere.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            say(f"Error: {error}. Check the path, its permissions and the free space.")
            sys.exit(1)
