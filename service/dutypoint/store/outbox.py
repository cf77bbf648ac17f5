"""What InfluxDB has not yet confirmed. Nothing leaves these tables before it has.

Polls wait in the journal. Anything else that the store keeps waits as a reference to its rows, which takes no room
to speak of. Only what is kept nowhere else (live indicators, the service's health) waits as lines, within a bound.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from sqlite3 import Connection
from typing import Literal, NamedTuple

from dutypoint.store import codec
from dutypoint.store.database import DAY, IN_LIST, Database, add_to_mark, insert, now, read_mark

JOURNAL_SENT = "journal_sent"  # the last journal row that InfluxDB confirmed
DROPPED = "influxdb_dropped"
REJECTED = "influxdb_rejected"
_KEPT_REJECTED = 1000

Kind = Literal["samples", "days", "hours", "points", "alerts", "spills", "events", "curves"]

MERGE_REFERENCES = """ON CONFLICT (day, kind, station) DO UPDATE SET
    points = CASE WHEN excluded.since >= until OR excluded.until <= since THEN points + excluded.points
                  ELSE max(points, excluded.points) END,
    since = min(since, excluded.since), until = max(until, excluded.until), revision = revision + 1"""


class Reference(NamedTuple):
    """A station's stored rows of one kind in a span of one UTC day."""

    kind: Kind
    station: str
    day: int
    since: int
    until: int
    points: int
    # Raised whenever more is owed, so that what came while the reference was being sent is not forgotten.
    revision: int = 0

    @classmethod
    def at(cls, kind: Kind, station: str, time: int) -> "Reference":
        return cls(kind, station, time // DAY, time, time + 1, 1)

    @classmethod
    def uncounted(cls, kind: Kind, station: str, time: int) -> "Reference":
        """For a writer that does not know whether there is an InfluxDB. Without one, nothing must seem to wait."""
        return cls.at(kind, station, time)._replace(points=0)


@dataclass(frozen=True, slots=True)
class OutboxState:
    points: int  # polls, periods, alerts and lines that wait
    dropped: int  # given up to a bound before they were sent, ever
    rejected: int  # lines that InfluxDB refused, ever


@dataclass(frozen=True, slots=True)
class Rejection:
    at: int
    reason: str
    line: str


def refer(connection: Connection, references: Sequence[Reference]) -> None:
    insert(connection, "INSERT INTO backlog", references, MERGE_REFERENCES)


def settle(connection: Connection, references: Iterable[Reference]) -> None:
    """Forget references that were sent, unless more has been added to them since they were read."""
    rows = [(item.day, item.kind, item.station, item.revision) for item in references]
    insert(connection, "WITH sent AS (", rows, ") DELETE FROM backlog WHERE (day, kind, station, revision) IN sent")


def add_lines(connection: Connection, lines: Sequence[str]) -> None:
    if lines:
        data = codec.compress("\n".join(lines).encode())
        connection.execute("INSERT INTO outbox (points, size, lines) VALUES (?, ?, ?)", (len(lines), len(data), data))


def trim_lines(connection: Connection, limit: float) -> int:
    """Drop the oldest lines beyond `limit` bytes, and count them."""
    if connection.execute("SELECT total(size) FROM outbox").fetchone()[0] <= limit:
        return 0
    last, dropped = connection.execute(
        """SELECT max(id), sum(points) FROM (SELECT id, points, sum(size) OVER (ORDER BY id DESC) AS held FROM outbox)
           WHERE held > ?""",
        (limit,),
    ).fetchone()
    connection.execute("DELETE FROM outbox WHERE id <= ?", (last,))
    count_dropped(connection, dropped)
    return int(dropped)


def count_dropped(connection: Connection, points: int) -> None:
    add_to_mark(connection, DROPPED, points)


def give_up(connection: Connection, kinds: Sequence[Kind], day: int, stations: str) -> None:
    """Count as dropped what was still owed of rows that retention has deleted. `stations` is a JSON list."""
    where = f"""day = ? AND station {IN_LIST} AND kind IN ({",".join("?" * len(kinds))})
        AND NOT EXISTS (SELECT 1 FROM chunks WHERE chunks.station = backlog.station AND chunks.day = backlog.day)"""
    keys = (day, stations, *kinds)
    count_dropped(
        connection, int(connection.execute(f"SELECT total(points) FROM backlog WHERE {where}", keys).fetchone()[0])
    )
    connection.execute(f"DELETE FROM backlog WHERE {where}", keys)


def set_aside(connection: Connection, reason: str, line: str, count: int) -> None:
    """Count refused lines, and keep the latest for a person to look at."""
    add_to_mark(connection, REJECTED, count)
    connection.execute("INSERT INTO rejected (at, reason, line) VALUES (?, ?, ?)", (now(), reason, line))
    connection.execute("DELETE FROM rejected WHERE id <= (SELECT max(id) FROM rejected) - ?", (_KEPT_REJECTED,))


class OutboxTables(Database):
    def outbox_state(self) -> OutboxState:
        with self.reading() as connection:
            (points,) = connection.execute(
                """SELECT (SELECT total(polls) FROM journal WHERE id > ? AND forward)
                        + (SELECT total(points) FROM outbox) + (SELECT total(points) FROM backlog)""",
                (read_mark(connection, JOURNAL_SENT),),
            ).fetchone()
            return OutboxState(int(points), read_mark(connection, DROPPED), read_mark(connection, REJECTED))

    def rejections(self, limit: int = _KEPT_REJECTED) -> list[Rejection]:
        """The latest lines that InfluxDB refused, newest first."""
        rows = self.query("SELECT at, reason, line FROM rejected ORDER BY id DESC LIMIT ?", (limit,))
        return [Rejection(*row) for row in rows]
