"""The names that a device table's columns can have, each with its quantity and unit."""

from typing import NamedTuple

from fl_alloc.inputs import units
from fl_alloc.inputs.parameters import DEVICE_KEYS, PARAMETERS

# The ways to give the channel without the path-loss model, which takes a distance or a position.
MEASURED = ("gain", "normalised_gain", "path_loss", "received_power")
AXES = ("x", "y", "z")
DIMENSIONS = {
    "id": units.NUMBER,
    "gain": units.RATIO,
    "normalised_gain": units.NUMBER,
    "path_loss": units.DECIBELS,
    "received_power": units.POWER,
    **dict.fromkeys(("distance", *AXES), units.LENGTH),
} | {key: PARAMETERS[key].dimension for key in DEVICE_KEYS}
# Every column name, with its quantity and unit. Under a bare `p_max` each cell has its own unit.
NAMES = {
    f"{quantity}_{symbol.lower()}": (quantity, symbol)
    for quantity, dimension in DIMENSIONS.items()
    for symbol in dimension.columns
} | {quantity: (quantity, "") for quantity in DIMENSIONS if quantity not in AXES}


class Column(NamedTuple):
    header: str
    unit: str


def role_of(quantity: str) -> str:
    return "channel" if quantity in (*MEASURED, "distance", *AXES) else quantity
