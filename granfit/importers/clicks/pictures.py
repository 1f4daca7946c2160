"""The picture that stands beside a file of clicks."""

from __future__ import annotations

import re
from pathlib import Path

from granfit._util.errors import GranfitError
from granfit._util.file_names import portable
from granfit.importers.formats.grid import MOST_BYTES

# SVG is not among them, because it can hold a script.
_SIGNATURES = {
    "image/png": rb"\x89PNG\r\n\x1a\n",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/gif": rb"GIF8[79]a",
    "image/webp": rb"(?s)RIFF.{4}WEBP",
}
_SIGNATURE_BYTES = 12
_LONGEST_NAME_BYTES = 255


def as_picture_name(name: str) -> str:
    is_plain = name and name == portable(name).rstrip(". ")
    if not is_plain or len(name.encode()) > _LONGEST_NAME_BYTES:
        raise ValueError(
            f"{name[:80]!r} is no plain file name. Put the picture beside the clicks, and give its name "
            'without a folder and without < > : " | ? or *.'
        )
    return name


def media_type(path: Path) -> str:
    """Told from the content, whatever the name ends in."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(_SIGNATURE_BYTES)
    except OSError as error:
        raise GranfitError(f"Cannot read the picture {path.name}: {error.strerror}. Check it.") from None
    if size > MOST_BYTES:
        raise GranfitError(
            f"The picture {path.name} has {size:,} bytes, and granfit takes up to {MOST_BYTES:,}. Crop it."
        )
    return media_type_of(path.name, start)


def media_type_of(name: str, content: bytes) -> str:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, content):
            return kind
    raise GranfitError(f"{name} is no PNG, JPEG, WebP or GIF picture. Save the figure as one of those.")


def picture_in(folder: Path, name: str) -> Path | None:
    """None if it is not there."""
    path = folder / name
    if not path.is_file():
        return None
    if path.resolve().parent != folder.resolve():
        raise GranfitError(f"The picture {name} is a link to another folder. Put a copy in its place.")
    media_type(path)
    return path
