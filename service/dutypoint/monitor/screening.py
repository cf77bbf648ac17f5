"""From raw rows to screened ones: gaps, spikes, the running pumps and their starts.

A row is finished only when the next one has come, since that tells how long it held and whether it was a spike.
"""

from dataclasses import dataclass

import numpy as np

from dutypoint.monitor.signals import UNKNOWN, Signals
from dutypoint.monitor.spacing import Spacing
from dutypoint.samples import Flags, Floats, Times

COARSE = 150.0  # s; a row that holds this long may be a whole run, so it is neither a spike nor a surge


@dataclass(slots=True)
class Rows:
    time: Times
    known: Times  # when each row was finished
    hold: Floats  # seconds
    values: Floats
    running: Floats
    starts: Flags
    mask: Times
    gap_after: Flags
    changes_next: Flags  # other pumps run in the next row, or there is a gap
    flow: Floats


class Screen:
    def __init__(self, signals: Signals, neighbours: int) -> None:
        self.signals = signals
        self._spacing = Spacing(signals.model.station.max_gap)
        # Neighbours add their flows, their heads at rest, and one row that tells when any of them switches.
        added = [1e-3] * neighbours + [1.0] * neighbours + [np.inf] * bool(neighbours)
        self._smallest_spike = np.array(signals.smallest_spike + added)[:, None]
        self._spike_share = np.array(signals.spike_share + [0.12] * neighbours + [0.0] * (len(added) - neighbours))
        # The last two rows, what lay between them, and whether the last is finished.
        self._time = np.zeros(2, np.int64)
        self._values = np.full((len(self._spike_share), 2), np.nan)
        self._earlier_mask = UNKNOWN
        self._gap = True
        self._finished = True
        self._was_running = np.full(len(signals.model.pumps), np.nan)
        self._no_data_after = signals.model.rules.no_data_after
        self.last_time: int | None = None
        self.last_good: int | None = None
        self._patience: float | None = None

    @property
    def last_values(self) -> Floats:
        return self._values[:, 1:]

    @property
    def unfinished(self) -> int | None:
        return None if self._finished else self.last_time

    def push(self, time: Times, values: Floats) -> tuple[Rows | None, list[tuple[int, int, int]], Flags]:
        """The rows now finished, the silences that have ended, and which of the new rows follow a gap.

        A silence is (last good row, when it counted, next good row).
        """
        first = self.last_time is None
        joined = np.concatenate((self._time, time))
        intervals = (joined[1:] - joined[:-1]) * 1e-3
        skipped = 1 + first
        gap = np.ones(len(intervals), bool)
        gap[skipped:] = self._spacing.add(intervals[skipped:])
        gap[0] = self._gap
        gap[1] |= self._finished
        hold, known = intervals.copy(), joined[1:].copy()
        places = np.flatnonzero(gap[skipped:])
        if len(places):
            usual, limit = self._spacing.judge(places)
            places += skipped
            hold[places] = np.minimum(usual, intervals[places])
            known[places] = np.minimum(known[places], joined[places] + self._silence(limit))
        silences = self._silences(time, values, first)
        self._spacing.forget()
        values = np.concatenate((self._values, values), axis=1)
        start = 1 + self._finished
        self._time, self._values = joined[-2:].copy(), values[:, -2:].copy()
        self._gap, self._finished, self.last_time = bool(gap[-1]), False, int(time[-1])
        return self._finish(joined, values, gap, hold, known, start), silences, gap[1:]

    def flush(self, until: int | None) -> Rows | None:
        """Finish the last row at the end of a history, or if by `until` the wait has become a gap."""
        if self._finished or (until is not None and until - self._time[1] <= 1000 * self._no_data_after):
            return None
        usual, limit = self._spacing.judge(np.zeros(1, int))
        known = self._time[1] + self._silence(limit)
        if until is not None and until <= known[0]:
            return None
        self._finished = True
        time = np.concatenate((self._time, known))
        values = np.concatenate((self._values, np.full((len(self._values), 1), np.nan)), axis=1)
        hold = np.array([0.0, usual[0]])
        return self._finish(time, values, np.array([self._gap, True]), hold, time[[1, 1 if until is None else 2]], 1)

    def silent_since(self, until: int) -> int | None:
        """When the wait for a good row became too long, if it has by now."""
        if self.last_good is None or until - self.last_good <= 1000 * self._no_data_after:
            return None
        due = self.last_good + int(self._wait_after_last_good())
        return due if until > due else None

    def _silence(self, limit: Floats) -> Times:
        return (1000 * np.maximum(limit, self._no_data_after)).astype(np.int64)

    def _wait_after_last_good(self) -> float:
        """Judged only when needed: if no row has come since, the spacing is still what it was then."""
        if self._patience is None:
            return float(self._silence(self._spacing.judge(np.zeros(1, int))[1])[0])
        return self._patience

    def _silences(self, time: Times, values: Floats, first: bool) -> list[tuple[int, int, int]]:
        good = np.flatnonzero(~np.isnan(values[: len(self.signals.names)]).all(axis=0))
        # `judge` counts intervals, and the one after row i of this batch has this place.
        after = good + (not first)
        found = []
        if self.last_good is not None and (
            not len(good) or time[good[0]] - self.last_good > 1000 * self._no_data_after
        ):
            self._patience = self._wait_after_last_good()
            if len(good) and time[good[0]] > self.last_good + self._patience:
                found.append((self.last_good, self.last_good + int(self._patience), int(time[good[0]])))
        if not len(good):
            return found
        times = time[good]
        long = np.flatnonzero(times[1:] - times[:-1] > 1000 * self._no_data_after)
        if len(long):
            due = times[long] + self._silence(self._spacing.judge(after[long])[1])
            spans = zip(times[long].tolist(), due.tolist(), times[long + 1].tolist(), strict=True)
            found += [span for span in spans if span[2] > span[1]]
        self.last_good = int(times[-1])
        ends_good = good[-1] == len(time) - 1
        self._patience = None if ends_good else float(self._silence(self._spacing.judge(after[-1:])[1])[0])
        return found

    def _finish(self, time: Times, values: Floats, gap: Flags, hold: Floats, known: Times, start: int) -> Rows | None:
        """Rows from `start` to the last but one. `gap`, `hold` and `known` describe what follows each row."""
        if start >= len(time) - 1:
            return None
        running = self.signals.running(values)
        mask = self._bridged(self.signals.mask(values, running), gap)
        changes = (mask[1:] != mask[:-1]) | gap
        self._mend_spikes(values, changes, np.diff(time) >= 1000 * COARSE)
        values, running = values[:, start:-1], running[:, start:-1]
        return Rows(
            time=time[start:-1],
            known=known[start:],
            hold=hold[start:],
            values=values,
            running=running,
            starts=self._starts(running),
            mask=mask[start:-1],
            gap_after=gap[start:],
            changes_next=changes[start:],
            flow=self.signals.flow(values),
        )

    def _bridged(self, mask: Times, gap: Flags) -> Times:
        """One bad cell does not end a run or a rest."""
        mask[1:] = np.where((mask[1:] == UNKNOWN) & ~gap, mask[:-1], mask[1:])
        mask[0], self._earlier_mask = self._earlier_mask, int(mask[-2])
        return mask

    def _mend_spikes(self, values: Floats, changes: Flags, long: Flags) -> None:
        """A lone value far from two neighbours that agree, with the same pumps running, takes their mean."""
        jumps = np.abs(values[:, 1:] - values[:, :-1]) > self._smallest_spike
        lone = jumps[:, 1:] & jumps[:, :-1]
        if not lone.any():
            return
        rows, places = np.divmod(np.flatnonzero(lone), lone.shape[1])
        before, value, after = (values[rows, places + offset] for offset in range(3))
        middle = (before + after) / 2
        size = np.abs(value - middle)
        spike = (size > self._spike_share[rows] * np.abs(middle)) & (size > 3 * np.abs(after - before))
        spike &= ~(changes[places] | changes[places + 1])
        spike &= ~long[places + 1] | self._contradicted(values, rows, places)
        values[rows[spike], places[spike] + 1] = middle[spike]

    def _contradicted(self, values: Floats, rows: Times, places: Times) -> Flags | bool:
        """A row that holds for minutes may be true. But pressure and flow move together, so not if only one leaps."""
        pair = [self.signals.row[name] for name in ("pressure", "flow") if name in self.signals.row]
        if len(pair) < 2:
            return False
        other = np.where(rows == pair[0], pair[1], pair[0])
        before, value, after = (values[other, places + offset] for offset in range(3))
        calm = np.abs(2 * value - before - after) <= 0.1 * np.abs(before + after)
        return np.asarray(np.isin(rows, pair) & calm)

    def _starts(self, running: Floats) -> Flags:
        """A start is a change from the last known state, so a bad cell is neither a stop nor a start."""
        states = np.concatenate((self._was_running[:, None], running), axis=1)
        unknown = np.isnan(states)
        if unknown.any():
            latest = np.maximum.accumulate(np.where(unknown, 0, np.arange(states.shape[1])), axis=1)
            states = np.take_along_axis(states, latest, axis=1)
        self._was_running = states[:, -1].copy()
        return states[:, 1:] > states[:, :-1]
