"""The verdicts, and the rule that gives them to a value.

No verdict rests on a solver's status. A closed form is wrong only if it breaks a constraint, or
a feasible point beats it. It is right if a solver reaches its value, and the solver's own bound
confirms that value. A solver's point that is merely worse proves nothing.
"""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from fl_alloc.baselines.answer import Answer
from fl_alloc.errors import percent

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["agree", "disagree", "no answer", "unsupported"]
FALSELY_INFEASIBLE = "calls the problem infeasible, but an allocation meets it"


class Score(NamedTuple):
    """A point's objective and worst residual. `fault` says why the point is not acceptable."""

    value: float = math.nan
    residual: float = math.nan
    fault: str = ""


@dataclass(frozen=True)
class Row:
    """One check on one solver. `difference` is the solver's value over the closed form's, less 1.

    `drop` numbers the scenario among several, and `seed` is that scenario's.
    """

    check: str
    solver: str
    verdict: Verdict
    closed_form_value: float
    solver_value: float
    unit: str
    difference: float
    tolerance: float
    worst_residual: float
    closed_form_residual: float
    status: str
    build_time_s: float
    solve_time_s: float
    message: str
    drop: int = 0
    seed: int = 0


def severity(row: Row) -> float:
    """How wrong the closed form is: its residual, or its excess over the solver's point."""
    if not math.isfinite(row.closed_form_residual):
        return math.inf
    excess = row.closed_form_value / row.solver_value - 1
    return max(row.closed_form_residual, 0.0 if math.isnan(excess) else excess)


def not_run(solver: str, status: str = "not run") -> Answer[Any]:
    return Answer(None, solver, status)


def unanswered(status: str) -> str:
    """Why a solver gave no point."""
    if status.startswith("not installed"):
        return "it is not installed"
    if "cannot solve this problem" in status:
        return "it does not take this kind of problem"
    return "it was not run" if status.startswith("not run") else "no feasible point"


def weigh(check: str, unit: str, tolerance: float, closed: Score, attempt: Answer[Any]) -> Row:
    """Set a solver's run against the closed form."""
    difference = attempt.value / closed.value - 1 if closed.value > 0 else math.nan
    verdict: Verdict = "no answer"
    if closed.fault:
        verdict, message = "disagree", closed.fault
    elif math.isnan(attempt.value):
        message = unanswered(attempt.status)
    elif difference < -tolerance:
        excess = closed.value / attempt.value - 1
        verdict, message = "disagree", f"is {percent(excess)} above a feasible point"
    elif not attempt.residual <= tolerance:
        message = f"its point breaks a constraint by {attempt.residual:.1e}"
    elif difference > tolerance:
        message = f"it stopped {difference:.1e} above the closed form"
    elif not (attempt.converged or attempt.doubt <= tolerance):
        # Two points can have one value and both be wrong, if both methods left out the same term.
        message = f"its own bound does not confirm its value, and is {attempt.doubt:.1e} away"
    else:
        verdict, message = "agree", ""
    return Row(
        check,
        attempt.solver,
        verdict,
        closed.value,
        attempt.value,
        unit,
        difference,
        tolerance,
        attempt.residual,
        closed.residual,
        attempt.status,
        attempt.build_s,
        attempt.solve_s,
        message,
    )


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """One check's verdict from those of its solvers."""
    given = set(verdicts)
    if given == {"unsupported"}:
        return "unsupported"
    if "disagree" in given:
        return "disagree"
    return "agree" if "agree" in given else "no answer"


@dataclass(frozen=True)
class Verification:
    """What `verify` found.

    Attributes
    ----------
    rows : tuple of Row
        One for each scenario, check and solver.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import verify
    >>> found = verify(fl_alloc.load_scenario(users=5), solvers="clarabel", checks="cpu_frequency")
    >>> found.passed, len(found.rows)
    (True, 1)
    """

    rows: tuple[Row, ...]

    @property
    def outcomes(self) -> dict[tuple[int, str], Verdict]:
        """The verdict for each drop and check, over all its solvers."""
        grouped: dict[tuple[int, str], list[Verdict]] = {}
        for row in self.rows:
            grouped.setdefault((row.drop, row.check), []).append(row.verdict)
        return {key: overall(verdicts) for key, verdicts in grouped.items()}

    @property
    def verdict(self) -> Verdict:
        """The worst outcome of any check that covers its scenario."""
        given = set(self.outcomes.values()) - {"unsupported"}
        if "disagree" in given:
            return "disagree"
        return "agree" if given == {"agree"} else "no answer"

    @property
    def passed(self) -> bool:
        """Whether every check has a solver that agrees, and none that disagrees."""
        return self.verdict == "agree"

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a table.

        Returns
        -------
        pandas.DataFrame
            With `check`, `solver`, `verdict`, both values in `unit`, their relative `difference`,
            the residuals, and the times in seconds.

        Examples
        --------
        >>> import fl_alloc
        >>> from fl_alloc.experiments import verify
        >>> scenario = fl_alloc.load_scenario(users=5)
        >>> table = verify(scenario, solvers="clarabel", checks="cpu_frequency").to_frame()
        >>> table["verdict"].tolist()
        ['agree']
        """
        import pandas as pd

        return pd.DataFrame([asdict(row) for row in self.rows])
