"""What reaches a well: the daily round of a catchment, its unsteadiness, and storms."""

import numpy as np

from dutypoint.samples import Floats
from dutypoint.simulator.site import TrueStation

MINUTES_A_DAY = 1440
_STORMS_A_DAY = 0.14
_HOURS = np.arange(MINUTES_A_DAY) / 60
_SATURDAY = 2  # 1970 began on a Thursday


def day_of_inflow(seed: int, place: int, station: TrueStation, day: int, storms: float) -> Floats:
    """Inflow for each minute of a day, counted from 1970. `place` tells apart the stations of one site.

    `storms` scales the storms that come by chance; at 1, the largest are more than some stations can pump.
    """
    random = np.random.default_rng([seed, day, place, 1])
    morning = 9.5 if day % 7 in (_SATURDAY, _SATURDAY + 1) else 8.0
    habit = 0.42 + 0.95 * _hump(morning, 1.9) + 0.6 * _hump(13.5, 3.0) + 0.85 * _hump(19.5, 2.5)
    # Pinned at midnight, so that one day runs smoothly into the next.
    unsteady = np.interp(_HOURS, np.linspace(0, 24, 49), np.r_[0, random.normal(0, 0.05, 47), 0])
    busy = random.normal(0, 0.05) * np.sin(np.pi * _HOURS / 24)
    dry: Floats = station.mean_inflow * habit * (1 + unsteady + busy)
    if not storms:
        return dry
    return dry + storms * station.duty_flow * (_storm(seed, day, _HOURS) + _storm(seed, day - 1, _HOURS + 24))


def _hump(hour: float, width: float) -> Floats:
    away = (_HOURS - hour + 12) % 24 - 12
    return np.exp(-0.5 * (away / width) ** 2)


def _storm(seed: int, day: int, hours: Floats) -> Floats:
    """The run-off of the storm that begins on this day, if one does, as a share of the duty flow."""
    chance, start, rise, peak = np.random.default_rng([seed, day, 2]).random(4)
    if chance > _STORMS_A_DAY:
        return np.zeros_like(hours)
    age = np.maximum(hours - 24 * start, 0) / (0.7 + 1.8 * rise)
    shape: Floats = (0.3 + 0.75 * peak) * age * np.exp(1 - age)
    return shape
