"""A slice of `stress --problems`, which must also notice each error of design that is put back."""

import json

import numpy as np
import pytest

from fl_alloc.baselines.general.judge import claims, ledger, points, tangents
from fl_alloc.baselines.general.judge.claims import Reason, Ruling
from fl_alloc.baselines.general.reading import translation
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.solvers import global_search, highs
from fl_alloc.experiments.benchmark.problems.checking import check_case
from fl_alloc.experiments.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SLICE = 132


def a_scale_is_the_tolerance(patch):
    def allowance(point):
        return 1e-6 * point.statement.rows.magnitude(np.maximum(np.abs(point.nodes), 1.0))

    patch.setattr(points.Point, "allowance", property(allowance))
    patch.setattr(
        points.Point, "meets_rows", property(lambda x: x.has_value and not x.broken.any())
    )


def a_solvers_bound_is_a_proof(patch):
    def trust(judge, word, term_range):
        judge._take(word.method, word.bound, judge.whole)

    patch.setattr(ledger.Judge, "trust", trust)
    patch.setattr(highs._Program, "relax_small_terms", lambda program: 1.0)
    patch.setattr(global_search, "tightened", lambda s, box: s.lifted.rows)


def local_evidence_is_global(patch):
    changes, of_point = tangents.Tangent.changes, claims.of_point

    def nearby(tangent, box):
        reach = 100 * np.abs(tangent.at)
        return changes(tangent, Interval(*np.clip(box, tangent.at - reach, tangent.at + reach)))

    def by_kkt(judge, claim, witness, within=None):
        ruling = of_point(judge, claim, witness, within)
        is_stationary = ruling.verdict != "disagree" and witness.kkt <= 1e-4
        return Ruling(Reason.PROVEN, "checked") if is_stationary else ruling

    patch.setattr(tangents.Tangent, "changes", nearby)
    patch.setattr(claims, "of_point", by_kkt)


def a_perspective_has_no_value_at_zero(patch):
    patch.setattr(translation, "of_product", lambda *_: None)
    patch.setattr(
        points.Point,
        "broken",
        property(lambda x: ~(x.violations <= x.allowance) | np.isnan(x.merit)),
    )


def a_gain_from_tolerance_refutes(patch):
    patch.setattr(points.Point, "refutes", lambda x, claim: x.is_feasible and x.merit < claim.merit)
    patch.setattr(points.Point, "is_exact", property(lambda x: x.is_feasible))
    patch.setattr(
        points.Point, "meets_rows", property(lambda x: x.has_value and not x.broken.any())
    )


def finding_nothing_is_agreement(patch):
    of_point = claims.of_point

    def lenient(*given):
        ruling = of_point(*given)
        return Ruling(Reason.REACHED) if ruling.verdict == "no answer" else ruling

    patch.setattr(claims, "of_point", lenient)
    patch.setattr(
        claims,
        "of_no_solution",
        lambda judge: Ruling(Reason.BEATEN if judge.best else Reason.REACHED),
    )


@pytest.mark.parametrize("first", range(0, SLICE, 12))
def test_no_answer_in_the_slice_is_false(first):
    found = [check_case(0, case) for case in range(first, first + 12)]
    assert [x for x in found if x.faults] == []
    # The whole run must prove 90%. Twelve cases can only show that it has not collapsed.
    assert sum(x.proof is not None for x in found) >= 9


@pytest.mark.parametrize(
    ("put_back", "case"),
    [
        (a_scale_is_the_tolerance, 126),
        (a_solvers_bound_is_a_proof, 94),
        (local_evidence_is_global, 4),
        (a_perspective_has_no_value_at_zero, 6),
        (a_gain_from_tolerance_refutes, 30),
        (finding_nothing_is_agreement, 17),
    ],
)
def test_the_slice_notices_each_error_of_design(put_back, case, monkeypatch):
    assert case < SLICE
    put_back(monkeypatch)
    faults = check_case(0, case).faults
    assert faults
    assert not faults[0].startswith("raises")


def test_the_command_reports_both_shares(capsys):
    assert main(["stress", "--problems", "--drops", "3", "--jobs", "1", "--format", "json"]) == 0
    total = json.loads(capsys.readouterr().out)["kinds"][-1]
    assert (total["problems"], total["false"], total["proven_share"]) == (3, 0, 1.0)


def test_the_command_fails_on_a_false_answer(monkeypatch, capsys):
    local_evidence_is_global(monkeypatch)
    assert main(["stress", "--problems", "--drops", "5", "--jobs", "1"]) == 1
    assert "case 4 (two valleys;" in capsys.readouterr().out


def test_there_are_no_scenarios_to_save(tmp_path, capsys):
    assert main(["stress", "--problems", "--out", str(tmp_path)]) == 2
    assert "leave it out" in capsys.readouterr().err
