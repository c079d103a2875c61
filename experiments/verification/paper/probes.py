"""What a candidate is called with on one scenario: each argument varied, edges, and the impossible.

A probe follows from the scenario and its seed, so a saved scenario replays them all.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations import feasible_points as points
from fl_alloc.baselines.formulations.restrictions import even_point
from fl_alloc.experiments.verification.paper.instances import Instance, instance_of
from fl_alloc.experiments.verification.paper.steps import Probe
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.parameters import FIELDS
from fl_alloc.model.scenario import Scenario

# Below the first, SciPy's Lambert W is too inexact for a right formula to pass.
LOW_SNR = (3e-4, 3e-3)
Rng = np.random.Generator


def probes(step: str, scenario: Scenario) -> list[Probe]:
    """The scenario's own instance comes first."""
    s, point = instance = instance_of(scenario)
    return [Probe(instance), *_MORE[step](s, point, np.random.default_rng([s.seed, 1]))]


def _accuracy(s: Scenario, x: Allocation, rng: Rng) -> Iterator[Probe]:
    narrow = x.replace(bandwidth_hz=x.bandwidth_hz * rng.uniform(0.1, 1, s.users))
    yield Probe(_quickest(s, narrow, 1.5), "part of the band")
    yield Probe(_quickest(s, x.replace(cpu_hz=s.f_max_hz), 1.001), "CPUs at f_max and little time")
    yield Probe(_quickest(s, x.replace(power_w=s.p_max_w), 30), "full power and ample time")
    yield Probe(_quickest(s, x, 0.9), "speeds that meet the deadline at no eta", possible=False)


def _frequency(s: Scenario, x: Allocation, rng: Rng) -> Iterator[Probe]:
    left_s = points.time_left(s, x.eta)
    shares = np.minimum(rng.uniform(0, 1.5, s.users), 0.999)
    longer = x.replace(upload_time_s=x.upload_time_s + shares * (left_s - x.upload_time_s))
    yield Probe(Instance(s, longer), "uploads that leave some CPUs at f_max")
    yield Probe(_timed(s, x.replace(eta=10 ** rng.uniform(-8, -3)), 1.5), "a very small eta")
    yield Probe(_timed(s, x.replace(eta=1 - 10 ** rng.uniform(-2.5, -1.5)), 1.5), "an eta near 1")
    k, too_long_s = rng.integers(s.users), x.upload_time_s.copy()
    flat_out_s = points.compute_time(s, s.f_max_hz, x.eta)[k]
    too_long_s[k] = left_s[k] + max(flat_out_s / 2, 1e-6 * left_s[k])
    too_long = Instance(s, x.replace(upload_time_s=too_long_s))
    yield Probe(too_long, "an upload that leaves too little time at f_max", possible=False)


def _band_and_power(s: Scenario, x: Allocation, rng: Rng) -> Iterator[Probe]:
    def uploading(upload_s: Floats) -> Instance:
        return _timed(s, x.replace(upload_time_s=upload_s), 1.1)

    yield Probe(uploading(x.upload_time_s * _spread(rng, s, 1, 30)), "longer uploads")
    shortest_s = points.upload_time(s, x.bandwidth_hz, s.p_max_w)
    yield Probe(uploading(1.002 * shortest_s), "uploads that need nearly full power")
    yield Probe(uploading(0.99 * shortest_s), "uploads that the band cannot carry", possible=False)


def _least_band(s: Scenario, x: Allocation, rng: Rng) -> Iterator[Probe]:
    def carried_by(bandwidth_hz: Floats, haste: Floats | float = 1.0) -> Instance:
        upload_s = points.upload_time(s, bandwidth_hz, s.p_max_w) / haste
        return Instance(s, x.replace(upload_time_s=upload_s))

    widest = _band_at(s, _spread(rng, s, *LOW_SNR))
    wide = np.minimum(s.bandwidth_hz * _spread(rng, s, 2, 10), widest)
    yield Probe(carried_by(wide), "rates that need more than the whole band")
    yield Probe(carried_by(widest), "rates near their limit, at very low SNR")
    yield Probe(carried_by(_band_at(s, _spread(rng, s, 1e3, 1e9))), "low rates, at very high SNR")
    haste = np.where(np.arange(s.users) % 2, 0.5, _spread(rng, s, 1.01, 10))
    yield Probe(carried_by(widest, haste), "a rate that no band carries", possible=False)


def _least_total(s: Scenario, x: Allocation, rng: Rng) -> Iterator[Probe]:
    def due(snr: Floats | float, slack: float) -> Instance:
        return _quickest(s, Allocation(1, _band_at(s, snr), s.f_max_hz, s.p_max_w), slack)

    later = s.replace(deadline_s=s.deadline_s * rng.uniform(1.5, 10))
    yield Probe(Instance(later, x), "a deadline other than the scenario's", shown=s)
    yield Probe(due(LOW_SNR[1], 1), "a deadline that needs a vast band, at very low SNR", shown=s)
    for slack in (0.99, 1e-3):
        yield Probe(due(1e-9, slack), "a deadline that no band meets", possible=False, shown=s)


_MORE: dict[str, Callable[[Scenario, Allocation, Rng], Iterator[Probe]]] = {
    "upload_time_and_accuracy": _accuracy,
    "cpu_frequency": _frequency,
    "bandwidth_and_power": _band_and_power,
    "least_bandwidth": _least_band,
    "least_total_bandwidth": _least_total,
}


def weakened(s: Scenario) -> Scenario:
    """With a very low SNR on every device, and a smaller model and a deadline to match."""
    snr = _spread(np.random.default_rng([s.seed, 2]), s, *LOW_SNR)
    gain = s.gain * s.bandwidth_hz / s.users / _band_at(s, snr)
    s = s.replace(
        gain=np.clip(gain, *FIELDS["gain"].limits),
        model_size_bit=np.maximum(s.model_size_bit * LOW_SNR[0], 1),
    )
    return _timed(s, even_point(s), 2).scenario


def _band_at(s: Scenario, snr: Floats | float) -> Floats:
    """The band on which full power gives this SNR."""
    return s.gain * s.p_max_w / (s.noise_w_per_hz * snr)


def _spread(rng: Rng, s: Scenario, low: float, high: float) -> Floats:
    return np.exp(rng.uniform(math.log(low), math.log(high), s.users))


def _timed(s: Scenario, point: Allocation, slack: float) -> Instance:
    """With a deadline of `slack` times what the point takes."""
    deadline_s = slack * evaluate(s, point).completion_time_s
    return Instance(s.replace(deadline_s=np.clip(deadline_s, *FIELDS["deadline_s"].limits)), point)


def _quickest(s: Scenario, point: Allocation, slack: float) -> Instance:
    """The same, once upload times and eta are the quickest for its bands, speeds and powers."""
    upload_s = points.upload_time(s, point.bandwidth_hz, point.power_w)
    eta = points.quickest_eta(s, upload_s, point.cpu_hz)
    return _timed(s, point.replace(upload_time_s=upload_s, eta=eta), slack)
