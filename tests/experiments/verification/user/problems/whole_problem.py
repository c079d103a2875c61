"""The paper's energy problem, typed as it is printed: neither DCP nor DGP."""

import cvxpy as cp
import numpy as np

import fl_alloc
from fl_alloc import paper


def draw(rng):
    s = fl_alloc.load_scenario(users=int(rng.integers(2, 25)), seed=int(rng.integers(1e6)))
    return {
        "s": s.replace(deadline_s=fl_alloc.minimize_time(s).completion_time_s * rng.uniform(1.2, 4))
    }


def problem(s):
    t, b, f, p = (cp.Variable(s.users, pos=True, name=name) for name in "tbfp")
    eta = cp.Variable(pos=True, name="eta")
    rounds, cycles = s.a / (1 - eta), s.workload_cycles * -cp.log(eta) / np.log(2)
    rate = cp.multiply(b, cp.log1p(cp.multiply(s.gain / s.noise_w_per_hz, p) / b)) / np.log(2)
    energy = rounds * cp.sum(s.kappa * cp.multiply(cycles, f**2) + cp.multiply(t, p))
    return cp.Problem(
        cp.Minimize(energy),
        [
            rounds * (cycles / f + t) <= s.deadline_s,
            cp.multiply(t, rate) >= s.model_size_bit,
            cp.sum(b) <= s.bandwidth_hz,
            f <= s.f_max_hz,
            p <= s.p_max_w,
            eta <= 1,
        ],
    )


def _named(x):
    return {"t": x.upload_time_s, "b": x.bandwidth_hz, "f": x.cpu_hz, "p": x.power_w, "eta": x.eta}


def closed_form(s):
    return _named(fl_alloc.minimize_energy(s).allocation)


def wrong_algorithm_3(s):
    return _named(paper.alternate(s))
