"""Packing, compaction and retention, in transactions short enough never to hold up a commit of polls."""

import json
import logging
import threading
import time

from dutypoint.config import Config
from dutypoint.samples import to_iso
from dutypoint.store import chunks, codec, outbox
from dutypoint.store.blocks import merge
from dutypoint.store.database import DAY, IN_LIST, StoreDamagedError, now, read_mark
from dutypoint.store.store import Store

log = logging.getLogger("dutypoint.store")

_PACK_SECONDS = 600.0
_PACK_POLLS = 150_000
# A fleet's day is compacted over many runs, with this much work in each.
_COMPACT_SECONDS = 5.0
_STATIONS_AT_ONCE = 20


def channel_factors(config: Config, station_id: str) -> dict[str, float]:
    station = config.stations_by_id.get(station_id)
    return {channel.name: channel.factor for channel in station.channels} if station else {}


class Housekeeper:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._packed = time.monotonic()
        self._over_size = False
        self._damaged: set[tuple[int, str]] = set()

    def run(self, config: Config, stop: threading.Event | None = None, at: int | None = None) -> None:
        """Do what is due. Call it about once a minute; `at` is the time, by default the clock's."""
        stop = stop or threading.Event()
        today = (now() if at is None else at) // DAY
        # What frees space comes first: on a full disk the rest may fail.
        self._expire(config, today, stop)
        self._keep_to_size(config, today, stop)
        with self._store.transaction() as connection:
            outbox.trim_lines(connection, config.storage.outbox)
            connection.execute("INSERT OR IGNORE INTO service_days VALUES (?)", (today,))
        self._pack_if_due()
        self._compact(config, today, stop)

    def _pack_if_due(self) -> None:
        with self._store.reading() as connection:
            first, last, polls = connection.execute("SELECT min(id), max(id), total(polls) FROM journal").fetchone()
            sent = read_mark(connection, outbox.JOURNAL_SENT)
        if polls >= _PACK_POLLS or (polls and time.monotonic() - self._packed >= _PACK_SECONDS):
            # While InfluxDB keeps up, the last few polls are left for it to take the cheap way.
            self._store.pack(sent if sent >= (first + last) / 2 else last)
            self._packed = time.monotonic()

    def _compact(self, config: Config, today: int, stop: threading.Event) -> None:
        query = "SELECT DISTINCT day, station FROM chunks WHERE imported = 0 AND loose = 1 AND day {} ? LIMIT 500"
        deadline = time.monotonic() + _COMPACT_SECONDS
        for day, station in [row for side in "<>" for row in self._store.query(query.format(side), (today,))]:
            if stop.is_set() or time.monotonic() > deadline:
                return
            if (day, station) in self._damaged:
                continue
            try:
                self._compact_day(config, station, day)
            except StoreDamagedError as error:
                self._damaged.add((day, station))
                log.error(
                    "The samples of %s are left as they are: %s",
                    to_iso(day * DAY)[:10],
                    error,
                    extra={"station": station},
                )

    def _compact_day(self, config: Config, station: str, day: int) -> None:
        where = "station = ? AND day = ? AND imported = 0"
        pieces = self._store.query(f"SELECT id, data FROM chunks WHERE {where} ORDER BY id", (station, day))
        if not pieces:
            return
        block = merge([codec.decode(data) for _, data in pieces])
        row = chunks.tight_row(station, block, channel_factors(config, station), imported=False)
        with self._store.transaction() as connection:
            connection.execute(f"DELETE FROM chunks WHERE {where} AND id <= ?", (station, day, pieces[-1][0]))
            chunks.write_chunks(connection, [row])

    def _oldest_kept(self, seconds: float, today: int) -> int | None:
        """The first day to keep. Only days on which the service ran count, so a leap of the clock is one day."""
        query = "SELECT day FROM service_days WHERE day < ? ORDER BY day DESC LIMIT 1 OFFSET ?"
        rows = self._store.query(query, (today, -int(-seconds * 1000 // DAY) - 1))
        return rows[0][0] if rows else None

    def _expire(self, config: Config, today: int, stop: threading.Event) -> None:
        first = self._oldest_kept(config.storage.keep_samples, today)
        while first is not None and not stop.is_set() and self._delete_oldest_samples(first):
            pass
        first = self._oldest_kept(config.storage.keep_hours, today)
        while first is not None and not stop.is_set() and self._roll_up(first):
            pass

    def _keep_to_size(self, config: Config, today: int, stop: threading.Event) -> None:
        limit, over = config.storage.max_size, False
        while limit is not None and not stop.is_set() and self._store.disk().used > limit:
            if over := not self._delete_oldest_samples(today):
                break
        if over and not self._over_size:
            log.warning("The store is over storage.max_size, and holds no older polled samples to give up")
        self._over_size = over

    def _delete_oldest_samples(self, before: int) -> bool:
        """Delete some stations' oldest day of polled samples, if there is one before that day."""
        oldest = "SELECT day, station FROM chunks WHERE imported = 0 AND loose = ? AND day < ? ORDER BY day LIMIT ?"
        found = [row for loose in (0, 1) for row in self._store.query(oldest, (loose, before, _STATIONS_AT_ONCE))]
        if not found:
            return False
        day = min(found)[0]
        keys = day, json.dumps([station for own_day, station in found if own_day == day])
        where = f"day = ? AND station {IN_LIST}"
        with self._store.transaction() as connection:
            connection.execute(f"DELETE FROM chunks WHERE imported = 0 AND {where}", keys)
            connection.execute("INSERT OR REPLACE INTO expired SELECT value, ?, 0 FROM json_each(?)", keys)
            outbox.give_up(connection, ("samples",), *keys)
        return True

    def _roll_up(self, before: int) -> bool:
        """Delete hours and operating points of days whose polled samples are gone. The days' own figures stay."""
        query = "SELECT station, day FROM expired WHERE NOT rolled_up AND day < ? LIMIT ?"
        found = self._store.query(query, (before, _STATIONS_AT_ONCE))
        for station, day in found:
            with self._store.transaction() as connection:
                connection.execute("UPDATE expired SET rolled_up = 1 WHERE station = ? AND day = ?", (station, day))
                if connection.execute("SELECT 1 FROM chunks WHERE station = ? AND day = ?", (station, day)).fetchall():
                    continue
                span = station, day * DAY, (day + 1) * DAY
                connection.execute("DELETE FROM hours WHERE station = ? AND start >= ? AND start < ?", span)
                connection.execute("DELETE FROM points WHERE station = ? AND time >= ? AND time < ?", span)
                outbox.give_up(connection, ("hours", "points"), day, json.dumps([station]))
        return bool(found)
