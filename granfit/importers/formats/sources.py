"""Open a file by what it holds, whatever its name ends in."""

from __future__ import annotations

from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from granfit._util.errors import GranfitError, unknown
from granfit._util.file_names import require_unicode
from granfit.importers.ags import specimens
from granfit.importers.cards import SourceFile
from granfit.importers.clicks.figure import figure_in, grids_of
from granfit.importers.formats import digitizers, text, workbooks
from granfit.importers.formats.grid import MOST_BYTES, Grid, require_size
from granfit.importers.questions import Blank, answer, ask


def read_source(path: Path) -> bytes:
    try:
        require_unicode(path.resolve())
        if not path.is_file():
            raise GranfitError("there is no such file. Check the path.")
        require_size(path.stat().st_size, MOST_BYTES, "bytes")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise GranfitError(f"it cannot be read: {error}. Check the path and its permissions.") from None


def open_grids(content: bytes, file: SourceFile, test_type: str) -> tuple[Iterable[Grid], bool]:
    """The chosen sheets or curves, and whether each is a specimen of its own soil."""

    def select(names: list[str]) -> list[str]:
        chosen: list[str] = []
        for pattern in file.sheets:
            matches = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
            if not matches:
                named = answer("the sheet", sheets=[Blank("NAME", names[0] if names else "*")])
                raise ask(unknown("sheet", pattern, names), named, answer("read all", sheets=None))
            chosen += matches
        return list(dict.fromkeys(chosen)) or names

    if workbooks.is_workbook(content):
        return workbooks.read_workbook(content, select), False
    if content.startswith(b"PAR1"):
        raise GranfitError("it is Parquet. Copy granfit's own into datasets/, and save any other as CSV.")
    digitizers.require_modest_project(content)
    if figure := figure_in(content):
        curves = grids_of(figure)
        chosen = select([grid.name or "" for grid in curves])
        return [grid for grid in curves if grid.name in chosen], False
    decoded, notes = text.decode(content, file.encoding)
    is_ags, is_json = specimens.is_ags(decoded), decoded[:100].lstrip().startswith("{")
    if is_ags or is_json:
        grids = specimens.read_ags(decoded, test_type) if is_ags else digitizers.read_project(decoded)
        chosen = select([grid.name or "" for grid in grids])
        return [grid for grid in grids if grid.name in chosen], is_ags
    if file.sheets:
        raise ask("it is plain text and has no sheets.", answer("leave it out", sheets=None))
    return [text.TextGrid(decoded, file.delimiter, notes)], False
