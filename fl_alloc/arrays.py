"""Array types shared by the whole package, and names for an array's rows."""

from collections import namedtuple
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def positions(name: str, fields: Sequence[str]) -> Any:
    """Names for the rows of an array. Compiled code reads them as constants, at no cost."""
    return namedtuple(name, fields)(*range(len(fields)))
