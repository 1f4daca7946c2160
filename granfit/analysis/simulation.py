"""One triaxial test, simulated from published, fitted or given parameters."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from granfit._errors import GranfitError, warn
from granfit.analysis.calibration import Source
from granfit.modeling.driver import LIQUEFIED
from granfit.modeling.terms import call_with
from granfit.modeling.triaxial import TriaxialLaw


def simulate(
    source: Source,
    model: str,
    p0: float,
    e0: float,
    to: float,
    undrained: bool,
    given: Mapping[str, float],
    points: int,
) -> pd.DataFrame:
    if not (0 < p0 < np.inf and 0 < e0 < np.inf):
        raise GranfitError("--p0 (in kPa) and --e0 must be positive.")
    if not 0 < to <= 1:
        raise GranfitError(f"--to is an axial strain above 0 and up to 1, not {to:g}. Give 0.2 for 20 %.")
    if not 2 <= points <= 1_000_000:
        raise GranfitError("--points must be from 2 to 1,000,000.")
    found = source.calibration(model, given, "triaxial_undrained" if undrained else "triaxial_drained")
    law = found.law
    if not isinstance(law, TriaxialLaw):
        raise GranfitError(
            f"{model} is a {law.family} model, and simulate takes triaxial ones. Use `granfit predict`."
        )
    if clash := sorted(given.keys() & law.inputs.keys()):
        raise GranfitError(f"{clash[0]} follows from --p0, --e0 and --undrained, and cannot be --set.")
    found.require(*law.inputs)
    found.warn_outside(np.array([p0]))
    if found.best().get("undrained", undrained) != undrained:
        warn(
            f"These parameters were fitted to {'drained' if undrained else 'undrained'} tests alone, so this "
            "path may be far from the soil's. Check it against a test of the same kind."
        )
    values = found.best() | {"p0": p0, "undrained": float(undrained)}
    state = values | {"stress": p0, "e0": e0}
    values["e_start"] = call_with(law.isotropic_line, state) if law.isotropic_line else e0
    found.warn_of_density("The consolidated void ratio", values["e_start"])

    strain = np.linspace(0, to, points).round(12)
    results, outcomes = law.simulate(strain, values, np.zeros(points, dtype=int))
    table = pd.DataFrame({"axial_strain": strain} | {name: result[0] for name, result in results.items()})
    breakage = call_with(law.breakage, values | {"state": table["state"]}) if law.breakage else np.nan
    table = table.assign(breakage=breakage)[
        ["axial_strain", "p_kpa", "q_kpa", "volumetric_strain", "void_ratio", "breakage"]
    ]
    table.attrs["origin"] = found.origin
    if outcomes[0, 0] == LIQUEFIED:
        table = table[: int((table["p_kpa"] == table["p_kpa"].iloc[-1]).argmax()) + 1]
        warn(
            f"The specimen liquefied by {table['axial_strain'].iloc[-1]:g} axial strain: "
            "p fell below 0.1 % of p0."
        )
    elif outcomes[0, 0]:
        table = table[table["p_kpa"].notna()]
        reached = table["axial_strain"].max() if len(table) else 0
        reason = (
            f"The simulation diverged after {reached:g} axial strain: the model has no unique response there."
        )
        if len(table) < 2:
            raise GranfitError(f"{reason} Check the parameters and the initial state.")
        warn(reason)
    if (table["void_ratio"] <= 0).any():
        first = table["axial_strain"][table["void_ratio"] <= 0].iloc[0]
        warn(
            f"The void ratio is negative from {first:g} axial strain on. The model allows that, "
            "but no soil does."
        )
    return table
