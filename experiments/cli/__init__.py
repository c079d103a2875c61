"""The `fl-alloc` program. Each command is a function named like its module in this package."""

import importlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from fl_alloc import __version__
from fl_alloc.errors import InfeasibleError, InputError, SolverError, UnsupportedError
from fl_alloc.experiments.cli.streams import discard_unwritten, note, tolerate_any_encoding
from fl_alloc.interrupts import interruptible
from fl_alloc.jit.compilation import on_first_compile

__all__ = ["main"]

COMMANDS = (
    "solve",
    "compare",
    "frontier",
    "init",
    "verify",
    "sweep",
    "report",
    "reproduce",
    "train",
    "calibrate",
    "bench",
    "stress",
    "learn",
)
FAILED, BAD_INPUT, INFEASIBLE = 1, 2, 3
EXIT_CODES = {"failed": FAILED, "unsupported": BAD_INPUT, "infeasible": INFEASIBLE}
# What a shell reports for a program that SIGINT or SIGPIPE ended.
INTERRUPTED, PIPE_CLOSED = 130, 141

# Plain help text: markup would swallow words in brackets, such as [columns].
_PLAIN: dict[str, Any] = {
    "add_completion": False,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
}


class _Commands(Mapping[str, Any]):
    """Imports a command's module only when that command is asked for."""

    def __getitem__(self, name: str) -> Any:
        if name not in COMMANDS:
            raise KeyError(name)
        single = typer.Typer(**_PLAIN)
        single.command(name)(getattr(importlib.import_module(f"{__name__}.{name}"), name))
        return typer.main.get_command(single)

    def __iter__(self) -> Iterator[str]:
        return iter(COMMANDS)

    def __len__(self) -> int:
        return len(COMMANDS)


class _Program(TyperGroup):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.commands = _Commands()  # type: ignore[assignment]

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # Typer would make this exit code 1, which here means that a solver failed.
            raise typer.Exit(PIPE_CLOSED) from None


app = typer.Typer(
    cls=_Program,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    **_PLAIN,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fl-alloc {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Energy-optimal resource allocation for federated learning over a wireless uplink.

    Start with `fl-alloc compare`. `fl-alloc COMMAND --help` lists a command's flags.
    """
    _announce_compiling()


@cache
def _announce_compiling() -> None:
    on_first_compile(
        lambda: note("Compiling a solver for this job. Later runs reuse the machine code.")
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the program and return its exit code. Only a bug in it gives a traceback."""
    tolerate_any_encoding()
    try:
        code = _run(arguments)
        # Left to the interpreter's exit, a failure to write would go unhandled.
        sys.stdout.flush()
    except BrokenPipeError:
        code = PIPE_CLOSED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else "cannot write the output: "
        code = _report(f"error: {place}{error.strerror or error}", BAD_INPUT)
    discard_unwritten()
    return code


def _run(arguments: Sequence[str] | None) -> int:
    try:
        with interruptible():
            app(arguments, prog_name="fl-alloc")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except UnsupportedError as error:
        return _report(f"unsupported: {error}", BAD_INPUT)
    except InputError as error:
        return _report(f"error: {error}", BAD_INPUT)
    except SolverError as error:
        return _report(f"failed: {error}", FAILED)
    except InfeasibleError as answer:
        return _report(f"infeasible: {answer}", INFEASIBLE)
    except MemoryError:
        return _report("failed: out of memory; use fewer devices or drops", FAILED)
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def _report(message: str, code: int) -> int:
    note(message)
    return code
