"""A soil's page: what it is, the set to use, and then the design sheet, the other models and the sources."""

from __future__ import annotations

from typing import NamedTuple

from matplotlib.figure import Figure

from granfit.fitting.result import Fit
from granfit.report.figures import compose
from granfit.report.figures.priors import priors
from granfit.report.figures.soil import soil_figure
from granfit.report.pages.contents import Contents, Row, grouped, succeeded
from granfit.report.pages.dataset_page import main_picture
from granfit.report.pages.design_section import design_sheets
from granfit.report.pages.program_input import ProgramInput, commands_for, input_of_fit, input_of_published
from granfit.report.pages.properties import PROPERTIES
from granfit.report.pages.remarks import said_once, sentences
from granfit.report.pages.writer import Picture, Writer

_TEST_COLUMNS = {
    "n_readings": "Readings",
    "first_void_ratio": "First void ratio",
    "relative_density": "Relative density",
    "max_stress_kpa": "Largest stress (kPa)",
    "p0_kpa": "p′ at the start (kPa)",
    "q_peak_kpa": "Peak q (kPa)",
    "phi_peak_deg": "Peak φ′ (°)",
    "e50_kpa": "E50 (kPa)",
    "end_state": "End",
    "cc": "Cc",
    "cr": "Cr",
    "fines_content": "Fines content",
    "sieved_after_kpa": "Sieved after (kPa)",
}


class ShownCalibration(NamedTuple):
    fit: Row
    n_tests: int
    parameters: list[Row]
    picture: Picture
    commands: list[str]

    @property
    def has_priors(self) -> bool:
        return any(row["prior_value"] is not None for row in self.parameters)


class Comparison(NamedTuple):
    published: Row
    fitted: list[Row]

    @property
    def notes(self) -> list[str]:
        doubt = [] if self.published["evidence"] else ["Assumed, only a limit, or a repeat of another test."]
        return doubt + sentences(self.published["note"])


class LeadingLaw(NamedTuple):
    """What a soil without a calibration leads with. `fits` has that of the series, or one of each test."""

    dataset: Row
    picture: Picture
    fits: list[Row]


def write_soil_page(writer: Writer, soil: Row) -> None:
    contents, name = writer.contents, soil["soil_id"]
    datasets = contents.datasets_of[name]
    calibrations = [_calibration(writer, fit) for fit in succeeded(contents.calibrations(name))]
    best_first = sorted(calibrations, key=lambda one: not one.fit["best_calibration"])
    leading_law = None if calibrations else _leading_law(writer, datasets)
    sheets, no_sheet = design_sheets(contents, name)
    by_density = [
        fit | {"parameters": grouped(_shared_parameters(contents, fit), "name")}
        for fit in contents.fits_at_one_density(name)
    ]
    published = [
        input_of_published(contents, name, model)
        for model in grouped(contents.published_for_soil[name], "model")
    ]
    calibrated = {dataset for one in calibrations for dataset in _datasets_of(contents, one.fit)}
    tests = {row["dataset_id"]: contents.tests_of[row["dataset_id"]] for row in datasets}
    writer.page(
        f"soils/{name}.html",
        "soil.html",
        soil=soil,
        properties={key: about.label for key, about in PROPERTIES.items() if soil[key] is not None},
        namesakes=[row for row in contents.soils_of_sand[soil["sand"]] if row is not soil],
        datasets=datasets,
        test_columns={dataset: _filled_columns(rows) for dataset, rows in tests.items()},
        test_notes={
            dataset: said_once(sentences(row["note"]) + sentences(row["remarks"]) for row in rows)
            for dataset, rows in tests.items()
        },
        pictures={
            row["dataset_id"]: main_picture(writer, row)
            for row in datasets
            if row["dataset_id"] in contents.datasets and row["dataset_id"] not in calibrated
        },
        calibrations=calibrations,
        best=best_first[0] if calibrations else None,
        for_programs=_for_programs(contents, best_first),
        beside_priors=_beside_priors(writer, best_first[0]) if calibrations else None,
        leading_law=leading_law,
        sheets=sheets,
        no_sheet=no_sheet,
        test_types=sorted({row["test_type"] for row in datasets if row["dataset_id"] in calibrated}),
        by_density=grouped(by_density, "model"),
        best_laws=_best_laws(contents, name),
        comparisons=_comparisons(contents, soil),
        published_for_programs=[one for one in published if one.texts or one.refusals],
    )


def _filled_columns(tests: list[Row]) -> dict[str, str]:
    is_triaxial = any(row["end_state"] is not None for row in tests)
    titles = _TEST_COLUMNS | ({"max_stress_kpa": "Largest p′ (kPa)"} if is_triaxial else {})
    return {key: title for key, title in titles.items() if any(row[key] is not None for row in tests)}


def _datasets_of(contents: Contents, fit: Row) -> list[str]:
    return list(grouped(contents.calibrated_tests[fit["fit_id"]], "dataset_id"))


def _calibration(writer: Writer, fit: Row) -> ShownCalibration:
    contents, soil = writer.contents, fit["soil_id"]
    # Models' names can differ by case alone, which file names may not, so the file is named by the fit.
    path = writer.figure_of_fits(
        f"soil.{soil}.{fit['fit_id']}", _datasets_of(contents, fit), [fit["fit_id"]], soil_figure
    )
    caption = f"Readings, and {fit['model']} in solid lines."
    if fit["holdout_rmse"] is not None or "holdout_failed" in fit["flags"]:
        caption += " A dashed line is a test as predicted by a fit that never saw it."
    n_tests = len(contents.calibrated_tests[fit["fit_id"]])
    return ShownCalibration(
        fit, n_tests, _shared_parameters(contents, fit), Picture(path, caption), commands_for(contents, fit)
    )


def _for_programs(contents: Contents, best_first: list[ShownCalibration]) -> list[ProgramInput]:
    """Of the best calibration, and if no program takes its model, also of the next that one takes."""
    exported = [one for one in best_first if one.commands]
    shown = {one.fit["fit_id"]: one.fit for one in best_first[:1] + exported[:1]}
    return [input_of_fit(contents, fit) for fit in shown.values()]


def _leading_law(writer: Writer, datasets: list[Row]) -> LeadingLaw | None:
    """Measurements come before reconstructions, fitted tests before others, and gradings last."""
    contents = writer.contents
    drawn = {
        row["dataset_id"]: _drawn_fits(contents, row)
        for row in datasets
        if row["dataset_id"] in contents.datasets
    }
    if not drawn:
        return None
    dataset = min(
        (row for row in datasets if row["dataset_id"] in drawn),
        key=lambda row: (
            row["provenance"] == "reconstructed",
            not drawn[row["dataset_id"]],
            row["test_type"] == "grading",
            -row["n_tests"],
        ),
    )
    fits = [fit | {"parameters": _shared_parameters(contents, fit)} for fit in drawn[dataset["dataset_id"]]]
    return LeadingLaw(dataset, main_picture(writer, dataset), fits)


def _drawn_fits(contents: Contents, dataset: Row) -> list[Row]:
    """Those in the dataset's main picture."""
    fits = succeeded(contents.fits_of_dataset[dataset["dataset_id"]])
    fit_ids = compose.best_fit_ids(fits, compose.KINDS[dataset["test_type"]][0], contents.registry)
    return [fit for fit in fits if fit["fit_id"] in fit_ids]


def _beside_priors(writer: Writer, shown: ShownCalibration) -> Picture | None:
    if not shown.has_priors:
        return None
    fit_id = shown.fit["fit_id"]
    path = writer.figure_of_fits(f"priors.{fit_id}", [], [fit_id], _draw_priors)
    return Picture(
        path, "Each value with its 95 % interval, over the range that was expected before any test."
    )


def _draw_priors(_datasets: object, fits: list[Fit]) -> Figure:
    return priors(fits[0])


def _shared_parameters(contents: Contents, fit: Row) -> list[Row]:
    """The values that hold for all of a fit's tests, in the order in which the model declares them."""
    law = contents.registry.laws.get(fit["base_model"])
    places = {name: place for place, name in enumerate(law.parameters if law else ())}
    rows = [
        row
        for row in contents.parameters_of_fit[fit["fit_id"]]
        if row["test_id"] == fit["test_id"] and row["role"] != "input"
    ]
    return sorted(rows, key=lambda row: places.get(row["name"], len(places)))


def _best_laws(contents: Contents, soil: str) -> list[Row]:
    """The winners among the laws that were fitted to one dataset's whole series, or to its only test."""
    winners = []
    for dataset in contents.datasets_of[soil]:
        fits = [fit for fit in contents.fits_of_dataset[dataset["dataset_id"]] if fit["rank"] == 1]
        for first in grouped(fits, "family").values():
            series = [fit for fit in first if fit["scope"] == "series"]
            winners += series or (first if dataset["n_tests"] == 1 else [])
    return [fit | {"parameters": _shared_parameters(contents, fit)} for fit in winners]


def _comparisons(contents: Contents, soil: Row) -> dict[tuple[str, str], list[Comparison]]:
    """By the soil that the values were published for, and their source. This soil's own come first.

    Another source's soil of the same material counts where real tests of this one give the same parameter.
    """
    name = soil["soil_id"]
    parameters = contents.parameters_of_soil[name]
    real = [row for row in parameters if row["provenance"] != "reconstructed"]
    found: dict[tuple[str, str], list[Comparison]] = {}
    for row in sorted(contents.published_for_sand[soil["sand"]], key=lambda row: row["soil_id"] != name):
        if row["soil_id"] == name:
            fitted = _counterparts(row, parameters)
        elif row["test_id"] is not None or not (fitted := _counterparts(row, real)):
            continue
        found.setdefault((row["soil_id"], row["source"]), []).append(Comparison(row, fitted))
    return found


def _counterparts(published: Row, parameters: list[Row]) -> list[Row]:
    """The fitted values of the same parameter: of the same test, or else of a whole series or soil."""
    same = [
        row
        for row in parameters
        if (row["base_model"], row["name"]) == (published["model"], published["name"])
        if row["test_id"] == published["test_id"]
        if row["scope"] == "soil" or published["test_type"] in (None, row["test_type"])
    ]
    if published["test_id"] is None:
        return same
    return [row for row in same if row["scope"] == "test"] or same
