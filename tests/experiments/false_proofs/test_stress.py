"""A slice of `stress --problems`, which must also notice each error of design that is put back."""

import numpy as np
import pytest

from fl_alloc.baselines.general.judge import claims, ledger, points, tangents
from fl_alloc.baselines.general.judge.claims import Reason, Ruling
from fl_alloc.baselines.general.reading import translation
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.solvers import global_search, highs

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SLICE = range(72)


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


def a_tangent_reaches_only_so_far(patch):
    changes = tangents.Tangent.changes

    def nearby(tangent, box):
        reach = 100 * np.abs(tangent.at)
        return changes(tangent, Interval(*np.clip(box, tangent.at - reach, tangent.at + reach)))

    patch.setattr(tangents.Tangent, "changes", nearby)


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
