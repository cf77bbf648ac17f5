"""The routes of the pages of alerts."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from dutypoint import notify
from dutypoint.review.labels import find_member
from dutypoint.web import fleet, searching, timeline
from dutypoint.web.api_alerts import known_alert
from dutypoint.web.rendering import Page, Paging
from dutypoint.web.replies import Service
from dutypoint.web.standing import standings

router = APIRouter(include_in_schema=False)

_ROWS = 100
_CARDS = 25


@router.get("/alerts")
def alerts_page(
    request: Request,
    runtime: Service,
    chosen: Annotated[searching.Chosen, Depends()],
    state: str = "open",
    page: int = 1,
) -> Response:
    view, store = Page(request, runtime), runtime.store
    found = fleet.matching_alerts(view.open_alerts, fleet.Search(view.config, chosen.q, chosen.region))
    found = sorted((alert for alert in found if chosen.station in ("", alert.station)), key=fleet.urgency)
    handled = notify.handling(store, found)
    tabs = {
        "open": [alert for alert in found if not handled[alert.id].is_shelved(view.now)],
        "shelved": [alert for alert in found if handled[alert.id].is_shelved(view.now)],
    }
    causes = {}
    if state == "cleared":
        summaries = searching.cleared_alerts(store, view.config, chosen)
        paging = Paging(len(summaries), page, _ROWS)
        causes = {summary.id: summary.causes for summary in summaries[paging.rows]}
        # One may have reopened between the two reads.
        alerts = [alert for alert in store.alerts_by_id(list(causes)) if alert.cleared is not None]
        handled = handled | notify.handling(store, alerts)
    else:
        state = state if state in tabs else "open"
        paging = Paging(len(tabs[state]), page, _CARDS)
        alerts = tabs[state][paging.rows]
    return view.render(
        "alerts.html",
        "alerts",
        state=state,
        chosen=chosen,
        alerts=alerts,
        reopened=timeline.reopenings(store, alerts),
        causes=causes,
        paging=paging,
        handled=handled,
        counts={name: len(listed) for name, listed in tabs.items()},
        waiting=sum(handled[alert.id].acknowledged is None for alert in tabs["open"]),
    )


@router.get("/alerts/{id}")
def alert_page(request: Request, runtime: Service, id: str) -> Response:
    view, store = Page(request, runtime), runtime.store
    alert = known_alert(store, id)
    member = find_member(view.config, alert.station)
    return view.render(
        "alert.html",
        "alerts",
        alert=alert,
        it=member and standings(runtime, view.config, [member], view.now, view.open_alerts)[0],
        handling=notify.handling(store, [alert])[alert.id],
        reopened=timeline.reopenings(store, [alert]),
        runs=timeline.runs(notify.alert_log(store, alert.id)),
        worded=timeline.worded,
    )
