"""The trend of a parameter with a property across soils, and what can be concluded from it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from granfit.analysis.rank_statistics import (
    SIGNIFICANCE,
    centred_ranks,
    interval_of_rho,
    permutation_p,
    spearman_rho,
)
from granfit.analysis.same_sand import notes_on_sands, one_for_each_sand
from granfit.analysis.soil_values import ORIGINS, split_usable
from granfit.analysis.stored import records
from granfit.analysis.trend_notes import (
    notes_on_densities,
    notes_on_reference,
    notes_on_stated_properties,
    summary_of_left_out,
    why_left_out,
)
from granfit.analysis.variables import CATEGORIES, property_name

LEAST_POINTS = 4
_CHECK_THE_CLICKS = (
    "A misclick or a wrong unit can also leave a value undetermined: run `granfit check` first."
)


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
        sentence += summary_of_left_out(left_out["doubt"].astype(str), (parameter, known))
    return Correlation(**found, conclusion=sentence, left_out=left_out)


def _by_rank(soils: pd.DataFrame, parameter: str, name: str) -> tuple[dict[str, float], str]:
    x, y, n = centred_ranks(soils[name]), centred_ranks(soils["value"]), len(soils)
    rho = spearman_rho(soils[name], soils["value"])
    p_value = permutation_p(y, lambda arrangements: np.abs(arrangements @ x))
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
    p_value = permutation_p(
        centred_ranks(soils["value"]),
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
