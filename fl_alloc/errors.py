"""The errors that reach a user, each with a message that says what to do."""

import importlib
import math
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the file, row or key, and the cure.

    Examples
    --------
    >>> import fl_alloc
    >>> try:
    ...     fl_alloc.Scenario([-90.0])
    ... except fl_alloc.InputError as error:
    ...     print(error)
    gain of device d1 is -90; give a value from 1e-30 to 1e+12 (a linear ratio, not dB)
    """


class UnsupportedError(InputError):
    """A scheme or function does not cover a parameter or an objective, which it names.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> try:
    ...     paper.alternate(fl_alloc.load_scenario(p_min="1 mW"))
    ... except fl_alloc.UnsupportedError as error:
    ...     print(error)
    the paper's method does not cover p_min
    """


class SolverError(RuntimeError):
    """An algorithm ran on good input and gave no usable answer.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import solve
    >>> def stuck(scenario):
    ...     raise fl_alloc.SolverError("the search did not end")
    >>> solve(fl_alloc.load_scenario(users=4), stuck).status
    'failed'
    """


class InfeasibleError(Exception):
    """Raised by a scheme that cannot meet the deadline, or the energy budgets.

    Parameters
    ----------
    min_deadline_s : float
        The least deadline in seconds; infinite if the budgets suffice at none.
    bottlenecks : tuple of str
        The ids of the devices that cause it, the worst first.
    budget_factor : float, optional
        When the budgets are the cause: they would do if all were multiplied by it.
    with_deadline_s : float, optional
        If the deadline is too short as well, the longer one for which that factor holds.
    most_participants : int, optional
        Where devices may sit out, how many could take part within the deadline and the budgets.
    proven : bool
        False if a search was cut short, so that a shorter deadline, or more devices, might do.

    Examples
    --------
    >>> import fl_alloc
    >>> print(fl_alloc.InfeasibleError(62.5))
    the least feasible deadline is 62.5 s
    """

    def __init__(
        self,
        min_deadline_s: float,
        bottlenecks: tuple[str, ...] = (),
        budget_factor: float | None = None,
        with_deadline_s: float | None = None,
        most_participants: int | None = None,
        proven: bool = True,
    ) -> None:
        super().__init__(min_deadline_s, bottlenecks, budget_factor, with_deadline_s)
        self.most_participants = most_participants
        self.proven = proven
        self.min_deadline_s = min_deadline_s
        self.bottlenecks = bottlenecks
        self.budget_factor = budget_factor
        self.with_deadline_s = with_deadline_s

    def __str__(self) -> str:
        text = self._cause()
        if self.most_participants == 0:
            text += "; no device could take part"
        elif self.most_participants is not None:
            devices = "device" if self.most_participants == 1 else "devices"
            text += f"; {self.most_participants:,} {devices} could take part"
        if not self.proven:
            text += " (these figures are the best found, and are not proven to be the best)"
        return text

    def _cause(self) -> str:
        text = f"the least feasible deadline is {_rounded_up(self.min_deadline_s)} s"
        if self.min_deadline_s == math.inf:
            text = "no deadline is long enough for the energy budgets"
        if self.budget_factor is not None:
            larger = f"budgets {_rounded_up(self.budget_factor)} times as large would do"
            cause = "the budgets are"
            if self.with_deadline_s is not None:
                cause = "both the deadline and the budgets are"
                larger += f" with a deadline of {_rounded_up(self.with_deadline_s)} s"
            text = f"{cause} the cause: {text}, and {larger}"
        if not self.bottlenecks:
            return text
        names = ", ".join(self.bottlenecks[:5])
        if len(self.bottlenecks) == 1:
            return f"{text}; device {names} is the bottleneck"
        if len(self.bottlenecks) > 5:
            names += f" and {len(self.bottlenecks) - 5} more"
        return f"{text}; devices {names} are the bottleneck"


def _rounded_up(value: float) -> str:
    """Six digits, never below `value`, so that the printed deadline can be used as it stands."""
    from decimal import ROUND_CEILING, Context

    return f"{float(Context(prec=6, rounding=ROUND_CEILING).create_decimal(value)):.6g}"


def percent(share: float, decimals: int | None = None) -> str:
    """A share, to three digits or to some `decimals`. Rounding never makes it all or nothing."""
    value = 100 * share
    if decimals is None:
        return f"{value:,.0f}%" if 999.5 <= value < 1e7 else f"{value:.3g}%"
    if value and not 10**-decimals <= abs(value) < 1e6:
        return f"{value:.2g}%"
    while value < 100 and round(value, decimals) == 100:
        decimals += 1
    return f"{value:.{decimals}f}%"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module}, which is not installed. {how_to_install(extra)}"
        ) from error


def how_to_install(extra: str) -> str:
    needs = " (it may need a C compiler)" if extra == "ecos" else ""
    return f'In your clone of fl-alloc, run: pip install ".[{extra}]"{needs}'
