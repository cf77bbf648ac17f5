"""Indicators and signals against time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, tzinfo
from typing import Literal

import numpy as np

from dutypoint.charts.axes import linear_axis, time_axis
from dutypoint.charts.canvas import (
    COLOURS,
    DASHED,
    DEFAULT_SIZE,
    DOTTED,
    INK,
    MUTED,
    ORANGE,
    ORANGE_TINT,
    RED,
    RED_TINT,
    Canvas,
    Key,
    Point,
    Size,
)
from dutypoint.config import Station
from dutypoint.config.rules import Band, Rules
from dutypoint.display import System, quantity
from dutypoint.monitor.results import Period
from dutypoint.review.labels import LABELS, PUMP_KEYS, Member, band_of, value_of
from dutypoint.review.trends import Trend
from dutypoint.samples import Floats, Times, to_milliseconds

_DAY = 86_400_000
_GAP = 3.5  # times the usual spacing
_MARKS = {"alert": Key("Alert raised", RED, dash=DOTTED), "maintenance": Key("Maintenance", INK, dash=DOTTED)}
# In the order of drawing, so that red is never covered.
_SPELLS = {
    "out_of_service": Key("Out of service", "#a9b3bd", "area"),
    "orange": Key("Orange alert", "#f0a63c", "area"),
    "red": Key("Red alert", RED, "area"),
}
_FROM_ZERO = ("m³/h", "m³", "kWh", "kW", "h", "min", "")


@dataclass(frozen=True, slots=True)
class Series:
    label: str
    times: Sequence[int] | Times
    values: Sequence[float | None] | Floats  # None or NaN breaks the line


@dataclass(frozen=True, slots=True)
class Mark:
    time: int
    label: str
    kind: Literal["alert", "maintenance"]


@dataclass(frozen=True, slots=True)
class Spell:
    """A time for which an alert had one phase, or something was out of service. Drawn as a strip along the top."""

    start: int
    end: int
    label: str
    kind: Literal["out_of_service", "orange", "red"]


@dataclass(frozen=True, slots=True)
class _Spread:
    """A shaded interval, with or without a dashed line through it."""

    colour: str
    times: Floats
    low: Floats
    high: Floats
    middle: Floats | None = None


def time_chart(
    series: Sequence[Series],
    *,
    title: str,
    unit: str,
    zone: tzinfo,
    units: System = "metric",
    marks: Sequence[Mark | Spell] = (),
    limit: tuple[float, str] | None = None,
    size: Size = DEFAULT_SIZE,
) -> str | None:
    """Signals in a metric `unit`. Long series are thinned so that every peak stays."""
    return _draw(series, title, unit, zone, units, marks, limit, size)


def indicator_chart(
    member: Member,
    key: str,
    periods: Sequence[Period],
    *,
    zone: tzinfo,
    units: System = "metric",
    trends: Sequence[Trend] = (),
    marks: Sequence[Mark | Spell] = (),
    rules: Rules | None = None,
    size: Size = DEFAULT_SIZE,
) -> str | None:
    """One indicator over days or hours, with its bands and forecast. A trunk's bands come from `rules`."""
    station = member if isinstance(member, Station) else None
    times = [(period.start + period.end) // 2 for period in periods]
    pumps = [(pump.id, pump.name or pump.id) for pump in station.pumps] if station and key in PUMP_KEYS else []
    series, spreads = [], []
    for index, (pump, label) in enumerate(pumps or [("", "")]):
        series.append(Series(label, times, [value_of(period.indicators, key, pump or None) for period in periods]))
        for trend in trends:
            wanted = trend.key == key or (key, trend.key) == ("capacity_m3h", "capacity_pct")
            if wanted and (not pump or trend.asset == f"{member.id}/{pump}") and periods:
                spreads += _forecast(trend, COLOURS[index % len(COLOURS)], periods, zone, _scale(key, periods))
    if key == "k_mm":
        spreads += _uncertainty(periods, times)
    limit = None
    if station and station.required_capacity and key.endswith("capacity_m3h"):
        limit = station.required_capacity * 3600, "Required"
    title, unit = LABELS[key]
    band = band_of(member, rules or Rules(), key)
    return _draw(series, title, unit, zone, units, marks, limit, size, band, spreads)


def _scale(key: str, periods: Sequence[Period]) -> float:
    """Capacity's trend is in per cent, and its chart may be in flow."""
    for period in reversed(periods if key == "capacity_m3h" else ()):
        if period.indicators.capacity_m3h and period.indicators.capacity_pct:
            return period.indicators.capacity_m3h / period.indicators.capacity_pct
    return 1.0


def _forecast(trend: Trend, colour: str, periods: Sequence[Period], zone: tzinfo, scale: float) -> list[_Spread]:
    """As far as the next threshold, but never so far that the history is squeezed out."""
    if trend.fit is None:
        return []
    line = trend.fit.best
    shown = (periods[-1].end - periods[0].start) / _DAY
    coming = next((crossing for crossing in (trend.orange, trend.red) if crossing and not crossing.reached), None)
    wanted = 1.3 * (date.fromisoformat(coming.date).toordinal() - line.last_day) if coming else 0
    ahead = np.linspace(0, min(max(wanted, shown / 4), shown * 0.8), 25)
    low, middle, high = (scale * np.maximum(edge, 0) for edge in trend.fit.at(line.last_day + ahead))
    noon = to_milliseconds(datetime.combine(date.fromordinal(line.last_day), time(12), zone))
    return [_Spread(colour, noon + ahead * _DAY, low, high, middle)]


def _uncertainty(periods: Sequence[Period], times: Sequence[int]) -> list[_Spread]:
    edges = np.array([(p.indicators.k_low_mm, p.indicators.k_high_mm) for p in periods], float).reshape(-1, 2)
    moments = np.array(times, float)
    runs = _runs(moments, edges.sum(axis=1))
    return [_Spread(COLOURS[0], moments[run], edges[run, 0], edges[run, 1]) for run in runs]


def _runs(times: Floats, values: Floats) -> list[slice]:
    """The stretches without an unknown value or a gap in time."""
    known = np.isfinite(values)
    spacing = np.diff(times)
    joined = known[1:] & known[:-1] & (spacing <= _GAP * (np.median(spacing) if len(spacing) else 0))
    starts = np.flatnonzero(known & ~np.append(False, joined)[: len(known)])
    ends = np.flatnonzero(known & ~np.append(joined, False)[: len(known)])
    return [slice(start, end + 1) for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def _thinned(times: Floats, values: Floats, columns: int) -> tuple[Floats, Floats]:
    """The lowest and highest value of each column of pixels; unknown where a column has none."""
    if len(times) <= 2 * columns or times[-1] <= times[0]:
        return times, values
    width = (times[-1] - times[0]) / columns
    firsts = np.unique(np.searchsorted(times, times[0] + width * np.arange(columns)))
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    rising = values[firsts] - low <= high - values[firsts]
    pairs = np.column_stack([np.where(rising, low, high), np.where(rising, high, low)])
    return np.column_stack([times[firsts], times[firsts] + width / 2]).ravel(), pairs.ravel()


def _points(times: Floats, values: Floats) -> list[Point]:
    return list(zip(times.tolist(), values.tolist(), strict=True))


def _draw(
    series: Sequence[Series],
    title: str,
    unit: str,
    zone: tzinfo,
    units: System,
    marks: Sequence[Mark | Spell],
    limit: tuple[float, str] | None,
    size: Size,
    band: Band | None = None,
    spreads: Sequence[_Spread] = (),
) -> str | None:
    lines = []
    for index, one in enumerate(series):
        times, values = _thinned(np.array(one.times, float), np.array(one.values, float), size[0] // 2)
        if np.isfinite(values).any():
            lines.append((Key(one.label, COLOURS[index % len(COLOURS)]), times, values))
    if not lines:
        return None
    moments = np.concatenate([times for _, times, _ in lines] + [spread.times for spread in spreads])
    room = (moments.max() - moments.min()) * 0.02
    x = time_axis(moments.min() - room, moments.max() + room, zone, size[0])
    drawn = [values for _, _, values in lines] + [spread.middle for spread in spreads if spread.middle is not None]
    y = linear_axis(
        *_range(np.concatenate(drawn), unit, band, limit, spreads), unit, units, count=max(size[1] // 50, 3)
    )
    spells = [mark for mark in marks if isinstance(mark, Spell) and mark.start <= x.high and mark.end >= x.low]
    spells.sort(key=lambda spell: list(_SPELLS).index(spell.kind))
    instants = [mark for mark in marks if isinstance(mark, Mark) and x.low <= mark.time <= x.high]
    keys = [key for key, _, _ in lines if key.label and len(series) > 1] + _spread_keys(spreads)
    keys += [Key(f"{limit[1]} {quantity(limit[0], unit, units)}", RED)] if limit else []
    keys += [_SPELLS[spell.kind] for spell in spells] + [_MARKS[mark.kind] for mark in instants]
    canvas = Canvas(title, x, y, keys, size)
    _background(canvas, band, limit, instants)
    for spell in spells:
        canvas.strip(spell.start, spell.end, _SPELLS[spell.kind].colour, spell.label)
    for spread in spreads:
        _shade(canvas, spread)
    for key, times, values in lines:
        _plot(canvas, times, values, key.colour)
    return canvas.svg()


def _range(
    values: Floats, unit: str, band: Band | None, limit: tuple[float, str] | None, spreads: Sequence[_Spread]
) -> tuple[float, float]:
    """Wide enough for the thresholds, so that harmless scatter does not look like a collapse."""
    known = values[np.isfinite(values)]
    wanted = [float(known.min()), float(known.max())]
    wanted += [band.orange - 4, 102.0] if band else []
    wanted += [limit[0] * 0.97, limit[0] * 1.03] if limit else []
    wanted += [0.0] if unit in _FROM_ZERO and not limit else []
    wanted += [float(edge) for s in spreads if s.middle is None for edge in (s.low.min(), np.median(s.high))]
    room = 0.02 * (max(wanted) - min(wanted))
    return min(wanted) - room if min(wanted) else 0.0, max(wanted) + room


def _spread_keys(spreads: Sequence[_Spread]) -> list[Key]:
    return [
        Key("Uncertainty", "#d0e0ed", "area") if spread.middle is None else Key("Forecast, 90%", MUTED, dash=DASHED)
        for spread in spreads
    ]


def _background(canvas: Canvas, band: Band | None, limit: tuple[float, str] | None, marks: Sequence[Mark]) -> None:
    x, y = canvas.x, canvas.y
    stripes = (
        [(band.red, band.orange, ORANGE_TINT, ORANGE, "orange"), (0, band.red, RED_TINT, RED, "red")] if band else []
    )
    for low, high, tint, _, _ in stripes:
        canvas.stripe(low, high, tint)
    canvas.grid()
    for low, high, _, colour, name in stripes:
        # Named as well as tinted, for readers who cannot tell the tints apart.
        if canvas.place((x.low, max(low, y.low)))[1] - canvas.place((x.low, high))[1] >= 13:
            canvas.label((x.low, high), f"{name} below {high:g}", colour, (4, 11))
    if limit:
        canvas.line([(x.low, limit[0]), (x.high, limit[0])], RED, 1.3)
    for mark in marks:
        key = _MARKS[mark.kind]
        canvas.line([(mark.time, y.low), (mark.time, y.high)], key.colour, 1.3, key.dash, hint=mark.label)


def _shade(canvas: Canvas, spread: _Spread) -> None:
    outline = _points(spread.times, spread.low) + _points(spread.times, spread.high)[::-1]
    canvas.area(outline, spread.colour, 0.18)
    if spread.middle is not None:
        canvas.line(_points(spread.times, spread.middle), spread.colour, 1.5, DASHED)


def _plot(canvas: Canvas, times: Floats, values: Floats, colour: str) -> None:
    sparse = len(times) <= 45
    dots: list[Point] = []
    for run in _runs(times, values):
        points = _points(times[run], values[run])
        canvas.line(points, colour, 1.8 if len(times) < 200 else 1.1)
        dots += points if sparse or len(points) == 1 else []
    canvas.dots(dots, colour, 2.2 if sparse else 1.5)
