"""What to do this week: assets ranked by the risk of a spill, then by the money they waste."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

from dutypoint.config import Config
from dutypoint.display import quantity
from dutypoint.monitor.results import CAUSE_TITLES, SPILL_CAUSE_TITLES, Alert, Cause, Phase, SpillCause, WellState
from dutypoint.report.gather import FleetWeek, MemberWeek
from dutypoint.report.spills import began, kind_title, lasted_hours
from dutypoint.report.wording import hours_text, moment_text
from dutypoint.review import LABELS, Cost, Crossing
from dutypoint.review.labels import day_text
from dutypoint.review.trends import crossing_text

Risk = Literal["high", "medium", "low"]

_ORDER: dict[Risk, int] = {"high": 0, "medium": 1, "low": 2}
_SOON_DAYS = 28
_PLANNING_DAYS = 91
_RECURRING = 3  # times in a week
_WORTH_A_VISIT_KWH = 1000  # a year
# These mislead the monitor but move no less water. A failed level sensor is not among them: it starts the pumps.
_HARMLESS: tuple[Cause, ...] = ("flow_meter", "pressure_sensor")
# Findings that point at a fault. The others describe the design, and would top the list every week for ever.
_FAULT_FINDINGS = ("long_runs", "longer_runs")
_OF_THE_WELL: dict[Cause, WellState] = {"spill": "spill", "high_level": "high"}
# With one of these a station has no reserve, whatever its capacity with a pump out once was.
_NEVER_SAFE: tuple[Cause, ...] = ("level_sensor", "no_data", "pump_unavailable")
_AFTER_A_RISE: dict[SpillCause, str] = {
    "inflow": "Look for rain or groundwater getting into the sewer, and review capacity and storage.",
    "no_pump_running": "Find out why no pump ran: supply, trips and level control.",
    "pump_unavailable": "Get every pump back in service, and find out what stopped it.",
    "out_of_service": "Arrange overpumping or tankers before the next shutdown.",
    "unknown": "Find the cause in the station's trends and the PLC's log.",
}


@dataclass(frozen=True, slots=True)
class Task:
    station: str
    asset: str
    source: Literal["alert", "spill", "capacity", "trend", "finding", "energy", "silence"]
    risk: Risk
    problem: str
    detail: str
    action: str
    new: bool = False  # known to have begun this week
    phase: Phase | None = None  # of the alert behind it
    cause: Cause | None = None
    yearly_kwh: float | None = None
    yearly_money: float | None = None


def rank(fleet: FleetWeek) -> list[Task]:
    tasks = [task for member in fleet.members for task in _Tasks(fleet, member).all()]
    spilled = {member.id for member in fleet.members if any(spill.kind == "spill" for spill in member.spills)}

    def place(task: Task) -> tuple[object, ...]:
        # A fault that is still there comes before following up the spill that it caused.
        urgency = _ORDER[task.risk], task.station not in spilled, task.source == "spill"
        return *urgency, -(task.yearly_kwh or 0), task.phase is None, task.asset

    return sorted(tasks, key=place)


class _Tasks:
    """One member's tasks. An asset with an alert gets no other, since that would be the same fault again."""

    def __init__(self, fleet: FleetWeek, member: MemberWeek) -> None:
        self._config: Config = fleet.config
        self._member = member
        self._start = fleet.week.span(fleet.config.zone)[0]
        self._sunday = fleet.week.days[-1]
        self._margin = member.outlook.margin if member.outlook else None
        self._short = bool(self._margin and (self._margin.margin_pct or 0) < 0)
        self._reserve = bool(self._margin and (self._margin.firm_margin_pct or 0) > 0)
        trends = member.outlook.trends if member.outlook else ()
        self._declining = sorted((t for t in trends if t.orange), key=lambda t: t.orange.date if t.orange else "")
        self._costs = {cost.asset: cost for cost in member.outlook.costs} if member.outlook else {}

    def all(self) -> list[Task]:
        tasks = [self._of_alert(alert) for alert in self._member.open_alerts]
        sources = self._recurring, self._trends, self._findings, self._waste, self._shortfall, self._silence
        idle = self._member.idle
        for task in (task for source in sources for task in source() if not idle & {task.station, task.asset}):
            # The station's own figures follow from its parts, so they speak only when no part does.
            explained = task.asset == self._member.id and any(other.cause not in _HARMLESS for other in tasks)
            if task.source == "capacity":
                explained = any(other.risk == "high" for other in tasks)
            if not explained and not any(other.asset == task.asset != self._member.id for other in tasks):
                tasks.append(task)
        return [*self._rises(), *tasks]

    def _rises(self) -> Iterator[Task]:
        """A spill needs following up though the well has long since fallen. One action covers the week's."""
        member = self._member
        spills = [spill for spill in member.spills if spill.kind == "spill"]
        told = {alert.well or _OF_THE_WELL.get(alert.cause) for alert in member.open_alerts}
        if not member.spills or "spill" in told or ("high" in told and not spills):
            return
        rises = spills or member.spills
        worst = max(rises, key=lambda spill: lasted_hours(spill) or 0)
        detail = f"{moment_text(began(worst), self._config.zone)}: {SPILL_CAUSE_TITLES[worst.cause].lower()}"
        if len(rises) > 1:
            detail = f"{len(rises)} times, for up to {hours_text(lasted_hours(worst))}. {detail}"
        action = _AFTER_A_RISE.get(worst.cause, "Make sure that the fault behind it is mended.")
        if spills:
            action = f"Check whether it must be reported, and clean up. {action}"
        words = kind_title(worst), detail, action
        risk: Risk = "high" if spills else "medium"
        cause: Cause = "spill" if spills else "high_level"
        new = began(worst) >= self._start
        yield Task(member.id, member.id, "spill", risk, *words, new, "red" if spills else "orange", cause)

    def _yearly(self, asset: str) -> tuple[float | None, float | None]:
        cost: Cost | None = self._costs.get(asset)
        return (cost.yearly_kwh, cost.yearly_money) if cost and cost.yearly_kwh else (None, None)

    def _alert_risk(self, alert: Alert) -> Risk:
        if alert.well or alert.cause in _OF_THE_WELL:
            return "high"
        if alert.cause in _HARMLESS:
            return "low"
        if alert.current_phase == "red" or (self._short and alert.cause != "no_data"):
            return "high"
        safe = self._reserve and alert.cause not in _NEVER_SAFE and not self._red_soon(alert.asset)
        return "low" if safe else "medium"

    def _red_soon(self, asset: str) -> Crossing | None:
        coming = [trend.red for trend in self._declining if trend.asset == asset and trend.red]
        first = min(coming, key=lambda crossing: crossing.date, default=None)
        return first if first and self._days_to(first.date) <= _SOON_DAYS else None

    def _of_alert(self, alert: Alert) -> Task:
        detail, phase = f"Since {moment_text(alert.raised, self._config.zone)}", alert.current_phase
        if alert.well and alert.cause not in _OF_THE_WELL:
            detail += "; the well is spilling" if alert.well == "spill" else "; the well is high"
        elif self._short and self._margin and alert.cause not in _HARMLESS:
            detail += f"; capacity {-(self._margin.margin_pct or 0):.0f}% below the required"
        elif phase != "red" and (red := self._red_soon(alert.asset)) and not red.reached:
            detail += f"; red about {day_text(red.date)[:-5]}"
        words, yearly = (CAUSE_TITLES[alert.cause], detail, alert.action), self._yearly(alert.asset)
        risk, new = self._alert_risk(alert), alert.raised >= self._start
        return Task(alert.station, alert.asset, "alert", risk, *words, new, phase, alert.cause, *yearly)

    def _days_to(self, day: str) -> int:
        return (date.fromisoformat(day) - self._sunday).days

    def _trends(self) -> Iterator[Task]:
        for trend in self._declining:
            if trend.orange is None or self._days_to(trend.orange.date) > _PLANNING_DAYS:
                continue
            soon = self._red_soon(trend.asset)
            detail = crossing_text("Red", soon) if soon else crossing_text("Orange", trend.orange)
            if trend.key == "resistance_pct":
                problem, action = "Main is losing capacity", "Plan pigging or venting before then."
            else:
                problem, action = f"{LABELS[trend.key][0]} is falling", "Plan an inspection before then."
            if trend.orange.reached:
                action = action.replace(" before then", "")
            yield self._task(trend.asset, "trend", "medium" if soon else "low", problem, detail, action)

    def _findings(self) -> Iterator[Task]:
        for found in self._member.findings:
            if found.kind in _FAULT_FINDINGS:
                risk: Risk = "low" if self._reserve else "medium"
                yield self._task(found.asset, "finding", risk, "Long runs", found.title, found.action)

    def _recurring(self) -> Iterator[Task]:
        """A fault that comes and goes may happen to be clear when the week ends."""
        repeats = defaultdict(list)
        for alert in self._member.alerts:
            if alert.cause not in ("no_data", *_OF_THE_WELL) and alert.cleared is not None:
                repeats[alert.asset, alert.cause].append(alert)
        for (asset, cause), alerts in repeats.items():
            if len(alerts) >= _RECURRING:
                risk: Risk = "low" if cause in _HARMLESS or self._reserve else "medium"
                words = CAUSE_TITLES[cause], f"Raised and cleared {len(alerts)} times", alerts[-1].action
                yield Task(self._member.id, asset, "alert", risk, *words, cause=cause)

    def _waste(self) -> Iterator[Task]:
        indicators = self._member.indicators
        if indicators is None or self._member.open_alerts:
            return
        costs = [
            cost for cost in self._costs.values() if cost.excess_kwh and (cost.yearly_kwh or 0) >= _WORTH_A_VISIT_KWH
        ]
        words = "Wastes energy", "Uses more than its benchmark", "Inspect at the next visit."
        if indicators.provisional:
            # Against design values an excess may be the catalogue's fault, so only a large one counts, and once.
            costs = [cost for cost in costs[:1] if (cost.yearly_kwh or 0) >= 10 * _WORTH_A_VISIT_KWH]
            words = (
                "May waste energy",
                "Uses more than designed",
                "Check the design values and the meters, then inspect.",
            )
        yield from (self._task(cost.asset, "energy", "low", *words) for cost in costs)

    def _shortfall(self) -> Iterator[Task]:
        if self._short and self._margin:
            flows = self._margin.capacity_m3h, self._margin.required_m3h
            detail = " of the required ".join(quantity(flow, "m³/h", self._config.units) for flow in flows)
            action = "Restore what has been lost, or review the pumps and the required capacity."
            yield self._task(self._member.id, "capacity", "high", "Capacity is too low", detail, action)

    def _silence(self) -> Iterator[Task]:
        if self._member.station and self._member.previous and not self._member.indicators:
            words = "No data this week", "It had data the week before", "Check the link, or import the week's export."
            yield self._task(self._member.id, "silence", "medium", *words)

    def _task(
        self, asset: str, source: Literal["capacity", "trend", "finding", "energy", "silence"], risk: Risk, *words: str
    ) -> Task:
        problem, detail, action = words
        kwh, money = self._yearly(asset)
        return Task(self._member.id, asset, source, risk, problem, detail, action, yearly_kwh=kwh, yearly_money=money)
