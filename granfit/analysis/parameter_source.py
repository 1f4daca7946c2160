"""Find a model's parameters for one soil: in a fit, in a paper, or as the user gives them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass

from granfit._util.errors import GranfitError, choose, listed, warn
from granfit.analysis.calibrations import (
    Row,
    from_fit,
    from_paper,
    span_of,
    with_defaults,
    with_given,
    with_values_set,
)
from granfit.analysis.estimates import NO_CALIBRATION, estimate_set, with_index_properties
from granfit.analysis.known_values import Calibration
from granfit.analysis.stored import (
    column,
    column_once,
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
from granfit.fitting.result import Fit
from granfit.modeling.discovery import Registry
from granfit.modeling.law import Law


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
            return with_given(self._estimate(law), given)
        if self.soil or self.dataset:
            return with_given(with_defaults(self._stored(law, model, test_type)), given)
        origin = (
            "the values given, with stresses taken as mean ones" if law.mean_stress else "the values given"
        )
        return with_values_set(with_defaults(Calibration(law, origin)), given)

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
        limits = span_of([soil[name] for name in ("e_min", "e_max") if soil.get(name)])
        return with_defaults(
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
        names_a_fit = self.study and column_once(self.database, query, model, soil_id, self.study)
        if self.soil and not names_a_fit and (rows := self._published_rows(model)):
            return from_paper(law, rows, soil)
        return from_fit(law, self._fit(model, test_type), soil)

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
