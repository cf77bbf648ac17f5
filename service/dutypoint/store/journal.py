"""The journal: polls as fixed-size records, appended many to a row. It is also InfluxDB's outbox for them.

A record is its layout's id, the time, a double for each channel and a quality byte for each channel.
"""

import json
import struct
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from hashlib import blake2b
from sqlite3 import Connection
from typing import Any

import numpy as np

from dutypoint.store.blocks import Block, merge
from dutypoint.store.database import IN_LIST, insert

# Up to this many layouts, SQLite finds the rows that hold them faster than all rows can be read.
_FEW_LAYOUTS = 8


@dataclass(frozen=True, slots=True)
class Layout:
    """A station's channels in the order in which they were polled. Names, not places, outlive a configuration."""

    id: int
    station: str
    names: tuple[str, ...]

    @classmethod
    def of(cls, station: str, names: Iterable[str]) -> "Layout":
        # The id follows from the content, so a poll can be recorded without asking the store for one.
        names = tuple(names)
        digest = blake2b(" ".join((station, *names)).encode(), digest_size=8).digest()
        return cls(int.from_bytes(digest, "little", signed=True), station, names)


@cache
def record_format(width: int) -> struct.Struct:
    return struct.Struct(f"<qq{width}d{width}B")


@cache
def record_type(width: int) -> np.dtype[Any]:
    return np.dtype([("layout", "<i8"), ("time", "<i8"), ("values", "<f8", (width,)), ("quality", "u1", (width,))])


def width_of(record_size: int) -> int:
    return (record_size - 16) // 9


def write_layouts(connection: Connection, layouts: Iterable[Layout]) -> None:
    rows = [(layout.id, layout.station, json.dumps(layout.names)) for layout in layouts]
    insert(connection, "INSERT OR IGNORE INTO layouts", rows)


def read_layouts(connection: Connection, stations: Iterable[str] | None = None) -> dict[int, Layout]:
    query = "SELECT json_group_array(json_array(id, station, json(channels))) FROM layouts"
    if stations is None:
        found = connection.execute(query)
    else:
        wanted = json.dumps(list(stations))
        found = connection.execute(f"{query} WHERE station {IN_LIST}", (wanted,))
    return {key: Layout(key, station, tuple(names)) for key, station, names in json.loads(found.fetchone()[0])}


def append(connection: Connection, parts: Sequence[tuple[int, bytes]], *, forward: bool) -> None:
    """Add runs of records, each with the number of channels that all its records have."""
    rows = [(width, len(data) // record_format(width).size, forward, data) for width, data in parts]
    insert(connection, "INSERT INTO journal (width, polls, forward, data)", rows)


def read(connection: Connection, stations: Iterable[str]) -> dict[str, Block]:
    """What the journal holds of these stations."""
    layouts = read_layouts(connection, stations)
    if not layouts:
        return {}
    keys = [struct.pack("<q", key) for key in layouts] if len(layouts) <= _FEW_LAYOUTS else []
    where = " OR ".join(["instr(data, ?)"] * len(keys)) or "1"
    return unpack(connection.execute(f"SELECT width, data FROM journal WHERE {where} ORDER BY id", keys), layouts)


def unpack(parts: Iterable[tuple[int, bytes]], layouts: Mapping[int, Layout]) -> dict[str, Block]:
    """Sort the records of these layouts by station."""
    by_width: dict[int, bytearray] = defaultdict(bytearray)
    for width, data in parts:
        by_width[width] += data
    blocks: dict[str, list[Block]] = defaultdict(list)
    while by_width:
        width, buffer = by_width.popitem()
        records = np.frombuffer(buffer, record_type(width))
        order = np.argsort(records["layout"], kind="stable")
        keys, starts = np.unique(records["layout"][order], return_index=True)
        for key, rows in zip(keys.tolist(), np.split(order, starts[1:]), strict=True):
            if layout := layouts.get(key):
                own = records.take(rows)
                block = Block(own["time"].copy(), layout.names, own["values"].T.copy(), own["quality"].T.copy())
                blocks[layout.station].append(block)
    return {station: merge(found) for station, found in blocks.items()}
