"""The true levels, flows, heads and powers at any times, filled in between the steps."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dutypoint.hydraulics.friction import velocity_head
from dutypoint.samples import Flags, Floats
from dutypoint.simulator.faults import Fault, PipeCondition, PumpCondition, pipe_condition, pump_condition
from dutypoint.simulator.site import VISCOSITY, Site, TruePipe, TrueStation
from dutypoint.simulator.stepping import FIELDS

_VAPOUR_HEAD = -9.0
_TRICKLE = 0.02  # of the duty flow


class Steps:
    """One station's steps, by column. Stations of one site all step at the same times."""

    def __init__(self, rows: Floats) -> None:
        self.rows = rows
        self._columns = np.ascontiguousarray(rows.T)

    def __getitem__(self, name: str) -> Floats:
        column: Floats = self._columns[FIELDS.index(name)]
        return column

    def pump_flows(self, place: int) -> tuple[Floats, Floats]:
        """A pump's steady flow at the start and at the end of each step."""
        starts, ends = np.split(self._columns[len(FIELDS) :], 2)
        return starts[place], ends[place]


class StationMotion:
    """One station at `time`, in seconds since 1970."""

    def __init__(self, true: TrueStation, steps: Steps, time: Floats, faults: Sequence[Fault]) -> None:
        self.true, self.steps, self.time, self._faults = true, steps, time, faults
        # Times are in order, so each step's values only need repeating.
        self._counts = np.diff(np.searchsorted(time, steps["time"][1:]), prepend=0, append=len(time))
        self._age = np.maximum(time - self.at("time"), 0)
        self._constant, self._slope = self.at("time_constant"), self.at("slope")
        self._trail = self._constant * self._slope
        self._first_lag = self.at("lag") + self._trail
        self._lag = self._first_lag * _decay(self._age / self._constant)
        self.flow: Floats = self.at("flow") + self._slope * self._age - self._trail + self._lag

    def spread(self, by_step: Floats) -> Floats:
        return np.repeat(by_step, self._counts)

    def at(self, name: str) -> Floats:
        return self.spread(self.steps[name])

    def between(self, start: Floats, end: Floats) -> Floats:
        return self.spread(start) + self.spread((end - start) / self.steps["length"]) * self._age

    @property
    def acceleration(self) -> Floats:
        return self._slope - self._lag / self._constant

    @cached_property
    def pumped(self) -> Floats:
        """The volume that has gone into the main since the step began."""
        steady = self.at("flow") + self._slope * self._age / 2 - self._trail
        return steady * self._age + (self._first_lag - self._lag) * self._constant

    @cached_property
    def level(self) -> Floats:
        gain = self.spread(self.steps["inflow"] - self.steps["spill"])
        return self.true.level_at(self.at("volume") + gain * self._age - self.pumped)

    @cached_property
    def speed(self) -> Floats:
        return self.between(self.steps["speed"], self.steps["end_speed"])

    @cached_property
    def running(self) -> list[Flags]:
        bits = self.steps["running"].astype(np.int64)
        return [np.repeat(bits >> place & 1 == 1, self._counts) for place in range(len(self.true.pumps))]

    @cached_property
    def conditions(self) -> list[PumpCondition]:
        """Each pump's, by step."""
        return [pump_condition(self._faults, self.true.id, pump.id, self.steps["judged"]) for pump in self.true.pumps]

    @cached_property
    def pump_flows(self) -> list[Floats]:
        """Each pump's flow. The column's lag is shared out as the steady flows are."""
        steady = [self.between(*self.steps.pump_flows(place)) for place in range(len(self.true.pumps))]
        total = steady[0] if self.true.series else sum(steady[1:], steady[0])
        scale = np.maximum(total + self._lag - self._trail, 0) / np.maximum(total, 1e-9)
        return [flow * scale for flow in steady]

    def power(self, place: int) -> Floats:
        pump, speed = self.true.pumps[place], self.speed
        sound = speed * speed * (pump.idle_power * speed + pump.power_rise * self.pump_flows[place])
        return sound * self.spread(self.conditions[place].power) * self.running[place]

    def pumps_head(self) -> tuple[Floats, Flags]:
        """The energy head that the pumps give at the gauge, and where they deliver enough for it to count."""
        speed, total, weighted = self.speed, np.zeros_like(self.time), np.zeros_like(self.time)
        for place, pump in enumerate(self.true.pumps):
            flow = self.pump_flows[place]
            sound = speed * (pump.shut_off * speed - pump.linear * flow) - pump.square * flow * flow
            weighted += flow * (sound * self.spread(self.conditions[place].head) - pump.branch * flow * flow)
            total += flow
        if self.true.series:
            total = self.pump_flows[0]
        return self.true.floor + self.level + weighted / np.maximum(total, 1e-12), total > 1e-9

    @cached_property
    def surge(self) -> Floats:
        """The pressure wave that runs up and down the main after a start or stop, and dies away."""
        period = 4 * self.true.main.pipeline.length / self.true.main.wave_speed
        periods = (self.time - self.at("switched")) / period
        wave, recent = np.zeros_like(periods), periods < 12
        wave[recent] = np.exp(-periods[recent] / 0.8) * np.sin(2 * math.pi * periods[recent])
        return wave * self.at("surge")

    def metered_flow(self) -> Floats:
        """The flow as a meter with first-order damping shows it (two-point Gauss-Laguerre over the past)."""
        near, far = (
            StationMotion(self.true, self.steps, self.time - delay * self.true.meter_lag, ()).flow
            for delay in (2 - math.sqrt(2), 2 + math.sqrt(2))
        )
        flow = near + (far - near) * (2 - math.sqrt(2)) / 4
        return np.where(flow > _TRICKLE * self.true.duty_flow, flow, 0.0)


class Motion:
    """A whole site at `time`."""

    def __init__(self, site: Site, steps: Sequence[Steps], time: Floats, faults: Sequence[Fault]) -> None:
        self._site, self._faults = site, faults
        self.stations = {
            true.id: StationMotion(true, own, time, faults) for true, own in zip(site.stations, steps, strict=True)
        }
        self._any = next(iter(self.stations.values()))
        self._heads: dict[str | None, Floats] = {}

    def feeders(self, pipe: TruePipe) -> list[StationMotion]:
        return [station for station in self.stations.values() if pipe in self._site.path(station.true.main)]

    def flow(self, pipe: TruePipe) -> Floats:
        first, *others = self.feeders(pipe)
        return sum((station.flow for station in others), first.flow)

    def condition(self, pipe: TruePipe, past: float = 0.0) -> PipeCondition:
        by_step = pipe_condition(self._faults, pipe, self._any.steps["judged"], past)
        return PipeCondition(*(self._any.spread(column) for column in by_step))

    def loss(self, pipe: TruePipe, chainage: float = 0.0) -> Floats:
        """The steady loss from a chainage to the pipe's end."""
        flow, length = self.flow(pipe), pipe.pipeline.length
        condition, clean = self.condition(pipe, chainage / length), pipe.loss(flow)
        if chainage:
            part = pipe.pipeline.between(chainage, length)
            clean *= part.loss(pipe.duty_flow, pipe.roughness, VISCOSITY) / pipe.duty_loss
        standing = np.where(flow > _TRICKLE * pipe.duty_flow, condition.flowing, condition.resting)
        return clean * condition.friction + condition.throttle * flow * np.abs(flow) + standing

    def _head(self, pipe: TruePipe, chainage: float = 0.0) -> Floats:
        """The head at a chainage, worked up from the outlet."""
        inertance = pipe.pipeline.between(chainage, pipe.pipeline.length).inertance
        inertia = sum(inertance * station.acceleration for station in self.feeders(pipe))
        return self._end_head(pipe) + self.loss(pipe, chainage) + inertia

    def _end_head(self, pipe: TruePipe) -> Floats:
        if pipe.into not in self._heads:
            steps, below = self._any.steps, self._site.path(pipe)[1:]
            self._heads[pipe.into] = (
                self._head(below[0])
                if below
                else self._site.outlet - self._any.between(steps["drop"], steps["end_drop"])
            )
        return self._heads[pipe.into]

    def gauge_head(self, station_id: str, chainage: float, elevation: float) -> Floats:
        """What a true gauge reads, in metres of water."""
        station = self.stations[station_id]
        main, squared = station.true.main, station.flow * station.flow
        energy = self._head(main, chainage) + squared * velocity_head(1.0, main.pipeline.sections[-1][1])
        if not chainage:
            pumps_head, delivering = station.pumps_head()
            energy = np.where(delivering, pumps_head, np.maximum(energy, station.true.floor))
        surge = station.surge * (1 - chainage / main.pipeline.length)
        head = energy - squared * velocity_head(1.0, main.pipeline.diameter_at(chainage)) + surge
        return np.maximum(head - elevation, _VAPOUR_HEAD)


def _decay(time_constants: Floats) -> Floats:
    # Underflow is many times slower than an ordinary result.
    return np.exp(-np.minimum(time_constants, 60.0))
