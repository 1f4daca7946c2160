"""Hardening Soil, Mohr–Coulomb and Duncan–Chang, fitted to tests at one density."""

import re

import numpy as np
import pytest
from support import make_dataset

import granfit
from granfit import GranfitError
from granfit.report.figures.curves import fitted_columns, held_out_columns, on_dataset

STRAIN = np.linspace(0, 0.15, 601)
SIN_PHI, SIN_PSI = np.sin(np.radians([38, 9]))


def bilinear(cell_pressure, e=0.7):
    """Mohr–Coulomb's closed form, with E = 25 MPa (σr / 100 kPa)^0.7 and ν = 0.28."""
    E, strength = 25000 * (cell_pressure / 100) ** 0.7, 2 * SIN_PHI / (1 - SIN_PHI) * cell_pressure
    q = np.minimum(E * STRAIN, strength)
    volume = 0.44 * q / E - 2 * SIN_PSI / (1 - SIN_PSI) * (STRAIN - q / E)
    return {
        "axial_strain": STRAIN,
        "q_kpa": q,
        "p_kpa": cell_pressure + q / 3,
        "volumetric_strain": volume,
        "void_ratio": e - (1 + e) * volume,
    }


def drained(*tests):
    return make_dataset({f"T{n}": test for n, test in enumerate(tests)}, test_type="triaxial_drained")


def test_mohr_coulomb_takes_the_hand_values_and_e_at_the_named_pressure():
    tests = drained(*map(bilinear, (50, 100, 400)))
    found = granfit.fit("mohr_coulomb", tests, priors=False, fixed={"sigma_r": 200})
    expected = {"E": 25000 * 2**0.7, "m": 0.7, "nu": 0.28, "phi": 38, "psi": 9}
    assert {name: found.values[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert "E holds only at the cell pressure sigma_r" in found.notes and found.holdout_rmse < 1e-4
    with pytest.warns(granfit.GranfitWarning, match="E is not given"):
        moved = found.predict(0.001, p0=100, void_ratio=0.7, values={"sigma_r": 100})
    assert moved["q_kpa"].iloc[-1] == pytest.approx(25, rel=1e-4)


def test_one_cell_pressure_holds_m_and_no_oedometer_ties_the_moduli():
    found = granfit.fit("hardening_soil", drained(bilinear(100), bilinear(105)))
    values = found.values
    assert (values["m"], values["Eoed"], values["Eur"]) == (0.5, values["E50"], 3 * values["E50"])
    assert "With one cell pressure" in found.notes and "Eoed is taken as E50" in found.notes


def test_a_value_that_a_tie_pins_is_no_result_of_the_tests():
    """K0 is raised until α is 2, and without an oedometer Eoed is E50."""
    found = granfit.fit("hardening_soil", drained(*map(bilinear, (50, 100, 400))), holdout=False)
    for name, value in (("alpha", 2), ("Eoed_over_E50", 1)):
        pinned = found.parameters[name]
        assert (pinned.value, pinned.doubt, pinned.ci_low) == (pytest.approx(value), "not fitted", None)
    assert found.parameters["H"].stderr > 0


def test_a_tie_follows_a_constraint_of_the_study_and_a_circle_is_refused():
    tests = drained(bilinear(100))
    values = granfit.fit("hardening_soil", tests, constraints={"Eoed": "1.2 * E50"}).values
    assert values["Eur"] == pytest.approx(3.6 * values["E50"])
    with pytest.raises(GranfitError, match="Eoed and Eur follow from each other"):
        granfit.fit("hardening_soil", tests, constraints={"Eoed": "Eur / 3"})


def test_held_values_that_are_inadmissible_are_named():
    with pytest.raises(GranfitError, match="raise Eur"):
        granfit.fit("hardening_soil", drained(bilinear(100)), fixed={"E50": 30000, "Eur": 35000})


def test_tests_at_several_densities_get_no_single_set():
    with pytest.raises(GranfitError, match=r"one density.*0\.800; void ratio 0\.600"):
        granfit.fit("duncan_chang", drained(bilinear(100, e=0.6), bilinear(200, e=0.8)))


def test_duncan_chang_fits_the_volume_only_while_it_contracts():
    points = granfit.fit("duncan_chang", drained(bilinear(100), bilinear(200))).points
    volumes = points.query("quantity == 'volumetric_strain'").groupby("test_id")["observed"]
    assert volumes.is_monotonic_increasing.all()


KARLSRUHE = [f"TMD{n}" for n in range(1, 26) if not 11 <= n <= 15] + [
    f"OE{n}" for n in (1, 2, 3, 4, 5, 6, 10, 11, 12)
]
# The datasets, the tests left out, and what a separate implementation's fit leaves: the RMS error of q as a
# share of the peak, those of εv and e, and that of q up to 20 % of strain.
GROUPS = {
    "hochstetten-sand": (
        ["drained", "oedometer"],
        ["hochstetten-sand-oedometer 1"],
        [0.034, 0.0014, 0.0017, 0.034],
    ),
    "dobrany-sand": (["drained"], [], [0.156, 0.0032, None, 0.196]),
    "darmstadt-sand": (["drained"], ["CD1", "CD3"], [0.064, 0.0013, None, 0.188]),
    "karlsruhe-fine-sand": (["drained", "oedometer"], KARLSRUHE, [0.042, 0.0024, 0.0006, 0.081]),
}


@pytest.fixture(scope="module")
def public(tmp_path_factory, lab_files):
    workspace = granfit.Workspace(tmp_path_factory.mktemp("public"))
    ids = [f"{soil}-{kind}" for soil, (kinds, _, _) in GROUPS.items() for kind in kinds]
    return {dataset.id: dataset for dataset in workspace.fetch(ids, mirror=lab_files, progress=False)}


def fit_group(model, public, soil, **settings):
    kinds, left_out, _ = GROUPS[soil]
    return granfit.fit(
        model, [public[f"{soil}-{kind}"] for kind in kinds], exclude_tests=left_out, holdout=False, **settings
    )


@pytest.mark.parametrize("soil", GROUPS)
def test_hardening_soil_meets_measured_sands_as_a_separate_implementation_does(public, soil):
    found, (q, volume, void_ratio, whole) = fit_group("hardening_soil", public, soil), GROUPS[soil][2]
    assert found.errors["q_kpa"][1] < 1.2 * q
    assert found.errors["volumetric_strain"][0] < 1.2 * volume
    assert not void_ratio or found.errors["void_ratio"][0] < 1.2 * void_ratio
    assert float(re.search(r"error in q is ([\d.]+) %", found.notes)[1]) == pytest.approx(
        100 * whole, rel=0.2
    )
    assert ("K0 was raised" in found.notes) == (soil != "hochstetten-sand")


@pytest.mark.parametrize(
    ("soil", "density", "tests"),
    [
        ("karlsruhe-fine-sand", {"relative_density": 0.63}, "OE7 OE8 OE9 TMD11 TMD12 TMD13 TMD14 TMD15"),
        ("darmstadt-sand", {"relative_density": 0.85}, "CD2 CD4 CD5 CD6"),
        ("hochstetten-sand", {}, "1 2 2 3"),
    ],
)
def test_the_groups_of_measured_sands_are_those_that_were_chosen_by_hand(public, soil, density, tests):
    datasets = [public[f"{soil}-{kind}"] for kind in GROUPS[soil][0]]
    points = granfit.fit("hardening_soil", datasets, holdout=False, **density).points
    assert sorted(points.drop_duplicates(["dataset_id", "test_id"])["test_id"]) == tests.split()


def test_without_priors_hardening_soil_has_the_parameters_of_a_separate_implementation(public):
    """No fitted curve reaches failure, so E50, φ, ψ and Rf trade exactly. Three combinations are fixed."""

    def what_the_tests_fix(E50, Eoed, m, phi, psi, Rf, K0, **others):
        sin_phi, sin_psi = np.sin(np.radians([phi, psi]))
        asymptote = 2 * sin_phi / (1 - sin_phi) / Rf
        sin_critical = (sin_phi - sin_psi) / (1 - sin_phi * sin_psi)
        return [2 * E50 / (2 - Rf), asymptote, sin_critical, Eoed, m, K0]

    found = fit_group("hardening_soil", public, "karlsruhe-fine-sand", priors=False)
    expected = what_the_tests_fix(E50=20400, Eoed=30700, m=0.69, phi=38.9, psi=10.8, Rf=0.95, K0=0.417)
    assert what_the_tests_fix(**found.values) == pytest.approx(expected, rel=0.01)
    assert not any(found.parameters[name].determined for name in ("phi", "psi", "Rf"))


@pytest.mark.parametrize("soil", GROUPS)
def test_duncan_chang_meets_measured_sands_up_to_their_peaks(public, soil):
    assert fit_group("duncan_chang", public, soil, priors=False).errors["q_kpa"][1] < 1.2 * 0.036


@pytest.mark.parametrize("model", ["hardening_soil", "mohr_coulomb", "duncan_chang"])
def test_a_figure_shows_the_models_own_curve(model):
    tests = drained(*map(bilinear, (50, 100, 200)))
    found = granfit.fit(model, tests)
    own = on_dataset(found, tests)
    drawn, held_out = fitted_columns(own, tests, "T1"), held_out_columns(own, tests, "T1")
    simulated = found.predict(drawn["axial_strain"][-1], p0=100, void_ratio=0.7, points=2001)
    expected = np.interp(drawn["axial_strain"], simulated["axial_strain"], simulated["q_kpa"])
    assert len(expected) > 40 and drawn["q_kpa"] == pytest.approx(expected, abs=0.5)
    assert len({len(column) for column in held_out.values()}) == (model != "mohr_coulomb")
