"""The tuple that `run_conic` and `run_sca` are released to return. Inside, a run is an `Answer`."""

import math
from typing import NamedTuple

from fl_alloc.baselines.answer import Answer
from fl_alloc.model.allocation import Allocation


class Run(NamedTuple):
    """A whole run on one solver.

    Attributes
    ----------
    allocation : Allocation or None
        Repaired, so that it is feasible.
    value : float
        The evaluator's objective for it, in J or s.
    residual : float
        The worst one before repair.
    converged : bool
        Whether the solver's own bound vouches for the value.
    solver, status : str
        The solver's name, and its word for how the run ended.
    build_s, solve_s : float
        CVXPY's seconds, and the solver's by its own clock.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines.conic import run_conic
    >>> run = run_conic(fl_alloc.load_scenario(users=5))
    >>> run.solver, run.converged
    ('CLARABEL', True)
    """

    allocation: Allocation | None
    value: float
    residual: float
    converged: bool
    solver: str
    status: str
    build_s: float
    solve_s: float

    def after(self, earlier: "Run") -> "Run":
        """This run, charged with the time of an earlier one too."""
        build_s, solve_s = self.build_s + earlier.build_s, self.solve_s + earlier.solve_s
        return self._replace(build_s=build_s, solve_s=solve_s)

    def unanswered(self) -> "Run":
        """This run's status and times, without a result."""
        return self._replace(allocation=None, value=math.nan, converged=False)


def as_run(answer: Answer[Allocation]) -> Run:
    return Run(answer.point, *(getattr(answer, name) for name in Run._fields[1:]))
