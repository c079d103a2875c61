"""The paper's result figures and claims, computed from studies and training runs."""
