"""Progress with the time left, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic

from fl_alloc.inputs.spelling import printable

LOG_INTERVAL_S = 15.0


@contextmanager
def progress_bar(total: int, description: str, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Yields `advance(steps)`. `done` counts the steps that an earlier run finished.

    A terminal gets a bar that disappears at the end; a log file gets a line now and then.
    """
    label = printable(description)
    if not sys.stderr.isatty():
        yield _logger(total, label, done)
        return

    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        "left",
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda steps: bar.advance(task, steps)


def _logger(total: int, label: str, before: int) -> Callable[[int], None]:
    start = last = monotonic()
    done = before

    def advance(steps: int) -> None:
        nonlocal done, last
        done += steps
        now = monotonic()
        if now - last >= LOG_INTERVAL_S and before < done < total:
            last = now
            left = timedelta(seconds=round((now - start) * (total - done) / (done - before)))
            with suppress(OSError):
                print(f"{label}: {done}/{total}, {left} left", file=sys.stderr, flush=True)

    return advance
