"""Times and figures as the pages word them, in the reader's units and the configured zone."""

import re
from dataclasses import dataclass
from datetime import datetime

from markupsafe import Markup, escape

from dutypoint import display
from dutypoint.config import Config
from dutypoint.monitor.results import CAUSE_TITLES, Alert, WellState
from dutypoint.review.labels import asset_title, find_member, month_name, part_title
from dutypoint.samples import to_datetime

WELL_TITLES: dict[WellState | None, str] = {"spill": "Spilling", "high": "Well high"}


def duration(minutes: float) -> str:
    if minutes < 1:
        return "under 1 min"
    if minutes < 119.5:
        return f"{minutes:.0f} min"
    hours = minutes / 60
    if hours < 48:
        return f"{round(hours, 1 if hours < 10 else 0):g} h"
    return f"{hours / 24:,.0f} days"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def capital(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the rest as typed."""
    return text[:1].upper() + text[1:]


def with_code(text: str) -> Markup:
    """Reasons and findings put configuration keys in backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


@dataclass(frozen=True, slots=True)
class Wording:
    config: Config
    units: display.System
    now: int

    def quantity(self, value: float | None, unit: str) -> str:
        if value is not None and not unit:
            return f"{value:,}" if isinstance(value, int) else display.number(value)
        return display.quantity(value, unit, self.units)

    def number(self, value: float | None, unit: str) -> str:
        """The figure alone, for a column or a tile that names its unit once."""
        if value is not None and unit == "%":
            return f"{value:.0f}"
        return display.number(None if value is None else value * display.shown_unit(unit, self.units)[1])

    def unit(self, unit: str) -> str:
        return display.shown_unit(unit, self.units)[0]

    def _local(self, time: int) -> datetime:
        return to_datetime(time).astimezone(self.config.zone)

    def date(self, time: int) -> str:
        moment = self._local(time)
        year = "" if moment.year == self._local(self.now).year else f" {moment.year}"
        return f"{moment.day} {month_name(moment)}{year}"

    def time(self, time: int) -> str:
        return f"{self.date(time)}, {self._local(time):%H:%M}"

    def clock(self) -> str:
        return f"{self._local(self.now):%H:%M:%S %Z}"

    def ago(self, time: int | None) -> str:
        if time is None:
            return "never"
        minutes = (self.now - time) / 60_000
        if minutes < -1:
            return f"{duration(-minutes)} ahead of the clock"
        return "just now" if minutes < 1 else f"{duration(minutes)} ago"

    def cause(self, alert: Alert) -> str:
        return CAUSE_TITLES[alert.cause]

    def asset(self, asset: str) -> str:
        return asset_title(self.config, asset)

    def part(self, asset: str) -> str:
        return part_title(find_member(self.config, asset.partition("/")[0]), asset)

    def is_known(self, member_id: str) -> bool:
        return member_id in self.config.networks_by_member
