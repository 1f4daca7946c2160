"""A dataset's page: its figures, and the ranking and parameters of the models fitted to it."""

from __future__ import annotations

from functools import partial

from matplotlib.figure import Figure

from granfit.data.dataset import Dataset
from granfit.fitting.result import Fit
from granfit.modeling.discovery import Registry
from granfit.report.figures import compose
from granfit.report.pages.contents import Contents, Row, succeeded
from granfit.report.pages.remarks import cautions_of, doubts_of, numbered, said_once
from granfit.report.pages.writer import Picture, Writer

_CAPTIONS = {
    "compression": "Readings, the best-ranked model, and its residuals.",
    "overlay": "The three best-ranked models.",
    "modulus": "Tangent modulus on first loading. A fit is not drawn where it is stiffer than any sand.",
    "bulk-stiffness": "The same tangent on the current volume: the bulk stiffness of Zeng et al.",
    "normalized": "Equivalent void ratio: if ECC holds, every test lies on the reference line.",
    "mixture": "First void ratio against fines content.",
    "triaxial": "Readings, and {models}.",
    "stress-paths": "Stress paths.",
    "stress-dilatancy": "Peak q/p against least dilatancy.",
    "critical-state": "Critical states, and the fitted lines.",
    "grading": "Gradings, the best-ranked model, and the ultimate grading.",
    "work": "Breakage against work, and {models}.",
    "broken-state": "Critical void ratios against breakage, and {models}.",
}
_MODELS_OVERLAID = 3
_SCOPES = ("series", "test")


def write_dataset_page(writer: Writer, dataset: Row) -> None:
    contents, name = writer.contents, dataset["dataset_id"]
    fits = contents.fits_of_dataset[name]
    done = [fit for fit in succeeded(fits) if fit["scope"] in _SCOPES]
    cautions = said_once(map(cautions_of, done))
    ranked = [fit | {"cautions": own} for fit, own in zip(done, cautions.own, strict=True)]
    parameters = [
        row
        for row in contents.parameters_of_soil[dataset["soil_id"]]
        if row["dataset_id"] == name and row["role"] != "input"
        if row["scope"] == "test" or row["test_id"] is None
    ]
    remarks = {}
    for scope in _SCOPES:
        remarks[f"{scope} ranking"] = [fit["cautions"] for fit in ranked if fit["scope"] == scope]
        remarks[f"{scope} parameters"] = [doubts_of(row) for row in parameters if row["scope"] == scope]
    writer.page(
        f"datasets/{name}.html",
        "dataset.html",
        dataset=dataset,
        fits=fits,
        ranked=ranked,
        common=cautions.common,
        notes=numbered(remarks),
        calibrations=_calibrations_on(contents, dataset),
        parameters=parameters,
        figures=order_dataset_figures(writer, dataset),
    )


def order_dataset_figures(writer: Writer, dataset: Row) -> list[Picture]:
    fits = succeeded(writer.contents.fits_of_dataset[dataset["dataset_id"]])
    return [_picture(writer, dataset, view) for view in _views(dataset, fits, writer.contents.registry)]


def main_picture(writer: Writer, dataset: Row) -> Picture:
    """The first figure of the dataset's page. Other pages show the same file, so it is drawn once."""
    return _picture(writer, dataset, compose.KINDS[dataset["test_type"]][0])


def _calibrations_on(contents: Contents, dataset: Row) -> list[Row]:
    """The calibrations of the whole soil that took some of this dataset's tests."""
    return [
        fit
        for fit in contents.calibrations(dataset["soil_id"])
        if any(
            test["dataset_id"] == dataset["dataset_id"] for test in contents.calibrated_tests[fit["fit_id"]]
        )
    ]


def _views(dataset: Row, fits: list[Row], registry: Registry) -> list[str]:
    views, families = [compose.KINDS[dataset["test_type"]][0]], {fit["family"] for fit in fits}
    if families & {"mixture", "packing"}:
        views.append("mixture")
    if "breakage" in families:
        views.append("work")
    if "broken_state" in families:
        views.append("broken-state")
    if "dilatancy" in families:
        views.append("stress-dilatancy")
    if dataset["test_type"] == "triaxial_undrained":
        views.append("stress-paths")
    if views[0] == "compression" and dataset["provenance"] != "reconstructed" and fits:
        views += ["overlay", "modulus", "bulk-stiffness"]
        drawing = compose.models_drawing("normalized", registry)
        if any(fit["model"] in drawing and "below_crushing" not in fit["flags"] for fit in fits):
            views.append("normalized")
    return views


def _picture(writer: Writer, dataset: Row, view: str) -> Picture:
    name = dataset["dataset_id"]
    fits = succeeded(writer.contents.fits_of_dataset[name]) + _calibrations_on(writer.contents, dataset)
    kind, count = ("compression", _MODELS_OVERLAID) if view == "overlay" else (view, 1)
    fit_ids = compose.best_fit_ids(fits, kind, writer.contents.registry, count=count)
    path = writer.figure_of_fits(f"dataset.{name}.{view}", [name], fit_ids, partial(_draw, kind))
    drawn = dict.fromkeys(_described(fit) for fit in fits if fit["fit_id"] in fit_ids)
    return Picture(path, _CAPTIONS[view].format(models=", ".join(drawn)) if drawn else "The readings alone.")


def _draw(kind: str, datasets: list[Dataset], fits: list[Fit]) -> Figure:
    return compose.figure(datasets[0], fits, kind=kind)


def _described(fit: Row) -> str:
    """A calibration is ranked on the soil's page, and is not the first of this page's ranking."""
    return f"{fit['model']} as calibrated on the whole soil" if fit["scope"] == "soil" else str(fit["model"])
