"""An OPC UA server with a variable for each configured node."""

import logging
import math
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.common.callback import CallbackType
from asyncua.common.node import Node
from asyncua.server.server import Server
from asyncua.ua.status_codes import StatusCodes

from dutypoint.config.source import NodeAddress, OpcUaSource, parse_node
from dutypoint.config.station import SWITCHES, Channel, Station

_FIRST_OWN_NAMESPACE = 2
_GROUP = 50


class OpcUaPlc:
    def __init__(self, source: OpcUaSource, writes: list[str]) -> None:
        self._url, self._writes = source.url, writes
        self._server: Server | None = None
        self._listening = False
        self._stations: list[Station] = []
        self._addresses: dict[str, NodeAddress] = {}
        self._ids: dict[str, ua.NodeId] = {}
        self._values: dict[str, bool | int | float] = {}  # by node; NaN is a failed instrument
        self._silent: set[str] = set()

    def add(self, station: Station) -> None:
        self._stations.append(station)
        self._addresses |= {node: parse_node(node) for node in _nodes(station)}

    async def start(self) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
        # Building the standard address space takes seconds, so a restart keeps it.
        self._server = self._server or await self._build()
        await self._server.start()
        self._listening = True

    async def stop(self) -> None:
        if self._server is not None and self._listening:
            self._listening = False
            await self._server.stop()

    async def set(self, station: Station, channel: Channel, raw: float) -> None:
        signal = channel.signal
        node = signal.node or ""
        if signal.bit is not None and not math.isnan(raw):
            word = self._values.get(node)
            raw = (word if isinstance(word, int) else 0) & ~(1 << signal.bit) | int(raw) << signal.bit
        self._values[node] = raw if math.isnan(raw) else _number_type(channel)(raw)
        await self._publish(station, node)

    async def silence(self, station: Station, silent: bool) -> None:
        (self._silent.add if silent else self._silent.discard)(station.id)
        for node in _nodes(station):
            await self._publish(station, node)

    async def _build(self) -> Server:
        server = Server()
        await server.init()
        server.set_endpoint(self._url)
        server.set_server_name("Dutypoint simulated PLC")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.allow_remote_admin(False)
        namespaces = [address.namespace for address in self._addresses.values()]
        # Numbered namespaces come first, so that none of them is also one that is given by its URI.
        for index in range(_FIRST_OWN_NAMESPACE, max((n for n in namespaces if isinstance(n, int)), default=0) + 1):
            await server.register_namespace(f"urn:dutypoint:simulator:{index}")
        indices = {
            uri: await server.register_namespace(uri) for uri in dict.fromkeys(namespaces) if isinstance(uri, str)
        }
        own = await server.register_namespace("urn:dutypoint:simulator:stations")
        # asyncua goes through all of a folder's children for each new one, so a large fleet is dealt into groups.
        for first in range(0, len(self._stations), _GROUP):
            name = f"Stations from {first + 1}"
            group = await server.nodes.objects.add_folder(_node_id(name, own), ua.QualifiedName(name, own))
            for station in self._stations[first : first + _GROUP]:
                folder = await group.add_folder(_node_id(station.id, own), ua.QualifiedName(station.id, own))
                await self._add_variables(server, station, folder, indices)
        server.subscribe_server_callback(CallbackType.PreWrite, self._note_write)
        return server

    async def _add_variables(self, server: Server, station: Station, folder: Node, indices: dict[str, int]) -> None:
        for channel in station.channels:
            if (node := channel.signal.node) is None or node in self._ids:
                continue
            namespace, identifier = self._addresses[node]
            self._ids[node] = _node_id(identifier, indices[namespace] if isinstance(namespace, str) else namespace)
            name = ua.QualifiedName(channel.name, folder.nodeid.NamespaceIndex)
            await folder.add_variable(self._ids[node], name, _number_type(channel)())
            await server.write_attribute_value(self._ids[node], self._data_value(station, node))

    async def _publish(self, station: Station, node: str) -> None:
        if self._server is not None:
            await self._server.write_attribute_value(self._ids[node], self._data_value(station, node))

    def _data_value(self, station: Station, node: str) -> ua.DataValue:
        value, now = self._values.get(node), datetime.now(UTC)
        if station.id in self._silent:
            status = StatusCodes.BadNoCommunication
        elif value is None:
            status = StatusCodes.BadWaitingForInitialData
        else:
            status = StatusCodes.BadSensorFailure if math.isnan(value) else StatusCodes.Good
        return ua.DataValue(ua.Variant(value), ua.StatusCode(ua.UInt32(status)), now, now)  # type: ignore[arg-type]

    def _note_write(self, event: Any, _: Any) -> None:
        if event.is_external:
            self._writes += [f"OPC UA write to {item.NodeId.to_string()}" for item in event.request_params.NodesToWrite]


def _nodes(station: Station) -> list[str]:
    return [channel.signal.node for channel in station.channels if channel.signal.node is not None]


def _number_type(channel: Channel) -> type[float]:
    if channel.kind not in SWITCHES:
        return float
    return bool if channel.signal.bit is None and channel.signal.on_states in ((), (0,), (1,)) else int


def _node_id(identifier: Any, namespace: int) -> ua.NodeId:
    return ua.NodeId(identifier, ua.Int16(namespace))
