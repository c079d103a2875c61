"""Which extensions of the paper's model each piece of mathematics has been written for.

Every way into a piece checks the scenario against its list. The lists are spelt out and share
nothing, so a new parameter is unsupported everywhere until its key is added here, piece by piece.
"""

from typing import NamedTuple

from fl_alloc.errors import UnsupportedError
from fl_alloc.model.declaration import Neutral
from fl_alloc.model.parameters import FIELDS
from fl_alloc.model.scenario import Scenario

_UNIFORM_IN_THE_PAPER = {x.name for x in FIELDS.values() if x.neutral is Neutral.WHEN_UNIFORM}


class Coverage(NamedTuple):
    """`who` names the piece in a refusal, and `keys` are the extensions that it honours."""

    who: str
    keys: set[str]

    def check(self, scenario: Scenario, who: str = "") -> None:
        """Raise UnsupportedError if the scenario has an extension that would be ignored."""
        if not self.keys.issuperset(scenario._extensions):
            missing = (_spoken(key) for key in scenario._extensions if key not in self.keys)
            raise UnsupportedError(f"{who or self.who} does not cover {', '.join(missing)}")

    def without(self, *keys: str) -> "Coverage":
        return Coverage(self.who, self.keys - set(keys))


def _spoken(key: str) -> str:
    return f"{key} that differs by device" if key in _UNIFORM_IN_THE_PAPER else key


# fmt: off
# model/costs.py
EVALUATOR = Coverage("the evaluator", {
    "model_size", "kappa", "f_min", "p_min", "circuit_power", "energy_budget",
    "rounds", "local_steps", "participants", "reward",
})
# solvers/
CERTIFIED_SOLVER = Coverage("the certified solver", {
    "model_size", "kappa", "f_min", "p_min", "circuit_power", "energy_budget",
    "rounds", "local_steps",
})
# solvers/selection/
SUBSET_SEARCH = Coverage("the search over subsets", {
    "model_size", "kappa", "f_min", "p_min", "circuit_power", "energy_budget",
    "rounds", "local_steps", "participants", "reward",
})
# paper/, and the subproblems in baselines/formulations/ that check its steps
PAPER_STEPS = Coverage("the paper's method", {
    "model_size", "kappa", "f_min", "circuit_power",
})
# The whole problem in baselines/formulations/, for `conic` and `sca`
CONVEX_PROGRAMS = Coverage("the conic program", {
    "model_size", "kappa", "f_min", "p_min", "circuit_power", "energy_budget",
    "rounds", "local_steps",
})
# baselines/modeling/model.py and formulation.py
USER_MODEL = Coverage("a model of your own", {
    "model_size", "kappa", "f_min", "p_min", "circuit_power", "energy_budget",
    "rounds", "local_steps",
})
# experiments/benchmark/ipopt.py
BENCHMARK_PEERS = Coverage("Ipopt", {
    "model_size", "kappa", "f_min", "p_min", "circuit_power", "energy_budget",
})
# training/charges.py. Training goes on until eps0 is reached, so it keeps to no count or budget.
TRAINING = Coverage("training to a target accuracy", {
    "model_size", "kappa", "f_min", "p_min", "circuit_power",
})
# fmt: on
