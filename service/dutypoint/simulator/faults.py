"""Faults, and what each does to a pump or a pipe. Times here are in seconds since 1970, except in `Fault`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from dutypoint.samples import Flags, Floats
from dutypoint.simulator.design import DIP_POSITION
from dutypoint.simulator.site import Site, TruePipe

FaultCause = Literal[
    "pump_blockage",
    "pump_wear",
    "no_flow",
    "check_valve_leak",
    "main_fouling",
    "gas_pocket",
    "main_obstruction",
    "main_burst",
    "flow_meter",
    "pressure_sensor",
    "level_sensor",
    "no_data",
    "pump_trip",
    "power_cut",
    "storm",
]
PUMP_CAUSES = ("pump_blockage", "pump_wear", "no_flow", "check_valve_leak")
_AT_A_PUMP = (*PUMP_CAUSES, "pump_trip")
_AT_A_STATION = ("no_data", "power_cut", "storm")
PIPE_CAUSES = ("main_fouling", "gas_pocket", "main_obstruction", "main_burst")
_SIGNALS = {"flow_meter": "flow", "pressure_sensor": "pressure", "level_sensor": "level"}
_WANDER = 0.005  # of friction, for each of two slow swings
_NOTICED_UP_TO = 0.75  # of a trip's `manner`


@dataclass(frozen=True)
class Fault:
    """Something wrong from `onset` to `repair`, which reaches its `severity` over `ramp`. Times are milliseconds.

    | cause | severity | `manner`, from 0 to 1 |
    |---|---|---|
    | pump_blockage | share of the head lost | power falls (0) or rises (1) |
    | pump_wear | share of the head lost | |
    | no_flow | | air lock (0) or shut valve (1) |
    | check_valve_leak | share of the duty flow that runs back while the other pump runs | |
    | main_fouling, main_obstruction | extra loss ÷ the loss at the duty flow | where an obstruction is |
    | gas_pocket | the same | share of it that shows at rest |
    | main_burst | share of the loss and of the lift that is gone | |
    | flow_meter | relative error, either sign | |
    | pressure_sensor | offset ÷ the duty head, either sign | |
    | level_sensor | | frozen (up to 0.75) or at an impossible value |
    | no_data | | |
    | pump_trip | | the PLC signals it and passes the turn on (up to 0.75), or waits for the next start level |
    | power_cut | | (no pump runs or is available; the PLC and its instruments have a battery) |
    | storm | extra inflow ÷ the duty flow; 2 is more than any drawn station can pump | |
    """

    cause: FaultCause
    onset: int
    severity: float = 0.3
    ramp: int = 0
    repair: int | None = None
    station: str = "s1"  # or a trunk's id
    pump: str = "p1"
    manner: float = 0.5

    def asset(self, site: Site) -> str:
        """What an alert for it should name."""
        if self.cause in _AT_A_PUMP:
            return f"{self.station}/{self.pump}"
        if self.cause in _AT_A_STATION or any(trunk.id == self.station for trunk in site.trunks):
            return self.station
        return f"{self.station}/{_SIGNALS.get(self.cause, 'main')}"

    def progress(self, time: Floats) -> Floats:
        """0 before the onset and after the repair, 1 when fully grown."""
        since = time - self.onset / 1000
        grown: Floats = np.clip(since / (self.ramp / 1000), 0, 1) if self.ramp else np.where(since >= 0, 1.0, 0.0)
        return grown if self.repair is None else grown * (time < self.repair / 1000)

    def size(self, time: Floats) -> Floats:
        return self.severity * self.progress(time)


def check_fault(site: Site, fault: Fault) -> None:
    """Refuse a fault in something that the site does not have: it would silently do nothing."""
    stations = {station.id: station for station in site.stations}
    places = [*stations, *(trunk.id for trunk in site.trunks if fault.cause in PIPE_CAUSES)]
    if fault.station not in places:
        raise ValueError(f"{fault.cause} cannot be at '{fault.station}'; choose from {', '.join(places)}")
    if fault.cause in _AT_A_PUMP and all(pump.id != fault.pump for pump in stations[fault.station].pumps):
        raise ValueError(f"station '{fault.station}' has no pump '{fault.pump}'")


class PumpCondition(NamedTuple):
    head: Floats  # share of its sound head
    power: Floats
    leak: Floats  # share of the duty flow


class PumpSupply(NamedTuple):
    """Whether a pump can run, and what the PLC knows of that."""

    dead: Flags
    tripped: Flags
    available: Flags


class PipeCondition(NamedTuple):
    """Loss = `friction` × the clean loss + `throttle` × flow² + `flowing` (or, at rest, `resting`)."""

    friction: Floats
    throttle: Floats
    flowing: Floats
    resting: Floats


def pump_condition(faults: Sequence[Fault], station: str, pump: str, time: Floats) -> PumpCondition:
    head, power, leak = np.ones_like(time), np.ones_like(time), np.zeros_like(time)
    for fault in faults:
        if (fault.station, fault.pump) != (station, pump):
            continue
        if fault.cause == "pump_blockage":
            head *= 1 - fault.size(time)
            power *= 1 + (0.8 * fault.manner - 0.5) * fault.size(time)
        elif fault.cause == "pump_wear":
            head *= 1 - fault.size(time)
        elif fault.cause == "no_flow":
            head *= fault.progress(time) == 0
            power *= 1 - 0.45 * (1 - fault.manner) * fault.progress(time)
        elif fault.cause == "check_valve_leak":
            leak += fault.size(time)
    return PumpCondition(head, power, leak)


def pump_supply(faults: Sequence[Fault], station: str, pump: str, time: Floats) -> PumpSupply:
    cut, tripped, unnoticed = np.zeros((3, len(time)), bool)
    for fault in faults:
        if (fault.cause, fault.station) == ("power_cut", station):
            cut |= fault.progress(time) > 0
        elif (fault.cause, fault.station, fault.pump) == ("pump_trip", station, pump):
            state = tripped if fault.manner <= _NOTICED_UP_TO else unnoticed
            state |= fault.progress(time) > 0
    return PumpSupply(cut | tripped | unnoticed, tripped, ~(cut | tripped))


def storm_share(faults: Sequence[Fault], station: str, time: Floats) -> Floats:
    """The extra inflow, as a share of the duty flow."""
    storms = (fault.size(time) for fault in faults if (fault.cause, fault.station) == ("storm", station))
    return sum(storms, np.zeros_like(time))


def pipe_condition(faults: Sequence[Fault], pipe: TruePipe, time: Floats, past: float = 0.0) -> PipeCondition:
    """The condition of the part of a pipe that lies `past` this share of its length."""
    friction = 1 + sum(_WANDER * np.sin(time * (2 * math.pi / period)) for period in pipe.wander) + np.zeros_like(time)
    throttle, flowing, resting = np.zeros_like(time), np.zeros_like(time), np.zeros_like(time)
    for fault in faults:
        if fault.station != pipe.id:
            continue
        if fault.cause == "main_fouling":
            friction *= 1 + fault.size(time)
        elif fault.cause == "main_obstruction" and fault.manner >= past:
            throttle += fault.size(time) * (pipe.duty_loss / pipe.duty_flow**2)
        elif fault.cause == "gas_pocket" and past <= DIP_POSITION:
            flowing += fault.size(time) * pipe.duty_loss
            resting += fault.size(time) * (pipe.duty_loss * fault.manner)
        elif fault.cause == "main_burst":
            friction *= 1 - fault.size(time)
            flowing -= fault.size(time) * pipe.lift
            resting -= fault.size(time) * pipe.lift
    return PipeCondition(friction, throttle, flowing, resting)


def change_times(faults: Sequence[Fault], since: float, until: float) -> Floats:
    """From `since`, the times at which conditions are brought up to date: hourly, and more often as a fault grows."""
    times = [np.array([since]), 3600.0 * np.arange(math.ceil(since / 3600), until / 3600)]
    for fault in faults:
        times.append(np.linspace(fault.onset, fault.onset + fault.ramp, 41 if fault.ramp else 1) / 1000)
        if fault.repair is not None:
            times.append(np.array([fault.repair / 1000]))
    found: Floats = np.unique(np.concatenate(times))
    return found.compress((found >= since) & (found < until))
