"""The datasets and models that a study selects, and the part of them that one run takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from granfit._util.errors import GranfitError, matching
from granfit.data.index import DatasetFile, DatasetIndex
from granfit.data.soil_names import SoilNames
from granfit.engine.study import Entry, Study, admits
from granfit.modeling.discovery import Registry


class RunFilter(NamedTuple):
    """The patterns that keep one run to a part of its study."""

    datasets: Sequence[str] = ()
    # Names and patterns; and laws, until `given.by_name` has put their names in their place.
    models: Sequence[Any] = ()
    soils: Sequence[str] = ()
    mine: bool = False


def types_of_test(study: Study, index: DatasetIndex, only: RunFilter) -> set[str]:
    return {file.metadata.test_type for file in chosen_files(selected_files(study, index), only, index)}


def chosen_entries(entries: list[Entry], patterns: Sequence[str], registry: Registry) -> list[Entry]:
    names = [name for entry in entries for name in (entry.label, entry.law.name)]
    wanted = set(matching("model", patterns, names, registry.problems) if patterns else names)
    return [entry for entry in entries if {entry.label, entry.law.name} & wanted]


def is_named(entry: Entry, patterns: Sequence[str]) -> bool:
    """Whether this run asks for the model itself, and not for a pattern that happens to match it."""
    return entry.label in patterns or entry.law.name in patterns


def with_soil_ids(study: Study, index: DatasetIndex, only: RunFilter) -> RunFilter:
    """Puts its id in the place of each soil's name. Patterns stay as they are."""
    if not only.soils:
        return only
    files = chosen_files(selected_files(study, index), only._replace(soils=()), index)
    names = SoilNames.of(file.metadata.soil for file in index.files.values())
    soils = [names.one(name, by_soil(files)) if names.called(name) else name for name in only.soils]
    return only._replace(soils=soils)


def chosen_files(selected: dict[str, DatasetFile], only: RunFilter, index: DatasetIndex) -> list[DatasetFile]:
    files = [selected[name] for name in matching("dataset", only.datasets or ["*"], selected, index.problems)]
    if only.mine and not (files := [file for file in files if not file.bundled]):
        raise GranfitError(
            "--mine leaves no dataset to fit. Leave it out, or add data with `granfit import`."
        )
    if not only.soils:
        return files
    soils = matching("soil", only.soils, by_soil(files), index.problems)
    return [file for file in files if file.metadata.soil.id in soils]


def by_soil(files: Sequence[DatasetFile]) -> dict[str, list[DatasetFile]]:
    soils: dict[str, list[DatasetFile]] = {}
    for file in files:
        soils.setdefault(file.metadata.soil.id, []).append(file)
    return soils


def selected_files(study: Study, index: DatasetIndex) -> dict[str, DatasetFile]:
    names = matching("dataset", study.datasets or ["*"], index.files, index.problems)
    left_out = matching("dataset", study.exclude_datasets, index.files, index.problems)
    for key in ("soil_id", "material"):
        values = [
            getattr(file.metadata.soil, key.removeprefix("soil_")).lower() for file in index.files.values()
        ]
        matching(key, [pattern.lower() for pattern in getattr(study.where, key)], values)
    files = {n: index[n] for n in names if n not in left_out and admits(study.where, index[n].metadata)}
    if not files:
        raise GranfitError(
            f"The study {study.name} selects no dataset. `granfit datasets` lists them, and `granfit fetch` "
            "gets measured ones."
        )
    return files
