"""What a worker is sent: everything that a fit needs, so that it shares no disk with the sender."""

from __future__ import annotations

from typing import NamedTuple

from granfit.engine.plan import Task
from granfit.fitting.result import Fit
from granfit.fitting.settings import Settings
from granfit.modeling.law import ModelFile


class Order(NamedTuple):
    fit_id: str
    model: str
    model_file: ModelFile | None
    dataset_id: str
    dataset_fingerprint: str
    test_id: str | None
    settings: Settings
    sources: dict[str, Order | str]

    def unfitted(self, status: str, reason: str) -> Fit:
        scope = "series" if self.test_id is None else "test"
        return Fit(self.model, self.dataset_id, scope, self.test_id, status, reason)


class Job(NamedTuple):
    """Orders that share their data, with each Parquet file's bytes under its fingerprint."""

    orders: list[Order]
    contents: dict[str, bytes]
    timeout_s: float


def order_for(task: Task) -> Order:
    law, file = task.entry.law, task.dataset
    sources = {name: s if isinstance(s, str) else order_for(s) for name, s in task.sources.items()}
    return Order(
        task.fit_id,
        law.name,
        law.file,
        file.metadata.id,
        file.fingerprint,
        task.test_id,
        task.entry.settings,
        sources,
    )
