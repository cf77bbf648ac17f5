"""The pages of a station or trunk that needs attention."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeVar

from dutypoint.charts import Mark, diagram_chart, indicator_chart, profile_chart, roughness_chart
from dutypoint.config import Config
from dutypoint.display import number, quantity
from dutypoint.monitor import diagram
from dutypoint.monitor.results import CAUSE_TITLES, OUTCOME_TITLES, SEVERITY, Alert, Indicators, Period, Phase
from dutypoint.report.document import (
    Block,
    Card,
    Cell,
    Charts,
    Column,
    Facts,
    Heading,
    Paragraph,
    Table,
    Tile,
    Tiles,
)
from dutypoint.report.gather import FleetWeek, MemberWeek, history_span
from dutypoint.report.ranking import Task
from dutypoint.report.spills import spill_table
from dutypoint.report.wording import (
    anchor,
    capitalised,
    counted,
    moment_text,
    percent_cell,
    round_waste_text,
    signed,
    waste_text,
)
from dutypoint.review import LABELS, main_profile, money_text
from dutypoint.review.labels import band_of, figure_title, part_title, value_of
from dutypoint.review.maintenance import VERDICT_TITLES, Verdict
from dutypoint.review.shutdowns import in_service
from dutypoint.store import Store

_CHART_WIDTH = 400
_MOST_POINTS = 400
_MOST_ALERTS = 8
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_VERDICT_PHASES: dict[Verdict, Phase | None] = {"improved": "green", "worse": "orange"}
_ORIGINS = {"meter": "the meter", "drawdown": "drawdown", "pump_curve": "the pump curves", "rating": "the rating"}

T = TypeVar("T")


def station_pages(fleet: FleetWeek, store: Store, member: MemberWeek, tasks: Sequence[Task]) -> list[Block]:
    config, week = fleet.config, member.indicators
    assert week is not None
    blocks: list[Block] = [_heading(member, week), _tiles(config, member, week)]
    blocks += [spill_table(fleet, [(member, spill) for spill in member.spills])] if member.spills else []
    blocks += _alerts(fleet, member)
    blocks += [_task_card(member, task) for task in tasks if task.source in ("capacity", "trend", "energy")]
    blocks += _maintenance(config, member)
    blocks += [Charts(charts)] if (charts := [chart for chart in _charts(fleet, store, member, week) if chart]) else []
    sections = {
        "Indicators and forecast": _indicators(config, member, week),
        "Energy and cost": _energy(config, member, week),
        "Findings": (Card(found.title, "", found.evidence, found.action) for found in member.findings),
        "Data coverage": _coverage(fleet, member, week),
    }
    for title, section in sections.items():
        if content := list(section):
            blocks += [Heading(title, 2), *content]
    return blocks


def _heading(member: MemberWeek, week: Indicators) -> Heading:
    station = member.station
    parts = [member.id if member.title != member.id else "", station.region or "" if station else "trunk main"]
    parts += [counted(len(station.pumps), "pump")] if station and station.pumps else []
    parts += [f"{member.previous_phase} last week"] if member.previous and member.id not in member.previous_idle else []
    parts += ["out of service"] if member.id in member.idle else []
    parts += ["provisional: judged against design values"] if week.provisional else []
    note = " · ".join(filter(None, parts))
    phase = None if member.out_of_service else member.phase
    return Heading(member.title, note=note, phase=phase, anchor=anchor(member.id), new_page=True)


def _tiles(config: Config, member: MemberWeek, week: Indicators) -> Tiles:
    tiles = []
    if margin := member.outlook and member.outlook.margin:
        required = quantity(margin.required_m3h, "m³/h", config.units)
        for label, flow, share in (
            ("Capacity, all pumps", margin.capacity_m3h, margin.margin_pct),
            ("Capacity, best pump out", margin.firm_capacity_m3h, margin.firm_margin_pct),
        ):
            note = "" if share is None else f"{signed(share)}% on the required {required}"
            short = label.endswith("pumps") and (share or 0) < 0
            if flow:
                tiles.append(Tile(label, quantity(flow, "m³/h", config.units), note, "red" if short else None))
    if week.volume_m3 is not None:
        note = "" if week.energy_kwh is None else f"with {number(week.energy_kwh)} kWh"
        tiles.append(Tile("Pumped this week", quantity(week.volume_m3, "m³", config.units), note))
    if member.outlook and member.outlook.costs:
        note = f"{waste_text(config, member.previous_excess_kwh)} last week" if member.previous else ""
        tiles.append(Tile("Wasted this week", waste_text(config, member.excess_kwh), note))
    if not member.station:
        tiles.append(Tile("Main resistance", quantity(week.resistance_pct, "%"), "of its benchmark"))
        tiles.append(Tile("Stations", str(len(member.network.stations)), "in its network"))
    elif len(tiles) < 4:
        starts = [pump.starts for pump in week.pumps.values() if pump.starts is not None]
        tiles += [Tile("Pump starts", f"{sum(starts):,}", "this week")] if starts and len(tiles) < 3 else []
        tiles.append(Tile("Data", quantity(member.coverage_pct, "%"), "of the week"))
    return Tiles(tiles)


def _with_part(member: MemberWeek, title: str, asset: str) -> str:
    part = part_title(member.member, asset)
    return f"{title}: {part}" if part and part not in title.lower() else title


def _alerts(fleet: FleetWeek, member: MemberWeek) -> Iterator[Block]:
    """Gaps in the data that have closed are counted under coverage instead."""
    repeats = defaultdict(list)
    for alert in member.alerts:
        if alert.cause != "no_data" or alert in member.open_alerts:
            repeats[alert.asset, alert.cause].append(alert)
    faults = sorted(repeats.values(), key=lambda same: (same[-1] not in member.open_alerts, -SEVERITY[same[-1].phase]))
    yield from (_alert_card(fleet, member, same[-1], len(same)) for same in faults[:_MOST_ALERTS])
    if len(faults) > _MOST_ALERTS:
        yield Paragraph(f"The spreadsheet lists {counted(len(faults) - _MOST_ALERTS, 'further fault')}.", "small")


def _alert_card(fleet: FleetWeek, member: MemberWeek, alert: Alert, times: int) -> Card:
    config = fleet.config
    title = _with_part(member, CAUSE_TITLES[alert.cause], alert.asset)
    raised = "raised" if times == 1 else f"{times} times this week, last raised"
    note = f"{alert.phase}, {raised} {moment_text(alert.raised, config.zone)}"
    if alert.cleared is None:
        note += ", still open" if alert.current_phase == alert.phase else f", eased to {alert.current_phase}"
        return Card(title, note, alert.evidence, alert.action, alert.current_phase)
    note += f", cleared {moment_text(alert.cleared, config.zone)}"
    note += f": {OUTCOME_TITLES[alert.outcome].lower()}" if alert.outcome else ""
    return Card(title, note, alert.evidence, alert.action if times > 1 else "")


def _task_card(member: MemberWeek, task: Task) -> Card:
    return Card(_with_part(member, task.problem, task.asset), "not in alert", f"{task.detail}.", task.action)


def _spaced(items: Sequence[T], most: int) -> Sequence[T]:
    return items[:: len(items) // most + 1]


def _charts(fleet: FleetWeek, store: Store, member: MemberWeek, week: Indicators) -> Iterator[str | None]:
    config, station, span = fleet.config, member.station, history_span(fleet.config, fleet.week)
    history = in_service(store.days(member.id, *span), store.shutdowns(member.id, *span))
    marks = [Mark(event.time, event.title, "maintenance") for event in store.events(member.id, *span)]
    raised = store.alerts_at(span[1], span[0], member.id)
    marks += [Mark(alert.raised, CAUSE_TITLES[alert.cause], "alert") for alert in raised if alert.cause != "no_data"]
    trends = member.outlook.trends if member.outlook else ()
    latest = _latest(member.days) or week
    profile = main_profile(member.network, fleet.benchmarks, station, latest) if station else None
    gas_prone = profile is not None and any(leg.gas_prone for leg in profile.legs)
    # Three rows of charts fill the first page, or four with the profile.
    size = _CHART_WIDTH, 215 if gas_prone else 280

    def trend(*keys: str) -> str | None:
        """The first of these that has values."""
        look = {"zone": config.zone, "units": config.units, "rules": config.rules, "size": size}
        charts = (indicator_chart(member.member, key, history, trends=trends, marks=marks, **look) for key in keys)  # type: ignore[arg-type]
        return next(filter(None, charts), None)

    if station:
        yield trend("capacity_m3h", "volume_m3")
        points = _spaced(store.points(member.id, *fleet.week.span(config.zone)), _MOST_POINTS)
        required = station.required_capacity * 3600 if station.required_capacity else None
        curves = diagram(member.network, fleet.benchmarks, member.id, latest)
        if points or any(curve.kind == "system" for curve in curves.curves):
            yield diagram_chart(curves, points, required_m3h=required, units=config.units, size=size)
    yield trend("resistance_pct")
    if station:
        yield trend("head_pct", "power_pct", "minutes_per_start")
        yield trend("specific_energy_pct", "specific_energy_kwh_m3")
    fitted = fleet.benchmarks[member.id].main if member.id in fleet.benchmarks else None
    yield roughness_chart(latest, 1000 * fitted.roughness if fitted else None, units=config.units, size=size)
    if gas_prone:
        yield profile_chart(profile, units=config.units, size=size)


def _latest(days: Sequence[Period]) -> Indicators | None:
    return next((day.indicators for day in reversed(days) if day.indicators.steady_hours), None)


def _figure(config: Config, member: MemberWeek, key: str, pump: str | None, value: float | None) -> Cell | str:
    if key.endswith("_pct"):
        return percent_cell(value, band_of(member.member, config.rules, key, pump))
    return f"{value:,.0f}" if key == "starts" and value is not None else quantity(value, LABELS[key][1], config.units)


def _indicators(config: Config, member: MemberWeek, week: Indicators) -> Iterator[Block]:
    keys: list[tuple[str, str | None]] = [("resistance_pct", None), ("k_mm", None)]
    keys += [(key, pump) for key in ("head_pct", "efficiency_pct") for pump in week.pumps]
    keys += [("power_pct", name) for name, pump in week.pumps.items() if pump.efficiency_pct is None]
    keys += [("specific_energy_pct", None), ("specific_energy_kwh_m3", None), ("capacity_pct", None)]
    forecasts = {
        figure_title(trend.asset, trend.key): trend.text for trend in (member.outlook.trends if member.outlook else ())
    }
    latest, rows = _latest(member.days), []
    for key, pump in keys:
        values = [value_of(period, key, pump) if period else None for period in (member.previous, week, latest)]
        title = figure_title(f"{member.id}/{pump}", key)
        if any(value is not None for value in values):
            remark = _k_remark(config, week) if key == "k_mm" else capitalised(forecasts.get(title, ""))
            if values[1] is None:
                remark = capitalised(week.reasons.get(f"{pump}/{key}" if pump else key, ""))
            rows.append([title, *(_figure(config, member, key, pump, value) for value in values), remark])
    if rows:
        periods = (Column(title, 1.35, True) for title in ("Last week", "This week", "Latest day"))
        yield Table([Column("Indicator", 2.8), *periods, Column("Outlook", 4.6)], rows)


def _k_remark(config: Config, week: Indicators) -> str:
    if week.k_mm is not None and week.k_mm < 0:
        return "Below a smooth pipe's: check bore, datum and meter"
    if week.k_low_mm is None or week.k_high_mm is None:
        return ""
    low, high = (quantity(edge, "mm", config.units) for edge in (week.k_low_mm, week.k_high_mm))
    return f"Uncertainty this week: {low} to {high}"


def _energy(config: Config, member: MemberWeek, week: Indicators) -> Iterator[Block]:
    costs = {cost.asset: cost for cost in (member.outlook.costs if member.outlook else ())}
    used = {
        f"{member.id}/{name}": [
            number(pump.run_hours),
            _figure(config, member, "starts", name, pump.starts),
            number(pump.energy_kwh),
        ]
        for name, pump in week.pumps.items()
    }
    rows = []
    for asset in dict.fromkeys([*used, *costs]):
        cost, currency = costs.get(asset), config.energy.currency
        excess = ["–"] * 4
        if cost:
            money, co2 = money_text(cost.money, currency), quantity(cost.co2_kg, "kg", config.units)
            excess = [number(cost.excess_kwh), money, co2, round_waste_text(config, cost.yearly_kwh)]
        name = capitalised(part_title(member.member, asset) or "main")
        rows.append([name, *used.get(asset, [""] * 3), *excess])
    if rows:
        titles = "Run hours", "Starts", "Used, kWh", "Excess, kWh", "Its cost", "Its CO₂", "A year if left"
        table = Table([Column("Asset", 1.5), *(Column(title, 1, True) for title in titles)], rows)
        yield _without_empty_columns(table)
    if rows and week.power_estimated:
        yield Paragraph("Power is estimated from current, voltage and power factor.", "small")


def _without_empty_columns(table: Table) -> Table:
    """A blank column takes their room, so that the others stay where they are."""
    kept = [index for index in range(len(table.columns)) if any(row[index] not in ("", "–") for row in table.rows)]
    room = sum(column.width for index, column in enumerate(table.columns) if index not in kept)
    if not room:
        return table
    columns = [*(table.columns[index] for index in kept), Column("", room)]
    return Table(columns, [[*(row[index] for index in kept), ""] for row in table.rows])


def _maintenance(config: Config, member: MemberWeek) -> Iterator[Block]:
    for event, result in member.work:
        title = f"{_with_part(member, event.title, event.asset)}. Result: {VERDICT_TITLES[result.verdict].lower()}"
        note = ", ".join(filter(None, (moment_text(event.time, config.zone), event.by)))
        figures = " · ".join(
            "{} {} → {}".format(*change.texts(config.units))
            for change in result.changes[:8]
            if result.verdict != "unknown"
        )
        text = "\n".join(filter(None, (result.text, figures, event.note and f"Note: {event.note}")))
        yield Card(title, note, text, phase=_VERDICT_PHASES.get(result.verdict))


def _coverage(fleet: FleetWeek, member: MemberWeek, week: Indicators) -> Iterator[Block]:
    shares = {day.date: 3.6e8 * (day.indicators.covered_hours or 0) / (day.end - day.start) for day in member.days}
    days = [
        f"{name} {shares.get(day.isoformat(), 0):.0f}%" for name, day in zip(_WEEKDAYS, fleet.week.days, strict=True)
    ]
    gaps = sum(alert.cause == "no_data" for alert in member.alerts)
    whole = f"{quantity(member.coverage_pct, '%')} of the week" + (f", with {counted(gaps, 'gap')}" if gaps else "")
    rows = [("Samples", whole if whole.startswith("100") else f"{whole}: {', '.join(days)}")] if member.station else []
    for shutdown in member.shutdowns:
        times = " to ".join(moment_text(time, fleet.config.zone) for time in (shutdown.since, shutdown.until))
        rows.append((_with_part(member, "Out of service", shutdown.asset), f"{times}: {shutdown.reason}"))
    if week.steady_hours:
        origin = f", with the flow from {_ORIGINS[week.flow_origin]}" if week.flow_origin else ""
        rows.append(("Steady running", f"{number(week.steady_hours)} h{origin}"))
    unknown: dict[str, dict[str, None]] = {}
    for name, reason in week.reasons.items():
        key = name.rpartition("/")[2]
        elsewhere = any(value_of(week, key, pump) is not None for pump in week.pumps)
        if key in LABELS and key.endswith("_pct") and key != "roughness_pct" and not elsewhere:
            unknown.setdefault(reason.replace("`", ""), {})[LABELS[key][0].lower()] = None
    if unknown:
        rows.append(("Not known", "\n".join(f"{capitalised(', '.join(keys))}: {why}" for why, keys in unknown.items())))
    yield Facts(rows)
