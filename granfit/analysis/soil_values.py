"""One value of a parameter for each soil, from papers and fits, and whether it counts as evidence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from granfit._util.errors import choose, listed
from granfit.analysis.remedies import remedy
from granfit.analysis.remembering import once_while_open
from granfit.analysis.same_sand import with_sands
from granfit.analysis.soil_summary import own_datasets
from granfit.analysis.stored import column, pick_study, records
from granfit.analysis.trend_notes import RESTS_ON_PRIOR, SEVERAL_DENSITIES, TOOK_IT, why_undetermined
from granfit.analysis.variables import (
    PROPERTIES,
    properties_behind,
    property_in_sql,
    property_name,
    require_parameter,
)
from granfit.data.columns import TestType
from granfit.data.index import scan_datasets
from granfit.database.store import Database
from granfit.fitting.result import LEAST_FROM_TESTS

ORIGINS = ("published", "measured", "digitized", "reconstructed")
# A reconstructed curve is no evidence of its own, so it counts only when asked for.
USUAL_ORIGINS = ("published", "measured", "digitized")

# The number of tests behind a row `v` of `internal.soil_values`.
N_TESTS = """CASE WHEN v.scope = 'test' THEN 1 ELSE (
    SELECT sum(n_tests) FROM fit_datasets JOIN datasets USING (dataset_id) WHERE fit_id = v.parameter_set
) END"""
# A soil's own calibration speaks for it, or else its series, or else single tests. Whether a value is
# determined plays no part in the choice, since those that happen to be are a biased sample.
_VALUES = """
SELECT model, name, soil_id, material, {known} AS x, origin,
    string_agg(DISTINCT test_type, ', ' ORDER BY test_type) AS test_type,
    median(value) AS value, CASE WHEN count(*) = 1 THEN min(ci_low) END AS ci_low,
    CASE WHEN count(*) = 1 THEN max(ci_high) END AS ci_high, count(*) AS n_values, min(unit) AS unit, scope,
    string_agg(DISTINCT loading, ', ' ORDER BY loading) AS loading, median(e0_ref) AS e0_ref,
    string_agg(flags, ',') AS flags, count(*) FILTER (NOT trusted) AS n_undetermined,
    string_agg(DISTINCT doubt, '; ' ORDER BY doubt) AS doubt, min(from_tests) AS from_tests,
    list_sort(list_distinct(flatten(list(priors_from)))) AS priors_from, bool_and(bundled) AS bundled,
    min(n_tests) FILTER (NOT trusted) AS n_tests, count(DISTINCT void_ratio) AS n_densities,
    min(void_ratio) AS fitted_void_ratio
FROM (
    SELECT *, {n_tests} AS n_tests FROM internal.soil_values v
    WHERE {which} AND coalesce(study = ?, true) AND {known} IS NOT NULL
        AND list_contains(?, origin) AND coalesce(list_contains(?, test_type), ?) AND NOT (? AND bundled)
    QUALIFY rank() OVER (PARTITION BY model, name, soil_id, origin ORDER BY scope <> 'soil', scope) = 1
) GROUP BY ALL ORDER BY x, soil_id, origin
"""


class Filters(NamedTuple):
    origins: Sequence[str] = ()
    test_types: Sequence[str] = ()
    study: str | None = None
    undetermined: bool = False
    mine: bool = False


def soil_values(database: Database, parameter: str, soil_property: str, filters: Filters) -> pd.DataFrame:
    """One row for each soil and origin: the median of all its series values, or else of all its tests'.

    A row is `usable` if all of those are determined, or if `undetermined` values are wanted too. What priors
    put into a value is never usable.
    """
    origins, test_types, study, undetermined, mine = filters
    model, name = require_parameter(database, parameter)
    known = choose("soil property", property_name(soil_property), PROPERTIES)
    values = database.frame(
        _VALUES.format(which="model = ? AND name = ?", known=property_in_sql(known), n_tests=N_TESTS),
        model,
        name,
        pick_study(database, study, model),
        [choose("origin", origin, ORIGINS) for origin in origins or USUAL_ORIGINS],
        [choose("test type", kind, get_args(TestType)) for kind in test_types or get_args(TestType)],
        not test_types,
        mine,
    )
    values = _with_remedies_and_owners(database, values, known, undetermined)
    return with_sands(database, values.drop(columns=["model", "name"]))


def notes_on_lacking(database: Database, parameter: str, soil_property: str, filters: Filters) -> list[str]:
    """Name the soils that have the parameter but not the property, unless they come with granfit."""
    known = property_name(soil_property)
    query = f"""SELECT DISTINCT soil_id FROM internal.soil_values
        WHERE model = ? AND name = ? AND coalesce(study = ?, true) AND list_contains(?, origin)
            AND coalesce(list_contains(?, test_type), ?) AND NOT bundled AND {property_in_sql(known)} IS NULL
        ORDER BY soil_id"""
    model, name = require_parameter(database, parameter)
    study = pick_study(database, filters.study, model)
    origins = [choose("origin", origin, ORIGINS) for origin in filters.origins or USUAL_ORIGINS]
    kinds = list(filters.test_types or get_args(TestType))
    lacking = column(database, query, model, name, study, origins, kinds, not filters.test_types)
    return [f"No {known} is known for {listed(lacking)}, which cannot join the trend."] if lacking else []


def soil_values_by_parameter(database: Database, study: str) -> dict[tuple[str, str], pd.DataFrame]:
    """In one query, what `soil_values` gives against the material for each model and name, but no `sand`."""
    query = _VALUES.format(which="name <> 'e0'", known="material", n_tests=N_TESTS)
    values = database.frame(query, study, list(USUAL_ORIGINS), list(get_args(TestType)), True, False)
    values = _with_remedies_and_owners(database, values, "material", undetermined=False)
    return {
        parameter: rows.drop(columns=["model", "name"]).reset_index(drop=True)
        for parameter, rows in values.groupby(["model", "name"])
    }


def _with_remedies_and_owners(
    database: Database, values: pd.DataFrame, known: str, undetermined: bool
) -> pd.DataFrame:
    remedies = [
        remedy(row["doubt"] or "", row["n_tests"], row["test_type"], row["fitted_void_ratio"] is not None)
        for row in records(values)
    ]
    values = _judged(values, known, undetermined)
    values["remedy"] = pd.Series(remedies, dtype=object).where(values.pop("of_tests"), "")
    values = with_ownership(database, values.drop(columns="n_tests"))
    return values.drop(columns="x") if known == "material" else values.rename(columns={"x": known})


def values_of_every_parameter(database: Database, study: str, mine: bool) -> pd.DataFrame:
    """What `soil_values` gives for each `model` and `name`, of all origins and with undetermined values.

    It leaves out e0, which belongs to a specimen and not to a soil.
    """
    query = _VALUES.format(which="name <> 'e0'", known="material", n_tests="NULL")
    values = database.frame(query, study, list(ORIGINS), list(get_args(TestType)), True, mine)
    return _judged(values, "material", undetermined=True)


def _judged(values: pd.DataFrame, known: str, undetermined: bool) -> pd.DataFrame:
    """Word each `doubt`. Add `of_tests`, for one value that the tests and not priors gave, and `usable`."""
    values["flags"] = values["flags"].map(_distinct_flags)
    counts = values[["n_undetermined", "n_values", "scope", "doubt"]]
    values["doubt"] = [why_undetermined(row) for row in records(counts)]
    assumed = rests_on_prior(values.pop("from_tests"))
    circular = took_any(values["priors_from"], properties_behind(known))
    several = values.pop("n_densities") > 1
    values.loc[assumed, "doubt"] = RESTS_ON_PRIOR
    values.loc[circular, "doubt"] = TOOK_IT.format(" or ".join(properties_behind(known)))
    values.loc[several, ["value", "doubt"]] = [np.nan, SEVERAL_DENSITIES]
    values["of_tests"] = ~(assumed | circular | several)
    values["usable"] = ((values.pop("n_undetermined") == 0) | undetermined) & values["of_tests"]
    return values


def with_ownership(database: Database, rows: pd.DataFrame) -> pd.DataFrame:
    """Replace `bundled` by `own`. Fetched measurements are not bundled, but nor are they the user's."""
    is_public = rows["bundled"].astype(bool) | rows["soil_id"].isin(_fetched_soils(database))
    return rows.drop(columns="bundled").assign(own=~is_public)


@once_while_open
def _fetched_soils(database: Database) -> list[str]:
    query = """SELECT soil_id FROM datasets WHERE NOT dataset_bundled
        GROUP BY ALL HAVING NOT bool_or(list_contains(?, dataset_id))"""
    return column(database, query, own_datasets(scan_datasets(database.workspace), database.workspace))


def rests_on_prior(from_tests: pd.Series) -> pd.Series:
    return from_tests.astype(float) < LEAST_FROM_TESTS


def took_any(priors_from: pd.Series, properties: Sequence[str]) -> pd.Series:
    return priors_from.map(lambda taken: bool(set(taken) & set(properties))).astype(bool)


def _distinct_flags(flags: str) -> str | None:
    return ",".join(sorted(set(flags.split(",")) - {""})) or None


def split_usable(values: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `soil_values` that are to be used, and those left out."""
    rows, usable = (
        values.drop(columns=["usable", "priors_from", "fitted_void_ratio"], errors="ignore"),
        values["usable"],
    )
    return rows[usable].reset_index(drop=True), rows[~usable].reset_index(drop=True)
