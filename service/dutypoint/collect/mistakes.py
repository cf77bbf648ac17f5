"""Datum and unit mistakes: facts of a station that contradict one another, or contradict one reading of its PLC."""

from collections.abc import Iterator, Mapping

from dutypoint.collect.plausibility import FASTEST, shut_off_head, unit_hint
from dutypoint.config import Network, Pump, Station
from dutypoint.display import System, quantity
from dutypoint.hydraulics.friction import bore_area
from dutypoint.hydraulics.pump import pump_curve
from dutypoint.hydraulics.water import UNIT_WEIGHT

_ATMOSPHERE = 10.33  # m of water
_BEST_EFFICIENCY = 0.93  # wire to water
_SLOWEST = 0.05  # m/s; below this nothing moves
_FLOAT_PLAY = 0.3  # m; a float tips over a hand's breadth, and seldom hangs just where the drawing says
_INVERT = "check the bit, or invert it with `on_when: [0]`"
_DATUM = "check that all elevations share one datum"


def configuration_mistakes(network: Network, station: Station, units: System) -> Iterator[str]:
    yield from _elevation_mistakes(network, station, units)
    yield from _profile_mistakes(station, units)
    for pump in station.pumps:
        yield from _curve_mistakes(station, pump)


def _elevation_mistakes(network: Network, station: Station, units: System) -> Iterator[str]:
    floor, outlet, shut_off = station.well.floor, network.outlet(station), shut_off_head(station)
    if floor is None:
        return
    # A floor at zero is how a level that is itself an elevation is configured.
    if floor and station.gauge and not station.gauge.chainage and not -5 <= station.gauge.elevation - floor <= 50:
        apart = quantity(abs(station.gauge.elevation - floor), "m", units)
        side = "above" if station.gauge.elevation > floor else "below"
        yield f"the gauge is {apart} {side} the well's floor; {_DATUM}"
    if floor and outlet is not None and shut_off and outlet - floor - (station.well.overflow or 10) > 1.1 * shut_off:
        lift, most = quantity(outlet - floor, "m", units), quantity(shut_off, "m", units)
        yield f"the outlet is {lift} above the well's floor, but the pumps lift at most {most}; {_DATUM}"


def _profile_mistakes(station: Station, units: System) -> Iterator[str]:
    main, gauge = station.main, station.gauge
    if len(main.profile) < 2:
        return
    (first_chainage, start), (end, last) = main.profile[0], main.profile[-1]
    if main.pipeline is not None and end > 1.05 * main.pipeline.length:
        length = quantity(main.pipeline.length, "m", units)
        yield f"the profile runs to {quantity(end, 'm', units)}, but the main is {length} long"
    if gauge and gauge.chainage == first_chainage and abs(start - gauge.elevation) > 10:
        apart = quantity(abs(start - gauge.elevation), "m", units)
        yield f"the profile starts {apart} off the gauge's elevation; {_DATUM}"
    whole = main.pipeline is not None and end >= 0.99 * main.pipeline.length
    if whole and main.outlet is not None and last - main.outlet > 2:
        above = quantity(last - main.outlet, "m", units)
        yield f"the profile ends {above} above `outlet`; for a free discharge, `outlet` is the end of the pipe"


def _curve_mistakes(station: Station, pump: Pump) -> Iterator[str]:
    if not pump.curve:
        return
    best = max(UNIT_WEIGHT * flow * head / power if power else 0 for flow, head, power in pump.curve)
    if best > _BEST_EFFICIENCY or 0 < best < 0.05:
        yield f"the curve of {pump.id} makes it {best:.0%} efficient at best; check the units of flow, head and power"
    if (pipeline := station.main.pipeline) is not None:
        velocity = pump.curve[-1][0] / bore_area(pipeline.diameter_at(0))
        if not 2 * _SLOWEST <= velocity <= 2 * FASTEST:
            yield f"the curve of {pump.id} ends at {velocity:.2g} m/s in the main; check its flow unit and the bore"


class Snapshot:
    """One poll's believable values, in SI and by channel name. It may fall in a surge, so the margins are wide."""

    def __init__(self, network: Network, station: Station, values: Mapping[str, float], units: System) -> None:
        self._station, self._values, self._units = station, values, units
        self._outlet = network.outlet(station)
        self._channels = {channel.name: channel for channel in station.channels}
        self._running = {pump.id: self._is_running(pump) for pump in station.pumps}
        self._head = None
        if station.gauge and "pressure" in values:
            self._head = station.gauge.elevation + values["pressure"] / UNIT_WEIGHT
        self._velocity = None
        if (pipeline := station.main.pipeline) is not None and "flow" in values:
            self._velocity = values["flow"] / bore_area(pipeline.diameter_at(0))

    def mistakes(self) -> Iterator[str]:
        yield from self._run_signals()
        yield from self._availability()
        yield from self._floats()
        moving = self._velocity is not None and self._velocity > 4 * _SLOWEST
        still = self._velocity is not None and abs(self._velocity) < _SLOWEST
        states = set(self._running.values())
        if moving:
            yield from self._main_loss()
        elif True not in states and (still or (states == {False} and self._velocity is None)):
            yield from self._head_at_rest()
        running = [pump for pump in self._station.pumps if self._running[pump.id]]
        if len(running) == 1 and None not in states:
            yield from self._lone_pump(running[0])

    def _is_running(self, pump: Pump) -> bool | None:
        if f"{pump.id}_running" in self._values:
            return bool(self._values[f"{pump.id}_running"])
        return self._is_driven(pump)

    def _is_driven(self, pump: Pump) -> bool | None:
        # Power before speed: some drives go on reporting their set speed while stopped.
        for kind, least in (("power", 300.0), ("current", 1.0), ("speed", 0.2)):
            if (value := self._values.get(f"{pump.id}_{kind}")) is not None:
                return value > least
        return None

    def _run_signals(self) -> Iterator[str]:
        for pump in self._station.pumps:
            state, driven = self._values.get(f"{pump.id}_running"), self._is_driven(pump)
            if state is not None and driven is not None and bool(state) != driven:
                said, seen = ("running", "idle") if state else ("stopped", "driven")
                yield (
                    f"`{pump.id}_running` says {said} while the motor's other signals say {seen}; unless the pump was "
                    f"just starting or stopping, {_INVERT}"
                )

    def _availability(self) -> Iterator[str]:
        for pump in self._station.pumps:
            for kind, out, said in (("fault", 1, "tripped"), ("available", 0, "unavailable")):
                if self._values.get(f"{pump.id}_{kind}") == out:
                    doubt = "while the pump runs;" if self._running[pump.id] else "now; if the pump is in order,"
                    yield f"`{pump.id}_{kind}` says {said} {doubt} {_INVERT}"

    def _floats(self) -> Iterator[str]:
        well, level = self._station.well, self._values.get("level")
        # Each switch, and the levels under which it must be off and over which it must be on.
        for name, lowest, highest in (
            ("high_float", well.high, well.overflow),
            ("spill", well.overflow, well.overflow),
        ):
            state = self._values.get(name)
            if state and level is not None and lowest and level < lowest - _FLOAT_PLAY:
                yield f"`{name}` is on while the level is only {self._metres(level)}; {_INVERT}"
            elif state:
                yield f"`{name}` is on now; if the well is at its usual level, {_INVERT}"
            elif state == 0 and level is not None and highest and level > highest + _FLOAT_PLAY:
                yield f"`{name}` is off while the level is {self._metres(level)}, over the overflow; {_INVERT}"

    def _head_at_rest(self) -> Iterator[str]:
        station, head, outlet = self._station, self._head, self._outlet
        if head is None or outlet is None or station.gauge is None:
            return
        gauge = station.gauge.elevation
        margin = max(1.0, 0.1 * abs(outlet - gauge))
        # Water stands to the highest point of the main, and on a trunk a neighbour may be pumping.
        crest = max(outlet, gauge, *(elevation for _, elevation in station.main.profile))
        highest = crest + (60 if station.main.into else 0)

        def fits(pressure: float) -> bool:
            return outlet - margin <= gauge + pressure / UNIT_WEIGHT <= crest + margin

        if outlet - margin <= head <= highest + margin:
            return
        pressure = self._values["pressure"]
        hint = unit_hint(self._channels["pressure"], pressure, fits) if abs(pressure) > 0.1 * UNIT_WEIGHT else ""
        if fits(pressure - _ATMOSPHERE * UNIT_WEIGHT):
            hint += "; it would fit if the gauge reads absolute pressure, which `offset` can mend"
        other = "a check valve may be leaking" if head < outlet else "the main may hold gas"
        yield (
            f"the head at rest is {self._metres(head)} but the outlet is at {self._metres(outlet)}{hint}. "
            f"Check `gauge.elevation`, `outlet` and the pressure's unit; if they are right, {other}, "
            "or a pump had only just stopped"
        )

    def _main_loss(self) -> Iterator[str]:
        station, pipeline = self._station, self._station.main.pipeline
        if self._head is None or self._outlet is None or pipeline is None or station.gauge is None:
            return
        reach, flow = pipeline.between(station.gauge.chainage, pipeline.length), self._values["flow"]
        loss, viscosity = self._head - self._outlet, station.fluid.kinematic_viscosity
        smooth, rough = (reach.loss(flow, roughness, viscosity) for roughness in (0.0, 0.01))
        if loss < 0.5 * smooth - 1:
            verdict = f"less than a smooth pipe's {self._metres(smooth)}"
        elif loss > 3 * rough + 5 and station.main.into is None:
            verdict = f"far more than a badly fouled pipe's {self._metres(rough)}"
        else:
            return
        yield (
            f"the main loses {self._metres(loss)} at {quantity(flow * 3600, 'm³/h', self._units)}, {verdict}; "
            "unless a pump was just starting or stopping, "
            "check the bore, the elevations and the units of flow and pressure"
        )

    def _lone_pump(self, pump: Pump) -> Iterator[str]:
        values, floor = self._values, self._station.well.floor
        flow, power = values.get(f"{pump.id}_flow", values.get("flow")), values.get(f"{pump.id}_power")
        if self._head is None or floor is None or "level" not in values or not flow or flow < 0:
            return
        head = self._head - floor - values["level"]
        speed = values.get(f"{pump.id}_speed", 1.0 if pump.drive == "fixed" else 0.0)
        advice = "unless it was just starting, check the elevations and the units"
        if power and power > 0 and (efficiency := UNIT_WEIGHT * flow * head / power) > 1:
            yield f"{pump.id} would be {efficiency:.0%} efficient; {advice} of flow, pressure and power"
        elif pump.curve and speed > 0.2:
            expected = pump_curve(pump.curve).head(flow, speed)
            if abs(head - expected) > 0.4 * pump.curve[0][1] * speed**2:
                yield (
                    f"{pump.id} makes {self._metres(head)} where its curve gives {self._metres(expected)}; "
                    f"{advice} of flow and pressure"
                )

    def _metres(self, length: float) -> str:
        return quantity(length, "m", self._units)
