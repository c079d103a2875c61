"""A finished study's rows, looked up by point and scheme. Figures are drawn from these."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.experiments.execution.tasks import lacks_proof
from fl_alloc.experiments.studies import statistics
from fl_alloc.experiments.studies.manifest import Manifest
from fl_alloc.experiments.studies.rows import (
    PROOF,
    SOLVED,
    TOLERANCE,
    Point,
    Series,
    has_earlier_proof,
)
from fl_alloc.inputs.spelling import counted

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class StudyRows:
    folder: Path
    manifest: Manifest
    rows: "pd.DataFrame"

    def values(self, point: Point, scheme: str, quantity: str | None = None) -> Floats:
        """A quantity, by default the objective, for each drop; NaN where it was not solved."""
        series = Series(point, scheme)
        if quantity == "feasible":
            status = self._statuses(series)
            percent = np.where(np.isin(status, SOLVED), 100.0, 0.0)
            return np.where(status == "unsupported", np.nan, percent)
        name = quantity or self.manifest.quantity
        column = self.rows[self.manifest.design.column(name)]
        return np.asarray(column.to_numpy()[self._positions[series]], dtype=float)

    def tolerance(self, point: Point) -> float:
        """How near two means of a problem's objective can be told apart, even beside 0."""
        design = self.manifest.design
        if not design.sense:
            return 0.0
        name = "optimal" if "optimal" in design.drops else design.reference
        return float(np.nan_to_num(statistics.mean(self.values(point, name, TOLERANCE)).value))

    def unproven(self, point: Point, scheme: str) -> int:
        """On how many drops it sought an optimum, and found a point without a proof."""
        return int(self._lacks_proof[self._positions[Series(point, scheme)]].sum())

    @cached_property
    def _earlier_proofs(self) -> list[str]:
        """A warning, if some rows were called proven by a release without the judge."""
        design = self.manifest.design
        if not design.has_proofs:
            return []
        rows = zip(self.rows["status"], self.rows[design.column(PROOF)], strict=True)
        if not (count := sum(has_earlier_proof(status, "", proof) for status, proof in rows)):
            return []
        return [
            f"The proofs of {counted(count, 'row')} come from a release before 0.3.0, whose proofs "
            "could be false. Run the same sweep with --overwrite to solve those rows again."
        ]

    @cached_property
    def _lacks_proof(self) -> Any:
        messages = self.rows["message"].astype("string").fillna("").tolist()
        return np.array(list(map(lacks_proof, self.rows["status"].tolist(), messages)), bool)

    def _statuses(self, series: Series) -> Any:
        return self._status_column[self._positions[series]]

    @cached_property
    def _status_column(self) -> Any:
        return self.rows["status"].to_numpy(dtype="U11")

    @cached_property
    def _positions(self) -> dict[Series, Integers]:
        groups: Any = self.rows.groupby([*self.manifest.design.keys, "scheme"], sort=False).indices
        labels = (label if isinstance(label, tuple) else (label,) for label in groups)
        pairs = zip(labels, groups.values(), strict=True)
        return {Series(label[:-1], label[-1]): where for label, where in pairs}
