"""A property that one dataset states serves the fits of the soil's other datasets."""

import numpy as np
import pytest
from support import make_dataset, value

from granfit import GranfitError

STRESS, H_S = np.geomspace(20, 5000, 12), 2e6
HARDNESS = "SELECT value FROM parameters WHERE model = 'bauer' AND scope = 'series' AND name = 'h_s'"


def test_k0_and_e_min_follow_from_another_dataset_for_as_long_as_it_is_there(workspace):
    """Bauer's law is in p = σv (1 + 2 K0) / 3, so the fitted h_s is in proportion to 1 + 2 K0."""
    soil = {"id": "mine", "material": "Mine"}
    workspace.add(make_dataset({"T": (STRESS, 0.8 * np.exp(-((2 * STRESS / H_S) ** 0.3)))}, "oed", soil=soil))

    def run():
        workspace.run(datasets="oed", models=["bauer", "park_byrne"], progress=False)
        return workspace.sql("FROM fits WHERE scope = 'series'").set_index("model")

    assert run().loc["park_byrne", "status"] == "skipped"
    assert value(workspace, HARDNESS) == pytest.approx(H_S, rel=1e-4)

    sieves = {"size_mm": [0.1, 0.2, 0.4, 0.8], "passing": [0.05, 0.4, 0.9, 1.0]}
    stated = soil | {"phi_c_deg": 38, "e_min": 0.55, "e_max": 0.9}
    workspace.add(make_dataset({"G": sieves}, "sieves", "grading", soil=stated))
    assert workspace.sql(HARDNESS).empty
    fits, k0 = run(), 1 - np.sin(np.radians(38))
    assert set(fits["status"]) == {"ok"} and "k0_assumed" not in fits.loc["bauer", "flags"]
    assert value(workspace, HARDNESS) == pytest.approx(H_S * (1 + 2 * k0) / 2, rel=1e-4)

    workspace.remove("sieves")
    assert value(workspace, HARDNESS) == pytest.approx(H_S, rel=1e-4)


@pytest.mark.filterwarnings("ignore::granfit.GranfitWarning")
def test_an_e_min_above_the_e_max_of_another_dataset_is_a_disagreement(workspace):
    """Together they would make a denser sand the looser one."""
    soil, limits = {"id": "mine", "material": "Mine"}, "SELECT e_min, e_max FROM soils WHERE soil_id = 'mine'"
    for name, stated in {"a": {"e_max": 0.85}, "b": {"e_min": 0.9}}.items():
        workspace.add(make_dataset({"T": (STRESS, 0.8 - STRESS / 1e5)}, name, soil=soil | stated))
    assert workspace.sql(limits).isna().all(axis=None)
    assert "e_min (0.9) is not below e_max (0.85)" in " ".join(workspace.check()["message"])

    with pytest.raises(GranfitError, match="must be below"):
        workspace.edit(soil="mine", set={"e_min": 0.88})
    workspace.edit(soil="mine", set={"e_min": 0.55})
    assert workspace.sql(limits).to_numpy().tolist() == [[0.55, 0.85]]
