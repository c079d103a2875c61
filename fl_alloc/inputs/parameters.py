"""The declared parameters as keys: the one name that files, flags and sweeps share."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from fl_alloc.errors import InputError
from fl_alloc.inputs import units
from fl_alloc.inputs.numerals import split_quantity
from fl_alloc.inputs.spelling import quoted, suggestion
from fl_alloc.model.cell import USERS, Cell
from fl_alloc.model.declaration import Parameter, declared_in
from fl_alloc.model.learning import LearningConstants
from fl_alloc.model.parameters import FIELDS


@dataclass(frozen=True)
class Key(Parameter):
    """A parameter as people write it."""

    @property
    def dimension(self) -> units.Dimension:
        return units.DIMENSIONS[self.unit]

    def parse(self, value: object) -> Any:
        """The SI value of text such as "20 MHz". A float is taken to be in SI units already."""
        if self.choices:
            if (word := str(value).strip().lower()) not in self.choices:
                raise InputError(f"{self.name} is {quoted(value)}: use {' or '.join(self.choices)}")
            return word
        try:
            number = self._number(value)
        except InputError as error:
            raise InputError(f"{self.name} is {quoted(value)}: {error}") from None
        low, high = self.limits
        if not low <= number <= high:
            span = f"{low:,} to {high:,}" if self.whole else f"{low:g} to {high:g} {self.unit}"
            span = f"from {span}" if high < math.inf else f"above 0 {self.unit}"
            raise InputError(f"{self.name} is {quoted(value)}: give a value {span.strip()}")
        return number

    def _number(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
            raise InputError(f"one value is needed; {self.dimension.advice}")
        if self.whole:
            return value if isinstance(value, int) else _whole_number(str(value))
        if self.limits[0] == 0 and str(value).strip() in ("0", "0.0"):
            return 0.0  # none needs no unit
        if isinstance(value, str | Integral):
            return self.dimension.parse(str(value))
        return float(value)

    def text(self, value: Any) -> str:
        """A value for people to read."""
        return str(value) if self.choices else self.dimension.text(value)


def _whole_number(text: str) -> float:
    numeral, unit = split_quantity(text)
    if math.isinf(float(numeral)):
        return math.inf
    if unit or not float(numeral).is_integer():
        raise InputError("give a whole number")
    return int(Decimal(numeral)) if float(numeral) else 0


_REFERENCE_POWER = Parameter(
    name="reference_power",
    label="Reference power",
    meaning="The power that was sent, for a table of received powers, such as 15 dBm.",
    unit="W",
    limits=FIELDS["p_max_w"].limits,
)
# A gain comes from a table or from the cell, so it has no key.
_OF_SCENARIO = [parameter for key, parameter in FIELDS.items() if key != "gain"]
_OF_LEARNING, _OF_CELL = declared_in(LearningConstants, "learning"), declared_in(Cell, "cell")
PARAMETERS = {
    p.name: Key(**vars(p))
    for p in (USERS, *_OF_SCENARIO, _REFERENCE_POWER, *_OF_LEARNING, *_OF_CELL)
}
# Left unset, these two follow from the learning constants in force.
PARAMETERS |= {key: replace(PARAMETERS[key], default=None) for key in ("a", "v")}
# The argument of Scenario that a key becomes.
ARGUMENTS = {parameter.name: parameter.field for parameter in _OF_SCENARIO}
DEVICE_KEYS = tuple(parameter.name for parameter in _OF_SCENARIO if parameter.per_device)
LEARNING_KEYS = tuple(parameter.name for parameter in _OF_LEARNING)
CELL_KEYS = tuple(parameter.name for parameter in _OF_CELL)


def keys_under(section: str) -> tuple[str, ...]:
    """The keys that belong in a section of a scenario file; "" is the top."""
    return tuple(key for key, parameter in PARAMETERS.items() if parameter.section == section)


def find_parameter(key: str, *other_keys: str) -> Key:
    """The parameter called `key`. `other_keys` are what else a misspelt key may have meant."""
    name = key.replace("-", "_")
    if name in PARAMETERS:
        return PARAMETERS[name]
    if meant := [known for known in PARAMETERS if name.lower().startswith(f"{known}_")]:
        raise InputError(f"unknown key {quoted(key)}; did you mean {meant[0]!r}?")
    raise InputError(f"unknown key {quoted(key)}; {suggestion(key, [*PARAMETERS, *other_keys])}")
