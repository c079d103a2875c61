"""Small random problems whose optimum is known, by a formula or by enumeration in plain NumPy.

Their variables and values are near 1. Each is to be minimised.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from numpy.random import Generator
from scipy.special import lambertw

from fl_alloc.arrays import Floats

Values = dict[str, Any]


class Row(NamedTuple):
    left: Any
    right: Any
    is_equality: bool = False


class Known(NamedTuple):
    """`build` makes the objective and the rows, of an expression for each variable.

    `best` is an optimum, `worse` a feasible point that is not, and `broken` an infeasible one. If
    there is no solution, `value` is infinite and all three are infeasible. `unit` is what
    restating has made of a change of 1 in the value.
    """

    build: Callable[[Values], tuple[Any, list[Row]]]
    value: float
    best: Values
    worse: Values
    broken: Values
    integers: frozenset[str] = frozenset()
    maximises: bool = False
    unit: float = 1.0

    def problem(self) -> Any:
        variables = {
            name: cp.Variable(np.shape(x), name=name, integer=name in self.integers)
            for name, x in self.best.items()
        }
        objective, rows = self.build(variables)
        constraints = [x.left == x.right if x.is_equality else x.left <= x.right for x in rows]
        return cp.Problem((cp.Maximize if self.maximises else cp.Minimize)(objective), constraints)


def _in_x(build: Callable[[Any], Any], value: float, *points: Any, integer: bool = False) -> Known:
    """A problem in one variable."""
    best, worse, broken = ({"x": np.asarray(x, float)} for x in points)
    integers = frozenset({"x"} if integer else ())
    return Known(lambda v: build(v["x"]), float(value), best, worse, broken, integers)


def _ranked(choices: Iterable[Any], cost: Callable[[Floats], Any]) -> tuple[float, Floats, Floats]:
    """The least cost and its choice, and the next choice that is clearly worse."""
    costs = sorted((float(cost(np.array(x, float))), tuple(x)) for x in choices)
    least = costs[0][0]
    second = next(x for value, x in costs if value > least + 1e-3 * (1 + abs(least)))
    return least, np.array(costs[0][1], float), np.array(second, float)


def _grid(levels: int, size: int) -> Iterable[tuple[int, ...]]:
    return itertools.product(range(levels), repeat=size)


def _size(rng: Generator) -> int:
    return int(rng.integers(2, 5))


# ---- Linear


def fractional_knapsack(rng: Generator) -> Known:
    worth, weight = rng.uniform(0.2, 1, (2, _size(rng)))
    room, order = weight.sum() * rng.uniform(0.3, 0.8), np.argsort(-worth / weight)
    best = np.empty(len(worth))
    best[order] = np.clip((room - np.cumsum(weight[order])) / weight[order] + 1, 0, 1)

    def build(x: Any) -> Any:
        return -worth @ x, [Row(weight @ x, room), Row(0, x), Row(x, 1)]

    return _in_x(build, -worth @ best, best, 0.98 * best, np.minimum(best + 0.02, 1))


def slowest_share(rng: Generator) -> Known:
    load = rng.uniform(0.5, 3, _size(rng))
    best = 1 / load / np.sum(1 / load)

    def build(x: Any) -> Any:
        return cp.max(cp.multiply(load, x)), [Row(cp.sum(x), 1, True), Row(0, x)]

    return _in_x(build, load[0] * best[0], best, np.eye(len(load))[0], 0.98 * best)


def packets_in_turn(rng: Generator) -> Known:
    length = rng.uniform(0.1, 0.9, _size(rng))
    best = np.cumsum(length) - length

    def build(x: Any) -> Any:
        return x[-1] + length[-1], [Row(0, x[0]), Row(x[:-1] + length[:-1], x[1:])]

    return _in_x(build, length.sum(), best, 1.1 * best, 0.9 * best)


# ---- Linear, with integers


def knapsack(rng: Generator) -> Known:
    worth, weight = rng.uniform(0.2, 1, (2, _size(rng)))
    room = weight.sum() * rng.uniform(0.9, 1.6)
    fitting = (x for x in _grid(3, len(worth)) if weight @ x <= room)
    value, best, worse = _ranked(fitting, lambda x: -worth @ x)

    def build(x: Any) -> Any:
        return -worth @ x, [Row(weight @ x, room), Row(0, x), Row(x, 2)]

    return _in_x(build, value, best, worse, np.full(len(worth), 2), integer=True)


def fixed_charges(rng: Generator) -> Known:
    fee, price = rng.uniform(0.2, 1, (2, _size(rng)))
    load, every = rng.uniform(0.3, 2), np.ones(len(fee))
    on = np.eye(len(fee))[np.argmin(fee + load * price)]

    def build(v: Values) -> Any:
        rows = [Row(v["p"], 3 * v["on"]), Row(load, cp.sum(v["p"])), Row(0, v["p"])]
        return fee @ v["on"] + price @ v["p"], [*rows, Row(0, v["on"]), Row(v["on"], 1)]

    best, worse, broken = ({"on": x, "p": load * on} for x in (on, every, 0 * on))
    return Known(build, float((fee + load * price) @ on), best, worse, broken, frozenset({"on"}))


def quickest_pair(rng: Generator) -> Known:
    delay = rng.permutation(np.cumsum(rng.uniform(0.05, 0.3, 4)))
    time = np.sort(delay)[1]

    def build(v: Values) -> Any:
        rows = [Row(delay - 5 * (1 - v["x"]), v["time"]), Row(2, cp.sum(v["x"]))]
        return v["time"], [*rows, Row(0, v["x"]), Row(v["x"], 1), Row(0, v["time"])]

    best, worse, broken = (
        {"x": 1.0 * (delay <= last), "time": np.array(share * last)}
        for last, share in ((time, 1), (delay.max(), 1), (time, 0.98))
    )
    return Known(build, float(time), best, worse, broken, frozenset({"x"}))


def odd_total(rng: Generator) -> Known:
    """No solution."""
    total = 2.0 * rng.integers(1, 5) + 1

    def build(x: Any) -> Any:
        return x[0] + 1, [Row(2 * cp.sum(x), total, True), Row(0, x)]

    return _in_x(build, np.inf, *[[total // 2, 0]] * 3, integer=True)


# ---- Convex


def water_filling(rng: Generator) -> Known:
    gain = 10 ** rng.uniform(-0.3, 1.5, _size(rng))
    level = np.min((1 + np.cumsum(np.sort(1 / gain))) / np.arange(1, len(gain) + 1))
    best = np.maximum(level - 1 / gain, 0)

    def build(x: Any) -> Any:
        return -cp.sum(cp.log(1 + cp.multiply(gain, x))), [Row(cp.sum(x), 1), Row(0, x)]

    worst = np.eye(len(gain))[gain.argmin()]
    return _in_x(build, -np.log1p(gain * best).sum(), best, worst, 1.02 * best)


def offloading(rng: Generator) -> Known:
    """The worse point keeps everything local, and so sits on a bound."""
    price, cycles = rng.uniform(0.5, 2), rng.uniform(1.5, 3)
    local = np.sqrt(price / 3)

    def build(v: Values) -> Any:
        rows = [Row(cycles, v["local"] + v["cloud"]), Row(0, v["local"]), Row(0, v["cloud"])]
        return v["local"] ** 3 + price * v["cloud"], rows

    best, worse, broken = (
        {"local": np.array(a), "cloud": np.array(b)}
        for a, b in ((local, cycles - local), (cycles, 0.0), (local, 0.98 * (cycles - local)))
    )
    return Known(build, local**3 + price * (cycles - local), best, worse, broken)


def delays(rng: Generator) -> Known:
    bits = rng.uniform(0.1, 1, _size(rng))
    best = np.sqrt(bits) / np.sqrt(bits).sum()

    def build(x: Any) -> Any:
        return bits @ cp.inv_pos(x), [Row(cp.sum(x), 1)]

    worse = 0.9 * best + 0.1 * np.eye(len(bits))[0]
    return _in_x(build, np.sum(bits / best), best, worse, 1.02 * best)


def onto_a_ball(rng: Generator) -> Known:
    best = (direction := rng.normal(size=_size(rng))) / np.linalg.norm(direction)
    length = rng.uniform(1.5, 3)

    def build(x: Any) -> Any:
        return cp.sum_squares(x - length * best), [Row(cp.norm(x), 1)]

    return _in_x(build, (length - 1) ** 2, best, 0.98 * best, 1.02 * best)


def least_squares(rng: Generator) -> Known:
    """No entry has a bound, and none is implied by a single row."""
    size = _size(rng)
    matrix, target = rng.normal(size=(size + 3, size)), rng.normal(size=size + 3)
    system = np.block([[matrix.T @ matrix, np.ones((size, 1))], [np.ones(size), 0]])
    best = np.linalg.solve(system, np.append(matrix.T @ target, 1))[:size]

    def build(x: Any) -> Any:
        return cp.sum_squares(matrix @ x - target), [Row(cp.sum(x), 1, True)]

    aside = np.eye(size)[0] - np.eye(size)[1]
    return _in_x(build, np.sum((matrix @ best - target) ** 2), best, best + aside / 3, 1.02 * best)


def soft_threshold(rng: Generator) -> Known:
    target, weight = rng.uniform(-2, 2, _size(rng)), rng.uniform(0.2, 1)
    best = np.sign(target) * np.maximum(np.abs(target) - weight, 0)

    def build(x: Any) -> Any:
        return cp.sum_squares(x - target) / 2 + weight * cp.norm1(x), [Row(x, 5)]

    value = np.sum((best - target) ** 2) / 2 + weight * np.abs(best).sum()
    return _in_x(build, value, best, best + 0.1, best + 8)


def shared_frame(rng: Generator) -> Known:
    energy = rng.uniform(0.5, 4, _size(rng))
    best = energy / energy.sum()

    def build(x: Any) -> Any:
        return -cp.sum(cp.multiply(x, cp.log(1 + energy / x))), [Row(cp.sum(x), 1), Row(0, x)]

    return _in_x(build, -np.log1p(energy.sum()), best, np.eye(len(best))[0], 1.02 * best)


def disc_and_line(rng: Generator) -> Known:
    """No solution."""
    least = np.sqrt(2) * rng.uniform(1.02, 2)

    def build(x: Any) -> Any:
        return x[0] + 2, [Row(cp.sum_squares(x), 1), Row(least, cp.sum(x))]

    return _in_x(build, np.inf, *[[least / 2] * 2] * 3)


# ---- Convex, with integers


def _batches(rng: Generator, power: float) -> Known:
    joules, total = rng.uniform(0.3, 1, 3), int(rng.integers(4, 8))
    dealt = (x for x in _grid(5, 3) if sum(x) == total)
    value, best, worse = _ranked(dealt, lambda x: joules @ x**power)

    def build(x: Any) -> Any:
        return joules @ x**power, [Row(cp.sum(x), total, True), Row(0, x), Row(x, 4)]

    return _in_x(build, value, best, worse, best - np.eye(3)[best.argmax()], integer=True)


def convex_batches(rng: Generator) -> Known:
    return _batches(rng, 2.0)


def nearest_whole_point(rng: Generator) -> Known:
    target = rng.uniform(1, 3, 2)
    inside = (x for x in _grid(4, 2) if np.dot(x, x) <= 5)
    value, best, worse = _ranked(inside, lambda x: np.sum((x - target) ** 2) + 1)

    def build(x: Any) -> Any:
        return cp.sum_squares(x - target) + 1, [Row(cp.sum_squares(x), 5), Row(0, x)]

    return _in_x(build, value, best, worse, [2, 2], integer=True)


def switched_links(rng: Generator) -> Known:
    """Whoever is off has a slot of exactly 0."""
    gain, fee = rng.uniform(1, 5, 3), rng.uniform(0.05, 0.5, 3)
    some = (x for x in _grid(2, 3) if any(x))
    value, best, worse = _ranked(some, lambda x: fee @ x - np.log1p(gain @ x))

    def build(v: Values) -> Any:
        on, slot = v["on"], v["slot"]
        rate = cp.sum(cp.multiply(slot, cp.log(1 + gain / slot)))
        rows = [Row(slot, on), Row(cp.sum(slot), 1), Row(0, slot), Row(0, on), Row(on, 1)]
        return fee @ on - rate, rows

    first, second, third = (
        {"on": x, "slot": share * gain * x / (gain @ x)}
        for x, share in ((best, 1), (worse, 1), (best, 1.02))
    )
    return Known(build, value, first, second, third, frozenset({"on"}))


# ---- Not convex


def concave_costs(rng: Generator) -> Known:
    cost = rng.permutation(np.cumsum(rng.uniform(0.1, 0.5, _size(rng))))
    value, best, worse = _ranked(np.eye(len(cost)), lambda x: cost @ x)

    def build(x: Any) -> Any:
        return cost @ (2 * x - cp.square(x)), [Row(cp.sum(x), 1, True), Row(0, x)]

    return _in_x(build, value, best, worse, 0.9 * best)


def saddle(rng: Generator) -> Known:
    tilt = rng.uniform(0.1, 0.4) * rng.choice([-1, 1], 2) * [1, 1.5]
    corners = itertools.product((-1, 1), repeat=2)
    value, best, worse = _ranked(corners, lambda x: x[0] * x[1] + tilt @ x)

    def build(x: Any) -> Any:
        return x[0] * x[1] + tilt @ x, [Row(-1, x), Row(x, 1)]

    return _in_x(build, value, best, worse, 1.02 * best)


def two_valleys(rng: Generator) -> Known:
    tilt = rng.uniform(0.05, 0.5)
    best, _, worse = np.sort(np.roots([4, 0, -4, tilt]).real)

    def build(x: Any) -> Any:
        return x**4 - 2 * x**2 + tilt * x, [Row(-2, x), Row(x, 2)]

    return _in_x(build, best**4 - 2 * best**2 + tilt * best, best, worse, 2.1)


def two_links(rng: Generator) -> Known:
    """The sum rate of two links that interfere is greatest with each of them on or off."""
    own, cross = 10 ** rng.uniform(0.5, 2, 2), 10 ** rng.uniform(-0.5, 1.5, 2)
    corners = _grid(2, 2)
    value, best, worse = _ranked(
        corners, lambda x: -np.log1p(own * x / (cross * x[::-1] + 1)).sum()
    )

    def build(x: Any) -> Any:
        sinr = cp.multiply(own, x) / (cp.multiply(cross, x[::-1]) + 1)
        return -cp.sum(cp.log(1 + sinr)), [Row(0, x), Row(x, 1)]

    return _in_x(build, value, best, worse, 1.02 * best)


def bits_per_joule(rng: Generator) -> Known:
    gain, circuit = rng.uniform(10, 50), rng.uniform(0.2, 0.8)
    best = np.expm1(1 + lambertw((gain * circuit - 1) / np.e).real) / gain

    def build(x: Any) -> Any:
        return -cp.log(1 + gain * x) / (x + circuit), [Row(0, x), Row(x, 2)]

    return _in_x(build, -np.log1p(gain * best) / (best + circuit), best, 1.3 * best, 2.1)


# ---- Not convex, with integers


def concave_batches(rng: Generator) -> Known:
    return _batches(rng, 0.5)


def least_rectangle(rng: Generator) -> Known:
    price, area = rng.uniform(0.2, 1, 2), int(rng.integers(3, 20))
    enough = (x for x in _grid(8, 2) if x[0] * x[1] >= area)
    value, best, worse = _ranked(enough, lambda x: price @ x)

    def build(x: Any) -> Any:
        return price @ x, [Row(area, x[0] * x[1]), Row(0, x), Row(x, 7)]

    return _in_x(build, value, best, worse, best - [1, 0], integer=True)


def paid_by_the_choice(rng: Generator) -> Known:
    """A Boolean times a continuous term."""
    target, fee = rng.uniform(0.5, 1.5, 3), rng.uniform(0.05, 0.5, 3)
    some = (x for x in _grid(2, 3) if any(x))
    value, best, worse = _ranked(some, lambda x: fee @ x + 3 - np.sum(x * target**2) / 4)

    def build(v: Values) -> Any:
        on, y = v["on"], v["y"]
        objective = fee @ on + cp.sum_squares(y) - cp.multiply(target, on) @ y + 3
        return objective, [Row(1, cp.sum(on)), Row(0, on), Row(on, 1), Row(0, y), Row(y, 2)]

    first, second, third = ({"on": x, "y": x * target / 2} for x in (best, worse, 0 * best))
    return Known(build, value, first, second, third, frozenset({"on"}))


Family = Callable[[Generator], Known]
KINDS: dict[str, tuple[Family, ...]] = {
    "linear": (fractional_knapsack, slowest_share, packets_in_turn),
    "linear, integers": (knapsack, fixed_charges, quickest_pair, odd_total),
    "convex": (
        *(water_filling, offloading, delays, onto_a_ball),
        *(least_squares, soft_threshold, shared_frame, disc_and_line),
    ),
    "convex, integers": (convex_batches, nearest_whole_point, switched_links),
    "nonconvex": (concave_costs, saddle, two_valleys, two_links, bits_per_joule),
    "nonconvex, integers": (concave_batches, least_rectangle, paid_by_the_choice),
}
