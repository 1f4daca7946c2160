"""What a report holds: the database's rows, narrowed to the soils and datasets that were asked for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from granfit._util.errors import GranfitError, listed, matching
from granfit.analysis.finding import nothing_is_mine, only_mine, soil_names
from granfit.analysis.first_place import in_words
from granfit.analysis.soil_summary import own_datasets
from granfit.analysis.soil_values import soil_values_by_parameter
from granfit.analysis.stored import records
from granfit.data.index import scan_datasets
from granfit.database import notices
from granfit.database.store import Database
from granfit.modeling.discovery import discover
from granfit.report.selection import ReportFilter

Row = dict[str, Any]

_DATASETS = "SELECT d.*, s.material FROM datasets d JOIN soils s USING (soil_id) ORDER BY dataset_id"
_FITS = """
SELECT f.*, r.rank, r.delta_aicc, r.akaike_weight, r.comparison, r.criterion, r.n_models, r.group_number,
    r.unranked, r.best_calibration
FROM fits f LEFT JOIN ranking r USING (fit_id)
LEFT JOIN tests t ON (t.dataset_id, t.test_id) = (f.dataset_id, f.test_id)
WHERE f.study = $study AND list_contains($soils, f.soil_id)
ORDER BY f.scope, t.position, r.group_number NULLS LAST, r.rank, f.rmse, f.model, f.fit_id
"""
_PARAMETERS = """
SELECT p.*, f.base_model, f.flags, d.loading, r.e0_ref
FROM parameters p JOIN fits f USING (fit_id)
JOIN (SELECT fit_id, min(loading) AS loading FROM fit_datasets JOIN datasets USING (dataset_id) GROUP BY 1) d
    ON d.fit_id = p.fit_id
LEFT JOIN internal.fitted_references r ON r.fit_id = p.fit_id
WHERE p.study = $study AND list_contains($soils, p.soil_id)
ORDER BY p.model, p.soil_id, p.dataset_id, p.scope, p.void_ratio DESC, p.test_id NULLS FIRST, name
"""
_CALIBRATED_TESTS = """
SELECT DISTINCT fit_id, dataset_id, test_id FROM fit_errors
WHERE study = $study AND scope = 'soil' AND list_contains($soils, soil_id) ORDER BY ALL
"""
_PUBLISHED = """
SELECT p.*, material, sand FROM published_parameters p JOIN soils USING (soil_id) ORDER BY ALL
"""
_TESTS = """
SELECT t.* REPLACE (coalesce(t.relative_density, m.relative_density) AS relative_density),
    m.p0_kpa, m.q_peak_kpa, m.phi_peak_deg, m.e50_kpa, m.end_state, m.remarks, c.cc, c.cr
FROM tests t JOIN datasets d USING (dataset_id)
LEFT JOIN triaxial_measures m USING (dataset_id, test_id)
LEFT JOIN compression_measures c USING (dataset_id, test_id)
WHERE list_contains($soils, d.soil_id) ORDER BY t.dataset_id, t.position
"""
_FITS_TO_BUNDLED = "SELECT fit_id FROM fit_datasets JOIN datasets USING (dataset_id) WHERE dataset_bundled"
_GRADINGS = "FROM grading_measures WHERE list_contains($soils, soil_id) ORDER BY dataset_id, test_id"
_FIRST_PLACES = "FROM first_places WHERE study = $study AND list_contains($soils, soil_id)"
_ERRORS_BY_TYPE = "FROM calibration_errors WHERE study = $study AND list_contains($soils, soil_id)"
_TO_RENEW = "FROM fits_to_renew WHERE study = $study AND list_contains($soils, soil_id)"
_LEADERBOARD = """
FROM leaderboard WHERE study = $study ORDER BY family, scope, rank NULLS LAST, share_beaten DESC, model
"""


def grouped(rows: Iterable[Row], key: str) -> dict[Any, list[Row]]:
    """A value that no row has gives an empty list."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups


def succeeded(fits: Iterable[Row]) -> list[Row]:
    return [fit for fit in fits if fit["status"] == "ok"]


class Contents:
    """`soils`, `datasets` and `laws` get a page each. A soil's page is whole, whichever datasets get one."""

    def __init__(self, database: Database, study: str, selection: ReportFilter) -> None:
        self.database, self.study, self.narrowed = database, study, selection.narrows
        self.mine = selection.mine
        self.index, self.registry = scan_datasets(database.workspace), discover(database.workspace)
        self._soil_ids: list[str] = []
        self._own_datasets = own_datasets(self.index, database.workspace)

        present = [row for row in self.rows(_DATASETS) if row["dataset_id"] in self.index.files]
        present = [row for row in present if not (selection.mine and row["dataset_bundled"])]
        self.datasets_of = grouped(present, "soil_id")
        every_soil = sorted(self.rows("FROM soils ORDER BY lower(material), soil_id"), key=self._remoteness)
        if selection.mine and not (every_soil := [soil for soil in every_soil if not soil["bundled"]]):
            raise nothing_is_mine()
        named = soil_names(database).matching(selection.soils, {soil["soil_id"] for soil in every_soil})
        if selection.mine and named:
            named = only_mine(database, named)
        self.soils, self.datasets = _selected(every_soil, present, named, selection.datasets)
        self._soil_ids = list(self.soils)

        self.fits, self.parameters = self.rows(_FITS), self.rows(_PARAMETERS)
        published = self.rows(_PUBLISHED)
        if selection.mine:
            bundled = {row["fit_id"] for row in self.rows(_FITS_TO_BUNDLED)}
            self.fits = [row for row in self.fits if row["fit_id"] not in bundled]
            self.parameters = [row for row in self.parameters if row["fit_id"] not in bundled]
            published = [row for row in published if not row["bundled"]]
        self.published = [row for row in published if row["soil_id"] in self.soils]
        self.published_for_soil = grouped(self.published, "soil_id")
        self.soils_of_sand = grouped(self.soils.values(), "sand")
        self.published_for_sand = grouped(published, "sand")
        self.fits_of_soil = grouped(self.fits, "soil_id")
        self.fits_of_dataset = grouped(self.fits, "dataset_id")
        self.parameters_of_soil = grouped(self.parameters, "soil_id")
        self.parameters_of_law = grouped(self.parameters, "base_model")
        self.parameters_of_fit = grouped(self.parameters, "fit_id")
        self.calibrated_tests = grouped(self.rows(_CALIBRATED_TESTS), "fit_id")
        self.errors_by_type = grouped(self.rows(_ERRORS_BY_TYPE), "fit_id")
        # Whether it is clearly first, for the first fit of each group.
        self.first_places = self.rows(_FIRST_PLACES)
        self.conclusions = {row["fit_id"]: in_words(row) for row in self.first_places}
        self.tests_of = grouped(self.rows(_TESTS), "dataset_id")
        self.gradings_of = grouped(self.rows(_GRADINGS), "soil_id")
        self._to_renew = self.rows(_TO_RENEW)
        # The leaderboard is a verdict over all soils, and would be misread as one on the chosen few.
        self.leaderboard = [] if selection.soils or selection.datasets else self.rows(_LEADERBOARD)

        used = {fit["base_model"] for fit in succeeded(self.fits)} | {row["model"] for row in self.published}
        self.laws = {
            name: law for name, law in self.registry.laws.items() if name in used or not self.narrowed
        }

    def rows(self, query: str) -> list[Row]:
        """The query may name `$study`, and `$soils`, the ids of the report's soils."""
        known = {"study": self.study, "soils": self._soil_ids}
        arguments = {name: value for name, value in known.items() if f"${name}" in query}
        with self.database.reading() as connection:
            return records(connection.execute(query, arguments or None).df())

    @cached_property
    def values_across_soils(self) -> dict[tuple[str, str], pd.DataFrame]:
        """By model and parameter."""
        return soil_values_by_parameter(self.database, self.study)

    def runs_needed(self, **where: str) -> list[str]:
        """What a page says of the fits that it lacks. `where` has its soil_id, dataset_id or base_model."""
        return list(notices.of_fits_to_renew([row for row in self._to_renew if where.items() <= row.items()]))

    def calibrations(self, soil_id: str) -> list[Row]:
        """The fits to all of a soil's tests at once, the best-ranked first."""
        return [
            fit for fit in self.fits_of_soil[soil_id] if fit["scope"] == "soil" and fit["void_ratio"] is None
        ]

    def fits_at_one_density(self, soil_id: str) -> list[Row]:
        """By model, and then from loose to dense."""
        fits = [fit for fit in self.fits_of_soil[soil_id] if fit["void_ratio"] is not None]
        return sorted(fits, key=lambda fit: (fit["model"], -fit["void_ratio"]))

    def _remoteness(self, soil: Row) -> int:
        """The user's own soils come first, then other people's measurements, then what papers printed."""
        datasets = self.datasets_of[soil["soil_id"]]
        if all(self.index[row["dataset_id"]].bundled for row in datasets):
            return 2
        return 0 if any(row["dataset_id"] in self._own_datasets for row in datasets) else 1


def _selected(
    soils: list[Row], datasets: list[Row], soil_ids: Sequence[str], patterns: Sequence[str]
) -> tuple[dict[str, Row], dict[str, Row]]:
    """Both by id, in the order of `soils`. A dataset must meet both parts of the selection."""
    chosen = set(soil_ids or (soil["soil_id"] for soil in soils))
    if patterns:
        named = matching("dataset", patterns, (row["dataset_id"] for row in datasets))
        datasets = [row for row in datasets if row["dataset_id"] in named and row["soil_id"] in chosen]
        if not datasets:
            raise GranfitError(
                f"None of {listed(named)} is a dataset of {listed(sorted(chosen))}. "
                "Leave out --soil or --dataset."
            )
        chosen = {row["soil_id"] for row in datasets}
    kept, datasets_of = [soil for soil in soils if soil["soil_id"] in chosen], grouped(datasets, "soil_id")
    return (
        {soil["soil_id"]: soil for soil in kept},
        {row["dataset_id"]: row for soil in kept for row in datasets_of[soil["soil_id"]]},
    )
