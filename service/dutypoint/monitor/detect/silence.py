"""A station from which nothing comes. Silence within a shutdown is expected, and the wait starts again at its end."""

from dutypoint.monitor import outages
from dutypoint.monitor.alerts import AlertBook
from dutypoint.monitor.confirmation import Sighting
from dutypoint.monitor.model import StationModel
from dutypoint.monitor.results import Alert
from dutypoint.monitor.screening import Screen
from dutypoint.monitor.shutdowns import Schedule
from dutypoint.monitor.tracks import ORANGE


class Silence:
    def __init__(self, model: StationModel, schedule: Schedule) -> None:
        self._model, self._schedule = model, schedule
        self.book = AlertBook(model.id)
        self._asked: int | None = None  # since when a station that has never answered has been waited for
        self._excused_until = -(2**62)
        self._confirmed: int | None = None

    def open_alerts(self) -> list[Alert]:
        return self.book.as_now({"silence": Sighting(self._confirmed)})

    def ended(self, last: int, due: int, heard: int, quiet_until: int) -> list[Alert]:
        """A silence that began after `last`, came to count at `due`, and is over."""
        if heard <= quiet_until:
            return []
        return self._follow(last, due - last, heard, quiet_until) + self._clear(heard)

    def check(self, screen: Screen, now: int, quiet_until: int, asking: bool) -> list[Alert]:
        """`asking` is whether rows are expected by now even if none has ever come."""
        last, due = screen.last_good, screen.silent_since(now)
        if last is None and asking:
            last = self._asked = now if self._asked is None else self._asked
            due = last + int(1000 * self._model.rules.no_data_after)
        if last is None:
            return []
        if due is not None:
            return self._follow(last, due - last, now, quiet_until) if now > quiet_until else []
        return self._clear(last) if self.book.entries and last > self.book.open[0].raised else []

    def _follow(self, last: int, wait: int, now: int, quiet_until: int) -> list[Alert]:
        alerts, start = [], max(last, self._excused_until)
        for since, until in self._schedule.of_station():
            if until <= start or since > now:
                continue
            if quiet_until < since and start + wait < since:
                alerts += self._raise(start + wait, wait)
            if self.book.entries and self.book.open[0].raised < until:
                alerts += self._clear(max(since, self.book.open[0].raised))
            start = self._excused_until = min(until, now)
        if start + wait < now:
            self._confirmed = now - wait
            alerts += self._raise(start + wait, wait)
        return alerts

    def _raise(self, due: int, wait: int) -> list[Alert]:
        if "no_data" in self._model.causes_off(self._model.id):
            return self._clear(due)
        if any(entry.symptoms for entry in self.book.entries):
            return []
        return self.book.update(due, {"silence": (ORANGE, outages.no_data(self._model, wait / 1000))}, lambda _: True)

    def _clear(self, time: int) -> list[Alert]:
        return self.book.update(time, {}, lambda _: True)
