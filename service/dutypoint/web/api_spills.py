"""Routes for the record of spills and near misses."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Request

from dutypoint.documents import spill_document
from dutypoint.web import schemas
from dutypoint.web.dossier import Dossier
from dutypoint.web.replies import Json, Limit, Offset, Service, next_page, span

router = APIRouter(tags=["spills"])


class Wanted:
    """The parameters that both routes share."""

    def __init__(
        self,
        kind: Literal["spill", "near_miss"] | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        limit: Limit = 500,
        offset: Offset = 0,
    ) -> None:
        self.kind, self.since, self.until = kind, since, until
        self.rows = slice(offset, offset + limit)


@router.get("/spills", response_model=list[schemas.Spill])
def list_spills(
    request: Request, runtime: Service, wanted: Annotated[Wanted, Depends()], station: str | None = None
) -> Json:
    """The spills and near misses that touch the span, the latest first."""
    spills = runtime.store.spills(station, *span(wanted.since, wanted.until, runtime.config.zone))
    spills = [spill for spill in spills if wanted.kind in (None, spill.kind)]
    documents = [spill_document(spill) for spill in spills[wanted.rows]]
    return Json(documents, headers=next_page(request, wanted.rows, len(spills)))


@router.get("/stations/{id}/spills", response_model=list[schemas.Spill])
def list_station_spills(request: Request, runtime: Service, wanted: Annotated[Wanted, Depends()], id: str) -> Json:
    """Those of one station."""
    return list_spills(request, runtime, wanted, Dossier(runtime, id).id)
