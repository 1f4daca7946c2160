"""A long series is solved by blocks, which must give what the whole matrices give."""

import gc
import tracemalloc
from dataclasses import asdict
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import STRESS, make_dataset, sheng_line

from granfit import fit, get_model
from granfit.fitting.optimize import multistart
from granfit.fitting.optimize.quadratic import Quadratic, QuadraticByBlocks
from granfit.fitting.points import compression, remembered
from granfit.fitting.problem import jacobian
from granfit.fitting.problem.residuals import Problem, Sample
from granfit.fitting.request import Request
from granfit.fitting.settings import Settings
from granfit.modeling import Derived, Parameter, compression_model

USUAL = {"bauer": (2e6, 0.35), "ecc_simplified": (3, 0.5)}


@cache
def law_named(name):
    return get_model(name)._law


def scattered_series(count, seed=0, stress=STRESS):
    """In no order of density, with scatter between specimens, and with tests of unequal length."""
    random, tests = np.random.default_rng(seed), {}
    for number, e0 in enumerate(random.permutation(np.linspace(0.65, 0.95, count))):
        own = stress[: len(stress) - number % 3]
        line = sheng_line(own, e0, 3 * random.lognormal(0, 0.03), 0.5)
        tests[f"T{number}"] = (own, line + random.normal(0, 0.002, len(own)))
    return make_dataset(tests)


@settings(max_examples=25)
@given(st.sampled_from(["bauer", "ecc_simplified"]), st.integers(2, 15), st.integers(0, 10**6), st.booleans())
def test_a_step_by_blocks_is_the_step_of_the_whole_matrix(model, count, seed, holds_some):
    random = np.random.default_rng(seed)
    request = Request(law_named(model), "series", [scattered_series(count, seed)], Settings())
    problem = Problem(request.law, request.points(), request.settings)
    space, points = problem.space, problem.points
    z = np.empty((3, len(space.names)))
    z[:, : len(space.shared)] = random.lognormal(0, 0.1, (3, 2)) * USUAL[model]
    z[:, space.own_columns] = random.uniform(0.6, 1, (3, count))
    z = space.position(z)
    counts = random.multinomial(count, np.full(count, 1 / count), 3)
    sample = Sample(counts > 0, np.sqrt(counts)[:, points.test])
    with np.errstate(all="ignore"):
        whole, blocks = (form.at(problem, z, sample) for form in (Quadratic, QuadraticByBlocks))
    damping, moving = 1e-3 * whole.diagonal + 1e-6, random.random(z.shape) < 0.7 if holds_some else None
    step = whole.step(damping, moving)
    assert blocks.cost == pytest.approx(whole.cost)
    assert blocks.diagonal == pytest.approx(whole.diagonal)
    assert blocks.step(damping, moving) == pytest.approx(step, rel=1e-6, abs=1e-8)
    assert blocks.promised_gain(step) == pytest.approx(whole.promised_gain(step))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("sheng", {}),
        ("sheng", {"intervals": "covariance", "loss": "huber", "loss_scale": 0.002}),
        ("sheng", {"intervals": "jackknife"}),
        ("sheng", {"intervals": "bootstrap", "holdout": False}),
        ("sheng", {"intervals": "profile", "holdout": False}),
        ("sheng", {"bounds": {"e0": (0.7, 0.9), "lam": (0.1, 0.45)}}),
        ("sheng", {"fixed": {"N": 3, "lam": 0.5}}),
        ("sheng", {"priors": {"lam": {"centre": 0.45, "sd": 0.02}}, "holdout": False}),
        ("ecc_simplified", {}),
        ("ecc_simplified", {"fixed": {"lam": "sheng.lam"}, "holdout": False}),
        ("ecc", {"procedure": "staged"}),
    ],
)
def test_a_fit_by_blocks_reports_what_the_whole_matrices_do(model, options, monkeypatch):
    dataset, fits = scattered_series(5), []
    for least_tests in (2, 100):
        monkeypatch.setattr(jacobian, "_LONG_SERIES", least_tests)
        fits.append(fit(model, dataset, **options))
    blocks, whole = fits
    assert (blocks.flags, blocks.notes) == (whole.flags, whole.notes)
    assert blocks.rmse == pytest.approx(whole.rmse)
    assert blocks.points["holdout"].tolist() == pytest.approx(whole.points["holdout"].tolist(), nan_ok=True)
    assert dict(blocks.correlations) == pytest.approx(dict(whole.correlations), abs=1e-4)
    for name, estimate in whole.parameters.items():
        assert asdict(blocks.parameters[name]) == {
            key: pytest.approx(value, rel=1e-4) if isinstance(value, float) else value
            for key, value in asdict(estimate).items()
        }


def test_a_fold_that_cannot_predict_is_found_by_blocks_too(monkeypatch):
    dataset = make_dataset(
        {
            f"T{number}": (stress, sheng_line(stress, 0.9 - 0.05 * number))
            for number, stress in enumerate([STRESS, *[np.linspace(0, 5, 8)] * 3])
        }
    )
    whole = fit("sheng", dataset)
    monkeypatch.setattr(jacobian, "_LONG_SERIES", 2)
    assert "holdout_undetermined" in whole.flags
    assert fit("sheng", dataset).notes == whole.notes


def test_a_value_that_is_derived_from_several_tests_keeps_its_interval(monkeypatch):
    @compression_model(
        "averaged",
        source="A test",
        N=Parameter(0.3, 1e3, log=True),
        lam=Parameter(0.01, 3),
        looser_by=Derived(lambda e0: e0 - np.mean(np.atleast_1d(e0), axis=-1, keepdims=True)),
    )
    def averaged(stress, e0, N, lam):
        """Sheng's law."""
        return sheng_line(stress, e0, N, lam)

    errors = []
    for least_tests in (2, 100):
        monkeypatch.setattr(jacobian, "_LONG_SERIES", least_tests)
        errors.append(fit(averaged, scattered_series(5), holdout=False).parameters["looser_by[T1]"].stderr)
    assert errors[0] == pytest.approx(errors[1], rel=1e-4)


def test_memory_grows_in_proportion_to_the_tests():
    peaks = []
    for count in (100, 400):
        dataset = scattered_series(count, stress=STRESS[::2])
        tracemalloc.start()
        fit("sheng", dataset, fixed={"N": 3, "lam": 0.5}, holdout=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]


def test_starts_are_screened_on_a_sample_of_points_without_losing_the_optimum(monkeypatch):
    dataset = scattered_series(30, stress=np.geomspace(10, 1e5, 50))
    sampled = fit("ecc", dataset, holdout=False)
    monkeypatch.setattr(multistart, "_LEAST_SCREENED_POINTS", 10**6)
    assert sampled.rmse == pytest.approx(fit("ecc", dataset, holdout=False).rmse, rel=1e-5)


def test_a_tests_readings_are_chosen_once_and_forgotten_with_the_dataset(monkeypatch):
    calls, step_ends = [], compression.step_ends
    monkeypatch.setattr(compression, "step_ends", lambda stress: calls.append(1) or step_ends(stress))
    dataset, before = scattered_series(4), set(remembered._ANSWERS)
    whole = fit("sheng", dataset)
    assert len(calls) == 4
    assert fit("sheng", dataset, max_stress_kpa=STRESS[-4]).n_points < whole.n_points
    del dataset, whole
    gc.collect()
    assert set(remembered._ANSWERS) <= before
