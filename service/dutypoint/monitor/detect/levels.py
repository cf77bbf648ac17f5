"""Whether a well is low, high or over its weir, row by row. Rows of a well that is plainly low are skipped."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dutypoint.monitor.detect.episode import Episode, Inflow
from dutypoint.monitor.detect.rise import Rise, Trace, empty_trace, filling_rate, rise_of
from dutypoint.monitor.detect.rows import RawRows
from dutypoint.monitor.detect.streak import Streak
from dutypoint.monitor.detect.weir import RIPPLE, Weir
from dutypoint.monitor.detect.witnesses import Reading, Witness, Witnesses
from dutypoint.monitor.ledger import Ledger
from dutypoint.monitor.model import StationModel
from dutypoint.monitor.results import Spill, SpillCause, WellState
from dutypoint.samples import Flags

_CONFIRMED = 8.0  # s, and so two readings at least, or three polls 5 s apart
_SWITCH_OFF_FOR = 120.0  # s; waves rock a float
_UNDER_FOR = 300.0  # s under the weir before a spill counts as over, so that it is not announced with each wave
_HYSTERESIS = 0.1  # m
# Shares of the room between the usual level and the overflow.
_UNUSUAL = 0.1  # from here on, a well in which no pump runs has a time to overflow
_NO_PUMP = 0.4  # room for the standby's start level, or for a set point that has been raised
_PUMPS_SPENT = 0.5  # and for a storm that is coped with
_PUMPS_IN_RESERVE = 0.7  # a pump that has not come in by here is not coming
_BRINK = 0.85  # high however slowly it rises


@dataclass(frozen=True, slots=True)
class Well:
    """A well at one time. `state` is None while it is low."""

    state: WellState | None = None
    reading: Reading | None = None
    rise: Rise | None = None
    spill: Spill | None = None  # under way, or just ended
    confirmed: int | None = None
    dispute: tuple[Witness, int] | None = None

    @property
    def overflow_minutes(self) -> float | None:
        if self.state == "spill":
            return 0.0
        return self.rise.seconds / 60 if self.rise and math.isfinite(self.rise.seconds) else None


class Levels:
    def __init__(self, model: StationModel, ledger: Ledger) -> None:
        self._model, self._ledger = model, ledger
        well = model.station.well
        self._overflow, self._high = well.overflow or math.inf, well.high or math.inf
        self._by_level = "level" in model.channels and bool(well.overflow or well.high)
        self._switches: list[str] = [name for name in ("high_float", "spill") if name in model.channels]
        self._trace = empty_trace()
        self._witnesses = Witnesses()
        self._known = False  # whether it has yet been seen to be low or high
        self._state: WellState | None = None
        self._episode: Episode | None = None
        self._inflow: Inflow | None = None  # as the well last filled past its usual level
        self._last: Reading | None = None  # as believed
        self._weir = Weir()
        self._over_since: int | None = None  # at the last row, once confirmed
        self._raised = Streak()  # high by level or by a switch
        self._low = Streak()
        span = next((each.signal.range for each in model.station.channels if each.name == "level"), None)
        factor = next((each.factor for each in model.station.channels if each.name == "level"), 1.0)
        self._top_of_range = max(span) * factor - RIPPLE if span else math.inf

    @property
    def open_since(self) -> int | None:
        """The earliest time that may yet be counted as a spill's."""
        since = self._weir.undecided_since
        return max(since, self._episode.counted_until) if self._episode and since is not None else since

    @property
    def spill(self) -> Spill | None:
        return self._episode.record(self._model.id) if self._episode else None

    def bounds(self, usual: float) -> dict[str, float]:
        """No alert comes of a row whose values are all below these."""
        bounds = dict.fromkeys(self._switches, 0.5)
        return bounds | {"level": min(self._high, self._mark(usual, _NO_PUMP))} if self._by_level else bounds

    def take(self, rows: RawRows, unable: Callable[[int], int]) -> list[tuple[int, Well]]:
        """Each change, with its time. `unable` gives the pumps that cannot run at a time."""
        if not (self._by_level or self._switches):
            return []
        earlier = len(self._trace.time)
        trace = self._trace.joined(Trace(rows.time, rows.level, rows.running))
        passing = self._passing(rows, trace.level[earlier - 1] if earlier else math.nan)
        telling, changes, place = self._telling(rows, passing), [], 0
        while place < len(rows.time):
            if self._at_ease:
                self._witnesses.forget_level()
                self._weir = Weir()
                following = int(telling.searchsorted(place))
                skipped_to = int(telling[following]) if following < len(telling) else len(rows.time)
                if skipped_to > place:
                    self._last, place = rows.reading(skipped_to - 1), skipped_to
                if place == len(rows.time):
                    break
            reading, known = rows.reading(place), self._known
            if passing[place] and self._episode is None:
                rate = filling_rate(self._model, trace.upto(earlier + place))
                self._inflow = Inflow(reading.time, rate) if rate else None
            if well := self._step(reading, trace.upto(earlier + place), unable(reading.time)):
                changes.append((reading.time, well))
            telling, place = telling if known == self._known else self._telling(rows, passing), place + 1
        self._trace = trace.kept()
        return changes

    def now(self, unable: int, stalled: bool = False) -> Well:
        """At the last row. A rise is given only if nothing is left to stop it."""
        reading = self._last
        if reading is None or reading.level is None:
            return self._well(None)
        lifted = reading.level >= self._mark(reading.usual, _UNUSUAL)
        reading = reading._replace(running=self._trace.pumps)
        unusual = lifted and reading.running <= 0
        losing = self._episode or stalled or unusual or self._flat_out(reading, unable)
        return self._well(rise_of(self._model, self._trace) if losing else None)

    def _well(self, rise: Rise | None) -> Well:
        confirmed = self._episode.confirmed if self._episode else None
        return Well(self._state, self._last, rise, self.spill, confirmed, self._witnesses.dispute)

    @property
    def _at_ease(self) -> bool:
        stirred = self._episode or self._raised.since is not None
        return not stirred and self._witnesses.at_ease and (self._known or self._low.since is None)

    def _passing(self, rows: RawRows, level_before: float) -> Flags:
        """Where the level leaves its usual range. Higher up the sewer stores water too, so the inflow is taken here."""
        if not math.isfinite(self._overflow):
            return np.zeros(len(rows.time), bool)
        mark = rows.usual + _UNUSUAL * (self._overflow - rows.usual)
        return (rows.level >= mark) & (np.concatenate(((level_before,), rows.level[:-1])) < mark)

    def _telling(self, rows: RawRows, passing: Flags) -> np.ndarray:
        """The places of the rows that could end a time of ease, or that give the inflow."""
        flags = passing.copy()
        for name in self._switches:
            flags |= rows.column(name) > (0.5 if self._known else -1)
        if self._by_level and not self._known:
            flags |= ~np.isnan(rows.level)
        elif self._by_level:
            flags |= rows.level >= self._high
            if math.isfinite(self._overflow):
                flags |= rows.level >= rows.usual + _NO_PUMP * (self._overflow - rows.usual)
        return np.flatnonzero(flags)

    def _mark(self, usual: float, share: float) -> float:
        return usual + share * (self._overflow - usual) if math.isfinite(self._overflow) else math.inf

    def _step(self, raw: Reading, trace: Trace, unable: int) -> Well | None:
        was = self._known, self._state, self._disputed
        reading = self._witnesses.sift(raw._replace(running=trace.pumps), trace, self._episode is not None)
        before, self._last = self._last or reading, reading
        over_since = self._over_since
        self._weir.follow(self._model, reading, trace, self._witnesses.still)
        self._over_since = self._weir.over.since if _confirmed(self._weir.over, trace) else None
        self._follow(reading)
        if self._episode is None and self._begins(reading, trace, unable):
            start = reading.time if self._raised.since is None else self._raised.since
            self._episode = Episode(start, self._low_level(reading.usual), _why(reading), self._inflow)
        ended = None
        if self._episode:
            self._account(self._episode, before, reading, over_since)
            ended = self._judge(self._episode, reading)
        self._known |= bool(self._episode) or self._low.lasted(_CONFIRMED)
        if was == (self._known, self._state, self._disputed):
            return None
        well = self._well(rise_of(self._model, trace) if self._episode else None)
        return replace(well, spill=ended) if ended else well

    @property
    def _disputed(self) -> Witness | None:
        dispute = self._witnesses.dispute
        return dispute[0] if dispute else None

    def _follow(self, reading: Reading) -> None:
        """Carry the streaks on. A row in which no witness speaks breaks none."""
        time, level, switched = reading.time, reading.level, bool(reading.high_float or reading.spill)
        if level is None and reading.high_float is None and reading.spill is None and not self._witnesses.emptied:
            return
        limit = min(self._high, self._mark(reading.usual, _BRINK))
        self._raised.add(switched or (level is not None and level >= limit), time)
        self._low.add(not switched and self._looks_low(reading), time)

    def _looks_low(self, reading: Reading) -> bool:
        episode = self._episode
        if reading.level is not None and self._by_level:
            return reading.level < (episode.low if episode else self._low_level(reading.usual))
        # A switch that never came on cannot tell that a level, since lost, has gone down again.
        return episode is None or episode.by_switch or self._witnesses.emptied

    def _low_level(self, usual: float) -> float:
        limit = min(self._high, self._mark(usual, _NO_PUMP))
        return max(limit - _HYSTERESIS, min(usual, limit - RIPPLE)) if usual < limit else limit - _HYSTERESIS

    def _flat_out(self, reading: Reading, unable: int) -> bool:
        model = self._model
        if reading.running < 0 or reading.slowed:
            return False
        able = len(model.pumps) - (unable & ~reading.running).bit_count() if model.identified else 1
        return reading.running.bit_count() >= min(model.station.duty_pumps or able, able)

    def _begins(self, reading: Reading, trace: Trace, unable: int) -> bool:
        if _confirmed(self._raised, trace):
            return True
        if reading.level is None:
            return False
        # Rows minutes apart leave no time to wait for a pump in reserve.
        spent = trace.coarse or self._flat_out(reading, unable)
        share = (
            _NO_PUMP if reading.running == 0 else _PUMPS_SPENT if spent or reading.running < 0 else _PUMPS_IN_RESERVE
        )
        mark = self._mark(reading.usual, share)
        if not trace.borne_out >= mark:
            return False
        rise = rise_of(self._model, trace)
        return rise is not None and rise.pressing

    def _account(self, episode: Episode, before: Reading, reading: Reading, over_since: int | None) -> None:
        """Enter the time since the row before. `over_since` is whether the well was over at that row."""
        over_since = over_since if self._over_since is None else self._over_since
        if episode.spill_start is None and over_since is not None:
            episode.why = _why(reading)
        if reading.after_gap or not self._can_see_weir(before):
            episode.count_blind((reading.time - before.time) / 1000, reading.time, self._ledger)
        if over_since is not None:
            episode.count_over(over_since, reading, self._ledger)
        episode.follow(self._model, before, reading, self._low.since is None)

    def _can_see_weir(self, reading: Reading) -> bool:
        if reading.spill is not None or (reading.level is None and reading.high_float is False):
            return True
        if reading.level is None or not math.isfinite(self._overflow):
            return False
        return reading.level < self._top_of_range or self._weir.undecided_since is not None

    def _judge(self, episode: Episode, reading: Reading) -> Spill | None:
        """Set the state, and give the episode's record if this row ends it."""
        if not self._low.lasted(_SWITCH_OFF_FOR if episode.by_switch else _CONFIRMED):
            lately_over = self._state == "spill" and not self._weir.under.lasted(_UNDER_FOR)
            self._state = "spill" if lately_over or self._over_since is not None else "high"
            return None
        self._state, self._episode, self._weir, self._over_since = None, None, Weir(), None
        if self._disputed == "level" and not episode.by_switch:
            episode.doubt(reading.time, self._ledger)
        return episode.record(self._model.id, self._low.since)


def _confirmed(streak: Streak, trace: Trace) -> bool:
    return streak.lasted(_CONFIRMED) and (streak.readings > 2 or not trace.leaping)


def _why(reading: Reading) -> SpillCause:
    return "unknown" if reading.running < 0 else "inflow" if reading.running else "no_pump_running"
