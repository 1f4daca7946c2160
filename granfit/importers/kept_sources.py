"""Copies of source files in a workspace's `sources/`, where imports and packs put them."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

from granfit._util.errors import warn
from granfit.data import parquet
from granfit.data.history import Change
from granfit.importers.assembly import Imported, card_of, placed
from granfit.importers.clicks.figure import figure_in
from granfit.importers.formats.sources import read_source

FOLDER_DIGITS = 12


def source_folder(files: Mapping[str, bytes]) -> str:
    """A file keeps its name, which may name its test. Its contents name its folder, so two never clash."""
    return f"sources/{hashlib.sha256(b''.join(files.values())).hexdigest()[:FOLDER_DIGITS]}"


def write_sources(change: Change, folder: Path, files: Mapping[str, bytes]) -> Path:
    """Write files that belong together, and return their folder.

    If `folder` has another file of such a name, such as a copy that the user has edited, the next is taken.
    """

    def is_free(path: Path, content: bytes) -> bool:
        planned = change.contents.get(path.relative_to(change.workspace).as_posix(), content)
        if planned != content or not os.path.lexists(path):
            return planned == content
        return not path.is_symlink() and path.is_file() and parquet.read_bytes(path) == content

    for number in count(1):
        place = folder.with_name(f"{folder.name}-{number}") if number > 1 else folder
        if all(is_free(place / name, content) for name, content in files.items()):
            break
    for name, content in files.items():
        change.write(place / name, content)
    return place


def read_to_keep(imports: Sequence[Imported], base: Path) -> dict[str, dict[str, bytes]]:
    """The files to copy, for each path that the cards state."""
    paths = dict.fromkeys(path for card in map(card_of, imports) if card for path in card.paths())
    return {stated: _with_its_picture(base / stated) for stated in paths}


def _with_its_picture(path: Path) -> dict[str, bytes]:
    """By their names, a source file and then the picture that it names, if it is a file of clicks."""
    with placed(path.name):
        files = {path.name: read_source(path)}
        figure = figure_in(files[path.name])
        if figure and (picture := figure.picture_beside(path)):
            files[picture.name] = read_source(picture)
        elif figure and figure.picture:
            warn(f"The picture {figure.picture} is not beside {path.name}, so only the clicks are kept.")
    return files


def keep(change: Change, files: Mapping[str, bytes]) -> Path:
    """Copy in a source file with any picture of it, and return its new path."""
    return write_sources(change, change.workspace / source_folder(files), files) / next(iter(files))
