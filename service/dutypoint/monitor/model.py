"""A station's fixed facts: its configuration joined with its benchmark, in the form that the engine computes with."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dutypoint.config import Network, Pump, Station
from dutypoint.config.pipes import Pipe
from dutypoint.config.rules import Cause, Rules
from dutypoint.hydraulics.friction import bore_area, head_loss, velocity_head
from dutypoint.hydraulics.pipeline import Pipeline
from dutypoint.hydraulics.pump import CurvePoint, PumpCurve, pump_curve
from dutypoint.monitor.benchmark import Benchmark, Duty, MainBenchmark, PumpBenchmark, RatingBenchmark
from dutypoint.monitor.numeric import NAN, Function, table

# Only gives the system curve its shape where neither design nor commissioning names a roughness.
TYPICAL_ROUGHNESS = 3e-4
_TOP_VELOCITY = 6.0


class MainModel:
    """The benchmark loss of a main or a trunk."""

    def __init__(self, pipe: Pipe, pipeline: Pipeline, viscosity: float, fitted: MainBenchmark | None) -> None:
        self.pipe = pipe
        self.pipeline = pipeline
        self.viscosity = viscosity
        self.provisional = fitted is None
        self.judged = fitted is not None or pipe.roughness is not None
        self.benchmark = fitted or MainBenchmark(TYPICAL_ROUGHNESS if pipe.roughness is None else pipe.roughness)
        self.inertance = pipeline.inertance
        self.area = pipeline.volume / pipeline.length
        self.offset = self.benchmark.offset
        self._resistance = _resistance(pipeline, self.benchmark.roughness, self.benchmark.scale, viscosity)

    def loss(self, flow: float) -> float:
        return self._resistance(flow) * flow * flow + self.offset

    def loss_between(self, start: float, end: float, flow: float) -> float:
        """The friction of a part of the whole main, by chainage."""
        part = (self.pipe.pipeline or self.pipeline).between(start, end)
        return self.benchmark.scale * part.loss(flow, self.benchmark.roughness, self.viscosity)


@lru_cache(maxsize=256)
def _resistance(pipeline: Pipeline, roughness: float, scale: float, viscosity: float) -> Function:
    """Loss ÷ flow², which is nearly level and so interpolates well."""
    top = _TOP_VELOCITY * pipeline.volume / pipeline.length
    flows = np.linspace(top / 128, top, 128)
    return table(flows[0], top, scale * pipeline.loss(flows, roughness, viscosity) / flows**2)


class PumpModel:
    """A pump's benchmark at rated speed. Without a curve, `head`, `power` and `flow` give NaN."""

    def __init__(self, pump: Pump, fitted: PumpBenchmark | None, viscosity: float) -> None:
        self.id = pump.id
        self.pump = pump
        self.variable = pump.drive == "variable"
        self.benchmark = fitted or PumpBenchmark()
        self.provisional = not self.benchmark.curve
        self.points = self.benchmark.curve or pump.curve
        self.top_flow = self.points[-1][0] if self.points else NAN
        self.covered = self.benchmark.fit.flow_range if self.benchmark.fit else (0.0, float("inf"))
        self.branch = _branch_resistance(pump, self.top_flow, viscosity)
        self.head, self.power, self.flow = _curve_tables(self.points, self.branch)


def _branch_resistance(pump: Pump, top_flow: float, viscosity: float) -> float:
    """Branch loss ÷ flow², taken at a usual duty."""
    branch = pump.branch
    if branch is None:
        return 0.0
    flow = 0.7 * top_flow if top_flow > 0 else 2 * bore_area(branch.diameter)
    return head_loss(flow, branch.length, branch.diameter, branch.roughness, branch.minor_loss, viscosity) / flow**2


def _unknown(_: float) -> float:
    return NAN


@lru_cache(maxsize=256)
def _curve_tables(points: tuple[CurvePoint, ...], branch: float) -> tuple[Function, Function, Function]:
    """Head and power by flow, and flow by the head that is left past the branch."""
    if not points:
        return _unknown, _unknown, _unknown
    curve = pump_curve(points)
    top = float(curve.flows[-1])
    left = np.maximum.accumulate((curve.heads - branch * curve.flows**2)[::-1])
    heads = np.linspace(left[0], left[-1], 129)
    flows = np.interp(heads, left, curve.flows[::-1])
    flows[-1] = 0.0
    power = _unknown if curve.powers is None else table(0, top, curve.powers)
    return table(0, top, curve.heads), power, table(heads[0], heads[-1], flows)


@dataclass(frozen=True)
class TrunkModel:
    id: str
    main: MainModel
    benchmark: Benchmark


class StationModel:
    def __init__(self, network: Network, station: Station, benchmark: Benchmark | None) -> None:
        self.network = network
        self.station = station
        self.id = station.id
        self.rules = station.rules
        self.benchmark = benchmark or Benchmark(station.id)
        self.channels = frozenset(channel.name for channel in station.channels)
        viscosity = station.fluid.kinematic_viscosity
        self.pumps = tuple(PumpModel(pump, self.benchmark.pumps.get(pump.id), viscosity) for pump in station.pumps)
        self.series = station.arrangement == "series"
        self.path = tuple(trunk.id for trunk in network.downstream(station.main.into))
        self.outlet = _or_nan(network.outlet(station))
        self.floor = _or_nan(station.well.floor)
        self._describe_signals()
        self._describe_main(viscosity)
        self.settle = _settling_time(network, station) if self.rules.settle is None else self.rules.settle
        self.duties = {self.mask(duty.pumps): duty for duty in self.benchmark.duties if self.mask(duty.pumps)}
        self.ratings = _ratings(station, self.benchmark)
        self._members: dict[int, tuple[int, ...]] = {}
        self.needs: dict[str, str | None] = {}  # filled when first asked for

    def _describe_signals(self) -> None:
        station = self.station
        self.pump_meters = bool(station.pumps) and all(pump.signals.flow for pump in station.pumps)
        self.metered = "flow" in self.channels or self.pump_meters
        self.gauged = "pressure" in self.channels and station.gauge is not None
        self.has_drawdown = "level" in self.channels and bool(station.well.plan_area or station.well.volumes)
        self.has_head = self.gauged and "level" in self.channels and station.well.floor is not None
        signalled = {channel.pump for channel in station.channels if channel.kind not in ("fault", "available")}
        # Whether it is known which pumps run. If not, the station counts as one unnamed pump.
        self.identified = len(station.pumps) == 1 or (
            bool(station.pumps) and all(pump.id in signalled for pump in station.pumps)
        )
        self.has_curves = self.identified and all(pump.points for pump in self.pumps)

    def _describe_main(self, viscosity: float) -> None:
        station, gauge = self.station, self.station.gauge
        whole = station.main.pipeline
        self.chainage = gauge.chainage if gauge else 0.0
        self.main: MainModel | None = None
        bore = whole.diameter_at(self.chainage) if whole else station.main.diameter
        gauge_bore = (gauge.diameter if gauge else None) or bore
        # Heads ÷ flow²: velocity head at the gauge and in the main, and the loss before a gauge along the main.
        self.gauge_velocity = velocity_head(1.0, gauge_bore) if gauge_bore else 0.0
        self.main_velocity = velocity_head(1.0, bore) if bore else 0.0
        self.before_gauge = 0.0
        if whole:
            past = whole.between(self.chainage, whole.length)
            self.main = MainModel(station.main, past, viscosity, self.benchmark.main)
            self.before_gauge = self.main.loss_between(0, self.chainage, self.main.area) / self.main.area**2
        joint = next((pump.branch.diameter for pump in station.pumps if pump.branch), gauge_bore)
        self.between_pumps = station.series_loss * velocity_head(1.0, joint) if joint else 0.0

    def mask(self, pump_ids: tuple[str, ...]) -> int:
        """The set of pumps as bits; zero if one of them is no longer configured."""
        if not self.identified:
            return 0 if pump_ids else 1
        places = {pump.id: place for place, pump in enumerate(self.pumps)}
        return sum(1 << places[name] for name in pump_ids) if set(pump_ids) <= set(places) else 0

    def members(self, mask: int) -> tuple[int, ...]:
        """The places of the running pumps."""
        found = self._members.get(mask)
        if found is None:
            places = range(len(self.pumps) if self.identified else 0)
            found = self._members[mask] = tuple(place for place in places if mask >> place & 1)
        return found

    def names(self, mask: int) -> tuple[str, ...]:
        return tuple(self.pumps[place].id for place in self.members(mask))

    def pump_ids(self, bits: int) -> list[str]:
        """Like `names`, but also where it is not known which pumps run."""
        return [pump.id for place, pump in enumerate(self.pumps) if bits >> place & 1]

    def rules_of(self, mask: int) -> Rules:
        """A pump's own rules if it runs alone, else the station's."""
        members = self.members(mask)
        return self.station.rules_for(self.pumps[members[0]].id) if len(members) == 1 else self.rules

    def causes_off(self, asset: str) -> tuple[Cause, ...]:
        owner, _, part = asset.partition("/")
        trunk = next((trunk for trunk in self.network.trunks if trunk.id == owner), None)
        return (self.network.rules_for(trunk) if trunk else self.station.rules_for(part)).causes_off

    def baseline(self, name: str) -> tuple[float, float] | None:
        return self.benchmark.baselines.get(name)

    def stored(self, level: float) -> float:
        """The well's volume at a level; the level itself where the well's shape is unknown."""
        well = self.station.well
        return (
            float(stored_volume(well.volumes, np.array([level]))[0]) if well.volumes else level * (well.plan_area or 1)
        )


def stored_volume(volumes: tuple[tuple[float, float], ...], level: np.ndarray) -> np.ndarray:
    """The level-volume table, carried on at its end areas."""
    levels, contents = np.array(volumes).T
    areas = np.diff(contents) / np.diff(levels)
    beyond = np.minimum(level - levels[0], 0) * areas[0] + np.maximum(level - levels[-1], 0) * areas[-1]
    return np.asarray(np.interp(level, levels, contents) + beyond)


def duty_flow(duty: Duty, speed: float, level: float) -> float:
    """The flow that this set of pumps gave at commissioning, at this speed and level."""
    above = level - duty.level if duty.level is not None and level == level else 0.0
    squared = duty.flow**2 + duty.flow_slopes[0] * (speed * speed - duty.speed**2) + duty.flow_slopes[1] * above
    return float(squared**0.5) if squared > 0 else NAN


def _or_nan(value: float | None) -> float:
    return NAN if value is None else value


def _settling_time(network: Network, station: Station) -> float:
    """Half a minute for ramp and meter lag, and about five round trips of a pressure wave at 500 m/s."""
    pipes = (station.main, *network.downstream(station.main.into))
    length = sum(pipe.pipeline.length for pipe in pipes if pipe.pipeline)
    return min(30 + length / 50, 240.0)


def _ratings(station: Station, benchmark: Benchmark) -> dict[int, RatingBenchmark]:
    configured = (
        RatingBenchmark(
            given.pumps, given.a * given.flow_unit, given.b * given.flow_unit / given.head_unit**given.c, given.c
        )
        for given in station.ratings
    )
    return {rating.pumps: rating for rating in (*configured, *benchmark.ratings)}


class NetworkModel:
    def __init__(self, network: Network, benchmarks: Mapping[str, Benchmark]) -> None:
        self.network = network
        self.stations = {each.id: StationModel(network, each, benchmarks.get(each.id)) for each in network.stations}
        viscosity = network.stations[0].fluid.kinematic_viscosity
        self.trunks: dict[str, TrunkModel] = {}
        for trunk in network.trunks:
            benchmark = benchmarks.get(trunk.id) or Benchmark(trunk.id)
            if trunk.pipeline:
                main = MainModel(trunk, trunk.pipeline, viscosity, benchmark.main)
                self.trunks[trunk.id] = TrunkModel(trunk.id, main, benchmark)

    def neighbours(self, station_id: str) -> tuple[StationModel, ...]:
        return tuple(model for model in self.stations.values() if model.id != station_id)

    def trunk_loss(self, station: StationModel, flow: float) -> float:
        """The trunks' benchmark loss while this station pumps alone."""
        return sum(self.trunks[name].main.loss(flow) for name in station.path)


def pump_curves(station: Station, benchmark: Benchmark | None) -> dict[str, PumpCurve]:
    """Each pump's benchmark curve, or its catalogue's until it has one."""
    fitted = benchmark.pumps if benchmark else {}
    points = {pump.id: fitted.get(pump.id, PumpBenchmark()).curve or pump.curve for pump in station.pumps}
    return {name: pump_curve(curve) for name, curve in points.items() if curve}


def main_loss(network: Network, benchmarks: Mapping[str, Benchmark], member: str) -> Function | None:
    """The benchmark loss by flow of a station's own main or of a trunk; None without geometry or roughness."""
    model = NetworkModel(network, benchmarks)
    main = model.trunks[member].main if member in model.trunks else model.stations[member].main
    return main.loss if main and main.judged else None
