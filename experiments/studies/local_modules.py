"""The user's own modules: telling them from installed ones, and serving them on a worker."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name, spec_from_loader
from pathlib import Path
from types import ModuleType
from typing import NamedTuple


class Source(NamedTuple):
    """A module's file as it was when the study began. A namespace package has no path."""

    path: str
    text: bytes


@cache
def _installed(path: str) -> bool:
    paths = sysconfig.get_paths()
    roots = [paths["stdlib"], *site.getsitepackages(), site.getusersitepackages()]
    file = Path(path).resolve()
    return "site-packages" in file.parts or any(
        file.is_relative_to(Path(root).resolve()) for root in roots
    )


def is_local(name: str | None) -> bool:
    """Whether the module of this name is the user's own, and so may change between runs."""
    if name is None or name == "__main__":
        return True
    if name.partition(".")[0] == "fl_alloc":
        return False
    if (module := sys.modules.get(name)) is None:
        return True
    places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
    return any(place and not _installed(place) for place in places)


def imported_names(text: bytes, package: str) -> Iterator[str]:
    """Every module that the source may import, also inside functions."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    parent = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{parent}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Call) and "import_module" in ast.unparse(node.func):
                literals = (x.value for x in node.args[:1] if isinstance(x, ast.Constant))
                yield from map(str, literals)


def local_sources(names: Iterable[str], folders: Sequence[str]) -> dict[str, Source]:
    """The user's modules among `names`, and all that these import. Nothing is run."""
    sources: dict[str, Source] = {}
    pending, seen = list(names), set()
    while pending:
        name = pending.pop()
        if name in seen:
            continue
        seen.add(name)
        for module, source, package in _along(name, [*folders, *sys.path]):
            if module not in sources:
                sources[module] = source
                pending.extend(imported_names(source.text, package))
    return sources


def _along(name: str, search: list[str]) -> Iterator[tuple[str, Source, str]]:
    """Each local module on the way to a dotted name, with the package it imports from."""
    parts = name.split(".")
    for depth, part in enumerate(parts):
        module = ".".join(parts[: depth + 1])
        spec = PathFinder.find_spec(part, search) if is_local(module) else None
        if spec is None and depth == 0 and is_local(module):
            spec = getattr(sys.modules.get(module), "__spec__", None)  # an editable install
        if spec is None:
            return
        if spec.origin is None:
            search = [str(path) for root in search if (path := Path(root, part)).is_dir()]
            if not search or all(map(_installed, search)):
                return
            yield module, Source("", b""), module
        elif _installed(spec.origin) or not spec.origin.endswith(".py"):
            return
        else:
            search = list(spec.submodule_search_locations or ())
            package = module if search else module.rpartition(".")[0]
            yield module, Source(spec.origin, Path(spec.origin).read_bytes()), package


class ShippedModules(MetaPathFinder, SourceLoader):  # type: ignore[misc]  # typeshed's own clash
    """Imports modules from their shipped text, whether or not this machine has the files."""

    def __init__(self, sources: dict[str, Source]) -> None:
        self._sources = sources
        self._loaded: dict[str, ModuleType] = {}

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """A worker outlives a study, so the modules must not stay in `sys.modules`."""
        hidden = self._take()
        sys.modules.update(self._loaded)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._loaded = self._take()
            sys.modules.update(hidden)

    def _take(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in self._sources if name in sys.modules}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._sources:
            return None
        if not self._sources[name].path:
            return ModuleSpec(name, None, is_package=True)
        return spec_from_loader(name, self)

    def get_filename(self, name: str) -> str:
        return self._sources[name].path

    def get_data(self, path: str) -> bytes:
        for source in self._sources.values():
            if source.path == path:
                return source.text
        return Path(path).read_bytes()
