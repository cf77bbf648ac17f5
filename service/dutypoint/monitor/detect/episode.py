"""One rise of a well to its overflow or near it: its record, and what it adds to the ledger."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from dutypoint.monitor.detect.witnesses import Reading
from dutypoint.monitor.ledger import Ledger
from dutypoint.monitor.model import StationModel
from dutypoint.monitor.results import Spill, SpillCause

# What goes over is the inflow that is not pumped, and inflow cannot be seen while the level stands at the weir.
_IDLE_SHARE = 0.9  # of the time over; against running pumps, what spills is a small difference of two unknowns
_STEADY_FOR = 3 * 3600.0  # s for which a measured inflow may stand for a later one; the day's pattern moves on
_BRIDGED_FOR = 12 * 3600.0  # s, if the inflow after it is known too
_ALIKE = 2.0  # the most by which those two may differ
_LEAST_EMPTYING = 120.0  # s of pumping down that give the inflow after it
_BLIND_FOR = 300.0  # s; in so long a well that is high may have gone over unseen
_CONFIRMS_IN = 180.0  # s in which a high well has not fallen
_SWITCH_CONFIRMS_IN = 420.0  # s; a switch cannot show a fall, so the pumps get time to clear it
_FALL = 0.02  # m


class Inflow(NamedTuple):
    time: int
    rate: float  # m³/s


@dataclass(slots=True)
class Episode:
    start: int
    low: float  # the level under which it is over
    why: SpillCause
    inflow: Inflow | None = None  # before it became high
    by_switch: bool = False  # a switch has been on
    spill_start: int | None = None
    seconds: float = 0.0  # over the weir
    idle_seconds: float = 0.0  # of those, with no pump running
    blind_seconds: float = 0.0
    peak: float | None = None
    confirmed: int | None = None
    counted_until: int = 0
    over_until: int = 0
    _anchor: tuple[int, float | None] | None = None
    _emptying: tuple[int, float, float] | None = None  # since it left the weir: when, what it held, what was pumped
    _inflow_after: float | None = None

    def count_over(self, since: int, reading: Reading, ledger: Ledger) -> None:
        """It has been over from `since` until this reading."""
        if self.spill_start is None:
            self.spill_start = since
            ledger.at(max(since, self.counted_until))["spills"] += 1
        start = max(since, self.counted_until)
        seconds = (reading.time - start) / 1000
        ledger.spread(start, reading.time, {"spill_s": seconds})
        self.seconds, self.over_until = self.seconds + seconds, reading.time
        self.idle_seconds += seconds * (reading.running == 0)
        self.counted_until, self._emptying, self._inflow_after = reading.time, None, None

    def count_blind(self, seconds: float, time: int, ledger: Ledger) -> None:
        """So many seconds before this time were not seen, and count neither way."""
        self.blind_seconds, self.counted_until = self.blind_seconds + seconds, time
        if self.blind_seconds >= _BLIND_FOR:
            ledger.at(time)["well_blind_s"] += seconds

    def doubt(self, time: int, ledger: Ledger) -> None:
        """The level sensor turned out to be stuck, so what it showed may never have happened."""
        self.why, self.spill_start, self.peak, self.blind_seconds = "level_sensor", None, None, math.inf
        ledger.at(time)["well_doubted"] += 1

    def follow(self, model: StationModel, before: Reading, reading: Reading, high: bool) -> None:
        self.by_switch |= bool(reading.high_float or reading.spill)
        if reading.level is not None and not math.isnan(reading.reached):
            self.peak = reading.reached if self.peak is None else max(self.peak, reading.reached)
        self._confirm(reading, high)
        if self.spill_start is None or not model.has_drawdown or model.station.well.inlet:
            return
        if reading.level is None or before.flow is None or reading.after_gap:
            self._emptying = None
            return
        stored = model.stored(reading.level)
        if self._emptying is None:
            self._emptying = reading.time, stored, 0.0
            return
        since, held, pumped = self._emptying
        pumped += before.flow * (reading.time - before.time) / 1000
        self._emptying, seconds = (since, held, pumped), (reading.time - since) / 1000
        self._inflow_after = (pumped + stored - held) / seconds if seconds >= _LEAST_EMPTYING else None

    def _confirm(self, reading: Reading, high: bool) -> None:
        if self._anchor and high:
            since, level = self._anchor
            if reading.time - since < 1000 * (_SWITCH_CONFIRMS_IN if level is None else _CONFIRMS_IN):
                return
            if level is None or reading.level is None or reading.level > level - _FALL:
                self.confirmed = since
        self._anchor = (reading.time, reading.level) if high else None

    def record(self, station: str, end: int | None = None) -> Spill:
        seen = self.blind_seconds < _BLIND_FOR
        if self.spill_start is None:
            return Spill(station, self.start, end, "near_miss", self.why, None, 0.0 if seen else None, self.peak)
        volume = self._volume() if seen else None
        hours = self.seconds / 3600
        return Spill(station, self.start, end, "spill", self.why, self.spill_start, hours, self.peak, volume)

    def _volume(self) -> float | None:
        if self.inflow is None or self.idle_seconds < _IDLE_SHARE * self.seconds:
            return None
        before, after, age = self.inflow.rate, self._inflow_after, (self.over_until - self.inflow.time) / 1000
        if age <= _STEADY_FOR:
            return before * self.idle_seconds
        if after is None or age > _BRIDGED_FOR or not before / _ALIKE <= after <= before * _ALIKE:
            return None
        return (before + after) / 2 * self.idle_seconds
