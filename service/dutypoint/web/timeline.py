"""What the pages and routes read from alerts' timelines."""

from collections.abc import Sequence
from itertools import groupby, zip_longest

from dutypoint.charts import Mark, Spell
from dutypoint.monitor.results import CAUSE_TITLES, OUTCOME_TITLES, Alert
from dutypoint.notify import LogEntry
from dutypoint.store import Store
from dutypoint.store.alerts import Entry, Handling
from dutypoint.store.alerts.timeline import handling_of

# Fewer reminders than this take no more room than the fold that would hide them.
_SHORTEST_FOLD = 3
_OPENINGS = ("raised", "reopened")
_CHANGES = (*_OPENINGS, "worse", "eased", "revised")
_GONE = ("cleared", "ended", "checked")  # after these the monitor follows it no longer


def worded(entry: LogEntry) -> tuple[str, str]:
    """A heading, and the text under it."""
    if entry.kind == "alert":
        first, _, rest = entry.text.partition(". ")
        return first.rstrip("."), rest
    if entry.kind == "message":
        return f"Message to {entry.who}", entry.text
    deed = f"{OUTCOME_TITLES[entry.outcome]}, recorded" if entry.outcome else entry.event.capitalize()
    return f"{deed} by {entry.who}", entry.text


def cause_title(found: str) -> str:
    """What a person found is one of our causes, or their own words."""
    return next((title for cause, title in CAUSE_TITLES.items() if cause == found), found)


def runs(log: Sequence[LogEntry]) -> list[list[LogEntry]]:
    """Each entry alone, but for the runs of reminders that the page folds. One that failed is news, and stays out."""
    found = []
    for routine, group in groupby(log, lambda entry: (entry.event, entry.state) == ("reminder", "delivered")):
        run = list(group)
        found += [run] if routine and len(run) >= _SHORTEST_FOLD else [[entry] for entry in run]
    return found


def reopenings(store: Store, alerts: Sequence[Alert]) -> dict[str, Entry]:
    """The latest of each open alert that has been closed and has come back."""
    timelines = store.timelines(alert.id for alert in alerts if alert.cleared is None)
    return {key: entry for key, entries in timelines.items() for entry in entries if entry.event == "reopened"}


def handling_at(store: Store, alerts: Sequence[Alert], time: int) -> dict[str, Handling]:
    timelines, found = store.timelines(alert.id for alert in alerts), {}
    for alert in alerts:
        entries = [entry for entry in timelines[alert.id] if entry.at <= time]
        life = [entry.event for entry in entries if entry.event in (*_OPENINGS, *_GONE)]
        found[alert.id] = handling_of(entries, held=bool(life) and life[-1] in _OPENINGS)
    return found


def chart_marks(entries: Sequence[Entry], now: int) -> list[Mark | Spell]:
    """When an alert opened, and each stretch with the phase and cause that held in it."""
    changes = [entry for entry in entries if entry.event in (*_CHANGES, *_GONE, "closed")]
    marks: list[Mark | Spell] = []
    for entry, following in zip_longest(changes, changes[1:]):
        title = CAUSE_TITLES[entry.cause]
        if entry.event in _OPENINGS:
            marks.append(Mark(entry.at, title, "alert"))
        if entry.event in _CHANGES and entry.phase in ("orange", "red"):
            marks.append(Spell(entry.at, following.at if following else now, title, entry.phase))
    return marks
