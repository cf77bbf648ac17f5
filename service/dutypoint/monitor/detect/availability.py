"""Which pumps cannot run: by their own signals, by the turns that they miss, or because none starts at all."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from dutypoint.monitor.detect.rota import Rota
from dutypoint.monitor.detect.rows import RawRows
from dutypoint.monitor.detect.streak import Debounce
from dutypoint.monitor.screening import COARSE
from dutypoint.monitor.shutdowns import Out, Schedule
from dutypoint.monitor.signals import UNKNOWN, Signals
from dutypoint.samples import Floats, Times

HELD_FOR = 120.0  # s; a relay that flickers, or an overload that resets itself, is quicker
_PAST_EVERY_START = 1.0  # m above the usual start level; no lag pump is set so high
_ANY_RUNNING = 0.02  # in a record of means, a run signal is the share of the time that the pump ran
_HOUR = 3_600_000  # ms; the rota is looked at this often when no pump switches
# Without a level, only the length of a rest can tell.
_RESTS = 300  # remembered
_FEWEST_RESTS = 60
_LONGER_REST = 4.0  # times the longest
_SHORTEST_STANDSTILL = 8 * 3600.0  # s; a night without inflow is shorter


class Absence(NamedTuple):
    """Why a pump, or the whole station, is taken not to run."""

    sign: Literal["signal", "rota", "level", "rest"]
    since: int
    confirmed: int | None = None
    turns: int = 0  # that it has missed


_Change = tuple[int, tuple[int | None, str], Absence | None]  # when, whose by which sign, and what holds now


@dataclass(frozen=True, slots=True)
class Pumps:
    """A station's pumps at one time."""

    absent: tuple[Absence | None, ...] = ()  # by place
    standstill: Absence | None = None  # none starts, though none is known to be unable

    @property
    def unable(self) -> int:
        return sum(1 << place for place, absence in enumerate(self.absent) if absence)


class Availability:
    def __init__(self, signals: Signals, schedule: Schedule) -> None:
        model = signals.model
        self._model, self._schedule = model, schedule
        # A pump's place, a row of the matrix, and the value above which that shows it to run.
        self._stirs = [
            (place, row, _ANY_RUNNING if kind == "running" else above)
            for place, witnesses in enumerate(signals.witnesses)
            for row, above in witnesses
            if (kind := model.station.channels[row].kind) in ("running", "power")
        ]
        self._signalled = {
            place: Debounce(HELD_FOR)
            for place, pump in enumerate(model.pumps)
            if pump.pump.signals.fault or pump.pump.signals.available
        }
        self.rota = Rota(model)
        self._by_rests = model.identified and "level" not in model.channels
        self._by_turns = model.identified and not model.series and len(model.pumps) > 1
        self._unanswered = Debounce(HELD_FOR)  # the level is past every start level, and no pump runs
        self._marks = np.zeros((3, 1), np.int64)  # when a pump last ran, the well was low, and it was on its way up
        self._rests: deque[float] = deque(maxlen=_RESTS)
        self._rested: int | None = None  # since when no pump has run
        self._last = (-1, UNKNOWN, math.nan)  # time, running pumps and level of the last row
        self._standing_from = -math.inf
        self._absences: dict[tuple[int | None, str], Absence] = {}  # by place, None for the station, and sign

    def assume(self, places: Mapping[int, bool] | None, since: int) -> None:
        """Take over from an earlier run that these pumps were absent, by signal or not, or (None) that none started."""
        for place, by_signal in (places or {}).items():
            if by_signal and place in self._signalled:
                self._signalled[place].on = True
                self._absences[place, "signal"] = Absence("signal", since)
            elif self._by_turns:
                self.rota.pumps[place].overdue, self.rota.pumps[place].absent_from = True, since
                self._absences[place, "rota"] = Absence("rota", since)
        if places is None and self._model.identified:
            self._absences[None, "rest"], self._standing_from = Absence("rest", since), since

    def take(self, rows: RawRows) -> list[tuple[int, Pumps]]:
        """Each change, with its time."""
        changes = self._by_signals(rows) + (self._by_level(rows) if "level" in self._model.channels else [])
        if self._by_turns or self._by_rests or (None, "rest") in self._absences:
            changes += self._by_running(rows)
        found = []
        for time, key, absence in sorted(changes, key=lambda change: change[0]):
            if absence:
                self._absences[key] = absence
            else:
                self._absences.pop(key, None)
            found.append((time, self._pumps(self._absences)))
        return found

    def now(self) -> Pumps:
        """With the figures of the last row."""
        return self._pumps({key: self._lately(key[0], absence) for key, absence in self._absences.items()})

    def _pumps(self, absences: dict[tuple[int | None, str], Absence]) -> Pumps:
        places = range(len(self._model.pumps))
        absent = tuple(absences.get((place, "signal")) or absences.get((place, "rota")) for place in places)
        return Pumps(absent, absences.get((None, "level")) or absences.get((None, "rest")))

    def _lately(self, place: int | None, absence: Absence) -> Absence:
        if place is not None and absence.sign == "rota":
            return absence._replace(confirmed=self.rota.pumps[place].confirmed, turns=self.rota.pumps[place].turns)
        if absence.sign == "rest":
            since = self._last[0] - round(1000 * _LONGER_REST / 2 * max(self._rests, default=_SHORTEST_STANDSTILL))
            return absence._replace(confirmed=since if self._rested is not None and self._rested <= since else None)
        return absence._replace(confirmed=(self._unanswered if place is None else self._signalled[place]).confirmed)

    def _by_signals(self, rows: RawRows) -> list[_Change]:
        changes: list[_Change] = []
        for place, flag in self._signalled.items():
            name = self._model.pumps[place].id
            unable = np.fmax(np.rint(rows.column(f"{name}_fault")), 1 - np.rint(rows.column(f"{name}_available")))
            # A pump that runs can run: its signal is a warning, or says only that it is run by hand.
            unable[(rows.running > 0) & (rows.running >> place & 1 > 0)] = 0.0
            changes += _changes_of(flag, rows.time, unable, (place, "signal"))
        return changes

    def _by_level(self, rows: RawRows) -> list[_Change]:
        flag, lifted = self._unanswered, rows.level - rows.usual
        low, past = lifted < _PAST_EVERY_START / 2, lifted >= _PAST_EVERY_START
        # It must have been low in this rest, and risen by degrees. A sensor that has failed high has done neither.
        marks = np.array((rows.running > 0, low, (lifted < _PAST_EVERY_START) & ~low))
        ran, was_low, passed = latest = np.maximum.accumulate(np.where(marks, rows.time, self._marks), axis=1)
        self._marks = latest[:, -1:].copy()
        if not (flag.on or flag.on_since is not None or past.any()):
            return []
        risen = past & rows.learned & (rows.running == 0) & (ran < was_low) & (was_low < passed)
        # Once it is on, only a pump's start or a fall of the level ends it.
        unanswered = np.where((rows.running > 0) | low, 0.0, np.where(risen, 1.0, np.nan))
        return _changes_of(flag, rows.time, unanswered, (None, "level"))

    def _by_running(self, rows: RawRows) -> list[_Change]:
        last_time, last_running, last_level = self._last
        running = self._stirring(rows)
        earlier = np.concatenate(((last_time,), rows.time[:-1]))
        before = np.concatenate(((last_running,), running[:-1]))
        cuts = (running != before) | (rows.time // _HOUR != earlier // _HOUR) | rows.after_gap
        for place in self._schedule.rows_at_edges(last_time, rows.time):
            cuts[place] = True
        places = np.flatnonzero(cuts)
        self._last = int(rows.time[-1]), int(running[-1]), float(rows.level[-1])
        if not len(places):
            return []
        from_rest = (before[places] == 0) & (rows.time[places] - earlier[places] < 1000 * COARSE)
        levels = np.where(from_rest, np.concatenate(((last_level,), rows.level[:-1]))[places], np.nan)
        changes: list[_Change] = []
        standing = (None, "rest") in self._absences
        moments = (earlier[places], rows.time[places], running[places], rows.after_gap[places], levels)
        for previous, time, bits, after_gap, level in zip(*(column.tolist() for column in moments), strict=True):
            out = self._schedule.during(time if previous < 0 else previous, time + 1)
            coarse = time - previous >= 1000 * COARSE
            if self._by_turns and self.rota.step(time, bits, after_gap, coarse, level, out.pumps):
                changes += [(time, (place, "rota"), self._missed(place)) for place in range(len(self.rota.pumps))]
            if (self._by_rests or standing) and standing != self._stands(time, bits, after_gap, out, standing):
                standing = not standing
                changes.append((time, (None, "rest"), Absence("rest", self._rested or time) if standing else None))
        return changes

    def _stirring(self, rows: RawRows) -> Times:
        """The pumps that show any sign of running, so that a broken run signal does not pass for a dead pump."""
        running = rows.running.copy()
        for place, row, above in self._stirs:
            running |= (rows.values[row] > above) << place
        return running

    def _missed(self, place: int) -> Absence | None:
        pump = self.rota.pumps[place]
        if not pump.overdue or pump.ran is None:
            return None
        since = pump.ran if pump.seen or pump.absent_from is None else min(pump.ran, pump.absent_from)
        return Absence("rota", since, None, pump.turns)

    def _stands(self, time: int, running: int, after_gap: bool, out: Out, standing: bool) -> bool:
        """Whether the present rest is far longer than any that is remembered."""
        unseen = after_gap or out.station
        if running > 0 and self._rested is not None and not (unseen or standing):
            self._rests.append((time - self._rested) / 1000)
        if running or unseen or self._rested is None:
            self._rested = None if running else time
        if standing:
            return (running <= 0 and not out.station) or time <= self._standing_from
        if self._rested is None or len(self._rests) < _FEWEST_RESTS or not self._by_rests:
            return False
        seconds = (time - self._rested) / 1000
        return seconds >= _SHORTEST_STANDSTILL and seconds >= _LONGER_REST * max(self._rests)


def _changes_of(
    flag: Debounce, time: Times, signal: Floats, key: tuple[int | None, Literal["signal", "level"]]
) -> list[_Change]:
    held = round(1000 * flag.seconds)
    return [(at, key, Absence(key[1], at - held) if on else None) for at, on in flag.follow(time, signal)]
