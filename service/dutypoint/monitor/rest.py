"""The head at rest: gas raises it, a burst lowers it, and a leaking check valve lets it sink after each stop."""

import math
from collections import deque
from dataclasses import dataclass, field

from dutypoint.monitor.numeric import NAN, otherwise
from dutypoint.monitor.pieces import Piece

_LEARNING = 12  # readings that stand in for a benchmark
_SLOWEST_SINK = 0.04 / 3600  # m/s
_SMALLEST_FALL = 0.07  # m; the tail of a surge can give less
_POOLED = 12  # rests
_PLAIN = 6.0  # standard errors between a leak and none, so that the line halfway is three from each


@dataclass(slots=True)
class RestHead:
    reference: float = NAN  # above the outlet, at the benchmark
    scatter: float = 0.0
    learned: int = 0
    time: int = 0
    shift: float = NAN  # the latest reading, from the reference
    previous: float = NAN
    steepest: float = 0.0  # the largest fall at once, since it was last as usual
    usual: float = 0.0
    jitter: float = 0.0

    def read(self, above_outlet: float, time: int) -> None:
        if self.learned < _LEARNING:
            self.learned += 1
            self.reference = otherwise(self.reference, above_outlet)
            self.reference += (above_outlet - self.reference) / self.learned
            self.scatter = max(self.scatter, abs(above_outlet - self.reference))
        elapsed, self.time = time - self.time, time
        earlier, self.previous, self.shift = self.previous, self.shift, above_outlet - self.reference
        # Over two readings, since one may straddle the moment.
        self.steepest = max(
            self.steepest if self.usual - self.shift > 0.2 else 0.0, otherwise(earlier - self.shift, 0.0)
        )
        away = self.shift - self.usual
        self.usual += away * min(elapsed / (8 * 3_600_000), 0.1)
        self.jitter += (min(abs(away), 0.05 + 3 * self.jitter) - self.jitter) * 0.02

    @property
    def significant(self) -> float:
        """The smallest shift that is not this station's ordinary scatter."""
        return max(0.1, 4 * self.scatter) if self.learned >= _LEARNING else math.inf

    @property
    def drop(self) -> float:
        """How far it has lately fallen, if markedly; else zero. A fall back to the benchmark is a cure, not a drop."""
        drop = min(self.usual, 0.0) - self.shift
        if drop < 0.4:
            return 0.0
        return drop if 2 * self.steepest > drop > max(self.significant, 6 * self.jitter) else 0.0


def rest_head(baseline: tuple[float, float] | None) -> RestHead:
    return RestHead(*baseline, learned=_LEARNING) if baseline else RestHead()


@dataclass(slots=True)
class Sag:
    """One rest's straight line of head against time."""

    time: int
    head: float  # at its start
    rate: float  # m/s, downward
    error: float
    seconds: float


@dataclass(slots=True)
class Sinking:
    """Whether the head falls during rests, and is restored by each run."""

    usual: tuple[float, float] | None  # the benchmark's rate, and its scatter in standard errors
    rest: Piece | None = None
    origin: int = 0
    sags: deque[Sag] = field(default_factory=lambda: deque(maxlen=_POOLED))
    streak: int = 0  # how many of the latest rests show it together
    rate: float = NAN
    fall: float = NAN  # in one rest
    since: int = 0  # the latest rest when it was last found; only later ones can show a cure
    noise: float = 0.0
    sound_rests: int = 0
    active: bool = False
    confirmed: int | None = None  # rests that all lie after this time show it
    _fresh: list[Sag] = field(default_factory=list)
    _fresh_since: int = 0

    def add(self, piece: Piece) -> None:
        if self.origin != piece.origin:
            self.rest, self.origin = piece, piece.origin
        elif self.rest:
            self.rest = self.rest.joined(piece)

    @property
    def long_enough(self) -> bool:
        """The first half hour says it all; later the main may have drained."""
        return self.rest is not None and self.rest.seconds >= 1800

    @property
    def judged(self) -> int:
        return self.sags[-1].time if self.sags else 0

    def end_rest(self) -> Sag | None:
        """Judge the rest that has just ended, if it is long enough to tell anything."""
        rest, self.rest = self.rest, None
        if rest is None or rest.rows < 5 or rest.lone:
            return None
        slope = rest.slope(rest.head, rest.age_head)
        noise = rest.slope_error(rest.head, slope, rest.head2) * rest.leverage
        if noise != noise:
            return None
        # A few rows can lie on a line by chance, so the noise of earlier rests counts too.
        self.noise += (noise - self.noise) * (0.1 if self.noise else 1)
        error = max(max(noise, self.noise) / rest.leverage, 0.01 / rest.weight)
        sag = Sag(rest.end, rest.head - slope * rest.weight / 2, -slope, error, rest.weight)
        self.sags.append(sag)
        usual, scatter = self.usual or (0.0, 1.0)
        if self.streak or sag.rate - usual > 1.5 * error or self.active:
            self._pool(usual, max(scatter, 1.0))
        self.sound_rests = 0 if self.streak else self.sound_rests + 1
        self._confirm(sag, rest.start, usual, max(scatter, 1.0))
        return sag

    def _confirm(self, sag: Sag, start: int, usual: float, scatter: float) -> None:
        """Gather rests until they can tell the leak from none, and let them."""
        if not self.rate > 0:
            self._fresh = []
            return
        self._fresh_since = self._fresh_since if self._fresh else start
        self._fresh.append(sag)
        weights = [1 / (each.error * scatter) ** 2 for each in self._fresh]
        if len(weights) >= 2 and (self.rate * math.sqrt(sum(weights)) >= _PLAIN or len(weights) >= 4 * _POOLED):
            rate = sum(weight * (each.rate - usual) for weight, each in zip(weights, self._fresh, strict=True))
            if rate / sum(weights) > max(self.rate / 2, _PLAIN / 2 / math.sqrt(sum(weights))):
                self.confirmed = self._fresh_since
            self._fresh = []

    def _pool(self, usual: float, scatter: float) -> None:
        """One rest's slope is mostly noise, so take as many of the latest as make the plainest case."""
        weights = total = seconds = best = 0.0
        latest, earlier_rate, self.streak = self.sags[-1], self.rate, 0
        cured = False
        for count, sag in enumerate(reversed(self.sags), 1):
            weight = 1 / (sag.error * scatter) ** 2
            weights, total, seconds = weights + weight, total + weight * (sag.rate - usual), seconds + sag.seconds
            rate, certainty = total / weights, total / math.sqrt(weights)
            cured |= (
                count >= 3
                and sag.time > self.since
                and rate + 3 / math.sqrt(weights) < earlier_rate / (2 if count >= 8 else 4)
            )
            # A drifting gauge or an ebbing tide also falls during rests, but no run restores it.
            drift = (sag.head - latest.head) / ((latest.time - sag.time) / 1000) if count > 1 else 0.0
            large = rate > _SLOWEST_SINK and (self.active or rate * seconds / count > _SMALLEST_FALL)
            if certainty > max(3.5, best) and large and drift < 0.3 * rate and not cured:
                best, self.streak, self.rate, self.fall = certainty, count, rate, rate * seconds / count
        if self.streak and not self.active:
            self.since = latest.time
        if self.active:
            self.active = not cured and (self.streak > 0 or self.sound_rests < 3 * _POOLED)
        else:
            self.active = self.usual is not None and self.streak >= 4 and best > 7
        if not (self.active or self.streak):
            self.rate = NAN
