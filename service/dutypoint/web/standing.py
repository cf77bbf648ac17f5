"""A station's phase as it may be shown now. A stored green says nothing once the data behind it are old."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from dutypoint.config import Config, Station
from dutypoint.monitor.results import Alert, Indicators, Phase, Shutdown, Status, WellState
from dutypoint.review.grouping import by_station
from dutypoint.review.labels import Member
from dutypoint.store.alerts import as_shown
from dutypoint.web.runtime import Link, Runtime

# A large fleet's statuses are saved about once a minute, so anything shorter would flicker.
_SHORTEST_STALE_SECONDS = 180.0
_MISSED_POLLS = 3


def clock() -> int:
    return time.time_ns() // 1_000_000


@dataclass(frozen=True, slots=True)
class Standing:
    member: Member
    status: Status  # in line with `alerts`
    alerts: list[Alert]  # its own open ones
    shutdowns: list[Shutdown]  # those in force
    link: Link | None
    stale: bool

    @property
    def title(self) -> str:
        return self.member.name or self.member.id

    @property
    def station(self) -> Station | None:
        """None for a trunk."""
        return self.member if isinstance(self.member, Station) else None

    @property
    def phase(self) -> Phase:
        return self._shown(self.member.id, self.status.phase)

    @property
    def assets(self) -> dict[str, Phase]:
        return {asset: self._shown(asset, phase) for asset, phase in self.status.assets.items()}

    @property
    def well(self) -> WellState | None:
        return self.status.well or next((alert.well for alert in self.alerts if alert.well), None)

    @property
    def out_of_service(self) -> Shutdown | None:
        """Of the whole station."""
        return self.shutdown_of(self.member.id)

    @property
    def is_silent(self) -> bool:
        """No one expects data from a station that is out of service."""
        return self.stale and self.out_of_service is None

    @property
    def reason(self) -> str | None:
        """Why the phase is unknown."""
        if self.phase != "unknown":
            return None
        if self.out_of_service:
            return f"out of service: {self.out_of_service.reason}"
        if self.stale:
            return "no data has arrived yet" if self.status.last_sample is None else "the data is stale"
        return self.status.reason or "too little is known yet"

    def shutdown_of(self, asset: str) -> Shutdown | None:
        """The one that lasts longest, of those that cover the asset."""
        covering = (shutdown for shutdown in self.shutdowns if shutdown.asset in (asset, self.member.id))
        return max(covering, key=lambda shutdown: shutdown.until, default=None)

    def pump_state(self, pump: str) -> str:
        asset, running = f"{self.member.id}/{pump}", self.status.running.get(pump)
        if running:
            return "Running"
        if self.shutdown_of(asset):
            return "Out of service"
        # An alert on the station itself says that no pump starts.
        if any(one.cause == "pump_unavailable" and one.asset in (asset, self.member.id) for one in self.alerts):
            return "Unavailable"
        return "–" if running is None else "At rest"

    def _shown(self, asset: str, phase: Phase) -> Phase:
        """A fault does not mend itself by going silent, so orange and red stay."""
        return "unknown" if phase == "green" and (self.stale or self.shutdown_of(asset)) else phase


def members(config: Config) -> list[Member]:
    """A trunk that no station feeds is not monitored."""
    return [*config.stations, *(trunk for trunk in config.trunks if trunk.id in config.networks_by_member)]


def feeders(config: Config, member: Member) -> list[Station]:
    """The stations whose water passes through a trunk; for a station, itself."""
    if isinstance(member, Station):
        return [member]
    network = config.networks_by_member[member.id]
    return [station for station in network.stations if member in network.downstream(station.main.into)]


def _stale_after(station: Station) -> float:
    if station.source is None:
        return station.rules.no_data_after
    return max(_SHORTEST_STALE_SECONDS, _MISSED_POLLS * station.source.every)


def _is_stale(config: Config, member: Member, status: Status, now: int) -> bool:
    allowed = 1000 * max(map(_stale_after, feeders(config, member)), default=_SHORTEST_STALE_SECONDS)
    # A sample from the future means that a clock is wrong, and then its age is not known either.
    return status.last_sample is None or abs(now - status.last_sample) > allowed


def standings(
    runtime: Runtime, config: Config, chosen: Sequence[Member], now: int, open_alerts: list[Alert] | None = None
) -> list[Standing]:
    """A page passes the open alerts that it lists, so that its phases cannot disagree with them."""
    store = runtime.store
    only = chosen[0].id if len(chosen) == 1 else None
    statuses = {only: store.status(only)} if only else store.statuses()
    alerts = by_station(store.alerts(only, open=True) if open_alerts is None else open_alerts)
    shutdowns = by_station(one for one in store.shutdowns(only, now, now + 1) if one.holds_at(now))
    found = []
    for member in chosen:
        stored = statuses.get(member.id) or Status(member.id, "unknown", {}, Indicators())
        link = runtime.link(member.id) if isinstance(member, Station) else None
        own, stale = alerts[member.id], _is_stale(config, member, stored, now)
        found.append(Standing(member, as_shown(stored, own), own, shutdowns[member.id], link, stale))
    return found
