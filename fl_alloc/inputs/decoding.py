"""A file's bytes, and the text in them whatever the encoding."""

import codecs
from collections.abc import Callable
from pathlib import Path

from fl_alloc.errors import InputError
from fl_alloc.inputs.code_pages import code_page
from fl_alloc.inputs.spelling import counted

# UTF-32 comes first: its little-endian mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PIECE_BYTES = 2**16


def read_bytes(path: Path, most: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        if (size := path.stat().st_size) <= most:
            with path.open("rb") as file:
                # A pipe does not tell its size, and `read` sets aside all that it is asked for.
                pieces = [file.read(size)]
                while size <= most and (piece := file.read(_PIECE_BYTES)):
                    pieces.append(piece)
                    size += len(piece)
            if size <= most:
                return b"".join(pieces)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the name and the folder") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    raise InputError(
        f"{path} is larger than the limit of {most / 1e6:,.0f} MB; give a smaller file"
    )


def decode(
    content: bytes,
    source: str,
    encoding: str | None = None,
    known: Callable[[str], bool] = lambda name: False,
) -> tuple[str, str | None]:
    """The text with plain line ends, and how it was read if that had to be guessed.

    `known` recognises words that are expected in the text.
    """
    guess = None
    try:
        text = content.decode(encoding or _unicode_form(content))
    except LookupError:
        raise InputError(f"{source}: {encoding!r} is no encoding; try utf-8 or cp1252") from None
    except UnicodeError:
        if encoding or _unicode_form(content) != "utf-8":
            raise InputError(
                f"{source} is not valid {encoding or 'Unicode'} text; save it as UTF-8"
            ) from None
        text, guess = _guessed(content.removeprefix(codecs.BOM_UTF8), known)
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{source} is not a text file; save it as text in UTF-8")
    # A CRLF file that passed through a text-mode copy on Windows has a second CR.
    for end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(end, "\n")
    return text.replace("\ufeff", ""), guess


def _guessed(content: bytes, known: Callable[[str], bool]) -> tuple[str, str]:
    text = content.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - stray
    # Text in a code page forms valid UTF-8 only here and there, by chance.
    if sound > 2 * stray:
        return text, f"UTF-8 with {counted(stray, 'unreadable character')}"
    page = code_page(content, known)
    return content.decode(page, errors="replace"), page


def _unicode_form(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside every ASCII character.
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if abs(even - odd) > len(content[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
