"""A model's parameters across soils as a table for a paper, in Markdown or LaTeX, or as a spreadsheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from granfit._util.errors import GranfitError, choose, listed, warn
from granfit.analysis.finding import soil_names
from granfit.analysis.soil_values import ORIGINS, USUAL_ORIGINS
from granfit.analysis.stored import pick_study, records, require_model
from granfit.data.metadata import Soil
from granfit.database.store import Database
from granfit.fitting.result import FLAGS, Density
from granfit.report.latex import escape, warn_of_other_scripts
from granfit.report.pages.remarks import flags_of, said_once
from granfit.report.symbols import Symbol, symbol

# The fitted parameters, and then the reference e0 that they belong to, if the model has one.
_COLUMNS = """
SELECT name, unit FROM internal.model_term
WHERE model = ? AND (role = 'fitted' AND name <> 'e0' OR fact = 'loosest_e0') ORDER BY role, rowid
"""
_VALUES = """
WITH seen AS (
    SELECT fit_id, list(DISTINCT source ORDER BY source) AS sources,
        string_agg(DISTINCT d.test_type, ', ' ORDER BY d.test_type)
            || CASE WHEN bool_or(loading = 'dynamic') THEN ', dynamic' ELSE '' END AS test_type
    FROM fit_datasets JOIN datasets d USING (dataset_id)
    WHERE NOT ($mine AND dataset_bundled) GROUP BY fit_id
)
SELECT s.material, v.* FROM soils s JOIN (
    SELECT soil_id, 'published' AS origin, [source] AS sources, test_type, test_id, name, value, plus_minus,
        NULL AS ci_low, NULL AS ci_high, evidence AS trusted, NULL AS dataset_id, '' AS flags,
        CASE WHEN test_id IS NULL THEN 'series' ELSE 'test' END AS scope,
        NULL AS from_tests, NULL AS prior_value, NULL AS relative_density, NULL AS void_ratio
    FROM published_parameters WHERE model = $model AND value IS NOT NULL AND NOT ($mine AND bundled)
    UNION ALL
    SELECT p.soil_id, p.provenance, seen.sources, seen.test_type, f.test_id, name, value, NULL,
        ci_low, ci_high, determined OR role = 'input', p.dataset_id, f.flags, p.scope, from_tests,
        prior_value, f.relative_density, f.void_ratio
    FROM parameters p JOIN fits f USING (fit_id) JOIN seen USING (fit_id)
    WHERE p.model = $model AND p.study = $study AND NOT contains(f.flags, 'own_reconstruction')
    QUALIFY p.scope = min(p.scope) OVER (PARTITION BY p.dataset_id)
) v USING (soil_id) WHERE list_contains($origins, origin)
ORDER BY origin <> 'published', material, soil_id, dataset_id, test_id, void_ratio DESC
"""
_OF_A_SET = ("soil_id", "material", "origin", "scope", "test_type", "dataset_id", "test_id")
_BESIDE_A_VALUE = {"ci_low": "low", "ci_high": "high", "plus_minus": "±", "from_tests": "from tests"}
_KEY = "Parentheses hold 95 % intervals; ± is as published. † Not determined by the data, or only assumed."
_KEY_TO_PRIORS = "After a semicolon stand the prior, and the share of what is known that the tests supply."


class TableFilter(NamedTuple):
    origins: Sequence[str] = ()
    study: str | None = None
    # Ids, patterns or names.
    soils: Sequence[str] = ()
    mine: bool = False


class _ParameterSet(NamedTuple):
    """What one row of the table is of."""

    material: str
    test_id: str | None
    test_type: str | None
    origin: str
    scope: str
    sources: tuple[str, ...]
    soil_id: str
    dataset_id: str | None
    relative_density: float | None
    void_ratio: float | None

    @property
    def as_shown(self) -> _ParameterSet:
        return self._replace(soil_id="", dataset_id=None)


class _Heading(NamedTuple):
    """Markdown shows a parameter's name, and LaTeX its symbol."""

    name: str
    symbol: Symbol | None = None
    unit: str | None = None

    @property
    def in_unit(self) -> str:
        return f" ({self.unit})" if self.unit else ""


def parameter_table(database: Database, model: str, form: str, chosen: TableFilter) -> str:
    render = {"markdown": _markdown, "latex": _latex}[choose("format", form, ("markdown", "latex"))]
    base_model = require_model(database, model)
    units = {row["name"]: row["unit"] for row in records(database.frame(_COLUMNS, base_model))}
    sets = _parameter_sets(database, model, chosen)
    sources = list(dict.fromkeys(source for one in sets for source in one.sources))
    flags = said_once(
        sorted({flag for row in own.values() for flag in flags_of(row)}) for own in sets.values()
    )
    # Rows that would otherwise read the same are told apart by their dataset's or soil's id.
    alike = Counter(one.as_shown for one in sets)
    rows = [
        [
            _soil_label(one, with_id=alike[one.as_shown] > 1),
            (one.test_type or "").replace("_", " "),
            one.origin,
            *(_cell(own.get(name)) + _beside_its_prior(own.get(name)) for name in units),
            one.scope,
            ", ".join(own_flags),
            ", ".join(f"[{sources.index(source) + 1}]" for source in one.sources),
        ]
        for (one, own), own_flags in zip(sets.items(), flags.own, strict=True)
    ]
    has_priors = any(row["prior_value"] is not None for own in sets.values() for row in own.values())
    key = f"{_KEY} {_KEY_TO_PRIORS}" if has_priors else _KEY
    return render(
        _header(base_model, units), rows, [key, *_notes(flags.common, set().union(*flags.own), sources)]
    )


def parameter_sheet(database: Database, model: str, chosen: TableFilter) -> pd.DataFrame:
    """Numbers stay numbers, unrounded. A column that would be empty is left out."""
    units = {
        row["name"]: row["unit"] for row in records(database.frame(_COLUMNS, require_model(database, model)))
    }
    soils = {row["soil_id"]: row for row in records(database.frame("FROM soils"))}
    properties = [name for name in Soil.model_fields if name not in ("id", "material", "note", "aliases")]
    rows = []
    for one, own in _parameter_sets(database, model, chosen).items():
        row = {key: getattr(one, key) for key in _OF_A_SET}
        if one.void_ratio is not None:
            row |= {"relative_density": one.relative_density, "void_ratio": one.void_ratio}
        row |= {
            name + _Heading(name, unit=unit).in_unit: own.get(name, {}).get("value")
            for name, unit in units.items()
        }
        row["undetermined"] = (
            ", ".join(name for name in units if name in own and not own[name]["trusted"]) or None
        )
        row |= {name: soils[one.soil_id][name] for name in properties}
        for name in units:
            row |= {f"{name} {words}": own.get(name, {}).get(key) for key, words in _BESIDE_A_VALUE.items()}
        row["cautions"] = (
            ", ".join(sorted({flag for value in own.values() for flag in flags_of(value)})) or None
        )
        rows.append(row | {"source": " | ".join(one.sources)})
    sheet = pd.DataFrame(rows)
    return sheet.loc[:, sheet.notna().any() | (sheet.columns == "undetermined")]


def _header(model: str, units: dict[str, str | None]) -> list[_Heading]:
    return [
        *map(_Heading, ("Soil", "Test", "Origin")),
        *(_Heading(name, symbol(name, model), unit) for name, unit in units.items()),
        *map(_Heading, ("Scope", "Cautions", "Source")),
    ]


def _notes(flags_of_all: Sequence[str], flags_of_some: set[str], sources: list[str]) -> list[str]:
    return [
        *(f"Every row: {FLAGS.get(flag, flag)} ({flag})" for flag in flags_of_all),
        *(f"{flag}: {FLAGS[flag]}" for flag in sorted(flags_of_some) if flag in FLAGS),
        *(f"[{number}] {source}" for number, source in enumerate(sources, 1)),
    ]


def _parameter_sets(
    database: Database, model: str, chosen: TableFilter
) -> dict[_ParameterSet, dict[str, dict[str, Any]]]:
    """Each set's values by their names."""
    arguments = {
        "model": model,
        "study": pick_study(database, chosen.study, model),
        "mine": chosen.mine,
        "origins": [choose("origin", origin, ORIGINS) for origin in chosen.origins or USUAL_ORIGINS],
    }
    with database.reading() as connection:
        values = records(connection.execute(_VALUES, arguments).df())
    if chosen.soils:
        with_values = {row["soil_id"] for row in values}
        soil_ids = soil_names(database).matching(chosen.soils, with_values)
        values = [row for row in values if row["soil_id"] in soil_ids]
        if values and (lacking := [one for one in soil_ids if one not in with_values]):
            warn(f"There are no values of {model} for {listed(lacking)}.")
    if not values:
        narrowing = ", or leave out --soil" * bool(chosen.soils) + ", or leave out --mine" * chosen.mine
        raise GranfitError(
            f"There are no values of {model} to show. Run `granfit run`, or widen --origin{narrowing}."
        )
    sets: dict[_ParameterSet, dict[str, dict[str, Any]]] = {}
    for row in values:
        row["sources"] = tuple(row["sources"])
        sets.setdefault(_ParameterSet(*(row[name] for name in _ParameterSet._fields)), {})[row["name"]] = row
    return sets


def _soil_label(one: _ParameterSet, with_id: bool) -> str:
    own_id = (one.dataset_id or one.soil_id) if with_id else None
    density = None if one.void_ratio is None else str(Density(one.void_ratio, one.relative_density))
    return ", ".join(filter(None, [one.material, one.test_id, density, own_id]))


def _cell(row: dict[str, Any] | None) -> str:
    if row is None:
        return ""
    text = f"{row['value']:.6g}" if row["origin"] == "published" else _rounded(row["value"])
    if not row["trusted"]:
        return f"{text} †"
    if row["ci_low"] is not None and row["ci_high"] is not None:
        low, high = row["ci_low"], row["ci_high"]
        digits = next((n for n in range(3, 6) if _rounded(low, n) != _rounded(high, n)), 6)
        text = text if row["origin"] == "published" else _with_zeros(row["value"], digits)
        return f"{text} ({_with_zeros(low, digits)} to {_with_zeros(high, digits)})"
    return f"{text} ± {row['plus_minus']:g}" if row["plus_minus"] else text


def _beside_its_prior(row: dict[str, Any] | None) -> str:
    if row is None or row["prior_value"] is None:
        return ""
    return f"; prior {_rounded(row['prior_value'])}, {100 * row['from_tests']:.0f} %"


def _rounded(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def _with_zeros(value: float, digits: int) -> str:
    """A fitted 1.00 keeps its zeros, since a bare 1 reads as a value that was fixed."""
    text = f"{value:#.{digits}g}"
    return _rounded(value, digits) if "e" in text or not value else text.removesuffix(".")


def _lines(rows: list[list[str]], escaped: Callable[[str], str], start: str, gap: str, end: str) -> list[str]:
    return [start + gap.join(map(escaped, row)) + end for row in rows]


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_|<>\[\]$~]|&(?=\S))", r"\\\1", " ".join(text.split()))


def _markdown(header: list[_Heading], rows: list[list[str]], notes: list[str]) -> str:
    names = [heading.name + heading.in_unit for heading in header]
    table = _lines([names, ["---"] * len(header), *rows], _markdown_text, "| ", " | ", " |")
    return "\n\n".join(["\n".join(table), *map(_markdown_text, notes)]) + "\n"


def _latex_title(heading: _Heading) -> str:
    if heading.symbol and heading.symbol.latex.isascii():
        return f"${heading.symbol.latex}$"
    return escape(heading.name)


def _latex(header: list[_Heading], rows: list[list[str]], notes: list[str]) -> str:
    titles = [_latex_title(heading) + escape(heading.in_unit) for heading in header]
    first, body = " & ".join(titles) + r" \\", _lines(rows, escape, "", " & ", r" \\")
    table = [
        rf"\begin{{tabular}}{{{'l' * len(header)}}}",
        r"\hline",
        first,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
    ]
    document = "\n\n".join(["\n".join(table), *map(escape, notes)]) + "\n"
    warn_of_other_scripts(document)
    return document
