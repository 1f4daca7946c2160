"""The test types, and the columns that each one's readings have."""

from __future__ import annotations

from typing import Literal, NamedTuple

TestType = Literal[
    "oedometer", "isotropic", "triaxial_drained", "triaxial_undrained", "critical_state", "grading"
]
COMPRESSION = ("oedometer", "isotropic")
TRIAXIAL = ("triaxial_drained", "triaxial_undrained")

Branch = Literal["loading", "unloading", "reloading"]
TEXT_COLUMNS = ("test_id", "branch", "end_state")


class Columns(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


_COMPRESSION = Columns(("stress_kpa", "void_ratio"), ("branch",))
_TRIAXIAL = Columns(("axial_strain", "p_kpa", "q_kpa", "volumetric_strain", "void_ratio"))
COLUMNS: dict[str, Columns] = {
    "oedometer": _COMPRESSION,
    "isotropic": _COMPRESSION,
    "triaxial_drained": _TRIAXIAL,
    "triaxial_undrained": _TRIAXIAL,
    "critical_state": Columns(("p_kpa", "void_ratio"), ("q_kpa", "end_state")),
    "grading": Columns(("size_mm", "passing")),
}
