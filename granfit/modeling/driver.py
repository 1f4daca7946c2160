"""A strain-driven triaxial test, integrated with error control. It knows no material.

A material is a compiled function that reads (p, q, e, state, parameters…) from one array and writes
∂p, ∂q and ∂state by εv and by εs into another.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple

from granfit.modeling.numerics import prepare_helpers
from granfit.modeling.terms import Array

FINISHED, LIQUEFIED, DIVERGED = 0, 1, 2
_LIQUEFIED_SHARE = 1e-3
_MOST_STEPS = 20_000
_MATERIAL = types.void(types.CPointer(types.float64), types.CPointer(types.float64))
_VECTOR, _MATRIX = types.float64[::1], types.float64[:, ::1]


@cache
def compile_material(function: Callable[..., Any]) -> Any:
    prepare_helpers(function)
    material, count = numba.njit(function, error_model="numpy"), function.__code__.co_argcount

    def tangent(given: Any, rates: Any) -> None:
        values = material(*to_fixed_tuple(numba.carray(given, count), count))
        rates[0], rates[1], rates[2], rates[3], rates[4], rates[5] = values

    return numba.cfunc(_MATERIAL, error_model="numpy")(tangent)


def _cached(*signature: Any) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        try:
            return numba.njit(*signature, cache=True, error_model="numpy")(function)
        except (RuntimeError, OSError):  # There is nowhere to keep the compiled code.
            return numba.njit(*signature, error_model="numpy")(function)

    return decorate


@_cached()
def _slope(material: Any, given: Array, rates: Array, undrained: bool, slope: Array) -> None:
    """The derivatives of (p, q, e, state, εv) by axial strain, at the state in `given`."""
    material(given.ctypes, rates.ctypes)
    volume = 0.0
    if not undrained:
        # The radial stress stays constant: dq = 3 dp.
        by_volume, by_shear = rates[2] - 3 * rates[0], rates[3] - 3 * rates[1]
        volume = by_shear / (by_shear / 3 - by_volume)
    shear = 1 - volume / 3
    slope[0] = rates[0] * volume + rates[1] * shear
    slope[1] = rates[2] * volume + rates[3] * shear
    slope[2] = -(1 + given[2]) * volume
    slope[3] = max(rates[4] * volume + rates[5] * shear, 0.0)
    slope[4] = volume


@_cached()
def _one_test(
    material: Any, given: Array, undrained: bool, strains: Array, tolerance: float, out: Array
) -> int:
    """Bogacki and Shampine's pair, with cubic interpolation onto the rising `strains`."""
    y, trial, rates, k = np.zeros(5), np.empty(5), np.empty(6), np.empty((4, 5))
    y[:4] = given[:4]
    p0, strain, step, filled = y[0], 0.0, 1e-5, 0
    _slope(material, given, rates, undrained, k[0])
    for _ in range(_MOST_STEPS):
        for stage in (1, 2):
            for i in range(4):
                given[i] = y[i] + step * (stage + 1) / 4 * k[stage - 1, i]
            _slope(material, given, rates, undrained, k[stage])
        for i in range(5):
            trial[i] = y[i] + step * (2 * k[0, i] + 3 * k[1, i] + 4 * k[2, i]) / 9
        for i in range(4):
            given[i] = trial[i]
        _slope(material, given, rates, undrained, k[3])
        error = 0.0
        for i in range(5):
            scale = y[0] if i < 2 else abs(y[3]) + p0 if i == 3 else 0.1
            error += (step * (-5 * k[0, i] + 6 * k[1, i] + 8 * k[2, i] - 9 * k[3, i]) / 72 / scale) ** 2
        error = math.sqrt(error) / tolerance
        if error <= 1 and trial[0] > 0:
            while filled < len(strains) and strains[filled] <= strain + step:
                t = (strains[filled] - strain) / step
                for i in range(5):
                    change = trial[i] - y[i]
                    bend = (1 - t) * (step * k[0, i] - change) + t * (change - step * k[3, i])
                    out[filled, i] = y[i] + t * change + t * (1 - t) * bend
                out[filled, 3] = min(max(out[filled, 3], y[3]), trial[3])
                filled += 1
            if filled == len(strains):
                return FINISHED
            strain += step
            for i in range(5):
                y[i], k[0, i] = trial[i], k[3, i]
            if y[0] < _LIQUEFIED_SHARE * p0:
                out[filled:] = y
                return LIQUEFIED
            step *= min(0.85 * (error + 1e-9) ** (-1 / 3), 4.0)
        else:
            step *= max(0.85 * error ** (-1 / 3), 0.2) if error > 1 else 0.2
            if step < 1e-12:
                break
    out[filled:] = np.nan
    return DIVERGED


@_cached(
    types.int64[::1](
        types.FunctionType(_MATERIAL),
        _MATRIX,
        types.boolean[::1],
        _VECTOR,
        types.int64[:, ::1],
        types.float64,
        _MATRIX,
    )
)
def run_tests(
    material: Any, starts: Array, undrained: Array, strains: Array, spans: Array, tolerance: float, out: Array
) -> Array:
    """Run a test from each row of `starts`. `spans` has its range in `strains`, and its row in `out`."""
    outcomes = np.empty(len(starts), dtype=np.int64)
    for test in range(len(starts)):
        first, last, row = spans[test]
        rows = out[row : row + last - first]
        outcomes[test] = _one_test(
            material, starts[test].copy(), undrained[test], strains[first:last], tolerance, rows
        )
    return outcomes
