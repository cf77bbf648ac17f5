"""An analysis as text for the terminal."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence

from dutypoint.analysis import figures
from dutypoint.analysis.replay import Analysis, Result
from dutypoint.config import Station
from dutypoint.review import outlook_lines

_MOST_ALERTS = 20
_MOST_SPILLS = 20
_INDENT = "  "


def readable(analysis: Analysis) -> str:
    lines = [figures.period(analysis), "", *_alerts(analysis)]
    for result in analysis.stations + analysis.trunks:
        lines += ["", *_member(analysis, result)]
    return "\n".join(lines)


def _wrapped(text: str, depth: int, hanging: int = 0) -> list[str]:
    width = max(60, min(shutil.get_terminal_size((100, 24)).columns, 110))
    indent = _INDENT * depth
    return textwrap.wrap(
        text, width, initial_indent=indent, subsequent_indent=indent + " " * hanging, break_on_hyphens=False
    )


def _table(titles: Sequence[str], rows: figures.Rows, depth: int = 1) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]
    for first, *rest in (titles, *rows):
        cells = [first.ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))]
        yield _INDENT * depth + "   ".join(cells)


def _alerts(analysis: Analysis) -> Iterator[str]:
    if not analysis.alerts:
        yield figures.no_alerts(analysis)
        return
    yield f"Alerts ({len(analysis.alerts)})"
    # Gaps in a long export must not crowd out a blocked pump.
    shown = sorted(
        analysis.alerts, key=lambda alert: (alert.cause == "no_data", alert.cleared is not None, -alert.raised)
    )
    for alert in sorted(shown[:_MOST_ALERTS], key=lambda alert: alert.raised):
        title, when = figures.alert_heading(analysis, alert)
        yield from _wrapped(f"{alert.phase.upper()}  {title}; {when}", 1, 2)
        if alert.cause != "no_data":
            yield from _wrapped(alert.evidence, 2)
            yield from _wrapped(f"Do: {alert.action}", 2, 4)
    if len(shown) > _MOST_ALERTS:
        yield f"{_INDENT}and {len(shown) - _MOST_ALERTS} more; --json and --html list them all"


def _member(analysis: Analysis, result: Result) -> Iterator[str]:
    units = analysis.config.units
    kind = "Station" if isinstance(result.member, Station) else "Trunk"
    yield f"{kind} {result.title}" + (f" ({result.member.id})" if result.member.name else "")
    headline = figures.headline(result, units)
    width = max((len(label) for label, _, _ in headline), default=0)
    for label, value, remark in headline:
        yield f"{_INDENT}{label.ljust(width)}   {value}" + (f" ({remark})" if remark else "")
    yield from _wrapped(figures.basis(analysis, result) or "", 1)
    titles, rows = figures.spill_table(analysis, result)
    if rows:
        part = f", the last {_MOST_SPILLS} of {len(rows)}" if len(rows) > _MOST_SPILLS else ""
        yield from ["", f"{_INDENT}Spills and near misses{part}", *_table(titles, rows[-_MOST_SPILLS:], 2)]
    titles, rows = figures.pump_table(result, units)
    if rows:
        yield from ["", *_table(titles, rows)]
    titles, rows = figures.ranking_table(result, units)
    if rows:
        yield from [
            "",
            f"{_INDENT}Pumps by the energy that they draw against their curves, worst first",
            *_table(titles, rows, 2),
        ]
    sections = {
        "Findings": [f"{finding.title}. {finding.evidence} {finding.action}" for finding in result.findings],
        "Outlook": [f"{label}: {text}" for label, text in outlook_lines(result.outlook, units)],
        "Not known": figures.unknowns(result),
    }
    for heading, items in sections.items():
        if items:
            yield from ["", _INDENT + heading, *(line for item in items for line in _wrapped(f"- {item}", 2, 2))]
