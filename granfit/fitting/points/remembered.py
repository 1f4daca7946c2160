"""What is worked out from one test's readings, kept because every fold of every law asks for it again."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar, cast

from granfit._util.typing import Column

Answer = TypeVar("Answer")

# By the identity of the columns, and for as long as they all exist.
_ANSWERS: dict[tuple[int, ...], dict[Hashable, Any]] = {}


def remembered(columns: Iterable[Column], question: Hashable, work_out: Callable[[], Answer]) -> Answer:
    """`question` must hold all that the answer depends on, beside these columns."""
    columns = tuple(columns)
    if (identity := tuple(map(id, columns))) not in _ANSWERS:
        for column in columns:
            weakref.finalize(column, _ANSWERS.pop, identity, None)
    answers = _ANSWERS.setdefault(identity, {})
    if question not in answers:
        answers[question] = work_out()
    return cast("Answer", answers[question])
