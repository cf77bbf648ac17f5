"""One station's rows from all its files: in order, each time once, and every signal carried forward to each row."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dutypoint.history.tracks import Track
from dutypoint.history.values import BLANK
from dutypoint.samples import Flags, Floats, Samples, Times

# A log of changes gets a row at least this often, or the monitor would take each quiet spell for a gap.
FILL_STEP = 60_000
_LONGEST_QUIET = {True: 14 * 86_400_000, False: 12 * 3_600_000}  # by whether there are only on/off signals
_WIDEST_POLL = 2000


@dataclass(slots=True)
class Clashes:
    entries: int = 0
    repeated: int = 0
    conflicting: int = 0
    first_repeat: int | None = None
    first_conflict: int | None = None


def merge(parts: Sequence[Samples], clashes: Clashes) -> Samples:
    """BLANK where a signal has no entry. Of entries for one time the last good one counts."""
    time = parts[0].time if len(parts) == 1 else np.concatenate([part.time for part in parts])
    names = list(dict.fromkeys(name for part in parts for name in part.values))
    if np.all(time[1:] > time[:-1]) and all(len(part.values) == len(names) for part in parts):
        clashes.entries += len(time) * len(names)
        return parts[0] if len(parts) == 1 else Samples(time, {name: _joined(parts, name) for name in names})
    time = np.sort(time, kind="stable")
    time = time[np.diff(time, prepend=time[0] - 1) > 0]
    values = {}
    for name in names:
        own = [part for part in parts if name in part.values]
        rows = np.searchsorted(time, np.concatenate([part.time for part in own]))
        values[name] = _placed(time, rows, _joined(own, name), clashes)
    return Samples(time, values)


def _joined(parts: Sequence[Samples], name: str) -> Floats:
    return np.concatenate([part.values[name] for part in parts])


def _placed(time: Times, rows: np.typing.NDArray[np.intp], entries: Floats, clashes: Clashes) -> Floats:
    column = np.full(len(time), BLANK)
    column[rows[np.isnan(entries)]] = np.nan
    good = np.isfinite(entries)
    rows, entries = rows[good], entries[good]
    column[rows] = entries
    surplus = len(rows) - int(np.count_nonzero(np.isfinite(column)))
    clashes.entries += len(rows)
    if surplus:
        differing = rows[~np.isclose(column[rows], entries, rtol=1e-6, atol=0)]
        clashes.conflicting += len(differing)
        clashes.repeated += surplus - len(differing)
        if len(differing) and clashes.first_conflict is None:
            clashes.first_conflict = int(time[differing.min()])
        if surplus > len(differing) and clashes.first_repeat is None:
            clashes.first_repeat = int(time[np.argmax(np.bincount(rows) > 1)])
    return column


@dataclass(slots=True)
class Plan:
    """How one station's rows are completed."""

    limits: dict[str, float] = field(default_factory=dict)
    on_change: set[str] = field(default_factory=set)
    poll: float = 0  # rows that lie within so many milliseconds come from one poll
    quiet: int = 0  # for a log of changes: the longest silence that is filled
    spacing: float = 0


def plan_for(tracks: Sequence[Track]) -> Plan:
    plan = Plan(spacing=min(track.habits.spacing() for track in tracks))
    for track in tracks:
        name = track.match.channel.name
        plan.limits[name] = max(plan.limits.get(name, 0), track.holding.limit)
        plan.on_change |= {name} if track.holding.on_change else set()
    if any(track.long_form or track.habits.blanks for track in tracks) or len(_clocks(tracks)) > 1:
        plan.poll = min(plan.spacing / 10, _WIDEST_POLL)
    only_states = all(track.is_state for track in tracks)
    if all(track.holding.on_change for track in tracks) and (only_states or any(t.holding.proven for t in tracks)):
        max_gap = tracks[0].match.station.max_gap
        plan.quiet = round(max_gap * 1000) if max_gap else _LONGEST_QUIET[only_states]
    return plan


def _clocks(tracks: Sequence[Track]) -> set[tuple[int, int]]:
    return {(id(track.match.series.source), id(track.match.series.column.clock)) for track in tracks}


class Completer:
    """Takes one station's merged rows, window after window."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._last_row: int | None = None
        self._last_entries: dict[str, tuple[int, float]] = {}

    def complete(self, samples: Samples, start: int, end: int) -> Samples:
        """`end` is the window's end, or just past the station's last row if that comes first."""
        plan = self._plan
        values = {name: samples.values.get(name) for name in plan.limits}
        samples = Samples(
            samples.time, {n: np.full(len(samples), BLANK) if v is None else v for n, v in values.items()}
        )
        if plan.poll:
            samples = _polls_joined(samples, plan.poll)
        if plan.quiet:
            samples = self._filled(samples, start, end)
        blanks = {name: column == BLANK for name, column in samples.values.items()}
        # Such a row belongs to another station of the same file.
        if not plan.on_change and (foreign := np.logical_and.reduce(list(blanks.values()))).any():
            samples = Samples(
                samples.time[~foreign], {name: column[~foreign] for name, column in samples.values.items()}
            )
            blanks = {name: blank[~foreign] for name, blank in blanks.items()}
        if not len(samples):
            return samples
        return Samples(samples.time, {name: self._carried(name, samples, blank) for name, blank in blanks.items()})

    def _filled(self, samples: Samples, start: int, end: int) -> Samples:
        known = samples.time if self._last_row is None else np.concatenate([[self._last_row], samples.time])
        if not len(known):
            return samples
        self._last_row = int(known[-1])
        first = np.maximum(1, -((known - start) // FILL_STEP))
        stops = np.minimum(np.append(known[1:], end), known + self._plan.quiet + 1)
        counts = np.maximum(0, (stops - known - 1) // FILL_STEP - first + 1)
        steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - first, counts)
        added = np.repeat(known, counts) + steps * FILL_STEP
        places = np.searchsorted(samples.time, added)
        values = {name: np.insert(column, places, BLANK) for name, column in samples.values.items()}
        return Samples(np.insert(samples.time, places, added), values)

    def _carried(self, name: str, samples: Samples, blank: Flags) -> Floats:
        time, column = samples.time, samples.values[name]
        if not blank.any():
            self._last_entries[name] = int(time[-1]), float(column[-1])
            return column
        last_time, last_value = self._last_entries.get(name, (0, np.nan))
        latest = np.maximum.accumulate(np.where(blank, -1, np.arange(len(blank))))
        entered, held = np.append(time, last_time)[latest], np.append(column, last_value)[latest]
        self._last_entries[name] = int(entered[-1]), float(held[-1])
        fresh = time - entered <= self._plan.limits[name]
        return np.where(fresh | (held == 0) if name in self._plan.on_change else fresh, held, np.nan)


def _polls_joined(samples: Samples, poll: float) -> Samples:
    """A logger stamps the tags of one poll a few milliseconds apart; they are one row."""
    time = samples.time
    starts = np.diff(time, prepend=0) > poll
    if starts.all():
        return samples
    group = np.cumsum(starts) - 1
    spans = np.maximum.reduceat(time, np.flatnonzero(starts)) - time[starts]
    starts |= (spans > 4 * poll)[group]
    group = np.cumsum(starts) - 1
    values = {}
    for name, column in samples.values.items():
        entered = column != BLANK
        values[name] = np.full(group[-1] + 1, BLANK)
        values[name][group[entered]] = column[entered]
    return Samples(time[starts], values)
