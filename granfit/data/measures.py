"""Measures of a compression test that need no model. None where the test does not reach them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from granfit.data.binning import MOST_READINGS, bin_means

Array = NDArray[np.float64]
# A turn in a derivative counts only if the curve leaves it by this share on both sides.
_PROMINENCE = 0.1
# Below this, a bend in the curve of a sand is the apparatus bedding in, not yield.
_SEATED_KPA = 50.0


def compression_measures(test: Mapping[str, NDArray[Any]]) -> dict[str, float | None]:
    stress, void_ratio = _first_loading(test)
    seated = (stress[stress >= _SEATED_KPA], void_ratio[stress >= _SEATED_KPA])
    stiffest, softest = _modulus_turns(*seated)
    return {
        "cc": _compression_index(stress, void_ratio),
        "cr": swelling_index(test),
        "yield_curvature_kpa": _sharpest_bend(*seated),
        "yield_m_max_kpa": stiffest,
        "yield_m_min_kpa": softest,
    }


def swelling_index(test: Mapping[str, NDArray[Any]]) -> float | None:
    """Cr: the secant of e against log10 stress over the first unloading, down to a tenth of its peak."""
    unloading = test["branch"] == "unloading"
    start = int(unloading.argmax())
    if start == 0:
        return None
    end = start + int(np.append(~unloading[start:], True).argmax())
    stress, void_ratio = test["stress_kpa"][start - 1 : end], test["void_ratio"][start - 1 : end]
    if len(stress) > MOST_READINGS:
        stress, void_ratio = bin_means(stress, void_ratio)
    stress, void_ratio = (column[::-1] for column in _step_ends(stress, void_ratio, -1))
    if len(stress) < 2:
        return None
    level = np.log10(stress)
    low = max(level[-1] - 1, level[0])
    return float((np.interp(low, level, void_ratio) - void_ratio[-1]) / (level[-1] - low))


def _step_ends(stress: Array, void_ratio: Array, direction: int = 1) -> tuple[Array, Array]:
    """The last reading of each load step at a positive stress. Steps are at least 1 % apart."""
    ends: list[int] = []
    start = -np.inf
    for position in np.flatnonzero(stress > 0).tolist():
        level = direction * np.log(stress[position])
        if level > start + 0.01:
            ends.append(position)
            start = level
        elif level > start - 0.005 and (len(ends) < 2 or level > direction * np.log(stress[ends[-2]])):
            ends[-1] = position
    return stress[ends], void_ratio[ends]


def _first_loading(test: Mapping[str, NDArray[Any]]) -> tuple[Array, Array]:
    loading = test["branch"] == "loading"
    stress, void_ratio = test["stress_kpa"][loading], test["void_ratio"][loading]
    if len(stress) > MOST_READINGS:
        stress, void_ratio = bin_means(stress, void_ratio)
    return _step_ends(stress, void_ratio)


def _compression_index(stress: Array, void_ratio: Array) -> float | None:
    """Cc: the steepest secant of e against log10 stress over a doubling of the stress."""
    if len(stress) < 3 or stress[-1] < 2 * stress[0]:
        return None
    ends = stress >= 2 * stress[0]
    before = np.interp(np.log(stress[ends] / 2), np.log(stress), void_ratio)
    return float((before - void_ratio[ends]).max() / np.log10(2))


def _derivatives(stress: Array, void_ratio: Array) -> tuple[Array, Array, Array]:
    """log10 stress, with de/dlog10σ and its derivative there, from local weighted cubics."""
    level = np.log10(stress)
    grid = np.linspace(level[1], level[-2], 200)
    offsets = level - grid[:, None]
    # Wide enough to span several readings, however sparse they are there.
    width = np.maximum(np.sort(np.abs(offsets))[:, 4:5] / 2, 0.12)
    weights = np.exp(-((offsets / width) ** 2) / 4)
    design = offsets[..., None] ** np.arange(4) * weights[..., None]
    coefficients = (np.linalg.pinv(design) @ (weights * void_ratio)[..., None])[..., 0]
    return grid, coefficients[:, 1], 2 * coefficients[:, 2]


def _stress_at_turn(level: Array, values: Array, index: int) -> float:
    """The vertex of the parabola through a turn and its neighbours on the grid."""
    before, at, after = values[index - 1 : index + 2]
    return float(
        10 ** (level[index] + (level[1] - level[0]) * (before - after) / (2 * (before - 2 * at + after)))
    )


def _sharpest_bend(stress: Array, void_ratio: Array) -> float | None:
    """The stress of maximum curvature of e against log10 stress, with one unit of e to a decade."""
    if len(stress) < 7:
        return None
    level, slope, bend = _derivatives(stress, void_ratio)
    curvature = -bend / (1 + slope**2) ** 1.5
    peak = int(curvature.argmax())
    passed = max(curvature[: peak + 1].min(), curvature[peak:].min()) < 0.5 * curvature[peak]
    # Yield at least doubles the slope; a lesser bend is seating or noise.
    steepens = -slope[peak:].min() > 2 * max(-slope[: peak + 1].max(), 0)
    # A bend that is small beside the final slope is not where that slope came from.
    matters = curvature[peak] > 0.5 * -slope.min()
    return _stress_at_turn(level, curvature, peak) if passed and steepens and matters else None


def _modulus_turns(stress: Array, void_ratio: Array) -> tuple[float | None, float | None]:
    """Stresses at the maximum and the following minimum of the tangent modulus."""
    if len(stress) < 7:
        return None, None
    level, slope, _ = _derivatives(stress, void_ratio)
    if (slope >= 0).any():
        return None, None
    log_modulus = level * np.log(10) - np.log(-slope)
    fall = np.maximum.accumulate(log_modulus) - log_modulus
    trough = int(fall.argmax())
    if fall[trough] < _PROMINENCE:
        return None, None
    peak = int(log_modulus[:trough].argmax())
    # Smoothing sparse readings can make a dip of its own, so the readings themselves must show this one.
    gap = level[trough] - level[peak]
    edges = np.clip(10 ** (level[peak] + gap * np.array([-0.5, 0.5, 1.5])), stress[0], stress[-1])
    settled = -np.diff(np.interp(edges, stress, void_ratio))
    stiff, soft = settled / np.diff(edges)
    if soft <= stiff or settled.sum() < 0.1 * np.ptp(void_ratio):
        return None, None
    rose_before = log_modulus[peak] - log_modulus[: peak + 1].min() > _PROMINENCE
    rose_after = log_modulus[trough:].max() - log_modulus[trough] > _PROMINENCE
    return (
        _stress_at_turn(level, log_modulus, peak) if rose_before else None,
        _stress_at_turn(level, log_modulus, trough) if rose_after else None,
    )
