"""Change the keys of a soil, of a dataset's description, or of a test."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from granfit._util.errors import GranfitError, choose, listed
from granfit.collection.draft import Draft
from granfit.data.citation import Citation
from granfit.data.columns import COMPRESSION
from granfit.data.corrections import CorrectedDataset, CorrectedTest, Values, set_and_unset, with_values
from granfit.data.metadata import Description, Soil, Specimen
from granfit.data.soils import join_descriptions, merge_soils
from granfit.data.vocabulary import angularity_of
from granfit.importers.cards import Facts

SOIL_KEYS = tuple(key for key in Soil.model_fields if key != "id")
_DESCRIPTION_KEYS = tuple(key for key in Description.model_fields if key not in ("id", "soil"))
_DATASET_KEYS = (*_DESCRIPTION_KEYS, *Citation.model_fields, "soil_id")
_TEST_KEYS = tuple(key for key in Specimen.model_fields if key in Facts.model_fields)
_NEEDED = ("material", "source", "provenance", "test_type", "soil_id")


def gathered(values: Mapping[str, Any], unset: Sequence[str]) -> dict[str, Any]:
    """What is set and unset, as one dictionary. Aliases may be text, between semicolons."""
    if both := [key for key in unset if key in values]:
        raise GranfitError(f"{listed(both)} cannot be both set and unset. Give one of the two.")
    found = {
        key.removeprefix("soil.").removeprefix("citation."): value
        for key, value in (dict(values) | dict.fromkeys(unset)).items()
    }
    if "bibtex" in found or "bibtex_key" in found:
        found = _from_bibtex(found.pop("bibtex", None), found.pop("bibtex_key", None)) | found
    if needed := [key for key in _NEEDED if key in found and found[key] is None]:
        raise GranfitError(f"{listed(needed)} cannot be left empty. Give it another value with --set.")
    if isinstance(aliases := found.get("aliases"), str):
        found["aliases"] = [name for name in aliases.split(";") if name.strip()] or None
    if isinstance(found.get("notes"), str):
        found["notes"] = [found["notes"]]
    return found


def _from_bibtex(entry: Any, key: str | None) -> dict[str, Any]:
    """Every part of the citation is replaced, but for the figure, which no entry gives."""
    if entry is None:
        raise GranfitError("Give an entry or its file with --set bibtex=FILE. --unset citation erases one.")
    return {name: value or None for name, value in Citation.from_bibtex(entry, key) if name != "figure"}


def edit(draft: Draft, dataset_id: str | None, soil_id: str | None, test: str | None, values: Values) -> None:
    if not values:
        raise GranfitError("Say what to change, as in --set d50_mm=0.3 or --unset shape.")
    if "id" in values:
        raise GranfitError("To change an id, use `granfit rename`. soil_id moves a dataset to another soil.")
    if dataset_id is None:
        assert soil_id is not None
        if values.keys() <= Citation.model_fields.keys() and _cite_table(draft, soil_id, values):
            return None
        if misplaced := [key for key in values if key in _DATASET_KEYS]:
            raise GranfitError(f"{listed(misplaced)} belongs to a dataset. Name that in place of --soil.")
        return edit_soil(draft, soil_id, values)
    if test is not None:
        return _edit_test(draft, dataset_id, test, values)
    for key in values:
        _require_key(draft, dataset_id, key, (*SOIL_KEYS, *_DATASET_KEYS))
    of_soil = {key: value for key, value in values.items() if key in SOIL_KEYS}
    if of_soil and "soil_id" in values:
        raise GranfitError("Move the dataset with soil_id first, and edit its soil with a second command.")
    if of_soil:
        edit_soil(draft, draft.index[dataset_id].metadata.soil.id, of_soil)
    if "soil_id" in values:
        _move_to_soil(draft, dataset_id, values["soil_id"])
    if described := {key: value for key, value in values.items() if key not in (*of_soil, "soil_id")}:
        _edit_description(draft, dataset_id, described)
    return None


def _require_key(draft: Draft, dataset_id: str, key: str, valid: Sequence[str]) -> None:
    if key in valid:
        return
    if key in _TEST_KEYS:
        raise GranfitError(f"{key} belongs to a test. Name it with --test.")
    if key in (*SOIL_KEYS, *_DATASET_KEYS):
        raise GranfitError(f"{key} belongs to the soil or the dataset. Leave out --test.")
    if key in Facts.model_fields:
        raise GranfitError(
            f"{key} went into computing the readings, which `edit` never changes. Correct it in the card "
            f"{draft.card_path(dataset_id).name} or in the source file, and import that again with --replace."
        )
    choose("key", key, valid)


def shown(value: Any) -> str:
    if value is None or value == ():
        return "empty"
    if isinstance(value, tuple | list):
        return repr("; ".join(map(str, value)))
    return f"{value:.10g}" if isinstance(value, float) else repr(value)


def _tell(draft: Draft, what: str, key: str, old: Sequence[Any], new: Any) -> None:
    if list(old) != [new]:
        draft.changes.append(f"{what}: {key} was {' or '.join(map(shown, old))}, and is now {shown(new)}.")


def stated(descriptions: Sequence[Soil], key: str) -> list[Any]:
    """The different values that a soil's descriptions give a key."""
    return [
        value for value in dict.fromkeys(getattr(soil, key) for soil in descriptions) if value is not None
    ]


def states_angularity(soil: Soil) -> bool:
    return soil.angularity not in (None, angularity_of(soil.shape or ""))


def checked_soil_values(descriptions: Sequence[Soil], values: Values) -> dict[str, Any]:
    """The values as a soil holds them, with the angularity that goes with a new shape."""
    for key in values:
        choose("key", key, SOIL_KEYS)
    merged, _ = join_descriptions(descriptions)
    values = dict(values)
    if "shape" in values and "angularity" not in values:
        own = [soil.angularity for soil in descriptions if states_angularity(soil)]
        values["angularity"] = own[0] if own else None
    # One description may have e_min, and another e_max.
    soil = Soil(**merged | values)
    return {key: getattr(soil, key) for key in values}


def edit_soil(draft: Draft, soil_id: str, given: Values) -> None:
    descriptions = draft.descriptions(soil_id)
    values = checked_soil_values(descriptions, given)
    old = {key: stated(descriptions, key) or [None] for key in values}
    if all(old[key] == [new] for key, new in values.items()):
        return
    for key, new in values.items():
        _tell(draft, f"Soil {soil_id}", key, old[key], new)
    if "shape" in given and "angularity" not in given and any(map(states_angularity, descriptions)):
        draft.remarks.append(
            f"The angularity of {soil_id} was stated, and stays {values['angularity']:g}. "
            "--unset angularity reads it from the shape."
        )
    elif values.get("shape") and values["angularity"] is None:
        draft.remarks.append(f"{values['shape']!r} is none of Powers' classes, so it gives no angularity.")
    if "gs" in values and old["gs"] not in ([None], [values["gs"]]) and draft.datasets_of(soil_id):
        draft.remarks.append(
            f"The void ratios of {soil_id} stay as they were imported. If they were computed from a dry mass "
            "or density, import the cards again with --replace, which then uses the new gs."
        )
    draft.describe_soil(soil_id, values)


def require_not_derived(draft: Draft, dataset_id: str) -> None:
    if card := draft.derivation(dataset_id):
        raise GranfitError(
            f"{dataset_id} is derived from {listed(card.derived_from)}, and follows any correction made "
            "there. To keep a test out of its lines only, use `granfit critical-state "
            f"{' '.join(card.derived_from)} --id {dataset_id} --replace --exclude TEST`."
        )


def _edit_description(draft: Draft, dataset_id: str, values: Values) -> None:
    require_not_derived(draft, dataset_id)
    before = draft.now(dataset_id).metadata
    described = {key: value for key, value in values.items() if key in _DESCRIPTION_KEYS}
    if isinstance(described.get("citation"), str):
        raise GranfitError("Give a citation in parts, as in --set doi=… --set year=…, or as text in source.")
    after = with_values(before, described)
    if cited := {key: value for key, value in values.items() if key not in described}:
        citation = with_values(after.citation or Citation(), cited)
        after = with_values(after, {"citation": None if citation == Citation() else citation})
    if before.test_type != after.test_type and not {before.test_type, after.test_type} <= set(COMPRESSION):
        raise GranfitError(
            "The test type decides how the files are read, so only oedometer and isotropic can be exchanged "
            "here. Import the files again, with --test-type and --replace."
        )
    if before.provenance == "reconstructed" != after.provenance and draft.is_public(dataset_id):
        raise GranfitError(f"{dataset_id} was computed from parameters, and so stays reconstructed.")
    draft.changed[dataset_id] = replace(draft.now(dataset_id), metadata=after)
    for key in (key for key in described if key != "citation"):
        _tell(draft, dataset_id, key, [getattr(before, key)], getattr(after, key))
    for (key, old), (_, new) in zip(before.citation or Citation(), after.citation or Citation(), strict=True):
        _tell(draft, dataset_id, key, [old], new)


def _cite_table(draft: Draft, soil_id: str, values: Values) -> bool:
    """Correct the citation of the user's published table of a soil. False unless there is just one."""
    tables = [path for path, paper in draft.own_tables().items() if soil_id in (s.id for s in paper.soils)]
    if len(tables) != 1:
        return False
    paper = draft.own_tables()[tables[0]]
    before = paper.citation or Citation()
    after = with_values(before, values)
    draft.changed_tables[tables[0]] = with_values(paper, {"citation": None if after == Citation() else after})
    for (key, old), (_, new) in zip(before, after, strict=True):
        _tell(draft, f"The published table {tables[0].name}", key, [old], new)
    return True


def _edit_test(draft: Draft, dataset_id: str, test: str, values: Values) -> None:
    require_not_derived(draft, dataset_id)
    for key in values:
        _require_key(draft, dataset_id, key, _TEST_KEYS)
    before = draft.now(dataset_id).metadata.tests
    draft.correct(dataset_id, CorrectedDataset(tests={test: CorrectedTest(**set_and_unset(values))}))
    after = draft.now(dataset_id).metadata.tests
    for key in values:
        _tell(
            draft, f"{dataset_id}, test {test}", key, [getattr(before[test], key)], getattr(after[test], key)
        )


def _move_to_soil(draft: Draft, dataset_id: str, soil_id: str) -> None:
    """The dataset takes the description of the soil that it joins, or keeps its own under a new id."""
    require_not_derived(draft, dataset_id)
    if draft.is_public(dataset_id):
        raise GranfitError(f"{dataset_id} is not your own. Move its whole soil with `granfit rename --soil`.")
    old = draft.now(dataset_id).metadata.soil
    if soil_id == old.id:
        return
    if soil_id not in draft.soils:
        new = with_values(old, {"id": soil_id, "aliases": None})
    elif draft.datasets_of(old.id) == [dataset_id]:
        raise GranfitError(
            f"{dataset_id} is the only dataset of {old.id}, whose properties would be lost. "
            f"Use `granfit rename --soil {old.id} --to {soil_id} --merge`."
        )
    else:
        new = Soil(**merge_soils(draft.soils[soil_id])[0][0])
    draft.correct(dataset_id, CorrectedDataset(set={"soil": new}))
    tell_what_the_soil_loses(draft, dataset_id)
    for key in ("id", *SOIL_KEYS):
        _tell(draft, dataset_id, "soil_id" if key == "id" else key, [getattr(old, key)], getattr(new, key))


def tell_what_the_soil_loses(draft: Draft, dataset_id: str) -> None:
    """A property that only this dataset states leaves the soil with it."""
    leaving = draft.index[dataset_id].metadata.soil
    staying = list(draft.descriptions(leaving.id))
    staying.remove(leaving)
    lost = {
        key: value
        for key in SOIL_KEYS
        if staying and (value := getattr(leaving, key)) is not None and not stated(staying, key)
    }
    if lost:
        values = ", ".join(f"{key} ({shown(value)})" for key, value in lost.items())
        draft.remarks.append(
            f"The soil {leaving.id} loses what only {dataset_id} stated: {values}. If that still holds, "
            f"state it again with `granfit edit --soil {leaving.id} --set KEY=VALUE`."
        )
