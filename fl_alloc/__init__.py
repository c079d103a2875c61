"""Energy-efficient federated learning over a wireless uplink: the model and its solvers.

`load_scenario` or `Scenario` states a problem, `minimize_energy` and `minimize_time` solve it, and
`evaluate` scores any allocation. `fl_alloc.experiments` compares schemes, verifies closed forms and
runs studies; `fl_alloc.paper` has the paper's own steps.
"""

from fl_alloc import checkout
from fl_alloc.errors import InfeasibleError, InputError, SolverError, UnsupportedError
from fl_alloc.inputs.saving import save_scenario
from fl_alloc.inputs.scenario_files import load_scenario, scenario_from_frame
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import Evaluation, evaluate
from fl_alloc.model.learning import LearningConstants, global_rounds, local_steps
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.batch import minimize_batch
from fl_alloc.solvers.optimal import minimize_energy, minimize_time

__version__ = "0.3.0"

__all__ = [
    "Allocation",
    "Evaluation",
    "InfeasibleError",
    "InputError",
    "LearningConstants",
    "Result",
    "Scenario",
    "SolverError",
    "UnsupportedError",
    "evaluate",
    "global_rounds",
    "load_scenario",
    "local_steps",
    "minimize_batch",
    "minimize_energy",
    "minimize_time",
    "save_scenario",
    "scenario_from_frame",
]

checkout.find_the_other_folders()
