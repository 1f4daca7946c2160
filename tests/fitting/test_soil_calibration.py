import numpy as np
import pytest
from simulated_soil import simulated_soil, triaxial, truth
from support import make_dataset

import granfit
from granfit import GranfitError

VOID_RATIOS = {
    "hypoplastic": (0.62, 0.7, 0.8),
    "sanisand": (0.74, 0.82, 0.9),
    "norsand": (0.64, 0.7, 0.76),
    "norsand_power": (0.64, 0.69, 0.73),
}


def fit(model, datasets, **settings):
    return granfit.fit(model, datasets, **{"holdout": False} | settings)


@pytest.mark.parametrize("model", VOID_RATIOS)
def test_parameters_are_recovered_from_simulated_tests(model):
    known = truth(model)
    held = {"nu": known["nu"]} if "nu" in known else {}
    result = fit(model, simulated_soil(model, VOID_RATIOS[model]), fixed=held, priors=False)
    fitted = {name: one.value for name, one in result.parameters.items() if one.role == "fitted"}
    assert fitted == pytest.approx({name: known[name] for name in fitted}, rel=0.02)
    assert len(fitted) >= 8 and result.rmse < 1e-3


def test_what_the_tests_cannot_tell_is_held_and_said():
    result = fit("sanisand", simulated_soil("sanisand", VOID_RATIOS["sanisand"], e_max=0.98))
    assert result.values["c"] == pytest.approx(3 / (3 + result.values["M"]))
    assert not any(result.parameters[name].determined for name in ("c", "z_max", "c_z"))
    assert "no extension test" in result.notes and "judging by the soil's e_max = 0.98" in result.notes


def test_extension_gives_c_and_is_left_out_for_a_model_without_it():
    datasets = simulated_soil("sanisand", VOID_RATIOS["sanisand"])
    pulled = {"E1": triaxial("sanisand", "drained", 200, 0.8, -np.linspace(0, 0.08, 20))}
    datasets.append(make_dataset(pulled, "sand-pulled", "triaxial_drained", soil={"id": "sand"}))
    assert fit("sanisand", datasets).values["c"] == pytest.approx(0.712, rel=0.01)
    other = fit("norsand", datasets)
    assert "sand-pulled" not in other.dataset_ids and "no extension test): sand-pulled" in other.notes


def test_neither_dense_logging_nor_repeats_of_a_type_move_the_fit():
    """Hypoplasticity cannot match SANISAND's curves, so the weights decide where it ends."""
    drained, *others = simulated_soil("sanisand", VOID_RATIOS["sanisand"])
    starts = drained.readings.groupby("test_id")[["p_kpa", "void_ratio"]].first()

    def refit(points, copies, priors=False):
        tests = {
            f"{name}{copy}": triaxial("sanisand", "drained", *start, np.linspace(0, 0.15, points(name)))
            for name, start in starts.iterrows()
            for copy in range(copies)
        }
        return fit(
            "hypoplastic",
            [make_dataset(tests, "d", "triaxial_drained", soil={"id": "sand"}), *others],
            priors=priors,
        )

    plain = refit(lambda name: 41, copies=1).values
    assert refit(lambda name: 4001 if name == "T1" else 41, copies=1).values == pytest.approx(plain, rel=0.02)
    assert refit(lambda name: 41, copies=3).values == pytest.approx(plain, rel=0.02)
    # Further tests outweigh the priors, but further readings of one test do not.
    dense = refit(lambda name: 4001 if name == "T1" else 41, copies=1, priors=True).values
    assert dense == pytest.approx(refit(lambda name: 41, copies=1, priors=True).values, rel=0.02)


def test_a_study_can_favour_a_type_of_test():
    """Without priors, whose pull changes with the weights too, one type gains what the others lose."""
    datasets = simulated_soil("sanisand", VOID_RATIOS["sanisand"])
    plain, favoured = (
        fit("norsand", datasets, type_weights={"oedometer": w}, priors=False).errors for w in (1, 100)
    )
    assert favoured["void_ratio"][0] < plain["void_ratio"][0] and favoured["q_kpa"][0] > plain["q_kpa"][0]


def test_a_parameter_can_be_held_at_a_property_of_the_soil():
    held = {"e_d0": "soil.e_min", "e_i0": "1.1 * soil.e_max"}
    result = fit(
        "hypoplastic", simulated_soil("hypoplastic", (0.62, 0.7, 0.8), e_min=0.55, e_max=0.95), fixed=held
    )
    assert [result.values[name] for name in held] == pytest.approx([0.55, 1.045])
    with pytest.raises(GranfitError, match="the soil does not state"):
        fit("hypoplastic", simulated_soil("hypoplastic", (0.62, 0.7, 0.8)), fixed=held)


def test_datasets_that_make_no_calibration_are_refused():
    ours, theirs = (simulated_soil("norsand", VOID_RATIOS["norsand"], name) for name in ("ours", "theirs"))
    for datasets, message in (
        ([ours[0], theirs[1]], "different soils"),
        ([ours[0], ours[0]], "twice"),
        ([ours[2]], "Compression tests alone"),
    ):
        with pytest.raises(GranfitError, match=message):
            fit("norsand", datasets)


@pytest.mark.parametrize(
    ("settings", "mend"),
    [
        ({"fixed": {"e_start": 0.7}}, "its own e_start"),
        ({"test_weights": {"sand-oedometer T1": 0.1}, "exclude_tests": ["T2"]}, "oedometer = 0.1"),
    ],
)
def test_settings_that_cannot_apply_to_a_soil_are_refused(settings, mend):
    with pytest.raises(GranfitError, match=mend):
        fit("hypoplastic", simulated_soil("hypoplastic", VOID_RATIOS["hypoplastic"]), **settings)
