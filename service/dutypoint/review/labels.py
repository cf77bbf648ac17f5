"""What indicators, assets and dates are called where people read them."""

from dataclasses import fields
from datetime import date

from dutypoint.config import Config, Station
from dutypoint.config.pipes import Trunk
from dutypoint.config.rules import Band, Rules
from dutypoint.monitor.results import Indicators, PumpIndicators

Member = Station | Trunk

# Key -> title, and the metric unit that the key is in.
LABELS: dict[str, tuple[str, str]] = {
    "resistance_pct": ("Main resistance", "%"),
    "roughness_pct": ("Roughness", "%"),
    "k_mm": ("Roughness k", "mm"),
    "specific_energy_pct": ("Specific energy", "%"),
    "specific_energy_plain_pct": ("Plain specific energy", "%"),
    "specific_energy_kwh_m3": ("Energy per volume", "kWh/m³"),
    "capacity_pct": ("Capacity", "%"),
    "capacity_m3h": ("Capacity, all pumps", "m³/h"),
    "firm_capacity_m3h": ("Capacity, best pump out", "m³/h"),
    "flow_m3h": ("Flow when running", "m³/h"),
    "inflow_m3h": ("Inflow", "m³/h"),
    "velocity_m_s": ("Velocity", "m/s"),
    "loss_m": ("Head loss", "m"),
    "rest_head_m": ("Head at rest", "m"),
    "volume_m3": ("Volume", "m³"),
    "energy_kwh": ("Energy", "kWh"),
    "head_pct": ("Pump head", "%"),
    "efficiency_pct": ("Pump efficiency", "%"),
    "power_pct": ("Power against the curve", "%"),
    "wire_to_water_pct": ("Wire-to-water efficiency", "%"),
    "run_hours": ("Run time", "h"),
    "starts": ("Starts", ""),
    "starts_per_hour": ("Starts an hour", ""),
    "minutes_per_start": ("Run time per start", "min"),
}
PUMP_KEYS = frozenset(f.name for f in fields(PumpIndicators)) - frozenset(f.name for f in fields(Indicators))
_PARTS = {"main": "main", "flow": "flow meter", "pressure": "pressure gauge", "level": "level sensor"}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def find_member(config: Config, member_id: str) -> Member | None:
    network = config.networks_by_member.get(member_id)
    trunks = network.trunks if network else ()
    return config.stations_by_id.get(member_id) or next((trunk for trunk in trunks if trunk.id == member_id), None)


def main_asset(member: Member) -> str:
    return f"{member.id}/main" if isinstance(member, Station) else member.id


def part_title(member: Member | None, asset: str) -> str:
    """`pump p1`, `main`, `flow meter`; empty for a whole station or a trunk."""
    part = asset.partition("/")[2]
    for pump in member.pumps if isinstance(member, Station) else ():
        if pump.id == part:
            return pump.name or f"pump {pump.id}"
    return _PARTS.get(part, part)


def asset_title(config: Config, asset: str) -> str:
    """`Mill Lane, pump p1`. An asset that has left the configuration keeps its id."""
    member = find_member(config, asset.partition("/")[0])
    if member is None:
        return asset
    return ", ".join(filter(None, (member.name or member.id, part_title(member, asset))))


def figure_title(asset: str, key: str) -> str:
    """`Main resistance`, or `Pump head, p1`."""
    return f"{LABELS[key][0]}, {asset.partition('/')[2]}" if key in PUMP_KEYS else LABELS[key][0]


def weakest_pump(indicators: Indicators, key: str) -> tuple[float | None, str | None]:
    """The lowest of the pumps' values, and whose it is."""
    known = [(value, name) for name, pump in indicators.pumps.items() if (value := getattr(pump, key)) is not None]
    return min(known, default=(None, None))


def band_of(member: Member, fleet_rules: Rules, key: str, pump: str | None = None) -> Band | None:
    """An indicator's limits, with what the pump, the main or the trunk overrules."""
    if isinstance(member, Station):
        rules = member.rules_for("main" if key == "resistance_pct" else pump or "")
    else:
        rules = fleet_rules.overruled_by(member.rules)
    band = getattr(rules, key, None)
    return band if isinstance(band, Band) else None


def value_of(indicators: Indicators, key: str, pump: str | None = None) -> float | None:
    """A figure of the station, or of one pump."""
    value: float | None = getattr(indicators if pump is None else indicators.pumps.get(pump), key, None)
    return value


def month_name(day: date) -> str:
    """In English whatever the locale, as all other text is."""
    return _MONTHS[day.month - 1]


def day_text(day: date | str) -> str:
    """`12 Apr 2026`, which no reader takes for December."""
    day = date.fromisoformat(day) if isinstance(day, str) else day
    return f"{day.day} {month_name(day)} {day.year}"
