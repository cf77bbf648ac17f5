"""The whole configuration, and the networks that its stations form."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from dutypoint.config.base import Section
from dutypoint.config.notify import Target
from dutypoint.config.operation import Operation
from dutypoint.config.pipes import Trunk
from dutypoint.config.report import Report
from dutypoint.config.rules import Rules, with_rules
from dutypoint.config.source import check_shared_lines
from dutypoint.config.station import Station
from dutypoint.config.storage import InfluxDb, Storage
from dutypoint.config.units import Emission
from dutypoint.config.web import Web


@dataclass(frozen=True)
class Network:
    """Stations that press into one tree of trunks, or one station alone. The monitor takes each as a whole."""

    id: str  # the last trunk's id, or the lone station's
    stations: tuple[Station, ...]
    trunks: tuple[Trunk, ...] = ()
    units: Literal["metric", "us"] = "metric"  # of the evidence in alerts

    def station(self, station_id: str) -> Station:
        return next(station for station in self.stations if station.id == station_id)

    def downstream(self, into: str | None) -> tuple[Trunk, ...]:
        """The trunks from the one named down to the outlet."""
        trunk = next((trunk for trunk in self.trunks if trunk.id == into), None)
        return (trunk, *self.downstream(trunk.into)) if trunk else ()

    def rules_for(self, trunk: Trunk) -> Rules:
        """Its own over its first station's. Neighbours' surges reach a trunk all the time, so it is given longer."""
        rules = self.stations[0].rules
        return rules.model_copy(update={"persistence": 2 * rules.persistence, "causes_off": ()}).overruled_by(
            trunk.rules
        )

    def outlet(self, station: Station) -> float | None:
        path = self.downstream(station.main.into)
        return path[-1].outlet if path else station.main.outlet


class Energy(Section):
    tariff: float | None = Field(None, ge=0)  # money per kWh
    currency: str = ""
    emission: Emission | None = Field(None, ge=0)  # kg of CO2 per kWh


def merged(base: Any, override: Any) -> Any:
    """Lay one YAML value over another: mappings merge key by key, anything else is replaced."""
    if not (isinstance(base, dict) and isinstance(override, dict)):
        return override
    return base | {key: merged(base.get(key), value) for key, value in override.items()}


class Config(Section):
    timezone: str = "UTC"
    units: Literal["metric", "us"] = "metric"  # for what people read; JSON and series keep their own
    energy: Energy = Energy()
    rules: Rules = Rules()
    influxdb: InfluxDb | None = None
    storage: Storage = Storage()
    notify: tuple[Target, ...] = ()
    web: Web = Web()
    report: Report = Report()
    operation: Operation = Operation()
    trunks: tuple[Trunk, ...] = ()
    stations: tuple[Station, ...] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _inherit_rules(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and data.get("rules") and isinstance(data.get("stations"), list)):
            return data
        if isinstance(data.get("trunks"), list):
            data = data | {"trunks": [with_rules(trunk, data["rules"]) for trunk in data["trunks"]]}
        return data | {"stations": [with_rules(station, data["rules"], whole=True) for station in data["stations"]]}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"'{name}' is not a time zone; write it like Europe/London or UTC") from None
        return name

    @model_validator(mode="after")
    def _connected(self) -> Self:
        counts = Counter([station.id for station in self.stations] + [trunk.id for trunk in self.trunks])
        for name, count in counts.items():
            if count > 1:
                raise ValueError(f"the id '{name}' is used {count} times; each station and trunk needs its own")
        check_shared_lines((station.id, station.source) for station in self.stations)
        _ = self.networks
        return self

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def stations_by_id(self) -> dict[str, Station]:
        return {station.id: station for station in self.stations}

    @cached_property
    def networks(self) -> tuple[Network, ...]:
        trunks = {trunk.id: trunk for trunk in self.trunks}
        members: dict[str, list[Station]] = {}
        branches: dict[str, list[Trunk]] = {}
        for station in self.stations:
            members.setdefault(_last_trunk(station.id, station.main.into, trunks), []).append(station)
        for trunk in self.trunks:
            branches.setdefault(_last_trunk(trunk.id, trunk.into, trunks), []).append(trunk)
        return tuple(
            Network(root, tuple(stations), tuple(branches.get(root, ())), self.units)
            for root, stations in members.items()
        )

    @cached_property
    def networks_by_member(self) -> dict[str, Network]:
        """Each station's and trunk's network, by its id."""
        by_station = {station.id: network for network in self.networks for station in network.stations}
        return by_station | {trunk.id: network for network in self.networks for trunk in network.trunks}


def _last_trunk(start: str, into: str | None, trunks: dict[str, Trunk]) -> str:
    path = [start]
    while into is not None:
        if into not in trunks:
            raise ValueError(f"'{path[-1]}' discharges into '{into}', which is not under `trunks`")
        if into in path:
            raise ValueError(f"the trunks form a loop: {' → '.join([*path, into])}")
        path.append(into)
        into = trunks[into].into
    return path[-1]
