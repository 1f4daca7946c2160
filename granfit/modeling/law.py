"""A declared law: its function and everything known about it. It needs neither lmfit nor SciPy."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

from granfit._util.errors import GranfitError, choose, listed
from granfit._util.files import digest
from granfit.modeling.checked import AnyNumber, ByName, Checked, Flag, Function, Name, Several, Text
from granfit.modeling.constraints import Constraint, Tie
from granfit.modeling.priors import SOIL_PROPERTIES, DeclaredPrior, Prior, properties_asked
from granfit.modeling.terms import (
    Array,
    Check,
    Derived,
    Input,
    Parameter,
    PathCheck,
    Published,
    Stage,
    arguments_of,
    call_with,
)

SCOPES = ("series", "test", "soil")
# Figures that only a law with a reference line can draw: e* and ξ.
OWN_FIGURES = ("normalized", "xi")
# The facts of an input that takes the largest of the tests' own values. The first is a reference that
# no specimen should be looser than; the second is just the e0 of a law's one test.
REFERENCES = ("loosest_e0", "tested_e0")
# Starts the fingerprint of a law that a run was given as an object, and did not find in a model file.
GIVEN_IN_PYTHON = "python:"


class ModelFile(NamedTuple):
    """A model file's text, which is all that a worker on another machine needs."""

    path: str
    text: str
    # The name, path and text of each module of the user's own that it imports.
    helpers: tuple[tuple[str, str, str], ...] = ()
    # A fingerprint of each file of data that they name. Those files do not travel.
    data: tuple[str, ...] = ()


class Snapshot(NamedTuple):
    """A law from a notebook, packed for a worker, with the version of Python that can unpack it."""

    fingerprint: str
    packed: bytes
    python: str


@dataclass(eq=False, kw_only=True)
class Law(Checked):
    """What a model decorator returns. Calling it calls the law's function.

    The fields from `scopes` to `headlines` are the decorators' options, which `options_help.py` describes.
    """

    name: Name
    family: Name
    function: Function
    terms: ByName[Parameter | Input | Derived]
    source: Text
    scopes: Several[Name] = ("series", "test")
    needs_two_densities: Flag = False
    one_density: Flag = False
    mean_stress: Flag = False
    crushing_stress_kpa: AnyNumber = 2000.0
    guess: Function | None = None
    limits: Function | None = None
    admissible: Function | None = None
    why_inadmissible: Function | None = None
    outside_priors: Function | None = None
    from_density: Function | None = None
    cautions: Function | None = None
    staged: Several[Stage] = ()
    checks: Several[Check | PathCheck] = ()
    published: Several[Published] = ()
    latex: Text | None = None
    validity: Text = ""
    choices: Several[Text] = ()
    checked_against_original: Flag = True
    part_of: Name | None = None
    for_one_density: Name | None = None
    ranked: Flag = True
    repeats: ByName[ByName[AnyNumber]] = field(default_factory=dict)
    figures: Several[Name] = ()
    headlines: ByName[Text] = field(default_factory=dict)
    # The parameter of which each test has its own value: where its curve starts.
    per_test: Name | None = None
    file: ModelFile | None = field(default=None, repr=False)

    # What a worker is sent in place of a file, once a run has taken this law from a notebook.
    snapshot = cast("Snapshot | None", None)
    # The relative step of finite differences, which must stand clear of the function's own error.
    derivative_step = 1e-7
    # Whether its stiffness may jump along a test, as at first yield. Differences then need longer steps.
    may_jump = False
    # How many screened starts a search can afford to refine.
    most_starts = 32

    def __post_init__(self) -> None:
        super().__post_init__()
        self._complete()
        self._check_options()
        self._check_names()
        self._check_arguments()
        self._check_priors()

    def _place_of(self, key: str) -> str:
        return f"In @{self.family}_model(…), {key}"

    def _complete(self) -> None:
        """What a kind of law adds to its declaration, once the types are known to be right."""

    def _check_options(self) -> None:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", self.name):
            raise GranfitError(f"The model name {self.name!r} must be letters, digits and underscores.")
        for scope in self.scopes:
            choose("scope", scope, SCOPES)
        for kind in self.figures:
            choose("figure", kind, OWN_FIGURES)
        if "soil" in self.scopes and not hasattr(self, "paths"):
            raise GranfitError("Only a constitutive_model or a triaxial_model has the scope 'soil'.")
        if not self.crushing_stress_kpa >= 0:
            raise GranfitError(f"crushing_stress_kpa must be 0 or more, not {self.crushing_stress_kpa}.")

    def _check_names(self) -> None:
        """Whatever names a term must name one that exists."""
        named = {
            "headline parameter": self.headlines,
            "parameter in repeats": [name for values in self.repeats.values() for name in values],
            "published parameter": [name for one in self.published for name in one.values],
            "parameter of a Stage": [name for stage in self.staged for name in stage.parameters],
            "parameter given in a check": [name for check in self.checks for name in check.given],
        }
        for kind, names in named.items():
            for name in names:
                choose(kind, name, self.terms)
        for name in arguments_of(self.admissible) if self.admissible else ():
            choose("argument of admissible", name, [*self.parameters, *self.inputs])
        for name in inspect.signature(self.from_density).parameters if self.from_density else ():
            choose("argument of from_density", name, ["relative_density", *SOIL_PROPERTIES])
        for name in arguments_of(self.why_inadmissible) if self.why_inadmissible else ():
            choose("argument of why_inadmissible", name, self.parameters)
        for name, tie in self.ties.items():
            for used in tie.names:
                choose(f"parameter for {name} to be tied to", used, self.parameters.keys() - {name})
        for name, term in self.parameters.items():
            if term.ratio:
                plain = [other for other, own in self.parameters.items() if not own.ratio]
                choose(f"parameter for {name} to be a multiple of", term.ratio.to, plain)
            if isinstance(term.otherwise, str):
                Constraint(term.otherwise, self.parameters)

    def _check_arguments(self) -> None:
        if not arguments_of(self.function):
            raise GranfitError("The function must take the abscissa first, such as the stress.")
        declared, taken = {*self.parameters, *self.inputs}, set(self.arguments)
        if taken - declared:
            raise GranfitError(f"Declare {listed(sorted(taken - declared))} as a Parameter or an Input.")
        if declared - taken:
            raise GranfitError(
                "The function must take the abscissa first, "
                f"and then also {listed(sorted(declared - taken))}."
            )

    def _check_priors(self) -> None:
        for name, prior in self.priors.items():
            if name not in self.open_to_priors:
                raise GranfitError(f"{name} depends on each test or on the data, so it can have no prior.")
            term = self.parameters.get(name)
            if term and isinstance(prior, Prior) and not term.lower <= prior.centre <= term.upper:
                raise GranfitError(
                    f"The prior of {name} is centred at {prior.centre:g}, outside its bounds. Check its unit."
                )
        of_the_soil = [self.outside_priors, *(term.stands_for for term in self.parameters.values())]
        for function in (*self.priors.values(), *of_the_soil):
            properties_asked(function)
        for name in arguments_of(self.cautions) if self.cautions else ():
            choose("argument of cautions", name, [*self.parameters, *SOIL_PROPERTIES])

    def __call__(self, *args: Any, **kwargs: Any) -> Array:
        return self.function(*args, **kwargs)

    @property
    def abscissa(self) -> str:
        return arguments_of(self.function)[0]

    @property
    def arguments(self) -> tuple[str, ...]:
        return arguments_of(self.function)[1:]

    @property
    def equation(self) -> str:
        paragraph = (inspect.getdoc(self.function) or "").split("\n\n")[0]
        return " ".join(paragraph.encode(errors="replace").decode().split())

    def is_per_test(self, name: str) -> bool:
        return name == self.per_test

    def refusal_of(self, values: Mapping[str, float]) -> str | None:
        """Why the law does not admit these values together. None if it does, or if some are lacking."""
        rule = self.why_inadmissible
        if not rule or not values.keys() >= set(arguments_of(rule)):
            return None
        reason = call_with(rule, values)
        return f"{self.name} does not admit these parameters. {reason}" if reason else None

    @property
    def needed(self) -> tuple[str, ...]:
        """The arguments without which it gives no curve."""
        return self.arguments

    @cached_property
    def ties(self) -> dict[str, Tie]:
        """The parameters that a function gives, always or for want of a kind of test."""
        functions = {name: term.tied or term.otherwise for name, term in self.parameters.items()}
        return {name: Tie(function) for name, function in functions.items() if callable(function)}

    @cached_property
    def references(self) -> list[str]:
        """The inputs that take the largest of the tests' own values."""
        return [name for name, term in self.inputs.items() if term.fact in REFERENCES]

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {name: term for name, term in self.terms.items() if isinstance(term, Parameter)}

    @cached_property
    def inputs(self) -> dict[str, Input]:
        return {name: term for name, term in self.terms.items() if isinstance(term, Input)}

    @cached_property
    def derived(self) -> dict[str, Derived]:
        return {name: term for name, term in self.terms.items() if isinstance(term, Derived)}

    @cached_property
    def priors(self) -> dict[str, DeclaredPrior]:
        terms: dict[str, Parameter | Derived] = {**self.parameters, **self.derived}
        return {name: term.prior for name, term in terms.items() if term.prior}

    @cached_property
    def open_to_priors(self) -> list[str]:
        """The parameters that all tests share, and the values that are derived from those alone."""
        shared = [name for name in self.parameters if not self.is_per_test(name)]
        return shared + [n for n, term in self.derived.items() if {*arguments_of(term.function)} <= {*shared}]

    @cached_property
    def properties_checked(self) -> list[str]:
        """The soil's properties that a fit's values are set beside."""
        functions = [self.cautions, *(term.stands_for for term in self.parameters.values())]
        asked = {name for function in functions if function for name in arguments_of(function)}
        return [name for name in SOIL_PROPERTIES if name in asked]

    @cached_property
    def stress_limit(self) -> str | None:
        """The name of the derived stress up to which the law holds."""
        return next((name for name, term in self.derived.items() if term.stress_limit), None)

    @cached_property
    def fingerprint(self) -> str:
        file = self.file or ModelFile("", "")
        helpers = (f"{name} {text}" for name, _, text in file.helpers)
        return digest(self.name, file.text, *helpers, *file.data)
