"""Other ways to write a problem, which keep its answer."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.random import Generator

from fl_alloc.experiments.benchmark.problems.known import Known, Row, Values

Stated = tuple[Any, list[Row]]


def _rewritten(known: Known, rewrite: Callable[[Any, list[Row], Values], Stated]) -> Known:
    return known._replace(build=lambda v: rewrite(*known.build(v), v))


def _moved(known: Known, move: Callable[[Values], Values]) -> Known:
    return known._replace(best=move(known.best), worse=move(known.worse), broken=move(known.broken))


def _with_variable(known: Known, name: str, value: Any, integer: bool = False) -> Known:
    known = _moved(known, lambda point: point | {name: np.asarray(value, float)})
    return known._replace(integers=known.integers | ({name} if integer else set()))


def _continuous(known: Known) -> Values:
    return {name: x for name, x in known.best.items() if name not in known.integers}


def _substituted(known: Known, factors: Values, origins: Values) -> Known:
    """Each variable x becomes origin + factor x."""

    def inner(v: Values) -> Values:
        shifted = v | {name: v[name] - origin for name, origin in origins.items()}
        return shifted | {name: shifted[name] / factor for name, factor in factors.items()}

    def outer(point: Values) -> Values:
        return {k: origins.get(k, 0.0) + factors.get(k, 1.0) * x for k, x in point.items()}

    return _moved(known, outer)._replace(build=lambda v: known.build(inner(v)))


def _value_at(known: Known, point: Values) -> Any:
    """By CVXPY. A slot of 0 is taken just above, where it has a value."""
    constants = {name: cp.Constant(np.where(x == 0, 1e-200, x)) for name, x in point.items()}
    with np.errstate(all="ignore"):
        return np.nan_to_num(known.build(constants)[0].value)


# ---- Of the rows and the variables' ranges


def a_tiny_floor(known: Known, rng: Generator) -> Known:
    """Under each entry that is positive at the optimum. The worse point may sit on it."""
    floor = 10 ** rng.uniform(-15, -8)
    raised = {name: x > 1e-3 for name, x in _continuous(known).items() if (x > 1e-3).any()}

    def rewrite(objective: Any, rows: list[Row], v: Values) -> Stated:
        floors = [Row(floor, v[name][at] if at.ndim else v[name]) for name, at in raised.items()]
        return objective, rows + floors

    worse = {
        name: np.where(at & (known.worse[name] == 0), floor, known.worse[name])
        for name, at in raised.items()
    }
    return _rewritten(known, rewrite)._replace(worse=known.worse | worse)


def a_far_ceiling(known: Known, rng: Generator) -> Known:
    ceiling = np.round(10 ** rng.uniform(6, 15))
    return _rewritten(
        known, lambda f, rows, v: (f, rows + [Row(v[k], ceiling) for k in known.best])
    )


def equalities_as_two_rows(known: Known, rng: Generator) -> Known:
    def rewrite(objective: Any, rows: list[Row], v: Values) -> Stated:
        mirrored = [Row(x.right, x.left) for x in rows if x.is_equality]
        return objective, [Row(x.left, x.right) for x in rows] + mirrored

    return _rewritten(known, rewrite)


def repeated_rows(known: Known, rng: Generator) -> Known:
    factor = rng.uniform(0.1, 10)
    return _rewritten(known, lambda f, rows, v: (f, [*rows, _times(rows[0], factor)]))


def a_big_m(known: Known, rng: Generator) -> Known:
    """A Boolean chooses which of two copies of the first row holds."""
    big = 10 ** rng.uniform(3, 12)
    big = np.round(big) if rng.random() < 0.5 else big

    def rewrite(objective: Any, rows: list[Row], v: Values) -> Stated:
        first, on = rows[0], v["copy"]
        sides = [first[:2], first[1::-1]] if first.is_equality else [first[:2]]
        copies = [Row(a, b + big * off) for a, b in sides for off in (on, 1 - on)]
        return objective, [*copies, *rows[1:], Row(0, on), Row(on, 1)]

    return _rewritten(_with_variable(known, "copy", rng.integers(2), integer=True), rewrite)


def rows_times_a_constant(known: Known, rng: Generator) -> Known:
    factors = 10 ** rng.uniform(-12, 12, 32)
    return _rewritten(known, lambda f, rows, v: (f, list(map(_times, rows, factors))))


def _times(row: Row, factor: float) -> Row:
    return Row(factor * row.left, factor * row.right, row.is_equality)


def rows_against_zero(known: Known, rng: Generator) -> Known:
    def rewrite(objective: Any, rows: list[Row], v: Values) -> Stated:
        return objective, [Row(x.left - x.right, 0, x.is_equality) for x in rows]

    return _rewritten(known, rewrite)


# ---- Of the objective


def an_epigraph(known: Known, rng: Generator) -> Known:
    def lifted(point: Values) -> Values:
        return point | {"top": _value_at(known, point)}

    stated = _rewritten(known, lambda f, rows, v: (v["top"], [*rows, Row(f, v["top"])]))
    return _moved(stated, lifted)


def a_penalty(known: Known, rng: Generator) -> Known:
    penalty = 10 ** rng.uniform(3, 10)

    def rewrite(objective: Any, rows: list[Row], v: Values) -> Stated:
        served = v["served"]
        return objective + penalty * cp.sum(1 - served), [*rows, Row(0, served), Row(served, 1)]

    return _rewritten(_with_variable(known, "served", [1, 1], integer=rng.random() < 0.5), rewrite)


def an_unrelated_variable(known: Known, rng: Generator) -> Known:
    """It adds up to a thousand to the value."""
    size, cost = 10 ** rng.uniform(-9, 9), 10 ** rng.uniform(-3, 3)

    def rewrite(objective: Any, rows: list[Row], v: Values) -> Stated:
        return objective + cost / size * v["other"], [*rows, Row(size, v["other"])]

    known = _rewritten(_with_variable(known, "other", size), rewrite)
    return known._replace(value=known.value + cost)


def an_empty_slot(known: Known, rng: Generator) -> Known:
    """A link that is not worth its time and its energy, and gets neither."""
    gain = rng.uniform(0.2, 0.9)

    def rewrite(objective: Any, rows: list[Row], v: Values) -> Stated:
        t, e = v["time_left"], v["energy_left"]
        limits = [Row(0, t), Row(t, 2), Row(0, e), Row(e, 1)]
        return objective + t + e - t * cp.log(1 + gain * e / t), rows + limits

    known = _with_variable(known, "time_left", 0, integer=rng.random() < 0.5)
    return _rewritten(_with_variable(known, "energy_left", 0), rewrite)


def an_optimum_of_zero(known: Known, rng: Generator) -> Known:
    least = known.value if np.isfinite(known.value) else 0.0
    known = _rewritten(known, lambda f, rows, v: (f - least, rows))
    return known._replace(value=known.value - least)


def a_large_constant(known: Known, rng: Generator) -> Known:
    constant = rng.choice([-1, 1]) * 10 ** rng.uniform(2, 9)
    known = _rewritten(known, lambda f, rows, v: (f + constant, rows))
    return known._replace(value=known.value + constant)


def a_rising_function(known: Known, rng: Generator) -> Known:
    rate = 10 ** rng.uniform(-1, 1.5) / (1 + abs(np.nan_to_num(known.value, posinf=0)))
    known = _rewritten(known, lambda f, rows, v: (cp.exp(rate * f), rows))
    value = float(np.exp(rate * known.value))
    return known._replace(value=value, unit=known.unit * rate * value)


def the_objective_in_other_units(known: Known, rng: Generator) -> Known:
    """And maximised, half of the time."""
    factor = rng.choice([-1, 1]) * 10 ** rng.uniform(-15, 15)
    known = _rewritten(known, lambda f, rows, v: (factor * f, rows))
    return known._replace(
        value=factor * known.value, maximises=factor < 0, unit=abs(factor) * known.unit
    )


# ---- Of the variables


def a_far_origin(known: Known, rng: Generator) -> Known:
    """Only for the problem's own variables: a penalty beside a far origin has no digits left."""
    names = _continuous(known).keys() - {"served", "other"}
    origins = {name: rng.choice([-1, 1]) * 10 ** rng.uniform(2, 7) for name in sorted(names)}
    return _substituted(known, {}, origins)


def large_integers(known: Known, rng: Generator) -> Known:
    origins = {name: np.round(10 ** rng.uniform(3, 9)) for name in sorted(known.integers)}
    return _substituted(known, {}, origins)


def other_units(known: Known, rng: Generator) -> Known:
    """For each variable, or for each entry. Some count downward."""
    by_entry = rng.random() < 0.3
    factors = {
        name: rng.choice([-1, 1, 1, 1])
        * 10 ** rng.uniform(-12, 12, np.shape(x) if by_entry else ())
        for name, x in _continuous(known).items()
    }
    return _substituted(known, factors, {})


# In the order in which they are applied.
RESTATEMENTS = (
    *(a_tiny_floor, a_far_ceiling, equalities_as_two_rows, repeated_rows, an_epigraph, a_big_m),
    *(rows_against_zero, a_penalty, an_unrelated_variable, an_empty_slot, rows_times_a_constant),
    *(an_optimum_of_zero, a_large_constant, a_rising_function, the_objective_in_other_units),
    *(a_far_origin, large_integers, other_units),
)
