"""Models of your own: the built-in one in CVXPY, to extend."""

from fl_alloc.baselines.modeling.model import Model
from fl_alloc.baselines.modeling.scoring import ModelResult, score_model
from fl_alloc.baselines.modeling.solving import load_model, solve_model

__all__ = ["Model", "ModelResult", "load_model", "score_model", "solve_model"]
