"""Capacity in hand, where the trends lead, and what the losses cost."""

from collections.abc import Sequence
from dataclasses import dataclass

from dutypoint.config import Config, Station
from dutypoint.config.fleet import Energy
from dutypoint.display import System, number, quantity
from dutypoint.monitor.results import Indicators, Period
from dutypoint.review.labels import Member, figure_title, find_member, main_asset, value_of
from dutypoint.review.maintenance import MaintenanceEvent
from dutypoint.review.trends import Trend, trends

_HOURS_A_YEAR = 8766
# An excess below this share of the energy is within the scatter of sound assets. Summed over a fleet it would
# add up to a saving that no one can make.
_LEAST_EXCESS = 0.03
_RECENT_DAYS = 14
_LEAST_HOURS = 20  # a shorter day misses the daily cycle, so it is not scaled to a year


@dataclass(frozen=True, slots=True)
class Margin:
    """Margins are per cent above the required capacity; below zero is a shortfall."""

    required_m3h: float | None
    capacity_m3h: float | None
    firm_capacity_m3h: float | None  # with the best pump out
    margin_pct: float | None
    firm_margin_pct: float | None


@dataclass(frozen=True, slots=True)
class Cost:
    """What an asset used beyond its benchmark in the period, and what a year would cost if it is left as it now is."""

    asset: str
    excess_kwh: float
    money: float | None
    co2_kg: float | None
    yearly_kwh: float | None
    yearly_money: float | None
    yearly_co2_kg: float | None

    @property
    def wasteful(self) -> bool:
        return bool(self.excess_kwh or self.yearly_kwh)


@dataclass(frozen=True, slots=True)
class Outlook:
    margin: Margin | None
    trends: tuple[Trend, ...]
    costs: tuple[Cost, ...]  # dearest first
    currency: str


def outlook(
    config: Config,
    member_id: str,
    indicators: Indicators,
    days: Sequence[Period],
    events: Sequence[MaintenanceEvent] = (),
) -> Outlook:
    """The outlook of a station or trunk. `indicators` is the period to cost; `days` is its history, oldest first."""
    member = find_member(config, member_id)
    if member is None:
        raise KeyError(member_id)
    # A fault that began yesterday has taken the capacity whatever the period's mean says.
    latest = next((day.indicators for day in days[:-8:-1] if day.indicators.capacity_m3h is not None), indicators)
    return Outlook(
        margin(member, latest) if isinstance(member, Station) else None,
        tuple(trends(member, config.rules, days, events)),
        tuple(costs(member, indicators, days, config.energy)),
        config.energy.currency,
    )


def margin(station: Station, indicators: Indicators) -> Margin | None:
    capacity, firm = indicators.capacity_m3h, indicators.firm_capacity_m3h
    if capacity is None:
        return None
    if station.required_capacity is None:
        return Margin(None, capacity, firm, None, None)
    required = station.required_capacity * 3600
    firm_margin = None if firm is None else 100 * (firm / required - 1)
    return Margin(required, capacity, firm, 100 * (capacity / required - 1), firm_margin)


def costs(member: Member, indicators: Indicators, days: Sequence[Period], energy: Energy) -> list[Cost]:
    found = []
    for pump in (None, *indicators.pumps):
        excess = _excess(indicators, pump)
        if excess is None:
            continue
        excess = excess if _beyond_scatter(indicators, pump, _LEAST_EXCESS) else 0.0
        # One day scatters more than a period, so on its own it has to show more.
        yearly = _yearly(days, pump, _LEAST_EXCESS * (1 if excess else 2))
        amounts = [(kwh, _times(kwh, energy.tariff), _times(kwh, energy.emission)) for kwh in (excess, yearly)]
        asset = f"{member.id}/{pump}" if pump else main_asset(member)
        found.append(Cost(asset, excess, *amounts[0][1:], *amounts[1]))
    return sorted(found, key=lambda cost: (-(cost.yearly_kwh or 0), -cost.excess_kwh))


def _excess(indicators: Indicators, pump: str | None) -> float | None:
    return value_of(indicators, "excess_kwh" if pump else "main_excess_kwh", pump)


def _beyond_scatter(indicators: Indicators, pump: str | None, share: float) -> bool:
    excess, whole = _excess(indicators, pump) or 0.0, value_of(indicators, "energy_kwh", pump)
    # Where friction is most of the head, a main's ordinary wander is already a few per cent of the energy.
    if pump is None and (indicators.resistance_pct or 100) > 100 * (1 - 1.5 * share):
        return False
    return excess > share * (whole or 0)


def _yearly(days: Sequence[Period], pump: str | None, share: float) -> float | None:
    """The latest rate of waste times a year's usual use, so that storms, rotation and a late onset do not skew it."""
    whole = [day.indicators for day in days if (day.indicators.covered_hours or 0) >= _LEAST_HOURS]
    used = [
        (day, use) for day in whole if (use := value_of(day, "energy_kwh" if pump else "volume_m3", pump)) is not None
    ]
    if not used:
        return None
    hourly = sum(use for _, use in used) / sum(day.covered_hours or 0 for day, _ in used)
    for day, use in used[: -_RECENT_DAYS - 1 : -1]:
        # A day with under a quarter of the usual use says too little.
        if use > 6 * hourly and (excess := _excess(day, pump)) is not None:
            return excess / use * hourly * _HOURS_A_YEAR if _beyond_scatter(day, pump, share) else 0.0
    return None


def _times(energy: float | None, factor: float | None) -> float | None:
    return None if energy is None or factor is None else energy * factor


def money_text(amount: float | None, currency: str, *, whole: bool = False) -> str:
    """`£1,240` or `12.40 EUR`."""
    if amount is None:
        return "–"
    digits = f"{amount:,.2f}" if 0 < abs(amount) < (1 if whole else 99.995) else f"{amount:,.0f}"
    return f"{currency}{digits}" if currency[-1:] in tuple("$£€¥₹") else f"{digits} {currency}".strip()


def margin_text(capacity: float | None, margin_pct: float | None, units: System) -> str:
    text = quantity(capacity, "m³/h", units)
    if margin_pct is None:
        return text
    return f"{text}, {abs(margin_pct):.0f}% {'above' if margin_pct >= 0 else 'below'} the required"


def _cost_text(cost: Cost, currency: str, units: System) -> str:
    def amounts(energy: float | None, money: float | None, co2: float | None) -> str:
        parts = [f"{number(energy)} kWh"]
        parts += [] if money is None else [money_text(money, currency)]
        parts += [] if co2 is None else [f"{quantity(co2, 'kg', units)} CO₂"]
        return ", ".join(parts)

    text = amounts(cost.excess_kwh, cost.money, cost.co2_kg)
    if not cost.yearly_kwh:
        return text
    return f"{text} (a year if left: {amounts(cost.yearly_kwh, cost.yearly_money, cost.yearly_co2_kg)})"


def outlook_lines(outlook: Outlook, units: System = "metric") -> list[tuple[str, str]]:
    """The outlook as (label, text) pairs. What has no trend and no excess is summed up in a line."""
    lines = []
    if room := outlook.margin:
        lines.append(("Capacity, all pumps", margin_text(room.capacity_m3h, room.margin_pct, units)))
        if room.firm_capacity_m3h is not None:
            lines.append(("Capacity, best pump out", margin_text(room.firm_capacity_m3h, room.firm_margin_pct, units)))
    declining = [trend for trend in outlook.trends if trend.state == "declining"]
    lines += [(figure_title(trend.asset, trend.key), trend.text) for trend in declining]
    if outlook.trends and not declining:
        lines.append(("Trend", max(outlook.trends, key=lambda trend: trend.state == "no_trend").text))
    for cost in outlook.costs:
        if cost.wasteful:
            label = f"Excess energy, {cost.asset.rpartition('/')[2]}"
            lines.append((label, _cost_text(cost, outlook.currency, units)))
    if outlook.costs and not outlook.costs[0].wasteful:
        lines.append(("Excess energy", "none beyond normal scatter"))
    return lines
