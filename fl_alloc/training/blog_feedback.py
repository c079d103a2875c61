"""BlogFeedback as it is distributed (K. Buza, 2014; UCI Machine Learning Repository)."""

import io
import re
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, TypeVar

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import InputError

File = TypeVar("File", str, Path)

COLUMNS = 281
_FILE_NAME = re.compile(r"blogData.*\.csv", re.IGNORECASE)
_FIRST_ROW = re.compile(rb"(\xef\xbb\xbf)?([-+.\deE]+,){%d}[-+.\deE]+\s*" % (COLUMNS - 1))


def is_blog_feedback(path: Path) -> bool:
    """Whether `path` is a zip, a folder, or one of the data set's own files."""
    if path.is_dir() or path.suffix.lower() == ".zip":
        return True
    if not _FILE_NAME.fullmatch(path.name):
        return False
    with path.open("rb") as file:
        return _FIRST_ROW.fullmatch(file.readline(100_000)) is not None


def read_blog_feedback(path: Path) -> Floats:
    """Every row, the target last. Files are joined in the order of their names."""
    if path.is_dir():
        files = [file for file in path.rglob("*") if _FILE_NAME.fullmatch(file.name)]
        parts = [_rows(file.open("rb"), str(file)) for file in _in_order(files, path)]
    elif path.suffix.lower() == ".zip":
        parts = _zipped(path)
    else:
        parts = [_rows(path.open("rb"), str(path))]
    return np.concatenate(parts)


def _zipped(path: Path) -> list[Floats]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [x for x in archive.namelist() if _FILE_NAME.fullmatch(PurePosixPath(x).name)]
            return [_rows(archive.open(x), f"{path}: {x}") for x in _in_order(names, path)]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unzipped ({error}); download it again") from None


def _in_order(files: list[File], path: Path) -> list[File]:
    by_name = {Path(file).name: file for file in files}
    if not files:
        raise InputError(
            f"{path} holds no blogData*.csv file of BlogFeedback; "
            "for data of your own, give the table itself (CSV, TSV or xlsx)"
        )
    if len(by_name) < len(files):
        raise InputError(f"{path} holds BlogFeedback's files more than once; point to one copy")
    return [by_name[name] for name in sorted(by_name)]


def _rows(file: IO[bytes], where: str) -> Floats:
    with io.TextIOWrapper(file, encoding="utf-8-sig") as text, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # an empty file, which is refused below
        try:
            rows = np.loadtxt(text, delimiter=",", ndmin=2)
            fault = "" if rows.shape[1] == COLUMNS else f"its rows do not have {COLUMNS} numbers"
        except ValueError as error:
            fault = str(error).split(";")[0].rstrip(".")
    if fault:
        raise InputError(f"{where} is not BlogFeedback as distributed ({fault}); download it again")
    return rows
