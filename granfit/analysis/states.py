"""States of readings: ECC's e* and ξ, the state parameters ψ and Ψ, and the ends of triaxial tests."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from granfit._errors import GranfitError
from granfit.data.columns import TRIAXIAL
from granfit.data.dataset import Dataset
from granfit.data.metadata import Metadata, Specimen
from granfit.fitting.result import Fit
from granfit.modeling.discovery import discover
from granfit.modeling.terms import Array

# Per unit of axial strain, over the last fifth of a test.
_STEADY_VOLUME = 0.02
_STEADY_STRESS = 0.25
_LEAST_STRAIN = 0.1


def normalized_curves(fit: Fit) -> pd.DataFrame:
    """For the points of an ECC fit: `xi` as the readings give it, and `e_star` with the fitted ξ.

    If the model holds, `e_star` of every test lies on the reference line `e_ref`.
    """
    values = fit.values
    if not {"e0_ref", "e_b", "N", "lam"} <= values.keys():
        raise GranfitError(f"e* and ξ belong to a fit of ecc or ecc_simplified, not of {fit.model}.")
    points = fit.points
    e0, e = points["test_id"].map(lambda test: values[f"e0[{test}]"]), points["observed"]
    e_ref = discover()["sheng"](points["x"], values["e0_ref"], values["N"], values["lam"])
    gap = values["e0_ref"] - e0
    fitted = ((e0 - e) / (e0 - values["e_b"])).clip(0, 1) ** values.get("eta", 1.0)
    # On the reference test itself ξ is 0 / 0.
    measured = 1 - (e_ref - e) / gap.where(gap > 0.005)
    columns = {"e_ref": e_ref, "e_star": e + (1 - fitted) * gap, "xi": measured, "xi_fitted": fitted}
    return pd.DataFrame({"test_id": points["test_id"], "stress_kpa": points["x"], "void_ratio": e, **columns})


def state_parameters(dataset: Dataset, line: Fit) -> pd.DataFrame:
    """A dataset's readings with their distance in void ratio from a fitted line.

    A critical state line gives `e_cs` and Been and Jefferies's `psi`. A fit of Tong and Sheng's model gives
    its unbroken reference compression line `e_rcl`, and their Ψ as `psi_rcl`.
    """
    readings, values = dataset.readings, line.values
    stress = "stress_kpa" if dataset.metadata.test_type == "isotropic" else "p_kpa"
    if stress not in readings:
        raise GranfitError(f"A state parameter needs the mean stress, which {dataset.id} does not give.")
    law = line._law or discover()[line.model]
    if law.family == "critical_state":
        on_line = law(readings[stress], **{name: values[name] for name in law.arguments})
        return readings.assign(e_cs=on_line, psi=readings["void_ratio"] - on_line)
    isotropic_line = getattr(law, "isotropic_line", None)
    if isotropic_line is None or "e_cs" not in values:
        raise GranfitError(
            f"{line.model} is no critical state line. Give a fit of csl_power or of tong_sheng."
        )
    on_line = isotropic_line(readings[stress].clip(lower=0), values["e_cs"], values["N"], values["lam"])
    return readings.assign(e_rcl=on_line, psi_rcl=readings["void_ratio"] - on_line)


def end_states(series: list[Dataset], dataset_id: str) -> Dataset:
    """The end of each triaxial test as a critical state, marked if it was still changing."""
    first = series[0].metadata
    rows, specimens = [], {}
    for dataset in series:
        about = dataset.metadata
        if about.test_type not in TRIAXIAL:
            raise GranfitError(
                f"{dataset.id} holds {about.test_type} tests. Critical states come from triaxial ones."
            )
        if (about.soil.id, about.provenance) != (first.soil.id, first.provenance):
            raise GranfitError(
                f"{dataset.id} and {first.id} differ in soil or provenance. Derive them one by one."
            )
        for test_id, test in dataset._tests.items():
            name = f"{dataset.id} {test_id}" if test_id in specimens else test_id
            specimens[name] = Specimen(**about.tests[test_id]._given() | {"source_rows": None})
            rows.append({"test_id": name, **_end_of(test)})
    kept = {
        key: getattr(first, key) for key in ("soil", "provenance", "generating_model", "terms", "loading")
    }
    metadata = Metadata(
        id=dataset_id,
        test_type="critical_state",
        source="; ".join(dict.fromkeys(dataset.metadata.source for dataset in series)),
        notes=(f"The ends of the tests of {', '.join(dataset.id for dataset in series)}.",),
        tests=specimens,
        **kept,
    )
    return Dataset(metadata, pd.DataFrame(rows))


def _end_of(test: Mapping[str, Array]) -> dict[str, float | str]:
    end = int(test["axial_strain"].argmax()) + 1
    strain = test["axial_strain"][:end]
    state: dict[str, float | str] = {
        name: float(test[name][:end][strain >= strain[-1] - 0.002].mean())
        for name in ("p_kpa", "void_ratio", "q_kpa")
    }
    late = strain >= min(0.8 * strain[-1], strain[max(end - 2, 0)])
    if np.ptp(strain[late]) == 0:
        return state | {"end_state": "too short"}
    volume, stress = (
        np.polyfit(strain[late], test[n][:end][late], 1)[0] for n in ("volumetric_strain", "q_kpa")
    )
    stress /= max(abs(float(state["q_kpa"])), 1e-9)
    changes = {
        "dilating": volume < -_STEADY_VOLUME,
        "contracting": volume > _STEADY_VOLUME,
        "hardening": stress > _STEADY_STRESS,
        "softening": stress < -_STEADY_STRESS,
        "too short": strain[-1] < _LEAST_STRAIN,
    }
    return state | {"end_state": ", ".join(word for word, holds in changes.items() if holds) or "critical"}
