"""The app's run, in its own process: its progress, stopping it, and working beside it."""

import subprocess
import sys

import pytest
from held_run import hold_runs, until, workers_have_gone
from support import STRESS, sheng_series, value, write_model

from granfit import GranfitError
from granfit.app.background_run import BackgroundRun

pytestmark = pytest.mark.slow


@pytest.fixture
def held(workspace):
    hold_runs(workspace)
    return workspace


@pytest.fixture
def run(workspace):
    run = BackgroundRun(workspace.path)
    yield run
    run.close()


def test_a_stopped_run_keeps_its_fits_and_leaves_no_worker(held, run):
    run.start(mine=True)
    until(lambda: run.state.done and any(held.path.glob("*.worker")))
    with pytest.raises(GranfitError, match="under way"):
        run.start()
    run.close()
    assert run.state.outcome.startswith(f"Stopped after {run.state.done} of") and not run.state.troubled
    assert 0 < run.state.done < run.state.total
    assert value(held, "SELECT count(*) FROM fits") == run.state.done
    assert workers_have_gone(held.path)


def test_the_run_stops_when_the_app_is_killed(held):
    program = (
        "import sys, pathlib; from granfit.app.background_run import BackgroundRun; "
        "BackgroundRun(pathlib.Path(sys.argv[1])).start(mine=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", program, held.path], stdin=subprocess.PIPE) as app:
        until(lambda: any(held.path.glob("*.worker")))
        app.kill()
    assert workers_have_gone(held.path)
    until(lambda: value(held, "SELECT count(*) FROM fits"))


def test_an_edit_during_a_run_is_kept_and_the_run_finishes(held, run, monkeypatch):
    # The run takes one core, so that it has not yet read the second dataset when that is changed.
    monkeypatch.setattr(
        "granfit.engine.launching._PROGRAM",
        "import sys; sys.path[:0] = sys.argv[1:]; import granfit.engine.run as run; "
        "run.usable_cores = lambda: 1; from {module} import serve; serve()",
    )
    held.add(sheng_series((0.8,), id="second"))
    write_model(held.path, "broken", before="raise ValueError('no good')")
    (held.path / "registry/typo.py").write_text("def law(:\n", encoding="utf-8")
    run.start(mine=True)
    until(lambda: any(held.path.glob("*.worker")))
    held.exclude("second", test="T1", positions=3, reason="a slip")
    assert value(held, "SELECT count(*) FROM excluded_readings") == 1
    (held.path / "hold").unlink()
    until(lambda: not run.active)
    assert run.state.outcome.startswith("Study default:") and run.state.troubled
    assert any("no good" in line for line in run.state.failures)
    assert ["typo.py" in line for line in run.state.problems] == [True]
    assert value(held, "SELECT reason FROM excluded_readings") == "a slip"
    points = dict(held.sql("SELECT dataset_id, n_points FROM fits WHERE model = 'waiting'").to_numpy())
    assert points == {"first": len(STRESS), "second": len(STRESS) - 1}


def test_a_run_that_cannot_start_says_why(run):
    run.start(soil="nowhere")
    until(lambda: not run.active)
    assert "nowhere" in run.state.outcome and run.state.troubled
