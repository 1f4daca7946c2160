"""Write a pack: the workspace's files, its results, a README, and a Frictionless `datapackage.json`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from granfit import __version__
from granfit._util.errors import GranfitError, listed, warn
from granfit._util.files import digest
from granfit.collection.bibliography import as_text
from granfit.collection.cited_works import collect, narrowed
from granfit.collection.packs import layout
from granfit.collection.packs.archive import has_pack_files, write_archive
from granfit.collection.packs.contents import Contents
from granfit.collection.packs.results import ResultTable, folders_of_sender, result_tables, soils_shown
from granfit.data.index import DatasetFile
from granfit.database.store import Database

_INTRODUCTION = """# Laboratory tests on soils, and models fitted to them

Written by granfit {version}. To take it into a workspace, run `granfit import` on this zip.

Without granfit, read the tables in `results/`, whose columns `datapackage.json` explains. Stresses are
effective and in kPa, strains are fractions, and compression is positive. Text that a spreadsheet would take
for a formula has an apostrophe before it. `sha256sum -c checksums.sha256` checks the files.
"""
_FETCHED = """These are other people's data, so only their cards are here. `granfit fetch` downloads them, and
`granfit import datasets/ID.toml` then derives any critical states.
"""
_MODELS = "These files are Python code. `granfit import` installs them only with `--with-models`.\n"


def pack(
    workspace: Path, database: Database, path: Path, soils: Sequence[str], pictures: bool
) -> dict[str, bytes]:
    """Returns the files that were packed, by their paths in the pack."""
    if path.suffix.lower() != ".zip":
        raise GranfitError(f"A pack's name must end in .zip, as {path.stem}.zip does.")
    if path.exists() and not has_pack_files(path):
        raise GranfitError(f"{path} exists and is no pack, so it is not replaced. Choose another name.")
    with database.reading():
        contents = Contents(workspace, database, soils, pictures)
        files, tables = contents.files(), list(result_tables(contents))
        if not (files or tables):
            raise GranfitError("The workspace has no data, models or results of its own. Import data first.")
        _warn_of_paths(files, workspace)
        readme = folders_of_sender(workspace).sub("", _readme(contents, files))
    files |= {table.path: table.content for table in tables} | {layout.README: readme.encode()}
    descriptor = json.dumps(_descriptor(path.stem, files, tables), indent=1)
    write_archive(path, files | {layout.DESCRIPTOR: descriptor.encode()})
    if contents.fetched:
        names = listed(file.metadata.id for file in contents.fetched)
        warn(f"Other people's readings are not passed on, so only cards are packed for {names}.")
    if contents.pictured and not pictures:
        warn(
            f"The pictures of {listed(dict.fromkeys(contents.pictured))} are left out, since a publisher may "
            "own them. The clicks are packed. If you may pass the pictures on, give --pictures."
        )
    if without_terms := [file.metadata.id for file in contents.own if not file.metadata.terms]:
        warn(
            f"No terms of use are stated for {listed(without_terms)}. Before you publish the pack, give them "
            f'with `granfit edit {without_terms[0]} --set terms="…"`.'
        )
    return files


def _warn_of_paths(files: Mapping[str, bytes], workspace: Path) -> None:
    """What the user wrote is packed as it is."""
    folders = folders_of_sender(workspace)
    if naming := [name for name, content in files.items() if folders.search(content.decode(errors="ignore"))]:
        warn(f"A folder of this computer is named in the text of {listed(naming)}, which is packed as it is.")


def _readme(contents: Contents, files: Mapping[str, bytes]) -> str:
    parts = [_INTRODUCTION.format(version=__version__)]
    if contents.own:
        parts += ["## Datasets and their terms of use\n", _dataset_table(contents.own)]
    if contents.fetched:
        parts += ["## Data to be fetched\n", _FETCHED, _dataset_table(contents.fetched)]
    if models := [name for name in files if layout.kind_of(name) == layout.MODEL]:
        parts += ["## Models\n", _MODELS, "".join(f"- {_plain(name)}\n" for name in models)]
    soils = soils_shown(contents)
    datasets = [
        *contents.own,
        *contents.fetched,
        *(f for f in contents.bundled if f.metadata.soil.id in soils),
    ]
    tables = narrowed(contents.papers, soils)
    references = collect(contents.database, contents.index, datasets, tables, contents.papers)
    lines = as_text(references).splitlines()
    bullets = (f"  - {_plain(line)}\n" if line.startswith(" ") else f"- {_plain(line)}\n" for line in lines)
    return "\n".join([*parts, "## Please cite\n", "".join(bullets)])


def _dataset_table(files: Sequence[DatasetFile]) -> str:
    rows: list[tuple[str, ...]] = [("dataset", "material", "test type", "provenance", "terms"), ("---",) * 5]
    for about in (file.metadata for file in files):
        cells = (
            about.id,
            about.soil.material,
            about.test_type,
            about.provenance,
            about.terms or "not stated",
        )
        rows.append(tuple(map(_plain, cells)))
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _plain(text: str) -> str:
    """Users' text, which Markdown must not take for a link, a tag or a table's edge."""
    return re.sub(
        r"([\\`*\[\]<>|~$]|^#|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;))", r"\\\1", " ".join(text.split())
    )


def _descriptor(title: str, files: Mapping[str, bytes], tables: Sequence[ResultTable]) -> dict[str, Any]:
    return {
        "name": _resource_name(title),
        "title": title,
        "description": "Tests on soils, and models fitted to them. README.md has terms and citations.",
        "granfit": {"version": __version__, "format_version": layout.FORMAT_VERSION},
        "resources": list(_resources(files, {table.path: table for table in tables})),
    }


def _resource_name(text: str) -> str:
    """Frictionless allows few signs in a name. A checksum keeps apart those that lose some."""
    name = re.sub(r"[^a-z0-9._/-]+", "-", text.lower())
    return (name if name == text else f"{name}-{digest(text)[:6]}").replace("/", "--")


def _resources(files: Mapping[str, bytes], tables: Mapping[str, ResultTable]) -> Iterator[dict[str, Any]]:
    for path, content in files.items():
        resource = {
            "name": _resource_name(path),
            "path": path,
            "type": "file",
            "description": (layout.kind_of(path) or "terms and citations").capitalize(),
            "bytes": len(content),
            "hash": f"sha256:{layout.sha256(content)}",
        }
        if table := tables.get(path):
            resource |= {
                "name": PurePosixPath(path).stem,
                "type": "table",
                "profile": "tabular-data-resource",
                "description": table.description,
                "format": "csv",
                "encoding": "utf-8",
                "dialect": {"csv": {"delimiter": ",", "skipInitialSpace": False}},
                "schema": {"fields": table.fields},
            }
        yield resource
