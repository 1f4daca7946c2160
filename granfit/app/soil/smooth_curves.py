"""A fit's curves between its fitted points, as the figures of `granfit plot` draw them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from granfit import Dataset, Fit, GranfitError, Workspace
from granfit.app.soil.contents import Row

# A curve of more points than this looks smooth as it is, and a simulation of it would only cost time.
_FEW_POINTS = 20
_STEPS = 120
_COLUMNS = ["test_id", "abscissa_name", "quantity", "abscissa", "predicted"]


def smoothed(workspace: Workspace, dataset_id: str, fits: list[Row], points: pd.DataFrame) -> pd.DataFrame:
    """The rows of the view `fitted_points`, with the model in fine steps where they are few."""
    counts = points.groupby(["test_id", "quantity"]).size().groupby("test_id").max()
    sparse = set(counts.index[counts.between(3, _FEW_POINTS)])
    if not sparse or not (fits[0]["scope"] == "soil" or fits[0]["family"] in ("compression", "grading")):
        return points
    tests = {str(test): rows for test, rows in points.groupby("test_id", sort=False)}
    try:
        dataset = workspace.dataset(dataset_id)
        for row in fits:
            if own := [test for test in sparse if row["test_id"] in (None, test)]:
                fit = _stored(workspace, row)
                tests |= {test: _fine(fit, dataset, test, tests[test]) for test in own}
    except GranfitError:  # The model's file may be gone. The fitted points then stand in.
        return points
    return pd.concat(tests.values())


def _stored(workspace: Workspace, row: Row) -> Fit:
    if row["scope"] == "soil":
        return workspace.stored_fit(
            row["model"], soil=row["soil_id"], study=row["study"], void_ratio=row["void_ratio"]
        )
    return workspace.stored_fit(row["model"], row["dataset_id"], test=row["test_id"], study=row["study"])


def _fine(fit: Fit, dataset: Dataset, test: str, points: pd.DataFrame) -> pd.DataFrame:
    from granfit.report.figures.curves import fitted_columns, fitted_curve, on_dataset

    name, quantities = points["abscissa_name"].iloc[0], points["quantity"].unique()
    if fit.scope == "soil":
        columns = fitted_columns(on_dataset(fit, dataset), dataset, test)
    else:
        positive = points.loc[points["abscissa"] > 0, "abscissa"]
        x, y = fitted_curve(fit, test, np.geomspace(positive.min(), positive.max(), _STEPS))
        columns = {name: x, quantities[0]: y}
    rows = [
        (test, name, quantity, x, y)
        for quantity in quantities
        for x, y in zip(columns[name], columns[quantity], strict=True)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
