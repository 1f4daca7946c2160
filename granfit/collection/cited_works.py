"""Find the works behind datasets and soils: their data, their published values and their models."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from granfit._util.errors import GranfitError, listed, matching, warn
from granfit.data import parquet
from granfit.data.citation import Citation, doi_in
from granfit.data.citation_text import NO_SOURCE
from granfit.data.index import DatasetFile, DatasetIndex, scan_datasets
from granfit.data.published import Paper, own_papers, read_papers
from granfit.data.soil_names import SoilNames
from granfit.database.store import Database

_FITTED = """
SELECT DISTINCT d.dataset_id, f.base_model FROM fits f JOIN fit_datasets d USING (fit_id)
WHERE f.status = 'ok'
"""
_YEAR = r"\(\d{4}[a-z]?\)"


class Use(NamedTuple):
    """What a work is cited for, such as "Data" and a dataset's id."""

    purpose: str
    subject: str


@dataclass
class Reference:
    """One work. `note` is its free text, which is kept only if the citation has no title."""

    citation: Citation
    note: str | None = None
    uses: list[Use] = field(default_factory=list)

    @property
    def identity(self) -> str:
        """The same for every mention of one work."""
        work = self.citation
        if work.doi:
            return work.doi.lower()
        parts = (*work.authors[:1], work.year, work.title or self.note, work.journal, work.volume, work.url)
        return "|".join(str(part or "") for part in parts).casefold()

    @property
    def doi(self) -> str | None:
        return self.citation.doi or doi_in(self.note or "")


def references_of(
    workspace: Path, database: Database, datasets: Collection[str], soils: Collection[str], mine: bool
) -> list[Reference]:
    """For the datasets and soils that the patterns match, or with none for the whole workspace."""
    index, papers = scan_datasets(workspace), read_papers(workspace)[0]
    described = [file.metadata.soil for file in index.files.values()]
    known = SoilNames.of([*described, *(one.soil for paper in papers for one in paper.soils)])
    if not (datasets or soils):
        files = [file for file in index.files.values() if not (mine and file.bundled)]
        files.sort(key=lambda file: file.bundled)
        return collect(database, index, files, own_papers(workspace) if mine else papers, papers)
    # A soil is understood in place of a dataset, unless a dataset has that id.
    as_soils = [name for name in datasets if name not in index.files and known.called(name)]
    names = matching("dataset", [name for name in datasets if name not in as_soils], index.files)
    chosen = known.matching([*soils, *as_soils])
    files = [file for name, file in index.files.items() if name in names or file.metadata.soil.id in chosen]
    if mine:
        raise GranfitError("--mine narrows the whole workspace. Leave it out, or name no dataset or soil.")
    return collect(database, index, files, narrowed(papers, chosen), papers)


def narrowed(papers: Iterable[Paper], soil_ids: Collection[str]) -> list[Paper]:
    """The papers that speak of these soils, with these soils only."""
    own = ((paper, tuple(soil for soil in paper.soils if soil.id in soil_ids)) for paper in papers)
    return [paper.model_copy(update={"soils": soils}) for paper, soils in own if soils]


def collect(
    database: Database,
    index: DatasetIndex,
    files: list[DatasetFile],
    tables: list[Paper],
    known: list[Paper],
) -> list[Reference]:
    """`tables` are cited for their values. Free text that names one of the `known` takes its citation."""
    found = [reference for file in files for reference in _of_dataset(file, index, known)]
    found += [reference for paper in tables for reference in _of_table(paper)]
    found += _of_models(database, files, tables, known)
    if unknown := [use.subject for one in found for use in one.uses if _lacks_source(one)]:
        warn(
            f"No source is stated for {listed(unknown)}. Give one with "
            f'`granfit edit {unknown[0]} --set source="…"`, or with --set doi=…'
        )
    return _joined(found)


def _lacks_source(reference: Reference) -> bool:
    return reference.citation == Citation() and (reference.note or "").startswith(NO_SOURCE)


def _reference(citation: Citation | None, text: str, purpose: str, subject: str) -> Reference:
    work = (citation or Citation()).model_copy(update={"figure": None})
    if citation and citation.figure:
        subject = f"{subject} ({citation.figure})"
    is_needless = work.title or (work != Citation() and (text.startswith(NO_SOURCE) or _repeats(text, work)))
    return Reference(work, None if is_needless else " ".join(text.split()), [Use(purpose, subject)])


def _repeats(text: str, work: Citation) -> bool:
    """Whether free text has no word that the citation lacks."""
    parts = (*work.authors, work.year, work.journal, work.booktitle, "et al")
    return set(re.findall(r"\w+", text)) <= set(re.findall(r"\w+", " ".join(map(str, filter(None, parts)))))


def _of_dataset(file: DatasetFile, index: DatasetIndex, known: list[Paper]) -> Iterator[Reference]:
    about = file.metadata
    purpose = "Computed curves" if about.provenance == "reconstructed" else "Data"
    origins = [] if about.citation else parquet.decode_origins(file.content(), str(file.path))
    parents = [index.files.get(origin.name) for origin in origins if origin.kind == "dataset"]
    # Critical states are cited by the tests that they were taken from.
    for stated in [parent.metadata for parent in parents if parent] if parents and all(parents) else [about]:
        paper = None if stated.citation else _paper_named(stated.source, known)
        work = paper or stated
        yield _reference(work.citation, work.source, purpose, about.id)
    if about.soil.reference:
        yield _reference(None, about.soil.reference, "Soil", about.soil.id)


def _paper_named(text: str, papers: list[Paper]) -> Paper | None:
    for paper in papers:
        if re.fullmatch(rf"(Computed from .+ of )?{re.escape(paper.source)}", text):
            return paper
    return None


def _of_table(paper: Paper) -> Iterator[Reference]:
    for soil in paper.soils:
        yield _reference(paper.citation, paper.source, "Published values", soil.id)
        if soil.reference:
            yield _reference(None, soil.reference, "Soil", soil.id)


def _of_models(
    database: Database, files: list[DatasetFile], tables: list[Paper], known: list[Paper]
) -> Iterator[Reference]:
    """The models that were fitted, that made computed curves, or that have published values."""
    ids = {file.metadata.id for file in files}
    with database.reading() as connection:
        used = {model for dataset_id, model in connection.execute(_FITTED).fetchall() if dataset_id in ids}
        sources = connection.execute("SELECT model, source FROM models ORDER BY model").fetchall()
    used |= {file.metadata.generating_model for file in files}
    used |= {row.model for paper in tables for soil in paper.soils for row in soil.sets}
    for model, source in sources:
        if model in used:
            paper = _paper_of_model(model, source, known)
            citation, text = (paper.citation, paper.source) if paper else (None, source)
            yield _reference(citation, text, "Model", model)


def _paper_of_model(model: str, source: str, papers: list[Paper]) -> Paper | None:
    """A paper that gives the model's values, if the model's source starts with its authors and year."""
    if len(re.findall(_YEAR, source)) > 1:
        return None
    for paper in papers:
        authors_and_year = re.split(r"(?<=\d\)),", paper.source)[0]
        gives_values = any(row.model == model for soil in paper.soils for row in soil.sets)
        if source.startswith(authors_and_year if gives_values else paper.source):
            return paper
    return None


def _joined(found: Iterable[Reference]) -> list[Reference]:
    """One reference for each work, with the fullest of its citations."""
    works: dict[str, Reference] = {}
    for reference in found:
        first = works.setdefault(reference.identity, reference)
        if _fullness(reference) > _fullness(first):
            first.citation, first.note = reference.citation, reference.note
        first.uses = list(dict.fromkeys(first.uses + reference.uses))
    return list(works.values())


def _fullness(reference: Reference) -> int:
    return len(reference.citation.model_dump(exclude_defaults=True))
