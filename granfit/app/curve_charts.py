"""A dataset's curves as options of ECharts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

if TYPE_CHECKING:
    from granfit import Dataset

# Of one chart. A curve is never thinned below the second figure.
_MOST_POINTS, _FEWEST_POINTS = 6000, 120
# A longer curve is drawn as a line alone.
_MOST_MARKS = 80
# A spike leaves the median of this many points by this share of the range, and this many times their scatter.
_NEIGHBOURS, _VISIBLE, _SCATTERS = 9, 0.005, 6
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444", "#7b52ab")


class Axis(NamedTuple):
    column: str
    name: str
    factor: float = 1.0
    # It is logarithmic if the readings allow that.
    logarithmic: bool = False
    from_zero: bool = False


_STRAIN = Axis("axial_strain", "Axial strain (%)", 100, from_zero=True)
_VOLUME = Axis("volumetric_strain", "εv (%), contraction +", 100, from_zero=True)
_VOID_RATIO = Axis("void_ratio", "Void ratio")
_P = Axis("p_kpa", "p′ (kPa)", from_zero=True)
_Q = Axis("q_kpa", "q (kPa)", from_zero=True)
CHARTS = {
    "oedometer": [(Axis("stress_kpa", "Vertical stress (kPa)", logarithmic=True), _VOID_RATIO)],
    "isotropic": [(Axis("stress_kpa", "Mean stress (kPa)", logarithmic=True), _VOID_RATIO)],
    "triaxial_drained": [(_STRAIN, _Q), (_STRAIN, _VOLUME), (_P, _VOID_RATIO)],
    "triaxial_undrained": [(_STRAIN, _Q), (_P, _Q), (_P, _VOID_RATIO)],
    "critical_state": [(Axis("p_kpa", "p′ (kPa)", logarithmic=True), _VOID_RATIO), (_P, _Q)],
    "grading": [
        (
            Axis("size_mm", "Size (mm)", logarithmic=True),
            Axis("passing", "Passing (%)", 100, from_zero=True),
        )
    ],
}


def chart_options(dataset: Dataset) -> list[dict[str, Any]]:
    """One to three charts that suit the type of test, each with a series for every test."""
    readings, test_type = dataset.readings, dataset.metadata.test_type
    if test_type == "grading":
        # Sieves may be listed in any order.
        readings = pd.concat(
            test.sort_values("size_mm") for _, test in readings.groupby("test_id", sort=False)
        )
    return [
        _chart(readings, x, y, joined=test_type != "critical_state")
        for x, y in CHARTS[test_type]
        if y.column in readings and readings[y.column].notna().any()
    ]


def thinned(points: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    """About `most` of the points, in their order: of each stretch, the lowest and highest in x and in y.

    Spikes are kept too, though they lie within their stretch's range or several share a stretch.
    """
    if len(points) <= most:
        return points
    kept = {0, len(points) - 1, *_spikes(points)[:most]}
    for stretch in np.array_split(np.arange(len(points)), most // 4):
        kept.update(stretch[points[stretch].argmin(axis=0)], stretch[points[stretch].argmax(axis=0)])
    return points[sorted(kept)]


def _spikes(points: NDArray[np.float64]) -> NDArray[np.intp]:
    """The places of the points that visibly leave the median of their neighbours, the farthest first."""
    table = pd.DataFrame(points[:, :2])
    usual = table.rolling(_NEIGHBOURS, center=True, min_periods=1).median()
    distance = (table - usual).abs()
    # The range is that of the medians, so that one huge spike does not hide the others.
    least = np.maximum(_VISIBLE * (usual.max() - usual.min()), _SCATTERS * distance.median())
    excess = (distance / least).max(axis=1)
    return np.asarray(excess[excess > 1].sort_values(ascending=False).index)


def points_per_curve(n_curves: int) -> int:
    return max(_MOST_POINTS // max(n_curves, 1), _FEWEST_POINTS)


def on_axes(readings: pd.DataFrame, x: Axis, y: Axis) -> tuple[pd.DataFrame, bool, str]:
    """The readings that can be drawn, whether x is logarithmic, and a remark on those that cannot."""
    readings = readings.dropna(subset=[x.column, y.column])
    positive = readings[x.column] > 0
    logarithmic = x.logarithmic and bool(positive.any())
    left_out = int((~positive).sum()) if logarithmic else 0
    remark = f"Not drawn: {left_out} reading{'s' * (left_out > 1)} at zero" if left_out else ""
    return readings[positive] if logarithmic else readings, logarithmic, remark


def _chart(readings: pd.DataFrame, x: Axis, y: Axis, joined: bool) -> dict[str, Any]:
    drawn, logarithmic, remark = on_axes(readings, x, y)
    tests = drawn.groupby("test_id", sort=False)
    most = points_per_curve(tests.ngroups)
    series = [
        _series(
            str(name),
            thinned(test[[x.column, y.column]].to_numpy(float) * (x.factor, y.factor), most),
            joined,
        )
        for name, test in tests
    ]
    return empty_chart(x, y, logarithmic, remark) | {"series": series}


def empty_chart(x: Axis, y: Axis, logarithmic: bool, remark: str) -> dict[str, Any]:
    return {
        "animation": False,
        "color": list(COLOURS),
        "grid": {"left": 56, "right": 18, "top": 30, "bottom": 42},
        "title": {"text": remark, "right": 4, "bottom": 0, "textStyle": {"fontSize": 10, "fontWeight": 400}},
        "legend": {"type": "scroll", "top": 3, "itemWidth": 14, "itemHeight": 14},
        # Drawn on the canvas, so that a test's name is never taken for HTML.
        "tooltip": {"trigger": "item", "renderMode": "richText", "confine": True},
        "xAxis": _axis(x, logarithmic) | {"nameGap": 24},
        "yAxis": _axis(y, False) | {"nameGap": 42},
    }


def _axis(axis: Axis, logarithmic: bool) -> dict[str, Any]:
    return {
        "type": "log" if logarithmic else "value",
        "name": axis.name,
        "nameLocation": "middle",
        "scale": not axis.from_zero,
        # With fewer, a step of a logarithmic axis can be ten decades.
        "splitNumber": 10 if logarithmic else 5 if axis.column == "passing" else 4,
        "axisLine": {"onZero": False},
        "axisLabel": {"hideOverlap": True},
        # Nine parts put the faint lines at 2, 3, … 9 times a decade, as on logarithmic paper.
        "minorTick": {"splitNumber": 9},
        "minorSplitLine": {"show": logarithmic},
    }


def _series(name: str, points: NDArray[np.float64], joined: bool) -> dict[str, Any]:
    marked = len(points) <= _MOST_MARKS or not joined
    return {
        "name": name,
        "type": "line" if joined else "scatter",
        "data": [[float(f"{value:.6g}") for value in point] for point in points.tolist()],
        "symbol": "circle",
        "symbolSize": 5 if joined else 8,
        "showSymbol": marked,
        "lineStyle": {"width": 1.5},
    }
