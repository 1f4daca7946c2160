"""A fit predicts, and fits are compared, without a database."""

import pickle

import lmfit
import numpy as np
import pandas as pd
import pytest
from support import make_dataset, sheng_line, sheng_series

from granfit import GranfitError, GranfitWarning, Workspace, compare, fit, plots
from granfit.modeling import Parameter, constitutive_model
from granfit.modeling.discovery import discover

RIVALS = ["sheng", "bauer", "hardin", "semilog"]


def test_a_compression_fit_predicts_its_closed_form_and_warns_beyond_its_tests():
    result = fit("sheng", sheng_series(soil={"e_min": 0.6, "e_max": 1.0}))
    stress = np.array([100, 5000.0])
    for state in ({"e0": 0.75}, {"relative_density": 0.625}):
        assert list(result.predict(stress, **state)["void_ratio"]) == pytest.approx(sheng_line(stress, 0.75))
    with pytest.warns(GranfitWarning, match="outside the calibrated stresses"):
        result.predict(1e7, e0=0.75)
    with pytest.raises(GranfitError, match="takes no p0"):
        result.predict(100, e0=0.75, p0=100)
    with pytest.raises(GranfitError, match="no longer has its model"):
        pickle.loads(pickle.dumps(result)).predict(100, e0=0.75)


def test_an_unloading_fit_predicts_from_the_reversal_that_is_given():
    def swelling(stress, stress_rev, e_rev, kappa):
        return e_rev + kappa * np.log(stress_rev / stress)

    model = lmfit.Model(swelling)
    model.set_param_hint("kappa", min=0, max=0.1)
    up, down = np.array([0, 10, 100, 400, 1000.0]), np.array([500, 200, 100, 50, 10.0])
    void_ratios = np.append(0.8 - up / 2e4, swelling(down, 1000, 0.75, 0.004))
    result = fit(model, make_dataset({"A": (np.append(up, down), void_ratios)}))
    table = result.predict(80, values={"stress_rev": 800, "e_rev": 0.7})
    assert list(table) == ["stress_kpa", "void_ratio", "void_ratio_low", "void_ratio_high"]
    assert table["void_ratio"][0] == pytest.approx(0.7 + 0.004 * np.log(10))
    with pytest.raises(GranfitError, match="stress_rev, e_rev"):
        result.predict(80)
    with pytest.warns(GranfitWarning, match="extrapolation"):
        result.predict(1, values={"stress_rev": 800, "e_rev": 0.7})


def test_fits_in_hand_rank_and_predict_as_stored_ones(folder):
    sand = sheng_series(noise=0.003, soil={"e_min": 0.6, "e_max": 1.0})
    (folder / "datasets").mkdir()
    sand.write(folder / "datasets" / "sand.parquet")
    workspace = Workspace(folder)
    workspace.run(datasets="sand", models=RIVALS, progress=False)
    columns = ["model", "rank", "criterion", "delta_aicc"]
    for test in (None, "T1"):
        query = "FROM ranking WHERE test_id IS NOT DISTINCT FROM ? ORDER BY rank, model"
        stored = workspace.sql(query, [test])[columns]
        pd.testing.assert_frame_equal(compare(RIVALS, sand, test=test)[columns], stored, check_dtype=False)

    kept, fresh = workspace.stored_fit("bauer", "sand"), fit("bauer", sand)
    assert list(compare({"kept": kept, "fresh": fresh})["rank"]) == [1, 1]
    expected = workspace.predict("bauer", [100, 1e4], dataset="sand", relative_density=0.5)
    for result in (kept, fresh):
        pd.testing.assert_frame_equal(result.predict([100, 1e4], relative_density=0.5), expected)


def test_a_model_that_cannot_be_fitted_is_listed_with_the_reason():
    table = compare(["park_byrne", discover()["sheng"]], sheng_series(noise=0.003))
    assert list(table["model"]) == ["sheng", "park_byrne"]
    assert pd.isna(table["rank"][1]) and "e_m" in table["note"][1]


def test_a_fit_in_hand_is_ranked_beside_models_and_drawn_apart_from_its_namesake():
    sand = sheng_series(noise=0.003)
    free, held = fit("sheng", sand), fit("sheng", sand, fixed={"lam": 0.2})
    pd.testing.assert_frame_equal(compare([free, "bauer"], sand), compare(["sheng", "bauer"], sand))

    def lines_named(fits):
        labels = [text.get_text() for text in plots.figure(sand, fits).axes[0].get_legend().get_texts()]
        return [label for label in labels if label.endswith("(fit)")]

    assert lines_named([free, held]) == ["sheng #1 (fit)", "sheng #2 (fit)"]
    assert lines_named([fit("bauer", sand, test=test) for test in sand.test_ids[:2]]) == ["bauer (fit)"]


def test_stored_fits_are_asked_for_by_name_and_not_by_law(workspace):
    law = discover()["sheng"]
    with pytest.raises(GranfitError, match="give that as text"):
        workspace.predict(law, 100, dataset="zeng-ottawa-sand", e0=0.7)
    with pytest.raises(GranfitError, match="give that as text"):
        workspace.plot("zeng-ottawa-sand", models=law)


def test_fits_of_different_points_are_not_ranked_together():
    sand = sheng_series(noise=0.003)
    with pytest.raises(GranfitError, match="different points"):
        compare([fit("sheng", sand), fit("bauer", sand, max_stress_kpa=5000)])
    with pytest.raises(GranfitError, match="Name each"):
        compare(["sheng", "sheng"], sand)
    with pytest.raises(GranfitError, match="with a dataset"):
        compare(["sheng"])


@pytest.mark.slow
def test_a_constitutive_fit_simulates_an_element_test():
    modulus = Parameter(1e3, 1e7, log=True, unit="kPa")

    @constitutive_model("elastic", source="Hooke's law", paths=["drained", "undrained"], K=modulus, G=modulus)
    def elastic(p, q, e, d_volume, d_shear, K, G):
        return K * d_volume, 3 * G * d_shear

    result = fit(elastic, Workspace().dataset("tong-cambria-sand-drained"), holdout=False)
    with pytest.warns(GranfitWarning, match="fitted to drained tests alone"):
        table = result.predict(0.01, p0=5000, void_ratio=0.5, path="undrained")
    assert table["q_kpa"].iloc[-1] == pytest.approx(3 * result.values["G"] * 0.01, rel=1e-4)
    with pytest.raises(GranfitError, match="needs p0"):
        result.predict(0.01, void_ratio=0.5)


def test_critical_state_and_strength_fits_predict_their_own_quantity():
    p = np.geomspace(20, 3000, 8)
    columns = {"p_kpa": p, "void_ratio": 0.934 - 0.019 * (p / 100) ** 0.7, "q_kpa": 1.2 * p}
    states = make_dataset({"T": columns}, test_type="critical_state")
    assert fit("csl_power", states).predict(100)["void_ratio"][0] == pytest.approx(0.934 - 0.019)
    assert fit("csl_strength", states).predict(500)["q_kpa"][0] == pytest.approx(600)
