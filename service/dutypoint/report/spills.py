"""The week's spills and near misses, and what was out of service."""

from collections.abc import Collection, Sequence

from dutypoint.display import quantity
from dutypoint.monitor.results import SPILL_CAUSE_TITLES, Spill
from dutypoint.report.document import Block, Cell, Column, Heading, Table
from dutypoint.report.gather import FleetWeek, MemberWeek
from dutypoint.report.wording import anchor, hours_text, moment_text
from dutypoint.review import asset_title

Listed = tuple[MemberWeek, Spill]


def worst_first(fleet: FleetWeek) -> list[Listed]:
    found = [(member, spill) for member in fleet.members for spill in member.spills]
    return sorted(found, key=lambda one: (one[1].kind != "spill", -(lasted_hours(one[1]) or 0), one[1].start))


def spill_counts(fleet: FleetWeek) -> list[str]:
    """`2 spills`, `1 near miss`, leaving out what there was none of."""
    kinds = [spill.kind for member in fleet.members for spill in member.spills]
    counts = ((kinds.count("spill"), "spill", "spills"), (kinds.count("near_miss"), "near miss", "near misses"))
    return [f"{count:,} {one if count == 1 else many}" for count, one, many in counts if count]


def began(spill: Spill) -> int:
    return spill.start if spill.spill_start is None else spill.spill_start


def lasted_hours(spill: Spill) -> float | None:
    """Over the weir; for a near miss, at a high level."""
    if spill.kind == "spill":
        return spill.spill_hours
    return None if spill.end is None else (spill.end - spill.start) / 3.6e6


def kind_title(spill: Spill) -> str:
    return "Spill" if spill.kind == "spill" else "High level" if spill.end is None else "Near miss"


def spill_table(fleet: FleetWeek, spills: Sequence[Listed], paged: Collection[str] = ()) -> Table:
    columns = [Column("Station", 2.5), Column("Event", 1.55), Column("Start", 1.6), Column("Duration", 1.6, True)]
    columns += [Column("Peak level", 1.2, True), Column("Volume", 1.7, True), Column("Cause", 2.6)]
    return Table(columns, [_spill_row(fleet, member, spill, member.id in paged) for member, spill in spills])


def _spill_row(fleet: FleetWeek, member: MemberWeek, spill: Spill, has_page: bool) -> list[Cell | str]:
    config, (start, end) = fleet.config, fleet.week.span(fleet.config.zone)
    over = spill.kind == "spill"
    volume = "not known" if spill.volume_m3 is None else f"about {quantity(spill.volume_m3, 'm³', config.units)}"
    return [
        Cell(member.title, link=anchor(member.id) if has_page else "", strong=True),
        Cell(kind_title(spill), phase="red" if over else "orange", strong=True),
        Cell(moment_text(began(spill), config.zone), "before this week" if began(spill) < start else ""),
        Cell(
            hours_text(lasted_hours(spill)), "not over" if spill.end is None else "into next week" * (spill.end > end)
        ),
        quantity(spill.peak_level_m, "m", config.units),
        volume if over else "none" if spill.end else "–",
        SPILL_CAUSE_TITLES[spill.cause],
    ]


def shutdown_section(fleet: FleetWeek, *, new_page: bool = False) -> list[Block]:
    config, zone = fleet.config, fleet.config.zone
    rows = [
        [asset_title(config, one.asset), moment_text(one.since, zone), moment_text(one.until, zone), one.reason, one.by]
        for member in fleet.members
        for one in member.shutdowns
    ]
    columns = [Column("Asset", 3), Column("From", 1.5), Column("Until", 1.5), Column("Reason", 4), Column("By", 1.5)]
    note = "These were not judged, and their days are left out of trends."
    return [Heading("Out of service", note=note, new_page=new_page), Table(columns, rows)] if rows else []
