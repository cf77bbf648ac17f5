"""The condition of a main or trunk: its loss while running, its head at rest, and the symptoms that they show."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dutypoint.config.pipes import Trunk
from dutypoint.config.rules import Band, Rules
from dutypoint.monitor import causes
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.confirmation import Confirmation, Sighting
from dutypoint.monitor.evidence import Dependence, Evidence, Focus, Verdict, add_main
from dutypoint.monitor.model import MainModel
from dutypoint.monitor.numeric import NAN, otherwise, ratio
from dutypoint.monitor.observing import Observation
from dutypoint.monitor.rest import RestHead, rest_head
from dutypoint.monitor.results import Cause
from dutypoint.monitor.tracks import Track, new_track

RECENT = 6  # observations kept as evidence
_DESIGN_ALLOWANCE = 15.0  # a sound main is seldom at its design roughness
_SMALL_LOSS = 1.5  # m
_NEAR_BENCHMARK = 7.0  # points of resistance ratio
_LESS_LOSS = Band(orange=85, red=0)
_REST_IS_RECENT = 3 * 3_600_000

Recent = deque[Observation]
Gather = Callable[[Focus, Track, Sequence[Observation]], Evidence]


def recent() -> Recent:
    return deque(maxlen=RECENT)


def judged_resistance(observation: Observation, main: MainModel) -> float:
    """The resistance ratio, with a small loss counted as a larger one: centimetres are within any gauge's error."""
    # A trunk's loss is the difference of two stations' readings.
    benchmark = max(observation.benchmark_loss, _SMALL_LOSS * (1.7 if isinstance(main.pipe, Trunk) else 1))
    return 100 * benchmark / max(benchmark + observation.loss - observation.benchmark_loss, benchmark / 3)


def while_low(track: Track, observations: Recent) -> list[Observation]:
    """The observations in which a symptom showed; the latest two if it has not."""
    return list(observations)[-(track.streak or 2) :]


@dataclass(slots=True)
class Burst:
    verdict: Verdict
    rest_before: float
    drop: float
    loss_share: float  # of the benchmark's loss: halfway between what it was before and after
    sound_for: float = 0.0
    confirmation: Confirmation = field(default_factory=Confirmation)


@dataclass(slots=True)
class MainCondition:
    model: MainModel
    loss: Track
    less_loss: Track
    rest: RestHead
    observations: Recent = field(default_factory=recent)
    burst: Burst | None = None
    dependence: Dependence | None = None  # since the loss began to grow
    usual_loss: float = 0.0  # the benchmark's, at the usual flows
    usual_resistance: float = NAN  # before the latest observation

    def add(self, observation: Observation) -> bool:
        """Say whether a symptom came or went."""
        if observation.loss != observation.loss:
            return False
        extra, benchmark = observation.loss - observation.benchmark_loss, observation.benchmark_loss
        self.usual_loss += (benchmark - self.usual_loss) * 0.02
        # A trickle says nothing of the main either way, so it neither raises nor clears.
        if benchmark < min(0.5 * self.usual_loss, _SMALL_LOSS) and abs(extra) < 0.3:
            return False
        self.observations.append(observation)
        self.usual_resistance = self.loss.usual
        timing = observation.weight, observation.seconds, observation.rows, observation.time
        resistance = judged_resistance(observation, self.model)
        # What would be too small to raise an alert is still no cure.
        uncured = self.loss.phase and 100 * benchmark < self.loss.orange * observation.loss
        changed = self.loss.add(min(resistance, self.loss.orange) if uncured else resistance, *timing)
        if self.loss.sound_for and not self.loss.phase and self.loss.value > 93:
            self.dependence = None
        else:
            self.dependence = self.dependence or Dependence()
            self.dependence.add(observation)
        changed |= self.less_loss.add(1e4 / max(resistance, 30), *timing)
        burst = self.burst
        if burst:
            mended = self.rest.shift > burst.rest_before - burst.drop / 3
            # The last rest may be from before a repair, so the running has to show it too.
            shows = not mended and observation.loss < burst.loss_share * benchmark
            burst.confirmation.add(shows, observation.time, observation.seconds, self.loss.persistence)
            burst.sound_for = burst.sound_for + observation.seconds if mended else 0.0
            if burst.sound_for >= self.loss.persistence:
                self.burst, changed = None, True
        return changed

    @property
    def predictable(self) -> bool:
        """Whether its loss can stand in for a meter. Extra loss may be gas, which a storm's flow would sweep out."""
        near = abs(self.loss.usual - 100) < _NEAR_BENCHMARK and abs(self.loss.value - 100) < 2 * _NEAR_BENCHMARK
        return near and not (self.model.provisional or self.loss.phase or self.burst)

    def loss_today(self, flow: float) -> float:
        """The loss at a flow, going by the last hours: `judged_resistance` turned round."""
        benchmark = self.model.loss(flow)
        return benchmark + max(benchmark, _SMALL_LOSS) * (100 / self.loss.usual - 1)

    def look_for_burst(self, observation: Observation, usual_head: float, gather: Gather) -> bool:
        """A burst cannot wait for persistence: one rest and one run that agree are enough.

        Both are set against the last hours, since a main that was fouled may burst and still look normal.
        """
        drop = self.rest.drop
        if not drop or self.burst or observation.rows < 2 or abs(observation.time - self.rest.time) > _REST_IS_RECENT:
            return False
        usual_loss = observation.benchmark_loss * 100 / otherwise(self.usual_resistance, self.loss.usual)
        lost = usual_loss - observation.loss
        weaker = usual_head * observation.benchmark_head - observation.pump_head
        evidence = gather("less_loss", self.less_loss, [observation])
        weaker = otherwise(weaker, -evidence.extra_head)
        doubt = 1.5 * observation.flow_error * otherwise(observation.benchmark_head, 0.0)
        if not lost > max(0.6 * drop, 0.08 * usual_loss) or abs(weaker) + doubt > 0.45 * lost:
            return False
        if causes.pressure_sensor(evidence) or (observation.flow_error and self._shifted_alike(observation, drop)):
            return False
        if weaker != weaker and not evidence.trunk and not observation.flow > 1.02 * self._earlier_flow(observation):
            return False
        halfway = ratio(usual_loss - lost / 2, observation.benchmark_loss)
        self.burst = Burst(causes.burst(evidence, lost, drop), self.rest.shift + drop, drop, halfway)
        return True

    def _shifted_alike(self, latest: Observation, drop: float) -> bool:
        """A gauge that has slipped falls as far running as at rest. This test needs no drawdown."""
        same = (each for each in self.observations if each.mask == latest.mask and each.speeds == latest.speeds)
        return abs(next((each.header for each in same), NAN) - latest.header - drop) < 0.25 * drop

    def _earlier_flow(self, latest: Observation) -> float:
        """With no pump curve to show that the gauge is right, the flow itself must have risen."""
        return max((each.flow for each in list(self.observations)[:2] if each.mask == latest.mask), default=NAN)

    def describe(self, evidence: Evidence, track: Track, observations: Sequence[Observation]) -> None:
        add_main(evidence, self.model, observations)
        if self.dependence and evidence.origin == "meter":
            evidence.constant_share = self.dependence.constant_share()
        # A rest from before a sudden change says nothing about it.
        began = observations[0].time - 1000 * observations[0].seconds - 2_400_000
        if self.rest.time > min(began, track.low_since) or (
            not track.sudden and observations[-1].time - self.rest.time < _REST_IS_RECENT
        ):
            evidence.rest_shift, evidence.rest_significant = self.rest.shift, self.rest.significant

    def sightings(self) -> dict[str, Sighting]:
        return {"burst": Sighting(self.burst.confirmation.since)} if self.burst else {}

    def symptoms(self) -> list[tuple[str, Focus, Track, Recent]]:
        if not self.model.judged:
            return []
        found: list[tuple[str, Focus, Track, Recent]] = [("loss", "main", self.loss, self.observations)]
        return (
            found if self.model.provisional else [*found, ("less_loss", "less_loss", self.less_loss, self.observations)]
        )


def main_condition(model: MainModel, rules: Rules, benchmark: Benchmark) -> MainCondition:
    scatter = None if model.provisional else benchmark.baselines.get("scatter/resistance", (1.5, 1.0))
    since = None if model.provisional else benchmark.until
    return MainCondition(
        model,
        new_track(rules.resistance_pct, rules, scatter, _DESIGN_ALLOWANCE, since),
        new_track(_LESS_LOSS, rules, scatter, _DESIGN_ALLOWANCE, since),
        rest_head(benchmark.baselines.get("rest")),
    )


@dataclass(slots=True)
class Explanations:
    """Each symptom's verdict. It is revised only while the symptom shows, so that a cure is not diagnosed."""

    verdicts: dict[str, Verdict] = field(default_factory=dict)
    doubts: dict[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def causes(self) -> set[Cause]:
        return {verdict.cause for verdict in self.verdicts.values()}

    def of(self, name: str, track: Track, explain: Callable[[], Verdict]) -> Verdict | None:
        earlier = self.verdicts.get(name)
        if not track.phase:
            self.verdicts.pop(name, None)
            self.doubts.pop(name, None)
            return None
        if earlier and not track.streak:
            return earlier
        verdict = explain()
        if verdict is causes.WAIT or (earlier and verdict.cause == "unknown" != earlier.cause):
            return earlier
        # The rests show a small leak only now and then, and between times the well's balance looks like a wrong level.
        if earlier and (earlier.cause, verdict.cause) == ("check_valve_leak", "level_sensor"):
            return earlier
        # A verdict is overturned only when the evidence says so twice.
        new = verdict.asset, verdict.cause
        if earlier and earlier.cause != "unknown" and new != (earlier.asset, earlier.cause):
            first_doubt = self.doubts.get(name) != new
            self.doubts[name] = new
            if first_doubt:
                return earlier
        self.doubts.pop(name, None)
        self.verdicts[name] = verdict
        return verdict
