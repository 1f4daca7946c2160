"""The global optimum, by a screened multi-start search.

A descent finds only the optimum of the valley that it starts in. So a few hundred starts are tried once, all
in one call of the law, and the most promising are refined together. This is the usual multi-start method,
with a quasi-random sample as in Kucherenko & Sytsko (2005), Computational Optimization and Applications 30.
The sample is seeded, so the answer is the same on every run.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from granfit._util.errors import GranfitError
from granfit._util.typing import Floats, Indices, Mask
from granfit.fitting.optimize.domain_edge import along_the_edge, inside_the_edge
from granfit.fitting.optimize.levenberg_marquardt import refine
from granfit.fitting.optimize.screening import costs_of_the_best
from granfit.fitting.optimize.staged import tests_seen
from granfit.fitting.problem.jacobian import is_long_series
from granfit.fitting.problem.residuals import WHOLE, Problem, Sample
from granfit.modeling.terms import arguments_of, call_with

_SCREENED = 256
# How many are refined, by the number of shared parameters: more of them make more local minima.
_REFINED = (1, 4, 6, 12, 32)
_MOST_SCREENED_VALUES = 500_000
# A long series is screened on no fewer points than this, in all and on average for each test.
_LEAST_SCREENED_POINTS, _LEAST_FOR_EACH_TEST = 600, 2

# Enough for the ratio below to settle to the last digit.
_RATIO_ITERATIONS = 40


class _Step(NamedTuple):
    """One step of a procedure: the data that it sees, and the parameters that it moves (row, column)."""

    sample: Sample
    free: Mask


def search(problem: Problem) -> Floats:
    """The best position, by the procedure that the settings ask for."""
    if problem.settings.procedure == "staged":
        return _stage_by_stage(problem)
    best = _all_together(problem)
    if problem.settings.loss == "linear":
        return best
    # A robust loss has minima of its own in each e0, which starts at the first readings can miss.
    z, cost = refine(problem, np.array([best, _all_together(problem.with_loss("linear"))]))
    return z[cost.argmin()]


def _all_together(problem: Problem) -> Floats:
    start, rough = plain_start(problem), problem.with_points(problem.points.roughly())
    best = _best_of_many(rough, start, WHOLE, free=np.ones(len(start), dtype=bool))
    if rough.points is problem.points:
        return best
    best = inside_the_edge(problem, along_the_edge(rough, best))
    return refine(problem, best[None]).z[0]


def _stage_by_stage(problem: Problem) -> Floats:
    z, each_test_once = plain_start(problem), np.ones((1, len(problem.points.test_ids)))
    steps = list(_steps(problem, each_test_once))
    for step in steps:
        z = _best_of_many(problem, z, step.sample, step.free[0])
    return _anchor_unseen_tests(problem, z, steps[-1].sample)


def refit(
    problem: Problem,
    z: Floats,
    counts: Floats,
    shift: Floats | None = None,
    held: Mapping[str, Floats] | None = None,
) -> Floats:
    """Repeat the calibration from its optimum, on each row's count of every test. NaN where it fails."""
    stack = np.tile(z, (len(counts), 1))
    for step in _steps(problem, counts):
        stack, cost = refine(problem, stack, step.sample._replace(shift=shift, held=held), step.free)
        stack[~np.isfinite(cost)] = np.nan
    return stack


def _steps(problem: Problem, counts: Floats) -> Iterator[_Step]:
    points, space, present = problem.points, problem.space, counts > 0
    if problem.settings.procedure == "joint":
        everything = np.ones((len(counts), len(space.names)), dtype=bool)
        yield _Step(Sample(present, np.sqrt(counts)[:, points.test]), everything)
        return
    seen_before = np.zeros_like(present)
    for number, stage in enumerate(problem.law.staged):
        seen = tests_seen(stage, points, present)
        free = np.tile(np.isin(space.names, _fitted_in_stage(problem, number)), (len(counts), 1))
        if space.own:
            free[:, space.own_columns] = seen & ~seen_before
        yield _Step(Sample(seen, np.sqrt(counts * seen)[:, points.test]), free)
        seen_before = seen_before | seen


def _fitted_in_stage(problem: Problem, number: int) -> list[str]:
    """A parameter that the study freed and no stage names is fitted in the last."""
    stages = problem.law.staged
    named = {name for stage in stages for name in stage.parameters}
    unnamed = [name for name in problem.space.shared if name not in named]
    return [*stages[number].parameters, *(unnamed if number == len(stages) - 1 else [])]


def _anchor_unseen_tests(problem: Problem, z: Floats, sample: Sample) -> Floats:
    """Give each test that the last stage did not see the e0 that puts its curve through its first reading."""
    if not problem.space.own or sample.tests is None or sample.tests.all():
        return z
    weight, free = np.zeros((1, len(problem.points))), np.zeros((1, len(z)), dtype=bool)
    weight[:, problem.points.first] = free[:, problem.space.own_columns] = ~sample.tests
    return refine(problem, z[None], Sample(sample.tests, weight), free).z[0]


def _best_of_many(problem: Problem, base: Floats, sample: Sample, free: Mask) -> Floats:
    """What is not `free` stays as in `base`."""
    if not free.any():
        return base
    guesses = guessed_starts(problem, base)
    starts = np.where(free, np.vstack([guesses, spread_starts(problem, base, _SCREENED)]), base)
    starts = np.clip(starts, problem.space.lower, problem.space.upper)
    count = min(_REFINED[min(len(problem.space.shared), len(_REFINED) - 1)], problem.law.most_starts)
    if problem.points.costly:
        costs = costs_of_the_best(problem, starts, sample, count, n_kept=len(guesses))
    else:
        costs = _screen(_thinned(problem) if sample is WHOLE else problem, starts, sample)
    if not np.isfinite(costs).any():
        raise GranfitError(_why_no_start(problem, starts[0]))
    chosen = _most_promising(costs, count, n_guesses=len(guesses))
    z, cost = refine(problem, starts[chosen], sample.repeated(len(chosen)), free, best_only=True)
    return z[cost.argmin()]


def _why_no_start(problem: Problem, start: Floats) -> str:
    values = {name: float(np.ravel(value)[0]) for name, value in problem.values(start[None]).items()}
    if refusal := problem.law.refusal_of(values):
        return f"The search found no start with the values that are held. At its first, {refusal}"
    return "The model returned NaN or infinity at every start. Check its function, bounds and constraints."


def _thinned(problem: Problem) -> Problem:
    """A sample of a long series' points, which ranks the starts as well as all of them would.

    It has each test's first and last point, and so the ends of the range in which the law must have a value.
    """
    points = problem.points
    wanted = max(_LEAST_SCREENED_POINTS, _LEAST_FOR_EACH_TEST * len(points.test_ids))
    if not is_long_series(problem) or len(points) < 2 * wanted:
        return problem
    rows = np.random.default_rng(problem.settings.seed).random(len(points)) < wanted / len(points)
    rows[points.first] = rows[points.first - 1] = True
    return problem.only_at(rows)


def _screen(problem: Problem, starts: Floats, sample: Sample) -> Floats:
    """Each start's sum of squares, a chunk at a time so as to bound the memory."""
    points, costs = problem.points, []
    for chunk in np.array_split(starts, 1 + len(starts) * len(points) // _MOST_SCREENED_VALUES):
        residuals = problem.residuals(chunk, sample.repeated(len(chunk)))
        if problem.space.own:
            # e0 is still a guess, and mostly shifts a curve: judge each start by its shape alone.
            residuals[:, : len(points)] -= residuals.take(points.first[points.test], axis=1)
        costs.append(np.vecdot(residuals, residuals))
    return np.concatenate(costs)


def _most_promising(cost: Floats, count: int, n_guesses: int) -> Indices:
    """All the law's guesses, which come first, and the best few of the rest."""
    usable = np.flatnonzero(np.isfinite(cost))
    ranked = usable[np.argsort(cost[usable], kind="stable")]
    return np.concatenate([usable[usable < n_guesses], ranked[ranked >= n_guesses][:count]])


def plain_start(problem: Problem) -> Floats:
    """The middle of the bounds, with each test's own value at its first reading."""
    space = problem.space
    z = (space.lower + space.upper) / 2
    if space.own:
        z[space.own_columns] = problem.points.observed[problem.points.first]
    return np.clip(z, space.lower, space.upper)


def spread_starts(problem: Problem, base: Floats, count: int) -> Floats:
    """`base`, with its shared parameters spread evenly between their bounds."""
    space, n_shared = problem.space, len(problem.space.shared)
    starts = np.tile(base, (count, 1))
    unit = _space_filling(count, n_shared, problem.settings.seed)
    starts[:, :n_shared] = space.lower[:n_shared] + unit * (space.upper - space.lower)[:n_shared]
    return starts


@lru_cache(maxsize=64)
def _space_filling(count: int, dimensions: int, seed: int) -> Floats:
    """Points of the unit cube from an additive recurrence on the generalized golden ratio.

    It fills space as evenly as Sobol's sequence, without the second that importing scipy.stats takes.
    """
    ratio = 2.0
    for _ in range(_RATIO_ITERATIONS):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    offset = np.random.default_rng(seed).random(dimensions)
    return (offset + np.arange(count)[:, None] * ratio ** -np.arange(1.0, dimensions + 1)) % 1


def guessed_starts(problem: Problem, base: Floats) -> Floats:
    """`base`, with the values of each of the law's guesses."""
    if not problem.law.guess:
        return np.empty((0, len(base)))
    known = vars(problem.points.metadata.soil) | problem.held | problem.inputs | problem.points.readings()
    guessed = call_with(problem.law.guess, known)
    guesses = [guessed] if isinstance(guessed, dict) else guessed
    names = np.array(problem.space.names)
    rows = np.tile(problem.space.natural(base), (len(guesses), 1))
    for row, guess in zip(rows, guesses, strict=True):
        for name in guess.keys() & problem.space.names:
            # e0 has a column for each test, and may be guessed for each.
            row[names == name] = guess[name]
    return problem.space.position(rows)


def note_on_starts(problem: Problem) -> str | None:
    """Which of the soil's stated properties the law's guess has drawn on."""
    if not problem.law.guess:
        return None
    stated = vars(problem.points.metadata.soil)
    asked = [name for name in arguments_of(problem.law.guess) if name not in problem.law.terms]
    used = ", ".join(f"{name} = {stated[name]}" for name in asked if stated.get(name))
    return f"One start of the search uses the soil's {used}; nothing is held by that." if used else None
