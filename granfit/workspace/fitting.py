"""Fitting models, and comparing the stored fits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from granfit._util.errors import GranfitError
from granfit._util.progress import note, progress_bar
from granfit.workspace.base import Names, _Base, in_one_opening, several

if TYPE_CHECKING:
    import pandas as pd

    from granfit.engine.run import RunSummary
    from granfit.engine.study import Study
    from granfit.fitting.result import Fit
    from granfit.modeling.any_model import AnyModel


class _Fitting(_Base):
    def run(
        self,
        study: Study | str | Path | None = None,
        *,
        datasets: Names = (),
        models: AnyModel | Sequence[AnyModel] = (),
        soils: Names = (),
        jobs: int | None = None,
        scheduler: str | None = None,
        force: bool = False,
        timeout_s: float | None = None,
        progress: bool | Callable[[int, int], None] = True,
        mine: bool = False,
    ) -> RunSummary:
        """Fit models to datasets, and store the results. A fit that is already stored is not repeated.

        A failed fit or a broken file raises no error, so look at the summary that is returned.

        Parameters
        ----------
        study : Study or path, optional
            What to fit, with which settings; or a study's TOML file. By default every model is fitted to
            every dataset that it describes, which takes minutes.
        datasets : str or list of str, optional
            Fit only these of the study's datasets: ids, or patterns such as "zeng-*".
        models : str, law, lmfit.Model or a list of them, optional
            Fit only these of the study's models: names, labels or patterns. A law that you declared in
            Python, or an `lmfit.Model`, is given as itself. Its fits are stored under its name, but its code
            is not, so give it again in each notebook or script that is to predict with it.
        soils : str or list of str, optional
            Fit only these soils: ids, patterns or names.
        jobs : int, optional
            Number of worker processes. By default, one for each core.
        scheduler : str, optional
            Address of a Dask scheduler, whose workers do the fits in place of this computer.
        force : bool, default False
            Repeat the fits that are already stored.
        timeout_s : float, optional
            Seconds after which a fit fails. By default the study's, which is 120 unless it is set.
        progress : bool or function, default True
            Show a progress bar, and say when the fits of your own data, which come first, are stored. A
            function is called in its place, with the number of fits done and their total, after each fit
            and while waiting for one. If it raises an exception, the run stops, and the finished fits are
            kept.
        mine : bool, default False
            Leave out all that is bundled.

        Returns
        -------
        RunSummary
            How many fits were ok, skipped and failed, and why any failed.

        Raises
        ------
        GranfitError
            If a name or pattern matches nothing, or a model cannot follow the study's settings.

        Examples
        --------
        >>> import granfit
        >>> workspace = granfit.Workspace(".")
        >>> summary = workspace.run(datasets="vallejos-toyoura", models=["ecc", "sheng"], progress=False)
        >>> summary.failed, summary.problems
        (0, ())
        """
        from granfit.engine.launching import head_start

        with head_start(wanted=not scheduler) as spare, progress_bar("Fitting", progress) as advance:
            from granfit._util.validation import stated_fields
            from granfit.engine.run import run_study
            from granfit.engine.selection import RunFilter
            from granfit.engine.study import Study

            chosen = Study.read(study) if isinstance(study, str | Path) else study or Study()
            if timeout_s is not None:
                chosen = Study(**stated_fields(chosen) | {"timeout_s": timeout_s})
            return run_study(
                self._database,
                chosen,
                RunFilter(several(datasets), several(models), several(soils), mine),
                jobs=jobs,
                scheduler=scheduler,
                force=force,
                advance=advance,
                tell=note if progress is True else lambda text: None,
                spare=spare,
            )

    @in_one_opening
    def stored_fit(
        self,
        model: str,
        dataset: str | None = None,
        *,
        test: str | None = None,
        study: str | None = None,
        soil: str | None = None,
        relative_density: float | None = None,
        void_ratio: float | None = None,
    ) -> Fit:
        """Get a fit that a run stored. Give either `dataset` or `soil`.

        Parameters
        ----------
        model : str
            The model's name, or its label in the study.
        dataset : str, optional
            A dataset's id, for the one parameter set that was fitted to all of its tests.
        test : str, optional
            With `dataset`, the name of a test that was fitted alone.
        study : str, optional
            The study's name. By default "default", or the only study that has fits of this model.
        soil : str, optional
            A soil's id or name, for the calibration on all of its datasets.
        relative_density, void_ratio : float, optional
            With `soil`, for a model of one density: take the fit that is nearest to this. One is needed if
            the soil was tested at several densities. The relative density is a fraction.

        Returns
        -------
        Fit
            The parameters with their intervals, the errors, and the fitted points.

        Raises
        ------
        GranfitError
            If there is no such fit, or it failed or was skipped. The message gives the reason.

        Examples
        --------
        >>> import granfit
        >>> workspace = granfit.Workspace(".")
        >>> summary = workspace.run(datasets="zeng-cambria-sand", models="ecc", progress=False)
        >>> fit = workspace.stored_fit("ecc", "zeng-cambria-sand")
        >>> print(f"{fit.values['eta']:.2f}")
        0.60
        """
        from granfit.analysis.finding import CALIBRATED, find_soil
        from granfit.analysis.stored import find_fit, find_soil_fit, refuse_idle_density

        if dataset is not None and soil is None:
            fit = find_fit(self._database, model, dataset, test, study)
        elif soil is None or dataset is not None or test is not None:
            raise GranfitError("Give a dataset, perhaps with test=, or else soil= alone.")
        else:
            soil = find_soil(self._database, soil, CALIBRATED, model)
            fit = find_soil_fit(self._database, model, soil, study, relative_density, void_ratio)
        refuse_idle_density([fit], relative_density, void_ratio)
        return fit

    @in_one_opening
    def compare(
        self,
        dataset: str | None = None,
        *,
        study: str | None = None,
        scope: str | None = None,
        reconstructed: bool = False,
        crushing: bool | None = None,
        soil: str | None = None,
        mine: bool = False,
    ) -> pd.DataFrame:
        """Rank the stored fits on one dataset, on one soil or, with neither given, across all datasets.

        Models are ranked on how well they predict a test that was left out. Where that cannot be done,
        they are ranked by AICc, or on a soil by the fitted error. A model is not ranked on curves computed
        from it.

        Parameters
        ----------
        dataset : str, optional
            A dataset's id. A soil's id or name gives its calibrations, or else its one ranked dataset.
        study : str, optional
            The study's name. By default "default", or the only study that has fits.
        scope : {"series", "test", "soil"}, optional
            Rank only the fits to whole datasets, to single tests or to whole soils. By default a dataset of
            several tests is ranked by "series" if it has such fits, and the ranking across datasets has all.
        reconstructed : bool, default False
            Across datasets, also count curves that were computed from published parameters.
        crushing : bool, optional
            Across datasets, count only the tests that reach crushing (True), or those that do not (False).
        soil : str, optional
            A soil's id or name, to rank its calibrations, each among those fitted to the same tests.
        mine : bool, default False
            Leave out all that is bundled.

        Returns
        -------
        pandas.DataFrame
            On a dataset or soil: `scope`, `rank` (1 is best), `model`, `criterion` (what the rank is by),
            `holdout_rmse`, `rmse`, `n_parameters` and `contest`. Ranks compare only within one `contest`,
            whose fits have the same points and weights. A dataset adds `test_id`, `delta_aicc` and
            `akaike_weight`, and a soil `n_common_tests`. The errors are in the unit of what was fitted, such
            as void ratio; those of triaxial tests and of soils are scaled, and have no unit. `unranked` says
            why a fit has no rank. The first of each group has `share_first`, the share of resamples of the
            tests in which it stays first, and `clear`. ``attrs["conclusion"]`` says that in a sentence.
            A soil also has `best_calibration`, and `n_tests`, `holdout_rmse` and `rmse` for each type of
            test, such as `rmse_oedometer`. Its fits of models of one density come last, and only they have
            `relative_density`, `void_ratio`, `min_cell_pressure_kpa` and `max_cell_pressure_kpa`.

            Across datasets: `family`, `scope`, `model`, `rank`, `n_datasets`, `wins`, `share_beaten` (of the
            models that it was compared with, 0 to 1), `n_rivals` (how many those are), `error_ratio` (the
            median of its error over the lowest), `n_by_holdout`, `n_by_aicc` and `unranked` (the reason).

        Raises
        ------
        GranfitError
            If the dataset or soil has no fits to rank. Call `run` first.

        Examples
        --------
        >>> import granfit
        >>> workspace = granfit.Workspace(".")
        >>> summary = workspace.run(datasets="vallejos-toyoura", models=["ecc", "sheng"], progress=False)
        >>> ranks = workspace.compare("vallejos-toyoura")
        >>> ranks[["rank", "criterion"]]
           rank     criterion
        0     1  holdout_rmse
        1     2  holdout_rmse
        """
        from granfit.analysis.comparison import compare, compare_on_soil, what_is_meant

        dataset, soil = what_is_meant(self._database, dataset, soil, study, scope, mine)
        if soil is not None:
            return compare_on_soil(self._database, soil, dataset, study, scope, crushing)
        return compare(self._database, dataset, study, scope, reconstructed, crushing, mine)
