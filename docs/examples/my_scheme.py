"""A scheme of your own: the quickest bands at full power, with CPUs slowed to the deadline.

fl-alloc compare --scheme my_scheme.py:slow_cpus
pytest my_scheme.py
"""

import fl_alloc
from fl_alloc import paper
from fl_alloc.experiments import assert_scheme


def slow_cpus(scenario):
    fastest = paper.minimize_completion_time(scenario)
    least_s = fl_alloc.evaluate(scenario, fastest).completion_time_s
    if least_s > scenario.deadline_s:
        raise fl_alloc.InfeasibleError(least_s)
    cpu_hz = paper.cpu_frequency(scenario, fastest.upload_time_s, fastest.eta)
    return fastest.replace(cpu_hz=cpu_hz)


def test_slow_cpus():
    assert_scheme(slow_cpus)
