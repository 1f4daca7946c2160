import math

import numpy as np
import pandas as pd
import pytest
from support import make_dataset

from granfit import GranfitError, GranfitWarning
from granfit.modeling.discovery import discover

LIMITS = {"e_min": 0.6, "e_max": 1.0}
CALIBRATED = [law.name for law in discover().laws.values() if "soil" in law.scopes and not law.one_density]


def test_hypoplasticity_from_its_limits(workspace):
    with pytest.warns(GranfitWarning, match="ESTIMATE"):
        table = workspace.estimate("hypoplastic", **LIMITS, phi_c=31, relative_density=0.75)
    assert list(table) == ["name", "value", "low", "high", "unit", "basis"]
    rows = {row.name: (row.value, row.low, row.high) for row in table.itertuples()}
    assert rows["phi_c"] == pytest.approx((31, 31 - 2.94, 31 + 2.94))
    assert rows["e_d0"] == pytest.approx(
        [0.6 * math.exp(1.96 * 0.07 * side) for side in (0, -1, 1)], rel=1e-3
    )
    half_width = 1.96 * math.hypot(0.04, 1.17 * 0.05)
    assert rows["e_i0"] == pytest.approx((1.17, 1.17 - half_width, 1.17 + half_width), rel=1e-3)
    assert rows["void_ratio"][0] == pytest.approx(0.7)


@pytest.mark.parametrize("model", CALIBRATED)
def test_every_constitutive_model_puts_the_critical_state_near_the_loosest(workspace, model):
    values = dict(workspace.estimate(model, **LIMITS)[["name", "value"]].to_numpy())
    assert values.keys() == discover()[model].parameters.keys()
    at_100_kpa = {
        "hypoplastic": lambda v: v["e_c0"] - 0.074,
        "sanisand": lambda v: v["e_c0"] - v["lam_c"],
        "norsand": lambda v: v["Gamma"] - v["lam"] * math.log(100),
        "norsand_power": lambda v: v["e_Gamma"] - v["lam_c"],
    }.get(model, lambda v: v["N"] / (100 + (v["N"] / v["e_cs"]) ** (1 / v["lam"])) ** v["lam"])
    # Bolton's index is zero at a relative density of 1 / (10 − ln 100).
    assert at_100_kpa(values) == pytest.approx(1 - 0.4 / (10 - math.log(100)), abs=1e-3)


def test_a_soils_own_properties_are_used_and_a_carbonate_is_refused(workspace):
    sieved = {"S": {"size_mm": [0.1, 0.2, 0.4], "passing": [0.05, 0.6, 1]}}
    for name, mineralogy in (("quartz", "quartz"), ("coral", "carbonate")):
        workspace.add(
            make_dataset(sieved, id=name, test_type="grading", soil=LIMITS | {"mineralogy": mineralogy})
        )
    assert workspace.estimate("sanisand", soil="quartz").equals(workspace.estimate("sanisand", **LIMITS))
    with pytest.raises(GranfitError, match="mineralogy is carbonate"):
        workspace.estimate("sanisand", soil="coral")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("estimate hypoplastic --e-max 1", "Without e_min"),
        ("estimate sanisand --soil zeng-ottawa-sand --e-min 0.9 --e-max 0.6", "swapped"),
        ("estimate sanisand --e-min 60 --e-max 95", "e_max is above"),
        ("estimate hypoplastic --e-min 0.6 --e-max 1 --phi-c 55", "outside hypoplastic's bounds"),
        ("estimate hypoplastic --e-min 0.6 --e-max 1 --relative-density 60", "a fraction"),
        ("estimate hardening_soil --phi-c 33", "Give --relative-density"),
        ("estimate hardening_soil --relative-density 0", "from 0.1 to 1"),
        ("estimate mohr_coulomb --relative-density 60", "a fraction"),
        ("estimate bauer --e-min 0.6 --e-max 1", "declares no priors"),
        ("material sanisand --for opensees --e-min 0.6 --e-max 1", "Give --estimate too"),
        ("material sanisand --for opensees", "Name the soil"),
    ],
)
def test_a_useless_estimate_is_refused(cli, workspace, arguments, said):
    result = cli(*arguments.split())
    assert result.status == 1 and said in result.err


@pytest.mark.slow
def test_simulate_and_material_use_the_estimate_and_say_so(cli, workspace):
    values = dict(workspace.estimate("sanisand", **LIMITS)[["name", "value"]].to_numpy())
    test = {"p0": 100, "void_ratio": 0.75, "to": 0.1, "points": 5}
    with pytest.warns(GranfitWarning, match="ESTIMATE"):
        estimated = workspace.simulate("sanisand", estimate=True, **LIMITS, **test)
    assert estimated.equals(workspace.simulate("sanisand", values=values, **test))
    assert estimated.attrs["origin"].startswith("an estimate from")
    with pytest.warns(GranfitWarning, match="grains may crush from 2000 kPa"):
        workspace.simulate("sanisand", estimate=True, **LIMITS, **test | {"p0": 30_000})

    # This soil has published values too, which must not be named as the source.
    limits = ["--e-min", 0.6, "--e-max", 1]
    text = cli(
        "material", "sanisand", "--soil", "dafalias-toyoura-sand", "--estimate", *limits, "--for", "umat"
    ).out
    assert "CAUTION: These parameters are an ESTIMATE" in text and "ESTIMATED from typical values" in text
    assert f"100, {values['e_c0']:g}, 0.03, 0.6, " in text and "Dafalias" not in text


def estimated(workspace, model, **given):
    return workspace.estimate(model, **given).set_index("name")


def test_brinkgreves_formulas_need_only_a_density(workspace):
    table = estimated(workspace, "hardening_soil", relative_density=0.8)
    expected = {
        "E50": 48e3,
        "Eoed": 48e3,
        "Eur": 144e3,
        "m": 0.45,
        "c": 0,
        "phi": 38,
        "psi": 8,
        "nu": 0.2,
        "Rf": 0.9,
    }
    assert table.value.drop("K0").to_dict() == pytest.approx(expected)
    assert table.value["K0"] >= 1 - math.sin(math.radians(38)) and "tied" in table.basis["K0"]
    assert estimated(workspace, "mohr_coulomb", relative_density=0.8).value["E"] == pytest.approx(48e3)
    loose = estimated(workspace, "hardening_soil", relative_density=0.12)
    assert loose.value["psi"] == 0 and "raised from -0.5" in loose.basis["psi"]


def test_boltons_angles_are_preferred_and_his_excess_of_friction_is_not_the_dilation(workspace):
    table = estimated(workspace, "mohr_coulomb", relative_density=0.7, phi_c=33)
    sin_phi, sin_psi = (math.sin(math.radians(table.value[name])) for name in ("phi", "psi"))
    axial = 100 * (1 + sin_phi) / (1 - sin_phi)
    index = 0.7 * (10 - math.log((axial + 200) / 3)) - 1
    assert table.value["phi"] == pytest.approx(33 + 3 * index, abs=0.01) and "Bolton" in table.basis["phi"]
    assert 2 * sin_psi / (1 - sin_psi) == pytest.approx(0.3 * index, rel=1e-3)


@pytest.mark.parametrize("phi_c", [None, 28, 38])
@pytest.mark.parametrize("density", [0.1, 0.5, 1])
def test_an_estimated_set_is_admitted_and_gives_back_its_secant(workspace, density, phi_c):
    sand = {"relative_density": density, "phi_c": phi_c}
    sin_phi = math.sin(math.radians(estimated(workspace, "hardening_soil", **sand).value["phi"]))
    test = workspace.simulate("hardening_soil", estimate=True, **sand, p0=100, to=0.05)
    half = 100 * sin_phi / (1 - sin_phi)
    assert half / np.interp(half, test.q_kpa, test.axial_strain) == pytest.approx(60000 * density, rel=0.01)
    assert test.void_ratio.isna().all()


def test_an_exported_estimate_states_its_density(cli, workspace):
    text = cli("material", "hardening_soil", "--estimate", "--relative-density", 0.8, "--for", "plaxis").out
    assert '"E50Ref" 48000' in text and "relative_density = 0.8" in text and "are an ESTIMATE" in text


def test_an_exported_estimate_claims_neither_an_interval_nor_a_given_void_ratio(cli, workspace):
    sand = ["--estimate", "--e-min", 0.6, "--e-max", 0.95, "--relative-density", 0.65]
    text = cli("material", "hypoplastic", *sand, "--for", "abaqus").out
    # 0.95 − 0.65 × 0.35
    assert "0.7225   from a relative density of 0.65" in text
    assert "likely range 289500 to 21590000" in text and "interval" not in text
    assert "ESTIMATED from e_i0 / e_c0" in text


def test_a_file_of_an_estimated_test_says_so_in_a_last_column(cli, workspace):
    test = ("simulate", "mohr_coulomb", "--p0", 100, "--to", 0.1, "--points", 3, "--output")
    cli(*test, "guess.csv", "--estimate", "--relative-density", 0.7)
    values = ("--set", "E=3e4", "--set", "phi=35", "--set", "psi=5", "--set", "nu=0.3", "--void-ratio", 0.7)
    cli(*test, "given.csv", *values)
    guess, given = (pd.read_csv(workspace.path / name) for name in ("guess.csv", "given.csv"))
    assert list(guess) == [*given, "origin"]
    (origin,) = set(guess["origin"])
    assert origin.startswith("simulated with mohr_coulomb and an estimate from relative_density = 0.7")
    assert origin.endswith("with no test; not for design")
