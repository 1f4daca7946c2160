"""Cc, Cr and the yield stresses against closed forms, however a test was logged."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from granfit.data.branches import split_branches
from granfit.data.measures.compression import compression_measures
from granfit.data.measures.log_curve import LogCurve

YIELDS = ["yield_curvature_kpa", "yield_m_max_kpa", "yield_m_min_kpa"]
SPACINGS = st.sampled_from([np.linspace, np.geomspace])
BLIP = (
    [0.5, 2, 5, 8, 10.3, 10, 11, 20, 50, 100, 300, 1000],
    [0.82, 0.817, 0.813, 0.81, 0.808, 0.807, 0.806, 0.8, 0.79, 0.78, 0.762, 0.738],
)


def crushing(stress):
    return 0.8 - 0.02 * np.log10(1 + stress / 100) - 0.1125 * np.log10(1 + (stress / 2e4) ** 4)


def true_yields():
    level = np.linspace(2, 5, 3001)
    slope = np.gradient(crushing(10**level), level)
    bend = (-np.gradient(slope, level) / (1 + slope**2) ** 1.5).argmax()
    turns = np.flatnonzero(np.diff(np.sign(np.diff(10**level / slope)))) + 1
    return dict(zip(YIELDS, 10 ** level[[bend, *turns]], strict=True))


TRUE = true_yields()
TRUE_CC = (crushing(5e4) - crushing(1e5)) / np.log10(2)


def measures(stress, void_ratio, branch=None):
    stress, void_ratio = np.array(stress, dtype=float), np.array(void_ratio)
    branch = split_branches(stress, void_ratio) if branch is None else np.array(branch)
    return compression_measures({"stress_kpa": stress, "void_ratio": void_ratio, "branch": branch})


def letters(stress, void_ratio):
    return "".join(label[0] for label in split_branches(np.array(stress, dtype=float), np.array(void_ratio)))


@given(SPACINGS, st.integers(60, 5000))
def test_exact_readings_give_the_closed_form(spacing, count):
    stress = spacing(100, 1e5, count)
    found = measures(stress, crushing(stress))
    assert {name: found[name] for name in YIELDS} == pytest.approx(TRUE, rel=0.06)
    assert found["cc"] == pytest.approx(TRUE_CC, rel=0.01)


@given(SPACINGS, st.integers(60, 5000), st.floats(1e-5, 5e-4), st.integers(0, 1000))
def test_noise_gives_the_closed_form_or_nothing(spacing, count, noise, seed):
    stress = spacing(100, 1e5, count)
    found = measures(stress, crushing(stress) + np.random.default_rng(seed).normal(0, noise, count))
    assert found["cc"] == pytest.approx(TRUE_CC, rel=0.03)
    assert found["yield_curvature_kpa"] and found["yield_m_min_kpa"]
    for name in filter(found.get, YIELDS):
        assert found[name] == pytest.approx(TRUE[name], rel=0.2)


@given(SPACINGS, st.integers(100, 5000), st.integers(0, 1000))
def test_noise_makes_no_yield_and_steepens_no_index(spacing, count, seed):
    up, down = spacing(50, 3200, count), spacing(3200, 100, count)[1:]
    exact = np.append(0.8 - 0.03 * np.log10(up / 3200), 0.8 - 0.006 * np.log10(down / 3200))
    found = measures(np.append(up, down), exact + np.random.default_rng(seed).normal(0, 1e-4, len(exact)))
    assert [found["cc"], found["cr"]] == pytest.approx([0.03, 0.006], rel=0.05)
    assert not any(found[name] for name in YIELDS)


def test_doubling_loads_cannot_place_the_turns_of_the_modulus():
    stress = 100 * 2.0 ** np.arange(11)
    found = measures(stress, crushing(stress))
    assert found["yield_m_max_kpa"] is None and found["yield_m_min_kpa"] is None
    assert found["yield_curvature_kpa"] == pytest.approx(TRUE["yield_curvature_kpa"], rel=0.1)


@pytest.mark.parametrize("doublings", [7, 8, 12])
def test_cc_skips_seating(doublings):
    stress = 2.0 ** np.arange(doublings)
    assert measures(stress, 0.8 - 0.03 * np.log10(stress) - 0.035 * (stress > 1))["cc"] == pytest.approx(0.03)


def test_a_flicker_is_no_unloading():
    assert letters(*BLIP) == "l" * 12
    stored = ["loading"] * 5 + ["unloading"] + ["loading"] * 6
    for found in (measures(*BLIP), measures(*BLIP, stored)):
        assert found["cr"] is None
        assert found["cc"] == pytest.approx(0.024 / np.log10(1000 / 300))
    unloaded = measures([*BLIP[0], 100], [*BLIP[1], 0.743], [*stored, "unloading"])
    assert unloaded["cr"] == pytest.approx(0.005)


def test_a_flicker_does_not_split_an_unloading():
    assert letters([100, 1000, 500, 520, 100], [0.8, 0.7, 0.702, 0.7021, 0.706]) == "lluuu"


def test_a_small_loop_that_swells_is_an_unloading():
    loop = ([50, 100, 95, 100, 200, 400], [0.81, 0.8, 0.8001, 0.7999, 0.79, 0.78])
    assert letters(*loop) == "llurll"
    assert measures(*loop)["cr"] == pytest.approx(0.0001 / np.log10(100 / 95))


@given(st.lists(st.tuples(st.floats(-5, 1e4), st.floats(0.4, 1)), min_size=1, max_size=40))
def test_cr_is_never_negative(readings):
    cr = measures(*zip(*readings, strict=True))["cr"]
    assert cr is None or cr >= 0


@pytest.mark.parametrize(
    "stress",
    [np.geomspace(5, 3e4, 400), 12.5 * 2.0 ** np.arange(7), np.r_[1, 2, np.linspace(8e3, 1e4, 12)]],
    ids=["logged", "load steps", "bunched"],
)
def test_smoothing_is_a_weighted_cubic_about_each_level(stress):
    curve = LogCurve.of(stress, crushing(stress) + np.random.default_rng(0).normal(0, 1e-3, len(stress)))
    at = np.linspace(curve.level[1], curve.level[-2], 9)
    smoothed = np.transpose([matrix @ curve.void_ratio for matrix in curve.local_cubics(at, 0.1)])
    for offsets, found in zip(curve.level - at[:, None], smoothed, strict=True):
        width = max(np.sort(abs(offsets))[3] / 2.5, 0.1)
        weights = np.exp(-((offsets / width) ** 2) / 4)
        cubic = np.polynomial.polynomial.polyfit(offsets, curve.void_ratio, 3, w=weights)
        assert found == pytest.approx(cubic[:3] * [1, 1, 2], rel=1e-7)
