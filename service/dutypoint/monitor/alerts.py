"""From symptoms to alerts: those that point at one asset are one fault, and stay one as the verdict changes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from dutypoint.monitor.confirmation import Sighting
from dutypoint.monitor.evidence import Verdict
from dutypoint.monitor.results import SEVERITY, Alert, Phase
from dutypoint.monitor.tracks import RED

_ALWAYS_RED = ("no_flow", "main_burst")
# The numbers behind these are wrong, so their size is no reason to wake anyone.
_NEVER_RED = ("flow_meter", "pressure_sensor", "level_sensor", "no_data")

Symptoms = Mapping[str, tuple[int, Verdict]]  # the most telling first


@dataclass(slots=True)
class _Entry:
    alert: Alert
    symptoms: frozenset[str]  # empty for an alert carried over from an earlier run, until it is seen again


@dataclass(slots=True)
class AlertBook:
    owner: str
    entries: list[_Entry] = field(default_factory=list)

    def carry_over(self, alerts: Iterable[Alert]) -> bool:
        """Make these the open alerts, and say whether that changed anything. A symptom left without one raises anew."""
        held = {entry.alert.id: entry for entry in self.entries}
        self.entries = [held.get(alert.id) or _Entry(alert, frozenset()) for alert in alerts]
        return held.keys() != {entry.alert.id for entry in self.entries}

    @property
    def open(self) -> list[Alert]:
        return [entry.alert for entry in self.entries]

    def as_now(self, sightings: Mapping[str, Sighting]) -> list[Alert]:
        """The open alerts, each with what its symptoms last showed."""
        alerts = []
        for entry in self.entries:
            own = [sightings[name] for name in entry.symptoms if name in sightings]
            confirmed = max((each.confirmed for each in own if each.confirmed is not None), default=None)
            shortfall = max((each.shortfall for each in own if each.shortfall is not None), default=None)
            alerts.append(replace(entry.alert, confirmed=confirmed, shortfall=shortfall))
        return alerts

    def update(
        self, now: int, symptoms: Symptoms, is_sound: Callable[[Alert], bool], overflow: float | None = None
    ) -> list[Alert]:
        """The alerts that these symptoms raise, change or clear."""
        faults: dict[str, list[str]] = {}
        for name, (_, verdict) in symptoms.items():
            faults.setdefault(verdict.asset, []).append(name)
        earlier, self.entries, changed = self.entries, [], []
        for asset, names in faults.items():
            entry = next((entry for entry in earlier if entry.alert.asset == asset), None) or next(
                (entry for entry in earlier if entry.alert.asset not in faults and entry.symptoms & set(names)), None
            )
            verdict = min((symptoms[name][1] for name in names), key=lambda each: each.cause == "unknown")
            phase = _phase(verdict, max(symptoms[name][0] for name in names), overflow)
            alert = _revised(entry.alert, verdict, phase, now) if entry else self._raised(verdict, phase, now)
            alert = replace(alert, overflow_minutes=overflow)
            if entry:
                earlier.remove(entry)
            if not entry or alert.verdict != entry.alert.verdict:
                changed.append(alert)
            self.entries.append(_Entry(alert, frozenset(names)))
        for entry in earlier:
            if entry.symptoms or is_sound(entry.alert):
                changed.append(replace(entry.alert, current_phase="green", updated=now, cleared=now))
            else:
                self.entries.append(entry)
        return changed

    def _raised(self, verdict: Verdict, phase: Phase, now: int) -> Alert:
        name = f"{verdict.asset}-{verdict.cause}-{now}".replace("/", "-")
        return Alert(
            name,
            self.owner,
            verdict.asset,
            verdict.cause,
            phase,
            phase,
            now,
            now,
            None,
            verdict.evidence,
            verdict.action,
        )


def _phase(verdict: Verdict, level: int, overflow: float | None) -> Phase:
    if verdict.cause in _NEVER_RED:
        return "orange"
    # A storm alone raises nothing, but a fault in a well that will spill within the hour cannot wait.
    spilling = overflow is not None and overflow < 60
    return "red" if level == RED or verdict.cause in _ALWAYS_RED or spilling else "orange"


def _revised(alert: Alert, verdict: Verdict, phase: Phase, now: int) -> Alert:
    return replace(
        alert,
        asset=verdict.asset,
        cause=verdict.cause,
        phase=max(alert.phase, phase, key=SEVERITY.__getitem__),
        current_phase=phase,
        updated=now,
        evidence=verdict.evidence,
        action=verdict.action,
    )
