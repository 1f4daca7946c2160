"""`Workspace.run` in a process of its own, so that the app's pages go on answering.

The app sends one line, which says what to fit, and the process answers with a line for each new state.
Closing its input stops it. That needs no signal, so it works on Windows, and happens however the app ends.
"""

from __future__ import annotations

import json
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from granfit._util.errors import GranfitError
from granfit.engine.launching import Process, launch
from granfit.workspace import Workspace

# A run that has not stopped by then, such as one whose model hangs while it loads, is ended by force.
_LONGEST_STOP_S = 30
_KEPT = "The finished fits are kept, and the next run resumes."
_FAILED_FITS = """
SELECT concat(model, ' on ', concat_ws(', test ', coalesce(dataset_id, soil_id), test_id), ': ', reason) line
FROM fits WHERE status = 'failed' AND study = $study AND coalesce(soil_id = $soil, true)
    AND (NOT $mine OR soil_id IN (SELECT soil_id FROM datasets WHERE NOT dataset_bundled))
ORDER BY line
"""


class RunState(NamedTuple):
    """`total` is None while the run is planned. `outcome` is None until it has ended."""

    done: int = 0
    total: int | None = None
    outcome: str | None = None
    # Whether the run fell short: a fit failed, a file could not be used, or the run itself ended in an error.
    troubled: bool = False
    failures: Sequence[str] = ()
    # The files of models and datasets that could not be used, each with the reason.
    problems: Sequence[str] = ()


class BackgroundRun:
    """The app's one run. Every tab reads the same `state`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._process: Process | None = None
        self._listener: threading.Thread | None = None
        self.state: RunState | None = None
        self.soil: str | None = None
        self.stopping = False

    @property
    def active(self) -> bool:
        return self.state is not None and self.state.outcome is None

    @property
    def progress_in_words(self) -> str:
        """Empty unless a run is active."""
        state = self.state
        if state is None or state.outcome is not None:
            return ""
        if self.stopping:
            return "Stopping the run…"
        return "Planning the run…" if state.total is None else f"Fitting: {state.done} of {state.total}"

    def start(
        self, soil: str | None = None, mine: bool = False, on_end: Callable[[], None] = lambda: None
    ) -> None:
        """`on_end` is called on another thread."""
        if self.active:
            raise GranfitError("A run is under way. Let it finish, or stop it.")
        self._process = process = launch(__name__)
        self.state, self.soil, self.stopping = RunState(), soil, False
        assert process.stdin
        with suppress(OSError):  # The listener reports a process that ended at once.
            _send(process.stdin, {"folder": str(self._folder), "soil": soil, "mine": mine})
        self._listener = threading.Thread(target=self._listen, args=(process, on_end), daemon=True)
        self._listener.start()

    def stop(self) -> None:
        """Returns at once. The run stays `active` until it has stored what it has."""
        if self.active and self._process and self._process.stdin:
            self.stopping = True
            with suppress(OSError):
                self._process.stdin.close()

    def close(self) -> None:
        """Stop the run, and wait until it and its workers have gone."""
        self.stop()
        if self._listener:
            self._listener.join(_LONGEST_STOP_S + 1)

    def _listen(self, process: Process, on_end: Callable[[], None]) -> None:
        assert process.stdout
        last = RunState()
        with suppress(OSError), process:
            for line in process.stdout:
                with suppress(ValueError, TypeError):  # Python may print something of its own as it starts.
                    last = RunState(**json.loads(line))
                # The run counts as active until its process has gone.
                if last.outcome is None:
                    self.state = last
        if last.outcome is None:
            cause = f"The run's process ended early (status {process.wait()}); see the terminal."
            last = last._replace(outcome=f"{cause} The stored fits are kept.", troubled=True)
        self.state = last
        on_end()


def _send(pipe: IO[bytes], message: dict[str, Any]) -> None:
    pipe.write(json.dumps(message).encode() + b"\n")
    pipe.flush()


class _Stopped(Exception):
    pass


def serve() -> None:
    """The run's own process."""
    # The pipes are moved out of the way of a model's file that prints or reads.
    from_app, to_app = os.fdopen(os.dup(0), "rb", buffering=0), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDWR), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    asked, stop = json.loads(from_app.readline()), threading.Event()
    threading.Thread(target=_await_stop, args=(from_app, stop), daemon=True).start()
    state = RunState()

    def tell(news: RunState) -> None:
        with suppress(OSError):  # The app has gone.
            _send(to_app, news._asdict())

    def advance(done: int, total: int) -> None:
        nonlocal state
        tell(state := RunState(done, total))
        if stop.is_set():
            raise _Stopped

    try:
        ending = _run(Workspace(asked["folder"]), asked["soil"], asked["mine"], advance)
    except _Stopped:
        ending = RunState(outcome=f"Stopped after {state.done} of {state.total} fits. {_KEPT}")
    except (GranfitError, OSError) as error:
        ending = RunState(outcome=str(error), troubled=True)
    tell(ending._replace(done=state.done, total=state.total))


def _await_stop(from_app: IO[bytes], stop: threading.Event) -> None:
    with suppress(OSError):
        from_app.read()
    stop.set()
    time.sleep(_LONGEST_STOP_S)
    os._exit(1)


def _run(workspace: Workspace, soil: str | None, mine: bool, advance: Callable[[int, int], None]) -> RunState:
    """A run ends with an error on reaching a dataset that was corrected meanwhile, so it then resumes."""
    while True:
        changes = workspace.history()
        try:
            summary = workspace.run(soils=soil or (), mine=mine, progress=advance)
        except GranfitError:
            if workspace.history() == changes:
                raise
        else:
            break
    # The summary lists only new failures, and not those of a run that was stopped or resumed.
    failures = list(summary.failures)
    if summary.failed > len(failures):
        with suppress(GranfitError):
            scope = {"study": summary.study, "soil": soil, "mine": mine}
            failures = list(workspace.sql(_FAILED_FITS, scope)["line"])
    # Results that are `not_stored` need no word: the pages' refresh stores them, or says why not.
    troubled = bool(summary.failed or summary.problems)
    return RunState(outcome=repr(summary), troubled=troubled, failures=failures, problems=summary.problems)
