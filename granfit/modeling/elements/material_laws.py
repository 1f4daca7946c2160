"""The two ways to declare a material: by its stress increment, or by its tangent in triaxial compression."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from keyword import iskeyword
from typing import TYPE_CHECKING, Any

import numpy as np

from granfit._util.errors import GranfitError, choose, listed
from granfit.modeling.checked import ByName, Flag, Function, Name, Several, Text
from granfit.modeling.declaring import family
from granfit.modeling.elements.batch import TestBatch
from granfit.modeling.elements.paths import COLUMNS, LOADINGS, PATHS, ElementTest
from granfit.modeling.law import Law
from granfit.modeling.terms import Array, Input, arguments_of, call_with

if TYPE_CHECKING:
    from granfit.modeling.elements.compiled_material import CompiledMaterial

START: dict[str, Any] = {
    "p0": Input("p0", unit="kPa", doc="mean stress at the start of shearing"),
    "e_start": Input("e_start", doc="void ratio at the start of shearing"),
    "undrained": Input("undrained", doc="1 if the test is undrained, else 0"),
}


@dataclass(eq=False, kw_only=True)
class Material(Law):
    """The decorated function is the material. Calling the law gives q in a triaxial test."""

    paths: Several[Name] = LOADINGS
    isotropic_line: Function | None = None
    initial_state: Function | None = None
    breakage: Function | None = None
    small_strain: Flag = False
    softens: Flag = True
    dilates: Flag = True
    not_fitted: ByName[Text] = field(default_factory=dict)
    k0_parameter: Name | None = None
    hand_values: Function | None = None

    derivative_step = 1e-5
    most_starts = 4

    def _complete(self) -> None:
        if not set(PATHS) & {choose("path", path, LOADINGS) for path in self.paths}:
            raise GranfitError(f"`paths` needs at least one of {listed(PATHS)}.")
        for name, term in self.parameters.items():
            if term.needs:
                choose(f"path that {name} needs", term.needs, self.paths)
        for path in self.not_fitted:
            choose("path in not_fitted", path, self.paths)
        if self.k0_parameter:
            choose("k0_parameter", self.k0_parameter, self.parameters)
        for name in arguments_of(self.hand_values) if self.hand_values else ():
            choose("argument of hand_values", name, ["cell_pressure", *self.parameters])
        for name in (*self.parameters, *self.inputs):
            if not name.isidentifier() or iskeyword(name):
                raise GranfitError(f"{name!r} cannot name an argument of a function. Rename that term.")
        self.material = self.function
        self.function = self._triaxial_curve()

    @property
    def state_names(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def constants(self) -> tuple[str, ...]:
        """The parameters, inputs and derived values that the material takes."""
        raise NotImplementedError

    @property
    def compiled(self) -> CompiledMaterial:
        raise NotImplementedError

    @property
    def needed(self) -> tuple[str, ...]:
        return tuple(name for name in self.arguments if name not in self._only_for_fitting)

    @property
    def _only_for_fitting(self) -> set[str]:
        """Parameters from which others follow, and which the material itself never sees."""
        return set()

    def solved_constants(self, known: Mapping[str, Array]) -> dict[str, Array]:
        """The derived values up to the last that the material takes, once for each parameter set."""
        solved: dict[str, Array] = {}
        for name, term in self.derived.items():
            if self.derived.keys() & set(self.constants) <= solved.keys():
                break
            solved[name] = call_with(term.function, {**known, **solved})
        return solved

    def state_at_start(self, known: Mapping[str, Array]) -> list[Array]:
        if not self.initial_state:
            return [0.0] * len(self.state_names)
        with np.errstate(all="ignore"):
            state = call_with(self.initial_state, known)
        states = list(state) if isinstance(state, tuple) else [state]
        if len(states) != len(self.state_names):
            raise GranfitError(f"initial_state must return a value for each of {listed(self.state_names)}.")
        return states

    def undescribed(self, test: ElementTest) -> list[str]:
        """What a test asks of the material that it does not declare."""
        asked = test.loadings()
        if {"reversal"} <= asked & set(self.paths) and min(test.q0, test.visits.min()) >= 0:
            # Unloading may well stay in compression. If not, the material itself stops the test.
            asked -= {"extension"}
        return [loading for loading in LOADINGS if loading in asked and loading not in self.paths]

    def _places(self, names: Sequence[str]) -> str:
        """Source text that reads these arguments from the integrator's array."""
        order = ("p", "q", "e", *COLUMNS[3:], *self.state_names, *self.constants)
        return "".join(f"given[{order.index(name)}], " for name in names)

    def _triaxial_curve(self) -> Callable[..., Array]:
        def deviator_stress(*arguments: Array, **named: Array) -> Array:
            values = signature.bind(*arguments, **named).arguments
            strain = np.asarray(values.pop("axial_strain"), dtype=float)
            return self._deviator_stress(strain, values)

        given = (name for name in self.constants if name not in self.derived)
        names = dict.fromkeys(("axial_strain", *given, *self.parameters, *self.inputs))
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        signature = inspect.Signature([inspect.Parameter(name, kind) for name in names])
        vars(deviator_stress)["__signature__"] = signature
        deviator_stress.__doc__ = self.material.__doc__
        return deviator_stress

    def _deviator_stress(self, strain: Array, values: Mapping[str, Array]) -> Array:
        if (strain < 0).any() and (strain > 0).any():
            raise GranfitError("The axial strains must have one sign. `simulate` follows reversals.")
        order = np.abs(strain).ravel().argsort(kind="stable")
        p0, e_start, undrained = (float(np.ravel(values[name])[0]) for name in START)
        test = ElementTest("undrained" if undrained else "drained", p0, e_start, strain.ravel()[order])
        if lacking := self.undescribed(test):
            raise GranfitError(f"{self.name} does not describe {listed(lacking)} tests.")
        sets = {name: np.atleast_2d(value)[:, :1].astype(float) for name, value in values.items()}
        # A search tries arrays of values, and needs NaN for those that are not admitted.
        single = {name: float(value) for name, value in values.items() if np.ndim(value) == 0}
        if refusal := self.refusal_of(single):
            raise GranfitError(refusal)
        q = TestBatch([test]).run(self, sets).column("q_kpa")[:, order.argsort()]
        return q.reshape(strain.shape) if len(q) == 1 else q


@dataclass(eq=False, kw_only=True)
class IncrementalMaterial(Material):
    """The function takes p, q, e, dεv and dεs, and then its state variables and parameters by name.

    It returns dp, dq and the increment of each state variable.
    """

    scopes: Several[Name] = ("soil",)
    state: Several[Name] = ()
    update_state: Function | None = None

    may_jump = True

    def _complete(self) -> None:
        taken = arguments_of(self.function)
        if len(taken) < 5 or set(taken[:5]) & {*self.terms, *self.state}:
            raise GranfitError("The function must take p, q, e, d_volume and d_shear first, in that order.")
        if clash := set(self.state) & {*self.terms, *COLUMNS, "p", "q", "e", "q0"}:
            raise GranfitError(f"The state variable {listed(sorted(clash))} needs a name of its own.")
        if self.update_state and not self.state:
            raise GranfitError("update_state needs state variables. Name them, as state=['alpha'].")
        super()._complete()
        behind_ties = {name for tie in self.ties.values() for name in tie.names}
        if idle := [name for name in self.parameters if name in self._only_for_fitting - behind_ties]:
            raise GranfitError(f"The function must also take {listed(idle)}.")

    @cached_property
    def _only_for_fitting(self) -> set[str]:
        solving = (term.function for name, term in self.derived.items() if name in self.constants)
        functions = (self.material, self.initial_state, self.update_state, *solving)
        return self.parameters.keys() - {name for f in functions if f for name in arguments_of(f)}

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(self.state)

    @cached_property
    def constants(self) -> tuple[str, ...]:
        updating = arguments_of(self.update_state) if self.update_state else ()
        names = (*arguments_of(self.material)[5:], *(n for n in updating if n not in ("p", "q", "e")))
        return tuple(name for name in dict.fromkeys(names) if name not in self.state)

    @cached_property
    def compiled(self) -> CompiledMaterial:
        from granfit.modeling.elements.compiled_material import compile_material

        increments = ["dp", "dq", *(f"d_{place}" for place in range(len(self.state)))]
        glue = _RESPOND.format(
            increments=", ".join(increments),
            arguments=self._places(arguments_of(self.material)[5:]),
            floats=", ".join(f"float({name})" for name in increments),
        )
        if not self.update_state:
            return compile_material(glue + _NOTHING_TO_SETTLE, {"material": self.material})
        glue += _SETTLE.format(
            states=self._places(self.state),
            targets=self._places(self.state).rstrip(", "),
            arguments=self._places(arguments_of(self.update_state)),
        )
        return compile_material(glue, {"material": self.material, "update_state": self.update_state})


@dataclass(eq=False, kw_only=True)
class TangentMaterial(Material):
    """The function takes p, q, e, one state variable that never falls, and its parameters.

    It returns the derivatives of p, of q and of the state variable, each by εv and by εs.
    """

    scopes: Several[Name] = ("series",)
    paths: Several[Name] = ("drained", "undrained")

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("state",)

    @cached_property
    def constants(self) -> tuple[str, ...]:
        return arguments_of(self.material)[4:]

    @cached_property
    def compiled(self) -> CompiledMaterial:
        from granfit.modeling.elements.compiled_material import compile_material

        places = range(len(COLUMNS), len(COLUMNS) + 1 + len(self.constants))
        glue = _RESPOND_BY_TANGENT.format(arguments=", ".join(f"given[{place}]" for place in places))
        return compile_material(glue + _NOTHING_TO_SETTLE, {"material": self.material})


# What joins a model file's functions to `path_condition.py`.
_RESPOND = """
def respond(given, d_volume, d_shear):
    {increments} = material(given[0], given[1], given[2], d_volume, d_shear, {arguments})
    return {floats}
"""
_RESPOND_BY_TANGENT = """
def respond(given, d_volume, d_shear):
    p_v, p_s, q_v, q_s, state_v, state_s = material(given[0], given[1], given[2], {arguments})
    d_state = max(state_v * d_volume + state_s * d_shear, 0.0)
    return p_v * d_volume + p_s * d_shear, q_v * d_volume + q_s * d_shear, d_state
"""
_SETTLE = """
def settle(given):
    before = ({states})
    {targets} = update_state({arguments})
    return before != ({states})
"""
_NOTHING_TO_SETTLE = """
def settle(given):
    return False
"""

triaxial_model = family(
    "triaxial",
    """Declare a model of triaxial compression by its tangent stiffness.

    The function takes plain floats: p and q in kPa, the void ratio, one state variable that never falls,
    and then its terms by name. It returns six derivatives: of p, of q and of the state variable, each by
    εv and then by εs. Compression is positive.
    """,
    TangentMaterial,
    **START,
)
constitutive_model = family(
    "constitutive",
    """Declare a constitutive model by the stress increment that follows from a strain increment.

    The function takes plain floats: p and q in kPa, the void ratio, dεv and dεs, and then its state
    variables and terms by name. It returns dp and dq in kPa, and the increment of each state variable.
    Compression is positive. It is compiled by Numba when it is first used. It may also take `Derived`
    values, which are computed once for each parameter set.

    Examples
    --------
    >>> from granfit.modeling import Parameter, constitutive_model
    >>> modulus = Parameter(1e3, 1e7, log=True, unit="kPa")
    >>> @constitutive_model("elastic", source="Hooke's law", K=modulus, G=modulus)
    ... def elastic(p, q, e, d_volume, d_shear, K, G):
    ...     return K * d_volume, 3 * G * d_shear
    >>> list(elastic.parameters)
    ['K', 'G']
    """,
    IncrementalMaterial,
    **START,
)
