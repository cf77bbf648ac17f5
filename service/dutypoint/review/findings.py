"""The station review: standing conditions, for the page and the report."""

from collections.abc import Mapping, Sequence

from dutypoint.config import Network, Station
from dutypoint.display import System
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.results import Indicators, Period
from dutypoint.review import mains, pumps, wells
from dutypoint.review.subject import Finding, Subject

_CHECKS = (
    pumps.run_time_against_twins,
    pumps.run_time_against_past,
    pumps.idle_standby,
    wells.many_starts,
    wells.shallow_intake,
    mains.impossible_loss,
    mains.roughness,
    mains.self_cleansing,
    wells.no_reserve,
    mains.gas_prone_legs,
    pumps.energy_ranking,
    pumps.duty_point,
    wells.small_switching_volume,
    mains.surge,
)


def findings(
    network: Network,
    benchmarks: Mapping[str, Benchmark],
    station: Station,
    indicators: Indicators,
    days: Sequence[Period] = (),
    units: System = "metric",
) -> list[Finding]:
    """What a period's `indicators` show, the most pressing first. `days` may reach further back, oldest first."""
    subject = Subject(network.station(station.id), benchmarks, indicators, days, units)
    found = [finding for check in _CHECKS for finding in check(subject)]
    return sorted(found, key=lambda finding: finding.level != "attention")
