"""Run by test_coverage.py, in a copy of the source that declares `efficiency` and no more."""

import numpy as np
import pandas as pd

import fl_alloc
from fl_alloc import experiments, paper, training
from fl_alloc.baselines import conic, formulations, modeling, multistart, sca
from fl_alloc.baselines.catalogue import CERTIFIED, SCHEMES
from fl_alloc.experiments.benchmark.extremes import mixed_case
from fl_alloc.experiments.benchmark.ipopt import run_ipopt
from fl_alloc.experiments.schemes import resolve
from fl_alloc.experiments.verification import instance_of

PLAIN = fl_alloc.load_scenario(users=3)


def calls(s):
    """Each function that takes a scenario, and its arguments."""
    x = fl_alloc.minimize_energy(PLAIN).allocation
    t, b, f, p = x.upload_time_s, x.bandwidth_hz, x.cpu_hz, x.power_w
    federation = training.Federation(training.load_dataset(), users=3)
    for steps in (paper, formulations):
        yield steps.upload_time_and_accuracy, (s, b, f, p)
        yield steps.cpu_frequency, (s, t, x.eta)
        yield steps.bandwidth_and_power, (s, t)
        yield steps.least_bandwidth, (s, np.full(3, 1e5))
        yield steps.least_total_bandwidth, (s, 150)
        yield steps.alternate, (s,)
    for function in (
        *(fl_alloc.minimize_energy, fl_alloc.minimize_time, paper.minimize_completion_time),
        *(conic.run_conic, sca.run_sca, run_ipopt, multistart.multistart_outcomes),
        *(experiments.compare, experiments.frontier, experiments.verify, instance_of),
    ):
        yield function, (s,)
    for name in SCHEMES:
        yield resolve(name).function, (s, "energy")
        yield experiments.solve, (s, name)
    for name in CERTIFIED:
        yield experiments.solve_whole, (s, name)
    yield from {
        fl_alloc.minimize_batch: ([s],),
        fl_alloc.evaluate: (s, x),
        experiments.solve: (s, lambda s: x),
        modeling.solve_model: (modeling.Model, s),
        modeling.score_model: (modeling.Model, s, x),
        paper.least_upload_time: (s, b, p),
        paper.least_power: (s, t, b),
        paper.accuracy_interval: (s, t, f),
        paper.bandwidth_at_price: (s, t, 1e-9),
        formulations.bandwidth_and_power_in_si_units: (s, t),
        experiments.check_candidate: ("cpu_frequency", paper.cpu_frequency, s),
        experiments.assert_closed_form: ("cpu_frequency", paper.cpu_frequency, s),
        experiments.assert_scheme: ("optimal", s),
        experiments.scenario_for: (s, federation),
        experiments.calibrate: (s, federation),
        training.charge: (s, x, None),
    }.items()


def refuses(function, arguments):
    try:
        answer = function(*arguments)
    except fl_alloc.UnsupportedError as error:
        return "efficiency" in str(error)
    if isinstance(answer, pd.DataFrame):
        return len(answer) > 0 and (answer["status"] == "unsupported").all()
    result = answer[0] if isinstance(answer, list) else getattr(answer, "result", answer)
    return result.status == "unsupported" and "efficiency" in result.message


if __name__ == "__main__":
    for value in (0.3, [1, 0.3, 1]):
        lossy = PLAIN.replace(efficiency=value)
        saved = fl_alloc.save_scenario(lossy, "lossy.toml", overwrite=True)
        for function, arguments in calls(fl_alloc.load_scenario(saved)):
            assert refuses(function, arguments), function
    # At its default, all goes on as before.
    assert fl_alloc.minimize_energy(PLAIN.replace(efficiency=[1, 1, 1])).status == "optimal"
    assert all("efficiency" not in mixed_case(k)[0]._extensions for k in (0, 4))
    experiments.assert_scheme("optimal", PLAIN, drops=2)
    print("all refuse")
