"""The values of a varied parameter: a list, or a range such as 0:20:5 dBm."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from fl_alloc.errors import InputError
from fl_alloc.experiments.schemes import keywords_of, name_among
from fl_alloc.experiments.schemes.own_parameters import MODELS, SCENARIOS, OwnParameters
from fl_alloc.experiments.studies.manifest import Axis
from fl_alloc.experiments.studies.rows import FACTS, NUMBERS, PROBLEM_EXTRAS, PROBLEM_NUMBERS
from fl_alloc.inputs.numerals import split_quantity
from fl_alloc.inputs.parameters import PARAMETERS, Key, find_parameter
from fl_alloc.inputs.spelling import quoted

MOST_POINTS = 10_000
TRANSFORM = "transform"
# The other columns of the stored rows: on scenarios, and for a user's problem.
_TAKEN = ("scheme", "drop", *NUMBERS, *FACTS)
_TAKEN_IN_PROBLEMS = ("scheme", "drop", *PROBLEM_NUMBERS, *PROBLEM_EXTRAS, *FACTS)
# Programs may have varied a function's own argument of such a name before it was a parameter.
_ARGUMENTS_FIRST = ("participants", "reward")
_ZERO = re.compile(r"0*\.?0*")


class Arguments(NamedTuple):
    """Those of a user's function that can vary, and those that its name has fixed."""

    free: Sequence[str]
    fixed: Sequence[str]

    @classmethod
    def of(cls, function: Callable[..., Any], data: Collection[str] = ()) -> "Arguments":
        """A problem's `data` are no arguments of its schemes."""
        every = [name for name in keywords_of(function, fixed=True) if name not in data]
        free = keywords_of(function)
        return cls([x for x in every if x in free], [x for x in every if x not in free])


# The user's schemes by name, and under None the function that changes each drop.
Functions = Mapping[str | None, Arguments]


def parse_axis(
    key: str, values: object, functions: Functions | None = None, own: OwnParameters | None = None
) -> Axis:
    """`values` is text, as in "10dBm,20dBm", or a list of texts or of numbers in SI units."""
    key, functions, own = str(key).strip(), functions or {}, own or OwnParameters()
    taken = _TAKEN_IN_PROBLEMS if own.of_problem else _TAKEN
    if own.find(key) or (key.startswith(MODELS) and "model" not in functions):
        return _own_axis(key, values, functions, own, taken)
    is_scenarios = is_parameter(key) and not own.of_problem and key not in _ARGUMENTS_FIRST
    if not is_scenarios and (axis := _argument_axis(key, values, functions, taken)):
        return axis
    others = [*own.defaults, *(name for function in functions.values() for name in function.free)]
    if own.of_problem:
        own._replace(defaults=dict.fromkeys(others)).named(key)  # refuses it
    key = key.removeprefix(SCENARIOS)
    parameter = find_parameter(key, *others)
    if parameter.name == "seed":
        raise InputError("seed cannot be varied, as each drop has its own; ask for more drops")
    entries = _entries(key, values)
    if words := parameter.choices:
        places = tuple(sorted({words.index(parameter.parse(entry)) for entry in entries}))
        return Axis(
            key=key, label=parameter.label, unit="", values=places, shown=places, words=words
        )
    written = {parameter.parse(entry): entry for entry in entries}
    numbers = sorted(written)
    if numbers[-1] == math.inf:
        raise InputError(f"{key} cannot be infinite on an axis; give a large value instead")
    unit, shown = _as_written(parameter, [written[number] for number in numbers])
    return Axis(
        key=parameter.name,
        label=parameter.label,
        unit=unit,
        values=tuple(numbers),
        shown=tuple(shown or numbers),
    )


def is_parameter(key: str) -> bool:
    return key.strip().removeprefix(SCENARIOS).replace("-", "_") in PARAMETERS


def _own_axis(
    key: str, values: object, functions: Functions, own: OwnParameters, taken: Collection[str]
) -> Axis:
    name = own.named(key)
    is_shared = name in PARAMETERS and not own.of_problem
    if is_shared and not key.startswith(MODELS):
        raise InputError(
            f"{name} is a parameter of {own.owner} and also of the scenario; vary {MODELS}{name} "
            f"or {SCENARIOS}{name}"
        )
    if isinstance(own.defaults[name], str | bool):
        raise InputError(
            f"{name} is no number, so it cannot be an axis; --set it, for a study each"
        )
    numbers = [own.typed(name, entry) for entry in _entries(key, values)]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{name} cannot be infinite on an axis; give a large value instead")
    ordered, column = _ordered(numbers), MODELS + name if is_shared else name
    return Axis(
        key=f"parameter_{name}" if name in taken else column,
        label=column,
        unit="",
        values=ordered,
        shown=ordered,
        keyword=name,
        # A scheme's own argument of this name gets the value too.
        schemes=tuple(x for x, function in functions.items() if x and name in function.free),
        own=True,
    )


def _ordered(numbers: list[float]) -> tuple[float, ...]:
    are_whole = all(isinstance(number, int) for number in numbers)
    return tuple(sorted(set(numbers if are_whole else map(float, numbers))))


def _argument_axis(
    key: str, values: object, functions: Functions, taken: Collection[str]
) -> Axis | None:
    """`rho` goes to every function that takes it, and `mine.rho` to that one alone."""
    owner, _, keyword = key.replace("-", "_").rpartition(".")
    if owner:
        names = {TRANSFORM if name is None else name: name for name in functions}
        if not names:
            return None
        name = names[name_among(owner, names, key)]
        functions = {name: functions[name]}
    takers = [name for name, function in functions.items() if keyword in function.free]
    if not takers:
        if owner or any(keyword in x.fixed for x in functions.values()):
            raise InputError(f"{key} is fixed, or is no argument of that function; it cannot vary")
        return None
    ordered = _ordered([_number(key, entry) for entry in _entries(key, values)])
    return Axis(
        key=f"argument_{keyword}" if key in taken else key,
        label=key if owner and is_parameter(keyword) else keyword,
        unit="",
        values=ordered,
        shown=ordered,
        keyword=keyword,
        schemes=tuple(name for name in takers if name is not None),
        transforms=None in takers,
    )


def _number(key: str, entry: object) -> float:
    """Written as a whole number, it stays one: a function may count with it."""
    try:
        if math.isfinite(number := float(str(entry))):
            return int(number) if str(entry).strip().lstrip("+-").isdigit() else number
    except ValueError:
        pass
    raise InputError(
        f"{key} is {quoted(entry)}; vary an argument over plain numbers. For other values, list "
        "the scheme once for each, as in mine.py:greedy(fair=True),mine.py:greedy(fair=False)"
    )


def first_value(key: str, values: object) -> Any:
    return _entries(key, values)[0]


def _entries(key: str, values: object) -> list[Any]:
    if isinstance(values, str):
        values = [part for part in values.split(",") if part.strip()]
    entries = [
        entry
        for value in (values if isinstance(values, Iterable) else [values])
        for entry in (_range(key, value) if isinstance(value, str) and ":" in value else [value])
    ]
    if not entries:
        raise InputError(f"{key} is varied over no value; list some, with commas between them")
    return entries


def _as_written(parameter: Key, entries: list[object]) -> tuple[str, list[float]]:
    """The user's unit and numbers, if all share a unit; else the SI unit and no numbers."""
    if not all(isinstance(entry, str) for entry in entries):
        return parameter.unit, []
    numerals, units = zip(*(split_quantity(str(entry)) for entry in entries), strict=True)
    if _ZERO.fullmatch(numerals[0]) and not units[0]:
        # None at all needs no unit, and has no place among decibels.
        if any(unit.lower().startswith("db") for unit in units):
            raise InputError(f"{parameter.name} has a bare 0 among decibels; give it its unit")
        units = (units[-1], *units[1:])
    if any(units) and not all(units):
        # 1,2,3min would be read as one second, two seconds and three minutes.
        raise InputError(f"some values of {parameter.name} have no unit; give each its unit")
    if len({unit.lower() for unit in units}) > 1:
        return parameter.unit, []
    return units[0] or parameter.unit, list(map(float, numerals))


def _range(key: str, text: str) -> list[str]:
    problem = InputError(
        f"{key} is {quoted(text)}; write a range as FIRST:LAST:STEP in one unit, rising, with at "
        f"most {MOST_POINTS:,} values, as in 0:20:5dBm"
    )
    try:
        numerals, units = zip(*map(split_quantity, text.split(":")), strict=True)
        first, last, step = map(Decimal, numerals)
        count = int((last - first) / step) + 1
    except (ValueError, ArithmeticError):
        raise problem from None
    # A step between two levels in dBm is in dB.
    in_decibels = units[2] == "dB" and units[1].lower().startswith("db")
    named = set(units[:2] if in_decibels else units) - {""}
    if len(named) > 1 or step < 0 or last < first or count > MOST_POINTS:
        raise problem
    return [f"{first + k * step} {''.join(named)}".strip() for k in range(count)]
