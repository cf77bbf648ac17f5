"""What happened to each alert, in order. Entries are added and never changed."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields, replace
from sqlite3 import Connection
from typing import Literal

from dutypoint.monitor.results import Alert, Cause, Outcome, Phase, WellState
from dutypoint.store.database import IN_LIST
from dutypoint.store.forms import ALERT

Finding = Literal["raised", "worse", "eased", "revised", "measured", "cleared", "reopened", "ended", "checked"]
Deed = Literal["acknowledged", "shelved", "unshelved", "closed", "note"]

# Each of these is to be announced, and what people did before it no longer silences the alert.
TURNS = ("raised", "worse", "reopened")


@dataclass(frozen=True, slots=True)
class Entry:
    alert_id: str
    event: Finding | Deed
    at: int  # a finding's is the time of its samples
    recorded: int  # by the wall clock
    # The alert as it then stood. For one that ends, these are the last that it had while open.
    phase: Phase
    cause: Cause
    well: WellState | None = None
    who: str | None = None  # None for a finding
    note: str = ""  # a person's note, or a finding's evidence or reason
    until: int | None = None  # of a shelving
    outcome: Outcome | None = None  # of a closing, with the cause that was found
    found: str | None = None
    id: int | None = None  # rises through all timelines


_COLUMNS = ", ".join(field.name for field in fields(Entry))


@dataclass(frozen=True, slots=True)
class Handling:
    """What people have done that still counts. The shelving may have expired."""

    acknowledged: Entry | None = None
    shelved: Entry | None = None
    closed: Entry | None = None
    checking: bool = False  # it was closed as repaired, and the next running has yet to show that

    def is_shelved(self, now: int) -> bool:
        return self.shelved is not None and now < (self.shelved.until or 0)


def handling_of(entries: Sequence[Entry], *, held: bool) -> Handling:
    """`held` says that the monitor still sees the symptom of an alert that a person has closed."""
    state = Handling()
    for entry in entries:
        if entry.event in TURNS:
            state = Handling()
        elif entry.event == "acknowledged":
            state = replace(state, acknowledged=state.acknowledged or entry)
        elif entry.event in ("shelved", "unshelved"):
            state = replace(state, shelved=entry if entry.event == "shelved" else None)
        elif entry.event == "closed":
            state = replace(state, closed=entry, checking=held and entry.outcome == "repaired")
    return state


def append(connection: Connection, entry: Entry, after: Alert | None = None) -> None:
    """`after` is the alert as the entry leaves it, where it changes it. Past views are made from these."""
    values = (*astuple(entry), after and ALERT.text(after))
    connection.execute(f"INSERT INTO timeline ({_COLUMNS}, document) VALUES ({','.join('?' * len(values))})", values)


def read(connection: Connection, alert_ids: Iterable[str]) -> dict[str, list[Entry]]:
    """Each alert's entries, oldest first."""
    query = f"SELECT {_COLUMNS} FROM timeline WHERE alert_id {IN_LIST} ORDER BY id"
    found: dict[str, list[Entry]] = defaultdict(list)
    for row in connection.execute(query, (json.dumps(list(alert_ids)),)):
        found[row[0]].append(Entry(*row))
    return found


def latest_deeds(connection: Connection, limit: int) -> list[Entry]:
    """What people did about any alert, oldest first."""
    query = f"SELECT {_COLUMNS} FROM timeline WHERE who IS NOT NULL ORDER BY id DESC LIMIT ?"
    return [Entry(*row) for row in connection.execute(query, (limit,))][::-1]
