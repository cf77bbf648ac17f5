"""Everything about one station or trunk, read as it is asked for. The page and the routes share it."""

from dataclasses import replace
from functools import cached_property

from fastapi import HTTPException

from dutypoint import monitor, review
from dutypoint.display import System
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.monitor.results import Alert, Indicators, Period
from dutypoint.review.labels import find_member
from dutypoint.review.outlook import margin
from dutypoint.review.shutdowns import in_service
from dutypoint.web.runtime import Runtime
from dutypoint.web.standing import clock, standings

HOUR = 3_600_000
DAY = 24 * HOUR
_REVIEWED_DAYS = 7


class Dossier:
    def __init__(self, runtime: Runtime, member_id: str, open_alerts: list[Alert] | None = None) -> None:
        self.config = runtime.config
        self.store = runtime.store
        member = find_member(self.config, member_id)
        if member is None:
            raise HTTPException(404, f"no station or trunk has the id '{member_id[:64]}'")
        self.id = member.id
        self.member = member
        self.network = self.config.networks_by_member[member.id]
        self.now = clock()
        (self.standing,) = standings(runtime, self.config, [member], self.now, open_alerts)
        self.station = self.standing.station
        self.current = self.standing.status.indicators

    @cached_property
    def end(self) -> int:
        """Spans count back from the last sample, so that imported history and a silent station still show something."""
        if self.standing.status.last_sample is not None:
            return self.standing.status.last_sample + 1
        stored = self.store.day_span(self.id)
        return stored[1] if stored else self.now

    @cached_property
    def benchmarks(self) -> dict[str, Benchmark]:
        network = self.network
        return self.store.benchmarks([*(one.id for one in network.stations), *(one.id for one in network.trunks)])

    @cached_property
    def days(self) -> list[Period]:
        """Without those out of service, which say nothing of the station's condition."""
        since = self.end - (review.HISTORY_DAYS + 1) * DAY
        return in_service(self.store.days(self.id, since), self.store.shutdowns(self.id, since))

    @cached_property
    def reviewed(self) -> list[Period]:
        """What findings and costs rest on: the last week of stored days, or on the first day its hours."""
        week = [day for day in self.days if self.days[-1].end - day.end < (_REVIEWED_DAYS - 0.5) * DAY]
        return week or self.store.hours(self.id, self.end - 2 * DAY)

    @cached_property
    def recent(self) -> Indicators:
        if not self.reviewed:
            return self.current
        return monitor.summarise(self.network, self.benchmarks, self.id, self.reviewed)

    @cached_property
    def events(self) -> list[review.MaintenanceEvent]:
        return self.store.events(self.id)

    @cached_property
    def outlook(self) -> review.Outlook:
        found = review.outlook(self.config, self.id, self.recent, self.days, self.events)
        # A pump that blocked this morning has taken capacity that yesterday's figures still hold.
        return replace(found, margin=margin(self.station, self.current)) if self.station else found

    def findings(self, units: System) -> list[review.Finding]:
        if self.station is None or not self.reviewed:
            return []
        return review.findings(self.network, self.benchmarks, self.station, self.recent, self.days, units)
