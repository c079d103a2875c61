"""A scheme's answer after the evaluator has judged it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.errors import InfeasibleError, SolverError, UnsupportedError, percent
from fl_alloc.model.allocation import VARIABLES, Allocation, Certificate
from fl_alloc.model.costs import DEVICE_CONSTRAINTS
from fl_alloc.model.evaluator import Evaluation, evaluate
from fl_alloc.model.objectives import TIME, Objective, checked_objective, objective_named
from fl_alloc.model.scenario import Scenario, has_selection, priced_budgets, without_rewards

if TYPE_CHECKING:
    import pandas as pd

CERTIFIED_GAP = 1e-6
HOW_TO_SIT_OUT = (
    "to let devices sit out, set participants, as in --participants 5 (in a Scenario, "
    "participants=5)"
)
Status = Literal["optimal", "feasible", "infeasible", "unsupported", "failed"]
Scheme = Callable[[Scenario, str], Allocation]


@dataclass(eq=False, repr=False)
class Result:
    """One scheme on one scenario. Every number comes from the evaluator or the certificate.

    `optimal` means certified to 1e-6 for that scheme's problem. An allocation that breaks a
    constraint is `failed`, and `violated` names the constraint. Without a feasible allocation
    the numbers are None, and `message` says why.

    Attributes
    ----------
    status : {"optimal", "feasible", "infeasible", "unsupported", "failed"}
    message : str
        Why there is no answer, or what limits it.
    scenario, scheme, objective
        What ran: the `Scenario`, and two names.
    allocation, evaluation
        The scheme's `Allocation` and its `Evaluation`, or None.
    violated : str or None
        The constraint that a failed allocation breaks.
    bottlenecks : tuple of str
        If infeasible, the ids of the devices that cause it, the worst first.
    budget_factor : float or None
        If the budgets are the cause, the multiple of them that would do.
    most_participants : int or None
        If infeasible although devices may sit out, how many could take part.
    solve_time_s : float or None
        The scheme's wall-clock seconds, without compilation, if it was timed.
    compiled : bool or None
        False if that time is of plain Python.

    Examples
    --------
    >>> import fl_alloc
    >>> result = fl_alloc.minimize_energy(fl_alloc.load_scenario(deadline="10 s"))
    >>> result.status, result.energy_j, round(result.min_deadline_s, 1)
    ('infeasible', None, 57.9)
    """

    scenario: Scenario
    scheme: str
    objective: str
    status: Status
    allocation: Allocation | None = None
    evaluation: Evaluation | None = None
    message: str = ""
    violated: str | None = None
    bottlenecks: tuple[str, ...] = ()
    solve_time_s: float | None = None
    # If the budgets make it infeasible: multiplied by this, they would do.
    budget_factor: float | None = field(default=None, kw_only=True)
    most_participants: int | None = field(default=None, kw_only=True)
    # Whether `solve_time_s` is that of compiled kernels; a small job runs them as plain Python.
    compiled: bool | None = field(default=None, kw_only=True)
    # Finds the least deadline on demand: that costs as much as the energy problem itself.
    _least_time: Scheme | None = field(default=None, kw_only=True)

    @property
    def _goal(self) -> Objective:
        return objective_named(self.objective)

    @property
    def solved(self) -> bool:
        """Whether there is an allocation that meets every constraint."""
        return self.status in ("optimal", "feasible")

    @property
    def energy_j(self) -> float | None:
        """Joules of all devices over all rounds; None unless solved."""
        return self.evaluation.energy_j if self.evaluation and self.solved else None

    @property
    def completion_time_s(self) -> float | None:
        """Seconds of all rounds; None unless solved."""
        return self.evaluation.completion_time_s if self.evaluation and self.solved else None

    @property
    def value(self) -> float | None:
        """The objective, in joules or seconds, less any rewards of the participants."""
        cost = self.evaluation
        return self._goal.value(self.scenario, cost) if cost and self.solved else None

    @property
    def participates(self) -> Mask | None:
        """For each device, whether it takes part; None unless solved."""
        if not (self.evaluation and self.solved):
            return None
        if has_selection(self.scenario):
            return self.evaluation.participates
        return np.ones(self.scenario.users, dtype=np.bool_)

    @property
    def _scale(self) -> float | None:
        """What an error in the value is relative to."""
        cost = self.evaluation
        if self.scenario.reward_j is None or not (cost and self.solved):
            return self.value
        return self._goal.scale(self.scenario, cost)

    @property
    def eta(self) -> float | None:
        """The local accuracy; None unless solved, and where the scenario fixes the counts."""
        free = self.solved and self.scenario.rounds is None
        return self.allocation.eta if self.allocation and free else None

    @cached_property
    def min_deadline_s(self) -> float | None:
        """The least deadline that this scheme's problem can meet."""
        if self._least_time is None:
            return None
        if self._goal is TIME and self.status == "optimal":
            return self.completion_time_s
        scenario = without_rewards(self.scenario)
        fastest = run_scheme(self._least_time, scenario, TIME.name, self.scheme)
        return fastest.completion_time_s or fastest.min_deadline_s

    @property
    def lower_bound_j(self) -> float | None:
        """No allocation of this scheme has a lower `value` in joules."""
        return self._lower_bound if self._goal.counts_energy else None

    @property
    def lower_bound_s(self) -> float | None:
        """No allocation of this scheme finishes sooner."""
        return self._lower_bound if self._goal is TIME else None

    @property
    def gap(self) -> float | None:
        """How far the objective can be above the scheme's optimum, as a share of itself.

        With rewards it is a share of the cost plus the rewards, since the value may be 0.
        """
        bound, value, scale = self._lower_bound, self.value, self._scale
        if bound is None or value is None or not scale:
            return None
        return _gap(value, bound, scale)

    @property
    def bandwidth_price_j_per_mhz(self) -> float | None:
        """Joules saved by one more MHz, to first order."""
        certificate = self._certificate if self._goal.counts_energy else None
        return certificate.bandwidth_price * 1e6 if certificate else None

    @property
    def deadline_price_j_per_s(self) -> float | None:
        """Joules saved by one more second, to first order."""
        certificate = self._certificate if self._goal.counts_energy else None
        return certificate.deadline_price if certificate else None

    @property
    def budget_prices(self) -> Floats | None:
        """For each device, how far the objective falls for one more joule of budget."""
        certificate = self._certificate
        if certificate is None or self.scenario.energy_budget_j is None:
            return None
        prices = certificate.budget_prices
        return np.zeros(self.scenario.users) if prices is None else prices

    @property
    def _certificate(self) -> Certificate | None:
        return self.allocation.certificate if self.allocation and self.solved else None

    @property
    def _lower_bound(self) -> float | None:
        certificate, value = self._certificate, self.value
        # Rounding in the constraints can put the value a few digits under a tight bound.
        return min(certificate.lower_bound, value) if certificate and value is not None else None

    def to_frame(self) -> "pd.DataFrame":
        """A row for each device, in input order; empty when there is no feasible allocation.

        A device in several subsets of a schedule gets its mean over them.

        Returns
        -------
        pandas.DataFrame
            The `id`, the four variables and `compute_time_s` of one round, and `energy_j` of all.
            Where devices may sit out, also `participates`.

        Examples
        --------
        >>> import fl_alloc
        >>> devices = fl_alloc.minimize_energy(fl_alloc.load_scenario(users=4)).to_frame()
        >>> len(devices), round(devices["bandwidth_hz"].sum())
        (4, 20000000)
        """
        import pandas as pd

        if not (self.allocation and self.evaluation and self.solved):
            return pd.DataFrame(columns=["id", *VARIABLES, "compute_time_s", "energy_j"])
        cost, schedule, users = self.evaluation, self.allocation.schedule, self.scenario.users
        round_j = cost._device_energy_j
        columns = {key: np.resize(getattr(self.allocation, key), len(round_j)) for key in VARIABLES}
        columns |= {"compute_time_s": cost.device_compute_time_s, "energy_j": round_j}
        if schedule is not None:
            turns = len(round_j) / users
            columns = {key: np.bincount(schedule.members, x) / turns for key, x in columns.items()}
        columns["energy_j"] = columns["energy_j"] * (cost.energy_j / columns["energy_j"].sum())
        if (prices := self.budget_prices) is not None:
            columns["budget_price"] = prices
        if has_selection(self.scenario):
            columns["participates"] = cost.participates
        return pd.DataFrame({"id": self.scenario.ids, **columns})

    def history(self) -> "pd.DataFrame":
        """The iterates of an iterative scheme, each scored by the evaluator; row 0 is the start.

        Returns
        -------
        pandas.DataFrame
            A row for each iterate, with `energy_j`, `completion_time_s`, `eta` and its residual.

        Examples
        --------
        >>> import fl_alloc
        >>> from fl_alloc.experiments import solve
        >>> result = solve(fl_alloc.load_scenario(deadline="100 s"), "alternating")
        >>> result.history()["energy_j"].round(1).tolist()
        [1364.2, 454.7, 454.7]
        """
        import pandas as pd

        rows = []
        for iteration, point in enumerate(self.allocation.history if self.allocation else ()):
            cost = evaluate(self.scenario, point, check_deadline=self._goal.has_deadline)
            rows.append(
                (iteration, cost.energy_j, cost.completion_time_s, point.eta, cost.worst_residual)
            )
        names = ["iteration", "energy_j", "completion_time_s", "eta", "worst_residual"]
        return pd.DataFrame(rows, columns=names)

    def _facts(self) -> dict[str, object]:
        column = self._goal.column if self.scenario.reward_j is None else "value"
        totals = dict.fromkeys(("energy_j", "completion_time_s", column))
        keys = ("status", *totals, "eta", "gap", "message")
        return {key: value for key in keys if (value := getattr(self, key)) not in (None, "")}

    def __repr__(self) -> str:
        facts = ", ".join(
            f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value!r}"
            for key, value in self._facts().items()
        )
        return f"Result(scheme={self.scheme!r}, {facts})"

    def _repr_html_(self) -> str:
        from fl_alloc.model.notebook import html_summary

        title = f"{self.scheme}: least {self._goal.noun}"
        return html_summary(title, self._facts(), self.to_frame())


def judge(
    scenario: Scenario,
    allocation: Allocation,
    objective: str,
    name: str,
    least_time: Scheme | None = None,
) -> Result:
    """Give an allocation its status. What the scheme claims counts only if the evaluator agrees."""
    goal = objective_named(objective)
    cost = evaluate(scenario, allocation, check_deadline=goal.has_deadline)
    result = Result(scenario, name, objective, "feasible", allocation, cost)
    result._least_time = least_time  # as a keyword, it would take 1% of a solve
    if not cost.feasible:
        result.status = "failed"
        result.violated, result.message = _violation(scenario, allocation, cost)
    elif allocation.certificate is not None:
        proof, value = allocation.certificate, goal.value(scenario, cost)
        scale = value if scenario.reward_j is None else goal.scale(scenario, cost)
        gap = _gap(value, proof.lower_bound, scale)
        if abs(gap) <= CERTIFIED_GAP:
            result.status = "optimal"
        elif gap > 0:
            whole = "its value" if scenario.reward_j is None else "its cost and rewards"
            result.message = f"not certified: it may be up to {gap:.2g} of {whole} too high"
            if has_selection(scenario):
                result.message += "; a larger --nodes may close that"
        elif (bound := bound_with_overruns(scenario, goal, proof, cost)) <= value:
            result.allocation = allocation.replace(
                certificate=proof._replace(lower_bound=bound), history=allocation.history
            )
            result.message = (
                f"not certified: rounding at its limits is worth {-gap:.2g} of its value"
            )
        else:
            result.allocation = allocation.replace(history=allocation.history)
            result.message = "not certified: the evaluator contradicts the scheme's lower bound"
    return result


def _gap(value: float, bound: float, scale: float) -> float:
    return value / scale - bound / scale


def bound_with_overruns(
    scenario: Scenario, goal: Objective, proof: Certificate, cost: Evaluation
) -> float:
    """A bound is for the limits themselves, so an overrun within rounding pays its price."""
    bound = proof.lower_bound
    if goal.has_deadline:
        bound -= proof.deadline_price * max(cost.completion_time_s - scenario.deadline_s, 0.0)
    if proof.budget_prices is not None and "budget" in cost.residuals:
        budgets = priced_budgets(scenario)
        over_j = np.maximum(cost.device_residuals["budget"], 0.0) * budgets
        bound -= float(proof.budget_prices @ over_j)
    return bound


def run_scheme(
    scheme: Scheme,
    scenario: Scenario,
    objective: str,
    name: str,
    least_time: Scheme | None = None,
) -> Result:
    """Run a scheme and judge its allocation. `least_time` gives the result's `min_deadline_s`."""
    checked_objective(scenario, objective)
    try:
        return judge(scenario, scheme(scenario, objective), objective, name, least_time)
    except InfeasibleError as answer:
        result = Result(
            scenario,
            name,
            objective,
            "infeasible",
            message=str(answer),
            bottlenecks=answer.bottlenecks,
            budget_factor=answer.budget_factor,
            most_participants=answer.most_participants,
        )
        result.min_deadline_s = answer.min_deadline_s
        return result
    except UnsupportedError as error:
        return Result(scenario, name, objective, "unsupported", message=str(error))
    except SolverError as error:
        return Result(
            scenario, name, objective, "failed", message=str(error), _least_time=least_time
        )


def _violation(scenario: Scenario, allocation: Allocation, cost: Evaluation) -> tuple[str, str]:
    if cost.residuals["domain"] > 0:
        message = (
            "breaks the domain constraint: every variable must be positive and finite, "
            "and eta between 0 and 1"
        )
        if not has_selection(scenario) and (allocation.bandwidth_hz == 0).any():
            message += f"; {HOW_TO_SIT_OUT}"
        return "domain", message
    if cost.residuals.get("participants", 0) > 0:
        return "participants", (
            f"breaks the participants constraint: it has {cost.participates.sum():,}, and at "
            f"least {scenario.participants:,} must take part"
        )
    name = next(key for key, value in cost.residuals.items() if value == cost.worst_residual)
    message = f"breaks the {name} constraint by {percent(cost.worst_residual)}"
    if name in DEVICE_CONSTRAINTS:
        k = int(np.argmax(cost.device_residuals[name]))
        k = k if allocation.schedule is None else int(allocation.schedule.members[k])
        message += f" at device {scenario.ids[k]}"
    return name, message
