"""Whether water is going over a well's weir."""

import math
from dataclasses import dataclass, field

from dutypoint.monitor.detect.rise import Trace, rise_of
from dutypoint.monitor.detect.streak import Streak
from dutypoint.monitor.detect.witnesses import Reading
from dutypoint.monitor.model import StationModel

# Metres under the overflow.
_REACHES = 0.005  # half of the centimetre to which levels are often rounded
_LEAVES = 0.015  # three times a sensor's usual noise
_NEAR = 0.1  # a level that stops here has met the end of its sensor's range, or a weir that is lower than drawn
RIPPLE = 0.02  # m
_STANDS_FOR = 300.0  # s at least, and as long as it would have needed to rise through `_NEAR`
_STANDS_AT_MOST = 3600.0  # s, where it was not seen to rise


@dataclass(slots=True)
class Weir:
    over: Streak = field(default_factory=Streak)
    under: Streak = field(default_factory=Streak)
    seen_at: float | None = None  # the level at which the well has been stopped short of its overflow
    _has_head: bool = False
    _stands: Streak = field(default_factory=Streak)
    _stands_at: float = math.inf
    _patience: float = _STANDS_AT_MOST

    @property
    def undecided_since(self) -> int | None:
        """The earliest time that may yet turn out to be a spill's."""
        return min((each.since for each in (self.over, self._stands) if each.since is not None), default=None)

    def follow(self, model: StationModel, reading: Reading, trace: Trace, still: Streak) -> None:
        """`still` is how long the level has not moved at all. A row in which no witness speaks changes nothing."""
        overflow, level = model.station.well.overflow, reading.level
        over = bool(reading.spill)
        if overflow and level is not None:
            self._follow_standing(model, reading, trace, level >= overflow - _NEAR)
            # Running pumps can just hold a level near the weir, but not to the millimetre.
            stopped = self._stands.lasted(self._patience) and (reading.running == 0 or still.lasted(_STANDS_FOR))
            if stopped and self.over.since is None:
                self.seen_at, self.over.since = self._stands_at, self._stands.since
            over |= self._is_over(level, min(self.seen_at or overflow, overflow))
        elif reading.spill is None and reading.high_float is not False:
            return
        self.over.add(over, reading.time)
        self.under.add(not over, reading.time)

    def _is_over(self, level: float, weir: float) -> bool:
        if self.over.since is None:
            return level >= weir - _REACHES * (not self._has_head)
        self._has_head |= level > weir + RIPPLE
        # A sensor that shows no head over the weir dips under it by its noise alone.
        return level >= weir - _LEAVES * (not self._has_head)

    def _follow_standing(self, model: StationModel, reading: Reading, trace: Trace, near: bool) -> None:
        assert reading.level is not None
        if not near or reading.after_gap or abs(reading.level - self._stands_at) > RIPPLE:
            self._stands.since, self._stands_at = None, reading.level if near else math.inf
            if near and self.over.since is None and (rise := rise_of(model, trace)):
                self._patience = min(max(_NEAR / rise.rate, _STANDS_FOR), _STANDS_AT_MOST)
        self._stands.add(near, reading.time)
