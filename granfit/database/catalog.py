"""Mirror the workspace's files in the database: soils, datasets, readings, published values and models."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from granfit._util.errors import GranfitError
from granfit.data.citation import Citation
from granfit.data.citation_text import source_to_show
from granfit.data.columns import COMPRESSION, TRIAXIAL
from granfit.data.corrections import Corrections
from granfit.data.dataset import Dataset, columns_of, positions_in_tests, tests_of
from granfit.data.exclusions import whole
from granfit.data.facts import OF_WORKSPACE, Facts, facts_of_dataset
from granfit.data.gradings import Grading
from granfit.data.index import DatasetIndex, fingerprints_of_tests, is_public, scan_datasets
from granfit.data.measures.compression import (
    compression_measures,
    remark_on_void_ratio_at,
    remarks_on_compression,
    void_ratio_at,
)
from granfit.data.measures.triaxial import triaxial_measures
from granfit.data.metadata import Metadata, Soil
from granfit.data.published import Paper, own_papers, read_papers
from granfit.data.sands import sands_of
from granfit.data.soils import derived_properties, merge_soils
from granfit.database.batches import from_columns, from_rows, insert
from granfit.database.kept import Catalogued, catalogued_datasets, facts_of_workspace, list_current_fits
from granfit.database.renamed import follow_renames
from granfit.database.schema import GIVEN_MODELS, Connection, write_meta
from granfit.modeling.discovery import discover, is_bundled_law
from granfit.modeling.law import Law

Row = dict[str, Any]
_OF_DATASETS = ("dataset", "test", "reading", "excluded_reading")
_GRADINGS = """
SELECT soil_id, sieved_after_kpa, sieved_after_test, work_kpa, d50_mm, cu, fines_passing AS fines_content
FROM internal.test JOIN internal.dataset USING (dataset_id)
WHERE test_type = 'grading' AND provenance != 'reconstructed'
"""


def synchronize(connection: Connection, workspace: Path, afresh: bool) -> list[str]:
    """Returns a message for each unusable file. Only changed datasets are read, unless `afresh`."""
    index, registry = scan_datasets(workspace), discover(workspace, given=False)
    papers, problems = read_papers(workspace)
    catalogued = _catalogued(connection)
    trusted = {} if afresh else catalogued
    unchanged = {name for name, file in index.files.items() if trusted.get(name) == file.fingerprint}
    _remove_datasets(connection, sorted(catalogued.keys() - unchanged))
    added, unreadable = _add_datasets(connection, index, sorted(index.files.keys() - unchanged))

    laws = registry.laws
    write_meta(connection, unsettled_models=registry.unsettled_state())
    corrections = Corrections.read(workspace)
    described = described_soils(papers, index, laws.values(), corrections)
    soils, conflicts = merge_soils(described)
    _keep_fits(connection, index, unchanged, added, soils, list(laws.values()))
    _add_derived_properties(connection, soils, described)
    own_tables = own_papers(workspace)
    own_models = [law.name for law in laws.values() if not is_bundled_law(law)]
    published = [
        *(
            row | {"bundled": paper not in own_tables}
            for paper in papers
            for row in _published_rows(paper, laws)
        ),
        *(
            row | {"bundled": row["model"] not in own_models}
            for row in _rows_published_in_models(laws.values(), corrections)
        ),
    ]
    _add_sands_and_bundling(soils, index, own_tables, published)
    _add_sources(soils, papers, index, published)
    _replace(connection, "soil", [_soil_row(soil, corrections) for soil in soils])
    _mark_datasets(connection, index, corrections, workspace)
    _replace(connection, "published", published)
    _replace_models(connection, laws)
    return [*index.problems, *registry.problems, *problems, *unreadable, *conflicts]


def _replace_models(connection: Connection, laws: dict[str, Law]) -> None:
    """A model that was declared in Python stays, until a file takes its name."""
    kept = f"SELECT model {GIVEN_MODELS} AND model NOT IN (SELECT unnest(?))"
    for table, rows in model_rows(list(laws.values())).items():
        connection.execute(f"DELETE FROM internal.{table} WHERE model NOT IN ({kept})", [list(laws)])
        insert(connection, table, from_rows(rows))


def model_rows(laws: list[Law]) -> dict[str, list[Row]]:
    """By table."""
    return {
        "model_term": [row for law in laws for row in _term_rows(law)],
        "model": [_model_row(law) for law in laws],
    }


def _catalogued(connection: Connection) -> dict[str, str]:
    """The fingerprint of each dataset that the database has."""
    return dict(connection.execute("SELECT dataset_id, fingerprint FROM internal.dataset").fetchall())


def _remove_datasets(connection: Connection, names: list[str]) -> None:
    if names:
        for table in _OF_DATASETS:
            connection.execute(
                f"DELETE FROM internal.{table} WHERE dataset_id IN (SELECT unnest(?))", [names]
            )


def _add_datasets(
    connection: Connection, index: DatasetIndex, names: list[str]
) -> tuple[dict[str, Facts], list[str]]:
    """Returns the facts of each, and a message for each that cannot be read."""
    datasets, tests, facts, problems = [], [], {}, []
    for name in names:
        try:
            dataset = index[name].load()
            excluded = [row | {"dataset_id": name} for row in whole(dataset).excluded_readings()]
        except GranfitError as error:
            problems.append(str(error))
            continue
        own_tests = list(_test_rows(dataset))
        tests += own_tests
        datasets.append(_dataset_row(dataset, own_tests) | {"fingerprint": index[name].fingerprint})
        _insert_readings(connection, dataset)
        insert(connection, "excluded_reading", from_rows(excluded))
        facts[name] = facts_of_dataset(index[name].metadata, fingerprints_of_tests(dataset))
    insert(connection, "dataset", from_rows(datasets))
    insert(connection, "test", from_rows(tests))
    return facts, problems


def _keep_fits(
    connection: Connection,
    index: DatasetIndex,
    unchanged: set[str],
    added: dict[str, Facts],
    soils: list[Row],
    laws: list[Law],
) -> None:
    """Note the facts as they now are, and let the views show the fits that still agree with them."""
    before = catalogued_datasets(connection)
    own = added | {
        name: {fact: value for fact, value in before[name].facts.items() if not fact.startswith(OF_WORKSPACE)}
        for name in unchanged
    }
    of_soils: dict[str, list[Metadata]] = {}
    for name in own:
        of_soils.setdefault(index[name].metadata.soil.id, []).append(index[name].metadata)
    now = {}
    for soil in (soil for soil in soils if soil["id"] in of_soils):
        shared = facts_of_workspace(soil, of_soils[soil["id"]], laws)
        for about in of_soils[soil["id"]]:
            facts = own[about.id] | shared
            now[about.id] = Catalogued(index[about.id].fingerprint, soil["id"], about.provenance, facts)
    rows = [one._asdict() | {"dataset_id": name, "facts": json.dumps(one.facts)} for name, one in now.items()]
    _replace(connection, "dataset_facts", rows)
    follow_renames(connection, before, now)
    list_current_fits(connection)


def _replace(connection: Connection, table: str, rows: list[Row]) -> None:
    connection.execute(f"DELETE FROM internal.{table}")
    insert(connection, table, from_rows(rows))


def described_soils(
    papers: Iterable[Paper], index: DatasetIndex, laws: Iterable[Law], corrections: Corrections
) -> list[Soil]:
    """Every description of a soil. One soil can have several."""
    described = [soil.soil for paper in papers for soil in paper.soils]
    described += [file.metadata.soil for file in index.files.values()]
    known = {soil.id for soil in described}
    for soil in soils_of_models(laws):
        if corrections.soil_id(soil.id) not in known:
            described.append(corrections.of_soil(soil))
    return described


def _soil_row(soil: Row, corrections: Corrections) -> Row:
    return {name: value for name, value in soil.items() if name != "id"} | {
        "soil_id": soil["id"],
        "aliases": "; ".join(soil["aliases"] or ()) or None,
        "corrected": corrections.keys_of_soil(soil["id"]),
    }


def _add_sands_and_bundling(
    soils: list[Row], index: DatasetIndex, own_tables: list[Paper], published: list[Row]
) -> None:
    """A soil is bundled if all that is known of it comes with granfit."""
    added = {file.metadata.soil.id for file in index.files.values() if not file.bundled}
    added |= {soil.id for paper in own_tables for soil in paper.soils}
    added |= {row["soil_id"] for row in published if not row["bundled"]}
    sands = sands_of(soils)
    for soil in soils:
        soil |= {"sand": sands[soil["id"]], "bundled": soil["id"] not in added}


def _add_sources(soils: list[Row], papers: list[Paper], index: DatasetIndex, published: list[Row]) -> None:
    """A soil that only a model's file names takes the source of its values there."""
    of_values = {row["soil_id"]: row["source"] for row in published}
    sources: dict[str, list[str]] = {}
    for about in (file.metadata for file in index.files.values()):
        # Curves that granfit computed describe a soil as their paper does.
        if not (about.provenance == "reconstructed" and about.soil.id in of_values):
            sources.setdefault(about.soil.id, []).append(source_to_show(about))
    for paper in papers:
        for described in paper.soils:
            sources.setdefault(described.id, []).append(paper.source)
    for soil in soils:
        soil["described_in"] = " | ".join(dict.fromkeys(sources.get(soil["id"], ()))) or of_values.get(
            soil["id"]
        )


def _mark_datasets(
    connection: Connection, index: DatasetIndex, corrections: Corrections, workspace: Path
) -> None:
    """Which are bundled, and which are corrected in this workspace."""
    bundled = [name for name, file in index.files.items() if file.bundled]
    connection.execute(
        "UPDATE internal.dataset SET corrected = NULL, bundled = dataset_id IN (SELECT unnest(?))", [bundled]
    )
    for name, file in index.files.items():
        if (keys := corrections.keys_of_dataset(name)) and is_public(file.path, workspace):
            connection.execute("UPDATE internal.dataset SET corrected = ? WHERE dataset_id = ?", [keys, name])


def _add_derived_properties(connection: Connection, soils: list[Row], described: list[Soil]) -> None:
    found = connection.execute(_GRADINGS)
    names = [column[0] for column in found.description]
    gradings: dict[str, list[Row]] = {}
    for values in found.fetchall():
        grading = dict(zip(names, values, strict=True))
        gradings.setdefault(grading["soil_id"], []).append(grading)
    for soil in soils:
        if soil["id"] in gradings:
            versions = [version for version in described if version.id == soil["id"]]
            derived = derived_properties(versions, gradings[soil["id"]])
            soil |= derived | {"derived": ", ".join(derived) or None}


def _dataset_row(dataset: Dataset, tests: list[Row]) -> Row:
    about = dataset.metadata
    stresses = [test["max_stress_kpa"] for test in tests if "max_stress_kpa" in test]
    return about.model_dump(exclude={"id", "soil", "notes", "tests", "import_warnings", "citation"}) | {
        **_citation_columns(about),
        "source": source_to_show(about),
        "dataset_id": about.id,
        "soil_id": about.soil.id,
        "notes": " ".join(about.notes) or None,
        "n_tests": len(tests),
        "n_readings": sum(test["n_readings"] for test in tests),
        "max_stress_kpa": max(stresses, default=None),
    }


def _citation_columns(about: Metadata) -> Row:
    citation = about.citation or Citation()
    return citation.model_dump(include={"year", "title", "figure"}) | {
        "doi": citation.doi,
        "authors": "; ".join(citation.authors) or None,
        "journal": citation.journal or citation.booktitle,
    }


def _test_rows(dataset: Dataset) -> Iterator[Row]:
    about = dataset.metadata
    for position, (test_id, test) in enumerate(tests_of(dataset).items(), 1):
        row = {
            "dataset_id": about.id,
            "test_id": test_id,
            "position": position,
            "n_readings": len(test["test_id"]),
        }
        row |= about.tests[test_id].model_dump(exclude={"source_rows", "from_test"})
        if from_test := about.tests[test_id].from_test:
            row["work_basis"] = from_test.work_basis
        if about.test_type == "grading":
            yield row | Grading(test, about.soil.d_max_mm).measures()
            continue
        stress = test["stress_kpa" if about.test_type in COMPRESSION else "p_kpa"]
        row |= {"first_void_ratio": test["void_ratio"][0], "max_stress_kpa": stress.max()}
        if about.test_type in COMPRESSION:
            measures = compression_measures(test)
            remarks = remarks_on_compression(test, measures), remark_on_void_ratio_at(test, 1000.0)
            row |= measures | {"remarks": " ".join(filter(None, remarks)) or None}
            row["void_ratio_1mpa"] = void_ratio_at(test, 1000.0)
        elif about.test_type in TRIAXIAL:
            row |= triaxial_measures(test, drained=about.test_type == "triaxial_drained")
        yield row


def _insert_readings(connection: Connection, dataset: Dataset) -> None:
    position = positions_in_tests(dataset)
    columns = columns_of(dataset) | {"position": position, "dataset_id": [dataset.id] * len(position)}
    insert(connection, "reading", from_columns(columns))


def _published_rows(paper: Paper, laws: dict[str, Law]) -> Iterator[Row]:
    for soil, row in ((s, r) for s in paper.soils for r in s.sets):
        terms = laws[row.model].terms if row.model in laws else {}
        for name, entry in row.values.items():
            yield row.model_dump(include={"model", "test_type", "min_stress_kpa", "max_stress_kpa"}) | {
                "soil_id": soil.id,
                "test_id": row.test,
                "name": name,
                "value": entry.value,
                "unit": terms[name].unit if name in terms else _unit_of_printed(entry.printed),
                "plus_minus": entry.plus_minus,
                "printed": entry.printed,
                "evidence": entry.evidence and row.evidence,
                "source": f"{paper.source}, {row.table}",
                "note": " ".join(filter(None, (entry.note, row.note))) or None,
            }


def _unit_of_printed(printed: str) -> str:
    """For a value that no model declares. Stresses are stored in kPa, however they were printed."""
    return "kPa" if printed.endswith("Pa") else ""


def soils_of_models(laws: Iterable[Law]) -> list[Soil]:
    """The soils of the parameters that are published in model files."""
    return [Soil(id=one.soil, material=one.material) for law in laws for one in law.published]


def _rows_published_in_models(laws: Iterable[Law], corrections: Corrections) -> Iterator[Row]:
    for law in laws:
        for published in law.published:
            about = {
                "soil_id": corrections.soil_id(published.soil),
                "model": law.name,
                "source": published.source,
                "evidence": True,
            }
            for name, value in published.values.items():
                unit = law.terms[name].unit
                yield about | {"name": name, "value": float(value), "unit": unit, "printed": f"{value:g}"}


def _model_row(law: Law) -> Row:
    names = ("fingerprint", "family", "equation", "source", "validity", "checked_against_original")
    return {"model": law.name, "scopes": ", ".join(law.scopes)} | {name: getattr(law, name) for name in names}


def _term_rows(law: Law) -> Iterator[Row]:
    for name, term in law.terms.items():
        row: Row = {"model": law.name, "name": name, "unit": term.unit, "description": term.doc}
        row["common_name"] = getattr(term, "common_name", None)
        if parameter := law.parameters.get(name):
            row |= {"lower_bound": float(parameter.lower), "upper_bound": float(parameter.upper)}
            yield row | {"role": "fitted" if parameter.fixed is None else "fixed"}
        elif name in law.inputs:
            yield row | {"role": "input", "fact": law.inputs[name].fact}
        else:
            yield row | {"role": "derived"}
