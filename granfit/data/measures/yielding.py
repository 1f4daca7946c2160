"""The stresses at which a compression curve yields. None where the readings cannot place one."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats
from granfit.data.measures.log_curve import LogCurve, standard_error

_FEWEST_POINTS = 7
# In decades of stress. The wider window serves where noise defeats the narrower.
_WINDOWS = (0.1, 0.17)
_NEAR_A_TURN = 0.15
_WIDEST_STEP_FOR_MODULUS = np.log10(1.6)
_WIDEST_STEP_FOR_BEND = np.log10(2.1)
# A turn of the modulus counts only if the curve leaves it by this share on both sides.
_PROMINENCE = 0.1
_CLEAR_OF_NOISE = 2.5  # standard errors
# A stress is given if most copies of the curve, with its noise added again, put it within 15 %.
_COPIES, _COPIES_THAT_AGREE, _AGREEMENT = 20, 16, np.log10(1.15)


class _Shape(NamedTuple):
    """The smoothed curve on a fine grid, with its derivatives by log10 stress."""

    level: Floats
    void_ratio: Floats
    slope: Floats
    bend: Floats
    slope_error: Floats
    bend_error: Floats


class _Measure(NamedTuple):
    find: Callable[[_Shape], int | None]
    widest_step: float
    where: str


def yield_stresses(curve: LogCurve) -> dict[str, float | None]:
    stresses: dict[str, float | None] = dict.fromkeys(_MEASURES)
    if len(curve.level) < _FEWEST_POINTS:
        return stresses
    for window in _WINDOWS:
        shapes = _shapes(curve, window)
        for name, measure in _MEASURES.items():
            stresses[name] = stresses[name] or _place(measure, curve, shapes)
        if all(stresses.values()):
            break
    return stresses


def why_no_yield(curve: LogCurve, stresses: dict[str, float | None]) -> list[str]:
    """A sentence for the yield stresses that are None."""
    if len(curve.level) < _FEWEST_POINTS:
        return [
            f"No yield stresses: fewer than {_FEWEST_POINTS} readings of first loading lie above seating."
        ]
    finest_step = np.diff(curve.level).min()
    return [
        f"No yield stress at {measure.where}: "
        + (
            "the load steps are too wide."
            if finest_step > measure.widest_step
            else "the readings show none clearly."
        )
        for name, measure in _MEASURES.items()
        if stresses[name] is None
    ]


def _shapes(curve: LogCurve, window: float) -> list[_Shape]:
    """The curve as measured, and then its noisy copies."""
    level = np.linspace(curve.level[1], curve.level[-2], 300)
    cubics, scatter = curve.local_cubics(level, window), curve.scatter(_FEWEST_POINTS)
    errors = standard_error(cubics.slope, scatter), standard_error(cubics.bend, scatter)
    copies = curve.void_ratio + scatter * np.random.default_rng(0).standard_normal((_COPIES, len(scatter)))
    curves = np.vstack([curve.void_ratio, copies])
    smoothed = zip(*(curves @ matrix.T for matrix in cubics), strict=True)
    return [_Shape(level, void_ratio, slope, bend, *errors) for void_ratio, slope, bend in smoothed]


def _place(measure: _Measure, curve: LogCurve, shapes: list[_Shape]) -> float | None:
    measured, *copies = shapes
    index = measure.find(measured)
    if index is None:
        return None
    level = measured.level[index]
    if curve.widest_step(level, _NEAR_A_TURN) > measure.widest_step:
        return None
    others = [measured.level[found] for found in map(measure.find, copies) if found is not None]
    agreeing = sum(abs(other - level) <= _AGREEMENT for other in others)
    return float(10**level) if agreeing >= _COPIES_THAT_AGREE else None


def _summit(values: Floats, index: int) -> int:
    """The local maximum that is reached by climbing from `index`."""
    for step in (1, -1):
        while 0 <= index + step < len(values) and values[index + step] > values[index]:
            index += step
    return index


def _sharpest_bend(shape: _Shape) -> int | None:
    """Maximum curvature of e against log10 stress, with one unit of e to a decade."""
    curvature = -shape.bend / (1 + shape.slope**2) ** 1.5
    doubt = _CLEAR_OF_NOISE * shape.bend_error
    peak = _summit(curvature, int((curvature - doubt).argmax()))
    at_most = curvature + doubt
    passed = max(at_most[: peak + 1].min(), at_most[peak:].min()) < 0.5 * curvature[peak]
    # Yield at least doubles the slope; a lesser bend is seating or noise.
    least_steep = -shape.slope - _CLEAR_OF_NOISE * shape.slope_error
    most_steep = -shape.slope + _CLEAR_OF_NOISE * shape.slope_error
    steepens = least_steep[peak:].max() > 2 * max(most_steep[: peak + 1].min(), 0)
    # A bend that is small beside the final slope is not where that slope came from.
    matters = curvature[peak] > 0.5 * least_steep.max()
    return peak if passed and steepens and matters else None


class _Turns(NamedTuple):
    stiffest: int | None = None
    softest: int | None = None


def _modulus_turns(shape: _Shape) -> _Turns:
    """The maximum and the following minimum of the tangent modulus."""
    doubt = _CLEAR_OF_NOISE * shape.slope_error
    modulus = _log_modulus(shape.level, -shape.slope)
    at_least = _log_modulus(shape.level, np.abs(shape.slope) + doubt)
    at_most = _log_modulus(shape.level, -shape.slope - doubt)
    fall = np.maximum.accumulate(at_least) - at_most
    low = int(fall.argmax())
    if fall[low] < _PROMINENCE:
        return _Turns()
    peak, trough = _summit(modulus, int(at_least[: low + 1].argmax())), _summit(-modulus, low)
    # A dip that takes little of the test's compression is a slip of the gauge or of a few grains.
    beyond = min(trough + (trough - peak) // 2, len(modulus) - 1)
    if shape.void_ratio[peak] - shape.void_ratio[beyond] < 0.1 * np.ptp(shape.void_ratio):
        return _Turns()
    rose_before = shape.slope[peak] < 0 and at_least[peak] - at_most[: peak + 1].min() > _PROMINENCE
    rose_after = at_least[trough:].max() - at_most[trough] > _PROMINENCE
    return _Turns(peak if rose_before else None, trough if rose_after else None)


def _log_modulus(level: Floats, steepness: Floats) -> Floats:
    """ln(dσ / −de), but for a constant. Very large where the specimen does not compress."""
    return np.asarray(level * np.log(10) - np.log(np.maximum(steepness, 1e-12)))


_MEASURES = {
    "yield_curvature_kpa": _Measure(_sharpest_bend, _WIDEST_STEP_FOR_BEND, "a bend"),
    "yield_m_max_kpa": _Measure(
        lambda shape: _modulus_turns(shape).stiffest, _WIDEST_STEP_FOR_MODULUS, "a peak of the modulus"
    ),
    "yield_m_min_kpa": _Measure(
        lambda shape: _modulus_turns(shape).softest, _WIDEST_STEP_FOR_MODULUS, "a trough of the modulus"
    ),
}
