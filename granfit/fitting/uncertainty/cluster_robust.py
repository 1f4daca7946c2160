"""Cluster-robust uncertainty (CR2), with each specimen as a cluster.

The readings of one specimen share its scatter, so they are not independent, and only differences between
specimens tell how far a parameter may be off. Each specimen's residuals pull on the parameters; the sum of
the squared pulls is their variance. A fit absorbs part of every specimen's scatter (its leverage), and CR2
enlarges each pull to make up for that. Student's factor takes Satterthwaite's degrees of freedom, which are
few where few specimens carry a parameter.

Bell & McCaffrey (2002), Survey Methodology 28; Pustejovsky & Tipton (2018), Journal of Business & Economic
Statistics 36, who allow each cluster a parameter of its own, as each test has its e0.

Everything here is in the coordinates of `Axes`, in which the Jacobian's columns are orthonormal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats, Indices
from granfit.fitting.problem.blocks import Blocks

# Above this leverage, no other specimen has a say in that direction, and the residuals cannot show scatter.
_SOLE_LEVERAGE = 0.995
# An error of this many times a parameter's range is as good as endless.
_MOST_RANGES, _ENDLESS = 1e3, 1e24


class Axes(NamedTuple):
    """The principal axes of a fit.

    In a long series each test's own value has an axis that touches no other test. No reported value depends
    on two of those, so the last row of `moves` makes them all at once. Its column of `patterns` is zero, and
    `own_patterns` has what each does to its own test.
    """

    # (axis, parameter): the move that changes the residuals by one unit.
    moves: Floats
    # (point, axis): the change that it makes.
    patterns: Floats
    own_patterns: Floats | None = None


def principal_axes(blocks: Blocks, scatter: float) -> Axes:
    """From the derivatives, and the size of a residual.

    A parameter that no point feels within its range gets an axis of its own, and a move without end. No other
    move may be endless, or rounding would lose the small moves that the remaining parameters make along it.
    """
    space, (jacobian, unit_moves) = blocks.problem.space, blocks.eliminated()
    norms = np.linalg.norm(blocks.by_common, axis=1)
    longest = _MOST_RANGES * (space.upper - space.lower) / scatter
    felt = norms * longest[blocks.common] > 1
    moves, patterns = np.zeros(unit_moves.shape), np.zeros(jacobian.T.shape)
    moves[~felt, blocks.common[~felt]] = _ENDLESS
    if felt.any():
        patterns[:, felt], singular, axes = np.linalg.svd(jacobian[felt].T / norms[felt], full_matrices=False)
        directions = axes / norms[felt] @ unit_moves[felt]
        least_singular = np.abs(directions / longest).max(axis=1)
        moves[felt] = directions / np.maximum(singular, least_singular)[:, None]
    return Axes(moves, patterns) if blocks.by_own is None else _with_own_axes(moves, patterns, blocks)


def _with_own_axes(moves: Floats, patterns: Floats, blocks: Blocks) -> Axes:
    assert blocks.by_own is not None
    points, squares = blocks.problem.points, blocks.own_squares()
    own = np.where(squares > 0, squares, np.inf) ** -0.5
    return Axes(
        np.vstack([moves, np.append(np.zeros(len(blocks.problem.space.shared)), own)]),
        np.column_stack([patterns, np.zeros(len(patterns))]),
        blocks.by_own[: len(points)] * own[points.test],
    )


class Clusters:
    """`pulls` has a row for each specimen; `sole` one for each direction that a single specimen decides."""

    def __init__(self, axes: Axes, misfit: Floats, specimen: Indices) -> None:
        self.count = int(specimen.max()) + 1
        pulls, directions, leverages = [], [], []
        for rows in np.split(np.argsort(specimen, kind="stable"), np.bincount(specimen).cumsum()[:-1]):
            shapes, singular, own = np.linalg.svd(axes.patterns[rows], full_matrices=False)
            touched = singular > 1e-7
            pulls.append((singular * (misfit[rows] @ shapes))[touched])
            directions.append(own[touched])
            leverages.append(singular[touched] ** 2)
        owner = np.repeat(np.arange(self.count), [len(own) for own in leverages])
        direction, leverage, pull = (np.concatenate(part) for part in (directions, leverages, pulls))

        is_sole = leverage > _SOLE_LEVERAGE
        self.sole, self.sole_owner = direction[is_sole], owner[is_sole]
        self._directions, self._leverage = direction[~is_sole], leverage[~is_sole]
        self._owner = owner[~is_sole]
        self._enlargement = 1 / np.sqrt(1 - self._leverage)
        self.pulls = self._by_specimen(pull[~is_sole] * self._enlargement)

    def _by_specimen(self, amounts: Floats) -> Floats:
        """(specimen, axis): the sum of each specimen's directions, each by this amount."""
        sums = np.zeros((self.count, self._directions.shape[1]))
        np.add.at(sums, self._owner, amounts[:, None] * self._directions)
        return sums

    def freedom(self, gradient: Floats) -> float:
        """Satterthwaite's degrees of freedom of a value that has this gradient along the axes."""
        along = self._directions @ gradient * self._enlargement
        shared = self._by_specimen(along * self._leverage)
        alone = np.bincount(self._owner, along**2 * self._leverage, minlength=self.count)
        # The moments between specimens are diag(alone) − shared sharedᵀ. Their trace and norm suffice.
        overlap = np.vecdot(shared, shared)
        squares = alone @ (alone - 2 * overlap) + np.square(shared.T @ shared).sum()
        freedom = (alone - overlap).sum() ** 2 / squares
        return min(float(freedom), max(self.count - 1.0, 1.0)) if freedom > 1 else 1.0

    def sole_shares(self, gradient: Floats) -> Floats:
        """For each specimen, the share of a value's variance that it decides alone."""
        alone = np.bincount(self.sole_owner, np.square(self.sole @ gradient), minlength=self.count)
        return alone / (gradient @ gradient)
