"""Sums by local hour or day, kept open until nothing more can be added to them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, time, timedelta, tzinfo

from dutypoint.samples import to_milliseconds

Sums = defaultdict[str, float]
Span = tuple[str, int, int]  # local date, start, end
_HOUR = 3_600_000


def new_sums(parts: Iterable[Mapping[str, float]] = ()) -> Sums:
    """Add up sums. A key that starts with `peak` keeps its highest value instead."""
    total: Sums = defaultdict(float)
    for part in parts:
        for key, value in part.items():
            total[key] = max(total.get(key, value), value) if key.startswith("peak") else total[key] + value
    return total


class Ledger:
    def __init__(self, zone: tzinfo, hourly: bool) -> None:
        self.zone = zone
        self.hourly = hourly
        self._open: dict[Span, Sums] = {}
        self._closed: tuple[Span, Sums] | None = None  # the finished hours of the oldest open day
        self._day: Span = ("", 0, 0)
        self._span: Span = ("", 0, 0)
        self._sums = new_sums()

    def day_of(self, moment: int) -> Span:
        if not self._day[1] <= moment < self._day[2]:
            date = datetime.fromtimestamp(moment // 1000, self.zone).date()
            start, end = (datetime.combine(day, time(), self.zone) for day in (date, date + timedelta(days=1)))
            self._day = date.isoformat(), to_milliseconds(start), to_milliseconds(end)
        return self._day

    def span_of(self, moment: int) -> Span:
        date, start, end = self.day_of(moment)
        if not self.hourly:
            return date, start, end
        start += (moment - start) // _HOUR * _HOUR
        return date, start, min(start + _HOUR, end)

    def at(self, moment: int) -> Sums:
        if not self._span[1] <= moment < self._span[2]:
            self._span = self.span_of(moment)
            self._sums = self._open.setdefault(self._span, new_sums())
        return self._sums

    def spread(self, start: int, end: int, amounts: Mapping[str, float]) -> None:
        """Share amounts among the periods that a span of time touches."""
        moment = start
        while moment < end:
            sums = self.at(moment)
            upto = min(end, self._span[2])
            for key, amount in amounts.items():
                sums[key] += amount * (upto - moment) / (end - start)
            moment = upto

    def close(self, before: float) -> Iterator[tuple[bool, Span, Sums]]:
        """The periods that end by then, in order, each with whether it is a day."""
        for span in sorted(span for span in self._open if span[2] <= before):
            sums = self._open.pop(span)
            if span == self._span:
                self._span = ("", 0, 0)
            if self.hourly:
                yield from self._close_day(span[1])
                self._closed = self.day_of(span[1]), new_sums((self._closed[1], sums) if self._closed else (sums,))
            yield not self.hourly, span, sums
        yield from self._close_day(before)

    def _close_day(self, before: float) -> Iterator[tuple[bool, Span, Sums]]:
        if self._closed and self._closed[0][2] <= before:
            yield True, *self._closed
            self._closed = None

    def so_far(self, moment: int) -> tuple[Span, Sums]:
        """The sums of the day that holds a moment."""
        day = self.day_of(moment)
        parts = [sums for span, sums in self._open.items() if span[0] == day[0]]
        return day, new_sums([self._closed[1], *parts] if self._closed and self._closed[0] == day else parts)
