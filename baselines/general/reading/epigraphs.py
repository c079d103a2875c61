"""Maxima as variables above their pieces, and the problems that are then linear."""

from typing import NamedTuple, cast

import numpy as np

from fl_alloc.arrays import Integers
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operations import Piecewise
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.tape import Tape


class Epigraphs(NamedTuple):
    """The `nodes` of the maxima that become variables, and the `rows` that keep their `pieces`
    below them. Such a variable may exceed its maximum, which is harmless because that can never
    help."""

    nodes: Integers
    rows: Linear
    pieces: Linear


def epigraphs_of(tape: Tape, wanted_small: Linear, ranges: Interval) -> Epigraphs:
    nodes, tops, kept = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], []
    if maxima := [x for x in tape.steps if isinstance(x.operation, Piecewise)]:
        never_helps = tape.only_raising(wanted_small, ranges)
        for step in maxima:
            chosen = never_helps[step.nodes]
            nodes.append(step.nodes[chosen])
            pieces = cast(Piecewise, step.operation).pieces(*step.arguments)
            each = pieces.size // len(step.nodes)
            kept.append(pieces.take(np.flatnonzero(np.repeat(chosen, each))))
            tops.append(np.repeat(step.nodes[chosen], each))
    below = Linear.stacked(kept)
    rows = below - Linear.of(np.concatenate(tops)) if kept else below
    return Epigraphs(np.concatenate(nodes), rows, below)
