"""A second opinion on a scheme's choice of devices, by code that shares nothing with its search.

A small cell's subsets are enumerated, each as a conic program. A larger cell goes to the general
solver, as one program with Boolean variables.
"""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.conic import conic_answer
from fl_alloc.baselines.formulations.restrictions import RESTRICTIONS, feasible_point
from fl_alloc.baselines.formulations.selection import round_of, solve_selection
from fl_alloc.baselines.general.solvers.global_search import BRANCHING
from fl_alloc.errors import InfeasibleError
from fl_alloc.experiments.schemes import solve
from fl_alloc.experiments.verification.verdicts import (
    FALSELY_INFEASIBLE,
    Row,
    Score,
    not_run,
    weigh,
)
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.objectives import ENERGY, TIME, WEIGHTED, Objective, time_price
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario, without_rewards

# The most subsets that are enumerated, and the most devices that are first tried one by one.
MOST_SUBSETS, _MOST_TRIED_ALONE = 1024, 16
# The general solver gets no larger cell: each node is a solve by Ipopt.
MOST_DEVICES = 500
# It shows that no subset finishes sooner by this share. Nearer, it cannot prove infeasibility.
TIME_TOLERANCE = 1e-3
_TIMES_COMPARED = "the scheme calls the deadline infeasible, so the least deadlines are compared"
Members = tuple[int, ...]


class Opinion(NamedTuple):
    """`run` has the best value found, and has converged if no subset can be better.

    `held` names what was kept as the scheme chose it, so that the opinion covers less.
    """

    run: Answer[Allocation]
    is_empty: bool = False
    held: tuple[str, ...] = ()


class SubsetChecks:
    """One scenario's checks. `nodes` is the general solver's limit."""

    def __init__(self, scenario: Scenario, nodes: int) -> None:
        self._scenario, self._nodes = scenario, nodes
        self._general = cache(self._general_choice)

    def check(self, scheme: str, goal: Objective, solver: str, tolerance: float) -> Row:
        s = without_rewards(self._scenario) if goal is TIME else self._scenario
        name, claim = f"{scheme}:{goal.name}", solve(s, scheme, goal.name)
        if claim.status == "infeasible" and goal is not TIME:
            return self._of_infeasible(claim, solver, tolerance)
        if claim.status == "failed":
            fault = Score(fault=f"failed: {claim.message}")
            return weigh(name, goal.unit, tolerance, fault, not_run(solver))

        conic = _Conic(s, scheme, goal, solver, tolerance)
        opinion = conic.enumerated(claim)
        if opinion is None:
            tolerance = TIME_TOLERANCE if goal is TIME else tolerance
            opinion = self._by_general_solver(conic, claim, tolerance)
        row = _weighed(name, goal, tolerance, claim, opinion)
        if not opinion.held:
            return row
        held = " and ".join(opinion.held)
        limit = f"the subsets are compared only at the scheme's own {held}"
        return replace(row, check=f"{name} at its {held}", message=row.message or limit)

    def _of_infeasible(self, claim: Result, solver: str, tolerance: float) -> Row:
        row = self.check(claim.scheme, TIME, solver, tolerance)
        row = replace(row, check=row.check.replace(TIME.name, claim.objective, 1))
        is_met = row.solver_value < claim.scenario.deadline_s * (1 - tolerance)
        if is_met or (claim.objective == WEIGHTED.name and row.solver_value < math.inf):
            return replace(row, verdict="disagree", message=FALSELY_INFEASIBLE)
        return replace(row, message=row.message or _TIMES_COMPARED)

    def _by_general_solver(self, conic: "_Conic", claim: Result, tolerance: float) -> Opinion:
        """Its subset and the scheme's are then solved as conic programs, with nothing held."""
        s, name = claim.scenario, f"{BRANCHING} + {conic.solver}"
        if s.users > MOST_DEVICES:
            return Opinion(not_run(name, f"not run: it gets at most {MOST_DEVICES:,} devices"))
        if claim.participates is None or claim.value is None:
            return Opinion(not_run(name, "not run: there is no eta and no time to hold"))
        choice, bound, search = self._general(claim.scheme, claim.objective)
        own = tuple(np.flatnonzero(claim.participates).tolist())
        best = conic.best_of([own] if choice is None else [own, choice])
        is_proven = bound >= claim.value - tolerance * (claim._scale or 0)
        if bound == math.inf and claim.objective != TIME.name:
            is_proven = False  # the scheme's own allocation contradicts it
        run = replace(best, solver=name, status=search.status, converged=is_proven)
        rule, held = RESTRICTIONS[claim.scheme], []
        if s.rounds is None and rule.eta is None:
            held.append("eta")
        if claim.objective == WEIGHTED.name:
            held.append("time")
        if rule.fixed_bands and s.reward_j is not None:
            held.append("count")
        return Opinion(run.after(search), held=tuple(held))

    def _general_choice(
        self, scheme: str, objective: str
    ) -> tuple[Members | None, float, Answer[None]]:
        """Its subset at the scheme's eta and time, its bound on the value, and its run."""
        began = time.perf_counter()
        s = without_rewards(self._scenario) if objective == TIME.name else self._scenario
        claim = solve(s, scheme, objective)
        assert claim.allocation is not None
        assert claim.completion_time_s is not None
        time_s, waiting_j = claim.completion_time_s, 0.0
        if objective == TIME.name:
            s = s.replace(deadline_s=time_s * (1 - TIME_TOLERANCE))
        elif objective != ENERGY.name:
            s = s.replace(deadline_s=time_s * (1 + 1e-7))  # the program needs an interior
            waiting_j = time_price(s) * time_s
        fewest, most, widest_hz = s.participants or s.users, s.users, s.bandwidth_hz
        if RESTRICTIONS[scheme].fixed_bands:
            fewest = most = int(np.count_nonzero(claim.allocation.bandwidth_hz))
            widest_hz /= most

        none_fits = "none is quicker" if objective == TIME.name else "infeasible"
        stated = round_of(s, claim.allocation.eta, widest_hz)
        if stated is None or len(stated.members) < fewest:
            return None, math.inf, Answer(None, BRANCHING, none_fits)
        found, taken = solve_selection(stated, fewest, most, self._nodes)
        choice = None if taken is None else tuple(taken.tolist())
        bound, status = -math.inf, str(found.status)
        if status == "infeasible":
            bound, status = math.inf, none_fits
        if found.bound is not None and objective != TIME.name:
            bound = found.bound * stated.unit_j + waiting_j
        build_s = time.perf_counter() - began - found.solver_time_s
        return choice, bound, Answer(None, BRANCHING, status, build_s, found.solver_time_s)


class _Conic:
    """Subsets as conic programs. A run's value is its cost, without the rewards."""

    def __init__(
        self, s: Scenario, scheme: str, goal: Objective, solver: str, tolerance: float
    ) -> None:
        self._scenario, self._scheme, self._goal, self.solver = s, scheme, goal, solver
        self._rewards, self._tolerance = s._devices[DEVICE.reward_j], tolerance
        self._runs: dict[Members, Answer[Allocation] | None] = {}

    def _run(self, members: Members) -> Answer[Allocation] | None:
        """None if the subset is infeasible."""
        if members not in self._runs:
            cell, self._runs[members] = self._scenario.subset(list(members)), None
            sooner = cell.replace(deadline_s=cell.deadline_s * (1 + 1e-10))
            if not self._goal.has_deadline or feasible_point(sooner, RESTRICTIONS[self._scheme]):
                with suppress(InfeasibleError):
                    run = conic_answer(cell, self._goal.name, self.solver, self._scheme)
                    self._runs[members] = run
        return self._runs[members]

    def _least_cost(self, members: Members) -> float:
        """A bound on the cost of these devices, and so on that of any subset that holds them."""
        if (run := self._run(members)) is None:
            return math.inf
        return run.value * (1 - run.doubt) if run.doubt < 1 else 0.0

    def _value(self, members: Members) -> float:
        run = self._run(members)
        if run is None or math.isnan(run.value):
            return math.inf
        return run.value - float(self._rewards[list(members)].sum())

    def best_of(self, subsets: Sequence[Members]) -> Answer[Allocation]:
        """With its rewards taken off, and the time of all runs so far."""
        members = min(subsets, key=self._value, default=())
        best = self._run(members) if members else None
        runs = [run for run in self._runs.values() if run]
        times = {key: sum(getattr(run, key) for run in runs) for key in ("build_s", "solve_s")}
        if best is None or self._value(members) == math.inf:
            return replace(best or not_run(self.solver, "infeasible"), **times)
        return replace(best, value=self._value(members), claimed=math.nan, **times)

    def enumerated(self, claim: Result) -> Opinion | None:
        """None if there are too many subsets. It passes over those that hold an infeasible or a
        too costly one."""
        s, fewest = self._scenario, self._scenario.participants or self._scenario.users
        able = list(range(s.users))
        if s.users <= _MOST_TRIED_ALONE:
            able = sorted(
                (k for k in able if self._run((k,))), key=lambda k: self._least_cost((k,))
            )
        most = len(able) if self._rewards.any() else fewest
        sizes = range(fewest, most + 1)
        if len(sizes) > 20 or sum(math.comb(len(able), n) for n in sizes) > MOST_SUBSETS:
            return None

        tried: list[Members] = []
        if claim.participates is not None:
            tried.append(tuple(np.flatnonzero(claim.participates).tolist()))
        slack, is_complete = self._tolerance * (claim._scale or 0.0), True
        waiting: list[tuple[Members, list[int]]] = [((), able)]
        while waiting:
            members, others = waiting.pop()
            best = min(map(self._value, tried), default=math.inf)
            if self._bound(members, others, fewest) >= best - slack:
                continue
            if len(members) >= fewest:
                tried.append(members)
                least = self._least_cost(members) - self._rewards[list(members)].sum()
                is_complete &= bool(least >= min(best, self._value(members)) - slack)
            if len(members) < most:
                last = len(others) - max(fewest - len(members) - 1, 0)
                grown = (
                    (tuple(sorted((*members, others[j]))), others[j + 1 :]) for j in range(last)
                )
                waiting += reversed(list(grown))
        run = self.best_of(tried)
        status = f"{len(self._runs):,} subsets solved"
        is_empty = is_complete and all(self._run(members) is None for members in tried)
        return Opinion(replace(run, status=status, converged=is_complete), is_empty)

    def _bound(self, members: Members, others: list[int], fewest: int) -> float:
        """On the value of these members with any of the others."""
        if not members or (self._scenario.users > _MOST_TRIED_ALONE and len(members) < fewest):
            return -math.inf
        joining = -self._rewards[others]
        if self._goal is ENERGY and self._scenario.users <= _MOST_TRIED_ALONE:
            # A device spends no less among others than it would alone.
            joining = joining + np.array([self._least_cost((k,)) for k in others])
        joining = np.sort(joining)
        taken = max(fewest - len(members), np.count_nonzero(joining < 0))
        earned = self._rewards[list(members)].sum()
        return float(self._least_cost(members) - earned + joining[:taken].sum())


def _weighed(name: str, goal: Objective, tolerance: float, claim: Result, opinion: Opinion) -> Row:
    """Differences are shares of the scheme's cost plus its rewards."""
    run = opinion.run
    if claim.value is None or claim.evaluation is None:
        closed = Score(fault="" if math.isnan(run.value) else FALSELY_INFEASIBLE)
        row = weigh(name, goal.unit, tolerance, closed, run)
        return (
            replace(row, verdict="agree", message="no subset is feasible")
            if opinion.is_empty
            else row
        )
    offset = (claim._scale or 0.0) - claim.value
    closed = Score(claim.value + offset, claim.evaluation.worst_residual)
    row = weigh(name, goal.unit, tolerance, closed, replace(run, value=run.value + offset))
    row = replace(row, closed_form_value=claim.value, solver_value=run.value)
    if row.verdict == "no answer" and abs(row.difference) <= tolerance and not run.converged:
        return replace(row, message="it reached the same value, but did not rule out other subsets")
    return row
