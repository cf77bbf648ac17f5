"""The demo's made-up utility: eight stations, and what has been going wrong at them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

from dutypoint.config import Config
from dutypoint.monitor import commission
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.report.week import Week, midnight
from dutypoint.review import new_event
from dutypoint.samples import Batch
from dutypoint.simulator import DAY, HOUR, MINUTE, Fault, Kind, Run, Sampling, Simulation, Site, connect, draw_site
from dutypoint.simulator.design import Switch
from dutypoint.store import Store
from dutypoint.store.importing import import_batches

HISTORY = 21 * DAY
_GOOD_PERIOD = 4 * DAY  # just before that history
_PIGGED_AGO = 8 * DAY
# Without gaps: one that ended just before the start would show a sound station as silent.
_SAMPLING = Sampling(every=15, gaps=False)
# Mild enough that every station copes, so the demo tells the same story on any date.
_STORMS = 0.35
_ZONE = "Europe/London"
_POLL = "5 s"
_TRUNK = "north-trunk"
_REQUIRED_SHARE = 0.75  # of one sound pump's flow


@dataclass(frozen=True)
class _Place:
    name: str
    region: str
    protocol: str
    kind: Kind


_FLOATS: tuple[Switch, ...] = ("high_float", "spill")
# Each is a seed and the stations of one site. The seeds give no more than plausible pipes and pumps.
_SITES = (
    (
        3,
        _Place("Mill Lane", "north", "modbus", Kind("mill-lane", flow_m3h=150)),
        _Place("Quarry Road", "north", "modbus", Kind("quarry-road", flow_m3h=110, switches=("fault",))),
    ),
    (21, _Place("Beacon Hill", "north", "modbus", Kind("beacon-hill", flow_m3h=65, power="current"))),
    (11, _Place("Ferry Point", "harbour", "opcua", Kind("ferry-point", flow_m3h=330, dip=True))),
    (
        2,
        _Place(
            "Harbour Street",
            "harbour",
            "opcua",
            Kind(
                "harbour-street", "continuous", pumps=3, flow_m3h=900, volume_table=True, sections=2, switches=_FLOATS
            ),
        ),
    ),
    (14, _Place("Sandy Bay", "harbour", "opcua", Kind("sandy-bay", flow_m3h=80, meter=False))),
    (5, _Place("Orchard Way", "south", "modbus", Kind("orchard-way", "variable", flow_m3h=240))),
    (8, _Place("Weir Meadow", "south", "modbus", Kind("weir-meadow", flow_m3h=420))),
)
_PLACES = {place.kind.id: place for _, *places in _SITES for place in places}
STATION_IDS = frozenset(_PLACES)
MEMBER_IDS = STATION_IDS | {_TRUNK}
MODBUS_IDS = tuple(name for name, place in _PLACES.items() if place.protocol == "modbus")


def _faults(now: int) -> list[Fault]:
    """Each stops growing well inside its phase, so the picture holds however long the demo runs."""
    zone = ZoneInfo(_ZONE)
    # On the Wednesday morning of the week that the latest report covers.
    cut = midnight(Week.before(now, zone).days[2], zone) + 7 * HOUR
    return [
        Fault("power_cut", cut, repair=cut + 2 * HOUR + 30 * MINUTE, station="harbour-street"),
        Fault("pump_trip", now - 3 * DAY, repair=now - 3 * DAY + 5 * HOUR, station="quarry-road", pump="p2"),
        Fault("pump_blockage", now - 30 * HOUR, 0.3, station="mill-lane"),
        Fault("gas_pocket", now - 12 * DAY, 0.3, 2 * DAY, station="ferry-point", manner=0.8),
        Fault("pump_wear", now - 20 * DAY, 0.15, 23 * DAY, station="sandy-bay", pump="p2"),
        Fault("main_fouling", now - 20 * DAY, 0.4, 24 * DAY, station="weir-meadow"),
        Fault("main_fouling", now - 21 * DAY, 0.4, 12 * DAY, now - _PIGGED_AGO, station="orchard-way"),
        # Still green, but with a trend to forecast from.
        Fault("pump_wear", now - 21 * DAY, 0.064, 23 * DAY, station="beacon-hill"),
    ]


class Fleet:
    """The stations, behind PLCs on loopback: Modbus ones each on a port, OPC UA ones on one server."""

    def __init__(self, now: int, modbus_ports: Mapping[str, int], opcua_port: int) -> None:
        self._now = now
        sites = [_site(seed, places, modbus_ports, opcua_port) for seed, *places in _SITES]
        self.mapping: dict[str, Any] = {
            "timezone": _ZONE,
            "energy": {"tariff": 0.24, "currency": "GBP", "emission": "0.2 kg/kWh"},
            "trunks": [trunk for site in sites for trunk in site.mapping.get("trunks", ())],
            "stations": [station for site in sites for station in site.mapping["stations"]],
        }
        start, faults = now - HISTORY - _GOOD_PERIOD, _faults(now)
        self.simulations = [Simulation(site, start, _faults_at(site, faults), _SAMPLING, _STORMS) for site in sites]

    def store_history(self, store: Store, config: Config) -> None:
        """Do what a utility would: commission on a good period, import what followed, and log the maintenance."""
        runs = [simulation.advance(self._now) for simulation in self.simulations]
        for run in runs:
            store.add_benchmarks(_commissioned(config, run))
        import_batches(store, config, _batches(runs))
        note = "Two foam pigs brought out a thick layer of fat."
        store.add_event(new_event(config, "orchard-way/main", "pigged", self._now - _PIGGED_AGO, note, "South crew"))


def _site(seed: int, places: list[_Place], modbus_ports: Mapping[str, int], opcua_port: int) -> Site:
    kinds = [replace(place.kind, high=True) for place in places]
    site = draw_site(seed, *kinds, trunks=(_TRUNK,) if len(places) > 1 else 0)
    for trunk in site.mapping.get("trunks", ()):
        trunk["name"] = "North Trunk"
    for row, (place, true) in enumerate(zip(places, site.stations, strict=True)):
        required = f"{round(_REQUIRED_SHARE * true.duty_flow * 3600, -1):g} m3/h"
        station = {"id": true.id, "name": place.name, "region": place.region, "required_capacity": required}
        station |= site.mapping["stations"][row]
        source: dict[str, Any] = {"protocol": place.protocol, "every": _POLL}
        if place.protocol == "modbus":
            source |= {"host": "127.0.0.1", "port": modbus_ports[true.id]}
        else:
            source |= {"url": f"opc.tcp://127.0.0.1:{opcua_port}"}
        connect(station, source)
        site.mapping["stations"][row] = station
    return site


def _faults_at(site: Site, faults: list[Fault]) -> list[Fault]:
    return [fault for fault in faults if any(station.id == fault.station for station in site.stations)]


def _commissioned(config: Config, run: Run) -> list[Benchmark]:
    network = config.networks_by_member[run.site.stations[0].id]
    return list(commission(network, lambda: run.batches(until=run.since + _GOOD_PERIOD), config.zone).values())


def _batches(runs: list[Run]) -> Iterator[Batch]:
    for parts in zip(*(run.batches(run.until - HISTORY) for run in runs), strict=True):
        yield {station: samples for part in parts for station, samples in part.items()}
