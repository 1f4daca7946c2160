"""Run jobs on Dask distributed. Each Dask thread keeps a worker process, as a local run does."""

from __future__ import annotations

import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from granfit._util.errors import TRIED_AGAIN, GranfitError, listed, missing_extra
from granfit.engine.jobs import Job
from granfit.engine.pool import Finished, Worker
from granfit.engine.tasks import method_fingerprint

_PATIENCE_S = 60
_CONNECT_WITHIN_S = 10
_COUNT_WORKERS_EVERY_S = 1
_LOOK_EVERY_S = 0.02
_JOBS_FOR_EACH_THREAD = 8
_own = threading.local()


def _run_job(job: Job, method: str) -> list[Finished]:
    if method != method_fingerprint():
        raise GranfitError("A worker has another version of granfit. Install this version on it.")
    if not hasattr(_own, "worker"):
        _own.worker = Worker()
    return list(_own.worker.run(job))


def run_on_cluster(jobs: Iterator[Job], address: str) -> Generator[Finished | None, None, None]:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "cluster", "dask[distributed]") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_WITHIN_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GranfitError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        try:
            _check_scheduler(client)
            _check_workers(client)
            yield from _gather(client, jobs)
        except Exception as error:
            raise GranfitError(
                f"The cluster at {address} could not go on. {_cause(client, error)} "
                "Finished fits are kept, so run again to resume."
            ) from None


def _check_scheduler(client: Any) -> None:
    """The scheduler fits nothing, but it unpacks every job, and for that it imports granfit."""
    try:
        client.run_on_scheduler(method_fingerprint)
    except (ImportError, AttributeError) as error:
        raise GranfitError(
            f"Its scheduler cannot load granfit ({error}). Install this version where the scheduler runs."
        ) from None


def _check_workers(client: Any) -> None:
    """A worker that cannot be reached is left to Dask, and one that joins later is checked by its jobs."""
    answers = client.run(method_fingerprint, on_error="return")
    unfit = [
        address
        for address, answer in answers.items()
        if answer != method_fingerprint() and not isinstance(answer, OSError)
    ]
    if unfit:
        raise GranfitError(f"These workers lack this version of granfit: {listed(unfit)}. Install it there.")


def _cause(client: Any, error: Exception) -> str:
    from distributed.comm import CommClosedError

    if isinstance(error, GranfitError):
        return str(error)
    if client.status != "running" or isinstance(error, CommClosedError | ConnectionError | CancelledError):
        return (
            "The connection to its scheduler was lost. Check the network, and that the scheduler is running."
        )
    return f"{type(error).__name__}: {error}. Its scheduler's and workers' logs may say more."


def _gather(client: Any, jobs: Iterator[Job]) -> Iterator[Finished | None]:
    from distributed import KilledWorker

    running: dict[Any, Job] = {}
    staffed_at, threads, counted_at = time.monotonic(), 0, 0.0
    while True:
        if time.monotonic() - counted_at > _COUNT_WORKERS_EVERY_S:
            threads, counted_at = sum(client.nthreads().values()), time.monotonic()
            staffed_at = counted_at if threads else staffed_at
        if counted_at - staffed_at > _PATIENCE_S:
            raise GranfitError(f"It has had no workers for {_PATIENCE_S} s. Start some with `dask worker`.")
        # Only a few jobs wait at a time, since each carries its data.
        room = _JOBS_FOR_EACH_THREAD * max(threads, 1) - len(running)
        for job in islice(jobs, max(room, 0)):
            running[client.submit(_run_job, job, method_fingerprint(), pure=False)] = job
        if not running:
            return
        for future in [future for future in running if future.status in ("finished", "error", "cancelled")]:
            job = running.pop(future)
            try:
                yield from future.result()
            except KilledWorker:
                reason = f"The cluster's workers kept dying while they held it. {TRIED_AGAIN}"
                for spec in job.specs:
                    yield Finished(spec.fit_id, spec.unfitted("failed", reason))
        yield None
        time.sleep(_LOOK_EVERY_S)
