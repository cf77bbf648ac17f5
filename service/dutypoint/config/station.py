"""A pumping station: its well, gauge, pumps and signals."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, cast, get_args

from pydantic import BeforeValidator, Field, model_validator

from dutypoint.config.base import Identifier, Section
from dutypoint.config.pipes import Main
from dutypoint.config.rules import Rules, check_own_rules, with_rules
from dutypoint.config.source import BIT_TABLES, Signal, Source, check_signals
from dutypoint.config.units import (
    Area,
    Duration,
    Flow,
    Length,
    Power,
    Temperature,
    Viscosity,
    Voltage,
    Volume,
    parse_unit,
    split_quantity,
)
from dutypoint.hydraulics.water import kinematic_viscosity

Kind = Literal[
    "level", "pressure", "flow", "running", "speed", "power", "current", "fault", "available", "high_float", "spill"
]
KINDS: frozenset[Kind] = frozenset(get_args(Kind))
# These are on or off, and have no unit.
SWITCHES: frozenset[Kind] = frozenset(("running", "fault", "available", "high_float", "spill"))
DIMENSIONS: dict[Kind, str] = {
    "level": "length",
    "pressure": "pressure",
    "flow": "flow",
    "speed": "speed",
    "power": "power",
    "current": "current",
}


@dataclass(frozen=True, slots=True)
class Channel:
    """One configured signal. A value in the signal's own unit, times `factor`, is in SI."""

    name: str  # `level`, `p1_power`
    kind: Kind
    pump: str | None
    signal: Signal
    factor: float

    @property
    def column(self) -> str:
        return self.signal.column or self.name


def split_channel(name: str) -> tuple[str, Kind]:
    """A channel's name as the id of its pump or gauge, empty for the station's own, and its kind."""
    owner, _, kind = ("", "", name) if name in KINDS else name.rpartition("_")
    return owner, cast(Kind, kind)


class Fluid(Section):
    temperature: Temperature = Field(15.0, ge=0, le=60)
    viscosity: Viscosity | None = Field(None, ge=2e-7, le=1e-4)
    sewer: Literal["foul", "combined"] = "foul"

    @property
    def kinematic_viscosity(self) -> float:
        return self.viscosity or kinematic_viscosity(self.temperature)


class Well(Section):
    """Levels count from `floor`."""

    floor: Length | None = None
    area: Area | None = Field(None, gt=0)
    diameter: Length | None = Field(None, gt=0)
    volumes: tuple[tuple[Length, Volume], ...] = ()
    overflow: Length | None = Field(None, gt=0)
    high: Length | None = Field(None, gt=0)  # the alarm level, which sound running never reaches
    # Above this the sewer backs up and stores water, so the well's volume balance no longer holds.
    inlet: Length | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum((self.area is not None, self.diameter is not None, bool(self.volumes))) > 1:
            raise ValueError("give only one of `area`, `diameter` and `volumes`")
        if len(self.volumes) == 1 or any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(self.volumes)):
            raise ValueError("`volumes` needs two or more [level, volume] rows, with both rising")
        if self.high and self.overflow and self.high > self.overflow:
            raise ValueError("`high` must not be above `overflow`")
        return self

    @property
    def plan_area(self) -> float | None:
        return math.pi * self.diameter**2 / 4 if self.diameter else self.area


class Gauge(Section):
    elevation: Length
    diameter: Length | None = Field(None, ge=0.02, le=6)
    # Distance along the main, for a gauge that is not at the station.
    chainage: Length = Field(0.0, ge=0)


class Branch(Section):
    """The pipework from the well to the gauge."""

    diameter: Length = Field(ge=0.02, le=6)
    minor_loss: float = Field(0.0, ge=0)
    length: Length = Field(0.0, ge=0)
    roughness: Length = Field(1e-4, ge=0, le=0.1)


class BellMouth(Section):
    diameter: Length = Field(gt=0)
    height: Length = Field(0.0, ge=0)  # above the floor


class Motor(Section):
    """What turns a current into an estimate of power."""

    voltage: Voltage = Field(gt=0)
    power_factor: float = Field(gt=0, le=1)
    phases: int = Field(3, ge=1, le=3)

    @property
    def watts_per_ampere(self) -> float:
        return self.voltage * self.power_factor * (math.sqrt(3) if self.phases == 3 else 1)


class Rating(Section):
    """ERA-458 equation 1 for `pumps` running, with coefficients in the two units named."""

    pumps: int = Field(1, ge=1)
    a: float = Field(gt=0)
    b: float = Field(lt=0)
    c: float = Field(gt=0)
    flow_unit: Annotated[float, BeforeValidator(lambda text: parse_unit(str(text), "flow").factor)]
    head_unit: Annotated[float, BeforeValidator(lambda text: parse_unit(str(text), "length").factor)]


class PumpSignals(Section):
    running: Signal | None = None
    speed: Signal | None = None
    power: Signal | None = None
    current: Signal | None = None
    flow: Signal | None = None
    fault: Signal | None = None
    available: Signal | None = None


class StationSignals(Section):
    level: Signal | None = None
    pressure: Signal | None = None
    flow: Signal | None = None
    high_float: Signal | None = None
    spill: Signal | None = None


def _with_power_slot(point: Any) -> Any:
    return [*point, None] if isinstance(point, list | tuple) and len(point) == 2 else point


def _rated_speed(text: object) -> tuple[float, str]:
    number, unit = split_quantity(text, "speed")
    if number <= 0:
        raise ValueError("the rated speed must be above zero")
    return number, unit.name


class Pump(Section):
    id: Identifier
    name: str | None = None
    drive: Literal["fixed", "variable"] = "fixed"
    rated_speed: Annotated[tuple[float, str], BeforeValidator(_rated_speed)] | None = None
    curve: tuple[Annotated[tuple[Flow, Length, Power | None], BeforeValidator(_with_power_slot)], ...] = ()
    best_efficiency_flow: Flow | None = Field(None, gt=0)
    max_starts_per_hour: float = Field(10.0, gt=0)
    branch: Branch | None = None
    bell_mouth: BellMouth | None = None
    motor: Motor | None = None
    signals: PumpSignals = PumpSignals()
    rules: Rules | None = None  # only the keys given count; see `Station.rules_for`

    @model_validator(mode="after")
    def _own_rules(self) -> Self:
        keys = ("head_pct", "efficiency_pct", "specific_energy_pct", "capacity_pct", "no_flow_after")
        check_own_rules(self.rules, keys, "a pump")
        return self

    @model_validator(mode="after")
    def _sound_curve(self) -> Self:
        if not self.curve:
            return self
        if len(self.curve) < 2 or any(later[0] <= earlier[0] for earlier, later in pairwise(self.curve)):
            raise ValueError("`curve` needs two or more points in order of rising flow")
        if any(flow < 0 or head < 0 or (power is not None and power <= 0) for flow, head, power in self.curve):
            raise ValueError("`curve` cannot hold a negative flow or head, or a power of zero or less")
        if self.curve[-1][1] >= self.curve[0][1]:
            raise ValueError("the head in `curve` must fall as the flow rises; each point is [flow, head, power]")
        return self


class Station(Section):
    id: Identifier
    name: str | None = None
    region: str | None = None
    required_capacity: Flow | None = Field(None, gt=0)
    design_flow: Flow | None = Field(None, gt=0)
    fluid: Fluid = Fluid()
    well: Well = Well()
    gauge: Gauge | None = None
    main: Main = Main()
    arrangement: Literal["parallel", "series"] = "parallel"
    # Loss coefficient between two pumps in series, at the branch's bore.
    series_loss: float = Field(0.0, ge=0)
    # How many pumps may run at once; all of them by default.
    duty_pumps: int | None = Field(None, ge=1)
    ratings: tuple[Rating, ...] = ()
    # A longer wait between rows is missing data; by default judged from the usual spacing.
    max_gap: Duration | None = Field(None, gt=0)
    source: Source | None = None
    signals: StationSignals = StationSignals()
    pumps: tuple[Pump, ...] = Field((), max_length=24)
    # Already merged with the fleet's rules.
    rules: Rules = Rules()

    @model_validator(mode="before")
    @classmethod
    def _hand_down_rules(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and (rules := data.get("rules"))):
            return data
        if isinstance(data.get("pumps"), list):
            data = data | {"pumps": [with_rules(pump, rules) for pump in data["pumps"]]}
        return data | {"main": with_rules(data["main"], rules)} if "main" in data else data

    def rules_for(self, part: str) -> Rules:
        """Those of a pump, by its id, or of the `main`. Any other part follows the station."""
        own = self.main.rules if part == "main" else next((pump.rules for pump in self.pumps if pump.id == part), None)
        return self.rules.overruled_by(own)

    @property
    def title(self) -> str:
        return self.name or self.id

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """Every configured signal, in a fixed order."""
        found = [_channel(kind, kind, None, signal) for kind, signal in _given(self.signals)]
        found += [_channel(f"{gauge.id}_pressure", "pressure", None, gauge.pressure) for gauge in self.main.gauges]
        for pump in self.pumps:
            found += [_channel(f"{pump.id}_{kind}", kind, pump, signal) for kind, signal in _given(pump.signals)]
        return tuple(found)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.channels:
            raise ValueError("a station needs at least one signal")
        check_signals(self.source, {channel.name: channel.signal for channel in self.channels})
        # Ids are part of the channels' names, under which the values are stored.
        names = [pump.id for pump in self.pumps]
        for parts, ids in (("pumps", names), ("gauges", [gauge.id for gauge in self.main.gauges])):
            if repeated := [name for name in ids if ids.count(name) > 1]:
                raise ValueError(f"two {parts} have the id '{repeated[0]}'")
        for name in names:
            if name in ("main", "level", "pressure", "flow"):
                raise ValueError(f"a pump cannot have the id '{name}': alerts use it for another part of the station")
        pipeline = self.main.pipeline
        chainages = [gauge.chainage for gauge in (self.gauge, *self.main.gauges) if gauge]
        if pipeline and any(chainage >= pipeline.length for chainage in chainages):
            raise ValueError("a gauge's `chainage` must be less than the main's length")
        return self


def _given(signals: Section) -> list[tuple[Any, Signal]]:
    return [(kind, signal) for kind, signal in signals if signal is not None]


def _check_switch(name: str, kind: Kind, signal: Signal) -> None:
    # Release 1 let a run signal have a unit and a scale, and ignored them.
    if kind == "running":
        return
    if signal.running_when:
        raise ValueError(f"signal `{name}` takes `on_when`, not `running_when`")
    if signal.unit is not None or signal.range or signal.linear != (1, 0):
        raise ValueError(f"signal `{name}` is on or off, so it has no unit, range or scale; `on_when: [0]` inverts it")


def _channel(name: str, kind: Kind, pump: Pump | None, signal: Signal) -> Channel:
    pump_id = pump.id if pump else None
    if kind in SWITCHES:
        _check_switch(name, kind, signal)
        return Channel(name, kind, pump_id, signal, 1.0)
    if signal.bit is not None or signal.table in BIT_TABLES or signal.on_when or signal.running_when:
        raise ValueError(
            f"signal `{name}` is a measurement; bits, coils, `on_when` and `running_when` are for on/off signals"
        )
    if signal.unit is None:
        raise ValueError(f"signal `{name}` needs a `unit`")
    unit = parse_unit(signal.unit, DIMENSIONS[kind])
    if kind != "speed":
        return Channel(name, kind, pump_id, signal, unit.factor)
    if unit.name == "%":
        return Channel(name, kind, pump_id, signal, 0.01)
    if pump is None or pump.rated_speed is None or pump.rated_speed[1] != unit.name:
        raise ValueError(f"signal `{name}` is in {unit.name}, so its pump needs a `rated_speed` in {unit.name}")
    return Channel(name, kind, pump_id, signal, 1 / pump.rated_speed[0])
