"""Join what several datasets say about one soil."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import Any

from granfit._util.errors import listed
from granfit.data.columns import COMPRESSION, TRIAXIAL
from granfit.data.metadata import Metadata, Soil

_REMARKS = ("material", "reference", "note", "aliases")
# The largest size closes a dataset's own grading curves, and its measures are taken from that file alone.
_NOT_PASSED_ON = (*_REMARKS, "d_max_mm")
_SMALLER_AND_LARGER = (("e_min", "e_max"), ("d_fine_mm", "d_coarse_mm"))
_FROM_GRADING = ("d50_mm", "cu", "fines_content")
_SIGNS_OF_BREAKAGE = ("sieved_after_kpa", "sieved_after_test", "work_kpa")
# Repeated sievings of one soil agree within this factor on D50 and Cu, and this share on the fines.
_SAME_FACTOR, _SAME_FINES = 1.1, 0.02


class SecondHandSoil(Soil):
    """A row of a compilation's index. It gives way to whatever else describes the same soil."""


def merge_soils(descriptions: Iterable[Soil]) -> tuple[list[dict[str, Any]], list[str]]:
    """Each soil's properties, and a message for each disagreement. A disputed property is None."""
    by_id: dict[str, list[Soil]] = {}
    for soil in descriptions:
        by_id.setdefault(soil.id, []).append(soil)
    merged, conflicts = [], []
    for soil_id, versions in by_id.items():
        row, disputes = join_descriptions(versions)
        for smaller, larger in _SMALLER_AND_LARGER:
            lows, highs = _stated(versions, smaller), _stated(versions, larger)
            if lows and highs and max(lows) >= min(highs):
                row[smaller] = row[larger] = None
                disputes.append(
                    f"The datasets of the soil {soil_id} disagree: {smaller} ({max(lows):g}) is not below "
                    f"{larger} ({min(highs):g}), so both are NULL. {_how_to_choose(soil_id, smaller, larger)}"
                )
        merged.append(row)
        conflicts += disputes
    _spell_alike(merged)
    return merged, conflicts


def join_descriptions(versions: Sequence[Soil]) -> tuple[dict[str, Any], list[str]]:
    """Of one soil, and each property by itself, so that e_min may come out above e_max."""
    soil_id, row, conflicts = versions[0].id, {}, []
    for name in Soil.model_fields:
        values = _stated(versions, name)
        disputed = len(values) > 1 and name not in _REMARKS
        row[name] = values[0] if values and not disputed else None
        if disputed:
            conflicts.append(
                f"The datasets of the soil {soil_id} disagree on {name} ({listed(values)}), so it is NULL. "
                f"{_how_to_choose(soil_id, name)}"
            )
    row["aliases"] = _other_names(versions) or None
    return row, conflicts


def _how_to_choose(soil_id: str, *names: str) -> str:
    options = " ".join(f"--set {name}=VALUE" for name in names)
    return (
        f"Choose with `granfit edit --soil {soil_id} {options}`, or give a dataset its own soil id if it is "
        "another soil."
    )


def completed(about: Metadata, stated: Mapping[str, Any] | None) -> Metadata:
    """The description, with each property that it leaves open taken from all that is `stated` of its soil."""
    shared = (name for name in Soil.model_fields if name not in _NOT_PASSED_ON)
    gained = {name: stated.get(name) for name in shared if stated and getattr(about.soil, name) is None}
    if all(value is None for value in gained.values()):
        return about
    return about.model_copy(update={"soil": about.soil.model_copy(update=gained)})


def _stated(versions: Sequence[Soil], name: str) -> list[Any]:
    stating = [soil for soil in versions if getattr(soil, name) is not None]
    if name not in _REMARKS:
        stating = [soil for soil in stating if not isinstance(soil, SecondHandSoil)] or stating
    return list(dict.fromkeys(getattr(soil, name) for soil in stating))


def _other_names(versions: Sequence[Soil]) -> tuple[str, ...]:
    """The stated aliases, and the materials of later descriptions that differ from the first one's."""
    materials: dict[str, str] = {}
    for soil in versions:
        materials.setdefault("".join(soil.material.split()).casefold(), soil.material)
    aliases = [name for soil in versions for name in soil.aliases or ()]
    return tuple(dict.fromkeys([*aliases, *list(materials.values())[1:]]))


def calibrating(described: Sequence[Metadata]) -> list[Metadata]:
    """Of a soil's datasets, those that one calibration takes: the static and real ones, if there are any."""
    usable = [about for about in described if about.test_type in (*COMPRESSION, *TRIAXIAL)]
    usable = [about for about in usable if about.loading == "static"] or usable
    return [about for about in usable if about.provenance != "reconstructed"] or usable


def derived_properties(versions: Sequence[Soil], gradings: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """What a soil's unbroken gradings say of the properties that none of its descriptions states.

    Gradings that disagree say nothing: one may have been sieved after a test, or be of another soil.
    """
    unbroken = [g for g in gradings if not any(g[fact] for fact in _SIGNS_OF_BREAKAGE)]
    unbroken = [g for g in unbroken if 0 in (g["sieved_after_kpa"], g["work_kpa"])] or unbroken
    measured = {name: [grading[name] for grading in unbroken] for name in _FROM_GRADING}
    known = {name: values for name, values in measured.items() if values and None not in values}
    if not all(_agree(name, values) for name, values in known.items()):
        return {}
    unstated = [name for name in known if all(getattr(soil, name) is None for soil in versions)]
    return {name: median(known[name]) for name in unstated}


def _agree(name: str, values: list[float]) -> bool:
    if name == "fines_content":
        return max(values) - min(values) <= _SAME_FINES
    return max(values) <= _SAME_FACTOR * min(values)


def _spell_alike(soils: list[dict[str, Any]]) -> None:
    """Names of a material that differ only in case or spacing all take the first one's spelling."""
    spellings: dict[str, str] = {}
    for soil in soils:
        words = soil["material"].split()
        soil["material"] = spellings.setdefault("".join(words).casefold(), " ".join(words))
