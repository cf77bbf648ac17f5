"""The scratch store: what an import will change, and the samples as they will be once it has."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from sqlite3 import Connection

import numpy as np

from dutypoint.config import Config
from dutypoint.samples import Batch
from dutypoint.store import chunks, outbox
from dutypoint.store.blocks import Block, differing_rows, fill_gaps, merge
from dutypoint.store.database import DAY, bounds
from dutypoint.store.housekeeping import channel_factors
from dutypoint.store.locks import import_lock
from dutypoint.store.store import Store

_FOLDER = "import-scratch"

_COPIES = (
    f"INSERT INTO main.chunks ({chunks.COLUMNS}) SELECT {chunks.COLUMNS} FROM staged.chunks",
    *(
        f"INSERT OR REPLACE INTO main.{table} SELECT * FROM staged.{table}"
        for table in ("days", "hours", "points", "spills", "statuses", "checkpoints", "replays")
    ),
    "INSERT INTO main.marks SELECT * FROM staged.marks WHERE true ON CONFLICT DO UPDATE SET value = value + 1",
    "INSERT INTO main.outbox (points, size, lines) SELECT points, size, lines FROM staged.outbox ORDER BY id",
    f"INSERT INTO main.backlog SELECT * FROM staged.backlog WHERE true {outbox.MERGE_REFERENCES}",
)


class _Scratch(Store):
    def __init__(self, store: Store) -> None:
        super().__init__(store.data_dir / _FOLDER)
        # Nothing in it has to survive a crash.
        self._writer.execute("PRAGMA synchronous = OFF")


@contextmanager
def staging(store: Store, config: Config) -> Iterator["Staging"]:
    with import_lock(store.data_dir):
        # An import that was killed leaves its folder behind.
        shutil.rmtree(store.data_dir / _FOLDER, ignore_errors=True)
        try:
            with _Scratch(store) as scratch:
                yield Staging(store, scratch, config)
        finally:
            shutil.rmtree(store.data_dir / _FOLDER, ignore_errors=True)


class Staging:
    def __init__(self, store: Store, scratch: Store, config: Config) -> None:
        self.store, self.scratch, self.config = store, scratch, config
        self.new_rows = self.changed_rows = self.removed_rows = 0
        # Station -> each day whose imported samples change -> the time of the first change.
        self.changes: dict[str, dict[int, int]] = defaultdict(dict)
        self._deletions: list[tuple[str, tuple[object, ...]]] = []
        self.afterwards: list[Callable[[Connection], None]] = []  # run on the real store, after the copy

    def add_batches(self, batches: Iterable[Batch]) -> list[str]:
        """Stage the rows, and return the stations that have any."""
        open_days: dict[str, tuple[int, list[Block]]] = {}
        for batch in batches:
            for station, samples in batch.items():
                for day, block in Block.of(samples).by_day():
                    if station in open_days and open_days[station][0] != day:
                        self._add_day(station, *open_days.pop(station))
                    # A copy, so that one open day does not keep a whole batch alive.
                    open_days.setdefault(station, (day, []))[1].append(block.take(np.arange(len(block))))
        for station, (day, blocks) in open_days.items():
            self._add_day(station, day, blocks)
        return list(open_days)

    def _add_day(self, station: str, day: int, blocks: list[Block]) -> None:
        old = self.imported(station, day)
        new = merge([old, *blocks] if len(old) else blocks)
        times = new.time[differing_rows(old, new)]
        if not len(times):
            return
        self.new_rows += len(new) - len(old)
        self.changed_rows += len(times) - (len(new) - len(old))
        self._replace(station, day, new, int(times[0]))
        if self.config.influxdb:
            owed = outbox.Reference("samples", station, day, int(times[0]), int(times[-1]) + 1, len(times))
            with self.scratch.transaction() as connection:
                outbox.refer(connection, [owed])

    def remove(self, station: str, since: int | None, until: int | None) -> bool:
        """Stage the removal of imported rows, and return whether there are any."""
        since, until = bounds(since, until)
        query = "SELECT day FROM chunks WHERE station = ? AND imported AND last >= ? AND first < ?"
        for (day,) in self.store.query(query, (station, since, until)):
            old = self.imported(station, day)
            gone = (old.time >= since) & (old.time < until)
            if gone.any():
                self.removed_rows += int(gone.sum())
                self._replace(station, day, old.take(~gone), int(old.time[gone][0]))
        return bool(self.changes.get(station))

    def _replace(self, station: str, day: int, block: Block, first_change: int) -> None:
        self.changes[station][day] = min(first_change, self.changes[station].get(day, first_change))
        factors = channel_factors(self.config, station)
        rows = [chunks.tight_row(station, block, factors, imported=True)] if len(block) else []
        deletion = "DELETE FROM main.chunks WHERE station = ? AND day = ? AND imported", (station, day)
        self.delete(*deletion)
        with self.scratch.transaction() as connection:
            connection.execute(*deletion)
            chunks.write_chunks(connection, rows)

    def imported(self, station: str, day: int) -> Block:
        with (self.scratch if day in self.changes.get(station, ()) else self.store).reading() as connection:
            return merge(chunks.read_layer(connection, station, day, imported=True))

    def day(self, station: str, day: int, tail: Block) -> Block:
        """A day's rows as they will be. `tail` is what the journal holds of the station."""
        with self.store.reading() as connection:
            polled = chunks.read_polled(connection, station, day * DAY, (day + 1) * DAY, tail)
        return fill_gaps(polled, self.imported(station, day))

    def last_imported(self, station: str) -> int | None:
        """The time of the newest imported row, as it will be."""
        query = "SELECT day, last FROM chunks WHERE station = ? AND imported"
        kept = [last for day, last in self.store.query(query, (station,)) if day not in self.changes.get(station, ())]
        return max([*kept, *(last for _, last in self.scratch.query(query, (station,)))], default=None)

    def delete(self, statement: str, parameters: tuple[object, ...]) -> None:
        """Have this run on the real store before the staged rows are copied."""
        self._deletions.append((statement, parameters))

    def publish(self) -> None:
        if not self._deletions:
            return
        with self.store.attached(self.scratch, "staged"), self.store.transaction() as connection:
            self._copy(connection)

    def _copy(self, connection: Connection) -> None:
        for statement, parameters in self._deletions:
            connection.execute(statement, parameters)
        for statement in _COPIES:
            connection.execute(statement)
        for step in self.afterwards:
            step(connection)
