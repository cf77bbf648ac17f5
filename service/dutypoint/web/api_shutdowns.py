"""Routes for taking a station or a pump out of service."""

from datetime import datetime
from typing import Any

from fastapi import APIRouter, Response
from pydantic import Field

from dutypoint import notify
from dutypoint.documents import shutdown_document
from dutypoint.web import schemas
from dutypoint.web.replies import Body, CallerName, Json, RecordId, Service, milliseconds, span

router = APIRouter(prefix="/out-of-service", tags=["out of service"])

_CANCELLED: dict[int | str, dict[str, Any]] = {204: {"description": "It had not begun, and is cancelled"}}


class Absence(Body):
    asset: str = Field(max_length=200, description="STATION or STATION/PUMP.", examples=["mill-lane/p1"])
    since: datetime | None = Field(None, description="Now if left out.")
    until: datetime
    reason: str = Field(min_length=1, max_length=1000)


@router.get("", response_model=list[schemas.Shutdown])
def list_shutdowns(
    runtime: Service, station: str | None = None, since: datetime | None = None, until: datetime | None = None
) -> Json:
    """Every period that touches the span, past, present or planned, oldest first."""
    shutdowns = runtime.store.shutdowns(station, *span(since, until, runtime.config.zone))
    return Json([shutdown_document(shutdown) for shutdown in shutdowns])


@router.post("", response_model=schemas.Shutdown, status_code=201)
def add_shutdown(runtime: Service, who: CallerName, body: Absence) -> Json:
    """Nothing is judged or sent about the asset in this period, and its open alerts end when the period begins."""
    config = runtime.config
    since = None if body.since is None else milliseconds(body.since, config.zone)
    until = milliseconds(body.until, config.zone)
    shutdown = notify.take_out_of_service(runtime.store, config, body.asset, since, until, body.reason, who)
    return Json(shutdown_document(shutdown), 201)


@router.post("/{id}/end", response_model=schemas.Shutdown, responses=_CANCELLED)
def end_shutdown(runtime: Service, who: CallerName, id: RecordId) -> Response:
    """Return the asset to service now."""
    shutdown = notify.return_to_service(runtime.store, id, who)
    return Response(status_code=204) if shutdown is None else Json(shutdown_document(shutdown))
