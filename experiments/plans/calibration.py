"""Fitting a and v to pilot runs, in place of the bounds of Theorem 1 and Lemma 1.

Real counts do not follow a / (1 - eta) and v log2(1/eta) over all eta: no round has less than one
step. So a and v are fitted at the eta that the plan picks. That eta moves with them, and planning
and piloting alternate until a plan covers its own pilots.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fl_alloc.errors import InputError, SolverError
from fl_alloc.experiments.plans.trials import Trial, run_trial, usable
from fl_alloc.experiments.schemes import NamedScheme, SchemeSpec, resolve, solve
from fl_alloc.model.cell import drop_seed
from fl_alloc.model.coverage import TRAINING
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario
from fl_alloc.training import Federation, Method
from fl_alloc.training.method import check_count
from fl_alloc.training.pilots import forecast

MARGIN, PILOTS, PILOT_ROUNDS, CHECKS = 0.2, 3, 5, 10
# Each fit aims this much beyond the margin, so that it survives a small move of eta.
_SLACK = 1.02
# A fit with this much to spare is redone. But counts jump with eta, so fits can cycle:
# after the first few, a and v may only rise.
_LOOSE, _FREE_FITS, _MAX_FITS = 1.1, 6, 30


class Check(NamedTuple):
    """Both plans on a partition that no pilot saw. `bounds` is None if they gave no plan."""

    calibrated: Trial
    bounds: Trial | None


@dataclass(frozen=True, eq=False)
class Calibration:
    """`plan` rests on the fitted a and v, and `bounds` on the theory's.

    At the plan's eta the worst pilot foresees `forecast_rounds` of `forecast_local_steps`, and
    the plan has at least `margin` more of each. `rounds_piloted` is what finding it took.
    """

    plan: Result
    bounds: Result
    federation: Federation
    method: Method
    margin: float
    pilot_seeds: tuple[int, ...]
    rounds_piloted: int
    forecast_rounds: int
    forecast_local_steps: float

    @property
    def scenario(self) -> Scenario:
        """The scenario with the fitted a and v."""
        return self.plan.scenario

    @property
    def saving(self) -> float | None:
        """The share of the planned objective that is saved against the plan on the bounds."""
        ours, theirs = self.plan.value, self.bounds.value
        return None if ours is None or theirs is None else 1 - ours / theirs

    def check(self, partitions: int = CHECKS) -> Iterator[Check]:
        """Train to eps0 with both plans, on each of several new partitions."""
        for index in range(len(self.pilot_seeds), len(self.pilot_seeds) + partitions):
            unseen = self.federation.repartitioned(drop_seed(self.federation.seed, index))
            on_bounds = run_trial(self.bounds, unseen, self.method) if self.bounds.solved else None
            yield Check(run_trial(self.plan, unseen, self.method), on_bounds)


def calibrate(
    scenario: Scenario,
    federation: Federation,
    method: Method = Method(),  # noqa: B008 (immutable)
    *,
    scheme: SchemeSpec = "optimal",
    objective: str = "energy",
    margin: float = MARGIN,
    pilots: int = PILOTS,
    pilot_rounds: int = PILOT_ROUNDS,
) -> Calibration:
    """Fit a and v to short pilot runs, in place of the theory's worst cases.

    Parameters
    ----------
    scenario : Scenario
        Its own a and v play no part.
    federation : Federation
        The data on the devices, and the loss.
    method : Method
        How to train.
    scheme : str or callable
        As in `solve`.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    margin : float
        The plan has at least this share more rounds, and more steps, than the worst pilot needs.
    pilots, pilot_rounds : int
        How many new partitions of the data are tried, and for how many rounds.

    Returns
    -------
    Calibration
        `scenario` has the fitted a and v. `plan` is the `Result` on them, and `bounds` that on the
        theory's.

    Raises
    ------
    InfeasibleError
        If the fitted constants miss the deadline.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import calibrate, scenario_for
    >>> from fl_alloc.training import Federation, load_dataset
    >>> federation = Federation(load_dataset(), users=4)
    >>> scenario = scenario_for(fl_alloc.load_scenario(users=4), federation)
    >>> calibrate(scenario, federation).scenario.a < scenario.a
    True
    """
    TRAINING.check(scenario)
    if not 0 <= margin < math.inf:
        raise InputError(f"margin is {margin:g}; give a share of 0 or more, such as 0.2 for 20%")
    check_count("pilots", pilots)
    check_count("pilot_rounds", pilot_rounds)
    named, (a, v) = resolve(scheme), method.bounds(federation)
    bounds = plan = solve(scenario.replace(samples=federation.samples, a=a, v=v), named, objective)
    seeds = tuple(drop_seed(federation.seed, index) for index in range(pilots))
    partitions = [federation.repartitioned(seed) for seed in seeds]

    piloted = 0
    for fit in range(_MAX_FITS):
        allocation, cost = usable(_or_fastest(plan, named))
        forecasts = [
            forecast(partition, method, allocation.eta, pilot_rounds, allocation.schedule)
            for partition in partitions
        ]
        piloted += sum(pilot.pilot_rounds for pilot in forecasts)
        rounds = max(pilot.rounds for pilot in forecasts)
        steps = max(pilot.local_steps for pilot in forecasts)
        needs = (1 + margin) * rounds / cost.rounds, (1 + margin) * steps / cost.local_steps
        free = fit < _FREE_FITS
        if max(needs) <= 1 and not (free and min(needs) * _LOOSE < 1):
            usable(plan)
            found = (margin, seeds, piloted, rounds, steps)
            return Calibration(plan, bounds, federation, method, *found)
        for_a, for_v = (need * _SLACK if free or need > 1 else 1 for need in needs)
        a, v = a * for_a, v * for_v
        plan = solve(bounds.scenario.replace(a=a, v=v), named, objective)
    raise SolverError(
        f"after {_MAX_FITS} fits the plan of {named.name} still has fewer rounds or local steps "
        "than its pilots need; raise --pilot-rounds, or use another scheme"
    )


def _or_fastest(plan: Result, scheme: NamedScheme) -> Result:
    """While a and v are too large for the deadline, the quickest plan supplies an eta."""
    return solve(plan.scenario, scheme, "time") if plan.status == "infeasible" else plan
