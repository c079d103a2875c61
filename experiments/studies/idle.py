"""Varied parameters that changed nothing. A flat line looks like a finding, and is often a slip."""

import numpy as np

from fl_alloc.experiments.studies.manifest import Axis
from fl_alloc.experiments.studies.rows import Series
from fl_alloc.experiments.studies.study_rows import StudyRows

# Solvers repeat an optimum to about this share.
_SAME = 1e-8


def idle_parameters(results: StudyRows) -> list[str]:
    return [
        f"Warning: varying {axis.name} changes no row. Check that it is the parameter that you "
        "mean, and that these values reach a case in which it matters."
        for axis in results.manifest.design.axes
        if len(axis.values) > 1 and _is_idle(results, axis)
    ]


def _is_idle(results: StudyRows, axis: Axis) -> bool:
    design = results.manifest.design
    place, least = design.keys.index(axis.key), () if design.sense else ("min_deadline_s",)
    for series in design.series():
        point, scheme = series
        first = (*point[:place], axis.values[0], *point[place + 1 :])
        if (results._statuses(series) != results._statuses(Series(first, scheme))).any():
            return False
        for quantity in (None, *least, *design.further):
            ours, theirs = (results.values(x, scheme, quantity) for x in (point, first))
            near = results.tolerance(point) / 100 if quantity is None else 0.0
            if not np.allclose(ours, theirs, _SAME, near, equal_nan=True):
                return False
    return True
