"""Every change to a stored alert. Each function works inside the caller's transaction."""

from dataclasses import dataclass, replace
from sqlite3 import Connection
from typing import Any

from dutypoint.monitor.results import Alert, Outcome
from dutypoint.store import outbox, shutdowns
from dutypoint.store.alerts import life, timeline
from dutypoint.store.alerts.timeline import Deed, Entry, Finding, Handling
from dutypoint.store.forms import ALERT


@dataclass(frozen=True, slots=True)
class Kept:
    """A stored alert."""

    alert: Alert
    held: bool  # a person closed it, and the monitor has yet to see its symptom go
    heard: bool  # the service followed it, or people were told or acted, so no replay may remove it
    polled: bool  # the service follows it, and not imports

    @property
    def followed(self) -> bool:
        """Whether the monitor takes it to be open."""
        return self.alert.cleared is None or self.held


def read_kept(connection: Connection, where: str, *values: object) -> list[Kept]:
    """Oldest first."""
    query = f"SELECT document, held, heard, polled FROM alerts WHERE {where} ORDER BY raised, id"
    rows = connection.execute(query, values).fetchall()
    alerts = ALERT.load(",".join(row[0] for row in rows))
    return [Kept(alert, *map(bool, row[1:])) for alert, row in zip(alerts, rows, strict=True)]


def find(connection: Connection, alert_id: str) -> Kept | None:
    return next(iter(read_kept(connection, "id = ?", alert_id)), None)


def handling(connection: Connection, alert_ids: list[str]) -> dict[str, Handling]:
    entries = timeline.read(connection, alert_ids)
    held = {alert_id for (alert_id,) in connection.execute("SELECT id FROM alerts WHERE held")}
    return {key: timeline.handling_of(entries[key], held=key in held) for key in alert_ids}


def follow(connection: Connection, finding: Alert, now: int, *, live: bool) -> None:
    """Take what the monitor found. `live` findings are the service's, and the others come from history."""
    kept = find(connection, finding.id)
    if kept is None:
        kept = _raise(connection, finding, now, live)
    if kept.followed or finding.cleared is None:
        _set(connection, finding.id, polled=live, heard=kept.heard or live)
    shutdown = shutdowns.covering(connection, finding.asset, now if live else finding.updated)
    if shutdown:
        _end(connection, kept, max(shutdown.since, kept.alert.updated), now, f"Out of service: {shutdown.reason}")
    elif kept.alert.cleared is None:
        _carry_on(connection, kept.alert, finding, now)
    elif kept.held:
        _hold(connection, kept.alert, finding, now, live)
    elif finding.cleared is None and finding.updated > kept.alert.cleared:
        _reopen(connection, kept.alert, finding, now, live, "Later samples show the fault.")


def _raise(connection: Connection, finding: Alert, now: int, live: bool) -> Kept:
    alert = finding
    if finding.cleared is not None:
        alert = replace(finding, current_phase=finding.phase, updated=finding.raised, cleared=None)
    connection.execute(
        "INSERT INTO alerts (id, station, raised, noticed, document) VALUES (?, ?, ?, ?, ?)",
        (alert.id, alert.station, int(alert.raised), now if live else None, ALERT.text(alert)),
    )
    timeline.append(connection, _entry(alert, "raised", alert.raised, now, note=alert.evidence), alert)
    return Kept(alert, held=False, heard=False, polled=False)


def _carry_on(connection: Connection, before: Alert, finding: Alert, now: int) -> None:
    after = life.continued(before, finding)
    if after == before:
        return
    _write(connection, after)
    if event := life.change_of(before, after, timeline.read(connection, [before.id])[before.id]):
        shown = after if after.cleared is None else before
        timeline.append(connection, _entry(shown, event, after.updated, now, note=after.evidence), after)


def _hold(connection: Connection, closed: Alert, finding: Alert, now: int, live: bool) -> None:
    closing = handling(connection, [closed.id])[closed.id].closed
    assert closing is not None
    if finding.cleared is not None:
        _set(connection, closed.id, held=False)
        if closing.outcome == "repaired":
            at = max(finding.cleared, closing.at)
            timeline.append(connection, replace(_entry(closed, "checked", at, now), phase="green"))
    elif reason := life.reason_to_reopen(closed, closing, finding):
        _reopen(connection, closed, finding, now, live, reason)
    else:
        # A well that has fallen is news when it rises again, and growth needs a first size to count from.
        shortfall = finding.shortfall if closed.shortfall is None else closed.shortfall
        _write(connection, replace(closed, well=finding.well and closed.well, shortfall=shortfall))


def _reopen(connection: Connection, closed: Alert, finding: Alert, now: int, live: bool, reason: str) -> None:
    after = replace(life.continued(closed, finding), updated=max(finding.updated, closed.updated))
    _write(connection, after, held=False)
    if live:
        connection.execute("UPDATE alerts SET noticed = coalesce(noticed, ?) WHERE id = ?", (now, after.id))
    timeline.append(connection, _entry(after, "reopened", after.updated, now, note=reason), after)


def end(connection: Connection, alert_id: str, reason: str, now: int) -> None:
    """End an alert that nothing will ever clear, without a claim that the fault has gone."""
    if kept := find(connection, alert_id):
        _end(connection, kept, now, now, reason)


def end_out_of_service(connection: Connection, now: int) -> None:
    """A station that is switched off sends no samples, so its alerts cannot wait for the monitor."""
    for alert_id, reason in shutdowns.alerts_covered(connection, now):
        end(connection, alert_id, f"Out of service: {reason}", now)


def _end(connection: Connection, kept: Kept, at: int, now: int, reason: str) -> None:
    if kept.alert.cleared is not None:
        _set(connection, kept.alert.id, held=False)
        return
    after = life.ended(kept.alert, at)
    _write(connection, after)
    _tell_influxdb(connection, after)
    timeline.append(connection, _entry(kept.alert, "ended", after.updated, now, note=reason), after)


def withdraw(connection: Connection, alert_id: str) -> None:
    """Remove an alert that only an import made, and that no one has heard of."""
    if connection.execute("DELETE FROM alerts WHERE id = ? AND NOT heard", (alert_id,)).rowcount:
        connection.execute("DELETE FROM timeline WHERE alert_id = ?", (alert_id,))


def record(
    connection: Connection, alert: Alert, deed: Deed, who: str, now: int, note: str, until: int | None = None
) -> None:
    """Something that a person did, and that leaves the alert as it is."""
    _set(connection, alert.id, heard=True)
    timeline.append(connection, _entry(alert, deed, now, now, who=who, note=note, until=until))


def close(
    connection: Connection, kept: Kept, who: str, now: int, outcome: Outcome, found: str | None, note: str
) -> None:
    """Close an open alert, or give one that is over its outcome."""
    alert = kept.alert
    entry = _entry(alert, "closed", now, now, who=who, note=note, outcome=outcome, found=found)
    if alert.cleared is not None:
        # What counts as worse is still measured from the last phase that it had while open.
        entries = timeline.read(connection, [alert.id])[alert.id]
        entry = replace(entry, phase=next(each.phase for each in reversed(entries) if each.phase != "green"))
    after = replace(life.ended(alert, now) if alert.cleared is None else alert, outcome=outcome)
    _write(connection, after, held=kept.followed, heard=True)
    _tell_influxdb(connection, after)
    timeline.append(connection, entry, after)


def _entry(alert: Alert, event: Finding | Deed, at: int, now: int, **details: Any) -> Entry:
    return Entry(alert.id, event, int(at), now, alert.current_phase, alert.cause, alert.well, **details)


def _write(connection: Connection, alert: Alert, **flags: bool) -> None:
    cleared = None if alert.cleared is None else int(alert.cleared)
    _set(connection, alert.id, cleared=cleared, document=ALERT.text(alert), **flags)


def _set(connection: Connection, alert_id: str, **columns: object) -> None:
    assignments = ", ".join(f"{name} = ?" for name in columns)
    connection.execute(f"UPDATE alerts SET {assignments} WHERE id = ?", (*columns.values(), alert_id))


def _tell_influxdb(connection: Connection, alert: Alert) -> None:
    outbox.refer(connection, [outbox.Reference.uncounted("alerts", alert.station, alert.raised)])
