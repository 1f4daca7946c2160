"""Where an import starts: files with the keys of a card, or a card. Each gives a plan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from granfit._util.errors import GranfitError, listed
from granfit._util.file_names import require_unicode
from granfit.data.index import scan_datasets
from granfit.data.metadata import Soil
from granfit.importers.build import Imported, Sources
from granfit.importers.cards import Card, Facts, Reading, declares_critical_states
from granfit.importers.clicks.stored import require_same_clicks
from granfit.importers.critical_states import import_critical_states
from granfit.importers.edited_cards import with_angularity_renewed
from granfit.importers.like import Precedent, precedent_of
from granfit.importers.options import default_source
from granfit.importers.own_words import words_of_workspace
from granfit.importers.plan import KEEP_SOURCES, ImportPlan, Setting, make_plan, plain_keys
from granfit.importers.planner import answered, with_names
from granfit.importers.wang.database import import_wang, is_wang_source


def plan_files(
    files: Sequence[str | Path],
    fields: Mapping[str, Any],
    workspace: Path,
    like: str | None = None,
    flags: Sequence[str] = (),
) -> ImportPlan:
    """`flags` are options that no card holds, which the plan's command is to repeat."""
    if not files:
        raise GranfitError("Name at least one file to import.")
    for file in files:
        require_unicode(Path(file))
    for table, kind in (("facts", Facts), ("read", Reading), ("soil", Soil)):
        for key in sorted(fields.keys() & kind.model_fields.keys() - Card.model_fields.keys()):
            raise GranfitError(f"Give {key} as {table}={{{key!r}: …}}, as in a card.")
    keys = {"source": default_source(files), "files": [{"path": str(file)} for file in files]}
    keys |= plain_keys(fields)
    # This refuses keys that no card could hold.
    Card(**with_names(keys | {"source": keys["source"] or default_source(files)}))
    base = Path.cwd()
    sources = Sources(lambda file: base / file.path, words_of_workspace(workspace))
    precedent = Precedent()
    if like is not None:
        precedent = precedent_of(like, keys, workspace, sources)
        keys = answered(precedent.keys, keys)
    return make_plan(keys, Setting(workspace, base, sources, precedent=precedent, flags=tuple(flags)))


def import_files(
    files: Sequence[str | Path],
    fields: Mapping[str, Any],
    workspace: Path,
    dry_run: bool,
    replace: bool,
    like: str | None = None,
    keep_sources: bool = False,
) -> list[Imported]:
    paths = [Path(file) for file in files]
    if paths and all(map(is_wang_source, paths)):
        if given := [*fields, *["like"] * bool(like), *["keep_sources"] * keep_sources]:
            raise GranfitError(
                f"Wang's database says all that an import needs. Leave out {listed(given, 9)}."
            )
        return import_wang(paths, workspace, dry_run, replace)
    flags = ["--dry-run"] * dry_run + ["--replace"] * replace + [KEEP_SOURCES] * keep_sources
    return plan_files(files, fields, workspace, like, flags).store(replace=replace, dry_run=dry_run)


def import_card(
    path: Path, workspace: Path, dry_run: bool, replace: bool, keep_sources: bool = False
) -> list[Imported]:
    if declares_critical_states(path):
        return [import_critical_states(path, workspace, dry_run, replace)]
    written = Card.from_file(path)
    index = scan_datasets(workspace)
    require_same_clicks(written, path.parent, index)
    card = with_angularity_renewed(written, index)
    sources = Sources(lambda file: path.parent / file.path, repeats_card=True)
    setting = Setting(workspace, path.parent, sources, path, renewed=card != written)
    return make_plan(plain_keys(card), setting).store(
        replace=replace, dry_run=dry_run, keep_sources=keep_sources
    )
