"""The front page, with its chart, its trends and its map of errors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import partial

from granfit.analysis.correlation import Filters, correlate, soil_values
from granfit.report.chart import HEADLINE_PROPERTY, chart_values, headlines
from granfit.report.figures.trends import usable_trend
from granfit.report.pages.contents import Contents, Row, grouped, succeeded
from granfit.report.pages.writer import Picture, Writer


def write_front_page(writer: Writer) -> None:
    contents = writer.contents
    featured = {} if contents.narrowed else headlines(contents.registry)
    writer.page(
        "index.html",
        "index.html",
        soils=[_summary(contents, soil) for soil in contents.soils.values()],
        chart=_chart(writer) if len(contents.soils) > 1 else None,
        trends=[_trend(writer, *headline) for headline in featured.items()],
        maps=error_maps(contents.datasets.values(), contents.fits_of_dataset),
    )


def _summary(contents: Contents, soil: Row) -> Row:
    datasets = contents.datasets_of[soil["soil_id"]]
    calibrations = succeeded(contents.calibrations(soil["soil_id"]))
    return soil | {
        "origins": sorted({row["provenance"] for row in datasets}) or ["published"],
        "n_tests": sum(row["n_tests"] for row in datasets) or None,
        "best": [fit["model"] for fit in calibrations if fit["best_calibration"]],
    }


def _trend(writer: Writer, parameter: str, label: str) -> Picture:
    study = writer.contents.study if writer.contents.fits else None
    values = soil_values(writer.contents.database, parameter, HEADLINE_PROPERTY, Filters(study=study))
    draw = partial(usable_trend, values, label, HEADLINE_PROPERTY)
    path = writer.folder.figure(f"trend.{parameter}", values.to_csv(), draw)
    return Picture(path, repr(correlate(values, parameter, HEADLINE_PROPERTY)))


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
    return {
        "rmse": math.sqrt(squares),
        "scope": scope,
        "own": "own_reconstruction" in fits[0]["flags"],
        "shade": None,
    }
