"""The charts of a dataset's curves."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import granfit
from granfit.app.curve_charts import chart_options, thinned


def dataset_of(test_type, **columns):
    about = granfit.Metadata(
        id="a", soil={"material": "Invented"}, test_type=test_type, provenance="measured", source="Invented"
    )
    return granfit.Dataset(about, pd.DataFrame({"test_id": "T1", **columns}))


def test_a_compression_curve_says_that_zero_stress_is_off_its_logarithmic_axis():
    (chart,) = chart_options(dataset_of("oedometer", stress_kpa=[0, 10, 100], void_ratio=[0.8, 0.79, 0.75]))
    assert chart["xAxis"]["type"] == "log"
    assert chart["series"][0]["data"] == [[10, 0.79], [100, 0.75]]
    assert chart["title"]["text"] == "Not drawn: 1 reading at zero"


@pytest.mark.parametrize(
    ("test_type", "second_points"),
    [("triaxial_drained", [[0, 0], [2, 0.5]]), ("triaxial_undrained", [[100, 0], [150, 150]])],
)
def test_a_triaxial_test_has_its_strains_in_per_cent(test_type, second_points):
    readings = {"axial_strain": [0, 0.02], "p_kpa": [100, 150], "q_kpa": [0, 150]}
    dataset = dataset_of(test_type, **readings, volumetric_strain=[0, 0.005], void_ratio=[0.8, 0.791])
    first, second, _ = (chart["series"][0]["data"] for chart in chart_options(dataset))
    assert first == [[0, 0], [2, 150]]
    assert second == second_points


def test_critical_states_are_not_joined_and_lack_the_chart_of_an_unknown_q():
    states = {"p_kpa": [100, 400], "void_ratio": [0.9, 0.85]}
    assert len(chart_options(dataset_of("critical_state", **states))) == 1
    charts = chart_options(dataset_of("critical_state", **states, q_kpa=[125, np.nan]))
    assert [chart["series"][0]["type"] for chart in charts] == ["scatter", "scatter"]
    json.dumps(charts, allow_nan=False)


def test_a_grading_is_in_per_cent_and_in_the_order_of_its_sizes():
    (chart,) = chart_options(dataset_of("grading", size_mm=[0.1, 1, 0.3], passing=[0.05, 1, 0.5]))
    assert chart["series"][0]["data"] == [[0.1, 5], [0.3, 50], [1, 100]]


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 19_998), st.sampled_from([0, 1]), st.sampled_from([-0.1, 0.1]))
def test_thinning_keeps_the_ends_and_a_spike_within_the_range_of_the_curve(place, axis, jump):
    points = np.linspace([0, 0], [1, 1], 20_000)
    points[place, axis] += jump
    kept = thinned(points, 400).tolist()
    assert len(kept) <= 402
    assert points[place].tolist() in kept
    assert (kept[0], kept[-1]) == ([0, 0], [1, 1])


def test_thinning_keeps_spikes_on_a_steep_part_and_several_in_one_stretch():
    strain = np.linspace(0, 0.2, 20_000)
    q = 1000 * strain / (0.002 + strain) + np.random.default_rng(0).normal(0, 1, len(strain))
    spikes = {150: -100, 9000: 5000, 9003: 60, 9004: 50, 9050: -40, 9060: -80}
    q[list(spikes)] += list(spikes.values())
    kept = thinned(np.column_stack([strain, q]), 120)
    assert set(strain[list(spikes)]) <= set(kept[:, 0])
    assert len(kept) < 150


def test_the_faint_lines_of_a_logarithmic_axis_are_at_whole_multiples():
    (chart,) = chart_options(dataset_of("grading", size_mm=[0.1, 1, 0.3], passing=[0.05, 1, 0.5]))
    assert np.linspace(1, 10, chart["xAxis"]["minorTick"]["splitNumber"] + 1).tolist() == list(range(1, 11))
