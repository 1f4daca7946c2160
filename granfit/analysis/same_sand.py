"""Several sources' values of one sand are one point of a trend, since they are no independent evidence."""

from __future__ import annotations

from collections import defaultdict
from itertools import chain
from typing import Any

import pandas as pd

from granfit._util.errors import listed
from granfit.analysis.remembering import once_while_open
from granfit.analysis.stored import records
from granfit.data.sands import plain_name
from granfit.data.vocabulary import MINERALOGIES
from granfit.database.store import Database

# Sizes and uniformities that differ by more than these factors are of another grading, not of another batch.
_WIDEST_RATIOS = {"d50_mm": 1.3, "cu": 1.5}
_WIDEST_GAPS = {"fines_content": 0.02, "e_min": 0.2, "e_max": 0.2}
# Such a name is that of a kind of soil, and any two papers may use it.
_KINDS_OF_SOIL = {
    plain_name(word)
    for word in ("sand", "silty", "fine", "coarse", *MINERALOGIES, *chain(*MINERALOGIES.values()))
    if len(word) > 2
}
_SOILS = """
SELECT soil_id, sand, d50_mm, cu, fines_content, e_min, e_max, mineralogy
FROM soils
ORDER BY d50_mm NULLS LAST, cu NULLS LAST, fines_content NULLS LAST, soil_id
"""


def with_sands(database: Database, rows: pd.DataFrame) -> pd.DataFrame:
    """Add the column `sand`: that of the view `soils`, numbered where one name covers different soils."""
    wanted, by_sand = set(rows["soil_id"]), defaultdict(list)
    for soil in _every_soil(database):
        if soil["soil_id"] in wanted and soil["sand"] is not None:
            by_sand[soil["sand"]].append(soil)
    names: dict[str, str] = {}
    for sand, namesakes in by_sand.items():
        kinds = _kinds_among(namesakes)
        for number, kind in enumerate(kinds, 1):
            names |= {soil["soil_id"]: f"{sand} #{number}" if len(kinds) > 1 else sand for soil in kind}
    return rows.assign(sand=rows["soil_id"].map(names))


@once_while_open
def _every_soil(database: Database) -> list[dict[str, Any]]:
    return records(database.frame(_SOILS))


def _kinds_among(namesakes: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """Each soil joins the first group from none of whose members it differs."""
    kinds: list[list[dict[str, Any]]] = []
    for soil in namesakes:
        alike = [kind for kind in kinds if not any(_differ(soil, member) for member in kind)]
        if alike:
            alike[0].append(soil)
        else:
            kinds.append([soil])
    return kinds


def _differ(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Shape is not compared: it is judged by eye, and observers disagree."""
    both = {key: sorted((one[key], other[key])) for key in one if pd.notna(one[key]) and pd.notna(other[key])}
    if any(both[key][1] > ratio * both[key][0] for key, ratio in _WIDEST_RATIOS.items() if key in both):
        return True
    if any(round(both[key][1] - both[key][0], 6) > gap for key, gap in _WIDEST_GAPS.items() if key in both):
        return True
    if plain_name(one["sand"]) in _KINDS_OF_SOIL and "d50_mm" not in both:
        return True
    return len(set(both.get("mineralogy", ()))) > 1


def one_for_each_sand(soils: pd.DataFrame, x: str) -> pd.DataFrame:
    """The medians of `value` and `x`. A sand whose sources give different words for `x` has no point."""
    sands = soils.groupby(soils["sand"].to_numpy(), sort=False)
    if pd.api.types.is_numeric_dtype(soils[x]):
        # Rounded, so that the mean of two stated values ties with the same value stated once.
        return sands[["value", x]].median().map(lambda median: float(f"{median:.12g}"))
    return sands.agg({"value": "median", x: "first"})[sands[x].nunique() == 1]


def notes_on_sands(soils: pd.DataFrame, x: str) -> list[str]:
    """Which soils count as one, and which do not in spite of their name."""
    shared = {sand: rows for sand, rows in soils.groupby("sand") if len(rows) > 1}
    disputed = [sand for sand, rows in shared.items() if rows[x].nunique() > 1]
    notes = []
    if shared:
        sands = ", ".join(f"{sand} ({len(rows)})" for sand, rows in shared.items())
        notes.append(f"Several sources of one sand count once, by their medians: {sands}.")
    if disputed:
        outcome = "" if pd.api.types.is_numeric_dtype(soils[x]) else ", and so do not count,"
        notes.append(f"The sources differ in {x}{outcome} for {listed(disputed)}.")
    if apart := _namesakes_counted_apart(soils):
        notes.append(f"Soils of one name count apart, as their properties do not match: {listed(apart)}.")
    return notes


def _namesakes_counted_apart(soils: pd.DataFrame) -> list[str]:
    names = pd.Series(soils["sand"].unique(), dtype=str).str.replace(r" #\d+$", "", regex=True)
    return sorted(set(names[names.duplicated()]))
