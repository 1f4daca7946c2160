"""Mirror the workspace's files in the database: soils, datasets, readings, published values and models."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path

from granfit._util.errors import GranfitError
from granfit.data.citation_text import source_to_show
from granfit.data.corrections import Corrections
from granfit.data.dataset import Dataset, columns_of, positions_in_tests
from granfit.data.exclusions import whole
from granfit.data.facts import OF_SOIL, OF_WORKSPACE, Facts, facts_of_dataset, facts_of_soil
from granfit.data.index import DatasetIndex, fingerprints_of_tests, is_public, scan_datasets
from granfit.data.metadata import Metadata, Soil
from granfit.data.published import Paper, own_papers, read_papers
from granfit.data.sands import sands_of
from granfit.data.soils import derived_properties, merge_soils
from granfit.database.batches import from_columns, from_rows, insert
from granfit.database.catalog_rows import (
    Row,
    dataset_row,
    model_rows,
    published_rows,
    rows_of_tests,
    rows_published_in_models,
    soil_row,
)
from granfit.database.kept import Catalogued, catalogued_datasets, facts_of_workspace, list_current_fits
from granfit.database.renamed import follow_renames
from granfit.database.schema import GIVEN_MODELS, Connection, write_meta
from granfit.modeling.discovery import discover, is_bundled_law
from granfit.modeling.law import Law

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
            for row in published_rows(paper, laws)
        ),
        *(
            row | {"bundled": row["model"] not in own_models}
            for row in rows_published_in_models(laws.values(), corrections)
        ),
    ]
    _add_sands_and_bundling(soils, index, own_tables, published)
    _add_sources(soils, papers, index, published)
    _replace(connection, "soil", [soil_row(soil, corrections) for soil in soils])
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
        own_tests = list(rows_of_tests(dataset))
        tests += own_tests
        datasets.append(dataset_row(dataset, own_tests) | {"fingerprint": index[name].fingerprint})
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
    beyond_the_file = (OF_SOIL, OF_WORKSPACE)
    own = added | {
        name: {fact: was for fact, was in before[name].facts.items() if not fact.startswith(beyond_the_file)}
        for name in unchanged
    }
    of_soils: dict[str, list[Metadata]] = {}
    for name in own:
        of_soils.setdefault(index[name].metadata.soil.id, []).append(index[name].metadata)
    now = {}
    for soil in (soil for soil in soils if soil["id"] in of_soils):
        shared = facts_of_workspace(soil, of_soils[soil["id"]], laws)
        for about in of_soils[soil["id"]]:
            facts = own[about.id] | facts_of_soil(about, soil) | shared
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


def _insert_readings(connection: Connection, dataset: Dataset) -> None:
    position = positions_in_tests(dataset)
    columns = columns_of(dataset) | {"position": position, "dataset_id": [dataset.id] * len(position)}
    insert(connection, "reading", from_columns(columns))


def soils_of_models(laws: Iterable[Law]) -> list[Soil]:
    """The soils of the parameters that are published in model files."""
    return [Soil(id=one.soil, material=one.material) for law in laws for one in law.published]
