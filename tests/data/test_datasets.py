import json

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import make_dataset, sheng_series

from granfit import Dataset, GranfitError, Soil
from granfit.data.binning import bin_means
from granfit.data.branches import split_branches


@pytest.mark.parametrize(
    ("shape", "angularity"),
    [
        ("well rounded", 1),
        ("sA-sR", 3.5),
        ("Sub-angular to angular", 4.5),
        ("sA-R", 3),
        ("VA", 6),
        ("platy", None),
    ],
)
def test_shape_gives_powers_class(shape, angularity):
    assert Soil(material="x", shape=shape).angularity == angularity


def test_mineralogy_is_standardized():
    assert Soil(material="x", mineralogy="Silica / feldspar").mineralogy == "feldspar-quartz"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"e_min": 1.82, "e_max": 1.13}, "e_min .* below e_max .* swapped"),
        ({"d50_mm": -1}, "d50_mm"),
        ({"gs": 2650}, "gs"),
        ({"cu": float("nan")}, "cu"),
        ({"mineralogy": "quarz"}, "Did you mean 'quartz'"),
        ({"emin": 0.5}, "Did you mean 'e_min'"),
    ],
)
def test_impossible_soils_are_refused(fields, message):
    with pytest.raises(GranfitError, match=message):
        Soil(material="x", **fields)


@pytest.mark.parametrize("id", ["../up", "a/b", "a\\b", ".hidden", "", "CON", "a b", "x\n"])
def test_an_id_is_a_plain_file_name(id):
    with pytest.raises(GranfitError, match="cannot be an id"):
        sheng_series(id=id, soil={"material": "x"})


def test_reconstructed_data_name_their_model():
    with pytest.raises(GranfitError, match="generating_model"):
        sheng_series(provenance="reconstructed")


def test_a_negative_void_ratio_is_refused_with_its_row():
    with pytest.raises(GranfitError, match="row 2: void_ratio is zero or negative"):
        make_dataset({"T": ([1, 2], [0.5, -0.1])})


def test_parquet_stands_alone(tmp_path):
    dataset, path = sheng_series(soil={"material": "砂 'x'", "shape": "angular"}), tmp_path / "d.parquet"
    dataset.write(path)
    assert Dataset.read(path).metadata.model_dump() == dataset.metadata.model_dump()
    pd.testing.assert_frame_equal(Dataset.read(path).readings, dataset.readings)
    assert list(pd.read_parquet(path)) == ["test_id", "stress_kpa", "void_ratio", "branch"]
    assert duckdb.execute("SELECT count(*) FROM read_parquet(?)", [str(path)]).fetchone() == (36,)
    assert json.loads(pq.read_metadata(path).metadata[b"granfit.metadata"])["soil"]["angularity"] == 5


def test_a_newer_parquet_is_refused_untouched(tmp_path):
    path = tmp_path / "d.parquet"
    sheng_series().write(path)
    table = pq.read_table(path)
    pq.write_table(
        table.replace_schema_metadata(table.schema.metadata | {b"granfit.format_version": b"99"}), path
    )
    before = path.read_bytes()
    with pytest.raises(GranfitError, match=r"format version 99.*Upgrade"):
        Dataset.read(path)
    assert path.read_bytes() == before


def test_branches_through_two_cycles():
    stress = np.array([0, 50, 100, 50, 10, 50, 100, 200, 400, 100, 10, 100, 400.0])
    assert "".join(label[0] for label in split_branches(stress, -stress)) == "llluurrlluurr"


@given(st.integers(0, 1000), st.integers(500, 5000), st.floats(0.0005, 0.004))
def test_logger_noise_is_no_unloading(seed, count, noise):
    stress = np.linspace(0, 1, count) + np.random.default_rng(seed).normal(0, noise, count)
    assert set(split_branches(500 * stress, -stress)) == {"loading"}


@given(st.integers(0, 1000))
def test_cycles_are_found_through_noise(seed):
    stress = np.interp(np.arange(4000), [0, 1000, 2000, 3000, 4000], [0, 400, 50, 400, 800])
    labels = split_branches(stress + np.random.default_rng(seed).normal(0, 1, 4000), -stress)
    expected = np.repeat(["loading", "unloading", "reloading", "loading"], 1000)
    assert (labels == expected).mean() > 0.98


@given(st.integers(61, 5000), st.floats(0.2, 5))
def test_bin_means_lie_on_a_straight_line(count, power):
    x = np.linspace(0, 1, count) ** power
    binned_x, binned_y = bin_means(x, 3 - 2 * x)
    assert 20 < len(binned_x) <= 60
    np.testing.assert_allclose(binned_y, 3 - 2 * binned_x)


def test_representations_escape_text():
    dataset = sheng_series(soil={"material": "<b>sand</b>"})
    assert "3 test(s), 36 readings" in repr(dataset)
    assert "&lt;b&gt;sand" in dataset._repr_html_()


def test_an_underscore_in_a_number_is_refused():
    with pytest.raises(GranfitError, match="'1_2' is no number"):
        Soil(material="sand_1", d50_mm="1_2")
    assert Soil(material="sand_1", d50_mm="1.2").d50_mm == 1.2
