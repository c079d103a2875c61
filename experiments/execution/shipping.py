"""A user's function or class, packed so that any worker runs the very code that was hashed."""

import hashlib
import io
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from types import ModuleType
from typing import Any

import numpy as np

from fl_alloc.errors import InputError
from fl_alloc.experiments.execution.local_modules import ShippedModules, is_local
from fl_alloc.experiments.execution.sources import sources_of
from fl_alloc.experiments.execution.tasks import AnyResult, Subject, Task
from fl_alloc.experiments.schemes import NamedScheme
from fl_alloc.user_code import describe_failure

Generator = np.random.Generator | np.random.RandomState | random.Random

# A Dask worker may have several threads, and they share the modules and the random state.
_ONE_AT_A_TIME = threading.RLock()


class Shipped:
    """Any object of the user's, with the modules that it needs. `role` names it in messages.

    `digest` is of its own source code, and the same on every platform and Python: if it changes,
    stored rows are stale. `pickle_digest` also covers the values that it holds and the files of the
    packages that it imports. It changes for harmless reasons too, so it only calls for a check.
    """

    def __init__(self, thing: object, role: str) -> None:
        self._role = role
        try:
            self._pickled, own = _pickled(thing, by_value=True)
        except Exception:
            try:
                # It holds something like an open file; by name, each worker opens its own.
                self._pickled, own = _pickled(thing, by_value=False)
            except Exception as error:
                raise self._unsendable(error) from error
        files, self.digest = sources_of(own)
        contents = [self._pickled, *(files[name].text for name in sorted(files))]
        self.pickle_digest = hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]
        self._modules = ShippedModules(files)

    @contextmanager
    def opened(self) -> Iterator[tuple[Any, Callable[[int], None]]]:
        """A copy of the object, and a function that seeds every generator that it may use."""
        with _ONE_AT_A_TIME, self._modules.in_force(), _random_state_kept():
            thing, generators = self._unpacked
            yield thing, partial(_seed, generators)

    @cached_property
    def _unpacked(self) -> tuple[Any, list[Generator]]:
        reader = pickle.Unpickler(io.BytesIO(self._pickled))
        try:
            thing, generators = reader.load(), reader.load()
        except Exception as error:
            raise self._unsendable(error) from error
        imported = (x for module in self._modules.loaded() for x in vars(module).values())
        return thing, [*generators, *(x for x in imported if isinstance(x, Generator))]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_unpacked"}

    def _unsendable(self, error: Exception) -> InputError:
        return InputError(
            f"{self._role} cannot be sent to a worker ({describe_failure(error)}); define it at "
            "the top level of a file"
        )


class ShippedScheme(Shipped):
    """A user's scheme; or any scheme, with the user's model or problem that it runs on."""

    def __init__(self, scheme: NamedScheme, subject: Subject = None) -> None:
        under = f" under {subject.__name__}" if isinstance(subject, type) else ""
        super().__init__((scheme.function, subject), f"the scheme {scheme.name}{under}")
        self.name, self._builtin = scheme.name, scheme.builtin

    def solve(self, tasks: Sequence[Task]) -> list[AnyResult]:
        """Random choices follow from each drop's seed, so not from the worker that gets it.

        A drop on which the model or the problem raises costs one row.
        """
        results = []
        with self.opened() as ((function, subject), seed):
            scheme = NamedScheme(self.name, function, self._builtin)
            for task in tasks:
                seed(task.drop.seed)
                try:
                    results.append(task.run(scheme, subject))
                except InputError as error:
                    results.append(task.failure(self.name, str(error)))
        return results


def shipped_schemes(schemes: list[NamedScheme], subject: Subject) -> dict[str, ShippedScheme]:
    """By name, those that run any of the user's code."""
    return {x.name: ShippedScheme(x, subject) for x in schemes if subject or not x.builtin}


def _pickled(thing: object, by_value: bool) -> tuple[bytes, list[Any]]:
    """The object and then its generators; and the user's modules, classes and functions in it."""
    import cloudpickle

    own: list[Any] = []
    generators: list[Generator] = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> object:
            if isinstance(part, Generator):
                generators.append(part)
            elif isinstance(part, ModuleType):
                meet(part, part.__name__)
            elif callable(part) and hasattr(part, "__qualname__"):
                meet(part, getattr(part, "__module__", None))
            return super().reducer_override(part)

    def meet(part: object, name: str | None) -> None:
        if name and is_local(name):
            own.append(part)
            known = cloudpickle.list_registry_pickle_by_value()
            if by_value and name in sys.modules and name not in known:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])

    with io.BytesIO() as buffer, ExitStack() as registered:
        writer = Pickler(buffer)
        writer.dump(thing)
        writer.dump(list(generators))
        return buffer.getvalue(), own


def _seed(generators: list[Generator], seed: int) -> None:
    random.seed(seed)
    np.random.seed(divmod(seed, 2**32))  # noqa: NPY002 (the user's code may draw from it)
    for k, generator in enumerate(generators, start=1):
        if isinstance(generator, np.random.Generator):
            bits = generator.bit_generator
            bits.state = type(bits)([seed, k]).state
        elif isinstance(generator, np.random.RandomState):
            generator.seed([*divmod(seed, 2**32), k])
        else:
            generator.seed(f"{seed} {k}")


@contextmanager
def _random_state_kept() -> Iterator[None]:
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
