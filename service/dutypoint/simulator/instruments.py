"""What instruments and loggers make of the truth: noise, rounding, spikes, gaps, and faults of their own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dutypoint.config import Channel, Station
from dutypoint.config.station import SWITCHES
from dutypoint.hydraulics.water import UNIT_WEIGHT
from dutypoint.samples import Flags, Floats, Samples, Times
from dutypoint.simulator.design import MOTOR_WATTS_PER_AMPERE
from dutypoint.simulator.faults import Fault, pump_supply
from dutypoint.simulator.motion import Motion, StationMotion
from dutypoint.simulator.site import TrueStation

# Decimals that the logger keeps, in the units that `design` configures.
DECIMALS = {"level": 2, "pressure": 3, "flow": 1, "speed": 0, "power": 2, "current": 2} | dict.fromkeys(SWITCHES, 0)
_SPIKES_A_SAMPLE = 2e-4
_BAD_CELLS_A_SAMPLE = 2e-4
_GAPS_A_DAY = 0.2
_DEADBAND = 0.02  # of a signal's usual size
_FROZEN_UP_TO = 0.75
_IMPOSSIBLE_LEVEL = -1.25  # what a 0-5 m transmitter on a broken loop scales to


@dataclass(frozen=True)
class Sampling:
    every: float = 15.0  # seconds between rows; for `on_change`, between the logger's looks
    on_change: bool = False  # a row only when a signal leaves its deadband, and at each `heartbeat`
    heartbeat: float = 300.0
    noise: float = 1.0  # 1 is about 0.7% of flow and power, 0.4% of pressure and 6 mm of level
    spikes: bool = True  # and single bad cells
    gaps: bool = True
    longest_gap: float = 3000.0


class Instruments:
    """One station's instruments. It keeps what a frozen sensor and a logger remember from one call to the next."""

    def __init__(self, station: Station, true: TrueStation, sampling: Sampling, seed: Sequence[int]) -> None:
        self._station, self._true, self._sampling, self._seed = station, true, sampling, list(seed)
        self._random = np.random.default_rng([*seed, 3])
        self._frozen: dict[int, float] = {}
        self._logged: dict[str, float] = {}

    def read(self, motion: Motion, time: Times, faults: Sequence[Fault]) -> dict[str, Floats]:
        """Each channel in SI, as the PLC holds it."""
        own = [fault for fault in faults if fault.station == self._true.id]
        seconds, values = time / 1000, {}
        for channel in self._station.channels:
            if channel.kind in SWITCHES:
                column = self._is_on(motion.stations[self._true.id], channel, own).astype(float)
            else:
                column = self._misread(channel, self._disturb(channel, self._truth(motion, channel)), seconds, own)
            values[channel.name] = np.round(column / channel.factor, DECIMALS[channel.kind]) * channel.factor
        return values

    def log(self, motion: Motion, time: Times, faults: Sequence[Fault]) -> Samples:
        """The rows that reach the historian."""
        values = self.read(motion, time, faults)
        kept = self._present(time / 1000, faults)
        if self._sampling.on_change:
            kept &= self._hold(time, values)
        if self._sampling.spikes:
            for column in values.values():
                column[self._few(len(time), _BAD_CELLS_A_SAMPLE)] = np.nan
        return Samples(time[kept], {name: column[kept] for name, column in values.items()})

    def _is_on(self, station: StationMotion, channel: Channel, faults: Sequence[Fault]) -> Flags:
        true = self._true
        if channel.pump is None:
            return station.level > (true.high if channel.kind == "high_float" else true.overflow)
        if channel.kind == "running":
            return station.running[[pump.id for pump in true.pumps].index(channel.pump)]
        supply = pump_supply(faults, true.id, channel.pump, station.time)
        return supply.tripped if channel.kind == "fault" else supply.available

    def _truth(self, motion: Motion, channel: Channel) -> Floats:
        true = self._true
        station = motion.stations[true.id]
        if channel.pump is not None:
            place = [pump.id for pump in true.pumps].index(channel.pump)
            if channel.kind in ("power", "current"):
                return station.power(place) / (MOTOR_WATTS_PER_AMPERE if channel.kind == "current" else 1)
            if channel.kind == "flow":
                return station.pump_flows[place]
            return np.where(station.running[place], station.speed, 0.0)
        if channel.kind != "pressure":
            return station.level if channel.kind == "level" else station.metered_flow()
        places = {f"{gauge.id}_pressure": (gauge.chainage, gauge.elevation) for gauge in self._station.main.gauges}
        return UNIT_WEIGHT * motion.gauge_head(true.id, *places.get(channel.name, (0.0, true.gauge_elevation)))

    def _usual_size(self, channel: Channel) -> float:
        true = self._true
        power = true.pumps[0].idle_power + true.pumps[0].power_rise * true.duty_flow
        sizes = {
            "level": true.control.full,
            "pressure": UNIT_WEIGHT * true.duty_head,
            "flow": true.duty_flow,
            "power": power,
            "current": power / MOTOR_WATTS_PER_AMPERE,
        }
        return sizes.get(channel.kind, 1.0)

    def _few(self, count: int, share: float) -> Times:
        return self._random.integers(0, max(count, 1), self._random.binomial(count, share))

    def _disturb(self, channel: Channel, column: Floats) -> Floats:
        noise, size = self._sampling.noise, self._usual_size(channel)
        if channel.kind in ("level", "pressure"):
            scatter = 0.006 if channel.kind == "level" else 0.004 * size
            column = column + noise * scatter * self._random.standard_normal(len(column))
        else:
            # These read a clean zero at rest.
            column, live = column.copy(), np.flatnonzero(column)
            share = 0.001 if channel.kind == "speed" else 0.007
            column[live] *= 1 + noise * share * self._random.standard_normal(len(live))
        if self._sampling.spikes and channel.kind in ("level", "pressure", "flow"):
            hit = self._few(len(column), _SPIKES_A_SAMPLE)
            upwards = column[hit] + size * self._random.uniform(0.5, 3, len(hit))
            column[hit] = upwards * (self._random.random(len(hit)) < 0.7)
        return column

    def _misread(self, channel: Channel, column: Floats, seconds: Floats, faults: Sequence[Fault]) -> Floats:
        for fault in faults:
            if (fault.cause, channel.name) == ("flow_meter", "flow"):
                column *= 1 + fault.size(seconds)
            elif (fault.cause, channel.name) == ("pressure_sensor", "pressure"):
                column += fault.size(seconds) * self._usual_size(channel)
            elif (fault.cause, channel.name) == ("level_sensor", "level") and (on := fault.progress(seconds) > 0).any():
                stuck = float(column[on][0]) if fault.manner <= _FROZEN_UP_TO else _IMPOSSIBLE_LEVEL
                column[on] = self._frozen.setdefault(fault.onset, stuck)
        return column

    def silent(self, seconds: Floats, faults: Sequence[Fault]) -> Flags:
        down = np.zeros(len(seconds), bool)
        for fault in faults:
            if (fault.cause, fault.station) == ("no_data", self._true.id):
                down |= fault.progress(seconds) > 0
        return down

    def _present(self, seconds: Floats, faults: Sequence[Fault]) -> Flags:
        present = ~self.silent(seconds, faults)
        if self._sampling.gaps and len(seconds):
            for day in range(int(seconds[0] // 86400) - 1, int(seconds[-1] // 86400) + 1):
                chance, start, length = np.random.default_rng([*self._seed, day, 4]).random(3)
                if chance < _GAPS_A_DAY:
                    since = 86400 * (day + start)
                    first, last = np.searchsorted(seconds, [since, since + length * self._sampling.longest_gap])
                    present[first:last] = False
        return present

    def _hold(self, time: Times, values: dict[str, Floats]) -> Flags:
        """Hold each signal until it crosses into another deadband, and return the rows in which any does."""
        beat = time % round(1000 * self._sampling.heartbeat) < round(1000 * self._sampling.every)
        rows = beat.copy()
        if not len(time):
            return rows
        for channel in self._station.channels:
            # The last value logged stands before the first row.
            column = np.r_[self._logged.get(channel.name, np.nan), values[channel.name]]
            bands = np.round(column / (_DEADBAND * self._usual_size(channel)))
            logged = beat | (bands[1:] != bands[:-1])
            values[channel.name] = column[np.maximum.accumulate(np.arange(1, len(column)) * logged)]
            self._logged[channel.name] = float(values[channel.name][-1])
            rows |= logged
        return rows
