"""The notifier's view of the alerts, and what each recipient has been told.

It holds no state of an alert's own. The notifier sends the difference between an alert and what was announced of it,
so a restart repeats nothing.
"""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from sqlite3 import Connection

from dutypoint.monitor.results import Alert, Phase
from dutypoint.store.alerts import Entry, Handling, timeline
from dutypoint.store.forms import ALERT


@dataclass(frozen=True, slots=True)
class Notice:
    """An alert that is open, or of whose end someone may still have to hear."""

    alert: Alert
    noticed: int  # by the wall clock; later than its raising for one from an import
    entries: list[Entry]

    @property
    def handling(self) -> Handling:
        return timeline.handling_of(self.entries, held=False)

    @property
    def mark(self) -> int:
        """Rises whenever anything happens to the alert."""
        return self.entries[-1].id or 0

    @property
    def turn(self) -> Entry:
        """The latest raising, worsening or reopening."""
        return next(entry for entry in reversed(self.entries) if entry.event in timeline.TURNS)

    @property
    def ending(self) -> Entry | None:
        """How it came to its present end."""
        turn = self.turn.id or 0
        later = (entry for entry in self.entries if (entry.id or 0) > turn)
        return next((entry for entry in later if entry.event in ("cleared", "closed", "ended")), None)


@dataclass(frozen=True, slots=True)
class Announcement:
    """What one recipient was last told of one alert."""

    recipient: str
    alert_id: str
    phase: Phase  # the worst that was announced; green after the all-clear
    verdict: str  # asset and cause
    at: int
    thread: str  # shared by the alerts that were announced in one message
    labels: str = "[]"  # JSON: the label sets under which Alertmanager knows the alert
    mark: int = 0  # the alert's, when the message was written


def has_unnoticed(connection: Connection) -> bool:
    return connection.execute("SELECT 1 FROM alerts WHERE cleared IS NULL AND noticed IS NULL").fetchone() is not None


def notice_open_alerts(connection: Connection, now: int) -> None:
    """Take up those that an import left open. Their waits, such as for escalation, count from now."""
    connection.execute("UPDATE alerts SET noticed = ? WHERE cleared IS NULL AND noticed IS NULL", (now,))


def read_notices(connection: Connection) -> list[Notice]:
    rows = connection.execute("SELECT document, noticed FROM alerts WHERE noticed IS NOT NULL").fetchall()
    alerts = ALERT.load(",".join(document for document, _ in rows))
    entries = timeline.read(connection, (alert.id for alert in alerts))
    found = [Notice(alert, noticed, entries[alert.id]) for alert, (_, noticed) in zip(alerts, rows, strict=True)]
    return sorted(found, key=lambda notice: notice.entries[0].id or 0)


def change_mark(connection: Connection) -> tuple[object, ...]:
    """A cheap value that differs whenever something happened to an alert, or a message left the outbox."""
    query = "SELECT (SELECT max(id) FROM timeline), (SELECT count(*) FROM messages WHERE state = 'pending')"
    return tuple(connection.execute(query).fetchone())


def forget_notices(connection: Connection, notices: Iterable[Notice]) -> None:
    """Let go of alerts that no one has to hear of again, unless they changed since they were read."""
    query = """UPDATE alerts SET noticed = NULL
        WHERE id = :id AND :mark = (SELECT max(id) FROM timeline WHERE alert_id = :id)"""
    for notice in notices:
        if connection.execute(query, {"id": notice.alert.id, "mark": notice.mark}).rowcount:
            connection.execute("DELETE FROM announcements WHERE alert_id = ?", (notice.alert.id,))


def read_announcements(connection: Connection) -> list[Announcement]:
    query = "SELECT recipient, alert_id, phase, verdict, at, thread, labels, mark FROM announcements"
    return [Announcement(*row) for row in connection.execute(query)]


def write_announcements(connection: Connection, announcements: Iterable[Announcement]) -> None:
    connection.executemany(
        "INSERT OR REPLACE INTO announcements VALUES (?, ?, ?, ?, ?, ?, ?, ?)", map(astuple, announcements)
    )
