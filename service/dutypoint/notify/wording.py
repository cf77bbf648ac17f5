"""Messages that are enough to decide on from a phone: where, what, time to overflow, action, evidence, link.

The most pressing lines come first, because a text message may be cut short.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, tzinfo

from dutypoint.documents import alert_document
from dutypoint.monitor.alerts import LEVEL_CAUSES
from dutypoint.monitor.results import CAUSE_TITLES, OUTCOME_TITLES, Cause, Status, WellState
from dutypoint.notify.decisions import Case, Event
from dutypoint.notify.planning import Group
from dutypoint.store.notices_outbox import Message

_PREFIXES: dict[Event, str] = {
    "raised": "{phase}",
    "escalated": "{phase}, not acknowledged",
    "worse": "Now {phase}",
    "reopened": "{phase} again",
    "revised": "{phase}, new diagnosis",
    "reminder": "Still {phase}",
    "returned": "Still {phase}, shelving ended",
    "cleared": "Cleared",
    "passed": "Was {phase}, now cleared",
}
_PARTS = {"main": "rising main", "flow": "flow meter", "pressure": "pressure sensor", "level": "level sensor"}
_WELL_STATES: dict[WellState, str] = {"high": "the well is high", "spill": "the well is spilling"}
_LISTED = 15


def duration(minutes: float) -> str:
    if minutes < 119.5:
        return f"{minutes:.0f} min" if minutes >= 1 else "a minute or less"
    return f"{minutes / 60:.0f} h" if minutes < 48 * 60 else f"{minutes / 1440:.0f} days"


def where(case: Case) -> str:
    part = case.alert.asset.partition("/")[2]
    name = f"{case.place.title}, {case.place.pumps.get(part) or _PARTS.get(part, part)}" if part else case.place.title
    # This goes into a mail's subject, which must stay one line.
    return " ".join(name.split())


def headline(case: Case) -> str:
    alert = case.alert
    well = alert.well if alert.cleared is None else None
    return verdict_title(f"{CAUSE_TITLES[alert.cause]} at {where(case)}", alert.cause, well)


def verdict_title(title: str, cause: Cause, well: WellState | None) -> str:
    """An alert that the well's level has joined keeps its cause, so its title must add that."""
    return f"{title}: {_WELL_STATES[well]}" if well and cause not in LEVEL_CAUSES else title


def _was_closed(case: Case) -> bool:
    """By a person, or for want of watching. Only the monitor can say that a fault has cleared."""
    return case.notice.ending is not None and case.notice.ending.event != "cleared"


@dataclass(frozen=True, slots=True)
class Wording:
    zone: tzinfo
    base_url: str
    status: Callable[[str], Status | None]

    def message(self, group: Group) -> Message:
        over = group.event in ("cleared", "passed")
        cases = sorted(group.cases, key=lambda case: (case.phase != "red", where(case)))
        phase = cases[0].phase
        if len(cases) > 1:
            subject, lines = _subject_of_many(cases), self._many(cases, over)
        else:
            subject, lines = headline(cases[0]), self._closed(cases[0]) if over else self._open(cases[0])
        if over and group.still_open:
            lines.insert(0, f"Still open from the same message: {group.still_open}.")
        prefix = "Closed" if over and all(map(_was_closed, cases)) else _PREFIXES[group.event]
        return Message(
            event=group.event,
            tone=("info" if group.still_open else "success") if over else "failure" if phase == "red" else "warning",
            title=f"{prefix.format(phase=phase.upper())}: {subject}",
            body="\n".join(lines),
            thread=group.thread,
            alert_ids=[case.alert.id for case in cases],
            documents=[alert_document(case.alert) for case in cases],
        )

    def link(self, case: Case) -> str:
        return f"{self.base_url}/alerts/{case.alert.id}"

    def overflow(self, case: Case) -> str | None:
        """The station's latest figure if it has one: the alert's own can be hours old by the time of a reminder."""
        minutes, time = case.alert.overflow_minutes, case.alert.updated
        status = self.status(case.alert.station)
        if status and status.last_sample is not None and status.last_sample > time:
            minutes, time = status.overflow_minutes, status.last_sample
        if minutes is not None:
            when = f"in about {duration(minutes)}" if minutes > 0 else "level reached"
            return f"Overflow {when} (as of {self._time(time)})."
        if status and status.last_sample is not None and status.storage_minutes and case.phase == "red":
            spare = duration(status.storage_minutes)
            return f"With no pumping, overflow in about {spare} (as of {self._time(status.last_sample)})."
        return None

    def _open(self, case: Case) -> list[str]:
        alert, regions = case.alert, ", ".join(case.place.regions)
        lines = [
            case.notice.turn.note if case.notice.turn.event == "reopened" else None,
            self.overflow(case),
            f"Action: {alert.action}",
            f"Evidence: {alert.evidence}",
            f"Asset: {alert.asset}" + (f" (region {regions})" if regions else ""),
            f"Raised: {self._time(alert.raised)}",
            self._acknowledged(case),
            self.link(case),
        ]
        return [line for line in lines if line]

    def _closed(self, case: Case) -> list[str]:
        alert = case.alert
        cleared = alert.cleared or alert.updated
        lines = [
            f"{'Closed' if _was_closed(case) else 'Cleared'}: {self._time(cleared)}, "
            f"after {duration((cleared - alert.raised) / 60_000)}.",
            _how_it_ended(case),
            f"It had reached {alert.phase}. Last evidence: {alert.evidence}",
            f"Asset: {alert.asset}",
            self._acknowledged(case),
            self.link(case),
        ]
        return [line for line in lines if line]

    def _many(self, cases: list[Case], over: bool) -> list[str]:
        if _is_outage(cases):
            lines = self._outage(cases, over)
        else:
            lines = [self._list_entry(case, over) for case in cases[:_LISTED]]
            lines += [f"And {len(cases) - _LISTED} more."] if len(cases) > _LISTED else []
        return [*lines, f"{self.base_url}/alerts"]

    def _list_entry(self, case: Case, over: bool) -> str:
        details = () if over else (self.overflow(case), case.alert.action)
        return " ".join([f"- {headline(case)}.", *filter(None, details)])

    def _outage(self, cases: list[Case], over: bool) -> list[str]:
        places = {case.alert.station: case.place for case in cases}
        regions = Counter(region for place in places.values() for region in place.regions)
        names = [place.title for place in places.values()]
        more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
        lines = [
            ("These alerts are over." if any(map(_was_closed, cases)) else "These stations report again.")
            if over
            else "Action: they fell silent together, so check the network, gateway or SCADA server that they share.",
            f"Raised: {self._time(min(case.alert.raised for case in cases))}",
            f"Stations: {', '.join(names[:_LISTED])}{more}",
        ]
        if regions:
            lines.insert(1, "Regions: " + ", ".join(f"{name} ({count})" for name, count in regions.most_common(10)))
        return lines

    def _acknowledged(self, case: Case) -> str | None:
        action = case.handling.acknowledged
        if action is None:
            return None
        return f"Acknowledged by {action.who}, {self._time(action.at)}" + (f": {action.note}" if action.note else ".")

    def _time(self, time: int) -> str:
        local = datetime.fromtimestamp(time / 1000, self.zone)
        return f"{local:%a} {local.day} {local:%b %H:%M %Z}"


def _how_it_ended(case: Case) -> str | None:
    closed, ending = case.handling.closed, case.notice.ending
    if closed and closed.outcome:
        found = f" ({found_title(closed.found)})" if closed.found else ""
        return f"{OUTCOME_TITLES[closed.outcome]}{found}, says {closed.who}" + (
            f": {closed.note}" if closed.note else "."
        )
    return ending.note if ending and ending.event == "ended" else None


def found_title(found: str) -> str:
    """What a person found: one of our causes, or their own words."""
    return next((title for cause, title in CAUSE_TITLES.items() if cause == found), found)


def _is_outage(cases: list[Case]) -> bool:
    return all(case.alert.cause == "no_data" for case in cases)


def _subject_of_many(cases: list[Case]) -> str:
    count = len({case.alert.station for case in cases})
    stations = f"{count} stations" if count > 1 else " ".join(cases[0].place.title.split())
    return f"No data from {stations}" if _is_outage(cases) else f"{len(cases)} alerts at {stations}"
