"""What a simulated site really is, beside what its owner believes and writes in the configuration. All in SI."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dutypoint.config import Config, Network, parse_config
from dutypoint.hydraulics.pipeline import Pipeline
from dutypoint.hydraulics.water import kinematic_viscosity
from dutypoint.samples import Floats

VISCOSITY = kinematic_viscosity(15.0)
_TABLE_ROWS = 129
_TABLE_REACH = 4.0  # times the duty flow
_WEIR_HEAD = 0.08  # m over the crest when the duty flow spills


@dataclass(frozen=True)
class TruePump:
    """At speed n and flow q, head is `shut_off·n² − linear·n·q − square·q²` and power `idle·n³ + rise·n²·q`."""

    id: str
    shut_off: float
    linear: float
    square: float
    idle_power: float
    power_rise: float
    branch: float  # loss from the well to the gauge ÷ q²


@dataclass(frozen=True)
class TruePipe:
    """A station's main or a trunk."""

    id: str  # the station's id, or the trunk's
    pipeline: Pipeline
    roughness: float
    into: str | None
    duty_flow: float
    lift: float  # from its start up to the outlet
    wave_speed: float
    wander: tuple[float, float]  # periods in seconds of the slow swing of its friction

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        """Evenly spaced flows, and the clean pipe's loss ÷ flow² at each."""
        flows = np.linspace(0, _TABLE_REACH * self.duty_flow, _TABLE_ROWS)
        moving = np.maximum(flows, flows[1])
        return flows, self.pipeline.loss(moving, self.roughness, VISCOSITY) / moving**2

    def loss(self, flow: Floats) -> Floats:
        """The clean pipe's loss; negative for a flow backwards."""
        size = np.abs(flow)
        return np.interp(size, *self.table) * flow * size

    @cached_property
    def duty_loss(self) -> float:
        return float(self.pipeline.loss(self.duty_flow, self.roughness, VISCOSITY))


@dataclass(frozen=True)
class Control:
    """The levels at which the PLC switches. A variable drive's speed rises with the level from `stop` to `full`."""

    starts: tuple[float, ...]  # of the first pump, the second, ...
    stop: float
    lag_stop: float
    full: float
    lowest_speed: float  # 1 for fixed speed
    longest_run: float  # seconds after which the next pump takes over


@dataclass(frozen=True)
class TrueStation:
    id: str
    floor: float
    levels: tuple[float, ...]  # with `volumes`, up to the overflow, including what the sewer stores
    volumes: tuple[float, ...]
    gauge_elevation: float
    main: TruePipe
    pumps: tuple[TruePump, ...]
    series: bool
    control: Control
    duty_head: float
    mean_inflow: float
    meter_lag: float
    high: float  # the alarm level, where a high float hangs

    @property
    def duty_flow(self) -> float:
        return self.main.duty_flow

    @property
    def overflow(self) -> float:
        return self.levels[-1]

    @property
    def top_area(self) -> float:
        return (self.volumes[-1] - self.volumes[-2]) / (self.levels[-1] - self.levels[-2])

    def level_at(self, volume: Floats) -> Floats:
        return np.interp(volume, self.volumes, self.levels) + np.maximum(volume - self.volumes[-1], 0) / self.top_area

    def spilled(self, excess: float, seconds: float) -> float:
        """How much of a volume above the crest goes over the weir in this time, at the head that is then left.

        A weir's flow goes with its head to the power 1.5. Newton's method on the root of the head, from above.
        """
        weir, area = seconds * self.duty_flow / _WEIR_HEAD**1.5, self.top_area
        root = min((excess / area) ** (1 / 2), (excess / weir) ** (1 / 3))
        for _ in range(5):
            root -= (weir * root**3 + area * root**2 - excess) / (3 * weir * root**2 + 2 * area * root)
        return float(weir * root**3)


@dataclass(frozen=True)
class Site:
    """One station, or several on a tree of trunks. `mapping` is its configuration as a file would hold it."""

    seed: int
    mapping: dict[str, Any]
    outlet: float
    stations: tuple[TrueStation, ...]
    trunks: tuple[TruePipe, ...] = ()  # each after the one that it discharges into

    @cached_property
    def config(self) -> Config:
        return parse_config(deepcopy(self.mapping))

    @property
    def network(self) -> Network:
        return self.config.networks[0]

    def station(self, station_id: str) -> TrueStation:
        return next(station for station in self.stations if station.id == station_id)

    def path(self, pipe: TruePipe) -> tuple[TruePipe, ...]:
        """A pipe and the trunks from there to the outlet."""
        below = next((trunk for trunk in self.trunks if trunk.id == pipe.into), None)
        return (pipe, *self.path(below)) if below else (pipe,)


def connect(station: dict[str, Any], source: dict[str, Any]) -> None:
    """Give a station's mapping this `source`, and each of its signals a register or a node there."""
    station["source"] = source
    signals = list(station.get("signals", {}).values())
    signals += [gauge["pressure"] for gauge in station.get("main", {}).get("gauges", ())]
    signals += [signal for pump in station.get("pumps", ()) for signal in pump["signals"].values()]
    for place, signal in enumerate(signals):
        if source["protocol"] == "opcua":
            signal["node"] = f"nsu=urn:dutypoint:simulator;s={signal['column']}"
        elif "unit" in signal:
            signal.update(register=2 * place, type="float32")
        else:
            signal.update(register=2 * place, bit=0)
