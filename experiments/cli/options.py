"""The argument and flags that commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer
from typer.models import OptionInfo

from fl_alloc.errors import InputError
from fl_alloc.experiments.cli.streams import note, prints_to_stderr
from fl_alloc.inputs import Settings, load_settings
from fl_alloc.inputs.parameters import PARAMETERS, Key
from fl_alloc.inputs.spelling import quoted
from fl_alloc.model.objectives import OBJECTIVES
from fl_alloc.model.scenario import Scenario

if TYPE_CHECKING:
    from fl_alloc.baselines.modeling import Model
    from fl_alloc.experiments.problems.files import ProblemFile

__all__ = [
    "AnyFormat",
    "ModelOption",
    "NodesOption",
    "ObjectiveChoice",
    "ObjectiveOption",
    "ProblemOption",
    "SetOption",
    "note",
    "noted_model",
    "noted_scenario",
    "prints_to_stderr",
    "problem_file",
    "split_list",
    "split_pairs",
    "with_scenario",
]

_FILE_HELP = "A scenario file (TOML) or a device table. Without one: the paper's setting."
_DEVICES_HELP = (
    "A device table (text, xlsx, .mat, .npy or .npz) in place of the scenario's devices."
)


# What Typer offers as a flag's choices. The value arrives as plain text.
AnyFormat = Literal["table", "json", "csv", "markdown", "latex"]
if TYPE_CHECKING:
    ObjectiveChoice = str
else:
    ObjectiveChoice = Literal[tuple(OBJECTIVES)]
ObjectiveOption = Annotated[ObjectiveChoice, typer.Option(help="What to minimise.")]
ModelOption = Annotated[
    str | None, typer.Option(metavar="FILE.py:CLASS", help="A model of your own, in place of ours.")
]
ProblemOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE.py", help="A problem of your own: a file with draw and problem."),
]
NodesOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The limit of a search over subsets, with integers or without convexity.  "
        "[default: 10000, or 2000 for verify]",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A parameter of your problem or model. Repeatable."
    ),
]


def split_pairs(flags: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """The keys and values of a flag that is repeated, as KEY=VALUE."""
    example, verb = ("users=12", "set") if flag == "--set" else ("p_max=10dBm,20dBm", "varied")
    pairs = {}
    for text in flags or ():
        key, sign, value = (part.strip() for part in text.partition("="))
        if not sign:
            raise InputError(f"{flag} is {quoted(text)}; write it as {example}")
        if key in pairs:
            raise InputError(f"{key} is {verb} twice; give it in one {flag}")
        pairs[key] = value
    return pairs


def problem_file(path: Path, settings: Settings) -> "ProblemFile":
    from fl_alloc.experiments.problems.files import load_problem

    file = load_problem(path)
    file.problem.parameters.refuse_scenario(settings.given)
    return file


def noted_model(
    spec: str | None, flags: list[str] | None, settings: Settings
) -> tuple["type[Model] | None", dict[str, Any]]:
    """The user's model and the values of --set, after saying where a shared name's value went."""
    from fl_alloc.experiments.schemes import resolve_model
    from fl_alloc.experiments.schemes.own_parameters import namesake_notes, of_model

    with prints_to_stderr():
        model, given = resolve_model(spec), split_pairs(flags)
    parameters = of_model(model).changed(given)
    for line in namesake_notes(of_model(model), given, settings.given):
        note(line)
    return model, parameters


def split_list(text: str) -> list[str]:
    """The entries of a comma-separated flag."""
    return [entry for part in text.split(",") if (entry := part.strip())]


def noted_scenario(settings: Settings) -> Scenario:
    """The scenario, after saying on standard error how it was filled in."""
    scenario = settings.scenario()
    for line in scenario.notes:
        note(line)
    return scenario


def with_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the parameter `settings` by the SCENARIO argument and a flag for each parameter.

    A flag that the command declares itself, such as its own `--seed`, is left to it.
    """
    declared = inspect.signature(command, eval_str=True).parameters
    own = [p.replace(kind=p.KEYWORD_ONLY) for name, p in declared.items() if name != "settings"]
    taken = {flag for parameter in own for flag in _flags(parameter)}
    helps = {"devices": _DEVICES_HELP} | {key: _help(entry) for key, entry in PARAMETERS.items()}
    names = {key: f"setting_{k}" for k, key in enumerate(helps) if _flag(key) not in taken}

    @functools.wraps(command)
    def run(scenario_file: Path | None = None, **arguments: Any) -> None:
        values = {key: arguments.pop(name, None) for key, name in names.items()}
        overrides = {key: value for key, value in values.items() if value is not None}
        command(settings=load_settings(scenario_file, **overrides), **arguments)

    argument = typer.Argument(metavar="SCENARIO", help=_FILE_HELP, show_default=False)
    parameters = [_optional("scenario_file", Annotated[Path | None, argument]), *own]
    for key, name in names.items():
        metavar = "FILE" if key == "devices" else "VALUE"
        option = typer.Option(_flag(key), metavar=metavar, help=helps[key], show_default=False)
        parameters.append(_optional(name, Annotated[str | None, option]))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _help(parameter: Key) -> str:
    """With the default, which also shows how to write the unit."""
    if parameter.default is None or parameter.derived:
        return parameter.meaning
    return f"{parameter.meaning}  [default: {parameter.text(parameter.default)}]"


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _flags(parameter: inspect.Parameter) -> list[str]:
    """The flags under which Typer will offer a command's own parameter."""
    for option in (*get_args(parameter.annotation), parameter.default):
        if isinstance(option, OptionInfo):
            # Inside Annotated, the first flag is held in the place of the default.
            given = (option.default, *(option.param_decls or ()))
            if flags := [text for text in given if isinstance(text, str) and text[:2] == "--"]:
                return flags
    return [_flag(parameter.name)]


def _optional(name: str, kind: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
