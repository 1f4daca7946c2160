"""Commands that cite a workspace's sources and pass its files on."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import granfit
from granfit._util.errors import GranfitError
from granfit._util.files import write_whole
from granfit.cli.shared import (
    Format,
    Texts,
    argument,
    opened,
    option,
    output_option,
    pairs,
    print_frame,
    say,
    wants_data,
)

if TYPE_CHECKING:
    import pandas as pd


def cite(
    context: typer.Context,
    datasets: Annotated[
        Texts, argument("Ids or patterns; the whole workspace by default.", "[DATASET]…")
    ] = None,
    soil: Annotated[Texts, option("A soil, with its datasets and published values.", "ID")] = None,
    mine: Annotated[bool, option("Leave out the bundled data.", None, "--mine")] = False,
    form: Annotated[str | None, option("text (the default) or bibtex.", "FORMAT", "--format")] = None,
    output: Annotated[Path | None, output_option("Write to a .txt or .bib file instead.")] = None,
) -> None:
    """Write the references of the data and of the models fitted to them."""
    form = form or ("bibtex" if output and output.suffix.lower() == ".bib" else "text")
    references = opened(context).cite(datasets or (), soil=soil or (), format=form, mine=mine)
    if not references:
        say("The workspace has no data of its own to cite.")
    if output:
        write_whole(output, references)
    else:
        sys.stdout.write(references)


def pack(
    context: typer.Context,
    file: Annotated[Path, argument("The zip to write.", "FILE.zip")],
    soil: Annotated[Texts, option("Only what concerns these soils.", "GLOB")] = None,
    pictures: Annotated[bool, option("Add the pictures of digitized figures.", None, "--pictures")] = False,
    form: Format = None,
) -> None:
    """Write one zip of your data, models and results, to send or to deposit."""
    print_frame(opened(context).pack(file, soil=soil or (), pictures=pictures), form)
    say(f"Wrote {file}. `granfit import` takes it in elsewhere.")


def import_pack(
    workspace: granfit.Workspace, file: Path, given: dict[str, Any], dry_run: bool, form: str | None
) -> None:
    """`given` holds the options of `granfit import` that were typed."""
    choices: dict[str, Any] = {
        "keep_mine": list(given.get("keep_mine", ())),
        "take_theirs": list(given.get("take_theirs", ())),
        "import_as": pairs("--import-as", given.get("import_as"), "sand=sand-anna"),
        "with_models": "with_models" in given,
    }
    if not dry_run and _has_terminal():
        _ask_about_conflicts(workspace, file, choices)
    outcome = workspace.import_pack(file, dry_run=dry_run, **choices)
    if wants_data(form, None):
        print_frame(outcome, form)
    else:
        print_frame(outcome.drop(columns="differences"), form)
    for row in outcome.query("action == 'conflict'").itertuples():
        say(f"{row.name} differs from yours:" + f"\n{row.differences}".replace("\n", "\n  "))
    for advice in _what_is_left(outcome, dry_run):
        say(advice)


def _has_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stdout.isatty())


def _ask_about_conflicts(workspace: granfit.Workspace, file: Path, choices: dict[str, Any]) -> None:
    """One at a time, since an answer on a dataset can settle a conflict on its soil, or raise one."""
    from granfit.collection.packs.receiving import described

    conflicts = workspace.import_pack(file, dry_run=True, **choices).query("action == 'conflict'")
    while len(conflicts):
        kind, name, _, differences = conflicts.iloc[0]
        say(described(name, differences.splitlines()))
        answered = _with_answer(choices, name, can_rename=kind in ("dataset", "soil"))
        try:
            conflicts = workspace.import_pack(file, dry_run=True, **answered).query("action == 'conflict'")
            choices |= answered
        except GranfitError as error:
            say(error)


def _with_answer(choices: dict[str, Any], name: str, can_rename: bool) -> dict[str, Any]:
    letters = ("m", "t", "b") if can_rename else ("m", "t")
    question = "Keep (m)ine, take (t)heirs" + ", or keep (b)oth under another id" * can_rename
    while (answer := typer.prompt(question).strip().lower()) not in letters:
        say(f"Answer with one of {', '.join(letters)}. Ctrl-C changes nothing.")
    if answer == "b":
        # An id that was chosen before and is taken too gets another.
        first = next((old for old, new in choices["import_as"].items() if new == name), name)
        return choices | {
            "import_as": choices["import_as"] | {first: typer.prompt("The id for theirs").strip()}
        }
    key = "keep_mine" if answer == "m" else "take_theirs"
    return choices | {key: [*choices[key], name]}


def _what_is_left(outcome: "pd.DataFrame", dry_run: bool) -> Iterator[str]:
    written = outcome.query("action in ['added', 'took theirs']")
    if (outcome["action"] == "not installed").any():
        yield (
            "Model files are Python code, and are installed only with --with-models. Read them in the zip "
            "first, or be sure of the sender."
        )
    for row in written.query("kind == 'correction'").itertuples():
        changes = "; ".join(row.differences.splitlines())
        yield f"The pack corrects the bundled or fetched {Path(row.name).stem}: {changes}."
    if cards := [Path(name).stem for name in outcome.query("kind == 'card to fetch'")["name"]]:
        yield f"The pack has only cards for public data. To download those: granfit fetch {' '.join(cards)}"
    for name in written.query("kind == 'card'")["name"]:
        yield f"Then, for the critical states: granfit import {name}"
    if dry_run:
        yield "Dry run: nothing was written."
    elif len(written):
        yield "`granfit run` fits what is new, and `granfit undo` takes this import back."
    else:
        yield "Nothing was changed."
