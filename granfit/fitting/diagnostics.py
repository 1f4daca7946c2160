"""What a reader should know before trusting a fit: its flags, and notes on what was assumed."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from granfit._util.errors import listed
from granfit._util.typing import Floats
from granfit.fitting import metrics
from granfit.fitting.holdout import Holdout
from granfit.fitting.optimize.multistart import note_on_starts
from granfit.fitting.optimize.optimum import Optimum
from granfit.fitting.optimize.staged import notes_on_stages
from granfit.fitting.points.element_tests import ElementPoints
from granfit.fitting.problem.priors import notes_on_priors
from granfit.fitting.settings import replaced_priors
from granfit.fitting.uncertainty.identifiability import Estimator
from granfit.modeling.elements.material_laws import Material
from granfit.modeling.priors import given_the_soil
from granfit.modeling.terms import call_with

# A specimen may lie this far beyond e_min or e_max without remark.
_BEYOND_A_LIMIT = 0.03
_LOW_STRESS_KPA = 500.0
_WHOLE_STRAIN = 0.2


def flags_of(
    optimum: Optimum, misfit: Floats, holdout: Holdout | None, estimator: Estimator
) -> tuple[str, ...]:
    problem, points, law = optimum.problem, optimum.problem.points, optimum.problem.law
    raised = {
        "k0_assumed": any(
            "k0_assumed" in dependency.upstream.problem.points.flags for dependency in optimum.dependencies
        ),
        "held_undetermined": estimator.doubts.inherited,
        "on_bound": problem.space.on_bound(optimum.z).any(),
        "against_edge": bool(optimum.against_edge),
        "outside_priors": problem.priors.outside,
        "priors_contradicted": estimator.shares and estimator.shares.contradicted,
        "below_crushing": not problem.crushes
        and any(law.parameters[n].crushing for n in problem.space.shared),
        "systematic_residuals": metrics.systematic(points, misfit, problem.weights),
        "own_reconstruction": points.metadata.generating_model in {law.name, law.part_of or law.name},
    }
    flags = [*points.flags, *(flag for flag, applies in raised.items() if applies)]
    if holdout and holdout.flag:
        flags.append(holdout.flag)
    return tuple(dict.fromkeys(flags))


def notes_on(optimum: Optimum, holdout: Holdout | None, estimator: Estimator) -> str | None:
    problem = optimum.problem
    notes = [*problem.points.notes, *problem.roles.notes, note_on_starts(problem), holdout and holdout.note]
    notes += [*notes_on_stages(problem), _note_on_the_limit(optimum), *optimum.quantities.notes]
    notes += [*notes_on_priors(problem.priors), _note_on_contradictions(estimator), *_own_cautions(optimum)]
    notes += [_note_on_idle_priors(optimum), *_notes_on_densities(optimum), _note_on_whole_curves(optimum)]
    return " ".join(note for note in notes if isinstance(note, str)) or None


def _note_on_whole_curves(optimum: Optimum) -> str | None:
    """How a model that was fitted to a part of each triaxial test meets the rest."""
    request, law = optimum.request, optimum.problem.law
    if request.scope != "soil" or not isinstance(law, Material) or (law.softens and not law.hand_values):
        return None
    on_whole_curves = copy(law)
    on_whole_curves.softens, on_whole_curves.hand_values = True, None
    settings = request.settings.model_copy(update={"max_strain": _WHOLE_STRAIN})
    points = replace(request, law=on_whole_curves, settings=settings).points()
    values = {name: optimum.quantities.shared_value(name) for name in law.parameters}
    shares = metrics.errors_by_quantity(points, points.predict(law, values)[0]).get("q_kpa")
    if shares is None or not np.isfinite(shares[1]):
        return None
    return (
        f"Over the whole tests, to their ends or at most {100 * _WHOLE_STRAIN:g} % of strain, "
        f"the RMS error in q is {100 * shares[1]:.1f} % of the peak."
    )


def _note_on_contradictions(estimator: Estimator) -> str | None:
    if not (estimator.shares and (names := estimator.shares.contradicted)):
        return None
    priors, quantities = estimator.problem.priors.by_name, estimator.optimum.quantities
    pulled = (f"{name} ({quantities.shared_value(name):.3g} for {priors[name].centre:.3g})" for name in names)
    return f"The tests contradict the prior of {listed(pulled)}."


def _note_on_idle_priors(optimum: Optimum) -> str | None:
    problem = optimum.problem
    given = [name for name, prior in replaced_priors(problem.settings).items() if prior]
    if not (idle := [name for name in given if name not in problem.priors.by_name]):
        return None
    return f"The study's prior of {listed(idle)} is not used, since that is held or tied to others."


def _notes_on_densities(optimum: Optimum) -> Iterator[str]:
    """Where the tests' own void ratios speak against the limits that the priors took, or took for granted."""
    law, priors, points = optimum.problem.law, optimum.problem.priors, optimum.problem.points
    if not isinstance(points, ElementPoints) or "e_max" not in priors.properties:
        return
    starts = [float(one.test.e_start) for one in points.experiments]
    loosest, e_min, e_max = max(starts), priors.properties.get("e_min"), priors.properties["e_max"]
    # Consolidation to a high stress can take a specimen below e_min.
    unpressed = [float(one.test.e_start) for one in points.experiments if one.test.p0 <= _LOW_STRESS_KPA]
    check = "Check both, since the priors rest on that limit."
    if e_max and loosest > e_max + _BEYOND_A_LIMIT:
        yield f"A test starts at e = {loosest:.3f}, above the stated e_max = {e_max}. {check}"
    if e_min and unpressed and min(unpressed) < e_min - _BEYOND_A_LIMIT:
        yield f"A test starts at e = {min(unpressed):.3f}, below the stated e_min = {e_min}. {check}"
    is_unstated = not e_max and not priors.outside
    if is_unstated and law.outside_priors and given_the_soil(law.outside_priors, {"e_max": loosest}):
        yield (
            f"A test starts at e = {loosest:.3f}, and the priors describe no soil with such an e_max. "
            "State the soil's e_max and mineralogy, so that they are widened."
        )


def _own_cautions(optimum: Optimum) -> list[str]:
    """What the law itself has to say of these values for this soil."""
    law = optimum.problem.law
    if not law.cautions:
        return []
    values = {name: optimum.quantities.shared_value(name) for name in law.parameters}
    return list(call_with(law.cautions, {**optimum.request.stated_of_the_soil(), **values}))


def _note_on_the_limit(optimum: Optimum) -> str | None:
    name, points = optimum.problem.law.stress_limit, optimum.problem.points
    limit = optimum.quantities.shared_value(name) / points.x_factor if name else np.inf
    if not limit < 0.999 * points.x.max():
        return None
    return (
        f"The readings go beyond {name}, where the law does not hold, and they bend the fit. "
        f"To leave them out, set max_stress_kpa = {np.ceil(limit):.0f} in a study."
    )
