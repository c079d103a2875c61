"""`fl-alloc init`: files to start from."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import typer

from fl_alloc.experiments.cli.options import note
from fl_alloc.experiments.display.terminal import command_line
from fl_alloc.inputs.saving import write_template
from fl_alloc.inputs.spelling import printable
from fl_alloc.inputs.template import fedavg_files, template_files


class _Example(NamedTuple):
    """Its files' texts by name, and the command to run next; {} is the first file."""

    files: Callable[[], dict[str, str]]
    command: str


def _starter(name: str) -> dict[str, str]:
    return {name: (Path(__file__).parents[1] / "starters" / name).read_text(encoding="utf-8")}


_EXAMPLES = {
    "paper": _Example(template_files, "compare {}"),
    "fedavg": _Example(fedavg_files, "compare {}"),
    "problem": _Example(partial(_starter, "my_problem.py"), "verify --problem {}"),
    "model": _Example(partial(_starter, "my_model.py"), "compare --model {}:Mine"),
}


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Where to write; created if need be.")
    ] = Path(),
    example: Annotated[
        Literal["paper", "fedavg", "problem", "model"],
        typer.Option(help="A scenario of the paper or of FedAvg; or your own problem or model."),
    ] = "paper",
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files of the same names.")
    ] = False,
) -> None:
    """Write a commented scenario and a device table, or another example, to start from."""
    files, command = _EXAMPLES[example]
    paths = write_template(folder, files(), overwrite=overwrite)
    for path in paths:
        print(printable(str(path)))
    words = (word.format(paths[0]) for word in command.split())
    note(f"Edit {'them' if paths[1:] else 'it'}, then run: {command_line(['fl-alloc', *words])}")
