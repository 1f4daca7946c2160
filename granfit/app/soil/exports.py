"""Downloads of a soil's material for a finite-element program, and of its design sheet."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from nicegui import ui

from granfit import Workspace
from granfit.app.backend import command
from granfit.app.dialogs import FIELD, Form
from granfit.app.frame import Frame, Outcome
from granfit.app.soil.contents import Row, rows_of
from granfit.app.soil.stored_fits import at_density

_STRESS_UNITS = ["kPa", "Pa", "MPa", "psf", "psi"]
_PARAMETER_SETS = """
SELECT f.model, base_model, f.study, f.void_ratio, f.relative_density,
    coalesce(best_calibration, false) AS best
FROM fits f LEFT JOIN (FROM ranking WHERE soil_id = $soil) USING (fit_id)
WHERE f.soil_id = $soil AND f.scope = 'soil' AND status = 'ok'
UNION ALL
SELECT DISTINCT model, model, NULL, NULL, NULL, false FROM published_parameters WHERE soil_id = $soil
ORDER BY best DESC, model, study, void_ratio DESC
"""


def exportable_sets(workspace: Workspace, soil_id: str) -> list[Row]:
    """The soil's calibrations and published sets, each with the `programs` that have its model."""
    from granfit.fe_export.programs import PROGRAMS

    sets = rows_of(workspace.sql(_PARAMETER_SETS, {"soil": soil_id}))
    for one in sets:
        one["programs"] = {
            key: program.title for key, program in PROGRAMS.items() if one["base_model"] in program.layouts
        }
    return [one for one in sets if one["programs"]]


def _label(one: Row) -> str:
    if one["study"] is None:
        return f"{one['model']} (published)"
    study = "" if one["study"] == "default" else f", study {one['study']}"
    return f"{one['model']} ({'best calibration' if one['best'] else 'calibrated'}{at_density(one)}{study})"


async def download_material(frame: Frame, soil_id: str) -> None:
    sets = (await frame.do(lambda workspace: exportable_sets(workspace, soil_id), changes=False)).result
    if not sets:
        if sets is not None:
            frame.tell(
                error="This soil has no calibration or published set of a model that a finite-element "
                "program takes. A calibration needs triaxial tests, and then a run."
            )
        return
    form = Form(frame, "A material for a finite-element program", "Download")
    with form.fields:
        model = ui.select(dict(enumerate(map(_label, sets))), label="Model", value=0).props(FIELD)
        program = ui.select({}, label="Program").props(FIELD)
        unit = ui.select(_STRESS_UNITS, label="Unit of stress in your analysis", value="kPa").props(FIELD)
        void_ratio = _number("Initial void ratio in your analysis")
        density = _number("Mass density (t/m³ goes with kPa and metres)")
        hint = ui.label("A value that is needed and left empty gets a placeholder in the file.").classes(
            "hint"
        )

    def offer_what_applies() -> None:
        chosen = sets[model.value]
        programs = chosen["programs"]
        program.set_options(
            programs, value=program.value if program.value in programs else next(iter(programs))
        )
        # A model of one density has its void ratio already.
        void_ratio.set_visibility(chosen["void_ratio"] is None)
        hint.set_visibility(void_ratio.visible)

    density.bind_visibility_from(program, "value", value="opensees")
    model.on_value_change(offer_what_applies)
    offer_what_applies()

    async def download() -> Outcome[Any]:
        chosen, target = sets[model.value], program.value
        try:
            options = _given(
                study=chosen["study"],
                void_ratio=chosen["void_ratio"] or _value(void_ratio),
                density=_value(density) if target == "opensees" else None,
                stress_unit=None if unit.value == "kPa" else unit.value,
            )
        except ValueError as error:
            return Outcome(error=str(error))
        name = f"{soil_id}-{chosen['base_model']}-{target}.txt"

        def write(workspace: Workspace, path: Path) -> None:
            path.write_bytes(
                workspace.material(chosen["model"], soil=soil_id, program=target, **options).encode()
            )

        words = ("material", chosen["model"], "--soil", soil_id, "--for", target, *_words(options))
        return await frame.download(name, write, command(*words, "--output", name))

    await form.submit_with(download)


async def download_design_sheet(frame: Frame, soil_id: str) -> None:
    form = Form(frame, "The design sheet: strength and stiffness at one density", "Download")
    with form.fields:
        ui.label("If the soil was tested at several densities, give one of these two.").classes("hint")
        fields = {
            "relative_density": _number("Relative density (0 to 1)"),
            "void_ratio": _number("Void ratio"),
        }
        ui.label("For Mohr–Coulomb's E and ν, give a stress too.").classes("hint")
        fields["stress"] = _number("Least principal effective stress (kPa)")
        ending = ui.radio({"html": "A page to print (.html)", "xlsx": "A workbook (.xlsx)"}, value="html")

    async def download() -> Outcome[Any]:
        try:
            options = _given(**{key: _value(field) for key, field in fields.items()})
        except ValueError as error:
            return Outcome(error=str(error))
        name = f"{soil_id}-design.{ending.value}"
        return await frame.download(
            name,
            lambda workspace, path: workspace.design(soil_id, output=path, **options),
            command("design", "--soil", soil_id, *_words(options), "--output", name),
        )

    await form.submit_with(download)


def _number(label: str) -> ui.input:
    """As text, since a browser's field for numbers drops a decimal comma without a word."""
    return ui.input(label).props(f"{FIELD} inputmode=decimal")


def _value(field: ui.input) -> float | None:
    try:
        return float(field.value) if field.value.strip() else None
    except ValueError:
        raise ValueError(f"{field.label} takes a number with a decimal point, not {field.value!r}.") from None


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _words(options: dict[str, Any]) -> list[object]:
    return [word for key, value in options.items() for word in (f"--{key.replace('_', '-')}", value)]
