"""The subproblems: what each is given, how an answer is scored, and its check on a solver."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fl_alloc import paper
from fl_alloc.arrays import Floats
from fl_alloc.baselines import formulations
from fl_alloc.baselines.formulations import alternation
from fl_alloc.baselines.formulations import feasible_points as points
from fl_alloc.errors import InputError, percent
from fl_alloc.experiments.verification.paper.instances import Instance
from fl_alloc.experiments.verification.verdicts import Row, Score, weigh
from fl_alloc.inputs.spelling import suggestion
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import FEASIBILITY_TOLERANCE, evaluate
from fl_alloc.model.objectives import ENERGY, Objective
from fl_alloc.model.result import judge
from fl_alloc.model.scenario import Scenario
from fl_alloc.user_code import describe_failure

TOLERANCE = 1e-6
# SCS is a first-order method, and is held to less.
SOLVER_TOLERANCE = {"SCS": 1e-4}


class Step(NamedTuple):
    """A subproblem. Its closed form and formulation are the functions of its name.

    `total` is the evaluator's field that it minimises; None where that is the band.
    """

    takes: tuple[str, ...]
    gives: tuple[str, ...]
    total: str | None
    repair: Callable[..., Any]


class Probe(NamedTuple):
    """One call of a step: what is special about what it is `given`, and whether it has an answer.

    `shown` is the scenario that the function gets, if its deadline is not the instance's.
    """

    instance: Instance
    given: str = ""
    possible: bool = True
    shown: Scenario | None = None


def _enough_for_rates(s: Scenario, rate_bit_per_s: Floats, bandwidth_hz: Floats) -> Floats:
    return np.maximum(bandwidth_hz, points.band_for(s, rate_bit_per_s))


def _enough_in_total(s: Scenario, _: float, point: tuple[float, float]) -> tuple[float, float]:
    return max(point[0], float(points.bands_needed(s, point[1]).sum())), point[1]


STEPS = {
    "upload_time_and_accuracy": Step(
        ("bandwidth_hz", "cpu_hz", "power_w"),
        ("upload_time_s", "eta"),
        "energy_j",
        alternation.repair_accuracy,
    ),
    "cpu_frequency": Step(
        ("upload_time_s", "eta"), ("cpu_hz",), "computation_energy_j", alternation.repair_frequency
    ),
    "bandwidth_and_power": Step(
        ("upload_time_s",),
        ("bandwidth_hz", "power_w"),
        "communication_energy_j",
        alternation.repair_bandwidth,
    ),
    "least_bandwidth": Step(("rate_bit_per_s",), ("bandwidth_hz",), None, _enough_for_rates),
    "least_total_bandwidth": Step(("deadline_s",), ("total_hz", "eta"), None, _enough_in_total),
}


def find_name(text: str, names: list[str], kind: str) -> str:
    """The name that `text` spells, with hyphens or underscores."""
    spelled = {name.replace("-", "_"): name for name in names}
    key = str(text).strip().lower().replace("-", "_")
    if key in spelled:
        return spelled[key]
    raise InputError(f"there is no {kind} {text!r}; {suggestion(key, names)}")


def arguments(name: str, probe: Probe) -> tuple[Any, ...]:
    """What the step's function is called with. The arrays are its own to change."""
    s, point = probe.instance
    given = {
        "rate_bit_per_s": s.model_size_bit / point.upload_time_s,
        "deadline_s": s.deadline_s,
    }
    values = (given[key] if key in given else getattr(point, key) for key in STEPS[name].takes)
    return probe.shown or s, *(x.copy() if isinstance(x, np.ndarray) else x for x in values)


def score_formula(name: str, probe: Probe, function: Callable[..., Any] | None) -> Score:
    """Run a closed form, ours by default. Whatever goes wrong in it is its fault."""
    try:
        with np.errstate(all="ignore"):
            answer = (function or getattr(paper, name))(*arguments(name, probe))
    except (Exception, SystemExit) as error:
        return Score(fault=f"raised {describe_failure(error)}" if probe.possible else "")
    if not probe.possible:
        return Score(fault=_pretence(name, probe.instance, answer))
    score = score_point(name, probe.instance, answer)
    if not score.residual <= TOLERANCE:
        return score
    return score._replace(fault="" if STEPS[name].total else _waste(name, probe.instance, answer))


def _needed(instance: Instance) -> Floats:
    s, point = instance
    return points.band_for(s, s.model_size_bit / point.upload_time_s)


def _waste(name: str, instance: Instance, answer: Any) -> str:
    """A band against the one that a search finds, which at very low SNR is surer than a solver.

    Devices are judged one by one: in the sum, the widest band hides an error in any other.
    """
    s, each = instance.scenario, name == "least_bandwidth"
    if each:
        excess = np.real(answer) / _needed(instance) - 1
    else:
        least = points.bands_needed(s, points.roomiest_eta(s)).sum(keepdims=True)
        excess = np.real(answer[0]) / least - 1
    if excess.max() <= TOLERANCE:
        return ""
    where = f" at device {s.ids[excess.argmax()]}" if each else ""
    return f"is {percent(excess.max())} above a feasible point{where}"


def _pretence(name: str, instance: Instance, answer: Any) -> str:
    """The fault of an answer to an impossible input, unless a caller can see that it is none."""
    (s, point), step = instance, STEPS[name]
    parts = _unpacked(step, answer, s.users)
    if isinstance(parts, str):
        return ""
    if step.total:
        residuals = evaluate(s, point.replace(**parts)).residuals
        if max(residuals[key] for key in ("domain", "cpu", "power", "bandwidth")) > TOLERANCE:
            return ""
        return "returns values within their limits, where it should raise or return NaN"
    band = np.atleast_1d(parts[step.gives[0]])
    if name == "least_bandwidth":
        band = band[np.isinf(_needed(instance))]
    finite = band[np.isfinite(band)]
    return f"returns {finite[0]:.3g} Hz, where it should return inf or raise" if len(finite) else ""


def check_step(name: str, probe: Probe, closed: Score, solver: str) -> Row:
    """Solve the subproblem on one solver, and set the result against the closed form's score."""
    step, instance = STEPS[name], probe.instance
    given = arguments(name, Probe(instance))
    answer = getattr(formulations, name)(*given, solver=solver)
    value = residual = math.nan
    if answer.point is not None:
        residual = score_point(name, instance, answer.point).residual
    if residual < math.inf:
        with np.errstate(all="ignore"):
            repaired = score_point(name, instance, step.repair(*given, answer.point))
        value = repaired.value if repaired.residual <= FEASIBILITY_TOLERANCE else math.nan
    if name == "bandwidth_and_power":  # it claims the joules of one round
        answer = replace(answer, claimed=answer.claimed * evaluate(*instance).rounds)
    # A least band needs no bound from the solver: `_waste` has judged it by a search.
    is_band = step.total is None
    attempt = replace(answer, solver=solver, value=value, residual=residual, converged=is_band)
    tolerance = SOLVER_TOLERANCE.get(solver, TOLERANCE)
    return weigh(name, "J" if step.total else "Hz", tolerance, closed, attempt)


def score_point(name: str, instance: Instance, answer: Any) -> Score:
    """The objective and residual of what a step's function returned."""
    (s, point), step = instance, STEPS[name]
    parts = _unpacked(step, answer, s.users)
    if isinstance(parts, str):
        return Score(fault=parts)
    if step.total:
        return score_allocation(s, point.replace(**parts), step.total)
    with np.errstate(all="ignore"):
        if name == "least_bandwidth":
            band = parts["bandwidth_hz"]
            needed = _needed(instance)
        else:
            if not 0 < parts["eta"] < 1:
                return Score(residual=math.inf, fault="gives an eta outside (0, 1)")
            band = np.array([parts["total_hz"]])
            needed = points.bands_needed(s, parts["eta"]).sum(keepdims=True)
        if not ((band > 0) & (band < math.inf)).all():
            return Score(residual=math.inf, fault="gives a band that is not positive and finite")
        # Measured in Hz, not in bit/s: a weak device's rate hardly depends on its band.
        short = 1 - band / needed
    fault = f"gives {percent(short.max())} less band than "
    fault += f"device {s.ids[short.argmax()]} needs" if len(step.gives) == 1 else "its eta needs"
    return Score(float(band.sum()), float(short.max()), fault)


def score_allocation(
    s: Scenario, allocation: Allocation, total: str, goal: Objective = ENERGY
) -> Score:
    """The evaluator's field `total`, and the constraint that the allocation breaks, if any."""
    cost = evaluate(s, allocation, check_deadline=goal.has_deadline)
    fault = "" if cost.feasible else judge(s, allocation, goal.name, "").message
    return Score(getattr(cost, total), cost.worst_residual, fault)


def _unpacked(step: Step, answer: Any, users: int) -> dict[str, Any] | str:
    """The answer's parts by name, or what is wrong with its form."""
    wanted = ", ".join(step.gives)
    parts = [answer] if len(step.gives) == 1 else answer
    if answer is None or not isinstance(parts, tuple | list) or len(parts) != len(step.gives):
        return f"returned {type(answer).__name__}; return {wanted}"
    unpacked: dict[str, Any] = {}
    for key, part in zip(step.gives, parts, strict=True):
        single = key in ("eta", "total_hz")
        try:
            values = np.asarray(part)
            if values.dtype.kind == "c":
                # SciPy's lambertw is complex even where its value is real.
                values = np.where(values.imag == 0, values.real, math.nan)
            values = np.broadcast_to(values.astype(float), 1 if single else users)
        except (TypeError, ValueError):
            form = "one number" if single else f"{users} numbers, one a device"
            return f"returned a {key} that is not {form}; return {wanted}"
        unpacked[key] = float(values[0]) if single else values
    return unpacked
