"""The void ratio at zero stress from which a prediction starts, however the user states it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from granfit._util.errors import GranfitError, warn
from granfit._util.typing import Floats
from granfit.analysis.known_values import Calibration, checked_numbers, evaluate

# A specimen can be formed somewhat outside the standard e_min and e_max.
_LEAST_RELATIVE_DENSITY, _MOST_RELATIVE_DENSITY = -0.5, 1.5
_ROUNDING = 1e-9
# The e0 of a measured state is bracketed among these excesses over its void ratio, and then bisected.
_E0_EXCESSES = np.append(0, np.geomspace(1e-4, 3, 150))
_BISECTIONS = 50


class InitialState(NamedTuple):
    e0: float | None
    relative_density: float | None
    void_ratio: float | None
    at_stress: float | None


def initial_void_ratio(found: Calibration, state: InitialState) -> Floats | float:
    """The void ratio at zero stress. Where it rests on the parameters, it has a value for each position."""
    _require_one_state(found, state)
    if state.void_ratio is not None and state.at_stress is not None:
        _require_positive(state.void_ratio)
        e0: Floats | float = _through(
            found, state.void_ratio, checked_numbers("--at-stress", [state.at_stress])
        )
    else:
        e0 = _stated_e0(found, state)
        _require_positive(np.ravel(e0)[0])
    _warn_of_e0(found, np.ravel(e0)[0], given_as_e0=state.e0 is not None)
    return e0


def _require_one_state(found: Calibration, state: InitialState) -> None:
    n_stated = sum(part is not None for part in (state.e0, state.relative_density, state.void_ratio))
    none_known = n_stated == 0 and "e0" not in found.values
    half_a_state = (state.void_ratio is None) != (state.at_stress is None)
    if n_stated > 1 or none_known or half_a_state:
        raise GranfitError(
            "Give one initial state: --e0 E, --relative-density DR, or --void-ratio E with --at-stress KPA."
        )


def _require_positive(void_ratio: float) -> None:
    if not 0 < void_ratio < np.inf:
        raise GranfitError(f"A void ratio must be positive, not {void_ratio:g}.")


def _stated_e0(found: Calibration, state: InitialState) -> Floats | float:
    if state.relative_density is not None:
        return _at_relative_density(found, state.relative_density)
    return found.values["e0"] if state.e0 is None else state.e0


def _at_relative_density(found: Calibration, relative_density: float) -> float:
    e_min, e_max = (found.best().get(name) or found.soil.get(name) for name in ("e_min", "e_max"))
    if not (e_min and e_max):
        raise GranfitError(
            "A relative density needs the soil's e_min and e_max, which are not known. Give --e0."
        )
    if not _LEAST_RELATIVE_DENSITY <= relative_density <= _MOST_RELATIVE_DENSITY:
        raise GranfitError("--relative-density is a fraction: give 0.6 for 60 %.")
    return float(e_max - relative_density * (e_max - e_min))


def _warn_of_e0(found: Calibration, e0: float, given_as_e0: bool) -> None:
    advice = " e0 is at zero stress: give a measured state as --void-ratio with --at-stress."
    found.warn_of_density("e0", e0, advice if given_as_e0 else "")
    if not found.allows(e0=e0):
        warn(f"{found.law.name} does not describe a specimen of e0 = {e0:.3f} with these parameters.")
    for name, term in found.law.inputs.items():
        if term.fact == "loosest_e0" and e0 > found.best()[name] + _ROUNDING:
            warn(
                f"e0 is looser than the reference ({name} = {found.best()[name]:.3f}), "
                "so the curve can jump at zero stress."
            )


def _through(found: Calibration, void_ratio: float, stress: Floats) -> Floats:
    """For each position, the smallest e0 whose curve passes through the state."""

    def excess(e0: Floats) -> Floats:
        return evaluate(found, stress, e0=e0)[:, 0] - void_ratio

    grid = void_ratio + _E0_EXCESSES
    reached = np.array([excess(e0) >= 0 for e0 in grid])
    if not reached[:, 0].any():
        raise GranfitError(
            f"No curve of {found.law.name} is as loose as e = {void_ratio:g} at {stress[0]:g} kPa. "
            "Check both."
        )
    first = reached.argmax(axis=0)
    low, high = grid[np.maximum(first - 1, 0)], np.where(reached.any(axis=0), grid[first], np.nan)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        above = excess(middle) >= 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return high
