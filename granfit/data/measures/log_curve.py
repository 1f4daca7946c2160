"""A branch of a compression test as e against log10 stress, in one form however densely it was logged."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from granfit._util.typing import Floats, Mask

# In decades of stress: readings closer than the first are averaged, and a load within the second is held.
_RESOLUTION = 0.01
_HELD = 0.015
_MEDIAN_OF_UNIT_NOISE = 0.6745
_FEWEST_TO_SHOW_NOISE = 15
# A weight of exp(−this) is nothing, and far smaller numbers are slow to compute with.
_NO_WEIGHT = 200


class LogCurve(NamedTuple):
    """Points in order of rising stress. `level` is log10 stress, and `readings` counts those behind each."""

    level: Floats
    void_ratio: Floats
    readings: Floats

    @classmethod
    def of(cls, stress: Floats, void_ratio: Floats) -> LogCurve:
        level, void_ratio = np.log10(stress[stress > 0]), void_ratio[stress > 0]
        if not len(level):
            return cls(level, void_ratio, np.ones(0))
        settled = _ends_of_holds(level)
        level, void_ratio = level[settled], void_ratio[settled]
        _, group, count = np.unique(
            np.round((level - level.max()) / _RESOLUTION), return_inverse=True, return_counts=True
        )
        return cls(
            np.bincount(group, level) / count, np.bincount(group, void_ratio) / count, count.astype(float)
        )

    def from_level(self, lowest: float) -> LogCurve:
        keep = self.level >= lowest - _RESOLUTION / 2
        return LogCurve(self.level[keep], self.void_ratio[keep], self.readings[keep])

    def scatter(self, fewest_points: int = _FEWEST_TO_SHOW_NOISE) -> Floats:
        """Each point's standard error, from how far runs of five depart from a cubic. Zero if too few."""
        if len(self.level) < fewest_points:
            return np.zeros(len(self.level))
        level, void_ratio, count = (sliding_window_view(column, 5) for column in self)
        fourth_difference = 1 / (level[:, :, None] - level[:, None, :] + np.eye(5)).prod(axis=2)
        departure = (fourth_difference * void_ratio).sum(axis=1)
        of_unit_noise = np.sqrt((fourth_difference**2 / count).sum(axis=1))
        noise = np.median(np.abs(departure) / of_unit_noise) / _MEDIAN_OF_UNIT_NOISE
        return np.asarray(noise / np.sqrt(self.readings))

    def widest_step(self, around: float, reach: float) -> float:
        """The largest gap between points, in decades, within `reach` of a level."""
        near = (self.level[1:] > around - reach) & (self.level[:-1] < around + reach)
        return float(np.diff(self.level)[near].max())

    def local_cubics(self, at: Floats, least_width: float) -> Cubics:
        offsets = self.level - at[:, None]
        # Wide enough to span several points, however sparse they are there.
        width = np.maximum(np.sort(np.abs(offsets))[:, 3:4] / 2.5, least_width)
        # Counts would tilt the window towards high stress in a test logged in equal steps, so are left out.
        weights = np.exp(-np.minimum(np.square(offsets / width) / 2, _NO_WEIGHT))
        return _fitted_cubics(offsets, weights)


class Cubics(NamedTuple):
    """Matrices that turn a curve's void ratios into e and its two derivatives, at the chosen levels."""

    value: Floats
    slope: Floats
    bend: Floats


def _fitted_cubics(offsets: Floats, weights: Floats) -> Cubics:
    """Weighted least squares in each row, by polynomials that are orthogonal on its points (Forsythe 1957).

    Each is the one before times the offset, less its parts along all the earlier ones.
    """
    count = len(offsets)
    # Each polynomial at the points, its coefficients up to the square, and what projects a curve on it.
    polynomials, projections = np.ones((2, count, 4, offsets.shape[1]))
    coefficients = np.zeros((count, 4, 3))
    coefficients[:, 0, 0] = 1
    for degree in range(4):
        polynomial = polynomials[:, degree]
        if degree:
            np.multiply(polynomials[:, degree - 1], offsets, out=polynomial)
            coefficients[:, degree, 1:] = coefficients[:, degree - 1, :-1]
            parts = np.vecdot(projections[:, :degree], polynomial[:, None])[:, None]
            polynomial -= (parts @ polynomials[:, :degree])[:, 0]
            coefficients[:, degree] -= (parts @ coefficients[:, :degree])[:, 0]
        weighted = np.multiply(weights, polynomial, out=projections[:, degree])
        weighted /= np.vecdot(weighted, polynomial)[:, None]
    terms = (coefficients * [1, 1, 2]).transpose(0, 2, 1) @ projections
    return Cubics(value=terms[:, 0], slope=terms[:, 1], bend=terms[:, 2])


def standard_error(matrix: Floats, scatter: Floats) -> Floats:
    return np.asarray(np.sqrt(matrix**2 @ scatter**2))


def _ends_of_holds(level: Floats) -> Mask:
    """False for the readings taken while a load step settles. A ramp keeps all of its readings."""
    starts = np.flatnonzero(np.abs(np.diff(level, prepend=np.inf)) > _HELD)
    sizes = np.diff(starts, append=len(level))
    held = np.maximum.reduceat(level, starts) - np.minimum.reduceat(level, starts) <= _HELD
    keep = np.repeat(~held, sizes)
    keep[starts + sizes - 1] = True
    return keep
