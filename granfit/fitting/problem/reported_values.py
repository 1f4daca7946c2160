"""Everything that a fit reports (parameters, inputs and derived values), at a stack of positions."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from granfit._util.errors import unknown
from granfit._util.typing import Column, Floats
from granfit.fitting.problem.residuals import Problem, Sample
from granfit.modeling.terms import arguments_of, call_with, optional_arguments_of

_READINGS = frozenset(("x", "observed", "test"))


class ReportedValues:
    """`held` gives borrowed values a value for each position, where they move too."""

    def __init__(self, problem: Problem, stack: Floats, held: Mapping[str, Column] | None = None) -> None:
        self.problem = problem
        self._shape = (len(stack), len(problem.points.test_ids))
        self._values = problem.values(stack, Sample(held=held))
        self._per_test = set(filter(problem.law.is_per_test, problem.law.parameters))
        for name in problem.inputs:
            self._add_fact(name, self._values[name])
        # What each derived value rests on, with another derived value replaced by what that rests on.
        self._needs: dict[str, tuple[str, ...]] = {}
        self._tables: dict[str, Floats] = {}
        self.notes: list[str] = []
        for name, derived in problem.law.derived.items():
            asked = arguments_of(derived.function)
            for need in asked:
                if need not in (*self._values, *self._needs, *_READINGS):
                    self._look_up(need, name)
            self._needs[name] = tuple(root for need in asked for root in self.needs(need))
            if not self._is_of_readings(name):
                self._values[name] = call_with(derived.function, self._values)

    def _is_of_readings(self, name: str) -> bool:
        readings = _READINGS.difference(self.problem.law.terms)
        return not readings.isdisjoint(self._needs.get(name, ()))

    def _look_up(self, fact: str, name: str) -> None:
        """A property of the soil or the test that the derived value `name` asks for."""
        law, points = self.problem.law, self.problem.points
        if (known := points.fact(fact)) is not None:
            self._add_fact(fact, known)
        elif fact not in optional_arguments_of(law.derived[name].function):
            self._add_fact(fact, np.full(len(points), np.nan))
            valid = [*law.parameters, *law.inputs, *self._needs, *vars(points.metadata.soil)]
            self.notes.append(f"{name} is not reported. {unknown('argument', fact, valid)}")

    def _add_fact(self, name: str, at_points: Floats) -> None:
        by_test = at_points[self.problem.points.first]
        if (at_points == at_points[0]).all():
            self._values[name] = by_test[0]
        else:
            self._values[name] = by_test
            self._per_test.add(name)

    def needs(self, name: str) -> tuple[str, ...]:
        """The arguments and facts that it is computed from."""
        return self._needs.get(name, (name,))

    def fitted_behind(self, name: str) -> list[str]:
        return [fitted for need in self.needs(name) for fitted in self.problem.fitted_behind(need)]

    def is_per_test(self, name: str) -> bool:
        return not self._per_test.isdisjoint(self.needs(name))

    def table(self, name: str) -> Floats:
        """A row for each position, and a column for each test, or one for all of them."""
        if name not in self._tables:
            self._tables[name] = self._table(name)
        return self._tables[name]

    def _table(self, name: str) -> Floats:
        if self._is_of_readings(name) and name not in self._values:
            # Only when asked for: it can cost a search of its own, which no fold of a hold-out needs.
            function = self.problem.law.derived[name].function
            for earlier in filter(self._is_of_readings, arguments_of(function)):
                self.table(earlier)
            self._values[name] = call_with(function, self.problem.points.readings() | self._values)
        table = np.broadcast_to(self._values[name], self._shape)
        return table if self.is_per_test(name) else table[:, :1]

    def shared_value(self, name: str) -> float:
        """At the first position; NaN if the tests each have their own."""
        row = self.table(name)[0]
        return float(row[0]) if len(row) == 1 else np.nan
