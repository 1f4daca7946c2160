"""The command that imports laboratory files."""

from pathlib import Path
from typing import Annotated, Any

import typer

import granfit
from granfit._util import platform
from granfit._util.errors import GranfitError
from granfit.cli.asking import ask_in_turn, can_ask
from granfit.cli.card_options import card_from
from granfit.cli.shared import REPLACE_HELP, Texts, argument, format_option, opened, option, print_frame, say
from granfit.cli.sharing import import_pack
from granfit.importers.options import options_for

# The headings under which --help lists the options.
_WHAT = "What it is"
_TABLE = "Reading the table"
_READINGS = "Choosing readings"
_SPECIMEN = "The specimen"
_SOIL = "The soil"
_ORIGIN = "Where the data come from"
_PACK = "Importing a pack"
_STORING = "Storing and printing"

_NOT_IN_A_CARD = ("files", "dry_run", "replace", "keep_sources", "form")
_OF_A_PACK = ("keep_mine", "take_theirs", "import_as", "with_models")
_MOST_NOTES = 24
# These notes are shown however much else there is to say.
_ALWAYS_SAID = ("Left out", "Provenance", "Read like", "Not taken over")
_MOST_DATASETS_NAMED = 2


def import_(
    context: typer.Context,
    files: Annotated[
        list[Path],
        argument(
            "Text files, workbooks, digitizer exports, clicks, AGS4, Wang's database, one card, or one pack.",
            "FILE…",
        ),
    ],
    id: Annotated[
        str | None,
        option("The dataset's id; for AGS4, the prefix of each specimen's.", "ID", "--id", heading=_WHAT),
    ] = None,
    soil: Annotated[str | None, option("Name of the material.", "NAME", heading=_WHAT)] = None,
    test_type: Annotated[
        str | None,
        option(
            "oedometer, isotropic, triaxial_drained, triaxial_undrained, triaxial (to tell the two apart), "
            "critical_state or grading.",
            "TYPE",
            heading=_WHAT,
        ),
    ] = None,
    loading: Annotated[str | None, option("static (the default) or dynamic.", "KIND", heading=_WHAT)] = None,
    like: Annotated[
        str | None, option("Read the files as this dataset's were read.", "DATASET", heading=_TABLE)
    ] = None,
    column: Annotated[
        Texts,
        option(
            "Which column holds a quantity; numbers count from 1.", "QUANTITY=NAME_OR_NUMBER", heading=_TABLE
        ),
    ] = None,
    unit: Annotated[
        Texts,
        option("The unit of a quantity, such as stress=MPa or strain=%.", "QUANTITY=UNIT", heading=_TABLE),
    ] = None,
    sign: Annotated[
        Texts,
        option("The sign of compression in a column: positive or negative.", "QUANTITY=SIGN", heading=_TABLE),
    ] = None,
    zero: Annotated[
        Texts,
        option(
            "A gauge's zero: its first reading, or a number in its unit.",
            "QUANTITY=first|NUMBER",
            heading=_TABLE,
        ),
    ] = None,
    transpose: Annotated[
        bool, option("The table runs along rows.", None, "--transpose", heading=_TABLE)
    ] = False,
    delimiter: Annotated[
        str | None, option("comma, semicolon, tab, space or bar.", "NAME", heading=_TABLE)
    ] = None,
    decimal: Annotated[str | None, option("The decimal mark: . or ,", "MARK", heading=_TABLE)] = None,
    encoding: Annotated[
        str | None, option("The text encoding, such as cp1252.", "NAME", heading=_TABLE)
    ] = None,
    sheet: Annotated[
        Texts, option("Only these sheets, curves or AGS4 specimens.", "GLOB", heading=_READINGS)
    ] = None,
    where: Annotated[
        Texts,
        option(
            "Only the rows whose cell matches, such as Stage=3 or test='CD*'.",
            "COLUMN=GLOB",
            heading=_READINGS,
        ),
    ] = None,
    rows: Annotated[
        str | None, option("Only these rows of the file, such as 4-16.", "RANGE", heading=_READINGS)
    ] = None,
    exclude: Annotated[
        Texts,
        option("Leave readings out, such as '59=bad reading'.", "[TEST:]ROWS=REASON", heading=_READINGS),
    ] = None,
    split: Annotated[
        bool, option("Each range of --rows is a test of its own.", None, "--split", heading=_READINGS)
    ] = False,
    sort: Annotated[
        bool, option("Sort each test by its stress, strain or size.", None, "--sort", heading=_READINGS)
    ] = False,
    e0: Annotated[
        Texts,
        option("Void ratio at zero strain: a number, or a cell such as B1.", "[TEST=]X", heading=_SPECIMEN),
    ] = None,
    dry_density: Annotated[
        Texts, option("Initial dry density in g/cm³, in place of --e0.", "[TEST=]X", heading=_SPECIMEN)
    ] = None,
    height: Annotated[
        Texts, option("Initial height in mm, for settlements.", "[TEST=]X", heading=_SPECIMEN)
    ] = None,
    diameter: Annotated[
        Texts,
        option("Initial diameter in mm, for forces and volume changes.", "[TEST=]MM", heading=_SPECIMEN),
    ] = None,
    dry_mass: Annotated[
        Texts, option("Dry mass in g, which gives e0 with the size and --gs.", "[TEST=]G", heading=_SPECIMEN)
    ] = None,
    back_pressure: Annotated[
        Texts, option("Back pressure in kPa, if no column has it.", "[TEST=]KPA", heading=_SPECIMEN)
    ] = None,
    cell_pressure: Annotated[
        Texts, option("Effective cell pressure in kPa, if no column has it.", "[TEST=]X", heading=_SPECIMEN)
    ] = None,
    k0: Annotated[
        float | None, option("Radial over axial stress in the oedometer.", "X", heading=_SPECIMEN)
    ] = None,
    fact: Annotated[
        Texts,
        option(
            "relative_density, fines_content, sieved_after_kpa or work_kpa of a test.",
            "[TEST:]NAME=X",
            heading=_SPECIMEN,
        ),
    ] = None,
    sieved_after_test: Annotated[
        Texts,
        option(
            "The test after which a grading was sieved, for its work.",
            "[GRADING=]DATASET:TEST",
            heading=_SPECIMEN,
        ),
    ] = None,
    facts: Annotated[
        Path | None,
        option(
            "A table with a row for each test: e0, cell pressure, height and so on.",
            "FILE",
            heading=_SPECIMEN,
        ),
    ] = None,
    soil_id: Annotated[
        str | None, option("The soil's id; made from its name by default.", "ID", heading=_SOIL)
    ] = None,
    mineralogy: Annotated[
        str | None, option("Such as quartz, carbonate or feldspar-quartz.", "WORD", heading=_SOIL)
    ] = None,
    shape: Annotated[
        str | None, option("Particle shape, such as subangular or SR-SA.", "WORDS", heading=_SOIL)
    ] = None,
    angularity: Annotated[
        float | None, option("Powers' class, 1 to 6, if --shape does not give it.", "X", heading=_SOIL)
    ] = None,
    roundness: Annotated[float | None, option("The grains' roundness, 0 to 1.", "X", heading=_SOIL)] = None,
    sphericity: Annotated[float | None, option("Their sphericity, 0 to 1.", "X", heading=_SOIL)] = None,
    d50: Annotated[float | None, option("Median grain size.", "MM", heading=_SOIL)] = None,
    d_max: Annotated[float | None, option("Largest grain size.", "MM", heading=_SOIL)] = None,
    cu: Annotated[float | None, option("Coefficient of uniformity.", "X", heading=_SOIL)] = None,
    e_min: Annotated[float | None, option("Minimum void ratio.", "X", heading=_SOIL)] = None,
    e_max: Annotated[float | None, option("Maximum void ratio.", "X", heading=_SOIL)] = None,
    gs: Annotated[float | None, option("Specific gravity of the grains.", "X", heading=_SOIL)] = None,
    fines_content: Annotated[
        float | None, option("The soil's share of fines, a fraction.", "X", heading=_SOIL)
    ] = None,
    phi_c: Annotated[float | None, option("Critical state friction angle.", "DEGREES", heading=_SOIL)] = None,
    d_coarse: Annotated[
        float | None, option("Size of a mixture's coarse grains.", "MM", heading=_SOIL)
    ] = None,
    d_fine: Annotated[float | None, option("Size of a mixture's fine grains.", "MM", heading=_SOIL)] = None,
    provenance: Annotated[
        str | None, option("measured, digitized or reconstructed.", "WORD", heading=_ORIGIN)
    ] = None,
    generating_model: Annotated[
        str | None, option("The model that reconstructed data come from.", "MODEL", heading=_ORIGIN)
    ] = None,
    source: Annotated[
        str | None, option("Who measured the data, as it should be cited.", "TEXT", heading=_ORIGIN)
    ] = None,
    doi: Annotated[
        str | None, option("The source's DOI, or its doi.org link.", "DOI", "--doi", heading=_ORIGIN)
    ] = None,
    authors: Annotated[
        str | None, option("Such as 'Yao, Y.; Carter, J. P.'", "NAMES", heading=_ORIGIN)
    ] = None,
    year: Annotated[int | None, option("The year of publication.", "YEAR", "--year", heading=_ORIGIN)] = None,
    title: Annotated[str | None, option("The title of the paper or report.", "TEXT", heading=_ORIGIN)] = None,
    journal: Annotated[str | None, option("The journal.", "NAME", heading=_ORIGIN)] = None,
    figure: Annotated[
        str | None, option("The figure or table, such as 'Fig. 3a'.", "TEXT", heading=_ORIGIN)
    ] = None,
    bibtex: Annotated[
        str | None,
        option("Take the citation from a .bib file, or an entry's text.", "FILE_OR_ENTRY", heading=_ORIGIN),
    ] = None,
    bibtex_key: Annotated[
        str | None, option("Which entry, if the file has several.", "KEY", heading=_ORIGIN)
    ] = None,
    terms: Annotated[
        str | None, option("The terms on which the data may be used.", "TEXT", heading=_ORIGIN)
    ] = None,
    keep_mine: Annotated[
        Texts, option("In these conflicts, keep your own version.", "GLOB", heading=_PACK)
    ] = None,
    take_theirs: Annotated[
        Texts, option("In these conflicts, take the pack's version.", "GLOB", heading=_PACK)
    ] = None,
    import_as: Annotated[
        Texts, option("Give the pack's dataset, or soil:ID, another id.", "ID=NEW_ID", heading=_PACK)
    ] = None,
    with_models: Annotated[
        bool, option("Install its model files, which are Python code.", None, "--with-models", heading=_PACK)
    ] = False,
    dry_run: Annotated[
        bool, option("Print the readings, and write nothing.", None, "--dry-run", heading=_STORING)
    ] = False,
    replace: Annotated[bool, option(REPLACE_HELP, None, "--replace", heading=_STORING)] = False,
    keep_sources: Annotated[
        bool,
        option("Copy the files into the workspace's sources/.", None, "--keep-sources", heading=_STORING),
    ] = False,
    form: Annotated[str | None, format_option(heading=_STORING)] = None,
) -> None:
    """Import laboratory files as a dataset, repeat the import of a card, or take in a pack."""
    from granfit.collection.packs.archive import has_pack_files
    from granfit.importers.wang.database import is_wang_source

    given = _given_options(context)
    workspace = opened(context)
    files = platform.matching_files(files)
    from_wang = all(map(is_wang_source, files))
    # A damaged pack cannot be told from any other zip. Importing it as a pack says what is wrong.
    may_be_pack = files[0].suffix.lower() == ".zip" and not from_wang and given.keys() <= set(_OF_A_PACK)
    if may_be_pack or any(map(has_pack_files, files)):
        _require_pack_alone(files, given, replace)
        import_pack(workspace, files[0], given, dry_run, form)
        return
    if misplaced := [_flag(name) for name in _OF_A_PACK if name in given]:
        raise GranfitError(f"{misplaced[0]} goes with a zip that `granfit pack` wrote. Leave it out.")
    if any(file.suffix.lower() == ".toml" for file in files):
        _require_card_alone(files, given)
        imports = workspace.import_card(files[0], dry_run=dry_run, replace=replace, keep_sources=keep_sources)
    elif from_wang:
        _refuse_options_for_wang(given | ({"keep_sources": True} if keep_sources else {}))
        imports = workspace.import_files(files, dry_run=dry_run, replace=replace)
    else:
        plan = _planned(workspace, files, given, context.params)
        imports = plan.store(dry_run=dry_run, replace=replace)

    _say_notes(imports)
    datasets = [imported.dataset for imported in imports]
    if dry_run:
        _show_dry_run(datasets, form)
    else:
        _show_stored(datasets, form, with_card=not from_wang)


def _given_options(context: typer.Context) -> dict[str, Any]:
    """The options that were typed and that a card can hold. A zero counts as typed."""
    return {
        name: value
        for name, value in context.params.items()
        if name not in _NOT_IN_A_CARD and value is not False and value not in (None, (), [])
    }


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _require_card_alone(files: list[Path], given: dict[str, Any]) -> None:
    if given or len(files) > 1:
        raise GranfitError("Import one card at a time, with no other options: edit the card to change them.")


def _require_pack_alone(files: list[Path], given: dict[str, Any], replace: bool) -> None:
    if len(files) > 1:
        raise GranfitError("Import one pack at a time, with no other file.")
    if others := [_flag(name) for name in given if name not in _OF_A_PACK]:
        raise GranfitError(f"A pack says all that an import needs. Leave out {', '.join(others)}.")
    if replace:
        raise GranfitError('For a pack, say what to replace with --take-theirs NAME, or --take-theirs "*".')


def _refuse_options_for_wang(given: dict[str, Any]) -> None:
    if given:
        options = ", ".join(map(_flag, given))
        raise GranfitError(f"Wang's database says all that an import needs. Leave out {options}.")


def _planned(
    workspace: "granfit.Workspace", files: list[Path], given: dict[str, Any], typed: dict[str, Any]
) -> "granfit.ImportPlan":
    """The plan of an import, with its questions answered if there is somebody to ask."""
    from granfit.importers.intake import plan_files

    beside_card = {
        name: typed[name] for name in ("bibtex", "bibtex_key", "dry_run", "replace", "keep_sources")
    }
    flags = options_for(beside_card | {"format": typed["form"]})
    plan = plan_files(files, card_from(given), workspace.path, given.get("like"), flags)
    return ask_in_turn(plan) if plan.questions and can_ask() else plan


def _say_notes(imports: "list[granfit.Imported]") -> None:
    notes = dict.fromkeys(note for imported in imports for note in imported.notes)
    for index, note in enumerate(notes):
        if index < _MOST_NOTES or note.startswith(_ALWAYS_SAID):
            say(note)


def _show_dry_run(datasets: "list[granfit.Dataset]", form: str | None) -> None:
    import pandas as pd

    # Each type of test is summed up by other columns, so each has a table of its own.
    for test_type in dict.fromkeys(dataset.metadata.test_type for dataset in datasets):
        summaries = [dataset.summary() for dataset in datasets if dataset.metadata.test_type == test_type]
        say(pd.concat(summaries).to_string(index=False, na_rep=""))
    _print_together({dataset.id: dataset.readings for dataset in datasets}, form)
    say("Dry run: nothing was written.")


def _show_stored(datasets: "list[granfit.Dataset]", form: str | None, with_card: bool) -> None:
    _print_together({dataset.id: dataset.summary() for dataset in datasets}, form)
    if len(datasets) <= _MOST_DATASETS_NAMED:
        names = " and ".join(dataset.id for dataset in datasets)
    else:
        names = f"{len(datasets)} datasets"
    if with_card:
        say(f"Stored {names} under datasets/, with a card that repeats the import.")
    else:
        say(f"Stored {names} under datasets/.")


def _print_together(frames: dict[str, Any], form: str | None) -> None:
    """One table, with a column of dataset ids if there are several."""
    import pandas as pd

    joined = pd.concat(frames, names=["dataset_id"])
    print_frame(joined.reset_index("dataset_id", drop=len(frames) == 1), form)
