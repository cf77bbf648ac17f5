"""One indicator through time: smoothing, persistence and hysteresis, all counted in running time."""

import math
from dataclasses import dataclass, field

from dutypoint.config.rules import Band, Rules
from dutypoint.monitor.confirmation import Confirmation, Sighting
from dutypoint.monitor.numeric import NAN

GREEN, ORANGE, RED = 0, 1, 2
NOISE_SECONDS = 300.0  # a benchmark's noise is that of a mean over this long
_DAY_IN_PERSISTENCES = 144
_ROWS = 4
_USUAL_HOURS = 8.0
_HALF_DAY = 12 * 3_600_000
_NO_LOWS = (math.inf,) * 3
_OUT_OF_SIGHT = 36 * 3_600_000  # ms; after a longer pause, nobody can say how fast a change came


@dataclass(slots=True)
class Track:
    """Values are per cent of the benchmark, and lower is worse."""

    orange: float
    red: float
    hysteresis: float
    persistence: float
    smoothing: float  # seconds of running over which `value` is averaged
    margin: float  # what noise may still add to `value`
    time: int = 0
    value: float = NAN
    settled: float = NAN  # averaged for longer, for slow crossings
    usual: float = NAN  # what it was some hours ago
    phase: int = GREEN
    streak: int = 0  # observations in a row below the orange line
    low_since: int = 2**62
    before: float = 100.0  # `usual` when it was last sound
    better_since: int = 0
    step: float = 0.0  # the largest fall below `usual` since it was last sound
    depth: float = 0.0  # and the largest below the benchmark
    reds: int = 0  # how often it has turned red since then
    half_day: int = 0
    low: float = math.inf  # of `value`, in this half day
    lows: tuple[float, ...] = _NO_LOWS  # and in the three before it
    sudden: bool = False
    onset_seen: bool = True
    orange_for: float = 0.0
    red_for: float = 0.0
    rows: float = 0.0
    better_for: float = 0.0
    sound_for: float = 0.0
    confirmation: Confirmation = field(default_factory=Confirmation)

    @property
    def sighting(self) -> Sighting:
        return Sighting(self.confirmation.since, 100 - self.value)

    def add(self, value: float, weight: float, seconds: float, rows: float, time: int) -> bool:
        """Take an observation, and say whether the phase changed."""
        elapsed, self.time = time - self.time, time
        if self.value != self.value:
            # With noise unknown or large, one reading proves nothing, so start from the benchmark.
            self.value = self.settled = 100.0
        # One wild reading lingers in the average, so only readings that are low themselves count as persisting.
        counts = 2 * value < 100 + self.orange
        if self.phase:
            self.confirmation.add(value < self.orange, time, seconds, self.persistence)
        gain = 1 - math.exp(-weight / self.smoothing)
        self.value += (value - self.value) * gain
        value = self.value
        self.settled += (value - self.settled) * weight / (weight + 5 * max(self.persistence, self.smoothing))
        if self.usual != self.usual or (elapsed > _OUT_OF_SIGHT and not self.phase and not self.streak):
            self.onset_seen, self.usual = False, value
        usual, half_day = self.usual, time // _HALF_DAY
        if half_day != self.half_day:
            turned = min(abs(half_day - self.half_day), 4)
            self.lows = (*(math.inf,) * (turned - 1), self.low, *self.lows)[:3]
            self.half_day, self.low = half_day, value
        elif value < self.low:
            self.low = value
        # It must lag well behind `value`, or long smoothing would make a step look gradual.
        self.usual += (value - usual) * min(elapsed / (_USUAL_HOURS * 3_600_000), 0.15, gain / 4)
        if not self.phase and 2 * value > 100 + self.orange:
            self.step = self.depth = self.orange_for = self.red_for = self.rows = self.reds = 0
            self.streak, self.sudden, self.before, self.low_since = 0, False, self.usual, 2**62
            self.sound_for += seconds
            self.onset_seen = self.onset_seen or self.sound_for > self.persistence
            return False
        if self.onset_seen:
            # A slow fault may show only at night's low flows. That is no step, since it showed the night before too.
            fall = min(usual, min(self.lows[1:]) + self.margin) - value
            self.step, self.depth = max(self.step, fall), max(self.depth, 100 - value)
            self.sudden = self.step > (0.3 if self.sudden and self.phase else 0.55) * self.depth
        return self._judge(seconds, rows, counts)

    def _below(self, limit: float) -> bool:
        return self.value < limit - self.margin or (self.settled < limit and self.value < limit + self.margin)

    def _above(self, limit: float) -> bool:
        clear = limit + self.hysteresis
        return self.value > min(clear + self.margin, (clear + 100) / 2) or min(self.value, self.settled) > clear

    def _cured(self) -> bool:
        """A fault can show at one flow and hide at another, so a part cure must hold through a day's range of flows."""
        normal = min(self.before, 100.0) - (100 - self.orange) / 5 - self.margin / 2
        return self._above(self.orange) and (self.value > normal or self._better_for_a_day())

    def _better_for_a_day(self) -> bool:
        return self.time - self.better_since >= _DAY_IN_PERSISTENCES * 1000 * self.persistence

    def _judge(self, seconds: float, rows: float, counts: bool) -> bool:
        before = self.phase
        low = self._below(self.orange)
        self.streak = self.streak + 1 if low else 0
        # One spike can spoil a whole observation, so however long that is, it takes a second to raise or clear.
        self.rows = self.rows + min(rows, _ROWS - 1) * counts if low else 0.0
        self.orange_for = self.orange_for + seconds * counts if low else 0.0
        self.red_for = self.red_for + seconds * counts if low and self._below(self.red) else 0.0
        self.sound_for = self.sound_for + seconds if self._above(self.orange) else 0.0
        better = self.phase and self._above(self.red if self.phase == RED else self.orange)
        self.better_since = self.better_since if self.better_for else self.time
        self.better_for = self.better_for + min(seconds, 0.9 * self.persistence) if better else 0.0
        self.low_since = min(self.low_since, self.time) if low else self.low_since
        if self.better_for >= self.persistence:
            # A red that has come back follows the day's flows, and would otherwise wake someone every night.
            stays_red = self.phase == RED and self.reds > 1 and not self._better_for_a_day()
            self.phase = GREEN if self._cured() else RED if stays_red else ORANGE
        elif self.rows >= _ROWS and self.orange_for >= self.persistence:
            self.phase = max(self.phase, RED if self.red_for >= self.persistence else ORANGE)
        if self.phase != before:
            self.settled, self.better_for = self.value, 0.0
            self.reds += self.phase == RED
            if self.phase == GREEN and self.sudden:
                self.low, self.lows = math.inf, _NO_LOWS  # a blockage that comes back the next day is a step again
        return self.phase != before


def new_track(
    band: Band, rules: Rules, scatter: tuple[float, float] | None, allowance: float, since: int | None
) -> Track:
    """A track suited to the benchmark's own (noise, wander), in points.

    Noise is averaged away. Wander cannot be, so it lowers the limits. Against design values there is
    neither, and `allowance` lowers them instead. `since` is when the benchmark was last known to hold.
    """
    if scatter is None:
        orange, red, smoothing, margin = band.orange - allowance, band.red - allowance, rules.persistence / 3, 0.0
    else:
        noise, wander = scatter
        orange = min(band.orange, 100 - 4 * wander)
        red = band.red - (band.orange - orange)
        tolerated = (100 - orange) / 7
        smoothing = max(NOISE_SECONDS * (noise / tolerated) ** 2 / 2, rules.persistence / 6)
        margin = 2 * noise * math.sqrt(NOISE_SECONDS / max(2 * smoothing, NOISE_SECONDS))
    track = Track(orange, red, min(rules.hysteresis, (100 - orange) / 2), rules.persistence, smoothing, margin)
    if since is not None:
        track.time, track.usual = since, 100.0
    return track
