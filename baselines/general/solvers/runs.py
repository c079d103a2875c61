"""A solver's run with its point scored, and the best of several."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.general.breaches import worst_residual
from fl_alloc.baselines.general.judge.points import Point

Run = Answer[Point]


def with_point(answer: Answer[Any], point: Point | None) -> Run:
    run: Run = replace(answer, point=point)
    return replace(run, value=point.value, residual=worst_residual(point)) if point else run


def meets_rows(run: Run) -> bool:
    return run.point is not None and run.point.meets_rows


def best_of(runs: Sequence[Run]) -> Run:
    """The best that meets the rows, or else the nearest; with the time of all."""
    if feasible := [run for run in runs if meets_rows(run)]:
        best = min(feasible, key=lambda run: run.require().merit + run.require().debt)
    else:
        best = min(runs, key=lambda run: np.nan_to_num(run.residual, nan=np.inf, posinf=np.inf))
    return with_time_of_all(best, runs)


def with_time_of_all(run: Run, runs: Sequence[Run]) -> Run:
    return replace(run, build_s=sum(x.build_s for x in runs), solve_s=sum(x.solve_s for x in runs))
