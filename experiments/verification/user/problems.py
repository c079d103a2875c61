"""A user's closed form for a problem of their own, tested on seeded instances."""

import json
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from fl_alloc.atomic import write_bytes
from fl_alloc.baselines.formulations.solvers import SOLVERS, available, solver_name
from fl_alloc.baselines.modeling.convexity import Convexity
from fl_alloc.baselines.modeling.solvers.ipopt import IPOPT
from fl_alloc.errors import InputError
from fl_alloc.experiments.verification.choices import DROPS, Names, chosen
from fl_alloc.experiments.verification.user.evidence import (
    STARTS,
    TOLERANCE,
    Examination,
    ProblemRow,
)
from fl_alloc.experiments.verification.user.problem_files import (
    Counterexample,
    Data,
    ProblemFile,
    Source,
    load_problem,
    read_instance,
)
from fl_alloc.experiments.verification.verdicts import Score, Verification, not_run, weigh
from fl_alloc.inputs.spelling import counted, first_few

Scope = Literal["global", "local"]


@dataclass(frozen=True)
class ProblemReport(Verification):
    """What `check_problem` found: a `verdict`, its `message`, and a row for each solver's run.

    Attributes
    ----------
    scope : {"global", "local"} or None
        For `agree`: whether convexity is proven, or the closed form is only the best of several
        starts.
    worst_residual, kkt_residual : float
        The closed form's largest, over all instances. Both are relative.
    never_bound, always_bound : tuple of str
        Inequalities that were slack, or tight, in every entry of every instance.
    counterexample : Counterexample or None
        The smallest failing instance: its `data`, and the `closed_form` and `better` points.

    Examples
    --------
    >>> from fl_alloc.experiments import check_problem
    >>> from fl_alloc.experiments.starters import my_problem
    >>> report = check_problem(my_problem, drops=2)
    >>> report.verdict, report.scope, report.counterexample
    ('agree', 'global', None)
    """

    message: str
    scope: Scope | None
    worst_constraint: str | None
    worst_residual: float
    kkt_residual: float
    never_bound: tuple[str, ...]
    always_bound: tuple[str, ...]
    counterexample: Counterexample | None

    @property
    def remarks(self) -> list[str]:
        """The message, and the evidence beside it."""
        lines = [f"{self.message}."]
        if self.worst_constraint:
            lines += [
                f"Worst constraint: {self.worst_constraint}, residual {self.worst_residual:.1e}."
            ]
        if not math.isnan(self.kkt_residual):
            lines += [f"Worst KKT residual: {self.kkt_residual:.1e}."]
        for how, labels in (("Never", self.never_bound), ("Always", self.always_bound)):
            if labels:
                named = first_few(labels, 8, "; ")
                lines += [f"{how} bound: {named}. A branch for the other case went untested."]
        return lines

    def save_counterexample(self, path: str | PathLike[str]) -> Path:
        """Write the counterexample as JSON, which `instance=` and `--instance` replay."""
        if self.counterexample is None:
            raise InputError("there is no counterexample to save: no instance disagreed")
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            write_bytes(Path(path), self.counterexample.to_json().encode())
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}") from None
        return Path(path)

    def to_json(self, **further: object) -> str:
        """One object. A figure that is not finite is null."""

        def plain(record: dict[str, Any]) -> dict[str, Any]:
            odd = [
                key for key, x in record.items() if isinstance(x, float) and not math.isfinite(x)
            ]
            return record | dict.fromkeys(odd)

        facts = {key: x for key, x in vars(self).items() if key not in ("rows", "counterexample")}
        rows = [plain(asdict(row)) for row in self.rows]
        head = {"verdict": self.verdict, **plain(facts), "instances": len(self.outcomes)}
        return json.dumps(head | further | {"rows": rows}, indent=1)


def check_problem(
    problem: Source,
    closed_form: str | Callable[..., Any] = "closed_form",
    *,
    drops: int = DROPS,
    seed: int = 0,
    solvers: Names = None,
    instance: str | PathLike[str] | None = None,
) -> ProblemReport:
    """Test a closed form for a CVXPY problem of your own, against generic solvers.

    Parameters
    ----------
    problem : path or module
        Has `draw(rng) -> dict`, and `problem(**data) -> cvxpy.Problem` with named variables.
    closed_form : str or callable
        A function of the data, or its name there. It returns a dict of the variables' values.
    drops, seed : int
        How many instances to draw, and from which seed.
    solvers : str or list of str, optional
        By default Ipopt and, for a DCP problem, ECOS and Clarabel.
    instance : path, optional
        A saved counterexample, to test in place of the draws.

    Returns
    -------
    ProblemReport
        A wrong closed form gets the verdict `disagree`; only bad input raises.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> import cvxpy as cp
    >>> def problem(a):
    ...     x = cp.Variable(pos=True, name="x")
    ...     return cp.Problem(cp.Minimize(x + a / x))
    >>> mine = SimpleNamespace(draw=lambda rng: {"a": rng.uniform(1, 1e9)}, problem=problem)
    >>> check_problem(mine, lambda a: {"x": a**0.5}, drops=3).verdict
    'agree'
    >>> check_problem(mine, lambda a: {"x": 1.001 * a**0.5}, drops=3).verdict
    'disagree'
    """
    if drops < 1 or seed < 0:
        raise InputError("drops must be 1 or more, and seed 0 or more")
    file = load_problem(problem, closed_form)
    given = None if solvers is None else chosen(solvers, [IPOPT], "solver", _solver_name)
    if instance is not None:
        return _report(file.name, [_test(file, *read_instance(instance, file), given)])
    trials = [_test(file, seed, drop, file.data(seed, drop), given) for drop in range(drops)]
    return _report(file.name, trials)


class _Trial(NamedTuple):
    """One instance. The fields after `entries` are empty if the closed form gave no point."""

    rows: list[ProblemRow]
    example: Counterexample
    # Its scalar variables.
    entries: int
    convexity: Convexity | None = None
    # The closed form's largest residual, and that row's name.
    worst: tuple[float, str] | None = None
    # For each inequality: its label, its entries that bind, and all its entries.
    binding: Sequence[tuple[str, int, int]] = ()

    @property
    def fault(self) -> str:
        """How the closed form is wrong, by the solver that beats it most; empty if it is not."""
        wrong = [row for row in self.rows if row.verdict == "disagree"]
        return min(wrong, key=lambda row: row.difference).message if wrong else ""


def _test(file: ProblemFile, seed: int, drop: int, data: Data, solvers: list[str] | None) -> _Trial:
    s = file.statement(data)
    point = file.answer(data, s)
    if isinstance(point, str):
        row = weigh(file.name, "", TOLERANCE, Score(fault=point), not_run("none"))
        rows = [ProblemRow(**asdict(replace(row, drop=drop, seed=seed)))]
        return _Trial(rows, Counterexample(seed, drop, data, None, None), len(s.lower))

    if solvers is None:
        solvers = [] if s.opaque else [IPOPT]
        solvers += available(SOLVERS[:2]) if s.is_dcp else []
    examination = Examination(s, point, np.random.default_rng([seed, drop, 1]))
    rows = [replace(row, drop=drop, seed=seed) for row in examination.rows(file.name, solvers)]
    better = examination.better and s.named(examination.better.point)
    residuals, worst = examination.closed.residuals, None
    if residuals.size:
        worst = float(residuals.max()), s.row_name(int(residuals.argmax()))
    example = Counterexample(seed, drop, data, s.named(point), better)
    binding = list(examination.binding())
    return _Trial(rows, example, len(point), examination.convexity, worst, binding)


def _report(name: str, trials: list[_Trial]) -> ProblemReport:
    rows = tuple(row for trial in trials for row in trial.rows)
    verification = Verification(rows)
    failures = [trial for trial in trials if trial.fault]
    smallest = min(failures, key=lambda trial: trial.entries, default=None)
    scope: Scope | None = None
    if smallest is None:
        message, scope = _agreement(name, verification, trials)
    elif len(trials) == 1:
        message = f"{name} is wrong on this instance: it {smallest.fault}"
    else:
        message = (
            f"{name} is wrong on {len(failures)} of {counted(len(trials), 'instance')}. On the "
            f"smallest, number {smallest.example.drop}, it {smallest.fault}"
        )
    worst = max((trial.worst for trial in trials if trial.worst), default=(math.nan, None))
    never_bound, always_bound = ((), ()) if failures else _untested_branches(trials)
    return ProblemReport(
        rows=rows,
        message=message,
        scope=scope,
        worst_constraint=worst[1],
        worst_residual=worst[0],
        kkt_residual=float(np.fmax.reduce([row.kkt_residual for row in rows])),
        never_bound=never_bound,
        always_bound=always_bound,
        counterexample=smallest.example if smallest else None,
    )


def _agreement(
    name: str, verification: Verification, trials: list[_Trial]
) -> tuple[str, Scope | None]:
    """The message and the scope, when no instance disagrees."""
    outcomes = verification.outcomes
    agreeing = list(outcomes.values()).count("agree")
    message = f"{name} agrees on {agreeing} of {counted(len(trials), 'instance')}"
    for row in verification.rows:
        if outcomes[row.drop, row.check] == "no answer":
            where = f"number {row.drop} ({row.solver})"
            return f"{message}. There is no answer on {where}: {row.message}", None
    proofs = sorted({trial.convexity for trial in trials if trial.convexity})
    if not proofs[0].proven:
        doubt = f"It is only the best of {STARTS} starts on each, not proven global"
        return f"{message}. {doubt}: {proofs[0].reason}", "local"
    rules = " and ".join(proof.reason for proof in proofs)
    return f"{message}. The optimum is global: {rules} prove the problem convex", "global"


def _untested_branches(trials: list[_Trial]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The inequalities that never bound, and those that always did."""
    bound: Counter[str] = Counter()
    entries: Counter[str] = Counter()
    for trial in trials:
        for label, binding, count in trial.binding:
            bound[label] += binding
            entries[label] += count
    never = tuple(label for label in entries if bound[label] == 0)
    return never, tuple(label for label in entries if bound[label] == entries[label])


def _solver_name(text: str) -> str:
    return IPOPT if text.strip().upper() == IPOPT else solver_name(text)
