"""When a station or one of its pumps is out of service."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dutypoint.monitor.model import StationModel
from dutypoint.monitor.results import Shutdown
from dutypoint.samples import Flags, Times


class Out(NamedTuple):
    """What is out of service at one time."""

    station: bool = False
    pumps: int = 0  # as bits; all of them while the station is out

    def joined(self, other: "Out") -> "Out":
        return Out(self.station or other.station, self.pumps | other.pumps)


_NOTHING = Out()


class Schedule:
    """One station's shutdowns. They come from the store, so no checkpoint holds them."""

    def __init__(self, model: StationModel, shutdowns: Iterable[Shutdown]) -> None:
        self._parts = {f"{model.id}/{pump.id}": Out(False, 1 << place) for place, pump in enumerate(model.pumps)}
        self._parts[model.id] = Out(True, (1 << len(model.pumps)) - 1)
        self.set(shutdowns)

    def set(self, shutdowns: Iterable[Shutdown]) -> None:
        own = (each for each in shutdowns if each.asset in self._parts and each.since < each.until)
        self._spans = sorted((each.since, each.until, self._parts[each.asset]) for each in own)

    def during(self, start: int, end: int) -> Out:
        """What is out at any time from `start` to just before `end`."""
        found = _NOTHING
        for since, until, out in self._spans:
            if since < end and until > start:
                found = found.joined(out)
        return found

    def at(self, time: int) -> Out:
        return self.during(time, time + 1)

    def excuses(self, start: int, end: int, running: int) -> bool:
        """Whether a stretch with these pumps running must not be judged."""
        if not self._spans:
            return False
        out = self.during(start, end)
        return out.station or (running > 0 and bool(running & out.pumps))

    def excused(self, time: Times, running: Times) -> Flags | None:
        """The same for each row; None if no shutdown touches them."""
        found = None
        for since, until, out in self._spans:
            if since <= time[-1] and until > time[0]:
                concerned = out.station or (running > 0) & (running & out.pumps > 0)
                flags = np.asarray((time >= since) & (time < until) & concerned)
                found = flags if found is None else found | flags
        return found

    def edges(self, after: int, upto: int) -> list[int]:
        return sorted({edge for span in self._spans for edge in span[:2] if after < edge <= upto})

    def rows_at_edges(self, last: int, time: Times) -> list[int]:
        """The place of the first row at or after each edge since the row at `last`."""
        return sorted({int(time.searchsorted(edge)) for edge in self.edges(last, int(time[-1]))})

    def of_station(self) -> Sequence[tuple[int, int]]:
        """The spans for which the whole station is out, in order of their start."""
        return [(since, until) for since, until, out in self._spans if out.station]
