"""What each release made public, and what it stored, still works."""

import gzip
import json
import shutil

import pandas as pd
import pytest
from freeze_release import RELEASES, UNRELEASED, freeze, kept_rows
from public_surface import is_kept, surface

from granfit import Dataset, DigitizedFigure, Study, Workspace

RELEASED = sorted(path for path in RELEASES.iterdir() if path.is_dir())
each_release = pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.name)


def promised(release):
    return set((release / "surface.txt").read_text(encoding="utf-8").splitlines())


def test_the_public_surface_keeps_every_promise_and_grows_only_on_purpose():
    offered = set(surface())
    for release in RELEASED:
        broken = [promise for promise in promised(release) if not is_kept(promise, offered)]
        assert sorted(broken) == [], f"These break programs written for {release.name}."
    added = set(UNRELEASED.read_text(encoding="utf-8").splitlines()) if UNRELEASED.exists() else set()
    unlisted = offered.difference(added, *map(promised, RELEASED))
    assert sorted(unlisted) == [], "Make these private, or list them with freeze_release.py."


@pytest.mark.parametrize(
    ("promise", "offer", "kept"),
    [
        ("f() needs a, b", "f() needs a", True),
        ("f() needs a", "f() needs a, b", False),
        ("f() takes a as argument 1", "f() takes a=None as argument 1", True),
        ("f() takes a as argument 1", "f() takes a=None as argument 2", False),
        ("f() takes a as argument 1", "f() takes a=None", False),
        ("f() takes a=1", "f() takes a=2", False),
        ("f() takes **a", "f() takes **b", True),
        ("f() takes **a", "f() takes a", False),
    ],
)
def test_only_a_new_default_is_no_break(promise, offer, kept):
    assert is_kept(promise, {offer}) is kept


@pytest.fixture
def old(release, folder):
    shutil.copytree(release / "workspace", folder, dirs_exist_ok=True)
    (folder / "granfit.duckdb").write_bytes(gzip.decompress((folder / "granfit.duckdb.gz").read_bytes()))
    for name in ("pending", "history"):
        if (folder / name).exists():
            shutil.move(folder / name, folder / ".granfit" / name)
    return Workspace(folder)


@pytest.mark.slow
@each_release
def test_a_database_opens_whole_and_still_answers(release, old):
    for query, rows in json.loads(gzip.decompress((release / "rows.json.gz").read_bytes())).items():
        found = [{column: row[column] for column in rows[0]} for row in kept_rows(old, query)]
        assert sorted(found, key=repr) == sorted(rows, key=repr), query
    # Zeng et al.'s values for Sacramento River sand, from a stored fit and from one that was still waiting.
    for study in ("kept", "default"):
        values = old.stored_fit("ecc", "kept-sand", study=study).values
        assert [values[name] for name in ("N", "lam", "eta")] == pytest.approx([3.25, 0.5, 0.7], rel=1e-3)
    predicted = old.predict("ecc", 1e4, dataset="kept-sand", study="kept", e0=0.611).iloc[0]
    assert predicted["void_ratio_low"] <= predicted["void_ratio"] == pytest.approx(0.51756, abs=1e-4)


@pytest.mark.slow
@each_release
def test_a_dataset_card_study_and_model_file_open_whole(release, old):
    path = old.path / "datasets" / "kept-sand.parquet"
    stored = Dataset.read(path)
    pd.testing.assert_frame_equal(stored.readings, pd.read_parquet(path), check_dtype=False)
    (again,) = old.import_card(path.with_suffix(".toml"), dry_run=True)
    pd.testing.assert_frame_equal(again.dataset.readings, stored.readings)
    assert (again.dataset.metadata.soil, again.dataset.test_ids) == (stored.metadata.soil, stored.test_ids)
    assert "To keep an exclusion" in " ".join(stored.metadata.notes)

    study = Study.read(old.path / "study.toml")
    assert (study.weights, study.models[-1].fixed) == ("equal_tests", {"eta": 1})
    summary = old.run(study, force=True, progress=False)
    assert (summary.ok, summary.failed, summary.problems) == (4, 0, ())


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASED[1:], ids=lambda path: path.name)
def test_a_soils_calibration_still_simulates_and_is_fitted_alike(release, old):
    stored = old.stored_fit("own_material", soil="tong-cambria-sand").values
    rows = old.simulate("own_material", soil="tong-cambria-sand", p0=20_000, void_ratio=0.35, to=0.1)
    assert rows["volumetric_strain"].iloc[-1] == pytest.approx(
        (rows["p_kpa"].iloc[-1] - 20_000) / stored["K"]
    )
    assert old.run(old.path / "soil.toml", force=True, progress=False).ok == 1
    assert old.stored_fit("own_material", soil="tong-cambria-sand").values == pytest.approx(stored, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASED[2:], ids=lambda path: path.name)
def test_clicks_corrections_and_a_pack_open_whole(release, old, tmp_path_factory):
    def check_the_figure(workspace):
        # A decade is 200 pixels and 0.1 of void ratio 100, and the second click is excluded.
        readings = workspace.dataset("kept-figure").readings
        assert readings["stress_kpa"].tolist() == pytest.approx([1e2, 1e3, 1e4, 1e5])
        assert readings["void_ratio"].tolist() == pytest.approx([0.79, 0.78, 0.7, 0.5])
        assert len(DigitizedFigure.read(workspace.digitized_figure("kept-figure")).points()) == 5

    def note(workspace):
        return workspace.sql("SELECT note FROM soils WHERE soil_id = 'zeng-ottawa-sand'")["note"][0]

    received = Workspace(tmp_path_factory.mktemp("received"))
    received.import_pack(old.path / "pack.zip")
    old.import_card(old.path / "datasets" / "kept-figure.toml", dry_run=True)
    for workspace in (old, received):
        check_the_figure(workspace)
        assert note(workspace) == "To keep a correction."
    old.undo()
    assert note(old) != "To keep a correction."


def test_a_frozen_release_is_not_written_again(tmp_path):
    (tmp_path / "surface.txt").write_text("as released")
    with pytest.raises(SystemExit, match="never rewritten"):
        freeze(tmp_path)
    assert (tmp_path / "surface.txt").read_text() == "as released"
