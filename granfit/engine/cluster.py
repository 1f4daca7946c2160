"""Run jobs on Dask distributed. Each Dask thread keeps a worker process, as a local run does."""

from __future__ import annotations

import threading
import time
from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any

from granfit._errors import GranfitError, missing_extra
from granfit.engine.orders import Job
from granfit.engine.plan import method_fingerprint
from granfit.engine.processes import Answer, Worker

_PATIENCE_S = 60
_own = threading.local()


def _run_job(job: Job, method: str) -> list[Answer]:
    if method != method_fingerprint():
        raise GranfitError("it has another version of granfit")
    if not hasattr(_own, "worker"):
        _own.worker = Worker()
    return list(_own.worker.run(job))


def run_on_cluster(jobs: Iterator[Job], address: str) -> Generator[Answer | None, None, None]:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "cluster", "dask[distributed]") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GranfitError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        try:
            yield from _gather(client, jobs)
        except Exception as error:
            raise GranfitError(
                f"The cluster at {address} could not go on: {error or type(error).__name__}. "
                "Its workers need this "
                "version of granfit. Finished fits are kept, so run again to resume."
            ) from None


def _gather(client: Any, jobs: Iterator[Job]) -> Iterator[Answer | None]:
    from distributed import KilledWorker

    running: dict[Any, Job] = {}
    staffed_at, threads, counted_at = time.monotonic(), 0, 0.0
    while True:
        if time.monotonic() - counted_at > 1:
            threads, counted_at = sum(client.nthreads().values()), time.monotonic()
            staffed_at = counted_at if threads else staffed_at
        if counted_at - staffed_at > _PATIENCE_S:
            raise GranfitError(f"it has had no workers for {_PATIENCE_S} s")
        # Only a few jobs wait at a time, since each carries its data.
        for job in islice(jobs, max(8 * max(threads, 1) - len(running), 0)):
            running[client.submit(_run_job, job, method_fingerprint(), pure=False)] = job
        if not running:
            return
        for future in [future for future in running if future.status in ("finished", "error", "cancelled")]:
            job = running.pop(future)
            try:
                yield from future.result()
            except KilledWorker:
                reason = "The cluster's workers kept dying while they held it. Run again with --force."
                yield from ((order.fit_id, order.unfitted("failed", reason)) for order in job.orders)
        yield None
        time.sleep(0.02)
