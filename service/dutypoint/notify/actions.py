"""What people do about alerts."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from sqlite3 import Connection
from typing import TYPE_CHECKING, Any

from dutypoint.errors import InputError
from dutypoint.monitor.results import OUTCOME_TITLES, Alert, Outcome
from dutypoint.samples import to_iso
from dutypoint.store import Store
from dutypoint.store.alerts import Entry, Handling, keeping
from dutypoint.store.alerts.keeping import Kept

if TYPE_CHECKING:
    from dutypoint.review import MaintenanceEvent

logger = logging.getLogger("dutypoint.notify")

_LONGEST_SHELVING_DAYS = 30
_LONGEST_NAME = 200  # characters, of a person or of a cause
_LONGEST_NOTE = 1000


class UnknownAlertError(InputError):
    """No alert has this id."""


class AlertClearedError(InputError):
    """The alert is over, so there is nothing to acknowledge or shelve."""


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


def acknowledge(store: Store, alert_id: str, who: str, note: str = "", now: int | None = None) -> Handling:
    """Stop reminders and escalation. The first acknowledgement stands, and later ones go on the timeline."""
    who, note = checked_texts(who, note)
    with _acting(store, alert_id, who, "acknowledged", only_open=True) as (connection, kept, before):
        first = before.acknowledged
        if first is None or first.who != who or note not in ("", first.note):
            keeping.record(connection, kept.alert, "acknowledged", who, now or wall_clock(), note)
    return _handling_of(store, kept)


def shelve(store: Store, alert_id: str, who: str, until: int, note: str = "", now: int | None = None) -> Handling:
    """Stop all messages but the all-clear until a time, at which an alert that is still open is announced again."""
    now = now or wall_clock()
    if until <= now:
        raise InputError("shelving must end in the future")
    # The slack is for a caller that added the longest span to its own reading of the clock.
    if until - now > _LONGEST_SHELVING_DAYS * 86_400_000 + 60_000:
        raise InputError(f"an alert can be shelved for at most {_LONGEST_SHELVING_DAYS} days")
    who, note = checked_texts(who, note)
    with _acting(store, alert_id, who, "shelved", only_open=True) as (connection, kept, _):
        keeping.record(connection, kept.alert, "shelved", who, now, note, until)
    return _handling_of(store, kept)


def unshelve(store: Store, alert_id: str, who: str, now: int | None = None) -> Handling:
    now = now or wall_clock()
    who, _ = checked_texts(who, "")
    with _acting(store, alert_id, who, "unshelved", only_open=True) as (connection, kept, before):
        if before.is_shelved(now):
            keeping.record(connection, kept.alert, "unshelved", who, now, "")
    return _handling_of(store, kept)


def add_note(store: Store, alert_id: str, who: str, note: str, now: int | None = None) -> Handling:
    who, note = checked_texts(who, note)
    if not note:
        raise InputError("the note is empty")
    with _acting(store, alert_id, who, "added a note to") as (connection, kept, _):
        keeping.record(connection, kept.alert, "note", who, now or wall_clock(), note)
    return _handling_of(store, kept)


def close(
    store: Store,
    alert_id: str,
    who: str,
    outcome: str,
    cause: str | None = None,
    note: str = "",
    work: "MaintenanceEvent | None" = None,
    now: int | None = None,
) -> Handling:
    """Close an alert, or record or correct the outcome of one that is over. A repeat changes nothing."""
    who, note = checked_texts(who, note)
    known, found = _checked_outcome(outcome, cause)
    with _acting(store, alert_id, who, "closed") as (connection, kept, before):
        last = before.closed
        if last is None or (last.who, last.outcome, last.found, last.note) != (who, known, found, note):
            keeping.close(connection, kept, who, now or wall_clock(), known, found, note)
        elif work and _has_work(store, work, last.at):
            work = None
        if work:
            store.add_event(work)
    return _handling_of(store, kept)


def _has_work(store: Store, work: "MaintenanceEvent", closed: int) -> bool:
    """A retry gives a later time than the first try did, unless it names one."""
    # The slack is for the moment between the caller's reading of the clock and ours.
    earlier = store.events(work.station, since=min(work.time, closed - 60_000))
    return any((each.asset, each.kind) == (work.asset, work.kind) for each in earlier)


def _checked_outcome(outcome: str, cause: str | None) -> tuple[Outcome, str | None]:
    key, found = outcome.strip().lower().replace("-", "_").replace(" ", "_"), one_line(cause or "")
    known = next((each for each in OUTCOME_TITLES if each == key), None)
    if known is None:
        raise InputError(f"'{one_line(outcome)[:100]}' is not an outcome; use one of {', '.join(OUTCOME_TITLES)}")
    if known == "other_cause" and not found:
        raise InputError("the outcome other_cause needs the cause that was found")
    if len(found) > _LONGEST_NAME:
        raise InputError(f"keep the cause to {_LONGEST_NAME} characters; the note can hold more")
    return known, found or None


@contextmanager
def _acting(
    store: Store, alert_id: str, who: str, deed: str, *, only_open: bool = False
) -> Iterator[tuple[Connection, Kept, Handling]]:
    """The alert is read under the write lock, so that it cannot change between the look and the deed."""
    with store.transaction() as connection:
        kept = keeping.find(connection, one_line(alert_id))
        if kept is None:
            raise UnknownAlertError(f"there is no alert '{one_line(alert_id)[:100]}'")
        alert = kept.alert
        if only_open and alert.cleared is not None:
            raise AlertClearedError(f"the alert '{alert.id}' cleared at {to_iso(alert.cleared)}")
        yield connection, kept, keeping.handling(connection, [alert.id])[alert.id]
    logger.info("%s %s the alert %s", who, deed, alert.id, extra={"station": alert.station, "alert": alert.id})


def checked_texts(who: str, note: str) -> tuple[str, str]:
    who, note = one_line(who), one_line(note)
    if not 0 < len(who) <= _LONGEST_NAME or len(note) > _LONGEST_NOTE:
        raise InputError(f"give a name of 1 to {_LONGEST_NAME} characters, and a note of at most {_LONGEST_NOTE}")
    return who, note


def one_line(text: str) -> str:
    """Names and notes go into logs and messages, where a control character could forge a line."""
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


def _handling_of(store: Store, kept: Kept) -> Handling:
    return handling(store, [kept.alert])[kept.alert.id]


def handling(store: Store, alerts: Iterable[Alert]) -> dict[str, Handling]:
    with store.reading() as connection:
        return keeping.handling(connection, [alert.id for alert in alerts])


def handling_document(state: Handling, now: int | None = None) -> dict[str, Any]:
    def described(entry: Entry) -> dict[str, Any]:
        until = {} if entry.until is None else {"until": to_iso(entry.until)}
        return {"by": entry.who, "at": to_iso(entry.at), **until, "note": entry.note}

    shelved, closed = state.shelved if state.is_shelved(now or wall_clock()) else None, state.closed
    return {
        "acknowledged": described(state.acknowledged) if state.acknowledged else None,
        "shelved": described(shelved) if shelved else None,
        "closed": described(closed) | {"cause": closed.found, "checking": state.checking} if closed else None,
    }
