"""The front page, and the pages behind it: the lists of soils, datasets and models, and the leaderboard."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping

from granfit.analysis.correlation import correlate
from granfit.analysis.soil_summary import own_datasets
from granfit.analysis.soil_values import Filters, soil_values
from granfit.report.chart import HEADLINE_PROPERTY, chart_values, headlines
from granfit.report.pages.contents import Contents, Row, grouped, succeeded
from granfit.report.pages.leads import counted, leads, main_places
from granfit.report.pages.writer import Writer

# With no more than these, the front page fits two screens.
_MOST_SOILS = 8
_MOST_PLACES = 5
_KINDS_OF_SOIL = {
    "own": "with your own data",
    "measured": "with measured or digitized tests",
    "published": "with no tests",
    "reconstructed": "with reconstructed curves only",
}


def write_front_page(writer: Writer) -> None:
    contents = writer.contents
    soils = _soils_in_order(contents)
    position = {soil["soil_id"]: n for n, soil in enumerate(soils)}
    datasets = sorted(
        contents.datasets.values(),
        key=lambda row: (row["provenance"] == "reconstructed", position[row["soil_id"]]),
    )
    fit_ids = {fit["fit_id"] for fit in contents.fits if fit["dataset_id"] in (None, *contents.datasets)}
    places = [place for place in main_places(contents.first_places) if place["fit_id"] in fit_ids]
    featured = {} if contents.narrowed else headlines(contents.registry)
    writer.page(
        "index.html",
        "index.html",
        holdings=_holdings(contents, soils),
        leads=[] if contents.narrowed else leads(contents.leaderboard, places),
        places=sorted(places, key=lambda place: position[place["soil_id"]]),
        most_places=_MOST_PLACES,
        chart=_chart(writer) if len(soils) > 1 else None,
        trends={label: _trend(contents, parameter) for parameter, label in featured.items()},
        soils=soils,
        most_soils=_MOST_SOILS,
    )
    writer.page("soils.html", "soils.html", soils=soils)
    writer.page("datasets.html", "datasets.html", datasets=datasets)
    writer.page("models.html", "models.html")
    writer.page("leaderboard.html", "leaderboard.html", maps=error_maps(datasets, contents.fits_of_dataset))


def _soils_in_order(contents: Contents) -> list[Row]:
    """By kind, and within a kind the calibrated soils first."""
    own = own_datasets(contents.index, contents.database.workspace)
    soils = [_summary(contents, soil, own) for soil in contents.soils.values()]
    return sorted(soils, key=lambda soil: (list(_KINDS_OF_SOIL).index(soil["kind"]), not soil["best"]))


def _summary(contents: Contents, soil: Row, own: Container[str]) -> Row:
    datasets = contents.datasets_of[soil["soil_id"]]
    calibrations = succeeded(contents.calibrations(soil["soil_id"]))
    origins = sorted({row["provenance"] for row in datasets}) or ["published"]
    if any(row["dataset_id"] in own for row in datasets):
        kind = "own"
    else:
        kind = "measured" if {"measured", "digitized"} & {*origins} else origins[0]
    return soil | {
        "kind": kind,
        "origins": origins,
        "n_tests": sum(row["n_tests"] for row in datasets) or None,
        "best": [fit["model"] for fit in calibrations if fit["best_calibration"]],
    }


def _holdings(contents: Contents, soils: list[Row]) -> str:
    kinds = ", ".join(f"{len(own)} {_KINDS_OF_SOIL[kind]}" for kind, own in grouped(soils, "kind").items())
    fits = succeeded(contents.fits)
    models = {fit["base_model"] for fit in fits}
    fitted = f"{counted(len(fits), 'fit')} of {counted(len(models), 'model')}" if fits else "no fits"
    words = (
        f"This report has {counted(len(soils), 'soil')}: {kinds}. "
        f"It has {counted(len(contents.datasets), 'dataset')}, and {fitted}."
    )
    if any("reconstructed" in soil["origins"] for soil in soils):
        words += " Reconstructed curves were computed from a paper's parameters, and are not measurements."
    return words


def _trend(contents: Contents, parameter: str) -> str:
    study = contents.study if contents.fits else None
    values = soil_values(contents.database, parameter, HEADLINE_PROPERTY, Filters(study=study))
    return repr(correlate(values, parameter, HEADLINE_PROPERTY))


def _chart(writer: Writer) -> Row | None:
    contents = writer.contents
    pages = {name: writer.page_of("soils", name) for name in contents.soils}
    return chart_values(contents.database, contents.registry, contents.study, contents.mine, pages.get)


def error_maps(datasets: Iterable[Row], fits_of: Mapping[str, list[Row]]) -> dict[str, Row]:
    """Each cell has an RMSE, and a shade from its ratio to the least in its row."""
    maps: dict[str, Row] = {}
    for dataset in datasets:
        done = succeeded(fits_of[dataset["dataset_id"]])
        for family, fits in grouped(done, "family").items():
            cells = {model: _cell(own) for model, own in grouped(fits, "model").items()}
            compared = [cell for cell in cells.values() if not cell["own"]]
            for cell in compared:
                least = min(other["rmse"] for other in compared if other["scope"] == cell["scope"])
                cell["shade"] = min(int(2 * math.log2(max(cell["rmse"], 1e-9) / max(least, 1e-9))), 5)
            table = maps.setdefault(family, {"models": set(), "rows": []})
            table["models"] |= cells.keys()
            table["rows"].append({"dataset": dataset, "cells": cells})
    return dict(sorted(maps.items(), key=lambda item: -len(item[1]["models"])))


def _cell(fits: list[Row]) -> Row:
    scope = min(fit["scope"] for fit in fits)
    chosen = [fit for fit in fits if fit["scope"] == scope]
    squares = sum(fit["rmse"] ** 2 * fit["n_points"] for fit in chosen) / sum(
        fit["n_points"] for fit in chosen
    )
    own = "own_reconstruction" in fits[0]["flags"]
    notes = {"each test alone": scope == "test", "fitted to its own reconstruction": own}
    return {
        "rmse": math.sqrt(squares),
        "scope": scope,
        "own": own,
        "note": ", ".join(note for note, applies in notes.items() if applies),
        "shade": None,
    }
