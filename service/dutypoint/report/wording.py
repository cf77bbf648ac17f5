"""Small pieces of text and table cells that several parts of the report share."""

import re
from collections.abc import Sequence
from datetime import datetime, tzinfo

from dutypoint.config import Config
from dutypoint.config.rules import Band
from dutypoint.display import number, quantity
from dutypoint.monitor.results import Phase
from dutypoint.report.document import Cell
from dutypoint.review import money_text
from dutypoint.review.labels import month_name


def moment_text(moment: int, zone: tzinfo) -> str:
    """`21 Apr 09:20`."""
    local = datetime.fromtimestamp(moment / 1000, zone)
    return f"{local.day} {month_name(local)} {local:%H:%M}"


def hours_text(hours: float | None) -> str:
    if hours is None:
        return "–"
    return f"{max(1, round(60 * hours))} min" if hours < 1 else f"{hours:,.1f} h"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 4) -> str:
    return "; ".join(names[:most]) + (f"; and {len(names) - most:,} more" if len(names) > most else "")


def in_order(name: str) -> str:
    """A sort key that puts PS 9 before PS 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(12), name.casefold())


def signed(change: float) -> str:
    return f"{round(change):+,}".replace("-", "−") if round(change) else "±0"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def waste_text(config: Config, energy_kwh: float | None) -> str:
    """In money where there is a tariff."""
    if energy_kwh is None:
        return "–"
    if config.energy.tariff is None:
        return f"{number(energy_kwh)} kWh"
    return money_text(energy_kwh * config.energy.tariff, config.energy.currency)


def round_waste_text(config: Config, energy_kwh: float | None) -> str:
    """A forecast deserves two digits."""
    if not energy_kwh:
        return "–"
    tariff = config.energy.tariff
    rounded = float(f"{energy_kwh * (1 if tariff is None else tariff):.2g}")
    return f"{number(rounded)} kWh" if tariff is None else money_text(rounded, config.energy.currency, whole=True)


def percent_cell(value: float | None, band: Band | None, note: str = "") -> Cell | str:
    """Marked where it lies in the orange or red band."""
    phase: Phase | None = None
    if value is not None and band and round(value) < band.orange:
        phase = "red" if round(value) < band.red else "orange"
    return Cell(quantity(value, "%"), note, phase) if phase or note else quantity(value, "%")


def anchor(member_id: str) -> str:
    return f"station-{member_id}"
