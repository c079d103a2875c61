"""The parameters of a user's own: the keywords of a problem's `draw`, or a model's numbers."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeVar

from fl_alloc.errors import InputError
from fl_alloc.inputs.parameters import PARAMETERS
from fl_alloc.inputs.spelling import quoted, suggestion

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# Before a name, these say whose it is, where both the scenario and a model have it.
MODELS, SCENARIOS = "model.", "scenario."
AnyModel = TypeVar("AnyModel", bound=type)


class OwnParameters(NamedTuple):
    """`owner` is "draw", a model's name, or empty if there is neither."""

    owner: str = ""
    defaults: Mapping[str, Any] = {}

    @property
    def of_problem(self) -> bool:
        return self.owner == "draw"

    def find(self, key: str) -> str | None:
        name = str(key).strip().removeprefix(MODELS).replace("-", "_")
        return name if name in self.defaults else None

    def named(self, key: str) -> str:
        if name := self.find(key):
            return name
        if not self.owner:
            cure = "only a --problem or a --model has parameters of its own"
        elif self.defaults:
            cure = suggestion(str(key), self.defaults)
        elif self.of_problem:
            cure = "give draw a keyword with a default, as in draw(rng, users=9)"
        else:
            cure = "give the class a number, as in efficiency = 0.5"
        if (flag := str(key).replace("-", "_")) in PARAMETERS and not self.of_problem:
            cure = f"for the scenario's, write --{flag.replace('_', '-')} VALUE"
        raise InputError(
            f"{self.owner or 'the scenario'} has no own parameter {quoted(key)}; {cure}"
        )

    def refuse_scenario(self, given: Collection[str]) -> None:
        """A problem draws its own instances, and takes only the seed from the settings."""
        if idle := sorted(set(given) - {"seed"}):
            name, flags = idle[0], ", ".join(key.replace("_", "-") for key in idle)
            cure = f"; draw's {name} is set with --set {name}=VALUE" if self.find(name) else ""
            raise InputError(f"--problem draws its own instances; leave out {flags}{cure}")

    def changed(self, given: Mapping[str, Any] | None) -> dict[str, Any]:
        """The given values that differ from the defaults, each in the type of its default."""
        if not isinstance(given, Mapping | None):
            raise InputError('parameters must be a dictionary, as in {"users": 12}')
        named = {self.named(key): value for key, value in (given or {}).items()}
        if len(named) < len(given or {}):
            raise InputError("a parameter is set twice; give it one value")
        values = {name: self.typed(name, value) for name, value in named.items()}
        return {name: x for name, x in values.items() if repr(x) != repr(self.defaults[name])}

    def typed(self, name: str, value: Any) -> Any:
        default, text = self.defaults[name], str(value).strip()
        said = f"{name} is {quoted(value)}"
        if isinstance(default, str):
            return value if isinstance(value, str) else text
        if isinstance(default, bool):
            if text.lower() not in _TRUTHS:
                raise InputError(f"{said}; give true or false")
            return _TRUTHS[text.lower()]
        number = math.nan
        with suppress(ValueError):
            number = float(text)
        if math.isnan(number):
            raise InputError(
                f"{said}; give a plain number without a unit, as {self.owner} takes it"
            )
        is_written_whole = text.lstrip("+-").isdecimal()
        if not isinstance(default, Real):
            return int(text) if is_written_whole else number
        if not isinstance(default, Integral):
            return number
        if not number.is_integer():
            raise InputError(
                f"{said}, and its default, {default}, makes it a whole number; for fractions, "
                f"write that default as {default}.0"
            )
        return int(text) if is_written_whole else int(number)


def of_draw(draw: Callable[..., Any]) -> OwnParameters:
    keywords = list(inspect.signature(draw).parameters.values())[1:]
    named = (x for x in keywords if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY))
    return OwnParameters(
        "draw", {x.name: None if x.default is x.empty else x.default for x in named}
    )


def of_model(model: type | None) -> OwnParameters:
    if model is None:
        return OwnParameters()
    numbers = inspect.getmembers(model, lambda member: isinstance(member, Real))
    return OwnParameters(model.__name__, {k: x for k, x in numbers if not k.startswith("_")})


def with_parameters(model: AnyModel, values: Mapping[str, Any]) -> AnyModel:
    """A subclass, so that the user's own class stays as it is."""
    if not values:
        return model
    made: Any = type(model.__name__, (model,), {**values, "__module__": model.__module__})
    return made  # type: ignore[no-any-return]


def namesake_notes(
    own: OwnParameters, given: Mapping[str, Any], settings: frozenset[str]
) -> list[str]:
    """Where a value went, if both the scenario and the model have a parameter of its name."""
    notes = []
    for name in sorted(own.defaults.keys() & PARAMETERS.keys()):
        flag = name.replace("_", "-")
        if name in settings and not any(own.find(key) == name for key in given):
            notes.append(f"the scenario's {name} is set; for {own.owner}'s, use --set {name}=VALUE")
        elif name in given and name not in settings:
            notes.append(f"{own.owner}'s {name} is set; for the scenario's, use --{flag} VALUE")
    return notes
