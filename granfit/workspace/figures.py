"""Figures, and the report."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from granfit._util.errors import GranfitError
from granfit._util.progress import progress_bar
from granfit.workspace.base import Names, _Base, in_one_opening, several

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Figures(_Base):
    @in_one_opening
    def plot(
        self,
        dataset: str | None = None,
        *,
        models: Names = (),
        kind: str | None = None,
        test: str | None = None,
        study: str | None = None,
        soil: str | None = None,
        relative_density: float | None = None,
        void_ratio: float | None = None,
    ) -> Figure:
        """Draw a dataset, or all of a soil's tests, with stored fits. Give either `dataset` or `soil`.

        Parameters
        ----------
        dataset : str, optional
            A dataset's id.
        models : str or list of str, optional
            Names or labels of the models to draw. By default, the best ranked, if there are fits.
        kind : str, optional
            For a dataset, one of the kinds of `granfit.plots.figure`, or "breakage" for gradings. For a
            soil, "priors" draws a calibration's values beside their priors.
        test : str, optional
            Draw only this test of the dataset.
        study : str, optional
            The study whose fits are drawn. By default "default", or the only study that has such fits.
        soil : str, optional
            A soil's id or name, to draw its oedometer, isotropic and triaxial tests with its calibrations.
        relative_density, void_ratio : float, optional
            With `soil`, for a model of one density: take the fit that is nearest to this. One is needed if
            the soil was tested at several densities. The relative density is a fraction.

        Returns
        -------
        matplotlib.figure.Figure
            Write it to a file with `granfit.plots.save`.

        Raises
        ------
        GranfitError
            If one of `models` has no stored fit to draw.

        Examples
        --------
        >>> import granfit
        >>> figure = granfit.Workspace(".").plot("zeng-ottawa-sand", kind="modulus")
        >>> figure.axes[0].get_ylabel()
        'Tangent constrained modulus, M (MPa)'
        """
        from granfit.analysis.stored import refuse_idle_density, require_name
        from granfit.report.figures.from_database import dataset_figure, stored_soil_figure

        names = [require_name(model) for model in several(models)]
        if dataset is not None and soil is None:
            refuse_idle_density([], relative_density, void_ratio)
            return dataset_figure(self._database, dataset, kind, names, test, study)
        if soil is None or (dataset, test) != (None, None) or kind not in (None, "priors"):
            raise GranfitError("Give a dataset, perhaps with kind= or test=, or else soil= without them.")
        return stored_soil_figure(
            self._database, soil, names, study, kind == "priors", relative_density, void_ratio
        )

    @in_one_opening
    def plot_parameter(
        self,
        parameter: str,
        property: str,
        *,
        origins: Names = (),
        study: str | None = None,
        test_types: Names = (),
        undetermined: bool = False,
        mine: bool = False,
        width_mm: float = 170,
        labels: str | None = None,
    ) -> Figure:
        """Draw one quantity against another, with a point for each soil or each test.

        The points, ρ and n are those of `correlate`. A warning names each soil that is left out.

        Parameters
        ----------
        parameter, property : str
            The quantities on the vertical and horizontal axes, named as for `correlate`. A property that is a
            word, such as "mineralogy", always goes on the horizontal one.
        origins : str or list of str, optional
            Which values are drawn, of "published", "measured", "digitized" and "reconstructed". By default
            the first three.
        study : str, optional
            The study whose fits are drawn. By default "default", or the only one that has fits of the model.
        test_types : str or list of str, optional
            Draw only values from these types of test, such as "oedometer".
        undetermined : bool, default False
            Also draw, as hollow marks, the fitted values that their tests do not determine. They then count
            in ρ and n. Values that rest on priors stay out.
        mine : bool, default False
            Leave out all that is bundled.
        width_mm : float, default 170
            The figure's width in print. Its type is 7 and 8 pt at any width.
        labels : {"none", "names", "numbers"}, optional
            What stands beside each soil. The key to numbers is in the caption. Names that find no room become
            numbers, with a key beneath the axes. By default, up to 26 soils are named.

        Returns
        -------
        matplotlib.figure.Figure
            Write it to a file with `granfit.plots.save`. Its attribute `caption` is the text to go with it.

        Examples
        --------
        >>> import granfit
        >>> figure = granfit.Workspace(".").plot_parameter("ecc.eta", "angularity", width_mm=85)
        >>> figure.caption
        "Parameter η of the model ecc against angularity, for ... soils. Spearman's ρ = ..."
        """
        from granfit.analysis.relations import relate
        from granfit.analysis.soil_values import Filters
        from granfit.report.figures.trends import require_layout, trend_figure

        require_layout(width_mm, labels)
        filters = Filters(several(origins), several(test_types), study, undetermined, mine)
        return trend_figure(relate(self._database, parameter, property, filters), width_mm, labels)

    def report(
        self,
        output: str | Path | None = None,
        *,
        soils: Names = (),
        datasets: Names = (),
        study: str | None = None,
        progress: bool = True,
        mine: bool = False,
    ) -> Path:
        """Write the HTML report of the stored fits, with a page for each soil, dataset and model.

        Parameters
        ----------
        output : str or Path, optional
            The folder. By default `report/` in the workspace, but a report of some `soils` or `datasets`
            goes to `report-selection/` if `report/` holds a whole one.
        soils : str or list of str, optional
            Report only on these soils: ids, patterns or names.
        datasets : str or list of str, optional
            Report only on these datasets: ids or patterns.
        study : str, optional
            The study's name. By default "default", or the only study that has fits.
        progress : bool, default True
            Show a progress bar.
        mine : bool, default False
            Leave out all that is bundled.

        Returns
        -------
        Path
            The front page, `index.html`.

        Raises
        ------
        GranfitError
            If a report of only some soils or datasets would replace a whole one in `output`.
        """
        from granfit.report.selection import ReportFilter
        from granfit.report.site import write_report

        selection = ReportFilter(several(soils), several(datasets), mine)
        with progress_bar("Drawing", progress) as advance:
            return write_report(self._database, Path(output) if output else None, study, selection, advance)


def chart_of(
    workspace: _Base, study: str | None, mine: bool, page_of: Callable[[str], str]
) -> dict[str, Any] | None:
    """The values of the report's chart, for the app, which draws the same one. Their form is private."""
    from granfit.analysis.stored import pick_study
    from granfit.modeling.discovery import discover
    from granfit.report.chart import chart_values

    database = workspace._database
    with database.reading():
        return chart_values(database, discover(workspace.path), pick_study(database, study), mine, page_of)
