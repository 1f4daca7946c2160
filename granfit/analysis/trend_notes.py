"""The words that go with a trend: which soils it leaves out and why, and what else may explain it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from granfit._util.errors import listed
from granfit.analysis.stored import records
from granfit.fitting.result import THE_SOIL_STATES

_WITHOUT_PRIORS = "add tests, or ask a study that has priors = false"
RESTS_ON_PRIOR = f"not determined, and partly its prior, which is no evidence; {_WITHOUT_PRIORS}"
SEVERAL_DENSITIES = "fitted at several densities, so it has no one value; `granfit table` lists each"
TOOK_IT = "fitted with priors that took its {}; ask a study that has priors = false"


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


def why_undetermined(row: dict[str, Any]) -> str | None:
    if not row["n_undetermined"]:
        return None
    fits = "series" if row["scope"] == "series" else "single tests"
    if row["n_values"] == 1:
        where = {"soil": "its tests", "series": "its series", "test": "its one test"}[row["scope"]]
    else:
        where = f"{row['n_undetermined']} of its {row['n_values']} {fits}"
    return f"not determined by {where}" + (f" ({row['doubt']})" if row["doubt"] else "")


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


def summary_of_left_out(doubts: pd.Series, sides: Sequence[str]) -> str:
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
