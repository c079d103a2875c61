"""Generic solvers for a `Statement`, and the check of the KKT conditions."""
