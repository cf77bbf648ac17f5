"""Volume, energy, run time and starts, from every row. A value holds until the next row; a gap adds nothing."""

import numpy as np

from dutypoint.monitor.ledger import Ledger
from dutypoint.monitor.screening import Rows
from dutypoint.monitor.shutdowns import Schedule
from dutypoint.monitor.signals import Signals
from dutypoint.samples import Floats


class Totals:
    def __init__(self, signals: Signals, schedule: Schedule) -> None:
        self._signals, self._schedule = signals, schedule
        self._well = [signals.row[name] for name in ("level", "high_float", "spill") if name in signals.row]
        pumps = [pump.id for pump in signals.model.pumps]
        self._powered = [found for found in signals.power_rows if found]
        self._all_powered = bool(pumps) and len(self._powered) == len(pumps)
        powered = [name for name, found in zip(pumps, signals.power_rows, strict=True) if found]
        amounts = ["volume", "energy", "paired_volume", "paired_energy"]
        amounts += [f"{name}/run" for name in pumps] + [f"{name}/energy" for name in powered]
        # With each amount goes the time for which it was known, so that unknown never reads as zero.
        self._keys = [*amounts, *(f"{key}_s" for key in amounts), "well_s", "covered_s"]
        self._start_keys = [f"{name}/starts" for name in pumps]

    def add(self, rows: Rows, ledger: Ledger) -> Floats:
        """Enter the rows in the ledger, and return the station's power."""
        count, pumps = len(self._keys) // 2 - 1, len(rows.running)
        rates = np.empty((len(self._keys), len(rows.time)))
        for rate, (row, factor) in zip(rates[4 + pumps : count], self._powered, strict=True):
            np.multiply(rows.values[row], factor, out=rate)
        power = rates[4 + pumps : count].sum(axis=0) if self._all_powered else np.full(len(rows.time), np.nan)
        rates[0], rates[1], rates[4 : 4 + pumps] = rows.flow, power, rows.running
        # Specific energy needs both over the same rows.
        rates[2], rates[3] = rows.flow + 0 * power, power + 0 * rows.flow
        if (excused := self._schedule.excused(rows.time, rows.mask)) is not None:
            rates[2:4, excused] = np.nan
        unknown = np.isnan(rates[:count])
        np.logical_not(unknown, out=rates[count:-2], casting="unsafe")
        np.copyto(rates[:count], 0.0, where=unknown)
        rates[-2] = ~np.isnan(rows.values[self._well]).all(axis=0)
        rates[-1] = ~np.isnan(rows.values[: len(self._signals.names)]).all(axis=0)
        self._enter(rows, rates, ledger)
        return power

    def _enter(self, rows: Rows, rates: Floats, ledger: Ledger) -> None:
        time, first = rows.time, 0
        while first < len(time):
            end = ledger.span_of(int(time[first]))[2]
            after = int(time.searchsorted(end))
            hold = rows.hold[first:after].copy()
            beyond = int(time[after - 1]) + round(1000 * hold[-1]) - end
            if beyond > 0:
                hold[-1] -= beyond / 1000
                amounts = (rates[:, after - 1] * beyond / 1000).tolist()
                ledger.spread(end, end + beyond, dict(zip(self._keys, amounts, strict=True)))
            sums = ledger.at(int(time[first]))
            for key, amount in zip(self._keys, (rates[:, first:after] @ hold).tolist(), strict=True):
                sums[key] += amount
            for key, starts in zip(self._start_keys, rows.starts[:, first:after], strict=True):
                sums[key] += int(np.count_nonzero(starts))
            first = after
