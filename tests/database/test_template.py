"""A database copied from the user's cache is the one that would have been built."""

import pytest

from granfit import Workspace
from granfit.database import catalog, template


@pytest.fixture
def new_tests(tmp_path, monkeypatch):
    """The view `tests` of a new workspace, with a cache under `tmp_path`."""
    monkeypatch.setattr(template.platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "cache")

    def read(name):
        (tmp_path / name).mkdir()
        return Workspace(tmp_path / name).sql("FROM tests ORDER BY dataset_id, test_id")

    return read


@pytest.mark.slow
def test_with_no_cache_an_empty_one_a_damaged_one_and_a_sound_one(new_tests, tmp_path, monkeypatch):
    (tmp_path / "cache").touch()
    built = new_tests("no cache")
    (tmp_path / "cache").unlink()
    assert new_tests("empty").equals(built)
    (kept,) = (tmp_path / "cache" / "databases").iterdir()
    kept.write_bytes(kept.read_bytes()[:-100_000])
    assert new_tests("damaged").equals(built)
    monkeypatch.setattr(
        catalog, "rows_of_tests", lambda dataset: pytest.fail(f"{dataset.id} is measured again")
    )
    assert new_tests("sound").equals(built)
