"""The values behind the chart of any parameter or measure against any property, for the report and the app.

A quantity has a point for each soil and origin. From those of the ticked origins, `templates/chart.js` takes
one for each soil, as `correlate` does. A point that `correlate` never uses has no value, but is kept, since
it still stands in the way of the soil's later origins.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

from granfit.analysis import variables
from granfit.analysis.pairing import MEASURED_TESTS, kind_of_shearing
from granfit.analysis.soil_values import ORIGINS, values_of_every_parameter
from granfit.analysis.stored import records
from granfit.data.columns import TRIAXIAL
from granfit.database.store import Database
from granfit.modeling.discovery import Registry
from granfit.report.figures.trend_words import measure_in_words
from granfit.report.pages.contents import Row, grouped
from granfit.report.pages.properties import PROPERTIES, Property
from granfit.report.pages.remarks import flags_of
from granfit.report.symbols import symbol

# What the laws' headline parameters are shown against.
HEADLINE_PROPERTY = "angularity"
_PROPERTIES = {
    key: about
    for key, about in (PROPERTIES | {"e_range": Property("Void ratio range")}).items()
    if key in variables.PROPERTIES
}
_BASIS = {"soil": "all the soil's tests", "series": "a series of tests", "test": "single tests"}
_CHARTED = [
    "model", "name", "unit", "soil_id", "origin", "value", "ci_low", "ci_high", "usable", "doubt",
    "priors_from", "scope", "n_values", "loading", "e0_ref", "flags",
]  # fmt: skip
_GROUPS_OF_MEASURES = {
    "triaxial_measures": "Measures of triaxial tests",
    "compression_measures": "Measures of compression tests",
    "grading_measures": "Measures of gradings",
    "": "State before loading",
}


def headlines(registry: Registry) -> dict[str, str]:
    """The label of each parameter, such as ecc.eta, that its law declares as a headline."""
    laws = registry.laws.values()
    return {f"{law.name}.{name}": label for law in laws for name, label in law.headlines.items()}


def chart_values(
    database: Database, registry: Registry, study: str, mine: bool, page_of: Callable[[str], str | None]
) -> Row | None:
    """None if there is nothing to draw. Only the soils that have a page are in the chart."""
    columns = ", ".join(f"{variables.property_in_sql(key)} AS {key}" for key in _PROPERTIES)
    rows = records(database.frame(f"SELECT soil_id, material, bundled, {columns} FROM soils"))
    soils = {row["soil_id"]: row | {"page": page} for row in rows if (page := page_of(row["soil_id"]))}
    properties = [
        {"key": key, "behind": variables.properties_behind(key), **about._asdict()}
        for key, about in _PROPERTIES.items()
        if any(soil[key] is not None for soil in soils.values())
    ]
    quantities = [
        quantity | {"points": sorted(quantity["points"], key=_by_origin_and_soil)}
        for quantity in (*_measures(database, soils, mine), *_parameters(database, soils, study, mine))
        if any(point["value"] is not None for point in quantity["points"])
    ]
    if not (quantities and properties):
        return None
    opening = [(parameter, HEADLINE_PROPERTY) for parameter in headlines(registry)]
    return {"quantities": quantities, "properties": properties, "soils": soils, "headlines": opening}


def _by_origin_and_soil(point: Row) -> tuple[int, str]:
    return ORIGINS.index(point["origin"]), point["soil_id"]


def _parameters(database: Database, soils: Row, study: str, mine: bool) -> Iterator[Row]:
    bases = dict(database.frame("SELECT DISTINCT model, base_model FROM fits WHERE study = ?", study).values)
    values = values_of_every_parameter(database, study, mine)
    values = values.loc[values["soil_id"].isin(soils), _CHARTED].sort_values(["model", "name"])
    for model, of_model in grouped(records(values), "model").items():
        for name, rows in grouped(of_model, "name").items():
            letter = symbol(name, bases.get(model, model)).text
            yield {
                "key": f"{model}.{name}",
                "measure": False,
                "group": model,
                "label": f"{model}: {letter}" + ("" if letter == name else f" ({name})"),
                "axis": f"{letter} of {model}",
                "symbol": letter,
                "unit": rows[0]["unit"],
                "points": [_point_of_parameter(row) for row in rows],
            }


def _point_of_parameter(row: Row) -> Row:
    """`basis` has what sets the value apart from others of its origin."""
    point = {"soil_id": row["soil_id"], "origin": row["origin"], "value": None}
    if not (row["usable"] and _is_number(row["value"])):
        return point
    basis = [_BASIS[row["scope"]]]
    if row["n_values"] > 1:
        basis.append(f"median of {row['n_values']} values")
    if "dynamic" in (row["loading"] or ""):
        basis.append("dynamic")
    if row["e0_ref"] is not None:
        basis.append(f"reference e0 {row['e0_ref']:.3f}")
    ends = [row["ci_low"], row["ci_high"]]
    optional = {
        "interval": all(map(_is_number, ends)) and ends,
        "doubt": row["doubt"],
        "priors_from": list(row["priors_from"]),
    }
    point |= {"value": row["value"], "basis": ", ".join(basis + flags_of(row))}
    return point | {key: value for key, value in optional.items() if value}


def _measures(database: Database, soils: Row, mine: bool) -> Iterator[Row]:
    tests = [test for test in records(database.frame(MEASURED_TESTS)) if test["soil_id"] in soils]
    tests = [test for test in tests if not (mine and test["of_bundled_dataset"])]
    for view, measures in variables.every_measure().items():
        for measure in measures:
            alike = defaultdict(list)
            for test in tests:
                if test["test_type"] in measure.test_types:
                    kind = kind_of_shearing(test) if measure.test_types == TRIAXIAL else 0
                    alike[test["soil_id"], test["provenance"], kind].append(test)
            words, unit = measure_in_words(measure.label)
            yield {
                "key": measure.label,
                "measure": True,
                "group": _GROUPS_OF_MEASURES[view],
                **dict.fromkeys(("label", "axis", "symbol"), words),
                "unit": unit,
                "points": [
                    {"soil_id": soil_id, "origin": origin, "kind": kind} | _median_of(own, measure)
                    for (soil_id, origin, kind), own in alike.items()
                ],
            }


def _median_of(tests: list[Row], measure: variables.Measure) -> Row:
    """A grading that was sieved after a test is not the soil's own."""
    used = [test for test in tests if not test["broken"] and _is_number(test[measure.stored_as])]
    if not used:
        return {"value": None}
    types = " and ".join(sorted({test["test_type"].replace("_", " ") for test in used}))
    return {
        "value": median(test[measure.stored_as] for test in used),
        "basis": f"median of {len(used)} {types} tests" if len(used) > 1 else f"one {types} test",
    }


def _is_number(value: Any) -> bool:
    return value is not None and math.isfinite(value)
