"""Reading alerts: as they are, as they were, and for a search."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from dutypoint.monitor.results import Alert, Cause, Outcome
from dutypoint.store.alerts import keeping, timeline
from dutypoint.store.alerts.keeping import Kept
from dutypoint.store.database import IN_LIST, Database, bounds
from dutypoint.store.forms import ALERT

_IN_SPAN = "raised < :until AND (cleared IS NULL OR cleared >= :since)"
_FOLLOWED = "(cleared IS NULL OR held)"


@dataclass(frozen=True, slots=True)
class Summary:
    """What a search needs of a cleared alert."""

    id: str
    station: str
    raised: int
    causes: frozenset[Cause]  # all that it had within the span
    outcome: Outcome | None
    notes: str


class AlertTables(Database):
    def alerts(
        self,
        station: str | None = None,
        *,
        open: bool | None = None,
        since: int | None = None,
        until: int | None = None,
        limit: int | None = None,
    ) -> list[Alert]:
        """The alerts that were open at some time in the span, as they are now, the last raised first."""
        conditions = [_IN_SPAN]
        conditions += [] if open is None else ["cleared IS NULL" if open else "cleared IS NOT NULL"]
        conditions += [] if station is None else ["station = :station"]
        rows = self.query(
            f"SELECT document FROM alerts WHERE {' AND '.join(conditions)} ORDER BY raised DESC, id LIMIT :limit",
            _span(since, until) | {"station": station, "limit": -1 if limit is None else limit},
        )
        return ALERT.load(",".join(document for (document,) in rows))

    def alerts_at(self, time: int, since: int | None = None, station: str | None = None) -> list[Alert]:
        """The alerts that were open at some time from `since` to `time`, each as it stood at `time`."""
        rows = self.query(
            f"""SELECT document, (SELECT document FROM timeline WHERE alert_id = alerts.id AND at < :until
                                  AND document IS NOT NULL ORDER BY id DESC LIMIT 1)
                FROM alerts WHERE {_IN_SPAN} {"" if station is None else "AND station = :station"}
                ORDER BY raised DESC, id""",
            _span(since, time) | {"station": station},
        )
        present, past = (ALERT.load(",".join(row[column] for row in rows)) for column in (0, 1))
        # The present form has the later figures, unless it has changed since.
        alerts = [
            replace(now, outcome=then.outcome) if now.updated < time and now.cleared == then.cleared else then
            for now, then in zip(present, past, strict=True)
        ]
        return [alert for alert in alerts if since is None or alert.cleared is None or alert.cleared >= since]

    def alert(self, alert_id: str) -> Alert | None:
        return next(iter(self.alerts_by_id([alert_id])), None)

    def alerts_by_id(self, alert_ids: Iterable[str]) -> list[Alert]:
        """In the order given. Unknown ids are left out."""
        wanted = list(alert_ids)
        found = {kept.alert.id: kept.alert for kept in self._kept(f"id {IN_LIST}", json.dumps(wanted))}
        return [found[key] for key in wanted if key in found]

    def open_alerts(self) -> dict[str, list[Alert]]:
        """By station or trunk, oldest first."""
        found = defaultdict(list)
        for alert in reversed(self.alerts(open=True)):
            found[alert.station].append(alert)
        return dict(found)

    def kept_alerts(self, members: Iterable[str]) -> list[Kept]:
        return self._kept(f"station {IN_LIST}", json.dumps(list(members)))

    def followed_alerts(self) -> list[Kept]:
        """Those that are open, and those that a person closed while their symptom still shows."""
        return self._kept(_FOLLOWED)

    def monitored_alerts(self, members: Iterable[str]) -> list[Alert]:
        """The followed alerts as a monitor must hold them: it knows nothing of closing."""
        with self.reading() as connection:
            found = keeping.read_kept(connection, f"station {IN_LIST} AND {_FOLLOWED}", json.dumps(list(members)))
            held = keeping.handling(connection, [kept.alert.id for kept in found if kept.held])
        phases = {key: state.closed.phase for key, state in held.items() if state.closed}
        return [
            replace(alert, cleared=None, outcome=None, current_phase=phases.get(alert.id, alert.current_phase))
            for alert in (kept.alert for kept in found)
        ]

    def held_alerts(self) -> dict[str, str]:
        """The station of each alert that a person closed while its symptom still shows."""
        return dict(self.query("SELECT id, station FROM alerts WHERE held"))

    def _kept(self, where: str, *values: object) -> list[Kept]:
        with self.reading() as connection:
            return keeping.read_kept(connection, where, *values)

    def timelines(self, alert_ids: Iterable[str]) -> dict[str, list[timeline.Entry]]:
        with self.reading() as connection:
            return timeline.read(connection, alert_ids)

    def cleared_index(self, since: int | None = None, until: int | None = None) -> list[Summary]:
        """Every cleared alert that was open at some time in the span, the last raised first."""
        rows = self.query(
            f"""SELECT id, station, raised, json_extract(document, '$.outcome'),
                (SELECT group_concat(DISTINCT cause) FROM timeline WHERE alert_id = alerts.id AND at < :until
                 AND id >= (SELECT coalesce(max(id), 0) FROM timeline WHERE alert_id = alerts.id AND at <= :since)),
                (SELECT group_concat(note || coalesce(' ' || found, ''), ' ') FROM timeline
                 WHERE alert_id = alerts.id AND who IS NOT NULL)
                FROM alerts WHERE cleared IS NOT NULL AND {_IN_SPAN} ORDER BY raised DESC, id""",
            _span(since, until),
        )
        return [
            Summary(key, station, raised, frozenset(causes.split(",") if causes else ()), outcome, notes or "")
            for key, station, raised, outcome, causes, notes in rows
        ]


def _span(since: int | None, until: int | None) -> dict[str, object]:
    return dict(zip(("since", "until"), bounds(since, until), strict=True))
