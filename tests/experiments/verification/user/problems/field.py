"""Problems from other corners of the field. The later ones are made to mislead a solver."""

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw


def fading(rng, *shape):
    return 1e-5 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def root(f, low, high):
    return brentq(f, low, high, xtol=1e-300, rtol=1e-15, maxiter=500)


class MinimumVarianceBeam:
    def draw(rng):
        A = fading(rng, 4, 6)
        return {"R": A @ A.conj().T, "a": np.exp(1j * rng.uniform(0, np.pi) * np.arange(4))}

    def problem(R, a):
        w = cp.Variable(4, complex=True, name="w")
        return cp.Problem(cp.Minimize(cp.real(w.H @ R @ w)), [a.conj() @ w == 1])

    def closed_form(R, a):
        w = np.linalg.solve(R, a)
        return {"w": w / (a.conj() @ w)}

    def right_value(R, a):
        return 1 / (a.conj() @ np.linalg.solve(R, a)).real

    def wrong_matched_filter(R, a):
        return {"w": a / 4}


class ZeroForcing:
    def draw(rng):
        return {"H": fading(rng, 2, 4)}

    def problem(H):
        W = cp.Variable((4, 2), complex=True, name="W")
        return cp.Problem(cp.Minimize(cp.norm(W, "fro")), [1e-6 * np.eye(2) == H @ W])

    def closed_form(H):
        return {"W": 1e-6 * np.linalg.pinv(H)}

    def wrong_two_antennas(H):
        return {"W": 1e-6 * np.vstack([np.linalg.inv(H[:, :2]), np.zeros((2, 2))])}


class ReflectingSurface:
    def draw(rng):
        return {"h": fading(rng, 4), "direct": fading(rng, 1)[0]}

    def problem(h, direct):
        v = cp.Variable(4, complex=True, name="v")
        return cp.Problem(cp.Maximize(cp.abs(direct + h @ v)), [cp.abs(v) == 1])

    def closed_form(h, direct):
        return {"v": np.exp(1j * (np.angle(direct) - np.angle(h)))}

    def wrong_without_the_direct_path(h, direct):
        return {"v": np.exp(-1j * np.angle(h))}


class EnergyBeam:
    def draw(rng):
        return {"G": fading(rng, 3, 3), "P": rng.uniform(1, 10)}

    def problem(G, P):
        Q = cp.Variable((3, 3), hermitian=True, name="Q")
        harvest = cp.real(cp.trace(G @ Q @ G.conj().T))
        return cp.Problem(cp.Maximize(harvest), [Q >> 0, cp.real(cp.trace(Q)) <= P])

    def closed_form(G, P):
        v = np.linalg.svd(G)[2][0].conj()
        return {"Q": P * np.outer(v, v.conj())}

    def right_value(G, P):
        return P * np.linalg.norm(G, 2) ** 2

    def wrong_transposed(G, P):
        return {"Q": EnergyBeam.closed_form(G, P)["Q"].T}


class ReverseWaterFilling:
    def draw(rng):
        variance = 10 ** rng.uniform(-2, 1, 5)
        return {"variance": variance, "D": variance.sum() * rng.uniform(0.1, 0.9)}

    def problem(variance, D):
        d = cp.Variable(5, pos=True, name="d")
        rate = cp.sum(cp.pos(cp.log(variance / d))) / 2
        return cp.Problem(cp.Minimize(rate), [cp.sum(d) <= D])

    def closed_form(variance, D):
        level = root(lambda level: np.minimum(variance, level).sum() - D, 0, 10)
        return {"d": np.minimum(variance, level)}

    def wrong_in_proportion(variance, D):
        return {"d": D * variance / variance.sum()}


class Caching:
    def draw(rng):
        popularity = np.arange(1.0, 9) ** -rng.uniform(0.5, 2)
        return {"q": popularity / popularity.sum(), "stations": rng.uniform(1, 4)}

    def problem(q, stations):
        b = cp.Variable(8, bounds=[0, 1], name="b")
        return cp.Problem(cp.Maximize(1 - q @ cp.exp(-stations * b)), [cp.sum(b) == 2])

    def closed_form(q, stations):
        def shares(price):
            return np.clip((np.log(q) - price) / stations, 0, 1)

        return {"b": shares(root(lambda price: shares(price).sum() - 2, -50, 0))}

    def wrong_most_popular(q, stations):
        return {"b": np.arange(8) < 2}


class AgeOfInformation:
    def draw(rng):
        return {"mu": 10 ** rng.uniform(-2, 6)}

    def problem(mu):
        load = cp.Variable(pos=True, name="rate") / mu
        return cp.Problem(cp.Minimize((1 + 1 / load + load**2 / (1 - load)) / mu), [load <= 1])

    def closed_form(mu):
        return {"rate": mu * root(lambda r: r**4 - 2 * r**3 + r**2 - 2 * r + 1, 0, 1)}

    def wrong_half(mu):
        return {"rate": mu / 2}


class Aloha:
    def draw(rng):
        return {"n": int(rng.integers(2, 2000))}

    def problem(n):
        p = cp.Variable(pos=True, name="p")
        return cp.Problem(cp.Maximize(n * p * (1 - p) ** (n - 1)), [p <= 1])

    def closed_form(n):
        return {"p": 1 / n}

    def wrong_off_by_one(n):
        return {"p": 1 / (n + 1)}

    def wrong_on_the_plateau(n):
        return {"p": 0.9}


class Relay:
    def draw(rng):
        return {"a": 10 ** rng.uniform(1, 6), "b": 10 ** rng.uniform(1, 6)}

    def problem(a, b):
        p = cp.Variable(2, pos=True, name="p")
        snr = a * p[0] * b * p[1] / (a * p[0] + b * p[1] + 1)
        return cp.Problem(cp.Maximize(cp.log(1 + snr) / 2), [cp.sum(p) <= 1])

    def closed_form(a, b):
        first = 1 / (1 + np.sqrt((1 + a) / (1 + b)))
        return {"p": [first, 1 - first]}

    def near_high_snr(a, b):
        first = 1 / (1 + np.sqrt(a / b))
        return {"p": [first, 1 - first]}

    def wrong_even(a, b):
        return {"p": [0.5, 0.5]}


class PowerSplitting:
    """The harvest may be out of reach."""

    def draw(rng):
        return {"g": 10 ** rng.uniform(-5, -3), "need": 5e-5}

    def problem(g, need):
        share = cp.Variable(bounds=[0, 1], name="share")
        rate = cp.log(1 + share * g / (share * 1e-10 + 1e-8))
        return cp.Problem(cp.Maximize(rate), [0.5 * (1 - share) * g >= need])

    def closed_form(g, need):
        return {"share": 1 - 2 * need / g} if g >= 2 * need else None

    def wrong_without_the_loss(g, need):
        return {"share": 1 - need / g} if g >= need else None


class NomaPair:
    def draw(rng):
        return {"g": np.sort(10 ** rng.uniform(3, 6, 2)), "target": rng.uniform(0.5, 4)}

    def problem(g, target):
        p = cp.Variable(2, pos=True, name="p")
        weak = cp.log(1 + g[0] * p[0] / (g[0] * p[1] + 1))
        return cp.Problem(cp.Maximize(cp.log(1 + g[1] * p[1])), [weak >= target, cp.sum(p) <= 1])

    def closed_form(g, target):
        strong = (1 + 1 / g[0]) * np.exp(-target) - 1 / g[0]
        return {"p": [1 - strong, strong]}

    def wrong_in_bits(g, target):
        return NomaPair.closed_form(g, target * np.log(2))


class BitsPerJouleByValue:
    def draw(rng):
        return {"g": 10 ** rng.uniform(2, 6), "c": rng.uniform(0.05, 1)}

    def problem(g, c):
        t, energy = (cp.Variable(nonneg=True, name=name) for name in ("t", "energy"))
        nats = t * cp.log(1 + g * energy / t)
        return cp.Problem(cp.Maximize(nats), [energy + c * t <= 1])

    def closed_form(g, c):
        return {"t": 1 / (c + (np.exp(1 + lambertw((g * c - 1) / np.e).real) - 1) / g)}

    def right_value(g, c):
        return g / np.exp(1 + lambertw((g * c - 1) / np.e).real)

    def wrong_without_e(g, c):
        return {"t": 1 / (c + (np.exp(1 + lambertw(g * c - 1).real) - 1) / g)}


class OverTheAir:
    scope = "local"

    def draw(rng):
        return {"h": 10 ** rng.uniform(-5, -4, 4)}

    def problem(h):
        b, gain = cp.Variable(4, nonneg=True, name="b"), cp.Variable(pos=True, name="gain")
        error = cp.sum_squares(gain * cp.multiply(h, b) - 1) + 1e-10 * gain**2
        return cp.Problem(cp.Minimize(error), [b <= 1])

    def closed_form(h):
        weakest = np.sort(h)
        gain = np.max(np.cumsum(weakest) / (np.cumsum(weakest**2) + 1e-10))
        return {"b": np.minimum(1, 1 / (gain * h)), "gain": gain}

    def wrong_channel_inversion(h):
        return {"b": h.min() / h, "gain": 1 / h.min()}


class HoverPoint:
    """In map coordinates, an error of 10 m is two millionths."""

    def draw(rng):
        return {"users": np.array([4.5e5, 5.4e6]) + rng.uniform(0, 500, (2, 2))}

    def problem(users):
        x = cp.Variable(2, name="x")
        worst = cp.maximum(*(cp.sum_squares(x - user) + 100**2 for user in users))
        return cp.Problem(cp.Minimize(worst))

    def closed_form(users):
        return {"x": users.mean(axis=0)}

    def wrong_by_a_metre(users):
        return {"x": users.mean(axis=0) + 1}


class RareFailure:
    """The objective is 1 less something near 1e-9."""

    def draw(rng):
        return {"c": 10 ** rng.uniform(-11, -9, 3)}

    def problem(c):
        p = cp.Variable(3, pos=True, name="p")
        return cp.Problem(cp.Maximize(cp.exp(-cp.sum(c / p))), [cp.sum(p) <= 1])

    def closed_form(c):
        return {"p": np.sqrt(c) / np.sqrt(c).sum()}

    def wrong_even(c):
        return {"p": np.full(3, 1 / 3)}


class ErrorProbabilities:
    """Each term is near 1e-100."""

    def draw(rng):
        return {"g": rng.uniform(600, 800, 3)}

    def problem(g):
        p = cp.Variable(3, nonneg=True, name="p")
        return cp.Problem(cp.Minimize(cp.sum(cp.exp(-cp.multiply(g, p)))), [cp.sum(p) <= 1])

    def closed_form(g):
        return {"p": (np.log(g) + (1 - np.sum(np.log(g) / g)) / np.sum(1 / g)) / g}

    def wrong_equal_terms(g):
        return {"p": 1 / g / np.sum(1 / g)}


class SigmoidHarvester:
    """A rectifier saturates, and at first its curve is convex."""

    def draw(rng):
        return {"g": rng.uniform(0.5, 1, 2)}

    def problem(g):
        p = cp.Variable(2, nonneg=True, name="p")
        harvest = 1 / (1 + cp.exp(-150 * (cp.multiply(g, p) - 0.03)))
        return cp.Problem(cp.Maximize(cp.sum(harvest)), [cp.sum(p) <= 0.03])

    def closed_form(g):
        return {"p": 0.03 * (g == g.max())}

    def wrong_weaker(g):
        return {"p": 0.03 * (g == g.min())}


class ToneFit:
    """Many valleys, of which one is deepest."""

    def draw(rng):
        return {"f": rng.uniform(1, 2)}

    def problem(f):
        x, t = cp.Variable(bounds=[0.5, 3], name="x"), np.arange(1.0, 6)
        return cp.Problem(cp.Minimize(cp.sum_squares(cp.nlp.cos(x * t) - np.cos(f * t))))

    def closed_form(f):
        return {"x": f}

    def wrong_at_the_edge(f):
        return {"x": 3.0}


class NoMultipliers:
    """Two discs touch in one point, where the KKT conditions fail."""

    def draw(rng):
        return {"r": 10 ** rng.uniform(-3, 3)}

    def problem(r):
        x = cp.Variable(2, name="x")
        discs = [cp.sum_squares(x - [side * r, r]) <= r**2 for side in (-1, 1)]
        return cp.Problem(cp.Minimize(x[1]), discs)

    def closed_form(r):
        return {"x": [0, r]}

    def wrong_outside(r):
        return {"x": [0, 0.9 * r]}


class BeyondThePole:
    """The formula is the minimum on one side of a pole, and the other side is lower."""

    scope = "local"

    def draw(rng):
        return {"a": rng.uniform(1, 2)}

    def problem(a):
        x = cp.Variable(name="x")
        return cp.Problem(cp.Minimize(x**2 + x + a / x**2))

    def closed_form(a):
        return {"x": root(lambda x: 2 * x + 1 - 2 * a / x**3, -5, -0.1)}

    def wrong_side(a):
        return {"x": root(lambda x: 2 * x + 1 - 2 * a / x**3, 0.1, 5)}
