"""The alerts that a replay found, laid over those that are stored. One fault stays one alert."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from sqlite3 import Connection

from dutypoint.monitor.results import Alert, Cause
from dutypoint.store.alerts import keeping
from dutypoint.store.alerts.keeping import Kept
from dutypoint.store.database import DAY, LATEST, now
from dutypoint.store.importing.coverage import Coverage
from dutypoint.store.outbox import Reference


@dataclass(slots=True)
class Reconciliation:
    coverage: Coverage
    since: int  # where the replay began
    live: bool  # the present is the service's, and so are the open alerts
    polled: bool  # a service can carry on an alert that the replay does not find
    findings: dict[str, list[Alert]] = field(default_factory=dict)  # by the id under which they are stored
    withdrawn: list[Alert] = field(default_factory=list)
    _replaced: list[str] = field(default_factory=list)
    _orphans: list[Alert] = field(default_factory=list)

    def lay_over(self, stored: Sequence[Kept], found: Mapping[str, list[Alert]]) -> None:
        standing = [kept for kept in stored if self._stands(kept)]
        # The replay's own alerts are distinct faults, so only those that it did not find can be doubled.
        others = [kept for kept in standing if kept.alert.id not in found]
        by_id = {kept.alert.id: kept for kept in standing}
        for key, story in found.items():
            twins = [kept for kept in others if _same_fault(story[-1], kept)] + ([by_id[key]] if key in by_id else [])
            if twins and not self.live:
                twin = max(twins, key=lambda kept: kept.alert.raised)
                self.findings[twin.alert.id] = _sequel(twin, story)
            elif not twins and self._is_news(story[-1]):
                self.findings[key] = story
        self._replaced = [kept.alert.id for kept in stored if kept.alert.id not in by_id]
        staying = by_id.keys() | self.findings.keys()
        self.withdrawn = [kept.alert for kept in stored if kept.alert.id not in staying]
        if not (self.live or self.polled):
            self._orphans = [kept.alert for kept in standing if kept.followed and kept.alert.id not in self.findings]
        self.findings = {key: story for key, story in self.findings.items() if story}

    def _stands(self, kept: Kept) -> bool:
        """Whether a stored alert stays, whatever this replay finds."""
        alert = kept.alert
        beyond_reach = alert.raised < self.since or alert.raised // DAY in self.coverage.expired
        return kept.heard or beyond_reach or (self.live and alert.cleared is None)

    def _is_news(self, alert: Alert) -> bool:
        if self.live and (alert.cleared is None or self.coverage.watched(alert.raised) or alert.cleared > now()):
            return False
        return alert.raised // DAY not in self.coverage.expired

    def references(self) -> list[Reference]:
        return [Reference.at("alerts", story[0].station, story[0].raised) for story in self.findings.values()]

    def write(self, connection: Connection) -> None:
        """People may have acted since the store was read. `keeping` looks again, so what they did holds."""
        present = now()
        for alert_id in self._replaced:
            keeping.withdraw(connection, alert_id)
        for story in self.findings.values():
            for finding in story:
                keeping.follow(connection, finding, present, live=False)
        for alert in self._orphans:
            keeping.end(connection, alert.id, "The stored samples no longer show it.", present)


def _same_fault(found: Alert, kept: Kept) -> bool:
    """Whether two alerts tell of one fault, as when a replay finds what the service has already raised."""
    other = kept.alert
    end = LATEST if kept.followed else other.cleared or LATEST
    together = found.raised < end and other.raised < (found.cleared or LATEST)
    return together and _subject(found) == _subject(other)


def _subject(alert: Alert) -> tuple[str, Cause | None]:
    """A cause can be revised, but silence and a pump that cannot run have alerts of their own."""
    apart = alert.cause == "no_data" or (alert.cause == "pump_unavailable" and alert.asset != alert.station)
    return alert.asset, alert.cause if apart else None


def _sequel(twin: Kept, story: Iterable[Alert]) -> list[Alert]:
    """What a replay's findings add to a stored alert. Its timeline is not rewritten, so only what is later."""
    stored = twin.alert
    *earlier, last = (replace(finding, id=stored.id, raised=stored.raised) for finding in story)
    if not twin.followed:
        return [last] if last.cleared is None else []
    if stored.cleared is None and last.updated < stored.updated:
        last = replace(last, updated=stored.updated, cleared=last.cleared and stored.updated)
    return [*(finding for finding in earlier if finding.updated > stored.updated), last]
