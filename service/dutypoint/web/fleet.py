"""The lists of stations and of alerts: which rows, and in what order."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from dutypoint.config import Config
from dutypoint.monitor.results import CAUSE_TITLES, SEVERITY, Alert
from dutypoint.review.labels import Member, find_member
from dutypoint.web.standing import Standing, feeders
from dutypoint.web.tiles import Figure, figures
from dutypoint.web.wording import WELL_TITLES


@dataclass(frozen=True, slots=True)
class Row:
    standing: Standing
    regions: tuple[str, ...]
    alerts: list[Alert]  # worst first
    figures: dict[str, Figure]


def urgency(alert: Alert) -> tuple[bool, int, float, int]:
    """Sorts a spill first, then red, then the nearest overflow, then the newest."""
    overflow = math.inf if alert.overflow_minutes is None else alert.overflow_minutes
    return alert.well != "spill", -SEVERITY[alert.current_phase], overflow, -alert.raised


def _regions(config: Config, member: Member) -> tuple[str, ...]:
    """A trunk lies in those of its stations."""
    return tuple(sorted({station.region for station in feeders(config, member) if station.region}))


def make_rows(config: Config, standings: list[Standing]) -> list[Row]:
    return [
        Row(shown, _regions(config, shown.member), sorted(shown.alerts, key=urgency), figures(shown, config.rules))
        for shown in standings
    ]


@lru_cache(maxsize=32_768)
def _folded(text: str) -> str:
    """So that `eglise` finds `Église`."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


class Search:
    """Every word must be in a station's name, id or region, or in the texts given with it."""

    def __init__(self, config: Config, words: str, region: str) -> None:
        self._config = config
        self._words = _folded(words[:200]).split()
        self._region = region
        self._places: dict[str, tuple[str, tuple[str, ...]]] = {}

    def finds(self, member_id: str, texts: Iterable[str]) -> bool:
        if not self._words and not self._region:
            return True
        name, regions = self._place(member_id)
        if self._region and self._region not in regions:
            return False
        text = " ".join(map(_folded, (name, member_id, *regions, *texts)))
        return all(word in text for word in self._words)

    def _place(self, member_id: str) -> tuple[str, tuple[str, ...]]:
        """Name and regions. A station that has left the configuration is still found by its id."""
        if member_id not in self._places:
            member = find_member(self._config, member_id)
            self._places[member_id] = (member.name or "", _regions(self._config, member)) if member else ("", ())
        return self._places[member_id]


def _alert_texts(alert: Alert) -> list[str]:
    return [CAUSE_TITLES[alert.cause], WELL_TITLES.get(alert.well, "")]


def _row_texts(shown: Standing) -> Iterator[str]:
    yield WELL_TITLES.get(shown.well, "")
    yield "out of service" if shown.shutdowns else ""
    for alert in shown.alerts:
        yield from _alert_texts(alert)


def matching(rows: list[Row], search: Search) -> list[Row]:
    return [row for row in rows if search.finds(row.standing.member.id, _row_texts(row.standing))]


def matching_alerts(alerts: list[Alert], search: Search) -> list[Alert]:
    return [alert for alert in alerts if search.finds(alert.station, _alert_texts(alert))]


def phase_counts(rows: list[Row]) -> Counter[str]:
    return Counter(row.standing.phase for row in rows)


def _worst_first(row: Row) -> tuple[bool, int, bool, float, bool, float, str]:
    """Spills lead. Within a phase: the nearest overflow, a high well, then the indicator furthest below its line."""
    shown = row.standing
    overflow = math.inf if shown.stale or shown.status.overflow_minutes is None else shown.status.overflow_minutes
    room = (figure.value - figure.band.orange for figure in row.figures.values() if figure.value is not None)
    # Sound stations go by name: sorted by their scatter, the rows would swap places under the pointer.
    worst = 0.0 if shown.phase in ("green", "unknown") else round(min(room, default=0.0))
    resting = shown.out_of_service is not None
    return shown.well != "spill", -SEVERITY[shown.phase], resting, overflow, not shown.well, worst, _folded(shown.title)


def ordered(rows: list[Row], sort: str) -> list[Row]:
    if sort == "name":
        return sorted(rows, key=lambda row: _folded(row.standing.title))
    rows = sorted(rows, key=_worst_first)
    if rows and sort in rows[0].figures:
        rows.sort(key=lambda row: math.inf if (value := row.figures[sort].value) is None else value)
    return rows
