"""The series that InfluxDB gets. Their names are a public interface, listed in docs/grafana.md."""

import socket
from collections.abc import Mapping, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from dutypoint.config import Config
from dutypoint.config.station import SWITCHES, Kind, split_channel
from dutypoint.monitor.results import (
    CAUSE_TITLES,
    SEVERITY,
    SPILL_CAUSE_TITLES,
    Alert,
    Diagram,
    Indicators,
    OperatingPoint,
    Period,
    PumpIndicators,
    Spill,
    Status,
)
from dutypoint.store.lines import line

if TYPE_CHECKING:
    from dutypoint.review.maintenance import MaintenanceEvent

CURVE_POINTS = 16
NO_REGION = "none"

_KEYS = tuple(field.name for field in fields(Indicators) if field.name not in ("pumps", "reasons"))
_PUMP_KEYS = tuple(field.name for field in fields(PumpIndicators))
_figures, _pump_figures = attrgetter(*_KEYS), attrgetter(*_PUMP_KEYS)


def _indicator_lines(station: str, period: str, indicators: Indicators, time: int) -> list[str]:
    figures = dict(zip(_KEYS, _figures(indicators), strict=True))
    lines = line("indicator", {"period": period, "station": station}, figures, time)
    for pump, own in indicators.pumps.items():
        figures = dict(zip(_PUMP_KEYS, _pump_figures(own), strict=True))
        lines += line("pump_indicator", {"period": period, "pump": pump, "station": station}, figures, time)
    return lines


def period_lines(kind: str, period: Period) -> list[str]:
    """An hour or a day, at its start."""
    return _indicator_lines(period.station, kind, period.indicators, period.start)


def status_lines(config: Config, status: Status, at: int | None = None) -> list[str]:
    """A row for the fleet's table, and the latest indicators.

    The indicators bear the time of the last sample. So does the row, unless the service gives the present as `at`:
    a station that has fallen silent must stay in the table.
    """
    station = config.stations_by_id.get(status.station)
    indicators = status.indicators
    heads = [pump.head_pct for pump in indicators.pumps.values() if pump.head_pct is not None]
    row = {
        "name": station.title if station else status.station,
        "severity": SEVERITY[status.phase],
        **{str(phase): status.phase == phase for phase in SEVERITY},
        "last_sample_ms": status.last_sample and int(status.last_sample),
        "resistance_pct": indicators.resistance_pct,
        "head_pct": min(heads, default=None),
        "specific_energy_pct": indicators.specific_energy_pct,
        "capacity_pct": indicators.capacity_pct,
        "overflow_minutes": status.overflow_minutes,
        "storage_minutes": status.storage_minutes,
        "well": status.well or "",
    }
    tags = {"region": _region(config, status.station), "station": status.station}
    sampled = status.last_sample or status.last_steady
    lines = line("status", tags, row, shown) if (shown := at or sampled) else []
    return lines + (_indicator_lines(status.station, "now", indicators, sampled) if sampled else [])


def _region(config: Config, member: str) -> str:
    """A trunk is in the region of its first station."""
    network = config.networks_by_member.get(member)
    station = config.stations_by_id.get(member) or (network.stations[0] if network else None)
    return (station.region if station else None) or NO_REGION


def alert_lines(config: Config, alert: Alert, *, withdrawn: bool = False) -> list[str]:
    """One point at the time of raising, which each change writes over.

    InfluxDB keeps a field that a later write leaves out, so text that no longer holds is written as empty.
    """
    figures = {
        "region": _region(config, alert.station),
        "asset": alert.asset,
        "cause": alert.cause,
        "title": f"{alert.asset}: {CAUSE_TITLES[alert.cause]}",
        "phase": alert.phase,
        "severity": SEVERITY[alert.current_phase],
        "open": alert.cleared is None and not withdrawn,
        "cleared_ms": int(alert.cleared or 0),
        "withdrawn": withdrawn,
        "evidence": alert.evidence,
        "action": alert.action,
        "well": alert.well or "",
        "outcome": alert.outcome or "",
    }
    return line("alert", {"id": alert.id, "station": alert.station}, figures, alert.raised)


def spill_lines(config: Config, spill: Spill, *, withdrawn: bool = False) -> list[str]:
    """One point at its start, which each change writes over."""
    figures = {
        "region": _region(config, spill.station),
        "kind": spill.kind,
        "cause": spill.cause,
        "title": SPILL_CAUSE_TITLES[spill.cause],
        "open": spill.end is None and not withdrawn,
        "spill_start_ms": int(spill.spill_start or 0),
        "end_ms": int(spill.end or 0),
        "spill_hours": 0.0 if spill.kind == "near_miss" else spill.spill_hours,
        "peak_level_m": spill.peak_level_m,
        # An estimate may be given up while the spill lasts, and a number once written cannot be taken back.
        "volume_m3": None if spill.end is None else spill.volume_m3,
        "withdrawn": withdrawn,
    }
    return line("spill", {"station": spill.station}, figures, spill.start)


def point_lines(point: OperatingPoint) -> list[str]:
    figures = {"flow_m3h": point.flow_m3h, "head_m": point.head_m, "speed_pct": point.speed_pct}
    return line("operating_point", {"pumps": "+".join(point.pumps), "station": point.station}, figures, point.time)


def event_lines(event: "MaintenanceEvent", *, withdrawn: bool) -> list[str]:
    title = f"{event.asset}: {event.kind.replace('_', ' ')}"
    figures = {"asset": event.asset, "kind": event.kind, "title": title, "note": event.note, "withdrawn": withdrawn}
    return line("maintenance", {"id": str(event.id), "station": event.station}, figures, event.time)


def curve_lines(station: str, diagram: Diagram, time: int) -> list[str]:
    """Each curve as a fixed number of points a millisecond apart, so that `LIMIT` finds its latest form."""
    lines = []
    for curve in diagram.curves:
        if len(curve.flow_m3h) < 2:
            continue
        flows = np.linspace(curve.flow_m3h[0], curve.flow_m3h[-1], CURVE_POINTS)
        heads = np.interp(flows, curve.flow_m3h, curve.head_m)
        name = f"{'+'.join(curve.pumps) or curve.kind} {curve.state}"
        for place, (flow, head) in enumerate(zip(flows.tolist(), heads.tolist(), strict=True)):
            lines += line(
                "curve", {"curve": name, "station": station}, {"flow_m3h": flow, "head_m": head}, time - place
            )
    return lines


def service_lines(config: Config, time: int, figures: Mapping[str, float | None]) -> list[str]:
    """Instances that split a fleet by region are told apart by host and region."""
    regions = {station.region for station in config.stations}
    region = regions.pop() if len(regions) == 1 else None
    instance = f"{socket.gethostname()}-{region}" if region else socket.gethostname()
    return line("service", {"instance": instance}, figures, time)


# A channel's kind -> its field, and the factor from SI.
_FIELDS: dict[Kind, tuple[str, float]] = {
    "level": ("level_m", 1.0),
    "pressure": ("pressure_kpa", 1e-3),
    "flow": ("flow_m3h", 3600.0),
    "speed": ("speed_pct", 100.0),
    "power": ("power_kw", 1e-3),
    "current": ("current_a", 1.0),
    **{kind: (kind, 1.0) for kind in SWITCHES},
}


def sample_factors(names: Sequence[str]) -> list[float]:
    """For each channel, what turns SI into its field's unit."""
    return [_FIELDS[split_channel(name)[1]][1] for name in names]


class SampleLines:
    """Writes one station's polls. The usual poll, with every value good, takes a single string formatting."""

    def __init__(self, station: str, names: Sequence[str]) -> None:
        # Each line's head, and its fields as (format, place among the values).
        self._groups: dict[str, list[tuple[str, int]]] = {f"sample,station={station} ": []}
        for place, name in enumerate(names):
            part, kind = split_channel(name)
            owner = "gauge" if kind == "pressure" else "pump"
            head = f"{owner}_sample,{owner}={part},station={station} " if part else f"sample,station={station} "
            self._groups.setdefault(head, []).append((f"{_FIELDS[kind][0]}=%.8g", place))
        self._width = len(names)
        self._whole, self._places = self._template(range(len(names)))

    def _template(self, good: Sequence[int]) -> tuple[str, list[int]]:
        """The format of a poll with these values good, and the places of its arguments; the time is at -1."""
        lines: list[str] = []
        places: list[int] = []
        for head, own in self._groups.items():
            known = [(form, place) for form, place in own if place in good]
            forms = [form for form, _ in known] + ([] if lines else [f"bad_signals={self._width - len(good)}"])
            if forms:
                lines.append(f"{head}{','.join(forms)} %d")
                places += [*(place for _, place in known), -1]
        return "\n".join(lines), places

    def write(self, row: list[Any], complete: bool) -> str:
        """A poll's lines from its values, in the fields' units, and its time. Without a good value there are none."""
        if complete:
            template, places = self._whole, self._places
        elif good := [place for place in range(self._width) if row[place] - row[place] == 0]:
            template, places = self._template(good)
        else:
            return ""
        return template % tuple([row[place] for place in places])
