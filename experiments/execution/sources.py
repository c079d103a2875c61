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

# A hash begins with its kind. Only hashes of one kind can be compared; the first release stored a
# hash of bytecode, which has none.
_WHOLE, _WITHOUT_PACKAGES = "source:", "modules:"


def sources_of(own: Iterable[Any]) -> tuple[dict[str, Source], str]:
    """The files behind the user's modules, classes and functions, and a hash of their code.

    Of a package, the hash covers only the files that define those classes and functions. Reading
    the syntax of all that it imports would take seconds.
    """
    files: dict[str, Source] = {}
    defining: set[str] = set()
    loose: set[bytes] = set()
    names: set[str] = set()
    for part in own:
        module = part.__name__ if isinstance(part, ModuleType) else part.__module__
        names.update(getattr(part, "__qualname__", "").split("."))
        path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
        if module != "__main__" and path.suffix == ".py" and path.is_file():
            files[module] = Source.read(path)
            if not isinstance(part, ModuleType):
                defining.add(module)
        elif not isinstance(part, ModuleType) and part.__name__ != "<lambda>":
            # A script or a notebook also holds the study, which may grow: only this part counts.
            with suppress(OSError, TypeError):
                loose.add(textwrap.dedent(inspect.getsource(part)).encode())
    files = with_imports(files, loose)
    hashed = [x for name, x in files.items() if name in defining or not x.package(name)]
    texts = sorted({*loose, *(source.text for source in hashed)})
    code = sorted(map(_spelt, _in_use([*map(_statements, texts)], names)))
    kind = _WHOLE if len(hashed) == len(files) else _WITHOUT_PACKAGES
    return files, kind + hashlib.sha256(repr(code).encode()).hexdigest()[:16]


def comparable(first: str | None, second: str | None) -> bool:
    """Whether two texts hold hashes of one kind, so that a difference proves an edit."""
    kinds = (_WHOLE, _WITHOUT_PACKAGES)
    return any(kind in (first or "") and kind in (second or "") for kind in kinds)


def _statements(text: bytes) -> list[ast.stmt]:
    try:
        body = ast.parse(text).body
    except (SyntaxError, ValueError):
        return []
    return [statement for statement in body if not _runs_only_as_script(statement)]


def _runs_only_as_script(statement: ast.stmt) -> bool:
    if not isinstance(statement, ast.If):
        return False
    return ast.unparse(statement.test).startswith("__name__ == '__main__'")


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
