"""What counts as one point of a trend, whose it is, and what would bring in a value that is left out."""

import numpy as np
import pytest
from invented_fits import store
from scipy import stats
from support import ROOT, make_dataset, sheng_line, sheng_series

from granfit import fit
from granfit.analysis.remedies import remedy


def add_soils(workspace, *soils):
    """Each is a Cc, or a Cc with its doubt, and the soil's description."""
    fits = []
    for number, (cc, soil) in enumerate(soils):
        workspace.add(sheng_series(id=f"s{number}", soil=soil | {"id": f"s{number}"}))
        cc, doubt = cc if isinstance(cc, tuple) else (cc, None)
        estimate = {"name": "Cc", "value": cc, "determined": doubt is None, "doubt": doubt}
        fits.append({"dataset_id": f"s{number}", "model": "semilog", "estimates": [estimate]})
    store(workspace, fits)


def test_three_laboratories_are_one_sand(workspace):
    dune = [(0.1, "Dune sand", 2.6), (0.5, "DUNE", 2.62), (0.35, "dune sand", 2.7)]
    others = [(0.2, "A", 2.5), (0.3, "B", 2.65), (0.6, "C", 2.8), (0.4, "D", 2.9)]
    add_soils(workspace, *((cc, {"material": name, "gs": gs}) for cc, name, gs in dune + others))
    x, y = [2.62, 2.5, 2.65, 2.8, 2.9], [0.35, 0.2, 0.3, 0.6, 0.4]
    exact = stats.permutation_test(
        (y,), lambda order: stats.spearmanr(x, order).statistic, permutation_type="pairings"
    )
    half = 1.96 * np.sqrt((1 + exact.statistic**2 / 2) / (5 - 3))
    for sides in (("semilog.Cc", "gs"), ("gs", "semilog.Cc")):
        found = workspace.correlate(*sides)
        assert (found.n, len(found.soils)) == (5, 7)
        assert (found.rho, found.p_value) == pytest.approx((exact.statistic, exact.pvalue))
        assert found.ci_low == pytest.approx(np.tanh(np.arctanh(exact.statistic) - half))
        assert "count once, by their medians: Dune sand (3)" in repr(found)


@pytest.mark.parametrize(
    ("one", "other", "n"),
    [
        ({"d50_mm": 0.17}, {"d50_mm": 0.21}, 1),
        ({"d50_mm": 0.17}, {}, 1),
        ({"shape": "rounded"}, {"shape": "subangular"}, 1),
        ({"d50_mm": 0.2}, {"d50_mm": 0.6}, 2),
        ({"e_max": 1.21}, {"e_max": 1.82}, 2),
        ({"material": "Silica sand"}, {"material": "Silica sand"}, 2),
        ({"material": "Silica sand", "d50_mm": 0.2}, {"material": "Silica sand", "d50_mm": 0.2}, 1),
        ({"cu": 1.5}, {"cu": 4}, 2),
        ({"fines_content": 0}, {"fines_content": 0.05}, 2),
        ({"mineralogy": "quartz"}, {"mineralogy": "carbonate"}, 2),
    ],
)
def test_namesakes_of_another_grading_or_mineral_count_apart(workspace, one, other, n):
    dune = {"material": "Dune sand", "gs": 2.65}
    add_soils(workspace, (0.1, dune | one), (0.2, dune | other))
    found = workspace.correlate("semilog.Cc", "gs")
    assert found.n == n and ("count apart" in repr(found)) == (n == 2)


def test_a_sand_with_two_words_is_in_neither_group(workspace):
    shapes = [("Dune", "rounded"), ("Dune", "angular"), ("Beach", "rounded")]
    add_soils(workspace, *((0.1, {"material": name, "shape": shape}) for name, shape in shapes))
    found = workspace.correlate("semilog.Cc", "shape")
    assert (found.n, list(found.groups["n"])) == (1, [1]) and "so do not count, for Dune" in repr(found)


def test_the_range_of_void_ratios_agrees_with_scipy(workspace):
    found = workspace.correlate("e_range", "angularity")
    soils = workspace.sql("FROM soils WHERE angularity + e_min + e_max IS NOT NULL").set_index("soil_id")
    soils = soils.assign(
        e_range=soils["e_max"] - soils["e_min"], sand=found.soils.set_index("soil_id")["sand"]
    )
    sands = soils.groupby("sand")[["e_range", "angularity"]].median().round(9)
    assert len(found.soils) == len(soils) > found.n == len(sands)
    assert found.rho == pytest.approx(stats.spearmanr(sands).statistic)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for words in (
        f"{found.n} published sands",
        f"ρ = {found.rho:.2f}",
        f"{found.ci_low:.2f} to {found.ci_high:.2f}",
    ):
        assert words in readme, "Renew the README, and run scripts/maintenance/readme_figure.py."
    assert found.p_value < 0.001 and stats.spearmanr(sands).pvalue < 0.001


def test_mine_leaves_out_what_is_bundled(cli, workspace):
    soil = {"material": "Dune sand", "shape": "angular", "e_min": 0.5, "e_max": 0.9}
    workspace.add(sheng_series(id="dune", soil=soil))
    eta = {"name": "eta", "value": 0.7, "determined": True}
    store(workspace, [{"dataset_id": "dune", "model": "ecc", "estimates": [eta]}])
    for sides in (("ecc.eta", "angularity"), ("e_range", "angularity"), ("e_min", "ecc.eta")):
        everyone = workspace.correlate(*sides).soils
        assert list(everyone.loc[everyone["own"], "soil_id"]) == ["dune-sand"] != list(everyone["soil_id"])
        assert list(workspace.correlate(*sides, mine=True).soils["soil_id"]) == ["dune-sand"]
    assert "n = 1." in cli("correlate", "ecc.eta", "angularity", "--mine").out


def test_a_value_left_out_comes_with_its_remedy(workspace):
    short = "the tests stop below 2000 kPa, short of crushing"
    add_soils(workspace, ((0.1, short), {"material": "A", "gs": 2.6}))
    for sides in (("semilog.Cc", "gs"), ("gs", "semilog.Cc")):
        assert "try loading to a higher stress, beyond 2000 kPa." in repr(workspace.correlate(*sides))


def test_two_curves_ask_for_a_third(workspace):
    stress = np.geomspace(100, 9e4, 8)
    curves = {f"e0 {e0}": {"stress_kpa": stress, "void_ratio": sheng_line(stress, e0)} for e0 in (0.9, 0.7)}
    two = make_dataset(curves, id="two", soil={"material": "A", "gs": 2.6})
    workspace.add(two)
    doubt = fit("ecc", two).table().set_index("name").loc["eta", "doubt"]
    eta = {"name": "eta", "value": 0.7, "determined": False, "doubt": doubt}
    store(workspace, [{"dataset_id": "two", "model": "ecc", "estimates": [eta]}])
    for sides in (("ecc.eta", "gs"), ("gs", "ecc.eta")):
        assert "a third curve at another density" in repr(workspace.correlate(*sides))


@pytest.mark.parametrize(
    ("doubt", "words"),
    [
        ("there is no extension test", "a test in extension"),
        ("it rests on ecc.lam, which is not determined", "tests that determine ecc.lam"),
        ("N is on a bound", "a study that fixes N"),
        ("without T1 it is 0.3, far outside its interval", "a check of T1"),
        ("without the priors its interval is too wide", "a further test"),
    ],
)
def test_the_remedy_follows_the_cause(doubt, words):
    assert words in remedy(doubt, 4, "triaxial_drained")


def test_a_soil_that_lacks_the_property_is_named(workspace):
    add_soils(workspace, (0.1, {"material": "A", "gs": 2.6}), (0.2, {"material": "B"}))
    for sides in (("semilog.Cc", "gs"), ("gs", "semilog.Cc")):
        assert "No gs is known for s1, which" in repr(workspace.correlate(*sides))
