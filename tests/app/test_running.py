"""The controls of a run, in two tabs."""

import pytest
from held_run import hold_runs, until, workers_have_gone
from support import value, write_model

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.mark.slow
def test_a_run_is_seen_and_stopped_from_another_tab_and_then_resumed(workspace, app, open_page):
    hold = hold_runs(workspace)
    write_model(workspace.path, "broken", before="raise ValueError('<img src=x onerror=alert(1)>')")
    (workspace.path / "registry/typo.py").write_text("def law(:\n", encoding="utf-8")
    first = open_page(app)
    expect(first.get_by_role("radio", name="My own data")).to_be_checked()
    first.get_by_role("button", name="Run", exact=True).click()
    expect(first.locator(".command")).to_have_text("granfit run --mine")
    until(lambda: any(workspace.path.glob("*.worker")))

    later = open_page(app)
    expect(later.locator(".run-progress")).to_contain_text("Fitting:")
    expect(later.get_by_role("button", name="Run", exact=True)).to_be_hidden()
    later.get_by_role("button", name="Stop").click()
    expect(first.locator(".run-controls")).to_contain_text("Stopped after")
    assert workers_have_gone(workspace.path)

    hold.unlink()
    first.get_by_role("button", name="Run", exact=True).click()
    expect(later.locator(".run-controls")).to_contain_text("Study default:")
    assert value(workspace, "SELECT count(DISTINCT soil_id) FROM fits") == 1
    expect(later.locator(".run-controls .notice", has_text="Left out of the run")).to_contain_text("typo.py")
    later.get_by_text("What failed, and why").click()
    expect(later.locator(".run-controls .hint", has_text="<img src=x").first).to_be_visible()

    soil = open_page(app, "/soil/first")
    soil.get_by_role("button", name="Run", exact=True).click()
    expect(soil.locator(".command")).to_have_text("granfit run --soil first")
    until(lambda: value(workspace, "SELECT count(finished_at) FROM runs") == 2)
