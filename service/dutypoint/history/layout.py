"""What each column of an export is, judged from the file's first rows."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dutypoint.config.numerals import is_unit, split_header, split_number, unbracketed
from dutypoint.config.text import clean, fold, words_of
from dutypoint.errors import InputError
from dutypoint.history import vocabulary as known
from dutypoint.history.clocks import Clock, cell_at, find_clocks
from dutypoint.history.grid import Grid
from dutypoint.history.options import ReadOptions
from dutypoint.history.switches import STATE_WORDS

_SAMPLE_CELLS = 200_000


@dataclass(slots=True)
class Column:
    index: int
    labels: list[str]  # what the header rows say of it, the lowest first
    sample: list[str]  # its first cells that are not blank
    name: str = ""
    aliases: list[str] = field(default_factory=list)
    unit: str | None = None  # from a row of units
    clock: Clock | None = None
    quality: list["Column"] = field(default_factory=list)

    def is_called(self, names: Collection[str]) -> bool:
        return any(fold(split_header(label)[0]).lstrip("#;$@") in names for label in self.labels[:2])

    @property
    def is_measured(self) -> bool:
        """Whether it holds numbers or run states rather than names."""
        return not self.sample or sum(map(_is_value, self.sample[:40])) >= 0.3 * len(self.sample[:40])

    @property
    def holds_states(self) -> bool:
        """Whether it may be an alarm's. Words such as OK are flags of quality too, so they do not make it measured."""
        states = sum(cell.casefold() in STATE_WORDS for cell in self.sample[:40])
        return states > len(self.sample[:40]) / 2 and not self.is_called(known.TAG_NAMES)


@dataclass(slots=True)
class Layout:
    """Wide files have neither `tag` nor `site`. With a `tag`, one of `values` may be `the_value` of that tag."""

    first_line: int
    width: int
    values: list[Column]
    header: list[Sequence[str]]
    tag: Column | None = None
    site: Column | None = None
    unit: Column | None = None
    description: Column | None = None
    the_value: Column | None = None
    spares: list[Column] = field(default_factory=list)  # where a tag's value stands if `the_value` is blank

    @property
    def keys(self) -> list[Column]:
        return [column for column in (self.site, self.tag) if column]


def _is_value(cell: str) -> bool:
    number = split_number(cell, None)
    if number is not None:
        return not number[1] or is_unit(number[1])
    return cell.casefold() in known.ON or cell.casefold() in known.OFF


def find_layout(grid: Grid, options: ReadOptions, expected: Collection[str] = frozenset()) -> Layout:
    """`expected` holds the folded names that the configuration asks for."""
    most = max(60, _SAMPLE_CELLS // max((len(cells) for _, cells in grid.head), default=1))
    cleaned = ((line, [clean(cell) for cell in cells]) for line, cells in grid.head[:most])
    rows = [(line, cells) for line, cells in cleaned if any(cells)]
    clocks, first = find_clocks(grid.name, rows, options.time_column)
    body = [(line, cells) for line, cells in rows[first:] if clocks[0].reads(cell_at(cells, clocks[0].column))]
    header = _header_rows([cells for _, cells in rows[:first]])
    width = max(len(cells) for cells in header or [cells for _, cells in body])
    _check_width(grid, body, width)
    units = _pop_units(header, {column for clock in clocks for column in clock.columns})
    columns = [_column(index, header, units, body) for index in range(width)]
    timed = {column for clock in clocks for column in clock.columns}
    free = [column for column in columns if column.index not in timed and (column.sample or any(column.labels))]
    layout = Layout(rows[first][0], width, free, header)
    stamps = {tuple(cell_at(cells, column) for column in clocks[0].columns) for _, cells in body}
    _find_keys(layout, expected, times_repeat=len(stamps) <= 0.6 * len(body))
    flags = [column for column in layout.values if _is_quality(column, layout, expected)]
    layout.values = [column for column in layout.values if not any(column is flag for flag in flags)]
    _name_columns(layout, columns, expected)
    _attach_quality(layout, flags)
    _attach_clocks(layout, clocks)
    if len(layout.values) == 1 and not layout.keys:
        layout.values[0].aliases += _names_of_file(grid, [cells for _, cells in rows[:first]])
    return layout


def _header_rows(above: list[list[str]]) -> list[Sequence[str]]:
    """The rows above the samples, without titles, the lowest first."""
    if not above:
        return []
    rows = [cells for cells in above[-12:] if any(cells[1:]) and not re.match(r"sep=", cells[0])]
    return list(reversed(rows))


def _check_width(grid: Grid, body: Sequence[tuple[int, list[str]]], width: int) -> None:
    longer = [(line, cells) for line, cells in body if any(cells[width:])]
    if len(longer) > max(1, len(body) / 5) or len(longer) == len(body):
        line, cells = longer[0]
        cause = "decimal commas in a comma-separated file need quotes" if grid.separator == "," else "check --separator"
        raise InputError(f"{grid.place(line)}: the row has {len(cells)} cells but the header has {width}; {cause}")


def _pop_units(header: list[Sequence[str]], timed: set[int]) -> Sequence[str]:
    for position, cells in enumerate(header if len(header) > 1 else []):
        named = [unbracketed(cell) for index, cell in enumerate(cells) if index not in timed and cell not in ("", "-")]
        announced = fold(cells[0]).rstrip(":") in known.UNIT_NAMES and 0 in timed
        units = sum(map(is_unit, named))
        if (
            announced
            or (units and units >= len(set(named)) / 2)
            or (position == 0 and units >= len(named) / 3 and units)
        ):
            return [unbracketed(cell) for cell in header.pop(position)]
    return ()


def _column(
    index: int, header: list[Sequence[str]], units: Sequence[str], body: Sequence[tuple[int, list[str]]]
) -> Column:
    sample = [cells[index] for _, cells in body if cell_at(cells, index)]
    labels = [cell_at(cells, index) for cells in header]
    return Column(index, labels, sample, unit=cell_at(units, index) or None)


def _find_keys(layout: Layout, expected: Collection[str], times_repeat: bool) -> None:
    """Tell long form (a row for each tag) and a row for each site from the plain wide form."""
    columns = [column for column in layout.values if column.sample and not column.is_called(expected)]
    texts = [column for column in columns if not (column.is_measured or column.holds_states or _holds_flags(column))]
    values = [column for column in layout.values if column.is_called(known.VALUE_NAMES)]
    measured = [c for c in layout.values if c.is_measured and c.sample and not _is_quality(c, layout, expected)]
    numbered = [column for column in columns if values and len(set(column.sample)) < len(column.sample)]
    tags = [column for column in texts + numbered if column.is_called(known.TAG_NAMES)]
    others = [column for column in texts if _repeats(column)]

    layout.site = next((column for column in columns if _is_site(column)), None)
    naming = texts + tags + (columns if times_repeat and len(measured) <= 3 else [])
    layout.tag = next((c for c in naming if any(fold(cell) in expected for cell in c.sample)), None)
    if layout.tag is None and not any(column.is_called(expected) for column in measured):
        layout.tag = min(tags, key=lambda column: (column.is_measured, -len(set(column.sample))), default=None)
        if layout.tag is None and (values or len(measured) == 1):
            layout.tag = next((column for column in others if column is not layout.site), layout.site)
    if layout.tag is None and layout.site is None and times_repeat:
        layout.site = next((column for column in tags + others if len(set(column.sample)) > 1), None)
    if layout.tag is layout.site:
        layout.site = None
    layout.values = [column for column in layout.values if not any(column is key for key in layout.keys)]
    if layout.tag:
        _find_the_value(layout, values, [column for column in measured if column is not layout.tag])


def _repeats(column: Column) -> bool:
    return len(set(column.sample)) <= max(3, len(column.sample) / 2) and not column.is_called(_NOT_TAGS)


_NOT_TAGS = known.UNIT_NAMES | known.STATUS_WORDS | {"comment", "comments", "remark", "remarks", "note", "notes"}


def _is_site(column: Column) -> bool:
    # A column `Pump` may as well say whether, or which, pump runs.
    return bool(column.sample) and column.is_called(known.SITE_NAMES) and not column.is_called({"pump", "pumpid"})


def _find_the_value(layout: Layout, named: list[Column], measured: list[Column]) -> None:
    layout.unit = next((column for column in layout.values if column.is_called(known.UNIT_NAMES)), None)
    layout.description = next((c for c in layout.values if c.is_called({"description", "desc", "comment"})), None)
    means = [column for column in measured if column.is_called({"avg", "average", "mean", "mittelwert"})]
    choice = sorted(named, key=lambda column: not column.is_called({"value"})) or means
    if not choice and len(measured) == 1:
        choice = measured
    if not choice and not measured:
        choice = [column for column in layout.values if column.sample][-1:]
    if choice:
        layout.the_value, *layout.spares = choice


def _holds_flags(column: Column) -> bool:
    cells = {cell.casefold() for cell in column.sample}
    return len(cells) <= 8 and any(cell == "192" or re.match("good|bad|uncertain", cell) for cell in cells)


def _quality_name(column: Column) -> tuple[list[str], str] | None:
    """`LT01 Status Code` as the words of its signal and `statuscode`."""
    for words in map(words_of, column.labels[:2]):
        for length in (2, 1):
            if (name := "".join(words[-length:])) in known.QUALITY_WORDS | known.STATUS_WORDS:
                return words[:-length], name
    return None


def _is_quality(column: Column, layout: Layout, expected: Collection[str]) -> bool:
    found = _quality_name(column)
    if column is layout.the_value or column.is_called(known.VALUE_NAMES):
        return False
    if found is None:
        return not column.is_called(expected) and not column.is_measured and "good" in map(str.casefold, column.sample)
    stem, name = found
    if name not in known.STATUS_WORDS | {"q"}:
        return fold(column.labels[0]) not in expected and len(set(column.sample)) <= 12
    if column.is_called(expected):
        return False
    # `P1 Status` is a pump's state if it holds states, and the quality of `P1` if it holds other codes.
    states = known.ON | known.OFF | {"0", "1", "2", "3"}
    coded = len(set(column.sample)) <= 8 and not any(cell.casefold() in states - {"0"} for cell in column.sample)
    return layout.tag is not None or _holds_flags(column) or (coded and name != "q" and bool(_of_stem(layout, stem)))


def _of_stem(layout: Layout, stem: list[str]) -> list[Column]:
    return [
        column
        for column in (layout.values if stem else ())
        if any(words_of(split_header(label)[0]) in (stem, [*stem, "value"]) for label in column.labels[:2])
    ]


def _name_columns(layout: Layout, columns: list[Column], expected: Collection[str]) -> None:
    if layout.the_value:
        layout.values = [layout.the_value]
    elif layout.keys:
        layout.values = [c for c in layout.values if c.is_measured or c.holds_states or c.is_called(expected)]
    indices = {column.index for column in layout.values}
    for column in layout.values:
        # A name that spans a pair of columns stands over the first, which may be the flags or the times.
        if column.index and column.index - 1 not in indices:
            _inherit(column, columns[column.index - 1])

    def merit(row: int) -> tuple[int, int, bool]:
        names = {column.labels[row] for column in layout.values} - {""}
        return sum(fold(name) in expected for name in names), len(names), not any(" " in name for name in names)

    seen = Counter[str]()
    best = max(range(len(layout.header)), key=merit, default=None)
    for column in layout.values:
        column.name = ("" if best is None else column.labels[best]) or next(filter(None, column.labels), "")
        column.aliases = [*filter(None, column.labels), *_joined(column, layout.header), f"column {column.index + 1}"]
        column.name = column.name or column.aliases[-1]
        # What pandas calls a second column of one name, and one without a name.
        earlier = seen[column.name]
        seen[column.name] += 1
        column.aliases.append(f"{column.name}.{earlier}" if earlier else f"Unnamed: {column.index}")


def _inherit(column: Column, left: Column) -> None:
    generic = column.is_called(known.VALUE_NAMES) or not any(column.labels)
    if generic:
        column.labels = [
            own or (other if row or not left.labels[1:] else "")
            for row, (own, other) in enumerate(zip(column.labels, left.labels, strict=True))
        ]
        column.unit = column.unit or (left.unit if left.unit and is_unit(left.unit) else None)


def _joined(column: Column, header: list[Sequence[str]]) -> list[str]:
    """`Pump 1` in merged cells over `Power` gives `Pump 1 Power`; `FT01 ValueY` gives `FT01`."""
    own = column.labels[0] if column.labels else ""
    names = [re.sub(r"(?i)[\s._:/-]+value\s?y?$", "", own)] if own else []
    if len(header) > 1 and (upper := next(filter(None, reversed(header[1][: column.index + 1])), None)):
        names += [f"{upper} {own}", f"{upper} {split_header(own)[0]}"]
    return names


def _attach_quality(layout: Layout, flags: list[Column]) -> None:
    by_index = {column.index: column for column in layout.values}
    flags_lead = bool(flags and by_index) and flags[0].index < min(by_index)
    for flag in flags:
        stem, name = _quality_name(flag) or ([], "")
        named = _of_stem(layout, stem)
        neighbour = by_index.get(flag.index + (1 if flags_lead else -1))
        if layout.tag or (not stem and len(flags) == 1):
            named = layout.values
        elif not named and neighbour and not (stem and name in known.STATUS_WORDS):
            named = [neighbour]
        flag.name = name
        for column in named:
            column.quality.append(flag)


def _attach_clocks(layout: Layout, clocks: list[Clock]) -> None:
    """One clock serves all, unless each signal has a column of times to its left."""
    whole = sorted((c for c in clocks if c.whole and c.count == clocks[0].count), key=lambda clock: clock.column)
    ends = [clock.column for clock in whole[1:]] + [layout.width]
    served = [
        (clock, [column for column in layout.values if clock.column < column.index < end])
        for clock, end in zip(whole, ends, strict=False)
    ]
    served = [(clock, columns) for clock, columns in served if any(column.is_measured for column in columns)]
    # `Last start` is a value like any other, not the time of the columns after it.
    served = [(clock, columns) for clock, columns in served if clock.ticks or clock is clocks[0]]
    universal = (clock for clock in whole if clock.zone and abs(clock.column - clocks[0].column) <= 2)
    main = next(universal, clocks[0])
    for column in layout.values:
        column.clock = main
    for clock, columns in served if len(served) > 1 and not layout.keys else []:
        for column in columns:
            column.clock = clock


def _names_of_file(grid: Grid, above: list[list[str]]) -> list[str]:
    """A file with one signal often names it only in a title or in the file's own name."""
    titles = [part.strip() for cells in above for cell in cells for part in (cell, *cell.split(":", 1)[1:]) if part]
    return [*titles, Path(grid.path.name.removesuffix(".gz")).stem]
