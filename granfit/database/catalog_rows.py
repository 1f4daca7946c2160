"""The rows that the database holds for a soil, a dataset and its tests, a paper's values and a model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from granfit.data.citation import Citation
from granfit.data.citation_text import source_to_show
from granfit.data.columns import COMPRESSION, TRIAXIAL
from granfit.data.corrections import Corrections
from granfit.data.dataset import Dataset, tests_of
from granfit.data.gradings import Grading
from granfit.data.measures.compression import (
    compression_measures,
    remark_on_void_ratio_at,
    remarks_on_compression,
    void_ratio_at,
)
from granfit.data.measures.triaxial import triaxial_measures
from granfit.data.metadata import Metadata
from granfit.data.published import Paper
from granfit.modeling.law import Law

Row = dict[str, Any]


def model_rows(laws: list[Law]) -> dict[str, list[Row]]:
    """By table."""
    return {
        "model_term": [row for law in laws for row in _term_rows(law)],
        "model": [_model_row(law) for law in laws],
    }


def soil_row(soil: Row, corrections: Corrections) -> Row:
    return {name: value for name, value in soil.items() if name != "id"} | {
        "soil_id": soil["id"],
        "aliases": "; ".join(soil["aliases"] or ()) or None,
        "corrected": corrections.keys_of_soil(soil["id"]),
    }


def dataset_row(dataset: Dataset, tests: list[Row]) -> Row:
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


def rows_of_tests(dataset: Dataset) -> Iterator[Row]:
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


def published_rows(paper: Paper, laws: dict[str, Law]) -> Iterator[Row]:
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


def rows_published_in_models(laws: Iterable[Law], corrections: Corrections) -> Iterator[Row]:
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
