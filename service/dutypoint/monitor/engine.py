"""The monitor: one engine for live polling and for history.

It has no I/O and no clock and never looks ahead, and how the samples are cut into batches does not change its result.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

from dutypoint.config import Network
from dutypoint.monitor import checkpoint as checkpoints
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.detect.detectors import Notice
from dutypoint.monitor.detect.silence import Silence
from dutypoint.monitor.figures import indicators_of
from dutypoint.monitor.intake import Intake, Taken
from dutypoint.monitor.ledger import Ledger, Span, Sums
from dutypoint.monitor.model import NetworkModel
from dutypoint.monitor.pieces import Piece
from dutypoint.monitor.results import Alert, Output, Period, Shutdown, Spill, Status
from dutypoint.monitor.shutdowns import Out, Schedule
from dutypoint.monitor.station import StationWatch
from dutypoint.monitor.status import station_status, trunk_status
from dutypoint.monitor.trunks import Trunks, TrunkWatch
from dutypoint.samples import Batch


@dataclass(slots=True)
class State:
    ledgers: dict[str, Ledger]
    intake: Intake
    trunks: Trunks
    stations: dict[str, StationWatch]
    silences: dict[str, Silence]
    quiet_until: int = -(2**62)
    clock: int | None = None  # how far time is known to have come
    wake_at: int | None = None  # when every alert is next looked at, even if nothing has changed


def new_schedules(model: NetworkModel, shutdowns: Sequence[Shutdown] = ()) -> dict[str, Schedule]:
    return {name: Schedule(station, shutdowns) for name, station in model.stations.items()}


def new_state(model: NetworkModel, zone: tzinfo, detail: bool, schedules: Mapping[str, Schedule]) -> State:
    ledgers = {name: Ledger(zone, detail) for name in (*model.stations, *model.trunks)}
    intake, trunks = Intake(model, ledgers, schedules), Trunks(model, ledgers)
    stations = {
        name: StationWatch(model, each.layout, each.signals, ledgers[name], trunks, schedules[name])
        for name, each in intake.stations.items()
    }
    for watch in stations.values():
        watch.points = [] if detail else None
    silences = {name: Silence(station, schedules[name]) for name, station in model.stations.items()}
    return State(ledgers, intake, trunks, stations, silences)


def in_order(pieces: list[tuple[str, Piece]]) -> list[tuple[str, Piece]]:
    """As they became known, so that stations on a trunk see one another the same in any batch."""
    return sorted(pieces, key=lambda each: (each[1].known, each[0]))


class Monitor:
    """Watches one network.

    `detail` adds hourly periods and operating points to the output. `open_alerts` overrule those of `checkpoint`, and
    are carried on until shown to be over. If the checkpoint does not fit, rows up to `quiet_until` build evidence but
    change no alert.
    """

    def __init__(
        self,
        network: Network,
        benchmarks: Mapping[str, Benchmark],
        zone: tzinfo,
        *,
        detail: bool = False,
        checkpoint: bytes | None = None,
        open_alerts: Sequence[Alert] | None = None,
        quiet_until: int | None = None,
        shutdowns: Sequence[Shutdown] = (),
    ) -> None:
        self._model = NetworkModel(network, benchmarks)
        self._zone, self._detail = zone, detail
        self._mark: bytes | None = None
        self._schedules = new_schedules(self._model, shutdowns)
        self._state = new_state(self._model, zone, detail, self._schedules)
        saved = checkpoints.load(checkpoint, self._fixed(), self._fingerprint()) if checkpoint else None
        self.resumed = isinstance(saved, State)
        if isinstance(saved, State):
            self._state = saved
        elif quiet_until is not None:
            self._state.quiet_until, self._state.wake_at = quiet_until, quiet_until + 1
        if open_alerts is not None:
            self._carry_over([alert for alert in open_alerts if alert.cleared is None])

    def set_shutdowns(self, shutdowns: Sequence[Shutdown]) -> None:
        """All that are known, past ones too. They hold for the rows still to come, and are no part of a checkpoint."""
        for schedule in self._schedules.values():
            schedule.set(shutdowns)

    def _watches(self) -> dict[str, StationWatch | TrunkWatch]:
        return {**self._state.stations, **self._state.trunks.watches}

    def _carry_over(self, alerts: Sequence[Alert]) -> None:
        state = self._state
        for name, watch in self._watches().items():
            own = [alert for alert in alerts if alert.station == name]
            # Values that never change are called no data too, but it is the station's watch that finds them.
            frozen = {alert.id for alert in watch.book.open}
            silent = [alert for alert in own if alert.cause == "no_data" and alert.id not in frozen]
            if watch.book.carry_over(alert for alert in own if alert not in silent):
                watch.next_review = 0
                if self.resumed:
                    state.wake_at = max([state.wake_at or 0, *(alert.raised + 1 for alert in own)])
            if name in state.silences:
                state.silences[name].book.carry_over(silent)
            if name in state.stations and not self.resumed:
                state.stations[name].situation.assume(own, state.intake.stations[name].detectors)

    @property
    def position(self) -> int | None:
        """The time of the last row taken."""
        return self._state.intake.position

    def feed(self, batch: Batch, until: int | None = None) -> Output:
        """Take all rows of a span of time. `until` promises that no row before it is still to come."""
        output, intake = Output(), self._state.intake
        for chunk in intake.chunks(batch):
            self._start_clock(min(int(samples.time[0]) for samples in chunk.values()))
            taken = intake.take(chunk)
            assert intake.position is not None
            self._advance(taken, intake.position, output)
        if until is not None:
            self._start_clock(until)
            self._advance(Taken(), until, output, asking=True)
        output.alerts.sort(key=lambda alert: (alert.updated, alert.station))
        return output

    def finish(self) -> Output:
        """End a history: the last row holds for one usual step, and the last hour and day are closed."""
        output = Output()
        self._take(self._state.intake.flush(None), [], output)
        output.alerts += self.open_alerts()
        output.spills += self.open_spills()
        self._close(math.inf, output)
        return output

    def status(self, member: str) -> Status:
        state = self._state
        if member in state.trunks.watches:
            return trunk_status(self._model, state.trunks.watches[member], self.position)
        return station_status(
            self._model, state.stations[member], state.intake.stations[member], state.silences[member].book.open
        )

    def open_alerts(self, statuses: Mapping[str, Status] | None = None) -> list[Alert]:
        """With their latest figures, which `feed` gives out only now and then. Give `statuses` if they are at hand."""
        state, alerts = self._state, []
        for name, watch in state.stations.items():
            if watch.book.entries:
                own = watch.open_alerts(state.clock or 0, state.intake.stations[name].detectors)
                overflow = (statuses[name] if statuses else self.status(name)).overflow_minutes
                alerts += [replace(alert, overflow_minutes=overflow) for alert in own]
        others: list[TrunkWatch | Silence] = [*state.trunks.watches.values(), *state.silences.values()]
        return alerts + [alert for other in others for alert in other.open_alerts()]

    def open_spills(self) -> list[Spill]:
        """Those under way, with their latest figures."""
        state = self._state
        spills = {name: intake.detectors.levels.spill for name, intake in state.intake.stations.items()}
        return [state.stations[name].situation.with_cause(spill) for name, spill in spills.items() if spill]

    def urgent_bounds(self, station_id: str) -> dict[str, float]:
        """By channel name, in SI. A poll can lead to a level alert only if a value is at its bound or above.

        They follow the station's habits, so ask again after each feed.
        """
        return self._state.intake.stations[station_id].detectors.bounds()

    def today(self, member: str) -> Period | None:
        """The open day so far."""
        if self.position is None:
            return None
        span, sums = self._state.ledgers[member].so_far(self.position)
        return self._period(member, span, sums) if sums else None

    def checkpoint(self) -> bytes:
        return checkpoints.dump(self._state, self._fixed(), self._fingerprint())

    def _fingerprint(self) -> bytes:
        self._mark = self._mark or checkpoints.fingerprint(self._model, str(self._zone), self._detail)
        return self._mark

    def _fixed(self) -> dict[str, object]:
        fixed: dict[str, object] = {"network": self._model, "zone": self._zone}
        for name, intake in self._state.intake.stations.items():
            model = self._model.stations[name]
            parts = {"model": model, "signals": intake.signals, "layout": intake.layout, "totals": intake.totals}
            parts["schedule"] = self._schedules[name]
            fixed |= {f"{name}/{key}": part for key, part in (parts | {"main": model.main}).items() if part}
        return fixed | {f"{name}/main": trunk.main for name, trunk in self._model.trunks.items()}

    def _start_clock(self, time: int) -> None:
        if self._state.clock is None:
            self._state.clock = time

    def _advance(self, taken: Taken, until: int, output: Output, *, asking: bool = False) -> None:
        state = self._state
        notices = self._shutdown_notices(until) + taken.notices
        self._take(taken.pieces + state.intake.flush(until), notices, output)
        state.clock = max(until, state.clock or until)
        for name, last, due, heard in taken.silences:
            output.alerts += state.silences[name].ended(last, due, heard, state.quiet_until)
        for name, intake in state.intake.stations.items():
            output.alerts += state.silences[name].check(intake.screen, until, state.quiet_until, asking)
            state.stations[name].situation.count_until(until)
        self._close(until, output)

    def _shutdown_notices(self, until: int) -> list[Notice]:
        """What is out of service, each time that it changes. A change that was made known late counts from now."""
        state, notices = self._state, []
        assert state.clock is not None
        wake = [max(state.wake_at, state.clock)] if state.wake_at is not None and state.wake_at <= until else []
        for name, schedule in self._schedules.items():
            situation = state.stations[name].situation
            situation.count_until(state.clock)
            out: Out = situation.out
            for time in sorted({state.clock, *schedule.edges(state.clock, until), *wake}):
                if schedule.at(time) != out or time in wake:
                    out = schedule.at(time)
                    notices.append(Notice(time, name, out))
        state.wake_at = None if wake else state.wake_at
        return notices

    def _take(self, pieces: list[tuple[str, Piece]], notices: list[Notice], output: Output) -> None:
        """Each at the time that it became known; at one time, the notices first."""
        state = self._state
        stations, trunks, quiet_until = state.stations, state.trunks.watches.values(), state.quiet_until
        waiting = sorted(notices, key=lambda notice: (notice.time, notice.station))[::-1]
        for name, piece in in_order(pieces) if len(stations) > 1 else pieces:
            while waiting and waiting[-1].time <= piece.known:
                self._notice(waiting.pop(), output)
            watch = stations[name]
            watch.take(piece)
            if piece.known >= watch.next_review or watch.stalls.changed:
                output.alerts += watch.review(piece.known, piece.known > quiet_until)
            for trunk in trunks if piece.known > quiet_until else ():
                output.alerts += trunk.review(piece.known)
        for notice in reversed(waiting):
            self._notice(notice, output)
        for watch in stations.values():
            if watch.points:
                output.points += watch.points
                watch.points = []

    def _notice(self, notice: Notice, output: Output) -> None:
        watch = self._state.stations[notice.station]
        output.spills += watch.note(notice.time, notice.change)
        if notice.time > self._state.quiet_until:
            output.alerts += watch.speak(notice.time)

    def _close(self, until: float, output: Output) -> None:
        """Close the periods that no open piece, cycle or row can add to any more."""
        state = self._state
        waits: dict[str, float] = {}
        for name, intake in state.intake.stations.items():
            pending = (intake.open_since, state.stations[name].open_since)
            waits[name] = min([until, *(since for since in pending if since is not None)])
        # Stations come first, so a trunk's period is whole by the time that it closes.
        for name, ledger in state.ledgers.items():
            for is_day, span, sums in ledger.close(waits.get(name, min(waits.values()))):
                if any(sums.values()):
                    (output.days if is_day else output.hours).append(self._period(name, span, sums))
                    if name in waits and is_day != self._detail:
                        self._pass_downstream(self._model.stations[name].path, span, sums)

    def _pass_downstream(self, path: Sequence[str], span: Span, sums: Sums) -> None:
        for trunk in path:
            total = self._state.ledgers[trunk].at(span[1])
            total["volume"] += sums["volume"]
            total["covered_s"] = max(total["covered_s"], sums["covered_s"])

    def _period(self, member: str, span: Span, sums: Sums) -> Period:
        kept = {key: value for key, value in sums.items() if value}
        return Period(member, *span, indicators_of(self._model, member, kept), kept)
