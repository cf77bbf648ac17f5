"""The search of every alert that has cleared."""

from dataclasses import dataclass
from datetime import date, datetime, time, tzinfo

from dutypoint.config import Config
from dutypoint.errors import InputError
from dutypoint.monitor.results import CAUSE_TITLES, OUTCOME_TITLES, Outcome
from dutypoint.samples import to_milliseconds
from dutypoint.store import Store
from dutypoint.store.alerts import Summary
from dutypoint.web.fleet import Search

NO_OUTCOME = "none"


@dataclass(frozen=True, slots=True)
class Chosen:
    """The filters as the address holds them; empty where there is none. Dates are local, and both are included."""

    q: str = ""
    region: str = ""
    station: str = ""
    since: str = ""
    until: str = ""
    outcome: str = ""

    @property
    def narrows(self) -> bool:
        return self != Chosen()


def has_outcome(outcome: Outcome | None, wanted: str | None) -> bool:
    return not wanted or wanted == (outcome or NO_OUTCOME)


def cleared_alerts(store: Store, config: Config, chosen: Chosen) -> list[Summary]:
    """Those that were open on one of the days, the last raised first."""
    since = _moment(chosen.since, time.min, config.zone) if chosen.since else None
    until = _moment(chosen.until, time(23, 59, 59), config.zone) + 1000 if chosen.until else None
    if since is not None and until is not None and since >= until:
        return []
    search = Search(config, chosen.q, chosen.region)
    return [
        summary
        for summary in store.cleared_index(since, until)
        if chosen.station in ("", summary.station)
        and has_outcome(summary.outcome, chosen.outcome)
        and search.finds(summary.station, _texts(summary))
    ]


def _texts(summary: Summary) -> list[str]:
    outcome = OUTCOME_TITLES[summary.outcome] if summary.outcome else ""
    return [*(CAUSE_TITLES[cause] for cause in summary.causes), outcome, summary.notes]


def _moment(day: str, clock: time, zone: tzinfo) -> int:
    try:
        return to_milliseconds(datetime.combine(date.fromisoformat(day), clock, zone))
    except ValueError:
        raise InputError(f"'{day[:40]}' is not a date; write it as 2026-04-15") from None
