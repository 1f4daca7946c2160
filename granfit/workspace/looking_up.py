"""Looking up datasets, soils and models, and trends across soils."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from granfit._util.errors import GranfitError
from granfit.workspace.base import Names, _Base, in_one_opening, several

if TYPE_CHECKING:
    import pandas as pd

    from granfit.analysis.correlation import Correlation
    from granfit.data.dataset import Dataset
    from granfit.modeling.model import Model


class _LookingUp(_Base):
    def datasets(self) -> pd.DataFrame:
        """List the datasets: your own, the fetched and the bundled.

        Returns
        -------
        pandas.DataFrame
            The view `datasets`, with a row for each: `dataset_id`, `soil_id`, `test_type`, `provenance`,
            `source`, `n_tests`, `n_readings`, `max_stress_kpa`, `loading`, `k0`, `generating_model`, `terms`,
            `notes`, the parts of the citation, `dataset_bundled` and `dataset_corrected`.
        """
        return self.sql("FROM datasets ORDER BY dataset_id")

    def dataset(self, dataset_id: str) -> Dataset:
        """Open one dataset.

        Parameters
        ----------
        dataset_id : str
            Its id, as `datasets` lists it.

        Returns
        -------
        Dataset
            Its description and all of its readings.
        """
        return self._index()[dataset_id].load()

    @in_one_opening
    def soils(
        self,
        soil: str | None = None,
        *,
        study: str | None = None,
        like: Mapping[str, float | str] | None = None,
        mine: bool = False,
    ) -> pd.DataFrame:
        """List the soils, find those like yours, or show all that is known of one soil or sand.

        Parameters
        ----------
        soil : str, optional
            A soil's id; or a material's name or alias, for every soil of that sand. By default all soils are
            listed, with your own first and then the measured ones.
        study : str, optional
            The study whose fits are shown. By default "default", or the only study that has fits.
        like : dict, optional
            Properties by their names in `Soil`, such as ``{"d50_mm": 0.3, "shape": "subangular"}``. The soils
            that state any of them are listed, nearest first.
        mine : bool, default False
            Leave out all that is bundled.

        Returns
        -------
        pandas.DataFrame
            The list has `soil_id`, `material`, `origin`, `own` (whether it has a dataset of yours),
            `n_datasets`, `n_tests`, `mineralogy`, `d50_mm`, `cu` and `best_calibration` (a model's name),
            and then the other columns of the view `soils`. `edit` takes it back as a spreadsheet.

            `like` adds `distance` (0 is the same, 1 is about a factor of 2 in D50, and 4 is the most),
            `lacks` (the properties that the soil does not state, each of which counts 4), `tests` (measured
            or digitized) and `published` (the models that have published values).

            For a soil or a sand, each row has its `soil_id`. A sand has no "models", and each of its rows has
            a `source`. The column `section`
            says what a row is, and so which columns it fills:

            - "properties": `name`, and a number in `value` or a word in `text`.
            - "datasets": `dataset_id`, `test_type`, `provenance`, `n_tests`, `max_stress_kpa`, `source`.
            - "models": `scope`, `dataset_id`, `test_id`, `model`, `rank`, `n_models`, `criterion`,
              `holdout_rmse`, `rmse`, `provenance`, `flags`.
            - "parameters", of the fits ranked first: `model`, `name`, `value`, `unit`, `ci_low` and
              `ci_high` (the 95 % interval), `role`, `determined`, `doubt`.
            - "published": `model`, `name`, `value`, `unit`, `plus_minus`, `source`, `note`.

        Examples
        --------
        >>> import granfit
        >>> known = granfit.Workspace(".").soils("zeng-cambria-sand")
        >>> known.query("section == 'published' and name == 'eta'")["value"].tolist()
        [0.6]
        """
        from granfit.analysis.finding import nothing_is_mine, only_mine, soils_of_sand
        from granfit.analysis.nearest_soils import nearest_soils
        from granfit.analysis.sand_summary import summarize_sand
        from granfit.analysis.soil_summary import list_soils, summarize_soil

        if soil is None:
            if (soils := list_soils(self._database, study, mine)).empty:
                raise nothing_is_mine()
            return soils if like is None else nearest_soils(self._database, soils, like, mine)
        if like is not None:
            raise GranfitError("Give a soil's name or --like, not both.")
        found = soils_of_sand(self._database, soil)
        found = only_mine(self._database, found) if mine else found
        if len(found) == 1:
            return summarize_soil(self._database, found[0], study, mine)
        return summarize_sand(self._database, found, study, mine)

    def models(self) -> pd.DataFrame:
        """List the models: the bundled ones, and your own in `registry/`.

        Returns
        -------
        pandas.DataFrame
            The view `models`, with a row for each: `model`, `family`, `scopes`, `equation`, `source`,
            `validity` and `checked_against_original`. The view `model_parameters` has their parameters.
        """
        return self.sql("FROM models ORDER BY family, model")

    def model(self, name: str) -> Model:
        """Get a model, bundled or your own, to evaluate or fit yourself.

        Parameters
        ----------
        name : str
            Its name, as `models` lists it.

        Returns
        -------
        lmfit.Model
            As `granfit.get_model` gives it.
        """
        from granfit.engine.direct import get_model

        return get_model(name, self.path)

    @in_one_opening
    def correlate(
        self,
        parameter: str,
        property: str,
        *,
        origins: Names = (),
        test_types: Names = (),
        study: str | None = None,
        undetermined: bool = False,
        mine: bool = False,
    ) -> Correlation:
        """Find whether one quantity rises or falls with another, across soils or the tests of each soil.

        Parameters
        ----------
        parameter, property : str
            The two quantities. Each is a model's parameter ("ecc.eta"), a soil's property ("angularity",
            "e_range", "mineralogy") or a measure of a test ("e50_kpa", "phi_peak_deg", "cc").
        origins : str or list of str, optional
            Which values count, of "published", "measured", "digitized" and "reconstructed". By default the
            first three. A soil that has several takes the earliest in that order.
        test_types : str or list of str, optional
            Use only values from these types of test, such as "oedometer".
        study : str, optional
            The study whose fits are used. By default "default", or the only study that has fits of the model.
        undetermined : bool, default False
            Also use fitted values that their tests do not determine.
        mine : bool, default False
            Leave out all that is bundled.

        Returns
        -------
        Correlation
            The values, Spearman's ρ with its interval, a p-value, and the conclusion in words.

        Examples
        --------
        >>> import granfit
        >>> trend = granfit.Workspace(".").correlate("ecc.eta", "angularity")
        >>> trend.conclusion
        'This is inconclusive: ... soils do not show whether ecc.eta rises or falls with angularity.'
        """
        from granfit.analysis.relations import relate
        from granfit.analysis.soil_values import Filters

        filters = Filters(several(origins), several(test_types), study, undetermined, mine)
        return relate(self._database, parameter, property, filters)

    @in_one_opening
    def parameter_table(
        self,
        model: str,
        *,
        format: str = "markdown",
        origins: Names = (),
        study: str | None = None,
        soils: Names = (),
        mine: bool = False,
    ) -> str:
        """Set a model's parameters across soils as a table for a paper, with their units and sources.

        Parameters
        ----------
        model : str
            The model's name, or its label in the study.
        format : {"markdown", "latex"}, default "markdown"
            The markup.
        origins : str or list of str, optional
            Which values are shown, of "published", "measured", "digitized" and "reconstructed". By default
            the first three.
        study : str, optional
            The study whose fits are shown. By default "default", or the only one that has fits of the model.
        soils : str or list of str, optional
            Show only these soils: ids, patterns or names.
        mine : bool, default False
            Leave out all that is bundled.

        Returns
        -------
        str
            The table, with a row for each set of parameters. Fitted values have their 95 % intervals.

        Raises
        ------
        GranfitError
            If the model has no values of those origins.
        """
        from granfit.report.parameter_tables import TableFilter, parameter_table

        chosen = TableFilter(several(origins), study, several(soils), mine)
        return parameter_table(self._database, model, format, chosen)

    @in_one_opening
    def parameter_sheet(
        self,
        model: str,
        *,
        origins: Names = (),
        study: str | None = None,
        soils: Names = (),
        mine: bool = False,
    ) -> pd.DataFrame:
        """Give the rows of `parameter_table` as numbers for a spreadsheet, beside each soil's properties.

        Parameters
        ----------
        model : str
            The model's name, or its label in the study.
        origins : str or list of str, optional
            Which values are given, of "published", "measured", "digitized" and "reconstructed". By default
            the first three.
        study : str, optional
            The study whose fits are given. By default "default", or the only one that has fits of the model.
        soils : str or list of str, optional
            Give only these soils: ids, patterns or names.
        mine : bool, default False
            Leave out all that is bundled.

        Returns
        -------
        pandas.DataFrame
            A row for each set of parameters: the soil, where the set comes from, and a column for each
            parameter, with its unit in the heading. Then come `undetermined` (the names of those that the
            data do not determine, or that were assumed), the soil's properties, each value's 95 % interval
            ("eta low", "eta high"), printed ± and share from the tests, `cautions` and `source`.

        Examples
        --------
        >>> import granfit
        >>> sheet = granfit.Workspace(".").parameter_sheet("ecc", soils="zeng-cambria-sand")
        >>> sheet["eta"].tolist()
        [0.6]
        """
        from granfit.report.parameter_tables import TableFilter, parameter_sheet

        return parameter_sheet(
            self._database, model, TableFilter(several(origins), study, several(soils), mine)
        )

    def breakage(self, name: str, *, reference: str | None = None, dimension: float = 2.6) -> pd.DataFrame:
        """Work out breakage indices, from each of a soil's gradings against the unbroken one.

        Parameters
        ----------
        name : str
            A soil's id or name, for all of its gradings, or the id of one grading dataset.
        reference : str, optional
            The name of the unbroken grading, or its dataset's id. By default it is the one whose
            `sieved_after_kpa` or `work_kpa` is 0, or else the first, with a warning.
        dimension : float, default 2.6
            The fractal dimension of the ultimate grading, between 0 and 3.

        Returns
        -------
        pandas.DataFrame
            A row for each broken grading: `dataset_id`, `test_id`, `reference`, `sieved_after_kpa`,
            `work_kpa`, `hardin_br` (Hardin's B_r), `einav_br` (Einav's B_r*), `b_lambda` (Tong's B_λ), `xi`
            (ECC's ξ with η = 1, at the stress before sieving) and `d_max_mm`. The indices are fractions, and
            NaN where the data do not give them. If a grading names the test that it followed, there are also
            `sieved_after_test` and `work_basis`.

        Raises
        ------
        GranfitError
            If there are fewer than two gradings.
        """
        from granfit.analysis.breakage import breakage

        return breakage(self._index(), name, reference, dimension)
