"""Keep a run's results as they come, as rows of the database's tables.

They are in the spool within seconds, and in the database whenever it is free.
"""

from __future__ import annotations

import json
import math
import platform
import time
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Self

import numpy as np

from granfit import __version__
from granfit.database.access import Unavailable
from granfit.database.batches import from_columns, from_rows, spool
from granfit.database.kept import SOIL_OWNER, remotest
from granfit.database.store import Database
from granfit.engine.plan import Plan
from granfit.engine.selection import RunFilter
from granfit.engine.study import Entry, Study
from granfit.engine.tasks import Subject, Task
from granfit.fitting.result import Fit, details_of, points_of
from granfit.modeling.law import GIVEN_IN_PYTHON

Row = dict[str, Any]
_SPOOL_EVERY_S = 2.0
_STORE_EVERY_S = 20.0
_LIBRARIES = ("numpy", "scipy", "lmfit", "numba", "duckdb")

_COPIED = (
    "scope", "test_id", "status", "reason", "n_points", "n_parameters", "rmse", "r2", "aicc", "bic",
    "holdout_rmse", "notes", "interval_method", "void_ratio", "min_cell_pressure_kpa",
    "max_cell_pressure_kpa",
)  # fmt: skip


class Recorder:
    """Use it in a `with`, at whose end all is saved, whether the run finished or was cut short."""

    def __init__(self, database: Database, study: Study, plan: Plan, only: RunFilter) -> None:
        self._database = database
        self._run = _run_row(study, plan, only)
        self._results: list[tuple[Task, Fit]] = []
        # The first store comes early: cataloguing new files then overlaps with the fitting.
        self._spooled_at, self._stored_at = time.monotonic(), -math.inf
        self.run_id: str = self._run["run_id"]
        # Why the results are still waiting for the database, if they are.
        self.not_stored: str | None = None
        rows = {"run": [self._run], "wanted": _wanted(study, plan), **_models_without_files(plan)}
        spool(database.pending, {name: from_rows(own) for name, own in rows.items() if own})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self._spool(finished=error_type is None)
        self._store()

    def add(self, task: Task, fit: Fit) -> None:
        self._results.append((task, fit))

    def save_if_due(self) -> None:
        now = time.monotonic()
        if now - self._spooled_at > _SPOOL_EVERY_S:
            self._spool(finished=False)
            if now - self._stored_at > _STORE_EVERY_S:
                self._store()

    def save_now(self) -> None:
        self._spool(finished=False)
        self._store()

    def _spool(self, finished: bool) -> None:
        tables = fit_tables(self._results, self._run["study"], self.run_id)
        if finished:
            tables["run"] = from_rows([self._run | {"finished_at": _now()}])
        if tables:
            spool(self._database.pending, tables)
        self._results, self._spooled_at = [], time.monotonic()

    def _store(self) -> None:
        try:
            self._database.update()
            self.not_stored = None
        except Unavailable as error:
            self.not_stored = f"{error} The results are safe, and the next granfit command stores them."
        self._stored_at = time.monotonic()


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _run_row(study: Study, plan: Plan, only: RunFilter) -> Row:
    now = _now()
    filters = {f"only_{key}": value for key, value in only._asdict().items() if value}
    libraries = {name: version(name) for name in _LIBRARIES}
    return {
        "run_id": f"{now:%Y%m%d-%H%M%S.%f}-{uuid.uuid4().hex[:4]}",
        "study": study.name,
        "started_at": now,
        "whole": plan.whole,
        "settings": json.dumps(study.model_dump(mode="json", exclude_unset=True) | filters),
        "versions": json.dumps({"granfit": __version__, "python": platform.python_version(), **libraries}),
    }


def _wanted(study: Study, plan: Plan) -> list[Row]:
    """The fits that the study is now to show. A row with no fit clears what it no longer asks for."""

    def row(entry: Entry, subject: Subject, task: Task | None = None) -> Row:
        owner = subject.dataset_id or SOIL_OWNER + subject.soil_id
        fit = {"fit_id": task and task.fit_id, "setup": task and task.setup}
        return {"study": study.name, "dataset_id": owner, "model": entry.label} | fit

    planned = [row(task.entry, task.subject, task) for pair in plan.pairs for task in pair]
    return planned + [row(entry, subject) for entry, subject in plan.dropped]


def _models_without_files(plan: Plan) -> dict[str, list[Row]]:
    """What the views need to know of models that were declared in Python. Their code is not stored."""
    rows = {"kept": [{"model": name} for name in plan.absent]}
    laws = dict.fromkeys(task.entry.law for pair in plan.pairs for task in pair)
    if given := [law for law in laws if law.fingerprint.startswith(GIVEN_IN_PYTHON)]:
        from granfit.database.catalog_rows import model_rows

        rows |= model_rows(given)
    return rows


def fit_tables(results: Sequence[tuple[Task, Fit]], study: str, run_id: str) -> dict[str, Any]:
    fits = [(task.fit_id, fit) for task, fit in results if fit.status == "ok"]
    rows = {
        "fit": [_fit_row(task, fit) | {"study": study, "run_id": run_id} for task, fit in results],
        "estimate": [
            {"fit_id": key, **vars(estimate)} for key, fit in fits for estimate in fit.parameters.values()
        ],
        "correlation": [
            {"fit_id": key, "name_1": first, "name_2": second, "correlation": value}
            for key, fit in fits
            for (first, second), value in fit.correlations.items()
        ],
        "error": [
            {"fit_id": key, "quantity": quantity, "rmse": rmse, "relative_rmse": relative}
            for key, fit in fits
            for quantity, (rmse, relative) in fit.errors.items()
        ],
        "curve_error": [
            {"fit_id": key, **one._asdict()} for key, fit in fits for one in details_of(fit).curve_errors
        ],
        "fit_property": [
            {"fit_id": key, "name": name, "value": None if isinstance(value, str) else value}
            for key, fit in fits
            for name, value in details_of(fit).priors_from.items()
        ],
        "fit_dataset": [row for task, fit in results for row in _dataset_rows(task, fit)],
    }
    tables = {name: from_rows(own) for name, own in rows.items() if own}
    if fits:
        tables["point"] = from_columns(_point_columns(fits))
    return tables


def _point_columns(fits: list[tuple[str, Fit]]) -> dict[str, Any]:
    sizes = [len(points_of(fit)["x"]) for _, fit in fits]
    # Only a soil's points name their dataset.
    parts = [{"dataset_id": np.full(len(points_of(fit)["x"]), None), **points_of(fit)} for _, fit in fits]
    points = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    points["fit_id"] = np.array([key for key, _ in fits], dtype=object).repeat(sizes)
    points["position"] = np.concatenate([np.arange(1, size + 1) for size in sizes])
    return points


def _dataset_rows(task: Task, fit: Fit) -> list[dict[str, Any]]:
    """Every dataset that a soil's fit was offered, since a change in any of them outdates it."""
    return [
        {
            "fit_id": task.fit_id,
            "dataset_id": file.metadata.id,
            "fingerprint": file.fingerprint,
            "used": fit.status != "ok" or file.metadata.id in fit.dataset_ids,
        }
        for file in task.subject.files
        if task.subject.scope == "soil"
    ]


def _fit_row(task: Task, fit: Fit) -> dict[str, Any]:
    law = task.entry.law
    return {name: getattr(fit, name) for name in _COPIED} | {
        **_about_the_data(task.subject),
        "fit_id": task.fit_id,
        "setup": task.setup,
        "id_stem": task.id_stem,
        "basis": task.basis_text,
        "model": task.entry.label,
        "base_model": law.name,
        "model_fingerprint": law.fingerprint,
        "family": law.family,
        "flags": ",".join(fit.flags),
        "comparison": details_of(fit).comparison,
        "prediction": json.dumps(details_of(fit).prediction) if details_of(fit).prediction else None,
        "settings": task.entry.settings_json,
    }


def _about_the_data(subject: Subject) -> dict[str, Any]:
    provenance = remotest(file.metadata.provenance for file in subject.files)
    row = {"soil_id": subject.soil_id, "provenance": provenance}
    if subject.scope == "soil":
        return row
    (file,) = subject.files
    about = file.metadata
    return row | {
        "dataset_id": about.id,
        "dataset_fingerprint": file.fingerprint,
        "test_type": about.test_type,
    }
