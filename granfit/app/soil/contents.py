"""What a soil's page reads from the views, and the checks that it is still so when the user acts on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from granfit import GranfitError, Workspace

Row = dict[str, Any]
# The numbers of the view `readings`: a name, a factor and a unit to show each with.
QUANTITIES = {
    "stress_kpa": ("stress", 1, " kPa"),
    "axial_strain": ("axial strain", 100, " %"),
    "p_kpa": ("p′", 1, " kPa"),
    "q_kpa": ("q", 1, " kPa"),
    "volumetric_strain": ("volumetric strain", 100, " %"),
    "void_ratio": ("void ratio", 1, ""),
    "size_mm": ("size", 1, " mm"),
    "passing": ("passing", 100, " %"),
}
# In the order of the collection.
ORIGINS = {
    "measured": "Measured",
    "digitized": "Digitized",
    "published": "Published values",
    "reconstructed": "Reconstructed, not measured",
}
PROPERTIES = {
    "mineralogy": "Mineralogy",
    "shape": "Shape",
    "angularity": "Angularity",
    "d50_mm": "D50 (mm)",
    "cu": "Cu",
    "e_min": "e min",
    "e_max": "e max",
    "gs": "Gs",
    "phi_c_deg": "φc (°)",
    "fines_content": "Fines (0 to 1)",
    "d_max_mm": "D max (mm)",
    "roundness": "Roundness",
    "sphericity": "Sphericity",
    "d_coarse_mm": "D coarse (mm)",
    "d_fine_mm": "D fine (mm)",
    "aliases": "Other names",
    "reference": "Reference",
    "note": "Note",
}

_DATASETS = """
FROM datasets WHERE soil_id = ?
ORDER BY provenance = 'reconstructed', test_type = 'grading', test_type = 'critical_state', test_type,
    dataset_id
"""
_READINGS = f"""
SELECT test_id, r.position, {", ".join(QUANTITIES)}
FROM readings r JOIN (SELECT dataset_id, test_id, position AS place FROM tests) USING (dataset_id, test_id)
WHERE dataset_id = ? ORDER BY place, r.position
"""
# A test that is excluded as a whole is one row.
_EXCLUDED = """
SELECT * EXCLUDE (dataset_id, branch, end_state) FROM excluded_readings WHERE dataset_id = ?
QUALIFY NOT whole_test OR row_number() OVER (PARTITION BY test_id ORDER BY position DESC) = 1
ORDER BY test_id, position
"""
_CHANGED = "has changed since this page was drawn, so nothing was done. Look at it again, and then repeat."


def rows_of(table: pd.DataFrame) -> list[Row]:
    """With None for whatever is empty."""
    plain = table.astype(object).where(table.notna(), None)
    return [dict(zip(plain.columns, row, strict=True)) for row in plain.to_numpy().tolist()]


def as_text(value: object, digits: int = 4) -> str:
    if isinstance(value, float):
        return f"{float(f'{value:.{digits}g}'):.10g}"
    return "" if value is None else str(value)


def in_words(reading: Row) -> str:
    return ", ".join(
        f"{name} {as_text(factor * reading[column], 5)}{unit}"
        for column, (name, factor, unit) in QUANTITIES.items()
        if reading[column] is not None
    )


@dataclass(frozen=True)
class SoilContents:
    soil: Row
    datasets: list[Row]
    published: list[Row]

    @property
    def id(self) -> str:
        return str(self.soil["soil_id"])


def read_soil(workspace: Workspace, soil_id: str) -> SoilContents | None:
    found = rows_of(workspace.sql("FROM soils WHERE soil_id = ?", [soil_id]))
    if not found:
        return None
    published = workspace.sql("FROM published_parameters WHERE soil_id = ?", [soil_id])
    return SoilContents(found[0], rows_of(workspace.sql(_DATASETS, [soil_id])), rows_of(published))


def read_readings(workspace: Workspace, dataset_id: str) -> pd.DataFrame:
    """Those in use, in order, each with its `position`."""
    return workspace.sql(_READINGS, [dataset_id])


def read_excluded(workspace: Workspace, dataset_id: str) -> list[Row]:
    return rows_of(workspace.sql(_EXCLUDED, [dataset_id]))


def require_same_reading(workspace: Workspace, dataset_id: str, drawn: Row) -> None:
    """Another tab may have imported the dataset again, or given this test's name to another."""
    query = "FROM readings WHERE dataset_id = ? AND test_id = ? AND position = ?"
    now = rows_of(workspace.sql(query, [dataset_id, drawn["test_id"], drawn["position"]]))
    if not now or any(now[0][name] != drawn[name] for name in QUANTITIES):
        raise GranfitError(f"Test {drawn['test_id']} of {dataset_id} {_CHANGED}")


def require_still_excluded(workspace: Workspace, dataset_id: str, listed: Row) -> None:
    if listed not in read_excluded(workspace, dataset_id):
        raise GranfitError(f"What is excluded of test {listed['test_id']} {_CHANGED}")


def require_same_datasets(workspace: Workspace, soil_id: str, listed: list[Row]) -> None:
    """A removal takes no more than the user saw and confirmed."""
    if rows_of(workspace.sql(_DATASETS, [soil_id])) != listed:
        raise GranfitError(f"The soil {soil_id} {_CHANGED}")
