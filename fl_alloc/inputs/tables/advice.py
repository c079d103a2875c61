"""What a message may advise for a column. Advice gets copied, so the values must bear it out."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.errors import InputError
from fl_alloc.inputs import units
from fl_alloc.inputs.spelling import counted, normalised, printable, quoted
from fl_alloc.inputs.tables.gaps import gaps
from fl_alloc.inputs.tables.names import DIMENSIONS, NAMES, Column

if TYPE_CHECKING:
    from fl_alloc.inputs.tables.cells import Table

# What real devices have, in SI units, or in dB for a loss. The reader accepts far more.
_PLAUSIBLE = {
    "gain": (1e-30, 0.79),
    "normalised_gain": (1e-9, 100.0),
    "path_loss": (10.0, 300.0),
    "received_power": (1e-25, 1e-2),
    "distance": (1e-2, 1e6),
    "samples": (1.0, 1e12),
    "cycles_per_sample": (1.0, 1e15),
    "p_max": (1e-7, 1e3),
    "p_min": (0.0, 1e3),
    "circuit_power": (0.0, 1e3),
    "f_max": (1e6, 2e10),
    "f_min": (0.0, 2e10),
    "model_size": (8.0, 1e13),
    "kappa": (1e-36, 1e-18),
    "energy_budget": (1e-9, 1e9),
    "reward": (0.0, 1e12),
}
_CHANNELS = ("gain", "gain_db", "path_loss_db", "received_power_dbm", "distance_m")
_ANY = (-math.inf, math.inf)
_SYMBOLS = {"%", *(x.lower() for kind in units.DIMENSIONS.values() for x in kind.units)}


def not_decibels(numbers: Floats, quantity: str) -> Mask:
    """The numbers that can only be linear, such as 2e-12."""
    size = np.abs(numbers)
    if quantity == "received_power":
        return (numbers > 0) & (numbers < 1)
    found: Mask = (size > 0) & (size < 1e-6) & (size.max(initial=0) < 1)
    return found


def fitting(table: "Table", quantity: str, header: str) -> list[str]:
    """The quantity's names that suit both the unit in the header, if any, and the values."""
    if header in table.unusable:
        return []
    names = [x for x in _by_header(quantity, header) if fits(table, x, header)]
    if quantity == "gain" and not names and fits(table, "normalised_gain", header):
        return ["normalised_gain"]
    if quantity == "received_power" and re.search("rsrp|rssi|rscp", normalised(header)):
        return names[:1]  # phones give these in dBm, and simulators in W
    return names


def _by_header(quantity: str, header: str) -> list[str]:
    """Only the values or the header can tell the unit: "dist" is as often in km as in m."""
    if (stated := f"{quantity}_{normalised(header).rpartition('_')[2]}") in NAMES:
        return [stated]
    names = [name for name, (q, unit) in NAMES.items() if q == quantity and unit]
    names = [quantity, *names] if quantity == "gain" else names or [quantity]
    if not (bracketed := re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$", header)):
        return names
    symbol, dimension = bracketed[1].strip(), DIMENSIONS[quantity]
    with suppress(InputError):
        unit = dimension.unit(symbol)
        return [x for x in names if NAMES[x][1] and dimension.unit(NAMES[x][1]) == unit]
    is_of_its_kind = symbol.lower() in map(str.lower, dimension.units) or symbol[:2].lower() == "db"
    return [] if symbol.lower() in _SYMBOLS and not is_of_its_kind else names


def fits(table: "Table", name: str, header: str) -> bool:
    """Whether the column's numbers would be plausible under this name."""
    quantity, symbol = NAMES[name]
    filled = table.matches(header, r"^\W*\d") & ~gaps(table, quantity, Column(header, symbol))
    if not filled.any():
        return False
    alone = table.only(filled, [header])
    try:
        numbers, written = replace(alone, notes=[]).quantities(header)
    except InputError:
        return True  # the reader will say what is wrong with the cell
    low, high = _PLAUSIBLE.get(quantity, _ANY)
    for own, rows in written.items():
        try:
            unit = DIMENSIONS[quantity].unit(own or symbol) if own or symbol else units.Unit()
        except InputError:
            return False
        values = unit.to_si(numbers[rows])
        is_linear = unit.decibel and not_decibels(numbers[rows], quantity).any()
        if is_linear or not ((low <= values) & (values <= high)).all():
            return False
    return quantity != "normalised_gain" or bool(numbers.min() < 1 < numbers.max())


def as_toml(text: str) -> str:
    """A string that a scenario file reads back as it is."""
    return f"'{text}'" if "'" not in text and printable(text) == text else json.dumps(text)


def how_to_ignore(headers: Sequence[str]) -> str:
    return f"ignore = [{', '.join(map(as_toml, headers))}]"


def how_to_use(table: "Table", names: Sequence[str], header: str) -> str:
    """A line for [columns]. For a matrix, a line for each axis."""
    name, array = names[0] if len(names) == 1 else "NAME", table.array_of(header)
    if array == header:
        return f"{name} = {as_toml(header)}"
    return _either_axis(name, array, table.shapes[array])


def _either_axis(name: str, array: str, shape: tuple[int, ...]) -> str:
    prefix = f"{array}:" if array else ""
    return (
        f"{name} = {as_toml(f'{prefix}row 1')} (the first row, as {counted(shape[1], 'device')}) "
        f"or {name} = {as_toml(f'{prefix}1')} (the first column, as {counted(shape[0], 'device')})"
    )


def how_to_choose_an_axis(table: "Table") -> str:
    """For a block of bare numbers that could all be channels; empty if the table has none."""
    for array, shape in table.shapes.items():
        headers = [x for x in table.readable if table.array_of(x) == array][:20]
        if not (
            names := [x for x in _CHANNELS if headers and all(fits(table, x, h) for h in headers)]
        ):
            continue
        # Numbers alone do not tell a loss from a distance, or a gain from a power.
        is_gain = names[0] == "gain" and re.fullmatch(
            r"[gh]2?|.*(gain|channel).*", normalised(array)
        )
        choice = _either_axis("gain" if is_gain else "NAME", array, shape)
        if shape[0] == 1:
            choice = choice.partition(" or ")[0]
        meaning = "" if is_gain else f", where NAME is what they hold, such as {' or '.join(names)}"
        return (
            f"{quoted(array) if array else 'It'} has {shape[0]:,} by {shape[1]:,} numbers, and "
            f"nothing says which way the devices run. Under [columns] in a scenario file write "
            f"{choice}{meaning}"
        )
    return ""


def received_power_cure(table: "Table", header: str) -> str:
    if not (names := fitting(table, "received_power", header)):
        return (
            "not all its values fit one, so check their sign and unit, and remove any row of "
            "totals. A received power also needs reference_power"
        )
    choice = f", with {' or '.join(names)} for NAME" if names[1:] else ""
    return (
        f"to use it as the channel, write {how_to_use(table, names, header)} under "
        f"[columns]{choice}, and set reference_power to the power that was sent"
    )
