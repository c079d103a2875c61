"""The built-in steps and schemes against solvers, and a user's formula for one of those steps."""
