"""The verdict on a closed form over all instances, with its evidence and its limits."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from fl_alloc.atomic import write_bytes
from fl_alloc.errors import InputError, percent
from fl_alloc.experiments.verification.user.counterexamples import Counterexample
from fl_alloc.experiments.verification.user.rows import ProblemRow, doubted
from fl_alloc.experiments.verification.verdicts import Verification
from fl_alloc.inputs.spelling import counted, first_few

# The chance that a fault as common as the stated share would have been met.
_CONFIDENCE = 0.95
Scope = Literal["global", "local"]


@dataclass(frozen=True)
class ProblemReport(Verification):
    """What `check_problem` found: a `verdict`, its `message`, and a row for each solver's run.

    Attributes
    ----------
    scope : {"global", "local"} or None
        For `agree`: whether every instance has a proof, or the closed form is only the best
        point found, which a search that did not start from it has reached too.
    proof : {"checked", "solver"} or None
        For a global `agree`: what the weakest instance's proof rests on.
    worst_residual, kkt_residual : float
        The closed form's largest, over all instances. Both are relative.
    never_bound, always_bound : tuple of str
        Inequalities that were slack, or tight, in every entry of every instance.
    counterexample : Counterexample or None
        The smallest failing instance: its `data`, and the `closed_form` and `better` points.
    missed_share : float or None
        For `agree`: a fault on a smaller share of all inputs had over a 5% chance to go unseen.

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
    missed_share: float | None = None
    proof: str | None = None

    @property
    def remarks(self) -> list[str]:
        """The message, and the evidence beside it."""
        lines = [f"{self.message}."]
        if self.missed_share is not None:
            share = percent(self.missed_share, 0 if self.missed_share > 0.02 else 1)
            lines += [
                f"A fault on under {share} of inputs could have been missed (95% confidence)."
            ]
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


class Tested(NamedTuple):
    """What the report needs of one instance."""

    rows: list[ProblemRow]
    example: Counterexample
    # Its scalar variables.
    entries: int
    # The rules that prove it convex, or else what they fail on.
    is_convex: bool
    reason: str
    # What gave the best bound, unless that was a tangent or the implied box.
    method: str
    is_infeasible: bool
    # Whether only a global method takes it; why that gave no proof; and if its budget ran out.
    is_combinatorial: bool
    doubt: str
    ran_out: bool
    # The closed form's largest residual, and that row's name.
    worst: tuple[float, str] | None
    # For each inequality: its label, its entries that bind, and all its entries.
    binding: Sequence[tuple[str, int, int]]

    @property
    def fault(self) -> str:
        """How the closed form is wrong, by the solver that beats it most; empty if it is not."""
        wrong = [row for row in self.rows if row.verdict == "disagree"]
        return min(wrong, key=lambda row: row.difference).message if wrong else ""

    @property
    def proof(self) -> str | None:
        return next((row.proof for row in self.rows if row.proof), None)


def report_of(
    name: str, instances: list[Tested], within: float | None, is_replay: bool = False
) -> ProblemReport:
    if all(x.is_infeasible for x in instances) and not is_replay:
        instances = list(map(_blaming_the_problem, instances))
    rows = tuple(row for x in instances for row in x.rows)
    failures = [x for x in instances if x.fault]
    smallest = min(failures, key=lambda x: x.entries, default=None)
    scope: Scope | None = None
    if smallest is None:
        message, scope = _agreement(name, instances, within)
    else:
        message = _disagreement(name, smallest, len(failures), len(instances))
    worst = max((x.worst for x in instances if x.worst), default=(math.nan, None))
    never_bound, always_bound = ((), ()) if failures else _untested_branches(instances)
    is_sample = scope is not None and not is_replay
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
        missed_share=1 - (1 - _CONFIDENCE) ** (1 / len(instances)) if is_sample else None,
        proof=_weakest(instances) if scope == "global" else None,
    )


def _blaming_the_problem(instance: Tested) -> Tested:
    """If no instance at all has a feasible point, the fault is more likely in the problem."""
    cause = "the problem appears to be infeasible, so check draw and problem; the closed form"
    return instance._replace(rows=doubted(instance.rows, cause))


def _disagreement(name: str, smallest: Tested, wrong: int, total: int) -> str:
    fault = smallest.fault
    if smallest.is_infeasible and smallest.example.closed_form:
        fault += ". No feasible point was found there; return None to say that there is no solution"
    if total == 1:
        return f"{name} is wrong on this instance: it {fault}"
    return (
        f"{name} is wrong on {wrong} of {counted(total, 'instance')}. On the smallest, number "
        f"{smallest.example.drop}, it {fault}"
    )


def _agreement(
    name: str, instances: list[Tested], within: float | None
) -> tuple[str, Scope | None]:
    """The message and the scope, when no instance disagrees."""
    unanswered = [x for x in instances if not any(row.verdict == "agree" for row in x.rows)]
    agrees = "agrees" if within is None else f"agrees to within {percent(within)}"
    total = counted(len(instances), "instance")
    message = f"{name} {agrees} on {len(instances) - len(unanswered)} of {total}"
    if unanswered:
        row = min(unanswered[0].rows[::-1], key=lambda row: math.isnan(row.solver_value))
        where = f"number {row.drop} ({row.solver})"
        doubt = _why(unanswered[0])
        return (
            f"{message}. There is no answer on {where}: {row.message}{doubt and '; '}{doubt}",
            None,
        )

    if unproven := [x for x in instances if not x.proof]:
        return f"Not proven: {message}. {_doubt(unproven, len(instances))}", "local"
    return f"{message}. The optimum is global: {_proof(instances)}", "global"


def _weakest(instances: list[Tested]) -> str:
    return "solver" if any(x.proof == "solver" for x in instances) else "checked"


def _proof(instances: list[Tested]) -> str:
    methods = " and ".join(sorted({x.method for x in instances if x.method}))
    rules = " and ".join(sorted({x.reason for x in instances if x.is_convex and not x.method}))
    parts = [f"{rules} prove the problem convex"] if rules else []
    parts += [f"it is proven by {methods}"] if methods else []
    text = ", and ".join(parts) or "the bounds that the constraints imply prove it"
    if trusted := sum(x.proof == "solver" for x in instances):
        return f"{text}. On {counted(trusted, 'instance')} the bound is a solver's own"
    return f"{text}. Every bound is checked"


def _why(instance: Tested) -> str:
    return instance.doubt + (". Try more --nodes" if instance.ran_out else "")


def _doubt(unproven: list[Tested], total: int) -> str:
    where = "each" if len(unproven) == total else f"{len(unproven)} of them"
    first = min(unproven, key=lambda x: (x.is_convex, not x.doubt))
    doubt = _why(first)
    bounded = (x.rows[-1] for x in unproven if math.isfinite(x.rows[-1].bound))
    if gaps := [abs(x.bound / x.closed_form_value - 1) for x in bounded if x.closed_form_value]:
        where += f", within {percent(max(gaps))} of a bound on {len(gaps)}"
    if first.is_combinatorial:
        return f"It is only the best point found on {where}, not proven global: {doubt}"
    if first.is_convex:
        return f"The problem is convex, but no solver gave a proof on {where}"
    reasons = "; ".join(filter(None, (first.reason, doubt)))
    return f"It is only the best of several starts on {where}, not proven global: {reasons}"


def _untested_branches(instances: list[Tested]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The inequalities that never bound, and those that always did."""
    bound: Counter[str] = Counter()
    entries: Counter[str] = Counter()
    for instance in instances:
        for label, binding, count in instance.binding:
            bound[label] += binding
            entries[label] += count
    never = tuple(label for label in entries if bound[label] == 0)
    return never, tuple(label for label in entries if bound[label] == entries[label])
