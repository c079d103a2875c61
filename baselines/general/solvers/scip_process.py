"""SCIP in a process of its own, so that its crash costs one answer.

Run as a script, it reads programs from standard input and writes their results. It then imports
nothing of fl-alloc, and so starts quickly.

A program's `forms` are built in order, and each refers to earlier ones by their place:
("variable", low, high, is_integer), ("sum", constant, [(weight, form), ...]), ("product", a, b),
("quotient", a, b), ("power", a, p), or the name of a function with its argument.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

_own = threading.local()


def ask(program: dict[str, Any]) -> dict[str, Any] | None:
    """SCIP's result, or None if it crashed. The process serves this thread's next program too."""
    from fl_alloc.interrupts import in_a_thread  # not for the script

    process: Any = getattr(_own, "process", None)
    if process is None or _own.parent != os.getpid() or process.poll() is not None:
        process = _own.process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        _own.parent = os.getpid()
        pickle.dump(sys.path, process.stdin)
    try:
        pickle.dump(program, process.stdin)
        process.stdin.flush()
        # Windows does not interrupt a read.
        result: dict[str, Any] = in_a_thread(lambda: pickle.load(process.stdout), process.kill)
    except (EOFError, OSError, pickle.UnpicklingError):
        _end(process)
        return None
    except BaseException:
        _end(process)
        raise
    return result


def _end(process: Any) -> None:
    process.kill()
    with suppress(OSError):
        process.communicate()


def _solved(program: dict[str, Any]) -> dict[str, Any]:
    import pyscipopt

    model, forms, variables = pyscipopt.Model(), [], []
    model.hideOutput()
    # PySCIPOpt multiplies out a product or a power of sums, unless they are made general first.
    general = pyscipopt.scip.buildGenExprObj
    for kind, *given in program["forms"]:
        if kind == "variable":
            low, high, is_integer = given
            variables.append(model.addVar(vtype="I" if is_integer else "C", lb=low, ub=high))
            forms.append(variables[-1])
        elif kind == "sum":
            forms.append(sum((w * forms[k] for w, k in given[1]), pyscipopt.Expr() + given[0]))
        elif kind == "product":
            forms.append(general(forms[given[0]]) * general(forms[given[1]]))
        elif kind == "quotient":
            forms.append(general(forms[given[0]]) / general(forms[given[1]]))
        elif kind == "power":
            forms.append(general(forms[given[0]]) ** given[1])
        else:
            function = abs if kind == "abs" else getattr(pyscipopt, kind)
            forms.append(function(forms[given[0]]))
    for form, is_equality in program["rows"]:
        model.addCons(forms[form] == 0 if is_equality else forms[form] <= 0)
    merit = model.addVar(lb=None)
    model.setObjective(merit)
    model.addCons(forms[program["objective"]] - merit <= 0)
    model.setParams(program["settings"])
    model.optimizeNogil()

    result = {"status": model.getStatus(), "bound": model.getDualbound(), "point": None}
    if model.getNSols():
        best = model.getBestSol()
        result["point"] = [model.getSolVal(best, u) for u in variables]
        result["merit"] = model.getSolObjVal(best)
    return result


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever SCIP prints must not mix with them
    sys.path[:] = pickle.load(sys.stdin.buffer)
    programs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()

    def listen() -> None:
        """The pipe closes when the parent ends in any way, and then so does a search."""
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                programs.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            result = _solved(programs.get())
        except Exception:  # PySCIPOpt raises plain ones
            os._exit(1)
        pickle.dump(result, results)
        results.flush()


if __name__ == "__main__":
    _serve()
