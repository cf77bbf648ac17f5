"""Real Modbus and OPC UA servers that stand in for the PLCs of configured stations."""

import asyncio
import ipaddress
import math
import threading
from collections.abc import Coroutine, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol, Self
from urllib.parse import urlsplit

from dutypoint.config.source import ModbusSource, OpcUaSource, is_polled
from dutypoint.config.station import SWITCHES, Channel, Station
from dutypoint.errors import DutypointError, InputError


class _Server(Protocol):
    def add(self, station: Station) -> None: ...
    async def start(self) -> None: ...
    async def stop(self) -> None: ...
    async def set(self, station: Station, channel: Channel, raw: float) -> None: ...
    async def silence(self, station: Station, silent: bool) -> None: ...


class SimulatedPlcs:
    """Serves each station at the address of its `source`. Write requests are refused, and listed in `writes`."""

    def __init__(self, stations: Iterable[Station]) -> None:
        self.writes: list[str] = []
        self._servers: dict[str, _Server] = {}
        self._stations: dict[str, tuple[Station, _Server, dict[str, Channel]]] = {}
        for station in stations:
            if (source := station.source) is None:
                continue
            if source.endpoint not in self._servers:
                self._servers[source.endpoint] = _new_server(source, self.writes)
            server = self._servers[source.endpoint]
            server.add(station)
            served = {channel.name: channel for channel in station.channels if is_polled(source, channel.signal)}
            self._stations[station.id] = (station, server, served)

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    async def start(self) -> None:
        for endpoint, server in self._servers.items():
            try:
                await server.start()
            except OSError as error:
                await self.stop()
                raise DutypointError(f"a simulated PLC cannot listen on {endpoint}: {error}") from error

    async def stop(self) -> None:
        for server in self._servers.values():
            await server.stop()

    async def set(self, station_id: str, values: Mapping[str, float]) -> None:
        """Serve these values, which are in SI and keyed by channel name. NaN is a failed instrument."""
        station, server, served = self._stations[station_id]
        for name, value in values.items():
            if name in served:
                await server.set(station, served[name], _raw(served[name], float(value)))

    async def silence(self, station_id: str, silent: bool = True) -> None:
        station, server, _ = self._stations[station_id]
        await server.silence(station, silent)


def _raw(channel: Channel, value: float) -> float:
    """The number that the PLC holds for a value in SI."""
    signal = channel.signal
    if channel.kind not in SWITCHES or math.isnan(value):
        scale, offset = signal.linear
        return (value / channel.factor - offset) / scale
    on = signal.on_states or (1,)
    return on[0] if value else next(state for state in range(len(on) + 1) if state not in on)


def _new_server(source: ModbusSource | OpcUaSource, writes: list[str]) -> _Server:
    host = urlsplit(source.url).hostname if source.protocol == "opcua" else source.device or source.host
    if not _is_loopback(host or ""):
        raise InputError(f"simulated PLCs listen on loopback only, not on {source.endpoint}")
    if source.protocol == "opcua":
        from dutypoint.simulator.plc_opcua import OpcUaPlc

        return OpcUaPlc(source, writes)
    from dutypoint.simulator.plc_modbus import ModbusPlc

    return ModbusPlc(source, writes)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class ThreadedPlcs:
    """`SimulatedPlcs` for code that has no event loop. Each call returns when it has taken effect."""

    def __init__(self, plcs: SimulatedPlcs, loop: asyncio.AbstractEventLoop) -> None:
        self.writes = plcs.writes
        self._plcs, self._loop = plcs, loop

    def start(self) -> None:
        self._call(self._plcs.start())

    def stop(self) -> None:
        self._call(self._plcs.stop())

    def set(self, station_id: str, values: Mapping[str, float]) -> None:
        self._call(self._plcs.set(station_id, values))

    def silence(self, station_id: str, silent: bool = True) -> None:
        self._call(self._plcs.silence(station_id, silent))

    def _call(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()


@contextmanager
def plcs_in_thread(stations: Iterable[Station]) -> Iterator[ThreadedPlcs]:
    servers = SimulatedPlcs(stations)
    loop = asyncio.new_event_loop()
    finished = asyncio.Event()

    def serve() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(finished.wait())

    thread = threading.Thread(target=serve, name="simulated PLCs", daemon=True)
    thread.start()
    plcs = ThreadedPlcs(servers, loop)
    try:
        plcs.start()
        yield plcs
    finally:
        plcs.stop()
        loop.call_soon_threadsafe(finished.set)
        thread.join()
