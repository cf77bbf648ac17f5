"""A first configuration for an export: what the file shows is filled in, and the rest stands ready in comments."""

import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dutypoint.analysis.guessing import PUMP_KINDS, Guess, by_station, guess
from dutypoint.config.station import DIMENSIONS, SWITCHES, Kind
from dutypoint.config.text import shortened
from dutypoint.config.units import unit_names
from dutypoint.history.catalogue import Series

_MOST_UNUSED = 60
_STATION_FACTS = """\
    # Unlocks volume and pump flows without a meter, and checks on the meter if there is one (with a level):
    # well: {floor: 10.0 m, area: 7.8 m2, high: 2.6 m, overflow: 3.5 m}   # the last two add alerts of level and spill
    # Unlocks the main's resistance and roughness k (with a pressure and a flow); all elevations share one datum:
    # gauge: {elevation: 12.4 m}
    # main: {length: 1100 m, diameter: 150 mm, minor_loss: 9, roughness: 0.3 mm, outlet: 24.0 m}
    # Unlocks the margin of capacity, and a red alert when it is gone:
    # required_capacity: 110 m3/h"""
_PUMP_FACTS = """\
        # Unlocks head and capacity (with the well, gauge and main); the third figure, input power, unlocks efficiency:
        # curve: [[0 m3/h, 31 m, 9 kW], [60 m3/h, 27 m, 11 kW], [120 m3/h, 18 m, 13 kW]]   # or: curve: maker.csv
        # branch: {diameter: 100 mm, minor_loss: 2.5}   # the pipework from the well to the gauge"""
_MOTOR = "        # motor: {voltage: 400 V, power_factor: 0.85}   # unlocks energy, estimated from the current"


@dataclass(slots=True)
class _Station:
    id: str
    signals: dict[str, Guess] = field(default_factory=dict)
    pumps: dict[str, dict[str, Guess]] = field(default_factory=dict)
    unused: list[Guess] = field(default_factory=list)

    @property
    def placed(self) -> list[Guess]:
        return [*self.signals.values(), *(item for signals in self.pumps.values() for item in signals.values())]


@dataclass(frozen=True, slots=True)
class Draft:
    text: str
    ready: list[Guess]
    unitless: list[Guess]
    unused: list[Guess]


def draft(series: Sequence[Series], file: Path, timezone: str | None) -> Draft:
    guesses = [guess(item) for item in {item.name: item for item in series}.values()]
    stations: list[_Station] = []
    for name, own in by_station(guesses).items():
        station = _placed(_identifier(name or file.name.split(".")[0], [other.id for other in stations]), own)
        stations.append(station)
    usable = [station for station in stations if any(map(_is_ready, station.placed))]
    lines = [
        f"# Drafted from {shortened(file.name, 200)}. What each column is was guessed from its name: check every line.",
        "# The figures in comments are only examples. Put in your own, and take away the # before the key.",
        "",
        f"timezone: {timezone or 'UTC'}   # for days, and for times without an offset; write it like Europe/London",
        "# units: us   # show feet, gallons and psi",
        "# energy: {tariff: 0.25, currency: EUR}   # unlocks what a weak pump or a fouled main costs",
        "",
        "stations:",
    ]
    for station in stations:
        # A station without a signal would keep the others from loading.
        lines += [f"# {line}" if usable and station not in usable else line for line in _station_lines(station)]
    placed = [item for station in stations for item in station.placed]
    unused = [item for station in stations for item in station.unused]
    ready, unitless = [item for item in placed if _is_ready(item)], [item for item in placed if not _is_ready(item)]
    return Draft("\n".join([*lines, *_unused_lines(unused)]) + "\n", ready, unitless, unused)


def _identifier(name: str, taken: Sequence[str]) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^a-z0-9]+", "-", plain.lower()).strip("-")[:56] or "station"
    return stem if stem not in taken else f"{stem}-{len(taken) + 1}"


def _placed(station_id: str, guesses: Sequence[Guess]) -> _Station:
    station = _Station(station_id)
    numbered = any(item.pump for item in guesses)
    for item in sorted(guesses, key=lambda item: not _is_ready(item)):
        pump = item.pump or ("p1" if item.kind in PUMP_KINDS and not numbered else None)
        signals = station.pumps.setdefault(pump, {}) if pump and item.kind else station.signals
        if item.kind is None or item.kind in signals or (item.kind in PUMP_KINDS and not pump):
            station.unused.append(item)
        else:
            signals[item.kind] = item
    return station


def _rated_speed(item: Guess) -> str | None:
    """Only mains frequency can be read off the values."""
    if item.unit == "Hz" and item.highest is not None and 0 <= item.highest <= 63:
        return "60 Hz" if item.highest > 53 else "50 Hz"
    return None


def _is_ready(item: Guess) -> bool:
    if item.kind == "speed":
        return item.unit == "%" or _rated_speed(item) is not None
    return item.kind in SWITCHES or item.unit is not None


def _text(name: str) -> str:
    name = name.replace("${", "$${")
    return "'{}'".format(name.replace("'", "''")) if name.isprintable() else json.dumps(name)


def _station_lines(station: _Station) -> Iterator[str]:
    yield f"  - id: {station.id}"
    yield "    # name: Mill Lane"
    yield "    signals:"
    unlocks: dict[Kind, str] = {
        "level": "inflow, and the pumps' head",
        "pressure": "the main's resistance and the pumps' head",
        "flow": "volume, and energy per volume",
    }
    for kind, gain in unlocks.items():
        unit = unit_names(DIMENSIONS[kind])[0]
        example = f"      # {kind}: {{column: COLUMN, unit: {unit}}}   # none found; unlocks {gain}"
        yield _signal_line(station.signals[kind], 6) if kind in station.signals else example
    yield from (_signal_line(item, 6) for kind, item in station.signals.items() if kind in SWITCHES)
    yield from _STATION_FACTS.splitlines()
    if not station.pumps:
        yield "    # Unlocks starts and run hours; a `power` signal beside `running` unlocks energy:"
        yield "    # pumps: [{id: p1, signals: {running: {column: COLUMN}}}]"
        return
    yield "    pumps:"
    for index, name in enumerate(sorted(station.pumps, key=lambda name: (len(name), name))):
        yield from _pump_lines(name, station.pumps[name], index == 0)


def _pump_lines(name: str, signals: dict[str, Guess], explain: bool) -> Iterator[str]:
    yield f"      - id: {name}"
    if speed := signals.get("speed"):
        yield "        drive: variable"
        if rated := _rated_speed(speed):
            yield f"        rated_speed: {rated}   # check: the speed that the curve is for"
        elif speed.unit != "%":
            yield "        # rated_speed: 1450 rpm   # in the unit of the speed signal"
    yield "        signals:"
    yield from (_signal_line(item, 10) for item in signals.values())
    if "current" in signals and "power" not in signals:
        yield _MOTOR
    if explain:
        yield from _PUMP_FACTS.splitlines()


def _signal_line(item: Guess, indent: int) -> str:
    assert item.kind is not None
    unit = "" if item.kind in SWITCHES else f", unit: {_text(item.unit) if item.unit == '%' else item.unit or 'UNIT'}"
    line = f"{item.kind}: {{column: {_text(item.series.name)}{unit}}}"
    if _is_ready(item):
        return " " * indent + line
    choices = ", ".join(unit_names(DIMENSIONS[item.kind])[:5] if item.kind != "flow" else ["m3/h", "L/s", "gpm", "MGD"])
    need = "needs `rated_speed` above" if item.unit else f"UNIT is not in the file: {choices}, …?"
    return f"{' ' * indent}# {line}   # {need}{_seen(item)}"


def _seen(item: Guess) -> str:
    if item.highest is not None:
        return f" (first values up to {item.highest:g})"
    return f" (holds {shortened(item.series.sample[0], 20)})" if item.series.sample else ""


def _unused_lines(unused: Sequence[Guess]) -> Iterator[str]:
    if unused:
        yield from ["", "# Columns that were not placed. If one of them is a signal above, put it there:"]
    for item in unused[:_MOST_UNUSED]:
        yield f"#   {_text(item.series.name)}{_seen(item)}"
    if len(unused) > _MOST_UNUSED:
        yield f"#   and {len(unused) - _MOST_UNUSED} more"
