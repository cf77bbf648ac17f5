"""The schema's findings in plain words, each with its file, line, key and mend."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dutypoint.config.base import Written
from dutypoint.config.fleet import Config
from dutypoint.config.station import split_channel
from dutypoint.config.text import near_matches, shortened
from dutypoint.config.units import known_dimensions, split_quantity

_MOST_SHOWN = 10
_SECRET_KEY = re.compile(r"password|token|secret|hash|url|key|heartbeat")
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_EXPECTED = {
    "float": "a plain number, with a decimal point and no unit",
    "finite": "a plain number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "one piece of text",
    "path": "a file's name",
    "tuple": "a list, like [a, b] or lines that start with a dash",
    "list": "a list, like [a, b] or lines that start with a dash",
    "dict": "keys with values, like {key: value}",
}
Location = Sequence[int | str]


def complaints(error: ValidationError, data: Mapping[str, Any], secrets: Mapping[str, str]) -> str:
    details = error.errors(include_url=False)
    parents = {item["loc"][:length] for item in details for length in range(len(item["loc"]))}
    misspelt = {
        (*item["loc"][:-1], key) for item in details[:200] if item["type"] == "extra_forbidden" for key in _meant(item)
    }
    found: dict[tuple[str, str], str] = {}
    for item in details[:200]:
        # A list whose items all failed is also reported as empty, and a misspelt key also as missing.
        if (item["type"] == "too_short" and item["loc"] in parents) or (
            item["type"] == "missing" and item["loc"] in misspelt
        ):
            continue
        problem = _problem(item, data)
        anchor, path = _locate(data, item["loc"], problem if item["type"] == "value_error" else "")
        place = f"{anchor.file}, line {anchor.line}" if isinstance(anchor, Written) else ""
        # A mistake in a template is told once, not for every station.
        found.setdefault((place or path, problem), ": ".join(filter(None, [place, path, problem])))
    lines = list(found.values())
    text = "\n".join(lines[:_MOST_SHOWN] + ["… and more"] * (len(lines) > _MOST_SHOWN))
    for name, value in sorted(secrets.items(), key=lambda secret: -len(secret[1])):
        text = text.replace(value, f"${{{name}}}") if len(value) > 3 else text
    return text


def _problem(item: ErrorDetails, data: Mapping[str, Any]) -> str:
    kind, context, location = item["type"], item.get("ctx", {}), item["loc"]
    value = _value_at(data, location)
    secret = (isinstance(value, str) and "://" in value) or any(
        _SECRET_KEY.search(part) for part in location[-2:] if isinstance(part, str)
    )
    shown = f"'{shortened(value, 200)}'" if isinstance(value, str) and not secret else "this"
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return _unknown_key(item)
    if kind == "missing":
        return f"`{location[-1]}` is missing; add it" if isinstance(location[-1], str) else "the row has too few values"
    if bound := next((key for key in _BOUNDS if key in context), None):
        return f"{shown} is not possible; it must be {_BOUNDS[bound]} {_in_unit_of(value, context[bound])}"
    if kind in ("literal_error", "enum"):
        return f"{shown} is not allowed; use {context['expected']}"
    if kind.startswith("union_tag"):
        tags = context.get("expected_tags") or " or ".join(
            _tags(_models_at(location), context["discriminator"].strip("'"))
        )
        return f"needs a `{context['discriminator'].strip(chr(39))}` of {tags}"
    if kind == "string_pattern_mismatch" and location[-1] in ("id", "into"):
        plain = re.sub(r"[^A-Za-z0-9_-]+", "-", str(value)).strip("-")[:64] or "p1"
        return (
            f"{shown} cannot be an id; use up to 64 letters, digits, - and _, like '{plain}', and `name` for the rest"
        )
    if kind in ("too_short", "too_long"):
        least = "min_length" in context
        return (
            f"needs {'at least' if least else 'at most'} {context['min_length' if least else 'max_length']} in the list"
        )
    if kind.startswith("model"):
        keys = _keys(_models_at(location))
        return f"{shown} is not keys with values; write it like {{{keys[0]}: …}}, with keys from: {', '.join(keys)}"
    if expected := _EXPECTED.get(kind.split("_")[0]) if kind.endswith(("type", "parsing", "number", "float")) else None:
        return f"{shown} must be {expected}"
    return item["msg"][0].lower() + item["msg"][1:]


def _in_unit_of(value: object, bound: float) -> str:
    """A bound is held in SI; the user wants it in the unit that they wrote."""
    for dimension in known_dimensions():
        try:
            unit = split_quantity(value, dimension)[1]
        except ValueError:
            continue
        return f"{(bound - unit.offset) / unit.factor:g} {unit.name}"
    return f"{bound:g}"


def _meant(item: ErrorDetails) -> list[str]:
    return near_matches(str(item["loc"][-1]), _keys(_models_at(item["loc"][:-1]), not item["loc"][:-1]), 1)


def _unknown_key(item: ErrorDetails) -> str:
    *parent, key = item["loc"]
    models = _models_at(parent)
    below = [
        name
        for model in models
        for name, field in model.model_fields.items()
        if key in _keys(_models_in(field.annotation))
    ]
    if ":" in str(key):
        return "unknown key; a colon needs a space after it"
    if len(below) == 1:
        return f"unknown key here; it belongs under `{below[0]}`, so check the indentation"
    if meant := _meant(item):
        return f"unknown key; did you mean `{meant[0]}`?"
    if any(key in _keys(_models_at(parent[:length])) for length in range(max(0, len(parent) - 2), len(parent))):
        return "unknown key here; it belongs further out, so check the indentation"
    return f"unknown key; the keys here are {', '.join(_keys(models, not parent))}"


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]


def _models_at(location: Location) -> list[type[BaseModel]]:
    models: list[type[BaseModel]] = [Config]
    for part in (part for part in location if isinstance(part, str)):
        fields = [
            field for model in models for name, field in model.model_fields.items() if part == (field.alias or name)
        ]
        # Among several kinds of section, the location names the kind.
        kinds = [model for model in models if any(part in get_args(f.annotation) for f in model.model_fields.values())]
        models = [model for field in fields for model in _models_in(field.annotation)] if fields else kinds or models
    return models


def _keys(models: Sequence[type[BaseModel]], top: bool = False) -> list[str]:
    keys = [field.alias or name for model in models for name, field in model.model_fields.items()]
    return list(dict.fromkeys(keys + ["defaults", "templates"] * top))


def _tags(models: Sequence[type[BaseModel]], key: str) -> list[str]:
    return [tag for model in models for tag in get_args(model.model_fields[key].annotation)]


def _steps(data: Any, location: Location) -> Iterator[tuple[Any, Any]]:
    """The keys as written, and their values, along a location."""
    for part in location:
        if isinstance(data, dict) and part in data:
            key, data = next(key for key in data if key == part), data[part]
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            key, data = part, data[part]
        else:
            continue
        yield key, data


def _value_at(data: Any, location: Location) -> Any:
    return [data, *(value for _, value in _steps(data, location))][-1]


def _first_written(value: Any) -> Any:
    while isinstance(value, list | dict) and value:
        value = next(iter(value))
    return value


def _locate(data: Mapping[str, Any], location: Location, message: str) -> tuple[Any, str]:
    anchor, path, value = _first_written(data), "", data
    for key, value in _steps(data, location):
        if isinstance(key, int):
            name = value.get("id") if isinstance(value, dict) else None
            path += f"[{shortened(name) if isinstance(name, str) else key + 1}]"
        else:
            path += f"{'.' * bool(path)}{shortened(key)}"
        own = _first_written(value) if isinstance(key, int) or isinstance(value, str) else key
        anchor = next((item for item in (own, key) if isinstance(item, Written)), anchor)
    # A check of several keys at once names the one at fault.
    for mark, name in re.findall(r"([`'])([\w-]+)\1", message)[:: -1 if "into '" in message else 1]:
        if (named := _mention(value, name, mark == "`")) is not None:
            return named, path
    return anchor, path


def _mention(value: Any, name: str, as_key: bool) -> Written | None:
    """The nearest key of that name; or the last id of that name, which for a repeated one is the repeat."""
    pump, signal = split_channel(name)
    level = [value]
    while level:
        mappings = [item for item in level if isinstance(item, dict)]
        if as_key:
            own = [item.get("signals", {}) for item in mappings if pump and item.get("id") == pump]
            hits = [key for item in own for key in item if key == signal] or [
                k for m in mappings for k in m if k == name
            ]
        else:
            hits = [item[key] for item in reversed(mappings) for key in ("id", "into") if item.get(key) == name]
        if hits:
            return hits[0] if isinstance(hits[0], Written) else None
        level = [
            c
            for item in level
            if isinstance(item, dict | list)
            for c in (item.values() if isinstance(item, dict) else item)
        ]
    return None
