"""The paper's simulated cell: devices scattered over a square around the base station."""

import math
from dataclasses import dataclass

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.errors import InputError
from fl_alloc.model.declaration import Parameter, declare
from fl_alloc.model.parameters import FIELDS, MAX_DEVICES

# Each quantity has a random stream of its own and takes a fixed share of it for each device.
# So the first k devices stay the same when more are added, or when any constant changes.
_POSITIONS, _SHADOWING, _CYCLES, _ROWS, _DROPS, _FADING = range(6)
_LENGTHS, _CYCLES_SPAN = (1e-3, 1e8), FIELDS["cycles_per_sample"].limits
USERS = Parameter(
    name="users",
    label="Devices",
    meaning="Devices to generate, or to sample from a table, K.",
    default=50,
    limits=(1, MAX_DEVICES),
    whole=True,
)


@dataclass(frozen=True)
class Cell:
    """The cell's constants: lengths in metres, losses in dB.

    The loss at distance d is `path_loss_1km + path_loss_slope * log10(d / 1 km)`, plus normal
    shadowing with standard deviation `shadowing`. The paper gives no `min_distance`.
    """

    cell_side: float = declare(
        "Cell side", "Side of the square cell.", unit="m", default=500.0, limits=_LENGTHS
    )
    min_distance: float = declare(
        "Least distance",
        "Nearer devices count as this far.",
        unit="m",
        default=10.0,
        limits=_LENGTHS,
    )
    path_loss_1km: float = declare(
        "Path loss at 1 km", "Path loss at 1 km.", unit="dB", default=128.1, limits=(1, 300)
    )
    path_loss_slope: float = declare(
        "Path-loss slope", "Loss per tenfold distance.", unit="dB", default=37.6, limits=(0, 100)
    )
    shadowing: float = declare(
        "Shadowing", "Standard deviation of shadowing.", unit="dB", default=8.0, limits=(0, 50)
    )
    cycles_min: float = declare(
        "Least cycles per sample", "Lower end of the draw of C_k.", default=1e4, limits=_CYCLES_SPAN
    )
    cycles_max: float = declare(
        "Most cycles per sample", "Upper end of the draw of C_k.", default=3e4, limits=_CYCLES_SPAN
    )
    fading: str | None = declare(
        "Fading",
        "rayleigh multiplies each gain by a seeded Exp(1) draw; by default there is none.",
        choices=("none", "rayleigh"),
    )

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "fading":
                continue
            may_be_zero = name in ("path_loss_slope", "shadowing")
            if not (0 < value < math.inf or (value == 0 and may_be_zero)):
                raise InputError(f"{name} is {value:g}; give a positive number")
        if self.cycles_min > self.cycles_max:
            raise InputError(
                f"cycles_min is {self.cycles_min:g}, above cycles_max = {self.cycles_max:g}; "
                "set both"
            )

    def distances_m(self, users: int, seed: int) -> Floats:
        """Distances from the centre of points drawn uniformly over the square."""
        places = (_stream(seed, _POSITIONS).random((users, 2)) - 0.5) * self.cell_side
        return np.asarray(np.hypot(places[:, 0], places[:, 1]))

    def gains(self, distance_m: Floats, seed: int) -> Floats:
        """Linear channel gains. A device nearer than `min_distance` counts as that far away."""
        decades = np.log10(np.maximum(distance_m, self.min_distance) / 1000)
        shadow = self.shadowing * _stream(seed, _SHADOWING).standard_normal(len(distance_m))
        loss_db = self.path_loss_1km + self.path_loss_slope * decades + shadow
        return np.asarray(10 ** (-loss_db / 10))

    def fades(self, users: int, seed: int) -> Floats:
        """The power gains of Rayleigh fading, whose mean is 1."""
        return _stream(seed, _FADING).standard_exponential(users, method="inv")

    def cycles_per_sample(self, users: int, seed: int) -> Floats:
        """The paper's C_k, uniform between `cycles_min` and `cycles_max`."""
        return _stream(seed, _CYCLES).uniform(self.cycles_min, self.cycles_max, users)


def sample_rows(rows: int, users: int, seed: int) -> Integers:
    """`users` different rows of a measured table.

    These are the first steps of a Fisher-Yates shuffle. NumPy's `choice` would pick other rows
    for another `users`, and its `permutation` would shuffle the whole table for every drop.
    """
    steps = np.arange(users)
    shares = _stream(seed, _ROWS).random(users)
    targets = steps + (shares * (rows - steps)).astype(np.int64)
    chosen = []
    moved: dict[int, int] = {}
    for step, target in enumerate(targets.tolist()):
        chosen.append(moved.get(target, target))
        moved[target] = moved.get(step, step)
    return np.array(chosen, dtype=np.int64)


def drop_seed(seed: int, index: int) -> int:
    """The seed of a study's `index`-th drop: 48 bits, which JSON and spreadsheets hold exactly."""
    state = np.random.SeedSequence(seed, spawn_key=(_DROPS, index)).generate_state(1, np.uint64)
    return int(state[0]) // 2**16


def _stream(seed: int, purpose: int) -> "np.random.Generator":
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose,))
    return np.random.Generator(np.random.PCG64(sequence))
