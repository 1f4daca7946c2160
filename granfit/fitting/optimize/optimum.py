"""A request posed as a problem and solved, after the fits that it borrows from."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from granfit._util.errors import TRIED_AGAIN, GranfitError, listed
from granfit._util.typing import Floats
from granfit.fitting.metrics import effective_deviation
from granfit.fitting.optimize.domain_edge import blocked_parameters
from granfit.fitting.optimize.multistart import search
from granfit.fitting.optimize.staged import has_one_specimen_for_each_part, require_tests_of_stages
from granfit.fitting.points.base import Skip
from granfit.fitting.points.element_tests import ElementPoints
from granfit.fitting.problem.blocks import Blocks, blocks_at
from granfit.fitting.problem.jacobian import derivatives_to_both_sides
from granfit.fitting.problem.priors import NO_PRIORS
from granfit.fitting.problem.reported_values import ReportedValues
from granfit.fitting.problem.residuals import Problem
from granfit.fitting.request import Request
from granfit.fitting.settings import references
from granfit.modeling.failures import CHECK_SPELLING, WRITE_A_POWER, describe_failure
from granfit.modeling.law import Law

_TINY = 1e-300
# A combination of parameters that the readings feel less than this is rounding.
_DEGENERATE = 1e-7


class Dependency(NamedTuple):
    """Parameters held at another fit's values. `names` maps this fit's names to that one's."""

    label: str
    upstream: Optimum
    names: dict[str, str]


@dataclass(frozen=True, eq=False)
class Optimum:
    request: Request
    problem: Problem
    z: Floats
    dependencies: list[Dependency]

    @cached_property
    def quantities(self) -> ReportedValues:
        return ReportedValues(self.problem, self.z[None])

    @cached_property
    def against_edge(self) -> list[str]:
        """The parameters that the edge of a material's domain holds back."""
        is_material = isinstance(self.problem.points, ElementPoints)
        return blocked_parameters(self.problem, self.z) if is_material else []

    @cached_property
    def linearized(self) -> tuple[Floats, Blocks]:
        """The weighted residuals, and their derivatives. Priors follow the points."""
        problem, z = self.problem, self.z
        # A fold reports no intervals, so the search's own derivatives will do for it.
        if problem.law.may_jump and isinstance(problem.points, ElementPoints) and not self.request.unseen:
            residuals, jacobian = derivatives_to_both_sides(problem.with_points(problem.points.finely()), z)
            # A finer integration moves the edge of the domain a little, perhaps past the optimum.
            if np.isfinite(residuals).all():
                return problem.residuals(z[None])[0], Blocks(problem, np.arange(len(z)), jacobian)
        return blocks_at(problem, z)


def without_priors(optimum: Optimum) -> Optimum:
    """The same position, with the residuals that would be left, to first order, once the priors let go."""
    problem, n_points = optimum.problem, len(optimum.problem.points)
    alone = problem.with_priors(NO_PRIORS, problem.deviation)
    # These two need no refit, which would move the position.
    method = "cr2" if problem.settings.procedure == "joint" else "covariance"
    alone.settings = problem.settings.model_copy(update={"intervals": method})
    blocks = optimum.linearized[1].of_the_points()
    (misfit,), _ = blocks.made_up_for(optimum.linearized[0][None, :n_points])
    scaled = blocks.eliminated()[0].T / np.maximum(np.linalg.norm(blocks.by_common, axis=1), _TINY)
    left = misfit - scaled @ np.linalg.lstsq(scaled, misfit, rcond=_DEGENERATE)[0]
    unaided = replace(optimum, problem=alone)
    vars(unaided).update(linearized=(left, blocks), against_edge=optimum.against_edge)
    return unaided


def find_optimum(request: Request) -> Optimum:
    """Raises `Skip` where the data cannot support the fit."""
    points, settings = request.points(), request.settings
    if (request.law.needs_two_densities or settings.procedure == "staged") and points.one_density:
        other = request.law.for_one_density
        raise Skip(
            "It needs tests at two densities or more, and these start within 0.01 of one void ratio.",
            f"Add a test at another density{f', or use {other}' if other else ''}.",
        )
    if dependencies := _dependencies(request):
        borrowed = {
            name: _upstream_value(dependency, name)
            for dependency in dependencies
            for name in dependency.names
        }
        settings = settings.model_copy(update={"fixed": settings.fixed | borrowed})
    problem = Problem(request.law, points, settings)
    require_tests_of_stages(problem)
    _require_enough_points(problem)
    if priors := request.priors():
        problem = problem.with_priors(priors, points.usual_deviation() or _deviation_of_a_fit(problem))
    return Optimum(request, problem, _searched_once(request, problem), dependencies)


def _searched_once(request: Request, problem: Problem) -> Floats:
    """A dataset of one test is also a series, and a fit that lends its values is also a fit of its own."""
    if request.searched is None or request.scope == "soil" or problem.priors:
        return search(problem)
    tests = (request.dataset_ids, tuple(request.test_ids()), request.unseen)
    asked = (request.law, tests, request.in_mean_stress, repr(vars(problem.settings)))
    if asked not in request.searched:
        request.searched[asked] = search(problem)
    return request.searched[asked].copy()


def _deviation_of_a_fit(problem: Problem) -> float:
    """How far the readings scatter about their best curve, which says how much they count against priors."""
    z = search(problem)
    return effective_deviation(problem.points, problem.residuals(z[None])[0], len(z))


def _require_enough_points(problem: Problem) -> None:
    if not problem.space.names:
        raise Skip("Every parameter is held, so there is nothing to fit.", "Free one.")
    order = np.lexsort((problem.points.x, problem.points.curve))
    x, curve = problem.points.x[order], problem.points.curve[order]
    distinct = 1 + np.count_nonzero((x[1:] != x[:-1]) | (curve[1:] != curve[:-1]))
    is_exactly_enough = distinct == len(problem.space.names) and has_one_specimen_for_each_part(problem)
    if distinct <= len(problem.space.names) and not is_exactly_enough:
        raise Skip(
            f"Too few points: {distinct} for {len(problem.space.names)} parameters, and a fit needs more "
            "points than parameters.",
            "Add readings, or fix a parameter in a study.",
        )


def _dependencies(request: Request) -> list[Dependency]:
    dependencies: dict[str, Dependency] = {}
    for name, (label, theirs) in references(request.law, request.settings).items():
        if label not in dependencies:
            dependencies[label] = Dependency(label, _upstream(request, name, label), {})
        dependencies[label].names[name] = theirs
    for dependency in dependencies.values():
        _require_same_stress(request, dependency)
    return list(dependencies.values())


def _upstream(dependent: Request, name: str, label: str) -> Optimum:
    source, refusal = dependent.sources[name], f"It takes {name} from the fit of {label}, which gave none."
    if isinstance(source, str):
        raise Skip(refusal, source)
    source = source.without(dependent.same_specimens(source, dependent.unseen))
    if source.in_vertical_stress and not dependent.in_vertical_stress:
        source = _in_mean_stress(source, label)
    try:
        return find_optimum(source)
    except Skip as reason:
        raise Skip(f"{refusal} {reason.cause}", reason.mend) from None
    except Exception as error:
        raise Skip(f"{refusal} {explain_failure(error, source.law)}") from None


def _in_mean_stress(source: Request, label: str) -> Request:
    """An oedometer's N is not the N of a law in mean stress, so that law is fitted in mean stress too."""
    held = [name for name, value in source.settings.fixed.items() if not isinstance(value, str)]
    if stated := [name for name in held if _has_stress_unit(source.law, name)]:
        raise Skip(
            f"It works in mean stress, and borrows from {label}, whose {listed(stated)} is fixed in the "
            "oedometer's vertical stress.",
            "Fix the borrowed values at numbers in mean stress instead.",
        )
    return replace(source, in_mean_stress=True)


def _require_same_stress(dependent: Request, dependency: Dependency) -> None:
    if not dependent.in_vertical_stress or dependency.upstream.request.in_vertical_stress:
        return
    for name, theirs in dependency.names.items():
        if _has_stress_unit(dependent.law, name):
            raise Skip(
                f"Its {name} is in vertical stress, and {dependency.label}.{theirs} in mean stress.",
                f"Fix {name} at a number instead.",
            )


def _has_stress_unit(law: Law, name: str) -> bool:
    return "Pa" in law.terms[name].unit


def _upstream_value(dependency: Dependency, name: str) -> float:
    value = dependency.upstream.quantities.shared_value(dependency.names[name])
    if not np.isfinite(value):
        raise Skip(
            f"It takes {name} from the fit of {dependency.label}, which gave none. "
            f"It has no shared {dependency.names[name]}."
        )
    return value


def explain_failure(error: Exception, law: Law) -> str:
    """Why a law broke, with advice on the mistakes that are common in a first model file."""
    if isinstance(error, GranfitError):
        return str(error)
    if isinstance(error, ImportError):
        advice = f"Install what is missing, wherever the fits run. {TRIED_AGAIN}"
    elif isinstance(error, MemoryError):
        advice = f"Free some memory, or give fewer --jobs. {TRIED_AGAIN}"
    elif isinstance(error, OSError):
        advice = TRIED_AGAIN
    elif "NoneType" in str(error):
        advice = "Check that the function returns its result."
    elif isinstance(error, NameError | AttributeError):
        advice = CHECK_SPELLING
    elif "bitwise_xor" in str(error) or "for ^" in str(error):
        advice = WRITE_A_POWER
    elif re.search("array|shape|broadcast|scalar", str(error)):
        advice = "A law must take NumPy arrays for all its arguments and return their broadcast shape."
    else:
        advice = ""
    return f"{describe_failure(error, law.file.path if law.file else law.name)} {advice}".rstrip()
