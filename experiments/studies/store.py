"""Where a study's rows live: a journal while it runs, one Parquet file when it is done.

Each finished chunk is one SQLite transaction, so a kill or a full disk loses only unfinished
work. While a journal exists it holds every row, those of an earlier Parquet file included.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from fl_alloc import atomic
from fl_alloc.errors import InputError
from fl_alloc.experiments.execution.time_limit import TIMED_OUT, timed_out
from fl_alloc.experiments.studies import files
from fl_alloc.experiments.studies.chunks import Chunk
from fl_alloc.experiments.studies.manifest import Design, Manifest
from fl_alloc.experiments.studies.rows import (
    EXTRAS,
    FACTS,
    FIRST_LAYOUT,
    LAYOUT,
    NUMBERS,
    Layout,
    Piece,
    Series,
    has_earlier_proof,
    is_open,
)
from fl_alloc.experiments.studies.solving import Work

JOURNAL = "unfinished.sqlite"
_ROW_GROUP = 8192
# How many points are solved again in a check, and how many drops of each: for ours, and a user's.
_RECHECKED, _RECHECKED_OWN = (2, 3), (3, 5)
_TABLES = """
CREATE TABLE IF NOT EXISTS header (text TEXT);
CREATE TABLE IF NOT EXISTS pieces (
    point TEXT, scheme TEXT, start INTEGER, stop INTEGER, numbers BLOB, facts TEXT,
    PRIMARY KEY (point, scheme, start)
);
"""


def manifest_of(content: dict[str, Any], path: Path) -> Manifest:
    if content.get("kind") != "sweep":
        raise InputError(f"{path} holds another kind of study than a sweep; use another folder")
    with files.reading(path):
        manifest = Manifest.model_validate(content)
    # Format 1 had models, and did not yet say that `optimal` is then a search.
    if manifest.model:
        design = manifest.design.model_copy(update={"searches": True})
        return manifest.model_copy(update={"design": design})
    return manifest


class Store:
    """The rows of one folder, whose lock the caller holds."""

    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self._folder, self._database = folder, database
        self._results = folder / files.RESULTS

    def begin(
        self, manifest: Manifest, outputs: list[str], overwrite: bool, work: Work
    ) -> Manifest | None:
        """Take over the earlier rows that are still valid. Returns the earlier manifest."""
        journalled = self._database.execute("SELECT text FROM header").fetchone()
        earlier, layout = None, FIRST_LAYOUT
        if journalled:
            path = self._folder / JOURNAL
            header = files.parse_header(journalled[0], path)
            earlier, layout = manifest_of(header, path), Layout(*header.get("layout", layout))
        elif self._results.exists():
            try:
                earlier = manifest_of(files.read_header(self._results), self._results)
            except InputError:
                if not overwrite:
                    raise
        elif not overwrite:
            files.refuse_foreign(self._folder, outputs)

        conflicts = manifest.conflicts(earlier) if earlier else []
        if conflicts and not overwrite:
            raise InputError(
                f"{self._folder} holds a study with other settings ({'; '.join(conflicts[:4])}). "
                "Use another folder, or --overwrite to replace that study"
            )
        with self._database as database:
            if conflicts or not journalled:
                database.execute("DELETE FROM pieces")
            if earlier and not conflicts:
                if not journalled:
                    self._insert(_read_pieces(self._results, earlier.design))
                elif tuple(map(tuple, layout)) != LAYOUT:
                    self._repack(layout)
                self._drop_timeouts(manifest.design, work.timeout_s)
                self._drop_unproven(manifest, earlier)
                if overwrite and earlier.design.has_proofs:
                    self._drop(has_earlier_proof, set(manifest.design.drops))
                self._drop_stale(manifest, earlier, overwrite, work)
                manifest = manifest.continuing(earlier)
            content = manifest.model_dump(mode="json")
            self._header = files.header("sweep", content, manifest.format)
            self._design = manifest.design
            database.execute("DELETE FROM header")
            text = files.header("sweep", content | {"layout": LAYOUT}, manifest.format)
            database.execute("INSERT INTO header VALUES (?)", (text,))
        return earlier

    def done(self) -> dict[Series, list[range]]:
        """The drops that each series has, in rising order."""
        spans = defaultdict(list)
        query = "SELECT point, scheme, start, stop FROM pieces ORDER BY point, scheme, start"
        for point, scheme, start, stop in self._database.execute(query):
            spans[Series(tuple(json.loads(point)), scheme)].append(range(start, stop))
        return dict(spans)

    def add(self, pieces: Iterable[Piece]) -> None:
        with self._database:
            self._insert(pieces)

    def share(self) -> None:
        """Give each wanted series the rows of the fullest one that poses the same problem."""
        design, done = self._design, self.done()
        wanted = design.series()
        fullest: dict[object, Series] = {}
        for series in sorted([*wanted, *done], key=lambda x: -sum(map(len, done.get(x, ())))):
            fullest.setdefault(design.problem(series), series)
        with self._database:
            for series in wanted:
                if done.get(source := fullest[design.problem(series)]) != done.get(series):
                    self._replace(
                        series, (x._replace(series=series) for x in self._pieces([source]))
                    )

    def finish(self) -> None:
        """Write the Parquet file, in an order that does not depend on how the rows came about."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        schema = schema_of(self._design).with_metadata(files.as_metadata(self._header))
        with (
            atomic.replacing(self._results) as draft,
            draft.open("wb") as file,
            pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
        ):
            pending, size = [], 0
            for piece in self._pieces(sorted(self.done())):
                pending.append(_as_table(piece, self._design, schema))
                size += piece.stop - piece.start
                if size >= _ROW_GROUP:
                    writer.write_table(pa.concat_tables(pending))
                    pending, size = [], 0
            if pending:
                writer.write_table(pa.concat_tables(pending))
        with self._database as database:
            database.execute("DELETE FROM header")

    def _repack(self, layout: Layout) -> None:
        """Bring a journal that had other columns to ours."""
        for series in self.done():
            pieces = self._pieces([series])
            self._replace(series, (Piece.pack(series, x.start, x.columns(layout)) for x in pieces))

    def _drop_timeouts(self, design: Design, timeout_s: float | None) -> None:
        """A row that timed out is tried again under any other limit."""

        def outdated(status: str, message: str, proof: object) -> bool:
            current = timeout_s is not None and message.startswith(timed_out(timeout_s))
            return message.startswith(TIMED_OUT) and not current

        query = "SELECT DISTINCT point, scheme FROM pieces WHERE instr(facts, ?)"
        for point, scheme in self._database.execute(query, [TIMED_OUT]).fetchall():
            if scheme in design.drops:
                series = Series(tuple(json.loads(point)), scheme)
                pieces = self._pieces([series])
                self._replace(series, (part for x in pieces for part in x.without(outdated)))

    def _drop_unproven(self, now: Manifest, earlier: Manifest) -> None:
        """Where there was no proof, other schemes may give `optimal` a better point, and another
        budget may give any scheme a proof."""
        has_new_budget = now.design.nodes != earlier.design.nodes
        schemes = set(now.design.drops) if has_new_budget else set()
        if now.rivals != earlier.rivals or has_new_budget:
            schemes.add("optimal")
        if not (now.design.searches or (now.design.selection and has_new_budget)):
            return
        self._drop(is_open, schemes)

    def _drop(self, unwanted: Callable[[str, str, Any], bool], schemes: set[str]) -> None:
        for series in (series for series in self.done() if series.scheme in schemes):
            pieces = self._pieces([series])
            self._replace(series, (part for x in pieces for part in x.without(unwanted)))

    def _drop_stale(self, now: Manifest, earlier: Manifest, overwrite: bool, work: Work) -> None:
        stale = now.changed_schemes(earlier)
        unsure = [name for name in now.rebuilt_schemes(earlier) if name not in stale]
        stale += [name for name in unsure if not self._repeats(name, now, work)]
        if stale and not overwrite:
            reason = "which this release solves differently"
            if now.transform or now.fingerprints.keys() & set(stale):
                reason = "whose code or data has changed since"
            raise InputError(
                f"{self._folder} holds rows of {', '.join(stale)}, {reason}. Use another folder, "
                "or --overwrite to solve those rows again and keep the rest"
            )
        self._database.executemany("DELETE FROM pieces WHERE scheme = ?", zip(stale))

    def _repeats(self, scheme: str, now: Manifest, work: Work) -> bool:
        """Whether a few stored rows come out the same when they are solved again."""
        stored = sorted(series for series in self.done() if series.scheme == scheme)
        points, count = _RECHECKED_OWN if scheme in now.fingerprints else _RECHECKED
        for k in np.linspace(0, len(stored) - 1, min(points, len(stored)), dtype=int):
            piece = max(self._pieces([stored[k]]), key=lambda piece: piece.stop - piece.start)
            drops = range(piece.start, piece.stop)[:count]
            again = work(Chunk(stored[k].point, (scheme,), drops)).pieces[0]
            if not piece.begins_like(again, now.quantity):
                return False
        return True

    def _replace(self, series: Series, pieces: Iterable[Piece]) -> None:
        new = list(pieces)
        self._database.execute("DELETE FROM pieces WHERE point = ? AND scheme = ?", _key(series))
        self._insert(new)

    def _insert(self, pieces: Iterable[Piece]) -> None:
        records = ((*_key(piece.series), *piece[1:]) for piece in pieces)
        self._database.executemany("INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?)", records)

    def _pieces(self, wanted: list[Series]) -> Iterator[Piece]:
        query = (
            "SELECT start, stop, numbers, facts FROM pieces WHERE point = ? AND scheme = ? "
            "ORDER BY start"
        )
        for series in wanted:
            for record in self._database.execute(query, _key(series)):
                yield Piece(series, *record)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    path = folder / JOURNAL
    with closing(sqlite3.connect(path)) as database:
        try:
            database.executescript(_TABLES)
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            raise files.damaged(path) from None
        try:
            yield Store(folder, database)
        finally:
            # Without a header the journal was never begun, or is wholly in the Parquet file.
            if not database.execute("SELECT 1 FROM header").fetchone():
                database.close()
                path.unlink()


def _key(series: Series) -> tuple[str, str]:
    return json.dumps([float(value) for value in series.point]), series.scheme


def schema_of(design: Design) -> Any:
    import pyarrow as pa

    whole = {
        axis.key
        for axis in design.axes
        if isinstance(axis.values[0], int) and (axis.own or not axis.keyword)
    }
    return pa.schema(
        [
            *((key, pa.int64() if key in whole else pa.float64()) for key in design.keys),
            ("scheme", pa.string()),
            ("drop", pa.int64()),
            ("status", pa.string()),
            *((design.column(key), pa.float64()) for key in design.numbers),
            *(
                (design.column(key), pa.string() if design.is_text(key) else pa.float64())
                for key in design.extras
            ),
            ("message", pa.string()),
            ("drop_seed", pa.uint64()),
        ]
    )


def _as_table(piece: Piece, design: Design, schema: Any) -> Any:
    import pyarrow as pa

    size = piece.stop - piece.start
    columns = {design.column(key): column for key, column in piece.columns().items()}
    for key in design.extras:
        values = [(x or {}).get(key) for x in columns[EXTRAS]]
        if not design.is_text(key):  # a user's own `proof` is a number, where a row has it
            values = [None if isinstance(x, str) else x for x in values]
        columns[design.column(key)] = values
    columns |= {k: np.full(size, x) for k, x in zip(design.keys, piece.series.point, strict=True)}
    columns |= {"scheme": [piece.series.scheme] * size, "drop": np.arange(piece.start, piece.stop)}
    arrays = [pa.array(columns[field.name], field.type, from_pandas=True) for field in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def _read_pieces(path: Path, design: Design) -> Iterator[Piece]:
    import pyarrow.parquet as pq

    with files.reading(path), path.open("rb") as file:
        for batch in pq.ParquetFile(file, page_checksum_verification=True).iter_batches(_ROW_GROUP):
            labels = [batch[key].to_pylist() for key in (*design.keys, "scheme")]
            # Within a run of consecutive drops, the drop less the row's number is constant.
            shifts = (batch["drop"].to_numpy() - np.arange(len(batch))).tolist()
            first = 0
            for (*point, scheme, shift), run in groupby(zip(*labels, shifts, strict=True)):
                part = batch.slice(first, sum(1 for _ in run))
                stored = {key: design.column(key) for key in (*design.numbers, *FACTS)}
                found = {
                    key: part[name] for key, name in stored.items() if name in part.schema.names
                }
                columns = {
                    key: x.to_numpy(zero_copy_only=False) if key in NUMBERS else x.to_pylist()
                    for key, x in found.items()
                }
                if names := [x for x in design.extras if design.column(x) in part.schema.names]:
                    extras = part.select(list(map(design.column, names)))
                    records = extras.rename_columns(names).to_pylist()
                    columns[EXTRAS] = list(map(_known, records))
                yield Piece.pack(Series(tuple(point), scheme), first + shift, columns)
                first += len(part)


def _known(extras: dict[str, Any]) -> dict[str, Any]:
    return {key: x for key, x in extras.items() if x is not None}
