"""The checks and solvers that a user names."""

from collections.abc import Callable, Iterable, Sequence

from fl_alloc.errors import InputError

Names = str | Iterable[str] | None


def chosen(given: Names, usual: Sequence[str], kind: str, find: Callable[[str], str]) -> list[str]:
    """The names that the user gave, each once, or else the usual ones."""
    if given is None:
        given = usual
    elif isinstance(given, str):
        given = [given]
    names = list(dict.fromkeys(map(find, given)))
    if not names:
        raise InputError(f"no {kind} is named; give some, such as {', '.join(usual[:2])}")
    return names
