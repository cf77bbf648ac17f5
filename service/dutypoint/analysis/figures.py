"""The figures that the terminal and the page both show, as text."""

from collections import defaultdict
from datetime import datetime

from dutypoint.analysis.replay import Analysis, Result
from dutypoint.config import Station
from dutypoint.display import System, number, quantity, shown_unit
from dutypoint.monitor.results import CAUSE_TITLES, SPILL_CAUSE_TITLES, Alert, Indicators
from dutypoint.review import LABELS, asset_title, pump_ranking

_TOTALS = (
    ("Volume", "volume_m3", "m³"),
    ("Energy", "energy_kwh", "kWh"),
    ("Specific energy", "specific_energy_kwh_m3", "kWh/m³"),
)
_MAIN = ("resistance_pct", "k_mm")
_STATION = (*_MAIN, "specific_energy_pct", "capacity_m3h", "capacity_pct")
_PUMP = ("head_pct", "efficiency_pct")
_PUMP_COLUMNS = (
    ("Starts", "starts", ""),
    ("Run hours", "run_hours", "h"),
    ("Per start", "minutes_per_start", "min"),
    ("Flow", "flow_m3h", "m³/h"),
    ("Energy", "energy_kwh", "kWh"),
    ("Head", "head_pct", "%"),
    ("Efficiency", "efficiency_pct", "%"),
)
_FLOW_ORIGINS = {
    "drawdown": "from the well's drawdown",
    "pump_curve": "from the pumps' curves",
    "rating": "from the rating",
}
Rows = list[list[str]]


def local_time(analysis: Analysis, time: int) -> str:
    return f"{datetime.fromtimestamp(time / 1000, analysis.config.zone):%Y-%m-%d %H:%M}"


def period(analysis: Analysis) -> str:
    first, last = (local_time(analysis, time) for time in analysis.span)
    return f"{first} to {last} ({analysis.config.timezone})"


def basis(analysis: Analysis, result: Result) -> str | None:
    """What the percentages are percentages of."""
    totals = result.totals
    if (benchmark := analysis.benchmarks.get(result.member.id)) is not None and not totals.provisional:
        return f"Percentages are of benchmark version {benchmark.version}."
    judged = [totals.resistance_pct, totals.capacity_pct, *(pump.head_pct for pump in totals.pumps.values())]
    if any(value is not None for value in judged):
        return "Provisional: percentages are of design values until `dutypoint commission` fits a benchmark."
    return None


def _keys(result: Result) -> tuple[str, ...]:
    return _STATION if isinstance(result.member, Station) else _MAIN


def headline(result: Result, units: System) -> list[tuple[str, str, str]]:
    """Label, figure and remark of each figure that is known."""
    totals = result.totals
    wanted = [*_TOTALS, *((LABELS[key][0], key, LABELS[key][1]) for key in _keys(result))]
    wanted += [("Spilling", "spill_hours", "h")]
    return [
        (label, quantity(value, unit, units), _remark(totals, key, units))
        for label, key, unit in wanted
        if (value := getattr(totals, key)) is not None
    ]


def _remark(totals: Indicators, key: str, units: System) -> str:
    if key == "k_mm" and totals.k_low_mm is not None and totals.k_high_mm is not None:
        return f"between {quantity(totals.k_low_mm, 'mm', units)} and {quantity(totals.k_high_mm, 'mm', units)}"
    if key == "spill_hours":
        return f"peak level {quantity(totals.peak_level_m, 'm', units)}" if totals.peak_level_m is not None else ""
    if key == "volume_m3":
        return _FLOW_ORIGINS.get(totals.flow_origin or "", "")
    if key == "energy_kwh" and totals.power_estimated:
        return "estimated from current"
    return "of benchmark" if key.endswith("_pct") else ""


def unknowns(result: Result) -> list[str]:
    """Why the other figures are missing, with those that share a reason together."""
    titles = {key: label for label, key, _ in _TOTALS} | {key: LABELS[key][0] for key in (*_keys(result), *_PUMP)}
    titles = {key: title for key, title in titles.items() if key != "capacity_m3h"}
    titles["spill_hours"] = "Spills"
    titles["specific_energy_pct"] = "Specific energy against its benchmark"
    by_reason: dict[str, dict[str, None]] = defaultdict(dict)
    for key, reason in result.totals.reasons.items():
        if title := titles.get(key.rpartition("/")[2]):
            by_reason[reason][title[0].lower() + title[1:]] = None
    return [f"{', '.join(names)}: {reason}" for reason, names in by_reason.items()]


def pump_table(result: Result, units: System) -> tuple[list[str], Rows]:
    pumps = result.totals.pumps
    columns = [item for item in _PUMP_COLUMNS if any(getattr(pump, item[1]) is not None for pump in pumps.values())]
    rows = [
        [name, *(_cell(getattr(pump, key), unit, units) for _, key, unit in columns)] for name, pump in pumps.items()
    ]
    return ["Pump", *(title for title, _, _ in columns)], rows if columns else []


def _cell(value: float | None, unit: str, units: System) -> str:
    return f"{value:,}" if value is not None and not unit else quantity(value, unit, units)


def ranking_table(result: Result, units: System) -> tuple[list[str], Rows]:
    """A blocked pump draws no more power for its flow, so efficiency decides where a gauge gives it."""
    pumps = result.totals.pumps
    extra = {name: 1e4 / pump.efficiency_pct - 100 for name, pump in pumps.items() if pump.efficiency_pct}
    title = "Extra, for the head and flow given"
    if not extra and isinstance(result.member, Station):
        extra = {rank.pump: rank.extra_power_pct for rank in pump_ranking(result.member, result.totals)}
        title = "Extra, at the measured flow"
    ranked = sorted(extra, key=lambda name: -extra[name])
    rows = [[name, f"{extra[name]:+z.1f}%", quantity(pumps[name].energy_kwh, "kWh", units)] for name in ranked]
    return ["Pump", title, "Energy"], rows


def spill_table(analysis: Analysis, result: Result) -> tuple[list[str], Rows]:
    units = analysis.config.units
    rows = [
        [
            local_time(analysis, spill.start),
            "Spill" if spill.kind == "spill" else "Near miss",
            SPILL_CAUSE_TITLES[spill.cause],
            "to the end" if spill.end is None else quantity((spill.end - spill.start) / 3_600_000, "h", units),
            quantity(spill.spill_hours, "h", units),
            quantity(spill.peak_level_m, "m", units),
            quantity(spill.volume_m3, "m³", units),
        ]
        for spill in result.spills
    ]
    return ["From", "Kind", "Cause", "High for", "Over for", "Peak", "Spilled, about"], rows


def day_table(result: Result, units: System) -> tuple[list[str], Rows]:
    wanted = [("Volume", "volume_m3", "m³"), ("Energy", "energy_kwh", "kWh"), ("Resistance", "resistance_pct", "%")]
    wanted += [
        ("k", "k_mm", "mm"),
        ("Specific energy", "specific_energy_pct", "%"),
        ("Capacity", "capacity_m3h", "m³/h"),
    ]
    wanted += [("Spilling", "spill_hours", "h")] if result.totals.spill_hours else []
    columns = [(title, unit, [getattr(day.indicators, key) for day in result.days]) for title, key, unit in wanted]
    for name in list(result.totals.pumps)[:4]:
        heads = [pump.head_pct if (pump := day.indicators.pumps.get(name)) else None for day in result.days]
        columns.append((f"{name} head", "%", heads))
    columns = [column for column in columns if any(value is not None for value in column[2])]
    titles = [f"{title}, {shown_unit(unit, units)[0]}" for title, unit, _ in columns]
    cells = [
        [number(None if v is None else v * shown_unit(unit, units)[1]) for v in values] for _, unit, values in columns
    ]
    rows = [[day.date, *(column[index] for column in cells)] for index, day in enumerate(result.days)]
    return ["Day", *titles], rows if columns else []


def alert_heading(analysis: Analysis, alert: Alert) -> tuple[str, str]:
    end = "still open at the end" if alert.cleared is None else f"cleared {local_time(analysis, alert.cleared)}"
    title = f"{CAUSE_TITLES[alert.cause]}: {asset_title(analysis.config, alert.asset)}"
    return title, f"raised {local_time(analysis, alert.raised)}, {end}"


def no_alerts(analysis: Analysis) -> str:
    """Silence is good news only where something could be judged."""
    judged = any(
        result.totals.resistance_pct is not None
        or any(pump.head_pct is not None for pump in result.totals.pumps.values())
        for result in analysis.stations
    )
    return "No alerts." if judged else "No alerts, but neither pumps nor mains could be judged against a curve."
