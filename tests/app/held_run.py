"""A run that cannot finish until the test lets it."""

import time

from filelock import FileLock
from support import sheng_series, write_model

# The law holds a lock for as long as its worker lives, and waits while the file `hold` exists.
_WAITING = """import os, pathlib, sys, time, filelock
    folder = pathlib.Path({folder!r})
    if (folder / "hold").exists() and "granfit.engine.worker" in sys.modules:
        lock = filelock.FileLock(folder / f"{{os.getpid()}}.worker")
        lock.acquire()
        while (folder / "hold").exists():
            time.sleep(0.05)"""


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def workers_have_gone(folder):
    for path in folder.glob("*.worker"):
        with FileLock(path, timeout=60):
            pass
    return True


def hold_runs(workspace):
    """Add a dataset and the law that waits. Returns the file whose removal lets the law go on."""
    workspace.add(sheng_series((0.9,), id="first"))
    write_model(workspace.path, "waiting", before=_WAITING.format(folder=str(workspace.path)))
    (workspace.path / "hold").touch()
    return workspace.path / "hold"
