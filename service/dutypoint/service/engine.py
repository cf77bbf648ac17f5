"""The fleet's monitors, fed in turn. It has no thread and no clock of its own: time arrives with the polls."""

import heapq
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from dutypoint.config import Config
from dutypoint.monitor.results import Output, Shutdown
from dutypoint.service.watch import Past, Watch
from dutypoint.store import Checkpoint, Recorder, Store, StoreError

logger = logging.getLogger(__name__)

Poll = tuple[str, int, Sequence[float]]

# A feed costs the same for one row as for a hundred, so a large fleet's monitors are fed less often.
_SECONDS_PER_NETWORK = 0.05
_SHORTEST_ROUND, _LONGEST_ROUND = 5.0, 50.0  # s; stations polled faster than the shortest are fed as polled
# A network is fed out of turn this long (ms) after a poll that shows a rising well. That is time for the polls which
# confirm it, and keeps the work in bounds when a storm lifts a whole fleet's wells.
_HURRIED_AFTER = 11_000
_CHECKPOINT_EVERY = 600_000
_LOOK_EVERY = 2_000  # ms; for what other commands, and people, have stored
_OPENED_AT_ONCE = 25  # networks; a day of their samples is in memory
_RETRY_AFTER = 60_000
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, slots=True)
class Tick:
    """The polls since the last tick. None before `time` is still to come."""

    time: int
    polls: Sequence[Poll] = ()
    clock_resets: int = 0
    after_gap: bool = False  # the clock stepped forward or the machine slept, so no PLC was asked meanwhile


@dataclass(order=True, slots=True)
class _Turn:
    due: int
    watch: Watch = field(compare=False)
    interval: int = field(compare=False)
    checkpoint_due: int = field(compare=False)


class Engine:
    def __init__(self, store: Store, recorder: Recorder, config: Config, known: Iterable[str], start: Tick) -> None:
        """`known` names all stations and trunks of the configuration, also those of other regions."""
        self.errors = 0
        self.lag = 0.0  # s; the age of the oldest poll that no monitor has had
        self.failing: dict[str, int] = {}  # network -> failures in a row
        self._store, self._recorder = store, recorder
        self._now, self._clock_resets = start.time, start.clock_resets
        self._watches: dict[str, Watch] = {}
        self._by_station: dict[str, Watch] = {}
        self._turns: list[_Turn] = []
        self._hurried: dict[Watch, int] = {}  # when each is to be fed out of turn
        self._unopened: list[Watch] = []
        self._retries: dict[Watch, int] = {}
        self._last_look = start.time
        self._benchmark_mark = store.benchmark_mark()
        self._benchmarks = store.benchmarks()
        self._handovers = store.handovers()
        self._handed_over: set[str] = set()
        self._closed = store.held_alerts()
        self._shutdown_mark = store.shutdown_mark()
        self.configure(config, known)

    @property
    def waiting(self) -> int:
        """Networks whose monitors have yet to catch up with the stored samples."""
        return len(self._unopened)

    def configure(self, config: Config, known: Iterable[str]) -> None:
        """Later polls are in this configuration's layout. A network that has not changed keeps its monitor."""
        self._config, self._known, self._reconfigured = config, frozenset(known), True
        self._replace_watches()
        with suppress(StoreError):
            self._end_unwatched()

    def advance(self, tick: Tick) -> None:
        if tick.clock_resets != self._clock_resets:
            self._start_over(tick)
            return
        for station, time, values in tick.polls:
            if (watch := self._by_station.get(station)) and watch.rows[station].add(time, values):
                self._hurried.setdefault(watch, time + _HURRIED_AFTER * (1000 * watch.every < _HURRIED_AFTER))
        self._now = tick.time
        if tick.after_gap:
            for watch in self._watches.values():
                watch.be_patient(tick.time)
            self._deal_turns()
        for watch in [watch for watch, due in self._hurried.items() if due < self._now]:
            # A poll that bears the time of this very tick is left for the next feed.
            if self._feed(watch, hurried=True) and not any(watch.rows.values()):
                del self._hurried[watch]
        while self._turns and self._turns[0].due <= self._now:
            self._take_turn(self._turns[0])
            heapq.heapreplace(self._turns, self._turns[0])
        if self._now - self._last_look >= _LOOK_EVERY:
            self._look_around()

    def catch_up(self, carry_on: Callable[[], bool] = lambda: True) -> None:
        """Bring a few waiting networks up to date. `carry_on` is asked after each stored day."""
        # The pasts of these networks may still be on their way to the store.
        with suppress(StoreError):
            self._recorder.commit()
        self._unopened.sort(key=lambda watch: watch not in self._hurried)
        group = self._unopened[:_OPENED_AT_ONCE]
        needs = {watch: since for watch in group if (since := self._open(watch)) is not None}
        stations = [station.id for watch in needs for station in watch.network.stations]
        until = max((watch.position for watch in needs), default=0)
        try:
            for batch in self._store.batches(stations, min(needs.values()), until) if needs else ():
                if not carry_on():
                    self._drop(needs)
                    return
                for watch in needs:
                    if watch.monitor is not None:
                        self._guarded(watch, watch.catch_up, batch)
        except Exception as error:
            for watch in needs:
                self._fail(watch, error)
        del self._unopened[: len(group)]
        for watch in needs:
            self._feed(watch)

    def finish(self) -> None:
        """Leave a checkpoint of every network, so that the next start has nothing to catch up with."""
        for watch in self._watches.values():
            self._feed(watch, checkpoint=True)

    def _take_turn(self, turn: _Turn) -> None:
        turn.due += ((self._now - turn.due) // turn.interval + 1) * turn.interval
        watch, checkpoint = turn.watch, self._now >= turn.checkpoint_due
        if watch in self._retries:
            watch.discard(self._now)
        elif self._feed(watch, checkpoint=checkpoint) and checkpoint:
            turn.checkpoint_due = self._now + _CHECKPOINT_EVERY
            self.failing.pop(watch.network.id, None)

    def _feed(self, watch: Watch, *, checkpoint: bool = False, hurried: bool = False) -> bool:
        if watch.monitor is None or watch.is_waiting(self._now):
            return False
        feed = partial(watch.feed, checkpoint=checkpoint, hurried=hurried)
        return self._guarded(watch, feed, self._now, self._recorder, self._closed.keys())

    def _open(self, watch: Watch) -> int | None:
        # After one failure the stored state is tried. After two, it or the stored samples may be the cause.
        clean = self.failing.get(watch.network.id, 0) >= 2
        try:
            return watch.open(self._past(watch, clean), self._shutdowns(watch), warm_up=not clean)
        except Exception as error:
            self._fail(watch, error)
            return None

    def _past(self, watch: Watch, clean: bool) -> Past:
        store = self._store
        alerts = store.monitored_alerts(watch.watched)
        spills = [spill for station in watch.rows for spill in store.open_spills(station)]
        if watch.network.id in self._handed_over:
            # Our last feed may have written over the checkpoint and the status that the import left.
            self._handed_over.remove(watch.network.id)
            return Past((), alerts, watch.position, spills)
        checkpoints = () if clean else (watch.inherited, store.checkpoint(watch.network.id))
        statuses = (store.status(member) for member in watch.members)
        return Past(
            [checkpoint for checkpoint in checkpoints if checkpoint],
            alerts,
            max((status.last_sample for status in statuses if status and status.last_sample), default=None),
            spills,
        )

    def _shutdowns(self, watch: Watch) -> list[Shutdown]:
        return [each for station in watch.network.stations for each in self._store.shutdowns(station.id)]

    def _guarded(self, watch: Watch, work: Callable[..., None], *arguments: object) -> bool:
        """A fault in one network's monitor must not reach the others."""
        try:
            work(*arguments)
        except Exception as error:
            self._fail(watch, error)
            return False
        return True

    def _fail(self, watch: Watch, error: Exception) -> None:
        name = watch.network.id
        self.errors += 1
        self.failing[name] = failures = self.failing.get(name, 0) + 1
        if failures == 1:
            logger.error("indicators failed; starting them again", extra={"station": name}, exc_info=error)
        watch.monitor = None
        self._retries[watch] = self._now + (0 if failures <= 2 else _RETRY_AFTER)

    @staticmethod
    def _drop(watches: Iterable[Watch]) -> None:
        for watch in watches:
            watch.monitor = None

    def _look_around(self) -> None:
        self._last_look = self._now
        waiting = (watch.rows[station].oldest for station, watch in self._by_station.items())
        self.lag = (self._now - min(filter(None, waiting), default=self._now)) / 1000
        for watch in [watch for watch, due in self._retries.items() if due <= self._now]:
            del self._retries[watch]
            self._unopened.append(watch)
        with suppress(StoreError):
            if self._reconfigured:
                self._end_unwatched()
            self._follow_closings()
            self._follow_shutdowns()
            self._follow_other_commands()

    def _follow_closings(self) -> None:
        """A status shows the alerts that are open, so it is saved anew when one is closed or reopens."""
        before, self._closed = self._closed, self._store.held_alerts()
        for watch in {self._watch_of(member) for _, member in before.items() ^ self._closed.items()}:
            if watch:
                self._feed(watch)

    def _watch_of(self, member: str) -> Watch | None:
        network = self._config.networks_by_member.get(member)
        return self._watches.get(network.id) if network else None

    def _follow_shutdowns(self) -> None:
        if (mark := self._store.shutdown_mark()) == self._shutdown_mark:
            return
        by_watch: dict[Watch | None, list[Shutdown]] = defaultdict(list)
        for shutdown in self._store.shutdowns():
            by_watch[self._watch_of(shutdown.station)].append(shutdown)
        for watch in self._watches.values():
            if watch.monitor is not None:
                watch.monitor.set_shutdowns(by_watch[watch])
        self._shutdown_mark = mark

    def _follow_other_commands(self) -> None:
        """Take up new benchmarks, and the state that an import has left for a network whose PLCs are away."""
        mark, handovers = self._store.benchmark_mark(), self._store.handovers()
        if (mark, handovers) == (self._benchmark_mark, self._handovers):
            return
        self._benchmarks = self._store.benchmarks()
        for network, _ in handovers.items() - self._handovers.items():
            self._watches.pop(network, None)
            self._handed_over.add(network)
        self._benchmark_mark, self._handovers = mark, handovers
        if changed := self._replace_watches():
            logger.info("took up new benchmarks or imported history", extra={"networks": changed})

    def _replace_watches(self) -> int:
        old, zone, made = self._watches, self._config.zone, []
        self._watches = {}
        for network in self._config.networks:
            if not any(station.source for station in network.stations):
                continue
            watch = old.pop(network.id, None)
            if watch is None or not watch.fits(network, self._benchmarks, zone):
                inherited = self._retire(watch) if watch else None
                watch = Watch(network, self._benchmarks, zone, self._now)
                watch.inherited = inherited
                made.append(watch)
            self._watches[network.id] = watch
        for watch in old.values():
            self._retire(watch)
        current = set(self._watches.values())
        self._unopened = [watch for watch in self._unopened if watch in current] + made
        self._hurried = {watch: due for watch, due in self._hurried.items() if watch in current}
        self._retries = {watch: due for watch, due in self._retries.items() if watch in current}
        self._by_station = {station: watch for watch in self._watches.values() for station in watch.rows}
        if made or old:
            self._deal_turns()
        return len(made)

    def _retire(self, watch: Watch) -> Checkpoint | None:
        self.failing.pop(watch.network.id, None)
        return watch.checkpoint() if self._feed(watch) and watch.is_current else None

    def _deal_turns(self) -> None:
        """Spread the feeds and the checkpoints evenly over their intervals. No network's turn comes later by this."""
        fleet_round = min(len(self._watches) * _SECONDS_PER_NETWORK, _LONGEST_ROUND)
        before = {turn.watch: turn for turn in self._turns if turn.due > self._now}
        self._turns = []
        for place, watch in enumerate(self._watches.values()):
            interval = math.ceil(1000 * max(fleet_round, min(watch.every, _SHORTEST_ROUND)))
            phase = place * _GOLDEN_RATIO % 1
            turn = before.get(watch) or _Turn(
                self._now + round(phase * interval), watch, interval, self._now + round(phase * _CHECKPOINT_EVERY)
            )
            turn.interval = interval
            self._turns.append(turn)
        heapq.heapify(self._turns)

    def _start_over(self, tick: Tick) -> None:
        """The clock went back by more than it can make up. Each monitor is ahead of it, and would ignore all polls."""
        logger.warning("the clock was set back by over a day; indicators start again from the new time")
        self._now = self._last_look = tick.time
        self._clock_resets = tick.clock_resets
        self._watches = {}
        self._replace_watches()

    def _end_unwatched(self) -> None:
        """End the alerts and spills that nothing else would ever end."""
        # The last findings of a watch that has just gone must be among those that are read.
        self._recorder.commit()
        watched = {member for watch in self._watches.values() for member in watch.watched}
        left = [
            kept.alert
            for kept in self._store.followed_alerts()
            if kept.alert.station not in watched and (kept.polled or kept.alert.station not in self._known)
        ]
        reasons = {True: "Its station is no longer polled here.", False: "Its station is no longer configured."}
        self._recorder.end_alerts({alert.id: reasons[alert.station in self._known] for alert in left})
        spills = [spill for station in {alert.station for alert in left} for spill in self._store.open_spills(station)]
        self._recorder.save(Output(spills=[replace(spill, end=max(self._now, spill.start)) for spill in spills]))
        self._reconfigured = False
