"""Scaling and solvers. They propose points and multipliers, and never decide."""
