"""Seeded starting points for a user's model."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.formulations.restrictions import even_bands
from fl_alloc.baselines.general.reading.statement import Statement, quietly, usable
from fl_alloc.baselines.general.solvers.smooth import Program
from fl_alloc.baselines.general.solvers.starting_points import StartingPoints
from fl_alloc.baselines.modeling.formulation import Formulation

_DRAWS = 200


class ModelStarts(StartingPoints):
    """They have the sizes of an optimum, so Ipopt can be quick. Each is given out once."""

    count, enough, are_scaled = 6, 2, True

    def __init__(self, form: Formulation) -> None:
        super().__init__(form.posed, np.random.default_rng(0))
        self._left = _starts(form, form.posed)
        self.sizes = self.first = next(self._left)

    def usual(self) -> Iterator[Floats]:
        return self._left

    def centres(self) -> Iterator[Floats]:
        return iter(())

    def scale_at(self, start: Floats) -> Floats:
        return start

    def program(self, logarithmic: Mask, start: Floats) -> Program:
        return Program(self._statement, logarithmic, start=start)

    def quality(self, has_optimum: bool, is_first: bool) -> str:
        return "quick" if is_first or has_optimum else "precise"


def _starts(form: Formulation, s: Statement) -> Iterator[Floats]:
    """A plain point and then random ones, each meeting the rate constraint and filling its round.

    Eta and the further variables are drawn until they meet the constraints on them alone.
    """
    rng = np.random.default_rng(0)
    own = ("eta", *form.further)
    others = s.flat({x.name(): x.name() not in own for x in s.variables}) > 0
    alone = s.rows.total(s.tape.widths(others)[s.rows.nodes]) == 0
    rows = s.rows.take(np.flatnonzero(alone & s.open_rows & ~s.equal))

    @quietly
    def drawn(plain: bool) -> Floats:
        for draw in range(_DRAWS):
            point = np.clip(
                s.flat(_values(form, None if plain and not draw else rng, draw)), s.lower, s.upper
            )
            if not rows.size or (rows.at(s.tape.values(point)) <= 0).all():
                break
        s.assign(point)
        upload_s = form.each(form.parts["upload_bits"]) / form.each(form.parts["rate_bit_per_s"])
        point = form.with_least_round(s.named(point) | {"upload_time_s": usable(1.1 * upload_s)})
        point = s.flat(form.statement.named(point))
        return np.clip(usable(point), s.lower, s.upper)

    return (drawn(k == 0) for k in count())


def _values(form: Formulation, rng: np.random.Generator | None, draw: int) -> dict[str, Any]:
    def between(low: float, high: float, plain: float) -> float:
        return plain if rng is None else float(low * (high / low) ** rng.random())

    # The search widens, since a further variable can be in any unit.
    scenario, reach = form.scenario, 10 ** (2 + 10 * draw / _DRAWS)
    return {name: between(1 / reach, reach, 1.0) for name in form.further} | {
        "eta": between(0.01, 0.95, 0.5),
        "bandwidth_hz": even_bands(scenario, form.rule),
        "cpu_hz": between(0.1, 1, 0.7) * scenario.f_max_hz,
        "power_w": between(0.1, 1, 0.7) * scenario.p_max_w,
        "upload_time_s": 1.0,
        "round_time_s": 1.0,
    }
