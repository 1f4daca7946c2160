"""Every registered law is held to its own check values and to the physics of compression."""

import lmfit
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from support import STRESS, sheng_line, write_model

import granfit
from granfit import GranfitError, get_model
from granfit.modeling import ecc_void_ratio
from granfit.modeling.discovery import discover
from granfit.modeling.terms import PathCheck, call_with

LAWS = discover().laws
COMPRESSION = [name for name, law in LAWS.items() if law.family == "compression"]
SACRAMENTO = {"N": 3.25, "lam": 0.5, "e0_ref": 0.872}


def test_every_bundled_file_loads():
    assert discover().problems == []


@pytest.mark.parametrize("name", LAWS)
def test_check_values(name):
    law, model = LAWS[name], get_model(name)
    assert isinstance(model, lmfit.Model)
    assert law.checks and law.equation and law.latex and law.validity
    # The checks of paths are run through `simulate`, in test_paths.py.
    for check in (check for check in law.checks if not isinstance(check, PathCheck)):
        result = model.eval(**{law.abscissa: np.array(check.at, dtype=float)}, **check.given)
        np.testing.assert_allclose(result, check.expect, atol=check.tolerance, rtol=0)


@pytest.mark.parametrize("name", COMPRESSION)
@given(data=st.data())
def test_starts_at_e0_and_never_swells_under_load(name, data):
    law = LAWS[name]
    values = dict(law.checks[0].given)
    for key, term in law.parameters.items():
        values[key] = np.clip(values[key] * data.draw(st.floats(0.7, 1.3)), term.lower, term.upper)
    if "e0_ref" in values:
        values["e0"] = min(values["e0"], values["e0_ref"])
    assume(not law.admissible or call_with(law.admissible, {k: np.array([[v]]) for k, v in values.items()}))
    curve = law(np.append(0, np.geomspace(1e-3, 3e5, 300)), **values)
    assert curve[0] == pytest.approx(values["e0"], abs=1e-12)
    assert np.diff(curve).max() <= 1e-12


@given(st.floats(0.35, 0.872), st.floats(0.1, 4), st.floats(10, 9e4))
def test_ecc_solves_its_implicit_equation(e0, eta, stress):
    e = float(get_model("ecc").eval(stress=stress, e0=e0, eta=eta, **SACRAMENTO))
    assume(e0 - e > 1e-9)
    xi = ((e0 - e) / (e0 - sheng_line(1e5, 0.872))) ** eta
    assert e + (1 - xi) * (0.872 - e0) == pytest.approx(sheng_line(stress, 0.872), abs=1e-7)


@given(st.floats(1e-6, 0.999), st.floats(0, 0.999), st.floats(0.01, 20))
def test_ecc_finds_how_far_a_denser_specimen_has_come(x, w, eta):
    u = (1 - w) * x + w * x**eta
    e = ecc_void_ratio(1.0, 1 - w, e0_ref=1.0, e_ref=1 - u, e_b=0.0, eta=eta)
    assert e == pytest.approx((1 - w) * (1 - x), abs=1e-11)


def test_ecc_looser_than_the_reference_jumps_and_follows_it_past_breakdown():
    curve = get_model("ecc").eval(stress=[1e-9, 2e5], e0=1.072, eta=0.7, **SACRAMENTO)
    np.testing.assert_allclose(curve, [1.0633, sheng_line(2e5, 0.872)], atol=1e-4)


@given(st.floats(0.5, 1.2), st.floats(0.2, 0.6), st.floats(0.05, 0.9), st.floats(400, 3000))
def test_pestana_whittle_agrees_with_numerical_integration(e0, rho_c, theta, C_b):
    def rate(log_s, log_e):
        delta = max(1 - np.exp(log_s + log_e[0] / rho_c) * 100 / 5500, 0) ** theta
        return [-(delta * np.exp(log_s * 2 / 3) / C_b + rho_c * (1 - delta))]

    stress = np.geomspace(10, 1e5, 9)
    solved = solve_ivp(rate, (-20, 7), [np.log(e0)], t_eval=np.log(stress / 100), rtol=1e-8, atol=1e-10)
    ours = LAWS["pestana_whittle"](stress, e0, rho_c, 5500, theta, C_b)
    np.testing.assert_allclose(ours, np.exp(solved.y[0]), atol=2e-5)


@given(st.floats(1e-6, 0.999), st.floats(0.005, 0.99))
def test_pestana_whittle_inverts_its_integral_finely_enough_for_derivatives(r, theta):
    """With ρc = 1 and no elastic part, e = r σr / σ where ln(e0 σ / σr) is the integral up to r."""
    integral = (
        np.log(r) + quad(lambda t: np.expm1(-theta * np.log1p(-t)) / t, 0, r, epsabs=0, epsrel=1e-12)[0]
    )
    stress = np.exp(integral)
    assert LAWS["pestana_whittle"](stress, 1, 1, 1, theta, 1e30) == pytest.approx(r / stress, rel=1e-10)


def test_pestana_whittle_tends_to_its_low_stress_form():
    stress = np.array([1.0, 10, 100])
    low = get_model("pestana_whittle_low").eval(
        stress=stress, e0=0.8, C1=0.37 * 0.2 * 100 / 5500, C2=1 / 0.37, C3=1.5 / 850
    )
    np.testing.assert_allclose(
        0.8 - LAWS["pestana_whittle"](stress, 0.8, 0.37, 5500, 0.2, 850), 0.8 - low, rtol=0.005
    )


@given(st.floats(0, 1), st.floats(0.5, 30), st.floats(1.5, 200), st.floats(0.4, 1.2), st.floats(0.5, 2))
def test_the_mixture_potential_is_the_global_minimum(fines, eta, size_ratio, e_coarse, e_fine):
    length = np.geomspace(1, size_ratio, 20_000)
    coarse = e_coarse * (1 - fines) * np.maximum(1 - length / size_ratio, 0) ** eta
    potential = (coarse + (1 + e_fine) * fines * (1 - 1 / length) ** eta).min()
    expected = e_coarse * (1 - fines) + e_fine * fines - potential
    assert LAWS["chang_packing"](fines, eta, e_coarse, e_fine, size_ratio, 1) == pytest.approx(
        expected, abs=1e-5
    )


def test_derived_values():
    assert get_model("sheng").derive("sigma_s", e0=0.872, N=3.25, lam=0.5) == pytest.approx(13_800, abs=250)
    assert get_model("ecc").derive("e_b", **SACRAMENTO) == pytest.approx(0.30454, abs=1e-5)
    assert get_model("power").derive("modulus_number", e0=1, slope=0.01) == pytest.approx(200)
    assert get_model("csl_strength").derive("phi_c", M=1.2) == pytest.approx(30)


def test_a_model_works_with_plain_lmfit():
    model = get_model("sheng")
    result = model.fit(sheng_line(STRESS, 0.8), model.make_params(e0=0.9, N=2, lam=0.3), stress=STRESS)
    assert result.best_values == pytest.approx({"e0": 0.8, "N": 3.25, "lam": 0.5}, rel=1e-5)
    assert (result.params["lam"].max, model.units["sigma_s"]) == (3, "kPa")


def test_eval_never_fills_in_a_parameter():
    with pytest.raises(GranfitError, match="also needs lam"):
        get_model("sheng").eval(stress=1, e0=0.8, N=3)
    with pytest.raises(GranfitError, match="Did you mean 'sheng'"):
        get_model("shen")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text + "\n)", "line .*SyntaxError"),
        (lambda text: text + "\nraise SystemExit", "SystemExit"),
        (lambda text: text.replace('"mine"', '"sheng"'), "'sheng' is taken by .*sheng.py"),
        (lambda text: text.replace("e0, c)", "e0, c, d)"), "Declare d"),
        (lambda text: text.replace("1e-9, 1", "1, 0.5"), "Bounds"),
        (lambda text: "x = 1", "declares no model"),
    ],
)
def test_a_broken_model_file_is_named(tmp_path, change, message):
    path = write_model(tmp_path, "mine")
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(GranfitError, match=f"mine.py.*{message}"):
        granfit.Workspace(tmp_path).model("missing")
    assert discover(tmp_path).laws.keys() == LAWS.keys()


def test_a_package_can_bring_models(tmp_path, monkeypatch):
    write_model(tmp_path, "brought").rename(tmp_path / "their_models.py")
    info = tmp_path / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[granfit.models]\ntheirs = their_models\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert get_model("brought").eval(stress=100, e0=0.8, c=1e-3) == pytest.approx(0.7)


def test_unloading_that_no_void_ratio_below_the_pole_explains_has_no_value():
    # With k = 4 / A_ur, Eq. 11 is the cubic (e0 − e_rev)(b − e0)² = k (1 + e0)².
    stiffness, b, e_rev = np.geomspace(5, 500, 200), 2.6, 0.78
    expected = []
    for k in 4 / stiffness:
        roots = np.roots(np.polysub(np.poly([e_rev, b, b]), k * np.poly([-1, -1])))
        expected.append(min((root.real for root in roots if not root.imag and root.real < b), default=np.nan))
    law = get_model("vallejos_unloading")._law
    with np.errstate(all="ignore"):
        found = law(np.zeros(200), A_ur=stiffness, alpha=0.5, b=b, stress_rev=400, e_rev=e_rev)
    assert found == pytest.approx(expected, nan_ok=True)
