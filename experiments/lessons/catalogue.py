"""The lessons in their order, and copying them to a user's folder."""

import os
import sys
from pathlib import Path
from typing import NamedTuple

from fl_alloc.errors import InputError
from fl_alloc.inputs.spelling import suggestion
from fl_alloc.jit.compilation import SETTING


class Lesson(NamedTuple):
    number: int
    name: str
    subject: str

    @property
    def notebook(self) -> Path:
        return Path(__file__).parent / "notebooks" / f"{self.stem}.py"

    @property
    def solutions(self) -> Path:
        return Path(__file__).parent / "solutions" / f"{self.stem}.py"

    @property
    def stem(self) -> str:
        """Prefixed, so that a copy shadows no module: Python has a `fractions` of its own."""
        return f"lesson{self.number}_{self.name.replace('-', '_')}"


LESSONS = (
    Lesson(1, "trade-off", "Computing against uploading, and what eta does"),
    Lesson(2, "kkt", "Bandwidth at a price, Lambert W, and the misprint in Theorem 3"),
    Lesson(3, "fractions", "Dinkelbach's method, and bisection for quasiconvex problems"),
    Lesson(4, "stall", "Why alternating minimisation stalls, beside multi-start and SCA"),
    Lesson(5, "convexity", "The log change of variables, and a duality certificate"),
    Lesson(6, "scaling", "Why solvers mislead: one problem in SI units and scaled"),
    Lesson(7, "water-filling", "From a problem to a verified closed form, past a wrong one"),
    Lesson(8, "model", "Changing the model, up to a frontier and a baseline table"),
    Lesson(9, "selection", "Choosing devices: relaxation, the duality gap, branch and bound"),
)


def find_lessons(text: str) -> list[Lesson]:
    """The lesson with this name or number, or all of them."""
    key = text.strip().lower().replace("_", "-")
    found = [lesson for lesson in LESSONS if key in ("all", lesson.name, str(lesson.number))]
    if not found:
        names = [lesson.name for lesson in LESSONS]
        raise InputError(f"there is no lesson {text!r}; {suggestion(key, [*names, 'all'])}")
    return found


def never_compile() -> None:
    """A lesson's problems take milliseconds in plain Python. Compiling would stall a slider."""
    os.environ.setdefault(SETTING, "never")


def marimo_command(*arguments: str) -> list[str]:
    # -P keeps a file in the student's folder from shadowing a module that marimo needs.
    return [sys.executable, "-P", "-m", "marimo", *arguments]


def copy_out(content: bytes, target: Path, overwrite: bool) -> bool:
    """Write the file unless it exists, since it may hold a student's work. Says if it wrote."""
    if target.is_file() and not overwrite:
        return False
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}; choose another --out") from None
    return True
