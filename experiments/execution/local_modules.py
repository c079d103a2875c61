"""The user's own modules: telling them from installed ones, and serving them on a worker."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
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

    @classmethod
    def read(cls, path: Path) -> "Source":
        # With forward slashes, which a worker on any system understands.
        return cls(path.as_posix(), path.read_bytes())

    def package(self, name: str) -> str:
        """Where the relative imports of the module of this name start from."""
        return name if self.path.endswith("/__init__.py") else name.rpartition(".")[0]


@cache
def _installed(path: str) -> bool:
    paths = sysconfig.get_paths()
    roots = [paths["stdlib"], *site.getsitepackages(), site.getusersitepackages()]
    file = Path(path).resolve()
    return "site-packages" in file.parts or any(
        file.is_relative_to(Path(root).resolve()) for root in roots
    )


def is_local(name: str) -> bool:
    """Whether the module of this name is the user's own, and so may change between runs."""
    if name == "__main__":
        return True
    if name.partition(".")[0] == "fl_alloc":
        return False
    if (module := sys.modules.get(name)) is None:
        return True
    places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
    return any(place and not _installed(place) for place in places)


@lru_cache(maxsize=4096)
def _imported_names(text: bytes, package: str) -> tuple[str, ...]:
    """Every module that the source may import, also inside functions.

    A study asks once for each scheme, and parsing a large package takes half a second.
    """
    names: list[str] = []
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    parent = resolve_name("." * node.level + (node.module or ""), package)
                    names += [f"{parent}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Call) and _function_name(node) == "import_module":
                names += [str(x.value) for x in node.args[:1] if isinstance(x, ast.Constant)]
    return tuple(names)


def _function_name(call: ast.Call) -> str:
    """The f of `f()` or of `module.f()`."""
    return getattr(call.func, "id", "") or getattr(call.func, "attr", "")


def with_imports(files: dict[str, Source], texts: Iterable[bytes]) -> dict[str, Source]:
    """The files, and the user's modules that they or the texts import. Nothing is run."""
    files, seen = dict(files), set()
    pending = [*files, *(name for text in texts for name in _imported_names(text, ""))]
    for module, source in files.items():
        pending += _imported_names(source.text, source.package(module))
    while pending:
        if (name := pending.pop()) not in seen:
            seen.add(name)
            for module, source in _along(name, sys.path):
                if module not in files:
                    files[module] = source
                    pending += _imported_names(source.text, source.package(module))
    return files


def _along(name: str, search: list[str]) -> Iterator[tuple[str, Source]]:
    """Each local module on the way to a dotted name."""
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
            yield module, Source("", b"")
        elif _installed(spec.origin) or not spec.origin.endswith(".py"):
            return
        else:
            search = list(spec.submodule_search_locations or ())
            yield module, Source.read(Path(spec.origin))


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

    def loaded(self) -> list[ModuleType]:
        return [sys.modules[name] for name in sorted(self._sources) if name in sys.modules]

    def __reduce__(self) -> tuple[object, ...]:
        return ShippedModules, (self._sources,)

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
