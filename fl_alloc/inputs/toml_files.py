"""The one reader of TOML files."""

import logging
import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from fl_alloc.errors import InputError
from fl_alloc.inputs.decoding import decode, read_bytes
from fl_alloc.inputs.spelling import quoted

MAX_BYTES = 1_000_000


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """The contents of a TOML file in any usual encoding."""
    text, guess = decode(read_bytes(Path(path), MAX_BYTES), str(path))
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_cure(text, str(error))}") from None
    # A wrong guess does no harm in a comment.
    if guess and not repr(content).isascii():
        logging.getLogger("fl_alloc").warning(
            "%s is not UTF-8 and was read as %s; if a name looks wrong, save it as UTF-8",
            path,
            guess,
        )
    return content


def _cure(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if "overwrite" in complaint or "twice" in complaint:
        cure = "give each key and section once"
    elif re.search("[“”‘’„]", line):
        cure = 'use straight quotes (")'
    elif "\\" in line:
        cure = "write paths with / or in single quotes"
    elif re.search("[\u00a0\u200b\u202f]", line):
        cure = "retype the line, which holds an unusual space"
    else:
        cure = 'write key = value, with quotes around text and units, as in deadline = "150 s"'
    return f". The line reads {quoted(line.strip())}; {cure}"
