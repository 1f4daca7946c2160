"""A planned fit's basis: the facts that it will use of each dataset, with their present values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from granfit.data.facts import DATASET_ID, OF_WORKSPACE, Facts, facts_of_dataset, facts_of_soil
from granfit.data.index import DatasetFile
from granfit.data.metadata import Soil
from granfit.data.soils import merge_soils
from granfit.database.kept import Basis, facts_of_workspace
from granfit.engine.study import Entry
from granfit.fitting.facts import USED_BY_DENSITY_GROUPS, used_by_family, used_by_law, used_by_priors
from granfit.fitting.points.density_groups import DensityGroup, density_groups
from granfit.modeling.discovery import Registry


class WorkspaceFacts:
    """Only the datasets that a run covers are read."""

    def __init__(
        self,
        by_soil: Mapping[str, Sequence[DatasetFile]],
        registry: Registry,
        published_soils: Callable[[], list[Soil]],
    ) -> None:
        self._by_soil, self._registry, self._published_soils = by_soil, registry, published_soils
        self._files = {file.metadata.id: file for files in by_soil.values() for file in files}
        self._of_datasets: dict[str, Facts] = {}
        self._of_soils: dict[str, Facts] = {}
        self._used_by_laws: dict[str, list[str]] = {}
        self._groups: dict[tuple[str, ...], list[DensityGroup]] = {}

    @cached_property
    def stated(self) -> dict[str, dict[str, Any]]:
        """As the view `soils` has it: e_max may stand with a grading, or in a published table."""
        own = (file.metadata.soil for file in self._files.values())
        return {soil["id"]: soil for soil in merge_soils([*self._published_soils(), *own])[0]}

    def basis(
        self, entry: Entry, files: Sequence[DatasetFile], scope: str, test_id: str | None, lends: bool
    ) -> Basis:
        law, soil_id = entry.law, files[0].metadata.soil.id
        if entry.label not in self._used_by_laws:
            self._used_by_laws[entry.label] = list(used_by_law(law, entry.settings))
        shared = self._used_by_laws[entry.label]
        if law.priors or law.properties_checked:
            shared = [*shared, *used_by_priors(law, entry.settings, scope, self.stated[soil_id])]
        if law.one_density:
            shared = [*shared, *USED_BY_DENSITY_GROUPS]
        basis = {}
        for file in files:
            used = [*shared, *used_by_family(law, file.metadata, scope, test_id, lends)]
            basis[file.metadata.id] = {name: self._value(file, name) for name in used}
        return basis

    def density_groups(self, entry: Entry, files: Sequence[DatasetFile]) -> list[DensityGroup]:
        key = (entry.settings_json, *(file.metadata.id for file in files))
        if key not in self._groups:
            stated = self.stated[files[0].metadata.soil.id]
            self._groups[key] = density_groups([file.load() for file in files], stated, entry.settings)
        return self._groups[key]

    def joined(self, bases: Sequence[Basis]) -> Basis:
        """A fit rests on all that the fits rest on from which it borrows."""
        joined: dict[str, Facts] = {}
        for basis in bases:
            for dataset_id, used in basis.items():
                joined[dataset_id] = joined.get(dataset_id, {}) | used
        # Critical states are matched with their triaxial tests by names that may hold a dataset's id.
        if len(joined) > 1 and any(
            self._files[name].metadata.test_type == "critical_state" for name in joined
        ):
            return {name: used | {DATASET_ID: name} for name, used in joined.items()}
        return joined

    def _value(self, file: DatasetFile, name: str) -> Any:
        about, soil_id = file.metadata, file.metadata.soil.id
        if not name.startswith(OF_WORKSPACE):
            if about.id not in self._of_datasets:
                of_soil = facts_of_soil(about, self.stated[soil_id])
                self._of_datasets[about.id] = facts_of_dataset(about, file.readings) | of_soil
            return self._of_datasets[about.id].get(name)
        if soil_id not in self._of_soils:
            datasets, laws = [one.metadata for one in self._by_soil[soil_id]], self._registry.laws.values()
            self._of_soils[soil_id] = facts_of_workspace(self.stated[soil_id], datasets, laws)
        return self._of_soils[soil_id].get(name)
