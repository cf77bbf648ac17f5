"""How high a well ordinarily gets. Every fill would reach the overflow if it went on, so only more is news."""

import math
from collections import deque
from statistics import median_high

import numpy as np

from dutypoint.monitor.model import StationModel
from dutypoint.samples import Flags, Floats, Times

BASELINE = "top_level"
_HOUR = 3_600_000  # ms
_STARTS = 5  # remembered, so that a new switching level is learned in three cycles
_FEWEST_STARTS = 3  # one may be a test by hand, and one the end of a power cut
_HOURS = 72  # remembered; a storm must last for half of them to pass for usual
_CYCLE_HOURS = 6  # even a quiet well reaches its start level this often
_FEWEST_HOURS = 3 * _CYCLE_HOURS
_AT_THE_WEIR = 0.02  # m; such a level is never usual
# Until the well has shown its habits, it is taken to fill to this far under its overflow: a share of it, or m at most.
_ASSUMED_SHARE, _ASSUMED_DEPTH = 0.25, 1.0


class UsualLevel:
    """The level at which pumping starts or, where that is higher or cannot be seen, the top of an ordinary cycle."""

    def __init__(self, model: StationModel) -> None:
        overflow, baseline = model.station.well.overflow, model.baseline(BASELINE)
        self._ceiling = overflow - _AT_THE_WEIR if overflow else math.inf
        self._benchmark = baseline[0] if baseline and baseline[0] < self._ceiling else None
        self._assumed = overflow - min(_ASSUMED_SHARE * overflow, _ASSUMED_DEPTH) if overflow else math.inf
        self._starts: deque[float] = deque(maxlen=_STARTS)
        self._hours: deque[float] = deque(maxlen=_HOURS)
        self._hour, self._top, self._cycle_top = -1, -math.inf, -math.inf
        self.level, self.learned = self._judged()

    def follow(self, time: Times, level: Floats, starts: Flags) -> tuple[Floats, Flags]:
        """The usual level as it was known at each row, and whether it was learned rather than assumed."""
        if int(time[-1]) // _HOUR == self._hour and not starts.any():
            self._top = float(np.fmax.reduce(level, initial=self._top))
            return np.full(len(time), self.level), np.full(len(time), self.learned)
        hours = time // _HOUR
        cuts = starts.copy()
        cuts[0] = True
        cuts[1:] |= hours[1:] != hours[:-1]
        places = np.flatnonzero(cuts)
        columns = (hours[places], starts[places], level[places], np.fmax.reduceat(level, places))
        found = []
        for hour, started, first, top in zip(*(column.tolist() for column in columns), strict=True):
            if hour != self._hour:
                self._end_hour(hour)
            if started and first < self._ceiling:
                self._starts.append(first)
                self.level, self.learned = self._judged()
            if top > self._top:
                self._top = top
            found.append((self.level, self.learned))
        levels, learned = np.repeat(np.array(found).T, np.diff(places, append=len(time)), axis=1)
        return levels, learned > 0

    def _end_hour(self, next_hour: int) -> None:
        if -math.inf < self._top < self._ceiling:
            self._hours.append(self._top)
            hours = list(self._hours)
            tops = [max(hours[first : first + _CYCLE_HOURS]) for first in range(0, len(hours), _CYCLE_HOURS)]
            self._cycle_top = median_high(tops)
            self.level, self.learned = self._judged()
        self._hour, self._top = next_hour, -math.inf

    def _judged(self) -> tuple[float, bool]:
        by_starts = median_high(self._starts) if len(self._starts) >= _FEWEST_STARTS else None
        if len(self._hours) >= _FEWEST_HOURS:
            return max(self._cycle_top, -math.inf if by_starts is None else by_starts), True
        if by_starts is not None:
            return by_starts, True
        if self._benchmark is not None:
            return max([self._benchmark, *self._starts]), True
        return max([self._assumed, *self._starts, *self._hours]), False
