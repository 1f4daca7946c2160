"""A soil's tests in groups of one density, for the models that know no void ratio.

The drained triaxial tests make the groups. Each other test joins every group that is near enough to it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple, Protocol, TypeVar

from granfit._util.errors import GranfitError
from granfit.data.dataset import Dataset
from granfit.fitting.points.element_tests import SAME_PRESSURE, cell_pressure
from granfit.fitting.points.soil_tests import (
    WITHIN_RELATIVE_DENSITY,
    WITHIN_VOID_RATIO,
    named_tests,
    usable_experiments,
)
from granfit.fitting.result import Density
from granfit.fitting.settings import Settings

_ROUNDING = 1e-9
_OPTIONS = ("--relative-density", "--void-ratio")


class TestStart(NamedTuple):
    """A test at its first fitted reading."""

    name: str
    void_ratio: float
    # None for any test but a drained triaxial compression.
    cell_pressure_kpa: float | None


class AtOneDensity(Protocol):
    @property
    def density(self) -> Density: ...


Group = TypeVar("Group", bound=AtOneDensity)


@dataclass(frozen=True)
class DensityGroup:
    density: Density
    # Each as `name_in_soil` gives it: the dataset's id, a space, and the test's.
    tests: tuple[str, ...]
    # The lowest and the highest of its drained triaxial tests.
    cell_pressures_kpa: tuple[float, float]
    # Names the tests that are in none of the soil's groups.
    note: str = ""

    def as_fields(self) -> dict[str, Any]:
        """As a `Fit` has them."""
        lowest, highest = self.cell_pressures_kpa
        return self.density._asdict() | {"min_cell_pressure_kpa": lowest, "max_cell_pressure_kpa": highest}


def density_groups(
    datasets: Sequence[Dataset], soil: Mapping[str, Any], settings: Settings | None = None
) -> list[DensityGroup]:
    """From loose to dense; none without a drained triaxial test. `soil` has what is stated of the soil."""
    starts = []
    for experiment in usable_experiments(datasets, settings or Settings()):
        test = experiment.test
        pressure = float(cell_pressure(test)) if set(test.loadings()) == {"drained"} else None
        starts.append(TestStart(experiment.name, float(test.e_start), pressure))
    groups = group_by_density(starts, soil)
    grouped = {name for group in groups for name in group.tests}
    if not (apart := [start for start in starts if start.name not in grouped]):
        return groups
    low, high = (f"{pick(start.void_ratio for start in apart):.2f}" for pick in (min, max))
    note = (
        f"Left out (no drained triaxial test is near e = {low if low == high else f'{low} to {high}'}): "
        f"{named_tests([start.name for start in apart], datasets)}."
    )
    return [DensityGroup(one.density, one.tests, one.cell_pressures_kpa, note) for one in groups]


def group_by_density(starts: Sequence[TestStart], soil: Mapping[str, Any]) -> list[DensityGroup]:
    within = _half_width(soil)
    drained = [start for start in starts if start.cell_pressure_kpa is not None]
    drained.sort(key=lambda start: (-start.void_ratio, start.name))
    groups = []
    for series in _best_split(drained, 2 * within):
        void_ratios = [start.void_ratio for start in series]
        # The mean, unless that is too far from the loosest or the densest test.
        middle = min(max(fmean(void_ratios), void_ratios[0] - within), void_ratios[-1] + within)
        others = [
            start
            for start in starts
            if start.cell_pressure_kpa is None and abs(start.void_ratio - middle) <= within + _ROUNDING
        ]
        names, pressures = sorted(start.name for start in (*series, *others)), _cell_pressures(series)
        groups.append(DensityGroup(density_at(middle, soil), tuple(names), (pressures[0], pressures[-1])))
    return groups


def _best_split(drained: Sequence[TestStart], widest: float) -> list[Sequence[TestStart]]:
    """Cut tests that are in order of density into the fewest series that are no wider than `widest`.

    Of those splits it takes the one with the most cell pressures in each series, since they decide how
    stiffness grows with stress; and then the one with the least scatter of void ratio.
    """
    # For the first 0, 1, 2… tests: the cost of their best split, and its series.
    best: list[tuple[tuple[int, int, float], list[Sequence[TestStart]]]] = [((0, 0, 0.0), [])]
    for end in range(1, len(drained) + 1):
        candidates = []
        for first, ((count, pressures, scatter), earlier) in enumerate(best):
            series = drained[first:end]
            if series[0].void_ratio - series[-1].void_ratio <= widest + _ROUNDING:
                cost = (count + 1, pressures - _count_pressures(series), scatter + _scatter(series))
                candidates.append((cost, [*earlier, series]))
        best.append(min(candidates, key=lambda candidate: candidate[0]))
    return best[-1][1]


def _cell_pressures(series: Sequence[TestStart]) -> list[float]:
    return sorted(start.cell_pressure_kpa for start in series if start.cell_pressure_kpa is not None)


def _count_pressures(series: Sequence[TestStart]) -> int:
    return 1 + sum(higher > SAME_PRESSURE * lower for lower, higher in pairwise(_cell_pressures(series)))


def _scatter(series: Sequence[TestStart]) -> float:
    mean = fmean(start.void_ratio for start in series)
    return sum((start.void_ratio - mean) ** 2 for start in series)


def _limits(soil: Mapping[str, Any]) -> tuple[float, float] | None:
    e_min, e_max = soil.get("e_min"), soil.get("e_max")
    return None if e_min is None or e_max is None or e_max <= e_min else (e_min, e_max)


def _half_width(soil: Mapping[str, Any]) -> float:
    """As a void ratio."""
    limits = _limits(soil)
    return WITHIN_RELATIVE_DENSITY * (limits[1] - limits[0]) if limits else WITHIN_VOID_RATIO


def density_at(void_ratio: float, soil: Mapping[str, Any]) -> Density:
    limits = _limits(soil)
    return Density(void_ratio, (limits[1] - void_ratio) / (limits[1] - limits[0]) if limits else None)


def density_of(row: Mapping[str, Any]) -> Density:
    """From a row of a view that has such fits."""
    return Density(row["void_ratio"], row["relative_density"])


def choose_group(
    groups: Sequence[Group],
    soil: Mapping[str, Any],
    relative_density: float | None = None,
    void_ratio: float | None = None,
    options: tuple[str, str] = _OPTIONS,
) -> Group:
    """The only group, or the nearest to a density that it serves. `options` names the two in errors."""
    soil_id = soil.get("soil_id") or soil["id"]
    if not groups:
        raise GranfitError(f"The soil {soil_id} has no drained triaxial test that can be used. Import one.")
    densities = "; ".join(str(group.density) for group in groups)
    wanted = void_ratio_named(soil, relative_density, void_ratio, options)
    if wanted is None:
        if len(groups) == 1:
            return groups[0]
        raise GranfitError(
            f"One parameter set serves one density, and {soil_id} was tested at {len(groups)}: {densities}. "
            f"Choose with {' or '.join(options) if _limits(soil) else options[1]}."
        )
    nearest = min(groups, key=lambda group: abs(group.density.void_ratio - wanted))
    if abs(nearest.density.void_ratio - wanted) > _half_width(soil) + _ROUNDING:
        within = WITHIN_RELATIVE_DENSITY if _limits(soil) else WITHIN_VOID_RATIO
        raise GranfitError(
            f"No tests of {soil_id} are within {within} of {density_at(wanted, soil)}. "
            f"Choose a density at which it was tested: {densities}."
        )
    return nearest


def void_ratio_named(
    soil: Mapping[str, Any],
    relative_density: float | None,
    void_ratio: float | None,
    options: tuple[str, str] = _OPTIONS,
) -> float | None:
    if relative_density is None:
        if void_ratio is not None and not 0 < void_ratio < float("inf"):
            raise GranfitError(f"{options[1]} must be a number above 0, not {void_ratio:g}.")
        return void_ratio
    if void_ratio is not None:
        raise GranfitError(f"Give {options[0]} or {options[1]}, not both.")
    # A specimen can be a little looser or denser than the index tests.
    if not -0.5 <= relative_density <= 1.5:
        raise GranfitError(f"{options[0]} is a fraction, such as 0.65 for 65 %, not {relative_density:g}.")
    if not (limits := _limits(soil)):
        raise GranfitError(
            f"A relative density needs the soil's e_min and e_max, which are not both stated. "
            f"Give {options[1]}, or state them with `granfit edit`."
        )
    return limits[1] - relative_density * (limits[1] - limits[0])
