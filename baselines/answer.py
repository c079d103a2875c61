"""The record of a generic solver's run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

import numpy as np

from fl_alloc.errors import SolverError

Point = TypeVar("Point")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Answer(Generic[Point]):
    """One run of a generic solver: its point and its claims, and what checking them found.

    The functions of `formulations` return it unchecked.

    Attributes
    ----------
    point
        What the closed form of the same name returns, or None.
    solver, status : str
        The solver's name and its word.
    claimed : float
        The objective as the solver sees it.
    gap : float
        Its primal less its dual objective, in the program's units.
    build_s, solve_s : float
        The seconds spent on building the program, and the solver's own.
    value, residual : float
        Once checked: the true objective of the repaired point, and its worst residual before that.
    converged : bool
        Whether the solver's own test of optimality holds for the point as it was checked.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc.baselines import formulations
    >>> scenario = fl_alloc.Scenario([1e-10, 1e-11])
    >>> answer = formulations.cpu_frequency(scenario, np.full(2, 0.01), eta=0.5)
    >>> answer.solver, answer.status
    ('CLARABEL', 'Solved')
    """

    point: Point | None
    solver: str
    status: str
    build_s: float = 0.0
    solve_s: float = 0.0
    claimed: float = math.nan
    gap: float = math.nan
    value: float = math.nan
    residual: float = math.nan
    converged: bool = False

    @property
    def doubt(self) -> float:
        """The share by which `value` may exceed the optimum, going by the solver's own bound.

        It is large if the solver stopped early, or solved another problem than the one scored.
        """
        if self.claimed == 0:
            return math.inf
        return abs(self.value / self.claimed - 1) + abs(self.gap)

    def map(
        self, convert: Callable[[Point], Other], claim: Callable[[float], float] = float
    ) -> "Answer[Other]":
        """The same run, with its point and its claimed objective converted."""
        with np.errstate(all="ignore"):
            point = None if self.point is None else convert(self.point)
            claimed = float(claim(self.claimed))
        return replace(cast("Answer[Other]", self), point=point, claimed=claimed)

    def after(self, earlier: "Answer[Any]") -> "Answer[Point]":
        """This run, charged with the time of an earlier one too."""
        build_s, solve_s = self.build_s + earlier.build_s, self.solve_s + earlier.solve_s
        return replace(self, build_s=build_s, solve_s=solve_s)

    def unanswered(self) -> "Answer[Point]":
        """This run's status and times, without a result."""
        return replace(self, point=None, value=math.nan, converged=False)

    def require(self) -> Point:
        """The point, or a SolverError with the solver's status.

        Examples
        --------
        >>> import numpy as np
        >>> import fl_alloc
        >>> from fl_alloc.baselines import formulations
        >>> scenario = fl_alloc.Scenario([1e-10, 1e-11])
        >>> formulations.cpu_frequency(scenario, np.full(2, 0.01), eta=0.5).require().shape
        (2,)
        """
        if self.point is None:
            raise SolverError(f"{self.solver} gave no answer: {self.status}")
        return self.point
