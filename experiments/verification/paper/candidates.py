"""A user's closed form for a subproblem, tested on seeded instances."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from fl_alloc.baselines.formulations.solvers import SOLVERS, check_size, max_devices
from fl_alloc.errors import InputError
from fl_alloc.experiments.verification.choices import Names
from fl_alloc.experiments.verification.paper import steps
from fl_alloc.experiments.verification.paper.checks import chosen_solvers
from fl_alloc.experiments.verification.paper.instances import variations
from fl_alloc.experiments.verification.paper.probes import probes, weakened
from fl_alloc.experiments.verification.verdicts import (
    Row,
    Score,
    Verification,
    not_run,
    severity,
    weigh,
)
from fl_alloc.inputs.saving import save_scenario
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.objectives import checked_objective
from fl_alloc.model.scenario import Scenario
from fl_alloc.user_code import load_function

DROPS = 20


@dataclass(frozen=True)
class CandidateReport(Verification):
    """What `check_candidate` found: a `Verification` of one step.

    Attributes
    ----------
    step, message : str
        The step's name, and the finding in words.
    counterexample : Scenario or None
        The instance on which a wrong candidate does worst.

    Examples
    --------
    >>> from fl_alloc.experiments import check_candidate
    >>> report = check_candidate("cpu_frequency", lambda s, t, eta: s.f_max_hz / 1000, drops=1)
    >>> report.passed, report.counterexample is None
    (False, False)
    """

    step: str
    counterexample: Scenario | None
    message: str

    def save_counterexample(self, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the counterexample as a scenario file, which replays it."""
        if self.counterexample is None:
            raise InputError("there is no counterexample to save: no instance disagreed")
        return save_scenario(self.counterexample, path, overwrite=overwrite)


def check_candidate(
    step: str,
    function: Callable[..., Any] | str,
    scenario: Scenario | None = None,
    *,
    drops: int = DROPS,
    solvers: Names = None,
) -> CandidateReport:
    """Test your closed form for one of the paper's steps against generic solvers.

    On each instance it is called with ordinary arguments, with each of them varied, at edges, and
    with some that have no answer: there it must raise, or return what is plainly none, such as inf.

    Parameters
    ----------
    step : str
        "upload_time_and_accuracy", "cpu_frequency", "bandwidth_and_power", "least_bandwidth" or
        "least_total_bandwidth".
    function : callable or "file.py:function"
        It has the arguments and the result of that function in `fl_alloc.paper`.
    scenario : Scenario, optional
        The first instance, and the base of the seeded others.
    drops : int
        The number of instances.
    solvers : str or list of str, optional
        By default ECOS and Clarabel.

    Returns
    -------
    CandidateReport
        A wrong function gets the verdict `disagree`; only bad arguments raise.

    Examples
    --------
    >>> from fl_alloc.experiments import check_candidate
    >>> def flat_out(scenario, upload_time_s, eta):
    ...     return scenario.f_max_hz
    >>> check_candidate("cpu_frequency", flat_out, drops=1).verdict
    'disagree'
    """
    name, function = find_candidate(step, function)
    names = chosen_solvers(solvers, SOLVERS[:2])
    if scenario is not None:
        checked_objective(scenario, "energy")
        PAPER_STEPS.check(scenario)
    scenarios = [
        weakened(s) if k % 3 == 2 else s for k, s in enumerate(variations(scenario, drops))
    ]
    rows = tuple(_rows(name, function, scenarios, names))
    outcomes = list(Verification(rows).outcomes.values())
    wrong = [row for row in rows if row.verdict == "disagree"]
    if wrong:
        worst = max(wrong, key=severity)
        where = f"{outcomes.count('disagree')} of {drops} instances; at worst"
        message = (
            f"{name} is wrong on {where if drops > 1 else 'this instance:'} it {worst.message}"
        )
        return CandidateReport(rows, name, scenarios[worst.drop], message)
    message = f"{name} agrees on {outcomes.count('agree')} of {drops} instances"
    if unanswered := [row for row in rows if outcomes[row.drop] == "no answer"]:
        first = unanswered[0]
        message += f"; on the rest no solver gave a usable answer ({first.solver}: {first.status})"
    return CandidateReport(rows, name, None, message)


def find_candidate(step: str, function: Callable[..., Any] | str) -> tuple[str, Callable[..., Any]]:
    """The step's name and the function, once it is known to take the step's arguments."""
    name = steps.find_name(step, list(steps.STEPS), "step")
    found = load_function(function) if isinstance(function, str) else function
    takes = ("scenario", *steps.STEPS[name].takes)
    try:
        inspect.signature(found).bind(*takes)
    except TypeError:
        raise InputError(f"a candidate for {name} is a function of ({', '.join(takes)})") from None
    except ValueError:
        pass  # compiled code may have no signature
    return name, found


def _rows(
    name: str, function: Callable[..., Any], scenarios: list[Scenario], solvers: list[str]
) -> Iterator[Row]:
    check_size(scenarios[0].users, min(solvers, key=max_devices))
    for drop, scenario in enumerate(scenarios):
        scored = [(x, steps.score_formula(name, x, function)) for x in probes(name, scenario)]
        for solver in solvers:
            yield replace(_worst_row(name, scored, solver), drop=drop, seed=scenario.seed)


def _worst_row(name: str, scored: list[tuple[steps.Probe, Score]], solver: str) -> Row:
    """The first probe that disagrees; else the first without an answer; else the ordinary one."""
    rows = []
    for probe, closed in scored:
        # The further probes of a least band have been judged by a search already.
        if probe.possible and (steps.STEPS[name].total or not probe.given):
            row = steps.check_step(name, probe, closed, solver)
        elif closed.fault:
            row = weigh(name, "", steps.TOLERANCE, closed, not_run(solver, "not needed"))
        else:
            continue
        if probe.given and row.message:
            row = replace(row, message=f"{row.message}, given {probe.given}")
        if row.verdict == "disagree":
            return row
        rows.append(row)
    return next((row for row in rows if row.verdict != "agree"), rows[0])
