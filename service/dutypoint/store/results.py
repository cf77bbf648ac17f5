"""What the monitor gave out: days, hours, operating points, spills, statuses and checkpoints."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from sqlite3 import Connection
from typing import Any, Literal, NamedTuple

from dutypoint.monitor.results import Alert, OperatingPoint, Output, Period, Spill, Status
from dutypoint.store import codec
from dutypoint.store.alerts import keeping
from dutypoint.store.database import LATEST, Database, bounds, insert, now
from dutypoint.store.forms import PERIOD, SPILL, STATUS
from dutypoint.store.outbox import Reference

Row = tuple[Any, ...]

HANDOVER = "handover:"


class Checkpoint(NamedTuple):
    position: int | None  # as `Monitor.position`
    state: bytes


@dataclass(slots=True)
class Changes:
    """Results made into rows beforehand, so that the write lock is held only for writing."""

    days: list[Row] = field(default_factory=list)
    hours: list[Row] = field(default_factory=list)
    points: list[Row] = field(default_factory=list)
    spills: list[Row] = field(default_factory=list)
    alerts: list[tuple[Alert, bool]] = field(default_factory=list)  # each with whether it is live
    endings: list[tuple[str, str]] = field(default_factory=list)  # alerts that no monitor follows any more, and why
    statuses: dict[str, str] = field(default_factory=dict)
    checkpoints: dict[str, Checkpoint] = field(default_factory=dict)

    @classmethod
    def of(
        cls, output: Output, statuses: Iterable[Status], checkpoints: Mapping[str, Checkpoint] | None, *, live: bool
    ) -> "Changes":
        return cls(
            [_period_row(day) for day in output.days],
            [_period_row(hour) for hour in output.hours],
            [_point_row(point) for point in output.points if _is_finite(point)],
            [_spill_row(spill) for spill in output.spills],
            [(alert, live) for alert in output.alerts],
            statuses={status.station: STATUS.text(status) for status in statuses},
            checkpoints=dict(checkpoints or {}),
        )

    def extend(self, later: "Changes") -> None:
        self.days += later.days
        self.hours += later.hours
        self.points += later.points
        self.spills += later.spills
        self.alerts += later.alerts
        self.endings += later.endings
        self.statuses |= later.statuses
        self.checkpoints |= later.checkpoints

    def __bool__(self) -> bool:
        return any(getattr(self, part.name) for part in fields(self))

    def references(self) -> list[Reference]:
        return [
            *(Reference.at("days", row[0], row[1]) for row in self.days),
            *(Reference.at("hours", row[0], row[1]) for row in self.hours),
            *(Reference.at("points", row[0], row[1]) for row in self.points),
            *(Reference.at("spills", row[0], row[1]) for row in self.spills),
            *(Reference.at("alerts", alert.station, alert.raised) for alert, _ in self.alerts),
        ]

    def write(self, connection: Connection) -> None:
        insert(connection, "INSERT OR REPLACE INTO days", self.days)
        insert(connection, "INSERT OR REPLACE INTO hours", self.hours)
        insert(connection, "INSERT OR REPLACE INTO points", self.points)
        insert(connection, "INSERT OR REPLACE INTO spills", self.spills)
        replace = "ON CONFLICT (station) DO UPDATE SET document = excluded.document"
        insert(connection, "INSERT INTO statuses", list(self.statuses.items()), replace)
        checkpoints = [(network, *checkpoint) for network, checkpoint in self.checkpoints.items()]
        insert(connection, "INSERT OR REPLACE INTO checkpoints", checkpoints)
        for alert, live in self.alerts:
            keeping.follow(connection, alert, now(), live=live)
        for alert_id, reason in self.endings:
            keeping.end(connection, alert_id, reason, now())


def _period_row(period: Period) -> Row:
    return period.station, int(period.start), int(period.end), codec.compress(PERIOD.dump(period))


def _spill_row(spill: Spill) -> Row:
    return spill.station, int(spill.start), spill.end and int(spill.end), SPILL.text(spill)


def _is_finite(point: OperatingPoint) -> bool:
    return math.isfinite(point.flow_m3h + point.head_m + point.speed_pct)


def _point_row(point: OperatingPoint) -> Row:
    figures = float(point.flow_m3h), float(point.head_m), float(point.speed_pct)
    return point.station, int(point.time), "+".join(point.pumps), *figures, point.flow_origin


class ResultTables(Database):
    def save(
        self,
        output: Output,
        statuses: Iterable[Status] = (),
        checkpoints: Mapping[str, Checkpoint] | None = None,
        *,
        live: bool = False,
    ) -> None:
        """Store results in one transaction. They are `live` if they come from the service's polls."""
        changes = Changes.of(output, statuses, checkpoints, live=live)
        with self.transaction() as connection:
            changes.write(connection)

    def days(self, station: str, since: int | None = None, until: int | None = None) -> list[Period]:
        """The days that start in the span, oldest first."""
        return self._periods("days", station, since, until)

    def hours(self, station: str, since: int | None = None, until: int | None = None) -> list[Period]:
        return self._periods("hours", station, since, until)

    def _periods(
        self, table: Literal["days", "hours"], station: str, since: int | None, until: int | None
    ) -> list[Period]:
        query = f"SELECT document FROM {table} WHERE station = ? AND start >= ? AND start < ? ORDER BY start"
        rows = self.query(query, (station, *bounds(since, until)))
        return PERIOD.load(b",".join(codec.decompress(document) for (document,) in rows))

    def day_span(self, station: str | None = None) -> tuple[int, int] | None:
        """The start of the oldest day and the end of the newest, of one station or of all."""
        where, parameters = ("", ()) if station is None else ("WHERE station = ?", (station,))
        # The first query is answered from the index alone, which matters for a fleet's years of days.
        with self.reading() as connection:
            query = f"SELECT min(start), max(start), station FROM days {where} GROUP BY station"
            rows = connection.execute(query, parameters).fetchall()
            if not rows:
                return None
            newest = max(rows, key=lambda row: row[1])
            (end,) = connection.execute("SELECT end FROM days WHERE start = ? AND station = ?", newest[1:]).fetchone()
        return min(row[0] for row in rows), end

    def points(
        self, station: str, since: int | None = None, until: int | None = None, limit: int | None = None
    ) -> list[OperatingPoint]:
        """Operating points, oldest first; with a limit, the newest so many."""
        rows = self.query(
            """SELECT time, pumps, flow_m3h, head_m, speed_pct, flow_origin FROM points
               WHERE station = ? AND time >= ? AND time < ? ORDER BY time DESC LIMIT ?""",
            (station, *bounds(since, until), -1 if limit is None else limit),
        )
        return [
            OperatingPoint(station, time, tuple(pumps.split("+")) if pumps else (), *figures)
            for time, pumps, *figures in reversed(rows)
        ]

    def statuses(self) -> dict[str, Status]:
        ((documents,),) = self.query("SELECT group_concat(document) FROM statuses")
        return {status.station: status for status in STATUS.load(documents)}

    def status(self, station: str) -> Status | None:
        rows = self.query("SELECT document FROM statuses WHERE station = ?", (station,))
        return STATUS.load(rows[0][0])[0] if rows else None

    def spills(
        self, station: str | None = None, since: int | None = None, until: int | None = None, limit: int | None = None
    ) -> list[Spill]:
        """The spills and near misses that touch the span, the latest first."""
        rows = self.query(
            f"""SELECT document FROM spills WHERE (end IS NULL OR end > ?) AND start < ?
                {"" if station is None else "AND station = ?"} ORDER BY start DESC, station LIMIT ?""",
            (*bounds(since, until), *([] if station is None else [station]), -1 if limit is None else limit),
        )
        return SPILL.load(",".join(document for (document,) in rows))

    def open_spills(self, station: str | None = None) -> list[Spill]:
        return self.spills(station, since=LATEST - 1)

    def checkpoints(self) -> dict[str, Checkpoint]:
        return {network: Checkpoint(*rest) for network, *rest in self.query("SELECT * FROM checkpoints")}

    def handovers(self) -> dict[str, int]:
        """How often an import has replaced each network's status, checkpoint and open alerts.

        When a count changes, a running service must open that network's monitor again from the store.
        """
        rows = self.query("SELECT name, value FROM marks WHERE name GLOB ?", (f"{HANDOVER}*",))
        return {name.removeprefix(HANDOVER): count for name, count in rows}

    def checkpoint(self, network: str) -> Checkpoint | None:
        rows = self.query("SELECT position, state FROM checkpoints WHERE network = ?", (network,))
        return Checkpoint(*rows[0]) if rows else None
