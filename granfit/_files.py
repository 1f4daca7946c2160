"""Where the bundled files are, and how to write a file whole or not at all."""

from __future__ import annotations

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from granfit._errors import GranfitError

PACKAGE = Path(__file__).resolve().parent
# A wheel carries the corpus inside the package; a checkout keeps it beside it.
BUNDLED = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
RECONSTRUCTED = BUNDLED / "datasets" / "reconstructed"


def digest(*parts: bytes | str) -> str:
    """A short fingerprint of contents."""
    state = hashlib.sha256()
    for part in parts:
        state.update(part.encode(errors="backslashreplace") if isinstance(part, str) else part)
        state.update(b"\0")
    return state.hexdigest()[:20]


def files_under(pattern: str, *folders: Path) -> list[Path]:
    """Matching files in a stable order, each once, leaving out hidden and `_` names."""
    found = (
        path.resolve()
        for folder in folders
        for path in sorted(folder.rglob(pattern))
        if path.is_file() and not any(part[0] in "._" for part in path.relative_to(folder).parts)
    )
    return list(dict.fromkeys(found))


def dataset_files(workspace: Path) -> list[Path]:
    return files_under("*.parquet", RECONSTRUCTED, workspace / "datasets")


def published_files(workspace: Path) -> list[Path]:
    return files_under("*.toml", BUNDLED / "datasets" / "published", workspace / "datasets" / "published")


def model_files(workspace: Path | None) -> list[Path]:
    own = [workspace / "registry"] if workspace else []
    return [*files_under("*.py", BUNDLED / "registry", *own), *_installed_model_files()]


def _installed_model_files() -> Iterator[Path]:
    """The modules that other packages name under the entry point group `granfit.models`."""
    for point in entry_points(group="granfit.models"):
        try:
            spec = find_spec(point.module)
        except Exception:
            spec = None
        if spec and spec.submodule_search_locations:
            yield from files_under("*.py", *map(Path, spec.submodule_search_locations))
        else:
            # A module that is not found is still yielded, so that the loader reports it by name.
            yield Path(spec.origin if spec and spec.origin else point.module)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise GranfitError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder, its permissions and "
            "the free space; nothing was changed."
        ) from error


def write_whole(path: Path, content: bytes | str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
