"""Find a model's parameters for one soil: in a fit, in a paper, or as the user gives them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from granfit._util.errors import GranfitError, choose, listed, warn
from granfit._util.typing import Floats
from granfit.analysis.estimates import NO_CALIBRATION, estimate_set, with_index_properties
from granfit.analysis.known_values import Calibration, Span, Values
from granfit.analysis.stored import (
    column,
    find_fit,
    find_soil_fit,
    has_soil_fit,
    pick_study,
    records,
    require_dataset,
    require_model,
    require_soil,
)
from granfit.database.store import Database
from granfit.fitting.points.density_groups import void_ratio_named
from granfit.fitting.result import FLAGS, Fit, at_its_density, details_of, points_of
from granfit.fitting.settings import require_within
from granfit.modeling.discovery import Registry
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


@dataclass(frozen=True)
class Source:
    """Where parameters are to come from."""

    database: Database
    registry: Registry
    soil: str | None = None
    dataset: str | None = None
    test: str | None = None
    study: str | None = None
    # For an estimate: the index properties that the user gives, by their names in `Soil`.
    estimate_from: Mapping[str, float | None] | None = None
    # These choose among the fits of a model of one density.
    relative_density: float | None = None
    void_ratio: float | None = None

    def calibration(
        self, model: str, given: Mapping[str, float], test_type: str | None = None
    ) -> Calibration:
        """A dataset's fit; a soil's published values, or else its one fit; and then the `given` values."""
        with self.database.reading() if self.soil or self.dataset else nullcontext():
            return self._calibration(model, given, test_type)

    def law(self, model: str) -> Law:
        """The law of a model, or of a study's label for one."""
        return self.registry.laws.get(model) or self.registry[require_model(self.database, model)]

    def _calibration(self, model: str, given: Mapping[str, float], test_type: str | None) -> Calibration:
        law = self.law(model)
        if self.soil and self.dataset:
            raise GranfitError("Give --soil or --dataset, not both.")
        if self.estimate_from is not None:
            return _with_given(_without_spreads_if_overridden(self._estimate(law), given), given)
        if self.soil or self.dataset:
            stored = _with_defaults(self._stored(law, model, test_type))
            return _with_given(_without_spreads_if_overridden(stored, given), given)
        origin = (
            "the values given, with stresses taken as mean ones" if law.mean_stress else "the values given"
        )
        return _with_given(_with_defaults(Calibration(law, origin)), given)

    def index_properties(self) -> Row:
        """Of the soil that is to be estimated."""
        if self.dataset or self.study:
            raise GranfitError("An estimate comes from no fit. Leave out --dataset and --study.")
        stated = require_soil(self.database, self.soil) if self.soil else {}
        return with_index_properties(stated, self.estimate_from or {})

    def named_void_ratio(self) -> float | None:
        """The void ratio, or that of the relative density between the soil's limits."""
        if self.relative_density is None:
            return self.void_ratio
        soil_id = require_dataset(self.database, self.dataset)["soil_id"] if self.dataset else self.soil
        stated = require_soil(self.database, soil_id) if soil_id else {}
        given = {name: value for name, value in (self.estimate_from or {}).items() if value is not None}
        return void_ratio_named(stated | given, self.relative_density, self.void_ratio)

    def _estimate(self, law: Law) -> Calibration:
        soil = self.index_properties()
        found = estimate_set(law, soil, self.relative_density)
        warn(NO_CALIBRATION)
        values = {name: one.value for name, one in found.values.items()}
        limits = _span([soil[name] for name in ("e_min", "e_max") if soil.get(name)])
        return _with_defaults(
            Calibration(
                law,
                found.origin,
                values=values,
                e0_range=limits,
                soil=soil,
                estimated=found.values,
                tied=found.tied,
            )
        )

    def _stored(self, law: Law, model: str, test_type: str | None) -> Calibration:
        soil_id = self.soil or require_dataset(self.database, self.dataset or "")["soil_id"]
        soil = require_soil(self.database, soil_id)
        if self.dataset and list(law.scopes) == ["soil"]:
            raise GranfitError(f"{model} is fitted to a whole soil. Give --soil {soil_id}, not --dataset.")
        query = "SELECT 1 FROM fits WHERE model = ? AND soil_id = ? AND study = ?"
        names_a_fit = self.study and column(self.database, query, model, soil_id, self.study)
        if self.soil and not names_a_fit and (rows := self._published_rows(model)):
            return _from_paper(law, rows, soil)
        return _from_fit(law, self._fit(model, test_type), soil)

    def labels(self, base_model: str, beside: str) -> list[str]:
        """A model's own name, and its labels in the study that has the model or label `beside`."""
        if not (self.soil or self.dataset):
            return [base_model]
        query = """SELECT DISTINCT model FROM fits WHERE base_model = ? AND status = 'ok'
            AND study IN (SELECT study FROM fits WHERE model = ? AND coalesce(study = ?, true))
            AND (dataset_id = ? OR soil_id = ?) ORDER BY model <> base_model, model"""
        return column(self.database, query, base_model, beside, self.study, self.dataset, self.soil) or [
            base_model
        ]

    def _fit(self, model: str, test_type: str | None) -> Fit:
        dataset = self.dataset
        if dataset is None:
            assert self.soil
            if self.test is None and has_soil_fit(self.database, model, self.soil, self.study):
                return find_soil_fit(
                    self.database, model, self.soil, self.study, self.relative_density, self.void_ratio
                )
            query = """SELECT dataset_id FROM fits
                WHERE model = ? AND soil_id = ? AND study = ? AND status = 'ok' AND scope <> 'soil'
                GROUP BY dataset_id, test_type
                QUALIFY rank() OVER (ORDER BY test_type = ? DESC) = 1 ORDER BY 1"""
            study = pick_study(self.database, self.study, model)
            fitted = column(self.database, query, model, self.soil, study, test_type or "")
            if len(fitted) != 1:
                raise GranfitError(
                    f"{model} was fitted to {listed(fitted)}. Choose one with --dataset."
                    if fitted
                    else f"The soil {self.soil} has no published or fitted {model}. {self._elsewhere(model)}"
                )
            dataset = fitted[0]
        return find_fit(self.database, model, dataset, self.test, self.study)

    def _elsewhere(self, model: str) -> str:
        query = """SELECT DISTINCT soil_id FROM published_parameters JOIN soils USING (soil_id)
            WHERE model = ? AND sand = (SELECT sand FROM soils WHERE soil_id = ?) ORDER BY 1"""
        mend = f"Run `granfit run --soil {self.soil} --model {model}`, or give --set."
        if others := column(self.database, query, model, self.soil):
            mend += (
                f" Or take what was published for the same sand, whose batch may differ: {listed(others)}."
            )
        return mend

    def _published_rows(self, model: str) -> list[Row]:
        query = "FROM published_parameters WHERE soil_id = ? AND model = ? AND value IS NOT NULL"
        rows = records(self.database.frame(query, self.soil, model))
        tests = list(dict.fromkeys(row["test_id"] for row in rows if row["test_id"]))
        if len(tests) > 1 and self.test is None:
            raise GranfitError(f"The paper has values for each test. Choose with --test: {'; '.join(tests)}.")
        if tests and self.test is not None:
            rows = [row for row in rows if row["test_id"] == choose("test", self.test, tests)]
        return rows


def calibration_of_fit(law: Law, fit: Fit, given: Mapping[str, float]) -> Calibration:
    """A fit's values, and then the `given` ones. It needs no database."""
    fitted = _with_defaults(_from_fit(law, fit, dict(details_of(fit).soil)))
    return _with_given(_without_spreads_if_overridden(fitted, given), given)


def _with_defaults(found: Calibration) -> Calibration:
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


def _with_given(found: Calibration, given: Mapping[str, float]) -> Calibration:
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


def _from_paper(law: Law, rows: list[Row], soil: Row) -> Calibration:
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
        e0_range=_span([printed[name] for name in ("e0", "e_oL", "e_oU") if name in printed]),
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


def _from_fit(law: Law, fit: Fit, soil: Row) -> Calibration:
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
    return _span([estimate.value for estimate in fit.parameters.values() if estimate.name in names])


def _span(values: Sequence[float]) -> Span | None:
    return (min(values), max(values)) if values else None
