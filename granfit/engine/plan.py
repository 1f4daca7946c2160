"""Turn a study into the fits that it asks for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from granfit._util.errors import GranfitError, choose
from granfit._util.files import digest
from granfit.data.index import DatasetFile, DatasetIndex
from granfit.data.metadata import Soil
from granfit.data.soils import calibrating
from granfit.engine.basis import WorkspaceFacts
from granfit.engine.selection import (
    RunFilter,
    by_soil,
    chosen_entries,
    chosen_files,
    is_named,
    selected_files,
)
from granfit.engine.study import Entry, Study, entries_of
from granfit.engine.tasks import Subject, Task, method_fingerprint
from granfit.fitting.points import whole_soil
from granfit.fitting.points.families import meets_alone
from granfit.fitting.settings import Settings, references, require_known_tests
from granfit.modeling.discovery import Registry

_NOT_STAGED = "It has no staged procedure. Use procedure = 'joint' for it."
_NOT_IN_SCOPE = "It is not fitted in this scope. Use scope = '{}'."
_UNIT_SPELLINGS = {"°": "deg", "degree": "deg", "degrees": "deg"}


class Plan(NamedTuple):
    # The tasks of each pair of a label and a dataset, a soil, or a soil at one density.
    pairs: list[list[Task]]
    whole: bool
    # What this run covers, but the study no longer fits in that scope. Earlier fits of it leave the views.
    dropped: Sequence[tuple[Entry, Subject]] = ()
    # Models from Python that the study covers, but that this run was not given. Their fits stay.
    absent: Sequence[str] = ()


def make_plan(
    study: Study,
    index: DatasetIndex,
    registry: Registry,
    only: RunFilter,
    published_soils: Callable[[], list[Soil]] = list,
) -> Plan:
    planner = _Planner(study, index, registry, published_soils)
    entries = chosen_entries(list(planner.entries.values()), only.models, registry)
    for entry in entries:
        require_known_tests(entry.settings, [file.metadata for file in planner.selected.values()])
    chosen = chosen_files(planner.selected, only, index)
    pairs = [
        list(planner.dataset_tasks(entry, file))
        for file in chosen
        for entry in entries
        if meets_alone(entry.law, file.metadata)
    ]
    soils = by_soil(chosen)
    is_about_one_soil = len(soils) == 1 and (bool(only.soils) or all(entry.only_soils for entry in entries))
    for entry in entries:
        by_name = is_named(entry, only.models)
        # Most soils have only compression tests, and would each get the same refusal.
        insists = entry.only_soils and (entry.holds_by_name or is_about_one_soil)
        wanted = [files for files in soils.values() if insists or _is_sheared(files)]
        pairs += [[task] for files in wanted for task in planner.soil_tasks(entry, files, by_name)]
    if not (pairs := [pair for pair in pairs if pair]):
        raise GranfitError(
            "None of these models describes any of these datasets. Compare the families in `granfit models` "
            "with the test types in `granfit datasets`."
        )
    pairs = [[_unless_repeating(task, entries, study, only) for task in pair] for pair in pairs]
    dropped = list(planner.out_of_scope(entries, chosen))
    return Plan(pairs, whole=not any(only), dropped=dropped, absent=_covered_but_absent(study, registry))


def _covered_but_absent(study: Study, registry: Registry) -> list[str]:
    patterns = [entry.model for entry in study.models] or ["*"]
    absent = [name for name in registry.absent if name not in registry.laws]
    return [name for name in absent if any(fnmatchcase(name, pattern) for pattern in patterns)]


def _unless_repeating(task: Task, entries: list[Entry], study: Study, only: RunFilter) -> Task:
    """The worker is to skip a fit that only repeats another of this run, unless it was asked for by name."""
    entry = task.entry
    if not entry.law.repeats or task.skip or task.sources:
        return task
    also_fitted = {
        other.law.name: other.label
        for other in entries
        if other.law.name in entry.law.repeats
        and other.settings_json == entry.settings_json
        and task.subject.scope in other.law.scopes
    }
    if not also_fitted or is_named(entry, [*only.models, *(declared.model for declared in study.models)]):
        return task
    return replace(task, setup=digest(task.setup, *also_fitted.values()), also_fitted=also_fitted)


def _is_sheared(files: Sequence[DatasetFile]) -> bool:
    return whole_soil.has_triaxial_tests(calibrating([file.metadata for file in files]))


def _whole_soil(files: Sequence[DatasetFile]) -> Subject:
    taken = {about.id for about in calibrating([file.metadata for file in files])}
    in_order = sorted(files, key=lambda file: file.metadata.id)
    return Subject("soil", tuple(file for file in in_order if file.metadata.id in taken))


class _Planner:
    def __init__(
        self, study: Study, index: DatasetIndex, registry: Registry, published_soils: Callable[[], list[Soil]]
    ) -> None:
        self.study, self.registry = study, registry
        self.entries = entries_of(study, registry)
        self.selected = selected_files(study, index)
        self.selected_by_soil = by_soil(list(self.selected.values()))
        self.all_by_soil = by_soil(list(index.files.values()))
        self._facts = WorkspaceFacts(self.all_by_soil, registry, published_soils)

    def dataset_tasks(self, entry: Entry, file: DatasetFile) -> Iterator[Task]:
        law, settings, series = entry.law, entry.settings, Subject("series", (file,))
        if settings.scope == "soil" and "soil" in law.scopes:
            return
        asked = ("series", "test") if settings.scope == "both" else (settings.scope,)
        scopes = [s for s in asked if s in law.scopes and (s == "series" or settings.procedure == "joint")]
        if settings.procedure == "staged" and not law.staged:
            yield self._task(entry, series, skip=_NOT_STAGED)
        elif not scopes:
            mend = "series" if "test" in asked and "series" in law.scopes else law.scopes[0]
            yield self._task(entry, series, skip=_NOT_IN_SCOPE.format(mend))
        else:
            if "series" in scopes:
                yield self._task(entry, series)
            if "test" in scopes:
                yield from (self._task(entry, Subject("test", (file,), test)) for test in file.metadata.tests)

    def soil_tasks(self, entry: Entry, chosen: list[DatasetFile], by_name: bool) -> list[Task]:
        """`chosen` has the soil's datasets that this run takes."""
        law, settings, subject = entry.law, entry.settings, _whole_soil(chosen)
        if "soil" not in law.scopes or not subject.files:
            return []
        is_part = subject != _whole_soil(self.selected_by_soil[subject.soil_id])
        # A run of one dataset is not to replace the whole soil's calibration unasked.
        if is_part and not (entry.only_soils and by_name):
            return []
        if settings.scope not in ("both", "soil"):
            return [self._task(entry, subject, skip=_NOT_IN_SCOPE.format("soil"))] if entry.only_soils else []
        if settings.procedure == "staged":
            return [self._task(entry, subject, skip=_NOT_STAGED)] if entry.only_soils else []
        if entry.refusal:
            return [self._task(entry, subject, skip=entry.refusal)]
        return [self._task(entry, part) for part in self._by_density(entry, subject)]

    def _by_density(self, entry: Entry, soil: Subject) -> list[Subject]:
        """The whole soil if the model covers all densities, or if no test makes a group."""
        groups = self._facts.density_groups(entry, soil.files) if entry.law.one_density else []
        return [soil._replace(group=group) for group in groups] or [soil._replace(group=None)]

    def out_of_scope(
        self, entries: list[Entry], chosen: list[DatasetFile]
    ) -> Iterator[tuple[Entry, Subject]]:
        """The datasets of a model that is now fitted only to soils, and the other way round."""
        soils = [files for name, files in by_soil(chosen).items() if files == self.selected_by_soil[name]]
        for entry in (entry for entry in entries if "soil" in entry.law.scopes):
            if entry.settings.scope == "soil":
                yield from ((entry, Subject("series", (file,))) for file in chosen)
            elif entry.settings.scope != "both" or entry.settings.procedure == "staged":
                yield from ((entry, Subject("soil", tuple(files))) for files in soils)

    def _task(
        self, entry: Entry, subject: Subject, skip: str | None = None, via: tuple[str, ...] = ()
    ) -> Task:
        if entry.label in via:
            raise GranfitError(f"{' and '.join(via)} take parameters from each other. Fix one at a number.")
        sources: dict[str, Task | str] = {}
        for name, (label, parameter) in (
            {} if entry.refusal else references(entry.law, entry.settings)
        ).items():
            try:
                upstream = self._upstream(entry, name, label, parameter)
            except GranfitError as error:
                # A slip in the study stops the run. One in a model file stops only that model.
                if name in entry.settings.fixed or not entry.law.file:
                    raise
                sources[name] = f"Mend `fixed` of {name} in {entry.law.file.path}. {error}"
                continue
            theirs = self._upstream_subject(upstream, subject, name)
            sources[name] = (
                theirs if isinstance(theirs, str) else self._task(upstream, theirs, via=(*via, entry.label))
            )
        lenders = [source for source in sources.values() if isinstance(source, Task)]
        own = self._facts.basis(entry, subject.files, subject.scope, subject.test_id, lends=bool(via))
        basis = self._facts.joined([own, *(lender.basis for lender in lenders)])
        soil = self._facts.stated[subject.soil_id]
        return Task(entry, subject, self._setup(entry, subject, lenders), basis, sources, skip, soil)

    def _setup(self, entry: Entry, subject: Subject, lenders: Sequence[Task]) -> str:
        model = (self.study.name, entry.label, entry.law.fingerprint, entry.settings_json)
        # A calibration on a part of a soil's datasets is never to stand in for one on all of them.
        offered = _whole_soil(self.all_by_soil[subject.soil_id]) if subject.scope == "soil" else subject
        left_out = len(offered.files) - len(subject.files)
        return digest(*model, str(left_out), method_fingerprint(), *(lender.setup for lender in lenders))

    def _upstream(self, dependent: Entry, name: str, label: str, parameter: str) -> Entry:
        if label not in self.entries:
            choose("model", label, (*self.entries, *self.registry.laws))
        upstream = self.entries.get(label) or Entry(label, self.registry[label], Settings())
        ours = dependent.law.terms[name].unit
        theirs = upstream.law.terms[choose(f"parameter of {label}", parameter, upstream.law.terms)].unit
        if _UNIT_SPELLINGS.get(ours, ours) != _UNIT_SPELLINGS.get(theirs, theirs):
            raise GranfitError(
                f"{dependent.label}.{name} ({ours or 'no unit'}) cannot take {label}.{parameter} "
                f"({theirs or 'no unit'}): their units differ. `granfit models {upstream.law.name}` lists "
                "its derived values too."
            )
        return upstream

    def _upstream_subject(self, upstream: Entry, subject: Subject, name: str) -> Subject | str:
        """The dependent fit's own data, or else the soil's one other dataset; or why there is none."""
        law, soil_id = upstream.law, subject.soil_id
        scopes_asked = (subject.scope, upstream.settings.scope)
        if "soil" in law.scopes and ("soil" in scopes_asked or list(law.scopes) == ["soil"]):
            whole = subject if subject.scope == "soil" else _whole_soil(self.selected_by_soil[soil_id])
            if not whole.files:
                return f"The soil {soil_id} has no tests for {upstream.label}."
            parts = [whole] if law.one_density and whole.group else self._by_density(upstream, whole)
            if len(parts) > 1:
                return f"{upstream.label} gives a value for each density. Fix {name} at a number."
            return parts[0]
        met = [file for file in subject.files if meets_alone(law, file.metadata)]
        met = met or [file for file in self.all_by_soil[soil_id] if meets_alone(law, file.metadata)]
        if len(met) > 1:
            met = [file for file in met if file.metadata.id in self.selected] or met
        if len(met) != 1:
            mend = "Select one of them in the study." if met else "Import one with the same soil id."
            return f"The soil {soil_id} has {len(met)} datasets for a {law.family} model. {mend}"

        files, tests = (met[0],), list(met[0].metadata.tests)
        if subject.scope == "test" and files == subject.files and "test" in law.scopes:
            return subject
        if "series" in law.scopes:
            return Subject("series", files)
        if len(tests) > 1:
            return (
                f"{upstream.label} gives a value for each test, not one for the series. "
                f"Fix {name} at a number."
            )
        return Subject("test", files, tests[0])
