"""Sparse Jacobians on a tape, in plain floats."""

import numpy as np
from scipy import sparse

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.general.judge.slopes import slopes
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.tape import Tape


def jacobian(tape: Tape, x: Linear, values: Floats, unknowns: Integers) -> sparse.csr_array:
    """Of `x` in the nodes `unknowns`, where the nodes have these values. An endless slope is 0."""
    is_unknown, point = np.zeros(tape.size, bool), Interval(values, values)
    is_unknown[unknowns] = True
    parts = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    for step in tape.steps:
        given = (Interval(*[each.at(values)] * 2) for each in step.arguments)
        own = slopes(step.operation, point.take(step.nodes), *given)
        for each, (low, high) in zip(step.arguments, own, strict=True):
            results = step.nodes[each.rows * len(step.nodes) // each.size]
            slope = np.nan_to_num((low + high) / 2, posinf=0, neginf=0)[each.rows]
            parts.append((each.weights * slope * ~is_unknown[results], results, each.nodes))
    weights, results, nodes = map(np.concatenate, zip(*parts, strict=True))
    one_step = sparse.csr_array((weights, (results, nodes)), (tape.size, tape.size))
    layer = total = sparse.csr_array((x.weights, (x.rows, x.nodes)), (x.size, tape.size))
    while (layer := layer @ one_step).nnz:
        total = total + layer
    return sparse.csr_array(total[:, unknowns])
