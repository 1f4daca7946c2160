"""A dataset's readings as points to click, with a fit's curves over them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import pandas as pd

from granfit.app.curve_charts import CHARTS, COLOURS, Axis, empty_chart, on_axes, points_per_curve, thinned
from granfit.app.soil.contents import Row, rows_of

Options = dict[str, Any]
# The series that rings the reading which was clicked.
RING = "ring"
_FEW_READINGS = 150
_MARGIN = 0.02
_CROSS = "path://M0 1L1 0L5 4L9 0L10 1L6 5L10 9L9 10L5 6L1 10L0 9L4 5Z"
# In the browser. The tooltip is drawn on the canvas, so a test's name is never taken for HTML.
_TOOLTIP = "point => `Test ${point.seriesName}, position ${point.value[2]}`"


class DatasetCharts:
    """Each drawn point carries its own position and test, so its place in a series never matters."""

    def __init__(self, test_type: str, readings: pd.DataFrame, only_test: str | None = None) -> None:
        self.tests: list[str] = list(readings["test_id"].unique())
        self._test_type = test_type
        self._colours = dict(zip(self.tests, cycle(COLOURS)))
        self._readings = readings if only_test is None else readings[readings["test_id"] == only_test]
        self._axes = [(x, y) for x, y in CHARTS[test_type][:2] if readings[y.column].notna().any()]

    def options(self, fitted: pd.DataFrame | None = None, *, joined: bool = True) -> list[Options]:
        """`fitted` has rows of the view `fitted_points`."""
        curves = {} if fitted is None else self._curves(fitted)
        return [self._chart(x, y, curves, joined) for x, y in self._axes]

    def reading_at(self, point: list[float]) -> Row:
        """The reading of a point: x, y, position, and the number of its test."""
        _, _, position, test = point
        readings = self._readings
        found = readings[(readings["test_id"] == self.tests[int(test)]) & (readings["position"] == position)]
        return rows_of(found)[0]

    def _chart(self, x: Axis, y: Axis, curves: dict[str, pd.DataFrame], joined: bool) -> Options:
        drawn, logarithmic, remark = on_axes(self._readings, x, y)
        tests = drawn.groupby("test_id", sort=False)
        series = [self._marks(str(name), test, x, y, points_per_curve(tests.ngroups)) for name, test in tests]
        if sum(len(one["data"]) for one in series) < len(drawn):
            remark = f"{remark}. " * bool(remark) + "Thinned; spikes are kept"
        series += self._lines(curves, x, y, logarithmic, joined)
        series.append(_ring())
        chart = empty_chart(x, y, logarithmic, remark)
        chart["tooltip"][":formatter"] = _TOOLTIP
        for name, axis in (("xAxis", x), ("yAxis", y)):
            lowest, highest = drawn[axis.column].agg(["min", "max"]) * axis.factor
            # A first reading just below zero must not cost the axis a whole step.
            if axis.column in ("axial_strain", "q_kpa") and -_MARGIN * highest < lowest < 0:
                chart[name]["min"] = -_MARGIN * float(highest)
                chart[name]["axisLabel"]["showMinLabel"] = False
        chart["dataZoom"] = [
            {"type": "inside", axis: 0, "filterMode": "none"} for axis in ("xAxisIndex", "yAxisIndex")
        ]
        return chart | {"series": series}

    def _marks(self, test: str, readings: pd.DataFrame, x: Axis, y: Axis, most: int) -> Options:
        points = readings[[x.column, y.column, "position"]].to_numpy(float) * (x.factor, y.factor, 1)
        number = self.tests.index(test)
        few = len(self._readings) <= _FEW_READINGS * len(self._readings["test_id"].unique())
        return {
            "name": test,
            "type": "scatter",
            "data": [
                (*_rounded(point[:2]), int(point[2]), number) for point in thinned(points, most).tolist()
            ],
            "encode": {"x": 0, "y": 1},
            "symbolSize": 7 if few else 4,
            "itemStyle": {"color": self._colours[test], "opacity": 0.55 if few else 0.35},
            "emphasis": {"scale": 1.8, "itemStyle": {"opacity": 1}},
            "progressive": 0,
        }

    def _curves(self, fitted: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """For each test that is shown, a table with the abscissa and each quantity that was fitted."""
        curves = {}
        fitted = fitted[fitted["test_id"].isin(self._readings["test_id"].unique())]
        for test, points in fitted.groupby("test_id", sort=False):
            # A test can come back to an abscissa, so each visit is numbered.
            visit = points.groupby(["quantity", "abscissa"]).cumcount()
            points = points.assign(visit=visit)
            in_order = pd.MultiIndex.from_frame(points[["abscissa", "visit"]].drop_duplicates())
            table = points.pivot(index=["abscissa", "visit"], columns="quantity", values="predicted")
            table = table.reindex(in_order).reset_index()
            curves[str(test)] = table.rename(columns={"abscissa": points["abscissa_name"].iloc[0]})
        return curves

    def _lines(
        self, curves: dict[str, pd.DataFrame], x: Axis, y: Axis, logarithmic: bool, joined: bool
    ) -> Iterator[Options]:
        on_chart = {
            test: curve[[x.column, y.column]].dropna() * [x.factor, y.factor]
            for test, curve in curves.items()
            if x.column in curve and y.column in curve
        }
        if logarithmic:
            on_chart = {test: curve[curve[x.column] > 0] for test, curve in on_chart.items()}
        if self._test_type == "critical_state" and on_chart:
            # One line goes through the states of all tests.
            yield _line(pd.concat(on_chart.values()).sort_values(x.column), "#1c2328", joined)
        else:
            for test, curve in on_chart.items():
                # Two points, such as a peak and half of it, do not show the curve between them.
                yield _line(curve, self._colours[test], joined and len(curve) > 2) | {"name": test}


def _line(curve: pd.DataFrame, colour: str, joined: bool) -> Options:
    return {
        "type": "line",
        "data": [_rounded(point) for point in curve.to_numpy().tolist()],
        # A click goes through it, to the reading beneath.
        "silent": True,
        "z": 3,
        "symbol": _CROSS,
        "symbolSize": 10,
        "showSymbol": not joined or len(curve) == 1,
        "showAllSymbol": True,
        "itemStyle": {"color": colour},
        "lineStyle": {"width": 1.6 if joined else 0},
    }


def _ring() -> Options:
    style = {"color": "transparent", "borderColor": "#b3261e", "borderWidth": 3, "opacity": 1}
    return {
        "id": RING,
        "type": "scatter",
        "data": [],
        "silent": True,
        "symbolSize": 20,
        "z": 4,
        "itemStyle": style,
    }


def _rounded(point: list[float]) -> tuple[float, ...]:
    return tuple(float(f"{value:.6g}") for value in point)
