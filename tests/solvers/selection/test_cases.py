"""Cells with known best subsets. The answers are from Ipopt, made apart from this code."""

import json
from pathlib import Path

import numpy as np
import pytest

from fl_alloc import load_scenario
from fl_alloc.experiments import solve

CASES = [
    pytest.param(
        file.parent, scheme, objective, answer, id=f"{file.parent.name}-{scheme}-{objective}"
    )
    for file in sorted(Path(__file__).parents[2].glob("selection/*/expected.json"))
    for scheme, answers in json.loads(file.read_text()).items()
    for objective, answer in answers.items()
]


@pytest.mark.parametrize(("folder", "scheme", "objective", "answer"), CASES)
def test_the_best_subset_and_its_value(folder, scheme, objective, answer):
    scenario = load_scenario(folder / "scenario.toml")
    result = solve(scenario, scheme, objective)
    if answer is None:
        assert (result.status, result.participates) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert result.value == pytest.approx(answer["value"], abs=1e-6 * answer["scale"], rel=0)
    assert " ".join(np.array(scenario.ids)[result.participates]) == answer["devices"]
    out = result.to_frame().query("not participates")
    assert not out[["bandwidth_hz", "energy_j"]].to_numpy().any()
