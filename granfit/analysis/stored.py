"""Find a stored fit, and rebuild it as a `Fit`."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from granfit._util.errors import GranfitError, choose, listed
from granfit.analysis.finding import soil_names
from granfit.analysis.remembering import once_while_open
from granfit.data.soil_names import is_a_soil
from granfit.database.store import Database
from granfit.fitting.points.density_groups import choose_group, density_of
from granfit.fitting.result import Density, Details, Estimate, Fit, build_fit, by_name
from granfit.modeling.discovery import discover
from granfit.modeling.law import Law


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as dictionaries, with None for NULL."""
    cells = frame.to_numpy(dtype=object, copy=True)
    cells[pd.isna(cells)] = None
    names = list(frame.columns)
    return [
        dict(zip(names, [one.item() if isinstance(one, np.generic) else one for one in row], strict=True))
        for row in cells.tolist()
    ]


def column(database: Database, query: str, *values: Any) -> list[Any]:
    with database.answering(query, values) as result:
        return [row[0] for row in result.fetchall()]


# A report asks the same of a soil for each program that takes its model.
column_once = once_while_open(column)


@once_while_open
def pick_study(database: Database, study: str | None, model: str | None = None) -> str:
    """The study that was named; else `default`, or the only one that has such fits."""
    names = column(
        database, "SELECT DISTINCT study FROM fits WHERE model = coalesce(?, model) ORDER BY 1", model
    )
    if study is not None:
        return choose("study", study, column(database, "SELECT DISTINCT study FROM runs ORDER BY 1"))
    if len(names) > 1 and "default" not in names:
        raise GranfitError(f"The studies {listed(names)} all have such fits. Choose one with --study.")
    return names[0] if len(names) == 1 else "default"


def how_to_fit(database: Database, study: str, dataset: str, model: str | None = None) -> str:
    query = (
        "SELECT DISTINCT study FROM fits WHERE dataset_id = ? AND model = coalesce(?, model) AND study <> ?"
    )
    others = sorted(column(database, query, dataset, model, study))
    command = f"`granfit run --dataset {dataset}`" if study == "default" else "that study's file again"
    return f"Run {command}" + (f", or give --study {' or '.join(others)}." if others else ".")


def require_dataset(database: Database, dataset: str) -> dict[str, Any]:
    rows = {row["dataset_id"]: row for row in records(database.frame("FROM datasets ORDER BY 1"))}
    if dataset not in rows and (soils := soil_names(database).called(dataset)):
        raise is_a_soil(dataset, [name for name, row in rows.items() if row["soil_id"] in soils])
    return rows[choose("dataset", dataset, rows)]


def require_name(model: object) -> str:
    if not isinstance(model, str):
        raise GranfitError(
            f"Stored fits go by their model's name, so give that as text, not a {type(model).__name__}. "
            "For a law as it is declared now, use granfit.fit."
        )
    return model


@once_while_open
def require_model(database: Database, model: str) -> str:
    """The registered model behind a name or a study's label."""
    query = (
        "SELECT model, model AS base_model FROM models UNION SELECT model, base_model FROM fits ORDER BY 1"
    )
    bases = dict(database.frame(query).to_numpy())
    return bases[choose("model", require_name(model), bases)]


def find_fit(database: Database, model: str, dataset: str, test: str | None, study: str | None) -> Fit:
    """The series' fit, or one test's."""
    require_dataset(database, dataset)
    require_model(database, model)
    tests = column(database, "SELECT test_id FROM tests WHERE dataset_id = ? ORDER BY position", dataset)
    query = "FROM fits WHERE model = ? AND dataset_id = ? AND study = ? ORDER BY scope"
    study = pick_study(database, study, model)
    if not (rows := records(database.frame(query, model, dataset, study))):
        mend = how_to_fit(database, study, dataset, model)
        raise GranfitError(f"The study {study} has no fit of {model} to {dataset}. {mend}")
    # A series' fit has no test. Where the dataset has only one, that test's fit serves as well.
    wanted: list[str | None] = [None]
    if test is not None:
        wanted = [choose("test", test, tests)]
    elif len(tests) == 1:
        wanted.append(tests[0])
    matches = [row for row in rows if row["test_id"] in wanted]
    if not matches:
        mend = "Leave out --test" if test else f"Choose one with --test: {listed(tests)}"
        raise GranfitError(
            f"{model} was fitted to {'the whole series' if test else 'single tests'} of {dataset}. {mend}."
        )
    if matches[0]["status"] != "ok":
        raise GranfitError(
            f"{model} on {dataset} has the status {matches[0]['status']}: {matches[0]['reason']}"
        )
    return load_fits(database, [matches[0]["fit_id"]])[0]


def require_soil(database: Database, soil: str) -> dict[str, Any]:
    rows = _soils_by_id(database)
    return dict(rows[choose("soil", soil, rows)])


@once_while_open
def _soils_by_id(database: Database) -> dict[str, dict[str, Any]]:
    return {row["soil_id"]: row for row in records(database.frame("FROM soils ORDER BY 1"))}


@once_while_open
def _soil_fits(database: Database, model: str, soil: str) -> dict[str, list[dict[str, Any]]]:
    """By study. A model of one density has several, from loose to dense."""
    query = "FROM fits WHERE scope = 'soil' AND model = ? AND soil_id = ? ORDER BY study, void_ratio DESC"
    by_study: dict[str, list[dict[str, Any]]] = {}
    for row in records(database.frame(query, model, soil)):
        by_study.setdefault(row["study"], []).append(row)
    return by_study


def has_soil_fit(database: Database, model: str, soil: str, study: str | None) -> bool:
    """A calibration that was skipped counts only where no dataset's fit could stand in for it."""
    rows = [own[0] for name, own in _soil_fits(database, model, soil).items() if study in (None, name)]
    return any(row["status"] == "ok" or row["family"] == "constitutive" for row in rows)


@once_while_open
def find_soil_fit(
    database: Database,
    model: str,
    soil: str,
    study: str | None,
    relative_density: float | None = None,
    void_ratio: float | None = None,
) -> Fit:
    """The calibration on all of a soil's tests. For a model of one density, that on the nearest group."""
    stated = require_soil(database, soil)
    require_model(database, model)
    rows = _soil_fits(database, model, soil)
    study = next(iter(rows)) if study is None and len(rows) == 1 else pick_study(database, study, model)
    if study not in rows:
        mend = f"Give --study {' or '.join(rows)}." if rows else how_to_calibrate(study, soil)
        raise GranfitError(f"The study {study} has no calibration of {model} on the soil {soil}. {mend}")
    row, subject = rows[study][0], soil
    if row["void_ratio"] is not None:
        groups = [_AtOneDensity(density_of(one), one) for one in rows[study]]
        density, row = choose_group(groups, stated, relative_density, void_ratio)
        subject = f"{soil} at {density}"
    if row["status"] != "ok":
        raise GranfitError(f"{model} on {subject} has the status {row['status']}: {row['reason']}")
    return load_fits(database, [row["fit_id"]])[0]


class _AtOneDensity(NamedTuple):
    density: Density
    row: dict[str, Any]


def refuse_idle_density(fits: Sequence[Fit], *named: float | None) -> None:
    if any(value is not None for value in named) and all(fit.void_ratio is None for fit in fits):
        raise GranfitError(
            "A density chooses among a soil's fits of a model of one density, such as hardening_soil. "
            "Name such a model and the soil, or leave out the relative density and the void ratio."
        )


def how_to_calibrate(study: str, soil: str) -> str:
    command = f"`granfit run --soil {soil}`" if study == "default" else "that study's file again"
    return f"That takes a constitutive model, and a soil with triaxial tests. Run {command}."


def load_fits(database: Database, fit_ids: Sequence[str]) -> list[Fit]:
    among = "WHERE fit_id IN (SELECT unnest(?))"
    queries = {
        "fit": f"SELECT f.*, prediction, comparison FROM fits f JOIN internal.fit USING (fit_id) {among}",
        "estimate": f"FROM internal.estimate {among} ORDER BY rowid",
        "correlation": f"FROM internal.correlation {among}",
        "error": f"FROM internal.error {among}",
        "point": f"FROM internal.point {among} ORDER BY position",
    }
    with database.reading() as connection:
        tables = {name: connection.execute(query, [list(fit_ids)]).df() for name, query in queries.items()}
        soils = _soils_by_id(database)
    laws = discover(database.workspace).laws
    rows = {name: _by_fit(table) for name, table in tables.items() if name != "point"}
    points = dict(iter(tables["point"].groupby("fit_id")))
    return [
        _rebuilt({name: by_fit[fit_id] for name, by_fit in rows.items()}, points.get(fit_id), laws, soils)
        for fit_id in fit_ids
    ]


def _by_fit(table: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    rows = defaultdict(list)
    for row in records(table):
        rows[row.pop("fit_id")].append(row)
    return rows


def _rebuilt(
    rows: dict[str, list[dict[str, Any]]],
    points: pd.DataFrame | None,
    laws: dict[str, Law],
    soils: dict[str, Any],
) -> Fit:
    """From one fit's rows in each table."""
    (row,) = rows["fit"]
    unwanted = ("fit_id", "position") if row["scope"] == "soil" else ("fit_id", "position", "dataset_id")
    columns = (
        {} if points is None else {name: points[name].to_numpy() for name in points if name not in unwanted}
    )
    dataset_ids = tuple(dict.fromkeys(columns.get("dataset_id", [row["dataset_id"]] if columns else [])))
    several_tests = len(set(columns.get("test_id", ()))) > 1 or len(dataset_ids) > 1
    public = {field.name: row[field.name] for field in fields(Fit) if field.name in row} | {
        "flags": tuple(filter(None, row["flags"].split(","))),
        "dataset_ids": dataset_ids,
        "parameters": by_name((Estimate(**one) for one in rows["estimate"]), several_tests),
        "correlations": {(one["name_1"], one["name_2"]): one["correlation"] for one in rows["correlation"]},
        "errors": {one["quantity"]: (one["rmse"], one["relative_rmse"]) for one in rows["error"]},
    }
    prediction = json.loads(row["prediction"] or "{}")
    details = Details(
        columns,
        comparison=row["comparison"],
        prediction=prediction,
        law=laws.get(row["base_model"]),
        soil=dict(soils.get(row["soil_id"], {})),
    )
    return build_fit(details, **public)
