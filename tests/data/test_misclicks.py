"""A misclick among digitized points is found, with the command that leaves it out."""

import re
import shlex

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import make_dataset

from granfit.data.checks import suspect_readings
from granfit.data.misclicks import misclicks, starts_too_high

STRESS = np.geomspace(100, 1e5, 20)
CURVE = 0.8 / (1 + STRESS / 2e4) ** 0.6


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 999), st.integers(1, 10))
def test_only_the_misclick_is_found(seed, place):
    void_ratio = CURVE + np.random.default_rng(seed).normal(0, 0.003, len(STRESS))
    assert not len(misclicks(np.log(STRESS), void_ratio, 0.01, falls=True))
    void_ratio[place] += 0.05
    assert list(misclicks(np.log(STRESS), void_ratio, 0.01, falls=True)) == [place]


def test_a_sharp_bend_is_no_misclick():
    x = np.arange(14.0)
    assert not len(misclicks(x, 0.9 - 0.002 * x - 0.06 * np.maximum(x - 7, 0), 0.01, falls=True))


def test_the_import_and_the_check_give_the_command_that_mends_it(cli, folder):
    void_ratio = CURVE + 0.05 * (np.arange(20) == 11)
    rows = "".join(f"{stress:.0f},{e:.4f}\n" for stress, e in zip(STRESS, void_ratio, strict=True))
    (folder / "dense sand.csv").write_text(f"A figure\nStress (kPa),Void ratio\n{rows}")
    imported = cli("import", "dense sand.csv", "--id", "a", "--soil", "a", "--test-type", "oedometer")
    for said in (imported, cli("check", "a")):
        command = re.search(
            r"row 14: .*misclick.* granfit (exclude .* --position 12 --reason TEXT)", said[1] + said[2]
        )
        assert command
    assert cli(*shlex.split(command[1]))[0] == 0
    assert "0 warning(s)" in "".join(cli("check", "a")[1:])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 999))
def test_a_first_point_that_is_too_high_is_told_from_scatter(seed):
    void_ratio = CURVE + np.random.default_rng(seed).normal(0, 0.003, len(STRESS))
    assert not starts_too_high(np.log(STRESS), void_ratio, 0.01)
    void_ratio[0] += 0.04
    assert starts_too_high(np.log(STRESS), void_ratio, 0.01)


def test_a_steep_first_step_is_a_misclick_only_if_digitized():
    for place, provenance, found in ((0, "digitized", ["1"]), (1, "digitized", ["2"]), (0, "measured", [])):
        void_ratio = CURVE + (-1) ** place * 0.04 * (np.arange(20) == place)
        dataset = make_dataset({"a": {"stress_kpa": STRESS, "void_ratio": void_ratio}}, provenance=provenance)
        assert re.findall(r"--position (\S+)", " ".join(suspect_readings(dataset))) == found
