"""One planned fit: what it is fitted to, and an id that changes when its inputs do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

from granfit._util.files import PACKAGE, digest
from granfit._util.fingerprint import code_fingerprint
from granfit.data.index import DatasetFile
from granfit.database.kept import Basis, basis_text, id_of_fit
from granfit.engine.study import Entry
from granfit.fitting.points.density_groups import DensityGroup

# These find model files, word their errors, or serve lmfit's users.
_DECIDING_NO_FIT = (
    "modeling/discovery.py",
    "modeling/failures.py",
    "modeling/helpers.py",
    "modeling/model.py",
    "modeling/portable.py",
    "modeling/snapshot.py",
)


@cache
def method_fingerprint() -> str:
    """Changes with any code that decides a fit's numbers."""
    paths = (path for folder in ("modeling", "fitting") for path in (PACKAGE / folder).rglob("*.py"))
    return code_fingerprint(
        path for path in paths if path.relative_to(PACKAGE).as_posix() not in _DECIDING_NO_FIT
    )


class Subject(NamedTuple):
    """What one parameter set is fitted to: a soil's datasets, one dataset's series, or one test."""

    scope: str
    files: tuple[DatasetFile, ...]
    test_id: str | None = None
    # For a model of one density: which of the soil's tests it takes.
    group: DensityGroup | None = None

    @property
    def soil_id(self) -> str:
        return self.files[0].metadata.soil.id

    @property
    def dataset_id(self) -> str | None:
        return None if self.scope == "soil" else self.files[0].metadata.id


@dataclass(frozen=True)
class Task:
    entry: Entry
    subject: Subject
    # Stands for the study, the model, its settings and the fitting code, and for those of its sources.
    setup: str
    # The facts that the fit and its sources use.
    basis: Basis
    # For each parameter held at another fit's value: that fit, or why there is none.
    sources: dict[str, Task | str] = field(default_factory=dict)
    skip: str | None = None
    # All that the workspace states of the soil.
    soil: Mapping[str, Any] | None = None
    # The label of each model of this run that it may only repeat, by the model's name.
    also_fitted: dict[str, str] | None = None

    @cached_property
    def id_stem(self) -> str:
        borrowed = [source if isinstance(source, str) else source.id_stem for source in self.sources.values()]
        density = [repr(self.subject.group.density.void_ratio)] if self.subject.group else []
        return digest(self.setup, self.subject.scope, repr(self.subject.test_id), *density, *borrowed)

    @cached_property
    def basis_text(self) -> str:
        return basis_text(self.basis)

    @cached_property
    def fit_id(self) -> str:
        return id_of_fit(self.id_stem, self.basis_text)
