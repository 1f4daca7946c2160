"""What is to be fitted: a law, its data, its settings, and the fits that it borrows from."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from granfit._util.typing import Floats
from granfit.data.dataset import Dataset, tests_of
from granfit.data.soils import completed, merge_soils
from granfit.fitting.points.base import Points, Skip
from granfit.fitting.points.compression import to_mean_stress
from granfit.fitting.points.density_groups import DensityGroup
from granfit.fitting.points.families import FAMILIES
from granfit.fitting.points.soil_tests import soil_points
from granfit.fitting.points.whole_soil import name_in_soil
from granfit.fitting.problem.priors import NO_PRIORS, Priors, priors_for
from granfit.fitting.settings import Settings, is_excluded
from granfit.modeling.elements.material_laws import Material
from granfit.modeling.law import Law


@dataclass(frozen=True, eq=False)
class Request:
    """A soil's datasets together, one dataset's series, or the one test `test_id`, as `scope` says.

    `sources` has, for each parameter held at another fit's value, that fit or the reason for its absence.
    """

    law: Law
    scope: str
    datasets: Sequence[Dataset]
    settings: Settings
    test_id: str | None = None
    sources: Mapping[str, Request | str] = field(default_factory=dict)
    # Tests that this fit must know nothing of, by the names that `name_of` gives.
    unseen: frozenset[str] = frozenset()
    # Convert an oedometer's stress although the law does not ask for it, for a fit that borrows from it.
    in_mean_stress: bool = False
    # All that the workspace states of the soil. Without it, only what these datasets state counts.
    soil: Mapping[str, Any] | None = None
    # For a model of one density: which of the soil's tests it takes.
    group: DensityGroup | None = None
    # The optima that were found on these datasets before. Only where no law can change meanwhile.
    searched: dict[Hashable, Floats] | None = None

    @property
    def dataset_ids(self) -> tuple[str, ...]:
        return tuple(dataset.id for dataset in self.datasets)

    def name_of(self, dataset: Dataset, test_id: str) -> str:
        return name_in_soil(dataset.id, test_id) if self.scope == "soil" else test_id

    def test_ids(self) -> Sequence[str]:
        """The tests of one dataset that are asked for, before any is left out."""
        return self.datasets[0].test_ids if self.test_id is None else [self.test_id]

    def points(self) -> Points:
        if self.scope == "soil":
            assert isinstance(self.law, Material)
            group = self.group
            in_group = group.tests if group else None
            of_soil = soil_points(self.datasets, self.unseen, self.law, self.settings, in_group, self.soil)
            of_soil.notes += [group.note] if group and group.note else []
            return of_soil
        (dataset,) = self.datasets
        names = self.test_ids()
        names = [name for name in names if not is_excluded(self.settings, dataset.id, name)]
        tests = {name: tests_of(dataset)[name] for name in names if name not in self.unseen}
        if not tests:
            raise Skip(
                "No test is left to fit." if names else "The study's exclude_tests leaves nothing to fit."
            )
        about = completed(dataset.metadata, self.soil)
        points = FAMILIES[self.law.family].points(about, tests, self.law, self.settings)
        if self.in_mean_stress:
            to_mean_stress(points)
        return points

    def stated_of_the_soil(self) -> Mapping[str, Any]:
        return self.soil or merge_soils(dataset.metadata.soil for dataset in self.datasets)[0][0]

    def priors(self) -> Priors:
        if not self.law.priors and not self.settings.priors:
            return NO_PRIORS
        return priors_for(self.law, self.stated_of_the_soil(), self.settings, self.scope)

    def without(self, names: frozenset[str]) -> Request:
        return replace(self, unseen=self.unseen | names)

    def same_specimens(self, other: Request, names: frozenset[str]) -> frozenset[str]:
        """The other request's names for these tests of this one's."""
        same: set[str] = set()
        for ours in self.datasets:
            test_ids = {test_id for test_id in ours.test_ids if self.name_of(ours, test_id) in names}
            for theirs in other.datasets:
                same.update(other.name_of(theirs, test_id) for test_id in _same_tests(ours, test_ids, theirs))
        return frozenset(same)

    @property
    def in_vertical_stress(self) -> bool:
        converted = self.law.mean_stress or self.in_mean_stress or self.scope == "soil"
        return self.datasets[0].metadata.test_type == "oedometer" and not converted


def _same_tests(ours: Dataset, test_ids: set[str], theirs: Dataset) -> set[str]:
    if theirs.id == ours.id:
        return test_ids
    # Critical states are the ends of triaxial tests, and carry their names.
    kinds = {dataset.metadata.test_type.partition("_")[0] for dataset in (ours, theirs)}
    if kinds != {"critical", "triaxial"}:
        return set()
    return {
        test_id
        for test_id in theirs.test_ids
        if {test_id, f"{theirs.id} {test_id}", test_id.removeprefix(f"{ours.id} ")} & test_ids
    }
