"""Loading a user's function from `file.py:function`, and saying how it failed."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, cast

from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import suggestion
from fl_alloc.interrupts import interruptible

# CVXPY prints an expression with all of its data.
_LONGEST = 400


def load_function(spec: str, kind: str = "function") -> Callable[..., Any]:
    """Run the file as it is now, and return its function or class. It may import its neighbours."""
    file, _, name = spec.strip().rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{spec!r} names no {kind}; write it as file.py:{kind}")
    return function_in(load_module(file), name, file, kind)


def function_in(module: Any, name: str, where: str, kind: str = "function") -> Callable[..., Any]:
    function = getattr(module, name, None)
    if callable(function):
        return cast(Callable[..., Any], function)
    is_kind = inspect.isclass if kind == "class" else inspect.isfunction
    own = [
        key
        for key, value in vars(module).items()
        if is_kind(value) and value.__module__ == getattr(module, "__name__", None)
    ]
    cure = suggestion(name, own) if own else "define it there"
    raise InputError(f"{where} has no {kind} {name!r}; {cure}")


def load_module(file: str | PathLike[str]) -> ModuleType:
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(f"{file}: no such file; give its path from the current folder")
    return _run(path)


def _run(path: Path) -> ModuleType:
    resolved = path.resolve()
    # A name of its own, so that a user's `random.py` or `baselines.py` shadows nothing.
    module = ModuleType(f"fl_alloc_user_{hashlib.sha256(bytes(resolved)).hexdigest()[:12]}")
    module.__file__ = str(resolved)
    if str(resolved.parent) not in sys.path:
        sys.path.append(str(resolved.parent))
    sys.modules[module.__name__] = module
    try:
        # Compiled from source: cached bytecode can outlive an edit made within the same second.
        code = compile(resolved.read_bytes(), str(resolved), "exec", dont_inherit=True)
        with interruptible():
            exec(code, vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[module.__name__]
        raise InputError(f"{path} cannot be loaded: {describe_failure(error)}") from error
    return module


def describe_failure(error: BaseException) -> str:
    """One line: the exception, and the last place in the user's own code that it passed."""
    lines = str(error).strip().splitlines()
    # A line that ends in a colon, as CVXPY's "Specifically:" does, only announces the next.
    end = next((k for k, line in enumerate(lines) if line.strip()[-1:] not in ":"), len(lines))
    said = " ".join(" ".join(lines[: end + 1]).split()) if end else "".join(lines[:1])
    said = said if len(said) <= _LONGEST or not end else f"{said[:_LONGEST]}..."
    text = f"{type(error).__name__}: {said}" if said else type(error).__name__
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        file = _file_of(frame)
        installed = package in sys.stdlib_module_names or "site-packages" in file.parts
        if package != "fl_alloc" and not installed:
            return f"{text} ({file.name}, line {line})"
    return text


def _file_of(frame: FrameType) -> Path:
    """Code that cloudpickle sent has lost its file name, but its globals may still have it."""
    name = frame.f_code.co_filename
    if name == "<dynamic-code>":
        name = frame.f_globals.get("__file__") or frame.f_code.co_name
    return Path(name)
