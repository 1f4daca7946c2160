"""The stored fits that can be drawn over a dataset, best first, and what the views say of each, in words."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean

import pandas as pd

from granfit import Workspace
from granfit.app.soil.contents import Row, rows_of
from granfit.app.soil.smooth_curves import smoothed

_FITS = """
SELECT f.*, r.rank, r.n_models, r.criterion, r.group_number, r.unranked, r.best_calibration,
    r.holdout_rmse AS ranked_holdout_rmse, r.rmse AS ranked_rmse
FROM fits f LEFT JOIN (FROM ranking WHERE soil_id = $soil) r USING (fit_id)
WHERE f.soil_id = $soil AND (
    f.dataset_id = $dataset
    OR f.fit_id IN (SELECT fit_id FROM fit_errors WHERE scope = 'soil' AND dataset_id = $dataset)
    OR f.status <> 'ok' AND f.fit_id IN (SELECT fit_id FROM fit_datasets WHERE dataset_id = $dataset)
)
ORDER BY f.model, f.test_id
"""
_TO_RENEW = """
FROM fits_to_renew WHERE dataset_id = $dataset OR dataset_id IS NULL AND soil_id = $soil AND $calibrated
ORDER BY model
"""
_POINTS = """
SELECT test_id, abscissa_name, quantity, abscissa, predicted FROM fitted_points
WHERE list_contains($fits, fit_id) AND dataset_id = $dataset ORDER BY fit_id, position
"""
_VALUES = "FROM parameters WHERE list_contains(?, fit_id)"
_DOUBTS = "SELECT doubt FROM first_places WHERE soil_id = ? AND fit_id = ? AND NOT clear"

_CRITERIA = {
    "holdout_rmse": "the error in predicting tests that were left out of the fit",
    "aicc": "AICc, which weighs the misfit against the number of parameters",
    "rmse": "the error of the fit itself",
}
_SCOPES = {"soil": "whole soil", "series": "all tests together", "test": "each test alone"}
_STATES = {
    "withdrawn": "Not shown until the next run",
    "outdated": "Shown, but out of date",
    "incomplete": "Shown, but fitted before the soil had all its datasets",
}
# The laws of the curves that the charts show. The others, such as of unloading, are offered last.
_MAIN_FAMILIES = ("compression", "mixture", "constitutive", "triaxial", "critical_state", "grading")
_LAST = 10**6


@dataclass(frozen=True)
class Choice:
    """One model over a dataset: a single fit, or in the scope "test" a fit for each test."""

    fits: list[Row]

    @property
    def first(self) -> Row:
        return self.fits[0]

    @property
    def label(self) -> str:
        fit = self.first
        study = "" if fit["study"] == "default" else f", study {fit['study']}"
        return f"{fit['model']} ({_SCOPES[fit['scope']]}{at_density(fit)}{study})"

    @property
    def standing(self) -> str:
        """Its place among the models, and what decided that."""
        fit = self.first
        if fit["scope"] == "test" and len(self.fits) > 1:
            return self._standing_over_tests()
        if fit["rank"] is None:
            if "own_reconstruction" in (fit["flags"] or ""):
                return "Not ranked, because these curves were computed from this model."
            return f"Not ranked: {fit['unranked'] or 'no other model is compared with it'}."
        if fit["n_models"] == 1:
            return "No other model was fitted in the same way, so it is compared with none."
        place = "Best" if fit["rank"] == 1 else f"Number {fit['rank']}"
        kind = "calibrations" if fit["scope"] == "soil" else "models"
        error = fit.get(f"ranked_{fit['criterion']}")
        scaled = "scaled " * (fit["family"] in ("triaxial", "constitutive"))
        amount = "" if error is None else f" ({scaled}RMSE {error:.3g})"
        criterion = _CRITERIA[fit["criterion"]]
        return f"{place} of {fit['n_models']} {kind} on the same readings, by {criterion}{amount}."

    def _standing_over_tests(self) -> str:
        compared = [fit for fit in self.fits if fit["rank"] is not None and fit["n_models"] > 1]
        if not compared:
            return "Each test has its own values. The model is not ranked against others."
        wins = sum(fit["rank"] == 1 for fit in compared)
        criterion = _CRITERIA[compared[0]["criterion"]]
        return f"Each test has its own values. Best on {wins} of {len(compared)} tests, by {criterion}."

    @property
    def place(self) -> tuple[object, ...]:
        """To sort by. A soil's calibrations come first, since only they compare the models of shearing."""
        fit = self.first
        return (
            fit["study"] != "default",
            fit["study"],
            fit["family"] not in _MAIN_FAMILIES,
            fit["void_ratio"] is not None,
            fit["family"] != "compression",
            list(_SCOPES).index(fit["scope"]),
            not fit["best_calibration"],
            fmean(one["group_number"] or _LAST for one in self.fits),
            fmean(one["rank"] or _LAST for one in self.fits),
            fit["rmse"] or 0,
        )


@dataclass(frozen=True)
class DrawnFit:
    choice: Choice
    # Rows of the views `fitted_points` and `parameters`.
    points: pd.DataFrame
    values: list[Row]
    # Why its first place is not clear, if it is not.
    doubt: str | None


@dataclass(frozen=True)
class StoredFits:
    choices: list[Choice]
    # Sentences: on the fits that need a run, and on the models that were skipped or failed.
    to_renew: list[str]
    refusals: list[str]


def at_density(fit: Row) -> str:
    if fit["void_ratio"] is None:
        return ""
    if fit["relative_density"] is None:
        return f", e = {fit['void_ratio']:.3f}"
    return f", Dr = {fit['relative_density']:.2f}"


def read_fits(workspace: Workspace, dataset: Row) -> StoredFits:
    names = {"soil": dataset["soil_id"], "dataset": dataset["dataset_id"]}
    fits = rows_of(workspace.sql(_FITS, names))
    together: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    for fit in fits:
        if fit["status"] == "ok":
            together[fit["study"], fit["model"], fit["scope"], fit["void_ratio"]].append(fit)
    choices = sorted(map(Choice, together.values()), key=lambda choice: choice.place)
    calibrated = dataset["test_type"] not in ("grading", "critical_state")
    to_renew = rows_of(workspace.sql(_TO_RENEW, names | {"calibrated": calibrated}))
    return StoredFits(choices, _renewals(to_renew), _refusals(fits))


def _renewals(rows: list[Row]) -> list[str]:
    models: dict[tuple[str, str | None], list[str]] = defaultdict(list)
    for row in rows:
        models[row["state"], row["changed"]].append(row["model"])
    return [
        f"{_STATES[state]}: {_some(names)}." + (f" Changed since the fit: {changed}." if changed else "")
        for (state, changed), names in models.items()
    ]


def _refusals(fits: list[Row]) -> list[str]:
    models: dict[tuple[str, str], list[str]] = defaultdict(list)
    for fit in fits:
        if fit["status"] != "ok":
            models[fit["status"], fit["reason"]].append(fit["model"])
    return [f"{_some(names)} ({status}): {reason}" for (status, reason), names in models.items()]


def _some(models: list[str], most: int = 4) -> str:
    names = list(dict.fromkeys(models))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def read_choice(workspace: Workspace, dataset_id: str, choice: Choice) -> DrawnFit:
    first, ids = choice.first, [fit["fit_id"] for fit in choice.fits]
    points = workspace.sql(_POINTS, {"fits": ids, "dataset": dataset_id})
    points = smoothed(workspace, dataset_id, choice.fits, points)
    values = sorted(rows_of(workspace.sql(_VALUES, [ids])), key=lambda value: value["role"] != "fitted")
    doubts = []
    if first["rank"] == 1 and first["scope"] != "test":
        doubts = list(workspace.sql(_DOUBTS, [first["soil_id"], first["fit_id"]])["doubt"].dropna())
    return DrawnFit(choice, points, values, doubts[0] if doubts else None)
