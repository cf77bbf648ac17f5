"""Designing plausible stations from a seed: the configuration that an owner would write, and the truth behind it."""

import math
from dataclasses import dataclass, replace
from random import Random
from typing import Any, Literal

from dutypoint.hydraulics.friction import velocity_head
from dutypoint.hydraulics.pipeline import Pipeline
from dutypoint.hydraulics.water import UNIT_WEIGHT
from dutypoint.simulator.site import VISCOSITY, Control, Site, TruePipe, TruePump, TrueStation

Mapping = dict[str, Any]
Switch = Literal["high_float", "spill", "fault", "available"]
MOTOR_WATTS_PER_AMPERE = 400 * 0.85 * math.sqrt(3)
RATED_RPM = 1450
DIP_POSITION = 0.42  # of the main's length: where a descending leg starts, and gas gathers
_BORES = (80, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 900, 1000, 1200, 1400, 1600)
_SEWER_STORAGE = 2.5  # plan area once the sewer backs up ÷ the well's own
_HIGH_OVER_INLET = 0.1  # m


@dataclass(frozen=True)
class Kind:
    """The choices that make a station. What they leave open is drawn from the seed."""

    id: str = "s1"
    # `variable` and `continuous` both follow the level; the first cycles, the second stops only at night.
    drive: Literal["fixed", "variable", "continuous"] = "fixed"
    pumps: int = 2
    flow_m3h: float | None = None  # one pump at full speed
    meter: bool = True
    gauge: bool = True
    level: bool = True
    power: Literal["power", "current"] | None = "power"
    run_signal: bool = True
    switches: tuple[Switch, ...] = ()  # further signals
    high: bool = False  # `well.high` is configured
    unequal: bool = False
    series: bool = False
    volume_table: bool = False
    sections: int = 1
    line_gauges: int = 0
    dip: bool = False  # a profile with a descending leg that can hold gas
    as_designed: bool = False  # pumps and roughness exactly as configured


def draw_site(seed: int, *kinds: Kind, trunks: int | tuple[str, ...] = 0) -> Site:
    """One station, or several on a tree of `trunks` (a count, or their ids from the outlet upwards)."""
    kinds = kinds or (Kind(),)
    names = trunks if isinstance(trunks, tuple) else tuple(f"t{number + 1}" for number in range(trunks))
    if (len(kinds) > 1 and not names) or len(names) > len(kinds):
        raise ValueError("several stations need a trunk, and each trunk needs a station")
    random = Random(seed)
    size = _spread(random, 40, 1200)
    flows = [(kind.flow_m3h or size * random.uniform(0.7, 1.4)) / 3600 for kind in kinds]
    outlet = round(random.uniform(25, 80), 2)
    parents = {name: random.choice(names[:place]) if place else None for place, name in enumerate(names)}
    joins = [names[-1 - place % len(names)] if names else None for place in range(len(kinds))]
    pipes, trunk_mappings = {}, []
    for name in names:
        carried = [flow for flow, join in zip(flows, joins, strict=True) if name in _way_down(join, parents)]
        pipes[name], mapping = _draw_trunk(random, name, carried, parents[name], outlet)
        trunk_mappings.append(mapping)
    drawn = [
        _draw_station(random, kind, flow, outlet, [pipes[name] for name in _way_down(join, parents)])
        for kind, flow, join in zip(kinds, flows, joins, strict=True)
    ]
    lift = min(station.main.lift for station, _ in drawn)
    mapping = {"timezone": "UTC", "stations": [station for _, station in drawn]}
    return Site(
        seed,
        mapping | ({"trunks": trunk_mappings} if names else {}),
        outlet,
        tuple(station for station, _ in drawn),
        tuple(replace(pipe, lift=lift) for pipe in pipes.values()),
    )


def _way_down(name: str | None, parents: dict[str, str | None]) -> list[str]:
    return [name, *_way_down(parents[name], parents)] if name else []


def _spread(random: Random, low: float, high: float) -> float:
    """Evenly spread over orders of magnitude."""
    return low * math.pow(high / low, random.random())


def _bore_for(flow: float, velocity: float) -> int:
    """The place in the list of standard bores of the one that comes nearest to this velocity."""
    wanted = 1000 * math.sqrt(4 * flow / velocity / math.pi)
    return min(range(len(_BORES) - 2), key=lambda place: abs(math.log(_BORES[place] / wanted)))


def _draw_pipe(random: Random, kind: Kind, flow: float, loss: float, into: str | None) -> tuple[TruePipe, Mapping]:
    """A pipe that loses about `loss` at `flow`."""
    first = _bore_for(flow, random.uniform(0.85, 1.05) if kind.dip else random.uniform(1.0, 1.7))
    bores = [_BORES[first + place % 2] / 1000 for place in range(kind.sections)]
    believed = random.choice((0.15e-3, 0.3e-3, 0.6e-3))
    roughness = believed if kind.as_designed else believed * _spread(random, 0.6, 1.7)
    gradient = Pipeline(tuple((1 / len(bores), bore, 0.0) for bore in bores)).loss(flow, roughness, VISCOSITY)
    part = round(min(max(loss / gradient, 300), 3500) / len(bores), -1)
    minor_loss = round(random.uniform(3, 11), 1)
    pipeline = Pipeline(tuple((part, bore, 0.0 if place else minor_loss) for place, bore in enumerate(bores)))
    plastic = random.random() < 0.5
    mapping: Mapping = {"length": f"{pipeline.length:g} m"}
    if len(bores) == 1:
        mapping["diameter"] = f"{bores[0] * 1000:g} mm"
    else:
        mapping["sections"] = [{"length": f"{part:g} m", "diameter": f"{bore * 1000:g} mm"} for bore in bores]
    mapping |= {"minor_loss": minor_loss, "roughness": f"{believed * 1000:g} mm"}
    mapping |= {"material": "pvc" if plastic else "ductile_iron", "wall": f"{max(5, round(bores[0] * 45))} mm"}
    wave_speed = random.uniform(340, 420) if plastic else random.uniform(900, 1200)
    wander = (86400 * random.uniform(1.3, 2.9), 86400 * random.uniform(4, 11))
    return TruePipe(kind.id, pipeline, roughness, into, flow, 0.0, wave_speed, wander), mapping


def _draw_trunk(
    random: Random, name: str, flows: list[float], into: str | None, outlet: float
) -> tuple[TruePipe, Mapping]:
    usual_flow = max(flows) + 0.5 * (sum(flows) - max(flows))
    pipe, mapping = _draw_pipe(random, Kind(name), usual_flow, random.uniform(3, 7), into)
    return pipe, {"id": name} | mapping | ({"into": into} if into else {"outlet": f"{outlet} m"})


def _draw_station(
    random: Random, kind: Kind, flow: float, outlet: float, trunks: list[TruePipe]
) -> tuple[TrueStation, Mapping]:
    into = trunks[0].id if trunks else None
    loss = random.uniform(4, 16) * (2 if kind.series else 1)
    main, main_mapping = _draw_pipe(random, kind, flow, loss, into)
    control = _draw_control(random, kind)
    levels, volumes, well = _draw_well(random, kind, flow, control)
    friction = main.duty_loss + sum(trunk.duty_loss for trunk in trunks)
    lift = round(max(2.5, friction * _spread(random, 0.25, 1.3)), 2)
    gauge_elevation = round(outlet - lift, 2)
    floor = round(gauge_elevation - control.starts[0] - random.uniform(0.4, 2.0), 2)
    static = outlet - floor - (control.stop + control.starts[0]) / 2
    needed = static + friction + velocity_head(flow, main.pipeline.sections[-1][1])
    pumps, pump_mappings = _draw_pumps(random, kind, flow, needed)
    if kind.drive != "fixed":
        share = random.uniform(0.45, 0.6) if kind.drive == "variable" else random.uniform(0.35, 0.42)
        system_head = outlet - floor - control.stop + friction * share**2
        weakest = pumps if kind.series else pumps[-1:]
        control = replace(control, lowest_speed=_speed_for(weakest, share * flow, system_head))
    load = random.uniform(0.5, 0.6) if kind.drive == "continuous" else random.uniform(0.14, 0.3)
    station = TrueStation(
        id=kind.id,
        floor=floor,
        levels=levels,
        volumes=volumes,
        gauge_elevation=gauge_elevation,
        main=replace(main, lift=lift),
        pumps=pumps,
        series=kind.series,
        control=control,
        duty_head=needed,
        mean_inflow=load * flow,
        meter_lag=random.uniform(2, 8),
        high=round(levels[-2] + _HIGH_OVER_INLET, 2),
    )
    main_mapping |= {"into": into} if into else {"outlet": f"{outlet} m"}
    well = {"floor": f"{floor} m"} | well | ({"high": f"{station.high} m"} if kind.high else {})
    return station, _station_mapping(kind, station, well, main_mapping | _route(kind, station), pump_mappings)


def _station_mapping(kind: Kind, station: TrueStation, well: Mapping, main: Mapping, pumps: list[Mapping]) -> Mapping:
    fitted = (
        ("level", "m", kind.level),
        ("pressure", "bar", kind.gauge),
        ("flow", "m3/h", kind.meter),
        ("high_float", None, "high_float" in kind.switches),
        ("spill", None, "spill" in kind.switches),
    )
    mapping: Mapping = {"id": kind.id, "well": well}
    if kind.gauge:
        mapping["gauge"] = {"elevation": f"{station.gauge_elevation} m"}
    mapping["main"] = main
    if kind.series:
        mapping["arrangement"] = "series"
    elif len(station.control.starts) < kind.pumps:
        mapping["duty_pumps"] = len(station.control.starts)
    mapping["signals"] = {name: _signal(kind, name, unit) for name, unit, present in fitted if present}
    return mapping | {"pumps": pumps}


def _signal(kind: Kind, channel: str, unit: str | None = None) -> Mapping:
    return {"column": f"{kind.id}_{channel}"} | ({"unit": unit} if unit else {})


def _draw_control(random: Random, kind: Kind) -> Control:
    stop = round(random.uniform(0.5, 0.9), 2)
    band = round(random.uniform(0.8, 1.3), 2)
    at_once = 1 if kind.series else min(kind.pumps, random.choice((2, 2, 3)))
    starts = [stop + band + 0.3 * place for place in range(at_once)]
    if kind.drive == "continuous":
        starts[0] = stop + 0.6 * band
    together = kind.drive != "continuous" and random.random() < 0.6
    lag_stop = stop if together else stop + 0.55 * band
    return Control(tuple(starts), stop, lag_stop, stop + band, 1.0, 3600 * random.choice((3, 4, 6)))


def _draw_well(
    random: Random, kind: Kind, flow: float, control: Control
) -> tuple[tuple[float, ...], tuple[float, ...], Mapping]:
    """Levels and true volumes, and the well as configured, which leaves out what the sewer stores."""
    emptying = random.uniform(450, 700) if kind.drive == "continuous" else random.uniform(220, 480)
    area = round(flow * emptying / (control.full - control.stop), 2)
    inlet = round(max(control.starts[-1], control.full) + 0.3, 2)
    overflow = round(inlet + random.uniform(0.8, 1.8), 2)
    # A benched well is narrow at the bottom.
    widths = (0.35, 0.6, 0.85, 1.05, 1.15, 1.15) if kind.volume_table else (1.0,)
    levels = [round(inlet * place / len(widths), 2) for place in range(len(widths) + 1)]
    volumes = [0.0]
    for place, width in enumerate(widths):
        volumes.append(round(volumes[-1] + width * area * (levels[place + 1] - levels[place]), 3))
    above = widths[-1] * area * (overflow - inlet)
    mapping: Mapping = {"area": f"{area} m2"}
    if kind.volume_table:
        rows = zip([*levels, overflow], [*volumes, round(volumes[-1] + above, 3)], strict=True)
        mapping = {"volumes": [[f"{level} m", f"{volume} m3"] for level, volume in rows]}
    mapping |= {"inlet": f"{inlet} m", "overflow": f"{overflow} m"}
    return (*levels, overflow), (*volumes, volumes[-1] + _SEWER_STORAGE * above), mapping


def _draw_pumps(random: Random, kind: Kind, flow: float, head: float) -> tuple[tuple[TruePump, ...], list[Mapping]]:
    """Pumps that lift `flow` by `head` at the gauge: each alone, or all together if in series."""
    bore = _BORES[_bore_for(flow, random.uniform(1.8, 2.6))] / 1000
    minor_loss = round(random.uniform(1.5, 4), 1)
    branch = minor_loss * velocity_head(1.0, bore)
    head = (head + branch * flow**2) / (kind.pumps if kind.series else 1)
    rise, straight = random.uniform(0.35, 0.65), random.uniform(0.15, 0.4)
    efficiency, idle_share = random.uniform(0.52, 0.72), random.uniform(0.5, 0.65)
    pumps, mappings = [], []
    for place in range(kind.pumps):
        smaller = kind.unequal and place == kind.pumps - 1 and place > 0
        own_flow, own_head = (0.75 * flow, 0.9 * head) if smaller else (flow, head)
        power = UNIT_WEIGHT * own_flow * own_head / efficiency
        # Pumps in series share one branch, which counts with the first.
        shared = kind.series and place > 0
        listed = TruePump(
            id=f"p{place + 1}",
            shut_off=own_head * (1 + rise),
            linear=own_head * rise * straight / own_flow,
            square=own_head * rise * (1 - straight) / own_flow**2,
            idle_power=power * idle_share,
            power_rise=power * (1 - idle_share) / own_flow,
            branch=0.0 if shared else branch,
        )
        pumps.append(listed if kind.as_designed else _as_built(random, listed))
        pipework = {"diameter": f"{bore * 1000:g} mm", "minor_loss": 0 if shared else minor_loss}
        mappings.append(_pump_mapping(kind, listed, own_flow) | {"branch": pipework} | _pump_signals(kind, listed.id))
    return tuple(pumps), mappings


def _as_built(random: Random, listed: TruePump) -> TruePump:
    """A sound pump is up to 5% off its catalogue, and its curve has not quite the same shape."""
    head, steepness, power = random.uniform(0.96, 1.04), random.uniform(0.98, 1.02), random.uniform(0.96, 1.04)
    return replace(
        listed,
        shut_off=listed.shut_off * head,
        linear=listed.linear * head,
        square=listed.square * head * steepness,
        idle_power=listed.idle_power * power,
        power_rise=listed.power_rise * power,
    )


def _pump_mapping(kind: Kind, pump: TruePump, duty_flow: float) -> Mapping:
    curve = [
        [
            f"{flow * 3600:.1f} m3/h",
            f"{pump.shut_off - pump.linear * flow - pump.square * flow**2:.2f} m",
            f"{(pump.idle_power + pump.power_rise * flow) / 1000:.3f} kW",
        ]
        for flow in (share * duty_flow for share in (0, 0.3, 0.6, 0.8, 1.0, 1.2, 1.45))
    ]
    drive = {} if kind.drive == "fixed" else {"drive": "variable", "rated_speed": f"{RATED_RPM} rpm"}
    motor = {"motor": {"voltage": "400 V", "power_factor": 0.85}} if kind.power == "current" else {}
    return {"id": pump.id} | drive | {"curve": curve} | motor


def _pump_signals(kind: Kind, pump: str) -> Mapping:
    fitted = (
        ("running", None, kind.run_signal),
        ("speed", "rpm", kind.drive != "fixed"),
        ("power", "kW", kind.power == "power"),
        ("current", "A", kind.power == "current"),
        ("fault", None, "fault" in kind.switches),
        ("available", None, "available" in kind.switches),
    )
    return {"signals": {name: _signal(kind, f"{pump}_{name}", unit) for name, unit, present in fitted if present}}


def _speed_for(in_series: tuple[TruePump, ...], flow: float, head: float) -> float:
    shut_off = sum(pump.shut_off for pump in in_series)
    linear = flow * sum(pump.linear for pump in in_series)
    rest = head + flow**2 * sum(pump.square + pump.branch for pump in in_series)
    return min(0.97, (linear + math.sqrt(linear**2 + 4 * shut_off * rest)) / (2 * shut_off))


def _route(kind: Kind, station: TrueStation) -> Mapping:
    """The main's profile, and the gauges along it."""
    main, start = station.main, station.gauge_elevation
    length = main.pipeline.length
    points = [(0.0, 0.0), (0.3, 0.22 * main.lift), (0.7, 0.75 * main.lift), (1.0, main.lift)]
    if kind.dip:
        crest = 0.4 * main.lift
        bottom = crest - max(6.0, 1.2 * main.duty_loss)
        points[1:3] = [(DIP_POSITION, crest), (0.47, bottom), (0.53, bottom), (0.6, 0.5 * main.lift)]
    mapping: Mapping = {"profile": [[f"{round(at * length)} m", f"{start + up:.2f} m"] for at, up in points]}
    places = [(number + 1) / (kind.line_gauges + 1) for number in range(kind.line_gauges)]
    gauges = [
        {
            "id": f"g{number + 1}",
            "chainage": f"{round(at * length)} m",
            "elevation": f"{start + _height_at(points, at):.2f} m",
            "pressure": _signal(kind, f"g{number + 1}_pressure", "bar"),
        }
        for number, at in enumerate(places)
    ]
    return mapping | ({"gauges": gauges} if gauges else {})


def _height_at(points: list[tuple[float, float]], at: float) -> float:
    after = next(place for place, point in enumerate(points) if point[0] > at)
    (start, low), (end, high) = points[after - 1], points[after]
    return low + (high - low) * (at - start) / (end - start)
