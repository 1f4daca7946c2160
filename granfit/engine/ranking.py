"""Rank fits that are not stored, by the rule of the view `ranking`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import inf, log
from typing import Any

import pandas as pd

from granfit._util.errors import GranfitError, listed, warn
from granfit.data.dataset import Dataset
from granfit.engine.direct import attempt_fit
from granfit.fitting.result import FLAGS, Fit, details_of, points_of

# Fits that differ by less than these share a rank.
_SAME_AICC, _SAME_ERROR = 0.01, 1.001
_LEAST_ERROR = 1e-9
_LAST_PLACE = 1e12


def compare(
    models: Iterable[Any] | Mapping[str, Any],
    dataset: Dataset | Sequence[Dataset] | None = None,
    *,
    test: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Rank fits of the same points, or fit models to a dataset and rank them. Nothing is stored.

    The rule is that of `Workspace.compare`: by the error on tests that were left out of the fit where there
    is one, and otherwise by AICc, or by the fitted error for a whole soil. A model is not ranked on curves
    computed from it. Fits of different points, weights or losses are refused. But models describe different
    tests, so a soil's calibrations are ranked in groups that have the same ones, the most tests first.

    Parameters
    ----------
    models : list or dict
        Fits; or, with a `dataset`, anything that `granfit.fit` takes as a model, and beside those any fits
        that you already have of it. The keys of a dictionary become the names in the table.
    dataset : Dataset or list of Dataset, optional
        What to fit the models to, as in `granfit.fit`.
    test : str, optional
        Fit this one test of the dataset.
    **settings
        Settings for every model, as in `granfit.fit`.

    Returns
    -------
    pandas.DataFrame
        A row for each model, best first, with `rank`, `model`, `criterion`, `holdout_rmse`, `rmse`,
        `delta_aicc`, `n_parameters`, `flags`, and a `note` that says why a model has no rank.
        Ranks compare only within one `group_number`, whose fits have the same `n_tests` tests.
        The errors are in the unit of `Fit.rmse`.

    Examples
    --------
    >>> import granfit
    >>> sand = granfit.Workspace().dataset("zeng-ottawa-sand")
    >>> sorted(granfit.compare(["bauer", "sheng"], sand)["model"])
    ['bauer', 'sheng']
    """
    labels, given = _labelled(models)
    only_fits = all(isinstance(one, Fit) for one in given)
    if only_fits != (dataset is None) or (only_fits and (test is not None or settings)):
        raise GranfitError("Give fits alone, as compare(fits), or models with a dataset to fit them to.")
    fits = [one if isinstance(one, Fit) else attempt_fit(one, dataset, test, settings) for one in given]
    if dataset is not None:
        _warn_if_reconstructed(dataset)
    names = labels or [fit.model for fit in fits]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise GranfitError(
            f"Two fits are named {twice[0]}. Name each, as compare({{'a': first, 'b': second}})."
        )
    return _table(dict(zip(names, fits, strict=True)))


def _labelled(models: Any) -> tuple[list[str], list[Any]]:
    is_several = isinstance(models, Iterable) and not isinstance(models, str)
    given = list(models.values() if isinstance(models, Mapping) else models) if is_several else [models]
    if not given:
        raise GranfitError("compare needs at least one fit or model.")
    return list(map(str, models)) if isinstance(models, Mapping) else [], given


def _warn_if_reconstructed(data: Dataset | Sequence[Dataset]) -> None:
    for dataset in [data] if isinstance(data, Dataset) else data:
        if dataset.metadata.provenance == "reconstructed":
            warn(
                f"{dataset.id} was computed from {dataset.metadata.generating_model}: "
                "this ranks how well others mimic that model."
            )


def _table(fits: Mapping[str, Fit]) -> pd.DataFrame:
    notes = {name: _why_not_ranked(fit) for name, fit in fits.items()}
    ranked = {name: fit for name, fit in fits.items() if not notes[name]}
    _require_same_points(ranked)
    groups = _by_tests(ranked)
    ranks: dict[str, int] = {}
    criteria: dict[str, str] = {}
    for group in groups:
        criterion = _criterion(list(group.values()))
        if len(group) > 1 or len(groups) == 1:
            ranks |= _ranks({name: _score(fit, criterion) for name, fit in group.items()})
        criteria |= dict.fromkeys(group, criterion)
        notes |= {name: _why_no_place(fit, len(group)) for name, fit in group.items() if name not in ranks}
    numbers = {name: number for number, group in enumerate(groups, 1) for name in group}
    aiccs = {name: fit.aicc for name, fit in ranked.items() if fit.aicc is not None and fit.scope != "soil"}
    rows = [
        {
            "rank": ranks.get(name),
            "model": name,
            "criterion": criteria[name] if name in ranks else None,
            "holdout_rmse": fit.holdout_rmse,
            "rmse": fit.rmse,
            "delta_aicc": aiccs[name] - min(aiccs.values()) if name in aiccs else None,
            "n_parameters": fit.n_parameters,
            "flags": ",".join(fit.flags),
            "note": notes[name],
            "group_number": numbers.get(name),
            "n_tests": len(_tests_of(fit)) if fit.status == "ok" else None,
        }
        for name, fit in fits.items()
    ]
    kinds = {
        "rank": "Int64",
        "group_number": "Int64",
        "n_tests": "Int64",
        "n_parameters": "Int64",
        "holdout_rmse": float,
        "rmse": float,
        "delta_aicc": float,
    }
    return pd.DataFrame(rows).astype(kinds).sort_values(["group_number", "rank", "model"], ignore_index=True)


def _why_not_ranked(fit: Fit) -> str:
    if fit.status != "ok":
        return f"{fit.status.capitalize()}. {fit.reason}"
    if "own_reconstruction" in fit.flags:
        return FLAGS["own_reconstruction"]
    if details_of(fit).comparison is None:
        return "Its fitted curve is another model's, and would count twice."
    return ""


def _require_same_points(fits: Mapping[str, Fit]) -> None:
    groups: dict[str | None, list[str]] = {}
    for name, fit in fits.items():
        groups.setdefault(details_of(fit).comparison, []).append(name)
    if len(groups) > 1:
        raise GranfitError(
            "These were fitted to different points, or with other weights or losses, and cannot be ranked "
            f"together: {'; '.join(map(listed, groups.values()))}. Compare each group by itself."
        )


def _tests_of(fit: Fit) -> set[tuple[str | None, str]]:
    curves = details_of(fit).curve_errors
    in_soil: set[tuple[str | None, str]] = {(curve.dataset_id, curve.test_id) for curve in curves}
    return in_soil or {(fit.dataset_id, test_id) for test_id in points_of(fit)["test_id"]}


def _by_tests(fits: Mapping[str, Fit]) -> list[dict[str, Fit]]:
    """The groups of fits with the very same readings: those with more tests first, then the larger."""
    groups: dict[tuple[int, bytes], dict[str, Fit]] = {}
    for name, fit in fits.items():
        groups.setdefault((len(_tests_of(fit)), points_of(fit)["observed"].tobytes()), {})[name] = fit
    return [groups[key] for key in sorted(groups, key=lambda key: (-key[0], -len(groups[key]), key[1]))]


def _why_no_place(fit: Fit, n_in_group: int) -> str:
    if n_in_group == 1:
        return "No other model was fitted to the same tests."
    if "holdout_undetermined" in fit.flags:
        return FLAGS["holdout_undetermined"]
    return "It was fitted without a hold-out."


def _tried_holdout(fit: Fit) -> bool:
    return fit.holdout_rmse is not None or "holdout_failed" in fit.flags


def _criterion(fits: Sequence[Fit]) -> str:
    """The hold-out error, if one fit has it, and another has it too or failed to give it."""
    n_tried = sum(map(_tried_holdout, fits))
    if any(fit.holdout_rmse is not None for fit in fits) and n_tried >= min(2, len(fits)):
        return "holdout_rmse"
    return "rmse" if any(fit.scope == "soil" for fit in fits) else "aicc"


def _score(fit: Fit, criterion: str) -> float | None:
    """In steps of the least difference that counts. None if the tests gave the fit no chance."""
    if fit.scope == "soil" and "holdout_failed" in fit.flags:
        return _LAST_PLACE + log(max(fit.rmse or 0, _LEAST_ERROR), _SAME_ERROR)
    value = getattr(fit, criterion)
    if value is None:
        return _LAST_PLACE if criterion == "aicc" or _tried_holdout(fit) else None
    return value / _SAME_AICC if criterion == "aicc" else log(max(value, _LEAST_ERROR), _SAME_ERROR)


def _ranks(scores: Mapping[str, float | None]) -> dict[str, int]:
    """A fit within one step of the fit before it shares that one's rank."""
    in_order = sorted((score, name) for name, score in scores.items() if score is not None)
    ranks, rank, before = {}, 1, -inf
    for place, (score, name) in enumerate(in_order, 1):
        rank = place if score - before > 1 else rank
        ranks[name], before = rank, score
    return ranks
