import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

import fl_alloc
from fl_alloc import Scenario
from fl_alloc.baselines.modeling import Model, load_model, score_model, solve_model
from fl_alloc.errors import InputError
from fl_alloc.experiments import solve
from fl_alloc.experiments.comparison import summarise

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
CASES = [
    *sorted(HERE.glob("cases/*/expected.json")),
    *sorted(ROOT.glob("tests/family/*/expected.json")),
]
Noma = load_model(f"{ROOT}/docs/examples/noma.py:Noma")
Quantised, Fair, Fedl = (
    load_model(f"{HERE}/cases/{name}/model.py:Mine")
    for name in ("quantised", "fairness", "fedl-counts")
)
SMALL = fl_alloc.load_scenario(users=5, deadline=300, time_price=0.5)


def model(**methods):
    return type("Mine", (Model,), methods)


def check(result, value):
    assert result.status == ("infeasible" if value is None else "optimal")
    assert result.value == (value and pytest.approx(value, rel=1e-6))


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.parent.name)
def test_known_answers(file):
    own = file.with_name("model.py")
    mine = load_model(f"{own}:Mine") if own.exists() else Model
    scenario = fl_alloc.load_scenario(file.with_name("scenario.toml"))
    for scheme, values in json.loads(file.read_text()).items():
        for objective, value in values.items():
            check(result := solve_model(mine, scenario, scheme, objective), value)
            if value is None:
                assert result.min_deadline_s == pytest.approx(values["time"], rel=1e-6)


def test_the_plain_model_is_the_built_in_one(reference):
    scenario, _ = reference
    for scheme in ("optimal", "tdma"):
        ours, theirs = solve(scenario, scheme), solve_model(Model, scenario, scheme)
        check(theirs, ours.value)
        if ours.solved:
            assert fl_alloc.evaluate(scenario, theirs.allocation).feasible
            assert theirs.lower_bound_j <= ours.value * (1 + 1e-9)


def test_published_optima_with_other_counts(data_dir):
    published = json.loads((data_dir / "published_fedl_counts.json").read_text())
    shared = {key: x for key, x in published.items() if key not in ("source", "cases")}
    for case in published["cases"]:
        devices = {"cycles_per_sample": case["cycles_per_pass"], "f_max_hz": case["f_max_hz"]}
        base = Scenario(case["gain"], samples=1, **devices, **shared)
        for row in case["rows"][::18]:
            scenario = base.replace(time_price_j_per_s=row["time_price_j_per_s"])
            result = solve_model(Fedl, scenario, "tdma", "weighted")
            assert result.value == pytest.approx(row["value"], rel=1e-6)
            assert result.status == "feasible"
            assert "not proven optimal" in result.message


def test_noma_against_the_powers_that_its_order_forces():
    s = SMALL.replace(rounds=500, local_steps=4)
    g, cap = np.sort(s.gain), s.p_max_w[0]

    def excess(slot_s):
        sinr = 2 ** (s.model_size_bit / slot_s / s.bandwidth_hz) - 1
        noise_w = s.noise_w_per_hz * s.bandwidth_hz
        return np.max(noise_w * sinr * (1 + sinr) ** np.arange(s.users) / g) - cap

    compute_s = np.max(4 * s.cycles_per_sample * s.samples / s.f_max_hz)
    result = solve_model(Noma, s, objective="time")
    check(result, 500 * (compute_s + brentq(excess, 1e-3, 10, xtol=1e-15)))
    assert (result.allocation.bandwidth_hz == s.bandwidth_hz).all()
    check(solve_model(Noma, SMALL, "tdma"), solve(SMALL, "tdma").value)


def by_cumsum(self):
    s = self.scenario
    received = cp.multiply(s.gain, self.power_w)
    noise = cp.cumsum(received) - received + s.noise_w_per_hz * s.bandwidth_hz
    return s.bandwidth_hz / np.log(2) * cp.log1p(received / noise)


def one_by_one(self):
    s, p = self.scenario, self.power_w
    noise = [
        s.noise_w_per_hz * s.bandwidth_hz + sum(s.gain[j] * p[j] for j in range(k))
        for k in range(s.users)
    ]
    nats = [cp.log(1 + s.gain[k] * p[k] / x) for k, x in enumerate(noise)]
    return s.bandwidth_hz / np.log(2) * cp.hstack(nats)


@pytest.mark.parametrize("rate", [by_cumsum, one_by_one])
def test_the_way_of_writing_changes_nothing(rate):
    s = SMALL.subset(np.argsort(SMALL.gain))
    mine = type("Mine", (Noma,), {"rate_bit_per_s": rate})
    check(solve_model(mine, s), solve_model(Noma, s).value)


def rate_by_rel_entr(self):
    s, b = self.scenario, self.bandwidth_hz
    return -cp.rel_entr(b, b + cp.multiply(s.gain / s.noise_w_per_hz, self.power_w)) / np.log(2)


@pytest.mark.parametrize(
    ("methods", "changes"),
    [
        ({"rate_bit_per_s": rate_by_rel_entr}, {}),
        ({"local_steps": lambda m: m.scenario.v * cp.log(1 / m.eta) / np.log(2)}, {}),
        ({"rounds": lambda m: m.scenario.a * cp.inv_pos(1 - m.eta)}, {}),
        ({"overhead_s": lambda m: 0.25 * m.round_time_s}, {"deadline_s": 225}),
        ({"constraints": lambda m: [m.power_w <= 1e-3]}, {"p_max_w": 1e-3}),
        (
            {"upload_bits": lambda m: 1e5 * np.arange(1, 6)},
            {"model_size_bit": 1e5 * np.arange(1, 6)},
        ),
    ],
)
def test_models_that_equal_a_scenario(methods, changes):
    check(solve_model(model(**methods), SMALL), solve_model(Model, SMALL.replace(**changes)).value)


def test_a_further_variable_for_each_device_is_a_column():
    def share(m):
        return m.variable("share", per_device=True)

    mine = model(
        upload_bits=lambda m: m.scenario.model_size_bit * share(m),
        rounds=lambda m: Model.rounds(m) * (1 + 0.01 * cp.sum(1 / share(m))),
        constraints=lambda m: [share(m) <= 1],
    )
    result = solve_model(mine, SMALL, objective="weighted")
    assert result.status == "optimal"
    assert result.to_frame().share.tolist() == result.variables["share"].tolist()
    assert result.value == pytest.approx(result.energy_j + 0.5 * result.completion_time_s)


def test_the_value_is_the_cost_and_the_energy_stays_the_energy():
    result = solve_model(Fair, SMALL)
    assert result.value == pytest.approx(result.to_frame().energy_j.max())
    assert result.energy_j == pytest.approx(fl_alloc.evaluate(SMALL, result.allocation).energy_j)
    assert summarise(result)["min_deadline_s"] == pytest.approx(solve(SMALL).min_deadline_s)


@pytest.mark.parametrize(
    "methods",
    [
        {"constraints": lambda m: [cp.sum(m.power_w) >= 0.02]},
        {"constraints": lambda m: [cp.max(m.cpu_hz) >= 1e9]},
        {"cost_j": lambda m: cp.log1p(Model.cost_j(m)) + m.round_time_s},
        {"cost_j": lambda m: Model.cost_j(m) + m.eta},
        {"communication_energy_j": lambda m: 0.1 * (m.round_time_s - m.cycles() / m.cpu_hz)},
    ],
)
def test_without_a_proof_the_status_is_feasible(methods):
    result = solve_model(model(**methods), SMALL)
    assert (result.status, result.gap) == ("feasible", None)
    assert "rules do not cover" in result.message


@pytest.mark.parametrize("objective", ["energy", "time", "weighted"])
@pytest.mark.parametrize(
    ("mine", "scheme"),
    [
        (Fedl, "fe-fdma"),
        (model(constraints=lambda m: [m.eta <= 0.3]), "fe-fdma"),
        (model(constraints=lambda m: [cp.sum(m.bandwidth_hz) <= 1e7]), "eb-fdma"),
        (model(constraints=lambda m: [Model.cost_j(m) <= 1e-4]), "optimal"),
        (model(constraints=lambda m: [m.upload_time_s <= 1e-5]), "tdma"),
    ],
)
def test_a_restriction_that_no_deadline_allows(mine, scheme, objective):
    result = solve_model(mine, SMALL, scheme, objective)
    assert (result.status, result.min_deadline_s) == ("infeasible", np.inf)


@pytest.mark.parametrize(
    ("spec", "scheme", "status", "value"),
    [
        ("cumprod.py:Cumprod", "optimal", "optimal", 8.857342),
        ("cumprod.py:Spelled", "optimal", "optimal", 8.857342),
        ("floor.py:Floor", "tdma", "feasible", 4.920312),
        ("floor.py:From12", "tdma", "feasible", 4.920312),
        ("packet_error.py:Exponent", "optimal", "optimal", 0.4359597),
        ("packet_error.py:Loss", "optimal", "optimal", -np.expm1(-0.4359597)),
    ],
)
def test_models_that_mislead_a_solver(spec, scheme, status, value):
    mine = load_model(f"{HERE}/verdicts/{spec}")
    result = solve_model(mine, fl_alloc.load_scenario(users=5), scheme)
    assert (result.status, result.value) == (status, pytest.approx(value, rel=1e-6))


def test_a_rising_function_of_the_cost_keeps_the_proof():
    result = solve_model(model(cost_j=lambda m: cp.log1p(Model.cost_j(m))), SMALL)
    check(result, np.log1p(solve(SMALL).value))


@pytest.mark.parametrize("objective", ["energy", "time"])
def test_without_a_proof_no_model_is_infeasible(objective):
    mine = model(constraints=lambda m: [cp.sum(m.power_w) >= 1e3])
    result = solve_model(mine, SMALL.replace(p_max_w=1e3), objective=objective)
    assert result.status == "feasible"
    mine = model(constraints=lambda m: [cp.sum(m.bandwidth_hz) >= 2 * m.scenario.bandwidth_hz])
    result = solve_model(mine, SMALL, objective=objective)
    assert (result.status, result.min_deadline_s) == ("failed", None)
    assert "no feasible point was found" in result.message


def test_a_device_may_have_no_budget():
    scenario = SMALL.replace(energy_budget_j=[0.5, np.inf, 2, np.inf, np.inf])
    check(solve_model(Model, scenario, objective="time"), solve(scenario, objective="time").value)


def test_other_schemes_are_unsupported():
    assert solve_model(Model, SMALL, "alternating").status == "unsupported"
    fixed = SMALL.replace(rounds=100, local_steps=2)
    assert solve_model(Model, fixed, "fe-fdma").status == "unsupported"
    assert solve_model(Model, fixed).eta is None


def test_an_unbounded_model_is_not_solved():
    result = solve_model(model(rounds=lambda m: 1 / m.variable("speed")), SMALL)
    assert result.status == "failed"
    assert "unbounded" in result.message


def test_a_scheme_is_scored_by_the_model():
    best = solve_model(Quantised, SMALL)
    again = score_model(Quantised, SMALL, best.allocation, best.variables)
    assert (again.status, again.value) == ("feasible", pytest.approx(best.value, rel=1e-9))
    for variables, words in [
        ({"bits": 1.1 * best.variables["bits"]}, "breaks the rate constraint by 9.09% at device d"),
        ({"bits": np.nan}, "bits must be positive"),
        ({"bits": [1, 2]}, "one number"),
        ({"bits": 8, "bitz": 8}, "sets bitz"),
        (None, 'return (allocation, {"bits": ...})'),
    ]:
        result = score_model(Quantised, SMALL, best.allocation, variables)
        assert (result.status, result.value) == ("failed", None)
        assert words in result.message


@pytest.mark.parametrize("scheme", ["optimal", "tdma"])
def test_the_plain_model_scores_as_the_evaluator_does(scheme):
    ours = solve(SMALL, scheme)
    theirs = score_model(Model, SMALL, ours.allocation)
    assert theirs.evaluation[:8] == pytest.approx(ours.evaluation[:8], rel=1e-6)


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"rounds": lambda m: m.cpu_hz}, r"Mine.rounds has the shape \(5,\)"),
        ({"rounds": lambda m: None}, "Mine.rounds returned None"),
        ({"overhead_s": lambda m: np.nan}, "returned nan"),
        ({"cost_j": lambda m: m.typo}, r"Mine.cost_j raised AttributeError.*test_models.py, line"),
        ({"constraints": lambda m: m.eta <= 1}, "a list of CVXPY constraints"),
        ({"rounds": lambda m: cp.Variable(integer=True)}, "use self.variable"),
        ({"rounds": lambda m: cp.ceil(Model.rounds(m))}, "ceil"),
        ({"overhead": lambda m: 0.1}, "overhead_s"),
    ],
)
def test_a_bad_model_is_named(methods, words):
    with pytest.raises(InputError, match=words):
        solve_model(model(**methods), SMALL)


@pytest.mark.parametrize(
    ("name", "words"), [("", "file.py:class"), (":Nome", "Noma"), (":cp", "has no class")]
)
def test_a_bad_location_is_named(name, words):
    with pytest.raises(InputError, match=words):
        load_model(f"{ROOT}/docs/examples/noma.py{name}")


def test_the_starting_model_is_proven_convex():
    mine = load_model(f"{ROOT}/experiments/starters/my_model.py:Mine")
    assert solve_model(mine, SMALL).status == "optimal"
