"""A scheme's answer on one instance of a user's problem."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.model.result import Status


class Instance(NamedTuple):
    """A drop of a problem. Its data is drawn where the scheme runs."""

    seed: int


@dataclass(eq=False)
class ProblemResult:
    """Its figures are None unless it is solved.

    `value` is in the problem's own sense. Two values within `tolerance` cannot be told apart. No
    point of the scheme's problem is better than `bound`. `proof` says what that, or the problem's
    infeasibility, rests on: "checked" or "solver".
    """

    scheme: str
    status: Status
    message: str = ""
    value: float | None = None
    tolerance: float | None = None
    bound: float | None = None
    proof: str | None = None
    gap: float | None = None
    worst_residual: float | None = None
    variables: dict[str, Any] = field(default_factory=dict)
    reported: dict[str, float] = field(default_factory=dict)
    solver: str | None = None
    # The whole call; the solvers' own part of it; and CVXPY's building of the problem.
    solve_time_s: float | None = None
    solver_time_s: float = 0.0
    build_time_s: float = 0.0

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "feasible")

    def record(self) -> dict[str, Any]:
        """Everything but its variables and its reported quantities."""
        keys = ("scheme", "status", "value", "bound", "gap", "proof", "worst_residual", "solver")
        return {key: getattr(self, key) for key in (*keys, "solve_time_s", "message")}

    def plain_variables(self) -> dict[str, Any]:
        """For JSON, which has no complex numbers."""
        return {
            name: {"real": x.real.tolist(), "imag": x.imag.tolist()}
            if np.iscomplexobj(x)
            else x.tolist()
            for name, x in self.variables.items()
        }
