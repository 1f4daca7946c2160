"""Bringing data into a workspace, and checking them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from granfit._util.errors import warn
from granfit._util.progress import progress_bar
from granfit.workspace.base import Names, _Base, several

if TYPE_CHECKING:
    import pandas as pd

    from granfit.data.dataset import Dataset
    from granfit.importers.build import Imported
    from granfit.importers.plan import ImportPlan


class _Curating(_Base):
    def import_files(
        self,
        files: str | Path | Sequence[str | Path],
        *,
        dry_run: bool = False,
        replace: bool = False,
        like: str | None = None,
        keep_sources: bool = False,
        **card: Any,
    ) -> list[Imported]:
        """Read laboratory files into a dataset, and store it with a card that repeats the import.

        Parameters
        ----------
        files : path or list of paths
            Text files, spreadsheets, AGS4 files, a digitizer's exports or a saved `DigitizedFigure`. A
            relative path starts from the current folder.
        dry_run : bool, default False
            Read and check the files, but store nothing.
        replace : bool, default False
            Overwrite your own dataset of the same id.
        like : str, optional
            A dataset that you imported. The files are read as its own were: the same type of test, columns,
            units and signs. Its specimens' facts, rows and exclusions are not taken over.
        keep_sources : bool, default False
            Copy the files into the workspace's `sources/`, and let the card name the copies. The picture of
            a digitized figure is copied too.
        **card
            The keys of a card. Three are needed: `id`, `soil` (the material's name, or a `Soil` or a
            dictionary of its keys) and `test_type`. See `Metadata` for these, and for `provenance`
            ("measured" unless given), `source` and the rest of the description. `read` says how to read the
            files, as in ``read={"units": {"stress": "MPa"}}``. `facts` gives what the readings lack, as in
            ``facts={"e0": 0.8, "height_mm": 20}``, and `tests` does so by the name of each test.
            Wang's database describes itself, and takes no keys.

        Returns
        -------
        list of Imported
            One for each dataset. Read its `notes` to see how the columns and units were understood.

        Raises
        ------
        IncompleteImport
            If a column, unit or sign is unclear, or a reading is impossible. It lists every question, and
            holds the `plan`.
        GranfitError
            If a key is wrong, or the id is taken.

        Examples
        --------
        >>> import pandas as pd, granfit
        >>> practice = pd.DataFrame({"Stress (MPa)": [0.1, 1, 10], "Void ratio": [0.80, 0.78, 0.70]})
        >>> practice.to_csv("practice.csv", index=False)
        >>> (imported,) = granfit.Workspace(".").import_files(
        ...     "practice.csv", id="practice", soil="Practice sand", test_type="oedometer", dry_run=True
        ... )
        >>> imported.dataset.readings["stress_kpa"].tolist()
        [100.0, 1000.0, 10000.0]
        """
        from granfit.importers.intake import import_files

        return import_files(several(files), card, self.path, dry_run, replace, like, keep_sources)

    def plan_import(
        self,
        files: str | Path | Sequence[str | Path],
        *,
        like: str | None = None,
        keep_sources: bool = False,
        **card: Any,
    ) -> ImportPlan:
        """Show how laboratory files would be imported, and all that they leave open. Nothing is stored.

        Parameters
        ----------
        files, like, keep_sources, **card
            As for `import_files`, but no key is needed: what is missing becomes a question.

        Returns
        -------
        ImportPlan
            Answer its `questions` until it is `ready`, and then `store` it.

        Examples
        --------
        >>> import pandas as pd, granfit
        >>> bare = pd.DataFrame({"Stress": [0.1, 1, 10], "Void ratio": [0.80, 0.78, 0.70]})
        >>> bare.to_csv("bare.csv", index=False)
        >>> plan = granfit.Workspace(".").plan_import("bare.csv", soil="Practice sand", test_type="oedometer")
        >>> unit, name = plan.questions
        >>> plan = plan.answer(unit.answers[1]).answer(name.answers[0], "bare")
        >>> print(plan.command)
        granfit import bare.csv --id bare --soil 'Practice sand' --test-type oedometer --unit stress=MPa
        >>> plan.datasets[0].readings["stress_kpa"].tolist()
        [100.0, 1000.0, 10000.0]
        """
        from granfit.importers.intake import plan_files
        from granfit.importers.plan import KEEP_SOURCES

        return plan_files(several(files), card, self.path, like, [KEEP_SOURCES] * keep_sources)

    def import_card(
        self, path: str | Path, *, dry_run: bool = False, replace: bool = False, keep_sources: bool = False
    ) -> list[Imported]:
        """Repeat the import that a card declares.

        Parameters
        ----------
        path : str or Path
            The card, a TOML file. The paths in it start from its own folder.
        dry_run : bool, default False
            Read and check the files, but store nothing.
        replace : bool, default False
            Overwrite your own dataset of the same id.
        keep_sources : bool, default False
            As for `import_files`.

        Returns
        -------
        list of Imported
            One for each dataset.

        Raises
        ------
        GranfitError
            If the card is wrong, a file is missing or is not the one that it names, or the id is taken.
        """
        from granfit.importers.intake import import_card

        return import_card(Path(path), self.path, dry_run, replace, keep_sources)

    def digitized_figure(self, dataset_id: str) -> Path:
        """Find the file of clicks that a dataset was imported from, to check or change them.

        `DigitizedFigure.read` opens it. Save changed clicks elsewhere, and import them under the same id
        with `replace`: the dataset's description and corrections are kept.

        Parameters
        ----------
        dataset_id : str
            The dataset.

        Returns
        -------
        Path
            The file. Its picture is beside it, if that was kept.

        Raises
        ------
        GranfitError
            If the dataset was not imported from one file of clicks, or that file is gone.
        """
        from granfit.importers.clicks.stored import clicks_of

        return clicks_of(self._index()[dataset_id])

    def add(self, dataset: Dataset, *, replace: bool = False) -> None:
        """Store a dataset that was built in Python, and warn of any suspect readings.

        Parameters
        ----------
        dataset : Dataset
            It is written to `datasets/`, under its id.
        replace : bool, default False
            Overwrite your own dataset of the same id.

        Raises
        ------
        GranfitError
            If the id is taken.
        """
        from granfit.data.checks import suspect_readings
        from granfit.importers.saving import store_built

        store_built(dataset, self.path, self._index(), replace)
        for suspicion in suspect_readings(dataset):
            warn(f"{dataset.id}: {suspicion}")

    def fetch(
        self, ids: Names = (), *, mirror: str | Path | None = None, progress: bool = True
    ) -> list[Dataset]:
        """Download public tests, and store them in `datasets/fetched/`.

        Parameters
        ----------
        ids : str or list of str, optional
            Ids or patterns of public datasets. By default, all of them.
        mirror : str or Path, optional
            A folder or URL with copies of the files, to be used in place of their own addresses.
        progress : bool, default True
            Show a progress bar.

        Returns
        -------
        list of Dataset
            The datasets that were stored.

        Raises
        ------
        GranfitError
            If a file cannot be had, or is not the one that its card names. The other datasets are kept.
        """
        from granfit.importers.fetch import fetch

        with progress_bar("Fetching", progress) as advance:
            return fetch(several(ids), self.path, str(mirror) if mirror else None, advance)

    def check(self, datasets: Names = ()) -> pd.DataFrame:
        """List what is unusable or suspect in the workspace.

        Parameters
        ----------
        datasets : str or list of str, optional
            Ids or patterns. By default, every dataset that is not bundled, and the files of models and of
            published parameters.

        Returns
        -------
        pandas.DataFrame
            A row for each finding: `level` ("error" if unusable, "warning" if suspect), `dataset_id` and
            `message`. It is empty if nothing was found.
        """
        from granfit.analysis.checking import check_workspace

        return check_workspace(self.path, several(datasets))

    def critical_states(
        self,
        datasets: Names,
        *,
        id: str | None = None,
        replace: bool = False,
        include: Names = (),
        exclude: Names = (),
    ) -> Dataset:
        """Store the ends of triaxial tests as a critical-state dataset, with a card that repeats this.

        Parameters
        ----------
        datasets : str or list of str
            Ids of triaxial datasets, all of one soil and one provenance.
        id : str, optional
            The new dataset's id. By default, the soil's id followed by "-critical-state".
        replace : bool, default False
            Overwrite your own dataset of that id. The tests that it included or excluded stay so, unless
            `include` or `exclude` undoes that.
        include : str or list of str, optional
            Tests that count as critical although they were still changing at their end.
        exclude : str or list of str, optional
            Tests that do not count although their end looks critical.

        Returns
        -------
        Dataset
            A reading for each test: `test_id`, `p_kpa`, `void_ratio`, `q_kpa` and `end_state`, which says
            whether the test reached a critical state.

        Examples
        --------
        >>> import granfit
        >>> granfit.Workspace(".").critical_states("tong-cambria-sand-drained").id
        'tong-cambria-sand-critical-state'
        """
        from granfit.importers.critical_states import derive_critical_states

        return derive_critical_states(
            self.path, several(datasets), id, several(include), several(exclude), replace
        )
