"""Whether one recipient should hear of one alert now, and why or why not. Pure: the clock is an argument."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Literal

from dutypoint.config.notify import AlertPhase, Target
from dutypoint.monitor.results import Alert
from dutypoint.notify.recipients import Place, Recipient
from dutypoint.store.alerts import Handling
from dutypoint.store.notices import Announcement, Notice

Event = Literal["raised", "escalated", "worse", "reopened", "revised", "reminder", "returned", "cleared", "passed"]

# A verdict can swing while evidence is thin, and each swing is not worth a message.
_REVISION_GAP = 600.0


@dataclass(frozen=True, slots=True)
class Case:
    """All that is known of one alert."""

    notice: Notice
    handling: Handling
    place: Place

    @property
    def alert(self) -> Alert:
        return self.notice.alert

    @property
    def phase(self) -> AlertPhase:
        """The phase to route by: the present one, or the worst if there is no present one to go by."""
        present = self.alert.current_phase
        return "red" if (present if present in ("orange", "red") else self.alert.phase) == "red" else "orange"

    @property
    def verdict(self) -> str:
        return f"{self.alert.asset} {self.alert.cause}"

    @property
    def changed(self) -> int:
        """When it last changed, by the wall clock."""
        return max(self.notice.noticed, (self.notice.ending or self.notice.turn).recorded)


@dataclass(frozen=True, slots=True)
class Decision:
    event: Event | None
    reason: str
    since: int = 0  # when the event fell due
    owed: bool = False  # nothing now, but an all-clear must still go


@dataclass(frozen=True, slots=True)
class Clock:
    now: int
    local: datetime

    @classmethod
    def at(cls, now: int, zone: tzinfo) -> "Clock":
        return cls(now, datetime.fromtimestamp(now / 1000, zone))

    def passed(self, seconds: float, since: int) -> bool:
        """Also true if the clock was set back by more than that, or the wait might last for years."""
        return abs(self.now - since) >= seconds * 1000

    def on_duty(self, targets: list[Target], phase: AlertPhase) -> list[Target]:
        return [target for target in targets if (hours := target.hours.of(phase)) is None or hours.include(self.local)]


def decide(recipient: Recipient, case: Case, told: Announcement | None, clock: Clock) -> Decision:
    over = case.alert.cleared is not None
    if told is not None and told.phase == "green":
        if over:
            return Decision(None, "the all-clear was given")
        told = None
    if over and told is not None:
        return _all_clear(recipient, case, told, clock)
    if case.handling.is_shelved(clock.now):
        return Decision(None, "shelved")
    routes = recipient.routes(case.place, case.phase)
    if not routes:
        return Decision(None, "not this recipient's region or phase")
    routes = clock.on_duty(routes, case.phase)
    if not routes:
        return Decision(None, "outside this recipient's hours")
    if over:
        return _came_and_went(routes, case)
    if told is None or _has_turned(case, told):
        return _announce(routes, case, told, clock)
    return _follow_up(routes, case, told, clock)


def _has_turned(case: Case, told: Announcement) -> bool:
    """Whether it has got worse, or come back, since this recipient last heard."""
    turn = case.notice.turn
    later = (turn.id or 0) > told.mark
    return (case.phase == "red" and (later or told.phase != "red")) or (later and turn.event == "reopened")


def _all_clear(recipient: Recipient, case: Case, told: Announcement, clock: Clock) -> Decision:
    phase: AlertPhase = "red" if told.phase == "red" else "orange"
    routes = recipient.routes(case.place, phase)
    # Alertmanager would go on paging for an alert that is not resolved, whatever the hour.
    if routes and not recipient.is_alertmanager and not clock.on_duty(routes, phase):
        return Decision(None, "the all-clear waits for this recipient's hours", owed=True)
    return Decision("cleared", "it was announced and has cleared", case.changed)


def _came_and_went(routes: list[Target], case: Case) -> Decision:
    """An alert can open and clear between two looks, as when the service catches up after a restart."""
    by_itself = case.notice.ending is not None and case.notice.ending.event == "cleared"
    if not by_itself or case.handling.shelved or all(route.escalate_after for route in routes):
        return Decision(None, "never announced, so no all-clear")
    return Decision("passed", "it cleared before it could be announced", case.changed)


def _announce(routes: list[Target], case: Case, told: Announcement | None, clock: Clock) -> Decision:
    shelf_end = (case.handling.shelved.until or 0) if case.handling.shelved else 0
    since = max(case.changed, shelf_end)
    waits = [route.escalate_after for route in routes if route.escalate_after]
    if len(waits) < len(routes):
        if case.notice.turn.event == "reopened":
            return Decision("reopened", "it was closed and has come back", since)
        return Decision("worse", "it got worse", since) if told else Decision("raised", "it is new", since)
    if case.phase != "red" or case.handling.acknowledged:
        return Decision(None, "only an unacknowledged red is escalated")
    if not clock.passed(min(waits), since):
        return Decision(None, "there is still time to acknowledge")
    return Decision("escalated", "no one acknowledged it in time", since + round(min(waits) * 1000))


def _follow_up(routes: list[Target], case: Case, told: Announcement, clock: Clock) -> Decision:
    shelved = case.handling.shelved
    if shelved and shelved.until and told.at < shelved.until:
        return Decision("returned", "its shelving ran out", shelved.until)
    if told.verdict != case.verdict and (told.verdict.endswith(" unknown") or clock.passed(_REVISION_GAP, told.at)):
        return Decision("revised", "its cause or asset changed", case.notice.entries[-1].recorded)
    if case.handling.acknowledged:
        return Decision(None, "acknowledged")
    intervals = [interval for route in routes if (interval := route.remind_every.of(case.phase))]
    if intervals and clock.passed(min(intervals), told.at):
        return Decision("reminder", "still open and unacknowledged", told.at)
    return Decision(None, "already announced")
