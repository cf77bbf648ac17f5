"""Routes for stations and trunks."""

from datetime import datetime
from typing import Any, Literal

from fastapi import APIRouter

from dutypoint import review
from dutypoint.documents import day_document, plain, shutdown_document
from dutypoint.errors import InputError
from dutypoint.monitor.results import Phase
from dutypoint.web import schemas
from dutypoint.web.dossier import DAY, Dossier
from dutypoint.web.replies import Json, Service, iso, span
from dutypoint.web.standing import Standing, clock, members, standings

router = APIRouter(tags=["stations"])

# Days given when no span is asked for, and the most that one request may ask for.
_SPANS = {"day": (review.HISTORY_DAYS, 3660), "hour": (7, 93)}
_READINGS = ("level_m", "pressure_kpa", "flow_m3h", "running", "overflow_minutes", "storage_minutes")


def _document(shown: Standing) -> dict[str, Any]:
    status, link = shown.status, shown.link
    document = {
        "id": shown.member.id,
        "name": shown.title,
        "phase": shown.phase,
        "reason": shown.reason,
        "stale": shown.stale,
        "last_sample": iso(status.last_sample),
        "last_steady": iso(status.last_steady),
        "assets": shown.assets,
        "indicators": plain(status.indicators),
    }
    if shown.station is None:
        return document
    return document | {
        "region": shown.station.region,
        **{key: plain(getattr(status, key)) for key in _READINGS},
        "well": shown.well,
        "out_of_service": [shutdown_document(shutdown) for shutdown in shown.shutdowns],
        "link": link and {"up": link.up, "last_good": iso(link.last_good), "problem": link.problem},
    }


@router.get("/stations", response_model=list[schemas.Station])
def list_stations(runtime: Service, region: str | None = None, phase: Phase | None = None) -> Json:
    """Every station, in the order of the configuration."""
    config = runtime.config
    found = standings(runtime, config, [one for one in config.stations if region in (None, one.region)], clock())
    return Json([_document(shown) for shown in found if phase in (None, shown.phase)])


@router.get("/trunks", response_model=list[schemas.Trunk])
def list_trunks(runtime: Service) -> Json:
    """Every shared main. The routes under /stations/{id} take a trunk's id too."""
    config, now = runtime.config, clock()
    trunks = members(config)[len(config.stations) :]
    return Json([_document(shown) for shown in standings(runtime, config, trunks, now)])


@router.get("/stations/{id}", response_model=schemas.Station | schemas.Trunk)
def get_station(runtime: Service, id: str) -> Json:
    """Phase and indicators over the latest steady running."""
    return Json(_document(Dossier(runtime, id).standing))


@router.get("/stations/{id}/history", response_model=list[schemas.Period])
def get_history(
    runtime: Service,
    id: str,
    period: Literal["day", "hour"] = "day",
    since: datetime | None = None,
    until: datetime | None = None,
) -> Json:
    """The finished days or hours that start in the span, oldest first."""
    dossier = Dossier(runtime, id)
    usual, most = _SPANS[period]
    start, end = span(since, until, dossier.config.zone)
    end = dossier.end if end is None else end
    start = end - usual * DAY if start is None else start
    if end - start > most * DAY:
        raise InputError(f"one request gives the {period}s of at most {most} days; narrow `since` and `until`")
    periods = (dossier.store.days if period == "day" else dossier.store.hours)(id, start, end)
    return Json([{"start": iso(one.start), "end": iso(one.end), **day_document(one)} for one in periods])


@router.get("/stations/{id}/findings", response_model=list[review.Finding])
def get_findings(runtime: Service, id: str) -> Json:
    """Standing conditions in the last week of data, the most pressing first."""
    dossier = Dossier(runtime, id)
    return Json(plain(dossier.findings(dossier.config.units)))


@router.get("/stations/{id}/outlook", response_model=schemas.Outlook)
def get_outlook(runtime: Service, id: str) -> Json:
    """Capacity in hand now, where the trends lead, and what the last week's losses cost."""
    return Json(plain(Dossier(runtime, id).outlook))
