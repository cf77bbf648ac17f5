"""The outbox's next lines, taken from the journal, the waiting lines and the backlog."""

from dataclasses import dataclass, field
from sqlite3 import Connection

import numpy as np

from dutypoint.config import Config
from dutypoint.samples import to_iso
from dutypoint.store import codec, journal, outbox, series
from dutypoint.store.database import StoreDamagedError, read_mark
from dutypoint.store.influx.delivery import Refusal
from dutypoint.store.outbox import Reference
from dutypoint.store.store import Store

# Points from each source in one parcel. Each has its turn, so the present never waits behind a backlog.
_POINTS = 2000
_REFERENCES = 100


@dataclass(slots=True)
class Parcel:
    lines: list[str] = field(default_factory=list)
    journal_row: int = 0  # the last of each that it holds
    outbox_row: int = 0
    references: list[Reference] = field(default_factory=list)
    unreadable: list[Refusal] = field(default_factory=list)
    points: int = 0  # as the outbox counts them
    more: bool = False

    def __bool__(self) -> bool:
        return bool(self.journal_row or self.outbox_row or self.references)

    def confirm(self, connection: Connection) -> None:
        if self.journal_row:
            connection.execute("INSERT OR REPLACE INTO marks VALUES (?, ?)", (outbox.JOURNAL_SENT, self.journal_row))
        connection.execute("DELETE FROM outbox WHERE id <= ?", (self.outbox_row,))
        outbox.settle(connection, self.references)


class Packer:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._writers: dict[int, tuple[series.SampleLines, list[float]]] = {}

    def next_parcel(self, config: Config) -> Parcel:
        parcel = Parcel()
        with self._store.reading() as connection:
            self._add_polls(connection, parcel)
            _add_lines(connection, parcel)
            _choose_references(connection, parcel)
        for reference in parcel.references:
            try:
                parcel.lines += self._referred(config, reference)
            except (StoreDamagedError, ArithmeticError, ValueError) as error:
                # This would fail the same way each time, and hold up all that is behind it.
                what = f"the {reference.kind} of {reference.station} from {to_iso(reference.since)}"
                parcel.unreadable.append(Refusal(f"{what} could not be read: {error}", reference.points, ""))
        return parcel

    def _add_polls(self, connection: Connection, parcel: Parcel) -> None:
        query = "SELECT id, polls, width, data FROM journal WHERE id > ? AND forward ORDER BY id"
        rows = connection.execute(query, (read_mark(connection, outbox.JOURNAL_SENT),))
        taken, written = 0, []
        for parcel.journal_row, polls, width, data in rows:
            for layout, time, *rest in journal.record_format(width).iter_unpack(data):
                writer, factors = self._writers.get(layout) or self._learn(connection, layout)
                row = [value * factor for value, factor in zip(rest, factors, strict=False)]
                total = sum(row)
                row.append(time)
                written.append(writer.write(row, complete=total - total == 0))
            if (taken := taken + polls) >= _POINTS:
                parcel.more = True
                break
        rows.close()
        parcel.points += taken
        parcel.lines += _split(written)

    def _learn(self, connection: Connection, wanted: int) -> tuple[series.SampleLines, list[float]]:
        for key, layout in journal.read_layouts(connection).items():
            if key not in self._writers:
                self._writers[key] = (
                    series.SampleLines(layout.station, layout.names),
                    series.sample_factors(layout.names),
                )
        return self._writers[wanted]

    def _referred(self, config: Config, reference: Reference) -> list[str]:
        store = self._store
        span = station, since, until = reference.station, reference.since, reference.until
        match reference.kind:
            case "samples":
                return self._sample_lines(*span)
            case "days":
                return [line for day in store.days(*span) for line in series.period_lines("day", day)]
            case "hours":
                return [line for hour in store.hours(*span) for line in series.period_lines("hour", hour)]
            case "points":
                return [line for point in store.points(*span) for line in series.point_lines(point)]
            case "alerts":
                alerts = [alert for alert in store.alerts(station, until=until) if alert.raised >= since]
                return [line for alert in alerts for line in series.alert_lines(config, alert)]
            case "spills":
                spills = [spill for spill in store.spills(*span) if spill.start >= since]
                return [line for spill in spills for line in series.spill_lines(config, spill)]
            case "events":
                events = [(event, gone) for gone in (False, True) for event in store.events(*span, deleted=gone)]
                return [line for event, gone in events for line in series.event_lines(event, withdrawn=gone)]
            case "curves":
                return self._curve_lines(config, station, until - 1)

    def _sample_lines(self, station: str, since: int, until: int) -> list[str]:
        block = self._store.block(station, since, until)
        if not block.names:
            return []
        writer = series.SampleLines(station, block.names)
        with np.errstate(all="ignore"):
            values = block.values.T * series.sample_factors(block.names)
        rows = zip(
            values.tolist(),
            block.time.tolist(),
            (np.isfinite(values).sum(axis=1) == len(block.names)).tolist(),
            strict=True,
        )
        return _split([writer.write([*row, time], complete) for row, time, complete in rows])

    def _curve_lines(self, config: Config, station: str, time: int) -> list[str]:
        from dutypoint.monitor import diagram

        status = self._store.status(station)
        if status is None or station not in config.stations_by_id:
            return []
        network = config.networks_by_member[station]
        benchmarks = self._store.benchmarks(
            [*(own.id for own in network.stations), *(own.id for own in network.trunks)]
        )
        return series.curve_lines(station, diagram(network, benchmarks, station, status.indicators), time)


def _split(polls: list[str]) -> list[str]:
    text = "\n".join(filter(None, polls))
    return text.split("\n") if text else []


def _add_lines(connection: Connection, parcel: Parcel) -> None:
    rows = connection.execute("SELECT id, points, lines FROM outbox ORDER BY id")
    taken = 0
    for parcel.outbox_row, points, data in rows:
        parcel.lines += codec.decompress(data).decode().split("\n")
        if (taken := taken + points) >= _POINTS:
            parcel.more = True
            break
    rows.close()
    parcel.points += taken


def _choose_references(connection: Connection, parcel: Parcel) -> None:
    """Alerts and events first, then the newest days."""
    urgent = "SELECT * FROM backlog INDEXED BY urgent_backlog WHERE kind IN ('alerts', 'events') LIMIT ?"
    newest = "SELECT * FROM backlog ORDER BY day DESC LIMIT ?"
    rows = dict.fromkeys(row for query in (urgent, newest) for row in connection.execute(query, (_REFERENCES,)))
    taken = 0
    for row in rows:
        parcel.references.append(Reference(*row))
        if (taken := taken + parcel.references[-1].points) >= _POINTS:
            break
    parcel.points += taken
    parcel.more |= taken >= _POINTS or len(rows) >= _REFERENCES
