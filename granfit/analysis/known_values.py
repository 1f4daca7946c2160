"""A model's parameters for one soil, with what is known of their uncertainty and of where they hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from granfit._util.errors import GranfitError, listed, warn
from granfit._util.typing import Floats
from granfit.analysis.estimates import EstimatedValue
from granfit.fitting.result import Fit
from granfit.fitting.uncertainty.held_values import Reach, reach
from granfit.modeling.law import Law
from granfit.modeling.terms import arguments_of, call_with

# The lowest and the highest.
Span = tuple[float, float]
Values = dict[str, Floats | float]
# The half-width of a 95 % interval, in standard deviations.
_NORMAL_95 = 1.96
# A state may pass the calibrated ones by this much through rounding alone, and is no extrapolation.
_VOID_RATIO_ROUNDING = 0.005
_FINES_ROUNDING = 1e-9
_SHARE_OF_STRESS_ROUNDING = 0.001
# Within this factor of a cell pressure, the strength is much the same.
NEAR_PRESSURE = 1.2


@dataclass(frozen=True)
class Calibration:
    """Each value is an array: the best value, and then its value at each position of the `spreads`."""

    law: Law
    origin: str
    as_published: bool = False
    values: Mapping[str, Floats | float] = field(default_factory=dict)
    # For each way of judging the uncertainty, the weights that turn changes into a 95 % half-width.
    spreads: Sequence[Floats] = ()
    # After those positions come this many more: both ends of each held value's own scatter.
    ends: int = 0
    # The RMS error of the fit, on held-out tests where there were any.
    scatter: float = 0.0
    # From the stress that the test applied to the one that the law takes.
    x_factor: float = 1.0
    stress_range: Span | None = None
    # The stress up to which the law holds, of the kind that the test applied.
    stress_limit: float | None = None
    e0_range: Span | None = None
    fines_range: Span | None = None
    soil: Mapping[str, Any] = field(default_factory=dict)
    # The paths, with extension and reversal, to which a material was fitted.
    loadings: frozenset[str] = frozenset()
    # Where the values are a stored fit's.
    fit: Fit | None = None
    # Where they are an estimate from index properties.
    estimated: Mapping[str, EstimatedValue] = field(default_factory=dict)
    # The parameters that the model's own ties gave.
    tied: Sequence[str] = ()

    def best(self) -> dict[str, float]:
        return {name: float(np.ravel(value)[0]) for name, value in self.values.items()}

    def with_values(self, values: Mapping[str, float]) -> Calibration:
        return replace(self, values={**self.values, **values})

    def half_width(self, results: Floats, with_scatter: bool = True) -> Floats:
        """From results in rows, one for each position. NaN if nothing is known of the uncertainty."""
        if not self.spreads:
            return np.full(results.shape[1], np.nan)
        widths, row = [], 1
        for weights in self.spreads:
            changes = (results[row : row + len(weights)] - results[0]) * weights[:, None]
            widths.append(np.sqrt(np.square(changes).sum(axis=0)))
            row += len(weights)
        scatter = _NORMAL_95 * self.scatter if with_scatter else 0
        half_width: Floats = np.hypot(np.max(widths, axis=0), scatter)
        return half_width

    def reach_of_ends(self, results: Floats) -> Reach:
        return reach(results[0], results[len(results) - self.ends :])

    def require(self, *supplied_later: str) -> None:
        if missing := [n for n in self.law.needed if n not in self.values and n not in supplied_later]:
            raise GranfitError(
                f"{self.law.name} still needs {listed(missing, 20)}. Give --set NAME=VALUE for each, "
                "or take them from --soil or --dataset."
            )

    def warn_of_density(self, name: str, void_ratio: float, advice: str = "") -> None:
        if not self.e0_range:
            return
        low, high = self.e0_range
        if not low - _VOID_RATIO_ROUNDING <= void_ratio <= high + _VOID_RATIO_ROUNDING:
            span = f"{low:.3f} to {high:.3f}" if low < high else f"{low:.3f} alone"
            known = "the soil's limits" if self.estimated else "the calibrated densities"
            warn(
                f"{name} = {void_ratio:.3f} is outside {known}, {span}: "
                f"the result is an extrapolation.{advice}"
            )

    def warn_of_fines(self, shares: Floats) -> None:
        low, high = self.fines_range or (0, 1)
        if len(outside := shares[(shares < low - _FINES_ROUNDING) | (shares > high + _FINES_ROUNDING)]):
            warn(
                f"A fines content of {listed(map('{:g}'.format, outside))} is outside the calibrated ones, "
                f"{low:g} to {high:g}: the result is an extrapolation."
            )

    def allows(self, **more: float) -> bool:
        """Whether the law admits these values together, as far as they are known."""
        values = {name: np.reshape(value, (1, 1)) for name, value in (self.best() | more).items()}
        rule = self.law.admissible
        if not rule or not values.keys() >= set(arguments_of(rule)):
            return True
        return bool(np.all(call_with(rule, values)))

    def beyond_cell_pressures(self, cell_pressure: float) -> str | None:
        """In words, if a fit of one density had no triaxial test near it. An oedometer shows no strength."""
        if not (self.fit and self.fit.min_cell_pressure_kpa and self.fit.max_cell_pressure_kpa):
            return None
        low, high = self.fit.min_cell_pressure_kpa, self.fit.max_cell_pressure_kpa
        if low / NEAR_PRESSURE <= cell_pressure <= high * NEAR_PRESSURE:
            return None
        return f"{cell_pressure:.4g} kPa is outside the tests' cell pressures, {low:.0f} to {high:.0f} kPa"

    def warn_outside(self, stresses: Floats) -> None:
        above, below = 1 + _SHARE_OF_STRESS_ROUNDING, 1 - _SHARE_OF_STRESS_ROUNDING
        if self.stress_range:
            low, high = self.stress_range
            outside = stresses[(stresses > above * high) | ((stresses < below * low) & (stresses > 0))]
            if len(outside):
                warn(
                    f"{listed(map('{:g}'.format, outside))} kPa is outside the calibrated stresses, "
                    f"{low:.4g} to {high:.4g} kPa: the result is an extrapolation."
                )
        if self.stress_limit and len(beyond := stresses[stresses > above * self.stress_limit]):
            converted = "" if self.x_factor == 1 else " of vertical stress"
            warn(
                f"{listed(map('{:g}'.format, beyond))} kPa is beyond {self.law.stress_limit}: "
                f"{self.law.name} was found to hold only up to {self.stress_limit:.0f} kPa{converted}."
            )


def evaluate(found: Calibration, x: Floats, **more: Floats | float) -> Floats:
    """A row for the best values, and one for each position of the spreads."""
    values = {name: np.reshape(value, (-1, 1)) for name, value in {**found.values, **more}.items()}
    rows = 1 + sum(map(len, found.spreads)) + found.ends
    result = found.law(np.asarray(x) * found.x_factor, **values)
    return np.broadcast_to(result, (max(rows, len(result)), np.size(x)))


def checked_numbers(option: str, values: Sequence[float], most: float = np.inf) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise GranfitError(f"{option} takes a number or a list of numbers, not {values!r}.") from None
    if not ((array >= 0) & (array <= most) & np.isfinite(array)).all():
        limit = f"from 0 to {most:g}" if np.isfinite(most) else "of 0 or more (compression is positive)"
        raise GranfitError(f"{option} takes numbers {limit}.")
    return array
