"""Which series in the files is which configured signal."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from dutypoint.config import Channel, Station
from dutypoint.config.numerals import is_unit, split_header, trailing_unit
from dutypoint.config.source import Signal
from dutypoint.config.station import DIMENSIONS, SWITCHES
from dutypoint.config.text import fold, near_matches, quoted, words_of
from dutypoint.config.units import find_unit, parse_unit
from dutypoint.errors import InputError
from dutypoint.history.catalogue import Series, Source
from dutypoint.history.summary import Summary


@dataclass(frozen=True, slots=True)
class Match:
    station: Station
    channel: Channel
    series: Series
    addressed: bool  # the file names the station, in its own name or in a column of sites


class _Index:
    """A table's series by name. A closer spelling goes before a looser one."""

    def __init__(self, source: Source) -> None:
        self._exact: dict[str, list[Series]] = defaultdict(list)
        self._folded: list[dict[str, list[Series]]] = [defaultdict(list), defaultdict(list)]
        for series in source.series:
            self._exact[series.name].append(series)
            self._folded[0][fold(series.name)].append(series)
            names = [series.name, *series.aliases]
            for name in {fold(name) for name in names + [_without_unit(name) for name in names]}:
                self._folded[1][name].append(series)

    def folded_names(self) -> set[str]:
        return set(self._folded[1])

    def find(self, name: str) -> list[Series]:
        found = self._exact.get(name) or self._folded[0].get(fold(name)) or self._folded[1].get(fold(name))
        return found or self._folded[0].get(_bare(name), [])


def _bare(name: str) -> str:
    """The configuration may have `Flow (L/s)`, and the file the unit in a row of its own."""
    bare, unit = split_header(name)
    return fold(bare if unit and is_unit(unit) else name)


def _without_unit(name: str) -> str:
    bare, unit = split_header(name)
    if unit is not None:
        return bare
    trailing = (trailing_unit(name, dimension) for dimension in DIMENSIONS.values())
    return next((found[0] for found in trailing if found), name)


def match_signals(
    sources: Sequence[Source], stations: Sequence[Station], chosen: Sequence[str], skip_missing: bool, summary: Summary
) -> list[Match]:
    sites = {site: station.id for station in stations for site in _site_names(station)}
    wanted = [station for station in stations if not chosen or station.id in chosen]
    # Looked up from the files' side, since a fleet has thousands of both files and signals.
    asked: dict[str, dict[str, list[tuple[Station, Channel]]]] = defaultdict(lambda: defaultdict(list))
    for station in wanted:
        for channel in station.channels:
            for name in {fold(channel.column), _bare(channel.column)}:
                asked[name][station.id].append((station, channel))
    places = {
        (station.id, channel.name): (n, k)
        for n, station in enumerate(wanted)
        for k, channel in enumerate(station.channels)
    }
    matches = []
    for source in sources:
        own = _matches_in(source, asked, sites)
        matches += sorted(own, key=lambda match: places[match.station.id, match.channel.name])
    matches = _uncontested(matches)
    _check_complete(sources, wanted, matches, skip_missing, summary)
    for match in matches:
        check_units(match)
    return matches


def _matches_in(
    source: Source, asked: Mapping[str, Mapping[str, list[tuple[Station, Channel]]]], sites: dict[str, str]
) -> Iterable[Match]:
    index = _Index(source)
    named = {sites[name] for name in _names_in_title(source) if name in sites}
    present = [asked[name] for name in sorted(index.folded_names() & asked.keys())]
    # Stations with a column of their own here read the shared ones too, whatever the file is called.
    at_home = named | {next(iter(askers)) for askers in present if len(askers) == 1}
    matches = {}
    for askers in present:
        is_named = source.layout.site is None and any(name in askers for name in named)
        for station, channel in (pair for name in (at_home if is_named else askers) for pair in askers.get(name, ())):
            found = index.find(channel.column)
            if series := found and _only_one(found, station, channel, sites):
                addressed = station.id in named or sites.get(" ".join(words_of(series.site or ""))) == station.id
                matches[station.id, channel.name] = Match(station, channel, series, addressed)
    return matches.values()


def _names_in_title(source: Source) -> set[str]:
    """Every run of words in the name of the file and its sheet."""
    words = words_of(source.grid.name.removeprefix(str(source.grid.path.parent)))
    return {" ".join(words[first:last]) for last in range(len(words) + 1) for first in range(last)}


def _site_names(station: Station) -> set[str]:
    return {" ".join(words_of(name)) for name in (station.id, station.title)}


def _only_one(found: list[Series], station: Station, channel: Channel, sites: dict[str, str]) -> Series | None:
    if found[0].site is not None and fold(found[0].site) not in fold(channel.column):
        owners = [sites.get(" ".join(words_of(series.site or ""))) for series in found]
        own = [series for series, owner in zip(found, owners, strict=True) if owner == station.id]
        if any(owners) and not own:
            return None
        found = own or found
    if len(found) > 1:
        same = len({series.name for series in found}) == 1
        names = [f"column {series.column.index + 1}" if same else series.name for series in found]
        raise InputError(
            f"{found[0].source.grid.name}: '{channel.column}' fits {len(found)} columns; "
            f"set the `column` of {station.id}'s {channel.name} to one of {quoted(names)}"
        )
    return found[0]


def _uncontested(matches: list[Match]) -> list[Match]:
    """Stations may share a column, such as a common well's level. But a file with plain names is only one's."""
    claims: dict[Series, list[Match]] = defaultdict(list)
    for match in matches:
        claims[match.series].append(match)
    alone = [own[0] for own in claims.values() if len({match.station.id for match in own}) == 1]
    owners = {match.station.id for match in alone if not match.addressed}
    for series, own in claims.items():
        if not any(match.addressed or match.station.id in owners for match in own):
            stations = list(dict.fromkeys(match.station.id for match in own))
            raise InputError(
                f"{series.source.grid.name}: '{series.name}' fits the stations {quoted(stations, 4)} alike; "
                "choose one with --station, put its id in the file's name, or give each signal its own `column`"
            )
    return [match for match in matches if match.addressed or match.station.id in owners]


def _check_complete(
    sources: Sequence[Source], stations: Sequence[Station], matches: list[Match], skip_missing: bool, summary: Summary
) -> None:
    found = {(match.station.id, match.channel.name) for match in matches}
    present = Counter(match.station.id for match in matches)
    used = {match.series for match in matches}
    spare = list(dict.fromkeys(series.name for source in sources for series in source.series if series not in used))
    files = sources[0].grid.name if len(sources) == 1 else f"{sources[0].grid.name} and the other files"
    for station in [station for station in stations if present[station.id]] or stations[:1]:
        missing = [channel for channel in station.channels if (station.id, channel.name) not in found]
        if missing and not (skip_missing and matches):
            raise InputError(_missing_message(files, station, missing, spare, bool(matches)))
        if missing:
            summary.note(f"{station.id} goes without {quoted([channel.column for channel in missing])}")
    if absent := [station.id for station in stations if not present[station.id]]:
        summary.note(
            f"the files hold no column of the configured {'station' + 's' * (len(absent) > 1)} {quoted(absent, 5)}"
        )
    for source in sources:
        if not used.intersection(source.series):
            summary.note(f"passed over {source.grid.name}: it holds no configured column")


def _missing_message(files: str, station: Station, missing: list[Channel], spare: list[str], partly: bool) -> str:
    lines = []
    for channel in missing[:8]:
        near = near_matches(channel.column, spare)
        hint = f"; near matches: {quoted(near)}" if near else ""
        lines.append(f"{files}: no column '{channel.column}' for {channel.name} of station {station.id}{hint}")
    if spare:
        lines.append(f"Columns not yet used: {quoted(spare)}.")
    mend = "Set each signal's `column` in the configuration"
    lines.append(
        f"{mend}, or go on without with --skip-missing." if partly else f"{mend}; `dutypoint init` drafts one."
    )
    return "\n".join(lines)


def is_scaled(channel: Channel) -> bool:
    """A register's or node's scale is for the PLC's raw number; exports of such a signal are in its unit already."""
    return is_unpolled(channel.signal) and channel.signal.linear != (1, 0)


def is_unpolled(signal: Signal) -> bool:
    return signal.address is None and signal.node is None


def check_units(match: Match) -> None:
    if match.channel.kind in SWITCHES:
        return
    series, dimension = match.series, DIMENSIONS[match.channel.kind]
    for written in series.units:
        check_unit(match, written, series.source.grid.name)
    labels = [series.key[-1]] if series.column is series.source.layout.the_value else series.column.labels
    for label in filter(None, labels):
        bracketed, trailing = split_header(label)[1], trailing_unit(label, dimension)
        # `Flow (A)` is the flow of line A.
        if bracketed and (find_unit(bracketed, dimension) or not re.fullmatch(r"[A-Za-z]|min|in|[Ss]ec", bracketed)):
            check_unit(match, bracketed, series.source.grid.name)
        elif trailing and not series.units:
            check_unit(match, trailing[1].name, series.source.grid.name)


def check_unit(match: Match, written: str, place: str) -> None:
    channel, dimension = match.channel, DIMENSIONS[match.channel.kind]
    configured = parse_unit(channel.signal.unit or "", dimension)
    unit = find_unit(written, dimension)
    if unit == configured or is_scaled(channel) or not is_unit(written):
        return
    mend = f"set its `unit` to {unit.name} if the file is right" if unit else f"that is no unit of {dimension}"
    raise InputError(
        f"{place}: '{match.series.name}' is in {written}, but the configuration has {channel.name} of station "
        f"{match.station.id} in {channel.signal.unit}; {mend}"
    )
