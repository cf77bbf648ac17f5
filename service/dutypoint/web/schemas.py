"""The replies as /openapi.json describes them. The tests hold the routes to these."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from dutypoint import review
from dutypoint.monitor.results import Cause, Indicators, Outcome, Phase, SpillCause, WellState


@dataclass
class Problem:
    detail: str


@dataclass
class Link:
    up: bool
    last_good: datetime | None
    problem: str | None


@dataclass
class Shutdown:
    id: int
    station: str
    asset: str
    since: datetime
    until: datetime
    reason: str
    by: str


@dataclass
class Spill:
    station: str
    start: datetime
    end: datetime | None
    kind: Literal["spill", "near_miss"]
    cause: SpillCause
    spill_start: datetime | None
    spill_hours: float | None
    peak_level_m: float | None
    volume_m3: float | None


@dataclass
class Trunk:
    id: str
    name: str
    phase: Phase
    reason: str | None
    stale: bool
    last_sample: datetime | None
    last_steady: datetime | None
    assets: dict[str, Phase]
    indicators: Indicators


@dataclass
class Station(Trunk):
    region: str | None
    level_m: float | None
    pressure_kpa: float | None
    flow_m3h: float | None
    running: dict[str, bool | None]
    overflow_minutes: float | None
    storage_minutes: float | None
    well: WellState | None
    out_of_service: list[Shutdown]
    link: Link | None


@dataclass(kw_only=True)
class Period(Indicators):
    date: str
    start: datetime
    end: datetime


@dataclass
class Trend:
    asset: str
    key: str
    state: Literal["declining", "no_trend", "too_few_days"]
    text: str
    points_per_week: float | None
    orange: review.Crossing | None
    red: review.Crossing | None


@dataclass
class Outlook:
    margin: review.Margin | None
    trends: list[Trend]
    costs: list[review.Cost]
    currency: str


@dataclass
class Acknowledgement:
    by: str
    at: datetime
    note: str


@dataclass
class Shelving(Acknowledgement):
    until: datetime


@dataclass
class Closure(Acknowledgement):
    cause: str | None
    checking: bool


@dataclass
class Alert:
    id: str
    station: str
    asset: str
    cause: Cause
    phase: Phase
    current_phase: Phase
    raised: datetime
    updated: datetime
    cleared: datetime | None
    evidence: str
    action: str
    overflow_minutes: float | None
    well: WellState | None
    outcome: Outcome | None
    acknowledged: Acknowledgement | None
    shelved: Shelving | None
    closed: Closure | None


@dataclass
class LogEntry:
    at: datetime
    kind: Literal["alert", "person", "message"]
    event: str
    who: str
    text: str
    state: str | None
    attempts: int | None
    error: str | None
    until: datetime | None
    phase: Phase | None
    cause: str | None
    outcome: Outcome | None


@dataclass
class Event:
    id: int
    station: str
    asset: str
    time: datetime
    kind: str
    note: str
    by: str
    comparison: review.Comparison


@dataclass
class Report:
    week: str
    files: dict[Literal["pdf", "html", "xlsx"], str]
