"""Keeping time out of service out of a station's history."""

from collections.abc import Sequence
from dataclasses import replace

from dutypoint.monitor.results import Period, Shutdown


def in_service(days: Sequence[Period], shutdowns: Sequence[Shutdown]) -> list[Period]:
    """The days that say something of the station's condition. A shutdown may be entered after they were judged."""
    kept = []
    for day in days:
        out = {shutdown.asset for shutdown in shutdowns if shutdown.since < day.end and shutdown.until > day.start}
        if day.station not in out:
            kept.append(_without(day, out) if out else day)
    return kept


def _without(day: Period, assets: set[str]) -> Period:
    """The other pumps and the main still count. The station's own percentages do not, since they rest on all pumps."""
    pumps = {name: pump for name, pump in day.indicators.pumps.items() if f"{day.station}/{name}" not in assets}
    return replace(day, indicators=replace(day.indicators, pumps=pumps, capacity_pct=None, specific_energy_pct=None))


def time_out_of_service(station: str, shutdowns: Sequence[Shutdown], since: int, until: int) -> int:
    """Milliseconds of the span for which the whole station was out. Overlaps count once."""
    total, counted_to = 0, since
    for shutdown in sorted(shutdowns, key=lambda shutdown: shutdown.since):
        start, end = max(shutdown.since, counted_to), min(shutdown.until, until)
        if shutdown.asset == station and end > start:
            total, counted_to = total + end - start, end
    return total
