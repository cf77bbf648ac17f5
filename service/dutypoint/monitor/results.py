"""What the monitor gives out. Times are milliseconds since 1970, UTC; unknown is None, never zero or NaN.

Field names carry their unit and are the keys of the JSON interfaces and of the store: add to them, never rename.
"""

from dataclasses import dataclass, field
from typing import Literal

from dutypoint.config.rules import Cause as Cause

Phase = Literal["unknown", "green", "orange", "red"]
WellState = Literal["high", "spill"]
Outcome = Literal["repaired", "false_alarm", "other_cause"]
# Why a well rose: one of these, or the cause of the fault that was open.
SpillCause = Literal["inflow", "no_pump_running", "out_of_service"] | Cause
FlowOrigin = Literal["meter", "drawdown", "pump_curve", "rating"]

SEVERITY: dict[Phase, int] = {"green": 0, "unknown": 1, "orange": 2, "red": 3}
CAUSE_TITLES: dict[Cause, str] = {
    "pump_blockage": "Pump blockage",
    "pump_wear": "Pump wear",
    "no_flow": "Pump runs without flow",
    "check_valve_leak": "Check valve leak",
    "main_fouling": "Main fouling",
    "gas_pocket": "Gas pocket",
    "main_obstruction": "Main obstruction",
    "main_burst": "Main burst",
    "flow_meter": "Flow meter fault",
    "pressure_sensor": "Pressure sensor fault",
    "level_sensor": "Level sensor fault",
    "no_data": "No data",
    "unknown": "Cause not yet known",
    "high_level": "High level",
    "spill": "Spill",
    "pump_unavailable": "Pump unavailable",
}
SPILL_CAUSE_TITLES: dict[SpillCause, str] = {
    **{cause: title for cause, title in CAUSE_TITLES.items()},  # noqa: C416 - widens the keys' type
    "inflow": "Inflow beyond capacity",
    "no_pump_running": "No pump running",
    "out_of_service": "Out of service",
    "unknown": "Not known",
}
OUTCOME_TITLES: dict[Outcome, str] = {
    "repaired": "Repaired",
    "false_alarm": "False alarm",
    "other_cause": "Another cause",
}


@dataclass(slots=True)
class PumpIndicators:
    head_pct: float | None = None
    efficiency_pct: float | None = None
    # The curve's power at the measured flow and speed ÷ the measured power. Needs no gauge.
    power_pct: float | None = None
    flow_m3h: float | None = None  # means of steady running
    head_m: float | None = None
    speed_pct: float | None = None
    wire_to_water_pct: float | None = None
    starts: int | None = None
    run_hours: float | None = None
    starts_per_hour: float | None = None
    minutes_per_start: float | None = None
    energy_kwh: float | None = None
    excess_kwh: float | None = None  # what a pump at its benchmark would have saved
    out_of_service_hours: float | None = None


@dataclass(slots=True)
class Indicators:
    """The figures of a station (or, for those of a main, a trunk) over some period."""

    resistance_pct: float | None = None
    k_mm: float | None = None
    k_low_mm: float | None = None  # k's uncertainty; a low end of zero means a smooth pipe fits too
    k_high_mm: float | None = None
    roughness_pct: float | None = None
    specific_energy_pct: float | None = None
    specific_energy_plain_pct: float | None = None  # the benchmark period's kWh/m³ ÷ this period's
    capacity_m3h: float | None = None
    capacity_pct: float | None = None
    firm_capacity_m3h: float | None = None  # with the best pump out
    design_speed_pct: float | None = None  # speed that one pump needs for the design flow
    flow_m3h: float | None = None  # means of steady running
    velocity_m_s: float | None = None
    loss_m: float | None = None
    rest_head_m: float | None = None  # head at rest, above the outlet
    volume_m3: float | None = None
    energy_kwh: float | None = None
    specific_energy_kwh_m3: float | None = None
    hours_per_m3: float | None = None
    inflow_m3h: float | None = None
    main_excess_kwh: float | None = None  # what a main at its benchmark would have saved
    peak_flow_m3h: float | None = None  # highest steady flow
    start_level_m: float | None = None  # mean levels at which pumping starts and stops
    stop_level_m: float | None = None
    peak_level_m: float | None = None
    spills: int | None = None  # that began in the period
    spill_hours: float | None = None
    out_of_service_hours: float | None = None
    steady_hours: float | None = None
    covered_hours: float | None = None  # time for which there are samples
    flow_origin: FlowOrigin | None = None
    power_estimated: bool = False  # from current, voltage and power factor
    provisional: bool = True  # judged against design values
    pumps: dict[str, PumpIndicators] = field(default_factory=dict)
    # Why an indicator is None: {"k_mm": "needs a pressure signal", "p1/head_pct": ...}.
    reasons: dict[str, str] = field(default_factory=dict)


@dataclass(slots=True)
class Period:
    """A local day or an hour of one station or trunk. `sums` lets `summarise` join periods without averaging ratios."""

    station: str
    date: str  # the local day, `2026-04-12`
    start: int
    end: int
    indicators: Indicators
    sums: dict[str, float]


@dataclass(frozen=True, slots=True)
class OperatingPoint:
    """The mean of a few minutes of steady running."""

    station: str
    time: int
    pumps: tuple[str, ...]
    flow_m3h: float
    head_m: float  # from the well's surface to the gauge: the axis of `Diagram`
    speed_pct: float
    flow_origin: FlowOrigin


@dataclass(frozen=True, slots=True)
class Alert:
    """One fault. It is given out again under the same `id` when its `verdict` or `day` changes, and when it clears."""

    id: str  # letters, digits, - and _; the same samples always give the same id
    station: str  # the station's id, or the trunk's
    asset: str
    cause: Cause
    phase: Phase  # the worst reached
    current_phase: Phase  # green once cleared
    raised: int
    updated: int
    cleared: int | None
    evidence: str
    action: str
    overflow_minutes: float | None = None  # when last updated
    well: WellState | None = None  # the well's state, on the one alert that tells of it
    outcome: Outcome | None = None  # what a person found. The store sets it, never the monitor
    # Samples that all lie after this time show the fault, so a repair from before it has failed.
    confirmed: int | None = field(default=None, repr=False)
    shortfall: float | None = field(default=None, repr=False)  # points below the benchmark, of its worst symptom

    @property
    def verdict(self) -> tuple[str, Cause, Phase, WellState | None]:
        """A change of this is news. A change of the figures alone is not."""
        return self.asset, self.cause, self.current_phase, self.well

    @property
    def day(self) -> int:
        """That of its figures, in UTC. One set is kept of each day, for views of the past."""
        return self.updated // 86_400_000


@dataclass(frozen=True, slots=True)
class Spill:
    """One rise of a well to its overflow, or near it. It is given out again under the same `start` as it goes on."""

    station: str
    start: int  # when the well became high
    end: int | None  # when it was no longer so; None while it lasts
    kind: Literal["spill", "near_miss"]
    cause: SpillCause
    spill_start: int | None = None  # when it first went over
    spill_hours: float | None = None
    peak_level_m: float | None = None
    volume_m3: float | None = None  # an estimate of what went over, where one can be made


@dataclass(frozen=True, slots=True)
class Shutdown:
    """A time for which a station or a pump is out of service."""

    id: int
    station: str
    asset: str  # `STATION` or `STATION/PUMP`
    since: int
    until: int
    reason: str
    by: str

    def holds_at(self, time: int) -> bool:
        return self.since <= time < self.until


@dataclass(slots=True)
class Status:
    """A station or trunk now, over its latest steady running. Totals in `indicators` are the local day's so far."""

    station: str
    phase: Phase
    assets: dict[str, Phase]  # keyed as `Alert.asset`
    indicators: Indicators
    last_sample: int | None = None
    last_steady: int | None = None
    level_m: float | None = None
    pressure_kpa: float | None = None
    flow_m3h: float | None = None
    running: dict[str, bool | None] = field(default_factory=dict)
    overflow_minutes: float | None = None  # at the present rise; None unless the pumps are losing
    storage_minutes: float | None = None  # to overflow if all pumping stopped now
    well: WellState | None = None
    reason: str | None = None  # why the phase is unknown


@dataclass(slots=True)
class Output:
    """What one call of the monitor finished, each list in order of time."""

    alerts: list[Alert] = field(default_factory=list)
    days: list[Period] = field(default_factory=list)
    hours: list[Period] = field(default_factory=list)  # these two only if the monitor keeps detail
    points: list[OperatingPoint] = field(default_factory=list)
    spills: list[Spill] = field(default_factory=list)

    def extend(self, other: "Output") -> None:
        self.alerts += other.alerts
        self.days += other.days
        self.hours += other.hours
        self.points += other.points
        self.spills += other.spills


@dataclass(frozen=True, slots=True)
class Curve:
    label: str
    kind: Literal["pump", "system"]
    state: Literal["benchmark", "today"]
    pumps: tuple[str, ...]  # empty for a system curve
    flow_m3h: tuple[float, ...]
    head_m: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Diagram:
    """Q-H curves at full speed. Head runs from the well's surface to the gauge, so it is net of branch loss."""

    curves: tuple[Curve, ...]
