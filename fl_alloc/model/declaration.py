"""How a parameter is declared: once, as a field of the class that holds its value."""

import dataclasses
from enum import Enum, auto
from typing import Any

Span = tuple[float, float]


class Neutral(Enum):
    """When a parameter leaves the paper's model as it is, if that is not at one stated number."""

    # At its default. A declaration that says nothing gets this, so it is never ignored.
    AT_DEFAULT = auto()
    # The paper has the parameter, but with one value for all devices.
    WHEN_UNIFORM = auto()
    # The paper has the parameter, or it belongs to one scheme or one objective.
    ALWAYS = auto()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameter:
    """All that the toolkit knows of one quantity, apart from its mathematics.

    `name` is its key in files, flags and sweeps, and `field` its attribute in Python; `label`
    names it on an axis. Numbers are in `unit`. The `limits` are far wider than anything physical:
    beyond them, products of the inputs leave double precision.
    """

    name: str = ""
    field: str = ""
    label: str
    meaning: str
    unit: str = ""
    default: float | None = None
    limits: Span = (1e-30, 1e30)
    whole: bool = False
    # The words that it can be, if it is no number.
    choices: tuple[str, ...] = ()
    per_device: bool = False
    # The value at which it drops out of the model, such as 0 for a cost or 1 for an efficiency.
    # At any other, only the code that `coverage.py` lists for it accepts the scenario.
    neutral: float | Neutral = Neutral.AT_DEFAULT
    # The field that it may not exceed. `stress` is then a share of that.
    at_most: str = ""
    # Its section in a scenario file.
    section: str = ""
    # Unless it is set, a scenario file or a flag derives it from other keys.
    derived: bool = False
    # The range that `fl-alloc stress` draws it from, evenly in the logarithm.
    stress: Span | None = None
    # How many decades `verify` varies it by: for all devices together, and for each by itself.
    spread: Span | None = None

    @property
    def extension(self) -> bool:
        """Whether it can take a scenario beyond the paper's model."""
        return self.neutral is not Neutral.ALWAYS

    @property
    def in_the_paper(self) -> bool:
        return self.neutral in (Neutral.ALWAYS, Neutral.WHEN_UNIFORM)


def declare(label: str, meaning: str, **details: Any) -> Any:
    """A dataclass field that is a `Parameter`. Its key is the field's name, unless one is given."""
    parameter = Parameter(label=label, meaning=meaning, **details)
    return dataclasses.field(default=parameter.default, metadata={Parameter: parameter})


def declared_in(holder: Any, section: str = "") -> tuple[Parameter, ...]:
    """A dataclass's parameters, in the order of its fields."""
    pairs = ((field.name, field.metadata[Parameter]) for field in dataclasses.fields(holder))
    return tuple(
        dataclasses.replace(p, name=p.name or field, field=field, section=p.section or section)
        for field, p in pairs
    )
