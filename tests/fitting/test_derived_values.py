"""What a `Derived` may ask for."""

import numpy as np
import pytest
from support import STRESS, make_dataset

import granfit
from granfit.modeling import Derived, Parameter, compression_model

STARTS = {"A": 0.7, "B": 0.8, "C": 0.9}
NOISE = np.random.default_rng(0).normal(0, 1e-4, (len(STARTS), len(STRESS)))
LINES = make_dataset(
    {name: (STRESS, e0 - 2e-6 * STRESS + own) for (name, e0), own in zip(STARTS.items(), NOISE, strict=True)}
)


def fitted(**functions):
    terms = {name: Derived(function) for name, function in functions.items()}
    declare = compression_model("line", source="A test", c=Parameter(1e-9, 1, log=True), **terms)
    return granfit.fit(declare(lambda stress, e0, c: e0 - c * stress), LINES)


def test_a_value_derived_from_a_derived_one_is_each_tests_own_and_has_an_interval():
    fit = fitted(v=lambda e0: 1 + e0, n=lambda v: 1 - 1 / v, direct=lambda e0: e0 / (1 + e0))
    for test, e0 in STARTS.items():
        porosity, direct = fit.parameters[f"n[{test}]"], fit.parameters[f"direct[{test}]"]
        assert porosity.value == pytest.approx(e0 / (1 + e0), abs=1e-4)
        assert porosity.stderr == pytest.approx(direct.stderr, rel=1e-3)


def test_a_value_at_its_cap_is_not_determined_by_an_interval_of_no_width():
    found = fitted(capped=lambda c: np.minimum(c, 1e-7), free=lambda c: np.minimum(c, 1)).parameters
    assert found["capped"].value == 1e-7 and "does not change" in found["capped"].doubt
    assert found["free"].determined


def test_any_of_the_readings_may_be_asked_for():
    values = fitted(top=lambda x: x.max(), half=lambda top: top / 2, last=lambda test: test.max()).values
    assert (values["top"], values["half"], values["last"]) == (STRESS.max(), STRESS.max() / 2, 2)


def test_an_argument_that_names_nothing_keeps_its_default():
    fit = fitted(per_mpa=lambda c, kpa=1000: c * kpa)
    assert fit.values["per_mpa"] == pytest.approx(2e-3, rel=1e-2)
    assert "not reported" not in (fit.notes or "")


def test_a_misspelt_argument_is_named():
    fit = fitted(v=lambda e00: 1 + e00, unstated=lambda cu: cu)
    assert "v is not reported" in fit.notes and "'e00'. Did you mean 'e0'?" in fit.notes
    assert "unstated" not in fit.notes and not {"v", "unstated"} & fit.values.keys()
