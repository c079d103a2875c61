"""A guess at each entry's order of magnitude, from the problem alone.

Terms that are added or compared are usually of one size. That gives linear equations in the
logarithms of the entries' sizes, whose least-squares solution follows any change of units.
"""

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.statement import Statement, quietly

# The weight of the wish that an entry be near 1, which only settles what nothing else does.
_LAST_RESORT = 1e-4
# That of a function's wish to have its argument where it bends.
_BEND = 0.3
_TINY_INTEGER = 1e-3


@quietly
def usual_sizes(s: Statement) -> Floats:
    count = len(s.lower)
    # A node's logarithm is its row times (1, the logarithms of the entries).
    logs = np.zeros((s.tape.size, 1 + count))
    logs[s.tape.entries, 1:] = np.eye(count)
    equations = [_LAST_RESORT * logs[s.tape.entries]]

    def of_sums(x: Linear) -> Floats:
        """The mean over each entry's terms, which should all equal it."""
        x = x.where(np.isfinite(x.weights))
        terms = logs[x.nodes]
        terms[:, 0] += np.log(np.abs(x.weights))
        counts = x.count()[x.rows, None]
        means = np.zeros((x.size, 1 + count))
        np.add.at(means, x.rows, terms / counts)
        equations.append(((terms - means[x.rows]) / np.sqrt(counts))[~x.alone])
        return means

    for step in s.tape.steps:
        own, balance = step.operation.magnitude(*map(of_sums, step.arguments))
        if np.ndim(own) == 2:
            own = own.reshape(len(step.nodes), -1, 1 + count).mean(axis=1)
        logs[step.nodes] = own
        if balance is not None:
            equations.append(_BEND * balance)
    of_sums(s.objective.varying)
    of_sums(s.rows)

    matrix = np.vstack(equations)
    normal, target = matrix[:, 1:].T @ matrix[:, 1:], -matrix[:, 1:].T @ matrix[:, 0]
    found = np.linalg.solve(normal, target)
    # A whole number is not tiny, whatever is added to it, as in 1e-11 + x.
    if (is_tiny := s.integer & (found < np.log(_TINY_INTEGER))).any():
        found, rest = np.zeros(count), ~is_tiny
        found[rest] = np.linalg.solve(normal[np.ix_(rest, rest)], target[rest])
    sizes: Floats = np.exp(np.clip(found, -200, 200))
    return sizes
