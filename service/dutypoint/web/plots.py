"""The charts of a station's page. A chart with nothing to draw is left out."""

from collections.abc import Callable
from functools import partial

from dutypoint import charts, monitor, review
from dutypoint.config import Station
from dutypoint.display import System
from dutypoint.review.labels import asset_title
from dutypoint.web import timeline
from dutypoint.web.dossier import DAY, HOUR, Dossier

# The choices above the trends, in days. Up to a week is drawn from hours.
SPANS = (2, 7, 30, 90)
SIGNAL_HOURS = 6

_SIZE = (380, 230)
_NARROW = (380, 290)
_BROAD = (580, 320)
_RECENT_POINTS = 150
_STATION_KEYS = ("resistance_pct", "head_pct", "specific_energy_pct", "capacity_m3h", "efficiency_pct", "k_mm")
_TRUNK_KEYS = ("resistance_pct", "k_mm")
# For a station with few instruments, which has little else.
_SPARE_KEYS = ("power_pct", "specific_energy_kwh_m3", "flow_m3h", "minutes_per_start", "run_hours", "volume_m3")
# Channel -> title, the unit shown, and the factor to it from SI.
_SIGNALS = {"level": ("Well level", "m", 1.0), "flow": ("Flow", "m³/h", 3600.0), "pressure": ("Pressure", "kPa", 1e-3)}


def usual_span(dossier: Dossier) -> int:
    """A young installation has too few days to draw a line through."""
    return 30 if len(dossier.days) > 7 else 7


def hydraulics(dossier: Dossier, units: System) -> dict[str, tuple[str, str]]:
    """Each drawn for a narrow and for a broad screen, since the text of a scaled chart is too small or too large."""
    drawers = _drawers(dossier, dossier.station) if dossier.station else {}
    narrow = {name: chart for name, draw in drawers.items() if (chart := draw(units=units, size=_NARROW))}
    # Beside the diagram stand the other two, one above the other.
    heights = {"diagram": 510, "profile": 225, "roughness": 225} if len(narrow) == 3 else {}
    return {
        name: (chart, drawers[name](units=units, size=(_BROAD[0], heights.get(name, _BROAD[1]))) or chart)
        for name, chart in narrow.items()
    }


def _roughness(dossier: Dossier) -> Callable[..., str | None]:
    main = dossier.benchmarks[dossier.id].main if dossier.id in dossier.benchmarks else None
    return partial(charts.roughness_chart, dossier.current, main.roughness * 1000 if main else None)


def _drawers(dossier: Dossier, station: Station) -> dict[str, Callable[..., str | None]]:
    network, benchmarks = dossier.network, dossier.benchmarks
    points = dossier.store.points(station.id, dossier.end - 2 * DAY, limit=_RECENT_POINTS)
    diagram = monitor.diagram(network, benchmarks, station.id, dossier.current)
    required = station.required_capacity and station.required_capacity * 3600
    return {
        "diagram": partial(charts.diagram_chart, diagram, points, required_m3h=required),
        "profile": partial(charts.profile_chart, review.main_profile(network, benchmarks, station, dossier.recent)),
        "roughness": _roughness(dossier),
    }


def _marks(dossier: Dossier, since: int) -> list[charts.Mark | charts.Spell]:
    store = dossier.store
    timelines = store.timelines(alert.id for alert in store.alerts(dossier.id, since=since))
    marks = [mark for entries in timelines.values() for mark in timeline.chart_marks(entries, dossier.now)]
    marks += [charts.Mark(event.time, event.title, "maintenance") for event in dossier.events]
    for shutdown in store.shutdowns(dossier.id, since):
        title = f"{asset_title(dossier.config, shutdown.asset)}: {shutdown.reason}"
        marks.append(charts.Spell(shutdown.since, shutdown.until, title, "out_of_service"))
    return marks


def trends(dossier: Dossier, span: int, units: System) -> list[str]:
    since = dossier.end - span * DAY
    daily = span > 7
    periods = [day for day in dossier.days if day.end > since] if daily else dossier.store.hours(dossier.id, since)
    marks = _marks(dossier, since)
    drawn: list[str] = []
    for key in (*_STATION_KEYS, *_SPARE_KEYS) if dossier.station else _TRUNK_KEYS:
        if len(drawn) == len(_STATION_KEYS):
            break
        chart = charts.indicator_chart(
            dossier.member,
            key,
            periods,
            zone=dossier.config.zone,
            units=units,
            trends=dossier.outlook.trends if daily else (),
            marks=marks,
            rules=dossier.config.rules,
            size=_SIZE,
        )
        drawn += [chart] if chart else []
    # A trunk has no other hydraulic chart for this one to stand with.
    if dossier.station is None and (chart := _roughness(dossier)(units=units, size=_SIZE)):
        drawn.append(chart)
    return drawn


def signals(dossier: Dossier, units: System) -> list[str]:
    if dossier.station is None:
        return []
    samples = dossier.store.samples(dossier.id, dossier.end - SIGNAL_HOURS * HOUR, dossier.end)
    overflow, marks = dossier.station.well.overflow, _marks(dossier, dossier.end - SIGNAL_HOURS * HOUR)
    drawn = [
        charts.time_chart(
            [charts.Series(title, samples.time, samples.values[name] * factor)],
            title=title,
            unit=unit,
            zone=dossier.config.zone,
            units=units,
            marks=marks,
            limit=(overflow, "Overflow") if overflow and name == "level" else None,
            size=(_SIZE[0], 200),
        )
        for name, (title, unit, factor) in _SIGNALS.items()
        if name in samples.values and len(samples) > 1
    ]
    return [chart for chart in drawn if chart]
