"""What one signal of a station could read, judged from the rest of its configuration.

The limits are wide: they are to catch a wrong unit, type or byte order, and leave a worn pump to the monitor.
"""

from collections.abc import Callable
from typing import NamedTuple

from dutypoint.config.station import DIMENSIONS, SWITCHES, Channel, Pump, Station
from dutypoint.config.units import parse_unit
from dutypoint.hydraulics.friction import bore_area
from dutypoint.hydraulics.water import UNIT_WEIGHT

FASTEST = 8.0  # m/s in a rising main
_DEEPEST_WELL = 50.0  # m
_SURCHARGE = 5.0  # m above the overflow
_HIGHEST_PRESSURE = 4e6  # Pa
_VACUUM = -1.05e5  # Pa
# No instrument resolves this, in its own unit; swapped bytes often give it.
_TOO_SMALL = 1e-12
_USUAL_UNITS = {
    "length": ("m", "cm", "mm", "ft", "in"),
    "pressure": ("bar", "kPa", "psi", "mH2O", "ftH2O", "mbar", "Pa"),
    "flow": ("m3/h", "L/s", "gpm", "m3/s", "MGD", "m3/d"),
    "power": ("kW", "W"),
}


class Limits(NamedTuple):
    low: float
    high: float
    why_high: str


def doubt(station: Station, channel: Channel, value: float) -> str | None:
    """Why a good value in SI is hard to believe, if it is."""
    if channel.kind in SWITCHES:
        return None
    shown = f"{value / channel.factor:.6g} {channel.signal.unit}"
    if 0 < abs(value / channel.factor) < _TOO_SMALL:
        return f"{shown} is too small to be a measurement"
    low, high, why = _limits(station, channel)
    if value < low:
        return f"{shown} is further below zero than this signal can be"
    if value <= high:
        return None
    floor = station.well.floor
    if channel.kind == "level" and floor is not None and 0 <= value - floor <= high:
        return f"{shown} {why}; it looks like an elevation, but a level counts from the well's `floor`"
    return f"{shown} {why}{unit_hint(channel, value, lambda other: high / 30 <= other <= high)}"


def unit_hint(channel: Channel, value: float, fits: Callable[[float], bool]) -> str:
    """Name the other units in which the number that was read would fit."""
    dimension = DIMENSIONS[channel.kind]
    number = value / channel.factor
    units = [name for name in _USUAL_UNITS.get(dimension, ()) if fits(number * parse_unit(name, dimension).factor)]
    return f"; it would fit if the unit of `{channel.name}` were {' or '.join(units)}" if units else ""


def shut_off_head(station: Station) -> float | None:
    """The most that the pumps can lift at rated speed; None unless each has a curve that starts near zero flow."""
    if not station.pumps or not all(
        pump.curve and pump.curve[0][0] <= 0.3 * pump.curve[-1][0] for pump in station.pumps
    ):
        return None
    heads = [max(head for _, head, _ in pump.curve) for pump in station.pumps]
    return sum(heads) if station.arrangement == "series" else max(heads)


def _limits(station: Station, channel: Channel) -> Limits:
    pump = next((pump for pump in station.pumps if pump.id == channel.pump), None)
    match channel.kind:
        case "level":
            return _level_limits(station)
        case "pressure":
            # Neighbours on a trunk may press harder than this station can.
            if (
                (head := shut_off_head(station)) is not None
                and station.main.into is None
                and channel.name == "pressure"
            ):
                return Limits(_VACUUM, (1.5 * head + 10) * UNIT_WEIGHT, "is more than the pumps can make")
            return Limits(_VACUUM, _HIGHEST_PRESSURE, "is more than a rising main can hold")
        case "flow":
            return _flow_limits(station, (pump,) if pump else station.pumps)
        case "speed":
            return Limits(-0.05, 1.35, "is far above the rated speed")
        case "power":
            if most := max((power or 0 for _, _, power in (pump.curve if pump else ())), default=0):
                return Limits(-0.1 * most, 2.5 * most, "is far above the power in the pump's curve")
            return Limits(-5e3, 1e7, "is more than a sewage pump draws")
        case _:
            return Limits(-5.0, 5e3, "is more than a sewage pump draws")


def _level_limits(station: Station) -> Limits:
    well = station.well
    if well.overflow is not None:
        return Limits(-1.0, 1.1 * well.overflow + _SURCHARGE, "is far above the well's overflow")
    # With no floor, or a floor at zero, the level may itself be an elevation.
    if not well.floor:
        return Limits(-100.0, 5000.0, "is higher than any station stands")
    return Limits(-1.0, _DEEPEST_WELL, "is deeper than any wet well")


def _flow_limits(station: Station, pumps: tuple[Pump, ...]) -> Limits:
    limits = [(50.0, "is more than any rising main carries")]
    if (pipeline := station.main.pipeline) is not None:
        widest = max(diameter for _, diameter, _ in pipeline.sections)
        limits.append((FASTEST * bore_area(widest), f"would be over {FASTEST:g} m/s in the main"))
    if pumps and all(pump.curve for pump in pumps):
        limits.append((2 * sum(pump.curve[-1][0] for pump in pumps), "is far beyond the end of the pump curves"))
    high, why = min(limits)
    return Limits(-0.2 * high, high, why)
