"""Pair the values of two variables: test by test where both belong to the same tests, or else soil by soil.

Each side is first read as rows with a `value`, a `soil_id` and an `origin`. In the pairs, the first side's
columns keep their names, and the second side's end in `_x`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

import pandas as pd

from granfit._util.errors import GranfitError, choose, listed
from granfit.analysis.soil_values import N_TESTS, ORIGINS, USUAL_ORIGINS, Filters, rests_on_prior, took_any
from granfit.analysis.stored import pick_study
from granfit.analysis.trend_notes import (
    RESTS_ON_PRIOR,
    SEVERAL_DENSITIES,
    TOOK_IT,
    notes_on_densities,
    notes_on_stated_properties,
)
from granfit.analysis.variables import (
    Measure,
    ModelParameter,
    SoilVariable,
    Variable,
    properties_behind,
    property_in_sql,
)
from granfit.data.columns import TRIAXIAL, TestType
from granfit.database.store import Database

STATED = "stated"
_SCOPES = ("soil", "series", "test")
_ROWS_OF_PARAMETER = f"""
SELECT soil_id, material, origin, test_type, dataset_id, test_id, scope, parameter_set, value,
    ci_low, ci_high, coalesce(unit, '') AS unit, trusted, doubt, flags, loading, e0_ref, from_tests,
    priors_from, bundled, void_ratio AS fitted_void_ratio, {N_TESTS} AS n_tests
FROM internal.soil_values v WHERE model = ? AND name = ? AND coalesce(study = ?, true) AND value IS NOT NULL
"""
MEASURED_TESTS = """
SELECT *, coalesce(direction = 'extension', false) AS extended,
    coalesce(sieved_after_kpa > 0 OR work_kpa > 0 OR sieved_after_test IS NOT NULL, false)
        AND test_type = 'grading' AS broken,
    dataset_id IN (SELECT dataset_id FROM datasets WHERE dataset_bundled) AS of_bundled_dataset
FROM internal.measured_tests
"""
_ROWS_OF_MEASURE = f"""
SELECT soil_id, material, provenance AS origin, test_type, dataset_id, test_id, {{column}} AS value,
    '' AS unit, loading, true AS trusted, extended,
    list_contains(string_split(coalesce(taken_at_end, ''), ', '), '{{column}}') AS at_end,
    list_contains(string_split(coalesce(assumed, ''), ', '), '{{column}}') AS assumed,
    broken, of_bundled_dataset AS bundled
FROM ({MEASURED_TESTS}) WHERE list_contains(?, test_type) ORDER BY dataset_id, position
"""
# Such values stay in: to drop the tests with no clear peak would be to drop the loose specimens.
_CAUTIONS = {
    "at_end": "is taken at the end of the test, short of a peak",
    "assumed": "rests on an assumed start of shearing",
}
_ROWS_OF_PROPERTY = """
SELECT soil_id, material, '{origin}' AS origin, {column} AS value, '' AS unit, true AS trusted, bundled
FROM soils WHERE {column} IS NOT NULL
"""


class Pairs(NamedTuple):
    """`point` is test or soil. `notes` say in sentences what was paired and what was passed over."""

    rows: pd.DataFrame
    point: str
    notes: list[str]


def pair(database: Database, y: Variable, x: Variable, filters: Filters) -> Pairs:
    _require_useful(filters, y, x)
    sides = [_of_origins(_rows_of(database, one, filters.study), one, filters) for one in (y, x)]
    if filters.mine:
        sides = [side[~side["bundled"].astype(bool)] for side in sides]
    sides = _of_test_types(sides, filters.test_types)
    notes: list[str] = []
    sides = [_at_one_density(side, notes) for side in sides]
    sides = [_without_priors(side, other, notes) for side, other in zip(sides, (x, y), strict=True)]
    first, second = _comparable(sides, (y, x), filters, notes)
    if isinstance(y, ModelParameter) and isinstance(x, ModelParameter):
        if y.model == x.model:
            pairs = _within_fits(first, second)
            return pairs._replace(notes=[*pairs.notes, *dict.fromkeys(notes)])
        notes.append("Both values of a soil have the same origin.")
        shared = first[["soil_id", "origin"]].merge(second[["soil_id", "origin"]]).drop_duplicates()
        first, second = first.merge(shared), second.merge(shared)
    first, second = _speaking_for_soils(first), _speaking_for_soils(second)
    if (tests := _on_same_tests(first, second)) is not None:
        return Pairs(_reached(_reached(tests, "value", y, notes), "value_x", x, notes), "test", notes)
    for variable in (y, x):
        if isinstance(variable, Measure):
            notes.append(_median_of(variable))
    first = _by_soil(_reached(_unbroken(first, notes), "value", y, notes))
    second = _by_soil(_reached(_unbroken(second, notes), "value", x, notes))
    return Pairs(_side_by_side(first, second, ["soil_id", "material"]), "soil", notes)


def _at_one_density(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Less the soils that have a value for each of several densities."""
    if "fitted_void_ratio" not in rows:
        return rows
    several = rows.groupby("soil_id")["fitted_void_ratio"].transform("nunique") > 1
    said = notes_on_densities(rows[~several])
    if several.any():
        said.append(f"Left out: {listed(rows.loc[several, 'soil_id'].unique())}, {SEVERAL_DENSITIES}.")
    notes += [note for note in said if note not in notes]
    return rows[~several].drop(columns="fitted_void_ratio")


def _without_priors(rows: pd.DataFrame, other: Variable, notes: list[str]) -> pd.DataFrame:
    """Less the values that rest on priors, or whose priors took what stands on the other side."""
    if "from_tests" not in rows:
        return rows
    properties = properties_behind(other.label)
    circular = took_any(rows["priors_from"], properties)
    assumed = rests_on_prior(rows["from_tests"]) & ~circular
    for left_out, why in ((circular, TOOK_IT.format(" or ".join(properties))), (assumed, RESTS_ON_PRIOR)):
        if left_out.any():
            notes.append(f"Left out: {listed(rows.loc[left_out, 'soil_id'].unique())}, {why}.")
    rows = rows[~(circular | assumed)]
    notes += notes_on_stated_properties(rows["priors_from"])
    return rows.drop(columns=["from_tests", "priors_from"])


def _side_by_side(first: pd.DataFrame, second: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return first.merge(second.rename(columns=lambda name: name if name in keys else f"{name}_x"), on=keys)


def _median_of(measure: Measure) -> str:
    caution = "" if measure.test_types == ("grading",) else ", so it depends on their densities and stresses"
    return f"A soil's {measure.label} is the median of its tests{caution}."


def _require_useful(filters: Filters, *variables: Variable) -> None:
    if not any(isinstance(one, ModelParameter) for one in variables):
        if filters.study is not None or filters.undetermined:
            raise GranfitError("--study and --undetermined are for a model's parameters. Leave them out.")
        if "published" in filters.origins:
            raise GranfitError("Only a model's parameters are published. Leave out --origin published.")
    if all(isinstance(one, SoilVariable) for one in variables) and (filters.origins or filters.test_types):
        raise GranfitError("A soil's properties have no --origin or --test-type. Leave them out.")


def _rows_of(database: Database, variable: Variable, study: str | None) -> pd.DataFrame:
    if isinstance(variable, ModelParameter):
        study = pick_study(database, study, variable.model)
        return database.frame(_ROWS_OF_PARAMETER, variable.model, variable.name, study)
    if isinstance(variable, Measure):
        return database.frame(_ROWS_OF_MEASURE.format(column=variable.stored_as), list(variable.test_types))
    return database.frame(_ROWS_OF_PROPERTY.format(column=property_in_sql(variable.label), origin=STATED))


def _of_origins(rows: pd.DataFrame, variable: Variable, filters: Filters) -> pd.DataFrame:
    if isinstance(variable, SoilVariable):
        return rows
    origins = [choose("origin", origin, ORIGINS) for origin in filters.origins]
    if isinstance(variable, Measure):
        origins = [origin for origin in origins if origin != "published"]
    return rows[rows["origin"].isin(origins or USUAL_ORIGINS)]


def _of_test_types(sides: list[pd.DataFrame], test_types: Sequence[str]) -> list[pd.DataFrame]:
    """A type narrows the side that has it, so that an oedometer's λ can meet an undrained measure."""
    has = [set(side.get("test_type", ())) for side in sides]
    for kind in test_types:
        if choose("test type", kind, get_args(TestType)) not in set.union(*has):
            raise GranfitError(f"Neither side has values from {kind} tests. Leave out --test-type {kind}.")
    return [
        side[side["test_type"].isin(test_types)] if kinds.intersection(test_types) else side
        for side, kinds in zip(sides, has, strict=True)
    ]


def _comparable(
    sides: list[pd.DataFrame], variables: Sequence[Variable], filters: Filters, notes: list[str]
) -> list[pd.DataFrame]:
    """A triaxial measure means another thing in extension or without drainage, so those are not mixed in."""
    kept = []
    for rows, variable in zip(sides, variables, strict=True):
        if isinstance(variable, Measure) and variable.test_types == TRIAXIAL:
            undrained = rows["test_type"] == "triaxial_undrained"
            if not set(TRIAXIAL).intersection(filters.test_types) and 0 < undrained.sum() < len(rows):
                mend = "--test-type triaxial_undrained takes them"
                notes.append(f"It leaves out {undrained.sum()} undrained test(s); {mend}.")
                rows = rows[~undrained]
            if 0 < rows["extended"].sum() < len(rows):
                notes.append(f"It leaves out {rows['extended'].sum()} test(s) in extension.")
                rows = rows[~rows["extended"]]
        kept.append(rows)
    return kept


def kind_of_shearing(test: Mapping[str, Any]) -> int:
    """`_comparable` keeps the tests whose kind is the least: drained before undrained, then compression."""
    return 2 * (test["test_type"] == "triaxial_undrained") + bool(test["extended"])


def _speaking_for_soils(rows: pd.DataFrame) -> pd.DataFrame:
    """Each soil's rows of its first origin and, among those, of the widest scope."""
    for name, order in (("origin", (*ORIGINS, STATED)), ("scope", _SCOPES)):
        if name in rows and len(rows):
            place = rows[name].map(order.index)
            rows = rows[place == place.groupby(rows["soil_id"]).transform("min")]
    return rows


def _within_fits(first: pd.DataFrame, second: pd.DataFrame) -> Pairs:
    """Two parameters of one model trade off against each other, so only those of one fit are a pair."""
    keys = ["soil_id", "material", "origin", "scope", "parameter_set"]
    rows = _side_by_side(first, second, keys)
    # A series' fit can hold a value for each test.
    rows = rows[rows["test_id"].isna() | rows["test_id_x"].isna() | (rows["test_id"] == rows["test_id_x"])]
    rows = _speaking_for_soils(rows)
    notes = ["Both values come from the same fit, or from the same row of a paper's table."]
    if _are_tests(rows) and rows["test_id_x"].notna().all():
        return Pairs(rows, "test", notes)
    own, other = rows.filter(first.columns), rows[keys].join(rows.filter(regex="_x$"))
    other = other.rename(columns=lambda name: name.removesuffix("_x"))
    return Pairs(_side_by_side(_by_soil(own), _by_soil(other), keys[:2]), "soil", notes)


def _are_tests(rows: pd.DataFrame) -> bool:
    """With one test to each soil, a point is a soil as well."""
    return bool(rows["test_id"].notna().all() and rows["soil_id"].duplicated().any())


def _on_same_tests(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame | None:
    """None unless, for the soils that have both, every value belongs to one test, and the tests match."""
    if "test_id" not in first or "test_id" not in second:
        return None
    soils = set(first["soil_id"]) & set(second["soil_id"])
    first, second = (side[side["soil_id"].isin(soils)] for side in (first, second))
    if first["test_id"].isna().any() or second["test_id"].isna().any():
        return None
    keys = ["soil_id", "material", "origin", "dataset_id", "test_id"]
    # A paper's tests have no dataset, and are known by their names alone.
    first, second = (
        side.astype({"dataset_id": object}).fillna({"dataset_id": ""}) for side in (first, second)
    )
    tests = _side_by_side(first, second, keys)
    return tests if len(tests) else None


def _unbroken(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if "broken" not in rows or not rows["broken"].any():
        return rows
    notes.append(f"It leaves out {rows['broken'].sum()} grading(s) sieved after a test.")
    return rows[~rows["broken"]]


def _reached(rows: pd.DataFrame, column: str, variable: Variable, notes: list[str]) -> pd.DataFrame:
    lacking = rows[column].isna()
    if lacking.any():
        soils = listed(rows.loc[lacking, "soil_id"].unique())
        notes.append(f"It leaves out {lacking.sum()} test(s) with no {variable.label}, of {soils}.")
    rows = rows[~lacking]
    for mark, caution in _CAUTIONS.items():
        marks = rows.get(mark + column.removeprefix("value"))
        if marks is not None and marks.any():
            soils = listed(rows.loc[marks, "soil_id"].unique())
            notes.append(f"In {marks.sum()} test(s), of {soils}, {variable.label} {caution}.")
    return rows


def _by_soil(rows: pd.DataFrame) -> pd.DataFrame:
    """The median of a soil's values, which is `trusted` only if all of them are."""
    steps = {"origin": "first", "value": "first" if rows["value"].dtype.kind not in "fi" else "median"}
    steps |= {"unit": "first", "trusted": "all", "scope": "first", "e0_ref": "median", "doubt": "first"}
    steps |= {"bundled": "all", "n_tests": "min", "test_type": "first"}
    soils = rows.groupby(["soil_id", "material"])
    summary = soils.agg({name: step for name, step in steps.items() if name in rows})
    summary["n_values"] = soils.size()
    for name in rows.columns.intersection(["ci_low", "ci_high"]):
        summary[name] = soils[name].first().where(summary["n_values"] == 1)
    for name in rows.columns.intersection(["loading", "flags"]):
        summary[name] = soils[name].agg(_distinct_words)
    return summary.reset_index()


def _distinct_words(texts: pd.Series) -> str | None:
    return ",".join(sorted({word for text in texts.dropna() for word in text.split(",")} - {""})) or None
