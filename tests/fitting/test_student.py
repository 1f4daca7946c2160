"""Student's t against SciPy's and against closed forms."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri, stdtrit

from granfit.fitting.uncertainty.student import student


@given(st.floats(-0.5, 10))
def test_it_is_scipys_quantile_for_any_freedom(exponent):
    assert student(10**exponent) == pytest.approx(stdtrit(10**exponent, 0.975), rel=1e-8)


def test_closed_forms():
    assert student(1) == pytest.approx(math.tan(0.475 * math.pi), rel=1e-12)
    assert student(2) == pytest.approx(0.95 * math.sqrt(2 / (1 - 0.95**2)), rel=1e-12)
    assert student(math.inf) == pytest.approx(ndtri(0.975), rel=1e-15)


@pytest.mark.parametrize("freedom", [0, -1, math.nan])
def test_no_freedom_gives_no_interval(freedom):
    assert math.isnan(student(freedom))
