"""Indicators from a period's sums. Sums are divided; ratios are never averaged."""

import math
from collections.abc import Iterable, Mapping

from dutypoint.config import Network
from dutypoint.hydraulics.water import UNIT_WEIGHT
from dutypoint.monitor import capacity, spills
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.ledger import Sums, new_sums
from dutypoint.monitor.model import MainModel, NetworkModel, PumpModel, StationModel
from dutypoint.monitor.needs import has_flow, needs
from dutypoint.monitor.numeric import NAN, known, otherwise, ratio
from dutypoint.monitor.results import FlowOrigin, Indicators, Period, PumpIndicators
from dutypoint.monitor.sums import distrusted, trusted

_KWH = 3.6e6
_ROUNDING = 1e-3  # s
_USUAL_EFFICIENCY = 0.6  # wire to water
_ORIGINS: tuple[FlowOrigin, ...] = ("meter", "drawdown", "pump_curve", "rating")
# Standard errors behind k's uncertainty: the bore, the flow by its origin, and the heads.
_BORE_ERROR, _HEAD_ERROR = 0.01, 0.1
_FLOW_ERROR: dict[FlowOrigin | None, float] = {"meter": 0.02, "drawdown": 0.03}
_SENSORS = {"flow": "flow meter", "pressure": "pressure sensor", "level": "level sensor"}


def summarise(
    network: Network, benchmarks: Mapping[str, Benchmark], member: str, periods: Iterable[Period]
) -> Indicators:
    """A station's or trunk's indicators over several days or hours."""
    parts = [trusted(period.sums) for period in periods]
    return figures(NetworkModel(network, benchmarks), member, new_sums(parts))


def indicators_of(network: NetworkModel, member: str, sums: Mapping[str, float]) -> Indicators:
    return figures(network, member, trusted(sums))


def figures(network: NetworkModel, member: str, sums: Sums) -> Indicators:
    found = Indicators()
    if member in network.trunks:
        main = network.trunks[member].main
        found.provisional = main.provisional
        add_running(found, main, sums)
        found.volume_m3, found.covered_hours = sums["volume"] or None, sums["covered_s"] / 3600
        _add_main_excess(found, sums)
        if found.resistance_pct is None:
            found.reasons["resistance_pct"] = (
                "needs an idle station's gauge at its junction" if main.judged else "needs `roughness` or commissioning"
            )
        return found
    model = network.stations[member]
    found.pumps = {pump.id: _pump_running(pump, sums) for pump in model.pumps}
    found.provisional = model.benchmark.since is None
    add_running(found, model.main, sums)
    found.specific_energy_pct = known(100 * ratio(sums["expected_power"], sums["power"]))
    _add_capacity(found, network, model, sums)
    add_totals(found, model, sums)
    _add_reasons(found, model, sums)
    return found


def add_running(found: Indicators, main: MainModel | None, sums: Sums) -> None:
    found.steady_hours = sums["steady_s"] / 3600
    measured = ratio(sums["flow"], sums["steady_s"])
    with_estimates = ratio(sums["unmetered_flow"], sums["unmetered_s"]) if measured > 0 else NAN
    found.flow_m3h = known(3600 * otherwise(with_estimates, measured))
    found.peak_flow_m3h = 3600 * sums["peak_flow"] or None
    found.rest_head_m = known(ratio(sums["rest_head"], sums["rest_s"]))
    origin = max(_ORIGINS, key=sums.__getitem__)
    found.flow_origin = origin if sums[origin] else None
    if main and found.flow_m3h:
        found.velocity_m_s = found.flow_m3h / 3600 / main.area
    if not (main and sums["main_s"]):
        return
    loss, flow = sums["loss"] / sums["main_s"], math.sqrt(sums["main_flow2"] / sums["main_s"])
    found.loss_m = loss
    if main.judged:
        found.resistance_pct = known(100 * ratio(sums["benchmark_loss"], sums["loss"]))
    roughness = main.pipeline.roughness(loss, flow, main.viscosity)
    if not roughness >= 0:
        reason = "the loss is below a smooth pipe's: the bore, the datum or the flow is wrong"
        found.reasons |= dict.fromkeys(
            ("k_mm", "roughness_pct") if loss > 0 else ("k_mm", "roughness_pct", "resistance_pct"), reason
        )
        return
    # Loss goes with flow² and with bore to the power of −5.
    error = math.hypot(5 * _BORE_ERROR, 2 * _FLOW_ERROR.get(found.flow_origin, 0.06), _HEAD_ERROR / loss)
    low, high = (main.pipeline.roughness(loss * factor, flow, main.viscosity) for factor in (1 - error, 1 + error))
    found.k_mm, found.k_low_mm, found.k_high_mm = 1000 * roughness, 1000 * low if low > 0 else 0.0, known(1000 * high)
    benchmark = main.pipeline.roughness(main.loss(flow), flow, main.viscosity)
    if main.judged and benchmark > 0:
        found.roughness_pct = known(100 * ratio(benchmark, roughness))


def _pump_running(pump: PumpModel, sums: Sums) -> PumpIndicators:
    def share(top: str, bottom: str, factor: float = 100) -> float | None:
        return known(factor * ratio(sums.get(f"{pump.id}/{top}", 0.0), sums.get(f"{pump.id}/{bottom}", 0.0)))

    return PumpIndicators(
        head_pct=share("judged_head", "benchmark_head"),
        efficiency_pct=share("implied", "implied_power"),
        power_pct=share("curve_power", "drawn_power"),
        flow_m3h=share("flow", "steady_s", 3600),
        head_m=share("head", "head_s", 1),
        speed_pct=share("speed", "speed_s"),
        wire_to_water_pct=share("hydraulic", "hydraulic_power"),
    )


def _add_capacity(found: Indicators, network: NetworkModel, model: StationModel, sums: Sums) -> None:
    level = ratio(sums["level"], sums["level_s"])
    delivery = ratio(sums["delivered"], sums["expected"])
    resistance = ratio(sums["benchmark_loss"], sums["loss"])
    heads = [found.pumps[pump.id].head_pct for pump in model.pumps]
    full = firm = share = NAN
    unable = _unable(model, sums)
    if model.has_head and not any(heads) and not (resistance > 0 and len(heads) > 1 and not distrusted(sums)):
        resistance = NAN
    resistance = otherwise(resistance, ratio(sums["implied_benchmark"], sums["implied_loss"]))
    if capacity.has_curves_and_system(model) and resistance > 0 and level == level and model.main:
        # A pump that was not seen in the period is taken at its benchmark.
        healths = [
            0.0
            if unable >> place & 1 or (sums.get(f"{pump.id}/stalled") and not head)
            else max((head or 100) / 100, 0.05)
            for place, (pump, head) in enumerate(zip(model.pumps, heads, strict=True))
        ]
        system = capacity.system_curve(
            network, model, level, resistance, 1 - sums["trunk_shortfall"] / sums["steady_s"]
        )
        full, firm = (capacity.capacity(model, system, healths, out) for out in (0, 1))
        found.design_speed_pct = known(100 * capacity.design_speed(model, system, healths))
        if model.main.judged and model.gauged:
            system = capacity.system_curve(network, model, level, 1.0)
            share = ratio(full, capacity.capacity(model, system, [1.0] * len(healths)))
    elif delivery > 0:
        full, firm = (flow * delivery for flow in capacity.duty_capacities(model, level, unable))
        share = ratio(full, capacity.duty_capacities(model, level)[0]) if unable else NAN
    if unable and unable.bit_count() == len(model.pumps) and not sums["out_s"]:
        full = firm = share = 0.0
    found.capacity_m3h, found.firm_capacity_m3h = known(3600 * full), known(3600 * firm)
    found.capacity_pct = known(100 * otherwise(share, NAN if unable else delivery))


def _unable(model: StationModel, sums: Sums) -> int:
    """The pumps, as bits, that could not run for most of the time in which the station was in service."""
    in_service = max(sums["covered_s"] - sums["out_s"], 0.0)
    unable = (sums.get(f"{pump.id}/unable_s", 0.0) - sums["out_s"] for pump in model.pumps)
    return sum(1 << place for place, seconds in enumerate(unable) if seconds > in_service / 2 + _ROUNDING)


def add_totals(found: Indicators, model: StationModel, sums: Sums) -> None:
    """The figures that come from every row, steady or not."""
    covered = sums["covered_s"]
    found.covered_hours = covered / 3600
    measured = sums["volume_s"] > 0 or (covered > 0 and not model.metered and has_flow(model))
    complete = sums["unmeasured_s"] <= 0.05 * sums["estimated_s"]
    if not model.metered and model.identified:
        # While a pump's state is unknown nothing is estimated, which must not read as nothing pumped.
        complete = complete and all(sums[f"{pump.id}/run_s"] >= 0.95 * covered for pump in model.pumps)
    found.volume_m3 = sums["volume"] if measured and complete else None
    found.energy_kwh = sums["energy"] / _KWH if sums["energy_s"] else None
    specific = ratio(sums["paired_energy"], sums["paired_volume"])
    found.specific_energy_kwh_m3 = known(specific / _KWH)
    found.specific_energy_plain_pct = known(100 * ratio(model.benchmark.specific_energy or NAN, specific))
    found.power_estimated = any(
        not each.pump.signals.power and each.pump.motor and each.pump.signals.current for each in model.pumps
    )
    found.start_level_m = known(ratio(sums["start_level"], sums["start_n"]))
    found.stop_level_m = known(ratio(sums["stop_level"], sums["stop_n"]))
    found.out_of_service_hours = sums["out_s"] / 3600
    spills.add_figures(found, model, sums)
    for pump in model.pumps:
        _add_pump_totals(found.pumps[pump.id], pump, sums)
    if found.volume_m3 is not None:
        found.flow_origin = found.flow_origin or ("meter" if model.metered and not sums["withheld_flow"] else None)
        found.inflow_m3h = known(3600 * ratio(found.volume_m3, sums["volume_s"] if model.metered else covered))
        hours = [pump.run_hours for pump in found.pumps.values()]
        found.hours_per_m3 = (
            known(ratio(sum(filter(None, hours)), found.volume_m3)) if hours and None not in hours else None
        )
    _add_main_excess(found, sums)


def _add_main_excess(found: Indicators, sums: Sums) -> None:
    """The extra loss's share of the energy drawn; where that is unknown, its work at a usual efficiency."""
    if found.resistance_pct is None:
        return
    excess = (found.energy_kwh or NAN) * ratio(sums["main_excess"], sums["main_excess_base"])
    work = UNIT_WEIGHT * (found.volume_m3 or NAN) * ratio(sums["main_wasted"], sums["main_volume"])
    excess = otherwise(excess, work / _USUAL_EFFICIENCY / _KWH)
    found.main_excess_kwh = max(excess, 0.0) if excess == excess else None


def _add_pump_totals(found: PumpIndicators, pump: PumpModel, sums: Sums) -> None:
    watched, found.out_of_service_hours = sums[f"{pump.id}/run_s"], sums[f"{pump.id}/out_s"] / 3600
    if watched:
        found.starts, found.run_hours = round(sums[f"{pump.id}/starts"]), sums[f"{pump.id}/run"] / 3600
        found.starts_per_hour = 3600 * found.starts / watched
        found.minutes_per_start = known(60 * ratio(found.run_hours, found.starts))
    if sums[f"{pump.id}/energy_s"]:
        found.energy_kwh = sums[f"{pump.id}/energy"] / _KWH
        judged = found.efficiency_pct or found.power_pct
        found.excess_kwh = found.energy_kwh * max(1 - judged / 100, 0.0) if judged else None


def _add_reasons(found: Indicators, model: StationModel, sums: Sums) -> None:
    faulty = distrusted(sums)
    idle = "no steady running" if sums["covered_s"] or sums["steady_s"] else "no samples"
    idle = "out of service" if sums["out_s"] and sums["out_s"] >= sums["covered_s"] / 2 else idle
    if not model.needs:
        model.needs = needs(model)
    for key, need in model.needs.items():
        pump_id, _, name = key.rpartition("/")
        if getattr(found.pumps[pump_id] if pump_id else found, name) is not None or key in found.reasons:
            continue
        if need is None and faulty:
            need = f"withheld: the {_SENSORS[faulty[0]]} is at fault"
        elif need is None and (sums["steady_s"] or (key == "volume_m3" and sums["covered_s"])):
            need = "the pump has not run steadily on its own" if pump_id else _why_not(name, model, sums)
        found.reasons[key] = need or idle


def _why_not(name: str, model: StationModel, sums: Sums) -> str:
    if name == "volume_m3":
        return "the flow could not be worked out for part of the time"
    if name == "roughness_pct" and sums["main_s"]:
        return "the benchmark's loss is below a smooth pipe's"
    if model.path and not sums["main_s"]:
        return "withheld: a neighbour's flow is unknown"
    return "the signals that it needs had no good values in steady running"
