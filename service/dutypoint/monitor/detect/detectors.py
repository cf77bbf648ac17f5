"""One station's detectors on rows. Their findings rest on no diagnosis, so they can be sorted in among the pieces."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from dutypoint.config.station import SWITCHES
from dutypoint.monitor.detect import usual
from dutypoint.monitor.detect.availability import HELD_FOR, Availability, Pumps
from dutypoint.monitor.detect.levels import Levels, Well
from dutypoint.monitor.detect.rise import SPIKE, SPIKE_RATE
from dutypoint.monitor.detect.rows import RawRows
from dutypoint.monitor.ledger import Ledger
from dutypoint.monitor.screening import COARSE
from dutypoint.monitor.shutdowns import Out, Schedule
from dutypoint.monitor.signals import UNKNOWN, Signals
from dutypoint.samples import Flags, Floats, Times

INVALID_FOR = 120.0  # s without a usable measurement, after which a station is no longer known to be sound


class Resumed(NamedTuple):
    """Rows have come since a shutdown ended, so what the detectors hold is no longer from before it."""


Change = Well | Pumps | Out | Resumed


class Notice(NamedTuple):
    """A change at a station."""

    time: int
    station: str
    change: Change


class Detectors:
    def __init__(self, signals: Signals, ledger: Ledger, schedule: Schedule) -> None:
        model = signals.model
        self._signals, self._ledger, self._schedule = signals, ledger, schedule
        self._usual = usual.UsualLevel(model)
        self.levels = Levels(model, ledger)
        self.availability = Availability(signals, schedule)
        kinds = [channel.kind for channel in model.station.channels]
        # A station is judged by its level, pressure and flow; only one without them by its other measurements.
        self._measured = [place for place, kind in enumerate(kinds) if kind in ("level", "pressure", "flow")] or [
            place for place, kind in enumerate(kinds) if kind not in SWITCHES
        ]
        self._invalid: tuple[int, int] | None = None  # the first and last of the latest rows without one
        self._levels = np.full(2, np.nan)  # of the last two rows
        self._running, self._leapt = UNKNOWN, False  # of the last
        self._time: int | None = None
        self._out = Out()
        self._resumes_at: int | None = None

    @property
    def invalid_since(self) -> int | None:
        """Since when rows have come without a usable measurement, once that has lasted."""
        return self._invalid[0] if self._invalid and self._invalid[1] - self._invalid[0] >= 1000 * INVALID_FOR else None

    def bounds(self) -> dict[str, float]:
        return self.levels.bounds(self._usual.level)

    def baselines(self) -> dict[str, tuple[float, float]]:
        """The station's habits, for a benchmark to hand to a monitor that has seen none yet."""
        top = {usual.BASELINE: (self._usual.level, 0.0)} if self._usual.learned else {}
        return top | dict(self.availability.rota.baselines())

    def take(self, time: Times, values: Floats, after_gap: Flags) -> list[Notice]:
        name, unable = self._signals.model.id, self.availability.now().unable
        rows = self._rows(time, values, after_gap)
        self._note_invalid(time, values)
        pumps = self.availability.take(rows)
        times, states = [at for at, _ in pumps], [unable, *(each.unable for _, each in pumps)]
        wells = self.levels.take(rows, lambda at: states[bisect_right(times, at)] | self._schedule.at(at).pumps)
        changes: list[tuple[int, Change]] = [*pumps, *wells, *self._resumptions(time, after_gap)]
        return [Notice(at, name, change) for at, change in changes]

    def _resumptions(self, time: Times, after_gap: Flags) -> list[tuple[int, Resumed]]:
        last = int(time[0]) if self._time is None else self._time
        first_row, self._time, found = self._time is None, int(time[-1]), []
        for place in sorted({0, *self._schedule.rows_at_edges(last, time)}):
            now = int(time[place])
            found += self._resumed(time[:place])
            was = self._out.joined(self._schedule.during(int(time[place - 1]) if place else last, now + 1))
            self._out = self._schedule.at(now)
            if was != self._out or (first_row and not place):
                # After a gap, each detector needs its time to see that things have changed.
                self._resumes_at = now + round(1000 * HELD_FOR) * bool(after_gap[place] and was != self._out)
        return found + self._resumed(time)

    def _resumed(self, time: Times) -> list[tuple[int, Resumed]]:
        if self._resumes_at is None or not len(time) or time[-1] < self._resumes_at:
            return []
        at, self._resumes_at = int(time[time.searchsorted(self._resumes_at)]), None
        return [(at, Resumed())]

    def _rows(self, time: Times, values: Floats, after_gap: Flags) -> RawRows:
        signals = self._signals
        level, running = signals.column(values, "level"), signals.mask(values, signals.running(values))
        if "level" not in signals.row:
            return RawRows(signals, time, values, after_gap, level, level, running, level, np.zeros(len(time), bool))
        waits = time - np.concatenate(((self._time or time[0],), time[:-1]))
        # By the first row of a run in a coarse record, the well has been pumped down from its start level.
        starts = (running > 0) & (np.concatenate(((self._running,), running[:-1])) == 0) & (waits < 1000 * COARSE)
        self._running, reached = int(running[-1]), self._without_spikes(level, waits * ~after_gap)
        self._enter_peaks(time, reached)
        excused = self._schedule.excused(time, running)
        ordinary = reached if excused is None else np.where(excused, np.nan, reached)
        return RawRows(
            signals, time, values, after_gap, level, reached, running, *self._usual.follow(time, ordinary, starts)
        )

    def _without_spikes(self, level: Floats, waits: Times) -> Floats:
        """For two rows from each leap upward, the lowest of the last three. NaN until there are enough to tell."""
        levels = np.concatenate((self._levels, level))
        leaps = np.concatenate(((self._leapt,), level - levels[1:-1] > np.maximum(SPIKE, SPIKE_RATE * waits)))
        self._levels, self._leapt = levels[-2:].copy(), bool(leaps[-1])
        lowest = np.minimum(np.minimum(levels[:-2], levels[1:-1]), level)
        return np.where(leaps[1:] | leaps[:-1] | np.isnan(lowest), lowest, level)

    def _enter_peaks(self, time: Times, reached: Floats) -> None:
        first = 0
        while first < len(time):
            after = int(time.searchsorted(self._ledger.span_of(int(time[first]))[2]))
            if not math.isnan(peak := float(np.fmax.reduce(reached[first:after]))):
                sums = self._ledger.at(int(time[first]))
                sums["peak_level"] = max(sums.get("peak_level", peak), peak)
            first = after

    def _note_invalid(self, time: Times, values: Floats) -> None:
        if not self._measured or not np.isnan(values[self._measured, -1]).all():
            self._invalid = None
            return
        valid = np.flatnonzero(~np.isnan(values[self._measured]).all(axis=0))
        since = int(time[valid[-1] + 1]) if len(valid) else self._invalid[0] if self._invalid else int(time[0])
        self._invalid = since, int(time[-1])
