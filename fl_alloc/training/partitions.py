"""Which rows each device holds."""

import numpy as np

from fl_alloc.arrays import Integers
from fl_alloc.errors import InputError
from fl_alloc.training.dataset import Dataset

PARTITIONS = ("iid", "non-iid", "draw")
SHARDS_PER_DEVICE = 2


def partition_rows(dataset: Dataset, sizes: Integers, kind: str, seed: int) -> list[Integers]:
    """The positions of each device's rows.

    `iid` deals shuffled rows. `non-iid` sorts them by label and deals two shards to each device.
    With `draw` each device picks its rows from the whole set, so two devices may share a row.
    """
    if kind not in PARTITIONS:
        raise InputError(f"partition is {kind!r}; use {', '.join(PARTITIONS)}")
    _check_enough_rows(dataset, sizes, kind)
    random = np.random.default_rng(seed)
    if kind == "draw":
        return [random.choice(dataset.rows, size, replace=False) for size in sizes]
    rows = random.permutation(dataset.rows)[: sizes.sum()]
    if kind == "non-iid":
        rows = rows[np.argsort(dataset.labels[rows], kind="stable")]
        shard_sizes = ((sizes[:, None] + np.arange(SHARDS_PER_DEVICE)) // SHARDS_PER_DEVICE).ravel()
        order = random.permutation(len(shard_sizes))
        owner = np.repeat(order // SHARDS_PER_DEVICE, shard_sizes[order])
        rows = rows[np.argsort(owner, kind="stable")]
    return np.split(rows, np.cumsum(sizes)[:-1])


def _check_enough_rows(dataset: Dataset, sizes: Integers, kind: str) -> None:
    needed = int(sizes.max() if kind == "draw" else sizes.sum())
    if needed <= dataset.rows:
        return
    who = "one device needs" if kind == "draw" else f"{len(sizes):,} devices need"
    cure = "lower --samples" if kind == "draw" else "lower --users or --samples"
    if sizes.max() <= dataset.rows:
        cure += ", or let devices share rows with --partition draw"
    raise InputError(
        f"{dataset.name} has too few rows: {dataset.rows:,}, where {who} {needed:,}; {cure}"
    )
