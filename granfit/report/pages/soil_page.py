"""A soil's page: what is known of it, its tests, its calibrations, and whom to cite."""

from __future__ import annotations

import warnings
from typing import NamedTuple

from matplotlib.figure import Figure

from granfit._util.errors import GranfitError, GranfitWarning
from granfit.analysis.parameter_source import Source
from granfit.fe_export.material import Target, write_material
from granfit.fe_export.programs import PROGRAMS, programs_for
from granfit.fitting.result import Fit
from granfit.modeling.law import Law
from granfit.report.figures.priors import priors
from granfit.report.figures.soil import soil_figure
from granfit.report.pages.contents import Contents, Row, grouped, succeeded
from granfit.report.pages.dataset_page import main_picture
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


class Export(NamedTuple):
    """What `granfit material` prints, or else its reason for refusing."""

    model: str
    origin: str
    program: str
    text: str
    refused: bool


def write_soil_page(writer: Writer, soil: Row) -> None:
    contents, name = writer.contents, soil["soil_id"]
    datasets = contents.datasets_of[name]
    calibrations = [_calibration(writer, fit) for fit in succeeded(contents.calibrations(name))]
    by_density = [
        fit | {"parameters": grouped(_shared_parameters(contents, fit), "name")}
        for fit in contents.fits_at_one_density(name)
    ]
    published = contents.published_for_soil[name]
    calibrated = {dataset for one in calibrations for dataset in _datasets_of(contents, one.fit)}
    tests = {row["dataset_id"]: contents.tests_of[row["dataset_id"]] for row in datasets}
    writer.page(
        f"soils/{name}.html",
        "soil.html",
        soil=soil,
        properties={key: about.label for key, about in PROPERTIES.items() if soil[key] is not None},
        namesakes=[row["soil_id"] for row in contents.soils_of_material[soil["material"]] if row is not soil],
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
        beside_priors=_beside_priors(writer, calibrations[0]) if calibrations else None,
        test_types=sorted({row["test_type"] for row in datasets if row["dataset_id"] in calibrated}),
        by_density=grouped(by_density, "model"),
        best_laws=_best_laws(contents, name),
        comparisons=_comparisons(contents, soil),
        exports=_exports(contents, name, published),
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
    caption = (
        f"Readings, and {fit['model']} in solid lines. "
        "A dashed line is a test as predicted by a fit that never saw it."
    )
    n_tests = len(contents.calibrated_tests[fit["fit_id"]])
    return ShownCalibration(fit, n_tests, _shared_parameters(contents, fit), Picture(path, caption))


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
    for row in sorted(
        contents.published_for_material[soil["material"]], key=lambda row: row["soil_id"] != name
    ):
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


def _exports(contents: Contents, soil: str, published: list[Row]) -> list[Export]:
    """Without a study, `material` takes a soil's published values."""
    sets = [
        (fit["model"], fit["base_model"], contents.study) for fit in succeeded(contents.calibrations(soil))
    ]
    printed = [(model, model, None) for model in grouped(published, "model")]
    return [
        _export(contents, Source(contents.database, contents.registry, soil, study=study), model, program)
        for model, base_model, study in [*sets, *printed]
        if base_model in contents.registry.laws
        for program in _programs(contents.registry.laws[base_model])
    ]


def _programs(law: Law) -> list[str]:
    """With those that seem to have the model but are refused, so that the page says why."""
    return programs_for(law) + [key for key, program in PROGRAMS.items() if law.name in program.refused]


def _export(contents: Contents, source: Source, model: str, program: str) -> Export:
    about = (model, "calibrated" if source.study else "published", PROGRAMS[program].title)
    with warnings.catch_warnings():
        # The text has each caution as a comment.
        warnings.simplefilter("ignore", GranfitWarning)
        try:
            text = write_material(source, contents.index, model, Target(program, "kPa", None, None), {})
        except GranfitError as refusal:
            return Export(*about, str(refusal), refused=True)
    return Export(*about, text, refused=False)
