"""What a scheme returns: the decision variables, and the evidence that comes with them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fl_alloc.arrays import Floats, Integers, positions
from fl_alloc.errors import InputError

Access = Literal["fdma", "tdma"]
VARIABLES = ("upload_time_s", "bandwidth_hz", "cpu_hz", "power_w")
VARIABLE = positions("VariableRows", VARIABLES)
_DETAILS = ("eta", "access", "schedule", "rounds", "local_steps", "certificate", "history")


class Certificate(NamedTuple):
    """A dual lower bound on a scheme's objective (J or s), and the multipliers behind it.

    The prices say how much the objective falls for one more Hz and one more second of deadline,
    and for one more joule in each device's budget.
    """

    lower_bound: float
    bandwidth_price: float
    deadline_price: float
    budget_prices: Floats | None = None


class Schedule(NamedTuple):
    """Subsets of devices that take turns: round j has `members[starts[j]:starts[j + 1]]`."""

    members: Integers
    starts: Integers


class Allocation:
    """What a scheme chooses: each device's upload time, band, CPU speed and power, and eta.

    Parameters
    ----------
    upload_time_s, bandwidth_hz, cpu_hz, power_w : float or array
        In s, Hz, Hz and W. A single number stands for every device. Each is also an attribute, as a
        read-only array. Where the scenario lets devices sit out, a band of 0 says that one does.
    eta : float, optional
        The local accuracy, in (0, 1). Leave it out where the scenario fixes the counts.
    access : {"fdma", "tdma"}
        Under "tdma" the devices upload in turn.
    schedule : Schedule, optional
        The subsets that take turns, as `random` makes them. The arrays then have an entry for each
        of its members.
    rounds, local_steps : float, optional
        Replace the bounds' fractional counts, and may not be below them.
    certificate : Certificate, optional
        The lower bound and the prices, which the certified schemes attach.
    history : sequence of Allocation
        The iterates of an iterative scheme, its start first.

    Examples
    --------
    >>> import fl_alloc
    >>> guess = fl_alloc.Allocation(0.02, bandwidth_hz=5e6, cpu_hz=2e9, power_w=0.01, eta=0.5)
    >>> fl_alloc.evaluate(fl_alloc.load_scenario(users=4), guess).feasible
    True
    """

    eta: float
    access: Access = "fdma"
    schedule: Schedule | None = None
    rounds: float | None = None
    local_steps: float | None = None
    certificate: Certificate | None = None
    history: tuple[Allocation, ...] = ()
    # What the evaluator reads: VARIABLES as rows.
    _variables: Floats

    def __init__(
        self,
        upload_time_s: ArrayLike,
        bandwidth_hz: ArrayLike,
        cpu_hz: ArrayLike,
        power_w: ArrayLike,
        eta: float | None = None,
        *,
        access: Access = "fdma",
        schedule: Schedule | None = None,
        rounds: float | None = None,
        local_steps: float | None = None,
        certificate: Certificate | None = None,
        history: Sequence[Allocation] = (),
    ) -> None:
        if access not in ("fdma", "tdma"):
            raise InputError(f"access is {access!r}; use 'fdma' or 'tdma'")
        vars(self).update(
            _variables=_stacked((upload_time_s, bandwidth_hz, cpu_hz, power_w)),
            eta=math.nan if eta is None else float(eta),
            access=access,
            schedule=schedule,
            rounds=rounds,
            local_steps=local_steps,
            certificate=certificate,
            history=tuple(history),
        )

    @property
    def upload_time_s(self) -> Floats:
        return self._variables[VARIABLE.upload_time_s, :]

    @property
    def bandwidth_hz(self) -> Floats:
        return self._variables[VARIABLE.bandwidth_hz, :]

    @property
    def cpu_hz(self) -> Floats:
        return self._variables[VARIABLE.cpu_hz, :]

    @property
    def power_w(self) -> Floats:
        return self._variables[VARIABLE.power_w, :]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an allocation cannot be changed; use replace({name}=...)")

    def replace(self, **changes: Any) -> Allocation:
        """A copy with some arguments changed. The certificate and history are not carried over.

        Parameters
        ----------
        **changes
            Arguments of `Allocation`, in its units.

        Returns
        -------
        Allocation

        Examples
        --------
        >>> import fl_alloc
        >>> fl_alloc.Allocation(0.02, 5e6, 2e9, 0.01, eta=0.5).replace(eta=0.8).eta
        0.8
        """
        return Allocation(**self._arguments() | {"certificate": None, "history": ()} | changes)

    def _arguments(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in (*VARIABLES, *_DETAILS)}

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._arguments(),)

    def __repr__(self) -> str:
        return f"Allocation({len(self.cpu_hz)} uploads, eta={self.eta:.6g}, access={self.access!r})"


def adopt(details: dict[str, Any]) -> Allocation:
    """An allocation with these attributes, without the constructor's copy and checks.

    Only the certified solver uses it, where they would add about a sixth to a solve of 50 devices.
    """
    allocation = object.__new__(Allocation)
    object.__setattr__(allocation, "__dict__", details)
    return allocation


def in_the_whole_cell(
    allocation: Allocation, members: Integers, users: int, certificate: Certificate | None = None
) -> Allocation:
    """An allocation of some devices, with zeros for the others."""
    rows = np.zeros((len(VARIABLES), users))
    rows[:, members] = allocation._variables
    history = [in_the_whole_cell(point, members, users) for point in allocation.history]
    variables = dict(zip(VARIABLES, rows, strict=True))
    return allocation.replace(**variables, certificate=certificate, history=history)


def _rebuild(arguments: dict[str, Any]) -> Allocation:
    return Allocation(**arguments)


def _stacked(columns: tuple[ArrayLike, ...]) -> Floats:
    try:
        try:
            rows = np.array(columns, dtype=np.float64)
        except ValueError:
            rows = np.array(np.broadcast_arrays(*columns), dtype=np.float64)
        if rows.ndim != 2:
            rows = rows.reshape(len(VARIABLES), 1)
    except (TypeError, ValueError):
        raise InputError(
            f"{', '.join(VARIABLES)} must each be a number or a flat array, all of one length"
        ) from None
    rows.flags.writeable = False
    return rows
