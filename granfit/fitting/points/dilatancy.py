"""Stress-dilatancy laws meet one point of each drained compression test that dilates and passes its peak."""

from __future__ import annotations

from functools import partial

import numpy as np

from granfit.data.measures.end_states import name_by_reason
from granfit.data.measures.triaxial import dilatancy_point, why_no_stress_dilatancy
from granfit.data.metadata import Metadata
from granfit.fitting.points.base import Curve, Family, Points, Skip, Tests, in_window, of_type
from granfit.fitting.points.critical_state import fewest_points
from granfit.fitting.points.remembered import remembered
from granfit.fitting.settings import Settings
from granfit.modeling.law import Law


def _peaks(metadata: Metadata, tests: Tests, law: Law, settings: Settings) -> Points:
    curves, left_out = [], {}
    for test_id, test in tests.items():
        if not in_window(test["p_kpa"][0] - test["q_kpa"][0] / 3, settings):
            continue
        if reason := remembered(test.values(), "left out", partial(why_no_stress_dilatancy, test)):
            left_out[test_id] = reason
        elif point := remembered(test.values(), "dilatancy", partial(dilatancy_point, test)):
            curves.append(
                Curve(test_id, np.array([point.dilatancy_min]), np.array([point.eta_peak]), "eta_peak")
            )
    needed = fewest_points(law, settings)
    named = f" Left out: {name_by_reason(left_out, left_out.values())}." if left_out else ""
    if len(curves) < needed:
        raise Skip(
            f"It needs {needed} compression tests that dilate and pass their peak, and has {len(curves)}."
            f"{named} Add drained tests on dense specimens."
        )
    points = Points(metadata, "dilatancy_min", curves)
    if named:
        points.notes.append(named.strip())
    points.reached_kpa = np.array([tests[test_id]["p_kpa"].max() for test_id in points.test_ids])
    return points


FAMILY = Family(of_type("triaxial_drained"), _peaks)
