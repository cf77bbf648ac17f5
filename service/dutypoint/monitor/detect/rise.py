"""How fast a well is rising, from its latest rows."""

import math
from typing import NamedTuple

import numpy as np

from dutypoint.monitor.model import StationModel
from dutypoint.monitor.screening import COARSE
from dutypoint.monitor.signals import UNKNOWN
from dutypoint.samples import Floats, Times

HORIZON = 3600.0  # s; a well that will be over by then is high
# Seconds looked back, and how far ahead such a look may be trusted. The short ones catch a sudden rise.
_LOOKS = ((900.0, HORIZON), (180.0, 1200.0), (20.0, 300.0))
_LEAST_STEP = 0.01  # m from each third of a look to the next
_CERTAIN = 5.0  # times the noise of a third, which each step must also pass, since every row is a new chance
SPIKE = 0.15  # m; a reading this far from the one before counts only once the next bears it out
SPIKE_RATE = 1e-6  # m/ms; where rows are minutes apart, a well can truly move so fast from one to the next
_AGREE = 0.03  # m between two readings of one level
_FEWEST_ROWS = 3
_QUICKENING = 1.5  # the most that a rise gains from one row to the next


class Trace(NamedTuple):
    """The latest rows, oldest first."""

    time: Times
    level: Floats
    running: Times  # as bits

    def joined(self, later: "Trace") -> "Trace":
        return Trace(
            np.concatenate((self.time, later.time)),
            np.concatenate((self.level, later.level)),
            np.concatenate((self.running, later.running)),
        )

    def upto(self, place: int) -> "Trace":
        """What a look back from this row needs."""
        first = int(self.time.searchsorted(self.time[place] - round(1000 * _LOOKS[0][0])))
        kept = slice(max(min(first, place + 1 - _FEWEST_ROWS), 0), place + 1)
        return Trace(self.time[kept], self.level[kept], self.running[kept])

    def kept(self) -> "Trace":
        time, level, running = self.upto(len(self.time) - 1)
        return Trace(time.copy(), level.copy(), running.copy())

    @property
    def coarse(self) -> bool:
        return len(self.time) > 1 and bool(self.time[-1] - self.time[-2] >= 1000 * COARSE)

    @property
    def borne_out(self) -> float:
        """The level that the last reading shows, as far as those before it bear that out. NaN after a bad one."""
        if len(self.level) < _FEWEST_ROWS:
            return math.nan
        first, second, last = self.level[-3:]
        expected = second + _QUICKENING * max(second - first, 0.0)
        if self.coarse:
            return float(np.minimum(last, expected))
        return float(self.level[-3:].min()) if last <= expected + SPIKE else math.nan

    @property
    def leaping(self) -> bool:
        """The last reading but one leapt, and the last does not agree with it: they may be two spikes."""
        if len(self.level) < _FEWEST_ROWS:
            return False
        first, second, last = self.level[-3:].tolist()
        allowed = max(SPIKE, SPIKE_RATE * int(self.time[-2] - self.time[-3]))
        return bool(second - first > allowed and abs(last - second) > _AGREE)

    @property
    def noise(self) -> float:
        """Of one reading, in m, from second differences, so that a steady rise is none. Zero with too few rows."""
        bends = np.abs(np.diff(self.level, 2))
        bends = bends[~np.isnan(bends)]
        # For normal noise, a second difference's median size is 0.6745 × √6 standard deviations.
        return float(np.median(bends)) / 1.65 if len(bends) >= 2 * _FEWEST_ROWS else 0.0

    @property
    def pumps(self) -> int:
        """Those that run now. One bad cell does not hide them."""
        return next((bits for bits in self.running[: -_FEWEST_ROWS - 1 : -1].tolist() if bits != UNKNOWN), UNKNOWN)


def empty_trace() -> Trace:
    return Trace(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))


class Rise(NamedTuple):
    rate: float  # m/s
    seconds: float  # to the overflow; infinite without one
    pressing: bool  # the overflow is within what this look can foresee


def rise_of(model: StationModel, trace: Trace) -> Rise | None:
    """None unless the well is plainly rising with the pumps that run now."""
    rises, noise = [], trace.noise
    for (time, level), horizon in _looks(trace):
        if found := _steady_rise(model, time, level, noise):
            overflow = model.station.well.overflow
            room = max(model.stored(overflow) - model.stored(found.level), 0.0) if overflow else math.inf
            # Against running pumps, a rise that slows is a storm at its peak. Without any, only the sewer is filling.
            levels_off = trace.pumps != 0 and found.still_to_come < room
            rises.append(Rise(found.rate, room / found.gain, room / found.gain <= horizon and not levels_off))
    return next((rise for rise in rises if rise.pressing), rises[0] if rises else None)


def filling_rate(model: StationModel, trace: Trace) -> float | None:
    """The inflow in m³/s, if the well has lately filled with no pump running and without backing up the sewer."""
    usable = ~np.isnan(trace.level) & (trace.level <= (model.station.well.inlet or math.inf))
    usable &= np.cumsum((trace.running > 0)[::-1])[::-1] == 0
    time, level = trace.time[usable], trace.level[usable]
    if not model.has_drawdown or trace.pumps != 0 or not _steady_rise(model, time, level, trace.noise):
        return None
    # That rise errs on the slow side, as an alarm should. A volume needs the middle.
    size = len(time) // 3
    first, last = (model.stored(float(np.median(part))) for part in (level[:size], level[-size:]))
    return float(1000 * (last - first) / (time[-size:].mean() - time[:size].mean()))


def _looks(trace: Trace) -> list[tuple[tuple[Times, Floats], float]]:
    good = ~np.isnan(trace.level)
    if len(good) < _FEWEST_ROWS or not good[-1]:
        return []
    # What the well did before one of these pumps came in says nothing now.
    lacking = np.flatnonzero((trace.running != UNKNOWN) & (max(trace.pumps, 0) & ~trace.running != 0))
    first = int(lacking[-1]) + 1 if len(lacking) else 0
    if trace.coarse:
        first = first - 1 if first == len(good) - 2 else first
    good[:first] = False
    time, level = trace.time[good], trace.level[good]
    if trace.coarse:
        return [((time, level), HORIZON)]
    starts = [(int(time.searchsorted(time[-1] - round(1000 * back))), back, horizon) for back, horizon in _LOOKS]
    return [
        ((time[start:], level[start:]), horizon)
        for start, back, horizon in starts
        if time[-1] - time[start] >= 500 * back
    ]


class _Trend(NamedTuple):
    level: float  # now
    rate: float  # m/s
    gain: float  # m³/s
    still_to_come: float  # m³, if it goes on slowing as it has


def _steady_rise(model: StationModel, time: Times, level: Floats, noise: float) -> _Trend | None:
    """None unless the level has risen through both halves of these rows.

    The rate is the lesser of the two steps between three medians, so a spike or a step gives none, and a storm that is
    easing counts at its latest pace.
    """
    size = len(time) // 3
    if not size:
        return None
    thirds = np.median(level[-3 * size :].reshape(3, size), axis=1).tolist()
    moments = ((time[-3 * size :] - time[-1]).reshape(3, size).mean(axis=1) / 1000).tolist()
    if min(thirds[1] - thirds[0], thirds[2] - thirds[1]) < max(_LEAST_STEP, _CERTAIN * noise / math.sqrt(size)):
        return None
    stored = [model.stored(each) for each in thirds]
    rates, (earlier, later) = (
        [(values[step + 1] - values[step]) / (moments[step + 1] - moments[step]) for step in (0, 1)]
        for values in (thirds, stored)
    )
    if min(earlier, later) <= 0:
        return None
    slowing = (earlier - later) / ((moments[2] - moments[0]) / 2)
    by_middle = thirds[1] - _QUICKENING * min(rates) * moments[1]
    reached = min(thirds[2] - min(rates) * moments[2], by_middle, float(level[-1]))
    return _Trend(reached, min(rates), min(earlier, later), later**2 / (2 * slowing) if slowing > 0 else math.inf)
