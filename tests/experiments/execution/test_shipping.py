import functools
import importlib
import pickle
import sys
from pathlib import PureWindowsPath

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import fl_alloc
from fl_alloc import InputError
from fl_alloc.experiments.execution.local_modules import ShippedModules, Source
from fl_alloc.experiments.execution.shipping import Shipped
from fl_alloc.user_code import load_function

SCHEME = """
import functools, random
import numpy as np
import fl_alloc
import early_neighbour

SHARE = 0.99
RANDOM = np.random.default_rng()

@functools.cache
def cached():
    return 0.98

def mine(scenario):
    import late_neighbour

    best = fl_alloc.minimize_time(scenario).allocation
    noise = 1 - 0.01 * RANDOM.random() * random.random() * np.random.random()
    share = SHARE * cached() * early_neighbour.share() * late_neighbour.SHARE * noise
    return best.replace(cpu_hz=share * best.cpu_hz)
"""
FILES = {
    "mine.py": SCHEME,
    "early_neighbour.py": "def share():\n    return 0.97\n",
    "late_neighbour.py": "SHARE = 0.96\n",
}


@pytest.fixture
def schemes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    yield ["optimal", f"{tmp_path / 'mine.py'}:mine"]
    sys.modules.pop("early_neighbour", None)


@pytest.mark.parametrize(
    ("file", "number"),
    [
        ("mine.py", "0.99"),
        ("mine.py", "0.98"),
        ("early_neighbour.py", "0.97"),
        ("late_neighbour.py", "0.96"),
    ],
)
def test_an_edit_anywhere_in_a_scheme_makes_its_rows_stale(run, schemes, tmp_path, file, number):
    before = run(schemes=schemes).rows
    (tmp_path / file).write_text(FILES[file].replace(number, "0.9"))
    del sys.modules["early_neighbour"]  # as in a new process
    with pytest.raises(InputError, match="rows of mine, whose code or data has changed"):
        run(schemes=schemes)
    after = run(schemes=schemes, overwrite=True)
    assert after.new_rows == 12
    changed = after.rows["energy_j"] != before["energy_j"]
    assert (changed == (before["scheme"] == "mine")).all()


def test_a_comment_or_an_unrelated_function_keeps_the_rows(run, schemes, tmp_path):
    run(schemes=schemes)
    (tmp_path / "mine.py").write_text(f"# A remark.\n{SCHEME}\ndef other(scenario): pass\n")
    assert run(schemes=schemes).new_rows == 0


def slowed(scenario, share):
    best = fl_alloc.minimize_time(scenario).allocation
    return best.replace(cpu_hz=share * best.cpu_hz)


@pytest.mark.parametrize(
    "make", [lambda x: lambda drop: slowed(drop, x), lambda x: functools.partial(slowed, share=x)]
)
def test_a_changed_closure_is_noticed(run, make):
    run(schemes=[make(np.array(0.9))])
    assert run(schemes=[make(np.array(0.9))]).new_rows == 0
    with pytest.raises(InputError, match="has changed"):
        run(schemes=[make(np.array(0.8))])


def test_rows_are_identical_for_any_number_of_workers(run, schemes):
    share = 0.9
    schemes = [*schemes, "alternating", "random", lambda drop: slowed(drop, share)]
    alone, together = (run(f"out{j}", schemes=schemes, drops=20, jobs=j) for j in (1, 2))
    assert alone.failures().empty
    assert_frame_equal(alone.rows, together.rows, check_exact=True)


def test_the_callers_random_state_is_left_alone(run, schemes):
    np.random.seed(1)  # noqa: NPY002
    run(schemes=schemes)
    assert np.random.random() == np.random.RandomState(1).random()  # noqa: NPY002


def test_a_scheme_may_hold_what_pickle_cannot(run, schemes, tmp_path):
    text = "import threading\nLOCK = threading.Lock()\n" + SCHEME
    (tmp_path / "mine.py").write_text(text.replace("    best =", "    LOCK.locked()\n    best ="))
    assert run(schemes=schemes).failures().empty


def test_a_scheme_that_raises_or_cheats_gives_rows_with_the_reason(run):
    def raises(scenario):
        raise KeyError("oops")

    def cheats(scenario):
        return slowed(scenario, 2)

    reasons = run(schemes=[raises, cheats]).failures().groupby("scheme")["message"].first()
    assert "KeyError: 'oops' (test_shipping.py, line" in reasons["raises"]
    assert "breaks the cpu constraint by 100%" in reasons["cheats"]


MODEL = """
from early_neighbour import share

class Base:
    def scale(self):
        return 2 * share()

class Mine(Base):
    def cost(self):
        return 3 * self.scale()

class Other: ...
"""


def test_a_class_travels_with_its_parents_and_their_edits_are_noticed(schemes, tmp_path):
    def shipped(text):
        (tmp_path / "model.py").write_bytes(text.encode())
        return Shipped(load_function(f"{tmp_path / 'model.py'}:Mine"), "the model")

    first = shipped(MODEL)
    assert shipped(MODEL.replace("2 *", "4 *")).digest != first.digest
    assert shipped(MODEL.replace("...", "x = 1").replace("\n", "\r\n")).digest == first.digest
    for name in ("model.py", "early_neighbour.py"):
        (tmp_path / name).unlink()
    with pickle.loads(pickle.dumps(first)).opened() as (model, _):
        assert model().cost() == pytest.approx(6 * 0.97)


def test_the_hash_is_the_same_on_every_python(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(
        "def f(x, *, k=1.5):\n    return [x**k, f'{x!r} é']\n", "utf-8"
    )
    assert (
        Shipped(load_function(f"{tmp_path / 'mine.py'}:f"), "f").digest == "source:85fb3691416eb110"
    )


def test_a_package_from_windows_is_a_package_on_any_worker():
    class Windows(PureWindowsPath):
        def read_bytes(self):
            return b"from .part import X" if self.stem == "__init__" else b"X = 7"

    files = {"far": r"C:\far\__init__.py", "far.part": r"C:\far\part.py"}
    with ShippedModules({k: Source.read(Windows(x)) for k, x in files.items()}).in_force():
        assert importlib.import_module("far").X == 7


@pytest.mark.skipif(sys.version_info < (3, 12), reason="before 3.12 such code cannot be hashed")
def test_a_constant_slice_travels():
    """From Python 3.14 on, the compiler stores `x[:2]` with such a constant."""

    def head(x):
        return x[12345]

    constants = tuple(slice(2) if x == 12345 else x for x in head.__code__.co_consts)
    head.__code__ = head.__code__.replace(co_consts=constants)
    with pickle.loads(pickle.dumps(Shipped(head, "head"))).opened() as (copy, _):
        assert copy("abc") == "ab"


def test_an_edit_in_a_package_is_judged_by_solving_rows_again(run, schemes, tmp_path):
    (tmp_path / "mine.py").write_text(SCHEME.replace("late_neighbour", "kit.late"))
    (tmp_path / "kit").mkdir()
    (tmp_path / "kit" / "__init__.py").touch()
    (late := tmp_path / "kit" / "late.py").write_text("SHARE = 0.96\n")
    assert run(schemes=schemes).failures().empty
    late.write_text("SHARE = 0.96\nOTHER = 1\n")
    assert run(schemes=schemes).new_rows == 0
    late.write_text("SHARE = 0.9\n")
    with pytest.raises(InputError, match="rows of mine, whose code or data has changed"):
        run(schemes=schemes)
