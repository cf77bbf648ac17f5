"""The service's way into the store: anything may be queued from any thread, and `commit` writes it all at once."""

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from dutypoint.config import Config
from dutypoint.monitor.results import Output, Status
from dutypoint.samples import Samples
from dutypoint.store import chunks, journal, outbox, series
from dutypoint.store.blocks import Block
from dutypoint.store.database import now
from dutypoint.store.results import Changes, Checkpoint
from dutypoint.store.store import Store

# While the store cannot be written, live indicators beyond these are given up: newer ones follow.
_WAITING_LINES = 50_000
# A station's Q-H curves cost as much as a hundred polls, so a fleet's are sent a few at a time.
_CURVES_AT_ONCE, _CURVE_SECONDS = 20, 4.0


@dataclass(slots=True)
class _Queued:
    """All that is not a poll."""

    changes: Changes = field(default_factory=Changes)
    layouts: list[journal.Layout] = field(default_factory=list)
    chunks: list[tuple[Any, ...]] = field(default_factory=list)
    references: list[outbox.Reference] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    dropped_lines: int = 0

    def extend(self, later: "_Queued") -> None:
        self.changes.extend(later.changes)
        self.chunks += later.chunks
        self.references += later.references
        self.lines += later.lines
        self.dropped_lines += max(0, len(self.lines) - _WAITING_LINES)
        del self.lines[:-_WAITING_LINES]

    def __bool__(self) -> bool:
        return any((self.changes, self.layouts, self.chunks, self.references, self.lines))


class Recorder:
    def __init__(self, store: Store, config: Config) -> None:
        self.committed = 0  # polls
        self.dropped = 0  # polls given up because the store could not be written and the buffer was full
        self._store = store
        self._records: deque[bytes] = deque()
        self._queue: deque[_Queued] = deque()
        self._new_layouts: deque[list[journal.Layout]] = deque()
        self._layouts: dict[str, tuple[int, Callable[..., bytes]]] = {}
        self._curves_sent: set[str] = set()
        self._curves_paid_until = -float("inf")
        # What `commit` has taken from the queues and not yet written.
        self._committing = threading.Lock()
        self._runs: deque[tuple[int, bytes]] = deque()
        self._run_bytes = self._run_polls = 0
        self._held = _Queued()
        self.reconfigure(config)

    @property
    def unsaved(self) -> int:
        """Polls that are only in memory."""
        return len(self._records) + self._run_polls

    def reconfigure(self, config: Config) -> None:
        """From now on, values come in the order of these stations' channels."""
        layouts = [
            journal.Layout.of(station.id, (channel.name for channel in station.channels)) for station in config.stations
        ]
        self._new_layouts.append(layouts)
        # Removed stations stay known, for a poll that was under way.
        self._layouts = self._layouts | {
            layout.station: (layout.id, journal.record_format(len(layout.names)).pack) for layout in layouts
        }
        self._curves_sent = set()
        self._config = config

    def add(self, station_id: str, time: int, values: Sequence[float], qualities: Sequence[int]) -> None:
        """Queue one poll. Cheap enough for the event loop."""
        layout, pack = self._layouts[station_id]
        self._records.append(pack(layout, time, *values, *qualities))

    def backfill(self, station_id: str, samples: Samples) -> None:
        """Queue rows that a server's history gave for a gap."""
        rows = chunks.loose_rows(station_id, Block.of(samples))
        self._queue.append(_Queued(chunks=rows, references=chunks.references(rows) if self._config.influxdb else []))

    def save(
        self,
        output: Output,
        statuses: Iterable[Status] = (),
        checkpoints: Mapping[str, Checkpoint] | None = None,
        *,
        live: bool = True,
    ) -> None:
        """Queue the monitor's results. Alerts that are not `live` are history, and told only while they are open."""
        config, statuses = self._config, list(statuses)
        queued = _Queued(Changes.of(output, statuses, checkpoints, live=live))
        if config.influxdb:
            queued.lines = [line for status in statuses for line in series.status_lines(config, status, now())]
            queued.references = queued.changes.references() + self._new_curves(output, statuses)
        self._queue.append(queued)

    def end_alerts(self, reasons: Mapping[str, str]) -> None:
        """Queue the end of alerts that no monitor follows any more, by id. It comes after their last findings."""
        self._queue.append(_Queued(Changes(endings=list(reasons.items()))))

    def _new_curves(self, output: Output, statuses: Sequence[Status]) -> list[outbox.Reference]:
        """A station's Q-H curves are sent when they are first known, and again after each day."""
        self._curves_sent.difference_update(day.station for day in output.days)
        due, present = [], monotonic()
        for status in statuses:
            paid_until = max(present, self._curves_paid_until) + _CURVE_SECONDS
            if paid_until > present + _CURVES_AT_ONCE * _CURVE_SECONDS:
                break
            if status.last_steady is not None and status.station not in self._curves_sent:
                self._curves_sent.add(status.station)
                self._curves_paid_until = paid_until
                due.append(outbox.Reference.at("curves", status.station, status.last_steady))
        return due

    def report_health(self, time: int, figures: Mapping[str, float | None]) -> None:
        """Queue a point of the `service` measurement."""
        if self._config.influxdb:
            self._queue.append(_Queued(lines=series.service_lines(self._config, time, figures)))

    def commit(self) -> None:
        """Write all that is queued in one transaction. If that fails, it stays queued."""
        with self._committing:
            self._gather()
            if not self._runs and not self._held:
                return
            try:
                self._write()
            except Exception:
                self._shed()
                raise
            self.committed += self._run_polls
            self._runs.clear()
            self._run_bytes = self._run_polls = 0
            self._held = _Queued()

    def _gather(self) -> None:
        # In this order: a checkpoint must not be written before its polls, nor a poll before its layout.
        for _ in range(len(self._queue)):
            self._held.extend(self._queue.popleft())
        count = len(self._records)
        for _ in range(len(self._new_layouts)):
            self._held.layouts += self._new_layouts.popleft()
        by_size = defaultdict(list)
        for _ in range(count):
            record = self._records.popleft()
            by_size[len(record)].append(record)
        self._run_polls += count
        for size, records in by_size.items():
            self._runs.append((journal.width_of(size), b"".join(records)))
            self._run_bytes += size * len(records)

    def _write(self) -> None:
        held = self._held
        with self._store.transaction() as connection:
            journal.write_layouts(connection, held.layouts)
            journal.append(connection, list(self._runs), forward=self._config.influxdb is not None)
            chunks.write_chunks(connection, held.chunks)
            held.changes.write(connection)
            outbox.refer(connection, held.references)
            outbox.add_lines(connection, held.lines)
            outbox.count_dropped(connection, held.dropped_lines)

    def _shed(self) -> None:
        while self._run_bytes > self._config.storage.buffer:
            width, data = self._runs.popleft()
            polls = len(data) // journal.record_format(width).size
            self._run_bytes -= len(data)
            self._run_polls -= polls
            self.dropped += polls
