"""Student's t for a 95 % interval. SciPy has it, but takes as long to load as a calibration takes to run."""

from functools import lru_cache
from math import asinh, isnan, nan, sinh, sqrt

import numpy as np

from granfit._util.typing import Floats

_NORMAL = 1.959963984540054
_COVERAGE = 0.95
# Beyond this, the first term of Fisher's series in 1 / freedom is exact to rounding.
_NEARLY_NORMAL = 1e8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_MOST_STEPS = 30


@lru_cache(maxsize=256)
def student(freedom: float) -> float:
    """The 97.5 % quantile, by Newton's method on the integral of the density.

    With t = √freedom sinh(u), the density of u is in proportion to cosh(u) to the power of -freedom.
    """
    if isnan(freedom) or freedom <= 0:
        return nan
    if freedom > _NEARLY_NORMAL:
        return _NORMAL + (_NORMAL**3 + _NORMAL) / (4 * freedom)
    if freedom < 1:
        from scipy.special import stdtrit

        return float(stdtrit(freedom, (1 + _COVERAGE) / 2))

    def density(u: Floats | float) -> Floats:
        return np.exp(-freedom / 2 * np.log1p(np.sinh(u) ** 2))

    def area(lower: float, upper: float) -> float:
        half = (upper - lower) / 2
        return half * float(_WEIGHTS @ density(lower + half * (_NODES + 1)))

    # The normal quantile lies below, so that the steps rise to the answer and never pass it.
    u = asinh(_NORMAL / sqrt(freedom))
    no_density_beyond = 10 / sqrt(freedom) + 30 / freedom
    wanted = _COVERAGE * (area(0, u) + area(u, no_density_beyond))
    for _ in range(_MOST_STEPS):
        step = (wanted - area(0, u)) / float(density(u))
        u += step
        if abs(step) < 1e-8 * u:
            break
    return sqrt(freedom) * sinh(u)
