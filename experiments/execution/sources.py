"""The source code behind a user's function or class, and its hash."""

import ast
import hashlib
import inspect
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from fl_alloc.experiments.execution.local_modules import Source, with_imports

# Tells these hashes from those of bytecode, which the first release stored.
PREFIX = "source:"


def sources_of(own: Iterable[Any]) -> tuple[dict[str, Source], str]:
    """The files behind the user's modules, classes and functions, and a hash of their code."""
    files: dict[str, Source] = {}
    loose: set[bytes] = set()
    names: set[str] = set()
    for part in own:
        module = part.__name__ if isinstance(part, ModuleType) else part.__module__
        names.update(getattr(part, "__qualname__", "").split("."))
        path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
        if module != "__main__" and path.suffix == ".py" and path.is_file():
            files[module] = Source.read(path)
        elif not isinstance(part, ModuleType) and part.__name__ != "<lambda>":
            # A script or a notebook also holds the study, which may grow: only this part counts.
            with suppress(OSError, TypeError):
                loose.add(textwrap.dedent(inspect.getsource(part)).encode())
    files = with_imports(files, loose)
    texts = sorted({*loose, *(source.text for source in files.values())})
    code = sorted(map(_spelt, _in_use([*map(_statements, texts)], names)))
    return files, PREFIX + hashlib.sha256(repr(code).encode()).hexdigest()[:16]


def _statements(text: bytes) -> list[ast.stmt]:
    try:
        body = ast.parse(text).body
    except (SyntaxError, ValueError):
        return []
    return [x for x in body if not ast.unparse(x).startswith("if __name__ == '__main__'")]


def _in_use(modules: list[list[ast.stmt]], names: set[str]) -> list[list[ast.stmt]]:
    """Without the definitions that nothing mentions, so that a file can gain another scheme."""

    def used(statement: ast.stmt) -> bool:
        if not isinstance(statement, ast.FunctionDef | ast.ClassDef):
            return True
        return statement.name in names or bool(statement.decorator_list)

    while True:
        kept = [list(filter(used, body)) for body in modules]
        mentioned = {word for body in kept for word in _words(body) if isinstance(word, str)}
        if mentioned <= names:
            return kept
        names = names | mentioned


def _words(statements: list[ast.stmt]) -> Iterator[object]:
    """The syntax tree in order. A field that a later Python adds is empty, and leaves no trace."""

    def of(value: object) -> Iterator[object]:
        if isinstance(value, ast.AST):
            yield type(value).__name__
            for name, field in ast.iter_fields(value):
                if words := list(of(field)):
                    yield from (f".{name}", *words, ";")
        elif isinstance(value, list):
            for entry in value:
                yield from of(entry)
        elif value is not None:
            yield value

    return of(statements)


def _spelt(statements: list[ast.stmt]) -> str:
    return ascii(list(_words(statements)))
