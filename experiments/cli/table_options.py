"""The flags that `compare`, `frontier` and the study commands share."""

import re
from typing import Annotated

import typer

from fl_alloc.baselines.catalogue import DEFAULT, DEFAULT_SCHEMES, SCHEMES, default_schemes
from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import quoted

USUAL_SCHEMES = ",".join(DEFAULT_SCHEMES)
SCHEMES_HELP = (
    f"Any of {', '.join(SCHEMES)}, file.py:function; or default, or all. Where devices may sit "
    f"out, the default is {','.join(default_schemes(True))}. With --problem: optimal and the "
    "file's functions, by default all."
)
SchemesOption = Annotated[str, typer.Option(metavar="A,B", help=SCHEMES_HELP)]
SchemeOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Add a scheme, such as your file.py:function. Repeatable."),
]
LabelOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=TEXT",
        help="Show a scheme, a quantity, or the objective (value) by this name; $...$ is "
        "mathematics. Repeatable.",
    ),
]
LongOption = Annotated[
    bool, typer.Option("--long", help="Print LaTeX in the long form of the terminal's table.")
]
TimeoutOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Fail a call of a scheme that takes longer, as in 10s."),
]


def split_schemes(text: str) -> list[str]:
    """At the commas, except those between a scheme's own arguments."""
    if text is USUAL_SCHEMES:  # the flag's default, and not the same list as typed
        return [DEFAULT]
    entries = re.findall(r"(?:\((?:[^()]|\([^()]*\))*\)|[^,])+", text)
    return [entry.strip() for entry in entries if entry.strip()]


def split_labels(flags: list[str] | None) -> dict[str, str]:
    labels = {}
    for flag in flags or ():
        # The name may have arguments, as in mine(rho=0.5)=Proposed.
        if not (parts := re.fullmatch(r"((?:\([^()]*\)|[^=(])+)=(.*)", flag, re.DOTALL)):
            raise InputError(f'--label is {quoted(flag)}; write it as "optimal=Proposed"')
        labels[parts[1].strip()] = parts[2]
    return labels
