"""An analysis as one HTML file with plots, in the look of the weekly report."""

from collections.abc import Iterator
from pathlib import Path

from dutypoint import charts
from dutypoint.analysis import figures
from dutypoint.analysis.replay import Analysis, Result
from dutypoint.analysis.traces import Traces
from dutypoint.config import Station
from dutypoint.errors import InputError
from dutypoint.monitor import diagram, summarise
from dutypoint.monitor.results import CAUSE_TITLES
from dutypoint.report.document import (
    Block,
    Card,
    Charts,
    Column,
    Document,
    Facts,
    Heading,
    Paragraph,
    Table,
    Tile,
    Tiles,
)
from dutypoint.report.typeset import html_text
from dutypoint.review import main_profile, outlook_lines

# The title, the metric unit and the factor from SI.
_SIGNALS = {
    "level": ("Well level", "m", 1.0),
    "pressure": ("Discharge pressure", "kPa", 1e-3),
    "flow": ("Flow", "m³/h", 3600.0),
}
_DAILY = (
    "resistance_pct",
    "head_pct",
    "efficiency_pct",
    "specific_energy_pct",
    "capacity_m3h",
    "k_mm",
    "volume_m3",
    "run_hours",
)
_SUMS = ("volume_m3", "run_hours")
_WHOLE_DAY_HOURS = 20
_LAST_DAYS = 31
_TILES_IN_A_ROW = 4


def write_page(analysis: Analysis, traces: Traces, path: Path) -> None:
    blocks = list(_alerts(analysis))
    for result in analysis.stations + analysis.trunks:
        blocks += _member(analysis, result, traces)
    blocks += [Heading("What was read"), *(Paragraph(line.strip(), "small") for line in analysis.summary.lines())]
    title = analysis.stations[0].title if len(analysis.stations) == 1 else f"{len(analysis.stations)} stations"
    document = Document(f"Analysis of {title}", figures.period(analysis), blocks, analysis.config.report.owner)
    try:
        path.write_text(html_text(document), encoding="utf-8")
    except OSError as error:
        raise InputError(f"--html: cannot write {path}: {error.strerror}") from error


def _alerts(analysis: Analysis) -> Iterator[Block]:
    yield Heading("Alerts")
    for alert in analysis.alerts:
        yield Card(*figures.alert_heading(analysis, alert), alert.evidence, alert.action, alert.phase)
    if not analysis.alerts:
        yield Paragraph(figures.no_alerts(analysis))


def _table(heading: str, titles: list[str], rows: figures.Rows, words: int = 1) -> list[Block]:
    """The first `words` columns hold text, and the others numbers."""
    columns = [Column(title, numeric=index >= words) for index, title in enumerate(titles)]
    return [Heading(heading, 2), Table(columns, rows)] if rows else []


def _member(analysis: Analysis, result: Result, traces: Traces) -> Iterator[Block]:
    units = analysis.config.units
    yield Heading(result.title, anchor=result.member.id)
    tiles = [Tile(*figure) for figure in figures.headline(result, units)]
    yield from (Tiles(tiles[start : start + _TILES_IN_A_ROW]) for start in range(0, len(tiles), _TILES_IN_A_ROW))
    if basis := figures.basis(analysis, result):
        yield Paragraph(basis.replace("`", ""), "small")
    yield from _table("Spills and near misses", *figures.spill_table(analysis, result), words=3)
    yield from _table("Pumps", *figures.pump_table(result, units))
    yield from _table("Energy against the pumps' curves, worst first", *figures.ranking_table(result, units))
    if plots := [plot for plot in _plots(analysis, result, traces) if plot]:
        yield Charts(plots)
    if result.findings:
        yield Heading("Findings", 2)
        yield from (Card(finding.title, "", finding.evidence, finding.action) for finding in result.findings)
    if lines := outlook_lines(result.outlook, units):
        yield Heading("Outlook", 2)
        yield Facts(lines)
    if unknowns := figures.unknowns(result):
        yield Heading("Not known", 2)
        yield from (Paragraph(line[0].upper() + line[1:].replace("`", "")) for line in unknowns)
    titles, rows = figures.day_table(result, units)
    yield from _table("Days" if len(rows) <= _LAST_DAYS else f"The last {_LAST_DAYS} days", titles, rows[-_LAST_DAYS:])


def _plots(analysis: Analysis, result: Result, traces: Traces) -> Iterator[str | None]:
    member, zone, units = result.member, analysis.config.zone, analysis.config.units
    own = [alert for alert in analysis.alerts if alert.station == member.id and alert.cause != "no_data"]
    marks = [charts.Mark(alert.raised, CAUSE_TITLES[alert.cause], "alert") for alert in own[-10:]]
    # The few hours at either end of an export would look like a collapse in volume.
    whole = [day for day in result.days if (day.indicators.covered_hours or 0) >= _WHOLE_DAY_HOURS] or result.days
    for key in _DAILY if len(result.days) > 1 else ():
        yield charts.indicator_chart(
            member,
            key,
            whole if key in _SUMS else result.days,
            zone=zone,
            units=units,
            trends=result.outlook.trends,
            marks=marks,
        )
    if not isinstance(member, Station):
        return
    # "Today" in the diagram is the last day with steady running, not the mean of a period in which a fault began.
    last = [day for day in result.days if day.indicators.steady_hours][-1:]
    latest = summarise(result.network, analysis.benchmarks, member.id, last)
    required = member.required_capacity and member.required_capacity * 3600
    curves = diagram(result.network, analysis.benchmarks, member.id, latest)
    yield charts.diagram_chart(curves, result.points[-600:], required_m3h=required, units=units)
    yield charts.profile_chart(main_profile(result.network, analysis.benchmarks, member, latest), units=units)
    for name, (title, unit, factor) in _SIGNALS.items():
        if trace := traces.trace(member.id, name):
            series = [charts.Series(title, trace[0], trace[1] * factor)]
            yield charts.time_chart(series, title=title, unit=unit, zone=zone, units=units, marks=marks)
