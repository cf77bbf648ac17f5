"""Routes for maintenance events and weekly reports."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import Field

from dutypoint import review
from dutypoint.config import Config
from dutypoint.errors import InputError
from dutypoint.report.archive import stored_reports
from dutypoint.report.maintenance import event_document, review_event
from dutypoint.review.maintenance import LONGEST_NOTE
from dutypoint.web import schemas
from dutypoint.web.dossier import HOUR
from dutypoint.web.replies import Body, CallerName, Json, Service, milliseconds, span
from dutypoint.web.standing import clock

router = APIRouter()


class WorkDone(Body):
    asset: str = Field(max_length=200, examples=["mill-lane/main"])
    kind: str = Field(max_length=50, examples=list(review.KINDS))
    time: datetime | None = Field(None, description="When the work was finished; now if left out.")

    def event(self, config: Config, note: str, who: str) -> review.MaintenanceEvent:
        now = clock()
        time = now if self.time is None else milliseconds(self.time, config.zone)
        if time > now + HOUR:
            raise InputError(
                f"the time of the work is in the future; without an offset it is read in {config.timezone}"
            )
        return review.new_event(config, self.asset, self.kind, time, note, who)


class Work(WorkDone):
    note: str = Field("", max_length=LONGEST_NOTE)


@router.get("/maintenance", response_model=list[schemas.Event], tags=["maintenance"])
def list_events(
    runtime: Service,
    station: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
) -> Json:
    """Maintenance events with their before-and-after comparison, newest first."""
    config, store = runtime.config, runtime.store
    events = store.events(station, *span(since, until, config.zone))[::-1][:limit]
    return Json([event_document(one, review_event(config, store, one, store.events(one.station))) for one in events])


@router.post("/maintenance", response_model=schemas.Event, status_code=201, tags=["maintenance"])
def add_event(runtime: Service, who: CallerName, body: Work) -> Json:
    """Record finished work."""
    config, store = runtime.config, runtime.store
    event = store.add_event(body.event(config, body.note, who))
    return Json(event_document(event, review_event(config, store, event, store.events(event.station))), 201)


@router.delete("/maintenance/{id}", status_code=204, tags=["maintenance"])
def delete_event(runtime: Service, id: int) -> Response:
    """Take back an event that was recorded by mistake."""
    if not runtime.store.delete_event(id):
        raise HTTPException(404, "there is no maintenance event with that id")
    return Response(status_code=204)


@router.get("/reports", response_model=list[schemas.Report], tags=["reports"])
def list_reports(runtime: Service) -> Json:
    """The weekly reports with the paths of their files, newest first."""
    return Json(
        [
            {"week": report.week, "files": {form: f"/reports/{report.week}.{form}" for form in report.files}}
            for report in stored_reports(runtime.data_dir)
        ]
    )
