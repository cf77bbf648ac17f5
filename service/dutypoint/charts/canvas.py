"""A small SVG writer for charts with two axes.

Only presentation attributes are used, and lines are clipped here rather than by a clip path. So a chart has no ids
or styles, may stand many times in a page under a strict content policy, and draws alike in a browser and in typst.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import pairwise
from typing import Literal

from dutypoint.charts.axes import Axis

Point = tuple[float, float]
Size = tuple[int, int]
DEFAULT_SIZE: Size = (480, 260)

INK, MUTED = "#1c2630", "#5a6672"
ORANGE, ORANGE_TINT, RED, RED_TINT = "#b45f06", "#fff1dc", "#b3261e", "#fde4e1"
# Orange and red mean phases, so no series has them.
COLOURS = ("#1565a7", "#12917e", "#7b4fb0", "#3d4752", "#c2529b", "#58a9dd", "#7d8a1e", "#8a6a4f")
DASHED, DOTTED = "6 4", "2 3"

_FONTS = "'Source Sans Pro', 'Source Sans 3', 'Segoe UI', Roboto, Helvetica, Arial, 'Liberation Sans', sans-serif"
_TEXT = 11.5
_LEGEND_ROW = 16
_LONGEST_LABEL = 32
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, slots=True)
class Key:
    """An entry of the legend."""

    label: str
    colour: str
    shape: Literal["line", "dot", "area"] = "line"
    dash: str = ""


def text_width(text: str) -> float:
    """A generous estimate, since the reader's font is not known."""
    return _TEXT * sum(1.0 if unicodedata.east_asian_width(character) in "WF" else 0.54 for character in text)


def _safe(text: str) -> str:
    return escape(_NOT_XML.sub(" ", text))


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def _stroke(colour: str, width: float, dash: str) -> str:
    return f'stroke="{colour}" stroke-width="{width}"' + (f' stroke-dasharray="{dash}"' if dash else "")


def _path(points: Iterable[Point]) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


class Canvas:
    """Methods take points in the axes' units, but for `write`. What is drawn first lies underneath."""

    def __init__(self, title: str, x: Axis, y: Axis, keys: Sequence[Key], size: Size) -> None:
        self.title, self.x, self.y = title, x, y
        self.width, self.height = size
        self._parts: list[str] = []
        self.left = 12 + max(24, max((text_width(label) for _, label in y.ticks), default=0))
        self.right = self.width - 12.0
        self.top = 30.0
        legend = self._lay_out(keys)
        rows = legend[-1][2] + 1 if legend else 0
        # A long legend makes the chart taller rather than the plot unreadable.
        self.height += _LEGEND_ROW * max(rows - 2, 0)
        self.bottom = self.height - 24.0 - _LEGEND_ROW * rows - (14 if x.title else 0)
        for key, left, row in legend:
            self._key(key, left, self.height - 6 - _LEGEND_ROW * (rows - 1 - row))

    def _lay_out(self, keys: Sequence[Key]) -> list[tuple[Key, float, int]]:
        placed, left, row = [], 6.0, 0
        for key in dict.fromkeys(keys):
            width = 22 + 1.08 * text_width(_short(key.label))  # room for a wide system font, such as DejaVu
            if left + width > self.width and left > 6:
                left, row = 6.0, row + 1
            placed.append((key, left, row))
            left += width + 8
        return placed

    def _key(self, key: Key, x: float, y: float) -> None:
        if key.shape == "line":
            dash = "4 2" if key.dash == DASHED else key.dash
            self._parts.append(f'<path d="M{x:.1f},{y - 4}h16" {_stroke(key.colour, 2, dash)}/>')
        elif key.shape == "dot":
            self._parts.append(f'<circle cx="{x + 10:.1f}" cy="{y - 4}" r="3.5" fill="{key.colour}"/>')
        else:
            self._parts.append(f'<path d="M{x:.1f},{y - 9}h16v10h-16z" fill="{key.colour}"/>')
        self.write(x + 20, y, _short(key.label))

    def place(self, point: Point) -> Point:
        return (
            self.left + self.x.share(point[0]) * (self.right - self.left),
            self.bottom - self.y.share(point[1]) * (self.bottom - self.top),
        )

    def _held(self, point: Point) -> Point:
        x, y = self.place(point)
        return min(max(x, self.left), self.right), min(max(y, self.top), self.bottom)

    def write(self, x: float, y: float, text: str, colour: str = MUTED, anchor: str = "start") -> None:
        """Text at a place in pixels."""
        aligned = "" if anchor == "start" else f' text-anchor="{anchor}"'
        self._parts.append(f'<text x="{x:.1f}" y="{y:.1f}" fill="{colour}"{aligned}>{_safe(text)}</text>')

    def label(self, point: Point, text: str, colour: str = MUTED, shift: Point = (4, -4)) -> None:
        """Text beside a point, moved to its left where it would leave the plot."""
        x, y = self._held(point)
        y = min(max(y + shift[1], self.top + 10), self.bottom - 3)
        if x + shift[0] + text_width(text) > self.right:
            self.write(x - shift[0], y, text, colour, "end")
        else:
            self.write(x + shift[0], y, text, colour)

    def grid(self) -> None:
        lines = []
        for value, label in self.y.ticks:
            y = self.place((self.x.low, value))[1]
            lines.append(f"M{self.left:.1f},{y:.1f}H{self.right:.1f}")
            self.write(self.left - 6, y + 4, label, anchor="end")
        for value, label in self.x.ticks:
            x = self.place((value, self.y.low))[0]
            lines.append(f"M{x:.1f},{self.top:.1f}V{self.bottom + 4:.1f}")
            self.write(min(x, self.width - text_width(label) / 2), self.bottom + 16, label, anchor="middle")
        self._parts.append(f'<path d="{"".join(lines)}" stroke="{INK}" stroke-opacity="0.1"/>')
        self._parts.append(f'<path d="M{self.left:.1f},{self.bottom:.1f}H{self.right:.1f}" stroke="{MUTED}"/>')
        if self.x.title:
            self.write((self.left + self.right) / 2, self.bottom + 30, self.x.title, anchor="middle")

    def area(self, outline: Sequence[Point], colour: str, opacity: float = 1.0) -> None:
        """A polygon, pressed into the plot. A sloping edge that leaves the plot needs many points."""
        path = _path(map(self._held, outline))
        self._parts.append(f'<path d="{path}z" fill="{colour}" fill-opacity="{opacity}"/>')

    def stripe(self, low: float, high: float, colour: str) -> None:
        if high > self.y.low and low < self.y.high:
            self.area([(self.x.low, low), (self.x.high, low), (self.x.high, high), (self.x.low, high)], colour)

    def strip(self, start: float, end: float, colour: str, hint: str) -> None:
        """A stretch of the x axis, marked just above the plot. A short one is widened until it can be seen."""
        left, right = (self._held((edge, self.y.high))[0] for edge in (start, end))
        path = f"M{left:.1f},{self.top - 6:.1f}h{max(right - left, 2):.1f}v5H{left:.1f}z"
        self._parts.append(f'<path d="{path}" fill="{colour}"><title>{_safe(hint)}</title></path>')

    def line(self, points: Iterable[Point], colour: str, width: float = 1.8, dash: str = "", hint: str = "") -> None:
        runs: list[list[Point]] = []
        for start, end in pairwise(map(self.place, points)):
            if piece := self._clipped(start, end):
                if runs and runs[-1][-1] == piece[0]:
                    runs[-1].append(piece[1])
                else:
                    runs.append(list(piece))
        if runs:
            ending = f"><title>{_safe(hint)}</title></path>" if hint else "/>"
            self._parts.append(f'<path d="{"".join(map(_path, runs))}" {_stroke(colour, width, dash)}{ending}')

    def _clipped(self, start: Point, end: Point) -> tuple[Point, Point] | None:
        """The part of a straight piece that lies in the plot (Liang and Barsky)."""
        enter, leave = 0.0, 1.0
        for axis, (low, high) in enumerate(((self.left, self.right), (self.top, self.bottom))):
            low, high, step = low - 0.01, high + 0.01, end[axis] - start[axis]
            if step:
                first, second = sorted(((low - start[axis]) / step, (high - start[axis]) / step))
                enter, leave = max(enter, first), min(leave, second)
            elif not low <= start[axis] <= high:
                return None
        if enter > leave:
            return None

        def at(share: float) -> Point:
            return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])

        return at(enter) if enter else start, at(leave) if leave < 1 else end

    def dots(self, points: Iterable[Point], colour: str, radius: float = 2.0, opacity: float = 1.0) -> None:
        """Points outside the plot are left out, and those that share a pixel are drawn once."""
        inside = (
            (x, y)
            for x, y in map(self.place, points)
            if self.left - 1 <= x <= self.right + 1 and self.top - 1 <= y <= self.bottom + 1
        )
        places = {(round(x), round(y)): f"M{x:.1f},{y:.1f}h.01" for x, y in inside}
        if places:
            look = f'{_stroke(colour, 2 * radius, "")} stroke-linecap="round" stroke-opacity="{opacity}"'
            self._parts.append(f'<path d="{"".join(places.values())}" {look}/>')

    def svg(self) -> str:
        title = _safe(self.title)
        unit = f'<tspan fill="{MUTED}" font-weight="400" font-size="{_TEXT}">, {_safe(self.y.title)}</tspan>'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width} {self.height}" class="chart" '
            f'role="img" font-family="{_FONTS}" font-size="{_TEXT}" fill="none" stroke-linejoin="round">'
            f'<title>{title}</title><rect width="{self.width}" height="{self.height}" rx="4" fill="#fff"/>'
            f'<text x="6" y="17" fill="{INK}" font-size="13" font-weight="600">{title}'
            f"{unit if self.y.title else ''}</text>{''.join(self._parts)}</svg>"
        )
