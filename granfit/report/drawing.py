"""Draws the report's figures as SVG, in worker processes and in this one.

The workers start on a figure as soon as it is ordered, while this process fills the pages and then joins in.
Whatever a worker cannot draw is drawn here, where an error then reaches the user as from any other figure.
"""

from __future__ import annotations

import gc
import pickle
import queue
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from granfit._util.errors import GranfitError, GranfitWarning, warn
from granfit._util.platform import usable_cores
from granfit.engine.launching import Process, end, launch
from granfit.engine.serving import connect_to_parent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A worker can take it if pickle can: a module's function or a `partial` of one, but no lambda.
Draw = Callable[[], "Figure"]

# A worker takes as long to start as this many figures take to draw.
_FIGURES_FOR_A_WORKER = 12
# Each takes about 200 MB.
_MOST_WORKERS = 2
# With a second, a worker need not wait while this process is too busy to answer.
_ORDERS_IN_HAND = 2
# A figure is many small objects. At Python's own rate, looking for garbage takes a seventh of the time.
_OBJECTS_BETWEEN_COLLECTIONS = 30_000
# What comes before it was printed while Python started, and is no answer.
_GREETING = b"granfit ready to draw\n"


class Drawers:
    """As a context manager it leaves no process behind."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[str, Draw]] = deque()
        # A figure's name, and its SVG with the warnings that it gave, or None if the worker failed.
        self._answers: queue.SimpleQueue[tuple[str, tuple[bytes, list[str]] | None]] = queue.SimpleQueue()
        self._unfinished: dict[str, Draw] = {}
        self._ordered = threading.Semaphore(0)
        self._workers: list[tuple[Process, threading.Thread]] = []

    def __enter__(self) -> Drawers:
        self._thresholds = gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        return self

    def __exit__(self, *_: object) -> None:
        gc.set_threshold(*self._thresholds)
        for process, _thread in self._workers:
            process.kill()
            process.wait()
        self._ordered.release(_MOST_WORKERS)
        for process, thread in self._workers:
            thread.join()
            end(process)

    def start_workers(self, wanted: int = _MOST_WORKERS) -> None:
        """Until there are as many as wanted. One core is left to this process."""
        with suppress(GranfitError):
            while len(self._workers) < min(wanted, usable_cores() - 1, _MOST_WORKERS):
                process = launch(__name__)
                thread = threading.Thread(target=self._keep_busy, args=(process,), daemon=True)
                thread.start()
                self._workers.append((process, thread))

    def order(self, drawings: Mapping[str, Draw]) -> None:
        for name, draw in drawings.items():
            self._unfinished[name] = draw
            self._waiting.append((name, draw))
            self._ordered.release()
        self.start_workers(len(self._waiting) // _FIGURES_FOR_A_WORKER)

    def drawn(self) -> Iterator[tuple[str, bytes]]:
        """Each figure that was ordered, by its name, as it is finished."""
        from granfit.report.figures.svg import as_svg

        while self._unfinished:
            name, answer = self._next()
            draw = self._unfinished.pop(name)
            content, cautions = answer or (as_svg(draw()), [])
            for caution in cautions:
                warn(caution)
            yield name, content

    def _next(self) -> tuple[str, tuple[bytes, list[str]] | None]:
        """A worker's answer, or else a figure that no worker has begun."""
        if self._answers.empty():
            with suppress(IndexError):
                return self._waiting.pop()[0], None
        while True:
            # On Windows, Ctrl+C does not interrupt a wait without an end.
            with suppress(queue.Empty):
                return self._answers.get(timeout=0.2)

    def _keep_busy(self, process: Process) -> None:
        assert process.stdout
        if not any(line.endswith(_GREETING) for line in process.stdout):
            return
        sent: deque[str] = deque()
        while sent or process.poll() is None:
            has_room = len(sent) < _ORDERS_IN_HAND and process.poll() is None
            if has_room and self._ordered.acquire(blocking=not sent):
                self._send_next(process, sent)
            elif sent:
                self._answers.put((sent.popleft(), _answer_of(process)))

    def _send_next(self, process: Process, sent: deque[str]) -> None:
        assert process.stdin
        try:
            name, draw = self._waiting.popleft()
        except IndexError:
            # This process took the figure itself.
            return
        try:
            # Pickled twice, so that an order which the worker cannot open does not end it.
            pickle.dump(pickle.dumps(draw), process.stdin)
            process.stdin.flush()
        except Exception:
            self._answers.put((name, None))
        else:
            sent.append(name)


def _answer_of(process: Process) -> tuple[bytes, list[str]] | None:
    assert process.stdout
    try:
        answer: tuple[bytes, list[str]] | None = pickle.load(process.stdout)
    except Exception:
        return None
    return answer


def serve() -> None:
    inbox, answers, _ = connect_to_parent()
    from granfit.report.figures import compose, trends  # noqa: F401 (loaded before the first order)
    from granfit.report.figures.svg import as_svg

    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    answers.write(_GREETING)
    answers.flush()
    while True:
        order, answer = inbox.get(), None
        with suppress(Exception), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GranfitWarning)
            content = as_svg(pickle.loads(order)())
            answer = content, [str(one.message) for one in caught if one.category is GranfitWarning]
        pickle.dump(answer, answers)
        answers.flush()
