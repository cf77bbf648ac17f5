"""The report's first page, and the lists that follow the stations' own pages."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from dutypoint.config import Config
from dutypoint.display import number, quantity, shown_unit
from dutypoint.monitor.results import CAUSE_TITLES, SEVERITY
from dutypoint.report.document import Block, Cell, Column, Facts, Heading, Paragraph, Table, Tile, Tiles
from dutypoint.report.gather import FleetWeek, MemberWeek
from dutypoint.report.ranking import Task
from dutypoint.report.regions import MEANS, Figures, Region
from dutypoint.report.spills import spill_counts, spill_table, worst_first
from dutypoint.report.wording import (
    anchor,
    capitalised,
    counted,
    in_order,
    listed,
    moment_text,
    percent_cell,
    round_waste_text,
    signed,
    waste_text,
)
from dutypoint.review import asset_title
from dutypoint.review.labels import band_of, find_member, part_title, weakest_pump
from dutypoint.review.maintenance import VERDICT_TITLES

_MEAN_TITLES = ("Main resistance", "Pump head", "Specific energy", "Capacity")
# What page one has room for, in lines of text, once its fixed parts are set.
_ROOM = 43
_ACTION_LINE = 52  # characters
_MOST_SPILLS = 5


def first_page(
    fleet: FleetWeek, tasks: Sequence[Task], groups: Sequence[Region], paged: Collection[str]
) -> list[Block]:
    spills, changes = worst_first(fleet), list(_changes(fleet))
    first, further = spills[:_MOST_SPILLS], spills[_MOST_SPILLS:]
    taken = 1.6 * (len(groups) + max(0, len(changes) - 4)) + (6 + 2.4 * len(first) if spills else 0)
    shown = _fitting(tasks, _ROOM - taken)
    blocks: list[Block] = [*_caveats(fleet), _tiles(fleet.config, groups[-1])]
    if spills:
        blocks += [Heading(" and ".join(spill_counts(fleet))), spill_table(fleet, first, paged)]
        blocks += [Paragraph(f"The list goes on overleaf with {len(further):,} more.", "small")] if further else []
    blocks.append(Heading("What to do this week"))
    if tasks:
        blocks.append(_task_table(fleet.config, tasks[:shown], 1, paged))
    else:
        blocks.append(Paragraph(_all_clear(groups[-1].this_week), "notice"))
    if len(tasks) > shown:
        blocks.append(Paragraph(f"The list goes on overleaf with {len(tasks) - shown:,} more.", "small"))
    blocks += [Heading("Since last week"), Facts(changes)]
    blocks += [Heading("By region" if len(groups) > 1 else "Indicators"), _region_table(fleet.config, groups)]
    note = "Per cent of the benchmark, so below 100 is worse; weighted by volume. In brackets: change since last week."
    blocks.append(Paragraph(note, "small"))
    if len(tasks) > shown:
        rest = _task_table(fleet.config, tasks[shown:], shown + 1, paged)
        blocks += [Heading("What to do, continued", new_page=True), rest]
    if further:
        heading = Heading("Spills and near misses, continued", new_page=len(tasks) == shown)
        blocks += [heading, spill_table(fleet, further, paged)]
    return blocks


def _all_clear(whole: Figures) -> str:
    if not whole.unknown:
        return "Nothing needs attention: no alert is open, and no trend calls for work."
    return (
        f"No alert is open, but {counted(whole.unknown, 'station')} could not be judged. "
        "The list of stations says what is missing."
    )


def _fitting(tasks: Sequence[Task], room: float) -> int:
    for count, task in enumerate(tasks):
        room -= 0.8 + max(2, -(-len(task.action) // _ACTION_LINE), 1 - (-len(task.detail) // 34))
        if room < 0 and count >= 3:
            return count
    return len(tasks)


def _caveats(fleet: FleetWeek) -> Iterator[Block]:
    best = max((member.coverage_pct or 0) + member.out_of_service_pct for member in fleet.stations)
    if fleet.made < fleet.week.span(fleet.config.zone)[1] and best < 95:
        yield Paragraph("This week is not over, so its totals do not compare with last week's.", "notice")
    elif best < 80:
        yield Paragraph(f"The data cover at most {best:.0f}% of this week, so its totals are incomplete.", "notice")


def _tiles(config: Config, whole: Region) -> Tiles:
    now, then = whole.this_week, whole.last_week

    def count(phase: str) -> tuple[str, str]:
        return f"{getattr(now, phase):,}", f"{getattr(then, phase):,} last week" if then else ""

    excess = f"{waste_text(config, then.excess_kwh)} last week" if then and then.excess_kwh is not None else ""
    return Tiles(
        [
            Tile("Red", *count("red"), "red" if now.red else None),
            Tile("Orange", *count("orange"), "orange" if now.orange else None),
            Tile("Green", *count("green"), "green" if now.green else None),
            Tile("Unknown", *count("unknown"), "unknown" if now.unknown else None),
            *([Tile("Out of service", *count("out_of_service"))] if now.out_of_service else []),
            Tile("Wasted this week", waste_text(config, now.excess_kwh), excess),
        ]
    )


def _task_table(config: Config, tasks: Sequence[Task], first: int, paged: Collection[str]) -> Table:
    columns = [
        Column("", 0.3 if first < 2 else 0.42),
        Column("Asset", 2.1),
        Column("Problem", 3),
        Column("Spill risk", 0.95),
    ]
    columns += [Column("Waste a year", 1.35, numeric=True), Column("Action", 4.4)]
    rows = []
    for place, task in enumerate(tasks, first):
        member = find_member(config, task.station)
        name = (member and member.name) or task.station
        link = anchor(task.station) if task.station in paged else ""
        asset = Cell(name, capitalised(part_title(member, task.asset)), link=link, strong=True)
        problem = Cell(task.problem + (" (new)" if task.new else ""), task.detail, task.phase, strong=True)
        risk = Cell(task.risk.title(), strong=task.risk == "high")
        rows.append(
            [Cell(str(place)), asset, problem, risk, Cell(round_waste_text(config, task.yearly_kwh)), Cell(task.action)]
        )
    return Table(columns, rows)


def _changes(fleet: FleetWeek) -> Iterator[tuple[str, str]]:
    config, (start, end) = fleet.config, fleet.week.span(fleet.config.zone)
    alerts = sorted((a for member in fleet.members for a in member.alerts), key=lambda a: -SEVERITY[a.phase])
    raised = [alert for alert in alerts if alert.raised >= start]
    cleared = [alert for alert in alerts if alert.cleared is not None and alert.cleared < end]
    for label, found in (("Alerts raised", raised), ("Alerts cleared", cleared)):
        faults = Counter((alert.asset, alert.cause) for alert in found if alert.cause != "no_data")
        names = [
            f"{asset_title(config, asset)} ({CAUSE_TITLES[cause].lower()}{f', {times} times' if times > 1 else ''})"
            for (asset, cause), times in faults.items()
        ]
        gaps = len(found) - faults.total()
        parts = [listed(names, 3), f"{counted(gaps, 'gap')} in the data" if gaps else ""]
        yield label, f"{len(found):,}: {'; '.join(filter(None, parts))}" if found else "None"
    work = [
        f"{asset_title(config, event.asset)}: {event.title.lower()} on {moment_text(event.time, config.zone)[:-6]} "
        f"({VERDICT_TITLES[result.verdict].lower()})"
        for member in fleet.members
        for event, result in member.work
    ]
    if work:
        yield "Maintenance", listed(work, 3)
    out = [
        f"{asset_title(config, shutdown.asset)} until {moment_text(shutdown.until, config.zone)[:-6]}"
        for member in fleet.members
        for shutdown in member.shutdowns
    ]
    if out:
        yield "Out of service", listed(out, 3)
    yield from _totals(fleet)


def _totals(fleet: FleetWeek) -> Iterator[tuple[str, str]]:
    parts = []
    for key, unit in (("volume_m3", "m³"), ("energy_kwh", "kWh")):
        known = [m for m in fleet.stations if getattr(m.indicators, key, None) is not None]
        # Only stations that had the whole of both weeks are compared, or a gap would pass for a dry week.
        both = [m for m in known if getattr(m.previous, key, None) and _whole_weeks(m)]
        if known:
            text = quantity(sum(getattr(m.indicators, key) for m in known), unit, fleet.config.units)
            if both:
                ratio = sum(getattr(m.indicators, key) for m in both) / sum(getattr(m.previous, key) for m in both)
                text += f" ({signed(100 * ratio - 100)}%)"
            parts.append(text)
    if parts:
        yield "Week's totals", "; ".join(parts)


def _whole_weeks(member: MemberWeek) -> bool:
    return (member.coverage_pct or 0) >= 95 and bool(
        member.previous and (member.previous.covered_hours or 0) >= 0.95 * 168
    )


def _region_table(config: Config, groups: Sequence[Region]) -> Table:
    columns = [Column("Region", 2.2), *(Column(title, 0.85, True) for title in ("Stations", "Red", "Orange"))]
    columns += [*(Column(title, 1.55, True) for title in _MEAN_TITLES), Column("Wasted", 1.3, True)]
    rows = []
    for group in groups:
        now = group.this_week
        texts = [group.name, f"{group.stations:,}", f"{now.red:,}", f"{now.orange:,}"]
        texts += [_with_change(now, group.last_week, key) for key in MEANS] + [waste_text(config, now.excess_kwh)]
        rows.append([Cell(text, strong=group is groups[-1] and len(groups) > 1) for text in texts])
    return Table(columns, rows)


def _with_change(now: Figures, then: Figures | None, key: str) -> str:
    value, before = getattr(now, key), getattr(then, key, None)
    change = "" if value is None or before is None else f" ({signed(round(value) - round(before))})"
    return quantity(value, "%") + change


def other_stations(fleet: FleetWeek, paged: Collection[str]) -> list[Block]:
    """One row for each station and trunk that has no page, and the names of those without data."""
    rest = sorted(
        (member for member in fleet.members if member.id not in paged),
        key=lambda member: (-SEVERITY[member.phase], in_order(member.region), in_order(member.title)),
    )
    blocks: list[Block] = []
    if rows := [_station_row(fleet.config, member) for member in rest if member.indicators]:
        columns = [Column("Station", 2.5), Column("Phase", 1.45), *(Column(title, 1.1, True) for title in _MEAN_TITLES)]
        columns += [
            Column("Margin", 0.95, True),
            Column(f"Volume, {shown_unit('m³', fleet.config.units)[0]}", 1.35, True),
        ]
        columns += [Column("Data", 0.8, True), Column("Findings", 3.3)]
        note = "Pump head is that of the weakest pump. Margin is capacity above the required, with all pumps."
        heading = Heading("Other stations" if paged else "Stations", note=note, new_page=bool(paged))
        blocks += [heading, Table(columns, rows)]
    if silent := [
        member.title for member in rest if member.station and not (member.indicators or member.out_of_service)
    ]:
        heading = Heading(f"No data this week: {counted(len(silent), 'station')}", new_page=bool(paged) and not rows)
        blocks += [heading, Paragraph("; ".join(silent))]
    return blocks


def _station_row(config: Config, member: MemberWeek) -> list[Cell | str]:
    week, station = member.indicators, member.station
    assert week is not None
    head, weakest = weakest_pump(week, "head_pct")
    figures = week.resistance_pct, head, week.specific_energy_pct, week.capacity_pct
    bands = [band_of(member.member, config.rules, key, weakest if key == "head_pct" else None) for key in MEANS]
    margin = member.outlook.margin.margin_pct if member.outlook and member.outlook.margin else None
    notes = [CAUSE_TITLES[alert.cause] for alert in member.open_alerts]
    notes += [finding.title for finding in member.findings if finding.kind != "surge"]
    notes += [f"{capitalised(part_title(station, a))} out of service" for a in sorted(member.idle - {member.id})]
    reason = week.reasons.get("capacity_pct") or week.reasons.get("resistance_pct")
    if member.phase == "unknown" and reason and not member.out_of_service:
        notes.insert(0, f"Not judged: {reason.replace('`', '')}")
    where = [station.region or "" if station else "trunk", "provisional" if week.provisional else ""]
    volume = None if week.volume_m3 is None else week.volume_m3 * shown_unit("m³", config.units)[1]
    return [
        Cell(member.title, ", ".join(filter(None, where))),
        "Out of service" if member.out_of_service else Cell(member.phase.title(), phase=member.phase),
        *(percent_cell(value, band) for value, band in zip(figures, bands, strict=True)),
        "–" if margin is None else f"{signed(margin)}%",
        number(volume),
        quantity(member.coverage_pct, "%"),
        listed(notes, 2),
    ]


_METHOD = {
    "Indicators": "Per cent of the benchmark, from steady running; below 100 is worse. A dash is unknown. "
    "Provisional figures are against design values, for a station that is not commissioned yet.",
    "Phase": "That of the worst alert still open when the week ended; red for a station that spilled in the week. "
    "Unknown means that nothing could be judged.",
    "Spills": "A spill's start and duration are those over the overflow, and a near miss's those at a high level. "
    "Levels count from the well's floor. A volume is an estimate.",
    "Spill risk": "High: a spill, a high well, a red alert, or less than the required capacity. Medium: a near miss, "
    "red forecast within four weeks, no data, a pump unavailable, or a fault at a station that is not known to meet "
    "its required capacity with a pump out. Low: the rest.",
    "Forecast": "The present decline carried forward, with a 90% interval. A step or wander is no trend.",
    "Waste": "Energy beyond what the asset would have used at its benchmark; what is within normal scatter counts as "
    "none. A year's waste is for the state of the latest day.",
    "Sources": "Indicators after CAPWAT (Deltares, 2013); the roughness band from SR641 (HR Wallingford, 2004).",
}


def method(config: Config, *, new_page: bool) -> list[Block]:
    energy = config.energy
    prices = [] if energy.tariff is None else [f"{energy.tariff:g} {energy.currency}".strip()]
    prices += [] if energy.emission is None else [f"{quantity(energy.emission, 'kg', config.units)} of CO₂"]
    priced = f" A kWh counts as {' and '.join(prices)}." if prices else " No tariff is set."
    rows = _METHOD | {"Waste": _METHOD["Waste"] + priced}
    return [Heading("How to read this report", new_page=new_page), Facts(list(rows.items()))]
