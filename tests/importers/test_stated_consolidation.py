"""A sheet that holds only the shearing, and tells of the consolidation above its table."""

import numpy as np
import pytest

from granfit import Workspace

# From 100 by 50 mm and e0 = 0.7, the specimen shrinks by 1 % in every direction.
HEIGHT, DIAMETER, VOID_RATIO = 99, 49.5, 1.7 * 0.99**3 - 1
VOLUME = np.pi / 4 * DIAMETER**2 * HEIGHT / 1000
LOST = VOLUME / 0.99**3 - VOLUME
AXIAL, VOLUMETRIC = np.array([0, 0.01, 0.03, 0.06, 0.12]), np.array([0, 0.003, 0.001, -0.009, -0.026])
Q = np.array([0, 150, 280, 340, 320])
FORCE = Q * VOLUME * (1 - VOLUMETRIC) / (HEIGHT * (1 - AXIAL))
GAUGES = {"Axial displacement (mm)": AXIAL * HEIGHT, "Volume change (cm3)": VOLUMETRIC * VOLUME}
STRAINS = {"Axial strain (%)": 100 * AXIAL, "Volumetric strain (%)": 100 * VOLUMETRIC}


def imported(folder, lines, columns=GAUGES, **card):
    head = "Height,100,mm\nDiameter,50,mm\nInitial void ratio,0.7\nEffective cell pressure,100,kPa\n"
    table = {"Axial force (N)": FORCE, **columns}
    rows = "".join(
        ",".join(f"{value:.8f}" for value in row) + "\n" for row in np.transpose([*table.values()])
    )
    (folder / "t.csv").write_text(f"{head}{lines}\n\n{','.join(table)}\n{rows}")
    return Workspace(folder).plan_import(
        folder / "t.csv", id="a", soil="a", test_type="triaxial_drained", **card
    )


@pytest.mark.parametrize("columns", [GAUGES, STRAINS])
@pytest.mark.parametrize(
    "lines",
    [
        f"Volume change during consolidation,{LOST},cm3\nChange in height during consolidation,1,mm",
        f"Void ratio at the end of consolidation,{VOID_RATIO}",
        f"Consolidated height (mm),{HEIGHT}\nConsolidated diameter (mm),{DIAMETER}",
        f"Volume before shearing: {VOLUME} cm3",
    ],
)
def test_the_area_strains_and_void_ratio_are_those_after_consolidation(tmp_path, lines, columns):
    plan = imported(tmp_path, lines, columns)
    found = (
        plan.datasets[0].readings[["q_kpa", "axial_strain", "volumetric_strain", "void_ratio"]].to_numpy().T
    )
    expected = [Q, AXIAL, VOLUMETRIC, VOID_RATIO - (1 + VOID_RATIO) * VOLUMETRIC]
    assert found == pytest.approx(np.array(expected), rel=1e-5, abs=1e-8)
    assert not plan.warnings


@pytest.mark.parametrize(
    ("lines", "card"),
    [
        ("Height after consolidation,99,mm", {}),
        ("Volume change in consolidation,-5,cm3", {}),
        ("Void ratio after consolidation,0.65", {"facts": {"e0": 0.7}}),
    ],
)
def test_a_consolidation_that_is_not_counted_gets_a_warning(tmp_path, lines, card):
    plan = imported(tmp_path, lines, **card)
    assert plan.datasets[0].readings["void_ratio"].iloc[0] == 0.7
    assert "was not counted" in " ".join(plan.warnings)
    assert not imported(tmp_path, lines, read={"zeros": {"volume_change": "first"}}, **card).warnings
