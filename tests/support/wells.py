"""A small well whose every figure can be worked out by hand.

It has 10 m² of floor and its weir at 3 m. An inflow of 10 L/s raises it 1 mm a second, and each pump takes 30 L/s.
The duty pump starts at 1.5 m, the other at 1.8 m, and both stop at 0.6 m: a cycle is 900 s of filling and 450 s of
pumping.
"""

from dataclasses import dataclass, field

import numpy as np

from dutypoint.monitor import Monitor
from dutypoint.monitor.results import Shutdown
from dutypoint.samples import Samples
from dutypoint.simulator import START
from tests.support.engine import replay, station

AREA, WEIR, HEAD, PUMP = 10.0, 3.0, 0.04, 0.03
CYCLE = 1350


def configured(signals=("level",), pumps=("running",), well=None, own=None, **keys):
    units = {"level": {"unit": "m"}, "flow": {"unit": "m3/s"}}
    each = {"signals": {kind: {} for kind in pumps or ()}}
    return station(
        well={"area": f"{AREA} m2", "overflow": f"{WEIR} m"} | (well or {}),
        signals={name: units.get(name, {}) for name in signals},
        pumps=[{"id": name, **each, **(own or {}).get(name, {})} for name in ("p1", "p2")] if pumps else [],
        **keys,
    )


@dataclass
class Well:
    """Each call of `run` adds to the record."""

    every: int = 10
    start: float = 1.5
    level: float = 0.6
    duty: int = 0
    running: set = field(default_factory=set)
    rows: list = field(default_factory=list)

    @property
    def seconds(self):
        return len(self.rows) * self.every

    @property
    def now(self):
        return at(self.seconds)

    def run(self, seconds, inflow=0.01, dead=(), alternate=True, signalled=True, **forced):
        """Dead pumps never start. Unless `signalled`, the control does not know, and the other starts at 1.8 m."""
        for _ in range(seconds // self.every):
            self._control(dead, alternate, signalled)
            row = {"level": self.level, "flow": PUMP * len(self.running)}
            row |= {"high_float": self.level >= 2.2, "spill": self.level >= WEIR}
            for place in (0, 1):
                faulted = signalled and place in dead
                states = {"running": place in self.running, "fault": faulted, "available": not faulted}
                row |= {f"p{place + 1}_{kind}": state for kind, state in states.items()}
            self.rows.append(row | forced)
            self.level = round(min(self.level + (inflow - row["flow"]) * self.every / AREA, WEIR + HEAD), 9)
        return self

    def _control(self, dead, alternate, signalled):
        if self.running and self.level <= 0.6:
            self.running, self.duty = set(), 1 - self.duty if alternate else self.duty
        if self.level >= self.start:
            self.running.add(1 - self.duty if signalled and self.duty in dead else self.duty)
        if self.level >= self.start + 0.3 and (not self.running or self.level >= self.start + 0.35):
            self.running |= {0, 1}
        self.running -= set(dead)

    def batch(self, since=None, until=None, step=1):
        time = at(self.every * np.arange(len(self.rows)))[::step]
        values = {name: np.array([row[name] for row in self.rows[::step]], float) for name in self.rows[0]}
        return {"s1": Samples(time, values).between(since, until)}

    def replayed(self, config=None, **options):
        return replay(config or configured(), self.batch(), **options)

    def monitor(self, config=None, **options):
        """Fed with all rows so far, and not finished."""
        config = config or configured()
        monitor = Monitor(config.networks[0], {}, config.zone, **options)
        monitor.feed(self.batch())
        return monitor


def settled(**choices):
    """After four cycles, at the start of the fifth fill."""
    return Well(**choices).run(4 * CYCLE)


def at(seconds):
    return START + 1000 * seconds


def story(result):
    """Each change of an alert, as (seconds, asset, cause, phase, well), without the repeats that `finish` gives."""
    told, latest = [], {}
    for alert in result.output.alerts:
        if latest.get(alert.id) != alert.verdict:
            told.append(((alert.updated - START) / 1000, *alert.verdict))
        latest[alert.id] = alert.verdict
    return told


def shutdown(asset, since, until):
    return Shutdown(1, "s1", asset, since, until, "Works", "operator")
