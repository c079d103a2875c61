from my_constants import ETA

import fl_alloc
from fl_alloc import Allocation


def fixed(scenario):
    best = fl_alloc.minimize_energy(scenario, eta=ETA).allocation
    return Allocation(best.upload_time_s, best.bandwidth_hz, best.cpu_hz, best.power_w, ETA)


def tuned(scenario, rho=0.5):
    return fl_alloc.minimize_energy(scenario, eta=rho)
