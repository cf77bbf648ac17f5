"""One network under live watch: its monitor, how that is resumed, and which of its results are news."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo

from dutypoint.config import Config, Network
from dutypoint.monitor import Monitor
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.results import Alert, Output, Shutdown, Spill, Status
from dutypoint.samples import Batch, to_milliseconds
from dutypoint.service.rows import Rows
from dutypoint.store import Checkpoint, Recorder
from dutypoint.store.alerts import as_shown

_HOUR = 3_600_000
_LEAST_WARM_UP = 6 * _HOUR
# Time for a PLC to be connected and read once, on top of two of its intervals.
_FIRST_POLL = 45.0  # s


@dataclass(frozen=True, slots=True)
class Past:
    """What is known of a network when its monitor is made."""

    checkpoints: Sequence[Checkpoint] = ()  # to try in turn
    alerts: Sequence[Alert] = ()  # those that the monitor is to follow
    judged: int | None = None  # the last sample of which the store has the verdict
    spills: Sequence[Spill] = ()  # those under way


@dataclass(slots=True)
class _CatchUp:
    since: int
    judged: int | None  # None where a checkpoint fitted, so that all that follows is news
    spills: Sequence[Spill]  # those that the store has as under way
    output: Output = field(default_factory=Output)


def members_of(group: Network | Config) -> list[str]:
    return [station.id for station in group.stations] + [trunk.id for trunk in group.trunks]


class Watch:
    def __init__(self, network: Network, benchmarks: Mapping[str, Benchmark], zone: tzinfo, now: int) -> None:
        self.network, self.zone = network, zone
        self.members = members_of(network)
        self.benchmarks = {member: benchmarks[member] for member in self.members if member in benchmarks}
        self.rows = {station.id: Rows(station) for station in network.stations if station.source}
        # The alerts of a station that is not polled are left to imports.
        self.watched = {*self.rows, *(trunk.id for trunk in network.trunks)}
        self.every = min(station.source.every for station in network.stations if station.source)
        self.position = now  # earlier rows are in the store; this and later ones are in `rows`
        self.monitor: Monitor | None = None
        self.inherited: Checkpoint | None = None  # from the watch that this one replaces
        self._catching_up: _CatchUp | None = None
        self._open: set[str] = set()
        self._saved: set[Alert] = set()  # the latest figures of the open alerts, as the store has them
        self._patient_until = 0
        self.be_patient(now)

    def fits(self, network: Network, benchmarks: Mapping[str, Benchmark], zone: tzinfo) -> bool:
        same_benchmarks = all(benchmarks.get(member) == self.benchmarks.get(member) for member in self.members)
        return zone == self.zone and same_benchmarks and network == self.network

    def be_patient(self, now: int) -> None:
        """Give the PLCs time to be heard. Silence while no one was asking is not theirs, and must raise nothing."""
        waits = (
            min(station.rules.no_data_after, _FIRST_POLL) + 2 * station.source.every
            for station in self.network.stations
            if station.source
        )
        self._patient_until = now + round(1000 * max(waits))

    def is_waiting(self, now: int) -> bool:
        if now < self._patient_until and not all(self.rows.values()):
            return True
        self._patient_until = 0
        return False

    def open(self, past: Past, shutdowns: Sequence[Shutdown], *, warm_up: bool = True) -> int:
        """Make the monitor. Returns the time from which it needs the stored samples, through `catch_up`."""
        # Nothing that lies ahead of the clock can be built on: the monitor would ignore every poll until then.
        judged = None if past.judged is None else min(past.judged, self.position - 1)
        usable = [point for point in past.checkpoints if point.position is not None and point.position < self.position]
        for checkpoint in [*usable, None]:
            monitor = Monitor(
                self.network,
                self.benchmarks,
                self.zone,
                detail=True,
                checkpoint=checkpoint.state if checkpoint else None,
                open_alerts=past.alerts,
                quiet_until=judged,
                shutdowns=shutdowns,
            )
            if monitor.resumed:
                break
        if monitor.resumed and monitor.position is not None:
            self._catching_up = _CatchUp(monitor.position + 1, None, past.spills)
        else:
            # A spill must be seen from its start, or it would be recorded twice.
            first = min([self.position if judged is None else judged, *(spill.start for spill in past.spills)])
            midnight = _midnight(first - _LEAST_WARM_UP, self.zone)
            self._catching_up = _CatchUp(midnight if warm_up else self.position, judged, past.spills)
        self.monitor, self.inherited, self._open = monitor, None, {alert.id for alert in past.alerts}
        return self._catching_up.since

    def catch_up(self, stored: Batch) -> None:
        """Feed what this network needs of a batch of stored samples."""
        assert self.monitor is not None
        assert self._catching_up is not None
        since = self._catching_up.since
        cuts = ((station.id, stored.get(station.id)) for station in self.network.stations)
        batch = {name: part for name, whole in cuts if whole and len(part := whole.between(since, self.position))}
        if batch:
            self._catching_up.output.extend(_news(self.monitor.feed(batch), self._catching_up.judged))

    def feed(
        self, until: int, recorder: Recorder, closed: Set[str], *, checkpoint: bool = False, hurried: bool = False
    ) -> None:
        """Give the monitor the polls before `until`, and hand its results to the store.

        `closed` are the alerts that people have closed while their symptom still shows. A `hurried` feed is only for
        an alert: if there is none, the status can wait for its turn.
        """
        assert self.monitor is not None
        self.position = until
        batch = {name: samples for name, rows in self.rows.items() if (samples := rows.take(until)) is not None}
        output = self.monitor.feed(batch, until)
        for name, rows in self.rows.items():
            rows.set_bounds(self.monitor.urgent_bounds(name))
        if self._catching_up is not None:
            output = self._caught_up(self._catching_up, output)
            # Without a checkpoint, a service that keeps crashing would do the whole warm-up each time.
            checkpoint |= not self.monitor.resumed
        elif hurried and not (output.alerts or output.spills):
            if output.days or output.hours or output.points:
                recorder.save(output)
            return
        # An alert and the state that holds it are stored together, or a restart could raise it again.
        checkpoints = {self.network.id: self.checkpoint()} if checkpoint or output.alerts or output.spills else None
        output.alerts, history = self._sort(output.alerts)
        if history:
            recorder.save(Output(alerts=history), live=False)
        statuses = {member: self.monitor.status(member) for member in self.members}
        following = [alert for alert in self.monitor.open_alerts(statuses) if alert.station in self.watched]
        # All are saved again with each checkpoint, so that the store and the monitor cannot stay apart.
        output.alerts += [alert for alert in following if checkpoint or alert not in self._saved]
        output.spills = [spill for spill in (*output.spills, *self.monitor.open_spills()) if spill.station in self.rows]
        self._saved = set(following)
        recorder.save(output, [_without_closed(status, following, closed) for status in statuses.values()], checkpoints)

    def _caught_up(self, earlier: _CatchUp, latest: Output) -> Output:
        """All that came of the stored samples and of the first polls after them."""
        earlier.output.extend(_news(latest, earlier.judged))
        self._catching_up, self._saved = None, set()
        return replace(earlier.output, spills=_caught_up_spills(earlier))

    def checkpoint(self) -> Checkpoint:
        assert self.monitor is not None
        return Checkpoint(self.monitor.position, self.monitor.checkpoint())

    @property
    def is_current(self) -> bool:
        """Whether all that the monitor has given out has gone to the store."""
        return self.monitor is not None and self._catching_up is None

    def discard(self, until: int) -> None:
        """Let go of polls that there is no monitor for. The store has them."""
        self.position = until
        for rows in self.rows.values():
            rows.take(until)

    def _sort(self, changes: Sequence[Alert]) -> tuple[list[Alert], list[Alert]]:
        """Into news and history. A silence that is over before anyone was told, such as our own absence, is history."""
        latest = {alert.id: alert for alert in changes}
        news: list[Alert] = []
        history: list[Alert] = []
        for alert in changes:
            unheard = alert.cause == "no_data" and alert.id not in self._open and latest[alert.id].cleared is not None
            if alert.station in self.watched:
                (history if unheard else news).append(alert)
        self._open |= latest.keys() & {alert.id for alert in news}
        self._open -= {alert.id for alert in latest.values() if alert.cleared is not None}
        return news, history


def _without_closed(status: Status, following: Sequence[Alert], closed: Set[str]) -> Status:
    own = [alert for alert in following if alert.station == status.station]
    still_open = [alert for alert in own if alert.id not in closed]
    return status if len(still_open) == len(own) else as_shown(status, still_open)


def _midnight(time: int, zone: tzinfo) -> int:
    return to_milliseconds(datetime.fromtimestamp(time // 1000, zone).replace(hour=0, minute=0, second=0, fold=0))


def _caught_up_spills(caught_up: _CatchUp) -> list[Spill]:
    """Without those that a warm-up only gave again, and with an end for stored ones that the monitor does not know."""
    judged = caught_up.since if caught_up.judged is None else caught_up.judged
    ends = {(spill.station, spill.start): replace(spill, end=max(judged, spill.start)) for spill in caught_up.spills}
    found = {(spill.station, spill.start): spill for spill in caught_up.output.spills}
    news = {key: spill for key, spill in found.items() if key in ends or (spill.end or judged) >= judged}
    return list((ends | news).values())


def _news(output: Output, judged: int | None) -> Output:
    """Without what a warm-up gives out again. The last hour stays: the monitor before may not have closed it."""
    if judged is None:
        return output
    return Output(
        output.alerts,
        [day for day in output.days if day.end > judged - _HOUR],
        [hour for hour in output.hours if hour.end > judged - _HOUR],
        [point for point in output.points if point.time > judged],
        output.spills,
    )
