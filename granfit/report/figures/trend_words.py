"""The words of a trend's figure: the names of its axes and points, and its caption."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from granfit._util.errors import listed
from granfit.analysis.correlation import LEAST_POINTS, Correlation
from granfit.analysis.rank_statistics import spearman_rho
from granfit.analysis.same_sand import one_for_each_sand
from granfit.analysis.stored import records
from granfit.report.figures.style import literal
from granfit.report.symbols import Symbol, symbol


class _Quantity(NamedTuple):
    words: str
    latex: str = ""
    unit: str = ""


_QUANTITIES = {
    "angularity": _Quantity("Angularity"),
    "roundness": _Quantity("Roundness", "R"),
    "sphericity": _Quantity("Sphericity", "S"),
    "shape": _Quantity("Grain shape"),
    "mineralogy": _Quantity("Mineralogy"),
    "material": _Quantity("Material"),
    "d10_mm": _Quantity("Grain size", "D_{10}", "mm"),
    "d50_mm": _Quantity("Median grain size", "D_{50}", "mm"),
    "d60_mm": _Quantity("Grain size", "D_{60}", "mm"),
    "d63_2_mm": _Quantity("Grain size", "D_{63.2}", "mm"),
    "d_max_mm": _Quantity("Largest grain size", r"D_\mathrm{max}", "mm"),
    "cu": _Quantity("Coefficient of uniformity", r"C_\mathrm{u}"),
    "e_min": _Quantity("Minimum void ratio", r"e_\mathrm{min}"),
    "e_max": _Quantity("Maximum void ratio", r"e_\mathrm{max}"),
    "e_range": _Quantity("Void ratio range", r"e_\mathrm{max} - e_\mathrm{min}"),
    "gs": _Quantity("Specific gravity", r"G_\mathrm{s}"),
    "fines_content": _Quantity("Fines content", unit="fraction"),
    "phi_c_deg": _Quantity("Critical friction angle", r"\varphi_\mathrm{c}", "°"),
    "relative_density": _Quantity("Relative density", r"D_\mathrm{r}"),
    "first_void_ratio": _Quantity("First void ratio", "e"),
    "p0_kpa": _Quantity("Initial mean effective stress", "p'_0", "kPa"),
    "q_peak_kpa": _Quantity("Peak deviator stress", r"q_\mathrm{peak}", "kPa"),
    "eta_peak": _Quantity("Peak stress ratio", "q/p'"),
    "phi_peak_deg": _Quantity("Peak friction angle", r"\varphi_\mathrm{peak}", "°"),
    "strain_at_peak": _Quantity("Axial strain at the peak", unit="fraction"),
    "dilatancy_min": _Quantity("Least dilatancy", r"\mathrm{d}\varepsilon_v/\mathrm{d}\varepsilon_s"),
    "e50_kpa": _Quantity("Secant modulus", "E_{50}", "kPa"),
    "work_kpa": _Quantity("Work per unit volume", "W", "kPa"),
    "cc": _Quantity("Compression index", r"C_\mathrm{c}"),
    "cr": _Quantity("Recompression index", r"C_\mathrm{r}"),
    "yield_curvature_kpa": _Quantity("Yield stress at the sharpest bend", unit="kPa"),
    "yield_m_max_kpa": _Quantity("Stress of the greatest modulus", unit="kPa"),
    "yield_m_min_kpa": _Quantity("Stress of the least modulus", unit="kPa"),
}
# Powers' classes, by their angularity.
SHAPE_CLASSES = {
    1: ("WR", "well rounded"),
    2: ("R", "rounded"),
    3: ("SR", "subrounded"),
    4: ("SA", "subangular"),
    5: ("A", "angular"),
    6: ("VA", "very angular"),
}
# Notes that begin so say what the caption says in its own words.
_SAID_OTHERWISE = "One point is"
# What a note advises the user to do is not for the paper's reader.
_ADVICE = re.compile(r"(; --|; add tests|; ask a study|, so confirm it).*")


def _quantity(label: str) -> _Quantity | None:
    return _QUANTITIES.get(label.removeprefix("grading_measures."))


def _parameter(label: str) -> tuple[str, Symbol] | None:
    """The model and symbol in `ecc.sigma_b`, or None for a caller's own words."""
    model, _, name = label.rpartition(".")
    if _quantity(label) or not (model and name.isidentifier() and name.isascii()) or " " in model:
        return None
    return model, symbol(name, model)


def measure_in_words(label: str) -> tuple[str, str]:
    """Its name in plain text, and its unit."""
    known = _quantity(label) or _Quantity(label)
    letters = re.sub(r"[_{}]", "", known.latex) if known.latex.startswith(("D_{", "E_{")) else ""
    return f"{known.words} {letters}".strip(), known.unit


def axis_label(label: str, unit: str | None, other: str) -> str:
    """A parameter's model is named only if the `other` axis has another's. The caption names it anyway."""
    if known := _quantity(label):
        return known.words + (f", ${known.latex}$" if known.latex else "") + _in_brackets(known.unit)
    if not (own := _parameter(label)):
        return literal(label + _in_brackets(unit), 40)
    model, letter = own
    of_model = f" of {model}" if (_parameter(other) or own)[0] != model else ""
    rest = literal(of_model + _in_brackets(unit), 60).strip()
    return f"Parameter ${letter.latex}$ {rest}".strip()


def _in_brackets(unit: str | None) -> str:
    return f" ({unit})" if isinstance(unit, str) and unit else ""


def _in_words(label: str) -> str:
    if own := _parameter(label):
        return f"parameter {own[1].text} of the model {own[0]}"
    known = _quantity(label) or _Quantity(label)
    return known.words[0].lower() + known.words[1:]


def names_of_points(values: pd.DataFrame, *, brief: bool = False) -> list[str]:
    """Soils of the same material are told apart by their ids, though not in `brief` if they are one sand."""
    names = pd.Series([_name_with_basis(soil) for _, soil in values.iterrows()], values.index)
    if "soil_id" in values:
        identities = values["sand"].fillna(values["soil_id"]) if brief else values["soil_id"]
        names = names.mask(
            identities.groupby(names).transform("nunique") > 1, names + " [" + values["soil_id"] + "]"
        )
    return ["".join(letter if letter.isprintable() else " " for letter in name) for name in names]


def _name_with_basis(soil: pd.Series) -> str:
    """The material, and what sets its value apart from a static series'."""
    basis = []
    if soil.get("scope") == "test":
        basis.append("single tests")
    if "dynamic" in str(soil.get("loading")):
        basis.append("dynamic")
    if "k0_assumed" in str(soil.get("flags")):
        basis.append("K0 assumed")
    return soil["material"][:44] + (f" ({', '.join(basis)})" if basis else "")


def rho_and_n(values: pd.DataFrame, x: str) -> tuple[float | None, int]:
    """As `correlate` counts them."""
    sands = one_for_each_sand(values, x) if "sand" in values else values
    is_ranked = pd.api.types.is_numeric_dtype(sands[x]) and len(sands) >= LEAST_POINTS
    if not is_ranked or min(sands[x].nunique(), sands["value"].nunique()) < 2:
        return None, len(sands)
    return spearman_rho(sands[x], sands["value"]), len(sands)


def statistics_in_figure(rho: float | None, n: int) -> str:
    return ("" if rho is None else rf"Spearman's $\rho$ = {_signed(rho)}, ") + f"$n$ = {n}"


def _signed(number: float) -> str:
    return f"{round(number, 2) + 0:.2f}".replace("-", "−")


def caption(trend: Correlation, classes: Sequence[int], key: Sequence[str]) -> str:
    """`classes` are those of shape that the axes show, and `key` the points' numbers with their names."""
    points = trend.soils if trend.tests is None else trend.tests
    subject = f"{_in_words(trend.parameter)} against {_in_words(trend.property)}"
    sentences = [f"{subject[0].upper()}{subject[1:]}, for {_count(trend)}.", *_statistics(trend)]
    if classes:
        sentences.append("; ".join(", ".join(SHAPE_CLASSES[number]) for number in classes) + ".")
    sentences += _meaning_of_marks(trend, points)
    sentences += [_for_a_reader(note, trend) for note in trend.notes if not note.startswith(_SAID_OTHERWISE)]
    if len(trend.left_out):
        names = listed(trend.left_out["material"], 12)
        sentences.append(f"Not shown, as not determined by tests alone: {names}.")
    if key:
        sentences.append(f"Soils: {'; '.join(key)}.")
    return " ".join(sentences)


def _for_a_reader(note: str, trend: Correlation) -> str:
    for label in (trend.parameter, trend.property):
        if _quantity(label) and label.isidentifier():
            note = re.sub(rf"(?<= ){label}\b", _in_words(label), note)
    return _ADVICE.sub(".", note)


def _count(trend: Correlation) -> str:
    if trend.tests is not None:
        return f"{trend.n} tests of {len(trend.soils)} soil{'s' * (len(trend.soils) > 1)}"
    values = f" ({len(trend.soils)} values)" if len(trend.soils) != trend.n else ""
    return f"{trend.n} soil{'s' * (trend.n != 1)}{values}"


def _statistics(trend: Correlation) -> list[str]:
    if trend.p_value is None:
        return []
    if trend.rho is None or trend.ci_low is None or trend.ci_high is None:
        return [f"Kruskal and Wallis's test, by permutation, gives p = {trend.p_value:.2g}."]
    within = " within each soil" if trend.point == "test" else ""
    p_value = "p < 0.001" if trend.p_value < 0.001 else f"p = {trend.p_value:.2g}"
    interval = f"95 % interval {_signed(trend.ci_low)} to {_signed(trend.ci_high)}"
    return [f"Spearman's ρ{within} = {_signed(trend.rho)} ({interval}; permutation {p_value})."]


def _meaning_of_marks(trend: Correlation, points: pd.DataFrame) -> list[str]:
    sentences = []
    if (points["origin"] == "reconstructed").any():
        sentences.append("Reconstructed values come from computed curves, and are no measurements.")
    if (hollow := points["doubt"].notna()).any():
        sentences.append("Hollow marks are values that their tests do not determine.")
        if trend.tests is None and trend.rho is not None:
            rho, n = rho_and_n(points[~hollow], trend.property)
            sentences.append(f"Without them, {'' if rho is None else f'ρ = {_signed(rho)} and '}n = {n}.")
    if trend.tests is not None:
        return sentences
    with_bars = {row["origin"] == "published" for row in records(points) if row.get("ci_low") is not None}
    meanings = [
        "the ± that the source prints" if printed else "95 % intervals of fits"
        for printed in sorted(with_bars)
    ]
    if meanings:
        sentences.append(f"Bars are {', or '.join(meanings)}.")
    if len(points.drop_duplicates(["sand", "value", trend.property])) > points["sand"].nunique():
        sentences.append("Dotted lines join the values of one sand.")
    return sentences
