"""One fit from start to finish. Whatever happens, the answer is a `Fit`: ok, skipped or failed."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from math import isfinite

import numpy as np

from granfit._errors import GranfitError
from granfit._files import digest
from granfit.data.dataset import Dataset
from granfit.fitting import statistics, uncertainty
from granfit.fitting.borrowing import Loan, loans, parameters_spent
from granfit.fitting.estimates import Estimator
from granfit.fitting.families import select_points
from granfit.fitting.finish import finish, on_bound
from granfit.fitting.holdout import LeftOut, leave_one_out
from granfit.fitting.points import Skip
from granfit.fitting.problem import LOOSEST, Problem
from granfit.fitting.result import Fit
from granfit.fitting.search import search
from granfit.fitting.settings import Settings, references
from granfit.modeling.discovery import describe_failure
from granfit.modeling.law import Law
from granfit.modeling.terms import Array


def calibrate(
    law: Law, dataset: Dataset, test_id: str | None, settings: Settings, sources: Mapping[str, Fit | str]
) -> Fit:
    """Fit one test, or with no `test_id` the series.

    `sources` has, for each parameter held at another fit's value, that fit or the reason for its absence.
    """
    fit = Fit(law.name, dataset.id, "series" if test_id is None else "test", test_id, _law=law)
    try:
        with np.errstate(all="ignore"):
            problem = _pose(law, dataset, test_id, settings, sources)
            _solve(problem, loans(references(law, settings), sources, dataset.id, law.family), fit)
    except Skip as reason:
        return Fit(law.name, dataset.id, fit.scope, test_id, "skipped", str(reason))
    except GranfitError as reason:
        return Fit(law.name, dataset.id, fit.scope, test_id, "failed", str(reason))
    except Exception as error:
        cause = describe_failure(error, law.file.path if law.file else law.name)
        return Fit(law.name, dataset.id, fit.scope, test_id, "failed", f"{cause} {_advice(error)}")
    return fit


def _advice(error: Exception) -> str:
    if isinstance(error, NameError):
        return "Check the spelling, and the imports at the top of the file."
    if "NoneType" in str(error):
        return "Check that the function returns its result."
    if "bitwise_xor" in str(error) or "for ^" in str(error):
        return "Write a power as **, not ^."
    return "A law must take NumPy arrays for all its arguments and return their broadcast shape."


def _pose(
    law: Law, dataset: Dataset, test_id: str | None, settings: Settings, sources: Mapping[str, Fit | str]
) -> Problem:
    points = select_points(dataset, test_id, law, settings)
    staged = settings.procedure == "staged"
    if (law.needs_two_densities or staged) and points.one_density:
        raise Skip(
            "It needs tests at two densities or more, and these start within 0.01 of one void ratio. "
            "Add a test at another density."
        )
    borrowed: dict[str, float | str] = {}
    for name, (model, parameter) in references(law, settings).items():
        source = sources[name]
        if isinstance(source, str) or source.status != "ok" or parameter not in source.parameters:
            why = source if isinstance(source, str) else source.reason or f"It has no shared {parameter}."
            raise Skip(f"It takes {name} from the fit of {model}, which gave none. {why}")
        estimate = source.parameters[parameter]
        borrowed[name] = estimate.value
        if not estimate.determined and estimate.role != "fixed":
            points.flags.append("held_undetermined")
            points.doubt = f"it rests on {model}.{parameter}, which is not determined"
    if borrowed:
        settings = settings.model_copy(update={"fixed": settings.fixed | borrowed})
    problem = Problem(law, points, settings)
    if not problem.names:
        raise Skip("Every parameter is held, so there is nothing to fit. Free one.")
    distinct = len(set(zip(points.curve.tolist(), points.x.tolist(), strict=True)))
    if distinct <= len(problem.names):
        raise Skip(
            f"Too few points: {distinct} for {len(problem.names)} parameters, and a fit needs more points "
            "than parameters. Add readings, or fix a parameter in a study."
        )
    return problem


def _solve(problem: Problem, borrowed: list[Loan], fit: Fit) -> None:
    points, settings, law = problem.points, problem.settings, problem.law
    z = search(problem)
    if settings.procedure == "joint":
        z = finish(problem, z)
    predicted = np.broadcast_to(problem.predict(problem.values(z[None])), (1, len(points)))[0]
    if not np.isfinite(predicted).all():
        raise GranfitError("The model returns NaN at some points of its best fit. Check its bounds.")
    _require_e0_at_zero(problem, z)
    misfit = problem.misfit(predicted)

    fit.n_points, fit.n_parameters = len(points), len(z) + parameters_spent(borrowed)
    vars(fit).update(statistics.goodness(points, predicted, misfit, fit.n_parameters))
    fit.errors = statistics.errors_by_quantity(points, predicted)
    fit._points = {
        "test_id": np.array(points.test_ids, dtype=object)[points.test],
        "abscissa": np.full(len(points), points.abscissa, dtype=object),
        "x": points.x,
        "quantity": points.quantity.astype(object),
        "observed": points.observed,
        "predicted": predicted,
    }
    left_out = leave_one_out(problem, z, borrowed) if settings.holdout else None
    if left_out and isfinite(left_out.rmse):
        fit.holdout_rmse = left_out.rmse
    _estimate(problem, z, left_out, borrowed, fit)

    raised = {
        "on_bound": on_bound(problem, z).any(),
        "below_crushing": not problem.crushes and any(law.parameters[n].crushing for n in problem.shared),
        "systematic_residuals": statistics.systematic(points, misfit),
        "holdout_failed": left_out and fit.holdout_rmse is None,
        "own_reconstruction": points.metadata.generating_model in {law.name, law.part_of or law.name},
    }
    fit.flags = tuple(dict.fromkeys([*points.flags, *(flag for flag, applies in raised.items() if applies)]))
    arrays = (points.x, points.observed, problem.weights)
    fit._comparison = digest(
        law.family, f"{settings.loss} {settings.loss_scale}", *(a.tobytes() for a in arrays)
    )


def _require_e0_at_zero(problem: Problem, z: Array) -> None:
    law, values = problem.law, problem.values(z[None])
    # A law with a reference specimen may jump at zero stress for a looser one.
    if law.family != "compression" or any(term.fact == LOOSEST for term in law.inputs.values()):
        return
    first = {name: np.ravel(value)[:1] for name, value in values.items()}
    start = float(np.ravel(law(np.zeros(1), **first))[0])
    if not abs(start - first["e0"][0]) < 1e-4:
        raise GranfitError(
            f"At zero stress the model gives {start:.4g}, not e0 = {first['e0'][0]:.4g}. A compression law "
            "must return the void ratio, starting from e0: shift its stress, as in log(1 + stress / s0)."
        )


def _estimate(problem: Problem, z: Array, left_out: LeftOut | None, borrowed: list[Loan], fit: Fit) -> None:
    method = problem.settings.intervals
    linear = uncertainty.linearize(problem, z)
    spreads = [linear.spread]
    if method == "auto" and left_out:
        spreads.append(uncertainty.jackknife(left_out))
    elif method == "bootstrap":
        spreads.append(uncertainty.bootstrap(problem, z, linear))
    profiled = uncertainty.profile(problem, z, linear) if method == "profile" else {}
    fit.interval_method = method if method != "auto" else "jackknife" if left_out else "covariance"
    fit.correlations = uncertainty.correlations(problem, z, spreads[-1])
    for index, loan in product(range(len(spreads)), borrowed):
        # The jackknife has already repeated a lender that saw the same tests.
        if not (index and method == "auto" and loan.same_tests):
            spreads[index] = uncertainty.with_loan(spreads[index], problem, z, loan)
    estimator = Estimator(problem, z, spreads, profiled, left_out)
    for estimate in estimator.estimates():
        fit._add(estimate)
    fit._lendable = estimator.for_borrowers()
    points = problem.points
    fit._prediction = estimator.for_prediction() | {
        "x_factor": points.x_factor,
        "x_range": [float(points.x.min()), float(points.x.max())],
    }
