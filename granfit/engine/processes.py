"""Run jobs in worker processes, so that a model that hangs or crashes costs one fit.

Workers are started as fresh interpreters, never forked and never importing the caller's script, so
they behave alike on every system and from a notebook.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import suppress

from granfit._errors import GranfitError
from granfit._files import PACKAGE
from granfit.engine.orders import Job
from granfit.fitting.result import Fit

Answer = tuple[str, Fit]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """One process, restarted whenever a fit ends it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._held: set[str] = set()
        self._dismissed = False

    def _start(self) -> subprocess.Popen[bytes]:
        # -P keeps a workspace's own files from hiding a library.
        paths = [path for path in sys.path[1:] if path] + [str(PACKAGE.parent)]
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "granfit.engine.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(paths)},
            start_new_session=True,
        )
        self._held = set()
        assert process.stdout
        try:
            pickle.load(process.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise GranfitError("A worker process could not start. Its own message is above.") from None
        return process

    def run(self, job: Job) -> Iterator[Answer]:
        remaining = list(job.orders)
        while remaining and not self._dismissed:
            process = self._process if self._process and self._process.poll() is None else self._start()
            assert process.stdin and process.stdout
            began = time.monotonic()
            try:
                contents = None if job.contents.keys() == self._held else job.contents
                pickle.dump((remaining, contents, job.timeout_s), process.stdin)
                process.stdin.flush()
                self._held = set(job.contents)
                while remaining:
                    fit, began = pickle.load(process.stdout), time.monotonic()
                    yield remaining.pop(0).fit_id, fit
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                status = self._stop()
                if time.monotonic() - began >= 0.95 * job.timeout_s:
                    reason = f"It did not finish in {job.timeout_s:g} s. Mend the model, or raise --timeout"
                else:
                    reason = (
                        f"It ended its worker process (status {status}). Mend the model, or free some memory"
                    )
                order = remaining.pop(0)
                if not self._dismissed:
                    yield order.fit_id, order.unfitted("failed", f"{reason}, and run with --force.")

    def _stop(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        with suppress(subprocess.TimeoutExpired):
            process.wait(0 if self._dismissed else 1)
        process.kill()
        with suppress(OSError, ValueError), process:
            pass
        return process.wait()

    def dismiss(self) -> None:
        self._dismissed = True
        self._stop()


def run_locally(jobs: Iterator[Job], count: int) -> Generator[Answer | None, None, None]:
    """Yield each fit as it comes, and None now and then while waiting, so that the caller can save."""
    workers, turn = [Worker() for _ in range(count)], threading.Lock()
    answers: queue.SimpleQueue[Answer | Worker | BaseException] = queue.SimpleQueue()

    def attend(worker: Worker) -> None:
        try:
            while not worker._dismissed:
                with turn:
                    job = next(jobs, None)
                if job is None:
                    break
                for answer in worker.run(job):
                    answers.put(answer)
            answers.put(worker)
        except BaseException as error:
            answers.put(error)

    try:
        for worker in workers:
            threading.Thread(target=attend, args=(worker,), daemon=True).start()
        while count:
            try:
                answer = answers.get(timeout=0.5)
            except queue.Empty:
                yield None
                continue
            if isinstance(answer, BaseException):
                raise answer
            if isinstance(answer, Worker):
                count -= 1
            else:
                yield answer
    finally:
        for worker in workers:
            worker.dismiss()
