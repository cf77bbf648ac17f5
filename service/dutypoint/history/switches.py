"""What the cells of an on/off signal mean."""

import unicodedata

import numpy as np

from dutypoint.config.source import Signal
from dutypoint.config.station import Kind
from dutypoint.history import vocabulary as known
from dutypoint.samples import Floats

# True as Visual Basic, a percentage and a byte write it.
_ON_CODES = (1.0, -1.0, 100.0, 255.0)
# The words for on, and those for off, that name the state itself. They hold however the contact is wired.
_TELLING: dict[Kind, tuple[frozenset[str], frozenset[str]]] = {
    "running": (known.ON, known.OFF),
    "fault": (known.ALARM | known.TRIPPED, known.NORMAL | known.READY),
    "available": (known.NORMAL | known.READY, known.ALARM | known.TRIPPED | known.UNAVAILABLE),
    "high_float": (known.ALARM | known.HIGH, known.NORMAL | known.NOT_HIGH),
    "spill": (known.ALARM | known.SPILLING, known.NORMAL | known.NOT_SPILLING),
}
STATE_WORDS = known.TRUE.union(known.FALSE, *(words for pair in _TELLING.values() for words in pair))


def state_of_word(word: str, kind: Kind, signal: Signal) -> bool | None:
    """None for a word that is not known, or that stands for no value. The word is in lower case."""
    if word in signal.on_words:
        return True
    word = unicodedata.normalize("NFKC", word).removesuffix(".")
    if word in known.TRUE or word in known.FALSE:
        number = int(word in known.TRUE)
        return number in signal.on_when if signal.on_when else bool(number)
    if signal.on_words:
        return None if known.means_no_value(word) and word not in STATE_WORDS else False
    on, off = _TELLING[kind]
    return True if word in on else False if word in off else None


def states_of_codes(codes: Floats, on: list[float], off: list[float]) -> Floats:
    """Where the configuration does not say. NaN for a code that is neither in `on` or `off`, nor usual."""
    # A fraction is the mean of a state over the logging interval.
    tests = [np.isin(codes, on), np.isin(codes, off), np.isin(codes, _ON_CODES), (codes >= 0) & (codes < 1)]
    return np.select(tests, [1.0, 0.0, 1.0, codes >= 0.5], np.nan)


def states_as_configured(codes: Floats, signal: Signal, whole_word: bool) -> Floats:
    """By the signal's `on_when` and, if the codes are the whole of a PLC's word, its `bit`."""
    if whole_word and signal.bit is not None:
        codes = (codes.astype(np.int64) >> signal.bit & 1).astype(np.float64)
    elif signal.on_states in ((0,), (1,)):
        # The contact's state may be spelled in any of the usual ways.
        usual = states_of_codes(codes, [], [])
        codes = np.where(np.isnan(usual), codes, usual)
    return np.isin(codes, signal.on_states or (1,)).astype(np.float64)
