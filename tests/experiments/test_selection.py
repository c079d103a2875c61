"""Devices that sit out, as a user meets them: inputs, schemes, output, studies and checks."""

import json
import runpy
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import fl_alloc
from fl_alloc import InputError, load_scenario, minimize_energy, paper
from fl_alloc.baselines.catalogue import DEFAULT_SCHEMES
from fl_alloc.experiments import Study, assert_scheme, compare, open_study, run_study, solve, verify
from fl_alloc.experiments.benchmark import selection, stress_selection
from fl_alloc.experiments.cli import main
from fl_alloc.experiments.display.absences import absences
from fl_alloc.experiments.display.plots import round_figure
from fl_alloc.experiments.verification.paper import subsets
from fl_alloc.inputs import load_settings

CELLS = Path(__file__).parents[1] / "selection"
S = load_scenario(users=8, participants=3)
WITH_SELECTION = ["optimal", "eb-fdma", "best-channel", "random-subset", "everyone"]


def case(name):
    return CELLS / name / "scenario.toml"


def output(capsys, *words, code=0):
    assert main([str(word) for word in words]) == code
    return " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--participants 0", "give a value from 1"),
        ("--participants 9", "give a whole number from 1 to 8"),
        ("--participants 2.5", "give a whole number"),
        ("--reward=-1J", "give a value from 0"),
        ("--reward 1J --objective time", "leave out reward"),
    ],
)
def test_bad_input_names_the_cure(capsys, flags, words):
    assert words in output(capsys, "solve", "--users", 8, *flags.split(), code=2)


@pytest.mark.parametrize(
    "changes", [{"participants": x} for x in (0, 9, 2.5)] + [{"reward_j": [1] * 7 + [-1]}]
)
def test_so_does_a_scenario(changes):
    with pytest.raises(InputError, match="give a"):
        S.replace(**changes)


@pytest.mark.parametrize("header", ["utility", "payment", "incentive", "forward", "participants"])
def test_a_table_with_a_column_of_its_own_still_opens(tmp_path, header):
    (tmp_path / "d.csv").write_text(f"distance_m,{header}\n100,1\n200,2\n")
    assert load_scenario(devices=tmp_path / "d.csv").participants is None


@pytest.mark.parametrize("header", ["reward", "rewards", "rewrad_j", "participants"])
def test_a_column_that_asks_for_selection_is_not_dropped(tmp_path, header):
    (tmp_path / "d.csv").write_text(f"distance_m,{header}\n100,1\n200,1\n")
    with pytest.raises(InputError, match=header):
        load_scenario(devices=tmp_path / "d.csv")
    (tmp_path / "s.toml").write_text(f"devices = 'd.csv'\n[columns]\nignore = ['{header}']\n")
    assert load_scenario(tmp_path / "s.toml").participants is None


def test_a_reward_alone_implies_one_participant_and_survives_saving(tmp_path):
    rewarded = load_scenario(users=4).replace(reward_j=[0, 1, 2, 3.5])
    loaded = load_scenario(fl_alloc.save_scenario(rewarded, tmp_path / "cell.toml"))
    assert (loaded.participants, loaded.reward_j.tolist()) == (1, [0, 1, 2, 3.5])
    assert loaded.replace(reward_j=None).participants is None
    assert minimize_energy(rewarded.replace(reward_j=0.0)).participates.sum() == 1


def test_the_default_schemes_and_all_follow_the_scenario(capsys):
    assert compare(S)["scheme"].tolist() == WITH_SELECTION
    plain = load_scenario(users=2)
    assert tuple(compare(plain)["scheme"]) == DEFAULT_SCHEMES
    assert not set(compare(plain, "all")["scheme"]) & set(WITH_SELECTION[2:])
    statuses = compare(S, "all").set_index("scheme")["status"]
    assert set(statuses[statuses != "unsupported"].index) == {*WITH_SELECTION, "fe-fdma"}

    def schemes(*flags):
        main(["compare", "--users", "4", "--participants", "2", "--format", "json", *flags])
        return [row["scheme"] for row in json.loads(capsys.readouterr().out)]

    assert schemes() == WITH_SELECTION
    assert tuple(schemes("--schemes", ",".join(DEFAULT_SCHEMES))) == DEFAULT_SCHEMES


@pytest.mark.parametrize("scheme", ["best-channel", "random-subset"])
def test_a_baseline_takes_the_best_number_in_its_order(scheme):
    scenario = load_scenario(users=14, participants=2, reward="1.5 J", seed=4)
    firsts = [solve(scenario.replace(reward_j=None, participants=n), scheme) for n in range(2, 15)]
    assert all((a.participates <= b.participates).all() for a, b in pairwise(firsts))
    least = min(x.energy_j - 1.5 * x.participates.sum() for x in firsts)
    assert solve(scenario, scheme).value == pytest.approx(least, rel=1e-9)


def test_the_random_order_follows_the_seed():
    chosen = [tuple(solve(S.replace(seed=k), "random-subset").participates) for k in (0, 0, 1)]
    assert chosen[0] == chosen[1] != chosen[2]


@pytest.mark.parametrize(
    "allocate", [minimize_energy, lambda s: solve(s, "tdma"), lambda s: solve(s, paper.alternate)]
)
def test_a_result_for_a_subset_is_scored_for_the_whole_cell(allocate):
    chosen, scenario = [6, 0, 3, 5], S.replace(reward_j=np.arange(8.0))
    own = allocate(scenario.subset(chosen))
    result = solve(scenario, lambda s: allocate(s.subset(chosen)))
    assert result.status == "feasible"
    assert np.flatnonzero(result.participates).tolist() == sorted(chosen)
    assert result.value == pytest.approx(own.energy_j - sum(chosen), rel=1e-12)
    assert result.allocation.bandwidth_hz[chosen].tolist() == own.allocation.bandwidth_hz.tolist()


@pytest.mark.parametrize(
    ("scenario", "scheme", "words"),
    [
        (S, lambda s: minimize_energy(s.subset([0, 1])), "it has 2, and at least 3 must"),
        (S, lambda s: minimize_energy(fl_alloc.Scenario(s.gain[:3])), "scenario.subset"),
        (load_scenario(users=8), lambda s: minimize_energy(s.subset([2])), "set participants"),
        (load_scenario(users=8), lambda s: minimize_energy(S).allocation, "set participants"),
        (S, lambda s: minimize_energy(S).allocation.replace(bandwidth_hz=0), "it has 0"),
    ],
)
def test_a_choice_that_is_not_allowed_fails_with_the_cure(scenario, scheme, words):
    result = solve(scenario, scheme)
    assert result.status == "failed"
    assert words in result.message


def test_a_users_everyone_keeps_its_name_unless_ours_is_beside_it():
    def everyone(scenario):
        return minimize_energy(scenario.subset(range(8)))

    assert solve(S, everyone).scheme == "everyone"
    table = compare(S, [everyone, "everyone"])
    assert table["scheme"].tolist() == ["user:everyone", "everyone"]
    assert table["value"][0] == pytest.approx(table["value"][1])


def test_assert_scheme_measures_against_a_negative_optimum():
    scenario = load_scenario(case("rewards"))
    assert_scheme("optimal", scenario, within=1e-6, drops=3)
    with pytest.raises(AssertionError, match=r"8\.52% above"):
        assert_scheme("best-channel", scenario, within=0.05, drops=1)


def test_solve_shows_who_takes_part_and_why_the_others_do_not(capsys):
    text = output(capsys, "solve", case("everything"), "--explain")
    assert "3 of 10 take part, with 2,368 of 14,340 samples: d4, d6, d7." in text
    assert "d3 no room beside the others" in text
    assert "d1 over its budget even alone" in text
    main(["solve", str(case("everything")), "--format", "json"])
    devices = json.loads(capsys.readouterr().out)["devices"]
    assert [x["id"] for x in devices if x["participates"] is True] == ["d4", "d6", "d7"]
    figure = round_figure(solve(load_scenario(case("everything"))))
    assert len(figure.axes[0].get_yticklabels()) == 10
    assert sum("sits out" in x.get_text() for x in figure.axes[0].texts) == 7


def test_each_reason_is_true():
    scenario = load_scenario(case("fifty"))
    result, reasons = minimize_energy(scenario), set()
    for k, reason, added in absences(result, 50):
        chosen = [*np.flatnonzero(result.participates), k]
        joined = minimize_energy(scenario.subset(chosen))
        reasons.add(reason)
        assert minimize_energy(scenario.subset(k)).solved == (reason != "too slow even alone")
        assert joined.solved == (added is not None)
        if joined.solved:
            value = joined.value - scenario.reward_j[chosen].sum()
            assert added == pytest.approx(value - result.value, abs=1e-8)
    assert reasons == {"too slow even alone", "costs more than its reward"}


def test_an_infeasible_cell_advises_a_count_that_works(capsys):
    text = output(capsys, "solve", case("fifty"), "--participants", 45, "--explain", code=3)
    assert "32 devices could take part" in text
    assert "--participants 32 has an answer" in text
    output(capsys, "solve", case("fifty"), "--participants", 32)


def test_a_study_stores_the_participants_and_compares_values(tmp_path):
    settings = load_settings(users=6, reward="0.4 J")
    study = Study(settings=settings, vary={"participants": [1, 5]}, drops=2)
    run_study(study, tmp_path, jobs=1, report=False)
    more = run_study(replace(study, drops=3), tmp_path, jobs=1)
    rows = open_study(tmp_path).rows
    assert (more.new_rows, more.manifest.format) == (10, 2)
    assert set(rows["scheme"]) == set(WITH_SELECTION)
    assert (rows["used_participants"] >= rows["participants"]).all()
    assert (rows["participant_samples"] == 500 * rows["used_participants"]).all()
    assert np.allclose(rows["value"], rows["energy_j"] - 0.4 * rows["used_participants"])
    assert more.summary().query("scheme != 'optimal'")["saving_percent"].min() > -1e-4
    assert (tmp_path / "participants.pdf").exists()


def test_a_transform_may_bring_the_rewards(tmp_path):
    def rewarded(scenario, reward=1.0):
        return scenario.replace(reward_j=reward * scenario.samples / 500)

    study = Study(
        settings=load_settings(users=5), transform=rewarded, vary={"reward": [1, 90]}, drops=1
    )
    results = run_study(study, tmp_path, jobs=1, report=False)
    assert results.manifest.quantity == "value"
    assert results.manifest.design.axes[0].transforms  # as before there was such a parameter
    assert results.rows.query("scheme == 'optimal' and reward == 90")["participants"].item() == 5


def test_more_nodes_solve_the_unproven_rows_again(tmp_path):
    study = Study(settings=load_settings(users=30, reward="1 J"), schemes=["optimal"], drops=2)
    first = run_study(replace(study, nodes=3), tmp_path, jobs=1, report=False)
    assert first.summary()["unproven"].item() == 2
    assert set(run_study(study, tmp_path, jobs=1, report=False).rows["status"]) == {"optimal"}


@pytest.mark.parametrize(
    ("name", "check", "shown", "solver"),
    [
        ("everything", "optimal:weighted", "optimal:weighted", "CLARABEL"),
        ("everything", "fe-fdma:energy", "fe-fdma:energy", "CLARABEL"),
        ("fifty", "optimal:energy", "optimal:energy", "branch and bound + CLARABEL"),
        ("fifty", "optimal:time", "optimal:time", "branch and bound + CLARABEL"),
        (
            "rewards",
            "optimal:weighted",
            "optimal:weighted at its time",
            "branch and bound + CLARABEL",
        ),
    ],
)
def test_verify_agrees_and_names_what_it_held(name, check, shown, solver):
    (row,) = verify(load_scenario(case(name)), checks=check, solvers="clarabel").rows
    assert (row.check, row.solver, row.verdict) == (shown, solver, "agree")


@pytest.mark.parametrize(
    ("scenario", "objective"),
    [(S, "energy"), (S, "time"), (case("fifty"), "energy"), (case("fifty"), "time")],
)
def test_verify_catches_a_worse_subset(monkeypatch, scenario, objective):
    def second_best(posed, scheme, goal):
        return replace(solve(posed, "best-channel", goal), scheme=scheme)

    monkeypatch.setattr(subsets, "solve", second_best)
    scenario = load_scenario(scenario) if isinstance(scenario, Path) else scenario
    assert verify(scenario, checks=f"optimal:{objective}", solvers="clarabel").verdict == "disagree"


def test_verify_catches_a_false_infeasible(monkeypatch):
    def too_soon(posed, scheme, goal):
        return replace(solve(posed.replace(deadline_s=1), scheme, goal), scenario=posed)

    monkeypatch.setattr(subsets, "solve", too_soon)
    assert verify(S, checks="optimal:energy", solvers="clarabel").verdict == "disagree"


def test_stress_notices_a_false_bound():
    scenario = load_scenario(users=4, participants=2)
    worse, best = solve(scenario, "random-subset"), solve(scenario)
    assert "beats optimal" in stress_selection._fault(best, worse, 1e-9)
    assert "beat its bound" in stress_selection._fault(replace(worse, scheme="optimal"), best, 1e-9)
    assert stress_selection._fault(best, best, 1e-9) == ""


@pytest.mark.parametrize("peer", [selection.BONMIN, selection.GENERAL])
def test_the_benchmarks_peers_reach_the_same_optimum(peer):
    assert selection._peer_run(peer, 12, 0, 0)[0]


def test_bench_reports_a_large_cell(capsys):
    assert main(["bench", "--selection", "--users", "201", "--drops", "1", "--format", "json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [(x["counts"], x["proven"]) for x in rows] == [("fixed", 1), ("free", 1)]


def test_in_the_training_loop_a_device_that_waits_gets_its_turn(monkeypatch):
    example = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/fedavg_selection.py"))
    train, trained = example["train"], set()
    update = example["local_update"]
    monkeypatch.setitem(
        train.__globals__, "local_update", lambda w, rows: trained.add(rows[0]) or update(w, rows)
    )
    joules, _, accuracy = np.transpose(list(train("optimal", 0)))
    assert len(trained) == example["USERS"]
    assert (np.diff(joules) > 0).all()
    assert accuracy[-10:].mean() > 0.8
