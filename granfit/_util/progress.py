"""A progress bar on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int, int], None]


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def note(text: str) -> None:
    """A line that stays, above the bar."""
    if sys.stderr:
        print(text, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(description: str, shown: bool | Advance) -> Iterator[Advance]:
    """Yields a function that takes the steps done and their total. `shown` may be the caller's own."""
    if callable(shown):
        yield shown
        return
    # A log file has no use for a bar, and loading the library takes a tenth of a small run.
    if not (shown and _is_watched()):
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (description, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4)
    task = bar.add_task(description, total=None)

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if total and not done:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
