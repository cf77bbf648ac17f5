"""Where today's pump curves at full speed meet today's system curve."""

from collections.abc import Sequence
from itertools import combinations

from dutypoint.monitor import operating
from dutypoint.monitor.model import NetworkModel, StationModel, duty_flow
from dutypoint.monitor.numeric import NAN, Function, otherwise


def system_curve(
    network: NetworkModel, model: StationModel, level: float, resistance: float, trunk_resistance: float = 1.0
) -> Function:
    """Header head by flow, with the main at a share of its benchmark resistance ratio and no neighbour pumping."""
    main = model.main
    assert main
    static = model.outlet - model.floor - level
    velocity = model.main_velocity + model.before_gauge

    def system(flow: float) -> float:
        trunks = network.trunk_loss(model, flow) / trunk_resistance if model.path else 0.0
        return static + main.loss(flow) / resistance + velocity * flow * flow + trunks

    return system


def has_curves_and_system(model: StationModel) -> bool:
    return bool(model.main) and model.has_curves and model.outlet - model.floor == model.outlet - model.floor


def capacity(model: StationModel, system: Function, healths: Sequence[float], out: int = 0) -> float:
    """The flow with all duty pumps, less the `out` best. A health of zero is a pump that gives nothing."""
    pumps = [(pump, 1.0, health) for pump, health in zip(model.pumps, healths, strict=True) if health > 0]
    duty = model.station.duty_pumps or len(model.pumps)
    if len(pumps) > 1 and (out or duty < len(pumps)):
        header = system(0.6 * pumps[0][0].top_flow)
        pumps.sort(
            key=lambda each: (operating.total_flow(model, [each], header), each[0].head(0.0) * each[2]), reverse=True
        )
    pumps = pumps[out : duty + out]
    return operating.meeting_flow(model, pumps, system, NAN) if pumps else 0.0


def duty_capacities(model: StationModel, level: float, unable: int = 0) -> tuple[float, float]:
    """The same from the flows seen at commissioning, for the sets of pumps that ran then at or near full speed."""

    def best(places: Sequence[int]) -> float:
        size = min(model.station.duty_pumps or len(places), len(places))
        duties = [model.duties.get(sum(1 << place for place in some)) for some in combinations(places, size)]
        flows = [duty_flow(duty, 1.0, level) for duty in duties if duty and duty.speed_range[1] > 0.85]
        return max(flows, default=NAN) if places else 0.0

    places = [place for place in range(len(model.pumps)) if not unable >> place & 1]
    if not (model.duties and model.identified) or len(places) > 8:
        return NAN, NAN
    without_one = [best([other for other in places if other != place]) for place in places]
    return best(places), min(without_one, default=0.0) if all(flow == flow for flow in without_one) else NAN


def design_speed(model: StationModel, system: Function, healths: Sequence[float]) -> float:
    """The speed at which the weakest variable-speed pump alone gives the design flow."""
    flow = model.station.design_flow
    if flow is None:
        return NAN
    speeds = [
        otherwise(operating.needed_speed(model, [(pump, 1.0, health)], flow, system(flow)), 0.0)
        for pump, health in zip(model.pumps, healths, strict=True)
        if pump.variable and health > 0
    ]
    return max(speeds, default=0.0) or NAN
