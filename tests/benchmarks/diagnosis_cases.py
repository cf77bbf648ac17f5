"""The random stations of the diagnosis benchmark, and how the engine's alerts on each are judged."""

import re
from dataclasses import dataclass, field, replace
from random import Random

import numpy as np

from dutypoint.errors import NotEnoughDataError
from dutypoint.monitor import Monitor, commission
from dutypoint.samples import to_iso
from dutypoint.simulator import DAY, HOUR, MINUTE, START, Fault, Kind, Sampling, Simulation, Site, draw_site
from dutypoint.simulator.faults import PIPE_CAUSES, PUMP_CAUSES


@dataclass(frozen=True)
class Recipe:
    severity: tuple[float, float]  # all of which should alert under the default thresholds
    ramp_days: tuple[float, float]
    threshold: float  # the severity at which a growing fault is due an alert
    allowance: int  # from then, or from the next run of the pump


RECIPES = {
    "pump_blockage": Recipe((0.12, 0.35), (0, 0), 0.08, 6 * HOUR),
    "pump_wear": Recipe((0.12, 0.22), (6, 16), 0.08, 3 * DAY),
    "no_flow": Recipe((1, 1), (0, 0), 1, 15 * MINUTE),
    "check_valve_leak": Recipe((0.08, 0.2), (0, 0), 0.08, DAY),
    "main_fouling": Recipe((0.3, 0.8), (5, 14), 0.177, 2 * DAY),
    "gas_pocket": Recipe((0.3, 0.7), (0.5, 3), 0.177, 2 * DAY),
    "main_obstruction": Recipe((0.3, 1.2), (0, 0), 0.177, 6 * HOUR),
    "main_burst": Recipe((0.35, 0.7), (0, 0), 0.35, 45 * MINUTE),
    "flow_meter": Recipe((0.15, 0.3), (0, 4), 0.1, 2 * DAY),
    "pressure_sensor": Recipe((0.12, 0.25), (0, 4), 0.1, 2 * DAY),
    "level_sensor": Recipe((1, 1), (0, 0), 1, 6 * HOUR),
    "no_data": Recipe((1, 1), (0, 0), 1, 30 * MINUTE),
}
CAUSES = tuple(RECIPES)
DRIVES = ("fixed", "variable", "continuous")
RED = ("no_flow", "main_burst")


@dataclass(frozen=True)
class Outfit:
    weight: int
    choices: dict = field(default_factory=dict)
    hidden: tuple[str, ...] = ()  # faults that it cannot have, or that its signals cannot tell from another
    drives: tuple[str, ...] = DRIVES


OUTFITS = {
    "full": Outfit(8),
    "shared": Outfit(3),
    "series": Outfit(1, {"series": True, "pumps": 2}),
    # Drawdown needs a well that fills and empties.
    "unmetered": Outfit(4, {"meter": False}, ("flow_meter",), ("fixed", "variable")),
    "no_gauge": Outfit(2, {"gauge": False}, (*PIPE_CAUSES, "pressure_sensor", "check_valve_leak")),
    "run_only": Outfit(
        6,
        {"meter": False, "gauge": False, "level": False, "power": None, "pumps": 2},
        tuple(cause for cause in CAUSES if cause not in ("pump_blockage", "no_flow", "no_data")),
        ("fixed",),
    ),
}
_SPACINGS = {1: 1, 5: 4, 10: 3, 15: 8, 30: 5, 60: 4, 300: 2, 900: 2}


@dataclass(frozen=True)
class Case:
    seed: int
    outfit: str
    drive: str
    site: Site
    sampling: Sampling
    commissioned: int  # the good period ends here
    until: int
    fault: Fault | None

    @property
    def cause(self):
        return self.fault.cause if self.fault else "healthy"

    @property
    def logging(self):
        return "on change" if self.sampling.on_change else f"{self.sampling.every:g} s"

    def __str__(self):
        first = self.site.stations[0]
        text = f"seed {self.seed}: {self.cause}, {self.outfit}, {self.drive}, {len(first.pumps)} pumps, "
        text += f"{first.duty_flow * 3600:.0f} m3/h, {self.logging}, noise {self.sampling.noise:.1f}"
        if fault := self.fault:
            text += f"; {fault.asset(self.site)} from {to_iso(fault.onset)}, severity {fault.severity:.2f}"
            text += f" over {fault.ramp / DAY:.1f} d, manner {fault.manner:.2f}"
        return text


def faulty_case(seed, outfit=None, every=None):
    """Successive seeds go through every cause on every drive; the rest is drawn."""
    random = Random(seed)
    cause, drive = CAUSES[seed % len(CAUSES)], DRIVES[seed // len(CAUSES) % len(DRIVES)]
    case = _draw(random, seed, cause, drive, outfit, every)
    recipe, site = RECIPES[cause], case.site
    sign = random.choice((-1, 1)) if cause in ("flow_meter", "pressure_sensor") else 1
    on_trunk = site.trunks and cause in ("main_fouling", "main_obstruction") and random.random() < 0.5
    onset = case.commissioned + round(random.uniform(1, 5) * DAY)
    fault = Fault(
        cause,
        onset,
        severity=sign * random.uniform(*recipe.severity),
        ramp=round(random.uniform(*recipe.ramp_days) * DAY),
        repair=onset + round(random.uniform(2, 8) * HOUR) if cause == "no_data" else None,
        station=random.choice(site.trunks).id if on_trunk else "s1",
        pump=random.choice(site.stations[0].pumps).id,
        # At one flow, gas that does not show at rest is the same as friction.
        manner=random.uniform(0.3 if (cause, drive) == ("gas_pocket", "fixed") else 0, 1),
    )
    return replace(case, fault=fault, until=onset + fault.ramp + 3 * DAY)


def healthy_case(seed, days, outfit=None, every=None):
    case = _draw(Random(seed), seed, None, DRIVES[seed % len(DRIVES)], outfit, every)
    # Fast sampling would take most of the benchmark's time and add few storms.
    return replace(case, until=case.commissioned + round(days * min(1, case.sampling.every / 15)) * DAY)


def _draw(random, seed, cause, drive, outfit, every):
    fitting = {name: item for name, item in OUTFITS.items() if cause not in item.hidden and drive in item.drives}
    drawn = random.choices(list(fitting), [item.weight for item in fitting.values()])[0]
    outfit = outfit or drawn
    kinds = [_kind(random, "s1", drive, cause == "gas_pocket", OUTFITS[outfit].choices)]
    if outfit == "shared":
        kinds += [_kind(random, f"s{n}", random.choice(DRIVES[:2]), False, {}) for n in range(2, random.choice((3, 4)))]
    site = draw_site(seed, *kinds, trunks=random.randint(1, len(kinds) - 1) if outfit == "shared" else 0)
    # Rows minutes apart cannot show that a run of a few minutes was steady. Such stations must still stay quiet.
    slow = cause is None or (drive == "continuous" and outfit != "shared")
    spacings = {spacing: weight for spacing, weight in _SPACINGS.items() if slow or spacing <= 60}
    drawn = random.choices(list(spacings), list(spacings.values()))[0]
    on_change = random.random() < 0.3 and drawn in (5, 10, 15) and not every
    sampling = Sampling(every or drawn, on_change, noise=random.uniform(0.5, 1.8))
    commissioned = START + random.randint(6, 9) * DAY * (2 if sampling.every > 60 else 1)
    return Case(seed, outfit, drive, site, sampling, commissioned, commissioned, None)


def _kind(random, name, drive, dip, choices):
    drawn = {
        "pumps": random.choice((1, 2, 2, 2, 2, 2, 3)),
        "power": random.choice(("power", "power", "power", "current")),
        "run_signal": random.random() < 0.9 or choices.get("power", "") is None,
        "unequal": random.random() < 0.15 and not choices.get("series"),
        "volume_table": random.random() < 0.2,
        "sections": random.choice((1, 1, 1, 1, 2, 3)),
        "line_gauges": random.choice((0, 0, 0, 0, 0, 1, 2)) * choices.get("gauge", True),
        "dip": random.random() < 0.3 or dip,
    }
    return Kind(name, drive, **(drawn | choices))


@dataclass
class Outcome:
    case: Case
    alerts: list  # each in its last state
    refusal: str | None = None  # why it could not be commissioned; it was then judged against its design
    hit: object = None  # the alert about the fault
    delay: int | None = None
    in_time: bool = False
    false: list = field(default_factory=list)  # raised while nothing was wrong
    extra: list = field(default_factory=list)  # further alerts during the fault

    @property
    def named(self):
        return self.hit is not None and self.hit.cause == self.case.cause

    @property
    def sound_years(self):
        case = self.case
        sound_until = case.fault.onset if case.fault else case.until
        return len(case.site.stations) * (sound_until - case.commissioned) / DAY / 365.25

    @property
    def flawless(self):
        return not (self.false or self.extra or self.refusal) and (not self.case.fault or (self.named and self.in_time))


def commissioned_monitor(network, zone, good):
    """A monitor with the benchmarks of a good run, or with none and the reason why."""
    try:
        return Monitor(network, commission(network, good.batches, zone), zone), None
    except NotEnoughDataError as error:
        return Monitor(network, {}, zone), str(error)


def play(case):
    """Commission on the good period, replay the rest, and judge the alerts."""
    site, fault = case.site, case.fault
    simulation = Simulation(site, START, [fault] if fault else [], case.sampling)
    monitor, refusal = commissioned_monitor(site.network, site.config.zone, simulation.advance(case.commissioned))
    levels = {station.id: [] for station in site.stations}
    changes, times, runs = [], {station.id: [] for station in site.stations}, []
    while simulation.time < case.until:
        run = simulation.advance(min(simulation.time + 10 * DAY, case.until))
        changes += monitor.feed(run.batch, run.until).alerts
        for station, samples in run.batch.items():
            times[station].append(samples.time)
            levels[station].append(samples.values.get("level", np.full(len(samples), np.nan)))
        runs.append((run.steps[0]["time"] * 1000, run.steps[0]["running"].astype(int)))
    changes += monitor.finish().alerts
    assert not [alert for alert in changes if re.search(r"\b(nan|inf)\b", alert.evidence + alert.action)], case
    gaps = {station: _gaps(case, np.concatenate(parts)) for station, parts in times.items()}
    alerts = sorted({alert.id: alert for alert in changes}.values(), key=lambda alert: alert.raised)
    outcome = Outcome(case, alerts, refusal)
    if fault:
        _judge_fault(outcome, changes, _visible(case, *map(np.concatenate, zip(*runs, strict=True))), gaps)
    for alert in alerts:
        real = _about_a_real_gap(alert, gaps) or _about_a_real_rise(site, alert, times, levels)
        if alert is not outcome.hit and not real:
            (outcome.extra if fault and alert.raised >= fault.onset else outcome.false).append(alert)
    return outcome


def _gaps(case, time):
    usual = case.sampling.heartbeat if case.sampling.on_change else case.sampling.every
    edges = np.r_[case.commissioned, time, case.until]
    rows = np.flatnonzero(np.diff(edges) > 1500 * usual)
    return list(zip(edges[rows].tolist(), edges[rows + 1].tolist(), strict=True))


def _about_a_real_gap(alert, gaps):
    long = [(since, until) for since, until in gaps.get(alert.station, ()) if until - since >= 15 * MINUTE]
    return alert.cause == "no_data" and any(since <= alert.raised <= until for since, until in long)


def _about_a_real_rise(site, alert, times, levels):
    """The simulated storms do fill some wells: to within a third of the way from the start level to the weir."""
    if alert.cause not in ("high_level", "spill"):
        return False
    time, level = np.concatenate(times[alert.station]), np.concatenate(levels[alert.station])
    level = level[(time >= alert.raised) & (time <= (alert.cleared or np.inf))]
    start = next(station for station in site.stations if station.id == alert.station).control.starts[0]
    weir = site.config.stations_by_id[alert.station].well.overflow
    return bool((np.minimum(level[1:], level[:-1]) > weir - (weir - start) / 3).any())


def _visible(case, step_times, running):
    """When the fault first could be seen: it is over the threshold, and a pump that shows it runs."""
    fault = case.fault
    over = fault.onset + fault.ramp * min(1, RECIPES[fault.cause].threshold / abs(fault.severity))
    if fault.cause == "no_data":
        return over
    shows = 1 << int(fault.pump[1:]) - 1 if fault.cause in PUMP_CAUSES[:3] else ~0
    found = step_times[(step_times >= over - 1) & (running & shows != 0)]
    return found[0] if len(found) else over


def _judge_fault(outcome, changes, visible, gaps):
    case, fault = outcome.case, outcome.case.fault
    # Nothing measured says which of two valves leaks, or which of two pumps in series is weak.
    anywhere = fault.cause == "check_valve_leak" or (case.outfit == "series" and fault.cause in PUMP_CAUSES)
    about = [
        alert
        for alert in outcome.alerts
        if alert.raised >= fault.onset
        and alert.cause not in ("high_level", "spill")
        and (alert.cause == "no_data") == (fault.cause == "no_data")
        and (alert.station == fault.station if anywhere else alert.asset == fault.asset(case.site))
    ]
    if not about:
        return
    outcome.hit = hit = about[0]
    urgent = [change.updated for change in changes if change.id == hit.id and change.phase == "red"]
    outcome.delay = max(0, round(hit.raised - visible))
    allowance = RECIPES[fault.cause].allowance * (2 if case.outfit in ("shared", "run_only") else 1)
    due = visible + allowance + 4000 * case.sampling.every
    for since, until in gaps["s1"] if fault.cause != "no_data" else ():
        due += until - since if since < due and until > visible else 0
    outcome.in_time = min(urgent if fault.cause in RED else [hit.raised], default=np.inf) <= due
