"""A device table in SI units."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import InputError
from fl_alloc.inputs.parameters import PARAMETERS
from fl_alloc.inputs.spelling import listed_rows, normalised, quoted
from fl_alloc.inputs.tables.advice import fits, fitting, not_decibels, received_power_cure
from fl_alloc.inputs.tables.columns import match_columns
from fl_alloc.inputs.tables.gaps import NO_LIMIT, gaps, without_coverage
from fl_alloc.inputs.tables.lookalikes import FAINTEST_CAP_DBM
from fl_alloc.inputs.tables.names import AXES, DIMENSIONS, NAMES, Column
from fl_alloc.inputs.tables.summaries import SUMMARY, refuse_summaries
from fl_alloc.inputs.units import Unit
from fl_alloc.model.parameters import FIELDS
from fl_alloc.model.scenario import check_device_count

if TYPE_CHECKING:
    from fl_alloc.inputs.tables.cells import Table

# Spreadsheets run text that starts like this as a formula, unless an apostrophe leads.
_FORMULA = r"'*[=+\-@]"
_UNIT_CELL = r"(?i)[\[(]?(dB[mW]?|[km]?m|m?W|[kMG]?Hz|[mk]?J|[kMG]?bits?|units?)[\])]?"
# Positions that are all farther away than this are not relative to the base station.
_FARTHEST_CELL_M = 1e5


@dataclass(frozen=True)
class Layout:
    """How to read a device table: a scenario file's [columns] and [table]."""

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    skip_incomplete: bool = False

    def knows(self, header: str) -> bool:
        name = normalised(header)
        # The device #2 is not column 2.
        return name in self._headers and (header == name or not name.isdigit())

    @cached_property
    def _headers(self) -> set[str]:
        return {*NAMES, *(normalised(h) for h in self.columns.values() if isinstance(h, str))}


@dataclass(frozen=True, eq=False)
class DeviceTable:
    """`columns` holds `gain`, `received_power` or `distance`, and any parameters of a device."""

    source: str
    columns: Mapping[str, Floats]
    ids: tuple[str, ...] | None
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the names and numbers, however the file spelt them."""
        digest = hashlib.sha256(json.dumps([sorted(self.columns), self.ids]).encode())
        for name in sorted(self.columns):
            digest.update(self.columns[name].astype("<f8").tobytes())
        return digest.hexdigest()


def check_reference_power(table: DeviceTable | None, sent_w: float | None) -> None:
    """A received power gives a gain only together with the power that was sent."""
    if table is None or "received_power" not in table.columns:
        if sent_w is not None:
            raise InputError(
                "reference_power would have no effect without a table of received powers; leave "
                'it out, or name their column: [columns] received_power_dbm = "HEADER"'
            )
    elif sent_w is None:
        raise InputError(
            f"{table.source} gives received powers; set reference_power to the power that was "
            "sent (for RSRP, in one resource element), as in --reference-power 15dBm"
        )
    elif (strongest := table.columns["received_power"].max()) >= sent_w:
        text = PARAMETERS["reference_power"].text
        raise InputError(
            f"{table.source} has a received power of {text(strongest)}, but reference_power is "
            f"only {text(sent_w)}; give the power that was sent, and check the column's sign"
        )


def read_devices(devices: object, layout: Layout) -> DeviceTable:
    """The devices in a file or a data frame."""
    table = _open(devices, layout)
    check_device_count(len(table))
    found = match_columns(table, layout.columns)
    _check_axis(table, found)
    _refuse_row_of_units(table, found)
    if layout.skip_incomplete:
        table = _complete_rows(table, found)
    names = found["id"].header if "id" in found else None
    numeric = [x.header for key, x in found.items() if key not in ("id", "energy_budget")]
    refuse_summaries(table, names, numeric)
    _refuse_gaps(table, found)
    found.pop("id", None)
    ids = None if names is None else _ids(table, names)
    columns = {quantity: _values(table, quantity, column) for quantity, column in found.items()}
    if "path_loss" in columns:
        columns["gain"] = Unit(decibel=True).to_si(-columns.pop("path_loss"))
    if "normalised_gain" in columns:
        columns["gain"] = columns.pop("normalised_gain")
    if "x" in columns:
        axes = [columns.pop(axis) for axis in AXES if axis in columns]
        columns["distance"] = _distances(table, found["x"].header, axes)
    for values in columns.values():
        values.flags.writeable = False
    return DeviceTable(table.source, columns, ids, tuple(dict.fromkeys(table.notes)))


def _open(devices: object, layout: Layout) -> "Table":
    from fl_alloc.inputs.tables.cells import Table
    from fl_alloc.inputs.tables.reading import read_table

    if isinstance(devices, str | Path):
        return read_table(
            Path(devices).expanduser(),
            known=layout.knows,
            named=[x for x in layout.columns.values() if isinstance(x, str)],
            sheet=layout.sheet,
            encoding=layout.encoding,
            decimal=layout.decimal,
            allow_gaps=layout.skip_incomplete,
        )
    import pandas as pd

    if not isinstance(devices, pd.DataFrame):
        raise InputError(f"devices is {quoted(devices)}; give a file's name or a pandas DataFrame")
    check_device_count(len(devices))
    return Table.from_frame(devices)


def _refuse_row_of_units(table: "Table", found: Mapping[str, Column]) -> None:
    headers = [column.header for quantity, column in found.items() if quantity != "id"]
    first = [table.first(header) for header in headers]
    if any(re.fullmatch(_UNIT_CELL, cell) for cell in first) and not re.search(r"\d", str(first)):
        raise InputError(
            f"{table.source}, row {table.rows[0]} has no numbers and looks like a row of units; "
            "remove it, and put each unit in its header, as in p_max_dbm"
        )


def _refuse_gaps(table: "Table", found: Mapping[str, Column]) -> None:
    cures = {"id": "name it", "energy_budget": "give a budget or none"}
    leave = "remove the row, or leave out all such rows with skip_incomplete = true under [table]"
    for quantity, column in found.items():
        if (missing := gaps(table, quantity, column)).any():
            uncovered = without_coverage(table, quantity, column)
            table.refuse(column.header, uncovered, f"that link has no coverage; {leave}")
            cure = cures.get(quantity, "give a finite number")
            table.refuse(column.header, missing, f"{cure}, {leave}")


def _check_axis(table: "Table", found: Mapping[str, Column]) -> None:
    """One column of a block of like numbers may have been named where a row was meant."""
    for quantity, (header, unit) in found.items():
        array = table.array_of(header)
        if array == header or [table.array_of(x.header) for x in found.values()].count(array) > 1:
            continue
        name = f"{quantity}_{unit.lower()}".removesuffix("_")
        others = [x for x in table.readable if table.array_of(x) == array and x != header]
        if quantity == "id" or not (others and all(fits(table, name, x) for x in others[:20])):
            continue
        (rows, columns), prefix = table.shapes[array], f"{array}:" if array else ""
        cure = f"write {name} = '{prefix}row 1' under [columns]"
        if rows == 1:
            raise InputError(
                f"{table.source} is one row of {columns:,} numbers, of which column "
                f"{quoted(header)} would be a single device. For {columns:,} devices, {cure}; for "
                "one, give the table a header"
            )
        table.notes.append(
            f"{table.source}: column {quoted(header)} is read as {rows:,} devices; if the "
            f"{columns:,} entries of a row are the devices, {cure}"
        )


def _complete_rows(table: "Table", found: Mapping[str, Column]) -> "Table":
    """The rows that have a value in each column that is used."""
    incomplete = np.any([gaps(table, quantity, x) for quantity, x in found.items()], axis=0)
    if not incomplete.any():
        return table
    if incomplete.all():
        raise InputError(f"{table.source} has a gap in every row; fill in or ignore that column")
    noun = "column" if table.across else "row"
    table.notes.append(
        f"{table.source}: skip_incomplete leaves out {incomplete.sum():,} of {len(table):,} "
        f"{noun}s for their gaps ({listed_rows(table.rows[incomplete], noun=noun)})"
    )
    return table.only(~incomplete)


def needs_apostrophe(name: str) -> bool:
    """Whether a text table must mark a name, lest it be taken for a formula or a summary."""
    return bool(re.match(_FORMULA, name) or re.match(SUMMARY, name.lstrip("'")))


def _ids(table: "Table", header: str) -> tuple[str, ...]:
    from fl_alloc.inputs.tables.cells import UNCALCULATED

    ids = table.text(header)
    if table.separator is None:
        table.refuse(header, table.matches(header, UNCALCULATED), "calculate it")
    else:
        ids = [name[1:] if name[:1] == "'" and needs_apostrophe(name) else name for name in ids]
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        earlier = np.array([first.setdefault(name, k) for k, name in enumerate(ids)])
        repeated = earlier != np.arange(len(ids))
        row = table.rows[earlier[repeated.argmax()]]
        table.refuse(header, repeated, f"so is row {row}; give each device its own id")
    return tuple(ids)


def _values(table: "Table", quantity: str, column: Column) -> Floats:
    """A column in SI units, or a loss in dB. A device without a budget has an infinite one."""
    if quantity == "energy_budget" and (free := table.matches(column.header, NO_LIMIT)).any():
        values = np.full(len(table), np.inf)
        if not free.all():
            values[~free] = _values(table.only(~free), quantity, column)
        return values
    values = _si_values(table, quantity, column)
    _check_range(table, quantity, column, values)
    return values


def _distances(table: "Table", header: str, axes: Sequence[Floats]) -> Floats:
    distances: Floats = np.hypot.reduce(axes)
    cure = "give positions with the base station at 0, 0"
    table.refuse(header, distances == 0, f"that is the base station; remove the row, or {cure}")
    if distances.min() > _FARTHEST_CELL_M:
        table.refuse(header, distances > 0, f"that looks like a map's coordinate; {cure}")
    return distances


def _si_values(table: "Table", quantity: str, column: Column) -> Floats:
    dimension = DIMENSIONS[quantity]
    numbers, written = table.quantities(column.header, counts=quantity == "samples")
    values = np.full(len(numbers), np.nan)
    for symbol, rows in written.items():
        symbol = symbol or column.unit
        if not symbol and dimension.si:
            table.refuse(column.header, rows, f"it has no unit; {_rename(table, quantity, column)}")
        if quantity in ("gain", "path_loss") and symbol.lower() in ("dbm", "dbw"):
            table.refuse(
                column.header, rows, f"that is a power; {received_power_cure(table, column.header)}"
            )
        try:
            unit = dimension.unit(symbol) if symbol else Unit()
        except InputError as error:
            table.refuse(column.header, rows, str(error))
        values[rows] = unit.to_si(numbers[rows])
        linear = rows & not_decibels(numbers, quantity)
        if unit.decibel and dimension.si and linear.any():
            cure = _rename(table, quantity, column)
            table.refuse(column.header, linear, f"that is a linear value, not {symbol}; {cure}")
        faint = rows & (values < 1e-3 * 10 ** (FAINTEST_CAP_DBM / 10))
        if quantity == "p_max" and unit.decibel and faint.any():
            table.refuse(
                column.header,
                faint,
                "that looks like a received power, not a cap (give so low a cap in W); "
                + received_power_cure(table, column.header),
            )
    if quantity == "gain":
        table.refuse(
            column.header,
            (values >= 1) if column.unit else (values > 1) | (values < 0),
            "a gain is a ratio below 1, which is negative in dB; call a column of losses "
            "path_loss_db, one of negative dB gain_db and one of ratios gain. Linear gains that "
            "were scaled to a mean near 1 go in normalised_gain, with a noise_density to match",
        )
    if quantity == "path_loss":
        table.refuse(
            column.header,
            values <= 0,
            "a path loss is positive; call a column of gains in dB gain_db, and one of powers in "
            "dBm received_power_dbm, with reference_power",
        )
    if quantity in ("gain", "path_loss") and dimension.si + column.unit:
        loss_db = values if quantity == "path_loss" else -numbers
        table.refuse(
            column.header,
            (abs(loss_db) < 1) & written.get("", False),
            "that looks like a linear ratio, not dB; call a column of ratios gain",
        )
    return values


def _rename(table: "Table", quantity: str, column: Column) -> str:
    if names := fitting(table, quantity, column.header):
        return f"call the column {' or '.join(names)}, here or in [columns]"
    known = " or ".join(name for name, (q, unit) in NAMES.items() if q == quantity and unit)
    return f"check its values, and then call the column {known}, here or in [columns]"


def _check_range(table: "Table", quantity: str, column: Column, values: Floats) -> None:
    low, high = FIELDS["gain"].limits
    if quantity in AXES:
        return
    if quantity == "path_loss":
        low, high = 0.0, -10 * np.log10(low)
        span = f"a loss of at most {high:g} dB"
    elif quantity in ("gain", "normalised_gain"):
        high = 1.0 if quantity == "gain" else high
        span = f"a gain from {low:g} to {high:g}, as a linear ratio"
    elif quantity == "received_power":
        span = f"a power above {low:g} W"
    else:
        parameter = PARAMETERS["min_distance" if quantity == "distance" else quantity]
        low, high = parameter.limits
        span = f"a value from {parameter.text(low)} to {parameter.text(high)}"
        span = span if high < np.inf else f"a value above 0 {parameter.unit}"
    table.refuse(column.header, ~((low <= values) & (values <= high)), f"give {span}")
