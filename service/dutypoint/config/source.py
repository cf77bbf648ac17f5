"""Where a station's values come from: the PLC, and each signal's place in it."""

import base64
import re
import uuid
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from dutypoint.config.base import FilePath, Section
from dutypoint.config.units import Duration

Table = Literal["holding", "input", "coil", "discrete"]
RegisterType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]
BIT_TABLES = ("coil", "discrete")

_NODE = re.compile(r"(?:ns=(?P<index>\d{1,5});|nsu=(?P<uri>[^;]+);)?\s*(?P<kind>[isgb])=(?P<name>.+)", re.DOTALL)
_HOST = re.compile(r"[\w.-]+|[0-9A-Fa-f.]*:[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*(%\w+)?")


class _Polled(Section):
    every: Duration = Field(5.0, ge=0.01, le=86400)

    def _refuse(self, keys: Iterable[str], why: str) -> None:
        for key in keys:
            if key in self.model_fields_set:
                raise ValueError(f"`{key}` {why}")


class ModbusSource(_Polled):
    protocol: Literal["modbus"]
    host: str = "127.0.0.1"
    port: int = Field(502, ge=1, le=65535)
    framing: Literal["tcp", "rtu"] = "tcp"
    # A serial port, in place of host and port.
    device: str | None = Field(None, min_length=1)
    baud: int = Field(19200, ge=50, le=4_000_000)
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: int = Field(1, ge=1, le=2)
    unit_id: int = Field(1, ge=0, le=255)
    timeout: Duration = Field(3.0, ge=0.01, le=120)
    pause: Duration = Field(0.0, ge=0, le=10)
    connect_pause: Duration = Field(0.0, ge=0, le=60)
    reconnect: Literal["never", "each_poll", "each_request"] = "never"
    own_connection: bool = False
    max_registers: int = Field(100, ge=1, le=125)
    max_skip: int = Field(16, ge=0, le=123)

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        if not _HOST.fullmatch(host):
            raise ValueError("write only the name or address, like 127.0.0.1; the port goes under `port`")
        return host

    @model_validator(mode="after")
    def _one_medium(self) -> Self:
        if self.device is None:
            self._refuse(
                ("baud", "parity", "stop_bits"), "is for a serial port: add `device`, or set it in the gateway"
            )
        else:
            self._refuse(("host", "port", "own_connection"), "is for a network: give either that or `device`")
            if self.framing == "tcp":
                self._refuse(("framing",), "is always rtu on a serial port")
            if "://" in self.device:
                raise ValueError("`device` is a serial port such as /dev/ttyUSB0; for a gateway use `host` and `port`")
        if self.rtu and self.unit_id == 0:
            raise ValueError("`unit_id` 0 is the broadcast address of a serial line, which no device answers")
        return self

    @property
    def rtu(self) -> bool:
        return self.device is not None or self.framing == "rtu"

    @property
    def endpoint(self) -> str:
        return self.device or (f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}")


class OpcUaSource(_Polled):
    protocol: Literal["opcua"]
    url: str
    timeout: Duration = Field(5.0, ge=0.01, le=120)
    mode: Literal["poll", "subscribe"] = "poll"
    # The longest stretch of an outage to fetch from the server's history.
    backfill: Duration = Field(86400.0, ge=0, le=7 * 86400)
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "none"
    server_certificate: FilePath | None = None
    certificate: FilePath | None = None
    private_key: FilePath | None = None
    username: str | None = Field(None, min_length=1)
    password: SecretStr | None = None
    user_certificate: FilePath | None = None
    user_private_key: FilePath | None = None
    allow_clear_password: bool = False

    @field_validator("url")
    @classmethod
    def _server_url(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            raise ValueError("the address or port is not valid; write it like opc.tcp://127.0.0.1:4840") from None
        if "@" in parts.netloc:
            raise ValueError("put the user under `username` and `password`, not in the address")
        if parts.scheme != "opc.tcp" or not parts.hostname or port == 0:
            raise ValueError("this is not an OPC UA address; write it like opc.tcp://127.0.0.1:4840")
        return url if port else parts._replace(netloc=f"{parts.netloc.rstrip(':')}:4840").geturl()

    @model_validator(mode="after")
    def _sound_security(self) -> Self:
        pairs = (("certificate", "private_key"), ("username", "password"), ("user_certificate", "user_private_key"))
        for first, second in pairs:
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"`{first}` and `{second}` go together; give both or neither")
        if self.username and self.user_certificate:
            raise ValueError("give either `username` or `user_certificate`, not both")
        if self.security == "none":
            self._refuse(("server_certificate", "certificate"), "has no effect without `security: Basic256Sha256`")
            if self.password is not None and not self.allow_clear_password:
                raise ValueError(
                    "the password would travel over an unprotected channel; "
                    "add `security: Basic256Sha256`, or `allow_clear_password: true` to accept that"
                )
        return self

    @property
    def endpoint(self) -> str:
        return self.url


Source = Annotated[ModbusSource | OpcUaSource, Field(discriminator="protocol")]


class NodeAddress(NamedTuple):
    namespace: int | str  # an index, or a URI that is looked up on every connection
    name: int | str | bytes | uuid.UUID


def parse_node(text: str) -> NodeAddress:
    """Split a node id as OPC UA part 6 spells it."""
    problem = ValueError(f"'{text}' is not a node id; write it like nsu=urn:plc;s=FT01 or ns=2;i=1001")
    match = _NODE.fullmatch(text.strip())
    if match is None or int(match["index"] or 0) > 65535:
        raise problem
    name: Any = match["name"]
    try:
        match match["kind"]:
            case "i":
                name = int(name)
            case "g":
                name = uuid.UUID(name)
            case "b":
                name = base64.b64decode(name, validate=True)
    except ValueError:
        raise problem from None
    if isinstance(name, int) and not 0 <= name < 2**32:
        raise problem
    # Only these two are escaped in a node id; any other percent sign is part of the URI.
    uri = match["uri"] and re.sub(r"%3[Bb]|%25", lambda escape: unquote(escape[0]), match["uri"])
    return NodeAddress(uri or int(match["index"] or 0), name)


def _states(written: object) -> object:
    """Numbers, true and false as numbers; any other word in lower case, as exports are compared with it."""
    states: list[object] = []
    for state in written if isinstance(written, list | tuple) else [written]:
        if not isinstance(state, str | int | float):
            raise ValueError("write the values that mean on as a list, like [0] or [2, Tripped]")
        word = str(state).strip().casefold()
        try:
            states.append(float({"true": "1", "false": "0"}.get(word, word)))
        except ValueError:
            states.append(word)
    return states


class Signal(Section):
    unit: str | None = None
    column: str | None = None
    # The instrument's span in `unit`; a value outside it is set aside.
    range: tuple[float, float] | None = None
    scale: float = 1.0
    offset: float = 0.0
    # What the PLC holds at 4 mA and at 20 mA, which are the two ends of `range`.
    raw: tuple[float, float] | None = None
    # What the PLC holds when the instrument has failed.
    invalid: tuple[float, ...] = ()
    # The numbers of a switch that mean on, by default all but zero; and the words that do so in exports.
    on_when: Annotated[tuple[float | str, ...], BeforeValidator(_states)] = ()
    # The same for a run signal, except that a polled one's exports are taken to be 1 for running already.
    running_when: tuple[float, ...] = ()
    node: str | None = None
    # Spelled `register` in the file; that name belongs to the models' metaclass.
    address: int | None = Field(None, alias="register", ge=0, le=65535)
    table: Table = "holding"
    type: RegisterType = "uint16"
    order: Order = "ABCD"
    bit: int | None = Field(None, ge=0, le=63)

    @field_validator("node")
    @classmethod
    def _node_id(cls, node: str | None) -> str | None:
        if node is not None:
            parse_node(node)
        return node

    @model_validator(mode="after")
    def _sound_scaling(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("`range` is [lowest, highest], and the first must be the smaller")
        if self.scale == 0:
            raise ValueError("a `scale` of 0 would turn every value into the same number")
        if self.raw is None:
            return self
        if self.range is None or self.raw[0] == self.raw[1]:
            raise ValueError("`raw` needs two different counts, and a `range` with the values that they stand for")
        if (self.scale, self.offset) != (1, 0):
            raise ValueError("give either `raw` with `range`, or `scale` and `offset`")
        return self

    @model_validator(mode="after")
    def _sound_place(self) -> Self:
        if self.address is None:
            return self
        if self.table in BIT_TABLES and (self.bit is not None or self.type != "uint16"):
            raise ValueError(f"a {self.table} is a single bit, so it takes no `type` or `bit`")
        if self.bit is not None and self.type.startswith("float"):
            raise ValueError("`bit` needs an integer `type`")
        if self.bit is not None and self.bit >= 16 * self.width:
            raise ValueError(f"a {self.type} has bits 0 to {16 * self.width - 1}; choose a wider `type`")
        if self.address + self.width > 65536:
            raise ValueError(f"a {self.type} at register {self.address} runs past the last register, 65535")
        return self

    @model_validator(mode="after")
    def _sound_states(self) -> Self:
        if not self.on_when:
            return self
        if self.running_when:
            raise ValueError("give either `on_when` or `running_when`")
        if not self.on_states and (self.address is not None or self.node is not None):
            raise ValueError("a PLC holds numbers, so `on_when` needs the number that means on, like [0] or [1]")
        if (self.bit is not None or self.table in BIT_TABLES) and self.on_states not in ((), (0,), (1,)):
            raise ValueError("a single bit is 0 or 1, so `on_when` must be [0] or [1]")
        return self

    @property
    def on_states(self) -> tuple[float, ...]:
        return tuple(state for state in self.on_when if not isinstance(state, str)) or self.running_when

    @property
    def on_words(self) -> frozenset[str]:
        return frozenset(state for state in self.on_when if isinstance(state, str))

    @property
    def width(self) -> int:
        """How many registers, or coils, the value takes."""
        return int(self.type[-2:]) // 16

    @property
    def linear(self) -> tuple[float, float]:
        """The scale and offset that turn what the PLC holds into `unit`."""
        if self.raw is None or self.range is None:
            return self.scale, self.offset
        scale = (self.range[1] - self.range[0]) / (self.raw[1] - self.raw[0])
        return scale, self.range[0] - scale * self.raw[0]


def is_polled(source: ModbusSource | OpcUaSource, signal: Signal) -> bool:
    """False for a signal that only exports hold."""
    return (signal.address if source.protocol == "modbus" else signal.node) is not None


def check_signals(source: ModbusSource | OpcUaSource | None, named: Mapping[str, Signal]) -> None:
    """Refuse a station's signals, given by name, where they do not fit the source."""
    if source is None:
        return
    key = "register" if source.protocol == "modbus" else "node"
    polled = {name: signal for name, signal in named.items() if is_polled(source, signal)}
    for name, signal in named.items():
        if name not in polled and (signal.column is None or not polled):
            raise ValueError(f"signal `{name}` needs a `{key}`, because the station's source is {source.protocol}")
    if source.protocol == "modbus":
        _check_registers(source, polled)


def _check_registers(source: ModbusSource, signals: Mapping[str, Signal]) -> None:
    for name, signal in signals.items():
        if signal.width > source.max_registers:
            raise ValueError(f"signal `{name}` takes {signal.width} registers, more than `max_registers`")
    spans = sorted(
        (signal.table, signal.address or 0, signal.width, signal.type, name) for name, signal in signals.items()
    )
    for (table, start, width, kind, name), (other_table, other_start, _, other_kind, other) in combinations(spans, 2):
        overlap = table == other_table and other_start < start + width and (start, kind) != (other_start, other_kind)
        if overlap and (signals[name].bit is None or signals[other].bit is None):
            raise ValueError(
                f"signals `{name}` ({kind} at register {start}) and `{other}` ({other_kind} at register {other_start}) "
                "overlap; a 32-bit value takes two registers and a 64-bit value four"
            )


def check_shared_lines(sources: Iterable[tuple[str, ModbusSource | OpcUaSource | None]]) -> None:
    """Refuse stations, given as (id, source), that share a serial port or a gateway but disagree on how it talks."""
    first_users: dict[str, tuple[str, ModbusSource]] = {}
    for station_id, source in sources:
        if source is None or source.protocol != "modbus":
            continue
        first_id, first = first_users.setdefault(source.endpoint, (station_id, source))
        for key in ("baud", "parity", "stop_bits") if source.device else ("framing",):
            if getattr(source, key) != getattr(first, key):
                raise ValueError(
                    f"stations '{first_id}' and '{station_id}' share {source.endpoint} but differ in `{key}`"
                )
