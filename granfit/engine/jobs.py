"""What a worker is sent: everything that a fit needs, so that it shares no disk with the sender."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from granfit.fitting.points.density_groups import DensityGroup
from granfit.fitting.result import Fit
from granfit.fitting.settings import Settings
from granfit.modeling.law import ModelFile, Snapshot

# A worker has no use for the planner, which would load the database's library too.
if TYPE_CHECKING:
    from granfit.engine.tasks import Task


class FitSpec(NamedTuple):
    fit_id: str
    model: str
    code: ModelFile | Snapshot | None
    scope: str
    soil_id: str
    # The fingerprint of each dataset, by its id.
    datasets: dict[str, str]
    test_id: str | None
    settings: Settings
    sources: dict[str, FitSpec | str]
    soil: Mapping[str, Any] | None
    also_fitted: dict[str, str] | None = None
    group: DensityGroup | None = None

    def unfitted(self, status: str, reason: str) -> Fit:
        dataset_id = None if self.scope == "soil" else next(iter(self.datasets))
        about = {"soil_id": self.soil_id, **(self.group.as_fields() if self.group else {})}
        return Fit(self.model, dataset_id, self.scope, self.test_id, status, reason, **about)


class Job(NamedTuple):
    """Fits that share their data, with each Parquet file's bytes under its fingerprint."""

    specs: list[FitSpec]
    contents: dict[str, bytes]
    timeout_s: float


def spec_of(task: Task) -> FitSpec:
    law, subject = task.entry.law, task.subject
    sources = {name: s if isinstance(s, str) else spec_of(s) for name, s in task.sources.items()}
    return FitSpec(
        task.fit_id,
        law.name,
        law.file or law.snapshot,
        subject.scope,
        subject.soil_id,
        {file.metadata.id: file.fingerprint for file in subject.files},
        subject.test_id,
        task.entry.settings,
        sources,
        task.soil,
        task.also_fitted,
        subject.group,
    )
