"""A process of one's own: one thread, its own peak memory, and a way to stop it."""

from collections.abc import Callable
from typing import Any, TypeVar

from joblib.externals.loky import ProcessPoolExecutor

from fl_alloc.jit.compilation import SETTING

Value = TypeVar("Value")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "RAYON")}


class Process:
    def __init__(self, *, compiled: bool = True) -> None:
        self._pool = ProcessPoolExecutor(
            max_workers=1, env=_ONE_THREAD | {SETTING: "always" if compiled else "never"}
        )

    def call(self, limit_s: float | None, function: Callable[..., Value], *arguments: Any) -> Value:
        """Raises TimeoutError after `limit_s`."""
        value: Value = self._pool.submit(function, *arguments).result(limit_s)
        return value

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
