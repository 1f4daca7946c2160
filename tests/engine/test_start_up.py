"""What a command does not load, and does not compile twice."""

import os
import re
import subprocess
import sys

import duckdb
import pytest

pytestmark = pytest.mark.slow

DATASET = "chang-chenbei-silt"
# The model file notes each compilation, in whichever process loads it.
COUNTING = """
from numba.core import event
from granfit.modeling import Parameter, compiled, compression_model, constitutive_model

class Counter(event.Listener):
    def on_start(self, happening):
        with open("compilations", "a") as log:
            log.write(".")
    def on_end(self, happening):
        pass

event.register("numba:run_pass", Counter())

def share():
    return 1.0

@compiled
def drop(stress, slope):
    return share() * slope * stress

@compression_model("line", source="A test", slope=Parameter(1e-9, 1e-2, log=True))
def line(stress, e0, slope):
    "e = e0 - slope stress."
    return e0 - drop(stress, slope)

@constitutive_model("spring", source="A test",
    K=Parameter(1e3, 1e7, log=True), G=Parameter(1e3, 1e6, log=True))
def spring(p, q, e, d_volume, d_shear, K, G):
    "Hooke's law."
    return K * d_volume, 3 * share() * G * d_shear
"""


def granfit(*arguments, **environment):
    command = [sys.executable, "-m", "granfit", *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done


def test_a_run_and_its_worker_load_no_library_that_they_do_not_need(folder):
    done = granfit("run", "--model", "bauer", "--dataset", DATASET, PYTHONPROFILEIMPORTTIME="1")
    loaded = re.findall(r"\| +(\S+)$", done.stderr, re.MULTILINE)
    assert "2 ok" in done.stdout
    assert "granfit.engine.worker" in loaded
    # Each process lists what it loads, and only the parent has a use for these.
    assert [loaded.count(name) for name in ("duckdb", "granfit.engine.plan")] == [1, 1]
    assert not {"lmfit", "numba", "matplotlib", "rich", "scipy"} & set(loaded)
    # DuckDB 1.5 itself loads pandas, for any query that has a parameter.
    assert "pandas" not in loaded or duckdb.__version__.startswith("1.")


def test_kept_code_is_loaded_without_the_compiler(folder):
    simulate = ("simulate", "hypoplastic", "--estimate", "--e-min", "0.6", "--e-max", "0.98", "--phi-c", "32")
    state = ("--p0", "100", "--void-ratio", "0.8", "--to", "0.001")
    first, second = (granfit(*simulate, *state, PYTHONPROFILEIMPORTTIME="1") for _ in range(2))
    assert second.stdout == first.stdout
    assert "numba.core.caching" in second.stderr
    assert "numba.np.arraymath" not in second.stderr


@pytest.fixture
def compiles(workspace, folder):
    """Run a command, and say whether any of its processes compiled something."""
    (folder / "registry").mkdir()
    (folder / "registry" / "mine.py").write_text(COUNTING, encoding="utf-8")

    def run(*arguments):
        (folder / "compilations").unlink(missing_ok=True)
        granfit(*arguments, XDG_CACHE_HOME=str(folder / "cache"))
        return (folder / "compilations").exists()

    return run


def test_a_formula_is_compiled_once_until_its_helper_is_edited(compiles, workspace, folder):
    run = (
        "run",
        "--model",
        "line",
        "--dataset",
        "chang-*-silt",
        "--dataset",
        "zeng-q*",
        "--jobs",
        "2",
        "--force",
    )
    slopes = "SELECT value FROM parameters WHERE name = 'slope' ORDER BY dataset_id, test_id"
    assert compiles(*run)
    before = workspace.sql(slopes)["value"].to_numpy()
    other = COUNTING.replace('"line"', '"other"').replace('"spring"', '"another"')
    (folder / "registry" / "unrelated.py").write_text(other, encoding="utf-8")
    assert not compiles(*run)
    (folder / "registry" / "mine.py").write_text(
        COUNTING.replace("return 1.0", "return 2.0"), encoding="utf-8"
    )
    assert compiles(*run)
    assert len(before) > 2
    assert workspace.sql(slopes)["value"].to_numpy() == pytest.approx(before / 2, rel=1e-4)


def test_a_material_is_compiled_once(compiles):
    simulate = ("simulate", "spring", "--p0", "100", "--void-ratio", "0.8", "--to", "0.001")
    assert [compiles(*simulate, "--set", "K=1e4", "--set", "G=1e4") for _ in range(2)] == [True, False]
