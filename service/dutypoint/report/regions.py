"""Figures of a group of stations."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dutypoint.monitor.results import Indicators
from dutypoint.report.gather import NO_REGION, FleetWeek, MemberWeek
from dutypoint.report.wording import in_order

MEANS = ("resistance_pct", "head_pct", "specific_energy_pct", "capacity_pct")
WHOLE_FLEET = "All stations"


@dataclass(frozen=True, slots=True)
class Figures:
    """The percentages are means, weighted by volume pumped."""

    resistance_pct: float | None
    head_pct: float | None
    specific_energy_pct: float | None
    capacity_pct: float | None
    volume_m3: float | None
    energy_kwh: float | None
    excess_kwh: float | None
    red: int
    orange: int
    green: int
    unknown: int
    out_of_service: int


@dataclass(frozen=True, slots=True)
class Region:
    name: str
    stations: int
    this_week: Figures
    last_week: Figures | None


def regions(fleet: FleetWeek) -> list[Region]:
    """Each region by name, and the whole fleet last."""
    groups = defaultdict(list)
    for member in fleet.members:
        groups[member.region].append(member)
    names = sorted(groups, key=lambda name: (name == NO_REGION, in_order(name))) if len(groups) > 1 else []
    return [_region(name, groups[name]) for name in names] + [_region(WHOLE_FLEET, fleet.members)]


def _region(name: str, members: Sequence[MemberWeek]) -> Region:
    last = _figures(members, last=True) if any(member.previous for member in members) else None
    return Region(name, sum(1 for member in members if member.station), _figures(members, last=False), last)


def _figures(members: Sequence[MemberWeek], *, last: bool) -> Figures:
    """A trunk counts for its phase and its excess; its water is already counted at the stations."""
    weeks = [week for m in members if m.station and (week := m.previous if last else m.indicators)]
    phases = Counter(_state(m, last) for m in members if m.station or _in_alert(m, last))
    costed = any(week.main_excess_kwh is not None for week in weeks) or any(
        pump.excess_kwh is not None for week in weeks for pump in week.pumps.values()
    )
    resistance, head, energy, capacity = (_mean(weeks, key) for key in MEANS)
    return Figures(
        resistance,
        head,
        energy,
        capacity,
        _total(week.volume_m3 for week in weeks),
        _total(week.energy_kwh for week in weeks),
        sum(m.previous_excess_kwh if last else m.excess_kwh for m in members) if costed else None,
        phases["red"],
        phases["orange"],
        phases["green"],
        phases["unknown"],
        phases["out_of_service"],
    )


def _state(member: MemberWeek, last: bool) -> str:
    phase, idle = (member.previous_phase, member.previous_idle) if last else (member.phase, member.idle)
    return "out_of_service" if phase == "unknown" and member.id in idle else phase


def _in_alert(member: MemberWeek, last: bool) -> bool:
    return _state(member, last) in ("orange", "red")


def _total(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def _weighted(pairs: Sequence[tuple[float, float | None]]) -> float | None:
    """Equal weights where one is unknown, rather than leave its value out."""
    if not pairs:
        return None
    weights = [weight or 0.0 for _, weight in pairs] if all(weight for _, weight in pairs) else [1.0] * len(pairs)
    return sum(value * weight for (value, _), weight in zip(pairs, weights, strict=True)) / sum(weights)


def _mean(weeks: Sequence[Indicators], key: str) -> float | None:
    def value(week: Indicators) -> float | None:
        if key != "head_pct":
            figure: float | None = getattr(week, key)
            return figure
        return _weighted([(pump.head_pct, pump.run_hours) for pump in week.pumps.values() if pump.head_pct is not None])

    return _weighted([(figure, week.volume_m3) for week in weeks if (figure := value(week)) is not None])
