"""One instance of the problem: immutable, in SI units."""

from __future__ import annotations

import inspect
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fl_alloc.arrays import Floats, Integers
from fl_alloc.errors import InputError
from fl_alloc.model.declaration import Neutral, Parameter
from fl_alloc.model.parameters import (
    DEVICE,
    DEVICE_FIELDS,
    FIELDS,
    MAX_DEVICES,
    SYSTEM_FIELDS,
    ScenarioParameters,
)

if TYPE_CHECKING:
    import pandas as pd

_DEFAULTS = {key: parameter.default for key, parameter in FIELDS.items()}
_SINGLE_FIELDS = tuple(key for key in FIELDS if key not in DEVICE_FIELDS)
_EXTENSIONS = tuple(parameter for parameter in FIELDS.values() if parameter.extension)
_FLOORS = tuple(parameter for parameter in FIELDS.values() if parameter.at_most)
_LEAST, _MOST = np.array([FIELDS[key].limits for key in DEVICE_FIELDS]).T[..., np.newaxis]
_BOUNDS = ("a", "v")
NO_SELECTION = {"participants": None, "reward_j": None}


@dataclass(frozen=True, init=False, eq=False, repr=False, kw_only=True)
class Scenario(ScenarioParameters):
    """One problem: devices, channel, learning constants and deadline. Immutable, in SI units.

    The defaults are the paper's setting. Each parameter is also an attribute. Where it can be an
    array, that has an entry for each device, and one number stands for all. `load_scenario` reads
    files, and values with units.

    Parameters
    ----------
    {declared}
    ids : sequence, optional
        The devices' names.
    notes : sequence of str
        How the scenario was filled in, such as which defaults were used.

    Examples
    --------
    >>> import fl_alloc
    >>> scenario = fl_alloc.Scenario([1e-9, 3e-11, 2e-12], p_max_w=0.1, deadline_s=100)
    >>> scenario.users, fl_alloc.minimize_energy(scenario).status
    (3, 'optimal')
    """

    notes: tuple[str, ...]
    # What the compiled code reads: DEVICE_FIELDS as rows, and SYSTEM_FIELDS.
    _devices: Floats
    _system: Floats
    _ids: tuple[str, ...] | None
    # The keys of the parameters with which it goes beyond the paper's model.
    _extensions: tuple[str, ...]

    def __init__(
        self,
        gain: ArrayLike,
        *,
        ids: Sequence[object] | None = None,
        notes: Sequence[str] = (),
        **parameters: Any,
    ) -> None:
        if unknown := parameters.keys() - FIELDS.keys():
            raise TypeError(f"Scenario() got an unexpected keyword argument {min(unknown)!r}")
        given = _DEFAULTS | parameters | {"gain": gain}
        names = None if ids is None else tuple(map(str, ids))
        devices, values = _device_rows(given, names)
        self._check_devices(devices, values, names)
        values |= {key: _single(key, given[key], devices.shape[1]) for key in _SINGLE_FIELDS}
        _check_counts(values, parameters.keys())
        system = np.array([values[key] or 0.0 for key in SYSTEM_FIELDS])
        system.flags.writeable = False
        extensions = _extensions_of(values)
        if values["participants"] is None and values["reward_j"] is not None:
            values["participants"] = 1
        vars(self).update(
            values,
            _extensions=extensions,
            notes=tuple(notes),
            _devices=devices,
            _system=system,
            _ids=names,
        )

    def _check_devices(
        self, rows: Floats, values: Mapping[str, Any], ids: tuple[str, ...] | None
    ) -> None:
        """Each value must be within its limits, and no lower limit above its cap."""

        def place(key: str, k: int) -> str:
            if not isinstance(values[key], np.ndarray):
                return ""
            return f" of device {ids[k]}" if ids else f" of device d{k + 1}"

        inside = (rows >= _LEAST) & (rows <= _MOST)
        if not inside.all():
            row, k = np.argwhere(~inside)[0]
            raise _out_of_range(DEVICE_FIELDS[row], rows[row, k], place(DEVICE_FIELDS[row], k))
        for floor in _FLOORS:
            if not _widens(floor, values[floor.field]):
                continue
            cap = FIELDS[floor.at_most]
            low, high = rows[getattr(DEVICE, floor.field)], rows[getattr(DEVICE, cap.field)]
            if (low > high).any():
                k = int((low > high).argmax())
                raise InputError(
                    f"{floor.name} is {low[k]:g} {floor.unit}, above the {cap.name}"
                    f"{place(cap.field, k)}, {high[k]:g} {cap.unit}; "
                    f"lower {floor.name}, or raise {cap.name}"
                )

    @property
    def users(self) -> int:
        """K, the number of devices."""
        return len(self.gain)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """The devices' names; d1, d2, ... unless given."""
        return self._ids or tuple(f"d{k + 1}" for k in range(self.users))

    @property
    def workload_cycles(self) -> Floats:
        """The paper's A_k = v C_k D_k: a round takes A_k log2(1/eta) cycles."""
        return self.v * self.cycles_per_sample * self.samples

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some arguments changed.

        Parameters
        ----------
        **changes
            Arguments of `Scenario`, in SI units.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> import fl_alloc
        >>> fl_alloc.load_scenario().replace(deadline_s=100).deadline_s
        100.0
        """
        arguments, known = self._arguments(), (*FIELDS, "notes", "ids")
        if unknown := changes.keys() - known:
            raise InputError(f"a scenario has no {min(unknown)!r}; use {', '.join(known)}")
        if changes.get("rounds") is not None:
            arguments = {key: x for key, x in arguments.items() if key not in _BOUNDS}
        return Scenario(**arguments | changes)

    def subset(self, positions: ArrayLike) -> Scenario:
        """The same setting with some of the devices, all of which take part.

        So it has neither `participants` nor `reward_j`. A scheme of your own may return a result
        for it, which is scored for the whole cell.

        Parameters
        ----------
        positions : array of int or bool
            The devices to keep, from 0 and in that order; or a mask.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> import fl_alloc
        >>> fl_alloc.load_scenario().subset([2, 0]).ids
        ('d3', 'd1')
        """
        chosen = np.arange(self.users)[np.atleast_1d(positions)]
        return self._part(chosen, [self.ids[k] for k in chosen])

    def _part(self, chosen: Integers, ids: Sequence[str] | None = None) -> Scenario:
        columns = {key: column[chosen] for key, column in self._columns().items()}
        return Scenario(**self._arguments() | columns | NO_SELECTION | {"ids": ids})

    def to_frame(self) -> pd.DataFrame:
        """The device table.

        Returns
        -------
        pandas.DataFrame
            A row for each device: its `id`, and each parameter that is an array, in SI units.

        Examples
        --------
        >>> import fl_alloc
        >>> list(fl_alloc.load_scenario().to_frame())
        ['id', 'gain', 'cycles_per_sample', 'samples', 'p_max_w', 'f_max_hz']
        """
        import pandas as pd

        return pd.DataFrame({"id": self.ids} | self._columns())

    def _columns(self) -> dict[str, Floats]:
        """The parameters that have an entry for each device."""
        return {key: x for key in DEVICE_FIELDS if isinstance(x := getattr(self, key), np.ndarray)}

    def _arguments(self) -> dict[str, Any]:
        idle: tuple[str, ...] = () if self.rounds is None else _BOUNDS
        if self.participants and "participants" not in self._extensions:
            idle += ("participants",)  # the reward implied it
        keys = (key for key in (*FIELDS, "notes") if key not in idle)
        return {key: getattr(self, key) for key in keys} | {"ids": self._ids}

    def _shared(self) -> dict[str, float]:
        """The parameters in force that have one value for all devices."""
        given = self._arguments().items()
        shared = {key: x for key, x in given if isinstance(x, float) and x}
        return shared | {"participants": self.participants} if self.participants else shared

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickling would bring the arrays back writable and no longer sharing memory.
        return _rebuild, (self._arguments(),)

    def __repr__(self) -> str:
        system = ", ".join(f"{key}={value:.6g}" for key, value in self._shared().items())
        return f"Scenario(users={self.users}, {system})"

    def _repr_html_(self) -> str:
        from fl_alloc.model.notebook import html_summary

        facts = {"users": self.users} | self._shared()
        return html_summary("Scenario", facts | {"notes": "; ".join(self.notes)}, self.to_frame())


def has_budgets(scenario: Scenario) -> bool:
    return "energy_budget" in scenario._extensions


def has_selection(scenario: Scenario) -> bool:
    """Whether devices may sit out."""
    return scenario.participants is not None


def without_rewards(scenario: Scenario) -> Scenario:
    """The same constraints, for a question that rewards have no part in."""
    if scenario.reward_j is None:
        return scenario
    return scenario.replace(reward_j=None, participants=scenario.participants)


def priced_budgets(scenario: Scenario) -> Floats:
    """Each device's budget, to multiply by its price: 0 for none, as 0 times inf is NaN."""
    budgets_j: Floats = np.nan_to_num(scenario._devices[DEVICE.energy_budget_j], posinf=0)
    return budgets_j


def _extensions_of(values: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(x.name for x in _EXTENSIONS if _widens(x, values[x.field]))


def _signature() -> inspect.Signature:
    """With each parameter spelt out, for `help` and for editors. The docstring has the types."""
    written = inspect.signature(Scenario.__init__).parameters.values()
    _, gain, *others, _ = (x.replace(annotation=x.empty) for x in written)
    declared = (
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default)
        for key, default in _DEFAULTS.items()
        if key != gain.name
    )
    return inspect.Signature([gain, *declared, *others])


def _documented(parameter: Parameter) -> str:
    """Its entry in a NumPy-style docstring."""
    kind = "int" if parameter.whole else "float"
    if parameter.per_device:
        kind += " or array"
    unit = f", in {parameter.unit}" if parameter.unit else ""
    default = "" if parameter.default is None else f" The default is {parameter.default:g}."
    return f"{parameter.field} : {kind}{unit}\n    {parameter.meaning}{default}"


Scenario.__signature__ = _signature()  # type: ignore[attr-defined]
Scenario.__doc__ = inspect.cleandoc(Scenario.__doc__ or "").replace(
    "{declared}", "\n".join(map(_documented, FIELDS.values()))
)


def _rebuild(arguments: dict[str, Any]) -> Scenario:
    return Scenario(**arguments)


def _out_of_range(key: str, value: float, where: str = "") -> InputError:
    low, high = FIELDS[key].limits
    hint = " (a linear ratio, not dB)" if key == "gain" else ""
    span = f"from {low:g} to {high:g}" if high < math.inf else "above 0"
    return InputError(f"{key}{where} is {value:g}; give a value {span}{hint}")


def _single(key: str, value: Any, users: int) -> float | None:
    """A value that all devices share."""
    parameter = FIELDS[key]
    low, high = parameter.limits
    if value is None and parameter.default is None:
        return None
    if parameter.whole:
        most = {"selected": users, "participants": users, "seed": math.inf}.get(key, high)
        return _whole(key, value, int(low), most)
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"{key} is {value!r}; give a number in SI units, or use load_scenario for '20 MHz'"
        ) from None
    if not low <= number <= high:
        raise _out_of_range(key, number)
    return number


def _whole(key: str, value: object, low: int, high: float) -> int:
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"from {low} to {high}" if high < math.inf else f"of {low} or more"
        raise InputError(f"{key} is {value!r}; give a whole number {span}")
    return int(value)


def check_device_count(users: int) -> None:
    if not 1 <= users <= MAX_DEVICES:
        raise InputError(f"there are {users:,} devices; give from 1 to {MAX_DEVICES:,}")


def _check_counts(values: Mapping[str, Any], given: Collection[str]) -> None:
    if (values["rounds"] is None) != (values["local_steps"] is None):
        has, lacks = ("rounds", "local_steps") if values["rounds"] else ("local_steps", "rounds")
        raise InputError(f"{has} is set without {lacks}; set both to fix the counts, or neither")
    if values["rounds"] is not None and (clash := [key for key in _BOUNDS if key in given]):
        raise InputError(
            f"rounds and local_steps fix the counts, so {' and '.join(clash)} would have no "
            "effect; give either the two counts, or a and v"
        )


def _widens(parameter: Parameter, value: float | Floats | None) -> bool:
    """Whether an extension with this value takes the scenario beyond the paper's model."""
    if value is None:
        return False
    if parameter.neutral is Neutral.WHEN_UNIFORM:
        return isinstance(value, np.ndarray) and bool((value != value[0]).any())
    neutral = parameter.default if parameter.neutral is Neutral.AT_DEFAULT else parameter.neutral
    if isinstance(value, np.ndarray):
        return bool((value != neutral).any())
    return value != neutral


def _device_rows(
    given: Mapping[str, Any], ids: tuple[str, ...] | None
) -> tuple[Floats, dict[str, Any]]:
    """The kernels' array, and each parameter as the scenario shows it."""
    users = int(np.size(given["gain"]))
    check_device_count(users)
    if ids is not None and not users == len(ids) == len(set(ids)):
        raise InputError(f"ids has {len(set(ids))} different names; give {users}, one a device")
    rows = np.empty((len(DEVICE_FIELDS), users))
    shared: dict[str, float | None] = {}
    for k, key in enumerate(DEVICE_FIELDS):
        value, parameter = given[key], FIELDS[key]
        if value is None and parameter.extension and parameter.default is None:
            rows[k] = 0.0 if isinstance(parameter.neutral, Neutral) else parameter.neutral
            shared[key] = None
        elif isinstance(value, int | float):
            rows[k] = value
            if parameter.extension:
                shared[key] = float(value)
        else:
            _fill_row(rows[k], key, value)
            if parameter.extension and np.ndim(value) == 0:
                shared[key] = float(rows[k, 0])
    rows.flags.writeable = False
    return rows, dict(zip(DEVICE_FIELDS, rows, strict=True)) | shared


def _fill_row(row: Floats, key: str, value: Any) -> None:
    try:
        if not np.iscomplexobj(value):
            row[:] = value
            return
    except (TypeError, ValueError):
        raise InputError(
            f"{key} must be one number in SI units, or a flat list of {len(row)}, one a device"
        ) from None
    cure = "pass abs(h)**2 for channel coefficients h" if key == "gain" else "make it real"
    raise InputError(f"{key} is complex; {cure}")
