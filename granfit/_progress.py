"""A progress bar on standard error."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(description: str, shown: bool) -> Iterator[Callable[[int, int], None]]:
    """Yields a function that takes the steps done and their total."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (description, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(
        *columns, console=Console(stderr=True), disable=not shown, redirect_stdout=False, refresh_per_second=4
    )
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
