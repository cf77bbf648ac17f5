"""Reading each PLC once, and saying what is wrong with what it holds."""

import asyncio
import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dutypoint.collect.collector import link_key, new_link
from dutypoint.collect.modbus import ModbusLink
from dutypoint.collect.modbus_wire import RefusedError
from dutypoint.collect.plausibility import doubt
from dutypoint.collect.polling import Link, LinkError, Polled, Surroundings
from dutypoint.collect.registers import ORDERS, Span, decode
from dutypoint.collect.scaling import Scaling
from dutypoint.config.source import BIT_TABLES, ModbusSource, RegisterType
from dutypoint.config.station import SWITCHES, Channel, Station
from dutypoint.samples import Quality

_LINKS_AT_ONCE = 200  # well inside the usual limit of 1,024 open files


@dataclass(frozen=True, slots=True)
class Decoding:
    type: str
    order: str
    value: float  # in the signal's unit
    plausible: bool


@dataclass(slots=True)
class SignalReading:
    channel: Channel
    quality: Quality | None = None  # None if the signal is not polled
    value: float | None = None  # in SI
    problem: str | None = None
    words: list[int] = field(default_factory=list)
    decodings: list[Decoding] = field(default_factory=list)


@dataclass(slots=True)
class StationReading:
    problem: str | None = None  # why the PLC could not be read
    signals: list[SignalReading] = field(default_factory=list)

    @property
    def believable(self) -> dict[str, float]:
        return {one.channel.name: one.value for one in self.signals if one.value is not None and not one.problem}


async def read_once(
    stations: Iterable[Station], data_dir: Path, *, all_words: bool = False
) -> dict[str, StationReading]:
    """Poll each station that has a source, just as the service would."""
    rows: dict[str, tuple[list[float], list[Quality]]] = {}
    around = Surroundings(lambda name, _, values, qualities: rows.update({name: (values, qualities)}), data_dir)
    groups: dict[Hashable, list[Polled]] = {}
    for station in stations:
        if station.source is not None:
            polled = Polled(station, station.source, around, 0.0)
            groups.setdefault(link_key(station.id, station.source), []).append(polled)
    readings: dict[str, StationReading] = {}
    turn = asyncio.Semaphore(_LINKS_AT_ONCE)

    async def read(group: list[Polled]) -> None:
        link = new_link(group[0].source, around)
        link.assign(group)
        async with turn:
            try:
                await link.poll(group)
                for polled in group:
                    readings[polled.id] = (
                        _judge(polled, *rows[polled.id]) if polled.id in rows else StationReading(polled.problem)
                    )
                    await _add_words(link, polled, readings[polled.id].signals, all_words)
            finally:
                await link.close()

    await asyncio.gather(*map(read, groups.values()))
    return readings


def _judge(polled: Polled, values: list[float], qualities: list[Quality]) -> StationReading:
    problems = polled.health().signals
    signals = []
    for index, channel in enumerate(polled.station.channels):
        if index not in polled.scalings:
            signals.append(SignalReading(channel))
        elif qualities[index] == Quality.GOOD:
            signals.append(
                SignalReading(channel, Quality.GOOD, values[index], doubt(polled.station, channel, values[index]))
            )
        else:
            signals.append(SignalReading(channel, qualities[index], None, problems[channel.name]))
    return StationReading(None, signals)


async def _add_words(link: Link, polled: Polled, signals: Sequence[SignalReading], all_words: bool) -> None:
    if not (isinstance(link, ModbusLink) and isinstance(polled.source, ModbusSource)):
        return
    for reading in signals:
        wanted = reading.quality not in (None, Quality.NO_REPLY) and (all_words or reading.problem)
        if wanted and reading.channel.signal.table not in BIT_TABLES:
            try:
                data = await _read_words(link, polled.source, reading.channel)
            except LinkError:
                # Its reply may yet come, and must not be taken for another signal's.
                return
            reading.words = [int.from_bytes(data[start : start + 2]) for start in range(0, len(data), 2)]
            reading.decodings = _decodings(polled.station, reading.channel, data)


async def _read_words(link: ModbusLink, source: ModbusSource, channel: Channel) -> bytes:
    """With the next register too if the PLC has it, as a 16-bit signal may really be half of a float."""
    signal = channel.signal
    for length in sorted({max(2, signal.width), signal.width}, reverse=True):
        span = Span(signal.table, signal.address or 0, length)
        try:
            return await link.read(source, span.request, span.reply_size)
        except RefusedError:
            continue
    return b""


def _decodings(station: Station, channel: Channel, data: bytes) -> list[Decoding]:
    if channel.kind in SWITCHES:
        return []
    signal, scaling = channel.signal, Scaling(channel)
    scale, offset = signal.linear
    kinds: tuple[RegisterType, ...] = (signal.type, "float32", "int32", "int16")
    found = []
    for kind in dict.fromkeys(kind for kind in kinds if int(kind[-2:]) <= 8 * len(data)):
        for order in ORDERS:
            raw = decode(data, kind, order)
            value, _ = scaling.convert(raw)
            plausible = not math.isnan(value) and doubt(station, channel, value) is None
            found.append(Decoding(kind, order, raw * scale + offset, plausible))
    return found
