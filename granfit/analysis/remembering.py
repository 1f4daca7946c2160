"""Answers that are kept while the database stays open for reading, during which it cannot change."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from granfit.database.store import Database

P = ParamSpec("P")
R = TypeVar("R")
_answers: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


def once_while_open(ask: Callable[Concatenate[Database, P], R]) -> Callable[Concatenate[Database, P], R]:
    """For what a report asks again for every soil. Callers share the answer, and must not change it."""

    @wraps(ask)
    def remembered(database: Database, /, *args: P.args, **kwargs: P.kwargs) -> R:
        with database.reading() as connection:
            known, question = _answers.setdefault(connection, {}), (ask, repr(args), repr(kwargs))
            if question not in known:
                known[question] = ask(database, *args, **kwargs)
            answer: R = known[question]
            return answer

    return remembered
