"""A study that was given no name is the study `default`, and takes the place of all that it showed."""

from __future__ import annotations

from granfit._util.errors import listed, warn
from granfit.data.index import DatasetIndex
from granfit.database.store import Database
from granfit.engine.plan import Plan
from granfit.engine.study import Study


def warn_if_it_hides_fits(database: Database, study: Study, plan: Plan, index: DatasetIndex) -> None:
    """A plain run states nothing but perhaps a timeout, and a filtered one hides nothing."""
    stated = study.model_fields_set - {"timeout_s"}
    if not plan.whole or not stated or "name" in stated:
        return
    planned = {
        (task.entry.label, task.subject.dataset_id or task.subject.soil_id)
        for pair in plan.pairs
        for task in pair
    }
    present = {*index.files, *(file.metadata.soil.id for file in index.files.values())}
    hidden = [
        (label, subject)
        for label, base_model, subject in database.shown_fits(study.name)
        if (label, subject) not in planned and base_model not in plan.absent and subject in present
    ]
    if hidden:
        labels, subjects = (sorted(set(names)) for names in zip(*hidden, strict=True))
        warn(
            f"This study has no name, so it replaces the study {study.name}, and the views lose "
            f"{len(hidden)} fit(s) of {listed(labels)} to {listed(subjects, 3)}. They stay stored, and a run "
            "that asks for them shows them again. To keep them in view, give Study(name=…), or add to them "
            "with workspace.run(models=[…], datasets=[…])."
        )
