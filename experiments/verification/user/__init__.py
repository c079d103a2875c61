"""A closed form for a problem of the user's own, against solvers."""
