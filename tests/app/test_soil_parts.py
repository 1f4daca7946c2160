"""What lies beneath the collection and a soil's page, without a browser."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import make_dataset, sheng_series

pytest.importorskip("nicegui")

from granfit import GranfitError, GranfitWarning
from granfit.app.collection_page import listed_soils
from granfit.app.soil.charts import DatasetCharts
from granfit.app.soil.contents import (
    QUANTITIES,
    read_excluded,
    read_readings,
    read_soil,
    require_same_datasets,
    require_same_reading,
    require_still_excluded,
    rows_of,
)
from granfit.app.soil.exports import exportable_sets
from granfit.app.soil.stored_fits import read_choice, read_fits

pytestmark = pytest.mark.filterwarnings("ignore::granfit.GranfitWarning")


def readings_of(**columns):
    return pd.DataFrame(dict.fromkeys(QUANTITIES, np.nan) | columns)


def fitted(test, abscissa_name, abscissa, **quantities):
    rows = [
        (test, abscissa_name, quantity, x, y)
        for quantity, values in quantities.items()
        for x, y in zip(abscissa, values, strict=False)
    ]
    return pd.DataFrame(rows, columns=["test_id", "abscissa_name", "quantity", "abscissa", "predicted"])


def lines_of(chart):
    return [series for series in chart["series"] if series["type"] == "line"]


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([5, 9000]), st.sampled_from([None, "B"]))
def test_a_drawn_point_leads_to_its_own_reading_after_gaps_and_thinning(seed, length, only_test):
    """Each reading's values encode its test and position. The first is off the logarithmic axis."""
    random, tests = np.random.default_rng(seed), []
    for name, start in (("A", 0.6), ("B", 0.8)):
        position = np.flatnonzero(random.random(length) > 0.2) + 1
        stress, void_ratio = position - 1.0, start + position * 1e-5
        tests.append(readings_of(test_id=name, position=position, stress_kpa=stress, void_ratio=void_ratio))
    charts = DatasetCharts("oedometer", pd.concat(tests), only_test)
    (chart,) = charts.options()
    points = [point for series in chart["series"] for point in series["data"]]
    assert points
    for point in points[:: max(len(points) // 10, 1)]:
        reading = charts.reading_at(point)
        assert reading["position"] == point[0] + 1
        assert reading["test_id"] == ("A" if point[1] < 0.7 else "B")


def test_an_undrained_fit_is_drawn_against_strain_and_as_a_stress_path():
    shear = {"axial_strain": [0, -0.02], "p_kpa": [100, 60], "q_kpa": [0, -50]}
    charts = DatasetCharts("triaxial_undrained", readings_of(test_id="E", position=[1, 2], **shear))
    points = fitted("E", "axial_strain", [-0.01, -0.02, -0.03], q_kpa=[-40, -55, -50], p_kpa=[80, 62, 50])
    against_strain, path = (lines_of(chart)[0]["data"] for chart in charts.options(points))
    assert against_strain == [(-1, -40), (-2, -55), (-3, -50)]
    assert path == [(80, -40), (62, -55), (50, -50)]


def test_two_fitted_points_are_not_joined_as_if_they_were_a_curve():
    shear = {"axial_strain": [0, 0.05], "q_kpa": [0, 300], "volumetric_strain": [0, -0.01]}
    charts = DatasetCharts("triaxial_drained", readings_of(test_id="D", position=[1, 2], **shear))
    of_q = fitted("D", "axial_strain", [0.01, 0.05], q_kpa=[150, 290])
    of_volume = fitted("D", "axial_strain", [0.01, 0.03], volumetric_strain=[0.002, -0.004])
    q, volume = (lines_of(chart)[0] for chart in charts.options(pd.concat([of_q, of_volume])))
    assert (q["data"], volume["data"]) == ([(1, 150), (5, 290)], [(1, 0.2), (3, -0.4)])
    assert q["showSymbol"] and q["lineStyle"]["width"] == 0


def test_a_critical_state_line_goes_through_all_tests_in_order_of_stress():
    states = readings_of(test_id=["A", "B"], position=1, p_kpa=[400, 100], void_ratio=[0.8, 0.9])
    points = [fitted("A", "p_kpa", [400], void_ratio=[0.81]), fitted("B", "p_kpa", [100], void_ratio=[0.89])]
    (chart,) = DatasetCharts("critical_state", states).options(pd.concat(points))
    assert [line["data"] for line in lines_of(chart)] == [[(100, 0.89), (400, 0.81)]]


def test_the_model_that_made_the_data_is_offered_first_and_a_stale_fit_is_named(workspace):
    workspace.add(sheng_series(noise=1e-4))
    (about,) = read_soil(workspace, "sand").datasets
    assert read_fits(workspace, about).choices == []
    workspace.run(datasets="sand", models=["semilog", "sheng"], progress=False)
    best, second, *alone = read_fits(workspace, about).choices
    assert (best.label, second.label) == ("sheng (all tests together)", "semilog (all tests together)")
    assert best.standing.startswith("Best of 2 models on the same readings, by the error in predicting")
    assert second.standing.startswith("Number 2 of 2")
    assert "Best on 3 of 3 tests, by AICc" in alone[0].standing
    assert set(read_choice(workspace, "sand", best).points["test_id"]) == {"T1", "T2", "T3"}

    workspace.exclude("sand", test="T1", positions=3, reason="Stuck")
    stale = read_fits(workspace, about)
    assert stale.to_renew == [
        "Not shown until the next run: semilog, sheng. Changed since the fit: readings."
    ]
    assert {fit["test_id"] for choice in stale.choices for fit in choice.fits} == {"T2", "T3"}


@pytest.mark.parametrize("scope", ["series", "test"])
def test_a_curve_follows_the_model_between_sparse_readings(workspace, scope):
    def void_ratio(stress, e0):
        return e0 * (1 + stress / (8000 * (0.8 / e0) ** (1 / 0.3))) ** -0.3

    stress, starts = np.array([0, 100, 1000, 5000, 15_000, 40_000, 100_000]), {"A": 0.9, "B": 0.7}
    workspace.add(make_dataset({test: (stress, void_ratio(stress, e0)) for test, e0 in starts.items()}))
    workspace.run(datasets="sand", models="sheng", progress=False)
    (about,) = read_soil(workspace, "sand").datasets
    (choice,) = (one for one in read_fits(workspace, about).choices if one.first["scope"] == scope)
    points = read_choice(workspace, "sand", choice).points
    for test, e0 in starts.items():
        curve = points[points["test_id"] == test]
        assert len(curve) > 100
        assert np.allclose(curve["predicted"], void_ratio(curve["abscissa"], e0), atol=1e-4)


def test_an_e_max_in_per_cent_is_doubted(workspace):
    workspace.add(sheng_series())
    with pytest.warns(GranfitWarning, match="e_max of 95 is unusual"):
        workspace.edit(soil="sand", set={"e_max": "95"})


def test_what_changed_since_it_was_drawn_is_not_acted_on(workspace):
    workspace.add(sheng_series())
    soil, reading = read_soil(workspace, "sand"), rows_of(read_readings(workspace, "sand"))[4]
    workspace.exclude("sand", test="T1", positions=2, reason="Stuck")
    require_same_reading(workspace, "sand", reading)

    workspace.exclude("sand", test="T1", reason="Leak")
    whole_test, *_ = read_excluded(workspace, "sand")
    workspace.exclude("sand", test="T1", restore=True)
    # Restoring the test once more would bring back position 2.
    with pytest.raises(GranfitError, match="has changed"):
        require_still_excluded(workspace, "sand", whole_test)

    workspace.rename("sand", test="T1", to="old")
    workspace.rename("sand", test="T2", to="T1")
    with pytest.raises(GranfitError, match="has changed"):
        require_same_reading(workspace, "sand", reading)
    with pytest.raises(GranfitError, match="has changed"):
        require_same_datasets(workspace, "sand", soil.datasets)


def test_own_soils_come_first_and_reconstructions_last(workspace):
    workspace.add(make_dataset({"T": ([10, 100, 1000], [0.8, 0.79, 0.75])}, id="zz"))
    kinds = list(dict.fromkeys(soil["data"] for soil in listed_soils(workspace)))
    assert kinds == ["Yours: measured", "Published values", "Reconstructed, not measured"]


def test_only_programs_that_have_the_model_are_offered(workspace):
    (published,) = exportable_sets(workspace, "dafalias-toyoura-sand")
    assert (published["model"], set(published["programs"])) == ("sanisand", {"opensees", "umat"})
    assert exportable_sets(workspace, "zeng-ottawa-sand") == []
