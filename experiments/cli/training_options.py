"""The flags that `train` and `calibrate` share: the data, its partition and the method."""

import functools
import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import typer

from fl_alloc.baselines.catalogue import SCHEMES
from fl_alloc.errors import UnsupportedError
from fl_alloc.experiments.cli.options import split_list, with_scenario
from fl_alloc.experiments.display.training import unsupported_record
from fl_alloc.inputs import Settings
from fl_alloc.inputs.parameters import LEARNING_KEYS
from fl_alloc.inputs.spelling import printable
from fl_alloc.model.coverage import TRAINING
from fl_alloc.model.scenario import Scenario
from fl_alloc.training import Federation, Method, load_dataset
from fl_alloc.training.losses import LOSSES
from fl_alloc.training.partitions import PARTITIONS

METHOD_KEYS = ("xi", "delta", "eps0")


FormatOption = Annotated[Literal["table", "json"], typer.Option(help="JSON keeps every digit.")]
SchemeOption = Annotated[
    str, typer.Option(metavar="NAME", help=f"Plan with {', '.join(SCHEMES)} or file.py:function.")
]


class Task(NamedTuple):
    """What to train, and the scenario to plan it in. `flags` would ask for the same again."""

    scenario: Scenario
    federation: Federation
    method: Method
    given: frozenset[str]
    flags: tuple[str, ...]


def _valued(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


def _task(
    settings: Settings,
    data: Annotated[
        Path | None,
        _valued("PATH", "BlogFeedback, or your table, arrays or LIBSVM file. Default: digits."),
    ] = None,
    target: Annotated[
        str | None,
        _valued("COLUMN", "What to predict. Default: label, target, class or y; else the last."),
    ] = None,
    ignore: Annotated[
        list[str] | None, _valued("A,B", "Columns of your table to leave out. Repeatable.")
    ] = None,
    log_target: Annotated[
        bool | None, typer.Option(help="Predict ln(1 + target). Default: for BlogFeedback only.")
    ] = None,
    scale: Annotated[
        bool, typer.Option(help="Standardise the columns and bring rows to unit length.")
    ] = True,
    partition: Annotated[
        str, typer.Option(metavar="|".join(PARTITIONS), help="How the rows are dealt.")
    ] = "iid",
    loss: Annotated[
        str | None, _valued("|".join(LOSSES), "Default: logistic for two classes, else linear.")
    ] = None,
    ridge: Annotated[
        float | None, _valued("X", "Weight of |w|^2 / 2. Default: 0.1, and 0 for cauchy.")
    ] = None,
    batch_size: Annotated[
        int | None, _valued("N", "Rows in a local step (SGD). Default: all of a device's.")
    ] = None,
    halve_xi: Annotated[
        bool, typer.Option("--halve-xi", help="Start xi at 1; halve it if the loss does not fall.")
    ] = False,
    max_rounds: Annotated[
        int, typer.Option(metavar="N", help="Give up after this many rounds.")
    ] = Method().max_rounds,
) -> Task:
    given = settings.given
    # Before the scenario is built, which would ask for the other count to no purpose.
    if counts := [key for key in ("rounds", "local_steps") if key in given]:
        raise UnsupportedError(
            f"{TRAINING.who} does not cover {', '.join(counts)}; leave the counts out, or "
            "price them with fl-alloc solve"
        )
    chosen = {key: settings.value(key) for key in METHOD_KEYS if key in given}
    method = Method(**chosen, batch_size=batch_size, halve_xi=halve_xi, max_rounds=max_rounds)
    # The data's constants replace these below; the default L and gamma must not veto xi or delta.
    settings = settings.without(*LEARNING_KEYS)
    cell = settings.scenario()
    TRAINING.check(cell)
    columns_given = {key for key in ("samples", "model_size") if settings.to_dict()[key] is None}
    given |= columns_given
    has_samples = "samples" in given

    columns = [name for text in ignore or () for name in split_list(text)]
    dataset = load_dataset(data, target=target, ignore=columns, log_target=log_target, scale=scale)
    federation = Federation(
        dataset,
        cell.users,
        cell.samples if has_samples else None,
        partition=partition,
        loss=loss,
        ridge=ridge,
        seed=cell.seed,
    )
    found = {"model_size": float(federation.model_size_bit)}
    if not given >= {"a", "v"}:
        found["a"], found["v"] = method.bounds(federation)
    if not has_samples:
        found["samples"] = int(federation.samples[0])
    scenario = settings.updated(**{k: x for k, x in found.items() if k not in given}).scenario()
    notes = list(scenario.notes)
    if unused := sorted(given & {"L", "gamma"}):
        notes.append(f"not used, as L and gamma are computed from the data: {', '.join(unused)}")
    if np.any(scenario.model_size_bit != federation.model_size_bit):
        size = "size" if "model_size" in columns_given else f"{scenario.model_size_bit:,.0f} bit"
        notes.append(
            f"an upload is charged as the {size} that model_size sets; "
            f"this data's gradient and update take {federation.model_size_bit:,.0f} bit"
        )
    scenario = scenario.replace(notes=[*notes, *dataset.notes])
    return Task(scenario, federation, method, given, ())


def with_task(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the parameter `task` by the scenario's flags and those of `_task`."""
    shared = inspect.signature(_task).parameters
    own = [p for name, p in inspect.signature(command).parameters.items() if name != "task"]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        values = {name: arguments.pop(name) for name in shared}
        changed = {k: x for k, x in values.items() if k != "settings" and x != shared[k].default}
        try:
            command(task=_task(**values)._replace(flags=tuple(_words(changed))), **arguments)
        except UnsupportedError as error:
            if arguments["format"] == "json":
                print(json.dumps(unsupported_record(str(error))))
            raise

    run.__signature__ = inspect.Signature([*shared.values(), *own])  # type: ignore[attr-defined]
    return with_scenario(run)


def _words(values: Mapping[str, Any]) -> Iterator[str]:
    for key, value in values.items():
        flag = key.replace("_", "-")
        if isinstance(value, bool):
            yield f"--{flag}" if value else f"--no-{flag}"
            continue
        for entry in value if isinstance(value, list) else [value]:
            # The reader takes escapes for a header's control codes, and any shell passes those.
            is_header = key in ("target", "ignore")
            yield from (f"--{flag}", printable(str(entry)) if is_header else str(entry))
