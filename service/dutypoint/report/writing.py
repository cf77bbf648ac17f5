"""Making a week's report: PDF, HTML and spreadsheet."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from dutypoint.config import Config
from dutypoint.documents import alert_document, day_document, plain, shutdown_document, spill_document
from dutypoint.errors import InputError
from dutypoint.report.archive import report_file, write_whole
from dutypoint.report.document import Block, Document, Heading, Paragraph
from dutypoint.report.gather import FleetWeek, MemberWeek, gather
from dutypoint.report.maintenance import event_document
from dutypoint.report.outcomes import outcome_section
from dutypoint.report.overview import first_page, method, other_stations
from dutypoint.report.ranking import Task, rank
from dutypoint.report.regions import Region, regions
from dutypoint.report.spills import shutdown_section, spill_counts
from dutypoint.report.station import station_pages
from dutypoint.report.typeset import html_text, pdf_bytes
from dutypoint.report.week import Week
from dutypoint.report.wording import counted, round_waste_text
from dutypoint.report.workbook import workbook_bytes
from dutypoint.review import asset_title
from dutypoint.review.labels import day_text
from dutypoint.samples import to_iso
from dutypoint.store import Store

MOST_PAGED = 300  # stations with pages of their own; the lower ranks get a row
_SUMMARY_TASKS = 10


@dataclass(frozen=True, slots=True)
class WrittenReport:
    files: dict[str, Path]  # by format
    warnings: Sequence[str]
    fleet: FleetWeek
    tasks: Sequence[Task]
    regions: Sequence[Region]

    @property
    def headline(self) -> str:
        if not self.fleet.has_data:
            return "out of service" if _all_out_of_service(self.fleet) else "no data"
        whole = self.regions[-1].this_week
        counts = spill_counts(self.fleet)
        for state in ("red", "orange", "unknown", "out_of_service"):
            counts += [f"{count:,} {state.replace('_', ' ')}"] if (count := getattr(whole, state)) else []
        return ", ".join([*counts, counted(len(self.tasks), "action")]) if self.tasks or counts else "nothing to do"

    def summary(self) -> str:
        """Page one in a few lines, for the terminal and the mail."""
        config, week = self.fleet.config, self.fleet.week
        lines = [f"Capacity report for {week} ({week.dates}): {self.headline}."]
        for place, task in enumerate(self.tasks[:_SUMMARY_TASKS], 1):
            waste = f", wastes about {round_waste_text(config, task.yearly_kwh)} a year" if task.yearly_kwh else ""
            lines += ["", f"{place}. {asset_title(config, task.asset)}: {task.problem} ({task.risk} spill risk{waste})"]
            lines.append(f"   {task.action}")
        if len(self.tasks) > _SUMMARY_TASKS:
            lines += ["", f"The report lists {len(self.tasks) - _SUMMARY_TASKS:,} more."]
        return "\n".join(lines)

    def document(self) -> dict[str, Any]:
        """What `report --json` prints. Stations and alerts have the keys of `analyse --json`."""
        fleet = self.fleet
        since, until = fleet.week.span(fleet.config.zone)
        return {
            "week": str(fleet.week),
            "since": to_iso(since),
            "until": to_iso(until),
            "has_data": fleet.has_data,
            "files": {form: str(path) for form, path in self.files.items()},
            "warnings": list(self.warnings),
            "actions": plain(list(self.tasks)),
            "regions": plain(list(self.regions)),
            "stations": [_member_document(member) for member in fleet.stations],
            "trunks": [_member_document(member) for member in fleet.members if not member.station],
            "alerts": [alert_document(alert) for member in fleet.members for alert in member.alerts],
            "spills": [spill_document(spill) for member in fleet.members for spill in member.spills],
            "shutdowns": [shutdown_document(one) for member in fleet.members for one in member.shutdowns],
            "outcomes": plain(list(fleet.outcomes)),
        }


def _member_document(member: MemberWeek) -> dict[str, Any]:
    return {
        "id": member.id,
        "name": member.title,
        "phase": member.phase,
        "out_of_service": member.out_of_service,
        "coverage_pct": plain(member.coverage_pct),
        "totals": plain(member.indicators),
        "days": [day_document(day) for day in member.days],
        "findings": plain(member.findings),
        "outlook": plain(member.outlook),
        "maintenance": [event_document(*done) for done in member.work],
    }


def write_report(config: Config, store: Store, week: Week, out: Path) -> WrittenReport:
    """Each file is replaced whole, and none is touched unless all three could be made."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot make this folder for the report: {error.strerror}") from None
    fleet = gather(config, store, week, round(time.time() * 1000))
    tasks, groups = rank(fleet) if fleet.has_data else [], regions(fleet)
    document = _compose(fleet, store, tasks, groups)
    pdf, warnings = pdf_bytes(document, config)
    contents = {"pdf": pdf, "html": html_text(document).encode(), "xlsx": workbook_bytes(fleet, tasks, groups)}
    files = {form: report_file(out, week, form) for form in contents}
    for form, path in files.items():
        try:
            write_whole(path, contents[form])
        except OSError as error:
            raise InputError(f"{path}: cannot write the report: {error.strerror}") from None
    return WrittenReport(files, warnings, fleet, tasks, groups)


def _compose(fleet: FleetWeek, store: Store, tasks: Sequence[Task], groups: Sequence[Region]) -> Document:
    config, week = fleet.config, fleet.week
    blocks = _pages(fleet, store, tasks, groups) if fleet.has_data else _no_data(fleet, store)
    made = datetime.fromtimestamp(fleet.made / 1000, config.zone)
    footer = f"Capacity report {week} · made by Dutypoint on {day_text(made)} · times in {config.timezone}"
    return Document("Weekly capacity report", f"{week}: {week.dates}", blocks, config.report.owner, footer)


def _pages(fleet: FleetWeek, store: Store, tasks: Sequence[Task], groups: Sequence[Region]) -> list[Block]:
    by_member = defaultdict(list)
    for task in tasks:
        by_member[task.station].append(task)
    members = {member.id: member for member in fleet.members if member.indicators}
    wanted = [task.station for task in tasks if task.cause != "no_data"]
    wanted += [m.id for m in members.values() if m.work or any(alert.cause != "no_data" for alert in m.alerts)]
    paged = dict.fromkeys([name for name in dict.fromkeys(wanted) if name in members][:MOST_PAGED])
    blocks = first_page(fleet, tasks, groups, paged)
    for name in paged:
        blocks += station_pages(fleet, store, members[name], by_member[name])
    rest = other_stations(fleet, paged)
    rest += shutdown_section(fleet, new_page=not rest)
    rest += outcome_section(fleet.outcomes, new_page=not rest)
    return [*blocks, *rest, *method(fleet.config, new_page=not rest)]


def _all_out_of_service(fleet: FleetWeek) -> bool:
    return all(member.out_of_service for member in fleet.stations)


def _no_data(fleet: FleetWeek, store: Store) -> list[Block]:
    if _all_out_of_service(fleet):
        return shutdown_section(fleet)
    stations = counted(len(fleet.stations), "station")
    text = f"No data was recorded in this week for the {stations} configured. Nothing is known about their condition."
    held = "The store is empty."
    if span := store.day_span():
        first, last = (Week.holding(moment, fleet.config.zone) for moment in (span[0], span[1] - 1))
        held = f"The store holds data from {first} to {last}."
    advice = f"{held} Check that the service was running and could reach its PLCs, or import an export of the week."
    return [Heading("No data for this week"), Paragraph(text, "notice"), Paragraph(advice), *shutdown_section(fleet)]
