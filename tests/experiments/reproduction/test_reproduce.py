import io
import shutil
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from fl_alloc.experiments import open_study
from fl_alloc.experiments.cli import main
from fl_alloc.experiments.reproduction import running
from fl_alloc.experiments.reproduction.allocation_claims import allocation_claims
from fl_alloc.experiments.reproduction.report import STUDIES
from fl_alloc.experiments.reproduction.training_claims import training_claims
from fl_alloc.experiments.reproduction.training_rows import read_training
from fl_alloc.experiments.studies.planning import plan_study
from fl_alloc.training import Federation, Method, load_dataset, train

TRAINING = """
users = 10
xi = 0.3
delta = 1.0
eps0 = 0.01
local_steps = [1, 10]
eta = 0.5
accuracies = [0.1, 0.01]
batch_shares = [0.5]
"""
FIGURES = "1-loss 2-rounds 3-time 4-batch 5-time-parts 6-energy 7-energy-parts 8-deadline"
# The rows of two drops with TRAINING. Never write them again: they stand for those that users hold.
FORMAT_1 = Path(__file__).with_name("format-1")


def command(folder):
    files = ("--training", folder.parent / "training.toml", "--out", folder)
    return ["reproduce", "--drops", "4", "--jobs", "1", *map(str, files)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A small reproduction. Multi-start gets 20 starts, as 1,000 take seconds a drop."""
    from fl_alloc.baselines import multistart

    folder, real = tmp_path_factory.mktemp("paper") / "out", multistart.multistart_outcomes
    (folder.parent / "training.toml").write_text(TRAINING)
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.setattr(multistart, "multistart_outcomes", lambda scenario: real(scenario, 20))
        assert main(command(folder)) == 0
    assert "Multi-start does no better" in printed.getvalue()
    return folder


@pytest.fixture
def studies(folder):
    return {name: open_study(folder / "studies" / name) for name in STUDIES}


def verdict(claims, words, *schemes):
    (found,) = [c for c in claims if words in c.claim and (not schemes or c.scheme in schemes)]
    return found.holds


def test_the_full_run_has_the_papers_drops_and_both_sets_of_constants():
    for name in STUDIES:
        study = running.shipped_study(name, None, 0)
        drops = plan_study(study).design.drops
        assert drops["optimal"] == drops["alternating"] == 1000
        drop, expected = study.settings.drop(0, 0), (160, 4) if "a160" in name else (552.62, 6.25)
        assert (drop.a, drop.v) == pytest.approx(expected, rel=1e-5)


def test_all_eight_figures_are_made_and_shown_in_a_browser(folder, browser):
    names = {f"{name}.{ending}" for name in FIGURES.split() for ending in ("pdf", "png")}
    assert names <= {path.name for path in (folder / "figures").iterdir()}
    page = browser.new_page()
    page.goto((folder / "report.html").as_uri())
    assert page.evaluate("[...document.images].map(x => x.naturalWidth)") == [1050] * 10
    captions = page.locator("figcaption").all_inner_texts()
    assert all("digits, not the paper's BlogFeedback" in caption for caption in captions[:2])
    assert "The same 1 drop" in captions[5]


def test_the_savings_follow_from_the_raw_rows(folder):
    savings = pd.read_csv(folder / "savings.csv").set_index(["saving", "constants", "scheme"])
    assert len(savings) == 16
    rows = pd.read_parquet(folder / "studies/energy-deadline-a160/results.parquet")
    wide = rows.pivot(index=["deadline", "drop"], columns="scheme", values="energy_j")
    sums = wide[["optimal", "random"]].dropna().groupby("deadline").sum()
    ours = savings.loc[("energy on random", "a = 160, v = 4", "optimal"), "ours (%)"]
    assert ours == pytest.approx(100 * (1 - sums["optimal"] / sums["random"]).max())


def test_rounds_and_bound_are_those_of_a_real_run(folder):
    federation = Federation(load_dataset(), 10)
    run = train(federation, Method(0.01, 0.3, 1.0), eta=0.5)
    bound = 2 * (federation.L / federation.gamma) ** 2 / 0.3 * np.log(100) / 0.5
    assert read_training(folder).rounds_and_bounds()[-1] == pytest.approx((0.01, run.rounds, bound))


@pytest.mark.parametrize(
    ("words", "study", "scheme", "column", "factor"),
    [
        ("27.3%", "time-power", "tdma", "completion_time_s", lambda rows: 0.6),
        ("53.9%", "energy-deadline", "fe-fdma", "energy_j", lambda rows: 3),
        ("59.5%", "energy-deadline", "random", "energy_j", lambda rows: 0.4),
        ("Multi-start", "energy-power", "exh-fdma", "energy_j", lambda rows: 0.5),
        ("fastest", "time-power", "eb-fdma", "completion_time_s", lambda rows: 0.5),
        ("Every scheme's", "time-power", "tdma", "completion_time_s", lambda rows: rows.p_max),
        ("batches", "time-batch", "optimal", "completion_time_s", lambda rows: rows.samples**-2),
        ("Energy falls with", "energy-power", "optimal", "energy_j", lambda rows: rows.p_max),
        ("Below 15", "energy-power", "tdma", "communication_energy_j", lambda rows: 1000),
    ],
)
def test_a_verdict_turns_when_the_rows_do(studies, words, study, scheme, column, factor):
    before = verdict(allocation_claims(studies), words, "optimal", "both")
    rows = studies[study].rows.copy()
    rows[column] = rows[column].mask(rows["scheme"] == scheme, rows[column] * factor(rows))
    studies[study] = replace(studies[study], rows=rows)
    assert verdict(allocation_claims(studies), words, "optimal", "both") is (not before)


def test_without_solved_drops_a_verdict_is_unknown(studies, folder):
    rows = studies["energy-deadline"].rows.assign(energy_j=np.nan)
    studies["energy-deadline"] = replace(studies["energy-deadline"], rows=rows)
    assert verdict(allocation_claims(studies), "12.8%") is None
    stored = read_training(folder)
    short = stored._replace(rows=stored.rows[stored.rows["round"] < 2])
    assert {claim.holds for claim in training_claims(short)} == {None}


@pytest.mark.parametrize(("factor", "bounds", "tight"), [(0.5, 0, 1), (1.5, 1, 1), (3, 1, 0)])
def test_the_bound_is_judged_against_the_rounds(folder, factor, bounds, tight):
    stored = read_training(folder)
    bound = [factor * rounds for _, rounds, _ in stored.rounds_and_bounds()]
    stored = stored._replace(header=stored.header.model_copy(update={"bound_rounds": bound}))
    claims = list(training_claims(stored))
    assert (verdict(claims, "Theorem 1"), verdict(claims, "tight")) == (bounds, tight)


def test_report_remakes_the_claims_and_a_second_run_solves_nothing(cli, folder, monkeypatch):
    from fl_alloc.experiments.display.studies.page import Section
    from fl_alloc.experiments.reproduction import report
    from fl_alloc.experiments.studies.solving import Work

    copy = shutil.copytree(folder, folder.with_name("copy"))
    monkeypatch.delattr(Work, "__call__")
    monkeypatch.delattr(running, "_train")
    monkeypatch.setattr(report, "_figures", lambda *_: Section("drawn once already"))
    claims = (folder / "claims.csv").read_text()
    assert cli("report", copy, "--format", "csv").stdout == claims
    assert cli(*command(copy), "--format", "csv").stdout == claims
    assert "another seed" in cli(*command(copy), "--seed", 1).stderr
    assert "another kind of study" in cli("sweep", "--out", copy).stderr


def test_format_1_is_reported(cli, tmp_path, monkeypatch):
    # The figures are built, but not rendered: that takes seconds and reads nothing stored.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    old = shutil.copytree(FORMAT_1, tmp_path / "old")
    claims = pd.DataFrame(cli("report", old, "--format", "json").json())
    ours = claims.groupby("paper")["ours"].first()
    assert ours["Theorem 1 bounds the rounds"] == "25 rounds against 121 at accuracy 0.01"
    assert ours["Up to 27.3% less time than tdma"] == "56.3 ± 44.0% at 6 dBm"
    assert set(FIGURES.split()) <= {path.stem for path in (old / "figures").iterdir()}


@pytest.mark.parametrize(("part", "newer"), [(".", 2), ("studies/time-batch", 4)])
def test_a_newer_format_asks_for_an_upgrade(cli, tmp_path, part, newer):
    path = shutil.copytree(FORMAT_1, tmp_path / "new") / part / "results.parquet"
    table = pq.read_table(path)
    header = table.schema.metadata[b"fl_alloc"].replace(b'"format": 1', b'"format": %d' % newer)
    pq.write_table(table.replace_schema_metadata({b"fl_alloc": header}), path)
    refused = cli("report", "new")
    assert (refused.exit_code, "upgrade fl-alloc" in refused.stderr) == (2, True)


def test_a_copied_definition_gives_the_same_rows(cli, folder):
    definition = folder / "definitions/time-power.toml"
    assert cli("sweep", definition, "--drops", 4, "--jobs", 1, "--out", "mine").exit_code == 0
    pd.testing.assert_frame_equal(
        open_study("mine").rows, open_study(folder / "studies/time-power").rows
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("users", "user", "did you mean 'users'"),
        ("eta = 0.5", "eta = 2", "eta: input should be less than 1"),
        ("xi = 0.3", "xi = 5", "Theorem 1 needs xi"),
    ],
)
def test_a_bad_training_file_is_refused_first(cli, tmp_path, old, new, message):
    (tmp_path / "training.toml").write_text(TRAINING.replace(old, new))
    refused = cli(*command(tmp_path / "out"))
    assert (refused.exit_code, message in refused.stderr) == (2, True)
    assert not (tmp_path / "out").exists()
