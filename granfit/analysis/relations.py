"""The trend between any two variables.

Tests of one soil are not independent soils. So where a point is a test, tests are ranked and shuffled only
within their own soil, and the trend between soils is judged apart, from one median for each.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from granfit._util.errors import GranfitError, listed
from granfit.analysis.correlation import LEAST_POINTS, Correlation, across, correlate
from granfit.analysis.pairing import STATED, pair
from granfit.analysis.rank_statistics import SHUFFLES, SIGNIFICANCE, interval_of_rho
from granfit.analysis.remedies import remedy
from granfit.analysis.same_sand import with_sands
from granfit.analysis.soil_values import Filters, notes_on_lacking, soil_values, with_ownership
from granfit.analysis.stored import records
from granfit.analysis.trend_notes import notes_on_reference
from granfit.analysis.variables import CATEGORIES, ModelParameter, SoilVariable, Variable, variable_named
from granfit.database.store import Database

_SOIL = ["soil_id", "material"]
_BASIS_OF_PARAMETER = ("scope", "loading", "e0_ref", "e0_ref_x", "flags")
# Two tests of a soil are always in perfect order.
_LEAST_TESTS_FOR_OWN_RHO = 3


class _Trend(NamedTuple):
    """The verdict of a `Correlation`, in its words."""

    conclusion: str
    rho: float | None = None
    p_value: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None


def axes_of(database: Database, first: str, second: str) -> tuple[Variable, Variable]:
    """As y and x. A category always becomes x."""
    y, x = variable_named(database, first), variable_named(database, second)
    if y.label == x.label:
        raise GranfitError(f"Both sides are {y.label}. Name two different things.")
    if y.label in CATEGORIES and x.label in CATEGORIES:
        raise GranfitError(f"{y.label} and {x.label} are both words. One side must be a number.")
    return (x, y) if y.label in CATEGORIES else (y, x)


def relate(database: Database, first: str, second: str, filters: Filters) -> Correlation:
    y, x = axes_of(database, first, second)
    if isinstance(y, ModelParameter) and isinstance(x, SoilVariable):
        trend = correlate(soil_values(database, y.label, x.label, filters), y.label, x.label)
        return replace(trend, notes=(*trend.notes, *notes_on_lacking(database, y.label, x.label, filters)))
    pairs = pair(database, y, x, filters)
    notes = list(dict.fromkeys(pairs.notes))
    if isinstance(x, ModelParameter) and isinstance(y, SoilVariable):
        notes += notes_on_lacking(database, x.label, y.label, filters)
    points, left_out = _determined(database, pairs.rows, x.label, filters.undetermined)
    if pairs.point == "test" and points["soil_id"].duplicated().any():
        return _within_soils(points, left_out, y.label, x.label, notes)
    trend = across(points, left_out, y.label, x.label)
    return replace(trend, notes=("One point is a soil.", *notes, *trend.notes))


def trend_table(trend: Correlation) -> pd.DataFrame:
    """The points, each with the trend's figures, as they are written to a file."""
    figures = {"n": trend.n, "rho": trend.rho, "rho_low": trend.ci_low, "rho_high": trend.ci_high}
    points = trend.soils if trend.tests is None else trend.tests
    return points.assign(**figures, p_value=trend.p_value, conclusion=trend.conclusion)


def _determined(
    database: Database, pairs: pd.DataFrame, x: str, undetermined: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The points, and a row for each soil left out. A soil's values stand or fall together."""
    pairs = pairs.sort_values(["value_x", "soil_id"])
    points = with_sands(database, with_ownership(database, _as_points(pairs, x)))
    doubted = ~(pairs["trusted"] & pairs["trusted_x"]).astype(bool)
    doubts = pairs.reindex(columns=["doubt", "doubt_x"]).astype(object).fillna("").astype(str).to_numpy()
    reasons = ["; ".join(dict.fromkeys(filter(None, both))) for both in doubts]
    words = pd.Series(
        [f"not determined ({why})" if why else "not determined" for why in reasons], pairs.index
    )
    points["doubt"] = words.where(doubted, None)
    points["remedy"] = [_remedy_for(row) for row in records(pairs)]
    if undetermined:
        doubted[:] = False
    kept = points[~points["soil_id"].isin(points.loc[doubted, "soil_id"])]
    return kept.reset_index(drop=True), points[doubted].drop_duplicates("soil_id").reset_index(drop=True)


def _remedy_for(pair: dict[str, Any]) -> str:
    side = "" if pair.get("doubt") else "_x"
    return remedy(pair.get(f"doubt{side}") or "", pair.get(f"n_tests{side}"), pair.get(f"test_type{side}"))


def _as_points(pairs: pd.DataFrame, x: str) -> pd.DataFrame:
    """With the columns of a parameter against a property: y is `value`, and x goes by its name."""
    points = pairs.filter([*_SOIL, "dataset_id", "test_id"]).assign(**{x: pairs["value_x"]})
    # A parameter's origin is shown before a measure's, and a reconstruction never hides behind the other.
    other = pairs.get("origin_x", pairs["origin"])
    takes_other = (pairs["origin"] == STATED) | other.isin(["published", "reconstructed"])
    points["origin"] = pairs["origin"].mask(takes_other & (pairs["origin"] != "reconstructed"), other)
    points = points.join(
        pairs.filter(["value", "ci_low", "ci_high", "n_values", "unit", *_BASIS_OF_PARAMETER])
    )
    # A bundled value stays so when the user adds another to its soil, whose properties then are not bundled.
    bundled = pairs["bundled"].astype(bool) | pairs["bundled_x"].astype(bool)
    return points.assign(property_unit=pairs["unit_x"], bundled=bundled)


def _within_soils(
    tests: pd.DataFrame, left_out: pd.DataFrame, y: str, x: str, notes: list[str]
) -> Correlation:
    ranks = _ranks_within_soils(tests, x)
    soils = _medians_of_soils(tests, ranks, x)
    trend = _trend_within_soils(ranks, y, x, reconstructed=(tests["origin"] == "reconstructed").any())
    return Correlation(
        y,
        x,
        soils,
        len(tests),
        **trend._asdict(),
        left_out=left_out,
        point="test",
        tests=tests,
        notes=_notes_on_tests(tests, soils, y, x, notes),
    )


def _medians_of_soils(tests: pd.DataFrame, ranks: pd.DataFrame, x: str) -> pd.DataFrame:
    soils = tests.groupby(_SOIL, as_index=False).agg(
        origin=("origin", "first"), n_tests=("value", "size"), **{x: (x, "median")}, value=("value", "median")
    )
    soils = soils.merge(tests[["soil_id", "sand"]].drop_duplicates())
    own = {
        soil: _rho(rows) for soil, rows in ranks.groupby("soil_id") if len(rows) >= _LEAST_TESTS_FOR_OWN_RHO
    }
    return soils.assign(rho=soils["soil_id"].map(own).astype(float))


def _notes_on_tests(
    tests: pd.DataFrame, soils: pd.DataFrame, y: str, x: str, of_pairing: list[str]
) -> tuple[str, ...]:
    notes = ["One point is a test. A soil's row has the medians of its tests, and their own ρ."]
    if len(soils) > 1:
        notes.append(f"Between soils, by those medians: {_between(soils, y, x)}")
    notes += [*of_pairing, *notes_on_reference(tests)]
    struck = tests.loc[tests["loading"] == "dynamic", "soil_id"].unique()
    if len(struck):
        notes.append(f"The loading was dynamic for {listed(struck)}.")
    return tuple(notes)


def _trend_within_soils(ranks: pd.DataFrame, y: str, x: str, reconstructed: bool) -> _Trend:
    # A soil in which one side never varies has no order to show.
    varied = ranks.groupby("soil_id").filter(lambda rows: rows["x"].any() and rows["y"].any())
    n_soils = varied["soil_id"].nunique()
    # Each further soil spends one test on its own level.
    n_free = len(varied) - max(n_soils - 1, 0)
    if n_free < LEAST_POINTS:
        return _Trend("Nothing can be concluded: too few tests of one soil differ in both.")
    rho, p_value = _rho(varied), _p_within_soils(varied)
    low, high = interval_of_rho(rho, n_free)
    where = f"the {len(varied)} tests of {n_soils} soil(s)"
    if p_value < SIGNIFICANCE and low * high > 0:
        way = "rise" if rho > 0 else "fall"
        sentence = (
            f"Within a soil, {y} tends to {way} with {x} in {where}, which shows nothing of other soils."
        )
    else:
        sentence = f"This is inconclusive: {where} do not show whether {y} rises or falls with {x}."
    if reconstructed:
        sentence += " Some values come from reconstructed curves, not from measurements."
    return _Trend(sentence, rho, p_value, ci_low=low, ci_high=high)


def _between(soils: pd.DataFrame, y: str, x: str) -> str:
    trend = across(soils, pd.DataFrame(), y, x)
    if trend.n < LEAST_POINTS:
        return " ".join([f"{trend.n} soils are too few to show a trend.", *trend.notes])
    figures = "" if trend.rho is None else f"ρ = {trend.rho:.2f}, p = {trend.p_value:.2g}. "
    return " ".join([figures + trend.conclusion, *trend.notes])


def _ranks_within_soils(tests: pd.DataFrame, x: str) -> pd.DataFrame:
    """Centred, and scaled to one range, so that every test weighs about the same."""
    by_soil = tests.groupby("soil_id")
    places = by_soil["value"].transform("size") + 1
    ranks = {axis: by_soil[name].rank() / places - 0.5 for axis, name in (("x", x), ("y", "value"))}
    return pd.DataFrame({"soil_id": tests["soil_id"], **ranks})


def _rho(ranks: pd.DataFrame) -> float:
    x, y = ranks["x"].to_numpy(), ranks["y"].to_numpy()
    return float(x @ y / np.sqrt((x @ x) * (y @ y))) if x.any() and y.any() else np.nan


def _p_within_soils(ranks: pd.DataFrame) -> float:
    random, scores = np.random.default_rng(0), np.zeros(SHUFFLES)
    for _, rows in ranks.groupby("soil_id"):
        scores += random.permuted(np.tile(rows["y"], (SHUFFLES, 1)), axis=1) @ rows["x"].to_numpy()
    observed = abs(ranks["x"] @ ranks["y"])
    return float((1 + np.sum(np.abs(scores) >= observed - 1e-9)) / (1 + SHUFFLES))
