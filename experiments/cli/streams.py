"""Standard output holds the result alone; everything else goes to standard error."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from fl_alloc.inputs.spelling import printable


def note(text: str) -> None:
    """Say something on standard error, as plain text."""
    # A remark that cannot be shown is no reason to lose the result.
    with suppress(OSError):
        print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Divert what a user's code prints, from Python, a C library or a child process."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_below_python()
        os.dup2(saved, 1)
        os.close(saved)


def _flush_below_python() -> None:
    """Buffered text would otherwise come out later, in the middle of the result."""
    import ctypes

    with suppress(OSError, ValueError):
        if sys.__stdout__ is not None:
            sys.__stdout__.flush()
    with suppress(OSError, AttributeError):
        (ctypes.CDLL("ucrtbase") if os.name == "nt" else ctypes.CDLL(None)).fflush(None)


def tolerate_any_encoding() -> None:
    """Write UTF-8 to a file or a pipe, and to a terminal the escape of a letter that it lacks.

    Windows would give a redirected stream its legacy code page. A closed stream is ignored.
    """
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def discard_unwritten() -> None:
    """Drop what a closed pipe or a full disk refused, or Python tries again, noisily, at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
