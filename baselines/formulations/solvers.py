"""Running a CVXPY program on one named solver, and reporting what it said."""

import ctypes
import logging
import math
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.errors import InputError, how_to_install
from fl_alloc.inputs.spelling import suggestion
from fl_alloc.interrupts import interruptible

SOLVERS = ("ECOS", "CLARABEL", "SCS")
DEFAULT_SOLVER = "CLARABEL"
MAX_DEVICES = {"ECOS": 2000, "CLARABEL": 2000, "SCS": 500}
# Compiling with parameters takes memory in the square of the devices: gigabytes at 2,000.
MAX_DPP_DEVICES = 200
# Every solver stops after a set number of iterations, so an answer never depends on the clock.
OPTIONS: dict[str, dict[str, Any]] = {
    "ECOS": {"abstol": 1e-9, "reltol": 1e-9, "feastol": 1e-9, "max_iters": 300},
    "CLARABEL": {
        "tol_gap_abs": 1e-9,
        "tol_gap_rel": 1e-9,
        "tol_feas": 1e-10,
        "max_iter": 300,
        # With its default, longer steps it often stalls on exponential cones.
        "max_step_fraction": 0.8,
        "min_switch_step_length": 1e-3,
        "min_terminate_step_length": 1e-6,
    },
    "SCS": {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 25_000},
}

ECOS_SIGINT = -4


def solver_name(text: str) -> str:
    """CVXPY's spelling of a solver that it knows, installed or not."""
    name = text.strip().upper()
    if name not in cp.settings.SOLVERS:
        known = dict.fromkeys([*SOLVERS, *cp.settings.SOLVERS])
        raise InputError(f"there is no solver {text!r}; {suggestion(name, known)}")
    return name


def available(solvers: Sequence[str]) -> list[str]:
    """Those of our usual solvers that are installed. ECOS has no wheel for some systems."""
    return [name for name in solvers if name != "ECOS" or _has_ecos()]


@cache
def _has_ecos() -> bool:
    if not (found := "ECOS" in _installed()):
        logging.getLogger("fl_alloc").warning(
            "ECOS is not installed, and is left out. %s", how_to_install("ecos")
        )
    return found


def max_devices(solver: str) -> int:
    """The most devices that we hand to this solver."""
    return MAX_DEVICES.get(solver_name(solver), max(MAX_DEVICES.values()))


def check_size(users: int, solver: str) -> None:
    if users > (most := max_devices(solver)):
        raise InputError(
            f"{users:,} devices are too many for {solver_name(solver)}, which gets at most "
            f"{most:,}. Take a sample with --users {most}, or use the scheme `optimal`, whose "
            "lower bound certifies it at any size"
        )


def solve(
    build: Callable[[], cp.Problem], users: int, solver: str, *, as_shipped: bool = False
) -> Answer[dict[str, Floats]]:
    """Build a program and solve it. The point holds its variables by name.

    A solver that is missing or crashes gives an answer without a point. `as_shipped` keeps the
    solver's default settings, and takes a point only when CVXPY would. Ctrl-C always raises.
    """
    name = solver_name(solver)
    check_size(users, name)
    if name not in _installed():
        cure = f". {how_to_install('ecos')}" if name == "ECOS" else ""
        return Answer(None, name, f"not installed{cure}")
    options = {} if as_shipped else dict(OPTIONS.get(name, {}))
    start, reuse = time.perf_counter(), users <= MAX_DPP_DEVICES
    try:
        # A warning of inaccuracy adds nothing: the status is reported and the point is re-scored.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), interruptible():
            problem = build()
            data, chain, inverse = problem.get_problem_data(
                name, enforce_dpp=reuse, ignore_dpp=not reuse, solver_opts=options
            )
            built = time.perf_counter()
            raw = chain.solve_via_data(problem, data, solver_opts=options)
            solved = time.perf_counter()
            if _interrupted(name, raw):
                raise KeyboardInterrupt
            solution = chain.invert(raw, inverse)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Clarabel is no Exception
        reason = str(error).strip().partition("\n")[0]
        return Answer(None, name, f"crashed: {type(error).__name__}: {reason}")

    run = _own_report(name, raw) or Answer(None, name, str(solution.status), gap=0.0)
    run = replace(run, build_s=built - start, solve_s=run.solve_s or solved - built)
    values, claimed = solution.primal_vars or {}, solution.opt_val
    if solution.status == cp.SOLVER_ERROR and run.point is not None and not as_shipped:
        # A solver that gives up has often come close enough, and the evaluator can tell.
        iterate = np.asarray(run.point)
        values = data[cp.settings.PARAM_PROB].split_solution(iterate)
        claimed = data[cp.settings.C] @ iterate + inverse[-1][cp.settings.OFFSET]
    point = {x.name(): np.asarray(values.get(x.id, np.nan), float) for x in problem.variables()}
    if not all(np.isfinite(value).all() for value in point.values()):
        return replace(run, point=None, gap=math.nan)
    return replace(run, point=point, claimed=float(claimed))


def solve_again(
    program: Callable[..., cp.Problem], shape: tuple[Any, ...], solver: str, **parameters: ArrayLike
) -> Answer[dict[str, Floats]]:
    """Solve `program(*shape)`, compiled once (DPP) unless it is large.

    `shape[0]` counts the devices, and the parameters are set by name.
    """

    def build() -> cp.Problem:
        problem = _compiled(program, shape, solver_name(solver), threading.get_ident())
        for key, parameter in problem.param_dict.items():
            parameter.value = parameters[key]
        return problem

    return solve(build, shape[0], solver)


def parameters(users: int, names: str) -> list[cp.Parameter]:
    """A parameter for each of the names, with an entry for each device."""
    return [cp.Parameter(users, name=name) for name in names.split()]


@lru_cache(maxsize=32)
def _compiled(
    program: Callable[..., cp.Problem], shape: tuple[Any, ...], solver: str, thread: int
) -> cp.Problem:
    """A problem remembers one solver and one set of parameters, hence the last two keys."""
    return program(*shape)


@cache
def _installed() -> frozenset[str]:
    return frozenset(cp.installed_solvers())


def _interrupted(solver: str, raw: Any) -> bool:
    """ECOS and SCS take Ctrl-C for themselves while they run, so Python never sees it."""
    if solver == "SCS":
        return bool(raw["info"]["status_val"] == sys.modules["scs"].SIGINT)
    return solver == "ECOS" and bool(raw["info"]["exitFlag"] == ECOS_SIGINT or _ecos_flag()())


@cache
def _ecos_flag() -> Callable[[], int]:
    """In its last iterations ECOS reports Ctrl-C as "close to optimal", and only this tells."""
    library = ctypes.CDLL(sys.modules["_ecos"].__file__)
    return getattr(library, "check_ctrlc", lambda: 0)  # not every build exports it


def _own_report(solver: str, raw: Any) -> Answer[Any] | None:
    """The last iterate, and how the run ended in the solver's own words and by its own clock."""
    if solver == "CLARABEL":
        gap = raw.obj_val - raw.obj_val_dual
        return Answer(raw.x, solver, str(raw.status), solve_s=raw.solve_time, gap=gap)
    if solver == "ECOS":
        info = raw["info"]
        seconds, gap = info["timing"]["runtime"], info["pcost"] - info["dcost"]
        return Answer(raw["x"], solver, info["infostring"], solve_s=seconds, gap=gap)
    if solver == "SCS":
        info = raw["info"]
        seconds, gap = (info["setup_time"] + info["solve_time"]) / 1000, info["pobj"] - info["dobj"]
        return Answer(raw["x"], solver, info["status"], solve_s=seconds, gap=gap)
    return None
