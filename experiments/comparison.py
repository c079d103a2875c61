"""Several schemes on one scenario, each measured against the optimum."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from fl_alloc.baselines.catalogue import SCHEMES
from fl_alloc.experiments.schemes import ModelSpec, SchemeSpec, resolve_all, resolve_model, solve
from fl_alloc.model.objectives import checked_objective
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

_NOT_NUMBERS = ("scheme", "objective", "status", "violated", "bottlenecks", "message", "compiled")


class Comparison(NamedTuple):
    """The results in the order asked for, and `optimal`'s, whether or not it is among them."""

    results: list[Result]
    optimum: Result

    def excess(self, result: Result) -> float | None:
        """The objective over the optimum's, less 1. None unless both meet every constraint."""
        if result.value is None or self.optimum.value is None:
            return None
        return result.value / self.optimum.value - 1

    def records(self) -> list[dict[str, Any]]:
        return [summarise(result) | {"excess": self.excess(result)} for result in self.results]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.records())
        return frame.astype({key: float for key in frame.columns if key not in _NOT_NUMBERS})


def compare(
    scenario: Scenario,
    schemes: SchemeSpec | Iterable[SchemeSpec] | None = None,
    objective: str = "energy",
    *,
    timeout: float | str | None = None,
    model: "ModelSpec | None" = None,
) -> "pd.DataFrame":
    """Several schemes on one scenario, beside the optimum.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    schemes : str, callable or a list of them, optional
        Each as in `solve`. By default the six quick built-in ones.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    timeout : float or str, optional
        The most that one scheme may take, in seconds or as text such as "10s".
    model : class or "file.py:Class", optional
        A `Model` of your own, which is then solved and is the judge.

    Returns
    -------
    pandas.DataFrame
        A row for each scheme, with `status`, `value`, `energy_j`, `completion_time_s`, `eta`, and
        `excess`, the share above the optimum. One that is infeasible, raises, breaks a constraint
        or runs out of time has NaN for its figures and the reason in `message`.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import compare
    >>> compare(fl_alloc.load_scenario(), ["optimal", "eb-fdma"])["excess"].round(3).tolist()
    [0.0, 0.067]
    """
    return run_comparison(scenario, schemes, objective, timeout, model).to_frame()


def run_comparison(
    scenario: Scenario,
    schemes: SchemeSpec | Iterable[SchemeSpec] | None = None,
    objective: str = "energy",
    timeout: float | str | None = None,
    model: "ModelSpec | None" = None,
) -> Comparison:
    """Like `compare`, but keeping the whole results."""
    checked_objective(scenario, objective)
    named, model = resolve_all(schemes), resolve_model(model)
    if not model and any(scheme.builtin and SCHEMES[scheme.name].generic for scheme in named):
        from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, check_size

        check_size(scenario.users, DEFAULT_SOLVER)  # before the others run for nothing
    if timeout is None:
        results = [solve(scenario, scheme, objective, model=model) for scheme in named]
    else:
        from fl_alloc.experiments.execution.shipping import shipped_schemes
        from fl_alloc.experiments.execution.time_limit import TimeLimit, parse_timeout

        shipped = shipped_schemes(named, model)
        sent = [shipped.get(scheme.name, scheme.name) for scheme in named]
        with TimeLimit(parse_timeout(timeout)) as limit:
            results = [limit.solve(scenario, scheme, objective, {}) for scheme in sent]
    optimum = next((result for result in results if result.scheme == "optimal"), None)
    return Comparison(results, optimum or solve(scenario, "optimal", objective, model=model))


def summarise(result: Result) -> dict[str, Any]:
    """Everything about a result but its devices. A figure that it lacks is None."""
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
        # A model's further variables. Those with a value for each device are among the devices.
        **{f"model_{key}": x for key, x in further.items() if isinstance(x, float)},
    }
