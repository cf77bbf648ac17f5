"""Alerts in the form of Prometheus Alertmanager's API, version 2."""

import json
from typing import Any

from dutypoint.notify.decisions import Case
from dutypoint.notify.wording import Wording, headline
from dutypoint.samples import to_datetime
from dutypoint.store.notices import Announcement

Labels = dict[str, str]

# Alertmanager keeps alerts in memory only, so open ones are posted again this often.
REFRESH_SECONDS = 60.0
# Left to itself it resolves an alert five minutes after the last post: a false all-clear whenever Dutypoint is down.
_HOLD_MILLISECONDS = 7 * 86_400_000


def label_sets(case: Case, told: Announcement | None) -> list[Labels]:
    """Labels are an alert's identity, so they leave out what may be revised, and sets once used stay in use.

    An orange that turns red therefore fires under both severities until it clears.
    """
    # One that comes back after its all-clear starts afresh, or an orange would fire as the red that it once was.
    known: list[Labels] = json.loads(told.labels) if told and told.phase != "green" else []
    severity = "critical" if case.phase == "red" else "warning"
    if known and (case.alert.cleared is not None or known[-1]["severity"] in (severity, "critical")):
        return known
    labels = {
        "alertname": "DutypointNoData" if case.alert.cause == "no_data" else "DutypointFault",
        "alert_id": case.alert.id,
        "station": case.alert.station,
        "severity": severity,
        "phase": case.phase,
    }
    return [*known, labels | ({"region": ",".join(case.place.regions)} if case.place.regions else {})]


def documents(case: Case, labels: list[Labels], wording: Wording) -> list[dict[str, Any]]:
    """The times are still milliseconds here; `stamped` settles them at the moment of sending."""
    alert = case.alert
    annotations = {
        "summary": headline(case),
        "description": alert.evidence,
        "action": alert.action,
        "asset": alert.asset,
        "cause": alert.cause,
    }
    if alert.cleared is None and (overflow := wording.overflow(case)):
        annotations["overflow"] = overflow
    common = {"annotations": annotations, "generatorURL": wording.link(case)}
    return [common | {"labels": one, "startsAt": alert.raised, "endsAt": alert.cleared} for one in labels]


def stamped(alert: dict[str, Any], now: int) -> dict[str, Any]:
    """An alert as it is posted. One without times, as a test is, ends by Alertmanager's own `resolve_timeout`."""
    if "startsAt" not in alert:
        return alert
    end = now + _HOLD_MILLISECONDS if alert["endsAt"] is None else min(alert["endsAt"], now)
    start = min(alert["startsAt"], end, now)
    return alert | {"startsAt": to_datetime(start).isoformat(), "endsAt": to_datetime(end).isoformat()}
