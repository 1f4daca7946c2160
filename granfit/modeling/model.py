"""A law as an `lmfit.Model`."""

from __future__ import annotations

from copy import deepcopy
from math import sqrt
from typing import Any

import lmfit
import numpy as np

from granfit._errors import GranfitError, choose, listed
from granfit.modeling.law import Law
from granfit.modeling.terms import call_with


class Model(lmfit.Model):
    """An `lmfit.Model` with the law's bounds as hints, its `units`, `equation` and `source`."""

    def __init__(self, law: Law) -> None:
        super().__init__(law.function, [law.abscissa], list(law.arguments), name=law.name)
        self._law = law
        self.family, self.equation, self.source = law.family, law.equation, law.source
        self.units = {name: term.unit for name, term in law.terms.items()}
        self._held = {n: p.fixed for n, p in law.parameters.items() if isinstance(p.fixed, float | int)}
        for name, term in law.parameters.items():
            middle = (
                sqrt(term.lower * term.upper)
                if term.log or law.is_per_test(name)
                else (term.lower + term.upper) / 2
            )
            start = self._held.get(name, middle)
            self.set_param_hint(
                name, value=start, min=term.lower, max=term.upper, vary=name not in self._held
            )
        for name in law.inputs:
            self.set_param_hint(name, vary=False)
        self._declared_hints = deepcopy(self.param_hints)

    def eval(self, params: lmfit.Parameters | None = None, **given: Any) -> Any:
        """As lmfit's, but a missing or misspelt value is an error, where lmfit would use a hint."""
        if params is not None:
            return super().eval(params, **given)
        needed = (self._law.abscissa, *self._law.arguments)
        values = self._held | {choose("argument", name, needed): value for name, value in given.items()}
        if missing := [name for name in needed if name not in values]:
            raise GranfitError(f"{self._law.name} also needs {listed(missing, 20)}.")
        return self.func(**{name: np.asarray(value, dtype=float) for name, value in values.items()})

    def derive(self, name: str, **given: Any) -> Any:
        """One of the law's derived values, such as `sigma_s`."""
        function = self._law.derived[choose("derived value", name, self._law.derived)].function
        try:
            return call_with(function, self._held | given)
        except KeyError as missing:
            raise GranfitError(f"{name} also needs {missing}.") from None
