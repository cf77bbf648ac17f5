"""YAML as plain lists, mappings and text that knows its place.

No scalar is typed here: YAML would make 83 of `0123` and False of `no`. The schema says what each key holds.
"""

import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from dutypoint.config.base import Written
from dutypoint.config.station import KINDS
from dutypoint.config.text import detect_encoding, garbled_line
from dutypoint.errors import ConfigError

MAX_FILE_BYTES = 20_000_000
MAX_DEPTH = 20
MAX_VALUES = 3_000_000  # with every alias written out

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_NAMING_KEYS = frozenset({"id", "into", "name", "region", "column", "template"})
_PLAIN_TAGS = frozenset(
    {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq"))}
)
# The braces of ${NAME} are hidden from the parser, which would take them for a mapping's inside {…}.
_VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*(?::-[^{}\n]*)?)\}")
_HIDDEN = re.compile("(\\$?)\\$\ue000(\\w+)(?::-([^\ue001]*))?\ue001")


def written(text: str, file: Path, line: int) -> Written:
    value = Written(text)
    value.file, value.line = file, line
    return value


def place_of(value: object) -> str:
    return f"{value.file}, line {value.line}" if isinstance(value, Written) else "configuration"


@dataclass(slots=True)
class _Open:
    """A list or mapping that is still being read."""

    value: Any
    anchor: str | None
    flow: bool
    first_count: int
    depth: int = 1
    key: Written | None = None
    merges: list[Any] = field(default_factory=list)


class Reader:
    def __init__(self) -> None:
        self.secrets: dict[str, str] = {}  # values from the environment, by the variable's name
        self._count = 0
        self._path = Path()
        self._stack: list[_Open] = []
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its size and its depth

    def read(self, path: Path) -> Any:
        text = _text(path)
        self._path, self._anchors, self._stack = path, {}, [_Open([], None, False, 0)]
        try:
            for event in yaml.parse(_VARIABLE.sub("$\ue000\\1\ue001", text), _Parser):
                self._take(event)
        except yaml.YAMLError as error:
            raise _syntax_error(path, text, error) from None
        documents = [document for document in self._stack[0].value if document is not None]
        if len(documents) > 1:
            raise ConfigError(
                f"{path}: holds several documents; remove the `---` between them, or use a folder of files"
            )
        return documents[0] if documents else {}

    def _take(self, event: Any) -> None:
        kind = type(event)
        if kind is yaml.ScalarEvent:
            self._count += 1
            if event.tag is not None:
                self._check_tag(event)
            value = self._scalar(event)
            if event.anchor:
                self._anchors[event.anchor] = value, 1, 0
            self._add(value, event)
        elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
            self._check_tag(event)
            self._count += 1
            empty: Any = {} if kind is yaml.MappingStartEvent else []
            self._stack.append(_Open(empty, event.anchor, bool(event.flow_style), self._count))
            self._check_size(event, 0)
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            self._close(event)
        elif kind is yaml.AliasEvent:
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} has no finished &{event.anchor} above it in this file")
            value, size, depth = self._anchors[event.anchor]
            self._count += size
            self._check_size(event, depth)
            self._stack[-1].depth = max(self._stack[-1].depth, depth + 1)
            self._add(value, event)

    def _scalar(self, event: Any) -> Any:
        text, top = event.value, self._stack[-1]
        if text in _NULLS and not event.style and (top.key is not None or type(top.value) is list):
            if not text and top.key in KINDS and self._stack[-2].key == "signals":
                return {}
            if not text and top.flow and top.key is not None:
                mend = (
                    "write numbers with a decimal point and no thousands mark, and put text that has a comma in quotes"
                )
                raise self._error(event, f"a key inside {{…}} has no value; if a comma cut a value in two, {mend}")
            if not text or top.key not in _NAMING_KEYS:
                return None
        if "\ue000" in text:
            text = _HIDDEN.sub(lambda match: self._variable(match, event), text)
        return written(text.strip() if not event.style else text, self._path, event.start_mark.line + 1)

    def _variable(self, match: re.Match[str], event: Any) -> str:
        escaped, name, default = match.groups()
        if escaped:
            return match[0][1:].replace("\ue000", "{").replace("\ue001", "}")
        value = os.environ.get(name)
        if value:
            self.secrets[name] = value
        elif default is not None:
            return default
        elif value is None:
            raise self._error(
                event, f"the environment variable {name} is not set; set it, or write ${{{name}:-default}}"
            )
        return value

    def _add(self, value: Any, event: Any) -> None:
        top = self._stack[-1]
        if type(top.value) is list:
            top.value.append(value)
        elif top.key is None:
            if not isinstance(value, Written):
                raise self._error(event, "a key must be plain text; check the indentation and the braces")
            if value in top.value:
                first = next(key for key in top.value if key == value)
                raise self._error(event, f"the key `{value}` is already given on line {first.line}; remove one of them")
            top.key = value
        elif top.key == "<<":
            top.merges += value if isinstance(value, list) else [value]
            top.key = None
        else:
            top.value[top.key], top.key = value, None

    def _close(self, event: Any) -> None:
        done = self._stack.pop()
        for other in done.merges:
            if not isinstance(other, dict):
                raise self._error(event, "`<<` takes a mapping, such as *name")
            done.value.update({key: item for key, item in other.items() if key not in done.value})
        if done.anchor:
            self._anchors[done.anchor] = done.value, self._count - done.first_count + 1, done.depth
        self._stack[-1].depth = max(self._stack[-1].depth, done.depth + 1)
        self._add(done.value, event)

    def _check_tag(self, event: Any) -> None:
        if event.tag not in _PLAIN_TAGS:
            raise self._error(
                event, "YAML tags (a value that starts with !) are not supported; put such text in quotes"
            )

    def _check_size(self, event: Any, depth: int) -> None:
        if len(self._stack) - 1 + depth > MAX_DEPTH:
            raise self._error(event, f"the nesting is deeper than the limit of {MAX_DEPTH} levels")
        if self._count > MAX_VALUES:
            raise self._error(
                event, f"with its aliases written out, the configuration passes the limit of {MAX_VALUES:,} values"
            )

    def _error(self, event: Any, problem: str) -> ConfigError:
        return ConfigError(f"{self._path}, line {event.start_mark.line + 1}: {problem}")


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ConfigError(f"{path}: larger than the limit of {MAX_FILE_BYTES:,} bytes for a file of the configuration")
    encoding, guessed = detect_encoding(data)
    text = data.decode(encoding, "replace")
    if guessed and (line := garbled_line(text)):
        raise ConfigError(f"{path}, line {line}: the text is in neither UTF-8 nor Windows-1252; save the file as UTF-8")
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").rstrip("\x1a")


def _text(path: Path) -> str:
    try:
        text = read_text(path)
    except OSError as error:
        mend = "; name the configuration with --config, or draft one with `dutypoint init EXPORT`"
        raise ConfigError(
            f"{path}: {(error.strerror or 'cannot be read').lower()}{mend * (not path.exists())}"
        ) from None
    # Text pasted from a web page or a word processor is indented with no-break spaces.
    return (
        re.sub(r"(?m)^[ \xa0-]+|:\xa0", lambda match: match[0].replace("\xa0", " "), text) if "\xa0" in text else text
    )


def _syntax_error(path: Path, text: str, error: yaml.YAMLError) -> ConfigError:
    """The line itself is not shown, since it may hold a password."""
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        bad = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, bad.start() if bad else 0) + 1
        return ConfigError(f"{path}, line {line}: holds a control character; is this a YAML file?")
    problem, opened = str(getattr(error, "problem", "")), getattr(error, "context_mark", None)
    line = (text.splitlines() + [""] * 2)[mark.line]
    if "nesting" in problem:
        mend = f"the nesting is deeper than the limit of {MAX_DEPTH} levels"
    elif line.startswith("```"):
        mend = "remove the lines of backticks"
    elif re.match(r" *\t", line):
        mend = "indent with spaces, not tabs"
    elif "escape" in problem or "hex" in problem:
        mend = "put text with a backslash in single quotes"
    elif opened and re.search("flow|quoted|simple key", str(getattr(error, "context", ""))):
        mend = f"check the brackets, quotes and colons from line {opened.line + 1} on; a colon needs a space after it"
    else:
        mend = "check the indentation, and put text that has a colon or starts with a sign in quotes"
    return ConfigError(f"{path}, line {mark.line + 1}: not valid YAML ({problem}); {mend}")
