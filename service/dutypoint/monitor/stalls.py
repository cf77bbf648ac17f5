"""Pumps that run while nothing moves, and flow meters that only make it look so."""

import math
from dataclasses import dataclass, field
from typing import Literal

from dutypoint.monitor import operating
from dutypoint.monitor.confirmation import Confirmation
from dutypoint.monitor.drawdown import Fill, fill_of
from dutypoint.monitor.model import PumpModel, StationModel
from dutypoint.monitor.numeric import NAN, otherwise
from dutypoint.monitor.observing import header_of, speeds_of
from dutypoint.monitor.pieces import Layout, Piece
from dutypoint.monitor.pumps import PumpConditions

_PROVEN = 12

Sign = Literal["moving", "stalled", "meter_dead", "unclear"]


@dataclass(slots=True)
class Stall:
    seconds: float = 0.0
    rows: float = 0.0
    moving_for: float = 0.0
    active: bool = False
    timed: bool = False  # inferred from run times alone
    head_rise: float = NAN  # above the head at rest, and what it should be
    expected_rise: float = NAN
    power: float = NAN
    level_rate: float = NAN  # m³/s, or m/s where the well's area is unknown
    confirmation: Confirmation = field(default_factory=Confirmation)


@dataclass(slots=True)
class Stalls:
    model: StationModel
    layout: Layout
    least_flow: float
    conditions: PumpConditions
    pumps: dict[int, Stall] = field(default_factory=dict)  # by place; only those under suspicion
    meter: Stall = field(default_factory=Stall)
    changed: bool = False
    main_impaired: bool = False
    followed: int = 0  # runs in a row in which the level plainly fell after a fill

    def watchful(self, piece: Piece) -> bool:
        """Whether a piece needs a look even though the station's meter shows flow."""
        return bool(self.pumps or self.meter.seconds or (piece.mask & (piece.mask - 1) and self.model.pump_meters))

    def check(self, piece: Piece, rest_head: float, fill: Fill | None, trusted: frozenset[str]) -> Sign:
        """Judge a running piece. `rest_head` is the gauge's head with these pumps off."""
        model = self.model
        by_meter = model.metered and piece.flow == piece.flow and (self.meter.active or "flow" in trusted)
        if by_meter and piece.flow > self.least_flow:
            sign: Sign = "moving"
            if self.meter.seconds:
                self._count(self.meter, False, piece)
        else:
            sign = self._without_flow(piece, rest_head, fill, trusted, by_meter)
        if sign == "meter_dead":
            self._count(self.meter, True, piece)
        members = model.members(piece.mask)
        if sign == "stalled":
            for place in members:
                self._note(place, piece, rest_head)
        elif sign != "unclear" and len(members) > 1 and not model.series:
            return self._one_of_several(piece, rest_head) or sign
        elif sign != "unclear" and self.pumps:
            for place in members:
                self._release(place, piece)
        return sign

    def by_timing(self, place: int, seconds: float | None) -> None:
        """With run signals alone: the pump needed help after so many seconds, or (None) emptied the well."""
        if seconds is None:
            self.changed |= self.pumps.pop(place, None) is not None
        elif place not in self.pumps:
            self.pumps[place], self.changed = Stall(seconds=seconds, active=True, timed=True), True

    def _without_flow(
        self, piece: Piece, rest_head: float, fill: Fill | None, trusted: frozenset[str], meter_says_none: bool
    ) -> Sign:
        run = fill_of(piece) if "level" in trusted else None
        fall = -run.rate * piece.weight / (self.model.stored(piece.level + 1) - piece.stored) if run else NAN
        falling = bool(run and fall > 0.04 and -run.rate > 4 * run.error)
        # Rising just as fast as before the start: a storm would have to match the pump's flow to mimic that.
        unmoved = bool(run and fill and fill.rate > 4 * fill.error and abs(run.rate / fill.rate - 1) < 0.3)
        if piece.start == piece.origin and run and fill and not unmoved:
            self.followed = self.followed + 1 if falling and fill.rate > 0 else 0
        doubted = meter_says_none or bool(self.pumps)
        if run and falling and doubted and self.model.has_drawdown and -run.rate < 2 * self.least_flow:
            return "unclear"
        if falling:
            return "meter_dead" if meter_says_none else "moving"
        expected = self._expected_flow(piece, piece.mask, rest_head)
        speeds = speeds_of(self.model, self.layout, piece)
        # A slow pump that cannot lift the static head is doing nothing wrong.
        fast = bool(speeds) and all(speed > 0.9 for speed in speeds)
        if self.main_impaired and not fast:
            return "unclear"
        if self.model.path and not fast and "pressure" in trusted:
            expected = min(expected, self._flow_of(piece, piece.mask, rest_head))
        if not (expected > (3 if fast else 5) * self.least_flow if expected == expected else fast):
            return "unclear"
        by_gauge = self._flow_by_gauge(piece, rest_head) / expected if "pressure" in trusted else NAN
        if by_gauge > 0.45 and piece.head - rest_head < 0.5:
            return "unclear"
        if by_gauge > 0.45:
            return "meter_dead" if meter_says_none else "moving"
        if meter_says_none:
            head_raised = by_gauge != by_gauge and piece.head - rest_head > 0.5
            return "meter_dead" if head_raised and not (run and run.rate > 0) else "stalled"
        if by_gauge < 0.35:
            return "stalled" if run and run.rate > -2 * run.error else "unclear"
        # A historian's interpolated level does not follow the pumps, so the level alone counts only if it always has.
        proven = self.followed >= _PROVEN and by_gauge != by_gauge
        return "stalled" if unmoved and proven and piece.end - piece.origin < 900_000 else "unclear"

    def stalled(self, pump: PumpModel) -> bool:
        return any(self.model.pumps[place] is pump for place in self.pumps)

    def as_they_are(self, piece: Piece, *, lately: bool = True) -> operating.Running:
        """A pump that is already known to be weak is expected to give less."""
        places, speeds = self.model.members(piece.mask), speeds_of(self.model, self.layout, piece)
        return [
            (self.model.pumps[place], speed, self.conditions.health(place, lately=lately))
            for place, speed in zip(places, speeds, strict=True)
        ]

    def _expected_flow(self, piece: Piece, mask: int, rest_head: float) -> float:
        model, main = self.model, self.model.main
        if not (main and model.has_curves and mask):
            return NAN
        static = otherwise(rest_head if model.gauged else NAN, model.outlet) - model.floor - otherwise(piece.level, 1)
        # At full speed nothing excuses a pump, least of all the head that it lost as it stalled.
        running = [
            (pump, speed, max(health, 0.9) if speed > 0.9 else health)
            for pump, speed, health in self.as_they_are(piece._replace(mask=mask))
        ]
        return operating.meeting_flow(model, running, lambda flow: static + main.loss(flow) - main.offset, NAN)

    def _flow_of(self, piece: Piece, mask: int, rest_head: float) -> float:
        """On a trunk the station's own flow raises the junction's head, so only the measured head will do."""
        model = self.model
        if not (model.path and model.has_curves):
            return self._expected_flow(piece, mask, rest_head)
        header = header_of(model, piece, otherwise(piece.flow, 0.0))
        return operating.total_flow(model, self.as_they_are(piece._replace(mask=mask)), header)

    def _flow_by_gauge(self, piece: Piece, rest_head: float) -> float:
        """The most that can be flowing: the main needs head above rest, and the pumps need head below shut-off."""
        model = self.model
        if not (model.main and model.gauged and model.has_curves):
            return NAN
        area = model.main.area
        by_main = area * math.sqrt(max(piece.head - rest_head, 0.0) / (model.main.loss(area) - model.main.offset))
        running = self.as_they_are(piece)
        return min(by_main, otherwise(operating.total_flow(model, running, header_of(model, piece, 0.0)), by_main))

    def _one_of_several(self, piece: Piece, rest_head: float) -> Sign | None:
        """A pump among others is followed by its own meter, or by whether the station gives more than they would."""
        found: Sign | None = None
        fitted = self.model.main is not None and self.model.main.judged
        members = self.model.members(piece.mask)
        for place in members:
            meter = self.layout.meters[place]
            if meter is None and place not in self.pumps:
                continue
            others = self._flow_of(piece, piece.mask & ~(1 << place), rest_head)
            together = self._flow_of(piece, piece.mask, rest_head)
            flow = otherwise(piece.flow, self._flow_by_gauge(piece, rest_head))
            share = (flow - others) / (together - others) if together > 1.05 * others and fitted else NAN
            if meter is not None and piece.more[meter] > self.least_flow / len(members):
                share = 1.0
            if share < 0.3:
                self._note(place, piece, rest_head)
                found = "stalled"
            elif share > 0.7:
                self._release(place, piece)
            elif place in self.pumps:
                found = found or "unclear"
        return found

    def _note(self, place: int, piece: Piece, rest_head: float) -> None:
        stall = self.pumps.setdefault(place, Stall())
        if len(self.model.members(piece.mask)) == 1 or not stall.seconds:
            where, run, main = self.layout.powers[place], fill_of(piece), self.model.main
            stall.head_rise = piece.head - rest_head
            stall.expected_rise = main.loss(self._expected_flow(piece, piece.mask, rest_head)) if main else NAN
            stall.power = NAN if where is None else piece.more[where]
            stall.level_rate = run.rate if run else NAN
        self._count(stall, True, piece, 1 << place)

    def _release(self, place: int, piece: Piece) -> None:
        if place in self.pumps:
            self._count(self.pumps[place], False, piece, 1 << place)
            if not self.pumps[place].seconds:
                del self.pumps[place]

    def _count(self, stall: Stall, stalled: bool, piece: Piece, mask: int = 0) -> None:
        """`mask` is the pump that the stall is of, whose own rules then hold."""
        before, limit = stall.active, self.model.rules_of(mask).no_flow_after
        stall.confirmation.add(stalled, piece.end, piece.seconds, limit)
        if stalled:
            # The settling time after the start counts too, if nothing moved at its end.
            lead = (piece.start - piece.origin) / 1000
            stall.seconds += piece.seconds + (lead if not stall.seconds and lead <= 2 * self.model.settle else 0)
            # A lone row may have caught the start, and a pump that moves nothing does not stop after one row.
            stall.rows, stall.moving_for = stall.rows + piece.rows - 0.75 * piece.lone, 0.0
            stall.active = before or (stall.seconds >= 0.98 * limit and stall.rows >= 3)
        else:
            # A lone row just after a switch may still show the other pump's flow,
            # and one piece does not outweigh a meter that still shows nothing.
            doubtful = piece.rows == piece.lone or piece.flow <= self.least_flow
            stall.moving_for += limit / 6 if doubtful else piece.seconds
            if not before or stall.moving_for >= limit / 2:
                stall.active, stall.seconds, stall.rows = False, 0.0, 0.0
        self.changed |= stall.active != before
