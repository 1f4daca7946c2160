"""A run fits and stores the user's own data first, then what was fetched, and then what is bundled."""

import pytest

import granfit
from granfit.engine import run as runner

BUNDLED = "chang-chenbei-silt"
RUN = ("run", "--dataset", "z-*", "--dataset", BUNDLED, "--model", "bauer", "--model", "ecc")
READINGS = "stress (kPa),void ratio\n" + "\n".join(
    f"{stress},{0.9 - 0.002 * stress**0.5:.4f}" for stress in (10, 30, 100, 300, 1e3, 3e3, 6e3, 1e4, 2e4)
)


@pytest.fixture
def started(workspace, folder, cli, monkeypatch):
    """The dataset of each job that a worker has taken. By name and by size, the bundled one would lead."""
    (folder / "test.csv").write_text(READINGS, encoding="utf-8")
    for name in ("z-fetched", "z-own"):
        done = cli("import", "test.csv", "--id", name, "--soil", name, "--test-type", "isotropic")
        assert done.status == 0, done.err
    (folder / "datasets" / "fetched").mkdir()
    (folder / "datasets" / "z-fetched.parquet").rename(folder / "datasets" / "fetched" / "z-fetched.parquet")
    taken, run_locally = [], runner.run_locally

    def noted(job):
        taken.extend(job.specs[0].datasets)
        return job

    monkeypatch.setattr(runner, "run_locally", lambda jobs, *rest: run_locally(map(noted, jobs), *rest))
    return taken


def test_own_data_come_first_and_are_announced_once(started, cli):
    done = cli(*RUN)
    assert started == ["z-own"] * 2 + ["z-fetched"] * 2 + [BUNDLED] * 2
    assert done.err.count("your own data are stored") == 1
    assert "--mine" in done.err
    assert "your own data" not in done.out


def test_own_fits_are_in_the_database_when_they_are_announced(started, cli, folder, monkeypatch):
    seen = []

    def look_and_interrupt(text):
        seen.extend(granfit.Workspace(folder).sql("SELECT DISTINCT dataset_id, model FROM fits").values)
        assert not list((folder / ".granfit" / "pending").iterdir())
        raise KeyboardInterrupt

    monkeypatch.setattr("granfit.workspace.fitting.note", look_and_interrupt)
    assert cli(*RUN).status == 130
    assert sorted(map(tuple, seen)) == [("z-own", "bauer"), ("z-own", "ecc")]
    compared = cli("compare", "z-own")
    assert compared.status == 0
    assert "bauer" in compared.out


def test_only_what_is_still_to_come_is_mentioned(started, cli):
    fetched_follow = cli(*RUN, "--mine").err
    assert "your own data are stored" in fetched_follow
    assert "--mine" not in fetched_follow
    assert "your own data" not in cli("run", "--dataset", "z-own", "--model", "bauer", "--force").err
    assert "your own data" not in cli(*RUN).err
