"""Polls on their way to the engine."""

import math
from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from dutypoint.config import Station
from dutypoint.samples import Samples

_HIGH_SHARE = 0.75  # of the overflow level; few wells are filled this far in ordinary running


class Rows:
    """One station's waiting polls, packed as doubles: a time, which a double holds exactly, then its values."""

    __slots__ = ("_bounds", "_names", "_numbers")

    def __init__(self, station: Station) -> None:
        self._names = [channel.name for channel in station.channels]
        self._numbers = array("d")
        # Until a monitor knows the well's habits. They only decide which networks catch up first.
        level = station.well.high or _HIGH_SHARE * (station.well.overflow or math.inf)
        self.set_bounds({"level": level, "high_float": 0.5, "spill": 0.5})

    def set_bounds(self, bounds: Mapping[str, float]) -> None:
        """By channel, the values from which a poll may show a well that is rising to spill."""
        self._bounds = [(place, bounds[name]) for place, name in enumerate(self._names) if name in bounds]

    def __bool__(self) -> bool:
        return bool(self._numbers)

    @property
    def oldest(self) -> int | None:
        return int(self._numbers[0]) if self._numbers else None

    def add(self, time: int, values: Sequence[float]) -> bool:
        """Say whether the poll is urgent."""
        self._numbers.append(time)
        self._numbers.extend(values)
        return any(values[place] >= bound for place, bound in self._bounds)

    def take(self, until: int) -> Samples | None:
        """Remove and return the rows before `until`. One at `until` waits: a neighbour's may still join it."""
        numbers, width = self._numbers, len(self._names) + 1
        end = len(numbers)
        while end and numbers[end - width] >= until:
            end -= width
        if not end:
            return None
        self._numbers = numbers[end:]
        time, *columns = np.frombuffer(numbers, count=end).reshape(-1, width).T.copy()
        return Samples(time.astype(np.int64), dict(zip(self._names, columns, strict=True)))
