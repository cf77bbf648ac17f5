"""Which messages are due: the decisions for every recipient and alert, grouped so that one event is one message."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dutypoint.notify.decisions import Case, Clock, Decision, Event, decide
from dutypoint.notify.recipients import Place, Recipient
from dutypoint.store.notices import Announcement, Notice
from dutypoint.store.notices_outbox import Waiting

# More alerts of one phase than this at one moment, as when working hours begin, go as one list.
_LIST_ABOVE = 5
# Stations that go on falling silent must not put off the message for ever.
_LONGEST_OUTAGE_WAITS = 4


@dataclass(frozen=True, slots=True)
class Group:
    """What one message is about."""

    recipient: Recipient
    event: Event
    cases: tuple[Case, ...]
    thread: str
    still_open: int = 0  # others that were announced in the same message and have not cleared


@dataclass(slots=True)
class Plan:
    groups: list[Group] = field(default_factory=list)
    finished: list[Notice] = field(default_factory=list)  # no one is owed anything about these


@dataclass(frozen=True, slots=True)
class Situation:
    places: Mapping[str, Place]
    stations: frozenset[str]
    cases: Sequence[Case]
    told: Mapping[tuple[str, str], Announcement]  # by recipient and alert
    waiting: Waiting


class _Kind(NamedTuple):
    """Alerts of one kind can share a message."""

    event: Event
    thread: str | None  # None until announced
    outage: bool
    phase: str


def make_plan(recipients: Sequence[Recipient], situation: Situation, clock: Clock) -> Plan:
    plan, owed = Plan(), {alert_id for _, alert_id in situation.waiting.alerts}
    for recipient in recipients:
        for kind, due in _due(recipient, situation, clock, owed).items():
            cases = [case for case, _ in due]
            owed.update(case.alert.id for case in cases)
            if not (kind.outage and _outage_may_grow(recipient, situation, kind, due, clock)):
                plan.groups += _groups(recipient, situation, kind, cases, clock)
    plan.finished = [
        case.notice for case in situation.cases if case.alert.cleared is not None and case.alert.id not in owed
    ]
    return plan


def _due(
    recipient: Recipient, situation: Situation, clock: Clock, owed: set[str]
) -> dict[_Kind, list[tuple[Case, Decision]]]:
    due: dict[_Kind, list[tuple[Case, Decision]]] = {}
    waiting = situation.waiting
    for case in situation.cases:
        told = situation.told.get((recipient.key, case.alert.id))
        thread = told.thread if told and told.phase != "green" else None
        decision = decide(recipient, case, told, clock)
        # What to say next depends on whether the message that waits arrives, so nothing is queued behind it.
        waits = (recipient.key, case.alert.id) in waiting.alerts or (recipient.key, thread) in waiting.threads
        if decision.owed or waits:
            owed.add(case.alert.id)
        # Alertmanager reminds by itself.
        if decision.event is None or waits or (decision.event == "reminder" and recipient.is_alertmanager):
            continue
        outage = case.alert.cause == "no_data" and not recipient.is_alertmanager
        phase = "" if outage or decision.event == "cleared" else case.phase
        due.setdefault(_Kind(decision.event, thread, outage, phase), []).append((case, decision))
    return due


def _outage_may_grow(
    recipient: Recipient, situation: Situation, kind: _Kind, due: list[tuple[Case, Decision]], clock: Clock
) -> bool:
    wait = min(target.outage_wait for target in recipient.targets)
    times = [decision.since for _, decision in due]
    if kind.event == "reminder" or clock.passed(wait, max(times)):
        return False
    if clock.passed(_LONGEST_OUTAGE_WAITS * wait, min(times)):
        return False
    if kind.thread is not None:
        return len(due) < _open_in_thread(recipient, situation, kind.thread)
    # With every station accounted for, as in a fleet of one, there is nothing to wait for.
    accounted = {case.alert.station for case, _ in due}
    return any(recipient.covers(situation.places[station]) for station in situation.stations - accounted)


def _open_in_thread(recipient: Recipient, situation: Situation, thread: str) -> int:
    return sum(
        told.recipient == recipient.key and told.thread == thread and told.phase != "green"
        for told in situation.told.values()
    )


def _groups(
    recipient: Recipient, situation: Situation, kind: _Kind, cases: list[Case], clock: Clock
) -> Iterator[Group]:
    if kind.thread is not None:
        others = _open_in_thread(recipient, situation, kind.thread) - len(cases)
        yield Group(recipient, kind.event, tuple(cases), kind.thread, others)
    elif len(cases) > (1 if kind.outage else _LIST_ABOVE):
        digest = hashlib.sha256(f"{cases[0].alert.id} {clock.now}".encode()).hexdigest()
        yield Group(recipient, kind.event, tuple(cases), f"group-{digest[:16]}")
    else:
        yield from (Group(recipient, kind.event, (case,), case.alert.id) for case in cases)
