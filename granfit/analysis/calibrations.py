"""Make a `Calibration` of a fit or of a paper's values, and lay the user's values over it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from granfit._util.errors import GranfitError, choose, listed, warn
from granfit._util.typing import Floats
from granfit.analysis.known_values import Calibration, Span, Values
from granfit.fitting.result import FLAGS, Fit, at_its_density, details_of, points_of
from granfit.fitting.settings import require_within
from granfit.modeling.law import Law
from granfit.modeling.terms import arguments_of

Row = dict[str, Any]
# The flags of a fit that bear on what it predicts.
_FLAGS_TO_REPEAT = {
    "below_crushing",
    "k0_assumed",
    "outdated",
    "holdout_failed",
    "against_edge",
    "outside_priors",
    "priors_contradicted",
}
# The share of a printed ± by which a value is moved, to find the slope of a prediction.
_NUDGE = 1e-3


def calibration_of_fit(law: Law, fit: Fit, given: Mapping[str, float]) -> Calibration:
    """A fit's values, and then the `given` ones. It needs no database."""
    return with_given(with_defaults(from_fit(law, fit, dict(details_of(fit).soil))), given)


def with_given(found: Calibration, given: Mapping[str, float]) -> Calibration:
    """Fitted, published or estimated values, with the `given` ones in their place."""
    return with_values_set(_without_spreads_if_overridden(found, given), given)


def with_defaults(found: Calibration) -> Calibration:
    """An input that has no value yet is the soil's, and a held parameter is the model's own."""
    law, defaults = found.law, {}
    for name, term in law.terms.items():
        default = (
            found.soil.get(law.inputs[name].fact) if name in law.inputs else getattr(term, "fixed", None)
        )
        if isinstance(default, float | int) and name != "fines_content":
            defaults[name] = float(default)
    return replace(found, values={**defaults, **found.values})


def _without_spreads_if_overridden(found: Calibration, given: Mapping[str, float]) -> Calibration:
    """What is known of the uncertainty belongs to the values that were calibrated together."""
    overridden = [name for name in given if name in found.values and name != "e0"]
    if not overridden:
        return found
    origin = f"{found.origin}, but with {listed(overridden, 20)} as set"
    return replace(found, origin=origin, values=found.best(), spreads=(), ends=0, as_published=False)


def with_values_set(found: Calibration, given: Mapping[str, float]) -> Calibration:
    law = found.law
    for name, value in given.items():
        if not np.isfinite(value):
            raise GranfitError(f"--set {name} needs a finite number, not {value}.")
        choose(f"parameter of {law.name}", name, law.arguments)
        if parameter := law.parameters.get(name):
            require_within(law, name, value, (parameter.lower, parameter.upper))
    found = found.with_values({name: float(value) for name, value in given.items()})
    found = _with_ties(found, given)
    if refusal := law.refusal_of(found.best()):
        raise GranfitError(refusal)
    if given and law.admissible and not found.allows():
        raise GranfitError(
            f"{law.name} does not allow these values of {listed(arguments_of(law.admissible))} together. "
            "Check whether two of them are swapped."
        )
    return found


def _with_ties(found: Calibration, given: Mapping[str, float]) -> Calibration:
    """A tie gives a value that is lacking, and renews one that follows from what the user has set."""
    law, changed = found.law, set(given)
    for name, tie in law.ties.items():
        is_stale = name in found.tied and name not in given and not changed.isdisjoint(tie.names)
        if (is_stale or name not in found.values) and found.values.keys() >= set(tie.names):
            value, before = float(tie.evaluate(found.best())), found.best().get(name)
            found = replace(found.with_values({name: value}), tied=[*found.tied, name])
            changed.add(name)
            if np.isfinite(value) and value != before:
                stated = f"{value:.6g} {law.parameters[name].unit}".strip()
                warn(f"{name} is not given, and is taken as {tie.in_words}: {stated}.")
    idle = [name for name in given if name in law.parameters and name not in law.needed]
    if idle and not any(name in changed - given.keys() for name in law.ties):
        warn(f"Setting {listed(idle)} has no effect here. Set {listed(law.ties)} itself.")
    return found


def from_paper(law: Law, rows: list[Row], soil: Row) -> Calibration:
    """`rows` are of the view `published_parameters`, and all of one set."""
    first, printed = rows[0], {row["name"]: row["value"] for row in rows}
    used = [row for row in rows if row["name"] in law.arguments]
    _warn_if_no_evidence(law, used)
    uncertain = [row for row in used if row["plus_minus"]]
    return Calibration(
        law,
        origin=", ".join(filter(None, (first["source"], first["test_type"]))),
        as_published=True,
        values={row["name"]: _nudged_in_turn(row, uncertain) for row in used},
        spreads=[np.full(len(uncertain), 1 / _NUDGE)] if uncertain else [],
        stress_range=(first["min_stress_kpa"] or 0, first["max_stress_kpa"])
        if first["max_stress_kpa"]
        else None,
        stress_limit=printed.get(law.stress_limit),
        e0_range=span_of([printed[name] for name in ("e0", "e_oL", "e_oU") if name in printed]),
        soil=soil,
    )


def _warn_if_no_evidence(law: Law, rows: list[Row]) -> None:
    for row in rows:
        parameter = law.parameters.get(row["name"])
        if not row["evidence"] and parameter and parameter.fixed is None:
            warn(f"These published values are no evidence of their own. {row['note']}")
            return


def _nudged_in_turn(row: Row, uncertain: list[Row]) -> Floats:
    """A printed value, and then its value as each ± moves alone: the paper gives no correlation."""
    nudges = [_NUDGE * row["plus_minus"] if moved is row else 0 for moved in uncertain]
    return float(row["value"]) + np.array([0, *nudges])


def from_fit(law: Law, fit: Fit, soil: Row) -> Calibration:
    _warn_of_doubts(fit)
    stored = details_of(fit).prediction
    at_ends = {name: ends for name, ends in stored.get("ends", {}).items() if name in law.arguments}
    values: Values = {
        name: np.append(at_spreads, at_ends.get(name, []))
        for name, at_spreads in stored["values"].items()
        if name in law.arguments
    }
    if fit.scope != "soil" and "e0" in fit.parameters:
        values["e0"] = fit.parameters["e0"].value
    tested = _tested_on_soil(fit) if fit.scope == "soil" else _tested_on_dataset(law, fit, values)
    of_test = f", test {fit.test_id}" if fit.test_id else ""
    return Calibration(
        law,
        origin=f"the fit to {fit.dataset_id or fit.soil_id}{of_test}{at_its_density(fit)}",
        values=values,
        spreads=[np.array(weights) for weights in stored["weights"]],
        ends=max((len(at_ends[name]) for name in at_ends if name in values), default=0),
        scatter=fit.holdout_rmse or fit.rmse or 0.0,
        x_factor=stored["x_factor"],
        soil=soil,
        fit=fit,
        tied=stored.get("tied", ()),
        **tested._asdict(),
    )


def _warn_of_doubts(fit: Fit) -> None:
    for flag in sorted(_FLAGS_TO_REPEAT & set(fit.flags)):
        warn(FLAGS[flag])
    fitted = [estimate for estimate in fit.parameters.values() if estimate.role == "fitted"]
    if lacking := [estimate.name for estimate in fitted if estimate.stderr is None]:
        warn(f"The tests give no interval for {listed(lacking)}, so the prediction's may be far too narrow.")


class _Tested(NamedTuple):
    """What a fit's tests covered, in the words of a `Calibration`."""

    stress_range: Span | None
    e0_range: Span | None
    loadings: frozenset[str]
    fines_range: Span | None = None
    stress_limit: float | None = None


def _tested_on_soil(fit: Fit) -> _Tested:
    stored = details_of(fit).prediction
    return _Tested(
        stress_range=tuple(stored["stress_range"]),
        e0_range=tuple(stored["void_ratio_range"]),
        loadings=frozenset(stored["loadings"]),
    )


def _tested_on_dataset(law: Law, fit: Fit, values: Values) -> _Tested:
    stored, abscissa = details_of(fit).prediction, points_of(fit)["abscissa"][0]
    # The tests' own facts come first. Without them, the range is that of the fitted points.
    stress_range, fines_range = _span_over_tests(fit, "p0"), _span_over_tests(fit, "fines_content")
    if stress_range is None and abscissa.endswith("kpa"):
        stress_range = tuple(stored["x_range"])
    if fines_range is None and abscissa == "fines_content":
        fines_range = tuple(stored["x_range"])
    loadings = []
    if "undrained" in values:
        loadings.append("undrained" if np.ravel(values["undrained"])[0] else "drained")
    limit = fit.parameters.get(law.stress_limit or "")
    return _Tested(
        stress_range=stress_range,
        e0_range=_span_over_tests(fit, "e0", "e_start"),
        loadings=frozenset(loadings),
        fines_range=fines_range,
        stress_limit=limit.value / stored["x_factor"] if limit else None,
    )


def _span_over_tests(fit: Fit, *names: str) -> Span | None:
    return span_of([estimate.value for estimate in fit.parameters.values() if estimate.name in names])


def span_of(values: Sequence[float]) -> Span | None:
    return (min(values), max(values)) if values else None
