"""Steps a site through time: level control, the wells' mass balance, and the flows in the tree of pipes.

Speed without a compiler comes from long steps. Each ends at a switching level or after a modest change of level.
The steady flows are solved at both its ends and taken as straight in between; the water column follows them with
the time constant of its inertia, which has a closed form. `motion` fills in the samples afterwards.
"""

from bisect import bisect
from collections.abc import Sequence
from math import exp, inf, sqrt

import numpy as np

from dutypoint.hydraulics.friction import bore_area, velocity_head
from dutypoint.hydraulics.water import GRAVITY
from dutypoint.samples import Floats
from dutypoint.simulator.faults import Fault, change_times, pipe_condition, pump_condition, pump_supply, storm_share
from dutypoint.simulator.inflow import MINUTES_A_DAY, day_of_inflow
from dutypoint.simulator.site import Site, TruePipe, TruePump, TrueStation

# A step's record. Each pump's steady flow at its start, and then each one's at its end, follow these.
FIELDS = (
    "time",
    "length",
    "judged",  # when the faults were last brought up to date
    "volume",
    "inflow",
    "flow",  # steady, into the main
    "slope",  # of that flow
    "lag",  # the real flow less the steady one
    "time_constant",
    "speed",
    "end_speed",
    "running",  # a bit for each pump
    "switched",  # when a pump last started or stopped
    "surge",  # the amplitude that this set off
    "drop",  # of the water at the outlet, after a leak drained the main
    "end_drop",
    "spill",  # the flow over the weir
)
_LONGEST_STEP = 600.0
_SHORTEST_STEP = 2.0
_SPILLING_STEP = 30.0  # the head on the weir settles within a minute or so
_CLOSE_ENOUGH = 0.015  # of the duty flow; Newton's next step would be the square of it
_MOST_ITERATIONS = 14


class _Pipe:
    """Flow into it is `supply − give × head` at its start; `reduce` carries that line to its end."""

    def __init__(self, pipe: TruePipe, below: "_Pipe | None", exit_loss: float) -> None:
        self.true, self.below, self.exit_loss = pipe, below, exit_loss
        flows, resistances = pipe.table
        self.resistances, self.per_flow = resistances.tolist(), 1 / float(flows[1])
        self.last_row = len(flows) - 1.001
        self.friction, self.throttle, self.flowing, self.resting = 1.0, 0.0, 0.0, 0.0
        self.flow = self.head = self.supply = self.give = self.base = self.steepness = 0.0
        self.inertance: float = pipe.pipeline.inertance + (below.inertance if below else 0.0)
        self.path_steepness = 0.0

    def reduce(self) -> None:
        size = abs(self.flow)
        row = size * self.per_flow
        if row > self.last_row:
            row = self.last_row
        whole = int(row)
        low = self.resistances[whole]
        clean = low + (self.resistances[whole + 1] - low) * (row - whole)
        per_flow = (clean * self.friction + self.throttle + self.exit_loss) * size
        give = self.give
        self.base = base = (self.flowing if give else self.resting) - per_flow * self.flow
        self.steepness = 2 * per_flow
        share = 1 / (1 + 2 * give * per_flow)
        self.supply = (self.supply - give * base) * share
        self.give = give * share
        if below := self.below:
            below.supply += self.supply
            below.give += self.give

    def settle(self, outlet: float) -> None:
        below = self.below
        end = below.head if below else outlet
        self.flow = flow = self.supply - self.give * end
        self.head = end + self.base + self.steepness * flow
        self.path_steepness = self.steepness + below.path_steepness if below else self.steepness


class _Unit:
    """What starts and stops as one: a pump, or pumps in series. Its curve is net of the branch's loss."""

    def __init__(self, pumps: Sequence[TruePump], first: int, flow: float) -> None:
        self.pumps, self.places = pumps, range(first, first + len(pumps))
        self.bits = sum(1 << place for place in self.places)
        self.shut_off = self.linear = self.square = self.leak = 0.0
        self.flow = self.supply = self.give = 0.0
        self.usual_flow = flow
        self.dead, self.available = False, True  # the truth, and what the PLC believes

    def wear(self, heads: Sequence[float]) -> None:
        """Take each pump's share of its sound head. One that moves nothing stops all in series with it."""
        self.shut_off = self.linear = self.square = 0.0
        for pump, share in zip(self.pumps, heads, strict=True):
            self.shut_off += pump.shut_off * share
            self.linear += pump.linear * share
            self.square += pump.square * share + pump.branch
        if not all(heads):
            self.shut_off = -inf


class _Station:
    def __init__(self, true: TrueStation, main: _Pipe, time: float, filled: float) -> None:
        self.true, self.main, control = true, main, true.control
        groups = [true.pumps] if true.series else [(pump,) for pump in true.pumps]
        self.units = [_Unit(group, place, true.duty_flow) for place, group in enumerate(groups)]
        self.by_pump = [unit for unit in self.units for _ in unit.pumps]
        self.queue, self.running = list(self.units), list[_Unit]()
        stop, lag_stop, full = self._volume(control.stop), self._volume(control.lag_stop), self._volume(control.full)
        band, variable = full - stop, control.lowest_speed < 1
        self.called = 0  # how many units the level calls for
        self.crest = true.volumes[-1]
        # Indexed by that number.
        self.uppers = [*(self._volume(level) for level in control.starts), inf]
        self.lowers = [-inf, stop, *[lag_stop] * len(control.starts)]
        self.tolerance = 0.012 * band
        self.most_change = band * (0.21 if variable else 0.55)
        self.longest_step = 0.7 * band / true.duty_flow if variable else _LONGEST_STEP
        self.speed_per_level = (1 - control.lowest_speed) / (control.full - control.stop)
        self.per_duty_flow = 1 / true.duty_flow
        self.volume = stop + filled * (self.uppers[0] - stop)
        self.inflows: list[float] = []
        self.record: list[float] = []
        self.began: tuple[float, ...] = ()
        self.inflow = self.storm = self.flow = self.lag = self.surge = self.leak = self.well_head = self.decay = 0.0
        self.speed = self.time_constant = 1.0
        self.switched = self.duty_since = time
        self.bits = 0

    def _volume(self, level: float) -> float:
        return float(np.interp(level, self.true.levels, self.true.volumes))

    def fill_to(self, volume: float) -> None:
        """Set the well's head and the drives' speed for the next solution."""
        true = self.true
        levels, volumes = true.levels, true.volumes
        row = bisect(volumes, volume, 1, len(volumes) - 1)
        level = levels[row] - (levels[row] - levels[row - 1]) * (volumes[row] - volume) / (
            volumes[row] - volumes[row - 1]
        )
        self.well_head = true.floor + level
        if self.speed_per_level:
            speed = 1 - (true.control.full - level) * self.speed_per_level
            self.speed = speed if speed < 1 else 1.0

    def offer(self) -> None:
        """Lay a tangent to each running pump's curve, and hand their sum to the main."""
        main, speed = self.main, self.speed
        supply = give = 0.0
        for unit in self.running:
            top = self.well_head + unit.shut_off * speed * speed
            if unit.flow > 0 or top > main.head:
                unit.give = 1 / (unit.linear * speed + 2 * unit.square * unit.flow)
                unit.supply = (top + unit.square * unit.flow * unit.flow) * unit.give
                supply += unit.supply
                give += unit.give
            else:
                unit.supply = unit.give = 0.0
        if self.leak:
            supply -= self.leak * sqrt(max(main.head - self.true.gauge_elevation, 0.0))
        main.supply, main.give = supply, give
        main.reduce()

    def accept(self, outlet: float) -> float:
        """Share out the main's flow, and return by how much of the duty flow the solution moved."""
        main = self.main
        before = main.flow
        main.settle(outlet)
        moved, give = abs(main.flow - before), 0.0
        for unit in self.running:
            flow = unit.supply - unit.give * main.head
            # A pump that its check valve holds shut may have to join in at the next try.
            if flow < 0 or (not unit.give and self.well_head + unit.shut_off * self.speed**2 > main.head):
                moved, flow = inf, 0.0
            moved += abs(flow - unit.flow)
            unit.flow = flow
            give += unit.give
        if give:
            self.time_constant = main.inertance / (1 / give + main.path_steepness)
        return (moved * 8 if self.leak else moved) * self.per_duty_flow

    def switch(self, time: float) -> bool:
        """Do what the PLC would at this level; true if it did anything."""
        count, volume = self.called, self.volume
        if volume >= self.uppers[count] - self.tolerance:
            count += 1
        elif volume <= self.lowers[count] + self.tolerance:
            count = 0 if volume <= self.lowers[1] + self.tolerance else count - 1
        elif not count or time - self.duty_since < self.true.control.longest_run or count == len(self.units):
            return False
        if not count or count == self.called:
            self.queue.append(self.queue.pop(0))
        if not self.called or count == self.called:
            self.duty_since = time
        self.called = count
        return self.call(time)

    def call(self, time: float) -> bool:
        """Run those of the units called for that can; true if any started or stopped."""
        chosen = [unit for unit in self.queue if unit.available][: self.called]
        units = [unit for unit in chosen if not unit.dead]
        if sum([unit.bits for unit in units]) == self.bits:
            return False
        self._run(units, time)
        return True

    def _run(self, units: list[_Unit], time: float) -> None:
        main, true = self.main, self.true
        if not units and self.flow > 0:
            # The column coasts on against the lift.
            self.time_constant = 0.5 * main.inertance * self.flow / max(main.head - self.well_head, 1.0)
        for unit in self.running:
            unit.flow = 0.0
        self.running, self.switched, self.bits, main.flow = units, time, 0, 0.0
        for unit in units:
            unit.flow = unit.usual_flow if unit.shut_off > 0 else 0.0
            main.flow += unit.flow
            self.bits |= unit.bits
        joukowsky = true.main.wave_speed * true.duty_flow / bore_area(true.main.pipeline.sections[0][1]) / GRAVITY
        self.surge = min(0.2 * joukowsky, 0.35 * true.duty_head) * (0.4 if self.speed_per_level else 1.0)
        self.find_leak()

    def find_leak(self) -> None:
        self.leak = sum([unit.leak for unit in self.units if unit not in self.running])

    def jump(self, time: float) -> None:
        """The steady flow has changed at a stroke; the real one has not."""
        self.lag += self.flow - self.main.flow
        self.flow = self.main.flow
        if self.switched == time and len(self.running) == 1 and self.flow > 0:
            self.running[0].usual_flow = self.running[0].flow

    def wish(self) -> float:
        """The longest step that this station can take."""
        count, net = self.called, self.inflow - self.flow
        if self.volume >= self.crest:
            return _SPILLING_STEP
        if not net:
            return _LONGEST_STEP
        target = min(self.uppers[count], self.crest) if net > 0 else self.lowers[count]
        step = (target - self.volume + self.lag * self.time_constant) / net
        return min(step, self.most_change / abs(net), self.longest_step) if count else step

    def begin(self, time: float, step: float, judged: float) -> None:
        constant = self.time_constant
        self.decay = exp(-step / constant)
        self.record += (time, step, judged, self.volume, self.inflow, self.flow)
        self.began = (constant, self.speed, *[unit.flow for unit in self.by_pump])
        volume = self.volume + (self.inflow - self.flow) * step - self.lag * constant * (1 - self.decay)
        self.fill_to(volume - self._spilled(volume, step))

    def _spilled(self, volume: float, step: float) -> float:
        return self.true.spilled(volume - self.crest, step) if volume > self.crest else 0.0

    def end(self, step: float, drop: float, end_drop: float) -> float:
        """Close the step, and return the volume that went into the main."""
        constant, speed, *flows = self.began
        flow = self.main.flow
        slope = (flow - self.flow) / step
        trail = constant * slope
        pumped = ((flow + self.flow) / 2 - trail) * step + (self.lag + trail) * constant * (1 - self.decay)
        volume = self.volume + self.inflow * step - pumped
        spilled = self._spilled(volume, step)
        self.record += (slope, self.lag, constant, speed, self.speed, self.bits, self.switched, self.surge)
        self.record += (drop, end_drop, spilled / step, *flows, *[unit.flow for unit in self.by_pump])
        self.volume = volume - spilled
        self.lag = (self.lag + trail) * self.decay - trail
        self.flow = flow
        return pumped


class Stepper:
    """The state of a site, at `time` in seconds since 1970."""

    def __init__(self, site: Site, time: float, storms: float) -> None:
        self.time, self._site, self._storms = time, site, storms
        trunks: dict[str | None, _Pipe] = {}
        for trunk in site.trunks:
            trunks[trunk.id] = _Pipe(trunk, trunks.get(trunk.into), 0.0)
        self._trunks = list(trunks.values())
        self._stations = []
        for station, filled in zip(site.stations, np.random.default_rng(site.seed).random(64), strict=False):
            exit_loss = velocity_head(1.0, station.main.pipeline.sections[-1][1])
            main = _Pipe(station.main, trunks.get(station.main.into), exit_loss)
            self._stations.append(_Station(station, main, time, float(filled)))
        last = site.path(site.stations[0].main)[-1]
        self._deepest_drop = min(station.main.lift for station in site.stations)
        self._drop_per_volume = 0.7 * self._deepest_drop / last.pipeline.volume
        self._drop = 0.0
        self._day = -1

    def advance(self, until: float, faults: Sequence[Fault]) -> list[Floats]:
        """Run on to `until`, and return each station's steps: a row each, with the columns of `FIELDS`."""
        times = change_times(faults, self.time, until)
        pipes = [*self._trunks, *(station.main for station in self._stations)]
        pipe_states = [np.transpose(pipe_condition(faults, pipe.true, times)).tolist() for pipe in pipes]
        pump_states = [_pump_states(faults, true, times) for true in self._site.stations]
        storms = [(true.duty_flow * storm_share(faults, true.id, times)).tolist() for true in self._site.stations]
        for row, end in enumerate([*times[1:].tolist(), until]):
            for pipe, states in zip(pipes, pipe_states, strict=True):
                pipe.friction, pipe.throttle, pipe.flowing, pipe.resting = states[row]
            for station, states, storm in zip(self._stations, pump_states, storms, strict=True):
                station.storm = storm[row]
                _set_condition(station, *states[row])
                station.call(self.time)
            self._run_to(end)
        records = [
            np.array(station.record).reshape(-1, len(FIELDS) + 2 * len(station.by_pump)) for station in self._stations
        ]
        for station in self._stations:
            station.record = []
        return records

    def _run_to(self, end: float) -> None:
        """Step through a spell in which no condition changes, and which lies within one day."""
        stations, time = self._stations, self.time
        judged, changed = time, True
        self._open_day(int(time // 86400))
        while time < end:
            for station in stations:
                changed |= station.switch(time)
            if changed:
                self._solve_afresh(time)
                changed = False
            minute = int(time // 60) % MINUTES_A_DAY
            step = _LONGEST_STEP
            for station in stations:
                station.inflow = station.inflows[minute] + station.storm
                step = min(step, station.wish())
            step = max(step, _SHORTEST_STEP)
            later = time + step if time + step < end - 0.001 else end
            self._step(time, later - time, judged)
            time = later
        self.time = end

    def _solve_afresh(self, time: float) -> None:
        for station in self._stations:
            station.fill_to(station.volume)
        self._solve()
        for station in self._stations:
            station.jump(time)

    def _step(self, time: float, step: float, judged: float) -> None:
        drop, outflow, moving = self._drop, 0.0, False
        for station in self._stations:
            station.begin(time, step, judged)
            outflow += station.flow
            moving = moving or station.bits > 0 or station.leak > 0
        if drop or outflow < 0:
            self._drop = min(max(drop - outflow * step * self._drop_per_volume, 0.0), self._deepest_drop)
        if moving:
            self._solve()
        for station in self._stations:
            station.end(step, drop, self._drop)

    def _solve(self) -> None:
        """Newton's method on the tree: tangents are summed down to the outlet, and heads are found back up."""
        outlet, trunks = self._site.outlet - self._drop, self._trunks
        for _ in range(_MOST_ITERATIONS):
            for trunk in trunks:
                trunk.supply = trunk.give = 0.0
            for station in self._stations:
                station.offer()
            moved = 0.0
            if trunks:
                for trunk in reversed(trunks):
                    trunk.reduce()
                for trunk in trunks:
                    before = trunk.flow
                    trunk.settle(outlet)
                    moved += abs(trunk.flow - before) / trunk.true.duty_flow
            for station in self._stations:
                moved += station.accept(outlet)
            if moved < 2 * _CLOSE_ENOUGH:
                return

    def _open_day(self, day: int) -> None:
        if day != self._day:
            self._day = day
            for place, station in enumerate(self._stations):
                station.inflows = day_of_inflow(self._site.seed, place, station.true, day, self._storms).tolist()


def _pump_states(faults: Sequence[Fault], true: TrueStation, times: Floats) -> list[list[list[float]]]:
    """By time, what `_set_condition` takes."""
    columns = []
    for pump in true.pumps:
        condition = pump_condition(faults, true.id, pump.id, times)
        supply = pump_supply(faults, true.id, pump.id, times)
        columns.append((condition.head, condition.leak, supply.dead, supply.available))
    states: list[list[list[float]]] = np.transpose(columns).tolist()
    return states


def _set_condition(
    station: _Station, heads: list[float], leaks: list[float], dead: list[float], available: list[float]
) -> None:
    true = station.true
    per_root_head = true.duty_flow / sqrt(true.duty_head - (true.gauge_elevation - true.floor - true.control.stop))
    for unit in station.units:
        unit.wear([heads[place] for place in unit.places])
        unit.leak = per_root_head * max(leaks[place] for place in unit.places)
        unit.dead = any(dead[place] for place in unit.places)
        unit.available = all(available[place] for place in unit.places)
        if unit.shut_off < 0:
            unit.flow = 0.0
    station.find_leak()
