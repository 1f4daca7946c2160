"""Figures of triaxial tests and critical states."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from granfit._errors import GranfitError, choose
from granfit.data.binning import bin_means
from granfit.data.columns import TRIAXIAL
from granfit.data.dataset import Dataset
from granfit.report.figures.curves import Fits, as_list, fitted_curve, fitted_tests, require_type
from granfit.report.figures.palette import COLOURS, Palette
from granfit.report.figures.style import LABELS, axes_or_new, legend, log_axis_with_zero, styled, title_of


@styled
def triaxial(dataset: Dataset, fits: Fits = (), *, quantity: str = "q_kpa", ax: Axes | None = None) -> Axes:
    """`q_kpa`, `volumetric_strain`, `p_kpa` or `void_ratio` against axial strain."""
    require_type(dataset, TRIAXIAL, "A triaxial plot")
    choose("quantity", quantity, ("q_kpa", "volumetric_strain", "p_kpa", "void_ratio"))
    ax, fits, factor = axes_or_new(ax), as_list(fits), 100 if quantity == "volumetric_strain" else 1
    palette = Palette.of(dataset, fits)
    for name, test in dataset._tests.items():
        strain, values = bin_means(test["axial_strain"], test[quantity])
        ax.plot(100 * strain, factor * values, **palette.points(name))
    for fit in fits:
        for name in fitted_tests(fit, dataset):
            own = (fit._points["test_id"] == name) & (fit._points["quantity"] == quantity)
            ax.plot(
                100 * fit._points["x"][own],
                factor * fit._points["predicted"][own],
                **palette.line(fit.model, name),
            )
    # Contraction is positive, and is drawn downwards.
    ax.yaxis.set_inverted(quantity == "volumetric_strain")
    ax.set(xlabel=LABELS["axial_strain"], ylabel=LABELS[quantity], title=title_of(dataset))
    palette.explain(ax)
    return ax


@styled
def stress_paths(dataset: Dataset, fits: Fits = (), *, ax: Axes | None = None) -> Axes:
    """q against p′."""
    require_type(dataset, TRIAXIAL, "A stress path")
    ax, fits = axes_or_new(ax), as_list(fits)
    palette = Palette.of(dataset, fits)
    for name, test in dataset._tests.items():
        ax.plot(*bin_means(test["p_kpa"], test["q_kpa"]), **palette.points(name))
    for fit in fits:
        for name in fitted_tests(fit, dataset):
            own, predicted = fit._points["test_id"] == name, fit._points["predicted"]
            q, p = (predicted[own & (fit._points["quantity"] == quantity)] for quantity in ("q_kpa", "p_kpa"))
            p0 = fit.values.get(f"p0[{name}]", fit.values.get("p0"))
            ax.plot(p if len(p) else p0 + q / 3, q, **palette.line(fit.model, name))
    ax.set(xlabel=LABELS["p_kpa"], ylabel=LABELS["q_kpa"], title=title_of(dataset), xlim=(0, None))
    palette.explain(ax)
    return ax


@styled
def critical_state(
    dataset: Dataset, fits: Fits = (), *, quantity: str = "void_ratio", ax: Axes | None = None
) -> Axes:
    """Critical `void_ratio` or `q_kpa` against p′. Open marks are tests that ended short of the state."""
    require_type(dataset, ("critical_state",), "A critical state plot")
    columns = dataset._columns
    if choose("quantity", quantity, ("void_ratio", "q_kpa")) not in columns:
        raise GranfitError(f"{dataset.id} has no q. Import it with a column of q.")
    ax, fits = axes_or_new(ax), [fit for fit in as_list(fits) if quantity in fit.errors]
    palette, p = Palette.of(dataset, fits), columns["p_kpa"]
    reached = columns["end_state"] == "critical" if "end_state" in columns else np.ones(len(p), dtype=bool)
    entries: dict[str, dict[str, Any]] = {}
    for label, chosen, face in (
        ("Critical state", reached, COLOURS[-1]),
        ("Ended short of it", ~reached, "none"),
    ):
        if chosen.any():
            entries[label] = {"color": COLOURS[-1], "marker": "o", "linestyle": "", "markerfacecolor": face}
            ax.plot(p[chosen], columns[quantity][chosen], **entries[label])
    for fit in fits:
        test = next(iter(fitted_tests(fit, dataset)))
        span = np.geomspace(max(p.min(), 1e-3), p.max(), 100)
        ax.plot(*fitted_curve(fit, test, span), **palette.line(fit.model))
        entries[f"{fit.model} (fit)"] = palette.line(fit.model)
    if quantity == "void_ratio":
        log_axis_with_zero(ax, p)
    else:
        ax.set(xlim=(0, None), ylim=(0, None))
    ax.set(xlabel=LABELS["p_kpa"], ylabel=LABELS[quantity], title=title_of(dataset))
    legend(ax, entries)
    return ax
