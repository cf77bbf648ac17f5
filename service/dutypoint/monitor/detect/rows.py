"""Rows as they come. Screening holds each back until the next, which a rising well cannot wait for."""

import math
from dataclasses import dataclass

from dutypoint.monitor.detect.witnesses import Reading
from dutypoint.monitor.signals import Signals
from dutypoint.samples import Flags, Floats, Times

_FULL_SPEED = 0.97  # of rated


@dataclass(slots=True)
class RawRows:
    signals: Signals
    time: Times
    values: Floats
    after_gap: Flags
    level: Floats
    reached: Floats  # the level without spikes
    running: Times  # as bits
    usual: Floats  # see `UsualLevel`
    learned: Flags

    def column(self, name: str) -> Floats:
        return self.signals.column(self.values, name)

    def reading(self, place: int) -> Reading:
        signals, values, running = self.signals, self.values[:, place].tolist(), int(self.running[place])
        level, high_float, spill = (
            None if name not in signals.row or math.isnan(value := values[signals.row[name]]) else value
            for name in ("level", "high_float", "spill")
        )
        speeds = (signals.speed_rows[pump] for pump in signals.model.members(max(running, 0)))
        flow = float(signals.flow(self.values[:, place : place + 1])[0])
        return Reading(
            time=int(self.time[place]),
            after_gap=bool(self.after_gap[place]),
            level=level,
            reached=float(self.reached[place]),
            high_float=None if high_float is None else high_float > 0.5,
            spill=None if spill is None else spill > 0.5,
            running=running,
            slowed=any(row is not None and values[row] < _FULL_SPEED for row in speeds),
            flow=None if math.isnan(flow) else flow,
            usual=float(self.usual[place]),
            learned=bool(self.learned[place]),
        )
