import os
import time

import pytest

import fl_alloc
from fl_alloc.experiments import Study, compare, run_study
from fl_alloc.inputs import load_settings

SETTINGS = load_settings(users=2)


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    monkeypatch.setenv("FL_ALLOC_COMPILE", "never")


def test_a_scheme_that_hangs_or_dies_is_a_failed_row():
    def hangs(scenario):
        return 10**10**10  # it never lets go of the interpreter, so no signal or thread stops it

    def dies(scenario):
        os._exit(1)

    def compiles(scenario):
        from fl_alloc.jit import compilation

        with compilation._LOCK:
            time.sleep(1.3)
        print("chatter")
        return fl_alloc.minimize_energy(scenario)

    scenario = SETTINGS.scenario()
    table = compare(scenario, [hangs, dies, compiles, "optimal"], timeout="1s")
    assert table["status"].tolist() == ["failed", "failed", "feasible", "optimal"]
    assert (
        table["message"][0] == "timed out after 1 s: hangs gave no answer on the drop with seed 0"
    )
    assert table["message"][1].startswith("its process died")
    assert table["energy_j"][3] == fl_alloc.minimize_energy(scenario).energy_j


def test_a_row_that_timed_out_is_tried_again_under_another_limit(tmp_path, monkeypatch):
    unlucky = SETTINGS.drop(1, 0).seed

    def stalls(scenario):
        time.sleep(float(os.environ["STALL"]) * (scenario.seed == unlucky))
        return fl_alloc.minimize_energy(scenario)

    def run(timeout):
        study = Study(settings=SETTINGS, schemes=[stalls], drops=3, timeout=timeout)
        return run_study(study, tmp_path, jobs=1, report=False)

    monkeypatch.setenv("STALL", "600")
    assert run(1).failures()["drop"].tolist() == [1]
    assert run(1).new_rows == 0
    monkeypatch.setenv("STALL", "0")
    again = run(None)
    assert (again.new_rows, len(again.failures())) == (1, 0)
