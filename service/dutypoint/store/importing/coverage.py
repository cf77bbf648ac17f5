"""What the service itself saw of a network. A replay may add to that record, but not rewrite what it cannot know."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from dutypoint.store.blocks import Block
from dutypoint.store.database import DAY, EARLIEST, IN_LIST, LATEST
from dutypoint.store.store import Store


@dataclass(frozen=True, slots=True)
class Coverage:
    polled: dict[int, tuple[int, int]]  # UTC day -> the times of its first and last poll
    expired: frozenset[int]  # UTC days whose polls retention has deleted

    @classmethod
    def of(cls, store: Store, stations: Sequence[str], tail: Mapping[str, Block]) -> "Coverage":
        wanted = (json.dumps(list(stations)),)
        query = f"SELECT day, min(first), max(last) FROM chunks WHERE station {IN_LIST} AND NOT imported GROUP BY day"
        polled = {day: (first, last) for day, first, last in store.query(query, wanted)}
        for day, block in (part for recent in tail.values() for part in recent.by_day()):
            first, last = polled.get(day, (LATEST, EARLIEST))
            polled[day] = min(first, int(block.time[0])), max(last, int(block.time[-1]))
        expired = store.query(f"SELECT DISTINCT day FROM expired WHERE station {IN_LIST}", wanted)
        return cls(polled, frozenset(day for (day,) in expired))

    @property
    def last_poll(self) -> int | None:
        ends = [*(last for _, last in self.polled.values()), *((day + 1) * DAY - 1 for day in self.expired)]
        return max(ends, default=None)

    def watched(self, time: int) -> bool:
        """Whether the service was there to raise an alert itself."""
        first, last = self.polled.get(time // DAY, (LATEST, EARLIEST))
        return first <= time <= last or time // DAY in self.expired


def spans_between(days: Iterable[int]) -> list[tuple[int, int]]:
    """All of time but these UTC days."""
    edges = [EARLIEST, *(edge for day in sorted(days) for edge in (day * DAY, (day + 1) * DAY)), LATEST]
    return [(since, until) for since, until in zip(edges[::2], edges[1::2], strict=True) if since < until]
