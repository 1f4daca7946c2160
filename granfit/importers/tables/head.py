"""The specimen's size, mass and state, from "name, value" lines above a table."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from granfit._util.errors import GranfitError
from granfit.importers.formats.grid import as_text
from granfit.importers.formats.numbers import Cell, decimal_mark, is_number, to_numbers
from granfit.importers.tables.column_names import LONGEST_NAME, Heading, words
from granfit.importers.tables.surroundings import Surroundings
from granfit.importers.units import read_unit
from granfit.importers.vocabulary import english


class Stated(NamedTuple):
    """A value in granfit's unit, and where the file states it."""

    value: float
    name: str
    row: int


class _Kind(NamedTuple):
    name: str
    dimension: str
    # A value outside these is a placeholder, or another quantity.
    lowest: float
    highest: float


# Names are matched whole, so that a final height, a ram's diameter or a wet mass is none of these.
_KINDS = {
    "height_mm": _Kind(
        r"(height|length|hohe|hauteur|altura|高度|高さ)( h ?[0oi]?| l ?0)?|h ?[0oi]?", "length", 2, 3000
    ),
    "diameter_mm": _Kind(
        r"(ring )?(diameter|diam|dia|durchmesser|diametre|diametro|直径)( d ?[0oi]?)?|d ?[0oi]?",
        "length",
        10,
        2000,
    ),
    "dry_mass_g": _Kind(
        r"(dry (mass|weight)|(mass|weight) dry|trockenmasse|masse seche|(mas+a|peso) sec[ao]|干质量|乾燥質量)"
        r"( m ?[ds])?|m ?(d|s|dry)",
        "mass",
        1,
        1e7,
    ),
    "dry_density_g_cm3": _Kind(r"(dry density|trockendichte)( rho ?d ?0?)?|rho ?d ?0?", "density", 0.3, 8),
    "e0": _Kind(r"(voids? ratio|porenzahl|孔隙比|間隙比)( e ?[0o]?)?|e ?[0o]", "ratio", 0.1, 15),
    "gs": _Kind(
        r"(specific gravity|(particle|grain) density|korndichte|比重)( g ?s| rho ?s)?|g ?s|rho ?s",
        "density",
        1.2,
        6,
    ),
    "cell_pressure_kpa": _Kind(
        r"eff (cell|confining|consolidation|radial) (pressure|stress)|sig(ma)? ?(eff [3c]|[3c] eff)",
        "stress",
        1,
        1e6,
    ),
    "back_pressure_kpa": _Kind(r"back ?pressure( u ?[0b])?|bp|u ?b", "stress", 1, 1e5),
}
_AFTER = (
    r"(after|post|at end|end) consolidation|consolidated|(before|(at )?start) shear(ing)?|pre ?shear(ing)?"
)
_DURING = r"((in|during|on|due to) )?consolidation"


def _either_order(quantity: str, when: str) -> str:
    return rf"(({quantity}) ({when})|({when}) ({quantity}))( (delta ?|d ?)?[hldve] ?c)?"


OF_CONSOLIDATION = {
    "consolidated_height_mm": _Kind(_either_order("height|length", _AFTER), "length", 2, 3000),
    "consolidated_diameter_mm": _Kind(_either_order("diameter", _AFTER), "length", 10, 2000),
    "consolidated_volume_mm3": _Kind(_either_order("volume", _AFTER), "volume", 1e3, 1e10),
    "consolidated_e": _Kind(_either_order("voids? ratio", _AFTER), "ratio", 0.1, 15),
    "consolidation_settlement_mm": _Kind(
        _either_order("height change|change in height|settlement", f"{_DURING}|{_AFTER}"), "length", -300, 300
    ),
    "consolidation_volume_mm3": _Kind(
        _either_order("volume change|change in volume", f"{_DURING}|{_AFTER}"), "volume", -1e9, 1e9
    ),
}
_KINDS |= OF_CONSOLIDATION
_SAYS_NO_MORE = re.compile(
    r"\b(initiale?|inicial|init|original|specimen|sample|soil|solids|of|the|average)\b"
    r"|\b(anfangs|proben)+|^(初始|初期|试样|供試体)+"
)
# As in "Height: 100 mm" and "e0 = 0.7".
_PAIR = re.compile(r"([^:=;,]+)[:=]\s*([-+]?\d[\d.,]*\d|\d)(?![\d/:-])[ \t]*([^\s:=;,]*)")


def read_head(around: Surroundings) -> dict[str, Stated]:
    """Nothing is taken from above a table of several tests, nor a fact that is stated in two ways."""
    if not around.is_alone:
        return {}
    found: dict[str, list[Stated]] = {}
    for row, cells in enumerate(around.lines_above(), 1):
        for name, value, unit in _pairs(cells, around.grid.delimiter):
            if fact := _fact(name, value, unit):
                found.setdefault(fact[0], []).append(Stated(fact[1], name.strip(" :=#"), row))
    return {key: stated[0] for key, stated in found.items() if len({one.value for one in stated}) == 1}


def _pairs(row: Sequence[Cell], delimiter: str | None) -> Iterator[tuple[str, Cell, str]]:
    """Each name in a row, with the one number that follows it and any unit on either side of that."""
    cells = [cell for cell in row if cell not in ("", ":", "=") or delimiter == " "]
    if delimiter == " ":
        line = " ".join(map(as_text, cells))
        cells = [line] if re.search("[:=]", line) else re.split(r" ([-+]?\d[\d.,]*)(?: |$)", line)
    for place, cell in enumerate(cells):
        if not isinstance(cell, str) or is_number(cell) or len(cell) > LONGEST_NAME:
            continue
        after = [as_text(one) if not is_number(one) else one for one in cells[place + 1 : place + 4]]
        # A number in the next cell may be the decimals of this one.
        if (within := _PAIR.findall(cell)) and not (after and is_number(after[0])):
            yield from within
            continue
        unit = as_text(after.pop(0)) if after and _is_unit(after[0]) else ""
        if (
            after
            and not is_number(after[0])
            and (joined := re.fullmatch(r"([\d.,]+) ?([^\W\d]\S*)", str(after[0])))
        ):
            after[:1] = joined.groups()
        if after and is_number(after[0]) and not any(map(is_number, after[1:2])):
            yield cell, after[0], unit or next(map(as_text, filter(_is_unit, after[1:2])), "")


def _is_unit(cell: Cell) -> bool:
    return not is_number(cell) and read_unit(as_text(cell).strip("[]()")) is not None


def _fact(name: str, cell: Cell, unit_beside: str) -> tuple[str, float] | None:
    heading = Heading(1, name.strip(" :=#"), unit_beside)
    # GDSLAB labels the specific gravity kN/m³, though it is a plain ratio.
    plain = words(re.sub(r"[(\[]kN/m.[)\]]", "", heading.name))
    plain = " ".join(_SAYS_NO_MORE.sub(" ", plain).split())
    key = next((key for key, kind in _KINDS.items() if re.fullmatch(kind.name, plain)), None)
    if key is None and english(heading.name) == "back pressure":
        key = "back_pressure_kpa"
    if key is None:
        return None
    kind, unit = _KINDS[key], read_unit(heading.unit or "")
    if key in ("e0", "consolidated_e", "gs") and (unit is None or unit.spelling == "fraction"):
        factor = 1.0
    elif unit and unit.dimension == kind.dimension:
        factor = unit.factor
    else:
        return None
    value = factor * _number(cell, is_small=factor == 1 and kind.highest < 100)
    return (key, value) if kind.lowest <= value <= kind.highest else None


def _number(cell: Cell, is_small: bool) -> float:
    """NaN where a comma could separate thousands. Operators type these lines, each with their own mark."""
    try:
        mark = "," if is_small and "," in as_text(cell) else decimal_mark([(0, cell)], None)[0]
    except GranfitError:
        return float("nan")
    return float(to_numbers([cell], mark)[0])
