"""A user's own quantities: what their `report` returns, checked."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import quoted

# The columns that every table or stored row has.
_TAKEN = (
    *("scheme", "drop", "drops", "drop_seed", "status", "message", "value", "objective", "gap"),
    "bound",
    *("tolerance", "excess", "solve", "solve_time_s", "solver", "variables", "worst_residual"),
    *("mean", "interval", "feasible", "saving", "paired", "solved", "infeasible", "failed"),
    *("unsupported", "unproven", "reference", "feasible_share", "saving_percent", "paired_drops"),
)
# And those of a model of training.
TAKEN_BY_MODELS = (
    *("energy", "energy_j", "computation_energy_j", "communication_energy_j", "cost_j"),
    *("time", "completion_time_s", "computation_time_s", "communication_time_s"),
    *("compute", "upload", "eta", "rounds", "steps", "local_steps", "min_deadline_s", "devices"),
    *("lower_bound_j", "lower_bound_s", "bandwidth_price_j_per_mhz", "deadline_price_j_per_s"),
    *("violated", "bottlenecks", "compiled", "budget_factor"),
)


def checked_names(report: object, who: str, taken: Collection[str] = ()) -> Mapping[str, object]:
    """A name becomes that of a column and of a figure's file."""
    if not isinstance(report, Mapping):
        raise InputError(
            f'{who} returned {type(report).__name__}; return a dict, as in {{"served": 3}}'
        )
    for name in report:
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]{0,59}", name):
            raise InputError(
                f"{who} names a quantity {quoted(name)}; use letters, digits, - and _, and give "
                "it its title and unit with --label"
            )
        if name in _TAKEN or name in taken:
            raise InputError(f"{who} gives {name}, which is already a column; rename it")
    return report


def checked_number(value: object, name: str, who: str) -> float:
    """NaN says that the quantity has no value at this point, as a mean over nobody has none."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.size != 1 or array.dtype.kind not in "biuf" or np.isinf(array).any():
        raise InputError(
            f"{who} gives {quoted(value)} for {name}; give one finite, real number, such as a sum "
            "or a mean"
        )
    return float(array.item())
