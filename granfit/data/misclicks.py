"""A point that lies off the smooth curve through its neighbours, as a misclick in a digitizer does."""

from __future__ import annotations

import numpy as np

from granfit._util.typing import Floats, Indices

# A parabola is fitted to this many neighbours of each point.
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 6, 4
# A misclick misses that parabola by this many times the scatter, or turns the curve by the second.
_FAR, _TURNING = 10, 5
# A rise by this many times the least miss is one, whatever the scatter seems to be.
_PLAIN_RISE = 1.6
# No point is placed better than to this share of the curve's range.
_LEAST_SCATTER = 0.002
# More than one in this many points is scatter.
_POINTS_PER_MISCLICK = 8
# A first step is too steep from this many times the slope of the next steps, and this many least misses.
_STEEPER, _NEXT_STEPS, _MISSES_AT_START = 3, 3, 2


def misclicks(x: Floats, y: Floats, least_miss: float, falls: bool = False) -> Indices:
    """Places along a rising x. `falls` says that the true curve never rises."""
    kept, found = np.arange(len(x)), []
    while len(kept) > _FEWEST_NEIGHBOURS and np.ptp(y[kept]) > 0:
        worst = _worst(x[kept], y[kept], least_miss, falls)
        if worst is None:
            break
        found.append(kept[worst])
        kept = np.delete(kept, worst)
        if len(found) > max(2, len(x) // _POINTS_PER_MISCLICK):
            return np.array([], dtype=int)
    return np.sort(np.array(found, dtype=int))


def starts_too_high(x: Floats, y: Floats, least_miss: float) -> bool:
    """Whether a falling curve drops from its first point, and is then much flatter. Against log stress a
    sand's curve steepens instead."""
    if len(x) < _NEXT_STEPS + 2:
        return False
    slope = max((y[1] - y[1 + _NEXT_STEPS]) / (x[1 + _NEXT_STEPS] - x[1]), 0)
    drop, expected = y[0] - y[1], slope * (x[1] - x[0])
    return bool(drop > max(_STEEPER * expected, expected + _MISSES_AT_START * least_miss))


def _worst(x: Floats, y: Floats, least_miss: float, falls: bool) -> int | None:
    miss, scatter = _leave_one_out(x, y)
    # The quieter half of the curve shows its scatter, since a misclick disturbs all its neighbours.
    usual = max(np.quantile(scatter, 0.3), _LEAST_SCATTER * np.ptp(y))
    ratio = np.abs(miss) / np.maximum(scatter, usual)
    is_far = ratio > _FAR
    # Beyond its neighbours, a point may follow a bend that they do not show.
    is_far[[0, -1]] = False
    if falls:
        rise = np.diff(y)
        # Where the points are few, the misclick is a neighbour of them all and hides their scatter.
        rises = rise > np.clip(_TURNING * usual, least_miss, _PLAIN_RISE * least_miss)
        is_far |= (np.append(False, rises) & (miss > 0)) | (np.append(rises, False) & (miss < 0))
    suspects = np.flatnonzero(is_far & (np.abs(miss) > least_miss))
    return int(suspects[ratio[suspects].argmax()]) if len(suspects) else None


def _leave_one_out(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """How far each point misses the parabola through its neighbours, and how far these scatter about it."""
    count, points = min(_NEIGHBOURS, len(x) - 1), np.arange(len(x))[:, None]
    near = np.clip(points - count // 2, 0, len(x) - count - 1) + np.arange(count)
    near += near >= points
    offset = x[near] - x[points]
    offset /= np.abs(offset).max(axis=1, keepdims=True)
    powers = offset[..., None] ** np.arange(3)
    weights = np.linalg.pinv(powers)
    coefficients = weights @ y[near][..., None]
    residuals = y[near] - (powers @ coefficients)[..., 0]
    # A parabola is less sure where it reaches beyond its points.
    reach = np.sqrt(1 + (weights[:, 0] ** 2).sum(axis=1))
    return y - coefficients[:, 0, 0], reach * np.sqrt((residuals**2).sum(axis=1) / (count - 3))
