"""What the dialog for closing an alert offers. These are first suggestions, which the person sees and may change."""

from typing import Any

from dutypoint.config import Config
from dutypoint.monitor.results import CAUSE_TITLES, Alert, Cause
from dutypoint.review import assets_of
from dutypoint.review.labels import Member, find_member, part_title
from dutypoint.web.wording import capital

# The kind of maintenance that most often mends each cause. For the rest no work is more likely than another.
USUAL_WORK: dict[Cause, str] = {
    "pump_blockage": "unblocked",
    "no_flow": "unblocked",
    "pump_wear": "impeller_changed",
    "check_valve_leak": "valve_repaired",
    "main_fouling": "pigged",
    "gas_pocket": "vented",
    "main_obstruction": "unblocked",
    "main_burst": "main_repaired",
    "flow_meter": "calibrated",
    "pressure_sensor": "calibrated",
    "level_sensor": "calibrated",
}
# What a crew can find. The other causes name a state of the well, or our own ignorance.
FINDABLE = {cause: CAUSE_TITLES[cause] for cause in (*USUAL_WORK, "pump_unavailable")}


def asset_choices(member: Member) -> list[tuple[str, str]]:
    """What work can be recorded on, each with its title."""
    whole = "Whole station" if len(assets_of(member)) > 1 else "This trunk"
    return [(asset, capital(part_title(member, asset)) or whole) for asset in assets_of(member)]


def suggestions(config: Config, alert: Alert) -> dict[str, Any]:
    """The choices and first values of the dialog's fields, by name. A station that is gone has no assets to offer."""
    member = find_member(config, alert.station)
    choices = asset_choices(member) if member else []
    asset = alert.asset if alert.asset in dict(choices) else alert.station
    return {
        "choices": {"maintenance.asset": choices},
        "values": {"maintenance.asset": asset, "maintenance.kind": USUAL_WORK.get(alert.cause, "other")},
    }
