"""Which of a law's parameters are held, tied or free, and the space in which the search moves the free ones.

A position `z` has a column for each free parameter that the tests share, and then one for each test's own
value, if the law has such a parameter (a compression curve's e0). A scale parameter stands as its logarithm,
and one that must keep its order with another as their ratio. The bounds are then a plain box.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

import numpy as np

from granfit._util.errors import choose
from granfit._util.typing import Floats, Mask
from granfit.fitting.points.base import Points, Skip
from granfit.fitting.settings import Settings, require_within, soil_property
from granfit.modeling.constraints import Constraint, Tie
from granfit.modeling.law import Law
from granfit.modeling.terms import Parameter, arguments_of, call_with

# This near to a bound, as a share of the range, a parameter is on it.
_ON_BOUND = 1e-5


@dataclass
class Roles:
    bounds: dict[str, tuple[float, float]]
    held: dict[str, float] = field(default_factory=dict)
    constraints: dict[str, Constraint | Tie] = field(default_factory=dict)
    # Parameters that these tests cannot tell, each with the kind of loading that could.
    untested: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def decide_roles(law: Law, points: Points, settings: Settings, crushes: bool) -> Roles:
    """The study has the first word. Where it is silent, the law's declarations hold."""
    roles = Roles({name: settings.bounds.get(name, (p.lower, p.upper)) for name, p in law.parameters.items()})
    following: dict[str, Constraint | Tie] = {
        name: Constraint(expression, law.parameters) for name, expression in settings.constraints.items()
    }
    for name, term in law.parameters.items():
        if name in (*settings.free, *settings.constraints, *settings.fixed):
            continue
        value = _declared_value(term, points, crushes)
        if value is not None:
            roles.held[name] = _number(name, value, points, roles.notes)
        elif term.one_pressure is not None and points.one_pressure:
            roles.held[name] = term.one_pressure
            roles.notes.append(f"With one cell pressure, {name} is held at {term.one_pressure:g}.")
        elif term.tied:
            following[name] = law.ties[name]
        elif term.needs and term.needs not in points.loadings:
            roles.untested[name] = term.needs
            taken_as = law.ties[name].in_words if name in law.ties else term.otherwise
            roles.notes.append(f"With no {term.needs} test in the fit, {name} is taken as {taken_as}.")
            if isinstance(term.otherwise, float | int):
                roles.held[name] = float(term.otherwise)
            else:
                following[name] = law.ties.get(name) or Constraint(str(term.otherwise), law.parameters)
    roles.held |= {name: _number(name, value, points, roles.notes) for name, value in settings.fixed.items()}
    for name in roles.held.keys() & roles.bounds.keys():
        require_within(law, name, roles.held[name], roles.bounds[name])
    _narrow_to_the_soil(law, points, roles, decided={*roles.held, *following, *settings.bounds})
    roles.constraints = _in_order(following)
    return roles


def _in_order(following: dict[str, Constraint | Tie]) -> dict[str, Constraint | Tie]:
    """Each after those from which it follows."""
    order = TopologicalSorter({name: rule.names for name, rule in following.items()})
    try:
        return {name: following[name] for name in order.static_order() if name in following}
    except CycleError as error:
        circle = " and ".join(sorted(set(error.args[1])))
        raise Skip(f"{circle} follow from each other.", "Fix or free one of them in the study.") from None


def _narrow_to_the_soil(law: Law, points: Points, roles: Roles, decided: set[str]) -> None:
    if not law.limits:
        return
    stated = vars(points.metadata.soil)
    facts = {name: points.fact(term.fact) for name, term in law.inputs.items()}
    used = [f"{name} = {stated[name]}" for name in arguments_of(law.limits) if stated.get(name)]
    basis = f"the soil's {', '.join(used)}" if used else "the tests' initial states"
    for name, (lower, upper) in call_with(law.limits, stated | facts).items():
        widest = roles.bounds[choose(f"parameter of {law.name}", name, law.parameters)]
        lower, upper = max(lower, widest[0]), min(upper, widest[1])
        if name not in decided and lower < upper:
            roles.bounds[name] = (float(lower), float(upper))
            if arguments_of(law.limits):
                roles.notes.append(f"{name} is kept within {lower:.3g} to {upper:.3g}, judging by {basis}.")


def _declared_value(term: Parameter, points: Points, crushes: bool) -> float | str | None:
    if term.fixed is not None:
        return term.fixed
    if term.one_density is not None and points.one_density:
        return term.one_density
    return None if crushes else term.uncrushed


def _number(name: str, value: float | str, points: Points, notes: list[str]) -> float:
    if not isinstance(value, str):
        return float(value)
    wanted = soil_property(value)
    assert wanted, "a value from another fit is a number by now"
    stated = getattr(points.metadata.soil, wanted.name)
    if stated is None:
        raise Skip(
            f"{name} is to be held at {value}, which the soil does not state.",
            f"Add {wanted.name} to the dataset's card, or fix {name} at a number.",
        )
    notes.append(f"{name} is held at {value}.")
    return wanted.factor * float(stated)


class Coordinates:
    """Every method takes a stack of positions, one to a row. `bounded` names those that a study bounds."""

    def __init__(self, law: Law, roles: Roles, n_tests: int, bounded: Collection[str]) -> None:
        free = [name for name in law.parameters if name not in roles.held and name not in roles.constraints]
        self.shared = [name for name in free if not law.is_per_test(name)]
        self.own = law.per_test if law.per_test in free else None
        self.names = self.shared + ([self.own] * n_tests if self.own else [])
        self.own_columns = slice(len(self.shared), None)
        self.log = np.array([law.parameters[name].log for name in self.names], dtype=bool)

        # The column of each ratio, with that of the parameter by which it is divided.
        self.ratios: dict[int, int] = {}
        limits = np.array([roles.bounds[name] for name in self.names], dtype=float).reshape(-1, 2)
        for column, name in enumerate(self.shared):
            ratio = None if name in bounded else law.parameters[name].ratio
            if ratio and ratio.to in self.shared:
                self.ratios[column] = self.shared.index(ratio.to)
                limits[column] = ratio.lower, ratio.upper
            elif ratio and ratio.to in roles.held:
                limits[column] = np.multiply((ratio.lower, ratio.upper), roles.held[ratio.to])
        self.lower, self.upper = self.scaled(limits.T)

    def scaled(self, values: Floats) -> Floats:
        """With logarithms for the scale parameters."""
        return np.log(values, out=np.array(values, dtype=float), where=self.log)

    def position(self, natural: Floats) -> Floats:
        values = np.array(natural, dtype=float)
        for column, base in self.ratios.items():
            values[..., column] /= values[..., base]
        return self.scaled(values)

    def natural(self, z: Floats) -> Floats:
        values = np.exp(z, out=np.array(z, dtype=float), where=self.log)
        for column, base in self.ratios.items():
            values[..., column] *= values[..., base]
        return values

    def on_bound(self, z: Floats) -> Mask:
        margin = _ON_BOUND * (self.upper - self.lower)
        return (z <= self.lower + margin) | (z >= self.upper - margin)
