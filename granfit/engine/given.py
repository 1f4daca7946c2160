"""Models that a run is given as objects. Each joins the run's registry, and from then on goes by its name."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any

from granfit._util.errors import GranfitError
from granfit.data.index import DatasetIndex
from granfit.engine.selection import RunFilter, types_of_test
from granfit.engine.study import Study
from granfit.modeling.any_model import law_of
from granfit.modeling.discovery import Registry, remember
from granfit.modeling.law import GIVEN_IN_PYTHON, Law


def by_name(
    study: Study, only: RunFilter, index: DatasetIndex, registry: Registry
) -> tuple[Study, RunFilter]:
    """The study and the filter with a name in place of each object."""
    models: list[Any] = [*(entry.model for entry in study.models), *only.models]
    names = models
    if not all(isinstance(model, str) for model in models):
        test_types = types_of_test(study, index, only)
        test_type = test_types.pop() if len(test_types) == 1 else None
        names = [
            model if isinstance(model, str) else _register(law_of(model, registry, test_type), registry)
            for model in models
        ]
    _require_at_hand(names, registry)
    entries = [
        entry.model_copy(update={"model": name}) for entry, name in zip(study.models, names, strict=False)
    ]
    named = study.model_copy(update={"models": tuple(entries)}) if entries else study
    return named, only._replace(models=names[len(entries) :])


def _require_at_hand(names: Sequence[str], registry: Registry) -> None:
    for name in names:
        if name in registry.absent and name not in registry.laws:
            raise GranfitError(
                f"The model {name} was declared in Python, so a run needs the model itself and not its "
                "name. Give it as workspace.run(models=[…]), or save it in registry/."
            )


def _register(law: Law, registry: Registry) -> str:
    known = registry.laws.get(law.name)
    if known and law.file and known.fingerprint == law.fingerprint:
        return law.name
    given = _as_it_is_now(law)
    if known and known.fingerprint != given.fingerprint:
        holder = known.file.path if known.file else "another model of this run"
        raise GranfitError(f"The model name {law.name!r} is taken by {holder}. Give yours another name.")
    registry.laws[law.name] = given
    remember(given)
    return law.name


def _as_it_is_now(law: Law) -> Law:
    if law.file:
        given, fingerprint = copy(law), law.fingerprint.removeprefix(GIVEN_IN_PYTHON)
    else:
        from granfit.modeling.snapshot import law_in, take_snapshot

        snapshot = take_snapshot(law)
        given, fingerprint = law_in(snapshot), snapshot.fingerprint
        given.snapshot = snapshot
    vars(given)["fingerprint"] = GIVEN_IN_PYTHON + fingerprint
    return given
