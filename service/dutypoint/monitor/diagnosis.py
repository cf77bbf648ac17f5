"""A station's symptoms, the evidence behind each, and their verdicts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from dutypoint.config.rules import Band
from dutypoint.monitor import capacity, causes, outages
from dutypoint.monitor.condition import Explanations, MainCondition, Recent, main_condition, recent, while_low
from dutypoint.monitor.confirmation import Rewording, Sighting
from dutypoint.monitor.drawdown import trust_in
from dutypoint.monitor.evidence import Evidence, Focus, Verdict, add_pumps, divided, mean
from dutypoint.monitor.instruments import Instrument, motionless_limit
from dutypoint.monitor.model import NetworkModel, StationModel
from dutypoint.monitor.numeric import NAN, otherwise, ratio
from dutypoint.monitor.observing import Observation
from dutypoint.monitor.rest import Sinking
from dutypoint.monitor.results import Alert
from dutypoint.monitor.stalls import Stalls
from dutypoint.monitor.tracks import ORANGE, RED, Track, new_track

Symptom = tuple[str, Focus, Track, Recent]
_BALANCE = Band(orange=92, red=0)
_PEERS_WAIT = 5 * 3_600_000  # ms for the other pumps to take their turn
_REST_WAIT = 2 * 3_600_000
_SIGNALS = {cause: signal for signal, cause in outages.SENSOR_CAUSES.items()}


class Diagnosis:
    def __init__(self, network: NetworkModel, model: StationModel, stalls: Stalls) -> None:
        self.network = network
        self.model = model
        self.stalls = stalls
        rules, benchmark = model.rules, model.benchmark
        main_rules = model.station.rules_for("main")
        self.main: MainCondition | None = main_condition(model.main, main_rules, benchmark) if model.main else None
        self.pumps = stalls.conditions
        self.sinking = Sinking(model.baseline("sinking"))
        self.latest = recent()
        tolerances = {"level": 0.02, "pressure": 0.05, "flow": 0.2 * stalls.least_flow}
        motionless = motionless_limit(model.baseline("motionless"))
        self.instruments = {
            signal: Instrument(tolerance, 4 * rules.no_data_after, motionless if signal == "level" else float("inf"))
            for signal, tolerance in tolerances.items()
            if signal in model.channels
        }
        scatter = model.baseline("scatter/balance")
        patient = rules.model_copy(update={"persistence": 3 * rules.persistence}) if scatter else rules
        self.balance = new_track(_BALANCE, patient, scatter, 0.0, benchmark.until) if scatter else None
        self.balanced = recent()
        self._balance_side = 0.0
        self._watch_capacity()
        self.explanations = Explanations()
        self.leak_owner: str | None = None  # on a trunk, the station that reports the leak which all of them see
        self._joined: dict[str, Verdict] = {}
        self._root_seen = 0
        self.undecided = False  # a symptom awaits more evidence
        self.faulty: frozenset[str] = frozenset()  # instruments with a verdict against them

    def _watch_capacity(self) -> None:
        rules, benchmark = self.model.rules, self.model.benchmark
        # Capacity comes from indicators that are already smoothed.
        allowance = 0.0 if benchmark.since is not None else 8.0
        self.capacity = new_track(rules.capacity_pct, rules, None, allowance, None)
        self.required = Track(100 - allowance, 100 - allowance, 2.0, rules.persistence, rules.persistence / 3, 0.0)
        self._capacity: tuple[list[float], float, float] = [], NAN, NAN  # its inputs, flow, and the benchmark's

    def forget(self, pumps: int) -> None:
        """Drop what is known of these pumps, and the capacity that rested on it."""
        for mask in [mask for mask in self.pumps.sets if mask & pumps]:
            del self.pumps.sets[mask]
            for name in [name for name in self.explanations.verdicts if name.endswith(f"/{mask}")]:
                del self.explanations.verdicts[name]
        for place in self.model.members(pumps):
            self.stalls.pumps.pop(place, None)
        own = {f"{self.model.id}/{name}" for name in self.model.pump_ids(pumps)}
        blamed = (self.explanations.verdicts.get(name) for name in ("capacity", "required"))
        if all(verdict is None or verdict.asset in own for verdict in blamed):
            self._watch_capacity()

    def add(self, observation: Observation) -> bool:
        """Say whether a symptom came or went."""
        self.latest.append(observation)
        changed = self.main.add(observation) if self.main else False
        level = self.instruments.get("level")
        if not (level and level.trouble):
            changed |= self.pumps.add(observation)
        if self.main and self.main.rest.drop:
            changed |= self.look_for_burst(observation)
        return self._add_capacity(observation) | changed

    def look_for_burst(self, observation: Observation) -> bool:
        seen = self.pumps.sets.get(observation.mask)
        usual = otherwise(seen.tracks["head"].usual / 100, 1.0) if seen and "head" in seen.tracks else 1.0
        if not self.main or self.faulty & {"pressure", "flow"} or self.stalls.pumps:
            return False
        if self.sinking.active and self.main.rest.drop < 3 * self.sinking.fall:
            return False  # a leaking valve lets the head sink this far in a long rest
        return self.main.look_for_burst(observation, usual, self.gather)

    def add_balance(self, observation: Observation, error: float) -> bool:
        usual = self.model.baseline("balance")
        if not (self.balance and usual):
            return False
        self.balanced.append(observation)
        weight = observation.weight * trust_in(error)
        share = observation.balance / usual[0]
        # One side at a time, so that noise in both directions does not add up to a fault.
        self._balance_side += (share - 1 - self._balance_side) / 4
        value = 100 / share if self._balance_side > 0 else 100 * share
        return self.balance.add(value, weight, observation.seconds, observation.rows, observation.time)

    def _add_capacity(self, observation: Observation) -> bool:
        model, main = self.model, self.main
        required = model.station.required_capacity
        resistance = main.loss.value / 100 if main and model.has_head else NAN
        if not (required or self.capacity.phase or resistance < 0.93) or observation.level != observation.level:
            return False
        if resistance > 0 and observation.loss != observation.loss:
            return False  # the main's last value would go on counting towards persistence
        inputs = [otherwise(resistance, 1.0), *map(self.pumps.health, range(len(model.pumps)))]
        if not (resistance > 0 and capacity.has_curves_and_system(model)):
            delivery = divided(self.latest, lambda each: each.delivered, lambda each: each.expected)
            self._capacity = [], capacity.duty_capacities(model, NAN)[0] * delivery, NAN
        elif not self._capacity[0] or max(abs(a - b) for a, b in zip(inputs, self._capacity[0], strict=True)) > 0.02:
            level = (model.baseline("level") or (observation.level, 0.0))[0]
            today, benchmark = (capacity.system_curve(self.network, model, level, share) for share in (inputs[0], 1.0))
            full = capacity.capacity(model, benchmark, [1.0] * len(model.pumps)) if main and main.model.judged else NAN
            self._capacity = inputs, capacity.capacity(model, today, inputs[1:]), full
        _, flow, benchmark_flow = self._capacity
        timing = observation.weight, observation.seconds, observation.rows, observation.time
        changed = benchmark_flow > 0 and self.capacity.add(100 * flow / benchmark_flow, *timing)
        return bool(required and flow == flow and self.required.add(100 * flow / required, *timing)) | changed

    def gather(self, focus: Focus, track: Track, observations: Sequence[Observation], mask: int = 0) -> Evidence:
        model = self.model
        evidence = Evidence(model.id, focus, model.network.units, provisional=model.benchmark.since is None)
        evidence.sudden, evidence.onset_seen = track.sudden, track.onset_seen
        evidence.origin, evidence.flow = observations[-1].origin, mean(observations, lambda each: each.flow)
        if self.main:
            self.main.describe(evidence, track, observations)
        if mask and any(each.mask != mask for each in observations):
            observations = [_alone(each, mask) for each in observations]
        add_pumps(evidence, model, observations)
        mask = mask or observations[-1].mask
        unseen = self.pumps.unseen(mask, observations[-1].time) if mask & (mask - 1) else []
        evidence.pumps = (model.pumps[unseen[0]].id,) if len(unseen) == 1 else model.names(mask)
        self._add_peers(evidence, mask, min(track.low_since, observations[0].time), observations)
        evidence.capacity = self._capacity[1]
        since_rest = observations[-1].time - self.sinking.judged
        evidence.awaits_rest = self.sinking.judged < observations[0].time and since_rest < _REST_WAIT
        evidence.refills_fast = bool(self.balance and self.balance.value < 96 and self._balance_side < 0)
        evidence.usual_balance = self.balance.value / 100 if self.balance and evidence.refills_fast else NAN
        alone = {} if model.series else self.pumps.heads_alone()
        evidence.heads = {name: each.value / 100 for name, each in alone.items()}
        evidence.fell_suddenly = tuple(name for name, each in alone.items() if each.sudden)
        evidence.awaits_balance = bool(self.balanced) and observations[-1].time - self.balanced[-1].time < _REST_WAIT
        if self.sinking.streak or self.sinking.active:
            evidence.sinking, evidence.sinking_rests = self.sinking.fall, self.sinking.streak or 1
        evidence.leaking_pump = self._leaking_pump()
        level = self.instruments.get("level")
        evidence.level_still = bool(level and level.switches and level.rows >= 6)
        return evidence

    def _add_peers(self, evidence: Evidence, mask: int, began: int, observations: Sequence[Observation]) -> None:
        others = [each for other, seen in self.pumps.sets.items() if not other & mask for each in seen.observations]
        since = [each for each in others if each.time > began]
        evidence.peer_delivery = divided(since, lambda each: each.delivered, lambda each: each.expected)
        expected = any(observations[-1].time - each.time < _PEERS_WAIT for each in others)
        evidence.awaits_peers = expected and not since

    def _leaking_pump(self) -> str | None:
        """The valve of a running pump is open anyway, so the leaking one's pump is the one that looks sound."""
        healths = sorted((self.pumps.health(place), pump.id) for place, pump in enumerate(self.model.pumps))
        return healths[-1][1] if len(healths) == 1 or (healths and healths[-1][0] > healths[-2][0] + 0.03) else None

    def _tracked(self) -> Iterator[tuple[Symptom, int]]:
        """Every tracked symptom with its set of pumps, those that name their own cause first."""
        for symptom in self.main.symptoms() if self.main else ():
            yield symptom, 0
        for name, focus in (("head", "pump"), ("delivery", "delivery"), ("efficiency", "pump")):
            for mask, seen in self.pumps.sets.items():
                if name in seen.tracks:
                    yield (
                        (
                            f"{name}/{mask}",
                            "pump" if focus == "pump" else "delivery",
                            seen.tracks[name],
                            seen.observations,
                        ),
                        mask,
                    )
        if self.balance:
            yield ("balance", "balance", self.balance, self.balanced), 0

    def _explain(self, symptom: Symptom, mask: int) -> Verdict:
        _, focus, track, observations = symptom
        seen = while_low(track, observations)
        return causes.explain(self.gather(focus, track, seen, mask)) if seen else causes.WAIT

    def _explain_effect(self, mask: int, shortfall: bool = False) -> Verdict:
        """Energy and capacity suffer from either side; the part that is furthest towards its own limit is to blame."""
        parts = [
            ((100 - symptom[2].value) / (100 - symptom[2].orange), symptom, own)
            for symptom, own in self._tracked()
            if symptom[1] in ("main", "pump", "delivery")
            and (not own or not mask or own & mask)
            and symptom[2].value > 0
        ]
        distance, symptom, own = max(parts, key=lambda part: part[0], default=(0.0, None, 0))
        if symptom and distance > 0.35:
            return self.explanations.verdicts.get(symptom[0]) or self._explain(symptom, own)
        if shortfall:
            evidence = Evidence(self.model.id, "delivery", self.model.network.units)
            evidence.provisional = self.model.benchmark.since is None
            return causes.short_of_capacity(evidence, self._capacity[1], self.model.station.required_capacity or NAN)
        seen = self.pumps.sets.get(mask)
        # With pump head known, its own tracks would have shown it; the loss is then in a main that cannot be seen now.
        if not seen or "efficiency" in seen.tracks:
            return causes.WAIT
        return self._explain(("", "pump", seen.tracks["energy"], seen.observations), mask)

    def symptoms(self, now: int) -> dict[str, tuple[int, Verdict]]:
        self._forget_mended_leak()
        found = self._plain_symptoms(now)
        tracked = [(symptom[0], symptom[2], partial(self._explain, symptom, mask)) for symptom, mask in self._tracked()]
        tracked += [
            (f"energy/{mask}", seen.tracks["energy"], partial(self._explain_effect, mask))
            for mask, seen in self.pumps.sets.items()
            if "energy" in seen.tracks
        ]
        tracked.append(("capacity", self.capacity, partial(self._explain_effect, 0)))
        tracked.append(("required", self.required, partial(self._explain_effect, 0, True)))
        for name, track, explain in tracked:
            if verdict := self.explanations.of(name, track, explain):
                found[name] = track.phase, verdict
        self.undecided = any(track.phase and name not in found and name != "less_loss" for name, track, _ in tracked)
        # What a pump has shown for it holds the alert until the rests themselves are sound again.
        self.sinking.active |= bool(self.sinking.streak) and "check_valve_leak" in self.explanations.causes
        self._join_effects(found, {name: track for name, track, _ in tracked})
        self.faulty = frozenset(_SIGNALS[verdict.cause] for _, verdict in found.values() if verdict.cause in _SIGNALS)
        return found

    def sightings(self) -> dict[str, Sighting]:
        """By the names that `symptoms` gives."""
        tracks = {symptom[0]: symptom[2] for symptom, _ in self._tracked()}
        tracks |= {
            f"energy/{mask}": seen.tracks["energy"] for mask, seen in self.pumps.sets.items() if "energy" in seen.tracks
        }
        tracks |= {"capacity": self.capacity, "required": self.required}
        stalls = {f"stall/{place}": stall for place, stall in self.stalls.pumps.items()}
        stalls["dead_meter"] = self.stalls.meter
        found = {name: track.sighting for name, track in tracks.items() if track.phase}
        for symptom, mask in self._tracked():
            if symptom[0] in found:
                found[symptom[0]] = found[symptom[0]]._replace(rewording=self._reworded(symptom, mask))
        found |= {signal: Sighting(instrument.confirmation.since) for signal, instrument in self.instruments.items()}
        found |= {"sinking": Sighting(self.sinking.confirmed), **(self.main.sightings() if self.main else {})}
        return found | {name: Sighting(stall.confirmation.since) for name, stall in stalls.items()}

    def _reworded(self, symptom: Symptom, mask: int) -> Rewording | None:
        """An old fault is reviewed only every few hours, but its figures should not wait for that."""
        name, _, track, _ = symptom
        verdict = self.explanations.verdicts.get(name)
        latest = self._explain(symptom, mask) if verdict and track.streak else None
        if verdict and latest and (latest.asset, latest.cause) == (verdict.asset, verdict.cause):
            return Rewording(verdict, latest.evidence, track.time)
        return None

    def _forget_mended_leak(self) -> None:
        """Once the leak's effects are gone, that shows the repair many hours before the noisy rests can."""
        if not (self.sinking.active and self.model.metered):
            return
        effects = [
            track
            for (name, _, track, _), _ in self._tracked()
            if name in self.explanations.verdicts and self.explanations.verdicts[name].cause == "check_valve_leak"
        ]
        if effects and not any(track.phase for track in effects):
            self.sinking = Sinking(self.sinking.usual, noise=self.sinking.noise)

    def _plain_symptoms(self, now: int) -> dict[str, tuple[int, Verdict]]:
        """Those that need no rule to explain them."""
        model, found = self.model, {}
        stalled = [(place, stall) for place, stall in sorted(self.stalls.pumps.items()) if stall.active]
        for place, _ in stalled:
            found[f"stall/{place}"] = RED, outages.no_flow(model, stalled)
        if self.main and self.main.burst:
            found["burst"] = RED, self.main.burst.verdict
        if self.stalls.meter.active:
            found["dead_meter"] = ORANGE, outages.dead_meter(model, self.stalls.meter)
        stale = len(self.instruments) > 1 and all(each.motionless_for > 3600 for each in self.instruments.values())
        for signal, instrument in self.instruments.items():
            if instrument.trouble and stale:
                found[signal] = ORANGE, outages.stale_values(model, instrument.motionless_for)
            elif instrument.trouble:
                found[signal] = ORANGE, outages.stopped_instrument(model, signal, instrument, now)
        if (
            self.sinking.active
            and "burst" not in found
            and "pressure" not in self.faulty
            and self.leak_owner in (None, model.id)
        ):
            evidence = Evidence(model.id, "pump", model.network.units, sinking=self.sinking.fall)
            ours = "check_valve_leak" in self.explanations.causes
            trunk = model.path[-1] if len(self.network.stations) > 1 and not ours else None
            evidence.leaking_pump = self._leaking_pump()
            found["sinking"] = ORANGE, causes.leaking_valve(evidence, trunk)
        return found

    def _join_effects(self, found: dict[str, tuple[int, Verdict]], tracked: dict[str, Track]) -> None:
        """One fault is one alert: what rests on a faulty instrument, or follows from a burst or a stall, joins it."""
        # A leak also upsets the well's balance, so it goes before a verdict on the level sensor.
        raised = (verdict for _, verdict in found.values() if verdict.cause not in self.model.causes_off(verdict.asset))
        roots = sorted(raised, key=lambda each: each.cause != "check_valve_leak")
        earlier, self._joined = self._joined, {}
        for name in [name for name in tracked if name in found]:
            root = next((root for root in roots if self._follows_from(name, root)), None)
            # After a repair the effects recover one by one, and stay with their fault until they have.
            root = root or (
                earlier.get(name) if tracked[name].time <= self._root_seen or not tracked[name].streak else None
            )
            if root:
                found[name], self._joined[name] = (found[name][0], root), root
        if any(root in roots for root in self._joined.values()):
            self._root_seen = max(track.time for track in tracked.values())

    def _follows_from(self, name: str, root: Verdict) -> bool:
        kind, _, mask = name.partition("/")
        if root.cause == "no_flow":
            return bool(mask) and any(int(mask) >> place & 1 for place in self.stalls.pumps)
        if root.cause == "level_sensor":
            return kind not in ("loss", "less_loss") or not self.model.metered
        if root.cause == "check_valve_leak":
            return root.asset == self.model.id and (
                kind == "balance" or bool(mask) or (kind == "less_loss" and not self.model.metered)
            )
        if root.cause == "main_burst":
            return kind == "less_loss"
        return root.cause == "flow_meter" or (root.cause == "pressure_sensor" and kind not in ("balance", "delivery"))

    def is_sound(self, alert: Alert) -> bool:
        """Whether an alert from an earlier run has since been shown to be over."""
        _, _, part = alert.asset.partition("/")
        own = next((1 << place for place, pump in enumerate(self.model.pumps) if pump.id == part), 0)
        tracks = [
            symptom[2]
            for symptom, mask in self._tracked()
            if (mask & own if own else not mask or part != "main") and symptom[2].value > 0
        ]
        persistence = self.model.rules.persistence
        if alert.cause == "check_valve_leak" and (self.sinking.streak or self.sinking.sound_rests < 12):
            return False
        if part in self.instruments and (self.instruments[part].lively < 3 or self.instruments[part].switches):
            return False
        if alert.cause == "main_burst" and self.main and self.main.rest.shift < -self.main.rest.significant:
            return False
        if not tracks or alert.cause == "no_flow":
            ran = sum(each.seconds for each in self.latest if not own or each.mask == own)
            return ran >= min(persistence, self.model.rules.no_flow_after) and not self.stalls.pumps
        return all(track.sound_for >= persistence for track in tracks)


def _alone(observation: Observation, mask: int) -> Observation:
    """An observation of several pumps, narrowed to one that has its own meter."""
    share = next((share for share in observation.shares if 1 << share.place == mask), None)
    if share is None or observation.mask == mask:
        return observation
    return replace(
        observation,
        mask=mask,
        flow=share.flow,
        speeds=(share.speed,),
        pump_head=share.head,
        benchmark_head=share.benchmark_head,
        power=share.power,
        expected_power=ratio(observation.expected_power * share.power, observation.power),
        shares=(share,),
    )
