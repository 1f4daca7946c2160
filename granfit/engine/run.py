"""A run: plan a study, fit what is new, and keep every result as it comes."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Container, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path

from granfit._util.errors import GranfitError
from granfit._util.files import RECONSTRUCTED
from granfit._util.platform import usable_cores
from granfit.data.index import DatasetFile, DatasetIndex, is_public, scan_datasets
from granfit.data.published import published_soils
from granfit.database.store import Database
from granfit.engine.dask import run_on_cluster
from granfit.engine.given import by_name
from granfit.engine.jobs import Job, spec_of
from granfit.engine.launching import Process
from granfit.engine.plan import Plan, make_plan
from granfit.engine.pool import Finished, run_locally
from granfit.engine.recorder import Recorder
from granfit.engine.selection import RunFilter, with_soil_ids
from granfit.engine.study import Study
from granfit.engine.tasks import Task
from granfit.engine.unnamed_study import warn_if_it_hides_fits
from granfit.fitting.result import Fit, headline
from granfit.modeling.discovery import discover

# A fit of more tests than this has that much longer, since its work grows in proportion.
_TESTS_IN_A_TIMEOUT = 25
# Whose data a fit is of, in the order in which they are fitted.
_OWN, _FETCHED, _BUNDLED = range(3)


@dataclass(frozen=True)
class RunSummary:
    """What `Workspace.run` did.

    Attributes
    ----------
    run_id : str
        The run's id in the view `runs`.
    study : str
        The study's name.
    ok, skipped, failed : int
        The numbers of fits that ended so, those already stored included. The view `fits` has the reasons.
    reused : int
        How many of those were already stored, and were not repeated.
    seconds : float
        How long the run took.
    failures : tuple of str
        A line for each fit that failed in this run, with the reason.
    problems : tuple of str
        The files of datasets and models that could not be used, each with the reason.
    not_stored : str or None
        If the results are still waiting to enter the database, why.
    """

    run_id: str
    study: str
    ok: int
    skipped: int
    failed: int
    reused: int
    seconds: float
    failures: tuple[str, ...]
    problems: tuple[str, ...]
    not_stored: str | None

    def __repr__(self) -> str:
        total = self.ok + self.skipped + self.failed
        return (
            f"Study {self.study}: {total} fits, {self.ok} ok, {self.skipped} skipped, {self.failed} failed "
            f"({total - self.reused} computed, {self.reused} unchanged) in {self.seconds:.1f} s."
        )


class _Tally:
    """The fits of a plan that are still to do, and how those that are done have ended."""

    def __init__(self, plan: Plan, stored: Mapping[str, str], workspace: Path) -> None:
        """`stored` has the status of each fit that need not be repeated."""
        tasks = [task for pair in plan.pairs for task in pair]
        self.todo = {task.fit_id: task for task in tasks if task.fit_id not in stored}
        self.statuses = Counter(stored[task.fit_id] for task in tasks if task.fit_id in stored)
        self.reused, self.computed = self.statuses.total(), 0
        self.failures: list[str] = []
        origin_of = cache(partial(_origin, workspace=workspace))
        self.origins = {
            fit_id: min(origin_of(file.path) for file in task.subject.files)
            for fit_id, task in self.todo.items()
        }
        # How many fits of each origin a worker has still to send.
        self.awaited = Counter(self.origins[fit_id] for fit_id, task in self.todo.items() if not task.skip)

    def count(self, fit: Fit) -> None:
        self.computed += 1
        self.statuses[fit.status] += 1
        if fit.status == "failed":
            self.failures.append(headline(fit))


def run_study(
    database: Database,
    study: Study,
    only: RunFilter,
    *,
    jobs: int | None,
    scheduler: str | None,
    force: bool,
    advance: Callable[[int, int], None],
    tell: Callable[[str], None],
    spare: list[Process],
) -> RunSummary:
    if jobs is not None and jobs < 1:
        raise GranfitError(f"--jobs must be 1 or more, not {jobs}. Leave it out to use every core.")
    began = time.monotonic()
    index, registry = scan_datasets(database.workspace), discover(database.workspace, given=False)
    stored, catalogued = database.inventory(index.files)
    _drop_unreadable(index, catalogued)
    study, only = by_name(study, only, index, registry)
    only = with_soil_ids(study, index, only)
    plan = make_plan(study, index, registry, only, partial(published_soils, database.workspace))
    warn_if_it_hides_fits(database, study, plan, index)
    tally = _Tally(plan, {} if force else stored, database.workspace)
    pairs = _in_order(_pairs_to_fit(plan, tally.todo), tally.origins)

    with Recorder(database, study, plan, only) as recorder:
        answers = _answers(pairs, study.timeout_s, jobs, scheduler, spare)
        _collect(answers, tally, recorder, advance, tell)
    return RunSummary(
        run_id=recorder.run_id,
        study=study.name,
        ok=tally.statuses["ok"],
        skipped=tally.statuses["skipped"],
        failed=tally.statuses["failed"],
        reused=tally.reused,
        seconds=time.monotonic() - began,
        failures=tuple(tally.failures),
        problems=(*index.problems, *registry.problems),
        not_stored=recorder.not_stored,
    )


def _pairs_to_fit(plan: Plan, todo: Mapping[str, Task]) -> list[list[Task]]:
    """The tasks that need a worker, grouped as the plan has them: by model, and dataset or soil."""
    pairs = ([task for task in pair if task.fit_id in todo and not task.skip] for pair in plan.pairs)
    return [pair for pair in pairs if pair]


def _origin(dataset_file: Path, workspace: Path) -> int:
    if dataset_file.is_relative_to(RECONSTRUCTED):
        return _BUNDLED
    return _FETCHED if is_public(dataset_file, workspace) else _OWN


def _in_order(pairs: list[list[Task]], origins: Mapping[str, int]) -> list[list[Task]]:
    """The user's own data first. Then the slowest kind of law, so that no core is left to finish it alone."""

    def place(pair: list[Task]) -> tuple[int, int, int]:
        first = pair[0]
        return origins[first.fit_id], first.entry.law.most_starts, -_test_count(first)

    return sorted(pairs, key=place)


def _answers(
    pairs: list[list[Task]], timeout_s: float, jobs: int | None, scheduler: str | None, spare: list[Process]
) -> Generator[Finished | None, None, None]:
    """Each fit as it comes, and None while waiting. No work starts before the first is asked for."""
    if not pairs:
        return
    work = _jobs(pairs, timeout_s)
    if scheduler:
        yield from run_on_cluster(work, scheduler)
    else:
        yield from run_locally(work, min(jobs or usable_cores(), len(pairs)), spare)


def _collect(
    answers: Generator[Finished | None, None, None],
    tally: _Tally,
    recorder: Recorder,
    advance: Callable[[int, int], None],
    tell: Callable[[str], None],
) -> None:
    def record(task: Task, fit: Fit) -> None:
        recorder.add(task, fit)
        tally.count(fit)
        advance(tally.computed, len(tally.todo))

    advance(0, len(tally.todo))
    for task in tally.todo.values():
        if task.skip:
            record(task, spec_of(task).unfitted("skipped", task.skip))
    # Closing dismisses the workers, also when the run is interrupted.
    with closing(answers):
        for answer in answers:
            if answer:
                record(tally.todo[answer.fit_id], answer.fit)
                origin = tally.origins[answer.fit_id]
                tally.awaited[origin] -= 1
                if origin == _OWN and not tally.awaited[_OWN] and tally.awaited.total():
                    _hand_over_own_fits(tally, recorder, tell)
            else:
                advance(tally.computed, len(tally.todo))
            recorder.save_if_due()


def _hand_over_own_fits(tally: _Tally, recorder: Recorder, tell: Callable[[str], None]) -> None:
    recorder.save_now()
    if recorder.not_stored:
        return
    shorter = ", and --mine leaves out the bundled data" if tally.awaited[_BUNDLED] else ""
    tell(
        "The fits of your own data are stored, and other commands can use them now. "
        f"The other data follow: Ctrl-C stops here{shorter}."
    )


def _drop_unreadable(index: DatasetIndex, catalogued: Container[str]) -> None:
    """A file can have a sound footer over damaged rows, so a user's new file is read whole."""
    new = [
        name for name, file in index.files.items() if not file.bundled and file.fingerprint not in catalogued
    ]
    for name in new:
        try:
            index[name].load()
        except GranfitError as error:
            index.problems.append(str(error))
            del index.files[name]


def _jobs(pairs: list[list[Task]], timeout_s: float) -> Iterator[Job]:
    @lru_cache(maxsize=4)
    def content(fingerprint: str) -> bytes:
        return files[fingerprint].content()

    for pair in pairs:
        files: dict[str, DatasetFile] = {file.fingerprint: file for task in pair for file in _files(task)}
        allowed_s = timeout_s * max(1, _tests_together(pair) / _TESTS_IN_A_TIMEOUT)
        yield Job([spec_of(task) for task in pair], {key: content(key) for key in files}, allowed_s)


def _tests_together(tasks: Iterable[Task | str]) -> int:
    """The tests of the largest series or soil among these fits, and those that they borrow from."""
    counts = (
        max(_test_count(task) if task.subject.scope != "test" else 1, _tests_together(task.sources.values()))
        for task in tasks
        if isinstance(task, Task)
    )
    return max(counts, default=0)


def _test_count(task: Task) -> int:
    if task.subject.group:
        return len(task.subject.group.tests)
    return sum(len(file.metadata.tests) for file in task.subject.files)


def _files(task: Task) -> Iterator[DatasetFile]:
    yield from task.subject.files
    for source in task.sources.values():
        if isinstance(source, Task):
            yield from _files(source)
