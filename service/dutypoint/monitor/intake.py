"""The stages that work on rows, for a whole network: screening, totals, the detectors, and cutting into pieces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from dutypoint.monitor.detect.detectors import Detectors, Notice
from dutypoint.monitor.junctions import Neighbourhood
from dutypoint.monitor.ledger import Ledger
from dutypoint.monitor.model import NetworkModel
from dutypoint.monitor.pieces import Cutter, Layout, Piece
from dutypoint.monitor.screening import Rows, Screen
from dutypoint.monitor.shutdowns import Schedule
from dutypoint.monitor.signals import Signals
from dutypoint.monitor.totals import Totals
from dutypoint.samples import Batch, Samples

_CHUNK = 16_384  # rows; small enough for the processor's cache


@dataclass(slots=True)
class Taken:
    pieces: list[tuple[str, Piece]] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    # Station, last good row, when the silence came to count, and the good row that ended it.
    silences: list[tuple[str, int, int, int]] = field(default_factory=list)


class StationIntake:
    def __init__(self, signals: Signals, neighbours: int, ledger: Ledger, schedule: Schedule) -> None:
        self.signals = signals
        self.layout = Layout(signals, neighbours)
        self.screen = Screen(signals, neighbours)
        self.cutter = Cutter(signals, self.layout)
        self.totals = Totals(signals, schedule)
        self.detectors = Detectors(signals, ledger, schedule)
        self.ledger = ledger

    @property
    def open_since(self) -> int | None:
        """The earliest time to which something may yet be added."""
        unfinished = self.screen.unfinished
        pending = (self.cutter.open_since, unfinished, None if unfinished is None else self.detectors.levels.open_since)
        return min((since for since in pending if since is not None), default=None)

    def pieces(self, rows: Rows | None) -> list[Piece]:
        return self.cutter.cut(rows, self.totals.add(rows, self.ledger)) if rows else []


class Intake:
    def __init__(self, network: NetworkModel, ledgers: dict[str, Ledger], schedules: Mapping[str, Schedule]) -> None:
        neighbours = len(network.stations) - 1
        self.stations = {
            name: StationIntake(Signals(model), neighbours, ledgers[name], schedules[name])
            for name, model in network.stations.items()
        }
        signals = {name: station.signals for name, station in self.stations.items()}
        self._neighbourhood = Neighbourhood(signals) if neighbours else None
        self.position: int | None = None

    def chunks(self, batch: Batch) -> list[dict[str, Samples]]:
        """The batch's new rows for this network, in spans of time that hold a chunk at most."""
        since = None if self.position is None else self.position + 1
        own = {name: batch[name] for name in self.stations if name in batch and len(batch[name])}
        if since is not None and any(samples.time[0] < since for samples in own.values()):
            own = {name: later for name, samples in own.items() if len(later := samples.between(since, None))}
        longest = max(own.values(), key=len, default=None)
        if longest is None or len(longest) <= _CHUNK:
            return [own] if own else []
        edges = [None, *longest.time[_CHUNK::_CHUNK].tolist(), None]
        return [
            {name: part for name, samples in own.items() if len(part := samples.between(start, end))}
            for start, end in pairwise(edges)
        ]

    def take(self, chunk: dict[str, Samples]) -> Taken:
        matrices = {
            name: (samples.time, self.stations[name].signals.matrix(samples)) for name, samples in chunk.items()
        }
        if self._neighbourhood:
            matrices = self._neighbourhood.extend(matrices)
        taken = Taken()
        for name, (time, values) in matrices.items():
            station = self.stations[name]
            time = np.asarray(time, np.int64)
            rows, silences, after_gap = station.screen.push(time, values)
            taken.notices += station.detectors.take(time, values, after_gap)
            taken.pieces += [(name, piece) for piece in station.pieces(rows)]
            taken.silences += [(name, *silence) for silence in silences]
        self.position = max(int(time[-1]) for time, _ in matrices.values())
        return taken

    def flush(self, until: int | None) -> list[tuple[str, Piece]]:
        """The pieces that silence has ended by then, or all that are open at the end of a history."""
        return [
            (name, piece)
            for name, station in self.stations.items()
            for piece in station.pieces(station.screen.flush(until))
        ]
