"""`fl-alloc learn`: list the lessons, copy one out, and open it."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from fl_alloc.errors import InputError, import_extra
from fl_alloc.experiments.cli.options import note
from fl_alloc.experiments.display.tables import render_columns


def learn(
    lesson: Annotated[
        str | None,
        typer.Argument(
            metavar="[LESSON]", help="A name, a number, or all. Without one: list the lessons."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the copy goes.")] = Path(),
    open: Annotated[bool, typer.Option(help="Open the copy in marimo.")] = True,
    present: Annotated[
        bool, typer.Option("--present", help="Open it without the code, for a lecture.")
    ] = False,
    jupyter: Annotated[
        bool, typer.Option("--jupyter", help="Write a Jupyter notebook instead.")
    ] = False,
    html: Annotated[
        bool, typer.Option("--html", help="Write a page that needs only a browser instead.")
    ] = False,
    solutions: Annotated[
        bool, typer.Option("--solutions", help="Write the worked solutions instead.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier copy, and your work in it.")
    ] = False,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The port on 127.0.0.1; by default any.")
    ] = None,
    headless: Annotated[
        bool, typer.Option("--headless", help="Print the address, and start no browser.")
    ] = False,
) -> None:
    """Interactive lessons in convex optimization.

    A lesson is copied to your folder and opened from there. An earlier copy is kept.
    """
    from fl_alloc.experiments.lessons import catalogue

    if lesson is None:
        rows = zip(*catalogue.LESSONS, strict=True)
        print(render_columns(zip(("number", "lesson", "subject"), rows, strict=True)))
        note("Open one with: fl-alloc learn trade-off")
        return
    if jupyter + html + solutions > 1:
        raise InputError("each writes another kind of file; give --jupyter, --html or --solutions")
    chosen = catalogue.find_lessons(lesson)
    opens = open and not (jupyter or html or solutions) and len(chosen) == 1
    if opens:
        import_extra("marimo", "lessons")
    for entry in chosen:
        if jupyter or html:
            from fl_alloc.experiments.lessons.exports import as_html, as_jupyter

            export, ending = (as_html, "html") if html else (as_jupyter, "ipynb")
            content, name = export(entry), f"{entry.stem}.{ending}"
        elif solutions:
            content, name = entry.solutions.read_bytes(), f"{entry.stem}_solutions.py"
        else:
            content, name = entry.notebook.read_bytes(), entry.notebook.name
        target = out.expanduser() / name
        # A page holds nobody's work, and an old one must not pass for today's.
        if not catalogue.copy_out(content, target, overwrite or html):
            note(f"Keeping your {target}; --overwrite gives a fresh copy.")
        print(target, flush=True)
    if opens:
        editing = ["edit", "--skip-update-check", "--config", "runtime.auto_instantiate=true"]
        arguments = [*(["run"] if present else editing), "--host", "127.0.0.1"]
        if port is not None:
            arguments += ["--port", str(port)]
        if headless:
            arguments.append("--headless")
        catalogue.never_compile()
        _become(catalogue.marimo_command(*arguments, str(target.absolute())))


def _become(command: list[str]) -> None:
    """Hand the terminal to marimo, which asks on Ctrl-C whether to quit."""
    if sys.platform == "win32":
        raise typer.Exit(subprocess.call(command))
    os.execv(command[0], command)
