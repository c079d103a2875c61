"""What a user asked for, before any random draw: the recipe for a scenario or for many drops."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.errors import InputError
from fl_alloc.inputs.parameters import (
    ARGUMENTS,
    CELL_KEYS,
    DEVICE_KEYS,
    LEARNING_KEYS,
    PARAMETERS,
    find_parameter,
)
from fl_alloc.inputs.tables.columns import check_mapping
from fl_alloc.inputs.tables.devices import DeviceTable, Layout, check_reference_power, read_devices
from fl_alloc.model.cell import Cell, drop_seed, sample_rows
from fl_alloc.model.learning import LearningConstants
from fl_alloc.model.scenario import Scenario

_CYCLE_RANGE = frozenset({"cycles_min", "cycles_max"})
_DERIVED_FROM = {"a": ("L", "gamma", "xi", "eps0"), "v": ("L", "gamma", "delta")}
# Beyond these, a value is allowed but was more likely meant in another unit.
_HIGH_POWER_W = 4.0
_LOW_FREQUENCY_HZ = 1e6
# What a note is about, and its text.
Note = tuple[str, str]


class Drawn(NamedTuple):
    """A scenario, and its notes by topic. A topic stays the same while a note's figures change."""

    scenario: Scenario
    notes: dict[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """Parameters and a device table, from `load_settings`.

    An override beats the table's column, which beats the file's value, which beats the default.

    Examples
    --------
    >>> from fl_alloc.inputs import load_settings
    >>> settings = load_settings(users=10)
    >>> [settings.drop(index, seed=0).users for index in range(2)]
    [10, 10]
    """

    _values: Mapping[str, Any] = field(default_factory=dict)
    _overridden: frozenset[str] = frozenset()
    _table: DeviceTable | None = None
    _layout: Layout = field(default_factory=Layout)

    def __post_init__(self) -> None:
        if "cycles_per_sample" in self._values and _CYCLE_RANGE & self._values.keys():
            raise InputError("give either cycles_per_sample, or cycles_min and cycles_max")
        table = self._table
        if table is None:
            return
        if idle := [key for key in self._idle_cell_keys() if key in self._overridden]:
            raise InputError(
                f"{idle[0]} would have no effect, because {table.source} gives each device's "
                f"{'distance' if 'distance' in table.columns else 'gain'}; leave one of them out"
            )
        if self._values.get("users", 0) > len(table):
            raise InputError(
                f"users is {self._values['users']:,}, but {table.source} has {len(table):,} "
                "devices; ask for fewer, or leave users out to take them all"
            )

    @property
    def given(self) -> frozenset[str]:
        """The keys that the user set, in the file or as overrides."""
        return frozenset(self._values) | ({"devices"} if self._table else frozenset())

    @cached_property
    def learning(self) -> LearningConstants:
        return LearningConstants(**{k: x for k, x in self._values.items() if k in LEARNING_KEYS})

    def value(self, key: str) -> Any:
        """A parameter in SI units: what the user set, or else its default."""
        parameter = find_parameter(key)
        if parameter.name == "shadowing" and self._table:
            return self._values.get("shadowing", 0.0)
        return self._values.get(parameter.name, parameter.default)

    def updated(self, **overrides: Any) -> "Settings":
        """A copy with some parameters, or `devices` and `columns`, replaced. None is skipped.

        Parameters
        ----------
        **overrides
            As in `load_scenario`.

        Returns
        -------
        Settings

        Examples
        --------
        >>> from fl_alloc.inputs import load_settings
        >>> load_settings().updated(bandwidth="5 MHz").scenario().bandwidth_hz
        5000000.0
        """
        overrides = {key: value for key, value in overrides.items() if value is not None}
        table, layout = self._table, self._layout
        if "columns" in overrides:
            if "devices" not in overrides or not isinstance(overrides["columns"], Mapping):
                raise InputError("columns must be a dictionary, and be given together with devices")
            check_mapping(overrides["columns"])
            layout = replace(layout, columns=dict(overrides.pop("columns")))
        devices = overrides.pop("devices", None)
        new = {}
        for key, value in overrides.items():
            parameter = find_parameter(key, "devices", "columns")
            new[parameter.name] = parameter.parse(value)
        if devices is not None:
            table = read_devices(devices, layout)
        # One C_k for all and a range to draw it from exclude each other: the later word counts.
        outdated = _CYCLE_RANGE if "cycles_per_sample" in new else frozenset()
        outdated |= {"cycles_per_sample"} if _CYCLE_RANGE & new.keys() else set()
        # Fixed counts beat a file's a and v, as any override beats a file's value.
        outdated |= _DERIVED_FROM.keys() - self._overridden if "rounds" in new else set()
        kept = {key: value for key, value in self._values.items() if key not in outdated}
        return Settings(kept | new, self._overridden - outdated | set(new), table, layout)

    def without(self, *keys: str) -> "Settings":
        """A copy in which these parameters are not set."""
        kept = {key: value for key, value in self._values.items() if key not in keys}
        return replace(self, _values=kept, _overridden=self._overridden - set(keys))

    def scenario(self) -> Scenario:
        """A generated cell; or the table's devices, a seeded sample of them if `users` is set.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> from fl_alloc.inputs import load_settings
        >>> load_settings(users=10).scenario().users
        10
        """
        users, seed = self.value("users"), self.value("seed")
        if self._table is None:
            return self._build(users, seed, None).scenario
        if "users" not in self._values or users == len(self._table):
            return self._build(len(self._table), seed, None).scenario
        return self._build(users, seed, sample_rows(len(self._table), users, seed)).scenario

    def drop(self, index: int, seed: int) -> Scenario:
        """A study's `index`-th random scenario. Its `seed` and `users`, as overrides, replay it.

        Parameters
        ----------
        index : int
            The drop's number, from 0.
        seed : int
            The study's seed.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> import numpy as np
        >>> import fl_alloc
        >>> from fl_alloc.inputs import load_settings
        >>> drop = load_settings(users=5).drop(3, seed=0)
        >>> np.array_equal(drop.gain, fl_alloc.load_scenario(users=5, seed=drop.seed).gain)
        True
        """
        return self.noted_drop(index, seed).scenario

    def noted_drop(self, index: int, seed: int) -> Drawn:
        if not isinstance(index, Integral) or index < 0:
            raise InputError(f"the drop's index is {index!r}; give a whole number of 0 or more")
        # A study shows means, not notes: it would draw a flat line without saying why.
        for key in sorted(self._overridden.intersection(LEARNING_KEYS)):
            if "rounds" in self._values:
                raise InputError(f"{key} would have no effect, because the counts are fixed")
            fed = [name for name, sources in _DERIVED_FROM.items() if key in sources]
            if all(name in self._values.keys() - self._overridden for name in fed):
                raise InputError(
                    f"{key} would have no effect, because the scenario file fixes "
                    f"{' and '.join(fed)}; change that instead, or remove it from the file"
                )
        seed = drop_seed(int(PARAMETERS["seed"].parse(seed)), index)
        users = self.value("users")
        if self._table is None:
            return self._build(users, seed, None)
        users = min(users, len(self._table))
        return self._build(users, seed, sample_rows(len(self._table), users, seed))

    def to_dict(self) -> dict[str, Any]:
        """Everything that a scenario depends on, for JSON. None marks a value that is not fixed."""
        values = {key: self.value(key) for key in PARAMETERS}
        table = self._table
        for key in DEVICE_KEYS:
            if self._from_table(key) or (key == "cycles_per_sample" and self._draws_cycles()):
                values[key] = None
        if table is None:
            return values | {"devices": None}
        used = sorted(key for key in table.columns if key not in values or self._from_table(key))
        summary = {"rows": len(table), "columns": used, "sha256": table.digest}
        return values | {"users": self._values.get("users"), "devices": summary}

    def __repr__(self) -> str:
        shown = {"devices": self._table.source} if self._table else {}
        pairs = (f"{key}={value!r}" for key, value in {**shown, **self._values}.items())
        return f"Settings({', '.join(pairs)})"

    def _build(self, users: int, seed: int, rows: Integers | None) -> Drawn:
        table = self._table
        check_reference_power(table, self._values.get("reference_power"))
        cell = self._cell
        arguments: dict[str, Any] = {
            ARGUMENTS[key]: value for key, value in self._values.items() if key in ARGUMENTS
        }
        if "rounds" not in arguments:
            learning = self.learning
            arguments |= {key: getattr(learning, key) for key in "av" if key not in arguments}
        arguments |= self._columns(cell, users, seed, rows)
        notes = list(self._learning_notes())
        if table is not None:
            arguments["ids"] = table.ids if rows is None else _sampled_ids(table, rows.tolist())
            notes += [(line, line) for line in table.notes]
            notes += [*self._column_notes(table), *self._distance_notes(table, cell)]
            if rows is not None:
                notes.append(_sampling_note(table, users))
        notes += _unit_doubts(arguments)
        arguments |= {"seed": seed, "notes": [text for _, text in notes]}
        return Drawn(Scenario(**arguments), dict(notes))

    @cached_property
    def _cell(self) -> Cell:
        return Cell(**{key: self.value(key) for key in CELL_KEYS})

    def _columns(
        self, cell: Cell, users: int, seed: int, rows: Integers | None
    ) -> dict[str, Floats]:
        """The arguments of a scenario that are drawn or read from the table."""
        table, drawn = self._table, {}
        if self._draws_cycles():
            drawn["cycles_per_sample"] = cell.cycles_per_sample(users, seed)
        if table is None:
            gain = cell.gains(cell.distances_m(users, seed), seed)
        else:
            columns = {key: x if rows is None else x[rows] for key, x in table.columns.items()}
            if "distance" in columns:
                gain = cell.gains(columns["distance"], seed)
            elif "received_power" in columns:
                gain = columns["received_power"] / self._values["reference_power"]
            else:
                gain = columns["gain"]
            drawn |= {ARGUMENTS[k]: columns[k] for k in DEVICE_KEYS if self._from_table(k)}
        if cell.fading == "rayleigh":
            fades = cell.fades(users, seed)
            # A drop of the whole table is shuffled, and its replay is not.
            if rows is not None and users == len(table or ()):
                fades = fades[rows]
            gain = gain * fades
        return drawn | {"gain": gain}

    def _setters(self, key: str) -> frozenset[str]:
        """The given keys that set a device quantity."""
        keys = _CYCLE_RANGE | {key} if key == "cycles_per_sample" else frozenset({key})
        return keys.intersection(self._values)

    def _from_table(self, key: str) -> bool:
        in_table = self._table is not None and key in self._table.columns
        return in_table and not self._setters(key) & self._overridden

    def _draws_cycles(self) -> bool:
        if "cycles_per_sample" in self._values or self._from_table("cycles_per_sample"):
            return False
        return self._table is None or bool(self._setters("cycles_per_sample"))

    def _idle_cell_keys(self) -> list[str]:
        gains = self._table is not None and "distance" not in self._table.columns
        idle = set(CELL_KEYS) - _CYCLE_RANGE - {"fading"} if gains else {"cell_side"}
        return sorted(idle.intersection(self._values))

    def _learning_notes(self) -> Iterator[Note]:
        if "rounds" in self._values and (idle := [k for k in LEARNING_KEYS if k in self._values]):
            yield "counts", f"not used, as the counts are fixed: {', '.join(idle)}"
        for name, sources in _DERIVED_FROM.items():
            idle = [key for key in sources if key in self._values]
            if name in self._values and idle:
                yield (
                    name,
                    (
                        f"{name} is set directly to {self._values[name]:g}, so it does not follow "
                        f"from {', '.join(idle)}"
                    ),
                )

    def _column_notes(self, table: DeviceTable) -> Iterator[Note]:
        defaults: list[str] = []
        filled: list[str] = []
        for key in DEVICE_KEYS:
            # A column of an extension is seldom there, and nobody misses it.
            if PARAMETERS[key].extension and not (key in table.columns and self._setters(key)):
                continue
            setting = f"{key} = {PARAMETERS[key].text(self.value(key))}"
            if key == "cycles_per_sample" and _CYCLE_RANGE & self._values.keys():
                low, high = self.value("cycles_min"), self.value("cycles_max")
                setting = f"{key} drawn from {low:g} to {high:g}"
            if key not in table.columns:
                (filled if self._setters(key) else defaults).append(setting)
            elif not self._from_table(key):
                yield key, f"{setting} replaces the column of {table.source}"
            elif self._setters(key):
                yield (
                    key,
                    f"the scenario's {setting} is not used, as {table.source} has that column",
                )
        for origin, settings in (("your settings", filled), ("defaults", defaults)):
            if settings:
                yield (
                    origin,
                    f"{table.source} lacks columns that {origin} fill: {', '.join(settings)}",
                )
        if idle := self._idle_cell_keys():
            yield "idle keys", f"not used, as {table.source} gives the devices: {', '.join(idle)}"

    def _distance_notes(self, table: DeviceTable, cell: Cell) -> Iterator[Note]:
        if "distance" not in table.columns:
            return
        near = int(np.count_nonzero(table.columns["distance"] < cell.min_distance))
        if 2 * near > len(table) and "min_distance" not in self._values:
            raise InputError(
                f"{table.source}: {near:,} of {len(table):,} distances are below "
                f"{cell.min_distance:g} m. If they are in km, call the column distance_km, in the "
                "table or under [columns]; if they are metres, set min_distance"
            )
        shadowing = f"{cell.shadowing:g} dB of seeded" if cell.shadowing else "no"
        yield (
            "shadowed gains" if cell.shadowing else "gains",
            (
                f"gains come from distance: a loss of {cell.path_loss_1km:g} + "
                f"{cell.path_loss_slope:g} log10(d / 1 km) dB, with {shadowing} shadowing"
            ),
        )
        if near:
            yield (
                "near devices",
                (
                    f"{table.source}: {near:,} of {len(table):,} distances are raised to "
                    f"min_distance = {cell.min_distance:g} m"
                ),
            )


def _sampled_ids(table: DeviceTable, rows: list[int]) -> tuple[str, ...]:
    ids = table.ids
    return tuple([ids[k] for k in rows] if ids else [f"d{k + 1}" for k in rows])


def _sampling_note(table: DeviceTable, users: int) -> Note:
    if users == len(table):
        return "whole table", (
            f"every drop holds all {users:,} devices of {table.source}; set users to sample fewer"
        )
    return "sample", f"a seeded sample of {users:,} of the {len(table):,} devices of {table.source}"


def _unit_doubts(arguments: Mapping[str, Any]) -> Iterator[Note]:
    if "p_max_w" in arguments and (power := np.max(arguments["p_max_w"])) > _HIGH_POWER_W:
        yield "high power", f"p_max reaches {power:g} W, which is high for a device; check the unit"
    if "f_max_hz" in arguments and (cpu := np.min(arguments["f_max_hz"])) < _LOW_FREQUENCY_HZ:
        yield "slow CPU", f"f_max is as low as {cpu:g} Hz, which is slow for a CPU; check the unit"
