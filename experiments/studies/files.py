"""Files in a results folder: one writer at a time, whole or not at all, with a format version."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fl_alloc.atomic import write_bytes
from fl_alloc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# The latest of each kind that this release reads. A sweep's format 2 adds a user's problem,
# parameters and quantities, and devices that sit out. Format 3 adds the column `proof`.
FORMATS = {"sweep": 3, "reproduction": 1}
RESULTS = "results.parquet"
REPRODUCTION = "reproduction"
_KEY = b"fl_alloc"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, which the system frees if we die, and explain any failed write."""
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock", timeout=0):
            yield
    except Timeout:
        raise InputError(
            f"another run is working in {folder}; wait for it, or use another folder"
        ) from None
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(f"a file is in the way of {error.filename}; name a folder") from None
    except (OSError, sqlite3.OperationalError) as error:
        raise InputError(
            f"cannot write in {folder}: {getattr(error, 'strerror', None) or error}. Free some "
            "space or mend the permissions, then run the same command: finished rows are kept"
        ) from error


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(
            f"{folder / taken[0]} exists and is not from this study; use another folder, or "
            "--overwrite to replace it"
        )


class HeldOpenError(InputError):
    """Some outputs could not be replaced. `made` is the result, which can still be printed."""

    def __init__(self, paths: list[Path], made: Any) -> None:
        them = "it" if len(paths) == 1 else "them"
        super().__init__(
            f"cannot replace {', '.join(map(str, paths))}, now out of date. If another program, "
            f"such as Excel, has {them} open, close {them} and run the same command: the rows and "
            "the other files are saved"
        )
        self.made = made


class Outputs:
    """Writes each file that it can. On Windows, one that a program holds open cannot be."""

    def __init__(self) -> None:
        self._held: list[Path] = []

    def write(self, path: Path, content: str | bytes) -> None:
        if isinstance(content, str):
            content = (content.rstrip("\n") + "\n").encode()
        try:
            write_bytes(path, content)
        except PermissionError:
            if not path.exists():
                raise
            self._held.append(path)

    def check(self, made: object) -> None:
        if self._held:
            raise HeldOpenError(self._held, made)


def header(kind: str, content: dict[str, Any], format: int = 1) -> str:
    return json.dumps({"format": format, "kind": kind, **content})


def parse_header(text: str | bytes, path: Path) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(text)
        latest = FORMATS.get(content.get("kind", ""), 1)
        newer = content["format"] > latest
    except (ValueError, KeyError, TypeError, AttributeError):
        raise damaged(path) from None
    if newer:
        raise InputError(
            f"{path} has format {content['format']}, and this release reads up to format "
            f"{latest}; upgrade fl-alloc to open it"
        )
    return content


def as_metadata(text: str) -> dict[bytes, bytes]:
    return {_KEY: text.encode()}


def read_header(path: Path) -> dict[str, Any]:
    """The header inside a Parquet file, which thus needs no other file to be understood."""
    import pyarrow.parquet as pq

    with reading(path), path.open("rb") as file:
        text = (pq.read_schema(file).metadata or {}).get(_KEY, b"")
    return parse_header(text, path)


def holds_reproduction(folder: Path) -> bool:
    return read_header(folder / RESULTS).get("kind") == REPRODUCTION


def read_frame(path: Path) -> "pd.DataFrame":
    import pyarrow.parquet as pq

    with reading(path), path.open("rb") as file:
        table = pq.ParquetFile(file, page_checksum_verification=True).read()
        frame: pd.DataFrame = table.to_pandas()
    return frame


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the ways in which a stored file can be broken into one message."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist; name a folder that a study wrote") from None
    except PermissionError:
        raise InputError(f"{path} cannot be read; check its permissions") from None
    except (OSError, ValueError, KeyError) as error:
        raise damaged(path) from error


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged, or was not written by fl-alloc; move it away, or use another folder"
    )
