"""Start a worker's process. Nothing slow is imported here, so that a worker can load while a run plans."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from granfit._util import platform
from granfit._util.errors import GranfitError
from granfit._util.files import PACKAGE, is_users_file

Process = subprocess.Popen[bytes]
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Linux would hand each large array's memory back to the system, and have it cleared again for the next.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
# The folders come as arguments, since PYTHONPATH cannot hold one with ":" or ";" in its name.
# Imports leave no garbage, so looking for it among them only takes time.
_PROGRAM = (
    "import gc, sys; gc.disable(); sys.path[:0] = sys.argv[1:]; "
    "from {module} import serve; gc.freeze(); gc.enable(); serve()"
)


def launch(module: str = "granfit.engine.worker") -> Process:
    """A fresh interpreter that calls the module's `serve`, with pipes for its input and output."""
    # Python itself ignores an entry that is not text, such as a Path.
    folders = [folder for folder in sys.path if isinstance(folder, str) and folder]
    # The first is usually the script's folder. Its helpers are sent with the model.
    if folders and folders[0] == sys.path[0] and is_users_file(folders[0]):
        del folders[0]
    try:
        return subprocess.Popen(
            # -P keeps a workspace's own files from hiding a library.
            [sys.executable, "-P", "-c", _PROGRAM.format(module=module), *folders, str(PACKAGE.parent)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # A program without a console has nowhere for a worker to print.
            stderr=subprocess.DEVNULL if sys.__stderr__ is None else None,
            env=_KEEP_FREED_MEMORY | os.environ | ONE_THREAD,
            **platform.apart_from_terminal(),
        )
    except OSError as error:
        raise GranfitError(
            f"Cannot start {sys.executable} as a worker process: {error.strerror}. "
            "Check that it can be run, or give fewer --jobs."
        ) from None


def end(process: Process) -> int:
    """Returns its exit status."""
    process.kill()
    with suppress(OSError, ValueError), process:
        pass
    return process.wait()


@contextmanager
def head_start(wanted: bool) -> Iterator[list[Process]]:
    """Yield a list with one process that is already loading. It is ended unless it is taken from the list."""
    spare = []
    # A run with nothing to fit needs no worker, and any other meets this error again.
    with suppress(GranfitError):
        spare = [launch()] if wanted else []
    try:
        yield spare
    finally:
        for process in spare:
            end(process)
