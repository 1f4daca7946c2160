"""The input for programs that a soil's page offers to copy, as `granfit material` prints it."""

from __future__ import annotations

import shlex
import warnings
from typing import NamedTuple

from granfit._util.errors import GranfitError, GranfitWarning
from granfit.analysis.parameter_source import Source
from granfit.fe_export.material import Target, write_material
from granfit.fe_export.program import DENSITY, VOID_RATIO, Supplied
from granfit.fe_export.programs import PROGRAMS, layout_for, programs_for
from granfit.report.pages.contents import Contents, Row

_PLACEHOLDERS = {VOID_RATIO: "void ratio", DENSITY: "density"}


class ProgramText(NamedTuple):
    """`lacks` has what no calibration tells, and the text leaves to the user."""

    program: str
    command: str
    text: str
    lacks: str


class ProgramInput(NamedTuple):
    """Of one parameter set. `refusals` are the reasons for the programs that get no text."""

    model: str
    texts: list[ProgramText]
    refusals: list[str]


def input_of_fit(contents: Contents, fit: Row) -> ProgramInput:
    return _input(contents, source_of(contents, fit), fit["model"], fit["base_model"])


def input_of_published(contents: Contents, soil: str, model: str) -> ProgramInput:
    """Without a study, `material` takes a soil's published values."""
    return _input(contents, Source(contents.database, contents.registry, soil), model, model)


def commands_for(contents: Contents, fit: Row) -> list[str]:
    """One for each program that takes the fit's model."""
    law, source = contents.registry.laws.get(fit["base_model"]), source_of(contents, fit)
    return [_command(source, fit["model"], program) for program in programs_for(law)] if law else []


def source_of(contents: Contents, fit: Row) -> Source:
    return Source(
        contents.database,
        contents.registry,
        fit["soil_id"],
        study=contents.study,
        void_ratio=fit["void_ratio"],
    )


def options_of(source: Source) -> list[str]:
    """Those that choose the study, and the density of a model that has one."""
    study = ["--study", source.study] if source.study else []
    return study if source.void_ratio is None else [*study, VOID_RATIO, f"{source.void_ratio:.3f}"]


def _command(source: Source, model: str, program: str) -> str:
    words = ["granfit", "material", model, "--soil", str(source.soil), "--for", program]
    return shlex.join([*words, *options_of(source)])


def _input(contents: Contents, source: Source, model: str, base_model: str) -> ProgramInput:
    found = ProgramInput(model, [], [])
    if (law := contents.registry.laws.get(base_model)) is None:
        return found
    # These seem to have the model, so the page says why they are refused.
    refused = [key for key, program in PROGRAMS.items() if law.name in program.refused]
    for program in programs_for(law) + refused:
        try:
            with warnings.catch_warnings():
                # The text has each caution as a comment.
                warnings.simplefilter("ignore", GranfitWarning)
                text = write_material(source, contents.index, model, Target(program, "kPa", None, None), {})
        except GranfitError as refusal:
            if str(refusal) not in found.refusals:
                found.refusals.append(str(refusal))
            continue
        layout = layout_for(law, program)
        options = {slot.option for slot in (*layout.slots, *layout.state) if isinstance(slot, Supplied)}
        lacks = " and ".join(words for option, words in _PLACEHOLDERS.items() if option in options)
        found.texts.append(
            ProgramText(PROGRAMS[program].title, _command(source, model, program), text, lacks)
        )
    return found
