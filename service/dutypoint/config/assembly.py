"""From files to one mapping: a folder's files joined, and defaults and templates laid under each station."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dutypoint.config.markup import place_of
from dutypoint.config.text import near_matches, quoted
from dutypoint.errors import ConfigError

_LONGEST_CHAIN = 10
# Giving one of these drops an inherited other.
_ALTERNATIVES = (
    {"outlet", "into"},
    {"area", "diameter", "volumes"},
    {"diameter", "sections"},
    {"temperature", "viscosity"},
    {"on_when", "running_when"},
)


def joined(documents: Iterable[tuple[Path, Any]]) -> dict[str, Any]:
    """Lists run on from file to file. Any other setting may stand in one file only."""
    whole: dict[str, Any] = {}
    for path, document in documents:
        if not isinstance(document, dict):
            raise ConfigError(f"{path}, line 1: expected keys such as `timezone:` and `stations:` at the left margin")
        for key, value in document.items():
            both_lists = isinstance(value, list) and isinstance(whole.get(key), list)
            whole = whole | {key: whole[key] + value} if both_lists else _with(whole, key, value)
    return whole


def _with(mapping: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    earlier = mapping.get(key)
    if isinstance(earlier, dict) and isinstance(value, dict):
        for inner, item in value.items():
            earlier = _with(earlier, inner, item)
        return mapping | {key: earlier}
    if earlier is not None and value is not None and earlier != value:
        first = next(name for name in mapping if name == key)
        raise ConfigError(f"{place_of(key)}: `{key}` is already set in {place_of(first)}; keep one of them")
    return mapping | {key: earlier if value is None else value}


def laid_over(base: Any, own: Any) -> Any:
    """Mappings merge key by key, and lists of things with ids merge by id. The result keeps `own`'s keys and places."""
    if isinstance(base, list) and isinstance(own, list) and _have_ids(base) and _have_ids(own):
        inherited = {item["id"]: item for item in base}
        return [laid_over(inherited.get(item["id"]), item) for item in own]
    if not (isinstance(base, dict) and isinstance(own, dict)) or own.get("protocol", base.get("protocol")) != base.get(
        "protocol", own.get("protocol")
    ):
        return own
    dropped = {key for keys in _ALTERNATIVES if keys & own.keys() for key in keys}
    result = {key: laid_over(base.get(key), value) for key, value in own.items()}
    return result | {key: value for key, value in base.items() if key not in own and key not in dropped}


def _have_ids(items: list[Any]) -> bool:
    return all(isinstance(item, dict) and isinstance(item.get("id"), str) for item in items)


def with_templates(data: dict[str, Any]) -> dict[str, Any]:
    """A station's own keys go before its template's, and those before `defaults`. A pump may name a template too."""
    defaults, templates = _mapping(data, "defaults"), _mapping(data, "templates")
    rest = {key: value for key, value in data.items() if key not in ("defaults", "templates")}
    if not isinstance(rest.get("stations"), list):
        return rest
    stations = [laid_over(defaults, _expanded(station, templates)) for station in rest["stations"]]
    for index, station in enumerate(stations):
        if isinstance(station, dict) and isinstance(station.get("pumps"), list):
            stations[index] = station | {"pumps": [_expanded(pump, templates) for pump in station["pumps"]]}
    return rest | {"stations": stations}


def _mapping(data: dict[str, Any], name: str) -> dict[str, Any]:
    value = data.get(name) or {}
    if not isinstance(value, dict):
        key = next(key for key in data if key == name)
        raise ConfigError(f"{place_of(key)}: `{name}` takes keys with values, each on an indented line")
    return value


def _expanded(item: Any, templates: dict[str, Any], chain: tuple[str, ...] = ()) -> Any:
    if not isinstance(item, dict) or item.get("template") is None:
        return item
    name = item["template"]
    if not isinstance(name, str) or not isinstance(templates.get(name), dict):
        known = near_matches(str(name), templates) or list(templates)
        mend = f"did you mean {quoted(known, 5)}?" if known else "define it under `templates`"
        key = next(key for key in item if key == "template")
        raise ConfigError(f"{place_of(key)}: there is no template {quoted([str(name)])}; {mend}")
    if name in chain or len(chain) >= _LONGEST_CHAIN:
        problem = "form a loop" if name in chain else f"pass the limit of {_LONGEST_CHAIN} in a row"
        raise ConfigError(f"{place_of(name)}: the templates {problem}: {' → '.join([*chain, name])}")
    own = {key: value for key, value in item.items() if key != "template"}
    return laid_over(_expanded(templates[name], templates, (*chain, name)), own)


def without_nulls(value: Any, done: dict[int, Any] | None = None) -> Any:
    """`null` takes an inherited key away, and a key without a value is as good as left out."""
    done = {} if done is None else done
    if id(value) not in done:
        if isinstance(value, dict):
            kept = ((key, item) for key, item in value.items() if item is not None)
            done[id(value)] = {key: item if isinstance(item, str) else without_nulls(item, done) for key, item in kept}
        elif isinstance(value, list):
            done[id(value)] = [item if isinstance(item, str) else without_nulls(item, done) for item in value]
        else:
            return value
    return done[id(value)]
