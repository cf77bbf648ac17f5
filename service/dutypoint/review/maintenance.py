"""Maintenance events, and whether the work helped (CAPWAT 9.3.4)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Literal

from dutypoint.config import Config, Network, Station
from dutypoint.config.station import SWITCHES
from dutypoint.display import System, quantity
from dutypoint.errors import InputError
from dutypoint.monitor import summarise
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.results import Indicators, Period
from dutypoint.review.labels import LABELS, Member, figure_title, find_member, main_asset, value_of

KINDS = {
    "pigged": "Pigged",
    "vented": "Vented",
    "flushed": "Flushed",
    "unblocked": "Unblocked",
    "impeller_changed": "Impeller changed",
    "pump_replaced": "Pump replaced",
    "valve_repaired": "Valve repaired",
    "main_repaired": "Main repaired",
    "calibrated": "Calibrated",
    "cleaned": "Cleaned",
    "other": "Other work",
}
LONGEST_NOTE = 2000
WINDOW_MS = 7 * 86_400_000  # looked at on either side of the work
_EARLIEST, _LATEST = 0, 4_102_444_800_000  # 1970 to 2100
# A fault is at its worst just before the work, so "before" is only the last stretch that gives a steady figure.
_BEFORE_STEADY_HOURS = 2.0
_AFTER_STEADY_HOURS = 0.5
_CLEAR_CHANGE = 3.0  # points; less is within the wander of a sound station
_RESTORED = 97.0
_TOO_GOOD = 125.0

Verdict = Literal["improved", "no_change", "worse", "unknown"]
VERDICT_TITLES: dict[Verdict, str] = {
    "improved": "Improved",
    "no_change": "No change",
    "worse": "Worse",
    "unknown": "Not known",
}


@dataclass(frozen=True, slots=True)
class MaintenanceEvent:
    id: int  # the store numbers them from 1
    station: str  # the station's id, or the trunk's
    asset: str  # as `Alert.asset`
    time: int  # when the work was finished
    kind: str
    note: str = ""
    by: str = ""

    @property
    def title(self) -> str:
        return KINDS.get(self.kind, self.kind)

    def affects(self, asset: str) -> bool:
        """Work on the station or an instrument bears on every figure, and any work on the station's own."""
        whole = self.asset.partition("/")[2] in ("", "flow", "pressure", "level")
        return whole or asset in (self.asset, self.station)


@dataclass(frozen=True, slots=True)
class Change:
    asset: str
    key: str
    before: float | None
    after: float | None

    def texts(self, units: System = "metric") -> tuple[str, str, str]:
        """Title, before and after."""
        unit = LABELS[self.key][1]
        return figure_title(self.asset, self.key), quantity(self.before, unit, units), quantity(self.after, unit, units)


@dataclass(frozen=True, slots=True)
class Comparison:
    verdict: Verdict
    text: str
    changes: tuple[Change, ...]


def assets_of(member: Member) -> list[str]:
    """What work can be recorded on."""
    if not isinstance(member, Station):
        return [member.id]
    instruments = [name for name, signal in member.signals if signal and name not in SWITCHES]
    parts = ["main", *(pump.id for pump in member.pumps), *instruments]
    return [member.id, *(f"{member.id}/{part}" for part in parts)]


def new_event(config: Config, asset: str, kind: str, time: int, note: str = "", by: str = "") -> MaintenanceEvent:
    """A checked event that is not stored yet."""
    member = known_member(config, asset.partition("/")[0])
    if asset not in assets_of(member):
        raise InputError(f"'{asset}' is not an asset; use one of {', '.join(assets_of(member))}")
    key = kind.strip().lower().replace("-", "_").replace(" ", "_")
    if key not in KINDS:
        raise InputError(f"'{kind}' is not a kind of maintenance; use one of {', '.join(KINDS)}")
    if not _EARLIEST < time < _LATEST:
        raise InputError("the time of the work must lie between 1970 and 2100")
    for name, text in (("note", note), ("name", by)):
        if len(text) > LONGEST_NOTE:
            raise InputError(f"the {name} has {len(text):,} characters; keep it to {LONGEST_NOTE:,}")
        if any("\ud800" <= character <= "\udfff" for character in text):
            raise InputError(f"the {name} is not valid Unicode text; check the terminal's encoding")
    return MaintenanceEvent(0, member.id, asset, time, key, note.strip(), by.strip())


def known_member(config: Config, member_id: str) -> Member:
    member = find_member(config, member_id)
    if member is None:
        near = get_close_matches(member_id, list(config.networks_by_member))
        hint = f"; did you mean {' or '.join(near)}?" if near else ""
        raise InputError(f"no station or trunk has the id '{member_id}'{hint}")
    return member


def compare(
    network: Network,
    benchmarks: Mapping[str, Benchmark],
    event: MaintenanceEvent,
    periods: Sequence[Period],
    others: Iterable[MaintenanceEvent] = (),
) -> Comparison:
    """The last running before the work against up to a week after it, or up to the next work on the same asset.

    `periods` are hours or days, oldest first. One that straddles the work counts on neither side.
    """
    times = [other.time for other in others if other.station == event.station and other.affects(event.asset)]
    since = max([event.time - WINDOW_MS, *(time for time in times if time < event.time)])
    until = min([event.time + WINDOW_MS, *(time for time in times if time > event.time)])
    earlier = [period for period in periods if since <= period.start and period.end <= event.time]
    later = [period for period in periods if event.time <= period.start and period.end <= until]
    # The day of commissioning changes the yardstick, which must not pass for the effect of the work.
    later = [period for period in later if not earlier or _provisional(period) == _provisional(earlier[-1])]

    @cache
    def joined(first: int, last: int) -> Indicators:
        return summarise(network, benchmarks, event.station, [p for p in periods if first <= p.start <= last])

    changes = []
    for asset, key, pump in _figures(network, event):
        first = _last_stretch(earlier, key, pump)
        before = None if first is None else value_of(joined(first, earlier[-1].start), key, pump)
        enough = sum(_hours(period, key, pump) for period in later) >= _AFTER_STEADY_HOURS
        after = value_of(joined(later[0].start, later[-1].start), key, pump) if enough else None
        if before is not None or after is not None:
            changes.append(Change(asset, key, before, after))
    return Comparison(*_verdict(event, changes), tuple(changes))


def _provisional(period: Period) -> bool:
    return period.indicators.provisional


def _hours(period: Period, key: str, pump: str | None) -> float:
    """The running that stands behind a period's figure."""
    indicators = period.indicators
    if value_of(indicators, key, pump) is None:
        return 0.0
    return (indicators.pumps[pump].run_hours if pump else indicators.steady_hours) or 0.0


def _last_stretch(periods: list[Period], key: str, pump: str | None) -> int | None:
    """The start of the latest periods that together hold enough running for a figure."""
    first, hours = None, 0.0
    for period in reversed(periods):
        if hours < _BEFORE_STEADY_HOURS and (running := _hours(period, key, pump)):
            first, hours = period.start, hours + running
    return first


def _figures(network: Network, event: MaintenanceEvent) -> Iterator[tuple[str, str, str | None]]:
    """Asset, key and pump of each figure that the work bears on, the most telling first."""
    members: list[Member] = [*network.stations, *network.trunks]
    member = next(member for member in members if member.id == event.station)
    if event.affects(main_asset(member)):
        yield main_asset(member), "resistance_pct", None
        yield main_asset(member), "k_mm", None
    if not isinstance(member, Station):
        return
    for pump in member.pumps:
        if event.affects(asset := f"{member.id}/{pump.id}"):
            for key in ("head_pct", "efficiency_pct", "power_pct", "minutes_per_start"):
                yield asset, key, pump.id
    for key in ("specific_energy_pct", "capacity_pct", "capacity_m3h"):
        yield member.id, key, None


def _verdict(event: MaintenanceEvent, changes: list[Change]) -> tuple[Verdict, str]:
    judged = [change for change in changes if change.key.endswith("_pct") and change.key != "power_pct"]
    pairs = [(c, c.before, c.after) for c in judged if c.before is not None and c.after is not None]
    if not pairs:
        if not judged:
            return "unknown", "No indicator covers this work, so it cannot be judged."
        side = "since" if any(change.before is not None for change in judged) else "before"
        return "unknown", f"There is too little steady running {side} the work to compare."
    # The asset's own figures say more than the station's, which other assets move too.
    own = [pair for pair in pairs if pair[0].asset == event.asset and "/" in event.asset] or pairs
    change, before, after = max(own, key=lambda pair: abs(_gain(pair[1], pair[2], event)))
    gain = _gain(before, after, event)
    title = LABELS[change.key][0]
    if change.asset != event.asset and title.startswith("Pump"):
        title += f" of {change.asset.partition('/')[2]}"
    figures = f"{title} went from {before:.0f}% to {after:.0f}% of its benchmark"
    if gain >= _CLEAR_CHANGE and after > max(before, _TOO_GOOD):
        return "unknown", f"{figures}. Unless the benchmark was poor, suspect a leak or a faulty instrument."
    if gain >= _CLEAR_CHANGE:
        return "improved", figures + ("." if after >= _RESTORED else ", so some of the loss remains.")
    if gain <= -_CLEAR_CHANGE:
        return "worse", f"{figures}."
    return "no_change", f"{figures}, which is within normal scatter."


def _gain(before: float, after: float, event: MaintenanceEvent) -> float:
    """A burst main and a meter that reads high are above 100, so mending them brings the figure down."""
    if event.kind in ("calibrated", "main_repaired") or event.asset.partition("/")[2] in ("flow", "pressure", "level"):
        return abs(before - 100) - abs(after - 100)
    return after - before
