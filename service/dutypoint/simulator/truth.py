"""The daily figures that a perfect monitor would report."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo

import numpy as np

from dutypoint.samples import Floats
from dutypoint.simulator.faults import Fault
from dutypoint.simulator.motion import Motion, StationMotion, Steps
from dutypoint.simulator.site import Site, TruePipe

_FLOWING = 0.1  # of the duty flow


@dataclass(frozen=True)
class TrueDay:
    """A local day of a station or trunk. Percentages are of the sound state; None where nothing ran."""

    volume_m3: float  # that passed the meter's place forwards
    resistance_pct: float | None
    head_pct: dict[str, float | None]
    run_hours: dict[str, float]
    energy_kwh: float
    spill_hours: float  # with the level above the overflow
    spilled_m3: float


class _Days:
    """Sums what the steps hold over each local day."""

    def __init__(self, steps: Steps, since: float, zone: tzinfo) -> None:
        self.lengths = steps["length"]
        self._edges = np.r_[steps["time"], steps["time"][-1] + self.lengths[-1]]
        first, last = (datetime.fromtimestamp(moment, zone).date() for moment in (since, self._edges[-1] - 0.001))
        dates = [first + timedelta(days) for days in range((last - first).days + 2)]
        self.dates = [date.isoformat() for date in dates[:-1]]
        self._midnights = np.maximum([datetime.combine(date, time(), zone).timestamp() for date in dates], since)

    def total(self, by_step: Floats) -> list[float]:
        sums: list[float] = np.diff(np.interp(self._midnights, self._edges, np.r_[0, np.cumsum(by_step)])).tolist()
        return sums

    def percent(self, above: Floats, below: Floats) -> list[float | None]:
        pairs = zip(self.total(above * self.lengths), self.total(below * self.lengths), strict=True)
        return [100 * top / bottom if abs(bottom) > 1e-6 else None for top, bottom in pairs]


def true_days(
    site: Site, steps: Sequence[Steps], faults: Sequence[Fault], since: float, zone: tzinfo
) -> dict[str, dict[str, TrueDay]]:
    """By station or trunk, then by date."""
    days = _Days(steps[0], since, zone)
    middle = Motion(site, steps, steps[0]["time"] + days.lengths / 2, faults)
    end = Motion(site, steps, steps[0]["time"] + days.lengths * (1 - 1e-4), faults)
    pipes = [*(station.main for station in site.stations), *site.trunks]
    return {pipe.id: _pipe_days(days, pipe, middle, end) for pipe in pipes}


def _pipe_days(days: _Days, pipe: TruePipe, middle: Motion, end: Motion) -> dict[str, TrueDay]:
    flow = middle.flow(pipe)
    flowing = flow > _FLOWING * pipe.duty_flow
    resistances = days.percent(pipe.loss(flow) * flowing, middle.loss(pipe) * flowing)
    volumes = days.total(np.sum([np.maximum(station.pumped, 0) for station in end.feeders(pipe)], axis=0))
    heads, hours, energies = _pump_days(days, middle.stations.get(pipe.id))
    spill_hours, spilled = _spill_days(days, end.stations.get(pipe.id))
    return {
        date: TrueDay(
            volumes[row],
            resistances[row],
            {pump: column[row] for pump, column in heads.items()},
            {pump: column[row] for pump, column in hours.items()},
            energies[row],
            spill_hours[row],
            spilled[row],
        )
        for row, date in enumerate(days.dates)
    }


def _spill_days(days: _Days, end: StationMotion | None) -> tuple[list[float], list[float]]:
    if end is None:
        return [0.0] * len(days.dates), [0.0] * len(days.dates)
    heads = np.array([end.true.level_at(end.steps["volume"]), end.level]) - end.true.overflow
    # Within a step the level is taken as straight.
    over = np.maximum(heads, 0).sum(axis=0) / np.maximum(np.abs(heads).sum(axis=0), 1e-12)
    return days.total(over * days.lengths / 3600), days.total(end.steps["spill"] * days.lengths)


def _pump_days(
    days: _Days, station: StationMotion | None
) -> tuple[dict[str, list[float | None]], dict[str, list[float]], list[float]]:
    heads, hours, power = {}, {}, np.zeros_like(days.lengths)
    if station is not None:
        for place, pump in enumerate(station.true.pumps):
            delivering = np.where(station.pump_flows[place] > _FLOWING * station.true.duty_flow, 1.0, 0.0)
            heads[pump.id] = days.percent(station.conditions[place].head * delivering, delivering)
            hours[pump.id] = days.total(station.running[place] * days.lengths / 3600)
            power += station.power(place)
    return heads, hours, days.total(power * days.lengths / 3.6e6)
