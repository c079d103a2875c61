"""Wording for messages: names that are almost right, counts, and lists too long to quote."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches

# Control codes, marks that reorder text, and the stand-ins for undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text on one line, with whatever a terminal would act on written as an escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def normalised(header: str) -> str:
    """`path_loss_db` from "Path loss (dB)"."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")


def squashed(name: str) -> str:
    """The letters and digits of a name, in lower case."""
    return re.sub(r"[\W_]", "", name.casefold())


def closest(name: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    spellings = {squashed(candidate): candidate for candidate in known}
    matches = get_close_matches(squashed(name)[:100], spellings, n=1, cutoff=cutoff)
    return spellings[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The likely meaning of an unknown name, or else the choices."""
    choices = list(known)
    match = closest(name, choices)
    return f"did you mean {match!r}?" if match else f"choose from {listed(choices, 40)}"


def quoted(value: object) -> str:
    """A value on one short line, with control characters made visible."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:50]}...{text[-1]}"


def counted(count: int, noun: str) -> str:
    """Such as "1 drop" or "2,000 drops"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(texts: Sequence[str], most: int, separator: str = ", ") -> str:
    """Such as "a, b and 7 more"."""
    shown = separator.join(texts[:most])
    return f"{shown} and {len(texts) - most:,} more" if len(texts) > most else shown


def listed(names: Iterable[str], most: int = 12) -> str:
    shown = [name if re.fullmatch(r"[^\W\d][\w-]{0,58}", name) else quoted(name) for name in names]
    return first_few(shown, most)


def listed_rows(rows: Collection[int], most: int = 5, noun: str = "row") -> str:
    noun = f"{noun}s" if len(rows) > 1 else noun
    return f"{noun} {first_few(list(map(str, rows)), most)}"
