"""Drawing a restated problem, and setting the general solver and `verify` against its answer."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from fl_alloc.experiments.benchmark.problems.known import KINDS, Known, Values
from fl_alloc.experiments.benchmark.problems.restatements import RESTATEMENTS
from fl_alloc.experiments.problems.files import load_problem
from fl_alloc.experiments.problems.results import ProblemResult
from fl_alloc.experiments.problems.solving import solve_instance
from fl_alloc.experiments.schemes import resolve
from fl_alloc.experiments.verification.user.problems import check_problem
from fl_alloc.model.result import CERTIFIED_GAP
from fl_alloc.user_code import describe_failure

# The share of optima that must be proven.
TARGET = 0.9
NODES = 1000
_MOST_RESTATEMENTS, _BATCH = 3, 10
# After a far origin's rounding, the known value is good to this share of its `unit`.
_KNOWN_TO = 1e-7


class Case(NamedTuple):
    kind: str
    description: str
    known: Known


class Finding(NamedTuple):
    """What came of one case. `faults` are false statements, and `unanswered` the missing
    verdicts."""

    case: int
    kind: str
    description: str
    proof: str | None
    faults: tuple[str, ...]
    unanswered: tuple[str, ...]
    message: str


def draw_case(seed: int, case: int) -> Case:
    rng = np.random.default_rng([seed, case])
    kind = list(KINDS)[case % len(KINDS)]
    family = KINDS[kind][rng.integers(len(KINDS[kind]))]
    known, count = family(rng), rng.integers(1, _MOST_RESTATEMENTS + 1)
    chosen = [RESTATEMENTS[k] for k in sorted(rng.choice(len(RESTATEMENTS), count, replace=False))]
    for restate in chosen:
        known = restate(known, rng)
    names = (x.__name__.replace("_", " ") for x in (family, *chosen))
    return Case(kind, "; ".join(names), known)


def check_case(seed: int, case: int) -> Finding:
    kind, description, known = draw_case(seed, case)
    file = load_problem(SimpleNamespace(draw=lambda rng: {}, problem=known.problem))
    has_solution = math.isfinite(known.value)
    claims: dict[str, Values | None] = {"right": None, "broken": known.broken}
    if has_solution:
        claims |= {"right": known.best, "worse": known.worse}
    try:
        result = solve_instance(file.problem, resolve("optimal"), case, {}, nodes=NODES)
        faults, unanswered = list(_faults(known, result)), []
        for name, claim in claims.items():
            report = check_problem(file, lambda x=claim: x, drops=1, seed=case, nodes=NODES)
            if report.verdict == ("disagree" if name == "right" else "agree"):
                faults.append(f"the {name} point: {report.message}")
            elif report.verdict == "no answer" and (has_solution or name == "right"):
                unanswered.append(name)
        if has_solution:  # on a budget at which a search may well find nothing
            report = check_problem(file, lambda: None, drops=1, seed=case, nodes=1)
            if report.verdict == "agree":
                faults.append(f"the claim of no solution: {report.message}")
    except Exception as error:
        return Finding(
            case, kind, description, None, (f"raises {describe_failure(error)}",), (), ""
        )
    proof = result.proof if result.status in ("optimal", "infeasible") else None
    return Finding(case, kind, description, proof, tuple(faults), tuple(unanswered), result.message)


def _faults(known: Known, result: ProblemResult) -> Iterator[str]:
    if not math.isfinite(known.value):
        if result.solved:
            yield f"is {result.status}, and there is no solution"
        return
    if result.status == "infeasible":
        yield "is infeasible, and there is a solution"
    sense, slack = -1 if known.maximises else 1, _KNOWN_TO * known.unit + 1e-15 * abs(known.value)
    if result.value is not None:
        loss = sense * (result.value - known.value)
        if loss < -slack:
            yield f"has the value {result.value!r}, and the optimum is {known.value!r}"
        if result.status == "optimal" and loss > CERTIFIED_GAP * abs(known.value) + slack:
            yield f"is optimal at {result.value!r}, and the optimum is {known.value!r}"
    if result.bound is not None and sense * (result.bound - known.value) > slack:
        yield f"has the bound {result.bound!r}, and the optimum is {known.value!r}"


def findings(problems: int, seed: int, jobs: int) -> Iterator[list[Finding]]:
    """In batches, in the order of the cases."""
    batches = (range(first, min(first + _BATCH, problems)) for first in range(0, problems, _BATCH))
    calls = (delayed(_check_cases)(seed, cases) for cases in batches)
    yield from Parallel(n_jobs=jobs, return_as="generator")(calls)


def _check_cases(seed: int, cases: range) -> list[Finding]:
    return [check_case(seed, case) for case in cases]


@dataclass
class Total:
    """The problems of one kind. `unanswered` counts verdicts, of which each problem has up to
    three."""

    kind: str
    problems: int = 0
    false: int = 0
    checked: int = 0
    solver: int = 0
    unanswered: int = 0

    def add(self, finding: Finding) -> None:
        self.problems += 1
        self.false += bool(finding.faults)
        self.checked += finding.proof == "checked"
        self.solver += finding.proof == "solver"
        self.unanswered += len(finding.unanswered)

    @property
    def proven_share(self) -> float:
        return (self.checked + self.solver) / self.problems

    @property
    def passed(self) -> bool:
        return self.false == 0 and self.proven_share >= TARGET


def totals_of(found: list[Finding]) -> list[Total]:
    """One for each kind, and the last for all."""
    totals = {kind: Total(kind) for kind in (*dict.fromkeys(x.kind for x in found), "all")}
    for finding in found:
        totals[finding.kind].add(finding)
        totals["all"].add(finding)
    return list(totals.values())
