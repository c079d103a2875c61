"""The cells of a device table that hold no value. A link without coverage has none."""

from typing import TYPE_CHECKING

import numpy as np

from fl_alloc.arrays import Mask
from fl_alloc.inputs.tables.names import Column

if TYPE_CHECKING:
    from fl_alloc.inputs.tables.cells import Table

NO_LIMIT = r"(?i)^(\+?inf(inity)?|∞|none|unlimited)$"
_INFINITE = r"(inf(inity)?|∞|1\.#inf0*) ?(db[mw]?)?$"
_MINUS_INFINITY, _PLUS_INFINITY = (
    rf"(?i)^[-\x{{2212}}\x{{2013}}] ?{_INFINITE}",
    rf"(?i)^\+?{_INFINITE}",
)
_ZERO = r"(?i)^[-+]?(0+[.,]?0*|[.,]0+)(e[-+]?\d+)?"


def gaps(table: "Table", quantity: str, column: Column) -> Mask:
    from fl_alloc.inputs.tables.cells import MISSING

    missing = table.matches(column.header, "^$" if quantity == "id" else MISSING)
    if quantity == "energy_budget":
        return missing & ~table.matches(column.header, NO_LIMIT)
    return missing | without_coverage(table, quantity, column)


def without_coverage(table: "Table", quantity: str, column: Column) -> Mask:
    """Radio maps and ray tracers give such a link a gain of 0, or an infinite loss."""
    if quantity == "path_loss":
        return table.matches(column.header, _PLUS_INFINITY)
    if quantity in ("gain", "normalised_gain", "received_power"):
        is_in_decibels = column.unit.startswith("dB")
        watts = f"{_ZERO} ?[mu]?w$" if is_in_decibels else f"{_ZERO} ?([mu]?w)?$"
        return table.matches(column.header, f"{_MINUS_INFINITY}|{watts}")
    return np.zeros(len(table), dtype=np.bool_)
