"""A station's channels as one matrix: what is possible, which pumps run, and the station's flow."""

import numpy as np

from dutypoint.config import Channel
from dutypoint.hydraulics.water import UNIT_WEIGHT
from dutypoint.monitor.model import PumpModel, StationModel
from dutypoint.monitor.numeric import otherwise
from dutypoint.samples import Floats, Samples, Times

UNKNOWN = -1  # in place of the set of running pumps
_HUGE = 1e12
# A smaller jump is never a spike, whatever share of the value it is.
_SMALLEST_SPIKE = {"level": 0.15, "pressure": 1e4, "flow": 1e-3, "speed": 0.1, "power": 500.0, "current": 1.0}


class Signals:
    def __init__(self, model: StationModel) -> None:
        self.model = model
        channels = model.station.channels
        self.names = [channel.name for channel in channels]
        self.row = {name: place for place, name in enumerate(self.names)}
        self.low, self.high = np.array([_possible(model, channel) for channel in channels]).T[:, :, None]
        self.smallest_spike = [_SMALLEST_SPIKE.get(channel.kind, np.inf) for channel in channels]
        # Levels and pressures have an arbitrary zero, so their size says nothing about their noise.
        self.spike_share = [{"level": 0.0, "pressure": 0.05}.get(channel.kind, 0.12) for channel in channels]
        smallest_top = min((pump.top_flow for pump in model.pumps if pump.points), default=np.nan)
        self.least_flow = 0.08 * model.main.area if model.main else otherwise(0.04 * smallest_top, 2e-4)
        self.witnesses = [self._run_witnesses(pump) for pump in model.pumps]
        self.speed_rows = [self.row.get(f"{pump.id}_speed") for pump in model.pumps]
        self.meter_rows = [self.row.get(f"{pump.id}_flow") for pump in model.pumps]
        self.power_rows = [self._power_row(pump) for pump in model.pumps]

    def _run_witnesses(self, pump: PumpModel) -> list[tuple[int, float]]:
        """The rows that can tell whether a pump runs, best first, each with the value above which it does."""
        powers = [power for _, _, power in pump.points if power]
        least = {
            "running": 0.5,
            "speed": 0.2,
            "power": 0.03 * max(powers) if powers else 300.0,
            "current": 0.8,
            "flow": otherwise(0.04 * pump.top_flow, self.least_flow),
        }
        found = [(self.row[name], above) for kind, above in least.items() if (name := f"{pump.id}_{kind}") in self.row]
        if not found and len(self.model.pumps) == 1 and "flow" in self.row:
            return [(self.row["flow"], self.least_flow)]
        return found

    def _power_row(self, pump: PumpModel) -> tuple[int, float] | None:
        if f"{pump.id}_power" in self.row:
            return self.row[f"{pump.id}_power"], 1.0
        if f"{pump.id}_current" in self.row and pump.pump.motor:
            return self.row[f"{pump.id}_current"], pump.pump.motor.watts_per_ampere
        return None

    def matrix(self, samples: Samples) -> Floats:
        """One row per channel, with impossible values set aside."""
        values = np.empty((len(self.names), len(samples)))
        for row, name in zip(values, self.names, strict=True):
            row[:] = samples.values.get(name, np.nan)
        values[(values < self.low) | (values > self.high)] = np.nan
        return values

    def running(self, values: Floats) -> Floats:
        """One row per pump: 1, 0 or NaN. A bad run signal is replaced by the next best witness."""
        running = np.full((len(self.witnesses), values.shape[1]), np.nan)
        for state, witnesses in zip(running, self.witnesses, strict=True):
            for row, above in witnesses:
                np.copyto(state, np.sign(values[row] - above).clip(0), where=state != state)
                if not np.isnan(state).any():
                    break
        return running

    def mask(self, values: Floats, running: Floats) -> Times:
        """The running pumps as bits."""
        if self.model.identified:
            bits = 2.0 ** np.arange(len(running)) @ running
        else:
            bits = np.sign(self.flow(values) - self.least_flow).clip(0)
        return np.where(bits == bits, bits, UNKNOWN).astype(np.int64)

    def flow(self, values: Floats) -> Floats:
        """The station's measured flow, corrected by the meter's factor."""
        if "flow" in self.row:
            return np.asarray(values[self.row["flow"]] * self.model.benchmark.meter_factor)
        if self.model.pump_meters:
            each = values[[row for row in self.meter_rows if row is not None]]
            return np.asarray(each.max(axis=0) if self.model.series else each.sum(axis=0))
        return np.full(values.shape[1], np.nan)

    def column(self, values: Floats, name: str) -> Floats:
        return np.asarray(values[self.row[name]]) if name in self.row else np.full(values.shape[1], np.nan)

    def gauge_head(self, values: Floats) -> Floats:
        """Without the gauge's elevation this still shows changes; `gauged` says whether it has a datum."""
        gauge = self.model.station.gauge
        return self.column(values, "pressure") * (1 / UNIT_WEIGHT) + (gauge.elevation if gauge else 0.0)


def _possible(model: StationModel, channel: Channel) -> tuple[float, float]:
    if channel.signal.range:
        low, high = sorted(channel.signal.range)
        return low * channel.factor, high * channel.factor
    well = model.station.well
    pumps = [pump for pump in model.pumps if channel.pump in (None, pump.id)]
    if channel.kind == "level":
        return -0.5 if well.floor is not None else -_HUGE, well.overflow + 5 if well.overflow else _HUGE
    if channel.kind == "flow":
        top = 12 * model.main.area if model.main else otherwise(3 * sum(pump.top_flow for pump in pumps), 0) or _HUGE
        return -top, top
    if channel.kind == "power":
        top = 5 * max((power or 0 for pump in pumps for _, _, power in pump.points), default=0) or _HUGE
        return -0.02 * min(top, 1e5), top
    return {"pressure": (-1.02e5, 6e6), "speed": (-0.05, 1.6)}.get(channel.kind, (-1.0, _HUGE))
