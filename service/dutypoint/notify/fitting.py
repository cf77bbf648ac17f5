"""A message cut to what a service takes. The title and the link stay, and the other lines in their order of urgency."""

import re
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

# Three full stops: `…` is not in the GSM alphabet, and would halve the room in a text message.
_CUT = "..."
_ENDS_IN_LINK = re.compile(r"https?://\S+$")
# Characters. A list's entry this long still names its cause and station, and a title this long its phase and cause.
_SHORTEST_ENTRY = 60
_SHORTEST_TITLE = 30
_MARKUP = re.compile(r"[\\*`~|\[\]<>]|(?<![^\W_])_|_(?![^\W_])|^#|&(?=#?\w+;)")


@dataclass(frozen=True, slots=True)
class Text:
    title: str
    body: str


def shortened(text: Text, fits: Callable[[Text], bool]) -> Text:
    """`fits` says whether the service takes a text, once that is in the service's own format."""
    if fits(text):
        return text
    lines, link = _link_apart(text.body)
    if not fits(Text(clipped(text.title, _SHORTEST_TITLE), link)):
        link = ""  # half a link is of no use
    title = _longest(lambda length: Text(clipped(text.title, length), link or _CUT), len(text.title), fits).title

    def composed(entry_length: int, body_length: int) -> Text:
        entries = (clipped(line, entry_length) if line.startswith("- ") else line for line in lines)
        return Text(title, "\n".join(filter(None, (clipped("\n".join(entries), body_length), link))) or _CUT)

    whole = len(text.body)
    # A list should name every station before it gives the details of any.
    if fits(composed(_SHORTEST_ENTRY, whole)):
        return _longest(lambda length: composed(_SHORTEST_ENTRY + length, whole), whole, fits)
    return _longest(lambda length: composed(_SHORTEST_ENTRY, length), whole, fits)


def clipped(text: str, length: int) -> str:
    """Cut between words, so that `42 min` never reads as `4`. Only a text without spaces is cut within one."""
    if len(text) <= length:
        return text
    room = max(0, length - len(_CUT))
    words = re.match(r"(?s)(.*\S)\s", text[: room + 1])
    kept = words[1] if words else text[:room] if length >= _SHORTEST_TITLE else ""
    return kept.removesuffix(_CUT).rstrip(".") + _CUT if kept else ""


def as_markdown(body: str) -> str:
    """Escapes only what would turn into markup, and never the link: chat programs take its backslashes literally."""
    lines = body.split("\n")
    link = _link_line(lines)
    return "\n".join(line if number == link else escaped(line) for number, line in enumerate(lines))


def escaped(line: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", line)


def _link_line(lines: list[str]) -> int | None:
    """Ours is the last, since names and notes, which may hold links too, come before it."""
    return next((number for number in reversed(range(len(lines))) if _ENDS_IN_LINK.search(lines[number])), None)


def _link_apart(body: str) -> tuple[list[str], str]:
    lines = body.split("\n")
    number = _link_line(lines)
    return lines, "" if number is None else lines.pop(number)


def _longest(make: Callable[[int], Text], most: int, fits: Callable[[Text], bool]) -> Text:
    too_long = bisect_left(range(most + 1), True, key=lambda length: not fits(make(length)))
    return make(max(0, too_long - 1))
