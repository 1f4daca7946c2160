"""Parameters held at another fit's values, which bring that fit's uncertainty and its view of the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from granfit.fitting.result import Fit
from granfit.modeling.terms import Array


class Lendable(NamedTuple):
    """What a fit tells those that borrow from it, about each shared parameter and derived value."""

    # For each spread, the weighted changes that make up the 95 % half-width: relative ones where `log`.
    changes: dict[str, list[Array]]
    log: dict[str, bool]
    # Its values with each test left out in turn.
    refits: dict[str, dict[str, float]] | None


class Loan(NamedTuple):
    """`names` maps the borrower's parameters to the lender's."""

    lender: Fit
    names: dict[str, str]
    same_tests: bool
    same_readings: bool

    @property
    def _terms(self) -> Lendable:
        assert self.lender._lendable
        return self.lender._lendable

    def changes(self) -> dict[str, Array]:
        """How the borrowed values move together, by the lender's widest spread, in their own units."""
        own = {name: self._terms.changes[theirs] for name, theirs in self.names.items()}
        sizes = np.array([[np.linalg.norm(spread) for spread in spreads] for spreads in own.values()])
        widest = np.nan_to_num(sizes / sizes.max(axis=1, keepdims=True), nan=np.inf).sum(axis=0).argmax()
        values = self.lender.values
        return {
            name: own[name][widest] * (values[theirs] if self._terms.log[theirs] else 1)
            for name, theirs in self.names.items()
        }


def loans(
    references: Mapping[str, tuple[str, str]], sources: Mapping[str, Fit | str], dataset_id: str, family: str
) -> list[Loan]:
    """One for each lender. A value that the lender itself held constant is no loan."""
    found: dict[str, Loan] = {}
    for name, (label, theirs) in references.items():
        if (
            isinstance(lender := sources[name], Fit)
            and lender._lendable
            and theirs in lender._lendable.changes
        ):
            same_tests = lender.dataset_id == dataset_id
            same_readings = same_tests and lender._law is not None and lender._law.family == family
            found.setdefault(label, Loan(lender, {}, same_tests, same_readings)).names[name] = theirs
    return list(found.values())


def parameters_spent(borrowed: Sequence[Loan]) -> int:
    """Values that were fitted to these very readings count as this fit's parameters."""
    return sum(len(loan.names) for loan in borrowed if loan.same_readings)


def without_each_test(borrowed: Sequence[Loan], test_ids: Sequence[str]) -> dict[str, Array] | None:
    """The borrowed values as they are with each test left out; None if a lender that saw it cannot say."""
    held = {}
    for loan in (loan for loan in borrowed if loan.same_tests):
        if (refits := loan._terms.refits) is None:
            return None
        for name, theirs in loan.names.items():
            held[name] = np.array([refits.get(test, loan.lender.values)[theirs] for test in test_ids])
    return held
