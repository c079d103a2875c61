"""Federated training on real data: the paper's Algorithm 1.

data = load_dataset()                      # digits; or BlogFeedback's zip; or your table
federation = Federation(data, users=50, partition="non-iid")
run = train(federation, Method(eps0=1e-4), eta=0.5)    # or local_steps=5
run.rounds, run.loss, run.computations, run.rounds_to(1e-2)
Method(eps0=1e-4).constants(federation).a  # Theorem 1, from the data's L and gamma
charge(scenario, allocation, run).completion_time_s    # running totals, like run.loss
"""

from fl_alloc.training.charges import Charges, charge
from fl_alloc.training.dane import Run, train
from fl_alloc.training.dataset import Dataset, make_dataset
from fl_alloc.training.federation import Federation
from fl_alloc.training.local_problem import DivergenceError
from fl_alloc.training.method import Method
from fl_alloc.training.sources import load_dataset

__all__ = [
    "Charges",
    "Dataset",
    "DivergenceError",
    "Federation",
    "Method",
    "Run",
    "charge",
    "load_dataset",
    "make_dataset",
    "train",
]
