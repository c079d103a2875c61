"""A finished study, read back from its rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fl_alloc.errors import InputError
from fl_alloc.experiments.display.studies.figures import figure_named
from fl_alloc.experiments.studies import files, statistics
from fl_alloc.experiments.studies.plot_choices import with_plots
from fl_alloc.experiments.studies.rows import COST, Series
from fl_alloc.experiments.studies.store import JOURNAL, manifest_of, schema_of
from fl_alloc.experiments.studies.study_rows import StudyRows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class StudyResults(StudyRows):
    """A study's rows, and the statistics made from them.

    Attributes
    ----------
    folder : Path
        Where they are stored.
    rows : pandas.DataFrame
        A row for each value, scheme and drop that the latest run asked for, in SI units.
    new_rows : int
        How many of them this run had to solve.

    Examples
    --------
    >>> from fl_alloc.experiments import Study, run_study
    >>> study = Study(schemes=["optimal", "tdma"], drops=3)
    >>> run_study(study, "study", jobs=1, report=False).rows["scheme"].value_counts().tolist()
    [3, 3]
    """

    new_rows: int = 0

    def summary(self) -> "pd.DataFrame":
        """A row for each value and scheme. `low` and `high` bound a 95% interval.

        The mean is over the drops that the scheme solves. The saving is the reference's against
        this scheme, on the `paired_drops` that both solve; it is positive if the reference is
        better. `unproven` counts the drops on which an optimum was sought, and not proven.

        Returns
        -------
        pandas.DataFrame
            The columns of summary.csv. The mean is in the objective's unit.

        Examples
        --------
        >>> from fl_alloc.experiments import Study, run_study
        >>> study = Study(schemes=["optimal", "tdma"], drops=3)
        >>> run_study(study, "study", jobs=1, report=False).summary()["scheme"].tolist()
        ['optimal', 'tdma']
        """
        return self._summary.copy()

    def failures(self) -> "pd.DataFrame":
        """The rows on which a scheme raised or broke a constraint; `message` says how.

        Returns
        -------
        pandas.DataFrame
            Part of `rows`.

        Examples
        --------
        >>> from fl_alloc.experiments import Study, run_study
        >>> study = Study(schemes=["optimal"], drops=3)
        >>> run_study(study, "study", jobs=1, report=False).failures().empty
        True
        """
        return self.rows[self.rows["status"] == "failed"]

    def figure(
        self,
        name: str | None = None,
        *,
        labels: Mapping[str, str] | None = None,
        means: str | None = None,
        caption: bool | None = None,
    ) -> "Figure":
        """One of the study's figures, to restyle and save.

        Parameters
        ----------
        name
            That of its file, such as "feasible", or a quantity's; by default the first.
        labels, means, caption
            As in `Study`; by default the study's own.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it. A warning says if `means` reverses a ranking.

        Examples
        --------
        >>> import tempfile
        >>> from fl_alloc.experiments import Study, run_study
        >>> with tempfile.TemporaryDirectory() as out:
        ...     results = run_study(Study(schemes=["optimal"], drops=2), out, report=False)
        >>> results.figure(caption=True).axes[0].get_xlabel()
        'Energy (J)'
        """
        plot = [name] if name in self.manifest.quantities else []
        return figure_named(self._restyled(plot, labels=labels, means=means, caption=caption), name)

    def _restyled(self, plot: Sequence[str] = (), **look: Any) -> "StudyResults":
        design = with_plots(self.manifest.design.restyled(**look), self.manifest.objective, plot)
        return replace(self, manifest=self.manifest.model_copy(update={"design": design}))

    @cached_property
    def _summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(map(self._record, self.manifest.design.series()))

    def _record(self, series: Series) -> dict[str, Any]:
        design, (point, scheme) = self.manifest.design, series
        values, status = self.values(point, scheme), self._statuses(series)
        mean = statistics.mean(values)
        best = self.values(point, design.reference)
        saving = statistics.saving(best, values, sign=design.sign, tolerance=self.tolerance(point))
        if scheme == design.reference:
            saving = statistics.Estimate(math.nan, math.nan, math.nan, saving.drops)
        quantity = self.manifest.quantity
        unsupported = int(np.sum(status == "unsupported"))
        supported = len(values) - unsupported
        figures = {
            "scheme": scheme,
            "drops": len(values),
            "solved": mean.drops,
            "infeasible": int(np.sum(status == "infeasible")),
            "failed": int(np.sum(status == "failed")),
            "feasible_share": mean.drops / supported if supported else math.nan,
            **_spread(quantity, mean),
            "reference": design.reference,
            **_spread("saving_percent", saving),
            "paired_drops": saving.drops,
            "unsupported": unsupported,
            "unproven": self.unproven(point, scheme),
        }
        for name in design.further:
            estimate = statistics.mean(self.values(point, scheme, name))
            figures |= _spread(design.column(name), estimate)
        return design.record(point, figures)

    def __repr__(self) -> str:
        return f"StudyResults({self.manifest.design.title!r}, rows={len(self.rows)})"


def _spread(name: str, estimate: statistics.Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def open_study(folder: str | PathLike[str]) -> StudyResults:
    """The results that `run_study` or `fl-alloc sweep` left in a folder.

    Parameters
    ----------
    folder : str or Path
        From this release or an earlier one.

    Returns
    -------
    StudyResults

    Examples
    --------
    >>> from fl_alloc.experiments import Study, open_study, run_study
    >>> _ = run_study(Study(schemes=["optimal"], drops=3), "study", jobs=1, report=False)
    >>> len(open_study("study").rows)
    3
    """
    return read_results(study_folder(folder), 0)


def study_folder(path: str | PathLike[str]) -> Path:
    """The folder of a finished study, named by itself or by its results file."""
    folder = Path(path).expanduser()
    folder = folder.parent if folder.name == files.RESULTS and not folder.is_dir() else folder
    if (folder / JOURNAL).exists() and not (folder / files.RESULTS).exists():
        raise InputError(f"the study in {folder} is unfinished; run its command again to go on")
    return folder


def read_results(folder: Path, new_rows: int) -> StudyResults:
    path = folder / files.RESULTS
    manifest = manifest_of(files.read_header(path), path)
    design, rows = manifest.design, files.read_frame(path)
    with files.reading(path):
        # An earlier release stored fewer columns. Without a status there are no rows at all.
        texts = [design.column(x) for x in design.extras if design.is_text(x)]
        blank = {x: rows["status"].where(rows.index < 0) for x in texts if x not in rows}
        rows = rows.assign(status=rows["status"], **blank).reindex(columns=schema_of(design).names)
        if design.own_cost:
            rows[COST] = rows["value"]
        rows["value"] = rows[manifest.quantity]
        # The file also keeps what earlier runs asked for, so that nothing solved is lost.
        wanted = rows["drop"] < rows["scheme"].map(design.drops)
        for axis in design.axes:
            wanted &= rows[axis.key].isin(axis.values)
    if wanted.sum() != design.rows:
        raise files.damaged(path)
    return StudyResults(folder, manifest, rows[wanted].reset_index(drop=True), new_rows)
