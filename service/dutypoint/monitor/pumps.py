"""The condition of a station's pumps: each alone, and as sets where they never run alone."""

from dataclasses import dataclass, field

from dutypoint.config.rules import Band
from dutypoint.monitor.condition import Recent, recent
from dutypoint.monitor.model import StationModel
from dutypoint.monitor.observing import Observation
from dutypoint.monitor.tracks import Track, new_track

_DESIGN_ALLOWANCE = 5.0  # a sound pump can be this far off its catalogue (CAPWAT 8)
_SEEN_ALONE = 3 * 86_400_000  # ms


def measures(observation: Observation, place: int | None = None) -> dict[str, float]:
    """The indicators of one pump in an observation, or of the running set. A doubtful curve gives the benefit."""
    found = {}
    shares = [share for share in observation.shares if place in (None, share.place)]
    head, benchmark = observation.pump_head, observation.benchmark_head
    if place is not None:
        head, benchmark = shares[0].head, shares[0].benchmark_head
    if benchmark > 0 and head == head:
        doubt = power = curve_power = 0.0
        for share in shares:
            doubt, power, curve_power = doubt + share.doubt, power + share.power, curve_power + share.benchmark_power
        found["head"] = 100 * (head + doubt) / benchmark
        if power > 0 and curve_power > 0:
            found["efficiency"] = found["head"] * curve_power / power
    if place is None:
        if observation.expected > 0:
            found["delivery"] = 100 * observation.delivered / observation.expected
        if observation.expected_power > 0 and observation.power > 0:
            found["energy"] = 100 * observation.expected_power / observation.power
    return found


@dataclass(slots=True)
class PumpSet:
    """One pump, or several that run together."""

    tracks: dict[str, Track] = field(default_factory=dict)
    observations: Recent = field(default_factory=recent)


@dataclass(slots=True)
class PumpConditions:
    model: StationModel
    sets: dict[int, PumpSet] = field(default_factory=dict)  # by mask

    def add(self, observation: Observation) -> bool:
        """Say whether a symptom came or went."""
        members = self.model.members(observation.mask)
        if len(members) == 1:
            changed = self._track(observation.mask, observation, measures(observation))
            return self._drop_sets(observation) | changed if len(self.sets) > 1 else changed
        if not self.model.series and observation.shares and observation.pump_head == observation.pump_head:
            changes = [
                self._track(1 << each.place, observation, measures(observation, each.place))
                for each in observation.shares
            ]
            return any(changes)
        # Together they tell nothing new about pumps that are also seen alone.
        if members and self.unseen(observation.mask, observation.time):
            return self._track(observation.mask, observation, measures(observation))
        return False

    def unseen(self, mask: int, now: int) -> list[int]:
        """The pumps of a set that have not been judged alone lately."""
        alone = {place: self.sets.get(1 << place) for place in self.model.members(mask)}
        return [place for place, seen in alone.items() if not seen or now - seen.observations[-1].time > _SEEN_ALONE]

    def _drop_sets(self, observation: Observation) -> bool:
        changed = False
        for mask in [mask for mask in self.sets if mask & observation.mask and mask != observation.mask]:
            if not self.unseen(mask, observation.time):
                changed |= any(track.phase for track in self.sets.pop(mask).tracks.values())
        return changed

    def _track(self, mask: int, observation: Observation, values: dict[str, float]) -> bool:
        found = self.sets.get(mask) or self.sets.setdefault(mask, PumpSet())
        found.observations.append(observation)
        changed = False
        for name, value in values.items():
            track = found.tracks.get(name) or found.tracks.setdefault(name, self._new_track(mask, name))
            changed |= track.add(value, observation.weight, observation.seconds, observation.rows, observation.time)
        return changed

    def _new_track(self, mask: int, name: str) -> Track:
        model, rules = self.model, self.model.rules_of(mask)
        band = {
            "head": rules.head_pct,
            "efficiency": rules.efficiency_pct,
            "energy": rules.specific_energy_pct,
            "delivery": Band(
                orange=rules.capacity_pct.orange, red=min(max(rules.capacity_pct.red, 60), rules.capacity_pct.orange)
            ),
        }[name]
        members = [model.pumps[place] for place in model.members(mask)]
        by_design = name != "delivery" and model.has_head and any(pump.provisional for pump in members)
        if by_design or (name == "energy" and model.main and model.has_head and model.main.provisional):
            return new_track(band, rules, None, _DESIGN_ALLOWANCE * (1 if name == "head" else 2), None)
        scatter = model.baseline(f"scatter/{'+'.join(model.names(mask))}/{name}") or (2.0, 1.5)
        return new_track(band, rules, scatter, 0.0, model.benchmark.until)

    def heads_alone(self) -> dict[str, Track]:
        alone = {pump.id: self.sets.get(1 << place) for place, pump in enumerate(self.model.pumps)}
        return {name: seen.tracks["head"] for name, seen in alone.items() if seen and "head" in seen.tracks}

    def health(self, place: int, *, lately: bool = True) -> float:
        """The pump's head as a share of its benchmark's; one until it is known.

        Unless `lately`, a sound pump's is that of the last hours, which one poor drawdown hardly moves.
        """
        for mask in (1 << place, *(mask for mask in self.sets if mask >> place & 1)):
            track = self.sets[mask].tracks.get("head") if mask in self.sets else None
            if track and track.value > 5:
                return (track.value if lately or track.phase or track.streak else track.usual) / 100
        return 1.0
