"""The four dashboards.

Queries hold no division and no zone name, since Grafana has taken text between two slashes for a regular
expression. Variables are matched by anchored expressions, so that Grafana escapes their values.
"""

from dutypoint.config.rules import Band, Rules
from dutypoint.dashboards import parts
from dutypoint.dashboards.parts import Json, column, figure, query, trend, unit
from dutypoint.monitor.results import OUTCOME_TITLES
from dutypoint.store.series import CURVE_POINTS

_STATION = '"station" =~ /^${station:regex}$/'
_REGION = '"region" =~ /^${region:regex}$/'
_INSTANCE = '"instance" =~ /^${instance:regex}$/'
_TO_STATION = "/d/dutypoint-station?var-station=${__value.raw}"
# The newest row as a whole. `last()` would reach back for a figure that is now withheld.
_NEWEST = "ORDER BY time DESC LIMIT 1"

_TITLES = {
    "resistance_pct": ("Main resistance", "The benchmark's loss at the measured flow, over the measured loss."),
    "head_pct": ("Pump head", "Measured head over the benchmark's, at that flow and speed."),
    "specific_energy_pct": ("Specific energy", "The kWh/m³ that the commissioned station would need, over measured."),
    "roughness_pct": ("Roughness", "The benchmark's k over the measured k. It is shown, and never pages."),
    "capacity_pct": ("Capacity", "What all duty pumps deliver at full speed, over what they did at commissioning."),
    "efficiency_pct": ("Pump efficiency", "Wire-to-water efficiency over the benchmark's, at that flow and speed."),
}
_BANDED = ("resistance_pct", "head_pct", "specific_energy_pct", "capacity_pct")
_WELL = parts.worded(column("Well"), {"high": "High", "spill": "Spilling"})
_OUTCOME = parts.worded(column("Outcome"), OUTCOME_TITLES)
_FLEET_SPILL_DAYS = 30  # the fleet's own time range is an hour, in which hardly any spill begins


def _band(rules: Rules, key: str) -> Band | None:
    return getattr(rules, key, None)


def _over_time(measurement: str, field: str, label: str = "", *, where: str = "", take: str = "mean") -> Json:
    """A field of the chosen station; without a label, a line for each pump."""
    condition = " AND ".join(filter(None, (_STATION, where, "$timeFilter")))
    groups = "time($__interval)" if label else 'time($__interval), "pump"'
    statement = f'SELECT {take}("{field}") FROM "{measurement}" WHERE {condition} GROUP BY {groups} fill(null)'
    return query(statement, label or "$tag_pump")


def _indicator(field: str, label: str = "") -> Json:
    return _over_time("indicator" if label else "pump_indicator", field, label, where="\"period\" != 'day'")


def _daily(field: str, label: str = "") -> Json:
    measurement, groups = ("indicator", "") if label else ("pump_indicator", ' GROUP BY "pump"')
    statement = f'SELECT "{field}" FROM "{measurement}" WHERE {_STATION} AND "period" = \'day\' AND $timeFilter{groups}'
    return query(statement, label or "$tag_pump")


def _banded_trend(rules: Rules, key: str) -> Json:
    title, about = _TITLES[key]
    per_pump = key in ("head_pct", "efficiency_pct")
    return trend(title, about, "%", [_indicator(key, "" if per_pump else title)], band=_band(rules, key))


def _alerts(title: str, about: str, condition: str, worst_first: str, **further: Json) -> Json:
    columns = {
        "severity": parts.phase_column(),
        "station": column("Station", link=_TO_STATION),
        "title": column("Asset and cause", wrap=True),
        "Time": column("Raised"),
        **further,
        "evidence": column("Evidence", wrap=True),
        "action": column("Action", wrap=True),
    }
    return parts.table(title, about, _rows_of("alert", columns, condition), columns, worst_first)


def _rows_of(measurement: str, columns: Json, condition: str) -> str:
    fields = ", ".join(f'"{name}"' for name in columns if name != "Time")
    return f'SELECT {fields} FROM "{measurement}" WHERE {condition}'


def _spills(about: str, condition: str) -> Json:
    columns = {
        "Time": column("Became high"),
        "station": column("Station", link=_TO_STATION),
        "kind": parts.worded(column("Kind"), {"spill": "Spill", "near_miss": "Near miss"}),
        "title": column("Cause"),
        "spill_hours": column("Over the overflow", unit("h"), decimals=2),
        "peak_level_m": column("Peak level", unit("m"), decimals=2),
        "volume_m3": column("Spilled, estimated", unit("m³"), decimals=1),
        "end_ms": parts.worded(column("Ended", "dateTimeAsIso"), {0: "Not yet"}),
    }
    statement = _rows_of("spill", columns, f'{condition} AND "withdrawn" = 0')
    return parts.table("Spills and near misses", about, statement, columns, "Time")


def _annotations() -> list[Json]:
    where = f'WHERE {_STATION} AND "withdrawn" = 0 AND $timeFilter'
    alerts = f'SELECT "title", "evidence", "phase" FROM "alert" {where}'
    maintenance = f'SELECT "title", "note", "kind" FROM "maintenance" {where}'
    return [
        parts.annotation("Alerts", "red", alerts, "evidence", "phase"),
        parts.annotation("Maintenance", "blue", maintenance, "note", "kind"),
    ]


def _phase_counts(groups: str, *phases: str) -> str:
    sums = ", ".join(f'sum("{phase}") AS "{phase}"' for phase in phases)
    latest = ", ".join(f'last("{phase}") AS "{phase}"' for phase in phases)
    inner = f'SELECT {latest} FROM "status" WHERE {_REGION} AND $timeFilter GROUP BY "region", "station"'
    return f"SELECT {sums} FROM ({inner}){groups}"


def _stations_table(rules: Rules) -> Json:
    columns = {
        "severity": parts.phase_column(),
        "station": column("Station", link=_TO_STATION),
        "name": column("Name"),
        "region": column("Region"),
        **{key: column(_TITLES[key][0], "percent", band=_band(rules, key)) for key in _BANDED},
        "well": _WELL,
        "overflow_minutes": column("To overflow", unit("min")),
        "last_sample_ms": column("Last sample", "dateTimeFromNow"),
    }
    fields = ", ".join(f'"{name}"' for name in columns if name not in ("station", "region"))
    statement = f'SELECT {fields} FROM "status" WHERE {_REGION} AND $timeFilter GROUP BY "region", "station" {_NEWEST}'
    about = "The latest state of each station and trunk. Pump head is that of the worst pump."
    return parts.table("Stations, worst first", about, statement, columns, "severity")


def fleet(rules: Rules) -> Json:
    about = "Stations and trunks in this phase."
    counts = [
        figure(phase.capitalize(), about, "none", query(_phase_counts("", phase), phase), colour=colour)
        for phase, colour in parts.PHASE_COLOURS.items()
    ]
    columns = {"region": column("Region"), **{phase: column(phase.capitalize()) for phase in parts.PHASE_COLOURS}}
    by_region = _phase_counts(' GROUP BY "region"', *parts.PHASE_COLOURS)
    is_open, recent = f'{_REGION} AND "open" = 1', f"{_REGION} AND time > now() - {_FLEET_SPILL_DAYS}d"
    rows = [
        (4, counts),
        (12, [_stations_table(rules)]),
        (9, [_alerts("Open alerts", "However long ago they were raised.", is_open, "severity", well=_WELL)]),
        (8, [_spills(f"Those that began in the last {_FLEET_SPILL_DAYS} days, whatever the time shown.", recent)]),
        (7, [parts.table("Regions", "Stations and trunks in each phase.", by_region, columns, "red")]),
    ]
    variables = [parts.variable("region", "status", several=True)]
    return parts.dashboard("dutypoint-fleet", "Dutypoint: fleet", "1h", rows, variables)


def _present(rules: Rules) -> list[Json]:
    def latest(field: str) -> Json:
        # With `severity`, which every row has, the newest row is chosen even where it lacks the field.
        fields = '"severity"' if field == "severity" else f'"{field}", "severity"'
        return query(f'SELECT {fields} FROM "status" WHERE {_STATION} AND $timeFilter {_NEWEST}', "$col")

    def shown(field: str, title: str, about: str, unit_id: str) -> Json:
        panel = figure(title, about, unit_id, latest(field), band=_band(rules, field))
        panel["options"]["reduceOptions"]["fields"] = field
        return panel

    return [
        parts.phase_figure(latest("severity")),
        *(shown(key, f"{_TITLES[key][0]} now", _TITLES[key][1], "percent") for key in _BANDED),
        shown("last_sample_ms", "Last sample", "The figures beside it are no newer.", "dateTimeFromNow"),
    ]


def _signal(title: str, unit_name: str, *targets: Json, style: str = "line") -> Json:
    return trend(title, "As polled or imported. A gap is missing data.", unit_name, targets, style=style, interval="1m")


def _switches() -> list[Json]:
    """Each shows its alarm if that was on at any time in an interval."""
    floats = {"high_float": "High float", "spill": "Spill"}
    lines = {
        "Float and spill switch": [_over_time("sample", field, label, take="max") for field, label in floats.items()],
        "Pump fault": [_over_time("pump_sample", "fault", take="max")],
        "Pump available": [_over_time("pump_sample", "available", take="min")],
    }
    return [_signal(title, "", *targets, style="steps") for title, targets in lines.items()]


def _by_day(label: str, field: str, unit_name: str) -> Json:
    about = "Each bar stands at its day's start."
    return trend(f"{label} by day", about, unit_name, [_daily(field, label)], style="bars")


def station(rules: Rules) -> Json:
    signals = [
        _signal("Well level", "m", _over_time("sample", "level_m", "Level")),
        _signal("Discharge pressure", "kPa", _over_time("sample", "pressure_kpa", "Pressure")),
        _signal("Flow", "m³/h", _over_time("sample", "flow_m3h", "Flow")),
        _signal("Power", "kW", _over_time("pump_sample", "power_kw")),
        _signal("Pump running", "", _over_time("pump_sample", "running", take="max"), style="steps"),
        _signal("Speed", "%", _over_time("pump_sample", "speed_pct")),
    ]
    about_alerts = "Those raised in the time shown. A cleared one is green."
    history = f'{_STATION} AND "withdrawn" = 0 AND $timeFilter'
    rows = [
        (4, _present(rules)),
        (8, [_banded_trend(rules, "resistance_pct"), _banded_trend(rules, "head_pct")]),
        (8, [_banded_trend(rules, "specific_energy_pct"), _banded_trend(rules, "roughness_pct")]),
        (7, signals[:3]),
        (7, signals[3:]),
        (5, _switches()),
        (7, [_by_day("Volume", "volume_m3", "m³"), _by_day("Energy", "energy_kwh", "kWh")]),
        (7, [_by_day("Spill hours", "spill_hours", "h"), _by_day("Peak level", "peak_level_m", "m")]),
        (6, [_spills("Those that began in the time shown.", f"{_STATION} AND $timeFilter")]),
        (8, [_alerts("Alerts", about_alerts, history, "Time", outcome=_OUTCOME)]),
    ]
    variables = [parts.variable("station", "status", several=False)]
    return parts.dashboard("dutypoint-station", "Dutypoint: station", "7d", rows, variables, _annotations())


def _curves(state: str) -> str:
    return (
        f'SELECT "flow_m3h", "head_m" FROM "curve" WHERE {_STATION} AND "curve" =~ / {state}$/ AND $timeFilter '
        f'GROUP BY "curve" ORDER BY time DESC LIMIT {CURVE_POINTS}'
    )


def _diagram() -> Json:
    points = (
        f'SELECT "flow_m3h", "head_m" FROM "operating_point" WHERE {_STATION} AND $timeFilter '
        'GROUP BY "pumps" ORDER BY time DESC LIMIT 1000'
    )
    dashed = {"custom.show": "lines", "custom.lineStyle": {"fill": "dash", "dash": [10, 10]}}
    layers: list[tuple[str, str, Json]] = [
        (_curves("benchmark"), "curve", dashed),
        (_curves("today"), "curve", {"custom.show": "lines"}),
        (points, "pumps", {"custom.show": "points"}),
    ]
    about = "Curves at full speed, the benchmark's dashed, and the latest operating points. Head is net of branch loss."
    return parts.diagram("Operating points on the Q-H curves", about, layers)


def pumps_and_main(rules: Rules) -> Json:
    roughness = [_daily("k_mm", "k"), _daily("k_low_mm", "Low end"), _daily("k_high_mm", "High end")]
    capacity = [_indicator("capacity_m3h", "All duty pumps"), _indicator("firm_capacity_m3h", "Best pump out")]
    rows = [
        (14, [_diagram()]),
        (
            8,
            [
                trend("Equivalent roughness k", "By day, with its uncertainty.", "mm", roughness),
                _banded_trend(rules, "resistance_pct"),
            ],
        ),
        (8, [_banded_trend(rules, "head_pct"), _banded_trend(rules, "efficiency_pct")]),
        (
            8,
            [
                trend("Capacity", "Where the pumps' curves at full speed meet the system's.", "m³/h", capacity),
                trend(
                    "Velocity in the main",
                    "In steady running. 0.7 m/s keeps it clean.",
                    "m/s",
                    [_indicator("velocity_m_s", "Velocity")],
                ),
            ],
        ),
        (
            7,
            [
                trend("Run hours by day", "For each pump.", "h", [_daily("run_hours")]),
                trend("Starts by day", "For each pump.", "", [_daily("starts")]),
            ],
        ),
    ]
    variables = [parts.variable("station", "status", several=False)]
    return parts.dashboard("dutypoint-pumps", "Dutypoint: pumps and main", "30d", rows, variables, _annotations())


def _vital(title: str, about: str, unit_name: str, fields: dict[str, str], take: str = 'max("{}")') -> Json:
    source = f'FROM "service" WHERE {_INSTANCE} AND $timeFilter GROUP BY time($__interval), "instance" fill(null)'
    queries = [
        query(f"SELECT {take.format(field)} {source}", f"{label}: $tag_instance") for field, label in fields.items()
    ]
    return trend(title, about, unit_name, queries, interval="1m")


def health() -> Json:
    polls = {"polls": "All", "polls_late": "Late", "polls_failed": "Failed"}
    losses = {"outbox_dropped": "Dropped", "outbox_rejected": "Rejected"}
    panels = [
        _vital(
            "Polls a second",
            "A gap means that the service was down.",
            "",
            polls,
            'non_negative_derivative(max("{}"), 1s)',
        ),
        _vital(
            "Stations", "Down means that the PLC does not answer.", "", {"stations": "Polled", "stations_down": "Down"}
        ),
        _vital("Indicator lag", "How far the indicators are behind their samples.", "s", {"indicator_lag_s": "Lag"}),
        _vital(
            "InfluxDB outbox", "Points that waited. An outage shows once it is over.", "", {"outbox_points": "Waiting"}
        ),
        _vital("Points that InfluxDB lacks", "Running totals; `dutypoint store` gives the reasons.", "", losses),
        _vital(
            "Unsaved polls and errors",
            "Polls only in memory, and the engine's errors since start.",
            "",
            {"unsaved_rows": "Unsaved", "engine_errors": "Errors"},
        ),
        _vital("Processor", "Of one core.", "%", {"cpu_pct": "Used"}),
        _vital("Memory", "Resident.", "MB", {"memory_mb": "Used"}),
        _vital("Disk", "The store, and what is free on its disk.", "MB", {"store_mb": "Store", "disk_free_mb": "Free"}),
    ]
    rows = [(8, panels[first : first + 3]) for first in range(0, len(panels), 3)]
    variables = [parts.variable("instance", "service", several=True)]
    return parts.dashboard("dutypoint-health", "Dutypoint: service health", "24h", rows, variables)
