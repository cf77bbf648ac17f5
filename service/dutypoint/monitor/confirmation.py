"""Whether a symptom still shows. Smoothed figures lag behind a repair, so this looks at fresh readings alone."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from dutypoint.monitor.evidence import Verdict


class Rewording(NamedTuple):
    """A verdict with the figures of later running than it was reached on."""

    verdict: "Verdict"
    evidence: str
    time: int


class Sighting(NamedTuple):
    """What an open alert's symptom last showed."""

    confirmed: int | None  # see `Alert.confirmed`
    shortfall: float | None = None
    rewording: Rewording | None = None


@dataclass(slots=True)
class Confirmation:
    since: int | None = None  # the start of the latest stretch that was long enough, and showed the symptom throughout
    _start: int = 0
    _seconds: float = 0.0
    _readings: int = 0

    def add(self, shows: bool, end: int, seconds: float, needed: float) -> None:
        """Take a reading of `seconds` that ends at `end`. One spike can spoil a reading, so it takes two."""
        if not self._readings:
            self._start = end - round(1000 * seconds)
        self._seconds, self._readings = self._seconds + seconds, self._readings + 1
        confirms = shows and self._seconds >= needed and self._readings >= 2
        if confirms:
            self.since = self._start
        if confirms or not shows:
            self._seconds, self._readings = 0.0, 0
