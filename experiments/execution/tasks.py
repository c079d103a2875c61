"""One call of a scheme, on a scenario or on an instance of a user's problem."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from fl_alloc.experiments.problems.results import Instance, ProblemResult
from fl_alloc.experiments.schemes import NamedScheme, run
from fl_alloc.experiments.schemes.own_parameters import with_parameters
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario, has_selection
from fl_alloc.solvers.node_limit import NODES

AnyResult = Result | ProblemResult
# The user's `Model` or `Problem`, or None for the built-in model.
Subject = Any
SELECTION_FIGURES = ("participants", "participant_samples")


class Task(NamedTuple):
    """`keywords` are the scheme's, and `parameters` the subject's. `rivals` are other schemes'
    points, which `optimal` must match. `nodes` is the budget of a proof."""

    drop: Scenario | Instance
    objective: str
    keywords: Mapping[str, Any] = {}
    parameters: Mapping[str, Any] = {}
    rivals: Sequence[Mapping[str, Any]] = ()
    nodes: int = NODES

    def run(self, scheme: NamedScheme, subject: Subject) -> AnyResult:
        if self.keywords:
            scheme = scheme._replace(function=partial(scheme.function, **self.keywords))
        if isinstance(self.drop, Instance):
            from fl_alloc.experiments.problems.solving import solve_instance

            seed = self.drop.seed
            return solve_instance(subject, scheme, seed, self.parameters, self.rivals, self.nodes)
        model = with_parameters(subject, self.parameters)
        return run(self.drop, scheme, self.objective, model, self.rivals, self.nodes)

    def failure(self, scheme: str, message: str) -> AnyResult:
        if isinstance(self.drop, Instance):
            return ProblemResult(scheme, "failed", message)
        return Result(self.drop, scheme, self.objective, "failed", message=message)


def rivals_among(results: Iterable[AnyResult]) -> list[Mapping[str, Any]]:
    """The feasible points of `optimal`'s own problem. One under TDMA belongs to another."""
    points = []
    for result in results:
        if isinstance(result, ProblemResult):
            points.append(result.variables)
        elif result.solved and result.allocation and result.allocation.access == "fdma":
            points.append(getattr(result, "_point", {}))
    return [point for point in points if point]


def further_figures(result: AnyResult) -> dict[str, float]:
    """The user's own quantities; and where devices may sit out, how many do not, and their data."""
    figures = dict(getattr(result, "reported", {}))
    if isinstance(result, Result) and has_selection(result.scenario):
        chosen, counts = result.participates, (math.nan, math.nan)
        if chosen is not None:
            counts = float(chosen.sum()), float(result.scenario.samples[chosen].sum())
        figures |= zip(SELECTION_FIGURES, counts, strict=True)
    return figures


def lacks_proof(status: str, message: str | None) -> bool:
    """Whether a scheme sought an optimum, and has a point that it could not prove to be one.

    Nothing else gives a feasible row a message.
    """
    return status == "feasible" and bool(message)
