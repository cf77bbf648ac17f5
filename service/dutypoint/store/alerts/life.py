"""What a finding of the monitor means for a stored alert. Pure rules."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

from dutypoint.monitor.results import SEVERITY, Alert, Cause, Phase, Status, WellState
from dutypoint.store.alerts.timeline import Entry, Finding

_WELL_RANK: dict[WellState | None, int] = {None: 0, "high": 1, "spill": 2}
# A slow fault that becomes one of these is a new emergency, although it keeps its asset and so its alert.
_SUDDEN_CAUSES: tuple[Cause, ...] = ("no_flow", "main_burst")
# A symptom that was called a false alarm is clearly worse at this many times its size, and so many points more.
# Both, since a small one wanders by a large share, and a large one by many points.
_CLEARLY_WORSE_TIMES, _CLEARLY_WORSE_POINTS = 1.5, 8.0


def change_of(before: Alert, after: Alert, entries: Sequence[Entry]) -> Finding | None:
    """The entry that a finding about an open alert makes, if any."""
    if after.cleared is not None:
        return "cleared"
    if _is_graver(after, before.current_phase, {entry.cause for entry in entries}, _worst_well(entries)):
        return "worse"
    if (
        SEVERITY[after.current_phase] < SEVERITY[before.current_phase]
        or _WELL_RANK[after.well] < _WELL_RANK[before.well]
    ):
        return "eased"
    if after.verdict != before.verdict:
        return "revised"
    return "measured" if after.day > before.day else None


def _worst_well(entries: Sequence[Entry]) -> WellState | None:
    """Since the well was last low. One that hovers at its weir is not worse each time that it goes over."""
    worst: WellState | None = None
    for entry in entries:
        worst = entry.well and max(worst, entry.well, key=_WELL_RANK.__getitem__)
    return worst


def _is_graver(after: Alert, phase: Phase, causes: Container[Cause], well: WellState | None) -> bool:
    return (
        SEVERITY[after.current_phase] > SEVERITY[phase]
        or _WELL_RANK[after.well] > _WELL_RANK[well]
        or (after.cause in _SUDDEN_CAUSES and after.cause not in causes)
    )


def reason_to_reopen(closed: Alert, closing: Entry, finding: Alert) -> str | None:
    """Why an alert that a person closed, and whose symptom has never gone, must be open again."""
    if closing.outcome == "repaired":
        if finding.confirmed is not None and finding.confirmed >= closing.at:
            return "The fault is still there after the repair."
        if finding.updated < closing.at:
            return None  # late samples, from before the repair
    if finding.cause == "pump_unavailable" != closing.cause:
        return "The pump no longer runs."
    if _is_graver(finding, closing.phase, (closing.cause,), closed.well) or _has_grown(closed, finding):
        return "It is clearly worse than when it was closed."
    return None


def _has_grown(closed: Alert, finding: Alert) -> bool:
    then, now = closed.shortfall, finding.shortfall
    if then is None or now is None:
        return False
    return now >= max(_CLEARLY_WORSE_TIMES * then, then + _CLEARLY_WORSE_POINTS)


def continued(stored: Alert, finding: Alert) -> Alert:
    """A finding, with what only the store knows of its alert's past."""
    worst = max(stored.phase, finding.phase, key=SEVERITY.__getitem__)
    return replace(finding, raised=stored.raised, phase=worst, outcome=None)


def ended(alert: Alert, at: int) -> Alert:
    at = max(at, alert.raised)
    return replace(alert, current_phase="green", updated=at, cleared=at, overflow_minutes=None)


def as_shown(status: Status, open_alerts: Iterable[Alert]) -> Status:
    """A status with the phases of the alerts that are open now: the monitor does not know what people have closed."""
    alerted: dict[str, Phase] = {}
    for alert in open_alerts:
        alerted[alert.asset] = max(alerted.get(alert.asset, "green"), alert.current_phase, key=SEVERITY.__getitem__)
    closed = {asset for asset, phase in status.assets.items() if phase in ("orange", "red")} - alerted.keys()
    unjudged: dict[str, Phase] = dict.fromkeys(closed, "unknown")
    assets = status.assets | unjudged | alerted
    if alerted:
        return replace(status, assets=assets, phase=max(alerted.values(), key=SEVERITY.__getitem__), reason=None)
    if status.phase in ("green", "unknown"):
        return status
    if "green" in assets.values() and not status.well and status.station not in closed:
        return replace(status, assets=assets, phase="green")
    reason = "the well reads high, but no alert is open" if status.well else "a closed alert's symptom has yet to go"
    return replace(status, assets=assets, phase="unknown", reason=reason)
