"""Keeping compiled kernels between runs.

Numba's own cache trusts a damaged file, misses a change to a function that a kernel calls, and
makes paths too long for Windows. This one has a checksum in each file, and short names.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from fl_alloc import atomic

_PACKAGE = Path(__file__).resolve().parents[1]
# What a kernel may call or read, besides its own file.
_SOURCES = (
    "arrays.py",
    "jit/compilation.py",
    "model/allocation.py",
    "model/costs.py",
    "model/parameters.py",
    "paper/*.py",
    "solvers/kernels/*.py",
)
_CHECKSUM_BYTES = 32


class Cache:
    """One kernel's files, with the methods that Numba's dispatcher calls."""

    cache_path = None

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
        self._prefix, self._on_miss = _prefix(function), on_miss
        self._source = _digest(Path(function.__code__.co_filename).read_bytes())

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        name = self._name(signature, context.codegen())
        for folder in _folders():
            with suppress(OSError):
                content = (folder / name).read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == checksum:
                    return CompileResult._rebuild(context, *pickle.loads(code))
        self._on_miss()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        # Such code holds addresses that only this process has.
        if result.library.has_dynamic_globals or (folder := _writable_folder()) is None:
            return
        code = dumps(result._reduce())
        path = folder / self._name(signature, result.codegen)
        with suppress(OSError):  # the next run compiles again
            atomic.write_bytes(path, hashlib.sha256(code).digest() + code, shared=True)

    def _name(self, signature: Any, codegen: Any) -> str:
        import numba
        import numpy

        versions = (self._source, numba.__version__, numpy.__version__)
        key = (signature, codegen.magic_tuple(), versions)
        return f"{self._prefix}{_digest(repr(key).encode())}.bin"


def is_stored(function: Callable[..., Any]) -> bool:
    """Whether an earlier run has compiled this kernel. It needs no import of Numba."""
    for folder in _folders():
        with suppress(OSError):
            if any(name.startswith(_prefix(function)) for name in os.listdir(folder)):
                return True
    return False


@contextmanager
def turn_to_compile(function: Callable[..., Any], *, wait: bool) -> Iterator[bool]:
    """Keep other processes from compiling this kernel too. Gives False if one is, unless we `wait`.

    A thread may ask again while it has the turn. The system frees the lock if its holder dies.
    """
    from filelock import FileLock, Timeout

    is_our_turn = True
    with ExitStack() as held:
        if folder := _writable_folder():
            path = folder.with_name(f"{folder.name}-{_prefix(function)}lock")
            try:
                held.enter_context(FileLock(path, is_singleton=True).acquire(blocking=wait))
            except Timeout:
                is_our_turn = False
            except (OSError, NotImplementedError):
                pass  # without locks, each process compiles for itself
        yield is_our_turn


def _prefix(function: Callable[..., Any]) -> str:
    return f"{function.__name__.strip('_')}-"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:10]


@cache
def _folder_name() -> str:
    files = sorted(file for pattern in _SOURCES for file in _PACKAGE.glob(pattern))
    return "fl-" + _digest(b"".join([sys.version.encode(), *map(Path.read_bytes, files)]))


def _folders() -> Iterator[Path]:
    """Best first. A read-only install falls back on the user's cache folder."""
    from platformdirs import user_cache_dir

    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, _folder_name())
        if _can_write(Path(chosen, _folder_name())):
            return
    yield _PACKAGE / "__pycache__" / _folder_name()
    yield Path(user_cache_dir("fl-alloc", appauthor=False), _folder_name())


def _writable_folder() -> Path | None:
    return next(filter(_can_write, _folders()), None)


@cache
def _can_write(folder: Path) -> bool:
    # Not with `tempfile`: on Windows it retries without end in a folder that it may not write.
    probe = folder / f".{os.urandom(4).hex()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        open(probe, "x").close()
        probe.unlink()
    except OSError:
        return False
    return True
