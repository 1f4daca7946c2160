"""A worker searches the same problem once, and never takes one problem for another."""

from dataclasses import replace

import pytest
from support import STRESS, sheng_series

from granfit import get_model
from granfit.fitting.optimize import optimum
from granfit.fitting.optimize.optimum import find_optimum
from granfit.fitting.request import Request
from granfit.fitting.settings import Settings


@pytest.fixture
def searches(monkeypatch):
    calls, search = [], optimum.search
    monkeypatch.setattr(optimum, "search", lambda problem: calls.append(problem) or search(problem))
    return calls


def series(*densities):
    dataset = sheng_series(densities, noise=0.002)
    return Request(get_model("sheng")._law, "series", [dataset], Settings(), searched={})


def test_a_series_of_one_test_is_not_searched_again_as_a_test(searches):
    whole = series(0.9)
    first, second = find_optimum(whole), find_optimum(replace(whole, scope="test", test_id="T1"))
    assert len(searches) == 1
    assert first.z.tolist() == second.z.tolist()


@pytest.mark.parametrize(
    "change",
    [
        {"scope": "test", "test_id": "T2"},
        {"unseen": frozenset({"T2"})},
        {"in_mean_stress": True},
        {"settings": Settings(max_stress_kpa=STRESS[-3])},
        {"settings": Settings(fixed={"lam": 0.4})},
        {"datasets": [sheng_series((0.85, 0.7), id="other")]},
    ],
)
def test_another_problem_has_its_own_search(searches, change):
    whole = series(0.9, 0.8)
    find_optimum(whole)
    find_optimum(replace(whole, **change))
    assert len(searches) == 2
