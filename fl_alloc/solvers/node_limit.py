"""How far a branch-and-bound search may go. It is counted in nodes, so that a result repeats."""

from numbers import Integral

from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import quoted

NODES = 10_000
# For `verify`, which has many instances and a user who waits.
VERIFY_NODES = 2_000


def checked_nodes(nodes: object, default: int = NODES) -> int:
    if nodes is None:
        return default
    if isinstance(nodes, bool) or not isinstance(nodes, Integral) or not 0 < int(nodes) < 2**31:
        raise InputError(f"nodes is {quoted(nodes)}; give a whole number from 1 to 2,000,000,000")
    return int(nodes)
