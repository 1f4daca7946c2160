"""Cautions and refusals, worded so that what holds for every row is said once."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from granfit.fitting.result import FLAGS
from granfit.report.pages.contents import Row

# A sentence may begin with a parameter's name, such as e_c0. An author's initial ends none.
# One that refers back, as "They would be closer" does, stays with the sentence that it speaks of.
_SENTENCE_END = re.compile(r"(?<=\.)(?<!\b[A-Z]\.)\s+(?=[A-Z]|[a-z]+_)(?!(?:They|It|Its|That|So) )")
# A fit's notes end with one such passage for each fold of the hold-out that failed.
_FAILED_FOLD = re.compile(r"Without (?P<tests>.+?), (?P<why>the .+?)(?= Without |$)")


class SaidOnce(NamedTuple):
    """`own` has, for each row, the remarks that are not `common` to all."""

    common: list[str]
    own: list[list[str]]

    @property
    def any_own(self) -> bool:
        return any(self.own)


class Notes(NamedTuple):
    """A remark that several rows share has a number, and stands `under` the first table that has it."""

    numbers: dict[str, int]
    under: dict[str, list[str]]


class Refusal(NamedTuple):
    models: list[str]
    tests: str
    status: str
    reason: str


def flags_of(row: Row) -> list[str]:
    return [flag for flag in (row["flags"] or "").split(",") if flag]


def sentences(text: str | None) -> list[str]:
    return _SENTENCE_END.split(text) if text else []


def cautions_of(fit: Row) -> list[str]:
    """A fit's flags in words, and the sentences of its notes. Folds that failed alike share one."""
    notes = fit["notes"] or ""
    flags, said = flags_of(fit), sentences(_FAILED_FOLD.sub("", notes).strip())
    if "k0_assumed" in flags:
        said = [text for text in said if not text.startswith("Started from K0 = 0.50,")]
    folds: dict[str, list[str]] = defaultdict(list)
    for fold in _FAILED_FOLD.finditer(notes):
        folds[fold["why"]].append(fold["tests"])
    return [
        *(FLAGS.get(flag, flag) for flag in flags),
        *said,
        *(f"Without {' or '.join(tests)}, {why}" for why, tests in folds.items()),
    ]


def said_once(remarks: Iterable[Sequence[str]]) -> SaidOnce:
    rows = list(remarks)
    common = [text for text in dict.fromkeys(rows[0]) if all(text in row for row in rows)] if rows else []
    return SaidOnce(common, [[text for text in row if text not in common] for row in rows])


def doubts_of(parameter: Row) -> list[str]:
    doubtful = parameter["doubt"] and not (parameter["determined"] or parameter["role"] in ("fixed", "input"))
    return [f"Not determined: {parameter['doubt']}."] if doubtful else []


def numbered(tables: Mapping[str, Iterable[Sequence[str]]]) -> Notes:
    """`tables` has the remarks of each row, for each of a page's tables in their order."""
    uses = [(table, text) for table, rows in tables.items() for row in rows for text in dict.fromkeys(row)]
    counts = Counter(text for _, text in uses)
    notes = Notes({}, {table: [] for table in tables})
    for table, text in uses:
        if counts[text] > 1 and text not in notes.numbers:
            notes.numbers[text] = len(notes.numbers) + 1
            notes.under[table].append(text)
    return notes


def refusals(fits: Iterable[Row], n_tests: int = 0) -> list[Refusal]:
    """Skipped and failed fits: one entry for the models that share a reason on the same tests."""
    tests_of: dict[tuple[str, str, str, str], list[str]] = defaultdict(list)
    for fit in fits:
        if fit["status"] != "ok":
            tests_of[fit["model"], fit["scope"], fit["status"], fit["reason"]].append(fit["test_id"])
    models_of: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for (model, scope, status, reason), tests in tests_of.items():
        if scope != "test":
            where = "all together"
        else:
            where = "each test" if len(tests) == n_tests else ", ".join(tests)
        models_of[where, status, reason].append(model)
    return [Refusal(sorted(models), *shared) for shared, models in models_of.items()]
