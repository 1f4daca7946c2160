import gc
import os
import shutil
from typing import NamedTuple

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings
from mirror_lab_files import DEFAULT_MIRROR
from support import ROOT

import granfit
from granfit.cli import main
from granfit.engine import run as runner

MIRROR_ADVICE = "scripts/mirror_lab_files.py downloads them."
# The first is Chromium without its windows and menus, which starts much sooner.
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
# These files run first, so that no core is left with a long one at the end. The first two fill the largest
# shared workspaces, which are then ready for the files that only read them.
LONGEST_FILES = (
    "test_corpus", "test_measured", "test_collection_pages", "test_pages", "test_drawing", "test_kept_fits",
    "test_packs", "test_design", "test_report", "test_manual", "test_engine", "test_database",
    "test_soil_runs", "test_lmfit_promise", "test_releases", "test_main_job",
)  # fmt: skip

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test is slow without saying so if it needs the laboratory files, a browser or shared fits."""
    for item in items:
        if {"built_once", "lab_files", "browser"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    places = {name: place for place, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


def pytest_collection_finish():
    """Python would otherwise search all the loaded libraries for garbage again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command in this process. An exception that a user would see as a traceback fails the test."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Result(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    """A worker takes longer to start than most tests' fits do. The shared workspaces use every core."""
    monkeypatch.setattr(runner, "usable_cores", lambda: 1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder, made the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def browser():
    """Chromium, which can reach no address but this computer's."""
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        give_up = pytest.fail if os.environ.get("GRANFIT_REQUIRE_BROWSER") else pytest.skip
        give_up("needs Chromium on the PATH")
    quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with (
        api.sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=quiet) as running,
    ):
        yield running


@pytest.fixture(scope="session")
def built_once(build_shared):
    """Build a workspace of fits once for all test processes. Its tests are slow."""
    return build_shared


@pytest.fixture(scope="session")
def build_shared(tmp_path_factory, worker_id):
    def build(name, fill):
        base = tmp_path_factory.getbasetemp()
        path = (base if worker_id == "master" else base.parent) / name
        with FileLock(f"{path}.lock"):
            if not (path / "built").exists():
                path.mkdir(exist_ok=True)
                fill(granfit.Workspace(path))
                (path / "built").touch()
        return granfit.Workspace(path)

    return build


@pytest.fixture
def workspace(folder, build_shared):
    """A workspace with no datasets of its own. Its catalogue is copied, which is quicker than building it."""
    catalogued = build_shared("catalogued", lambda new: new.datasets())
    shutil.copy(catalogued.path / "granfit.duckdb", folder)
    return granfit.Workspace(folder)


@pytest.fixture(scope="session")
def corpus(built_once):
    """Every model run on every bundled dataset. Read only."""
    return built_once("corpus", lambda new: new.run(progress=False))


@pytest.fixture(scope="session")
def lab_files():
    """The mirror of the public laboratory files. One that GRANFIT_LAB_FILES names must be there."""
    if named := os.environ.get("GRANFIT_LAB_FILES"):
        if not (ROOT / named).is_dir():
            pytest.fail(f"GRANFIT_LAB_FILES names {named}, which is no folder. {MIRROR_ADVICE}")
        return ROOT / named
    for path in (ROOT.parent / "shared" / "data", DEFAULT_MIRROR):
        if path.is_dir():
            return path
    pytest.skip(f"needs the public laboratory files. {MIRROR_ADVICE}")


@pytest.fixture(scope="session")
def measured(built_once, lab_files):
    """The public datasets, fetched and fitted. Read only."""

    def fill(new):
        ids = [dataset.id for dataset in new.fetch(mirror=lab_files, progress=False)]
        states = new.critical_states("karlsruhe-fine-sand-drained")
        # Whole soils take minutes, so only the smallest is calibrated here.
        models = new.models().query("family != 'constitutive' and model != 'tong_sheng_parallel'")["model"]
        entries = [{"model": name, "scope": "series"} if name == "tong_sheng" else name for name in models]
        new.run(granfit.Study(models=entries), datasets=[*ids, states.id], progress=False)
        new.run(soils="hochstetten-sand", models=["hypoplastic", "norsand", "sanisand"], progress=False)

    return built_once("measured", fill)
