"""Whose turn it is. Each station's rota is learned from its own running, and a pump without one is never missed."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from dutypoint.monitor.model import StationModel

_REMEMBERED = 100  # waits
# Pumps that take turns run by run.
_FEWEST_SHORT_WAITS = 10
_MOSTLY = 0.9  # of the waits are short
_MISSED_SHORT = 4  # times its longest wait; choice by run hours, or rows that miss a run, make some waits longer
# Pumps that are swapped by the clock or the calendar.
_FEWEST_LONG_WAITS = 2
_LONG = 12 * 3600.0  # s; shorter waits can be alike by chance, so it takes as many as of short ones
_ALIKE = 1.5  # the longest of them ÷ the shortest
_MISSED_LONG = 1.5  # times its longest wait; a dry week has fewer turns than a wet one, but is as long
_FAIR_SHARE = 0.15  # of the others' turns; a standby that is exercised now and then has no turn
# What it takes to be overdue.
_FEWEST_MISSED = 10  # turns
_FEWEST_MISSED_COARSE = 40  # where rows are minutes apart, one pump's runs can fall between them for hours
_SHORTEST_ABSENCE = 4 * 3600.0  # s; a fitter's visit is shorter
_OVERDUE = 2.0  # times its longest wait
_WORKED_ALONE = 48 * 3600.0  # s; where pumps never rest there are no turns to count, and no storm lasts so long
# A duty pump that is passed over: the others now start higher than it did, at the level that calls the standby.
_CALLED_HIGHER = 0.15  # m
_START_LEVELS = 10


class Wait(NamedTuple):
    """From the end of a pump's running to its next."""

    turns: float = 0.0  # that others took alone
    seconds: float = 0.0
    worked: float = 0.0  # seconds for which others ran


@dataclass(slots=True)
class _Pump:
    patience: Wait | None  # it is overdue past this; None without a rota
    longest: float = 1.0  # of its usual waits, in turns
    ran: int | None = None  # when it last did, or when watching began
    seen: bool = False
    turns: int = 0
    worked: float = 0.0
    own_turns: int = 0  # since the last wait that was remembered
    ended: Wait | None = None  # a wait that counts once the pump runs alone: one that only assists takes no turns
    waits: deque[tuple[Wait, int]] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))
    stale: bool = False  # `patience` is older than `waits`
    starts_at: deque[float] = field(default_factory=lambda: deque(maxlen=_START_LEVELS))
    higher: int = 0  # the others' starts in a row from above those levels
    overdue: bool = False
    absent_from: int | None = None  # running before this time does not show that it is back
    confirmed: int | None = None
    _anchor: tuple[int, int, float] | None = None

    def begin_wait(self, time: int) -> None:
        self.ran, self.turns, self.worked, self.higher, self._anchor = time, 0, 0.0, 0, None

    def still_absent(self, time: int) -> bool:
        return self.overdue and self.absent_from is not None and time <= self.absent_from

    def confirm(self, time: int) -> None:
        """It has missed a whole wait, and two turns more, since the anchor."""
        since, turns, worked = self._anchor = self._anchor or (time, self.turns, self.worked)
        longest = max((wait.worked for wait, _ in self.waits), default=_WORKED_ALONE)
        if self.turns - turns >= self.longest + 2 or self.worked - worked >= max(_OVERDUE * longest, _LONG):
            self.confirmed, self._anchor = since, (time, self.turns, self.worked)


class Rota:
    def __init__(self, model: StationModel) -> None:
        self._model = model
        self.pumps = [_Pump(_from_benchmark(model, pump.id)) for pump in model.pumps]
        self._running = -1
        self._since = 0
        self._fewest_missed = _FEWEST_MISSED

    def baselines(self) -> Iterator[tuple[str, tuple[float, float]]]:
        for model, pump in zip(self._model.pumps, self.pumps, strict=True):
            if patience := self._patience(pump):
                yield f"rota/{model.id}", (patience.turns, patience.seconds)
                yield f"rota/{model.id}/worked", (patience.worked, 0.0)

    def step(self, time: int, running: int, after_gap: bool, coarse: bool, level: float, out: int) -> bool:
        """Take a moment at which the running pumps may have changed, and say whether one became overdue or is back.

        `level` is that of a start from rest, or NaN. `out` are the pumps of which no turn is expected.
        """
        before, seconds = self._running, 0.0 if after_gap else (time - self._since) / 1000
        self._running, self._since = running, time
        turn = running != before and running > 0 and not running & (running - 1)
        if turn:
            self._fewest_missed = _FEWEST_MISSED_COARSE if coarse else _FEWEST_MISSED
        changed = False
        for place, pump in enumerate(self.pumps):
            was = pump.overdue
            if pump.ran is None:
                pump.begin_wait(time)
            if out >> place & 1:
                pump.begin_wait(time)
                pump.seen, pump.overdue = False, pump.still_absent(time)
            if max(before, 0) >> place & 1 or max(running, 0) >> place & 1:
                self._runs(pump, time, turn and running == 1 << place, level)
            elif before > 0 or turn:
                self._waits(pump, time, turn, seconds * (before > 0), level)
            changed |= pump.overdue != was
        return changed

    def _runs(self, pump: _Pump, time: int, alone: bool, level: float) -> None:
        if pump.turns and pump.ran is not None:
            # An absence is no part of the rota, and neither is a wait whose beginning was not seen.
            usual = pump.seen and not pump.overdue
            pump.ended = Wait(pump.turns, (time - pump.ran) / 1000, pump.worked) if usual else None
        if alone:
            pump.own_turns += 1
            if pump.ended:
                pump.waits.append((pump.ended, pump.own_turns))
                pump.ended, pump.own_turns, pump.stale = None, 0, True
            if not math.isnan(level):
                pump.starts_at.append(level)
        pump.begin_wait(time)
        pump.seen, pump.overdue = True, pump.still_absent(time)

    def _waits(self, pump: _Pump, time: int, turn: bool, worked: float, level: float) -> None:
        assert pump.ran is not None
        pump.turns, pump.worked = pump.turns + turn, pump.worked + worked
        if turn and not math.isnan(level) and len(pump.starts_at) == _START_LEVELS:
            pump.higher = pump.higher + 1 if level > median(pump.starts_at) + _CALLED_HIGHER else 0
        if pump.overdue:
            pump.confirm(time)
        elif pump.turns >= self._fewest_missed or pump.worked >= _WORKED_ALONE:
            pump.overdue = self._is_overdue(pump, (time - pump.ran) / 1000)

    def _is_overdue(self, pump: _Pump, seconds: float) -> bool:
        if seconds < _SHORTEST_ABSENCE:
            return False
        # Only from its first missed turn on: levels that were raised later say nothing of this pump.
        passed_over = pump.higher >= max(pump.turns - 1, _FEWEST_MISSED)
        if passed_over and not any(wait.turns > _FEWEST_MISSED for wait, _ in pump.waits):
            return True
        patience = self._patience(pump)
        if patience is None or seconds < patience.seconds:
            return False
        return pump.turns >= patience.turns or pump.worked >= patience.worked

    def _patience(self, pump: _Pump) -> Wait | None:
        """The benchmark's holds until the pump's own waits show another rota, or none."""
        if pump.stale:
            waits = [wait for wait, _ in pump.waits]
            fair = sum(own for _, own in pump.waits) >= _FAIR_SHARE * sum(wait.turns for wait in waits)
            found = _patience_for(waits, len(self.pumps)) if fair else None
            if found or len(waits) >= _FEWEST_SHORT_WAITS:
                pump.patience = found
            pump.longest, pump.stale = _longest([wait.turns for wait in waits]), False
        return pump.patience


def _longest(values: Sequence[float]) -> float:
    """Without the one in twenty that an odd day has stretched."""
    return sorted(values)[-1 - len(values) // 20]


def _patience_for(waits: Sequence[Wait], pumps: int) -> Wait | None:
    turns, seconds, worked = (_longest(column) for column in zip(*waits, strict=True))
    enough = len(waits) >= _FEWEST_SHORT_WAITS
    if enough and sum(wait.turns <= 2 * pumps for wait in waits) >= _MOSTLY * len(waits):
        return Wait(_MISSED_SHORT * turns, _OVERDUE * seconds, max(_OVERDUE * worked, _WORKED_ALONE))
    # By the clock, or by the hours that each has run.
    latest = waits[-_FEWEST_SHORT_WAITS:]
    for lengths in ([wait.seconds for wait in latest], [wait.worked for wait in latest]):
        counted = enough or (len(waits) >= _FEWEST_LONG_WAITS and min(wait.seconds for wait in waits) >= _LONG)
        if counted and max(lengths) <= _ALIKE * min(lengths):
            return Wait(turns, _MISSED_LONG * seconds, max(_OVERDUE * worked, _WORKED_ALONE))
    return None


def _from_benchmark(model: StationModel, pump_id: str) -> Wait | None:
    waited, worked = model.baseline(f"rota/{pump_id}"), model.baseline(f"rota/{pump_id}/worked")
    return Wait(*waited, worked[0]) if waited and worked else None
