"""The derivatives behind a material's intervals, where the integrator's steps could spoil them."""

import numpy as np
import pytest
from support import make_dataset

from granfit.fitting.optimize.optimum import Optimum
from granfit.fitting.problem.residuals import Problem
from granfit.fitting.request import Request
from granfit.fitting.settings import Settings
from granfit.modeling import Parameter, constitutive_model
from granfit.modeling.elements.batch import ROUGH_TOLERANCE, TestBatch
from granfit.modeling.elements.paths import ElementTest

STRAINS = np.linspace(0, 0.1, 21)
# The stiffness before yield, and the share of it that is left afterwards.
STIFFNESS, LEFT = 30_000.0, 0.02


@constitutive_model(
    "kinked", source="A test", small_strain=True, q_yield=Parameter(50, 500), rate=Parameter(0, 1e4, fixed=0)
)
def kinked(p, q, e, d_volume, d_shear, q_yield, rate):
    """Bilinear in shear; or, with a rate, relaxing towards q_yield."""
    stiffness = rate * (q_yield - q) if rate else STIFFNESS * (1 if q < q_yield else LEFT)
    return 1e5 * d_volume, stiffness * d_shear


@pytest.mark.parametrize(
    ("q_yield", "bounds"),
    [*((q, (50, 500)) for q in (100, 222, 345, 500)), (222, (221, 223)), (345, (344, 346)), (222, (50, 1e7))],
)
def test_a_later_yield_raises_all_of_the_curve_after_it(q_yield, bounds):
    """Undrained, q = q_yield + LEFT (STIFFNESS ε − q_yield) after yield, so its derivative is 1 − LEFT."""
    test = {
        "axial_strain": STRAINS,
        "q_kpa": 3000 * STRAINS,
        "p_kpa": np.full(21, 400.0),
        "void_ratio": np.full(21, 0.7),
        "volumetric_strain": np.zeros(21),
    }
    dataset = make_dataset({"T": test}, test_type="triaxial_undrained")
    request = Request(kinked, "soil", [dataset], Settings(bounds={"q_yield": bounds}))
    problem = Problem(kinked, request.points(), request.settings)
    z = problem.space.position(np.array([[float(q_yield)]]))
    late = (problem.points.quantity == "q_kpa") & (problem.points.x > 0.02)

    (derivative,) = Optimum(request, problem, z[0], []).linearized[1].by_common
    assert (derivative / problem.weights)[late] == pytest.approx(1 - LEFT, rel=0.02)


def test_a_state_that_has_relaxed_does_not_swing_about_its_value():
    """q = q_yield (1 − exp(−rate ε)), which is q_yield to 20 digits from 5 % on."""
    batch = TestBatch([ElementTest("undrained", 400, 0.7, STRAINS[10:])])
    q = batch.run(kinked, {"q_yield": 200.0, "rate": 1000.0}, ROUGH_TOLERANCE).column("q_kpa")
    assert q == pytest.approx(200, abs=1e-4)
