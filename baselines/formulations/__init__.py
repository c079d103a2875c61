"""Each convex subproblem as a CVXPY program, written from its statement and not from its answer.

A function here takes the arguments of its namesake in `fl_alloc.paper`, and `solver=`. It returns
an `Answer`, whose `point` is what the closed form returns. Like its namesake, it raises
`UnsupportedError` for `p_min`, energy budgets and fixed counts.
"""

from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.accuracy import upload_time_and_accuracy
from fl_alloc.baselines.formulations.alternation import alternate
from fl_alloc.baselines.formulations.bandwidth import (
    bandwidth_and_power,
    bandwidth_and_power_in_si_units,
)
from fl_alloc.baselines.formulations.frequency import cpu_frequency
from fl_alloc.baselines.formulations.least_band import least_bandwidth, least_total_bandwidth
from fl_alloc.baselines.formulations.run_tuple import Run
from fl_alloc.baselines.formulations.solvers import SOLVERS

__all__ = [
    "SOLVERS",
    "Answer",
    "Run",
    "alternate",
    "bandwidth_and_power",
    "bandwidth_and_power_in_si_units",
    "cpu_frequency",
    "least_bandwidth",
    "least_total_bandwidth",
    "upload_time_and_accuracy",
]
