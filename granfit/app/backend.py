"""The workspace, as the pages reach it."""

from __future__ import annotations

import asyncio
import importlib
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from granfit._util.errors import GranfitWarning
from granfit.app.background_run import BackgroundRun
from granfit.importers.options import quoted
from granfit.workspace import Workspace

R = TypeVar("R")


class Backend:
    """Makes the calls of every tab in turn, on one thread, so that the pages stay alive meanwhile.

    Figures, warnings and the database's connection cannot be shared between threads.
    """

    def __init__(self, workspace: Workspace, scratch: Path) -> None:
        self.path = workspace.path
        # For uploads. It is deleted when the app stops.
        self.scratch = scratch
        self.run = BackgroundRun(workspace.path)
        self._workspace = workspace
        self._thread = ThreadPoolExecutor(1, "granfit")
        # Each open page listens here for changes that any page makes.
        self.listeners: set[Callable[[], None]] = set()

    async def ask(self, work: Callable[[Workspace], R], said: list[str] | None = None) -> R:
        """The result of `work`. Its warnings are added to `said`."""
        return await asyncio.wrap_future(self._thread.submit(self._call, work, [] if said is None else said))

    def prepare(self) -> None:
        """Load the libraries and list the files while the browser starts. A fault shows on the first page."""
        self._thread.submit(self._call, Workspace.soils, [])
        self._thread.submit(self._call, _load_models_and_statistics, [])

    def changed(self) -> None:
        """Tell every open page that the workspace has changed."""
        for listener in list(self.listeners):
            listener()

    def close(self) -> None:
        """A change that has begun is finished first, and a run stores the fits that it has."""
        self.run.close()
        self._thread.shutdown(cancel_futures=True)

    def _call(self, work: Callable[[Workspace], R], said: list[str]) -> R:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GranfitWarning)
            try:
                return work(self._workspace)
            finally:
                own = (str(one.message) for one in caught if issubclass(one.category, GranfitWarning))
                said += dict.fromkeys(own)


def _load_models_and_statistics(workspace: Workspace) -> None:
    importlib.import_module("granfit.analysis.relations")
    importlib.import_module("granfit.report.chart")
    workspace.models()


def command(*words: object) -> str:
    """A granfit command as it is typed in the workspace's folder."""
    return quoted(["granfit", *map(str, words)])
