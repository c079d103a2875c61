"""Energy against time: each scheme's least energy, from its least time outward."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fl_alloc.errors import InputError
from fl_alloc.experiments.comparison import summarise
from fl_alloc.experiments.execution.tasks import further_figures, rivals_among
from fl_alloc.experiments.schemes import (
    ModelSpec,
    SchemeSpec,
    resolve,
    resolve_all,
    resolve_model,
    run,
)
from fl_alloc.jit.compilation import repeated
from fl_alloc.model.objectives import ENERGY, TIME, checked_objective
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario, has_selection, without_rewards

if TYPE_CHECKING:
    import pandas as pd

POINTS, MOST_POINTS = 20, 10_000
# At the least time itself there is one allocation, and rounding decides whether it is feasible.
_MARGIN = 1e-6
_NUMBERS = (
    "energy_j",
    "computation_energy_j",
    "communication_energy_j",
    "completion_time_s",
    "eta",
    "rounds",
    "local_steps",
    "deadline_price_j_per_s",
    "gap",
    "value",
)


class Frontier(NamedTuple):
    """Each scheme's results in the order of their deadlines.

    A scheme that meets none of them has only the result that says why.
    """

    scenario: Scenario
    curves: dict[str, list[Result]]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = []
        for scheme, results in self.curves.items():
            for result in results:
                record, timed = summarise(result), result.objective == ENERGY.name
                deadline_s = result.scenario.deadline_s if timed else None
                rows.append(
                    {"scheme": scheme, "deadline_s": deadline_s, "status": result.status}
                    | {key: record[key] for key in (*_NUMBERS, "message")}
                    | further_figures(result)
                )
        return pd.DataFrame(rows).astype(dict.fromkeys(("deadline_s", *_NUMBERS), float))


def frontier(
    scenario: Scenario,
    schemes: SchemeSpec | Iterable[SchemeSpec] | None = None,
    *,
    points: int = POINTS,
    until_s: float | None = None,
    model: "ModelSpec | None" = None,
    parameters: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """The least energy of each scheme at deadlines from the least one outward.

    Parameters
    ----------
    scenario : Scenario
        Its own deadline plays no part.
    schemes : str, function, or a list of them, optional
        As in `compare`.
    points : int
        How many deadlines, evenly spaced in the logarithm. Each built-in scheme's own least time
        is added to them.
    until_s : float, optional
        The longest deadline in seconds. By default, four times the least time of any scheme, or
        twice that of the slowest if that is longer.
    model, parameters : optional
        As in `compare`. A model's own cost is in the column `value`.

    Returns
    -------
    pandas.DataFrame
        A row for each scheme and `deadline_s`, with `status`, `energy_j` and the slope of the
        frontier, `deadline_price_j_per_s`.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import frontier
    >>> table = frontier(fl_alloc.load_scenario(users=5), "optimal", points=4)
    >>> len(table), bool(table["energy_j"].is_monotonic_decreasing)
    (4, True)
    """
    return run_frontier(scenario, schemes, points, until_s, model, parameters).to_frame()


def run_frontier(
    scenario: Scenario,
    schemes: SchemeSpec | Iterable[SchemeSpec] | None,
    points: int,
    until_s: float | None,
    model: "ModelSpec | None" = None,
    parameters: Mapping[str, Any] | None = None,
) -> Frontier:
    """Like `frontier`, but keeping the whole results."""
    checked_objective(scenario, ENERGY.name)
    if not isinstance(points, Integral) or not 2 <= points <= MOST_POINTS:
        raise InputError(f"points is {points!r}; give a whole number from 2 to {MOST_POINTS:,}")
    named = resolve_all(schemes, selection=has_selection(scenario))
    model = resolve_model(model, parameters)
    # A user's scheme may know only deadlines, so it is tried from the optimum's least time on.
    optimal = resolve("optimal")
    untimed = without_rewards(scenario)
    fastest = {x.name: run(untimed, x if x.builtin else optimal, TIME.name, model) for x in named}
    least = {
        name: result.completion_time_s * (1 + _MARGIN)
        for name, result in fastest.items()
        if result.completion_time_s is not None
    }
    curves = {name: [result] for name, result in fastest.items()}
    if not least:
        return Frontier(scenario, curves)
    first_s = min(least.values())
    until_s = max(4 * first_s, 2 * max(least.values())) if until_s is None else until_s
    if not isinstance(until_s, Real) or not first_s < until_s < math.inf:
        raise InputError(
            f"the frontier would end at {until_s!r} s, but the least time is {first_s:.6g} s; "
            "give a later end in seconds"
        )
    shared = np.geomspace(first_s, until_s, points).tolist()
    # Schemes that solve one problem start together, though the last digits of their times differ.
    for own_s in least.values():
        if own_s < until_s and not any(abs(x / own_s - 1) < _MARGIN / 2 for x in shared):
            shared.append(own_s)
    # `optimal` runs last, so that it can start from the others' points too.
    found: dict[float, list[Result]] = defaultdict(list)
    for scheme in sorted((x for x in named if x.name in least), key=lambda x: x == optimal):
        start_s = least[scheme.name] * (1 - _MARGIN / 2)
        deadlines = [x for x in sorted(shared) if x > start_s] or [until_s]
        with repeated(len(deadlines)):
            for x in deadlines:
                rivals = rivals_among(found[x]) if scheme == optimal else ()
                timed = scenario.replace(deadline_s=x)
                found[x].append(run(timed, scheme, ENERGY.name, model, rivals))
        curves[scheme.name] = [found[x][-1] for x in deadlines]
    return Frontier(scenario, curves)
