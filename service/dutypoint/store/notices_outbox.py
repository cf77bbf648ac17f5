"""Messages on their way to each recipient. Those that have left stay on, as part of their alerts' timelines."""

import json
from collections.abc import Collection, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from sqlite3 import Connection
from typing import Any, Literal

from dutypoint.store.database import IN_LIST
from dutypoint.store.notices import Announcement, write_announcements

PENDING_LIMIT = 1000  # per recipient
_PARTIAL_ATTEMPTS = 5
# A message that got no answer has most likely arrived, so it is sent again seldom: after these waits, in ms.
_UNANSWERED_WAITS = (120_000, 480_000, 1_920_000)

State = Literal["pending", "delivered", "dropped", "withdrawn"]
_COLUMNS = "id, recipient, label, content, created, state, attempts, in_flight, error, finished, reached, unanswered"


@dataclass(frozen=True, slots=True)
class Message:
    """Stored as JSON under these names: add fields with defaults, never rename."""

    event: str
    tone: Literal["info", "success", "warning", "failure"]
    title: str
    body: str
    thread: str  # messages of one thread are delivered in order
    alert_ids: list[str] = field(default_factory=list)
    documents: list[dict[str, Any]] = field(default_factory=list)  # the alerts, for programs


@dataclass(frozen=True, slots=True)
class Delivery:
    id: int
    recipient: str
    label: str
    message: Message
    created: int
    state: State
    attempts: int
    in_flight: bool  # an attempt began and its outcome was never recorded
    error: str | None
    finished: int | None
    reached: frozenset[str]  # digests of the addresses that have it, where a target has several
    unanswered: int  # attempts that went out and got no answer

    @property
    def may_have_arrived(self) -> bool:
        return self.in_flight or self.unanswered > 0


@dataclass(frozen=True, slots=True)
class Waiting:
    """What the messages in the outbox are about, each with its recipient."""

    threads: set[tuple[str, str]]
    alerts: set[tuple[str, str]]


@dataclass(frozen=True, slots=True)
class OutboxState:
    """`pending` is the depth now; the other counts run over the life of the store."""

    pending: int
    oldest: int | None
    delivered: int
    failed_attempts: int
    dropped: int
    failing: dict[str, str]  # a recipient's label -> why its messages wait


def enqueue(connection: Connection, label: str, message: Message, told: Sequence[Announcement], now: int) -> int:
    """Add a message, with what its recipient will have been told once it has gone.

    Returns how many had to make room for it: the oldest, and red ones last.
    """
    recipient, mark = told[0].recipient, max(each.mark for each in told)
    content, announcements = json.dumps(asdict(message)), json.dumps([astuple(each) for each in told])
    message_id = connection.execute(
        """INSERT INTO messages (recipient, label, thread, urgent, content, created, mark, announcements)
           VALUES (?, ?, ?, ?, ?, ?, ?, ?)""",
        (recipient, label, message.thread, message.tone == "failure", content, now, mark, announcements),
    ).lastrowid
    connection.executemany(
        "INSERT OR IGNORE INTO message_alerts VALUES (?, ?)", [(alert, message_id) for alert in message.alert_ids]
    )
    heard = "UPDATE alerts SET heard = 1 WHERE id IN (SELECT alert_id FROM message_alerts WHERE message_id = ?)"
    connection.execute(heard, (message_id,))
    beyond = """id IN (SELECT id FROM messages WHERE state = 'pending' AND recipient = ?
                       ORDER BY urgent DESC, id DESC LIMIT -1 OFFSET ?)"""
    return _drop(connection, "the outbox was full", now, beyond, (recipient, PENDING_LIMIT))


def drop_unwanted(connection: Connection, recipients: Collection[str], created_before: int, now: int) -> int:
    """Give up on messages for recipients that are gone, and on those that failed for too long."""
    gone = f"recipient NOT {IN_LIST}"
    count = _drop(connection, "the target was removed", now, gone, (json.dumps(list(recipients)),))
    return count + _drop(connection, "given up", now, "attempts > 100 AND created < ?", (created_before,))


def _drop(connection: Connection, reason: str, now: int, where: str, values: tuple[object, ...]) -> int:
    """A dropped message counts as told, or it would be queued again at once. A reminder makes up for it."""
    rows = connection.execute(f"SELECT id, error FROM messages WHERE state = 'pending' AND {where}", values).fetchall()
    for message_id, error in rows:
        _finish(connection, message_id, "dropped", f"{reason}; {error}" if error else reason, now, told=True)
    if rows:
        _count(connection, "dropped", len(rows))
    return len(rows)


def _finish(connection: Connection, message_id: int, state: State, error: str | None, now: int, *, told: bool) -> None:
    """Only the title stays, which keeps years of messages small."""
    if told:
        (rows,) = connection.execute("SELECT announcements FROM messages WHERE id = ?", (message_id,)).fetchone()
        write_announcements(connection, (replace(Announcement(*row), at=now) for row in json.loads(rows)))
    connection.execute(
        """UPDATE messages SET state = ?, error = ?, finished = ?, in_flight = 0, announcements = '[]',
           content = json_set(json_remove(content, '$.documents'), '$.body', '') WHERE id = ?""",
        (state, error, now, message_id),
    )


def _count(connection: Connection, name: str, step: int = 1) -> None:
    connection.execute(
        "INSERT INTO message_counts VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET count = count + excluded.count",
        (name, step),
    )


def next_delivery(connection: Connection, recipient: str, now: int) -> Delivery | None:
    """The first message of some thread. The least tried goes first, so one that is refused blocks no other thread."""
    row = connection.execute(
        f"""SELECT {_COLUMNS} FROM messages WHERE id IN
            (SELECT min(id) FROM messages WHERE state = 'pending' AND recipient = ? GROUP BY thread)
            AND not_before NOT BETWEEN ? AND ? ORDER BY attempts, urgent DESC, id LIMIT 1""",
        # A wait that is longer than any of ours comes from a clock that was set back.
        (recipient, now + 1, now + max(_UNANSWERED_WAITS)),
    ).fetchone()
    return None if row is None else _delivery(row)


def _delivery(row: Any) -> Delivery:
    *head, content, created, state, attempts, in_flight, error, finished, reached, unanswered = row
    progress = (state, attempts, bool(in_flight), error, finished, frozenset(reached.split()), unanswered)
    return Delivery(head[0], head[1], head[2], Message(**json.loads(content)), created, *progress)


def outdated(connection: Connection, recipient: str, message_id: int | None = None) -> list[Delivery]:
    """The recipient's waiting messages, or this one, if something has happened to one of their alerts since."""
    rows = connection.execute(
        f"""SELECT {_COLUMNS} FROM messages WHERE state = 'pending' AND recipient = ? AND id = coalesce(?, id)
            AND EXISTS (SELECT 1 FROM message_alerts JOIN timeline USING (alert_id)
                        WHERE message_id = messages.id AND timeline.id > messages.mark)""",
        (recipient, message_id),
    )
    return [_delivery(row) for row in rows]


def withdraw(connection: Connection, delivery: Delivery, now: int) -> None:
    """Whatever is still due is then planned afresh. Someone who may have the message is owed what follows from it."""
    told = delivery.may_have_arrived or bool(delivery.reached)
    _finish(connection, delivery.id, "withdrawn", delivery.error, now, told=told)


def begin_attempt(connection: Connection, message_id: int) -> None:
    """An earlier attempt that is still in flight was cut short by a crash, and so counts as unanswered."""
    connection.execute(
        "UPDATE messages SET attempts = attempts + 1, unanswered = unanswered + in_flight, in_flight = 1 WHERE id = ?",
        (message_id,),
    )


def record_failure(connection: Connection, message_id: int, error: str, reached: Collection[str], now: int) -> None:
    connection.execute(
        "UPDATE messages SET in_flight = 0, error = ?, reached = ? WHERE id = ?", (error, " ".join(reached), message_id)
    )
    _count(connection, "failed_attempts")
    # One dead address must not keep the all-clear, which waits behind this message, from the others.
    if reached:
        where = "id = ? AND attempts >= ?"
        _drop(connection, "some addresses were not reached", now, where, (message_id, _PARTIAL_ATTEMPTS))


def record_silence(connection: Connection, delivery: Delivery, now: int) -> None:
    """After `record_failure`, where the message went out and no answer came."""
    connection.execute("UPDATE messages SET unanswered = unanswered + 1 WHERE id = ?", (delivery.id,))
    if delivery.unanswered >= len(_UNANSWERED_WAITS):
        _drop(connection, "it may have arrived, and is not sent again", now, "id = ?", (delivery.id,))
    else:
        wait = _UNANSWERED_WAITS[delivery.unanswered]
        connection.execute("UPDATE messages SET not_before = ? WHERE id = ?", (now + wait, delivery.id))


def record_delivery(connection: Connection, message_id: int, now: int) -> None:
    _finish(connection, message_id, "delivered", None, now, told=True)
    _count(connection, "delivered")


def read_waiting(connection: Connection) -> Waiting:
    rows = connection.execute(
        """SELECT recipient, thread, alert_id FROM messages JOIN message_alerts ON message_id = id
           WHERE state = 'pending'"""
    ).fetchall()
    return Waiting({(row[0], row[1]) for row in rows}, {(row[0], row[2]) for row in rows})


def read_deliveries(connection: Connection, alert_id: str | None, limit: int) -> list[Delivery]:
    """The latest messages about one alert, or about any, newest first."""
    where = "" if alert_id is None else "WHERE id IN (SELECT message_id FROM message_alerts WHERE alert_id = :alert)"
    query = f"SELECT {_COLUMNS} FROM messages {where} ORDER BY id DESC LIMIT :limit"
    return [_delivery(row) for row in connection.execute(query, {"alert": alert_id, "limit": limit})]


def read_state(connection: Connection) -> OutboxState:
    pending, oldest = connection.execute(
        "SELECT count(*), min(created) FROM messages WHERE state = 'pending'"
    ).fetchone()
    counts = dict(connection.execute("SELECT name, count FROM message_counts").fetchall())
    failures = connection.execute("SELECT label, error FROM messages WHERE state = 'pending' AND error IS NOT NULL")
    delivered, failed_attempts, dropped = (counts.get(name, 0) for name in ("delivered", "failed_attempts", "dropped"))
    return OutboxState(pending, oldest, delivered, failed_attempts, dropped, dict(failures.fetchall()))
