"""What kind of file a table came in, going by its content."""

import io
import re
import zipfile
from contextlib import suppress
from pathlib import PurePath
from typing import Literal

from fl_alloc.errors import InputError
from fl_alloc.model.parameters import MAX_DEVICES

Format = Literal["text", "xlsx", "npy", "npz", "mat"]

_UNREAD_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "compressed",
    rb"PAR1": "a Parquet file",
    rb"ARROW1|FEA1": "a Feather file",
    rb"%PDF": "a PDF document",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file (save it with -v7)",
    rb"\x89HDF": "an HDF5 file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"SQLite format": "an SQLite database",
    rb"\x89PNG|\xff\xd8\xff": "an image",
    rb"\x00\x00\x08[\x01\x03]": "an IDX file, as of MNIST",
}
# A label, and then index:value for each feature that is not zero.
LIBSVM_LABEL, LIBSVM_FEATURE = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?", r"[ \t]+(?:\d+|qid):[-+.\deE]+"
_UNREAD_TEXT = {
    r"""\s*(\{\s*["'}]|\[\s*[\[{"]|\[[-+\d\s.,eE]*(\]\s*)?\Z)""": "JSON",
    r"\s*<(\?xml|!(?i:doctype)|(?i:html|table))": "XML or HTML",
    r"---\n\s*(- )?\w+:|%YAML": "YAML",
    r"(%.*\n|\n)*(?i:@relation)\s": "an ARFF file",
    r"# Created by Octave": "an Octave text file (save it with -v7)",
    rf"{LIBSVM_LABEL}({LIBSVM_FEATURE}){{3,}}\s": "LIBSVM data",
}
_UNREAD_SUFFIXES = {".yaml": "YAML", ".yml": "YAML"}
_UNREAD_MEMBERS = {
    "content.xml": "an OpenDocument file",
    "data.pkl": "a PyTorch file",
    "workbook.bin": "a binary (xlsb) workbook",
    "document.xml": "a Word document",
}


def format_of(content: bytes, source: str) -> Format:
    """Raises InputError for a binary format that is not read."""
    for mark, kind in _UNREAD_BINARY.items():
        if re.match(mark, content):
            raise _unread(source, kind)
    suffix = PurePath(source).suffix.lower()
    if content.startswith(b"\x93NUMPY"):
        return "npy"
    # Version 4 has no mark, and save -ascii writes text under the same suffix.
    if content.startswith(b"MATLAB 5") or (suffix == ".mat" and b"\0" in content[:4]):
        return "mat"
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "text"
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
        if all(name.endswith(".npy") for name in names):
            return "npz"
        if other := names & _UNREAD_MEMBERS.keys():
            raise _unread(source, _UNREAD_MEMBERS[min(other)])
        if "[Content_Types].xml" not in names:
            raise _unread(source, "a zip archive")
    return "npz" if suffix == ".npz" else "xlsx"


def refuse_other_text(text: str, source: str) -> None:
    if kind := _UNREAD_SUFFIXES.get(PurePath(source).suffix.lower()):
        raise _unread(source, kind)
    for mark, kind in _UNREAD_TEXT.items():
        if re.match(mark, text[:10_000]):
            raise _unread(source, kind)


def check_rows(count: int, source: str, max_rows: int = MAX_DEVICES) -> None:
    if count > max_rows:
        raise InputError(f"{source} has more than {max_rows:,} rows, the limit; give fewer")


def check_unpacked(size: int, source: str, most_bytes: int) -> None:
    if size > most_bytes:
        raise InputError(
            f"{source} unpacks to over {most_bytes / 1e6:,.0f} MB, the limit; give a smaller file"
        )


def _unread(source: str, kind: str) -> InputError:
    return InputError(
        f"{source} is {kind}, which is not read here; save it as CSV, TSV, xlsx, .mat, .npy or "
        ".npz (training data may also be LIBSVM)"
    )
