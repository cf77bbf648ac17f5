"""How a signal is logged, and so what its silence means.

A signal that is logged at a steady pace is missing when it falls silent. One that is logged on change is
unchanged. The two show in the entries themselves: a steady log repeats its values, a log of changes never does.
"""

from dataclasses import dataclass, field
from math import inf

import numpy as np
from numpy.typing import NDArray

from dutypoint.history.values import BLANK
from dutypoint.samples import Floats, Times

_BINS_PER_DOUBLING = 4
_BINS = 44 * _BINS_PER_DOUBLING
_SAMPLE = 2048  # entries of each block
_SPACINGS_HELD = 4  # a longer silence is "much longer than usual"
_HOUR = 3_600_000


@dataclass(slots=True)
class Habits:
    """Counts over a sample of one track's entries."""

    entries: int = 0
    blanks: int = 0
    pairs: int = 0
    repeats: int = 0
    adjacent: int = 0  # entries with another in the very next row
    zeros: int = 0
    rests: int = 0  # zeros with a long silence after them
    spacings: NDArray[np.int64] = field(default_factory=lambda: np.zeros(_BINS, np.int64))

    def observe(self, time: Times, values: Floats) -> None:
        if np.any(time[1:] < time[:-1]):
            order = np.argsort(time, kind="stable")
            time, values = time[order], values[order]
        blank = values == BLANK
        blanks = int(np.count_nonzero(blank))
        self.entries += len(values) - blanks
        self.blanks += blanks
        rows = np.flatnonzero(~blank[: _SAMPLE + blanks])[:_SAMPLE]
        steps = np.diff(time[rows])
        later = steps > 0
        if not later.any():
            return
        earlier, steps = values[rows[:-1]][later], steps[later]
        self.pairs += len(steps)
        self.repeats += int(np.count_nonzero(earlier == values[rows[1:]][later]))
        ranks = np.cumsum(np.diff(time[: rows[-1] + 1], prepend=time[0]) > 0)[rows]
        self.adjacent += int(np.count_nonzero(np.diff(ranks) == 1))
        self.zeros += int(np.count_nonzero(earlier == 0))
        self.rests += int(np.count_nonzero((earlier == 0) & (steps > 3 * np.median(steps))))
        self.spacings += np.bincount((np.log2(steps) * _BINS_PER_DOUBLING).astype(np.intp), minlength=_BINS)

    def _bin(self, share: float) -> int:
        return int(np.searchsorted(np.cumsum(self.spacings), share * self.pairs))

    def spacing(self, share: float = 0.5) -> float:
        """Milliseconds that this share of the waits between entries stay within."""
        return 2 ** ((self._bin(share) + 1) / _BINS_PER_DOUBLING) if self.pairs else _HOUR

    @property
    def unevenness(self) -> float:
        usual = self._bin(0.5)
        return 1 - float(self.spacings[max(0, usual - 2) : usual + 3].sum()) / self.pairs if self.pairs else 1.0

    @property
    def never_repeats(self) -> bool:
        return self.repeats <= 0.02 * self.pairs

    def logs_changes(self, is_state: bool, long_form: bool) -> bool:
        """Whether the entries prove it: states that alternate, or a silence after each zero."""
        silent_at_times = self.entries > 0 and (long_form or self.blanks > 0)
        return silent_at_times and self.never_repeats and (is_state or self.rests >= max(2, self.zeros / 2))


@dataclass(frozen=True, slots=True)
class Holding:
    """What to make of the rows in which a signal has no entry."""

    blank_is_missing: bool
    on_change: bool
    limit: float  # milliseconds for which a value holds; on change, zero and the states of switches hold without limit
    proven: bool = False


def holding(habits: Habits, is_state: bool, long_form: bool, file_logs_changes: bool, told: str | None) -> Holding:
    steady = Holding(True, False, _SPACINGS_HELD * habits.spacing())
    if told is not None or not habits.entries:
        return Holding(False, True, inf, True) if told == "hold" else steady
    patient = inf if is_state else max(_HOUR, _SPACINGS_HELD * habits.spacing(0.95))
    if habits.logs_changes(is_state, long_form):
        return Holding(False, True, patient, True)
    if file_logs_changes and habits.never_repeats and habits.unevenness > 0.02 and (long_form or habits.blanks):
        return Holding(False, True, patient)
    # A switch in a file of its own, with a row for each change and so no blanks.
    if is_state and not habits.repeats:
        return Holding(False, True, patient)
    dense = not long_form and habits.adjacent >= 0.5 * habits.pairs > 0
    if habits.unevenness > 0.25:
        return Holding(dense, True, patient)
    return Holding(dense, False, steady.limit)
