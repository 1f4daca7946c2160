"""A grading curve: sizes read off it, and the breakage between two of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

ULTIMATE_DIMENSION = 2.6
_HARDIN_LIMIT_MM = 0.074
_FINES_LIMIT_MM = 0.075


class Grading:
    """Passing against size, linear in log size between sieves. Nothing is extrapolated."""

    def __init__(self, test: Mapping[str, NDArray[Any]], d_max_mm: float | None = None) -> None:
        order = np.lexsort((test["passing"], test["size_mm"]))
        self.size = test["size_mm"][order]
        self.passing = np.maximum.accumulate(np.clip(test["passing"][order], 0, 1))
        complete = self.size[self.passing >= 0.9995]
        self.d_max: float | None = d_max_mm or (float(complete[0]) if len(complete) else None)

    def size_at(self, passing: float) -> float | None:
        if not self.passing[0] <= passing <= self.passing[-1]:
            return None
        above = int(np.searchsorted(self.passing, passing))
        span = slice(max(above - 1, 0), above + 1)
        return float(np.exp(np.interp(passing, self.passing[span], np.log(self.size[span]))))

    def passing_at(self, size: Any) -> Any:
        """NaN outside the sieves, unless the curve has already reached 0 or 1 there."""
        below = 0.0 if self.passing[0] == 0 else np.nan
        above = 1.0 if self.passing[-1] >= 0.9995 else np.nan
        return np.interp(np.log(size), np.log(self.size), self.passing, left=below, right=above)

    def measures(self) -> dict[str, float | None]:
        d10, d50, d60, d63 = (self.size_at(share) for share in (0.1, 0.5, 0.6, 0.632))
        fines = float(self.passing_at(_FINES_LIMIT_MM))
        return {
            "d10_mm": d10,
            "d50_mm": d50,
            "d60_mm": d60,
            "d63_2_mm": d63,
            "d_max_mm": self.d_max,
            "cu": d60 / d10 if d10 and d60 else None,
            "fines_passing": None if np.isnan(fines) else fines,
        }


def breakage_indices(
    before: Grading, after: Grading, dimension: float = ULTIMATE_DIMENSION
) -> dict[str, float]:
    """Hardin's B_r, Einav's B_r* and Tong's B_λ. NaN where the sieves do not cover what one needs."""
    d_max = before.d_max
    if d_max is None:
        return dict.fromkeys(("hardin_br", "einav_br", "b_lambda"), np.nan)
    hardin = einav = np.nan
    if d_max > _HARDIN_LIMIT_MM:
        # The curves are straight between these sizes, so the trapezoids are exact.
        knots = np.concatenate([before.size, after.size, [_HARDIN_LIMIT_MM, d_max]])
        size = np.unique(np.clip(knots, _HARDIN_LIMIT_MM, d_max))
        initial = np.trapezoid(before.passing_at(size), np.log(size))
        gained = np.trapezoid(after.passing_at(size), np.log(size)) - initial
        ultimate = (1 - (_HARDIN_LIMIT_MM / d_max) ** (3 - dimension)) / (3 - dimension)
        hardin = _share(gained, np.log(d_max / _HARDIN_LIMIT_MM) - initial)
        einav = _share(gained, ultimate - initial)
    sizes = (before.size_at(0.632), after.size_at(0.632), d_max * 0.632 ** (1 / (3 - dimension)))
    start, now, end = (d / (d_max - d) if d and d < d_max else np.nan for d in sizes)
    return {"hardin_br": hardin, "einav_br": einav, "b_lambda": _share(start - now, start - end)}


def _share(part: Any, whole: Any) -> float:
    return float(part / whole) if whole > 0 else np.nan
