"""The report's folder: it writes only what changed, and removes only what it wrote itself."""

from __future__ import annotations

import json
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from granfit import __version__
from granfit._util.errors import GranfitError
from granfit._util.file_names import DistinctNames
from granfit._util.files import PACKAGE, digest, write_whole
from granfit.report.drawing import Draw, Drawers

# It has the key of each file. Under its own name, a finished one has the key of the whole report.
_MANIFEST = ".granfit-report.json"
# Only a report that was narrowed to some soils or datasets has this file.
SELECTION_FILE = "static/selection.txt"
_CODE_ENDINGS = (".py", ".html", ".css", ".js", ".sql", ".toml")


def _manifest(path: Path) -> dict[str, str]:
    try:
        return dict(json.loads((path / _MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def holds_whole_report(path: Path) -> bool:
    return (path / _MANIFEST).exists() and SELECTION_FILE not in _manifest(path)


def is_up_to_date(path: Path, inputs: str) -> bool:
    """Whether a report was finished here from the same inputs, and still has all its files."""
    manifest = _manifest(path)
    return manifest.get(_MANIFEST) == inputs and all((path / name).exists() for name in manifest)


def code_of_report() -> str:
    """A fingerprint of all that granfit draws and writes with."""
    sources = sorted(path for path in PACKAGE.rglob("*") if path.suffix in _CODE_ENDINGS)
    return digest(version("matplotlib"), *(source.read_bytes() for source in sources))


class ReportFolder:
    def __init__(self, path: Path, drawers: Drawers) -> None:
        self.path, self._drawers = path, drawers
        self._before = _manifest(path)
        self._before.pop(_MANIFEST, None)
        pages = ("index.html", "soils.html", "datasets.html", "models.html", "leaderboard.html")
        owned = (*pages, "soils", "datasets", "models", "figures", "static")
        if not (path / _MANIFEST).exists() and any((path / name).exists() for name in owned):
            raise GranfitError(
                f"{path} holds files that are not a granfit report. Give --output a folder of its own."
            )
        self.names = DistinctNames()
        self._now: dict[str, str] = {}
        self._drawings: set[str] = set()
        self._not_begun: dict[str, Draw] = {}
        self._pages: dict[str, str] = {}
        sources = sorted(Path(__file__).parent.rglob("*.py"))
        self._code = digest(__version__, version("matplotlib"), *(source.read_bytes() for source in sources))

    def _changed(self, name: str, key: str) -> bool:
        self._now[name] = key
        return self._before.get(name) != key or not (self.path / name).exists()

    def page(self, name: str, text: str) -> None:
        name = self.names.of(name)
        if self._changed(name, digest(text)):
            self._pages[name] = text

    def figure(self, stem: str, inputs: str, draw: Draw) -> str:
        """Order a figure that depends on `inputs`, and return its path within the report."""
        name = self.names.of(f"figures/{stem}.svg")
        if self._changed(name, digest(self._code, inputs)) and name not in self._drawings:
            self._drawings.add(name)
            self._not_begun[name] = draw
        return name

    def has_figure(self, stem: str, inputs: str) -> bool:
        """Whether an earlier report drew it from the same inputs."""
        return self._before.get(f"figures/{stem}.svg") == digest(self._code, inputs)

    def will_draw(self, name: str) -> bool:
        return name in self._not_begun

    def start_drawing(self) -> None:
        """Hand what has been ordered to the workers. No file is written before `finish`."""
        self._drawers.order(self._not_begun)
        self._not_begun = {}

    def finish(self, inputs: str, advance: Callable[[int, int], None]) -> None:
        # Until a file is written its key is blank, so an interrupted report resumes.
        written = self._before | dict.fromkeys([*self._drawings, *self._pages], "")
        write_whole(self.path / _MANIFEST, json.dumps(written))
        try:
            # First, since where case is ignored an old Hardin.html is the same file as a new hardin.html.
            for name in written.keys() - self._now.keys():
                if (self.path / name).resolve().is_relative_to(self.path.resolve()):
                    (self.path / name).unlink(missing_ok=True)
            advance(0, len(self._drawings))
            for done, (name, content) in enumerate(self._drawers.drawn(), 1):
                write_whole(self.path / name, content)
                written[name] = self._now[name]
                advance(done, len(self._drawings))
            for name, text in self._pages.items():
                write_whole(self.path / name, text)
            written = self._now | {_MANIFEST: inputs}
        finally:
            write_whole(self.path / _MANIFEST, json.dumps(written))
