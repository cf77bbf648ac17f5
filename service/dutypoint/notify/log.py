"""An alert's timeline for people to read: its findings, what was done about it, and its messages."""

from dataclasses import dataclass
from typing import Any, Literal

from dutypoint.documents import with_times
from dutypoint.monitor.results import CAUSE_TITLES, Cause, Outcome, Phase
from dutypoint.notify.wording import verdict_title
from dutypoint.store import Store, notices_outbox
from dutypoint.store.alerts import Entry, timeline
from dutypoint.store.notices_outbox import Delivery, OutboxState

_SENTENCES = {
    "raised": "Raised {phase}. {verdict}. {note}",
    "worse": "Worse, and {phase}. {verdict}. {note}",
    "eased": "Eased to {phase}. {verdict}. {note}",
    "revised": "New diagnosis. {verdict}. {note}",
    "reopened": "Reopened {phase}. {verdict}. {note}",
    "cleared": "Cleared: the samples no longer show it.",
    "checked": "The repair held: the samples no longer show the fault.",
    "ended": "{note}",
}
_STILL_RED = "The well has fallen, but it is still red. {verdict}. {note}"


@dataclass(frozen=True, slots=True)
class LogEntry:
    at: int
    kind: Literal["alert", "person", "message"]
    event: str
    who: str  # the person, or the target's label
    text: str  # a finding in words, a person's note, or a message's title
    alert_ids: tuple[str, ...]
    state: notices_outbox.State | None = None  # these three only for messages
    attempts: int | None = None
    error: str | None = None
    until: int | None = None  # of a shelving
    phase: Phase | None = None
    cause: Cause | str | None = None  # for a closing, the cause that was found
    outcome: Outcome | None = None


def alert_log(store: Store, alert_id: str | None = None, limit: int | None = None) -> list[LogEntry]:
    """One alert's whole timeline, or the messages and people's actions of all. Newest first."""
    most = -1 if limit is None else limit
    with store.reading() as connection:
        deliveries = notices_outbox.read_deliveries(connection, alert_id, most)
        entries = (
            timeline.read(connection, [alert_id])[alert_id] if alert_id else timeline.latest_deeds(connection, most)
        )
    found = [_of_entry(entry) for entry in reversed(entries) if entry.event != "measured"]
    # A message follows from an entry, so of two at one time it is the newer.
    return sorted([*map(_of_message, deliveries), *found], key=lambda entry: -entry.at)[:limit]


def _of_entry(entry: Entry) -> LogEntry:
    ids = (entry.alert_id,)
    if entry.who is None:
        verdict = verdict_title(CAUSE_TITLES[entry.cause], entry.cause, entry.well)
        sentence = _STILL_RED if (entry.event, entry.phase) == ("eased", "red") else _SENTENCES[entry.event]
        text = sentence.format(phase=entry.phase, verdict=verdict, note=entry.note).strip()
        phase = "green" if entry.event in ("cleared", "ended") else entry.phase
        return LogEntry(entry.at, "alert", entry.event, "Dutypoint", text, ids, phase=phase, cause=entry.cause)
    details: dict[str, Any] = {"until": entry.until, "cause": entry.found, "outcome": entry.outcome}
    return LogEntry(entry.at, "person", entry.event, entry.who, entry.note, ids, **details)


def _of_message(delivery: Delivery) -> LogEntry:
    message = delivery.message
    return LogEntry(
        at=delivery.finished or delivery.created,
        kind="message",
        event=message.event,
        who=delivery.label,
        text=message.title,
        alert_ids=tuple(message.alert_ids),
        state=delivery.state,
        attempts=delivery.attempts,
        error=delivery.error,
    )


def log_document(entry: LogEntry) -> dict[str, Any]:
    return with_times(entry, "at", "until")


def outbox_state(store: Store) -> OutboxState:
    with store.reading() as connection:
        return notices_outbox.read_state(connection)
