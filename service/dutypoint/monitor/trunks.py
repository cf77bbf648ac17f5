"""Shared mains: the head at each junction, and the trunks' own condition (CAPWAT 3.5, 6.2.2).

An idle station's gauge reads the head where its main meets flowing water, which separates trunk from branch.
"""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

from dutypoint.monitor import causes
from dutypoint.monitor.alerts import AlertBook
from dutypoint.monitor.condition import Explanations, MainCondition, main_condition, while_low
from dutypoint.monitor.evidence import Evidence, Focus, Verdict
from dutypoint.monitor.ledger import Ledger
from dutypoint.monitor.model import NetworkModel, StationModel
from dutypoint.monitor.numeric import NAN, otherwise, ratio
from dutypoint.monitor.observing import Observation
from dutypoint.monitor.pieces import Layout, Piece
from dutypoint.monitor.results import Alert, Cause
from dutypoint.monitor.sums import add_observation
from dutypoint.monitor.tracks import RED, Track

_WITNESS_EXPECTED = 6 * 3_600_000  # ms; a junction seen this lately will be seen again, so guesses can wait
_MODEL_ERROR = 0.1  # of the loss that neighbours cause in a trunk that no gauge sees
_SAME_TIME = 1_500_000


@dataclass(slots=True)
class TrunkWatch:
    id: str
    network: NetworkModel
    main: MainCondition
    ledger: Ledger
    book: AlertBook
    causes_off: tuple[Cause, ...]
    explanations: Explanations = field(default_factory=Explanations)
    next_review: int = 0
    log: list[Observation] | None = None

    def gather(self, focus: Focus, track: Track, observations: Sequence[Observation]) -> Evidence:
        evidence = Evidence(self.id, focus, self.network.network.units, trunk=True)
        evidence.sudden, evidence.onset_seen = track.sudden, track.onset_seen
        self.main.describe(evidence, track, observations)
        return evidence

    def add(self, observation: Observation) -> None:
        changed = self.main.add(observation) | self.main.look_for_burst(observation, NAN, self.gather)
        self.next_review = 0 if changed else self.next_review
        add_observation(self.ledger.at(observation.time - 1), observation)
        if self.log is not None:
            self.log.append(observation)

    def open_alerts(self) -> list[Alert]:
        sightings = {name: track.sighting for name, _, track, _ in self.main.symptoms() if track.phase}
        return self.book.as_now(sightings | self.main.sightings())

    def review(self, now: int) -> list[Alert]:
        if now < self.next_review:
            return []
        self.next_review = now + int(3000 * self.main.loss.persistence)
        burst = self.main.burst
        symptoms: dict[str, tuple[int, Verdict]] = {"burst": (RED, burst.verdict)} if burst else {}
        for name, focus, track, seen in self.main.symptoms():
            evidence = self.gather(focus, track, while_low(track, seen)) if track.phase else None
            verdict = self.explanations.of(name, track, lambda found=evidence: causes.explain(found))  # type: ignore[misc]
            if verdict:
                symptoms[name] = track.phase, verdict
        symptoms = {name: each for name, each in symptoms.items() if each[1].cause not in self.causes_off}
        dropped = self.book.drop(now, lambda _, cause: cause in self.causes_off)
        return dropped + self.book.update(
            now, symptoms, lambda _: self.main.loss.sound_for >= self.main.loss.persistence
        )


@dataclass(slots=True)
class Junction:
    """The head at the far end of a station's main, and what that piece shows of the trunks."""

    head: float
    witnessed: bool = False
    rise: float = 0.0  # of that head with the station's own flow²
    trunks: list[tuple[str, float, float]] = field(default_factory=list)  # id, flow, loss


class Trunks:
    def __init__(self, network: NetworkModel, ledgers: dict[str, Ledger]) -> None:
        self.network = network
        self.watches = {}
        for trunk in network.network.trunks:
            model, rules = network.trunks[trunk.id], network.network.rules_for(trunk)
            main = main_condition(model.main, rules, model.benchmark)
            self.watches[trunk.id] = TrunkWatch(
                trunk.id, network, main, ledgers[trunk.id], AlertBook(trunk.id), rules.causes_off
            )
        self.rest_shifts: dict[str, float] = {}  # each gauge's head with the whole network at rest, from its reference
        self.rest_references: dict[str, float] = {}
        self.fitting = False  # while benchmarks are fitted, no main can be expected to match its own
        self.leak_owner: str | None = None
        self.misreading: set[str] = set()  # stations whose flow meter is at fault
        self.suspect: set[str] = set()  # stations whose gauge cannot be a witness
        self._out: set[str] = set()  # nor can that of a station out of service, whose main may be shut off
        self._witnessed: dict[tuple[str, str], int] = {}
        self._unwitnessed_excess: dict[str, tuple[int, float]] = {}

    def hear(self, station: str, causes_found: set[Cause], causes_explained: set[Cause]) -> None:
        """Take a station's verdicts. A leak that shows in its own pumps outranks one seen only in the shared head."""
        (self.suspect.add if causes_found & {"pressure_sensor", "main_burst"} else self.suspect.discard)(station)
        (self.misreading.add if "flow_meter" in causes_found else self.misreading.discard)(station)
        if "check_valve_leak" in causes_explained or ("check_valve_leak" in causes_found and not self.leak_owner):
            self.leak_owner = station
        elif self.leak_owner == station and "check_valve_leak" not in causes_found:
            self.leak_owner = None

    def excuse(self, station: str, out: bool) -> None:
        (self._out.add if out else self._out.discard)(station)
        self.rest_shifts.pop(station, None)

    def resistance(self, model: StationModel, flow: float) -> float:
        """The benchmark loss of a station's trunks ÷ their present loss."""
        losses = [(self.watches[name].main.model.loss(flow), self.watches[name].main.loss.value) for name in model.path]
        return otherwise(
            ratio(sum(loss for loss, _ in losses), sum(100 * loss / otherwise(value, 100) for loss, value in losses)),
            1.0,
        )

    def common_shift(self) -> float:
        """What the heads at rest share belongs to the trunks; the rest of each is its own gauge's or main's."""
        shifts = list(self.rest_shifts.values())
        return statistics.median(
            shifts if len(shifts) % 2 and len(shifts) > 1 else [*shifts, 0.0, *[0.0] * (len(shifts) == 1)]
        )

    def read_rest(self, station: str, above_outlet: float, reference: float, time: int) -> float:
        """Take a gauge's reading with every station idle, and give the part of its shift that is common."""
        self.rest_references[station] = reference = otherwise(reference, above_outlet)
        self.rest_shifts[station] = above_outlet - reference
        common = self.common_shift()
        for watch in self.watches.values():
            watch.main.rest.read(common, time)
        return common

    def junction(self, model: StationModel, layout: Layout, piece: Piece, flow: float, peek: bool) -> Junction:
        """With `peek`, nothing is remembered."""
        neighbours = self.network.neighbours(model.id)
        flows = dict.fromkeys(self.watches, 0.0) | dict.fromkeys(model.path, flow)
        for neighbour, place in zip(neighbours, layout.neighbour_flows, strict=True):
            if piece.more[place] != piece.more[place] or (piece.more[place] and neighbour.id in self.misreading):
                return Junction(NAN)
            for name in neighbour.path:
                flows[name] += max(piece.more[place], 0.0)
        readings = self._readings(neighbours, layout, piece, flows)
        found, guessed, impaired, doubt = Junction(model.outlet, True), False, False, 0.0
        change = otherwise(piece.slope(piece.flow, piece.age_flow), 0.0) if piece.rows >= 4 and flow > 0 else 0.0
        for name in reversed(model.path):
            watch = self.watches[name]
            if flow > 0:
                found.rise += 0.96 * watch.main.model.loss(flows[name]) / (flows[name] * flow)
            if name in readings:
                head = sum(readings[name]) / len(readings[name])
                if not guessed and doubt < 0.05 * watch.main.model.loss(flows[name]):
                    found.trunks.append((name, flows[name], head - found.head - watch.main.model.inertance * change))
                found.head, found.witnessed, guessed, impaired, doubt = head, True, False, False, 0.0
                if not peek:
                    self._witnessed[model.id, name] = piece.end
            else:
                found.head += watch.main.model.loss(flows[name]) * 100 / otherwise(watch.main.loss.value, 100)
                found.witnessed = False
                impaired |= bool(watch.main.loss.phase)
                doubt += _MODEL_ERROR * (watch.main.model.loss(flows[name]) - watch.main.model.loss(flow))
                guessed |= piece.end - self._witnessed.get((model.id, name), -(2**62)) < _WITNESS_EXPECTED
        agreed = not (found.witnessed or guessed or peek) and self._by_agreement(model, piece, flow, flows, found)
        slight = model.main is not None and doubt <= 0.06 * model.main.loss(flow)
        found.witnessed = (agreed or (slight and not guessed)) and not impaired
        return found

    def _readings(
        self, neighbours: Sequence[StationModel], layout: Layout, piece: Piece, flows: dict[str, float]
    ) -> dict[str, list[float]]:
        readings: dict[str, list[float]] = {}
        common = self.common_shift() if self.rest_shifts else 0.0
        left_out = self.suspect | self._out
        for neighbour, place in zip(neighbours, layout.neighbour_heads, strict=True):
            flowing = next((name for name in neighbour.path if flows[name] > 0), None)
            if flowing and piece.more[place] == piece.more[place] and neighbour.id not in left_out:
                own = self.rest_references.get(neighbour.id, 0.0) + self.rest_shifts.get(neighbour.id, common) - common
                readings.setdefault(flowing, []).append(piece.more[place] - own)
        return readings

    def _by_agreement(
        self, model: StationModel, piece: Piece, flow: float, flows: dict[str, float], found: Junction
    ) -> bool:
        """Where no station ever rests, the extra loss that all on a trunk share is the trunk's."""
        if not (model.main and model.gauged and flow > 0):
            return False
        name = model.path[0]
        watch = self.watches[name]
        benchmark = watch.main.model.loss(flows[name])
        present = benchmark * 100 / otherwise(watch.main.loss.value, 100)
        own = piece.head + (model.gauge_velocity - model.main_velocity) * flow * flow - model.main.loss(flow)
        self._unwitnessed_excess[model.id] = piece.end, (own - found.head + present) / benchmark - 1
        shares = [
            excess
            for station, (time, excess) in self._unwitnessed_excess.items()
            if piece.end - time < _SAME_TIME and self.network.stations[station].path[0] == name and excess == excess
        ]
        if len(shares) < 2:
            return False
        if not model.main.provisional:
            loss = benchmark * (1 + statistics.median([*shares, *[0.0] * (len(shares) - 1)]))
            found.head += loss - present
            found.trunks.append((name, flows[name], loss))
        return True

    def observe(self, junction: Junction, source: Observation) -> None:
        """Each running station reports the same trunk, so each counts by its share of the flow."""
        for name, flow, loss in junction.trunks:
            watch, share = self.watches[name], source.flow / flow
            seen = Observation(
                source.time, source.seconds * share, source.weight * share, source.rows, 1, source.origin, flow
            )
            seen.loss, seen.benchmark_loss = loss, watch.main.model.loss(flow)
            watch.add(seen)
