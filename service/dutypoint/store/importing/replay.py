"""One network's samples through the monitor, and its results laid over those that are stored.

Whatever the order in which files came, the stored figures are those of one pass over all the samples. Rows that
only add to the end carry on from the checkpoint; anything else starts again from the first sample.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from hashlib import sha256

from dutypoint.config import Network
from dutypoint.monitor import Monitor
from dutypoint.monitor.results import Alert, Output, Period, Spill, Status
from dutypoint.samples import Batch
from dutypoint.store import outbox, series
from dutypoint.store.blocks import EMPTY, Block, merge
from dutypoint.store.database import DAY, EARLIEST, LATEST, add_to_mark, now
from dutypoint.store.importing.coverage import Coverage, spans_between
from dutypoint.store.importing.reconciling import Reconciliation
from dutypoint.store.importing.staging import Staging
from dutypoint.store.results import HANDOVER, Changes, Checkpoint

# These bound the memory of a batch, and of the hours that it gives.
_BATCH_VALUES, _BATCH_DAYS = 1_000_000, 60
# Rows that lie further ahead of the clock than this (ms) bear a wrong time. Less is one clock's drift from another.
_AHEAD = 10_000


class Replay:
    def __init__(self, stage: Staging, network: Network, *, forced: bool) -> None:
        self.days = self.alerts = 0
        self._stage, self._store, self._network, self._forced = stage, stage.store, network, forced
        self._stations = [station.id for station in network.stations]
        self._members = [*self._stations, *(trunk.id for trunk in network.trunks)]
        self._benchmarks = self._store.benchmarks(self._members)
        self._changes = [time for station in self._stations for time in stage.changes.get(station, {}).values()]
        self._shutdowns = [each for station in self._stations for each in self._store.shutdowns(station)]
        basis = repr((network, sorted(self._benchmarks.items()), stage.config.timezone, self._shutdowns))
        self._basis = sha256(basis.encode()).hexdigest()
        self._found: dict[str, list[Alert]] = defaultdict(list)  # each alert's findings, in order
        self._spills: set[tuple[str, int]] = set()

    def run(self) -> Iterator[float]:
        """Stage the results, giving the fraction done now and then."""
        stored = self._store.query("SELECT basis FROM replays WHERE network = ?", (self._network.id,))
        same_basis = stored in ([], [(self._basis,)]) and not self._forced
        if same_basis and not self._changes:
            return
        days = self._survey()
        monitor, self._since = (same_basis and self._resumed()) or (self._monitor(None), EARLIEST)
        days = [day for day in days if day >= self._since // DAY]
        for batch, fraction in self._batches(days):
            self._keep(monitor.feed(batch))
            yield fraction
        self._conclude(monitor)

    def _survey(self) -> list[int]:
        """Find out what is the service's and must stay. Returns the days that have samples."""
        days, self._tail = self._store.sample_days(self._stations, EARLIEST, LATEST)
        changed = {time // DAY for time in self._changes}
        self._coverage = coverage = Coverage.of(self._store, self._stations, self._tail)
        imported = [last for station in self._stations if (last := self._stage.last_imported(station)) is not None]
        # With polls newer than any import, the present is the service's: status, checkpoint and open alerts.
        # So it is after an import with a wrong clock, which only seems newer.
        newest = max(imported, default=EARLIEST)
        self._live = coverage.last_poll is not None and (coverage.last_poll >= newest or newest > now() + _AHEAD)
        # A local day reaches into the UTC days beside it.
        touched = {day + step for day in changed for step in (-1, 0, 1)}
        self._spans = spans_between(coverage.expired | (set() if self._forced else coverage.polled.keys() - touched))
        self._end = EARLIEST
        return sorted({*days, *changed})

    def _monitor(self, checkpoint: bytes | None) -> Monitor:
        zone = self._stage.config.zone
        return Monitor(
            self._network, self._benchmarks, zone, detail=True, checkpoint=checkpoint, shutdowns=self._shutdowns
        )

    def _resumed(self) -> tuple[Monitor, int] | None:
        checkpoint = self._store.checkpoint(self._network.id)
        if self._live or checkpoint is None or checkpoint.position is None or min(self._changes) <= checkpoint.position:
            return None
        monitor = self._monitor(checkpoint.state)
        return (monitor, checkpoint.position + 1) if monitor.resumed else None

    def _batches(self, days: Sequence[int]) -> Iterator[tuple[Batch, float]]:
        held: dict[str, list[Block]] = defaultdict(list)
        size = 0
        for done, day in enumerate(days, 1):
            for station in self._stations:
                block = self._stage.day(station, day, self._tail.get(station, EMPTY)).between(self._since, LATEST)
                if len(block):
                    held[station].append(block)
                    size += block.values.size
            if held and (size >= _BATCH_VALUES or done % _BATCH_DAYS == 0 or done == len(days)):
                yield {station: merge(held.pop(station)).samples for station in list(held)}, done / len(days)
                size = 0

    def _replaceable(self, since: int, until: int) -> bool:
        place = bisect_right(self._spans, (since, LATEST + 1)) - 1
        return until <= self._spans[place][1]

    def _wanted(self, table: str, period: Period) -> bool:
        if self._replaceable(period.start, period.end):
            return True
        query = f"SELECT 1 FROM {table} WHERE station = ? AND start = ?"
        return bool(period.indicators.covered_hours) and not self._store.query(query, (period.station, period.start))

    def _owns(self, spill: Spill) -> bool:
        return self._replaceable(spill.start, spill.start + 1) and not (self._live and spill.end is None)

    def _is_wanted(self, spill: Spill) -> bool:
        if self._live and (spill.end is None or spill.end > now()):
            return False
        # A polled day keeps the service's record, but may be from before spills were recorded.
        return self._owns(spill) or not self._store.spills(spill.station, spill.start, spill.end)

    def _keep(self, output: Output) -> None:
        for alert in output.alerts:
            self._found[alert.id].append(alert)
        self._end = max([self._end, *(period.end for period in (*output.days, *output.hours))])
        kept = Output(
            days=[day for day in output.days if self._wanted("days", day)],
            hours=[hour for hour in output.hours if self._wanted("hours", hour)],
            points=[point for point in output.points if self._replaceable(point.time, point.time + 1)],
            spills=[spill for spill in output.spills if self._is_wanted(spill)],
        )
        self._spills.update((spill.station, spill.start) for spill in kept.spills)
        self.days += len(kept.days)
        self._write(Changes.of(kept, (), None, live=False))

    def _write(self, changes: Changes, lines: Sequence[str] = (), owed: Sequence[outbox.Reference] = ()) -> None:
        with self._stage.scratch.transaction() as connection:
            changes.write(connection)
            if self._stage.config.influxdb:
                outbox.refer(connection, [*changes.references(), *owed])
                outbox.add_lines(connection, lines)

    def _conclude(self, monitor: Monitor) -> None:
        present = monitor.position is not None and not self._live
        checkpoints = {self._network.id: Checkpoint(monitor.position, monitor.checkpoint())} if present else None
        if present:
            # The service will finish this hour and day in its own time, and write over them.
            self._keep(replace(monitor.finish(), points=[]))
        statuses = [monitor.status(member) for member in self._members] if present else []
        polled = any(station.source for station in self._network.stations)
        alerts = Reconciliation(self._coverage, self._since, live=self._live, polled=polled)
        alerts.lay_over(self._store.kept_alerts(self._members), self._found)
        self.alerts = len(alerts.findings)
        self._stage.afterwards.append(alerts.write)
        lines = self._status_lines(statuses) + self._withdrawals(alerts.withdrawn)
        self._clear_away()
        self._write(
            Changes.of(Output(), statuses, checkpoints, live=False), lines, _curves(statuses) + alerts.references()
        )
        with self._stage.scratch.transaction() as connection:
            connection.execute("INSERT INTO replays VALUES (?, ?)", (self._network.id, self._basis))
            add_to_mark(connection, HANDOVER + self._network.id, int(not self._live))

    def _status_lines(self, statuses: list[Status]) -> list[str]:
        return [line for status in statuses for line in series.status_lines(self._stage.config, status)]

    def _withdrawals(self, alerts: list[Alert]) -> list[str]:
        """InfluxDB keeps what it was sent, so what this replay no longer finds is marked there."""
        config = self._stage.config
        stored = (spill for member in self._members for spill in self._store.spills(member, self._since))
        spills = [
            spill
            for spill in stored
            if (spill.station, spill.start) not in self._spills
            and self._since <= spill.start < self._reach
            and self._owns(spill)
        ]
        lines = [line for alert in alerts for line in series.alert_lines(config, alert, withdrawn=True)]
        return lines + [line for spill in spills for line in series.spill_lines(config, spill, withdrawn=True)]

    @property
    def _reach(self) -> int:
        """A running service may close further hours while this goes on."""
        return self._end if self._live else LATEST

    def _clear_away(self) -> None:
        """Have the stored results deleted that this replay takes the place of."""
        delete = self._stage.delete
        ended = "AND end IS NOT NULL" if self._live else ""  # one under way is the service's
        for member in self._members:
            for since, until in self._spans:
                span = member, max(since, self._since), min(until, self._reach)
                delete("DELETE FROM main.days WHERE station = ? AND start >= ? AND end <= ?", span)
                delete("DELETE FROM main.hours WHERE station = ? AND start >= ? AND end <= ?", span)
                delete("DELETE FROM main.points WHERE station = ? AND time >= ? AND time < ?", span)
                delete(f"DELETE FROM main.spills WHERE station = ? AND start >= ? AND start < ? {ended}", span)
            if not self._live:
                delete("DELETE FROM main.statuses WHERE station = ?", (member,))
        if not self._live:
            delete("DELETE FROM main.checkpoints WHERE network = ?", (self._network.id,))
        delete("DELETE FROM main.replays WHERE network = ?", (self._network.id,))


def _curves(statuses: list[Status]) -> list[outbox.Reference]:
    steady = [(status.station, status.last_steady) for status in statuses]
    return [outbox.Reference.at("curves", station, time) for station, time in steady if time is not None]
