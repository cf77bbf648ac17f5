"""From the number that a PLC holds to a value in SI with its quality. The same for every protocol."""

import math
from array import array
from functools import lru_cache

from dutypoint.config.station import SWITCHES, Channel, Kind
from dutypoint.samples import Quality

# NAMUR NE 43, as shares of the 16 mA span: a loop still measures down to 3.8 mA, and has failed at 3.6 and at 21 mA.
_LOWEST_MEASURED, _FAILED_LOW, _FAILED_HIGH = -0.2 / 16, -0.4 / 16, 17 / 16
_ROUNDING = 1e-6  # of the span; a float32 at the end of its range is not outside it

# No station measures anything beyond these, in SI. Such a number comes from a wrong type or byte order.
_POSSIBLE: dict[Kind, tuple[float, float]] = {
    "level": (-500.0, 6000.0),
    "pressure": (-2e5, 2e7),
    "flow": (-200.0, 200.0),
    "speed": (-3.0, 3.0),
    "power": (-2e7, 2e7),
    "current": (-2e4, 2e4),
}

Converted = tuple[float, Quality]
_GOOD = Quality.GOOD
_BAD: Converted = (math.nan, Quality.BAD)
_OUT_OF_RANGE: Converted = (math.nan, Quality.OUT_OF_RANGE)


class Scaling:
    __slots__ = ("_bias", "_bit", "_gain", "_high", "_invalid", "_low", "_on", "_switch", "channel")

    def __init__(self, channel: Channel) -> None:
        signal = channel.signal
        scale, offset = signal.linear
        self.channel = channel
        self._gain, self._bias = scale * channel.factor, offset * channel.factor
        self._switch, self._on = channel.kind in SWITCHES, signal.on_states
        self._bit = signal.bit
        # A float32 register holds 9999.9 as its nearest neighbour.
        self._invalid = frozenset(signal.invalid) | {_as_float32(number) for number in signal.invalid}
        self._low, self._high = (0.0, 1.0) if self._switch else _POSSIBLE[channel.kind]
        if signal.range:
            low, high = (end * channel.factor for end in signal.range)
            self._low, self._high = low - _ROUNDING * (high - low), high + _ROUNDING * (high - low)

    def convert(self, raw: float) -> Converted:
        if raw in self._invalid:
            return _BAD
        if self._switch:
            return self._state(raw)
        value = raw * self._gain + self._bias
        if self._low <= value <= self._high:
            return value, _GOOD
        return self._beyond_range(raw)

    def explain(self, raw: float) -> str:
        """Why `convert` did not find this number good."""
        signal = self.channel.signal
        if raw in self._invalid:
            return f"the PLC holds {raw:g}, which is listed as `invalid`"
        if not math.isfinite(raw):
            return "the PLC holds no number (NaN or infinity)"
        if self._switch:
            return f"the PLC holds {raw:g}, which has no bits"
        if signal.raw and self.convert(raw) is _BAD:
            return f"the loop carries {4 + 16 * self._share(raw):.1f} mA, which means a failed instrument or wire"
        scale, offset = signal.linear
        verdict = "is outside `range`" if signal.range else "is impossible"
        return f"{raw * scale + offset:.6g} {signal.unit} {verdict}"

    def _state(self, raw: float) -> Converted:
        if not math.isfinite(raw):
            return _BAD
        if self._bit is not None:
            if raw != int(raw):
                return _BAD
            raw = int(raw) >> self._bit & 1
        return (1.0 if (raw in self._on if self._on else raw) else 0.0), _GOOD

    def _share(self, raw: float) -> float:
        first, last = self.channel.signal.raw or (0, 1)
        return (raw - first) / (last - first)

    def _beyond_range(self, raw: float) -> Converted:
        signal = self.channel.signal
        if not math.isfinite(raw):
            return _BAD
        if signal.raw is None or signal.range is None:
            return _OUT_OF_RANGE
        share = self._share(raw)
        if _LOWEST_MEASURED <= share < 0:
            # A meter at rest wavers around 4 mA. That is zero flow, not missing flow.
            return signal.range[0] * self.channel.factor, _GOOD
        return _OUT_OF_RANGE if _FAILED_LOW < share < _FAILED_HIGH else _BAD


def shared_scaling(channel: Channel) -> Scaling:
    """One object for all signals that are alike. A fleet built from templates then stays in the processor's cache."""
    signal = channel.signal.model_copy(update={"column": None, "node": None})
    return _cached_scaling(Channel("", channel.kind, None, signal, channel.factor))


_cached_scaling = lru_cache(maxsize=4096)(Scaling)


def _as_float32(number: float) -> float:
    return float(array("f", [number])[0])
