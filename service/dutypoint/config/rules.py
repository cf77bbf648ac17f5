"""Thresholds and waiting times of the alert rules."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from dutypoint.config.base import Section
from dutypoint.config.units import Duration

Cause = Literal[
    "pump_blockage",
    "pump_wear",
    "no_flow",
    "check_valve_leak",
    "main_fouling",
    "gas_pocket",
    "main_obstruction",
    "main_burst",
    "flow_meter",
    "pressure_sensor",
    "level_sensor",
    "no_data",
    "unknown",
    "high_level",
    "spill",
    "pump_unavailable",
]


class Band(Section):
    """An indicator is orange below `orange` and red below `red`, in per cent of its benchmark."""

    orange: float = Field(ge=0, lt=100)
    red: float = Field(ge=0, lt=100)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.red > self.orange:
            raise ValueError(f"`red` ({self.red:g}) must not be above `orange` ({self.orange:g})")
        return self


class Rules(Section):
    resistance_pct: Band = Band(orange=85, red=65)
    head_pct: Band = Band(orange=92, red=75)
    efficiency_pct: Band = Band(orange=90, red=75)
    specific_energy_pct: Band = Band(orange=90, red=75)
    # Capacity is also red below the station's `required_capacity`.
    capacity_pct: Band = Band(orange=90, red=0)
    # Steady running for which a fault must show before it is raised.
    persistence: Duration = Field(600.0, gt=0)
    # Points above its threshold that an indicator must regain to clear.
    hysteresis: float = Field(3.0, ge=0, le=20)
    no_flow_after: Duration = Field(240.0, gt=0)
    no_data_after: Duration = Field(900.0, gt=0)
    # Wait after a start or stop; by default worked out from the main's length.
    settle: Duration | None = Field(None, ge=0)
    # These raise nothing. The list adds to that of the station and the fleet.
    causes_off: tuple[Cause, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _half_given_bands(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        defaults = {name: field.default for name, field in cls.model_fields.items() if isinstance(field.default, Band)}
        return {
            name: {"orange": defaults[name].orange, "red": defaults[name].red} | value
            if name in defaults and isinstance(value, dict)
            else value
            for name, value in data.items()
        }

    def overruled_by(self, own: "Rules | None") -> "Rules":
        return self.model_copy(update={key: getattr(own, key) for key in own.model_fields_set}) if own else self


def with_rules(part: Any, outer: Any, *, whole: bool = False) -> Any:
    """A part of the configuration as written, with its `rules` laid over the outer ones key by key.

    Unless `whole`, it takes over only `causes_off` and the other half of a band that it gives.
    """
    own = part.get("rules", {}) if isinstance(part, dict) else None
    if not (outer and isinstance(outer, dict) and isinstance(own, dict)):
        return part
    rules = {key: value for key, value in outer.items() if whole or key == "causes_off"}
    for key, value in own.items():
        earlier = outer.get(key)
        if isinstance(earlier, dict) and isinstance(value, dict):
            value = earlier | value
        elif isinstance(earlier, list) and isinstance(value, list):
            value = value + [item for item in earlier if item not in value]
        rules[key] = value
    return part | {"rules": rules} if rules else part


def check_own_rules(rules: Rules | None, keys: tuple[str, ...], whose: str) -> None:
    """Refuse a key that would have no effect on this kind of asset."""
    if rules and (others := sorted(rules.model_fields_set - {*keys, "persistence", "hysteresis", "causes_off"})):
        raise ValueError(f"`rules.{others[0]}` does not apply to {whose}; set it in the station's `rules`")
