"""The routes of the pages of the fleet, its stations and trunks, and the reports."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from dutypoint import monitor, notify, review
from dutypoint.report.archive import stored_reports
from dutypoint.report.maintenance import review_event
from dutypoint.report.week import Week
from dutypoint.review.maintenance import VERDICT_TITLES
from dutypoint.web import closing, fleet, plots, tiles, timeline
from dutypoint.web.dossier import Dossier
from dutypoint.web.rendering import Page, Paging
from dutypoint.web.replies import Service
from dutypoint.web.standing import feeders, members, standings

router = APIRouter(include_in_schema=False)

_ROWS = 100
_CARDS = 25
_RECENT = 10
_PHASES = ("red", "orange", "unknown", "green")
_REPORT_TYPES = {
    "pdf": "application/pdf",
    "html": "text/html",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
# A report carries its own styles and fonts, and never a script.
_REPORT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; font-src data:; frame-ancestors 'none'"
)


@router.get("/")
def fleet_page(
    request: Request, runtime: Service, q: str = "", region: str = "", phase: str = "", sort: str = "", page: int = 1
) -> Response:
    view = Page(request, runtime)
    config = view.config
    everything = fleet.make_rows(config, standings(runtime, config, members(config), view.now, view.open_alerts))
    found = fleet.matching(everything, fleet.Search(config, q, region))
    rows = fleet.ordered([row for row in found if phase not in _PHASES or row.standing.phase == phase], sort)
    paging = Paging(len(rows), page, _ROWS)
    shown = rows[paging.rows]
    return view.render(
        "fleet.html",
        "fleet",
        rows=shown,
        paging=paging,
        counts=fleet.phase_counts(found),
        spilling=sum(row.standing.well == "spill" for row in everything),
        silent=sum(row.standing.is_silent for row in everything),
        resting=sum(row.standing.out_of_service is not None for row in everything),
        handled=notify.handling(runtime.store, [row.alerts[0] for row in shown if row.alerts]),
        chosen={"q": q, "region": region, "phase": phase, "sort": sort},
        report=next(iter(stored_reports(runtime.data_dir)), None),
        reason=tiles.reason,
    )


@router.get("/trunks")
def trunks_page(request: Request, runtime: Service, page: int = 1) -> Response:
    view = Page(request, runtime)
    config = view.config
    everything = fleet.make_rows(config, standings(runtime, config, members(config), view.now, view.open_alerts))
    by_id = {row.standing.member.id: row for row in everything}
    trunks = fleet.ordered([row for row in everything if row.standing.station is None], "")
    paging = Paging(len(trunks), page, _CARDS)
    fed = [
        (row, [by_id[station.id].standing for station in feeders(config, row.standing.member)])
        for row in trunks[paging.rows]
    ]
    return view.render("trunks.html", "trunks", trunks=fed, paging=paging, reason=tiles.reason)


@router.get("/stations/{id}")
def station_page(request: Request, runtime: Service, id: str, days: int = 0, page: int = 1) -> Response:
    view = Page(request, runtime)
    dossier = Dossier(runtime, id, view.open_alerts)
    span = days if days in plots.SPANS else plots.usual_span(dossier)
    into = dossier.station.main.into if dossier.station else getattr(dossier.member, "into", None)
    downstream = dossier.network.downstream(into)
    # A fault in a trunk takes capacity from every station behind it.
    bearing = {dossier.id, *(trunk.id for trunk in downstream)}
    alerts = sorted((alert for alert in view.open_alerts if alert.station in bearing), key=fleet.urgency)
    past_alerts = dossier.store.alerts(dossier.id, open=False, limit=_RECENT)
    spills = dossier.store.spills(dossier.id)
    paging = Paging(len(spills), page, _RECENT)
    upstream = [] if dossier.station else feeders(dossier.config, dossier.member)
    return view.render(
        "station.html",
        "fleet" if dossier.station else "trunks",
        it=dossier.standing,
        figures=tiles.figures(dossier.standing, dossier.config.rules),
        figure_of=tiles.Figure,
        pump_gaps=tiles.pump_gaps(dossier.standing),
        reason=tiles.reason,
        downstream=downstream,
        upstream=[standings(runtime, dossier.config, [one], view.now, view.open_alerts)[0] for one in upstream],
        alerts=alerts,
        handled=notify.handling(dossier.store, alerts + past_alerts),
        reopened=timeline.reopenings(dossier.store, alerts),
        past_alerts=past_alerts,
        spills=spills,
        paging=paging,
        shutdowns=dossier.store.shutdowns(dossier.id)[::-1],
        spans=plots.SPANS,
        span=span,
        trends=plots.trends(dossier, span, view.units),
        hydraulics=plots.hydraulics(dossier, view.units),
        signals=plots.signals(dossier, view.units),
        signal_hours=plots.SIGNAL_HOURS,
        **_review(dossier, view),
    )


def _review(dossier: Dossier, view: Page) -> dict[str, Any]:
    benchmark = dossier.benchmarks.get(dossier.id)
    events = dossier.events[::-1][:_RECENT]
    return {
        "reviewed": dossier.reviewed,
        "outlook": review.outlook_lines(dossier.outlook, view.units),
        "has_costs": bool(dossier.outlook.costs),
        "findings": dossier.findings(view.units),
        "events": [(event, review_event(dossier.config, dossier.store, event, dossier.events)) for event in events],
        "event_count": len(dossier.events),
        "verdicts": VERDICT_TITLES,
        "labels": review.LABELS,
        "assets": closing.asset_choices(dossier.member),
        "benchmark": benchmark,
        "account": monitor.account(dossier.network, benchmark, view.units) if benchmark else [],
    }


@router.get("/reports")
def reports_page(request: Request, runtime: Service) -> Response:
    reports = [(report, Week.parse(report.week).dates) for report in stored_reports(runtime.data_dir)]
    return Page(request, runtime).render("reports.html", "reports", reports=reports)


@router.get("/reports/{week}.{form}")
def report_file(runtime: Service, week: str, form: str) -> Response:
    """The path comes from the folder's listing, never from the request."""
    reports = (report for report in stored_reports(runtime.data_dir) if week in (report.week, "latest"))
    path = next((report.files[form] for report in reports if form in report.files), None)
    if path is None:
        raise HTTPException(404, "there is no such report yet")
    headers = {
        "Content-Disposition": f'{"attachment" if form == "xlsx" else "inline"}; filename="{path.name}"',
        # Some browsers' PDF viewers are themselves refused under `default-src 'none'`.
        "Content-Security-Policy": "frame-ancestors 'none'" if form == "pdf" else _REPORT_POLICY,
    }
    return Response(path.read_bytes(), media_type=_REPORT_TYPES[form], headers=headers)
