"""One configured signal in one table: its cells become values in SI, and what cannot be used is counted."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dutypoint.config.numerals import is_unit, split_number
from dutypoint.config.station import SWITCHES
from dutypoint.config.text import shortened
from dutypoint.errors import InputError
from dutypoint.history import arrays
from dutypoint.history.habits import Habits, Holding
from dutypoint.history.matching import Match, check_unit, is_scaled, is_unpolled
from dutypoint.history.options import ReadOptions, listed
from dutypoint.history.summary import Summary
from dutypoint.history.switches import state_of_word, states_as_configured, states_of_codes
from dutypoint.history.values import BLANK, Numbers, no_value_codes
from dutypoint.history.vocabulary import means_no_value
from dutypoint.samples import Floats

_STRAY_CELLS = 2  # so few unknown words are damage to the file rather than a state
_MOSTLY = 0.9  # of the entries; an alarm that is on for more is probably wired the other way round


@dataclass(eq=False, slots=True)
class Track:
    number: int
    match: Match
    options: ReadOptions
    summary: Summary
    habits: Habits = field(default_factory=Habits)
    holding: Holding = field(default_factory=lambda: Holding(True, False, 0))
    first_blank: int | None = None  # its line
    _coded: bool = False  # states other than 0 and 1 have been seen
    _states: tuple[int, int] = (0, 0)  # how many were off, and how many on
    _unknown_states: tuple[int, str] = (0, "")  # how many, and the first

    @property
    def is_state(self) -> bool:
        return self.match.channel.kind in SWITCHES

    @property
    def long_form(self) -> bool:
        return self.match.series.source.layout.tag is not None

    def convert(self, numbers: Numbers, lines: NDArray[np.int64], flagged: list[tuple[str, arrays.Indices]]) -> Floats:
        """NaN for what is set aside, BLANK for empty cells. `flagged` holds each bad quality with its rows."""
        values = numbers.values.copy()
        unread = np.isnan(values) if numbers.codes is None else np.isnan(values) & (numbers.codes < 0)
        self._set_aside(values, np.flatnonzero(unread), "not a number", lines)
        for flag, rows in flagged:
            self._set_aside(values, rows, f"quality '{shortened(flag, 30)}'", lines)
        self._set_aside(values, no_value_codes(values), "a logger's code for no value, such as -9999", lines)
        if (signal := self.match.channel.signal).invalid and is_unpolled(signal):
            failed = np.flatnonzero(np.isin(values, signal.invalid))
            self._set_aside(values, failed, "one of the signal's `invalid` values", lines)
        if self.is_state:
            self._read_states(values, lines)
        if numbers.codes is not None:
            codes = numbers.codes.copy()
            for _, rows in flagged:
                codes[rows] = -1
            self._read_odd_cells(values, Numbers(values, codes, numbers.odd), lines)
        if self.long_form:
            self._set_aside(values, np.flatnonzero(values == BLANK), "blank", lines)
        elif self.first_blank is None and (blank := values == BLANK).any():
            self.first_blank = int(lines[np.argmax(blank)])
        if not self.is_state:
            return self._in_si(values, lines)
        off, on = (int(np.count_nonzero(values == state)) for state in (0, 1))
        self._states = self._states[0] + off, self._states[1] + on
        return values

    def _set_aside(self, values: Floats, rows: arrays.Indices, reason: str, lines: NDArray[np.int64]) -> None:
        if len(rows):
            values[rows] = np.nan
            series = self.match.series
            self.summary.add("values", reason, len(rows), series.source.grid.place(lines[rows[0]]), series.name)

    def _read_states(self, values: Floats, lines: NDArray[np.int64]) -> None:
        on, off = _codes(self._told[0]), _codes(self._told[1])
        signal = self.match.channel.signal
        self._coded = self._coded or bool(np.any((values != 0) & (values != 1) & np.isfinite(values)))
        # A historian logs a PLC's status word either as it is, or as the 0 and 1 that were made of it.
        whole_word = self._coded or is_unpolled(signal) or self._shares_column
        configured = bool(signal.on_when and signal.on_states) or (
            whole_word and (signal.bit is not None or bool(signal.running_when))
        )
        if not (self._coded or configured or on or off):
            return
        rows = np.flatnonzero(np.isfinite(values))
        codes = values[rows]
        if configured and not (on or off):
            values[rows] = states_as_configured(codes, signal, whole_word)
            return
        values[rows] = states_of_codes(codes, on, off)
        if (unknown := np.isnan(values[rows])).any():
            self._unknown_state(f"{codes[unknown][0]:g}", rows[unknown], lines)
            mend = "--on-words" if self._is_run_state else "`on_when`"
            self._set_aside(values, rows[unknown], f"a code that is neither on nor off (see {mend})", lines)

    @property
    def _is_run_state(self) -> bool:
        return self.match.channel.kind == "running"

    @property
    def _told(self) -> tuple[frozenset[str], frozenset[str]]:
        """The options' words for on and off. They speak of running: a word for stopped may well mean a fault."""
        on, off = (self.options.on_words, self.options.off_words) if self._is_run_state else (None, None)
        return listed(on), listed(off)

    @property
    def _shares_column(self) -> bool:
        """One column for a pump's running and its fault can only be a status word."""
        own = self.match.channel
        return any(other.column == own.column and other.kind != own.kind for other in self.match.station.channels)

    def _unknown_state(self, text: str, rows: arrays.Indices, lines: NDArray[np.int64]) -> None:
        count, first = self._unknown_states
        place = self.match.series.source.grid.place(lines[rows[0]])
        self._unknown_states = count + len(rows), first or f"{place}: '{self.match.series.name}' holds '{text}'"

    def check_states(self) -> None:
        """A switch that is never seen on, or never off, may be so in a word that is not known here."""
        (count, first), channel = self._unknown_states, self.match.channel
        # An alarm is rare by nature, so its unknown word need not be common to matter.
        matters = count > 0.01 * sum(self._states) or (count > _STRAY_CELLS and not self._is_run_state)
        if matters and not all(self._states):
            if self._is_run_state:
                raise InputError(f"{first}; say whether that is running or stopped with --on-words or --off-words")
            signal = f"{self.match.station.id}'s {channel.name}"
            raise InputError(f"{first}; list the values that mean on under `on_when` of {signal}")
        alarmed = self._states[channel.kind != "available"]
        if not self._is_run_state and alarmed > _MOSTLY * sum(self._states):
            self.summary.note(
                f"'{self.match.series.name}' has {channel.name} {'off' if channel.kind == 'available' else 'on'} in "
                "nearly every row; if it is the wrong way round, set or remove `on_when: [0]`"
            )

    def _read_odd_cells(self, values: Floats, numbers: Numbers, lines: NDArray[np.int64]) -> None:
        assert numbers.codes is not None
        rows = np.flatnonzero(numbers.codes >= 0)
        present, codes = np.unique(numbers.codes[rows], return_inverse=True)
        for code, group in zip(present, arrays.groups(codes, len(present)), strict=True):
            text, own = numbers.odd[code], rows[group]
            number = split_number(text, None)
            if self.is_state and (state := self._state(text.casefold())) is not None:
                values[own] = state
            elif number and not self.is_state and is_unit(number[1]):
                check_unit(self.match, number[1], self.match.series.source.grid.place(lines[own[0]]))
            else:
                if self.is_state and not means_no_value(text.casefold()):
                    self._unknown_state(shortened(text, 30), own, lines)
                self._set_aside(values, own, f"the text '{shortened(text, 30)}'", lines)

    def _state(self, word: str) -> bool | None:
        on, off = self._told
        if word in on or word in off:
            return word in on
        return state_of_word(word, self.match.channel.kind, self.match.channel.signal)

    def _in_si(self, values: Floats, lines: NDArray[np.int64]) -> Floats:
        channel = self.match.channel
        if is_scaled(channel):
            rows = np.isfinite(values)
            scale, offset = channel.signal.linear
            values[rows] = values[rows] * scale + offset
        if channel.signal.range is not None:
            low, high = channel.signal.range
            outside = (values < low) | ((values > high) & (values != BLANK))
            self._set_aside(values, np.flatnonzero(outside), "outside the signal's range", lines)
        values *= channel.factor
        return values


def _codes(words: frozenset[str]) -> list[float]:
    return [number[0] for word in words if (number := split_number(word, "."))]
