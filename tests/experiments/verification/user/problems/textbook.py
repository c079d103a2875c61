"""Problems with known answers. Each class is a problem file; `scope` is what can be proven."""

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq, linear_sum_assignment
from scipy.special import softmax


def wide(rng, size=None):
    return 10 ** rng.uniform(-8, 11, size)


def count(rng):
    return rng.integers(2, 12)


def root(f, low, high):
    return brentq(f, low, high, xtol=1e-300, rtol=1e-15, maxiter=500)


class MaxMinSinr:
    def draw(rng):
        return {"g": 10 ** rng.uniform(-14, -9, count(rng)), "P": 10 ** rng.uniform(-3, 1)}

    def problem(g, P):
        p = cp.Variable(len(g), nonneg=True, name="p")
        return cp.Problem(cp.Maximize(cp.min(cp.multiply(g / 1e-13, p))), [cp.sum(p) <= P])

    def closed_form(g, P):
        return {"p": P / g / np.sum(1 / g)}


class SlowestUpload:
    def draw(rng):
        return {"s": wide(rng) * rng.uniform(1, 100, count(rng)), "B": wide(rng)}

    def problem(s, B):
        b = cp.Variable(len(s), pos=True, name="b")
        return cp.Problem(cp.Minimize(cp.max(s / b)), [cp.sum(b) == B])

    def closed_form(s, B):
        return {"b": B * s / s.sum()}


class BitsPerJoule:
    def draw(rng):
        return {"g": 10 ** rng.uniform(2, 7), "c": 10 ** rng.uniform(-2, 0), "B": wide(rng)}

    def problem(g, c, B):
        p = cp.Variable(nonneg=True, name="p")
        return cp.Problem(cp.Maximize(B * cp.log(1 + g * p) / (p + c)), [p <= 0.05])

    def closed_form(g, c, B):
        best = root(lambda p: g * (p + c) / (1 + g * p) - np.log1p(g * p), 0, 1e3)
        return {"p": min(best, 0.05)}


class Gibbs:
    def draw(rng):
        n = count(rng)
        return {"q": wide(rng) * rng.uniform(0.1, 1, n), "c": rng.normal(0, 2, n), "m": wide(rng)}

    def problem(q, c, m):
        x = cp.Variable(len(q), name="x")
        return cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(x, q)) + c @ x), [cp.sum(x) == m])

    def closed_form(q, c, m):
        return {"x": m * softmax(np.log(q) - c)}


class BandByRelEntr:
    def draw(rng):
        return {"a": 10 ** rng.uniform(5, 9, count(rng)), "B": 10 ** rng.uniform(5, 8)}

    def problem(a, B):
        b = cp.Variable(len(a), nonneg=True, name="b")
        return cp.Problem(cp.Maximize(-cp.sum(cp.rel_entr(b, b + a))), [cp.sum(b) <= B])

    def closed_form(a, B):
        return {"b": B * a / a.sum()}


class TinyKnapsack:
    def draw(rng):
        n = count(rng)
        w = 1e-10 * rng.uniform(0.1, 1, n)
        return {"v": 1e-10 * rng.uniform(0.1, 1, n), "w": w, "W": w.sum() * rng.uniform(0.1, 0.9)}

    def problem(v, w, W):
        x = cp.Variable(len(v), name="x")
        return cp.Problem(cp.Maximize(v @ x), [w @ x <= W, x >= 0, x <= 1])

    def closed_form(v, w, W):
        order, x = np.argsort(-v / w), np.empty(len(v))
        x[order] = np.clip((W - np.cumsum(w[order]) + w[order]) / w[order], 0, 1)
        return {"x": x}


class PowerControl:
    def draw(rng):
        n = count(rng)
        return {"G": 1e-10 * (np.eye(n) + rng.random((n, n)) / n / 5), "sinr": rng.uniform(1, 3, n)}

    def problem(G, sinr):
        p, own = cp.Variable(len(G), nonneg=True, name="p"), np.diag(np.diag(G))
        heard = own @ p >= cp.multiply(sinr, (G - own) @ p + 1e-13)
        return cp.Problem(cp.Minimize(cp.sum(p)), [heard])

    def closed_form(G, sinr):
        own = np.diag(np.diag(G))
        return {"p": np.linalg.solve(own - sinr[:, None] * (G - own), 1e-13 * sinr)}


class PowerControlByRatios(PowerControl):
    def problem(G, sinr):
        p = cp.Variable(len(G), pos=True, name="p")
        own = cp.multiply(np.diag(G), p)
        return cp.Problem(cp.Minimize(cp.sum(p)), [own / (G @ p - own + 1e-13) >= sinr])


class Assignment:
    def draw(rng):
        n = rng.integers(2, 6)
        return {"C": wide(rng) * rng.integers(1, 4, (n, n)), "m": wide(rng)}  # with ties

    def problem(C, m):
        X = cp.Variable(C.shape, nonneg=True, name="X")
        sums = [cp.sum(X, axis=0) == m, cp.sum(X, axis=1) == m]
        return cp.Problem(cp.Minimize(cp.trace(C.T @ X)), sums)

    def closed_form(C, m):
        return {"X": m * np.eye(len(C))[linear_sum_assignment(C)[1]]}


class MatrixRidge:
    def draw(rng):
        a = wide(rng)
        return {
            "A": a * rng.normal(size=(6, 3)),
            "Y": wide(rng) * rng.normal(size=(6, 2)),
            "w": a * a,
        }

    def problem(A, Y, w):
        X = cp.Variable((3, 2), name="X")
        return cp.Problem(cp.Minimize(cp.sum_squares(A @ X - Y) + w * cp.norm(X, "fro") ** 2))

    def closed_form(A, Y, w):
        return {"X": np.linalg.solve(A.T @ A + w * np.eye(3), A.T @ Y)}


class LeastNorm:
    def draw(rng):
        return {"A": wide(rng) * rng.normal(size=(3, 7)), "b": wide(rng) * rng.normal(size=3)}

    def problem(A, b):
        x = cp.Variable(7, name="x")
        return cp.Problem(cp.Minimize(cp.norm(x)), [A @ x == b])

    def closed_form(A, b):
        return {"x": np.linalg.pinv(A) @ b}


class GroupThreshold:
    def draw(rng):
        scale = wide(rng)
        return {"y": scale * rng.normal(size=4), "w": scale * rng.uniform(0.5, 3)}

    def problem(y, w):
        x = cp.Variable(4, name="x")
        return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + w * cp.norm(x)))

    def closed_form(y, w):
        return {"x": y * max(0, 1 - w / np.linalg.norm(y))}


class OntoBall(GroupThreshold):
    def problem(y, w):
        x = cp.Variable(4, name="x")
        return cp.Problem(cp.Minimize(cp.norm(x - y)), [cp.norm(x) <= w])

    def closed_form(y, w):
        return {"x": y * min(1, w / np.linalg.norm(y))}


class OntoBox(GroupThreshold):
    def problem(y, w):
        x = cp.Variable(4, name="x")
        return cp.Problem(cp.Minimize(cp.sum_squares(x - y)), [cp.norm(x, "inf") <= w])

    def closed_form(y, w):
        return {"x": np.clip(y, -w, w)}


class Hoelder(GroupThreshold):
    def problem(y, w):
        x = cp.Variable(4, name="x")
        return cp.Problem(cp.Maximize(y @ x), [cp.norm(x, 3) <= w])

    def closed_form(y, w):
        x = np.sign(y) * np.sqrt(np.abs(y))
        return {"x": w * x / np.linalg.norm(x, 3)}


class Median(GroupThreshold):
    """Any point between the two middle values will do."""

    def problem(y, w):
        return cp.Problem(cp.Minimize(cp.norm1(cp.Variable(name="x") - y)))

    def closed_form(y, w):
        return {"x": np.sort(y)[1]}


class Rayleigh:
    """Not convex, and -x is as good as x."""

    # On the fourth instance the terms all but cancel, and SCIP cannot close 1e-6 of what is left.
    scope = "local"

    def draw(rng):
        A = rng.normal(size=(4, 4))
        return {"A": wide(rng) * (A + A.T), "r": wide(rng)}

    def problem(A, r):
        x = cp.Variable(4, name="x")
        return cp.Problem(cp.Maximize(x @ (A @ x)), [cp.sum_squares(x) == r**2])

    def closed_form(A, r):
        return {"x": r * np.linalg.eigh(A)[1][:, -1]}

    def wrong_saddle(A, r):
        return {"x": r * np.linalg.eigh(A)[1][:, -2]}


class TwoValleys:
    scope = "local"

    def draw(rng):
        return {"s": wide(rng), "tilt": rng.uniform(0.05, 0.5)}

    def problem(s, tilt):
        x = cp.Variable(name="x") / s
        return cp.Problem(cp.Minimize(x**4 - 2 * x**2 + tilt * x**3))

    def closed_form(s, tilt):
        return {"x": s * np.roots([4, 3 * tilt, -4]).min()}

    def wrong_valley(s, tilt):
        return {"x": s * np.roots([4, 3 * tilt, -4]).max()}


class Portfolio:
    def draw(rng):
        A = rng.normal(size=(5, 8))
        return {"S": wide(rng) * A @ A.T}

    def problem(S):
        x = cp.Variable(5, name="x")
        return cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(S))), [cp.sum(x) == 1])

    def closed_form(S):
        x = np.linalg.solve(S, np.ones(5))
        return {"x": x / x.sum()}


class ProportionalFairness(SlowestUpload):
    def problem(s, B):
        b = cp.Variable(len(s), name="b")
        return cp.Problem(cp.Maximize(s @ cp.log(b)), [cp.sum(b) <= B])


class CobbDouglas(ProportionalFairness):
    def problem(s, B):
        b = cp.Variable(len(s), name="b")
        return cp.Problem(cp.Maximize(cp.geo_mean(b)), [s @ b <= B])

    def closed_form(s, B):
        return {"b": B / s / len(s)}


class LazyUpload:
    def draw(rng):
        return {"s": 10 ** rng.uniform(4, 6.5, count(rng)), "T": rng.uniform(3, 30)}

    def problem(s, T):
        t = cp.Variable(len(s), pos=True, name="t")
        power = 4e-15 / 1e-11 * (cp.exp(np.log(2) * s / (1e6 * t)) - 1)
        return cp.Problem(cp.Minimize(t @ power), [cp.sum(t) <= T])

    def closed_form(s, T):
        return {"t": T * s / s.sum()}


class Blunt:
    """An error of 0.1% in x moves the objective by 1e-9."""

    def draw(rng):
        return {"a": wide(rng)}

    def problem(a):
        x, y = cp.Variable(pos=True, name="x"), cp.Variable(pos=True, name="y")
        return cp.Problem(cp.Minimize(1e-3 * (x / a + a / x) + y), [y >= 1])

    def closed_form(a):
        return {"x": a, "y": 1}


class Covariance:
    """An atom without derivatives, and a matrix inequality."""

    def draw(rng):
        return {"d": rng.uniform(1, 5, 3), "P": wide(rng)}

    def problem(d, P):
        X = cp.Variable((3, 3), PSD=True, name="X")
        return cp.Problem(cp.Maximize(cp.log_det(X)), [cp.trace(np.diag(d) @ X) <= P])

    def closed_form(d, P):
        return {"X": np.diag(P / 3 / d)}


class WinnerTakesAll:
    """A ratio of linear functions, at a vertex."""

    scope = "local"

    def draw(rng):
        n = count(rng)
        return {"a": wide(rng) * rng.uniform(1, 9, n), "c": wide(rng) * rng.uniform(1, 9, n)}

    def problem(a, c):
        x = cp.Variable(len(a), nonneg=True, name="x")
        return cp.Problem(cp.Maximize(a @ x / (c @ x)), [cp.sum(x) == 1])

    def closed_form(a, c):
        return {"x": np.eye(len(a))[np.argmax(a / c)]}


class AnyScaleWillDo:
    scope = "local"
    draw = WinnerTakesAll.draw

    def problem(a, c):
        x = cp.Variable(len(a), name="x")
        return cp.Problem(cp.Maximize((a @ x) ** 2 / (c @ x**2)))

    def closed_form(a, c):
        return {"x": a / c}


class OnOrOff:
    """The sum rate of two links that interfere is best at a corner."""

    def draw(rng):
        return {"G": 10 ** rng.uniform(-12, -9, (2, 2))}

    def problem(G):
        p = cp.Variable(2, bounds=[0, 0.1], name="p")
        sinr = cp.multiply(np.diag(G), p) / ((G - np.diag(np.diag(G))) @ p + 1e-13)
        return cp.Problem(cp.Maximize(1e6 * cp.sum(cp.log(1 + sinr))))

    def closed_form(G):
        def rate(p):
            return np.log1p(np.diag(G) * p / ((G - np.diag(np.diag(G))) @ p + 1e-13)).sum()

        return {"p": max(0.1 * np.array([[1, 0], [0, 1], [1, 1]]), key=rate)}

    def wrong_always_the_first(G):
        return {"p": [0.1, 0]}


class BestChannelOnly:
    """The others get neither band nor power, where the rate has no derivative."""

    def draw(rng):
        return {"g": 10 ** rng.uniform(7, 10, count(rng)), "B": 10 ** rng.uniform(5, 7)}

    def problem(g, B):
        b, p = (cp.Variable(len(g), nonneg=True, name=name) for name in "bp")
        nats = -cp.sum(cp.rel_entr(b, b + cp.multiply(g, p)))
        return cp.Problem(cp.Maximize(nats), [cp.sum(b) <= B, cp.sum(p) <= 0.1])

    def closed_form(g, B):
        best = np.eye(len(g))[g.argmax()]
        return {"b": B * best, "p": 0.1 * best}


class WaterFillingDeclaredPositive(MaxMinSinr):
    def problem(g, P):
        p = cp.Variable(len(g), pos=True, name="p")
        nats = cp.sum(cp.log(1e-13 + cp.multiply(g, p)))
        return cp.Problem(cp.Maximize(nats), [cp.sum(p) == cp.Parameter(value=P)])

    def closed_form(g, P):
        level = np.min((P + np.cumsum(np.sort(1e-13 / g))) / np.arange(1, len(g) + 1))
        return {"p": np.maximum(level - 1e-13 / g, 0)}


class EntriesOfEverySize:
    def draw(rng):
        return {"a": wide(rng, count(rng))}

    def problem(a):
        x = cp.Variable(len(a), name="x")
        return cp.Problem(cp.Minimize(cp.sum(x / a + cp.multiply(a, cp.inv_pos(x)))))

    def closed_form(a):
        return {"x": a}

    def wrong_in_the_smallest(a):
        return {"x": a * np.where(a == a.min(), 1.001, 1)}


class Offloading:
    """The split at which the local and the remote part end together."""

    def draw(rng):
        return {
            "D": 10 ** rng.uniform(5, 9),
            "f": 10 ** rng.uniform(5, 9),
            "r": 10 ** rng.uniform(5, 9),
        }

    def problem(D, f, r):
        x, speed = cp.Variable(name="x"), cp.Variable(pos=True, name="speed")
        delay = cp.maximum((D - x) / speed, x / r)
        return cp.Problem(cp.Minimize(delay), [x >= 0, x <= D, speed <= f])

    def closed_form(D, f, r):
        return {"x": D * r / (f + r), "speed": f}


class Queues(SlowestUpload):
    def problem(s, B):
        c = cp.Variable(len(s), name="c")
        return cp.Problem(cp.Minimize(s @ cp.inv_pos(c - s)), [cp.sum(c) <= 1.05 * s.sum()])

    def closed_form(s, B):
        return {"c": s + 0.05 * s.sum() * np.sqrt(s) / np.sqrt(s).sum()}


class SoftestMaximum:
    def draw(rng):
        return {"c": rng.normal(900, 3, count(rng)), "s": wide(rng)}

    def problem(c, s):
        x = cp.Variable(len(c), name="x")
        return cp.Problem(cp.Minimize(cp.log_sum_exp(x / s + c)), [cp.sum(x) == 0])

    def closed_form(c, s):
        return {"x": s * (c.mean() - c)}


class AnyFeasiblePoint(PowerControl):
    def problem(G, sinr):
        return cp.Problem(cp.Minimize(0), PowerControl.problem(G, sinr).constraints)
