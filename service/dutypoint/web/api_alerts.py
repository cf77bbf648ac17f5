"""Routes for alerts, and for what people do about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from pydantic import Field

from dutypoint import notify
from dutypoint.documents import alert_document
from dutypoint.errors import InputError
from dutypoint.monitor.results import Alert, Outcome
from dutypoint.store import Store
from dutypoint.web import schemas, timeline
from dutypoint.web.api_records import WorkDone
from dutypoint.web.dossier import HOUR
from dutypoint.web.replies import Body, CallerName, Json, Offset, Service, milliseconds, next_page, span
from dutypoint.web.searching import has_outcome
from dutypoint.web.standing import clock

router = APIRouter(tags=["alerts"])


class Note(Body):
    note: str = Field("", max_length=1000)


class Shelf(Note):
    hours: float = Field(ge=0.01, le=720, strict=True)


class Remark(Body):
    note: str = Field(min_length=1, max_length=1000)


class Closing(Body):
    outcome: Outcome
    cause: str | None = Field(
        None, max_length=200, description="What was found: a cause's key, or your own words. Needed for `other_cause`."
    )
    note: str | None = Field(None, max_length=1000)
    maintenance: WorkDone | None = Field(None, description="The work done, recorded in the same step with this note.")


@dataclass(frozen=True, slots=True)
class Wanted:
    state: Literal["open", "cleared", "all"] = "all"
    station: str | None = None
    outcome: Outcome | Literal["none"] | None = None
    since: datetime | None = None
    until: datetime | None = None
    at: Annotated[datetime | None, Query(description="Give the alerts as they stood at this time.")] = None
    limit: Annotated[int, Query(ge=1, le=10_000, description="Of cleared alerts; open ones are never left out.")] = 500
    offset: Offset = 0

    @property
    def rows(self) -> slice:
        return slice(self.offset, self.offset + self.limit)


def known_alert(store: Store, alert_id: str) -> Alert:
    alert = store.alert(alert_id)
    if alert is None:
        raise HTTPException(404, f"there is no alert '{alert_id[:100]}'")
    return alert


def _documents(store: Store, alerts: Sequence[Alert], at: int | None = None) -> list[dict[str, Any]]:
    handled = notify.handling(store, alerts) if at is None else timeline.handling_at(store, alerts, at)
    return [alert_document(alert) | notify.handling_document(handled[alert.id], at) for alert in alerts]


def _as_they_are(store: Store, wanted: Wanted, since: int | None, until: int | None) -> tuple[list[Alert], int]:
    """The open alerts with one page of the cleared ones, and a count of those that shows whether more follow."""
    alerts = store.alerts(wanted.station, open=True, since=since, until=until)
    if wanted.state == "open":
        return alerts, 0
    if wanted.outcome is None:
        # The usual request, which need not read the whole history.
        latest = store.alerts(wanted.station, open=False, since=since, until=until, limit=wanted.rows.stop + 1)
        return alerts + latest[wanted.rows], len(latest)
    cleared = [
        summary.id
        for summary in store.cleared_index(since, until)
        if wanted.station in (None, summary.station) and has_outcome(summary.outcome, wanted.outcome)
    ]
    return alerts + store.alerts_by_id(cleared[wanted.rows]), len(cleared)


def _as_they_were(
    store: Store, wanted: Wanted, since: int | None, until: int | None, at: int
) -> tuple[list[Alert], int]:
    if since is not None and since > at:
        raise InputError("`since` is after `at`")
    found = store.alerts_at(at + 1, at if wanted.state == "open" else since, wanted.station)
    found = [alert for alert in found if until is None or alert.raised < until]
    cleared = [alert for alert in found if alert.cleared is not None and has_outcome(alert.outcome, wanted.outcome)]
    alerts = [alert for alert in found if alert.cleared is None]
    return (alerts, 0) if wanted.state == "open" else (alerts + cleared[wanted.rows], len(cleared))


@router.get("/alerts", response_model=list[schemas.Alert])
def list_alerts(request: Request, runtime: Service, wanted: Annotated[Wanted, Depends()]) -> Json:
    """The alerts that were open at some time in the span, the last raised first.

    The first page holds every open one. While there are more cleared ones, the `Link` header leads to them.
    """
    store, zone = runtime.store, runtime.config.zone
    since, until = span(wanted.since, wanted.until, zone)
    at = None if wanted.at is None else milliseconds(wanted.at, zone)
    alerts, total = (
        _as_they_are(store, wanted, since, until) if at is None else _as_they_were(store, wanted, since, until, at)
    )
    with_open = wanted.state != "cleared" and not wanted.offset and has_outcome(None, wanted.outcome)
    # One that cleared between two reads is in both.
    once = {alert.id: alert for alert in alerts if with_open or alert.cleared is not None}.values()
    documents = _documents(store, sorted(once, key=lambda alert: -alert.raised), at)
    return Json(documents, headers=next_page(request, wanted.rows, total))


@router.get("/alerts/{id}", response_model=schemas.Alert)
def get_alert(runtime: Service, id: str) -> Json:
    return Json(_documents(runtime.store, [known_alert(runtime.store, id)])[0])


@router.get("/alerts/{id}/log", response_model=list[schemas.LogEntry])
def get_alert_log(runtime: Service, id: str) -> Json:
    """The whole timeline: what Dutypoint found, the messages, and what people did. Newest first."""
    entries = notify.alert_log(runtime.store, known_alert(runtime.store, id).id)
    return Json([notify.log_document(entry) for entry in entries])


@router.post("/alerts/{id}/acknowledge", response_model=schemas.Alert)
def acknowledge_alert(runtime: Service, who: CallerName, id: str, body: Note | None = None) -> Json:
    """Stop reminders and escalation. The first acknowledgement stands; a later one is kept in the timeline."""
    notify.acknowledge(runtime.store, id, who, body.note if body else "")
    return get_alert(runtime, id)


@router.post("/alerts/{id}/shelve", response_model=schemas.Alert)
def shelve_alert(runtime: Service, who: CallerName, id: str, body: Shelf) -> Json:
    """Stop messages for so many hours."""
    now = clock()
    notify.shelve(runtime.store, id, who, now + round(body.hours * HOUR), body.note, now)
    return get_alert(runtime, id)


@router.post("/alerts/{id}/unshelve", response_model=schemas.Alert)
def unshelve_alert(runtime: Service, who: CallerName, id: str) -> Json:
    notify.unshelve(runtime.store, id, who)
    return get_alert(runtime, id)


@router.post("/alerts/{id}/close", response_model=schemas.Alert)
def close_alert(runtime: Service, who: CallerName, id: str, body: Closing) -> Json:
    """Close an open alert, or record or correct the outcome of one that is over."""
    alert, note = known_alert(runtime.store, id), body.note or ""
    work = body.maintenance.event(runtime.config, note, who) if body.maintenance else None
    notify.close(runtime.store, alert.id, who, body.outcome, body.cause, note, work)
    return get_alert(runtime, id)


@router.post("/alerts/{id}/notes", response_model=schemas.Alert)
def add_note(runtime: Service, who: CallerName, id: str, body: Remark) -> Json:
    """Add to the timeline of an alert, open or not."""
    notify.add_note(runtime.store, id, who, body.note)
    return get_alert(runtime, id)
