"""Any CVXPY problem: read, solved and judged."""
