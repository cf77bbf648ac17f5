"""One station, piece by piece: each is measured, entered in the ledger, and handed to the diagnosis."""

import math
from dataclasses import dataclass, field

from dutypoint.monitor import spills
from dutypoint.monitor.detect.detectors import Change, Detectors
from dutypoint.monitor.diagnosis import Diagnosis
from dutypoint.monitor.drawdown import Cycle, Cycles, fill_of, trust_in
from dutypoint.monitor.estimates import Estimator
from dutypoint.monitor.ledger import Ledger
from dutypoint.monitor.model import NetworkModel
from dutypoint.monitor.needs import has_flow
from dutypoint.monitor.numeric import NAN, otherwise
from dutypoint.monitor.observing import Observation, drawdown_flows, observe, speeds_of
from dutypoint.monitor.pieces import Layout, Piece
from dutypoint.monitor.pumps import PumpConditions
from dutypoint.monitor.rest import Sag
from dutypoint.monitor.results import Alert, FlowOrigin, OperatingPoint, Spill
from dutypoint.monitor.shutdowns import Out, Schedule
from dutypoint.monitor.signals import UNKNOWN, Signals
from dutypoint.monitor.situation import Situation
from dutypoint.monitor.stalls import Stalls
from dutypoint.monitor.sums import add_observation, add_share
from dutypoint.monitor.timing import Timing
from dutypoint.monitor.trunks import Junction, Trunks

_INSTRUMENTS = frozenset(("level", "pressure", "flow"))
_WITHOUT_DRAWDOWN = 86_400_000  # ms


@dataclass(slots=True)
class Log:
    """What commissioning fits its benchmarks to."""

    observations: list[Observation] = field(default_factory=list)
    rest_heads: list[float] = field(default_factory=list)
    sags: list[Sag] = field(default_factory=list)
    motionless: float = 0.0


class StationWatch:
    def __init__(
        self,
        network: NetworkModel,
        layout: Layout,
        signals: Signals,
        ledger: Ledger,
        trunks: Trunks,
        schedule: Schedule,
    ) -> None:
        self.model = model = signals.model
        self._schedule = schedule
        self.layout = layout
        self.ledger = ledger
        self.trunks = trunks
        self.stalls = Stalls(model, layout, signals.least_flow, PumpConditions(model))
        self.diagnosis = Diagnosis(network, model, self.stalls)
        self.situation = Situation(model, ledger, [trunks.watches[name].book for name in model.path])
        self.book = self.situation.book
        inlet = model.station.well.inlet or math.inf
        self.cycles = Cycles(inlet) if model.has_drawdown else None
        self.estimates = not model.metered and has_flow(model)
        timed = model.identified and not (model.metered or model.has_drawdown)
        self.timing = Timing() if timed and not any(pump.variable for pump in model.pumps) else None
        self.points: list[OperatingPoint] | None = None
        self.log: Log | None = None
        self.previous: Piece | None = None  # the latest piece with steady rows
        self._last_rest: Piece | None = None
        self.next_review = 0
        self._uncredited: list[Observation] = []  # metered running that awaits the well's verdict
        self._moved_nothing: list[int] = []  # ends of the pieces in which a pump stalled
        self.estimator = Estimator(model)
        self._last_drawdown = math.inf if self.cycles else -math.inf  # or the first row, until there is one
        self._last_lone: dict[int, tuple[float, ...]] = {}
        self._trusted = _INSTRUMENTS
        self._area = model.station.well.plan_area or 1.0

    @property
    def open_since(self) -> int | None:
        """The earliest time to which something may yet be added."""
        return self.cycles.runs[0].start if self.cycles and self.cycles.runs else None

    def take(self, piece: Piece) -> None:
        if piece.start < self._last_drawdown:
            self._last_drawdown = piece.start
        excused = self._excused(piece)
        if excused:
            self.previous = self._last_rest = None
        elif piece.weight and piece.mask >= 0:
            if self.previous and (self.previous.mask == 0) != (piece.mask == 0):
                self._switched(self.previous, piece)
            moved = self._rest(piece) if piece.mask == 0 else self._run(piece)
            if moved:
                self._check_instruments(piece)
            self.previous = piece
        elif piece.weight:
            self._check_instruments(piece)
        if self.cycles:
            for cycle in self.cycles.add(piece):
                self._settle(cycle)
        elif piece.mask > 0 and (self.estimates or "flow" not in self._trusted):
            self._settle(Cycle([piece]))
        if self.timing:
            self._keep_time(self.timing, piece._replace(mask=UNKNOWN) if excused else piece)
        if piece.broken:
            self.previous = self._last_rest = None
        if "flow" not in self._trusted and piece.mask == 0:
            self.ledger.spread(piece.start, piece.end, {"volume": -piece.volume})
        if self._trusted is not _INSTRUMENTS:
            self.ledger.spread(
                piece.start, piece.end, {f"withheld_{name}": piece.seconds for name in _INSTRUMENTS - self._trusted}
            )

    def _excused(self, piece: Piece) -> bool:
        return self._schedule.excuses(piece.start, piece.end, piece.mask)

    def note(self, now: int, change: Change) -> list[Spill]:
        """Take what a detector has found, or a change in what is out of service."""
        self.situation.count_until(now)
        if isinstance(change, Out) and change != self.situation.out:
            self._start_afresh(self.situation.out, change)
            self.review(now, False)
        return self.situation.note(change)

    def _start_afresh(self, was: Out, out: Out) -> None:
        """Work on an asset may have changed anything, so what was known of it is dropped."""
        if was.station != out.station:
            self.stalls = Stalls(self.model, self.layout, self.stalls.least_flow, PumpConditions(self.model))
            self.diagnosis = Diagnosis(self.diagnosis.network, self.model, self.stalls)
            self.trunks.excuse(self.model.id, out.station)
        elif pumps := was.pumps ^ out.pumps:
            self.diagnosis.forget(pumps)

    def review(self, now: int, speak: bool) -> list[Alert]:
        """Diagnose after any change of symptom, and now and then while there is one."""
        self.stalls.changed = False
        self.diagnosis.leak_owner = self.trunks.leak_owner
        symptoms = self.situation.diagnosed = self.diagnosis.symptoms(now)
        faulty = self.diagnosis.faulty
        self._trusted = _INSTRUMENTS - faulty if faulty else _INSTRUMENTS
        if self.model.path:
            self.trunks.hear(
                self.model.id, {verdict.cause for _, verdict in symptoms.values()}, self.diagnosis.explanations.causes
            )
        alerts = self.speak(now) if speak else []
        self.next_review = self._when_next(now, speak)
        return alerts

    def speak(self, now: int) -> list[Alert]:
        return self.situation.speak(now, self.diagnosis.is_sound, self.overflow_minutes(self.previous))

    def open_alerts(self, now: int, detectors: Detectors) -> list[Alert]:
        well = detectors.levels.now(self.situation.unable)
        return self.situation.open_alerts(now, well, detectors.availability.now(), self.diagnosis.sightings())

    def _when_next(self, now: int, spoken: bool) -> int:
        persistence = self.model.rules.persistence
        faults = (entry for entry in self.book.entries if entry.fault)
        youngest = max((entry.alert.raised if entry.symptoms else now for entry in faults), default=None)
        if not spoken or self.diagnosis.undecided:
            return now + 1
        if youngest is None:
            return 2**62
        # Evidence grows fastest in an alert's first hours.
        return now + int(min(max((now - youngest) / 4, 1000 * persistence), 18_000 * persistence))

    def _note(self, changed: bool) -> None:
        if changed:
            self.next_review = 0

    def _switched(self, before: Piece, after: Piece) -> None:
        rest, name = (before, "start") if after.mask else (after, "stop")
        if after.mask:
            self._judge_rest()
        # The level at the switch, from the line along which the well was filling.
        rise = rest.slope(rest.stored, rest.age_stored) / self._area_at(rest)
        level = rest.level + rise * ((after.origin - rest.origin) / 1000 - rest.age)
        if level == level and after.origin - before.end < 300_000:
            sums = self.ledger.at(after.start)
            sums[f"{name}_level"] += level
            sums[f"{name}_n"] += 1

    def _judge_rest(self) -> None:
        sinking = self.diagnosis.sinking
        was_active, sag = sinking.active, sinking.end_rest()
        self._note(sinking.active != was_active)
        if self.log and sag:
            self.log.sags.append(sag)

    def _area_at(self, piece: Piece) -> float:
        if not self.model.station.well.volumes:
            return self._area
        return max(10 * (self.model.stored(piece.level + 0.05) - self.model.stored(piece.level - 0.05)), 1e-6)

    def _check_instruments(self, piece: Piece) -> None:
        for signal, instrument in self.diagnosis.instruments.items():
            if signal == "level" and self.situation.well.state and not math.isnan(piece.level):
                continue  # at a weir, or at the end of its range, a sound sensor stands still
            if signal == "level":
                value, variance = piece.level, (piece.stored2 - piece.stored**2) / self._area_at(piece) ** 2
            elif signal == "pressure":
                value, variance = piece.head, piece.head2 - piece.head**2
            elif piece.flow < self.stalls.least_flow and not instrument.trouble:
                instrument.seen, instrument.value, instrument.lost_for = True, NAN, 0.0
                continue
            else:
                value, variance = piece.flow, piece.flow2 - piece.flow**2
            if instrument.check(piece, value, variance):
                self.next_review = 0
        if self.log and "level" in self.diagnosis.instruments:
            self.log.motionless = max(self.log.motionless, self.diagnosis.instruments["level"].motionless_for)

    def _rest(self, piece: Piece) -> bool:
        self._last_rest = piece if piece.rows >= 3 or not self._last_rest else self._last_rest
        model, main = self.model, self.diagnosis.main
        neighbours_idle = not model.path or not any(piece.more[place] for place in self.layout.neighbour_flows)
        # Flow at rest means a siphon or a wrong run signal, so this head is not the static one.
        if (
            not (piece.head == piece.head and neighbours_idle)
            or piece.flow > self.stalls.least_flow
            or piece.lone == piece.rows
        ):
            return True
        self.diagnosis.sinking.add(piece)
        if self.diagnosis.sinking.long_enough:
            self._judge_rest()
        above = piece.head - otherwise(model.outlet, 0.0)
        if model.gauged and model.outlet == model.outlet:
            sums = self.ledger.at(piece.end - 1)
            sums["rest_s"] += piece.weight
            sums["rest_head"] += piece.weight * above
        if main and piece.rows >= 3:
            if self.log:
                self.log.rest_heads.append(above)
            common = self.trunks.read_rest(model.id, above, main.rest.reference, piece.end) if model.path else 0.0
            main.rest.read(above - common, piece.end)
            if main.rest.drop and main.observations:
                self._note(self.diagnosis.look_for_burst(main.observations[-1]))
        return True

    def _junction(self, piece: Piece, flow: float, peek: bool = False) -> Junction:
        if self.model.path:
            return self.trunks.junction(self.model, self.layout, piece, flow, peek)
        return Junction(self.model.outlet, True)

    def _run(self, piece: Piece) -> bool:
        """Say whether water moved."""
        model = self.model
        if model.metered and piece.flow > self.stalls.least_flow and not self.stalls.watchful(piece):
            sign = "moving"
        else:
            self.stalls.main_impaired = bool(self.diagnosis.main and self.diagnosis.main.loss.phase)
            sign = self.stalls.check(piece, self._rest_head(piece), fill_of(self._last_rest), self._trusted)
        if sign == "stalled":
            self._moved_nothing = [*self._moved_nothing[-8:], piece.end]
            for place, stall in self.stalls.pumps.items():
                self.ledger.at(piece.end - 1)[f"{model.pumps[place].id}/stalled"] += piece.seconds * stall.active
        elif model.metered and piece.flow > self.stalls.least_flow and self._agrees(piece):
            observation = self._measure(piece, math.sqrt(piece.flow2), "meter")
            if self.cycles:
                self._uncredited.append(observation)
        elif self.cycles and not model.metered and self.diagnosis.main and self.diagnosis.main.rest.drop:
            self._suspect_burst(piece)
        return sign != "stalled"

    def _rest_head(self, piece: Piece) -> float:
        if self.model.path and any(piece.more[place] for place in self.layout.neighbour_flows):
            return self._junction(piece, 0.0).head
        if self._last_rest and not self.model.path:
            return self._last_rest.head
        return self.model.outlet if self.model.gauged else NAN

    def _agrees(self, piece: Piece) -> bool:
        """A run of one row may have caught the surge, so it counts only if one of the last two showed the same."""
        if not piece.lone:
            return True
        lift = piece.head - self.model.outlet
        mark = (
            lift / piece.flow2
            if self.model.gauged and lift > 0
            else piece.flow / sum(speeds_of(self.model, self.layout, piece))
        )
        earlier = self._last_lone.get(piece.mask, ())
        self._last_lone[piece.mask] = (*earlier[-1:], mark)
        return (
            piece.start != piece.origin
            or piece.seconds > piece.weight
            or any(abs(mark - each) < 0.05 * mark for each in earlier)
        )

    def _suspect_burst(self, piece: Piece) -> None:
        """A burst cannot wait for the refill, so the inflow before the start has to do."""
        before = fill_of(self._last_rest)
        flow, error = Cycle([piece], before, before and before.later()).flow(piece, worst_error=0.1)
        if flow > 0:
            flow = drawdown_flows(self.model, piece, flow)[1]
            observation = observe(self.model, self.layout, piece, flow, "drawdown", self._junction(piece, flow).head)
            observation.flow_error = error
            self._note(self.diagnosis.look_for_burst(observation))

    def preview(self, piece: Piece) -> Observation | None:
        """The unfinished piece, for the status alone."""
        if self._excused(piece):
            return None
        if not (piece.mask > 0 and piece.rows >= 2 and not piece.lone and piece.flow > self.stalls.least_flow):
            return None
        flow = math.sqrt(piece.flow2)
        junction = self._junction(piece, flow, peek=True)
        observation = observe(self.model, self.layout, piece, flow, "meter", junction.head)
        observation.loss = observation.loss if junction.witnessed else NAN
        observation.trunk_resistance = self.trunks.resistance(self.model, flow)
        return observation

    def _measure(self, piece: Piece, flow: float, origin: FlowOrigin, error: float = 0.0) -> Observation:
        model = self.model
        junction = self._junction(piece, flow)
        observation = observe(model, self.layout, piece, flow, origin, junction.head)
        observation.flow_error = error
        observation.weight *= trust_in(error)
        if model.path:
            observation.trunk_resistance = self.trunks.resistance(model, flow)
        observation.loss_covariance -= junction.rise * observation.flow2_variance
        # A main does not get better, so less loss than its benchmark means that the pumps are off their curves.
        overrated = origin in ("pump_curve", "rating") and observation.loss < 0.85 * observation.benchmark_loss
        if not junction.witnessed:
            observation.expected_power = NAN
        if not junction.witnessed or (overrated and model.main and not model.main.provisional):
            observation.loss = NAN
        elif junction.trunks and self._fit_to_witness(observation):
            self.trunks.observe(junction, observation)
        self._record(observation)
        if self.points is not None and observation.header == observation.header and not self.diagnosis.faulty:
            speed = 100 * otherwise(sum(observation.speeds), 1) / max(len(observation.speeds), 1) or 100.0
            names = model.names(piece.mask)
            self.points.append(
                OperatingPoint(model.id, piece.end, names, 3600 * flow, observation.header, speed, origin)
            )
        return observation

    def _fit_to_witness(self, observation: Observation) -> bool:
        """If the station's own main seems to have changed, its flow may be wrong, and with it the trunk's."""
        judged = self.model.main is not None and not self.model.main.provisional and not self.trunks.fitting
        return not (self.diagnosis.faulty or (judged and abs(observation.loss / observation.benchmark_loss - 1) > 0.12))

    def _record(self, observation: Observation) -> None:
        sums = self.ledger.at(observation.time - 1)
        add_observation(sums, observation)
        for share in observation.shares:
            add_share(sums, self.model.pumps[share.place].id, share, observation.weight)
        if self.diagnosis.add(observation):
            self.next_review = 0
        if self.log:
            self.log.observations.append(observation)

    def _keep_time(self, timing: Timing, piece: Piece) -> None:
        if not timing.can_time(piece):
            piece = piece._replace(mask=UNKNOWN)
        if (ended := timing.add(piece)) and (pace := ended[0].pace(ended[1])):
            self._time(piece, ended[0].sets[0], ended[0].seconds, pace)
        episode = timing.episode
        if not episode or len(first := self.model.members(episode.sets[0])) != 1:
            return
        usual = self.model.pumps[first[0]].benchmark.seconds_per_start or math.inf
        if len(episode.sets) == 1:
            self.stalls.by_timing(first[0], None)
        elif episode.needed_help((piece.end - piece.origin) / 1000, usual):
            self.stalls.by_timing(first[0], episode.first_for)

    def _time(self, piece: Piece, mask: int, seconds: float, pace: float) -> None:
        usual = self.model.baseline(f"{'+'.join(self.model.names(mask))}/pace")
        observation = Observation(piece.start + 1, seconds, seconds, 2, mask, None, NAN)
        observation.delivered, observation.expected = pace, usual[0] if usual else NAN
        self._record(observation)

    def _settle(self, cycle: Cycle) -> None:
        """A cycle is over: judge the meter by it, or where there is none to trust, take its flows and volume."""
        if "level" not in self._trusted or cycle.runs[0].start < max(self._moved_nothing, default=0):
            cycle.after = None
        flows = [cycle.flow(piece) for piece in cycle.runs]
        if self.model.metered:
            self._credit(cycle, flows)
            if "flow" in self._trusted:
                return
        drawn = [
            (piece, *drawdown_flows(self.model, piece, flow), error)
            for piece, (flow, error) in zip(cycle.runs, flows, strict=True)
        ]
        judged = not any(self._excused(piece) for piece in cycle.runs)
        for piece, mean, root_mean_square, error in drawn:
            if mean > 0 and judged and not self.model.metered:
                self._last_drawdown = piece.end
                self._measure(piece, root_mean_square, "drawdown", error)
        # Only now is the pumps' health that of the whole cycle.
        for piece, mean, _, error in drawn:
            if mean > 0 and judged:
                self.estimator.learn(piece, self.stalls.as_they_are(piece, lately=False), mean, error)
        estimates = [mean if mean > 0 else self._estimate(piece) for piece, mean, _, _ in drawn]
        self.estimator.enter_volume(self.ledger, cycle, estimates, judged)

    def _credit(self, cycle: Cycle, flows: list[tuple[float, float]]) -> None:
        waiting, self._uncredited = self._uncredited, []
        for observation in waiting:
            if observation.time > cycle.runs[-1].end:
                self._uncredited.append(observation)
            for piece, (flow, error) in zip(cycle.runs, flows, strict=True):
                if flow > 0 and piece.start < observation.time <= piece.end:
                    observation.balance = piece.flow / flow
                    self._note(self.diagnosis.add_balance(observation, error))

    def _estimate(self, piece: Piece) -> float:
        running = [each for each in self.stalls.as_they_are(piece, lately=False) if not self.stalls.stalled(each[0])]
        flow, origin = self.estimator.flow(piece, running, "pressure" in self._trusted)
        # Such a flow judges the main only where there is nothing better.
        overdue = piece.end - self._last_drawdown > _WITHOUT_DRAWDOWN and not self._excused(piece)
        if flow > 0 and origin and overdue and not self.model.metered and piece.rows > piece.lone:
            self._measure(piece, flow, origin)
        if flow > 0 and origin and (overdue or piece.mask not in self.estimator.flows):
            self.estimator.flows[piece.mask] = flow
        # For the volume alone, since a flow that rests on the main's loss cannot judge the main.
        if origin == "pump_curve" and self.diagnosis.main:
            return self.estimator.with_main(piece, running, flow, self.diagnosis.main)
        return flow

    def overflow_minutes(self, piece: Piece | None) -> float | None:
        if piece is None or "level" not in self._trusted:
            return None
        return spills.overflow_minutes(self.model, self.layout, piece, bool(self.stalls.pumps), self.situation.unable)

    def inflow(self, piece: Piece | None) -> float:
        if piece is None or not self._trusted >= {"level", "flow"}:
            return NAN
        return spills.inflow(self.model, piece, self.estimator.flows.get(piece.mask, NAN))
