"""A parameter against a property of the soil, with one value for each soil, and the statistics of a trend."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from granfit._util.errors import choose, listed
from granfit.analysis.remedies import remedy
from granfit.analysis.remembering import once_while_open
from granfit.analysis.same_sand import notes_on_sands, one_for_each_sand, with_sands
from granfit.analysis.soil_summary import own_datasets
from granfit.analysis.stored import column, pick_study, records
from granfit.analysis.variables import (
    CATEGORIES,
    PROPERTIES,
    properties_behind,
    property_in_sql,
    property_name,
    require_parameter,
)
from granfit.data.columns import TestType
from granfit.data.index import scan_datasets
from granfit.database.store import Database
from granfit.fitting.result import LEAST_FROM_TESTS, THE_SOIL_STATES

ORIGINS = ("published", "measured", "digitized", "reconstructed")
# A reconstructed curve is no evidence of its own, so it counts only when asked for.
USUAL_ORIGINS = ("published", "measured", "digitized")
SIGNIFICANCE = 0.05
SHUFFLES = 49_999
LEAST_POINTS = 4
_WITHOUT_PRIORS = "add tests, or ask a study that has priors = false"
RESTS_ON_PRIOR = f"not determined, and partly its prior, which is no evidence; {_WITHOUT_PRIORS}"
SEVERAL_DENSITIES = "fitted at several densities, so it has no one value; `granfit table` lists each"
TOOK_IT = "fitted with priors that took its {}; ask a study that has priors = false"
_CHECK_THE_CLICKS = (
    "A misclick or a wrong unit can also leave a value undetermined: run `granfit check` first."
)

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


@dataclass(frozen=True, repr=False, eq=False)
class Correlation:
    """The trend of one quantity with another, from `Workspace.correlate`.

    Attributes
    ----------
    parameter, property : str
        The names of the two quantities.
    soils : pandas.DataFrame
        A row for each soil used: `soil_id`, `material`, `origin`, the first quantity as `value`, and the
        second under its own name. Where a point is a soil, `unit` is that of a parameter's `value`, and
        `ci_low` and `ci_high` its 95 % interval. Where it is a test, the values are the soil's medians,
        with `n_tests` and the soil's own `rho`. `own` marks the values that you added, and soils with the
        same `sand` count as one.
    n : int
        The number of points: sands, or else tests.
    conclusion : str
        What the points show, in words.
    p_value : float or None
        How often shuffled values give a trend as strong, in either direction. None if there are fewer than
        four points, or a quantity does not vary.
    rho : float or None
        Spearman's rank correlation, from −1 to 1. None without a `p_value`, or if the property is a word.
    ci_low, ci_high : float or None
        The 95 % interval of `rho`.
    groups : pandas.DataFrame or None
        For a property that is a word, such as mineralogy: each word's `n`, `median`, `min` and `max`.
    left_out : pandas.DataFrame
        The soils whose fitted values are not determined, each with the reason in `doubt`, and what would
        determine it in `remedy`.
    point : {"soil", "test"}
        What one point is. Tests are compared only within their own soil, so `rho` and `p_value` then say
        nothing of differences between soils.
    tests : pandas.DataFrame or None
        Where a point is a test: a row for each, with its `dataset_id`, `test_id` and both quantities.
    notes : tuple of str
        How the values were paired, and what was left out.
    """

    parameter: str
    property: str
    soils: pd.DataFrame
    n: int
    conclusion: str
    p_value: float | None = None
    rho: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    groups: pd.DataFrame | None = None
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    point: str = "soil"
    tests: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        figures = f"n = {self.n}"
        if self.point == "test":
            figures += f" tests of {len(self.soils)} soil(s), compared within each soil"
        if self.rho is not None:
            figures += (
                f", Spearman's ρ = {self.rho:.2f} (95 % interval {self.ci_low:.2f} to {self.ci_high:.2f})"
            )
        if self.p_value is not None:
            figures += f", permutation p = {self.p_value:.2g}"
        lines = [f"{self.parameter} against {self.property}: {figures}.", self.conclusion]
        lines += [*self.notes, *why_left_out(self.left_out)]
        if any(row["origin"] == "digitized" and row["remedy"] for row in records(self.left_out)):
            lines.append(_CHECK_THE_CLICKS)
        return "\n".join(lines)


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
    values["doubt"] = [_doubt(row) for row in records(counts)]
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


def notes_on_stated_properties(priors_from: pd.Series) -> list[str]:
    """Even a determined value leans a little to its prior, and ranks show the slightest lean."""
    if not (taken := sorted({name for names in priors_from for name in names})):
        return []
    return [
        f"Some values were fitted with priors that took the soil's {listed(taken)}. A trend with anything "
        "that goes with those may come from the priors, so confirm it in a study that has priors = false."
    ]


def notes_on_densities(rows: pd.DataFrame) -> list[str]:
    if rows["fitted_void_ratio"].isna().all():
        return []
    return ["Each soil's value is for the density at which it was tested, so a trend may be one of density."]


def _distinct_flags(flags: str) -> str | None:
    return ",".join(sorted(set(flags.split(",")) - {""})) or None


def _doubt(row: dict[str, Any]) -> str | None:
    if not row["n_undetermined"]:
        return None
    fits = "series" if row["scope"] == "series" else "single tests"
    if row["n_values"] == 1:
        where = {"soil": "its tests", "series": "its series", "test": "its one test"}[row["scope"]]
    else:
        where = f"{row['n_undetermined']} of its {row['n_values']} {fits}"
    return f"not determined by {where}" + (f" ({row['doubt']})" if row["doubt"] else "")


def split_usable(values: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `soil_values` that are to be used, and those left out."""
    rows, usable = (
        values.drop(columns=["usable", "priors_from", "fitted_void_ratio"], errors="ignore"),
        values["usable"],
    )
    return rows[usable].reset_index(drop=True), rows[~usable].reset_index(drop=True)


def why_left_out(left_out: pd.DataFrame) -> list[str]:
    return [
        f"Left out: {row['soil_id']}, {row['origin']}, {row['doubt']}."
        + (f" {row['remedy']}." if row["remedy"] else "")
        for row in records(left_out)
    ]


def notes_on_reference(points: pd.DataFrame) -> list[str]:
    references = points.filter(like="e0_ref").astype(float).stack().dropna()
    if references.empty:
        return []
    span = " to ".join(dict.fromkeys(f"{end:.3f}" for end in (references.min(), references.max())))
    return [
        f"The model's parameters belong to a reference void ratio ({span}), which in a fit is that of the "
        "loosest test, and may change with another."
    ]


def correlate(values: pd.DataFrame, parameter: str, soil_property: str) -> Correlation:
    """Takes each soil's value from the first of the origins that has one, determined or not."""
    preference = values["origin"].map(ORIGINS.index).to_numpy()
    soils = values.iloc[np.argsort(preference, kind="stable")].drop_duplicates("soil_id").sort_index()
    trend = across(*split_usable(soils), parameter, property_name(soil_property))
    of_priors = notes_on_stated_properties(soils.loc[soils["usable"], "priors_from"])
    return replace(trend, notes=(*trend.notes, *of_priors, *notes_on_densities(soils[soils["usable"]])))


def across(soils: pd.DataFrame, left_out: pd.DataFrame, parameter: str, known: str) -> Correlation:
    """The trend of the column `value` with the column `known`, given a row for each soil."""
    sands = one_for_each_sand(soils, known)
    found: dict[str, Any] = {"parameter": parameter, "property": known, "soils": soils, "n": len(sands)}
    found["notes"] = (*notes_on_sands(soils, known), *notes_on_reference(soils))
    if known in CATEGORIES:
        found["groups"] = (
            sands.groupby(known)["value"].agg(n="count", median="median", min="min", max="max").reset_index()
        )
    if len(sands) < LEAST_POINTS:
        sentence = (
            f"Nothing can be concluded from {len(sands)} soil(s) with both values: add soils, "
            "or widen --origin."
        )
    elif sands[known].nunique() == 1 or sands["value"].nunique() == 1:
        sentence = f"Nothing can be concluded, because one of the two is the same for all {len(sands)} soils."
    else:
        figures, sentence = (_by_group if known in CATEGORIES else _by_rank)(sands, parameter, known)
        found |= figures
        if (soils["origin"] == "reconstructed").any():
            sentence = (
                sentence.rstrip(".") + "; some values are fits to reconstructed curves, not to measurements."
            )
    if len(left_out):
        sentence += _of_those_left_out(left_out["doubt"].astype(str), (parameter, known))
    return Correlation(**found, conclusion=sentence, left_out=left_out)


def _of_those_left_out(doubts: pd.Series, sides: Sequence[str]) -> str:
    or_priors = ", or rests on priors" if doubts.str.endswith("priors = false").any() else ""
    or_densities = ", or differs with density" if (doubts == SEVERAL_DENSITIES).any() else ""
    sentence = f" It leaves out {len(doubts)} soil(s) whose value is not determined{or_priors}{or_densities}."
    for side in sides:
        if any(f"{THE_SOIL_STATES} {side} = " in doubt for doubt in doubts):
            sentence += (
                f" Some are left out for differing from their {side}, so the rest agree with it by "
                "selection: give --undetermined."
            )
    return sentence


def _permutation_p(ranks: Any, statistic: Callable[[Any], Any]) -> float:
    """Exact up to nine soils, and from seeded shuffles beyond."""
    if len(ranks) <= 9:
        arrangements = _every_order(ranks)
    else:
        shuffled = np.random.default_rng(0).permuted(np.tile(ranks, (SHUFFLES, 1)), axis=1)
        arrangements = np.vstack([ranks, shuffled])
    scores = statistic(arrangements)
    return float(np.mean(scores >= scores[0] - 1e-9))


def _every_order(ranks: Any) -> Any:
    """A row for each permutation, the given one first. Each rank in turn is put in every place."""
    orders = np.empty((1, 0))
    for count, rank in enumerate(ranks):
        orders = np.vstack([np.insert(orders, place, rank, axis=1) for place in range(count, -1, -1)])
    return orders


def _centred_ranks(values: pd.Series) -> Any:
    return values.rank().to_numpy() - (len(values) + 1) / 2


def interval_of_rho(rho: float, n: int) -> tuple[float, float]:
    """From Bonett and Wright's variance of Fisher's z. A perfect order counts as half a swap short."""
    limit = 1 - 6 / (n * (n * n - 1))
    z, half = np.arctanh(np.clip(rho, -limit, limit)), 1.96 * np.sqrt((1 + rho**2 / 2) / (n - 3))
    return min(float(np.tanh(z - half)), rho), max(float(np.tanh(z + half)), rho)


def spearman_rho(first: pd.Series, second: pd.Series) -> float:
    x, y = _centred_ranks(first), _centred_ranks(second)
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))


def _by_rank(soils: pd.DataFrame, parameter: str, name: str) -> tuple[dict[str, float], str]:
    x, y, n = _centred_ranks(soils[name]), _centred_ranks(soils["value"]), len(soils)
    rho = spearman_rho(soils[name], soils["value"])
    p_value = _permutation_p(y, lambda arrangements: np.abs(arrangements @ x))
    low, high = interval_of_rho(rho, n)
    trend = "rise" if rho > 0 else "fall"
    if p_value < SIGNIFICANCE and low * high > 0:
        sentence = (
            f"{parameter} tends to {trend} with {name} across these {n} soils, which does not show a cause."
        )
    else:
        sentence = (
            f"This is inconclusive: {n} soils do not show whether {parameter} rises or falls with {name}."
        )
    return {"rho": rho, "p_value": p_value, "ci_low": low, "ci_high": high}, sentence


def _by_group(soils: pd.DataFrame, parameter: str, name: str) -> tuple[dict[str, float], str]:
    """Kruskal and Wallis's statistic, less the factors that no shuffle changes."""
    members = pd.get_dummies(soils[name]).to_numpy(dtype=float)
    p_value = _permutation_p(
        _centred_ranks(soils["value"]),
        lambda ranks: (np.square(ranks @ members) / members.sum(axis=0)).sum(axis=1),
    )
    if p_value < SIGNIFICANCE:
        sentence = (
            f"{parameter} differs with {name} across these {len(soils)} soils, which does not show a cause."
        )
    else:
        sentence = (
            f"This is inconclusive: {len(soils)} soils do not show that {parameter} differs with {name}."
        )
    return {"p_value": p_value}, sentence
