from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fl_alloc.jit import compilation, machine_code


def test_a_kernel_that_another_worker_is_compiling_goes_on_in_python(tmp_path, monkeypatch):
    monkeypatch.setenv("FL_ALLOC_COMPILE", "auto")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    @compilation.kernel(plain_s=1.0)
    def doubled(values):
        return 2 * values[0]

    def run():
        watch = compilation.Stopwatch()
        with compilation.repeated(1000):
            return doubled(np.ones(1)), watch.read()[1]

    # The lock belongs to a thread, so a second one stands for the other process.
    with ThreadPoolExecutor(1) as other, machine_code.turn_to_compile(doubled.plain, wait=True):
        assert other.submit(run).result() == (2.0, False)
    assert run() == (2.0, True)
