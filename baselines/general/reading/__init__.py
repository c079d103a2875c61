"""The statement of a problem, its tape of operations, and the rules of curvature."""
