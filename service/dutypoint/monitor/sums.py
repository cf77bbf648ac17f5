"""What observations add to a period's sums. The keys are stored with each period: add to them, never rename."""

from collections.abc import Mapping
from functools import cache

from dutypoint.hydraulics.water import UNIT_WEIGHT
from dutypoint.monitor.ledger import Sums, new_sums
from dutypoint.monitor.observing import Observation, Share

_MAIN = (
    "main_s",
    "main_flow2",
    "loss",
    "benchmark_loss",
    "main_excess",
    "main_excess_base",
    "main_wasted",
    "main_volume",
)
_ENERGY = ("power", "expected_power")
_DUTY = ("delivered", "expected", "implied_loss", "implied_benchmark")
_HEAD = ("head_s", "head", "judged_head", "benchmark_head", "hydraulic", "hydraulic_power", "implied", "implied_power")
_FLOW = ("trunk_shortfall", "steady_s", "flow", "peak_flow", "speed", "speed_s", "curve_power", "drawn_power")
_LEVELS = ("level", "level_s", "start_level", "start_n", "stop_level", "stop_n", "peak_level")
# The sums that rest on each instrument, a pump's without its id.
_RESTING_ON = {
    "flow": {*_MAIN, *_ENERGY, *_DUTY, *_HEAD, *_FLOW, "paired_volume", "paired_energy"},
    "pressure": {*_MAIN, *_ENERGY, *_HEAD, "rest_s", "rest_head"},
    "level": {*_ENERGY, *_DUTY, *_HEAD, *_LEVELS},
}


def add_observation(sums: Sums, observation: Observation) -> None:
    weight, flow = observation.weight, observation.flow
    if observation.expected > 0:
        sums["delivered"] += weight * observation.delivered / observation.expected
        sums["expected"] += weight
    if observation.origin is None:
        return
    sums["steady_s"] += weight
    sums["flow"] += weight * flow
    sums[observation.origin] += weight
    if observation.trunk_resistance != 1:
        sums["trunk_shortfall"] += weight * (1 - observation.trunk_resistance)
    if flow > sums["peak_flow"]:
        sums["peak_flow"] = flow
    if observation.level == observation.level:
        sums["level_s"] += weight
        sums["level"] += weight * observation.level
    if observation.loss == observation.loss:
        sums["main_s"] += weight
        sums["main_flow2"] += weight * flow * flow
        sums["loss"] += weight * observation.loss
        sums["benchmark_loss"] += weight * observation.benchmark_loss
        sums["main_wasted"] += weight * flow * (observation.loss - observation.benchmark_loss)
        sums["main_volume"] += weight * flow
        if observation.pump_head > 0:
            sums["main_excess"] += weight * flow * (observation.loss - observation.benchmark_loss)
            sums["main_excess_base"] += weight * flow * observation.pump_head
    elif observation.implied_loss > 0:
        sums["implied_loss"] += weight * observation.implied_loss
        sums["implied_benchmark"] += weight * observation.benchmark_loss
    if observation.expected_power > 0 and observation.power > 0:
        sums["power"] += weight * observation.power
        sums["expected_power"] += weight * observation.expected_power


@cache
def _keys(pump_id: str) -> tuple[str, ...]:
    return tuple(
        f"{pump_id}/{key}" for key in (*_HEAD, "steady_s", "flow", "speed", "speed_s", "curve_power", "drawn_power")
    )


def add_share(sums: Sums, pump_id: str, share: Share, weight: float) -> None:
    (head_s, head, judged, benchmark, hydraulic, hydraulic_power, implied, implied_power,
     steady_s, flow, speed, speed_s, curve_power, drawn_power) = _keys(pump_id)  # fmt: skip
    sums[steady_s] += weight
    sums[flow] += weight * share.flow
    if share.speed == share.speed:
        sums[speed_s] += weight
        sums[speed] += weight * share.speed
    powered = share.power > 0 and share.benchmark_power > 0
    if powered:
        sums[curve_power] += weight * share.benchmark_power
        sums[drawn_power] += weight * share.power
    if share.head != share.head:
        return
    sums[head_s] += weight
    sums[head] += weight * share.head
    if share.power > 0:
        sums[hydraulic] += weight * UNIT_WEIGHT * share.flow * share.head
        sums[hydraulic_power] += weight * share.power
    # Too far from what was fitted, the benchmark itself is a guess.
    if share.benchmark_head > 0 and share.doubt < 0.05 * share.benchmark_head:
        sums[judged] += weight * share.head
        sums[benchmark] += weight * share.benchmark_head
        if powered:
            sums[implied] += weight * share.benchmark_power * share.head / share.benchmark_head
            sums[implied_power] += weight * share.power


def distrusted(sums: Mapping[str, float]) -> list[str]:
    return [signal for signal in _RESTING_ON if sums.get(f"withheld_{signal}")]


def trusted(sums: Mapping[str, float]) -> Sums:
    """A period's sums without those that rest on an instrument which was at fault in it."""
    dropped = {key for signal in distrusted(sums) for key in _RESTING_ON[signal]}
    if sums.get("withheld_level") and sums.get("drawdown"):
        dropped |= _RESTING_ON["flow"] - {"paired_volume", "paired_energy"}
    if sums.get("well_doubted"):
        dropped |= {"peak_level", "spills", "spill_s"}
    kept = new_sums()
    kept.update(
        {key: value for key, value in sums.items() if key.rpartition("/")[2] not in dropped} if dropped else sums
    )
    return kept
