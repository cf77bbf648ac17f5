"""From symptoms to alerts: those that point at one asset are one fault, and stay one as the verdict changes.

A high well is told of by one alert: that of a fault which explains it, or else one of its own.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from dutypoint.monitor.confirmation import Sighting
from dutypoint.monitor.evidence import Verdict
from dutypoint.monitor.results import SEVERITY, Alert, Cause, Phase, WellState
from dutypoint.monitor.tracks import RED

_ALWAYS_RED = ("no_flow", "main_burst")
# The numbers behind these are wrong, so their size is no reason to wake anyone.
_NEVER_RED = ("flow_meter", "pressure_sensor", "level_sensor", "no_data")
LEVEL_CAUSES = ("high_level", "spill")
WELL = "well"  # the name of its sighting
# These stand between the words on a well and those on the fault that it has joined.
_BECAUSE, _ALSO = " An open fault explains it. ", " For the well: "

Symptoms = Mapping[str, tuple[int, Verdict]]  # the most telling first


@dataclass(frozen=True, slots=True)
class Danger:
    """A well that is high."""

    state: WellState
    verdict: Verdict  # of its own alert
    explained_by: Sequence[Cause]  # the most telling first


@dataclass(slots=True)
class _Entry:
    alert: Alert
    symptoms: frozenset[str]  # empty for an alert carried over from an earlier run, until it is seen again
    fault: Verdict | None  # None for a well's own alert
    phase: Phase  # the fault's own

    @property
    def cause(self) -> Cause | None:
        return self.fault.cause if self.fault else None

    @property
    def tells_of_well(self) -> bool:
        return self.fault is None or self.alert.well is not None


@dataclass(slots=True)
class AlertBook:
    owner: str
    entries: list[_Entry] = field(default_factory=list)

    def carry_over(self, alerts: Iterable[Alert]) -> bool:
        """Make these the open alerts, and say whether that changed anything. A symptom left without one raises anew."""
        held = {entry.alert.id: entry for entry in self.entries}
        self.entries = [held.get(alert.id) or _carried(alert) for alert in alerts]
        return held.keys() != {entry.alert.id for entry in self.entries}

    @property
    def open(self) -> list[Alert]:
        return [entry.alert for entry in self.entries]

    @property
    def behind_well(self) -> Verdict | None:
        """The fault that a high well has joined."""
        return next((entry.fault for entry in self.entries if entry.tells_of_well), None)

    def as_now(
        self, sightings: Mapping[str, Sighting], symptoms: Symptoms | None = None, danger: Danger | None = None
    ) -> list[Alert]:
        """The open alerts, each with what its symptoms last showed, and in the present words of these."""
        alerts = []
        for entry in self.entries:
            names = sorted(entry.symptoms | {WELL} if entry.tells_of_well else entry.symptoms)
            own = [sightings[name] for name in names if name in sightings]
            confirmed = max((each.confirmed for each in own if each.confirmed is not None), default=None)
            shortfall = max((each.shortfall for each in own if each.shortfall is not None), default=None)
            fault = next((symptoms[name][1] for name in names if symptoms and name in symptoms), entry.fault)
            later = next((each.rewording for each in own if each.rewording and each.rewording.verdict == fault), None)
            fault = replace(later.verdict, evidence=later.evidence) if later else fault
            told = _joined(fault, danger) if danger and entry.tells_of_well else fault or entry.alert
            alert = replace(entry.alert, confirmed=confirmed, shortfall=shortfall, evidence=told.evidence)
            alerts.append(replace(alert, updated=max(alert.updated, later.time)) if later else alert)
        return alerts

    def hand_to_well(self, symptom: str) -> None:
        """Make the alert that has only this symptom the well's own, which says the same and more."""
        for entry in self.entries:
            if entry.symptoms == {symptom}:
                entry.symptoms, entry.fault = frozenset(), None

    def drop(self, now: int, unwanted: Callable[[str, Cause], bool]) -> list[Alert]:
        """Clear the alerts on faults, by asset and cause, that are no longer watched."""
        dropped = [entry for entry in self.entries if entry.fault and unwanted(entry.alert.asset, entry.alert.cause)]
        self.entries = [entry for entry in self.entries if entry not in dropped]
        return [_cleared(entry.alert, now) for entry in dropped]

    def update(
        self,
        now: int,
        symptoms: Symptoms,
        is_sound: Callable[[Alert], bool],
        overflow: float | None = None,
        danger: Danger | None = None,
    ) -> list[Alert]:
        """The alerts that these symptoms raise, change or clear."""
        before = {entry.alert.id: (entry.alert.verdict, entry.alert.day) for entry in self.entries}
        earlier = sorted(self.entries, key=lambda entry: not entry.tells_of_well)
        self.entries, cleared = self._faults(now, symptoms, earlier, danger), []
        for entry in earlier:
            # A fault that is mended goes on telling of its well, or its alert would end under another cause.
            telling = danger and entry.tells_of_well and not entry.symptoms & symptoms.keys()
            # Rows from before an alert was raised cannot show it to be over.
            unproven = not entry.symptoms and (entry.alert.raised > now or (entry.fault and not is_sound(entry.alert)))
            if telling or unproven:
                self.entries.append(entry)
            else:
                cleared.append(_cleared(entry.alert, now))
        teller = self._teller(now, danger) if danger else None
        for entry in self.entries:
            if danger and entry is teller:
                entry.alert = _revised(entry.alert, _joined(entry.fault, danger), "red", danger.state, now, overflow)
            elif entry.fault and (entry.symptoms or entry.alert.well):
                entry.alert = _revised(entry.alert, entry.fault, entry.phase, None, now, overflow)
        return [alert for alert in self.open if (alert.verdict, alert.day) != before.get(alert.id)] + cleared

    def _faults(self, now: int, symptoms: Symptoms, earlier: list[_Entry], danger: Danger | None) -> list[_Entry]:
        """An entry for each fault. Those that carry on an earlier one take it out of `earlier`."""
        faults: dict[tuple[str, bool], list[str]] = {}
        for name, (_, verdict) in symptoms.items():
            faults.setdefault(_fault_of(verdict), []).append(name)
        entries = []
        for key, names in faults.items():
            verdict = min((symptoms[name][1] for name in names), key=lambda each: each.cause == "unknown")
            phase = _phase(verdict, max(symptoms[name][0] for name in names))
            same = [entry for entry in earlier if entry.fault and _fault_of(entry.fault) == key]
            same += [e for e in earlier if e.fault and _fault_of(e.fault) not in faults and e.symptoms & set(names)]
            # A fault that is found after the well rose takes over the well's alert.
            same += [entry for entry in earlier if not entry.fault and danger and verdict.cause in danger.explained_by]
            if same:
                earlier.remove(same[0])
            alert = same[0].alert if same else self._raised(verdict, phase, now)
            entries.append(_Entry(alert, frozenset(names), verdict, phase))
        return entries

    def _teller(self, now: int, danger: Danger) -> _Entry:
        told = [entry for entry in self.entries if entry.tells_of_well]
        told += [entry for cause in danger.explained_by for entry in self.entries if entry.cause == cause]
        if not told:
            self.entries.append(_Entry(self._raised(danger.verdict, "red", now), frozenset(), None, "red"))
        return told[0] if told else self.entries[-1]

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


def _fault_of(verdict: Verdict) -> tuple[str, bool]:
    """That a pump cannot run is news of its own, and must not replace what is known to be wrong with it."""
    return verdict.asset, verdict.cause == "pump_unavailable"


def _carried(alert: Alert) -> _Entry:
    fault = Verdict(alert.asset, alert.cause, alert.evidence.rpartition(_BECAUSE)[2], alert.action.partition(_ALSO)[0])
    return _Entry(alert, frozenset(), None if alert.cause in LEVEL_CAUSES else fault, alert.current_phase)


def _joined(fault: Verdict | None, danger: Danger) -> Verdict:
    well = danger.verdict
    if fault is None:
        return well
    return replace(fault, evidence=well.evidence + _BECAUSE + fault.evidence, action=fault.action + _ALSO + well.action)


def _phase(verdict: Verdict, level: int) -> Phase:
    if verdict.cause in _NEVER_RED:
        return "orange"
    return "red" if level == RED or verdict.cause in _ALWAYS_RED else "orange"


def _cleared(alert: Alert, now: int) -> Alert:
    return replace(alert, current_phase="green", updated=now, cleared=now, well=None)


def _revised(
    alert: Alert, verdict: Verdict, phase: Phase, well: WellState | None, now: int, overflow: float | None
) -> Alert:
    return replace(
        alert,
        asset=verdict.asset,
        cause=verdict.cause,
        phase=max(alert.phase, phase, key=SEVERITY.__getitem__),
        current_phase=phase,
        updated=now,
        evidence=verdict.evidence,
        action=verdict.action,
        overflow_minutes=overflow,
        well=well,
    )
