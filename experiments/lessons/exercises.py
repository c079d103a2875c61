"""What each exercise asks for, in the terms of the verify harness."""

from collections.abc import Callable
from functools import partial, wraps
from html import escape
from types import SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from fl_alloc import paper
from fl_alloc.arrays import Floats
from fl_alloc.baselines.modeling import load_model, solve_model
from fl_alloc.errors import InputError, percent
from fl_alloc.experiments.lessons.attempts import Function, NoAttempt, watched
from fl_alloc.experiments.schemes import solve
from fl_alloc.experiments.verification import assert_problem, assert_scheme, check_candidate
from fl_alloc.inputs.scenario_files import load_scenario
from fl_alloc.model.scenario import Scenario
from fl_alloc.paper.link import rate_limit
from fl_alloc.user_code import describe_failure


class Feedback(NamedTuple):
    """Whether an answer is right, and if not, why. A notebook shows it as a coloured line.

    Attributes
    ----------
    passed : bool
    message : str
        What was measured, or the first fault.

    Examples
    --------
    >>> Feedback(False, "Write the body of unstall.").passed
    False
    """

    passed: bool
    message: str

    def _repr_html_(self) -> str:
        colour, word = ("#009E73", "Passed.") if self.passed else ("#D55E00", "Not yet.")
        style = f"border-left:4px solid {colour};padding:.4em .8em"
        return f'<p style="{style}"><strong>{word}</strong> {escape(self.message)}</p>'


def _cell(users: int = 8) -> Scenario:
    """A small cell with as much band for each device as the paper's."""
    return load_scenario(users=users, bandwidth=4e5 * users)


def _energy_j(scenario: Scenario, scheme: Any = "optimal") -> float:
    result = solve(scenario, scheme)
    if result.energy_j is None:
        raise AssertionError(f"{result.scheme}: {result.message}")
    return result.energy_j


def _agreed(drops: int) -> str:
    return f"A generic solver agrees on every instance ({drops} tried)."


def _step(step: str, function: Function, drops: int = 6) -> str:
    report = check_candidate(step, function, _cell(), drops=drops)
    if not report.passed:
        raise AssertionError(report.message.replace(step, function.__name__, 1))
    return _agreed(drops)


def _band_for_rate(function: Function) -> str:
    """The harness also tries rates that no band carries, which the exercise does not ask for."""

    @wraps(function)
    def within_reach(scenario: Scenario, rate_bit_per_s: Floats) -> Any:
        beyond = rate_bit_per_s >= rate_limit(scenario)
        band_hz = function(scenario, rate_bit_per_s)
        return np.where(beyond, np.inf, band_hz) if beyond.any() else band_hz

    return _step("least_bandwidth", within_reach)


def _scheme(
    function: Function, within: float, drops: int, users: int = 8, objective: str = "energy"
) -> str:
    answers = []

    @wraps(function)
    def recorded(scenario: Scenario, *more: Any) -> Any:
        answers.append((scenario, function(scenario, *more)))
        return answers[-1][1]

    def excess(scenario: Scenario, answer: Any) -> float:
        own, best = (solve(scenario, x, objective).value for x in (lambda _: answer, "optimal"))
        return own / best - 1 if own and best else 0.0

    assert_scheme(recorded, _cell(users), objective=objective, within=within, drops=drops)
    worst = max(0.0, *(excess(*pair) for pair in answers))
    amount = f"at worst {percent(worst)}" if drops > 1 else percent(worst)
    return (
        f"It is feasible, and {amount} above the certified optimum; {percent(within)} is allowed."
    )


def _ends_as_the_paper(function: Function) -> str:
    own_j, stalled_j, best_j = (_energy_j(_cell(), x) for x in (function, "alternating", "optimal"))
    if abs(own_j / stalled_j - 1) > 1e-6:
        raise AssertionError(f"It ends at {own_j:.7g} J, and Algorithm 3 at {stalled_j:.7g} J")
    above = percent(own_j / best_j - 1)
    return f"It stalls where Algorithm 3 does: at {own_j:.4g} J, {above} above the optimum."


def _verified(draw: Function, problem: Function, closed_form: Function, drops: int = 6) -> str:
    stated = SimpleNamespace(draw=draw, problem=problem)
    assert_problem(stated, closed_form, drops=drops, solvers="IPOPT")
    return _agreed(drops)


def _capped_water(function: Function) -> str:
    def draw(rng: np.random.Generator) -> dict[str, Any]:
        floor, peak = 10 ** rng.uniform(-1, 1, 6), 10 ** rng.uniform(-0.5, 0.5)
        return {"floor": floor, "budget": peak * rng.uniform(1, 5), "peak": peak}

    def problem(floor: Floats, budget: float, peak: float) -> cp.Problem:
        p = cp.Variable(len(floor), nonneg=True, name="p")
        rate = cp.sum(cp.log1p(p / floor)) / np.log(2)
        return cp.Problem(cp.Maximize(rate), [cp.sum(p) <= budget, p <= peak])

    return _verified(draw, problem, function)


def _least_power_problem(function: Function) -> str:
    def draw(rng: np.random.Generator) -> dict[str, Any]:
        return {"floor": 10 ** rng.uniform(-1, 1, 6), "rate": rng.uniform(1, 12)}

    def water_filling(floor: Floats, rate: float) -> dict[str, Floats]:
        level = brentq(lambda w: np.log2(np.maximum(w / floor, 1)).sum() - rate, 0, 1e6)
        return {"p": np.maximum(level - floor, 0)}

    try:
        return _verified(draw, function, water_filling)
    except AssertionError as error:
        raise AssertionError(f"Water-filling should solve your problem, but {error}") from None


def _choice(function: Function, whole: bool) -> str:
    """The knapsack problem, or its relaxation."""

    def draw(rng: np.random.Generator) -> dict[str, Any]:
        need = rng.uniform(1, 6, 8)
        samples = np.round(100 * need * rng.uniform(0.7, 1.3, 8))
        return {"samples": samples, "need": need, "band": need.sum() * rng.uniform(0.3, 0.7)}

    def problem(samples: Floats, need: Floats, band: float) -> cp.Problem:
        x = cp.Variable(len(need), boolean=whole, name="x")
        return cp.Problem(cp.Maximize(samples @ x), [need @ x <= band, x >= 0, x <= 1])

    stated, drops = SimpleNamespace(draw=draw, problem=problem), 12
    assert_problem(stated, function, drops=drops, solvers=None if whole else "IPOPT")
    return _agreed(drops)


def _same_optimum(make: Callable[[], Any], scenario: Scenario, equivalent: Scenario) -> str:
    """The certified solver checks a model through a built-in scenario with the same optimum."""
    try:
        model = make()
    except Exception as error:
        raise AssertionError(f"It raised {describe_failure(error)}") from None
    result, best_j = solve_model(load_model(model), scenario), _energy_j(equivalent)
    if result.value is None:
        raise AssertionError(f"Your model has no answer: {result.message}")
    said = f"Your model's least energy is {result.value:.6g} J"
    if abs(result.value / best_j - 1) > 1e-5:
        raise AssertionError(f"{said}, and the right one is {best_j:.6g} J")
    return f"{said}, which the certified solver confirms."


def _with_amplifier(function: Function) -> str:
    s, efficiency = _cell(4), 0.35
    drawn = s.replace(gain=s.gain * efficiency, p_max_w=s.p_max_w / efficiency)
    return _same_optimum(partial(function, efficiency), s, drawn)


def _with_battery(function: Function) -> str:
    s = _cell(4)
    budget_j = 0.95 * solve(s).to_frame()["energy_j"].max()  # so that it binds
    return _same_optimum(partial(function, budget_j), s, s.replace(energy_budget_j=budget_j))


class Exercise(NamedTuple):
    """`mark` says what it measured, or raises AssertionError. An answer may call none of `bans`."""

    mark: Callable[[Function], str]
    bans: tuple[str, ...]


_OTHER_SOLVERS = ("fl_alloc.solvers.batch.", "fl_alloc.baselines.")


def _without(*steps: Function) -> tuple[str, ...]:
    """Every solver of the toolkit, and these steps of the paper."""
    own = (f"{step.__module__}.{step.__name__}" for step in steps)
    return ("fl_alloc.solvers.optimal.", *_OTHER_SOLVERS, *own)


_CPU = Exercise(partial(_step, "cpu_frequency"), _without(paper.cpu_frequency))
_THEOREM_3 = _without(paper.bandwidth_and_power, paper.bandwidth_at_price)
_BY_HAND = (*_without(), "cvxpy.problems.problem.solve", "scipy.optimize._milp.")

EXERCISES = {
    "slowest_cpu": _CPU,
    "search_eta": Exercise(
        partial(_scheme, within=1e-4, drops=6),
        (
            "fl_alloc.solvers.optimal.minimize_energy without eta",
            "fl_alloc.experiments.schemes.",
            *_OTHER_SOLVERS,
        ),
    ),
    "band_for_rate": Exercise(_band_for_rate, _without(paper.least_bandwidth)),
    "theorem_3": Exercise(partial(_step, "bandwidth_and_power"), _THEOREM_3),
    "dinkelbach_step": Exercise(
        partial(_step, "upload_time_and_accuracy"),
        _without(paper.upload_time_and_accuracy, paper.dinkelbach),
    ),
    "bisect_deadline": Exercise(
        partial(_scheme, within=1e-6, drops=6, objective="time"),
        _without(paper.minimize_completion_time),
    ),
    "algorithm_3": Exercise(_ends_as_the_paper, _without(paper.alternate)),
    "unstall": Exercise(partial(_scheme, within=0.02, drops=1), _without()),
    "cpu_in_logs": _CPU,
    "local_search": Exercise(partial(_scheme, within=1e-4, drops=1, users=3), _without()),
    "scaled_cpu": _CPU,
    "scaled_band": Exercise(partial(_step, "bandwidth_and_power", drops=1), _THEOREM_3),
    "capped_water": Exercise(_capped_water, _without()),
    "least_power_problem": Exercise(_least_power_problem, _without()),
    "with_amplifier": Exercise(_with_amplifier, _without()),
    "with_battery": Exercise(_with_battery, _without()),
    "fill_the_band": Exercise(partial(_choice, whole=False), _BY_HAND),
    "branch_and_bound": Exercise(partial(_choice, whole=True), _BY_HAND),
}


def check(function: Function) -> Feedback:
    """Test the answer to an exercise against a generic solver, or the certified optimum.

    Parameters
    ----------
    function : callable
        The answer. Its name says which exercise it is for.

    Returns
    -------
    Feedback
        An answer that is wrong, raises, or calls the toolkit's own solution does not pass.

    Examples
    --------
    >>> import fl_alloc
    >>> def unstall(scenario):
    ...     return fl_alloc.minimize_energy(scenario).allocation
    >>> check(unstall).passed
    False
    """
    name = getattr(function, "__name__", "")
    if name not in EXERCISES:
        raise InputError(f"no exercise is called {name!r}; keep the name that the lesson gave it")
    mark, bans = EXERCISES[name]
    try:
        return Feedback(True, mark(watched(function, bans)))
    except (AssertionError, InputError, NoAttempt) as error:
        return Feedback(False, f"{str(error).partition('. Pass save_to')[0]}.")
