"""Stored samples: chunks of one station and UTC day, in a polled and an imported layer, and the journal's tail."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from sqlite3 import Connection
from typing import Any

from dutypoint.samples import Batch, Samples
from dutypoint.store import codec, journal, outbox
from dutypoint.store.blocks import EMPTY, Block, fill_gaps, merge
from dutypoint.store.database import DAY, IN_LIST, Database, bounds, insert, read_mark

COLUMNS = "station, day, imported, loose, first, last, rows, data"

# Bounds the memory of one round of packing; a whole fleet's ten minutes fit.
_PACK_BYTES = 40_000_000


def loose_rows(station: str, block: Block) -> list[tuple[Any, ...]]:
    """Polled rows as pieces for `write_chunks`."""
    return [
        (station, day, False, True, int(part.time[0]), int(part.time[-1]), len(part), codec.encode_loosely(part))
        for day, part in block.by_day()
    ]


def tight_row(station: str, block: Block, factors: Mapping[str, float], *, imported: bool) -> tuple[Any, ...]:
    """A whole day's rows for `write_chunks`."""
    first, last = int(block.time[0]), int(block.time[-1])
    return station, first // DAY, imported, False, first, last, len(block), codec.encode_tightly(block, factors)


def write_chunks(connection: Connection, rows: Sequence[tuple[Any, ...]]) -> None:
    insert(connection, f"INSERT INTO chunks ({COLUMNS})", rows)


def references(rows: Iterable[tuple[Any, ...]]) -> list[outbox.Reference]:
    return [outbox.Reference("samples", row[0], row[1], row[4], row[5] + 1, row[6]) for row in rows]


def read_layer(connection: Connection, station: str, day: int, *, imported: bool) -> list[Block]:
    query = "SELECT data FROM chunks WHERE station = ? AND day = ? AND imported = ? ORDER BY id"
    return [codec.decode(data) for (data,) in connection.execute(query, (station, day, imported))]


class SampleTables(Database):
    def add_samples(self, station: str, samples: Samples) -> None:
        """Store rows as if they had been polled."""
        rows = loose_rows(station, Block.of(samples))
        with self.transaction() as connection:
            write_chunks(connection, rows)

    def batches(
        self, station_ids: Iterable[str], since: int | None = None, until: int | None = None
    ) -> Iterator[Batch]:
        """These stations' rows, a UTC day at a time."""
        for blocks in self.blocks(station_ids, since, until):
            yield {station: block.samples for station, block in blocks.items()}

    def samples(self, station: str, since: int | None = None, until: int | None = None) -> Samples:
        return self.block(station, since, until).samples

    def block(self, station: str, since: int | None = None, until: int | None = None) -> Block:
        return merge([blocks[station] for blocks in self.blocks([station], since, until)])

    def blocks(self, station_ids: Iterable[str], since: int | None, until: int | None) -> Iterator[dict[str, Block]]:
        """As `batches`, with qualities. No transaction stays open between days: it would let the log grow."""
        stations = list(station_ids)
        since, until = bounds(since, until)
        days, tail = self.sample_days(stations, since, until)
        for day in days:
            start, end = max(since, day * DAY), min(until, (day + 1) * DAY)
            with self.reading() as connection:
                found = {name: _read_day(connection, name, start, end, tail.get(name, EMPTY)) for name in stations}
            if found := {station: block for station, block in found.items() if len(block)}:
                yield found

    def sample_days(self, stations: Sequence[str], since: int, until: int) -> tuple[list[int], dict[str, Block]]:
        """The UTC days on which these stations have rows, and those of their rows that are still in the journal."""
        with self.reading() as connection:
            tail = {name: block.between(since, until) for name, block in journal.read(connection, stations).items()}
            query = f"SELECT json_group_array(DISTINCT day) FROM chunks WHERE station {IN_LIST} AND day BETWEEN ? AND ?"
            stored = connection.execute(query, (json.dumps(stations), since // DAY, (until - 1) // DAY)).fetchone()[0]
        return sorted({*json.loads(stored), *(day for block in tail.values() for day, _ in block.by_day())}), tail

    def sample_span(self, station_ids: Iterable[str], *, polled_only: bool = False) -> tuple[int, int] | None:
        """The times of these stations' first and last rows."""
        stations = list(station_ids)
        with self.reading() as connection:
            query = f"SELECT min(first), max(last) FROM chunks WHERE station {IN_LIST} AND imported <= ?"
            times = list(connection.execute(query, (json.dumps(stations), not polled_only)).fetchone())
            times += [int(block.time[end]) for block in journal.read(connection, stations).values() for end in (0, -1)]
        times = [time for time in times if time is not None]
        return (min(times), max(times)) if times else None

    def last_polls(self) -> dict[str, int]:
        """The time of each station's newest polled row. Only what has been packed counts."""
        query = "SELECT station, max(last) FROM chunks INDEXED BY chunks_by_station WHERE NOT imported GROUP BY station"
        return dict(self.query(query))

    def pack(self, up_to: int | None = None) -> None:
        """Turn the journal, up to a row or all of it, into chunks. What InfluxDB still lacks joins the backlog."""
        if up_to is None:
            up_to = self.query("SELECT coalesce(max(id), 0) FROM journal")[0][0]
        while self._pack_some(up_to):
            pass

    def _pack_some(self, up_to: int) -> bool:
        with self.reading() as connection:
            sent = read_mark(connection, outbox.JOURNAL_SENT)
            last, owed, parts = _oldest_run(connection, up_to, sent)
            layouts = journal.read_layouts(connection) if parts else {}
        if not parts:
            return False
        blocks = journal.unpack((parts.pop() for _ in range(len(parts))), layouts)
        rows = [row for station in list(blocks) for row in loose_rows(station, blocks.pop(station))]
        with self.transaction() as connection:
            # Nothing to delete means that another process packed these rows meanwhile.
            if connection.execute("DELETE FROM journal WHERE id <= ?", (last,)).rowcount:
                write_chunks(connection, rows)
                outbox.refer(connection, references(rows) if owed else [])
        return True


def _oldest_run(connection: Connection, up_to: int, sent: int) -> tuple[int, bool, list[tuple[int, bytes]]]:
    """The oldest rows that are all owed to InfluxDB, or all not: the last id, which of the two, the rows reversed."""
    last, size, owed = 0, 0, False
    parts: list[tuple[int, bytes]] = []
    cursor = connection.execute(
        "SELECT id, forward AND id > ?, width, data FROM journal WHERE id <= ? ORDER BY id", (sent, up_to)
    )
    for row_id, row_owed, width, data in cursor:
        if parts and (row_owed != owed or size > _PACK_BYTES):
            break
        last, owed, size = row_id, bool(row_owed), size + len(data)
        parts.append((width, data))
    cursor.close()
    return last, owed, parts[::-1]


def _read_day(connection: Connection, station: str, since: int, until: int, tail: Block) -> Block:
    day = since // DAY
    imported = merge(read_layer(connection, station, day, imported=True))
    # Which imported rows fill a gap must not depend on the span asked for, so with any the whole day is read.
    start, end = (day * DAY, (day + 1) * DAY) if len(imported) else (since, until)
    return fill_gaps(read_polled(connection, station, start, end, tail), imported).between(since, until)


def read_polled(connection: Connection, station: str, since: int, until: int, tail: Block) -> Block:
    """The polled rows of a span within one day. `tail` is what the journal held before this transaction."""
    query = (
        "SELECT data FROM chunks WHERE station = ? AND day = ? AND imported = 0 AND last >= ? AND first < ? ORDER BY id"
    )
    pieces = [codec.decode(data) for (data,) in connection.execute(query, (station, since // DAY, since, until))]
    recent = tail.between(since, until)
    return merge([*pieces, recent] if len(recent) else pieces).between(since, until)
