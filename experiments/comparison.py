"""Several schemes on one scenario or instance, each measured against the optimum."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple

from fl_alloc.baselines.catalogue import SCHEMES
from fl_alloc.errors import InputError
from fl_alloc.experiments.execution.tasks import (
    SELECTION_FIGURES,
    AnyResult,
    Subject,
    Task,
    further_figures,
    rivals_among,
)
from fl_alloc.experiments.problems.results import Instance, ProblemResult
from fl_alloc.experiments.schemes import (
    ModelSpec,
    NamedScheme,
    SchemeSpec,
    resolve,
    resolve_all,
    resolve_model,
)
from fl_alloc.experiments.schemes.own_parameters import of_model, with_parameters
from fl_alloc.inputs.parameters import PARAMETERS
from fl_alloc.model.objectives import ENERGY, checked_objective
from fl_alloc.model.result import CERTIFIED_GAP, Result
from fl_alloc.model.scenario import Scenario, has_selection
from fl_alloc.solvers.node_limit import checked_nodes

if TYPE_CHECKING:
    import pandas as pd

    from fl_alloc.experiments.problems.files import Source

_NOT_NUMBERS = (
    *("scheme", "objective", "status", "violated", "bottlenecks"),
    *("message", "compiled", "solver", "proof"),
)


class Comparison(NamedTuple):
    """The results in the order asked for, and `optimal`'s, whether or not it is among them.

    `reported` names the further figures. `instance` describes that of a user's problem.
    """

    results: list[AnyResult]
    optimum: AnyResult
    reported: tuple[str, ...] = ()
    maximises: bool = False
    instance: str = ""

    def loss(self, result: AnyResult) -> float | None:
        """How much worse than the optimum it is. None unless both meet every constraint."""
        if result.value is None or self.optimum.value is None:
            return None
        difference = result.value - self.optimum.value
        return -difference if self.maximises else difference

    @property
    def tolerance(self) -> float:
        """Values this near the optimum cannot be told from it."""
        own = getattr(self.optimum, "tolerance", None)
        scale = self.optimum._scale if isinstance(self.optimum, Result) else self.optimum.value
        return own or CERTIFIED_GAP * abs(scale or 0)

    def is_beside_zero(self, result: AnyResult) -> bool:
        """Whether the optimum is too near 0 for a share of it to mean anything."""
        least = max(self.tolerance, CERTIFIED_GAP * abs(result.value or 0))
        return self.optimum.value is not None and abs(self.optimum.value) <= least

    def excess(self, result: AnyResult) -> float | None:
        """Its loss as a share of the optimum or, if that is 0, of its own value."""
        if (loss := self.loss(result)) is None:
            return None
        if not self.is_beside_zero(result):
            return loss / abs(self.optimum.value or 1.0) + 0.0  # never -0.0
        return loss / abs(result.value or loss) if abs(loss) > self.tolerance else 0.0

    def records(self) -> list[dict[str, Any]]:
        unknown = dict.fromkeys(self.reported)
        return [
            summarise(x) | {"excess": self.excess(x)} | unknown | further_figures(x)
            for x in self.results
        ]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.records())
        numbers = (key for key in frame.columns if key not in _NOT_NUMBERS or key in self.reported)
        return frame.astype(dict.fromkeys(numbers, float))


def compare(
    scenario: Scenario | None = None,
    schemes: SchemeSpec | Iterable[SchemeSpec] | None = None,
    objective: str = "energy",
    *,
    timeout: float | str | None = None,
    model: "ModelSpec | None" = None,
    problem: "Source | None" = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
    nodes: int | None = None,
) -> "pd.DataFrame":
    """Several schemes on one scenario, or on one instance of your own problem, beside the optimum.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits. Leave it out with `problem`.
    schemes : str, callable or a list of them, optional
        Each as in `solve`. By default the six quick built-in ones; where devices may sit out,
        "optimal", "eb-fdma" and the three that choose by a rule. With `problem`: "optimal" and
        functions of its data, or their names; by default all of those.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    timeout : float or str, optional
        The most that one scheme may take, in seconds or as text such as "10s".
    model : class or "file.py:Class", optional
        A `Model` of your own, which is then solved and is the judge.
    problem : path or module, optional
        A problem of your own, with `draw`, `problem` and perhaps `report`.
    parameters : dict, optional
        Values for the keywords of that `draw`, or for the model's numeric attributes.
    seed : int, optional
        That of the problem's instance; by default 0.
    nodes : int, optional
        The limit of a search over subsets, with integers or without convexity; by default 10,000.

    Returns
    -------
    pandas.DataFrame
        A row for each scheme, with `status`, `value`, `energy_j`, `completion_time_s`, `eta`, and
        `excess`, the share by which it is worse than the optimum; and a column for each quantity of
        your `report`. One that is infeasible, raises, breaks a constraint or runs out of time has
        NaN for its figures and the reason in `message`. A problem has no energy, time or eta.
        For a problem or a model, `proof` is "checked", "solver" or null.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import compare
    >>> compare(fl_alloc.load_scenario(), ["optimal", "eb-fdma"])["excess"].round(3).tolist()
    [0.0, 0.067]
    """
    if problem is None:
        if seed is not None:
            raise InputError("seed is for a problem; a scenario has its own")
        found = run_comparison(scenario, schemes, objective, timeout, model, parameters, nodes)
        return found.to_frame()
    if scenario is not None or model is not None or objective != ENERGY.name:
        raise InputError(
            "a problem has its own data and objective; leave out scenario, model and objective"
        )
    return compare_on_problem(problem, schemes, timeout, parameters, seed or 0, nodes).to_frame()


def run_comparison(
    scenario: Any,
    schemes: SchemeSpec | Iterable[SchemeSpec] | None = None,
    objective: str = "energy",
    timeout: float | str | None = None,
    model: "ModelSpec | None" = None,
    parameters: Mapping[str, Any] | None = None,
    nodes: int | None = None,
) -> Comparison:
    """Like `compare`, but keeping the whole results."""
    checked_objective(scenario, objective)
    named, model = resolve_all(schemes, selection=has_selection(scenario)), resolve_model(model)
    values, reported = of_model(model).changed(parameters), tuple[str, ...]()
    if has_selection(scenario):
        reported = SELECTION_FIGURES
    elif model:
        from fl_alloc.baselines.modeling.solving import reported_names

        reported = reported_names(with_parameters(model, values), scenario, objective)
    elif any(scheme.builtin and SCHEMES[scheme.name].generic for scheme in named):
        from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, check_size

        check_size(scenario.users, DEFAULT_SOLVER)  # before the others run for nothing
    task = Task(scenario, objective, parameters=values, nodes=checked_nodes(nodes))
    return Comparison(*_side_by_side(named, model, task, timeout), reported)


def compare_on_problem(
    problem: "Source",
    schemes: SchemeSpec | Iterable[SchemeSpec] | None,
    timeout: float | str | None,
    parameters: Mapping[str, Any] | None,
    seed: int,
    nodes: int | None,
) -> Comparison:
    from fl_alloc.experiments.problems.files import load_problem
    from fl_alloc.experiments.problems.preview import preview, schemes_of

    file, seed = load_problem(problem), PARAMETERS["seed"].parse(seed)
    values = file.problem.parameters.changed(parameters)
    first = preview(file.problem, seed, values)
    named = schemes_of(file, first.data, schemes)
    task = Task(Instance(seed), "", parameters=values, nodes=checked_nodes(nodes))
    facts = (f"{key} = {x}" for key, x in (*values.items(), ("seed", seed)))
    instance = f"{file.name} ({', '.join(facts)})"
    results, optimum = _side_by_side(named, file.problem, task, timeout)
    names = (name for result in results for name in getattr(result, "reported", ()))
    reported = tuple(dict.fromkeys([*first.reported, *names]))
    return Comparison(results, optimum, reported, first.maximises, instance)


def _side_by_side(
    named: list[NamedScheme], subject: Subject, task: Task, timeout: float | str | None
) -> tuple[list[AnyResult], AnyResult]:
    """`optimal` runs last, so that it can start from the others' points too."""
    optimal = resolve("optimal")
    others = [scheme for scheme in named if scheme.name != optimal.name]
    with ExitStack() as stack:
        run = _runner([*others, optimal], subject, task, timeout, stack)
        results = {scheme.name: run(scheme, task) for scheme in others}
        optimum = run(optimal, task._replace(rivals=rivals_among(results.values())))
    return [results.get(scheme.name, optimum) for scheme in named], optimum


def _runner(
    named: list[NamedScheme],
    subject: Subject,
    task: Task,
    timeout: float | str | None,
    stack: ExitStack,
) -> Callable[[NamedScheme, Task], AnyResult]:
    if timeout is None and isinstance(task.drop, Scenario):
        return lambda scheme, task: task.run(scheme, subject)
    from fl_alloc.experiments.execution.shipping import shipped_schemes
    from fl_alloc.experiments.execution.time_limit import TimeLimit, parse_timeout

    # A shipped scheme's random choices follow from the seed, as they do in a study.
    shipped = shipped_schemes(named, subject)
    if timeout is None:
        return lambda scheme, task: shipped[scheme.name].solve([task])[0]
    limit = stack.enter_context(TimeLimit(parse_timeout(timeout)))
    return lambda scheme, task: limit.solve(shipped.get(scheme.name, scheme.name), task)


def summarise(result: AnyResult) -> dict[str, Any]:
    """Everything about a result but its devices. A figure that it lacks is None."""
    if isinstance(result, ProblemResult):
        return result.record()
    cost = result.evaluation if result.solved else None

    further = getattr(result, "variables", {}) if result.solved else {}

    def figures(source: object, *keys: str) -> dict[str, Any]:
        return {key: None if source is None else getattr(source, key) for key in keys}

    return {
        **figures(result, "scheme", "objective", "status"),
        **figures(cost, "energy_j", "computation_energy_j", "communication_energy_j"),
        **figures(cost, "completion_time_s", "computation_time_s", "communication_time_s"),
        **figures(result, "eta"),
        **figures(cost, "rounds", "local_steps"),
        **figures(result, "min_deadline_s", "lower_bound_j", "lower_bound_s", "gap"),
        **figures(result, "bandwidth_price_j_per_mhz", "deadline_price_j_per_s"),
        **figures(result.evaluation, "worst_residual"),
        **figures(result, "solve_time_s", "violated", "bottlenecks", "message", "compiled"),
        **figures(result, "value", "budget_factor"),
        **figures(result, *(["most_participants"] if has_selection(result.scenario) else [])),
        # A model's further variables. Those with a value for each device are among the devices.
        **{f"model_{key}": x for key, x in further.items() if isinstance(x, float)},
        **figures(result, *(["solver", "proof"] if hasattr(result, "solver") else [])),
        **further_figures(result),
    }
