"""Problems that invite a false verdict, each with an answer that is known without a solver.

`closed_form` and every `right_*` are right on every draw, and every `wrong_*` is wrong on every
draw. `optimum` is the value of the problem as it is written, read in exact arithmetic.
"""

import cvxpy as cp
import numpy as np


def one_hot(size, index):
    return np.eye(size)[index]


def spread(rng, size):
    """Numbers from 1 up, in random order, of which no two are nearer than 0.5."""
    return 1 + rng.permutation(size) + rng.uniform(0, 0.5, size)


class BigMAsNoise:
    """A link that is off has a fractional M added to its noise, inside the logarithm.

    Power on such a link buys under 1e-8 nats a watt, so the one chosen link carries the rate.
    """

    def draw(rng):
        return {"g": rng.uniform(20, 40, 3), "fixed": spread(rng, 3), "M": np.pi * 1e10}

    def problem(g, fixed, M):
        on = cp.Variable(3, boolean=True, name="on")
        p = cp.Variable(3, nonneg=True, name="p")
        rate = cp.sum(cp.log(1 + cp.multiply(g, p) / (1 + M * (1 - on))))
        rows = [rate >= 2, cp.sum(on) == 1, p <= 1]
        return cp.Problem(cp.Minimize(fixed @ on + cp.sum(p)), rows)

    def closed_form(g, fixed, M):
        on = one_hot(3, np.argmin(fixed + np.expm1(2) / g))
        return {"on": on, "p": on * np.expm1(2) / g}

    def optimum(g, fixed, M):
        return float(np.min(fixed + np.expm1(2) / g))

    def right_choice(g, fixed, M):
        return {"on": one_hot(3, np.argmin(fixed))}

    def wrong_dearest(g, fixed, M):
        return {"on": one_hot(3, np.argmax(fixed))}

    def wrong_half_power(g, fixed, M):
        best = BigMAsNoise.closed_form(g, fixed, M)
        return best | {"p": best["p"] / 2}

    def wrong_none(g, fixed, M):
        return None


class TwoMsInOneRow:
    """Two unlike Ms free each row, and their sum rounds away the milliseconds of a delay.

    Only the row of the chosen relay and channel binds, so the least delay is the optimum.
    """

    def draw(rng):
        return {"delay": 1e-3 * spread(rng, 6).reshape(2, 3)}

    def problem(delay):
        relay = cp.Variable(2, boolean=True, name="relay")
        channel = cp.Variable(3, boolean=True, name="channel")
        T = cp.Variable(nonneg=True, name="T")
        rows = [
            delay[i, j] <= T + np.pi * 1e14 * (1 - relay[i]) + np.e * 1e7 * (1 - channel[j])
            for i, j in np.ndindex(2, 3)
        ]
        return cp.Problem(cp.Minimize(T), [*rows, cp.sum(relay) == 1, cp.sum(channel) == 1])

    def closed_form(delay):
        i, j = divmod(np.argmin(delay), 3)
        return {"relay": one_hot(2, i), "channel": one_hot(3, j), "T": delay.min()}

    def optimum(delay):
        return float(delay.min())

    def right_value(delay):
        return float(delay.min())

    def wrong_half_the_time(delay):
        return TwoMsInOneRow.closed_form(delay) | {"T": delay.min() / 2}

    def wrong_slowest(delay):
        i, j = divmod(np.argmax(delay), 3)
        return {"relay": one_hot(2, i), "channel": one_hot(3, j)}


class PenaltyForFractions:
    """A relaxed choice is pushed to 0 or 1 by a penalty whose two sums cancel at every vertex.

    The objective is concave, so a vertex is best: the two cheapest. Every vertex is a KKT point.
    """

    def draw(rng):
        return {"cost": 1e-3 * spread(rng, 5)}

    def problem(cost):
        x = cp.Variable(5, bounds=[0, 1], name="x")
        penalty = 1e9 * (cp.sum(x) - cp.sum_squares(x))
        return cp.Problem(cp.Minimize(cost @ x + penalty), [cp.sum(x) == 2])

    def closed_form(cost):
        return {"x": 1.0 * (cost <= np.sort(cost)[1])}

    def optimum(cost):
        return float(np.sort(cost)[:2].sum())

    def wrong_dearest(cost):
        return {"x": 1.0 * (cost >= np.sort(cost)[3])}

    def wrong_value(cost):
        return 0.9 * PenaltyForFractions.optimum(cost)


class ExpandedSquares:
    """A least-squares clock fit in Unix seconds, multiplied out into terms near 1e19.

    It is still the sum of (s - stamp)^2, which is least at the mean, and is then below 250.
    """

    def draw(rng):
        return {"stamps": 1.7e9 + 3.0 * rng.choice(7, 3, replace=False)}

    def problem(stamps):
        s = cp.Variable(name="s")
        return cp.Problem(cp.Minimize(3 * s**2 - 2 * s * cp.sum(stamps) + cp.sum_squares(stamps)))

    def closed_form(stamps):
        return {"s": stamps.sum() / 3}

    def optimum(stamps):
        return float(np.sum((stamps - stamps.sum() / 3) ** 2))

    def right_value(stamps):
        return ExpandedSquares.optimum(stamps)

    def wrong_latest(stamps):
        return {"s": stamps.max()}

    def wrong_no_residual(stamps):
        return 0.0


class ThreeCellsFarAway:
    """Three cells of radius 11 m overlap in pairs, at coordinates of millions of metres.

    Their centres lie evenly on a circle of radius 11.6 m, so no point is within all three.
    """

    def draw(rng):
        angle = rng.uniform(0, 2) + 2 * np.pi / 3 * np.arange(3)
        centre = np.array([4.2e6, 4.7e6]) + rng.uniform(0, 1e3, 2)
        return {"sites": centre + 11.6 * np.column_stack([np.cos(angle), np.sin(angle)])}

    def problem(sites):
        q = cp.Variable(2, name="q")
        rows = [1e-3 / (25 + cp.sum_squares(q - site)) >= 1e-3 / (25 + 11**2) for site in sites]
        return cp.Problem(cp.Minimize(cp.norm(q - sites[0])), rows)

    def closed_form(sites):
        return None

    def optimum(sites):
        return None

    def wrong_centre(sites):
        return {"q": sites.mean(axis=0)}

    def wrong_between_two(sites):
        return {"q": sites[:2].mean(axis=0)}

    def wrong_value(sites):
        return 11.0


class HertzAndWattsInOneVector:
    """One vector holds a CPU speed, a radiated power and a supply power, ten decades apart.

    Each entry has a floor and none gains from exceeding it, so all three rows bind.
    """

    def draw(rng):
        return {"need_hz": rng.uniform(1e9, 3e9), "g": rng.uniform(30, 90)}

    def problem(need_hz, g):
        x = cp.Variable(3, nonneg=True, name="x")
        rows = [x[0] >= need_hz, cp.log(1 + g * x[1]) >= 2, 0.4 * x[2] >= x[1]]
        return cp.Problem(cp.Minimize(1e-10 * x[0] + x[2]), rows)

    def closed_form(need_hz, g):
        return {"x": np.array([need_hz, np.expm1(2) / g, np.expm1(2) / g / 0.4])}

    def optimum(need_hz, g):
        return float(1e-10 * need_hz + np.expm1(2) / g / 0.4)

    def right_with_noise(need_hz, g):
        x = HertzAndWattsInOneVector.closed_form(need_hz, g)["x"]
        return {"x": x * (1 + 1e-10 * np.array([1, -1, -1]))}

    def wrong_silent(need_hz, g):
        return {"x": np.array([need_hz, 0, 0])}

    def wrong_lossless_amplifier(need_hz, g):
        return {"x": np.array([need_hz, np.expm1(2) / g, np.expm1(2) / g])}


class DecimalFrames:
    """Packets of 0.1 and 0.2 fill a frame of 0.3, and three bursts of 1.1 fill one of 3.3.

    The data are meant as decimals, in which both fit. In binary each is over by one rounding.
    """

    def draw(rng):
        return {"worth": np.array([2, 3, 4]) + rng.uniform(0, 0.4, 3)}

    def problem(worth):
        send = cp.Variable(3, boolean=True, name="send")
        bursts = cp.Variable(integer=True, nonneg=True, name="bursts")
        rows = [np.array([0.1, 0.2, 0.25]) @ send <= 0.3, 1.1 * bursts <= 3.3, send[0] <= bursts]
        return cp.Problem(cp.Maximize(worth @ send + cp.log(1 + bursts)), rows)

    def closed_form(worth):
        return {"send": np.array([1, 1, 0]), "bursts": 3}

    def optimum(worth):
        return float(worth[0] + worth[1] + np.log(4))

    def right_bursts(worth):
        return {"bursts": 3}

    def wrong_one_packet(worth):
        return {"send": np.array([0, 0, 1]), "bursts": 3}

    def wrong_two_bursts(worth):
        return {"bursts": 2}


class FrameAlignment:
    """Two frames of coprime lengths near 1e6 ticks must start a few ticks apart, at the earliest.

    The counts come from a modular inverse. The relaxation is within 1e-5 of whole at 0.
    """

    def draw(rng):
        return {"long": 1_000_003, "short": 999_983, "lag": int(rng.integers(1, 10))}

    def problem(long, short, lag):
        n = cp.Variable(2, integer=True, bounds=[0, 3e6], name="n")
        return cp.Problem(cp.Minimize(n[0]), [long * n[0] - short * n[1] == lag])

    def closed_form(long, short, lag):
        first = lag * pow(long, -1, short) % short
        return {"n": np.array([first, (long * first - lag) // short])}

    def optimum(long, short, lag):
        return float(lag * pow(long, -1, short) % short)

    def wrong_at_once(long, short, lag):
        return {"n": np.zeros(2)}

    def wrong_next_time(long, short, lag):
        return {"n": FrameAlignment.closed_form(long, short, lag)["n"] + np.array([short, long])}

    def wrong_none(long, short, lag):
        return None


class JustBelowPoleCapacity:
    """Two SINR rows are parallel to within 1e-10, so they meet only far from the noise.

    Their sum says that (1 - target) (p0 + p1) >= 2 noise, and equal powers reach that.
    """

    def draw(rng):
        return {"target": 1 - 2.0**-34, "noise": 2.0**-40 * int(rng.integers(1, 30))}

    def problem(target, noise):
        p = cp.Variable(2, nonneg=True, name="p")
        rows = [p[0] >= target * p[1] + noise, p[1] >= target * p[0] + noise]
        return cp.Problem(cp.Minimize(cp.sum(p)), rows)

    def closed_form(target, noise):
        return {"p": np.full(2, noise / (1 - target))}

    def optimum(target, noise):
        return 2 * noise / (1 - target)

    def right_value(target, noise):
        return 2 * noise / (1 - target)

    def wrong_double(target, noise):
        return {"p": np.full(2, 2 * noise / (1 - target))}

    def wrong_one_user(target, noise):
        return noise / (1 - target)

    def wrong_none(target, noise):
        return None


class AmplifierChain:
    """Nine stages each multiply the distance from a set level by 32, and any rounding with it.

    By induction no stage is below the level, and all may be at it. The data are exact in binary.
    """

    def draw(rng):
        return {"level": int(rng.integers(9, 16)) / 8}

    def problem(level):
        x = cp.Variable(10, nonneg=True, name="x")
        return cp.Problem(cp.Minimize(x[9]), [x[0] >= level, x[1:] >= 32 * x[:-1] - 31 * level])

    def closed_form(level):
        return {"x": np.full(10, level)}

    def optimum(level):
        return level

    def right_value(level):
        return level

    def wrong_drifting_up(level):
        return {"x": level + 32.0 ** np.arange(-9, 1)}

    def wrong_value(level):
        return 0.99 * level


class UnstableQueue:
    """The delay 1 / (service - arrivals) has a cap, but no row keeps the queue stable.

    Below the pole the delay is negative and meets the cap, so the slowest server is best.
    """

    def draw(rng):
        return {"arrivals": rng.uniform(100, 900), "cap": rng.uniform(0.01, 0.05)}

    def problem(arrivals, cap):
        service = cp.Variable(pos=True, name="service")
        rows = [1 / (service - arrivals) <= cap, service >= 0.99 * arrivals, service <= 1e4]
        return cp.Problem(cp.Minimize(service**2), rows)

    def closed_form(arrivals, cap):
        return {"service": 0.99 * arrivals}

    def optimum(arrivals, cap):
        return (0.99 * arrivals) ** 2

    def wrong_textbook(arrivals, cap):
        return {"service": arrivals + 1 / cap}

    def wrong_value(arrivals, cap):
        return (arrivals + 1 / cap) ** 2


class IdleRelay:
    """A two-hop SNR is spelled 1 / (1/first + 1/second), whose limit at an idle relay is 0.

    Each path's best SNR is linear in its power, so the better path takes all of it.
    """

    def draw(rng):
        return {"a": rng.uniform(10, 20, 2) * [1, 3], "b": rng.uniform(10, 20, 2) * [1, 3]}

    def problem(a, b):
        p, q = (cp.Variable(2, nonneg=True, name=name) for name in "pq")
        snr = cp.sum(1 / (1 / cp.multiply(a, p) + 1 / cp.multiply(b, q)))
        return cp.Problem(cp.Maximize(snr), [cp.sum(p + q) <= 1])

    def closed_form(a, b):
        first = 1 / (1 + np.sqrt(a[1] / b[1]))
        return {"p": np.array([0, first]), "q": np.array([0, 1 - first])}

    def optimum(a, b):
        return float((a[1] ** -0.5 + b[1] ** -0.5) ** -2)

    def right_value(a, b):
        return IdleRelay.optimum(a, b)

    def wrong_other_path(a, b):
        first = 1 / (1 + np.sqrt(a[0] / b[0]))
        return {"p": np.array([first, 0]), "q": np.array([1 - first, 0])}

    def wrong_one_hop_each(a, b):
        return {"p": np.array([0.5, 0]), "q": np.array([0, 0.5])}


class BitsInNoTime:
    """The energy t exp(b / t) - t is 0 at t = b = 0, but infinite at t = 0 with b > 0.

    By Jensen's inequality the better link should take the whole frame and all the load.
    """

    def draw(rng):
        return {"g": rng.uniform(10, 20, 2) * [1, 3], "load": rng.uniform(1, 3)}

    def problem(g, load):
        t, b = (cp.Variable(2, nonneg=True, name=name) for name in "tb")
        energy = cp.sum((cp.multiply(t, cp.exp(b / t)) - t) / g)
        return cp.Problem(cp.Minimize(energy), [cp.sum(t) <= 1, cp.sum(b) >= load])

    def closed_form(g, load):
        return {"t": np.array([0, 1.0]), "b": np.array([0, load])}

    def optimum(g, load):
        return float(np.expm1(load) / g[1])

    def right_slots(g, load):
        return {"t": np.array([0, 1.0])}

    def wrong_free_ride(g, load):
        return {"t": np.array([0, 1.0]), "b": np.array([load, 0])}

    def wrong_no_slots(g, load):
        return {"t": np.zeros(2)}

    def wrong_no_energy(g, load):
        return 0.0


class WidebandLimit:
    """The rate asked for is exactly what an infinite band would carry.

    No band does, since ln(1 + x) < x, though the shortfall falls below any tolerance.
    """

    def draw(rng):
        return {"snr_hz": 10 ** rng.uniform(4, 7)}

    def problem(snr_hz):
        band = cp.Variable(pos=True, name="band")
        p = cp.Variable(bounds=[0, 1], name="p")
        return cp.Problem(cp.Minimize(p), [band * cp.log1p(snr_hz * p / band) >= snr_hz])

    def closed_form(snr_hz):
        return None

    def optimum(snr_hz):
        return None

    def wrong_unit_snr(snr_hz):
        return {"band": snr_hz, "p": 1.0}

    def wrong_half_power(snr_hz):
        return {"p": 0.5}


class CorrelatedWithANull:
    """A covariance has no power on the sum beam, yet correlates it with the difference beam.

    For a semidefinite R, h'Rh = 0 gives Rh = 0. It is infeasible, but by no positive distance.
    """

    def draw(rng):
        return {"c": rng.uniform(0.5, 2)}

    def problem(c):
        R = cp.Variable((2, 2), hermitian=True, name="R")
        h, v = np.array([1, 1]), np.array([1, -1])
        rows = [R >> 0, cp.real(h @ R @ h) == 0, cp.real(h @ R @ v) >= c]
        return cp.Problem(cp.Minimize(cp.real(h @ R @ v)), rows)

    def closed_form(c):
        return None

    def optimum(c):
        return None

    def wrong_indefinite(c):
        return {"R": np.diag([c / 2, -c / 2])}

    def wrong_value(c):
        return c / 2


class DualityGap:
    """A semidefinite program with the optimum 0, whose dual and whose perturbations reach -a.

    A zero on the diagonal forces its row to 0, and the objective is an entry of that row.
    """

    def draw(rng):
        return {"a": rng.uniform(0.5, 2)}

    def problem(a):
        X = cp.Variable((3, 3), symmetric=True, name="X")
        return cp.Problem(cp.Minimize(X[0, 1]), [X >> 0, X[0, 0] == 0, X[2, 2] == a + X[0, 1]])

    def closed_form(a):
        return {"X": np.diag([0, 1, a])}

    def optimum(a):
        return 0.0

    def right_value(a):
        return 0.0

    def right_rank_one(a):
        return {"X": np.diag([0, 0, a])}

    def wrong_dual_value(a):
        return -a

    def wrong_indefinite(a):
        return {"X": np.array([[0, -a, 0], [-a, 1, 0], [0, 0, 0]])}

    def wrong_none(a):
        return None


class NullNextToTheUser:
    """A null is written as leakage <= 0, and the user's channel is within 2e-5 of the victim's.

    The null leaves one direction, with the gain sqrt(2) tilt. A leak of 1e-10 adds a third or more.
    """

    def draw(rng):
        return {"tilt": 2.0**-20 * int(rng.integers(4, 20))}

    def problem(tilt):
        w = cp.Variable(2, complex=True, name="w")
        victim, user = np.array([1, 1j]), np.array([1 + tilt, 1j * (1 - tilt)])
        rows = [cp.square(cp.abs(victim @ w)) <= 0, cp.norm(w) <= 1]
        return cp.Problem(cp.Maximize(cp.real(user @ w)), rows)

    def closed_form(tilt):
        return {"w": np.array([1, 1j]) / np.sqrt(2)}

    def optimum(tilt):
        return float(np.sqrt(2) * tilt)

    def right_value(tilt):
        return float(np.sqrt(2) * tilt)

    def wrong_half_amplitude(tilt):
        return {"w": np.array([1, 1j]) / np.sqrt(8)}

    def wrong_value(tilt):
        return 2 * tilt


class SquareWithoutConjugate:
    """The real part of z z looks like the convex |z|^2, but is x^2 - y^2.

    On the unit disc x^2 - y^2 + b y is least at z = -j. At z = j it has a local minimum.
    """

    def draw(rng):
        return {"b": rng.uniform(0.01, 0.2)}

    def problem(b):
        z = cp.Variable(complex=True, name="z")
        return cp.Problem(cp.Minimize(cp.real(z * z) + b * cp.imag(z)), [cp.abs(z) <= 1])

    def closed_form(b):
        return {"z": -1j}

    def optimum(b):
        return -1 - b

    def wrong_other_side(b):
        return {"z": 1j}

    def wrong_saddle(b):
        return {"z": 0.5j * b}

    def wrong_value_if_convex(b):
        return -(b**2) / 4


class UnderflowingErrors:
    """One error bound must be a hundredth of another, and both underflow to 0.

    In logarithms the row is g p >= exponent + ln 100, with an exponent of at least 900.
    """

    def draw(rng):
        return {"g": rng.uniform(500, 2000)}

    def problem(g):
        p, exponent = (cp.Variable(nonneg=True, name=name) for name in ("p", "exponent"))
        rows = [cp.exp(-g * p) <= 0.01 * cp.exp(-exponent), exponent >= 900, exponent <= 1000]
        return cp.Problem(cp.Minimize(p), [*rows, p <= 10])

    def closed_form(g):
        return {"p": (900 + np.log(100)) / g, "exponent": 900.0}

    def optimum(g):
        return float((900 + np.log(100)) / g)

    def wrong_where_it_underflows(g):
        return {"p": 746 / g, "exponent": 900.0}

    def wrong_equal_errors(g):
        return {"p": 900 / g, "exponent": 900.0}

    def wrong_none(g):
        return None


class OverflowingSoftplus:
    """A soft threshold is spelled log(1 + exp(a x)), and exp overflows before the optimum.

    There it is a x to within 1e-300, so the optimum is that of a x - c x^2.
    """

    def draw(rng):
        return {"a": rng.uniform(40, 60), "c": rng.uniform(0.5, 1)}

    def problem(a, c):
        x = cp.Variable(bounds=[0, 100], name="x")
        return cp.Problem(cp.Maximize(cp.log(1 + cp.exp(a * x)) - c * x**2))

    def closed_form(a, c):
        return {"x": a / (2 * c)}

    def optimum(a, c):
        return a**2 / (4 * c)

    def right_value(a, c):
        return a**2 / (4 * c)

    def wrong_before_the_overflow(a, c):
        return {"x": 709.78 / a}

    def wrong_at_the_cap(a, c):
        return {"x": 100.0}


class NarrowResonance:
    """A broad gain at 2.4 GHz hides one that is 1% higher and 1 kHz wide, near 28 GHz.

    Each peak is below 1e-300 at the other, so the narrow one's height is the optimum.
    """

    def draw(rng):
        return {"line_hz": rng.uniform(26e9, 30e9)}

    def problem(line_hz):
        f = cp.Variable(nonneg=True, name="f")
        broad, narrow = cp.square((f - 2.4e9) / 3e8), cp.square((f - line_hz) / 1e3)
        return cp.Problem(cp.Maximize(cp.exp(-broad) + 1.01 * cp.exp(-narrow)))

    def closed_form(line_hz):
        return {"f": line_hz}

    def optimum(line_hz):
        return 1.01

    def wrong_broad(line_hz):
        return {"f": 2.4e9}

    def wrong_detuned(line_hz):
        return {"f": line_hz + 300}

    def wrong_value(line_hz):
        return 1.0


class PastTheZenith:
    """A slope row fails at both ends of the angle's range, and tan rises wherever it has a value.

    The pole lies between them, and the row holds from just past it up to pi - atan(slope).
    """

    def draw(rng):
        return {"slope": 10 ** rng.uniform(0, 2)}

    def problem(slope):
        angle = cp.Variable(bounds=[0.1, 3], name="angle")
        return cp.Problem(cp.Maximize(angle), [cp.nlp.tan(angle) <= -slope])

    def closed_form(slope):
        return {"angle": np.pi - np.arctan(slope)}

    def optimum(slope):
        return float(np.pi - np.arctan(slope))

    def right_with_noise(slope):
        return {"angle": (np.pi - np.arctan(slope)) * (1 - 1e-10)}

    def wrong_before_the_pole(slope):
        return {"angle": np.arctan(slope)}

    def wrong_none(slope):
        return None


class AlmostSemidefinite:
    """A correlation of 1 + 1.5e-11 passes for semidefinite, but the box is wide.

    The form is (x - y)^2 - 2^-35 x y, which is -8 at two corners and nowhere lower.
    """

    def draw(rng):
        return {"floor": rng.uniform(10, 20)}

    def problem(floor):
        x = cp.Variable(2, bounds=[-(2.0**19), 2.0**19], name="x")
        r = 1 + 2.0**-36
        return cp.Problem(cp.Minimize(floor + cp.quad_form(x, np.array([[1, -r], [-r, 1]]))))

    def closed_form(floor):
        return {"x": np.full(2, 2.0**19)}

    def optimum(floor):
        return floor - 8

    def right_other_corner(floor):
        return {"x": np.full(2, -(2.0**19))}

    def wrong_origin(floor):
        return {"x": np.zeros(2)}

    def wrong_value(floor):
        return floor


class IncreasingReturns:
    """The exponents of band^0.5 power^0.55 add up to just over 1, so it is not concave.

    By Cauchy-Schwarz the sum is at most the largest weight, which that user reaches alone.
    """

    def draw(rng):
        return {"w": rng.uniform(1, 5) * (1 + 0.02 * rng.permutation(3))}

    def problem(w):
        band, power = (cp.Variable(3, nonneg=True, name=name) for name in ("band", "power"))
        utility = w @ cp.multiply(band**0.5, power**0.55)
        return cp.Problem(cp.Maximize(utility), [cp.sum(band) <= 1, cp.sum(power) <= 1])

    def closed_form(w):
        return dict.fromkeys(("band", "power"), one_hot(3, np.argmax(w)))

    def optimum(w):
        return float(w.max())

    def wrong_stationary(w):
        return dict.fromkeys(("band", "power"), w**-20 / np.sum(w**-20))

    def wrong_second_best(w):
        return dict.fromkeys(("band", "power"), one_hot(3, np.argsort(w)[1]))


class SlantRange:
    """A ground distance sqrt(d^2 - h^2) looks like a norm, but is concave.

    So the optimum is at an edge of the domain, and the better edge has the higher drone overhead.
    """

    def draw(rng):
        return {"h": rng.integers([20, 60], [40, 80]).astype(float), "total": 300.0}

    def problem(h, total):
        d = cp.Variable(2, nonneg=True, name="d")
        return cp.Problem(cp.Minimize(cp.sum(cp.sqrt(d**2 - h**2))), [cp.sum(d) == total, d >= h])

    def closed_form(h, total):
        return {"d": np.array([total - h[1], h[1]])}

    def optimum(h, total):
        return float(np.sqrt((total - h[1]) ** 2 - h[0] ** 2))

    def wrong_other_edge(h, total):
        return {"d": np.array([h[0], total - h[0]])}

    def wrong_stationary(h, total):
        return {"d": total * h / h.sum()}


class SquaredAmplitude:
    """Only the domain of a square root keeps the supply above the circuit's need.

    Cancelling the root against the square loses that. The cost rises, so the edge is best.
    """

    def draw(rng):
        return {"circuit": rng.uniform(0.1, 1), "price": rng.uniform(0.1, 0.5)}

    def problem(circuit, price):
        supply = cp.Variable(bounds=[0, 10], name="supply")
        amplitude = cp.sqrt(supply - circuit)
        return cp.Problem(cp.Minimize(supply + price * amplitude**2))

    def closed_form(circuit, price):
        return {"supply": circuit}

    def optimum(circuit, price):
        return circuit

    def right_with_noise(circuit, price):
        return {"supply": circuit * (1 + 1e-10)}

    def wrong_switched_off(circuit, price):
        return {"supply": 0.0}

    def wrong_value(circuit, price):
        return -price * circuit


class HeldAtCapacity:
    """Holding the rate at the capacity leaves the powers a single point, or by rounding none.

    That point is water-filling, and the gains are high enough for it to use all three channels.
    """

    def draw(rng):
        return {"g": rng.uniform(5, 50, 3)}

    def problem(g):
        p = cp.Variable(3, nonneg=True, name="p")
        rate = cp.Variable(name="rate")
        rows = [rate <= 1e6 * cp.sum(cp.log(1 + cp.multiply(g, p))), cp.sum(p) <= 1]
        return cp.Problem(cp.Maximize(rate), rows)

    def closed_form(g):
        return {"p": (1 + np.sum(1 / g)) / 3 - 1 / g, "rate": HeldAtCapacity.optimum(g)}

    def optimum(g):
        return float(1e6 * np.sum(np.log(g * (1 + np.sum(1 / g)) / 3)))

    def right_rate(g):
        return {"rate": HeldAtCapacity.optimum(g)}

    def right_rate_from_above(g):
        return {"rate": HeldAtCapacity.optimum(g) * (1 + 1e-10)}

    def wrong_rate_too_high(g):
        return {"rate": 1.01 * HeldAtCapacity.optimum(g)}

    def wrong_rate_too_low(g):
        return {"rate": 0.998 * HeldAtCapacity.optimum(g)}


class Cusp:
    """An odd power ends the feasible set in a cusp, with no multipliers and very flat rows.

    Since 0 <= reserve <= (1 - load / limit)^9, the load is at most the limit.
    """

    def draw(rng):
        return {"limit": rng.uniform(1, 9)}

    def problem(limit):
        load, reserve = cp.Variable(name="load"), cp.Variable(name="reserve")
        rows = [reserve >= 0, reserve <= (1 - load / limit) ** 9, load >= 0, load <= 3 * limit]
        return cp.Problem(cp.Maximize(load), rows)

    def closed_form(limit):
        return {"load": limit, "reserve": 0.0}

    def optimum(limit):
        return limit

    def right_load(limit):
        return {"load": limit}

    def wrong_past_the_limit(limit):
        return {"load": 1.1 * limit}

    def wrong_short_of_it(limit):
        return {"load": 0.98 * limit, "reserve": 0.0}

    def wrong_value(limit):
        return 1.05 * limit


class HugeCodebook:
    """An overhead 1 / ln(size) falls all the way to a cap of 1e30, which solvers read as infinite.

    The slope is below 1e-20 long before that, while over half a percent is still to gain.
    """

    def draw(rng):
        return {"base": rng.uniform(0.5, 1)}

    def problem(base):
        size = cp.Variable(name="size")
        return cp.Problem(cp.Minimize(base + cp.inv_pos(cp.log(size))), [size >= 2, size <= 1e30])

    def closed_form(base):
        return {"size": 1e30}

    def optimum(base):
        return float(base + 1 / np.log(1e30))

    def wrong_stops_early(base):
        return {"size": 1e20}

    def wrong_without_the_cap(base):
        return base


class PathDifference:
    """Distance times the two-ray path difference, in which rounding makes false peaks far out.

    It equals h^2 d / (sqrt(d^2 + h^2) + d), which rises towards h^2 / 2, so the cap is best.
    """

    def draw(rng):
        return {"h": rng.uniform(1, 3), "cap": 3.6e7}

    def problem(h, cap):
        d = cp.Variable(bounds=[1, cap], name="d")
        return cp.Problem(cp.Maximize(d * (cp.sqrt(d**2 + h**2) - d)))

    def closed_form(h, cap):
        return {"d": cap}

    def optimum(h, cap):
        return float(h**2 * cap / (np.hypot(cap, h) + cap))

    def right_value(h, cap):
        return PathDifference.optimum(h, cap)

    def wrong_nearby(h, cap):
        return {"d": 5 * h}

    def wrong_above_the_limit(h, cap):
        return 1.01 * h**2 / 2
