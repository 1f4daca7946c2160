"""A soil's parameters as a program's input, under comments that say what they are worth."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from granfit._util.errors import GranfitError, listed, unknown, warn
from granfit.analysis.design.cautions import cautions_on_export
from granfit.analysis.known_values import Calibration
from granfit.analysis.parameter_source import Source
from granfit.analysis.remembering import once_while_open
from granfit.analysis.stored import column_once
from granfit.data.index import DatasetIndex
from granfit.database.store import Database
from granfit.fe_export.comments import ParameterStatus, limitations, provenance, status_of
from granfit.fe_export.program import (
    DENSITY,
    VOID_RATIO,
    Calibrated,
    Constant,
    Converted,
    Layout,
    Program,
    Slot,
    Supplied,
    Switch,
    material_name,
)
from granfit.fe_export.programs import PROGRAMS, layout_for, program_meant
from granfit.importers.units import read_unit, units_of
from granfit.modeling.elements.material_laws import START, Material

# Not numbers in any of the programs, so that a run stops rather than go on with a guess.
_PLACEHOLDERS = {VOID_RATIO: "VOID_RATIO", DENSITY: "DENSITY"}
# The SANISAND UMAT reads a larger number as a state parameter.
_MOST_VOID_RATIO = 5.0
# Dry or saturated sand, in t/m³.
_SAND_DENSITIES = (0.5, 3.5)


class Target(NamedTuple):
    """The analysis that the material is for."""

    program: str
    stress_unit: str
    void_ratio: float | None
    density: float | None
    # Where the void ratio was computed from it.
    relative_density: float | None = None

    @property
    def supplied(self) -> dict[str, float | None]:
        return {VOID_RATIO: self.void_ratio, DENSITY: self.density}


class _Unit(NamedTuple):
    name: str
    kpa: float

    def show(self, value: float, own_unit: str, digits: int = 8) -> str:
        rounded = float(f"{value / self.kpa if own_unit == 'kPa' else value:.{digits}g}")
        return f"{rounded:.8g}"


class _Entry(NamedTuple):
    name: str
    text: str
    remark: str


def write_material(
    source: Source, index: DatasetIndex, model: str, target: Target, given: Mapping[str, float]
) -> str:
    law = source.law(model)
    meant = program_meant(law, target.program)
    program, unit, layout = PROGRAMS[meant], _stress_unit(target.stress_unit), layout_for(law, meant)
    _check_supplied(target, layout, program)
    found = _calibration(source, model, given)
    _refuse_what_cannot_run(layout, found, target)

    printed = _printed(source, model)
    statuses = {name: status_of(name, found, given, printed) for name in law.parameters if name in law.needed}
    entries = [_entry(slot, found, statuses, target, unit) for slot in layout.slots]
    state = [_entry(slot, found, statuses, target, unit) for slot in layout.state]
    cautions = [
        *(rule.text for rule in layout.cautions if rule.when(_known(found, target))),
        *cautions_on_export(found, given, index),
        *_doubts(statuses),
        *_about_the_specimen(found, target, layout, unit),
        *_about_namesakes(source, found),
    ]
    for caution in cautions:
        warn(caution)

    sections = [
        _heading(source, model, found, program, unit),
        provenance(found, source.study, _origins_of_datasets(source.database)),
        [f"CAUTION: {caution}" for caution in cautions],
        _table(entries, state),
        [*layout.usage, f"How {program.title} differs: {layout.departures}", *limitations(found)],
    ]
    name = material_name(found.soil.get("material") or source.soil or "Sand")
    commands = program.commands(layout.name_there, {entry.name: entry.text for entry in entries}, name)
    return "\n".join([*_as_comments(sections, program), *commands, ""])


def _known(found: Calibration, target: Target) -> dict[str, float]:
    """The values by which a program's rules judge a material."""
    assert isinstance(found.law, Material)
    known = found.best() | found.law.solved_constants(found.best())
    return known if target.void_ratio is None else known | {"void_ratio": target.void_ratio}


def _refuse_what_cannot_run(layout: Layout, found: Calibration, target: Target) -> None:
    for rule in layout.refusals:
        if rule.when(_known(found, target)):
            raise GranfitError(rule.text)


def _about_namesakes(source: Source, found: Calibration) -> list[str]:
    """A workspace's own model of the same name is not the one that is written."""
    return [
        problem for problem in source.registry.problems if f"the model name {found.law.name!r}" in problem
    ]


def _heading(source: Source, model: str, found: Calibration, program: Program, unit: _Unit) -> list[str]:
    soil = (
        f"{found.soil.get('material') or source.soil} ({source.soil})"
        if source.soil
        else "a sand with no tests"
        if found.estimated
        else "your own values"
    )
    named = model if model == found.law.name else f"{found.law.name}, labelled {model},"
    units = f"Stresses are in {unit.name}."
    if any(term.unit == "deg" for term in found.law.parameters.values()):
        units += " Angles are in degrees."
    return [f"granfit's {named} for {soil}, as {program.title} takes it.", units]


@once_while_open
def _origins_of_datasets(database: Database) -> dict[str, str]:
    return dict(database.frame("SELECT dataset_id, provenance FROM datasets").to_numpy())


def _as_comments(sections: list[list[str]], program: Program) -> list[str]:
    """An empty comment closes each section."""
    lines = []
    for section in filter(None, sections):
        for text in (*section, ""):
            lines += program.comment(text)
    return lines


def _stress_unit(text: str) -> _Unit:
    found = read_unit(text)
    if found:
        name, kind, kpa = found
        if kind == "stress":
            return _Unit(name, kpa)
    raise GranfitError(unknown("stress unit", text, units_of("stress")))


def _options_of(layout: Layout) -> list[str]:
    return [slot.option for slot in (*layout.slots, *layout.state) if isinstance(slot, Supplied)]


def _check_supplied(target: Target, layout: Layout, program: Program) -> None:
    for option, value in target.supplied.items():
        if value is not None and option not in _options_of(layout):
            raise GranfitError(f"{option} is not among the values written for {program.title}. Leave it out.")
    if target.void_ratio is not None and not 0 < target.void_ratio < _MOST_VOID_RATIO:
        raise GranfitError(
            f"--void-ratio must lie between 0 and {_MOST_VOID_RATIO:g}, not {target.void_ratio:g}."
        )
    if target.density is not None and not 0 <= target.density < inf:
        raise GranfitError(f"--density must be a number from 0 up, not {target.density:g}.")


def _calibration(source: Source, model: str, given: Mapping[str, float]) -> Calibration:
    if not (source.soil or given) and source.estimate_from is None:
        raise GranfitError(
            "Name the soil with --soil, give each value with --set, or give --estimate with --e-min and "
            "--e-max."
        )
    if clash := sorted(given.keys() & START.keys()):
        raise GranfitError(f"{clash[0]} describes a test, not the material, and cannot be --set.")
    found = source.calibration(model, given)
    found.require(*START)
    if found.fit is None and source.study is not None:
        whose = f"{source.soil} has published values of {model}," if source.soil else "These values are"
        raise GranfitError(f"{whose} from no study. Leave out --study.")
    if found.fit and ("outdated" in found.fit.flags or _fitted_model(source, found) != found.law.name):
        raise GranfitError(
            f"The calibration of {model} on {source.soil} was made with another version of the model, or "
            f"with other properties of the soil. Run `granfit run --soil {source.soil}`, or its "
            "study's file, again."
        )
    return found


def _fitted_model(source: Source, found: Calibration) -> str | None:
    """A study's label for another model can be older than the bundled model of that name."""
    assert found.fit
    query = """SELECT DISTINCT base_model FROM fits
        WHERE model = ? AND soil_id = ? AND status = 'ok' AND coalesce(study = ?, true)"""
    models = column_once(source.database, query, found.fit.model, source.soil, source.study)
    return models[0] if len(models) == 1 else None


def _printed(source: Source, model: str) -> list[str]:
    query = "SELECT name FROM published_parameters WHERE soil_id = ? AND model = ? AND value IS NOT NULL"
    return column_once(source.database, query, source.soil, model)


def _entry(
    slot: Slot, found: Calibration, statuses: Mapping[str, ParameterStatus], target: Target, unit: _Unit
) -> _Entry:
    if isinstance(slot, Constant):
        return _Entry(slot.name, unit.show(slot.value, slot.unit), slot.why)
    if isinstance(slot, Switch):
        return _Entry(slot.name, slot.word, slot.why)
    if isinstance(slot, Converted):
        return _converted_entry(slot, found, _known(found, target), statuses[slot.parameter], unit)
    if isinstance(slot, Calibrated):
        return _calibrated_entry(slot, found, statuses[slot.parameter], unit)
    if (value := target.supplied[slot.option]) is None:
        return _Entry(
            slot.name, _PLACEHOLDERS[slot.option], f"PLACEHOLDER: replace it, or give {slot.option}"
        )
    if slot.option == VOID_RATIO and target.relative_density is not None:
        remark = f"from a relative density of {target.relative_density:g}, between e_max and e_min"
        return _Entry(slot.name, unit.show(value, ""), remark)
    return _Entry(slot.name, unit.show(value, ""), f"given with {slot.option}")


def _calibrated_entry(slot: Calibrated, found: Calibration, status: ParameterStatus, unit: _Unit) -> _Entry:
    values, own_unit = found.best(), found.law.parameters[slot.parameter].unit
    value, remark = values[slot.parameter], status.verdict
    if status.interval:
        low, high = (unit.show(end, own_unit, digits=4) for end in status.interval)
        kind = "likely range" if found.estimated else "95 % interval"
        remark += f"; {kind} {low} to {high}"
    if slot.times:
        value *= values[slot.times]
        remark = f"{slot.parameter} times {slot.times}, where {slot.parameter} is {remark}"
    elif slot.name != slot.parameter:
        remark = f"({slot.parameter}) {remark}"
    return _Entry(slot.name, unit.show(value, own_unit), remark)


def _converted_entry(
    slot: Converted, found: Calibration, known: Mapping[str, float], status: ParameterStatus, unit: _Unit
) -> _Entry:
    own = _calibrated_entry(Calibrated(slot.parameter, slot.parameter), found, status, unit)
    text = unit.show(slot.function(known), found.law.parameters[slot.parameter].unit)
    return _Entry(slot.name, text, f"{slot.why}; {slot.parameter} = {own.text} is {own.remark}")


def _table(entries: list[_Entry], state: list[_Entry]) -> list[str]:
    rows = [*entries, *state]
    names, texts = max(len(row.name) for row in rows), max(len(row.text) for row in rows)
    lines = [f"{row.name:<{names}}  {row.text:<{texts}}  {row.remark}" for row in rows]
    outside = ["Not in the lines below, and yours to set as an initial condition:"] if state else []
    return [*lines[: len(entries)], *outside, *lines[len(entries) :]]


def _doubts(statuses: Mapping[str, ParameterStatus]) -> list[str]:
    names = [name for name, status in statuses.items() if status.doubtful]
    if not names:
        return []
    return [f"The tests do not determine {listed(names, 20)}. Use the set whole, and within its range."]


def _about_the_specimen(found: Calibration, target: Target, layout: Layout, unit: _Unit) -> list[str]:
    cautions = [
        f"{_PLACEHOLDERS[option]} is a placeholder: no calibration tells it. Replace it, or give {option}."
        for option in _options_of(layout)
        if target.supplied[option] is None
    ]
    if target.void_ratio is not None and found.e0_range:
        low, high = found.e0_range
        if not round(low, 3) <= round(target.void_ratio, 3) <= round(high, 3):
            known = "the soil's limits" if found.estimated else "the calibrated ones"
            cautions.append(
                f"The void ratio {target.void_ratio:g} is outside {known}, {low:.3f} to {high:.3f}."
            )
    if target.density and unit.name in ("Pa", "kPa"):
        low, high = (density / unit.kpa for density in _SAND_DENSITIES)
        if not low <= target.density <= high:
            cautions.append(
                f"With {unit.name} and metres a sand's density is {low:g} to {high:g}, "
                f"not {target.density:g}. Check its unit."
            )
    return cautions
