"""What a column probably is, from its name, its unit and its first values. A unit is only ever read, never guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from dutypoint.config.numerals import is_unit, split_header, split_number, trailing_unit
from dutypoint.config.source import Signal
from dutypoint.config.station import DIMENSIONS, Kind
from dutypoint.config.text import words_of
from dutypoint.config.units import find_unit
from dutypoint.history.catalogue import Series
from dutypoint.history.switches import STATE_WORDS, state_of_word
from dutypoint.history.vocabulary import FALSE, OFF, ON, TRUE

# Whole words, and the letters of instrument tags; then parts that are telling inside a longer word.
_NAMES: dict[Kind, tuple[str, str]] = {
    "level": (
        "lt lit li lvl lev wl depth peil pegel",
        "level niveau nivå niva nivel livello füllstand pinta poziom",
    ),
    "pressure": ("pt pit pi press pres druk", "fmp pressure druck tryk tryck pression presi paine"),
    "flow": ("ft fit fi q flw debit débit", "flow durchfluss debiet caudal mengde flöde virtaama portata vazão"),
    "speed": ("rpm hz spd freq vfd vsd", "speed frequen drehzahl toerental turtall varvtal vitesse frecuencia"),
    "power": ("kw pwr effekt teho", "power leistung vermogen puissance potencia"),
    "current": ("amp amps cur curr strom strøm stroom", "current courant corriente"),
    "running": ("run on status state sts drift lauf", "running betrieb bedrijf marche marcha"),
}
# Near relatives of the signals, which are not them.
_OTHER = re.compile(
    r"total(?! (active )?power)|set ?point|\bsp\b|alarm|fault|trip|hours|\bhrs\b|count|starts|apparent|reactive"
    r"|factor|kwh|inflow|overflow|influent|inlet|suction|temp|price|\bhead\b|\bhigh\b|\blow\b|run ?time"
)
_PUMP = re.compile(
    r"(?:^| )(?:p|pu|pmp|pump|pumpe|pomp|pompe|pompa|bomba|pumppu|m)(?: no)? (\d+(?: \d\b)?)"
    r"|pump\w*(?: \D+)+ (\d+(?: \d)?)"
)
# Contacts that are not a pump's running, whether or not it can be told what they are.
_CONTACT = re.compile(
    r"avail|ready|health|fail|overload|float|switch|spill|weir|inhibit|isolat|remote|manual|seal|leak|therm|warn|error"
    r"|enable|störung|stoerung|storing|défaut|defaut|bereit|schwimmer|vlotter|flotteur|larm"
    r"|\b(flt|alm|avl|rdy|ok|auto|hand|local|hi|lo|hh|ll|hihi|lolo|ls[hl]*|la[hl]+|hla)\b"
)
# A name must end in one of these, so that `P1 Seal Fault` and `P1 Fault Reset` are left alone.
_A_PUMP = r"(p|pu|pmp|m) \d+|(pump|pumpe|pomp|pompe|pompa|bomba)( no)?( \d+)?"
_TRIP = r"(common |motor )?(fault|faulted|flt|trip|tripped|failed|failure|fail|störung|stoerung|storing|défaut)"
_SWITCH_NAMES: dict[Kind, str] = {
    "fault": rf"({_A_PUMP}) {_TRIP}|^{_TRIP} ({_A_PUMP})",
    "available": rf"({_A_PUMP}) (available|avail)|^available ({_A_PUMP})",
    "high_float": r"(high|hi|hh)( level| lvl)? (float|float switch)|(high|hi) level (switch|alarm)|float (high|hi|hh)"
    r"|lshh?( \d+)?",
    "spill": r"(spill|overflow) (switch|float|alarm|active)|spill|spilling|overflowing",
}
_RUN_WORDS = ("run", "running")
_NEGATED = re.compile(r"\b(not|no(?! \d)|non|nc)\b")
PUMP_KINDS = ("running", "speed", "power", "current", "fault", "available")


@dataclass(slots=True)
class Guess:
    series: Series
    kind: Kind | None
    unit: str | None
    pump: str | None
    highest: float | None  # among the first values


def guess(series: Series) -> Guess:
    text = f"{series.name} {series.description}"
    numbers = [number[0] for cell in series.sample if (number := split_number(cell, None))]
    kind = _switch(series) or (None if _OTHER.search(" ".join(words_of(text))) else _kind(series, text, numbers))
    found = _pump_in(series.name) or _pump_in(series.description)
    pump = f"p{(found[1] or found[2]).replace(' ', '')}" if found and kind in (*PUMP_KINDS, "flow") else None
    return Guess(series, kind, _unit(series, kind) if kind in DIMENSIONS else None, pump, max(numbers, default=None))


def _pump_in(text: str) -> re.Match[str] | None:
    # The m3 of a unit is no motor 3.
    return _PUMP.search(" ".join(words_of(re.sub(r"m[3³]", "", text))))


def _written_unit(series: Series) -> str | None:
    in_cells = [number[1] for cell in series.sample[:5] if (number := split_number(cell, None))]
    return next(
        (text for text in (*series.units, split_header(series.name)[1], *in_cells) if text and is_unit(text)), None
    )


def _switch(series: Series) -> Kind | None:
    """A fault, availability, float or spill signal, if its name says so and its first values show which way is on."""
    names = [" ".join(words_of(name)) for name in (series.name, series.description)]
    if _written_unit(series) or any(map(_NEGATED.search, names)):
        return None
    for kind, pattern in _SWITCH_NAMES.items():
        if any(re.search(rf"\b({pattern})( status| state| sts| alarm)?$", name) for name in names):
            return kind if _reads_as(kind, [cell.casefold() for cell in series.sample]) else None
    return None


def _reads_as(kind: Kind, cells: Sequence[str]) -> bool:
    spelled = [
        {0.0: "false", 1.0: "true"}.get(number[0], "") if (number := split_number(cell, None)) else cell
        for cell in cells
    ]
    states = [state_of_word(word, kind, Signal()) for word in spelled]
    if not states or None in states:
        return False
    # A contact that starts in alarm, or is mostly so, may be a normally closed one.
    calm = kind == "available"
    return not set(spelled) <= TRUE | FALSE or (states[0] == calm and 2 * states.count(calm) >= len(states))


def _kind(series: Series, text: str, numbers: Sequence[float]) -> Kind | None:
    words = words_of(text)
    # The last telling word counts most: `WWL:east:flow` is a flow.
    named = [
        kind
        for word in reversed(words)
        for kind, (whole, parts) in _NAMES.items()
        if word in whole.split() or any(part in word for part in parts.split())
    ]
    if unit := _written_unit(series):
        fitting = [kind for kind, dimension in DIMENSIONS.items() if find_unit(unit, dimension)]
        plain = [kind for kind in fitting if unit not in ("%", "m", "ft")]
        return next((kind for kind in named if kind in fitting), plain[0] if len(plain) == 1 else None)
    cells = [cell.casefold() for cell in series.sample]
    in_words = sum(cell in STATE_WORDS for cell in cells) > len(cells) / 2
    two_valued = in_words or (bool(numbers) and set(numbers) <= {0, 1})
    if (two_valued or not cells) and _CONTACT.search(" ".join(words_of(_own_part(series)))):
        return None
    if two_valued and _is_run_state(series, named, cells, numbers):
        return "running"
    # A flow or a power may well be zero in all the first rows. A level of only 0 and 1 is a float.
    measured = [kind for kind in named if kind != "running" and not in_words and not (two_valued and kind == "level")]
    return measured[0] if measured else None


def _own_part(series: Series) -> str:
    """Without a site's name before the pump's: `Weir Lane P1 Run` is no weir."""
    words = " ".join(words_of(series.name))
    pump = _PUMP.search(words)
    said_after = pump is not None and any(word in _RUN_WORDS for word in words[pump.end() :].split())
    return words[pump.start() :] if pump and said_after else f"{series.name} {series.description}"


def _is_run_state(series: Series, named: Sequence[Kind], cells: Sequence[str], numbers: Sequence[float]) -> bool:
    words = [cell for cell in cells if cell in STATE_WORDS]
    if "level" in named or (words and not any(word in ON | OFF and word != "tripped" for word in words)):
        return False
    if named:
        return "running" in named
    pump = _pump_in(series.name) or _pump_in(series.description)
    # `P1 Xyz` could be any of a pump's contacts, unless its cells speak of running.
    only_pump = pump is not None and pump.end() == len(pump.string)
    speaks = any(word not in TRUE | FALSE for word in words)
    return pump is not None and (speaks or (only_pump and (bool(words) or len(set(numbers)) == 2)))


def _unit(series: Series, kind: Kind | None) -> str | None:
    assert kind is not None
    dimension = DIMENSIONS[kind]
    if (written := _written_unit(series)) and (unit := find_unit(written, dimension)):
        return unit.name
    if trailing := trailing_unit(series.name, dimension):
        return trailing[1].name
    words = words_of(series.name)
    if kind in ("speed", "power") and (unit := find_unit(words[-1], dimension)):
        return unit.name
    # These are measured in nothing else.
    return "A" if kind == "current" else "Hz" if kind == "speed" and any("freq" in word for word in words) else None


def by_station(guesses: Sequence[Guess]) -> dict[str | None, list[Guess]]:
    """By the file's column of sites; else by the start of the names, if several levels start differently."""
    levels = [item.series.name for item in guesses if item.kind == "level"]
    starts = {found[0] for name in levels if (found := re.match(r".+[_.:/\\ -](?=\D)", split_header(name)[0]))}
    starts = {start for start in starts if sum(item.series.name.startswith(start) for item in guesses if item.kind) > 1}
    stations: dict[str | None, list[Guess]] = {}
    for item in guesses:
        own = [start for start in starts if item.series.name.startswith(start)] if len(starts) > 1 else []
        stations.setdefault(item.series.site or max(own, key=len, default=None), []).append(item)
    if len(stations) > 1 and (strays := stations.pop(None, None)):
        for item in strays:
            item.kind = None
        next(iter(stations.values())).extend(strays)
    return stations
