"""CVXPY's expression trees as a tape of operations. docs/modeling-layer.md has the design."""
