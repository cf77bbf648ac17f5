"""For how long something has held without a break."""

from dataclasses import dataclass

import numpy as np

from dutypoint.samples import Floats, Times


@dataclass(slots=True)
class Streak:
    since: int | None = None
    latest: int = 0
    readings: int = 0

    def add(self, holds: bool, time: int) -> None:
        self.readings = 1 if self.since is None else self.readings + 1
        self.since = (time if self.since is None else self.since) if holds else None
        self.latest = time

    def lasted(self, seconds: float) -> bool:
        """Counted from its first reading to its last, so one reading never lasts."""
        return self.since is not None and self.latest - self.since >= 1000 * seconds


@dataclass(slots=True)
class Debounce:
    """A flag that follows a signal once that has held its new state for so many seconds."""

    seconds: float
    on: bool = False
    on_since: int | None = None  # the start of the signal's present run of being on
    latest: int = 0
    _against: int | None = None  # since when the signal has contradicted the flag

    @property
    def confirmed(self) -> int | None:
        """The signal has been on for long enough at readings that all lie after this time."""
        start = self.latest - round(1000 * self.seconds)
        return start if self.on_since is not None and self.on_since <= start else None

    def follow(self, time: Times, signal: Floats) -> list[tuple[int, bool]]:
        """The flag's changes. `signal` is 1 or 0, or NaN where it says nothing."""
        known = ~np.isnan(signal)
        time, states = time[known], signal[known] > 0
        if not len(time):
            return []
        changes = []
        edges = (np.flatnonzero(states[1:] != states[:-1]) + 1).tolist()
        for first, after in zip([0, *edges], [*edges, len(time)], strict=True):
            state, start = bool(states[first]), int(time[first])
            self.on_since = (start if self.on_since is None else self.on_since) if state else None
            self._against = (start if self._against is None else self._against) if state != self.on else None
            if self._against is not None and time[after - 1] >= (due := self._against + 1000 * self.seconds):
                self.on, self._against = state, None
                changes.append((int(time[time.searchsorted(due)]), state))
        self.latest = int(time[-1])
        return changes
