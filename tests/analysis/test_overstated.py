"""A set that is stronger or stiffer than its tests is pointed out, on the sheet and in the export."""

import math
import warnings

import pytest
from support import make_dataset

from granfit.analysis.design.by_hand import Chord, Circle, DrainedTest, HandValues, envelope_of
from granfit.analysis.design.overstated import misstated_stiffness, overstated_strength

TRUE = {"c": 0, "phi": 30, "psi": 5, "E50": 30_000, "Eoed": 20_000, "m": 0.5}


def hand_values():
    """With φ = 30°, q at failure is twice the cell pressure."""
    tests = [
        DrainedTest(
            f"D{p}", p, Circle.of(p, 2 * p), True, Circle.of(p, 2 * p), False, 3000 * p**0.5, 0.3, 5, True
        )
        for p in (50, 100, 400)
    ]
    return HandValues(tests, [Chord("O", stress, 2000 * stress**0.5) for stress in (25, 100, 800)])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"phi": 28, "psi": 0, "E50": 10_000, "Eoed": 10_000}, ["softer than the tests: E50 is 0.33 times"]),
        # 4^0.25 and 8^0.25, although both moduli are right at 100 kPa. At the other end, 4^-0.25.
        (
            {"m": 0.75},
            ["E50 is 1.4 times the hand value at σ3 = 400 kPa, and Eoed is 1.7 times", "Eoed is 0.71"],
        ),
        ({"m": 0.25}, ["Eoed is 1.4 times the hand value at σ1 = 25 kPa", "E50 is 0.71 times"]),
        # q gains 2 √3 c = 35 kPa.
        ({"c": 10}, ["with its cohesion it amounts to", "fails at a q 35 % above the peak of the test D50"]),
        ({"psi": 9}, ["9.0° is more than the tests show, 5.0°"]),
    ],
)
def test_more_strength_and_another_stiffness_are_pointed_out(change, expected):
    hand, values = hand_values(), TRUE | change
    said = [*overstated_strength(hand, values, "set"), *misstated_stiffness(hand, values, "set")]
    assert len(said) == len(expected)
    assert all(words in text for words, text in zip(expected, said, strict=True))


def test_rounding_in_the_readings_gives_no_negative_cohesion():
    cohesion = envelope_of([Circle.of(p, 2 * p - 0.001) for p in (50, 100, 200)]).cohesion_kpa
    assert cohesion == 0 and math.copysign(1, cohesion) == 1


def said_by(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return " ".join(str(one.message) for one in caught)


def test_an_export_is_checked_against_its_tests(workspace):
    def drained(cell):
        """Peak angles of 41.8°, 36.9° and 33.7°."""
        strain = [step / 1000 for step in range(101)]
        q = [min(30_000 * one, 2 * cell + 100) for one in strain]
        return {
            "axial_strain": strain, "q_kpa": q, "p_kpa": [cell + one / 3 for one in q],
            "volumetric_strain": [one / 75_000 for one in q],
            "void_ratio": [0.7 - 1.7 * one / 75_000 for one in q],
        }  # fmt: skip

    tests = {f"D{cell}": drained(cell) for cell in (50, 100, 200)}
    soil = {"id": "sand", "material": "Sand"}
    workspace.add(make_dataset(tests, id="shear", test_type="triaxial_drained", soil=soil))
    workspace.run(soils=["sand"], models=["mohr_coulomb"], jobs=1)

    def exported(**values):
        return said_by(workspace.material, "mohr_coulomb", program="plaxis", soil="sand", values=values)

    assert "above the peak of the test D200" in exported() and "extrapolated" not in exported()
    assert "peak of the test" not in exported(phi=33.7) and "stronger" not in exported(phi=33.7)
    assert "sigma_r = 900 kPa is outside the tests' cell pressures, 50 to 200 kPa" in exported(sigma_r=900)
    for cell, is_outside in ((200, False), (260, True)):
        said = said_by(workspace.simulate, "mohr_coulomb", soil="sand", p0=cell, to=0.001, points=2)
        assert ("the strength is an extrapolation" in said) == is_outside


@pytest.mark.parametrize("cell", [100, 600])
def test_an_estimated_angle_is_not_taken_to_a_high_stress_unsaid(workspace, cell):
    options = {"estimate": True, "relative_density": 0.8, "phi_c": 33, "to": 0.01, "points": 2}
    assert ("may be too high" in said_by(workspace.simulate, "mohr_coulomb", p0=cell, **options)) == (
        cell > 100
    )


@pytest.mark.parametrize(("phi", "psi"), [(20, 28), (28, 20)])
def test_swapped_angles_are_pointed_out(workspace, phi, psi):
    values = {"E": 30_000, "nu": 0.3, "phi": phi, "psi": psi}
    said = said_by(workspace.material, "mohr_coulomb", program="plaxis", values=values)
    assert ("swapped" in said) == (psi > phi)
