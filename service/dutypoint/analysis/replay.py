"""Running the monitor over exports, and gathering what it finds for each station and trunk."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dutypoint.config import Config, Network, Station
from dutypoint.config.pipes import Trunk
from dutypoint.documents import alert_document, day_document, plain, spill_document
from dutypoint.history.exports import Exports
from dutypoint.history.summary import Summary
from dutypoint.monitor import Monitor, summarise
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.results import Alert, Indicators, OperatingPoint, Output, Period, Shutdown, Spill
from dutypoint.review import HISTORY_DAYS, Finding, Outlook, findings, outlook, pump_ranking
from dutypoint.review.shutdowns import in_service
from dutypoint.samples import Batch, Samples, to_iso

_MOST_POINTS = 1500  # of one station, for a chart


@dataclass(frozen=True, slots=True)
class Result:
    """One station's or trunk's."""

    member: Station | Trunk
    network: Network
    totals: Indicators
    days: list[Period]
    points: list[OperatingPoint]
    findings: list[Finding]
    outlook: Outlook
    spills: list[Spill]  # and near misses, oldest first

    @property
    def title(self) -> str:
        return self.member.name or self.member.id


@dataclass(frozen=True, slots=True)
class Analysis:
    config: Config
    benchmarks: Mapping[str, Benchmark]
    span: tuple[int, int]
    stations: list[Result]
    trunks: list[Result]
    alerts: list[Alert]
    summary: Summary

    def document(self) -> dict[str, Any]:
        return {
            "stations": [_member_document(result) for result in self.stations],
            "trunks": [_member_document(result) for result in self.trunks],
            "alerts": [alert_document(alert) for alert in self.alerts],
            "input": {"first": to_iso(self.span[0]), "last": to_iso(self.span[1]), **self.summary.document()},
        }


def _member_document(result: Result) -> dict[str, Any]:
    document = {
        "id": result.member.id,
        "name": result.title,
        "totals": plain(result.totals),
        "days": [day_document(day) for day in result.days],
        "findings": plain(result.findings),
        "outlook": plain(result.outlook),
    }
    if isinstance(result.member, Station):
        document["pump_ranking"] = plain(pump_ranking(result.member, result.totals))
        document["spills"] = [spill_document(spill) for spill in result.spills]
    return document


def analyse(
    config: Config,
    benchmarks: Mapping[str, Benchmark],
    exports: Exports,
    watch: Callable[[Batch], None] | None = None,
    shutdowns: Sequence[Shutdown] = (),
) -> Analysis:
    """`watch` sees each batch too; with it, operating points are kept for charts."""
    networks = {
        config.networks_by_member[station].id: config.networks_by_member[station] for station in exports.stations
    }
    output, points = _replay(config, networks, benchmarks, exports, watch, shutdowns)
    days = defaultdict(list)
    for day in output.days:
        days[day.station].append(day)
    spills = {(spill.station, spill.start): spill for spill in output.spills}

    def result(member: Station | Trunk) -> Result:
        network, own = config.networks_by_member[member.id], days[member.id]
        totals = summarise(network, benchmarks, member.id, own)
        found = findings(network, benchmarks, member, totals, own, config.units) if isinstance(member, Station) else []
        ahead = outlook(config, member.id, totals, in_service(own[-HISTORY_DAYS:], shutdowns))
        own_spills = [spill for spill in spills.values() if spill.station == member.id]
        return Result(member, network, totals, own, points[member.id], found, ahead, own_spills)

    read = set(exports.stations)
    stations = [result(station) for station in config.stations if station.id in read]
    trunks = [result(trunk) for network in networks.values() for trunk in network.trunks]
    # A neighbour that is not in the files has not fallen silent.
    present = {item.member.id for item in stations + trunks}
    latest = {alert.id: alert for alert in output.alerts if alert.station in present}
    alerts = sorted(latest.values(), key=lambda alert: (alert.raised, alert.asset))
    return Analysis(config, benchmarks, exports.span, stations, trunks, alerts, exports.summary)


def _replay(
    config: Config,
    networks: Mapping[str, Network],
    benchmarks: Mapping[str, Benchmark],
    exports: Exports,
    watch: Callable[[Batch], None] | None,
    shutdowns: Sequence[Shutdown],
) -> tuple[Output, dict[str, list[OperatingPoint]]]:
    monitors = {
        name: Monitor(item, benchmarks, config.zone, detail=watch is not None, shutdowns=shutdowns)
        for name, item in networks.items()
    }
    output = Output()
    points: dict[str, list[OperatingPoint]] = defaultdict(list)

    def keep(more: Output) -> None:
        output.alerts += more.alerts
        output.days += more.days
        output.spills += more.spills
        for point in more.points:
            own = points[point.station]
            own.append(point)
            if len(own) > 2 * _MOST_POINTS:
                del own[:_MOST_POINTS]

    for batch in exports.batches():
        by_network: dict[str, dict[str, Samples]] = defaultdict(dict)
        for station, samples in batch.items():
            by_network[config.networks_by_member[station].id][station] = samples
        for name, part in by_network.items():
            keep(monitors[name].feed(part))
        if watch:
            watch(batch)
    for monitor in monitors.values():
        keep(monitor.finish())
    return output, points
