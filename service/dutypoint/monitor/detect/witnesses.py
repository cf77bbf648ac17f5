"""Which to believe of a well's level sensor, high float and spill switch.

Each is believed on its own word, since a missed spill costs most, until the others or the pumps show it to be stuck.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from dutypoint.monitor.detect.rise import Trace
from dutypoint.monitor.detect.streak import Streak

Witness = Literal["level", "high_float", "spill"]

_STILL = 0.002  # m; water never stands this still, but a frozen or saturated sensor does
_CYCLES = 3  # pumps that have stopped this often have emptied the well, whatever the sensor says
_LIVELY = 0.04  # m of movement in the latest rows; a sensor that shows it is not frozen
_ORDINARY = 0.05  # m above the usual level, where no float is set
_PUMPED_DOWN = 0.2  # m of ordinary fall through which a switch stayed on
DISPUTED_FOR = 300.0  # s; a float in a splash swings for less


class Reading(NamedTuple):
    """One row. None is a signal that the station lacks, or whose value is bad or not believed."""

    time: int
    after_gap: bool
    level: float | None
    reached: float  # the level without spikes, or NaN
    high_float: bool | None
    spill: bool | None
    running: int  # as bits
    slowed: bool  # a running pump is below full speed
    flow: float | None
    usual: float  # see `UsualLevel`
    learned: bool


@dataclass(slots=True)
class _Switch:
    disputed: Streak = field(default_factory=Streak)
    highest: float = -math.inf  # of the ordinary levels at which it has been on
    stuck: bool = False

    def believed(self, on: bool | None, reading: Reading, trace: Trace) -> bool | None:
        if on is None:
            return None
        level = reading.level
        if not on:
            self.highest, self.stuck = -math.inf, False
        ordinary = on and reading.learned and level is not None and level <= reading.usual + _ORDINARY
        disputed = ordinary and (self.stuck or _moves(trace))
        if disputed and level is not None:
            self.highest = max(self.highest, level)
            self.stuck |= level < self.highest - _PUMPED_DOWN
        self.disputed.add(disputed or self.stuck, reading.time)
        return None if disputed or self.stuck else on


def _moves(trace: Trace) -> bool:
    level = np.sort(trace.level[~np.isnan(trace.level)])
    # Where there are rows enough, the highest and lowest are left out: one may be a spike.
    level = level[1:-1] if len(level) > 4 else level
    return len(level) > 1 and bool(level[-1] - level[0] >= _LIVELY)


@dataclass(slots=True)
class Witnesses:
    high_float: _Switch = field(default_factory=_Switch)
    spill: _Switch = field(default_factory=_Switch)
    still: Streak = field(default_factory=Streak)  # the level has not moved at all, or has had no value
    stops: int = 0  # of all pumps, in that time
    _still_at: float | None = None
    _pumping: bool = False
    _stop_times: tuple[int, ...] = ()

    @property
    def emptied(self) -> bool:
        """The pumps have shown the well to be low, while the sensor has shown nothing."""
        return self.stops >= _CYCLES

    @property
    def at_ease(self) -> bool:
        return self.high_float.disputed.since is None and self.spill.disputed.since is None and not self.dispute

    @property
    def dispute(self) -> tuple[Witness, int] | None:
        """The witness that is not believed, and a time since which the readings alone have shown that."""
        if self.emptied and self._still_at is not None:
            return "level", self._stop_times[0]
        switches: tuple[tuple[Witness, _Switch], ...] = (("spill", self.spill), ("high_float", self.high_float))
        for name, switch in switches:
            if switch.disputed.lasted(DISPUTED_FOR):
                return name, switch.disputed.latest - round(1000 * DISPUTED_FOR)
        return None

    def sift(self, reading: Reading, trace: Trace, high: bool) -> Reading:
        """The reading without what is not believed. `high` is whether the well is now taken to be so."""
        self._follow_level(reading, high)
        if self.emptied:
            reading = reading._replace(level=None)
        high_float = self.high_float.believed(reading.high_float, reading, trace)
        spill = self.spill.believed(reading.spill, reading, trace)
        if reading.high_float and reading.spill and not (self.high_float.stuck or self.spill.stuck):
            return reading  # two switches outvote one sensor
        return reading._replace(high_float=high_float, spill=spill)

    def forget_level(self) -> None:
        """Rows are about to be skipped, so what the level does next is not seen."""
        self.still.since, self._still_at, self.stops = None, None, 0

    def _follow_level(self, reading: Reading, high: bool) -> None:
        level, earlier = reading.level, self._still_at
        if level is not None and (earlier is None or abs(level - earlier) > _STILL):
            self.forget_level()
            self._still_at = level
        self.still.add(True, reading.time)
        if high and self._pumping and reading.running == 0:
            self.stops, self._stop_times = self.stops + 1, (*self._stop_times, reading.time)[-_CYCLES:]
        if reading.running >= 0:
            self._pumping = reading.running > 0
