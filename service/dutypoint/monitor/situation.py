"""All that is known of a station at one time: its diagnosis, its well, its pumps and what is out of service."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from dutypoint.monitor.alerts import LEVEL_CAUSES, WELL, AlertBook, Danger, Symptoms
from dutypoint.monitor.confirmation import Sighting
from dutypoint.monitor.detect import verdicts
from dutypoint.monitor.detect.availability import Pumps
from dutypoint.monitor.detect.detectors import Change, Detectors, Resumed
from dutypoint.monitor.detect.levels import Well
from dutypoint.monitor.evidence import Verdict
from dutypoint.monitor.ledger import Ledger
from dutypoint.monitor.model import StationModel
from dutypoint.monitor.results import Alert, Cause, Spill, SpillCause
from dutypoint.monitor.shutdowns import Out
from dutypoint.monitor.tracks import ORANGE, RED

# The faults that can fill a well, the most telling first. Only the first two also explain that no pump runs.
_STOPPING: tuple[Cause, ...] = ("no_flow", "pump_unavailable")
_SLOWING: tuple[Cause, ...] = (
    "pump_blockage",
    "main_obstruction",
    "gas_pocket",
    "check_valve_leak",
    "main_fouling",
    "pump_wear",
    "unknown",
)


class Situation:
    def __init__(self, model: StationModel, ledger: Ledger, trunks: Sequence[AlertBook]) -> None:
        self._model, self._ledger, self._trunks = model, ledger, trunks
        self.book = AlertBook(model.id)
        self.diagnosed: Symptoms = {}
        self.well, self.pumps, self.out = Well(), Pumps(), Out()
        self._excused = Out()  # what is out of service, or has been since the last row
        self._idle_well = False  # the well became high, or went over, with no pump running
        self._standstill_first = False  # and the well has no alert of its own yet to say that no pump runs
        self._spill_cause: SpillCause | None = None
        self._counted_until: int | None = None

    @property
    def unable(self) -> int:
        """The pumps that cannot run, as bits."""
        return self.pumps.unable | self.out.pumps

    @property
    def now(self) -> int:
        """How far time is known to have come."""
        return self._counted_until or 0

    def assume(self, alerts: Sequence[Alert], detectors: Detectors) -> None:
        """Take over from alerts of an earlier run what no row has shown yet."""
        for alert in alerts:
            if alert.well or alert.cause in LEVEL_CAUSES:
                self.well = Well(alert.well or ("spill" if alert.cause == "spill" else "high"))
            if alert.cause != "pump_unavailable":
                continue
            places = verdicts.pumps_named(self._model, alert)
            if places or alert.asset == self._model.id:
                detectors.availability.assume(places or None, alert.raised)
        self.pumps, self._standstill_first = detectors.availability.now(), True

    def count_until(self, time: int) -> None:
        """Enter in the ledger for how long things have been out of service, or unable to run."""
        since, self._counted_until = self._counted_until, max(time, self._counted_until or time)
        if since is None or time <= since or not (self.unable or self.out.station):
            return
        keys = [f"{name}/out_s" for name in self._model.pump_ids(self.out.pumps)] + ["out_s"] * self.out.station
        keys += [f"{name}/unable_s" for name in self._model.pump_ids(self.unable)]
        self._ledger.spread(since, time, dict.fromkeys(keys, (time - since) / 1000))

    def note(self, change: Change) -> list[Spill]:
        """Take a change, and give the spill's record if that is news."""
        if isinstance(change, Out):
            self.out, self._excused = change, self._excused.joined(change)
        elif isinstance(change, Resumed):
            self._excused = self.out
        elif isinstance(change, Pumps):
            if change.standstill and not self.pumps.standstill:
                self._standstill_first = self.well.state is None
            self.pumps = change
        else:
            return self._note_well(change)
        return []

    def _note_well(self, well: Well) -> list[Spill]:
        earlier, self.well, spill = self.well.spill, well, well.spill
        if self._danger(well) or (well.state and self._excused.station):
            self._standstill_first = False
            self.book.hand_to_well("standstill")
        if spill is None:
            return []
        news = earlier is None or (earlier.start, earlier.kind) != (spill.start, spill.kind)
        if news:
            self._idle_well = spill.cause == "no_pump_running"
            self._spill_cause = self._cause_of(spill)
        return [self.with_cause(spill)] if news or spill.end is not None else []

    def _cause_of(self, spill: Spill) -> SpillCause:
        if self.out.station:
            return "out_of_service"
        causes = {verdict.cause for _, verdict in self._symptoms(spill.start, self.well, self.pumps).values()}
        fault = next((cause for cause in self._explaining() if cause in causes), None)
        trunk = self._trunk_fault()
        return fault or ("out_of_service" if self.out.pumps else trunk.cause if trunk else spill.cause)

    def with_cause(self, spill: Spill) -> Spill:
        """The detector knows only whether pumps ran."""
        if spill.cause == "level_sensor":
            return spill
        fault = self.book.behind_well
        return replace(spill, cause=fault.cause if fault else self._spill_cause or spill.cause)

    def speak(self, now: int, is_sound: Callable[[Alert], bool], overflow: float | None = None) -> list[Alert]:
        """The alerts that are raised, changed or cleared. `is_sound` judges a diagnosed fault of an earlier run."""
        dropped = self.book.drop(now, self._unwanted)
        symptoms, danger = self._symptoms(now, self.well, self.pumps), self._danger(self.well)
        overflow = self.well.overflow_minutes if self.well.state else overflow

        def sound(alert: Alert) -> bool:
            return alert.cause == "pump_unavailable" or is_sound(alert)

        return dropped + self.book.update(now, symptoms, sound, overflow, danger)

    def open_alerts(self, now: int, well: Well, pumps: Pumps, sightings: Mapping[str, Sighting]) -> list[Alert]:
        """`well` and `pumps` are as at the last row."""
        well = replace(well, state=self.well.state)
        found = {WELL: Sighting(well.confirmed), "dispute": Sighting(well.dispute[1] if well.dispute else None)}
        absences = {f"absent/{place}": absence for place, absence in enumerate(pumps.absent)}
        for name, absence in (absences | {"standstill": pumps.standstill}).items():
            found[name] = Sighting(absence.confirmed if absence else None)
        return self.book.as_now({**sightings, **found}, self._absences(now, pumps), self._danger(well))

    def _unwanted(self, asset: str, cause: Cause) -> bool:
        own = (f"{self._model.id}/{name}" for name in self._model.pump_ids(self._excused.pumps))
        return self._excused.station or asset in own or cause in self._model.causes_off(asset)

    def _symptoms(self, now: int, well: Well, pumps: Pumps) -> Symptoms:
        found = {**self.diagnosed, **self._absences(now, pumps)}
        if well.dispute:
            found["dispute"] = ORANGE, verdicts.doubted_witness(self._model, well.dispute[0])
        return {name: each for name, each in found.items() if not self._unwanted(each[1].asset, each[1].cause)}

    def _absences(self, now: int, pumps: Pumps) -> dict[str, tuple[int, Verdict]]:
        model = self._model
        absent = {
            place: absence
            for place, absence in enumerate(pumps.absent)
            if absence and not self._excused.pumps >> place & 1
        }
        standstill = pumps.standstill if self._standstill_first else None
        none_left = (pumps.unable | self.out.pumps).bit_count() == len(model.pumps)
        if standstill or (absent and (none_left or (self.well.state and self._idle_well))):
            names = [f"absent/{place}" for place in absent] + ["standstill"] * bool(standstill)
            return dict.fromkeys(names, (RED, verdicts.none_starts(model, absent, standstill, now)))
        return {
            f"absent/{place}": (ORANGE, verdicts.absent_pump(model, place, absence, now))
            for place, absence in absent.items()
        }

    def _explaining(self) -> tuple[Cause, ...]:
        return _STOPPING if self._idle_well else _STOPPING + _SLOWING

    def _trunk_fault(self) -> Alert | None:
        faults = (alert for book in self._trunks for alert in book.open if alert.cause in _SLOWING)
        return None if self._idle_well else next(faults, None)

    def _danger(self, well: Well) -> Danger | None:
        off = self._model.causes_off(self._model.id)
        if well.state is None or self._excused.station:
            return None
        verdict = verdicts.high_well(self._model, well, self.pumps.unable, self.out.pumps, self._trunk_fault())
        if verdict.cause == "spill" and "spill" in off:
            verdict = replace(verdict, cause="high_level")
        return None if verdict.cause in off else Danger(well.state, verdict, self._explaining())
