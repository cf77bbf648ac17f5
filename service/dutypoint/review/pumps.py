"""The review of the pumps: duty point, run time per start, idle standbys and energy against the curve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from dutypoint.config import Pump, Station
from dutypoint.display import number
from dutypoint.hydraulics.pump import pump_curve
from dutypoint.monitor.results import Indicators, Period
from dutypoint.review.labels import day_text
from dutypoint.review.subject import Finding, Subject

_PREFERRED = (60, 120)  # per cent of best-efficiency flow (Weston 2.2.3)
_FEWEST_STARTS = 10
_LONGER_RUNS = 1.3
_TAKING_TURNS = 0.5  # least ratio of starts; an assist pump starts rarely and runs long, and that is no fault
_COMPARED_DAYS = 7
_FEWEST_DAYS = 3
_LEAST_RUN_HOURS = 1.0
_OVER_THE_CURVE = 5.0  # per cent; a sound pump can be this far off its catalogue
_NEVER_SEEN_HOURS = 72.0  # a shorter record says little about a pump that is not in it
_IDLE_HOURS = 15 * 24.0  # longer than the wait of a pump that is swapped each fortnight


@dataclass(frozen=True, slots=True)
class PumpRank:
    pump: str
    power_pct: float
    extra_power_pct: float  # drawn beyond the curve's power at the measured flow and speed
    energy_kwh: float | None


def pump_ranking(station: Station, indicators: Indicators) -> list[PumpRank]:
    """The pumps that ran, by the power they drew against their curves; the most wasteful first."""
    ranks = [
        PumpRank(pump.id, found.power_pct, 1e4 / found.power_pct - 100, found.energy_kwh)
        for pump in station.pumps
        if (found := indicators.pumps.get(pump.id)) and found.power_pct and (found.run_hours or 0) >= _LEAST_RUN_HOURS
    ]
    return sorted(ranks, key=lambda rank: rank.power_pct)


def energy_ranking(subject: Subject) -> Iterator[Finding]:
    ranks = pump_ranking(subject.station, subject.indicators)
    if not ranks or ranks[0].extra_power_pct < _OVER_THE_CURVE:
        return
    worst, best = ranks[0], ranks[-1]
    listed = ", ".join(f"{rank.pump} {rank.extra_power_pct:+.0f}%" for rank in ranks)
    estimated = " Power is estimated from current." if subject.indicators.power_estimated else ""
    evidence = (
        f"Power drawn against each pump's curve at the measured flow and speed, worst first: {listed}.{estimated}"
    )
    if worst.extra_power_pct - best.extra_power_pct >= _OVER_THE_CURVE or len(ranks) == 1:
        action = f"Inspect {worst.pump} first, and give the duty to the pumps that are closest to their curves."
    else:
        action = "All pumps are off alike: check the curves and the power and flow readings before the pumps."
    title = f"{worst.pump} draws {worst.extra_power_pct:.0f}% more power than its curve"
    yield Finding("energy_ranking", subject.asset(worst.pump), "note", title, evidence, action)


def _idle_hours(periods: Sequence[Indicators], pump: Pump) -> tuple[float, bool]:
    """For how long the pump has been seen in service without running, and whether it was seen to run before."""
    hours = 0.0
    for period in reversed(periods):
        own = period.pumps.get(pump.id)
        if own and (own.run_hours or own.starts):
            return hours, True
        if own and own.run_hours is not None:
            hours += max((period.covered_hours or 0) - (own.out_of_service_hours or 0), 0)
    return hours, False


def idle_standby(subject: Subject) -> Iterator[Finding]:
    if not any(pump.run_hours for pump in subject.indicators.pumps.values()):
        return
    periods = [day.indicators for day in subject.days] or [subject.indicators]
    for pump in subject.station.pumps:
        hours, ran = _idle_hours(periods, pump)
        if hours >= (_IDLE_HOURS if ran else _NEVER_SEEN_HOURS):
            evidence = f"{pump.id} has not run in {hours / 24:.0f} days of records, so nothing shows that it still can."
            action = "Test it now, and let it take a turn each week: a pump that stands seizes, and silts up."
            title = f"{pump.id} {'no longer' if ran else 'never'} runs"
            yield Finding("idle_standby", subject.asset(pump.id), "attention", title, evidence, action)


def _best_flow(pump: Pump) -> float | None:
    if pump.best_efficiency_flow or not pump.curve:
        return pump.best_efficiency_flow
    best = pump_curve(pump.curve).best_efficiency_flow()
    # A peak at the end of the points given only says that the curve stops short of it.
    return best if best and pump.curve[0][0] < best < 0.98 * pump.curve[-1][0] else None


def duty_point(subject: Subject) -> Iterator[Finding]:
    for pump in subject.station.pumps:
        found, best = subject.indicators.pumps.get(pump.id), _best_flow(pump)
        if not (found and found.flow_m3h and best) or (found.run_hours or 0) < _LEAST_RUN_HOURS:
            continue
        best *= 3600 * (found.speed_pct or 100) / 100
        share = 100 * found.flow_m3h / best
        if _PREFERRED[0] <= round(share) <= _PREFERRED[1]:
            continue
        evidence = (
            f"{pump.id} runs at {subject.show(found.flow_m3h, 'm³/h')}, {share:.0f}% of its best-efficiency flow "
            f"at that speed. Continuous running belongs between {_PREFERRED[0]} and {_PREFERRED[1]}%."
        )
        if share > _PREFERRED[1]:
            action = "Expect cavitation and a high motor load. Consider a lower speed or a smaller impeller."
        elif pump.drive == "variable":
            action = "Expect ragging and bearing wear. Raise the minimum speed, and rule out extra loss in the main."
        else:
            action = "Expect ragging and bearing wear. Rule out extra loss in the main, then review the pump's size."
        title = f"{pump.id} runs far from best efficiency"
        yield Finding("off_best_efficiency", subject.asset(pump.id), "note", title, evidence, action)


def _fixed(station: Station) -> list[Pump]:
    """A variable drive follows the inflow, so its run time says nothing about the pump."""
    return [pump for pump in station.pumps if pump.drive == "fixed" and pump.signals.speed is None]


def _runs(indicators: Indicators, pump: Pump) -> tuple[int, float] | None:
    """Starts and minutes per start, once there are enough starts to tell."""
    found = indicators.pumps.get(pump.id)
    if found and found.starts and found.starts >= _FEWEST_STARTS and found.run_hours:
        return found.starts, 60 * found.run_hours / found.starts
    return None


def run_time_against_twins(subject: Subject) -> Iterator[Finding]:
    pumps = _fixed(subject.station) if subject.station.arrangement == "parallel" else []
    runs = {pump.id: found for pump in pumps if (found := _runs(subject.indicators, pump))}
    for pump in pumps:
        if pump.id not in runs:
            continue
        starts, minutes = runs[pump.id]
        twins = {
            other.id: runs[other.id][1]
            for other in pumps
            if other is not pump and other.id in runs and other.curve == pump.curve
            if _TAKING_TURNS <= runs[other.id][0] / starts <= 1 / _TAKING_TURNS
        }
        if not twins or (ratio := minutes / median(twins.values())) < _LONGER_RUNS:
            continue
        listed = " and ".join(f"{number(value)} min for {name}" for name, value in twins.items())
        evidence = f"{pump.id} runs {number(minutes)} min per start over {starts} starts, against {listed}."
        proviso = "" if pump.curve else "If the pumps are of one size, "
        action = f"{proviso}{pump.id} moves less water: lift it and look for a blockage or wear, and check the valves."
        title = f"{pump.id} runs {ratio:.1f} times as long per start as its twin{'s' if len(twins) > 1 else ''}"
        yield Finding("long_runs", subject.asset(pump.id), "attention", title, evidence, action)


def _emptying_minutes(indicators: Indicators, pump: Pump) -> float | None:
    """How long the pump would take to empty the well with no inflow.

    A run lasts V/(Q − inflow) and a rest V/inflow, so their reciprocals add up to Q/V whatever the weather.
    """
    own, pumps = indicators.pumps.get(pump.id), indicators.pumps.values()
    if not (own and own.starts and own.run_hours and indicators.covered_hours):
        return None
    resting = indicators.covered_hours - sum(found.run_hours or 0 for found in pumps)
    if resting <= 0:
        return None
    return 60 / (own.starts / own.run_hours + sum(found.starts or 0 for found in pumps) / resting)


def _past_and_present(subject: Subject, pump: Pump) -> tuple[float, float, str] | None:
    days: Sequence[tuple[Period, float]] = [
        (day, minutes)
        for day in subject.days
        if (minutes := _emptying_minutes(day.indicators, pump)) and (day.indicators.pumps[pump.id].starts or 0) >= 3
    ]
    if len(days) < _FEWEST_DAYS:
        return None
    present = median(minutes for _, minutes in days[-_FEWEST_DAYS:])
    earlier = days[:-_FEWEST_DAYS][:_COMPARED_DAYS]
    pasts = []
    if len(earlier) >= _FEWEST_DAYS:
        pasts.append((median(minutes for _, minutes in earlier), f"from {day_text(earlier[0][0].date)}"))
    benchmark = subject.benchmarks.get(subject.station.id)
    # This one includes its inflow, which only makes the comparison more cautious.
    if benchmark and pump.id in benchmark.pumps and (seconds := benchmark.pumps[pump.id].seconds_per_start):
        pasts.append((seconds / 60, "at commissioning"))
    if not pasts:
        return None
    past, when = min(pasts)
    return past, present, when


def run_time_against_past(subject: Subject) -> Iterator[Finding]:
    for pump in _fixed(subject.station):
        # A measured head tells the pump from the main and from a change of levels; run time cannot.
        found = subject.indicators.pumps.get(pump.id)
        if found is None or found.head_pct is not None or not (compared := _past_and_present(subject, pump)):
            continue
        past, present, when = compared
        if present >= _LONGER_RUNS * past:
            evidence = (
                f"With the inflow allowed for, {pump.id} now takes {number(present)} min to empty the well, "
                f"against {number(past)} min {when}."
            )
            action = "Unless the switching levels were changed, inspect the pump; if all pumps are slower, the main."
            title = f"{pump.id} runs {present / past:.1f} times as long per start as it did"
            yield Finding("longer_runs", subject.asset(pump.id), "attention", title, evidence, action)
