"""Seeded starting points for a user's model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations.restrictions import even_bands
from fl_alloc.baselines.general.reading.statement import quietly, usable
from fl_alloc.baselines.modeling.formulation import Formulation

STARTS = 6
_DRAWS = 200


def starts(form: Formulation) -> Iterator[Floats]:
    """A plain point and then random ones, each meeting the rate constraint and filling its round.

    Eta and the further variables are drawn until they meet the constraints on them alone.
    """
    s, rng = form.statement, np.random.default_rng(0)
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
        return np.clip(usable(point), s.lower, s.upper)

    return (drawn(k == 0) for k in range(STARTS))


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
