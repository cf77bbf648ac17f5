"""When each indicator, going on as it has, reaches orange and red."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from dutypoint.config import Station
from dutypoint.config.rules import Band, Rules
from dutypoint.monitor.results import Period
from dutypoint.review.decline import FEWEST_DAYS, Decline, Line, find_decline
from dutypoint.review.labels import Member, band_of, day_text, main_asset, value_of
from dutypoint.review.maintenance import MaintenanceEvent

HISTORY_DAYS = 91
_HORIZON_DAYS = 730
_STALE_DAYS = 14  # an indicator unknown for this long has no present trend


@dataclass(frozen=True, slots=True)
class Crossing:
    """The day on which a threshold is reached, with its 90% interval. `latest` is None beyond two years."""

    date: str
    earliest: str
    latest: str | None
    reached: bool = False  # it is there already


@dataclass(frozen=True, slots=True)
class Trend:
    asset: str
    key: str
    state: Literal["declining", "no_trend", "too_few_days"]
    text: str
    points_per_week: float | None = None
    orange: Crossing | None = None  # None where it is more than two years off
    red: Crossing | None = None
    fit: Decline | None = field(default=None, repr=False)  # for the chart


def trends(member: Member, rules: Rules, days: Sequence[Period], events: Sequence[MaintenanceEvent]) -> list[Trend]:
    """A trend for every banded indicator that has values. Maintenance on an asset starts its series afresh."""
    found = []
    days = [day for day in days if days[-1].end - day.end < (HISTORY_DAYS - 0.5) * 86_400_000]
    for asset, key, pump in _banded(member):
        work = [event.time for event in events if event.station == member.id and event.affects(asset)]
        fresh = max((time for time in work if days and time < days[-1].end), default=0)
        known = [(day, value) for day in days if (value := value_of(day.indicators, key, pump)) is not None]
        if known and (band := _with_required(member, band_of(member, rules, key, pump), key, days)):
            series = [(day, value) for day, value in known if day.start >= fresh]
            found.append(_trend(asset, key, band, _since_commissioning(series), days[-1]))
    return found


def _banded(member: Member) -> Iterator[tuple[str, str, str | None]]:
    yield main_asset(member), "resistance_pct", None
    if isinstance(member, Station):
        for pump in member.pumps:
            yield f"{member.id}/{pump.id}", "head_pct", pump.id
            yield f"{member.id}/{pump.id}", "efficiency_pct", pump.id
        yield member.id, "specific_energy_pct", None
        yield member.id, "capacity_pct", None


def _since_commissioning(series: list[tuple[Period, float]]) -> list[tuple[Period, float]]:
    """Days judged against design values do not compare with days judged against a benchmark."""
    return [item for item in series if item[0].indicators.provisional == series[-1][0].indicators.provisional]


def _with_required(member: Member, band: Band | None, key: str, days: Sequence[Period]) -> Band | None:
    if band and key == "capacity_pct" and isinstance(member, Station) and member.required_capacity:
        for day in reversed(days):
            if day.indicators.capacity_m3h and day.indicators.capacity_pct:
                required = day.indicators.capacity_pct * member.required_capacity * 3600 / day.indicators.capacity_m3h
                # Unchecked, since a station that was always too small is red above 100%.
                return Band.model_construct(orange=max(band.orange, required), red=max(band.red, required))
    return band


def _trend(asset: str, key: str, band: Band, series: list[tuple[Period, float]], last: Period) -> Trend:
    days = np.array([date.fromisoformat(day.date).toordinal() for day, _ in series], float)
    if len(days) < FEWEST_DAYS or date.fromisoformat(last.date).toordinal() - days[-1] > _STALE_DAYS:
        return Trend(asset, key, "too_few_days", f"too few recent days for a trend (it takes {FEWEST_DAYS})")
    fit = find_decline(days, np.array([value for _, value in series]))
    if fit is None:
        return Trend(asset, key, "no_trend", "no trend")
    orange, red = _crossing(fit, band.orange), _crossing(fit, band.red)
    return Trend(asset, key, "declining", _text(fit.best, orange, red), 7 * fit.best.slope, orange, red, fit)


def _crossing(fit: Decline, threshold: float) -> Crossing | None:
    line = fit.best
    days = np.arange(line.last_day, line.last_day + _HORIZON_DAYS + 1, dtype=float)
    earliest, likely, latest = (
        date.fromordinal(int(days[np.argmax(below)])).isoformat() if (below := edge < threshold).any() else None
        for edge in fit.at(days)
    )
    if threshold <= 0 or earliest is None or likely is None:
        return None
    return Crossing(likely, earliest, latest, likely == date.fromordinal(line.last_day).isoformat())


def crossing_text(phase: str, crossing: Crossing) -> str:
    if crossing.reached:
        return f"{phase} already"
    latest = day_text(crossing.latest) if crossing.latest else "over two years off"
    earliest = day_text(crossing.earliest)
    if crossing.latest and (date.fromisoformat(crossing.latest) - date.fromisoformat(crossing.earliest)).days < 180:
        earliest, latest = earliest[:-5], latest[:-5]  # the years are plain from the date between them
    return f"{phase} about {day_text(crossing.date)} ({earliest} to {latest})"


def _text(line: Line, orange: Crossing | None, red: Crossing | None) -> str:
    parts = [f"falling {-7 * line.slope:.1f} points a week since {day_text(date.fromordinal(line.first_day))}"]
    if orange and orange != red and not (red and red.reached):
        parts.append(crossing_text("orange", orange))
    if red:
        parts.append(crossing_text("red", red))
    return "; ".join(parts if orange or red else [*parts, "orange is over two years off"])
