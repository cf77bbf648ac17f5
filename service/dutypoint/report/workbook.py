"""The report's tables as a spreadsheet, with every figure as a number."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple
from datetime import date, datetime
from io import BytesIO
from typing import Any

from dutypoint.display import shown_unit
from dutypoint.monitor.results import CAUSE_TITLES, OUTCOME_TITLES, SPILL_CAUSE_TITLES, Indicators
from dutypoint.report.gather import FleetWeek, MemberWeek
from dutypoint.report.outcomes import COUNT_TITLES
from dutypoint.report.ranking import Task
from dutypoint.report.regions import MEANS, Region
from dutypoint.report.spills import began, kind_title, lasted_hours, worst_first
from dutypoint.review import LABELS, Crossing
from dutypoint.review.maintenance import VERDICT_TITLES

Value = str | float | date | None
Row = Sequence[Value]
# A title, with its metric unit if it is a figure, or with its width if it is long text.
Header = str | tuple[str, str] | tuple[str, int]
Sheet = tuple[str, Sequence[Header], Iterable[Row]]

_STATION_KEYS = (
    "resistance_pct",
    "k_mm",
    "specific_energy_pct",
    "capacity_pct",
    "capacity_m3h",
    "firm_capacity_m3h",
    "volume_m3",
    "energy_kwh",
    "specific_energy_kwh_m3",
    "velocity_m_s",
)
_PUMP_KEYS = (
    "head_pct",
    "efficiency_pct",
    "power_pct",
    "flow_m3h",
    "run_hours",
    "starts",
    "minutes_per_start",
    "energy_kwh",
)
_WHO: tuple[Header, ...] = (("Station", 26), ("Id", 16))
_ASSET: Header = ("Asset", 20)
_NUMBER_FORMATS = {
    "mm": "0.000",
    "in": "0.0000",
    "kWh/m³": "0.0000",
    "m": "0.00",
    "ft": "0.00",
    "m/s": "0.00",
    "ft/s": "0.00",
    "": "#,##0",
}
_LONGEST_CELL = 32_767


def workbook_bytes(fleet: FleetWeek, tasks: Sequence[Task], groups: Sequence[Region]) -> bytes:
    from xlsxwriter import Workbook  # type: ignore[import-untyped]

    content = BytesIO()
    with Workbook(content, {"constant_memory": True}) as book:
        book.set_properties({"title": f"Capacity report, {fleet.week}", "author": "Dutypoint"})
        writer = _Writer(book, fleet)
        for sheet in _sheets(fleet, tasks, groups):
            writer.add(*sheet)
    return content.getvalue()


class _Writer:
    def __init__(self, book: Any, fleet: FleetWeek) -> None:
        self._book, self._config = book, fleet.config
        look = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#12507f", "font_color": "#ffffff"}
        self._header = book.add_format(look)
        self._day = book.add_format({"num_format": "yyyy-mm-dd", "align": "left"})
        self._moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm", "align": "left"})
        # Stays text even when someone edits the cell.
        self._text = book.add_format({"quote_prefix": True})

    def add(self, name: str, headers: Sequence[Header], rows: Iterable[Row]) -> None:
        sheet = self._book.add_worksheet(name)
        sheet.set_row(0, 48)
        figures = [self._column(sheet, column, header) for column, header in enumerate(headers)]
        count = 0
        for count, row in enumerate(rows, 1):
            for column, (value, (factor, look)) in enumerate(zip(row, figures, strict=True)):
                if isinstance(value, str):
                    self._write_text(sheet, count, column, value)
                elif isinstance(value, date):
                    sheet.write_datetime(
                        count, column, value, self._moment if isinstance(value, datetime) else self._day
                    )
                elif value is not None:
                    sheet.write_number(count, column, value * factor, look)
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, count, len(headers) - 1)

    def _write_text(self, sheet: Any, row: int, column: int, text: str) -> None:
        """Never `write`, which makes a formula of `=…` and a link of `http…`."""
        look = self._text if text[:1] in "=+-@" else None
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter takes such a string for its own rich text, and would copy it into the file unescaped.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:_LONGEST_CELL])
        elif text:
            sheet.write_string(row, column, text[:_LONGEST_CELL], look)

    def _column(self, sheet: Any, column: int, header: Header) -> tuple[float, Any]:
        title, detail = (header, 16) if isinstance(header, str) else header
        unit, factor, width = "", 1.0, detail if isinstance(detail, int) else 13
        if isinstance(detail, str):
            unit, factor = shown_unit(detail, self._config.units)
        pattern = "#,##0.00" if unit == "money" else _NUMBER_FORMATS.get(unit, "#,##0.0")
        unit = self._config.energy.currency if unit == "money" else unit
        sheet.set_column(column, column, width)
        sheet.write_string(0, column, f"{title} ({unit})" if unit else title, self._header)
        return factor, self._book.add_format({"num_format": pattern})


def _sheets(fleet: FleetWeek, tasks: Sequence[Task], groups: Sequence[Region]) -> Iterator[Sheet]:
    if fleet.has_data:
        yield from (_tasks(fleet, tasks), _regions(groups), _stations(fleet), _pumps(fleet), _days(fleet))
        yield from (_alerts(fleet), _trends(fleet), _costs(fleet), _findings(fleet), _maintenance(fleet))
        yield from (_spills(fleet), _outcomes(fleet))
    if fleet.has_data or any(member.shutdowns for member in fleet.members):
        yield _shutdowns(fleet)
    rows: list[Row] = [("Week", f"{fleet.week}: {fleet.week.dates}"), ("Time zone", fleet.config.timezone)]
    rows += [("Made", _local(fleet, fleet.made)), ("Empty cells", "Unknown; never zero")]
    rows += [] if fleet.has_data else [("Result", "No data: the store holds no samples for this week")]
    yield "About", [("Capacity report", 18), ("Value", 60)], rows


def _local(fleet: FleetWeek, moment: int | None) -> datetime | None:
    return None if moment is None else datetime.fromtimestamp(moment // 1000, fleet.config.zone).replace(tzinfo=None)


def _figures(source: object, keys: Sequence[str]) -> list[Value]:
    return [getattr(source, key, None) for key in keys]


def _tasks(fleet: FleetWeek, tasks: Sequence[Task]) -> Sheet:
    titles = {member.id: member.title for member in fleet.members}
    headers: list[Header] = [("Rank", 7), ("Station", 26), _ASSET, ("Spill risk", 10), ("Phase", 9), ("Problem", 26)]
    headers += [("Detail", 44), ("Waste a year", "kWh"), ("Waste a year", "money"), ("Action", 80)]
    keys = "asset", "risk", "phase", "problem", "detail", "yearly_kwh", "yearly_money", "action"
    return "Actions", headers, ([place, titles[t.station], *_figures(t, keys)] for place, t in enumerate(tasks, 1))


def _regions(groups: Sequence[Region]) -> Sheet:
    phases, totals = ("red", "orange", "green", "unknown"), (*MEANS, "volume_m3", "energy_kwh")
    headers: list[Header] = [("Region", 24), ("Stations", ""), *((phase.title(), "") for phase in phases)]
    headers += [*(LABELS[key] for key in totals), ("Excess energy", "kWh")]
    headers += [(f"{LABELS[key][0]}, last week", "%") for key in MEANS]
    keys = *phases, *totals, "excess_kwh"
    rows = (
        [g.name, g.stations, *_figures(g.this_week, keys), *_figures(g.last_week, MEANS), g.this_week.out_of_service]
        for g in groups
    )
    return "Regions", [*headers, ("Out of service", "")], rows


def _station_row(member: MemberWeek) -> Row:
    week: Indicators | None = member.indicators
    margin = member.outlook.margin if member.outlook else None
    phase = "out of service" if member.out_of_service else member.phase
    return [
        *(member.title, member.id, member.region, phase, member.previous_phase, member.coverage_pct),
        *_figures(week, (*_STATION_KEYS, "k_low_mm", "k_high_mm", "flow_origin")),
        *_figures(margin, ("required_m3h", "margin_pct", "firm_margin_pct")),
        ("design values" if week.provisional else "commissioned") if week else None,
        member.out_of_service_pct,
    ]


def _stations(fleet: FleetWeek) -> Sheet:
    headers: list[Header] = [*_WHO, "Region", ("Phase", 10), ("Phase last week", 10), ("Data", "%")]
    headers += [*(LABELS[key] for key in _STATION_KEYS), ("k, low", "mm"), ("k, high", "mm"), "Flow from"]
    headers += [("Required capacity", "m³/h"), ("Margin", "%"), ("Margin, best pump out", "%"), "Benchmark"]
    return "Stations", [*headers, ("Out of service", "%")], map(_station_row, fleet.members)


def _pumps(fleet: FleetWeek) -> Sheet:
    rows = (
        [member.title, member.id, name, *_figures(pump, _PUMP_KEYS)]
        for member in fleet.members
        if member.indicators
        for name, pump in member.indicators.pumps.items()
    )
    return "Pumps", [*_WHO, ("Pump", 10), *(LABELS[key] for key in _PUMP_KEYS)], rows


def _days(fleet: FleetWeek) -> Sheet:
    keys = *_STATION_KEYS, "covered_hours"
    rows = (
        [member.title, member.id, date.fromisoformat(day.date), *_figures(day.indicators, keys)]
        for member in fleet.members
        for day in member.days
    )
    return "Days", [*_WHO, ("Date", 12), *(LABELS[key] for key in _STATION_KEYS), ("Data", "h")], rows


def _alerts(fleet: FleetWeek) -> Sheet:
    headers: list[Header] = [("Station", 26), _ASSET, ("Cause", 24), ("Phase", 9), ("Raised", 17), ("Cleared", 17)]
    rows = (
        [
            m.title,
            a.asset,
            CAUSE_TITLES[a.cause],
            a.phase,
            _local(fleet, a.raised),
            _local(fleet, a.cleared),
            a.evidence,
            a.action,
            a.outcome and OUTCOME_TITLES[a.outcome],
        ]
        for m in fleet.members
        for a in m.alerts
    )
    return "Alerts", [*headers, ("Evidence", 80), ("Action", 60), "Outcome"], rows


def _spills(fleet: FleetWeek) -> Sheet:
    headers: list[Header] = [*_WHO, ("Event", 11), ("Start", 17), ("Duration", "h"), ("Peak level", "m")]
    headers += [("Cause", 24), ("Volume", "m³"), ("High from", 17), ("High until", 17)]
    rows = (
        [
            *(member.title, member.id, kind_title(spill), _local(fleet, began(spill)), lasted_hours(spill)),
            *(spill.peak_level_m, SPILL_CAUSE_TITLES[spill.cause], spill.volume_m3),
            *(_local(fleet, spill.start), _local(fleet, spill.end)),
        ]
        for member, spill in worst_first(fleet)
    )
    return "Spills", headers, rows


def _outcomes(fleet: FleetWeek) -> Sheet:
    headers: list[Header] = [("Cause", 24)]
    headers += [(f"{title}, {period}", "") for period in ("this week", "to date") for title in COUNT_TITLES]
    rows = ([row.title, *astuple(row.week), *astuple(row.to_date), row.to_date.right_pct] for row in fleet.outcomes)
    return "Outcomes", [*headers, ("Right, to date", "%")], rows


def _shutdowns(fleet: FleetWeek) -> Sheet:
    rows = (
        [member.title, one.asset, _local(fleet, one.since), _local(fleet, one.until), one.reason, one.by]
        for member in fleet.members
        for one in member.shutdowns
    )
    return "Out of service", [("Station", 26), _ASSET, ("From", 17), ("Until", 17), ("Reason", 60), "By"], rows


def _dates(crossing: Crossing | None) -> list[Value]:
    days = (crossing.date, crossing.earliest, crossing.latest) if crossing else (None, None, None)
    return [date.fromisoformat(day) if day else None for day in days]


def _trends(fleet: FleetWeek) -> Sheet:
    headers: list[Header] = [("Station", 26), _ASSET, "Indicator", ("Change a week", "points")]
    headers += [(f"{phase}{edge}", 12) for phase in ("Orange", "Red") for edge in ("", ", earliest", ", latest")]
    rows = (
        [
            member.title,
            trend.asset,
            LABELS[trend.key][0],
            trend.points_per_week,
            *_dates(trend.orange),
            *_dates(trend.red),
        ]
        for member in fleet.members
        for trend in (member.outlook.trends if member.outlook else ())
        if trend.state == "declining"
    )
    return "Trends", headers, rows


def _costs(fleet: FleetWeek) -> Sheet:
    headers: list[Header] = [("Station", 26), _ASSET]
    for period in ("this week", "a year"):
        headers += [(f"Excess, {period}", "kWh"), (f"Cost, {period}", "money"), (f"CO₂, {period}", "kg")]
    keys = "asset", "excess_kwh", "money", "co2_kg", "yearly_kwh", "yearly_money", "yearly_co2_kg"
    rows = (
        [member.title, *_figures(cost, keys)]
        for member in fleet.members
        for cost in (member.outlook.costs if member.outlook else ())
        if cost.wasteful
    )
    return "Waste", headers, rows


def _findings(fleet: FleetWeek) -> Sheet:
    keys = "asset", "level", "title", "evidence", "action"
    rows = ([member.title, *_figures(finding, keys)] for member in fleet.members for finding in member.findings)
    return "Findings", [("Station", 26), _ASSET, ("Level", 10), ("Finding", 40), ("Evidence", 80), ("Action", 60)], rows


def _maintenance(fleet: FleetWeek) -> Sheet:
    headers: list[Header] = [
        ("Station", 26),
        _ASSET,
        ("Time", 17),
        "Work",
        "By",
        "Result",
        ("Comparison", 70),
        ("Note", 40),
    ]
    rows = (
        [m.title, e.asset, _local(fleet, e.time), e.title, e.by, VERDICT_TITLES[result.verdict], result.text, e.note]
        for m in fleet.members
        for e, result in m.work
    )
    return "Maintenance", headers, rows
