"""A user's closed form for a problem of their own, tested on seeded instances."""

import json
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fl_alloc.atomic import write_bytes
from fl_alloc.baselines.formulations.solvers import SOLVERS, available, solver_name
from fl_alloc.errors import InputError
from fl_alloc.experiments.verification.choices import DROPS, Names, chosen
from fl_alloc.experiments.verification.user.evidence import (
    IPOPT,
    STARTS,
    TOLERANCE,
    Examination,
    ProblemRow,
)
from fl_alloc.experiments.verification.user.problem_files import (
    Counterexample,
    Source,
    load_problem,
    read_instance,
)
from fl_alloc.experiments.verification.verdicts import Score, Verification, not_run, weigh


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
    scope: Literal["global", "local"] | None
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
                named = "; ".join(labels[:8]) + f" and {len(labels) - 8} more" * (len(labels) > 8)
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
    drawn = ((seed, drop, file.data(seed, drop)) for drop in range(drops))
    rows: list[ProblemRow] = []
    failures: list[tuple[int, str, Counterexample]] = []
    residuals: list[tuple[float, str]] = []
    bound: Counter[str] = Counter()
    entries: Counter[str] = Counter()
    proofs = set()
    for its_seed, drop, data in drawn if instance is None else [read_instance(instance, file)]:
        s = file.statement(data)
        point, closed, better = file.answer(data, s), None, None
        if isinstance(point, str):
            row = weigh(file.name, "", TOLERANCE, Score(fault=point), not_run("none"))
            own = [ProblemRow(**asdict(row))]
        else:
            trial = Examination(s, point, np.random.default_rng([its_seed, drop, 1]))
            usual = [IPOPT] * (not s.opaque) + (available(SOLVERS[:2]) if s.is_dcp else [])
            own = trial.rows(file.name, given or usual)
            closed, better = s.named(point), trial.better and s.named(trial.better.point)
            proofs.add(trial.convexity)
            if (each := trial.closed.residuals).size:
                residuals.append((float(each.max()), s.row_name(int(each.argmax()))))
            for label, binding, count in trial.binding():
                bound[label] += binding
                entries[label] += count
        rows += [replace(row, drop=drop, seed=its_seed) for row in own]
        if wrong := [row for row in own if row.verdict == "disagree"]:
            fault = min(wrong, key=lambda row: row.difference).message
            example = Counterexample(its_seed, drop, data, closed, better)
            failures.append((len(s.lower), fault, example))

    verification, scope, smallest = Verification(tuple(rows)), None, None
    outcomes = verification.outcomes
    counts, total = (
        Counter(outcomes.values()),
        f"{len(outcomes)} instance{'s' * (len(outcomes) > 1)}",
    )
    message = f"{file.name} agrees on {counts['agree']} of {total}"
    if failures:
        _, fault, smallest = min(failures, key=lambda failure: failure[0])
        where = f"{len(failures)} of {total}. On the smallest, number {smallest.drop},"
        message = (
            f"{file.name} is wrong on {where if len(outcomes) > 1 else 'this instance:'} it {fault}"
        )
    elif not verification.passed:
        row = next(row for row in rows if outcomes[row.drop, row.check] == "no answer")
        message += f". There is no answer on number {row.drop} ({row.solver}): {row.message}"
    elif doubts := sorted(proof.reason for proof in proofs if not proof.proven):
        scope = "local"
        message += (
            f". It is only the best of {STARTS} starts on each, not proven global: {doubts[0]}"
        )
    else:
        scope = "global"
        rules = " and ".join(sorted(proof.reason for proof in proofs))
        message += f". The optimum is global: {rules} prove the problem convex"
    residual, constraint = max(residuals, default=(math.nan, None))
    return ProblemReport(
        verification.rows,
        message,
        scope,  # type: ignore[arg-type]
        constraint,
        residual,
        float(np.fmax.reduce([row.kkt_residual for row in rows])),
        tuple(label for label in entries if not bound[label] and not failures),
        tuple(label for label in entries if bound[label] == entries[label] and not failures),
        smallest,
    )


def _solver_name(text: str) -> str:
    return IPOPT if text.strip().upper() == IPOPT else solver_name(text)
