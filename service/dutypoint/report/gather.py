"""One week of each station and trunk, read from the store and reviewed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dutypoint.config import Config, Network, Station
from dutypoint.monitor import summarise
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.results import SEVERITY, Alert, Indicators, Period, Phase, Shutdown, Spill
from dutypoint.report.maintenance import review_event
from dutypoint.report.outcomes import CauseOutcomes, Tally, by_cause, tally
from dutypoint.report.week import Week, midnight
from dutypoint.review import HISTORY_DAYS, Comparison, Finding, MaintenanceEvent, Outlook, findings, outlook
from dutypoint.review.grouping import by_station
from dutypoint.review.labels import Member
from dutypoint.review.shutdowns import in_service, time_out_of_service
from dutypoint.store import Store

NO_REGION = "No region"
# A station that was in service for less of a week than this is not expected to have data.
_LEAST_SERVICE_MS = 86_400_000


@dataclass(frozen=True, slots=True)
class MemberWeek:
    """A station or trunk. `indicators` and `previous` are None for a week without samples."""

    member: Member
    network: Network
    indicators: Indicators | None
    previous: Indicators | None
    days: Sequence[Period]
    coverage_pct: float | None  # a trunk has no samples of its own
    phase: Phase  # at the end of the week; red if it spilled at any time in it
    previous_phase: Phase
    alerts: Sequence[Alert]  # open at some time in the week, as they stood at its end, oldest first
    open_alerts: Sequence[Alert]  # still open at its end
    findings: Sequence[Finding]
    outlook: Outlook | None
    previous_excess_kwh: float
    work: Sequence[tuple[MaintenanceEvent, Comparison]]  # this week's and last week's, which only now can be judged
    spills: Sequence[Spill]  # with near misses, oldest first
    shutdowns: Sequence[Shutdown]
    out_of_service_pct: float  # of the week, for the whole station
    idle: frozenset[str]  # the assets that were out of service when the week ended
    previous_idle: frozenset[str]

    @property
    def out_of_service(self) -> bool:
        """Shown in place of the phase. A spill is never hidden by it."""
        return self.id in self.idle and self.phase == "unknown"

    @property
    def id(self) -> str:
        return self.member.id

    @property
    def title(self) -> str:
        return self.member.name or self.member.id

    @property
    def station(self) -> Station | None:
        return self.member if isinstance(self.member, Station) else None

    @property
    def region(self) -> str:
        return (self.station or self.network.stations[0]).region or NO_REGION

    @property
    def excess_kwh(self) -> float:
        return sum(cost.excess_kwh for cost in self.outlook.costs) if self.outlook else 0.0


@dataclass(frozen=True, slots=True)
class FleetWeek:
    config: Config
    week: Week
    made: int
    benchmarks: Mapping[str, Benchmark]
    members: Sequence[MemberWeek]
    outcomes: Sequence[CauseOutcomes]

    @property
    def stations(self) -> list[MemberWeek]:
        return [member for member in self.members if member.station]

    @property
    def has_data(self) -> bool:
        return any(member.indicators or member.spills for member in self.members)


def history_span(config: Config, week: Week) -> tuple[int, int]:
    return midnight(week.moved(1 - HISTORY_DAYS // 7).monday, config.zone), week.span(config.zone)[1]


def gather(config: Config, store: Store, week: Week, now: int) -> FleetWeek:
    """Only the week's own days are kept: three months of a large fleet would fill the memory."""
    reader = _Reader(config, store, week, now)
    members = [reader.read(member) for member in _members(config)]
    return FleetWeek(config, week, now, reader.benchmarks, members, by_cause(reader.week_tally, reader.whole_tally))


def _members(config: Config) -> list[Member]:
    return [*config.stations, *(trunk for trunk in config.trunks if trunk.id in config.networks_by_member)]


class _Reader:
    def __init__(self, config: Config, store: Store, week: Week, now: int) -> None:
        self.config, self.store, self._now = config, store, now
        self.benchmarks = store.benchmarks()
        self._history = history_span(config, week)
        self._last_start = week.moved(-1).span(config.zone)[0]
        self._start, self._end = week.span(config.zone)
        self.week_tally: Tally = Counter()
        self.whole_tally: Tally = Counter()
        self._open_before = by_station(_still_open(store.alerts_at(self._start, self._start)))
        self._events = by_station(store.events(None, *self._history))
        self._spills = by_station(reversed(store.spills(None, self._last_start, self._end)))
        self._shutdowns = by_station(store.shutdowns(None, *self._history))

    def read(self, member: Member) -> MemberWeek:
        config, network = self.config, self.config.networks_by_member[member.id]
        history = self.store.days(member.id, *self._history)
        days = [day for day in history if day.start >= self._start]
        indicators = self._joined(member, days)
        previous = self._joined(member, [day for day in history if self._last_start <= day.start < self._start])
        alerts, events, shutdowns = self._alerts(member), self._events[member.id], self._shutdowns[member.id]
        history = in_service(history, shutdowns)
        spills = _spills_within(self._spills[member.id], indicators, self._start, self._end)
        spills_before = _spills_within(self._spills[member.id], previous, self._last_start, self._start)
        idle = _idle(member, shutdowns, indicators, self._start, min(self._end, max(self._now, self._start + 1)))
        idle_before = _idle(member, shutdowns, previous, self._last_start, self._start)
        reviewed = []
        if indicators and isinstance(member, Station) and member.id not in idle:
            reviewed = findings(network, self.benchmarks, member, indicators, history, config.units)
        before = outlook(config, member.id, previous, ()).costs if previous else ()
        return MemberWeek(
            member,
            network,
            indicators,
            previous,
            days,
            self._coverage(member, indicators),
            _phase(indicators, _still_open(alerts), spills, member.id in idle),
            _phase(previous, self._open_before[member.id], spills_before, member.id in idle_before),
            alerts,
            _still_open(alerts),
            reviewed,
            outlook(config, member.id, indicators, history, events) if indicators else None,
            sum(cost.excess_kwh for cost in before),
            [(e, review_event(config, self.store, e, events, self._end)) for e in events if e.time >= self._last_start],
            spills,
            [shutdown for shutdown in shutdowns if shutdown.until > self._start],
            100 * time_out_of_service(member.id, shutdowns, self._start, self._end) / (self._end - self._start),
            idle,
            idle_before,
        )

    def _alerts(self, member: Member) -> list[Alert]:
        """The week's. All earlier ones are counted on the way, one member at a time to spare the memory."""
        to_date = self.store.alerts_at(self._end, station=member.id)[::-1]
        week = [alert for alert in to_date if alert.cleared is None or alert.cleared > self._start]
        present = self.store.alerts_by_id(alert.id for alert in to_date)
        self.week_tally += tally(week, present)
        self.whole_tally += tally(to_date, present)
        return week

    def _coverage(self, member: Member, indicators: Indicators | None) -> float | None:
        if not isinstance(member, Station):
            return None
        hours = indicators.covered_hours or 0.0 if indicators else 0.0
        return min(100 * 3.6e6 * hours / (self._end - self._start), 100.0)

    def _joined(self, member: Member, days: Sequence[Period]) -> Indicators | None:
        if not any(day.indicators.covered_hours or day.indicators.steady_hours for day in days):
            return None
        return summarise(self.config.networks_by_member[member.id], self.benchmarks, member.id, days)


def _still_open(alerts: Sequence[Alert]) -> list[Alert]:
    return [alert for alert in alerts if alert.cleared is None]


def _spills_within(spills: Sequence[Spill], week: Indicators | None, start: int, end: int) -> list[Spill]:
    """A rise that spans two weeks is a spill only in a week in which water went over."""
    found = []
    for spill in spills:
        if spill.start >= end or (spill.end is not None and spill.end <= start):
            continue
        if spill.spill_start is not None and spill.spill_start >= end:
            found.append(Spill(spill.station, spill.start, None, "near_miss", spill.cause))
        elif spill.spill_start is None or spill.spill_start >= start or week is None or week.spill_hours != 0:
            found.append(spill)
    return found


def _idle(
    member: Member, shutdowns: Sequence[Shutdown], week: Indicators | None, start: int, end: int
) -> frozenset[str]:
    assets = {shutdown.asset for shutdown in shutdowns if shutdown.holds_at(end - 1)}
    out = time_out_of_service(member.id, shutdowns, start, end)
    if week is None and out and end - start - out < _LEAST_SERVICE_MS:
        assets.add(member.id)
    return frozenset(assets)


def _phase(indicators: Indicators | None, alerts: Sequence[Alert], spills: Sequence[Spill], idle: bool) -> Phase:
    """As the alerts had it. Without one, green still needs an indicator that was judged."""
    if any(spill.kind == "spill" for spill in spills):
        return "red"
    if alerts:
        return max((alert.current_phase for alert in alerts), key=SEVERITY.__getitem__)
    if indicators is None or idle:
        return "unknown"
    judged = [indicators.resistance_pct, indicators.specific_energy_pct, indicators.capacity_pct]
    judged += [figure for pump in indicators.pumps.values() for figure in (pump.head_pct, pump.efficiency_pct)]
    return "green" if any(figure is not None for figure in judged) else "unknown"
