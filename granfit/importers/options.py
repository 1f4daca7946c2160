"""The keys of a card as options of `granfit import`. `cli/card_options.py` goes the other way."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from granfit._util.platform import shell_quoted
from granfit.data.citation_text import NO_SOURCE

# Options that keep their names: at the top of a card, in its [read], its [soil] and its [citation].
TOP = ("id", "test_type", "provenance", "source", "terms", "loading", "k0", "generating_model")
READ = ("rows", "split", "sort", "transpose", "delimiter", "decimal", "encoding")
SOIL = (
    "mineralogy", "shape", "angularity", "roundness", "sphericity",
    "cu", "e_min", "e_max", "gs", "fines_content",
)  # fmt: skip
CITATION = ("doi", "authors", "year", "title", "journal", "figure")
# Options that a card calls otherwise, mostly to show their unit.
SOIL_KEYS = {
    "soil": "material",
    "soil_id": "id",
    "d50": "d50_mm",
    "d_max": "d_max_mm",
    "phi_c": "phi_c_deg",
    "d_coarse": "d_coarse_mm",
    "d_fine": "d_fine_mm",
}
FACT_KEYS = {
    "e0": "e0",
    "dry_density": "dry_density_g_cm3",
    "height": "height_mm",
    "cell_pressure": "cell_pressure_kpa",
    "diameter": "diameter_mm",
    "dry_mass": "dry_mass_g",
    "back_pressure": "back_pressure_kpa",
}
_SOIL_OPTIONS = {key: name for name, key in SOIL_KEYS.items()}
_FACT_OPTIONS = {key: name for name, key in FACT_KEYS.items()} | {"sieved_after_test": "sieved_after_test"}
BY_QUANTITY = ("columns", "units", "signs", "zeros")
_NEEDS_NO_QUOTES = re.compile(r"[\w%+=:,./-]+")


def merged(card: Mapping[str, Any], keys: Mapping[str, Any], keep_none: bool = False) -> dict[str, Any]:
    """A card's keys with others laid over them. None removes a key, and exclusions add up."""
    result = dict(card)
    for key, value in keys.items():
        before = result.get(key)
        if isinstance(value, Mapping):
            result[key] = merged(before if isinstance(before, Mapping) else {}, value, keep_none)
        elif value is None and not keep_none:
            result.pop(key, None)
        else:
            result[key] = [*before, *value] if key == "exclude" and before and value else value
    return result


def leaves(keys: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each single value, with the keys that lead to it."""
    if isinstance(keys, Mapping | list | tuple):
        for key, value in keys.items() if isinstance(keys, Mapping) else enumerate(keys):
            yield from leaves(value, (*path, str(key)))
    else:
        yield path, keys


def options_for(card: Mapping[str, Any]) -> list[str]:
    """The words of a command that give these keys."""
    words = []
    for name, value in _options(card):
        if value is not None and value is not False:
            words += ["--" + name.replace("_", "-"), *([] if value is True else [str(value)])]
    return words


def default_source(files: Iterable[str | Path]) -> str:
    return f"{NO_SOURCE}{', '.join(Path(file).name for file in files)}"


def command_for(card: Mapping[str, Any], workspace: Path, flags: Sequence[str]) -> str | None:
    """The command that imports a card's files as it says; None if it has a key that no option gives."""
    files = [file["path"] for file in card["files"]]
    keys = {key: card[key] for key in ("id", "soil", "test_type") if key in card} | dict(card)
    del keys["files"]
    if keys.get("source") == default_source(files):
        del keys["source"]
    if "--bibtex" in flags:
        keys["citation"] = {key: value for key, value in keys["citation"].items() if key in CITATION}
    if any(len(file) > 1 for file in card["files"]) or not _has_options(keys):
        return None
    place = [] if workspace.resolve() == Path.cwd() else ["--workspace", str(workspace)]
    paths = [f"./{file}" if file.startswith("-") else file for file in files]
    return quoted(["granfit", *place, "import", *paths, *options_for(keys), *flags])


def _has_options(card: Mapping[str, Any]) -> bool:
    known = {"soil": {*SOIL, *SOIL_KEYS.values()}, "citation": set(CITATION), "facts_file": {"path"}}
    for path, value in leaves(card):
        if value is not None and path[0] not in (*TOP, *known, "read", "facts", "tests", "exclude"):
            return False
        if value is not None and path[0] in known and not known[path[0]].issuperset(path[1:2]):
            return False
    return True


def quoted(words: Iterable[str]) -> str:
    """Words as they are typed in a shell."""
    return " ".join(word if _NEEDS_NO_QUOTES.fullmatch(word) else shell_quoted(word) for word in words)


def _options(card: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in card.items():
        if value is None:
            continue
        if key == "read":
            yield from _reading(value)
        elif key == "soil":
            yield from ((_SOIL_OPTIONS.get(name, name), given) for name, given in value.items())
        elif key == "citation":
            yield from ((name, "; ".join(map(str, _each(given)))) for name, given in value.items() if given)
        elif key == "facts":
            yield from _facts(value, "")
        elif key == "tests":
            for test, facts in value.items():
                yield from _facts(facts, test)
        elif key == "facts_file":
            yield "facts", value["path"] if isinstance(value, Mapping) else value
        elif key == "exclude":
            yield from (("exclude", _exclusion(one)) for one in value)
        else:
            yield key, value


def _reading(read: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in read.items():
        if value is None:
            continue
        if key in BY_QUANTITY:
            for quantity, given in value.items():
                if given is not None:
                    yield key.removesuffix("s"), f"{quantity}={','.join(map(str, _each(given)))}"
        elif key == "where":
            for column, patterns in value.items():
                yield from (("where", f"{column}={one}") for one in _each(patterns) if one is not None)
        elif key == "sheets":
            yield from (("sheet", sheet) for sheet in _each(value))
        else:
            yield key, value


def _facts(facts: Mapping[str, Any], test: str) -> Iterator[tuple[str, Any]]:
    for key, value in facts.items():
        if value is None:
            continue
        if key in _FACT_OPTIONS:
            yield _FACT_OPTIONS[key], f"{test}={value}" if test else value
        else:
            yield "fact", f"{test}:{key}={value}" if test else f"{key}={value}"


def _exclusion(exclusion: Mapping[str, Any]) -> str:
    exclusion = dict(exclusion)
    test = exclusion.get("test")
    return f"{test + ':' if test else ''}{exclusion['rows']}={exclusion['reason']}"


def _each(given: Any) -> Iterable[Any]:
    return given if isinstance(given, list | tuple) else [given]
