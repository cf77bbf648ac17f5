"""The monitor: one engine for live polling and for history.

It has no I/O and no clock and never looks ahead, and how the samples are cut into batches does not change its result.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from dutypoint.config import Network
from dutypoint.monitor import checkpoint as checkpoints
from dutypoint.monitor import outages
from dutypoint.monitor.alerts import AlertBook
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.figures import indicators_of
from dutypoint.monitor.intake import Intake, Taken
from dutypoint.monitor.ledger import Ledger, Span, Sums
from dutypoint.monitor.model import NetworkModel
from dutypoint.monitor.pieces import Piece
from dutypoint.monitor.results import Alert, Output, Period, Shutdown, Status
from dutypoint.monitor.station import StationWatch
from dutypoint.monitor.status import station_status, trunk_status
from dutypoint.monitor.tracks import ORANGE
from dutypoint.monitor.trunks import Trunks, TrunkWatch
from dutypoint.samples import Batch


@dataclass(slots=True)
class State:
    ledgers: dict[str, Ledger]
    intake: Intake
    trunks: Trunks
    stations: dict[str, StationWatch]
    silences: dict[str, AlertBook]
    quiet_until: int = -(2**62)
    waiting_since: dict[str, int] = field(default_factory=dict)  # for stations that have never answered


def new_state(model: NetworkModel, zone: tzinfo, detail: bool) -> State:
    ledgers = {name: Ledger(zone, detail) for name in (*model.stations, *model.trunks)}
    intake, trunks = Intake(model, ledgers), Trunks(model, ledgers)
    stations = {
        name: StationWatch(model, model.stations[name], each.layout, each.signals.least_flow, ledgers[name], trunks)
        for name, each in intake.stations.items()
    }
    for watch in stations.values():
        watch.points = [] if detail else None
    return State(ledgers, intake, trunks, stations, {name: AlertBook(name) for name in stations})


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
        self._state = new_state(self._model, zone, detail)
        saved = checkpoints.load(checkpoint, self._fixed(), self._fingerprint()) if checkpoint else None
        self.resumed = isinstance(saved, State)
        if isinstance(saved, State):
            self._state = saved
        elif quiet_until is not None:
            self._state.quiet_until = quiet_until
        if open_alerts is not None:
            self._carry_over([alert for alert in open_alerts if alert.cleared is None])
        self.set_shutdowns(shutdowns)

    def set_shutdowns(self, shutdowns: Sequence[Shutdown]) -> None:
        """All that are known, past ones too. They hold for the rows still to come, and are no part of a checkpoint."""
        self._shutdowns = tuple(shutdowns)

    def _watches(self) -> dict[str, StationWatch | TrunkWatch]:
        return {**self._state.stations, **self._state.trunks.watches}

    def _carry_over(self, alerts: Sequence[Alert]) -> None:
        silences = self._state.silences
        for name, watch in self._watches().items():
            own = [alert for alert in alerts if alert.station == name]
            # Values that never change are called no data too, but it is the station's watch that finds them.
            frozen = {alert.id for alert in watch.book.open}
            silent = [alert for alert in own if alert.cause == "no_data" and alert.id not in frozen]
            if watch.book.carry_over(alert for alert in own if alert not in silent):
                watch.next_review = 0
            if name in silences:
                silences[name].carry_over(silent)

    @property
    def position(self) -> int | None:
        """The time of the last row taken."""
        return self._state.intake.position

    def feed(self, batch: Batch, until: int | None = None) -> Output:
        """Take all rows of a span of time. `until` promises that no row before it is still to come."""
        output, intake = Output(), self._state.intake
        for chunk in intake.chunks(batch):
            taken = intake.take(chunk)
            assert intake.position is not None
            self._advance(taken, intake.position, output)
        if until is not None:
            self._advance(Taken(), until, output)
            self._await_first_rows(until, output)
        output.alerts.sort(key=lambda alert: (alert.updated, alert.station))
        return output

    def finish(self) -> Output:
        """End a history: the last row holds for one usual step, and the last hour and day are closed."""
        output = Output()
        self._take(self._state.intake.flush(None), output)
        output.alerts += self.open_alerts()
        self._close(math.inf, output)
        return output

    def status(self, member: str) -> Status:
        state = self._state
        if member in state.trunks.watches:
            return trunk_status(self._model, state.trunks.watches[member], self.position)
        return station_status(
            self._model, state.stations[member], state.intake.stations[member], state.silences[member].open
        )

    def open_alerts(self) -> list[Alert]:
        """With their latest figures, which `feed` gives out only when a verdict changes."""
        alerts = []
        for name, watch in self._watches().items():
            if own := watch.open_alerts():
                overflow = self.status(name).overflow_minutes
                alerts += [replace(alert, overflow_minutes=overflow) for alert in own]
        return alerts + [alert for book in self._state.silences.values() for alert in book.open]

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
            fixed |= {f"{name}/{key}": part for key, part in (parts | {"main": model.main}).items() if part}
        return fixed | {f"{name}/main": trunk.main for name, trunk in self._model.trunks.items()}

    def _advance(self, taken: Taken, until: int, output: Output) -> None:
        self._take(taken.pieces + self._state.intake.flush(until), output)
        self._report_silences(taken, until, output)
        self._close(until, output)

    def _take(self, pieces: list[tuple[str, Piece]], output: Output) -> None:
        state = self._state
        stations, trunks, quiet_until = state.stations, state.trunks.watches.values(), state.quiet_until
        for name, piece in in_order(pieces) if len(stations) > 1 else pieces:
            watch = stations[name]
            watch.take(piece)
            if piece.known >= watch.next_review or watch.stalls.changed:
                output.alerts += watch.review(piece.known, piece.known > quiet_until)
            for trunk in trunks if piece.known > quiet_until else ():
                output.alerts += trunk.review(piece.known)
        for watch in stations.values():
            if watch.points:
                output.points += watch.points
                watch.points = []

    def _report_silences(self, taken: Taken, until: int, output: Output) -> None:
        state = self._state
        for name, last, due, ended in taken.silences:
            if ended > state.quiet_until:
                self._silence(name, due, last, output)
                output.alerts += state.silences[name].update(ended, {}, lambda _: True)
        for name, intake in state.intake.stations.items():
            last_good, due_at = intake.screen.last_good, intake.screen.silent_since(until)
            if last_good is None:
                continue
            if due_at is not None and until > state.quiet_until:
                self._silence(name, due_at, last_good, output)
            elif due_at is None and state.silences[name].entries and last_good > state.silences[name].open[0].raised:
                output.alerts += state.silences[name].update(last_good, {}, lambda _: True)

    def _await_first_rows(self, until: int, output: Output) -> None:
        state = self._state
        for name, intake in state.intake.stations.items():
            if intake.screen.last_good is None:
                since = state.waiting_since.setdefault(name, until)
                due = since + int(1000 * self._model.stations[name].rules.no_data_after)
                if until > due:
                    self._silence(name, due, since, output)

    def _silence(self, name: str, due: int, last: int, output: Output) -> None:
        book = self._state.silences[name]
        if not book.entries:
            verdict = outages.no_data(self._model.stations[name], (due - last) / 1000)
            output.alerts += book.update(due, {"silence": (ORANGE, verdict)}, lambda _: True)

    def _close(self, until: float, output: Output) -> None:
        """Close the periods that no open piece, cycle or row can add to any more."""
        state = self._state
        waits: dict[str, float] = {}
        for name, intake in state.intake.stations.items():
            pending = (intake.cutter.open_since, intake.screen.unfinished, state.stations[name].open_since)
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
