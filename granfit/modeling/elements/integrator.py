"""Integrate element tests with error control. This knows no material, and no particular path.

The method is the Runge–Kutta pair of order 3(2) of Bogacki & Shampine (1989), Applied Mathematics Letters 2,
with Hermite's cubic between steps. Sand models have kinks, at which a higher order gains nothing. Each
reversal starts the integration afresh.

A fit asks for many parameter sets that differ in one value by a hair. Such a set takes the same steps as
the one before it, so that the difference between their curves holds no noise from the choice of steps.

Throughout, `y` is the specimen's state, `k` its rates at a step's four stages, `given` the trial state
followed by the material's constants, and `control` the path followed by what `path_condition.py` remembers.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import register_jitable

from granfit._util.typing import Floats, Indices
from granfit.modeling.elements.compiled_material import SETTLE, SLOPE
from granfit.modeling.elements.paths import DIVERGED, FINISHED, LIQUEFIED
from granfit.modeling.jit import compiled_once

# Every stiffness of sand vanishes with p, so shearing stops when p has fallen to this share of p0.
_LIQUEFIED_SHARE = 1e-3
# A step that ends well below that stress is shortened, so that the last state does not depend on the steps.
_NEAR_ENOUGH, _OVERSHOOT_ERROR = 0.995, 5.0
_FIRST_STEP, _SHORTEST_STEP = 1e-5, 1e-13
_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.85, 4.0, 0.2
# The size against which the errors of e, of strains, and of state variables near zero are judged.
_SMALL_SCALE = 0.1
_LEAST_ERROR = 1e-9
# The method is stable while a step times the rate of relaxation is below 2.5.
_STABLE_STEP, _MOST_STEADYING = 2.0, 0.5
# A kink makes one step look unstable. So many in a row show that the test is stiff.
_STIFF_AFTER = 3
# Rates that change less than this within a step show nothing but rounding.
_LEAST_BEND = 1e-7
# Sets this close share their steps, unless that makes an error this many times the tolerance.
_NEAR, _NEAR_ZERO, _MOST_BORROWED_ERROR = 3e-3, 1e-4, 100.0
_BY_STRESS, _DIRECTION, _FREE_STRAIN, _STIFFNESS = 6, 7, 8, 9
_FIRST_STATE_VARIABLE = 5

# These make no arrays, so Numba need not count references to any (`_nrt`).
_step_of = register_jitable(error_model="numpy", forceinline=True, _nrt=False)


@_step_of
def _size(y: Floats, i: int) -> float:
    return y[0] if i < 2 else _SMALL_SCALE + (abs(y[i]) if i >= _FIRST_STATE_VARIABLE else 0)


@_step_of
def _disagreement(y: Floats, k: Floats, i: int) -> float:
    """Between the rates of third and of second order, as a share of the size, and times 72."""
    return (-5 * k[0, i] + 6 * k[1, i] + 8 * k[2, i] - 9 * k[3, i]) / _size(y, i)


@_step_of
def _try_step(slope: Any, control: Floats, given: Floats, y: Floats, k: Floats, step: float) -> float:
    """Leaves the new state in `given`, and returns its error as a share of the state's size."""
    for stage in (1, 2, 3):
        for i in range(len(y)):
            if stage < 3:
                given[i] = y[i] + step * (stage + 1) / 4 * k[stage - 1, i]
            else:
                given[i] = y[i] + step / 9 * (2 * k[0, i] + 3 * k[1, i] + 4 * k[2, i])
        slope(control.ctypes, given.ctypes, k[stage].ctypes)
    squares = 0.0
    for i in range(len(y)):
        squares += _disagreement(y, k, i) ** 2
    return step / 72 * math.sqrt(squares) if given[0] > 0 else math.nan


@_step_of
def _interpolate(
    y: Floats, given: Floats, k: Floats, step: float, share: float, out: Floats, row: int
) -> None:
    for i in range(len(y)):
        change = given[i] - y[i]
        bend = (1 - share) * (step * k[0, i] - change) + share * (change - step * k[3, i])
        out[row, i] = y[i] + share * change + share * (1 - share) * bend
        if i >= _FIRST_STATE_VARIABLE:
            out[row, i] = min(max(out[row, i], min(y[i], given[i])), max(y[i], given[i]))


@_step_of
def _end_of_leg(visits: Floats, first: int, position: float) -> int:
    """One past the last visit that is reached from `position` without turning back."""
    direction, last = np.sign(visits[first] - position), first + 1
    while last < len(visits) and direction * (visits[last] - visits[last - 1]) >= 0:
        last += 1
    return last


@_step_of
def _fill(out: Floats, first_row: int, y: Floats, factor: float) -> None:
    for row in range(first_row, len(out)):
        for i in range(len(y)):
            out[row, i] = y[i] * factor


@_step_of
def _record_visits_here(visits: Floats, filled: int, position: float, y: Floats, out: Floats) -> int:
    """Returns how many visits are then filled."""
    while filled < len(visits) and visits[filled] == position:
        _fill(out[: filled + 1], filled, y, 1.0)
        filled += 1
    return filled


@_step_of
def _begin_leg(slope: Any, control: Floats, given: Floats, k: Floats, direction: float) -> None:
    control[_DIRECTION] = direction
    control[_FREE_STRAIN] = control[_STIFFNESS] = 0.0
    slope(control.ctypes, given.ctypes, k[0].ctypes)


@_step_of
def _step_factor(error: float) -> float:
    """The error, here a share of the tolerance, grows with the cube of the step."""
    return min(max(_SAFETY * error ** (-1 / 3), _MOST_SHRINKING), _MOST_GROWTH)


@_step_of
def _stable_step_factor(y: Floats, k: Floats) -> float:
    """What keeps the next step stable, where the state relaxes quickly, as it does near the critical state.

    Error control alone lets such a state swing about its true value. That is within the tolerance, but spoils
    the difference between two sets. The same sum of the stages' rates and of their states gives the rate of
    relaxation, as in Hairer & Wanner (1996), Solving Ordinary Differential Equations II, section IV.2.
    """
    of_rates, of_states = 0.0, _LEAST_BEND**2
    for i in range(len(y)):
        of_rates += _disagreement(y, k, i) ** 2
        of_states += ((k[0, i] + 3 * k[1, i] - 4 * k[2, i]) / _size(y, i)) ** 2
    return max(_STABLE_STEP * math.sqrt(of_states / of_rates), _MOST_STEADYING)


@_step_of
def _next_step_factor(y: Floats, k: Floats, error: float, unstable_steps: int) -> tuple[float, int]:
    """Also returns the new count of unstable steps in a row. A test that has proved stiff stays so."""
    accurate, stable = _step_factor(error + _LEAST_ERROR), _stable_step_factor(y, k)
    if unstable_steps < _STIFF_AFTER:
        unstable_steps = unstable_steps + 1 if stable < 1 else 0
    return min(accurate, stable) if unstable_steps == _STIFF_AFTER else accurate, unstable_steps


@register_jitable(error_model="numpy", _nrt=False)
def _one_test(
    slope: Any, settle: Any, control: Floats, given: Floats, y: Floats, k: Floats, visits: Floats,
    tolerance: float, steps: Floats, known_steps: int, out: Floats,
) -> tuple[int, int]:  # fmt: skip
    """Returns the outcome and the step count. It follows `known_steps` of `steps`, or records its own."""
    size = out.shape[1]
    for i in range(size):
        y[i] = given[i]
    lowest_p = 0.0 if control[_BY_STRESS] else _LIQUEFIED_SHARE * y[0]
    records = known_steps == 0
    position, step, filled, leg_end, taken, unstable_steps = 0.0, _FIRST_STEP, 0, 0, 0, 0
    for _ in range(len(steps)):
        filled = _record_visits_here(visits, filled, position, y, out)
        if filled == len(visits):
            return FINISHED, taken
        if filled >= leg_end:
            leg_end, step = _end_of_leg(visits, filled, position), _FIRST_STEP
            _begin_leg(slope, control, given, k, np.sign(visits[filled] - position))

        follows = taken < known_steps
        remaining = abs(visits[leg_end - 1] - position)
        wanted = steps[taken] if follows else step
        step = min(wanted, remaining)
        error = _try_step(slope, control, given, y, k, step) / tolerance
        if given[0] < _NEAR_ENOUGH * lowest_p:
            error = max(error, _OVERSHOOT_ERROR)
        if not error <= (_MOST_BORROWED_ERROR if follows else 1):
            step *= _step_factor(error) if error > 1 else _MOST_SHRINKING
            known_steps = 0
            if step < _SHORTEST_STEP:
                break
            continue

        while filled < leg_end and (step == remaining or abs(visits[filled] - position) <= step):
            _interpolate(y, given, k, step, abs(visits[filled] - position) / step, out, filled)
            filled += 1
        position = visits[leg_end - 1] if step == remaining else position + control[_DIRECTION] * step
        if taken + 1 >= known_steps:
            factor, unstable_steps = _next_step_factor(y, k, error, unstable_steps)
            step *= factor
        if settle(given.ctypes):
            slope(control.ctypes, given.ctypes, k[3].ctypes)
        for i in range(size):
            y[i], k[0, i] = given[i], k[3, i]
        if records:
            steps[taken] = wanted
        taken += 1
        if y[0] < lowest_p and filled < len(visits):
            _fill(out, filled, y, 1.0)
            return LIQUEFIED, taken
    _fill(out, filled, y, math.nan)
    return DIVERGED, 0


@_step_of
def _near(one: Floats, other: Floats) -> bool:
    for i in range(len(one)):  # noqa: SIM110 (Numba compiles no generators)
        if not abs(one[i] - other[i]) <= _NEAR * abs(one[i]) + _NEAR_ZERO:
            return False
    return True


def _run_tests(
    slope: Any, settle: Any, paths: Floats, starts: Floats, visits: Floats, edges: Indices, chosen: Indices,
    tolerance: float, most_steps: int, out: Floats,
) -> Indices:  # fmt: skip
    """Run the chosen tests with every set. `starts` is (set, test, value), and `out` (set, visit, state).

    Test n has the visits from edges[n] to edges[n + 1]. A set that fails one test is spared the rest.
    """
    outcomes = np.full((len(starts), len(paths)), DIVERGED)
    steps, control = np.empty(most_steps), np.zeros(_STIFFNESS + 1)
    y, k = np.empty(out.shape[2]), np.empty((4, out.shape[2]))
    for number, test in enumerate(chosen):
        first, last = edges[test], edges[test + 1]
        for i in range(paths.shape[1]):
            control[i] = paths[test, i]
        leader, leaders_steps = 0, 0
        for row in range(len(starts)):
            if number and outcomes[row, chosen[number - 1]] == DIVERGED:
                _fill(out[row, first:last], 0, starts[row, test, : out.shape[2]], math.nan)
                continue
            known = leaders_steps if _near(starts[leader, test], starts[row, test]) else 0
            outcomes[row, test], taken = _one_test(
                slope, settle, control, starts[row, test].copy(), y, k, visits[first:last],
                tolerance, steps, known, out[row, first:last],
            )  # fmt: skip
            if not known:
                leader, leaders_steps = row, taken
    return outcomes


_compiled = compiled_once(
    _run_tests,
    types.int64[:, ::1](
        types.FunctionType(SLOPE),
        types.FunctionType(SETTLE),
        types.float64[:, ::1],
        types.float64[:, :, ::1],
        types.float64[::1],
        types.int64[::1],
        types.int64[::1],
        types.float64,
        types.int64,
        types.float64[:, :, ::1],
    ),
    njit,
)
# Numba would otherwise work out the types of the material's functions at every call.
run_tests = _compiled.get_overload(_compiled.signatures[0])
