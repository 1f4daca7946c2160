"""Users' model files: their helpers, what they lack, and the time that they take to compile."""

import pickle
import subprocess
import sys

import pytest
from support import STRESS, make_dataset, value, write_model

import granfit
from granfit import Study
from granfit.data.index import scan_datasets
from granfit.engine import run
from granfit.engine.plan import make_plan
from granfit.engine.pool import Worker
from granfit.engine.selection import RunFilter
from granfit.modeling.discovery import discover

SLOPE = 2e-6
FITTED = "SELECT value FROM parameters WHERE name = 'c'"


def with_a_line(path, tests=1):
    path.mkdir(exist_ok=True)
    workspace = granfit.Workspace(path)
    curves = {f"T{i}": (STRESS, 0.9 - 0.001 * i - SLOPE * STRESS) for i in range(tests)}
    workspace.add(make_dataset(curves, id="line"))
    return workspace


@pytest.fixture
def own(folder):
    return with_a_line(folder)


def study(**more):
    return Study(datasets="line", models="mine", scope="test", **more)


def jobs_of(workspace, chosen):
    plan = make_plan(chosen, scan_datasets(workspace.path), discover(workspace.path), RunFilter())
    return list(run._jobs(plan.pairs, chosen.timeout_s))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
    return path


@pytest.mark.parametrize(
    ("helper", "line"),
    [
        ("registry/_scale.py", "from _scale import K"),
        ("registry/_scale.py", "from ._scale import K"),
        ("registry/_tools/scale.py", "import _tools.scale; K = _tools.scale.K"),
        ("scripts/scale.py", "import scale as s; K = s.K"),
        ("scale.py", "from scale import K"),
    ],
)
def test_a_helper_counts_in_a_model_and_is_saved_with_it(folder, monkeypatch, helper, line):
    monkeypatch.syspath_prepend(folder / "scripts")
    workspace, fingerprints = granfit.Workspace(folder), set()
    write_model(folder, "mine", "e0 - K * c * stress", before=line)
    for factor in (2, 4):
        path = write(folder / helper, f"K = {factor}")
        assert workspace.model("mine").eval(stress=10, e0=1, c=0.01) == pytest.approx(1 - factor / 10)
        fingerprints.add(discover(folder)["mine"].fingerprint)
    assert len(fingerprints) == 2
    saved = pickle.dumps(workspace.model("mine").func)
    path.unlink()
    granfit.modeling.discovery.load.cache_clear()
    assert pickle.loads(saved)(10, 1, 0.01) == pytest.approx(0.6)


def test_editing_a_helpers_helper_renews_the_fits(own):
    write_model(own.path, "mine", "e0 - K * c * stress", before="from _scale import K")
    write(own.path / "registry/_scale.py", "from _deeper import K")
    write(own.path / "registry/_deeper.py", "K = 2")
    assert own.run(study()).ok == 1
    assert value(own, FITTED) == pytest.approx(SLOPE / 2)
    write(own.path / "registry/_deeper.py", "K = 4")
    with pytest.warns(UserWarning, match="The code of mine has changed"):
        assert "outdated" in value(own, "SELECT flags FROM fits")
    assert own.run(study()).reused == 0
    assert value(own, FITTED) == pytest.approx(SLOPE / 4)


def test_one_worker_without_the_files_keeps_two_workspaces_helpers_apart(tmp_path):
    worker = Worker()
    try:
        for factor in (2, 4):
            workspace = with_a_line(tmp_path / str(factor))
            model = write_model(workspace.path, "mine", "e0 - K * c * stress", before="from _scale import K")
            helper = write(workspace.path / "registry/_scale.py", f"K = {factor}")
            (job,) = jobs_of(workspace, study())
            model.unlink()
            helper.unlink()
            (answer,) = worker.run(job)
            assert answer.fit.values["c"] == pytest.approx(SLOPE / factor)
    finally:
        worker.dismiss()


def test_a_mended_import_is_noticed(own, monkeypatch):
    path = write_model(own.path, "mine")
    path.write_text("import late_library\n" + path.read_text("utf-8"), "utf-8")
    monkeypatch.syspath_prepend(own.path / "site-packages")
    with pytest.warns(UserWarning, match="late_library"):
        assert "mine" not in set(own.models()["model"])
    write(own.path / "site-packages/late_library.py", "")
    assert own.run(study()).ok == 1
    assert value(own, FITTED) == pytest.approx(SLOPE)
    del sys.modules["late_library"]


@pytest.mark.parametrize(
    ("fault", "again"),
    [("import absent_library", True), ("raise MemoryError", True), ("os._exit(9)", True), ("1 / 0", False)],
)
def test_only_a_failure_from_outside_is_tried_again(own, fault, again):
    write_model(own.path, "mine", before=f"if not os.path.exists('mended'): {fault}")
    assert own.run(study()).failed == 1
    (own.path / "mended").touch()
    summary = own.run(study())
    assert (summary.ok, summary.reused) == ((1, 0) if again else (0, 1))
    assert value(own, "SELECT status FROM fits") == ("ok" if again else "failed")


def test_the_clock_stands_still_while_numba_compiles():
    program = """
import os, time
from numba.core.compiler_lock import global_compiler_lock
from granfit.engine.clock import Clock
clock = Clock(os.open(os.devnull, os.O_WRONLY))
clock.pause_whenever_numba_compiles()
with clock.allowing(1):
    with global_compiler_lock, global_compiler_lock:
        time.sleep(1.5)
    print("compiled", flush=True)
    time.sleep(60)
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout.strip()) == (1, "compiled")


def test_the_timeout_of_a_series_grows_with_its_tests(folder):
    workspace = with_a_line(folder, tests=50)
    for scope, allowed_s in (("series", 20), ("test", 10)):
        (job,) = jobs_of(workspace, Study(datasets="line", models="bauer", scope=scope, timeout_s=10))
        assert job.timeout_s == allowed_s
