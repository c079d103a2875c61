"""A user's file of samples: a table, arrays, or LIBSVM data."""

import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

from fl_alloc.errors import InputError
from fl_alloc.inputs.decoding import decode, read_bytes
from fl_alloc.inputs.spelling import listed, printable, quoted
from fl_alloc.inputs.tables import reading
from fl_alloc.inputs.tables.arrays import Arrays, array_table, described, read_arrays, values_of
from fl_alloc.inputs.tables.cells import Table
from fl_alloc.inputs.tables.formats import LIBSVM_FEATURE, LIBSVM_LABEL, check_rows, format_of
from fl_alloc.inputs.tables.stored import NUMBER_BYTES, too_large
from fl_alloc.training.dataset import Dataset
from fl_alloc.training.sample_table import table_samples, target_of
from fl_alloc.training.samples import Samples, find_target

_LIBSVM_ROW = rf"[ \t]*({LIBSVM_LABEL}({LIBSVM_FEATURE})*)?[ \t]*(#.*)?"


def read_samples(
    path: Path, target: str | None, ignore: Sequence[str], log_target: bool, scale: bool
) -> Dataset:
    """Read a file in whichever format it has, and prepare its samples."""
    return _read(path, target, ignore).prepared(path.name, log_target, scale)


def _read(path: Path, target: str | None, ignore: Sequence[str]) -> Samples:
    source, content = str(path), read_bytes(path, reading.MAX_BYTES)
    asked = {*ignore, target}

    def known(header: str) -> bool:
        return header in asked or printable(header) in asked

    form = format_of(content, source)
    if form == "text" and _is_libsvm(content):
        if target is not None or ignore:
            raise InputError(f"{source} is LIBSVM data, with no names for --target or --ignore")
        return _libsvm(decode(content, source)[0], source)
    if form in ("text", "xlsx"):
        return table_samples(reading.read_table(path, content=content, known=known), target, ignore)

    arrays = read_arrays(content, source, form, reading.MAX_BYTES)
    # What is left of --ignore names columns of a matrix.
    kept = {name: array for name, array in arrays.items() if name not in ignore or name == target}
    ignore = [name for name in ignore if name not in arrays]
    if len(kept) > 1 and any(array.ndim > 1 for array in kept.values()):
        return _paired(kept, source, target, ignore)
    return table_samples(_as_table(kept, source, target), target, ignore)


def _as_table(arrays: Arrays, source: str, target: str | None) -> Table:
    goal = target or find_target(list(arrays), source)
    return array_table(arrays, source, lambda name: name == goal, reading.MAX_BYTES, uses_all=True)


def _paired(arrays: Arrays, source: str, target: str | None, ignore: Sequence[str]) -> Samples:
    """A vector of targets, and the matrix or the stack of images that has as many rows."""

    def refusal(problem: str) -> InputError:
        return InputError(f"{source} {problem}. {described(arrays)}")

    if unknown := [name for name in (target, *ignore) if name and name not in arrays]:
        raise refusal(f"has no array {quoted(unknown[0])}")
    kept = list(arrays)
    vectors = [name for name in kept if arrays[name].ndim == 1]
    goal = target or find_target(kept, source) or (vectors[0] if len(vectors) == 1 else None)
    if goal is None or arrays[goal].ndim != 1:
        raise refusal("needs a vector with a target for each sample; name it with --target")
    rows = arrays[goal].size
    fitting = [x for x in kept if arrays[x].ndim > 1 and rows in arrays[x].shape[:2]]
    if len(fitting) > 1 and "train" in goal:
        fitting = [name for name in fitting if "train" in name]
    if len(fitting) != 1:
        raise refusal(
            f"needs one matrix with a row for each of the {rows:,} values of "
            f"{quoted(goal)}; leave out any others with --ignore"
        )
    labels, classes = target_of(_as_table({goal: arrays[goal]}, source, goal), goal)
    features = values_of(arrays, fitting[0], source)
    if features.dtype.kind in "US":
        raise refusal(f"has text in {quoted(fitting[0])}; encode the features as numbers")
    notes = [f"{source}: {quoted(fitting[0])} holds the features, and {quoted(goal)} the target"]
    if len(features) != rows:  # as MATLAB code often keeps them
        features = features.swapaxes(0, 1)
        notes.append(f"{source}: each column of {quoted(fitting[0])} is a sample")
    if unused := [name for name in kept if name not in (goal, *fitting)]:
        notes.append(f"{source}: arrays not used: {listed(unused)}")
    return Samples(features.reshape(rows, -1), labels, goal, tuple(notes), tuple(classes))


def _is_libsvm(content: bytes) -> bool:
    """Going by the first line that has more than a label."""
    lines = content[:10_000].replace(b"\0", b"").decode("ascii", "ignore").splitlines()
    rows = (line.strip() for line in lines if len(line.partition("#")[0].split()) > 1)
    return bool(re.match(rf"{LIBSVM_LABEL}{LIBSVM_FEATURE}(\s|$)", next(rows, "")))


def _libsvm(text: str, source: str) -> Samples:
    from sklearn.datasets import load_svmlight_file

    try:
        features, labels = load_svmlight_file(io.BytesIO(text.encode()))
    except (ValueError, OverflowError) as error:
        rows = enumerate(text.split("\n"), start=1)
        place = next((f", row {k}" for k, row in rows if not re.fullmatch(_LIBSVM_ROW, row)), "")
        raise InputError(
            f"{source}{place} is not valid LIBSVM data ({error}); write each row as "
            "LABEL INDEX:VALUE INDEX:VALUE, with rising indices"
        ) from None
    check_rows(len(labels), source)
    count = math.prod(features.shape)
    if fault := too_large(count, NUMBER_BYTES * count, reading.MAX_BYTES):
        raise InputError(f"{source}, with its zeros filled in, {fault}")
    return Samples(features.toarray(), labels, "y")
