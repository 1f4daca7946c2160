"""Citing what a workspace holds, and passing it on."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from granfit._util.errors import choose
from granfit.workspace.base import Names, _Base, several

if TYPE_CHECKING:
    import pandas as pd


class _Sharing(_Base):
    def cite(
        self, datasets: Names = (), *, soil: Names = (), format: str = "text", mine: bool = False
    ) -> str:
        """Write the references of the data, and of the models that were fitted to them.

        Nothing is looked up. A source that is only free text is given as it stands, in BibTeX as the note of
        a `@misc`.

        Parameters
        ----------
        datasets : str or list of str, optional
            Ids or patterns of datasets. With no dataset and no soil, the whole workspace is cited.
        soil : str or list of str, optional
            Ids, patterns or names of soils, for their datasets and their published values.
        format : {"text", "bibtex"}, default "text"
            A list to read, or the contents of a .bib file.
        mine : bool, default False
            For the whole workspace, leave out the bundled datasets and published values.

        Returns
        -------
        str
            Each work once, with what it is cited for.

        Raises
        ------
        GranfitError
            If a pattern matches nothing.

        Examples
        --------
        >>> import granfit
        >>> print(granfit.Workspace(".").cite("vallejos-toyoura").splitlines()[0])
        Vallejos, Javier (2008). Hydrostatic compression model for sandy soils. Canadian Geotechnical Journal.
        """
        from granfit.collection.bibliography import as_bibtex, as_text
        from granfit.collection.cited_works import references_of
        from granfit.report.latex import warn_of_other_scripts

        choose("format", format, ("text", "bibtex"))
        references = references_of(self.path, self._database, several(datasets), several(soil), mine)
        if format == "text":
            return as_text(references)
        warn_of_other_scripts(entries := as_bibtex(references))
        return entries

    def pack(self, path: str | Path, *, soil: Names = (), pictures: bool = False) -> pd.DataFrame:
        """Write one zip, to send to a colleague or to deposit with a paper.

        It holds your datasets with their cards and source files, published tables, corrections, studies and
        models, the results as CSV, checksums, a README with terms and citations, and a Frictionless
        `datapackage.json`. Fetched data, and critical states derived from them, go in as cards only.

        Parameters
        ----------
        path : str or Path
            The file, ending in .zip. An earlier pack of that name is replaced.
        soil : str or list of str, optional
            Ids, patterns or names of soils. Only what concerns them is packed, with the studies and models
            that were run on them.
        pictures : bool, default False
            Add the pictures of digitized figures, which a publisher may own. The clicks go in either way.

        Returns
        -------
        pandas.DataFrame
            A row for each file that was packed: `kind`, `path` and `bytes`.

        Raises
        ------
        GranfitError
            If a pattern matches no soil, there is nothing to pack, or a dataset or its card cannot be read.

        Examples
        --------
        >>> import granfit
        >>> packed = granfit.Workspace(".").pack("ottawa.zip", soil="zeng-ottawa-sand")
        >>> "results/published_parameters.csv" in packed["path"].tolist()
        True
        """
        import pandas as pd

        from granfit.collection.packs.layout import kind_of
        from granfit.collection.packs.packing import pack

        files = pack(self.path, self._database, Path(path), several(soil), pictures)
        rows = [(kind, name, len(content)) for name, content in files.items() if (kind := kind_of(name))]
        return pd.DataFrame(rows, columns=["kind", "path", "bytes"])

    def import_pack(
        self,
        path: str | Path,
        *,
        keep_mine: Names = (),
        take_theirs: Names = (),
        import_as: Mapping[str, str] | None = None,
        with_models: bool = False,
        dry_run: bool = False,
    ) -> pd.DataFrame:
        """Take in a zip that `pack` wrote, as one change that `undo` takes back.

        What is identical to yours is skipped. What differs is a conflict, and nothing changes until each has
        a choice. A dataset is named by its id, any other file by its path in the pack, and a soil whose
        properties disagree by "soil:ID". The pack's results are not imported: `run` computes them.

        Parameters
        ----------
        path : str or Path
            The pack.
        keep_mine : str or list of str, optional
            Names or patterns of conflicts in which your version stays.
        take_theirs : str or list of str, optional
            Names or patterns of conflicts in which the pack's version replaces yours.
        import_as : dict, optional
            New ids for the pack's datasets or soils, as in ``{"sand": "sand-anna"}``, so that both are kept.
        with_models : bool, default False
            Install the model files. They are Python code that granfit will run, so give this only for a
            sender whom you trust.
        dry_run : bool, default False
            Only report what would be done, conflicts included.

        Returns
        -------
        pandas.DataFrame
            A row for each thing in the pack: `kind`, `name`, `action` and `differences`, a line for each.
            For a new correction of bundled or fetched data, those are what it changes.
            The action is "added", "identical", "kept mine", "took theirs", "renamed", "not installed" or, in
            a dry run, "conflict".

        Raises
        ------
        GranfitError
            If a conflict has no choice, or the pack is damaged, too large, or has a path that leads outside.
        """
        import pandas as pd

        from granfit.collection.packs.receiving import Choices, import_pack

        choices = Choices(several(keep_mine), several(take_theirs), import_as or {}, with_models)
        items = import_pack(Path(path), self.path, choices, dry_run)
        rows = [(item.kind, item.name, item.action, "\n".join(item.differences)) for item in items]
        return pd.DataFrame(rows, columns=["kind", "name", "action", "differences"])
