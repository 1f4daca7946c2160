"""Commands that answer from stored or published parameters."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from granfit._util.errors import GranfitError, choose
from granfit._util.files import write_whole
from granfit.cli.shared import (
    EMax,
    EMin,
    Format,
    Mine,
    Origins,
    Output,
    PhiC,
    RelativeDensity,
    StudyName,
    UseEstimate,
    argument,
    number,
    opened,
    option,
    output_option,
    parameter_values,
    print_frame,
    say,
    wants_data,
)

Model = Annotated[str, argument("A model, or its label in a study.", "MODEL")]
Soil = Annotated[
    str | None, option("Use this soil's published parameters, or else its fitted ones.", "SOIL_ID")
]
Dataset = Annotated[str | None, option("Use the fit to this dataset.", "ID")]
Values = Annotated[list[str] | None, option("Set or override a parameter.", "NAME=VALUE", "--set")]


def _looks_like_thousands(part: str) -> bool:
    """Such as the 000 of 1,000."""
    return len(part) == 3 and part.isdigit() and part.startswith("0")


def _numbers(name: str, texts: list[str] | None) -> list[float]:
    parts = [part.strip() for text in texts or () for part in text.split(",")]
    if any(map(_looks_like_thousands, parts)):
        raise GranfitError(f"Commas separate the values of {name}, so write 1000, not 1,000.")
    return [number(name, part) for part in parts]


def correlate(
    context: typer.Context,
    parameter: Annotated[
        str, argument("A parameter such as ecc.eta, a measure such as phi_peak_deg, or a soil property.", "Y")
    ],
    soil_property: Annotated[
        str, argument("Another of those, such as angularity, relative_density or vallejos.b.", "X")
    ],
    origins: Origins = None,
    test_type: Annotated[list[str] | None, option("Only values from this type of test.", "TYPE")] = None,
    study: StudyName = None,
    undetermined: Annotated[
        bool, option("Use fitted values that are not determined too.", None, "--undetermined")
    ] = False,
    mine: Mine = False,
    form: Format = None,
    output: Output = None,
) -> None:
    """Relate parameters, measures and soil properties, across soils or across a soil's tests."""
    result = opened(context).correlate(
        parameter,
        soil_property,
        origins=origins or (),
        test_types=test_type or (),
        study=study,
        undetermined=undetermined,
        mine=mine,
    )
    if wants_data(form, output):
        from granfit.analysis.relations import trend_table

        print_frame(trend_table(result), form, output)
        return say(result)
    blank = result.soils.filter(["loading", "e0_ref", "e0_ref_x", "flags", "doubt"]).isna().all()
    hidden = ["unit", "property_unit", "remedy", "own", "sand", *blank.index[blank]]
    for frame in (result.soils.drop(columns=hidden, errors="ignore"), result.groups):
        if frame is not None:
            print_frame(frame, form)
            print()
    print(result)


def table(
    context: typer.Context,
    model: Model,
    form: Annotated[str | None, option("markdown (the default), latex or csv.", "FORMAT", "--format")] = None,
    origins: Origins = None,
    study: StudyName = None,
    output: Annotated[Path | None, output_option("Write to a .md, .tex, .xlsx or .csv file instead.")] = None,
    soils: Annotated[
        list[str] | None, option("Only this soil, or those that match a pattern. Repeatable.", "ID", "--soil")
    ] = None,
    mine: Mine = False,
) -> None:
    """Print a model's parameters across soils, with their sources, for a paper or as a spreadsheet."""
    suffix = output.suffix.lower() if output else ""
    by_suffix = {".tex": "latex", ".csv": "csv", ".xlsx": "csv"}.get(suffix, "markdown")
    form = choose("format", form or by_suffix, ("markdown", "latex", "csv"))
    chosen: dict[str, Any] = {"origins": origins or (), "study": study, "soils": soils or (), "mine": mine}
    if form == "csv":
        return print_frame(opened(context).parameter_sheet(model, **chosen), form, output)
    if suffix == ".xlsx":
        raise GranfitError(f"A workbook holds no {form}. Leave out --format, or name another file.")
    text = opened(context).parameter_table(model, format=form, **chosen)
    if output:
        write_whole(output, text)
    else:
        sys.stdout.write(text)


def predict(
    context: typer.Context,
    model: Model,
    stress: Annotated[
        list[str] | None, option("Stresses in kPa, as the calibrating test applied them.", "KPA,…")
    ] = None,
    soil: Soil = None,
    dataset: Dataset = None,
    test: Annotated[str | None, option("Use the parameters of this one test.", "NAME")] = None,
    study: StudyName = None,
    e0: Annotated[float | None, option("Void ratio at zero stress.", "E")] = None,
    relative_density: Annotated[
        float | None, option("Relative density at zero stress, a fraction.", "DR")
    ] = None,
    void_ratio: Annotated[float | None, option("A known void ratio, at --at-stress.", "E")] = None,
    at_stress: Annotated[float | None, option("The stress of --void-ratio.", "KPA")] = None,
    unload_to: Annotated[
        list[str] | None, option("Then unload from the largest stress to these.", "KPA,…")
    ] = None,
    fines: Annotated[
        list[str] | None, option("Fines contents, as fractions, for a mixture model.", "FC,…")
    ] = None,
    values: Values = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """Predict void ratio, strain and tangent modulus, with an interval."""
    rows = opened(context).predict(
        model,
        _numbers("--stress", stress),
        soil=soil,
        dataset=dataset,
        test=test,
        study=study,
        e0=e0,
        relative_density=relative_density,
        void_ratio=void_ratio,
        at_stress=at_stress,
        unload_to=_numbers("--unload-to", unload_to),
        fines=_numbers("--fines", fines),
        values=parameter_values(values, "eta=0.7"),
    )
    print_frame(rows, form, output)


def estimate(
    context: typer.Context,
    model: Model,
    soil: Annotated[str | None, option("Take the index properties that this soil states.", "ID")] = None,
    e_min: EMin = None,
    e_max: EMax = None,
    phi_c: PhiC = None,
    relative_density: Annotated[
        float | None, option("A fraction. hardening_soil and mohr_coulomb need it.", "DR")
    ] = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """Estimate a model's parameters, with ranges, for a sand that has no tests."""
    rows = opened(context).estimate(
        model, soil=soil, e_min=e_min, e_max=e_max, phi_c=phi_c, relative_density=relative_density
    )
    print_frame(rows, form, output)


def simulate(
    context: typer.Context,
    model: Model,
    p0: Annotated[float, option("Mean effective stress at the start.", "KPA")],
    to: Annotated[
        str,
        option(
            "Axial strains to visit in turn, as fractions, negative for extension. On the oedometer and "
            "isotropic paths, axial stresses in kPa.",
            "X[,X…]",
        ),
    ],
    void_ratio: Annotated[float | None, option("Void ratio at the start.", "E")] = None,
    relative_density: RelativeDensity = None,
    e0: Annotated[float | None, option("Or the void ratio at zero stress.", "E")] = None,
    path: Annotated[
        str | None, option("drained (the default), undrained, oedometer or isotropic.", "PATH", "--path")
    ] = None,
    undrained: Annotated[bool, option("Short for --path undrained.", None, "--undrained")] = False,
    k0: Annotated[float, option("Radial over axial stress at the start; 1 by default.", "K")] = 1.0,
    soil: Soil = None,
    dataset: Dataset = None,
    study: StudyName = None,
    values: Values = None,
    estimate: UseEstimate = False,
    e_min: EMin = None,
    e_max: EMax = None,
    phi_c: PhiC = None,
    points: Annotated[int, option("Rows to print; 201 by default.", "N")] = 201,
    form: Format = None,
    output: Output = None,
) -> None:
    """Simulate a triaxial, oedometer or isotropic test."""
    rows = opened(context).simulate(
        model,
        p0=p0,
        e0=e0,
        void_ratio=void_ratio,
        relative_density=relative_density,
        to=_numbers("--to", [to]),
        path=path,
        k0=k0,
        undrained=undrained,
        soil=soil,
        dataset=dataset,
        study=study,
        values=parameter_values(values, "eta=0.7"),
        points=points,
        estimate=estimate,
        e_min=e_min,
        e_max=e_max,
        phi_c=phi_c,
    )
    if estimate and wants_data(form, output):
        # A file is passed on without the warning that was printed beside it.
        rows["origin"] = f"simulated with {model} and {rows.attrs['origin']}; not for design"
    print_frame(rows, form, output)


def breakage(
    context: typer.Context,
    name: Annotated[str, argument("A soil, or one of its grading datasets.", "SOIL_OR_DATASET")],
    reference: Annotated[str | None, option("The unbroken grading.", "TEST")] = None,
    dimension: Annotated[float, option("Ultimate fractal dimension; 2.6 by default.", "D")] = 2.6,
    form: Format = None,
    output: Output = None,
) -> None:
    """Compute Hardin's, Einav's and Tong's breakage indices between gradings."""
    print_frame(opened(context).breakage(name, reference=reference, dimension=dimension), form, output)
