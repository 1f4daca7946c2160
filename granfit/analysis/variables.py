"""What can stand on an axis of a trend: a soil's property, a test's measure, or a model's parameter."""

from __future__ import annotations

from typing import NamedTuple

from granfit._util.errors import GranfitError, choose, unknown
from granfit.analysis.stored import column, require_model
from granfit.data.columns import COMPRESSION, TRIAXIAL
from granfit.database.store import Database

CATEGORIES = ("mineralogy", "shape", "material")
_NUMBERS = (
    "angularity", "roundness", "sphericity",
    "d50_mm", "d_max_mm", "cu", "e_min", "e_max", "gs", "fines_content", "phi_c_deg",
)  # fmt: skip
# Rounded, so that equal ranges tie.
_COMPUTED = {"e_range": "round(e_max - e_min, 9)"}
PROPERTIES = (*_NUMBERS, *_COMPUTED, *CATEGORIES)
_COMPUTED_FROM = {"relative_density": ("e_min", "e_max"), "e_range": ("e_min", "e_max")}

_STATE = ("first_void_ratio", "relative_density")
_MEASURES = {
    "triaxial_measures": (
        "p0_kpa", *_STATE, "q_peak_kpa", "eta_peak", "phi_peak_deg", "strain_at_peak", "dilatancy_min",
        "e50_kpa", "work_kpa",
    ),
    "compression_measures": ("cc", "cr", "yield_curvature_kpa", "yield_m_max_kpa", "yield_m_min_kpa"),
    "grading_measures": ("d10_mm", "d50_mm", "d60_mm", "d63_2_mm", "d_max_mm", "cu", "fines_content"),
}  # fmt: skip
_TEST_TYPES = {
    "triaxial_measures": TRIAXIAL,
    "compression_measures": COMPRESSION,
    "grading_measures": ("grading",),
}
# Where `internal.measured_tests` has a measure under another name.
_STORED_AS = {"work_kpa": "total_work_kpa", "fines_content": "fines_passing"}


class SoilVariable(NamedTuple):
    label: str


class Measure(NamedTuple):
    label: str
    stored_as: str
    test_types: tuple[str, ...]


class ModelParameter(NamedTuple):
    label: str
    model: str
    name: str


Variable = SoilVariable | Measure | ModelParameter


def property_name(text: str) -> str:
    return {"d50": "d50_mm", "phi_c": "phi_c_deg"}.get(text.lower(), text.lower())


def property_in_sql(name: str) -> str:
    return _COMPUTED.get(name, name)


def properties_behind(name: str) -> tuple[str, ...]:
    """The soil's stated properties that go into a variable."""
    return _COMPUTED_FROM.get(name, (name,))


def variable_named(database: Database, text: str) -> Variable:
    """A bare name that is both a soil's property and a grading's measure, such as cu, is the property."""
    owner, dot, name = text.rpartition(".")
    if owner in _MEASURES:
        return _measure(owner, choose(f"measure of {owner}", name.lower(), _MEASURES[owner]))
    if dot:
        return ModelParameter(text, *require_parameter(database, text))
    name = property_name(text)
    if name in PROPERTIES:
        return SoilVariable(name)
    if name in _STATE:
        return _state(name)
    for view, names in _MEASURES.items():
        if name in names:
            return _measure(view, name)
    models = column(database, "SELECT model FROM model_parameters WHERE name = ? ORDER BY 1", text)
    if models:
        raise GranfitError(f"Name the parameter with its model, as in {models[0]}.{text}, not {text!r}.")
    measures = [name for names in _MEASURES.values() for name in names]
    raise GranfitError(unknown("soil property or measure", text, [*PROPERTIES, *measures]))


def every_measure() -> dict[str, list[Measure]]:
    """By the view that has them. The state before loading, which two views have, comes under ""."""
    own = {view: [name for name in names if name not in _STATE] for view, names in _MEASURES.items()}
    measures = {view: [_measure(view, name) for name in names] for view, names in own.items()}
    return measures | {"": [_state(name) for name in _STATE]}


def _state(name: str) -> Measure:
    return Measure(name, name, (*TRIAXIAL, *COMPRESSION))


def _measure(view: str, name: str) -> Measure:
    label = f"{view}.{name}" if name in PROPERTIES else name
    return Measure(label, _STORED_AS.get(name, name), _TEST_TYPES[view])


def require_parameter(database: Database, text: str) -> tuple[str, str]:
    """The model and the name in `ecc.eta`."""
    model, _, name = text.rpartition(".")
    query = """SELECT name FROM model_parameters WHERE model = $1
        UNION SELECT name FROM published_parameters WHERE model = $1 ORDER BY 1"""
    return model, choose(
        f"parameter of {model}", name, column(database, query, require_model(database, model))
    )
