"""Panels, variables and annotations in Grafana's JSON model (version 11.1 and later)."""

from collections.abc import Mapping, Sequence
from typing import Any

from dutypoint.config.rules import Band
from dutypoint.monitor.results import SEVERITY

Json = dict[str, Any]

DATASOURCE = {"type": "influxdb", "uid": "dutypoint-influxdb"}
GRID_WIDTH = 24
PHASE_COLOURS = {"red": "red", "orange": "orange", "unknown": "#808080", "green": "green"}

# A phase shows by its word and sign too, not by colour alone.
_PHASE_WORDS = {"red": "■ Red", "orange": "▲ Orange", "unknown": "? Unknown", "green": "● Green"}
_PHASE_MAPPING = {
    "type": "value",
    "options": {
        str(severity): {"text": _PHASE_WORDS[phase], "color": PHASE_COLOURS[phase], "index": severity}
        for phase, severity in SEVERITY.items()
    },
}
_LEGEND = {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []}


def unit(name: str) -> str:
    """Grafana's own physical units rescale (0.5 m to 500 mm), so these are plain suffixes."""
    return {"%": "percent", "": "none"}.get(name, f"suffix: {name}")


def query(text: str, alias: str = "", *, table: bool = False) -> Json:
    result = {"resultFormat": "table"} if table else {"resultFormat": "time_series", "alias": alias}
    return {"datasource": DATASOURCE, "rawQuery": True, "query": text, **result}


def _panel(kind: str, title: str, about: str, queries: Sequence[Json], defaults: Json, options: Json) -> Json:
    return {
        "type": kind,
        "title": title,
        "description": about,
        "datasource": DATASOURCE,
        "targets": [{"refId": chr(ord("A") + place), **target} for place, target in enumerate(queries)],
        "fieldConfig": {"defaults": defaults, "overrides": []},
        "options": options,
    }


def _thresholds(band: Band | None) -> Json:
    """The base step colours what has no value, so it is neutral: unknown is never green, nor red."""
    steps: list[Json] = [{"color": "text", "value": None}]
    if band is not None:
        steps += [{"color": "red", "value": -1000}] if band.red else []
        steps += [{"color": "orange", "value": band.red or -1000}, {"color": "green", "value": band.orange}]
    return {"mode": "absolute", "steps": steps}


def trend(
    title: str,
    about: str,
    unit_name: str,
    queries: Sequence[Json],
    *,
    band: Band | None = None,
    style: str = "line",
    interval: str = "1h",
) -> Json:
    """`style` is `line`, `steps` or `bars`. `interval` is the least that `$__interval` may be."""
    custom: Json = {
        "drawStyle": "bars" if style == "bars" else "line",
        "lineInterpolation": "stepAfter" if style == "steps" else "linear",
        "fillOpacity": 70 if style == "bars" else 0,
        "showPoints": "auto",
        "spanNulls": False,
        "thresholdsStyle": {"mode": "line+area" if band else "off"},
    }
    if band:
        custom |= {"axisSoftMin": (band.red or band.orange) - 5, "axisSoftMax": 105}
    defaults = {"unit": unit(unit_name), "color": {"mode": "palette-classic"}, "custom": custom}
    options = {"legend": _LEGEND, "tooltip": {"mode": "multi", "sort": "none"}}
    panel = _panel("timeseries", title, about, queries, defaults | {"thresholds": _thresholds(band)}, options)
    return panel | {"interval": interval}


def figure(title: str, about: str, unit_id: str, target: Json, *, band: Band | None = None, colour: str = "") -> Json:
    """One number: that of the last row."""
    defaults = {
        "unit": unit_id,
        "decimals": 0,
        "noValue": "Unknown",
        "color": {"mode": "fixed", "fixedColor": colour} if colour else {"mode": "thresholds"},
        "thresholds": _thresholds(band),
    }
    options = {"reduceOptions": {"calcs": ["last"], "fields": "", "values": False}, "graphMode": "none"}
    return _panel("stat", title, about, [target], defaults, options | {"colorMode": "value", "textMode": "value"})


def phase_figure(target: Json) -> Json:
    panel = figure("Phase", "The worst phase of the station's pumps, main and instruments.", "none", target)
    panel["fieldConfig"]["defaults"]["mappings"] = [_PHASE_MAPPING]
    return panel


def column(
    title: str, unit_id: str = "", *, decimals: int = 0, band: Band | None = None, link: str = "", wrap: bool = False
) -> Json:
    properties: Json = {"displayName": title} | ({"unit": unit_id, "decimals": decimals} if unit_id else {})
    if band:
        properties |= {"thresholds": _thresholds(band), "custom.cellOptions": {"type": "color-text"}}
    if wrap:
        properties |= {"custom.cellOptions": {"type": "auto", "wrapText": True}, "custom.inspect": True}
    return properties | ({"links": [{"title": "Open the station", "url": link}]} if link else {})


def worded(properties: Json, words: Mapping[Any, str]) -> Json:
    """A column that shows these words in place of these values."""
    options = {str(value): {"text": text, "index": place} for place, (value, text) in enumerate(words.items())}
    return properties | {"mappings": [{"type": "value", "options": options}]}


def phase_column() -> Json:
    return {"displayName": "Phase", "mappings": [_PHASE_MAPPING], "custom.cellOptions": {"type": "color-background"}}


def table(title: str, about: str, statement: str, columns: Mapping[str, Json], worst_first: str) -> Json:
    """Shows only `columns`, in their order, sorted by the one named."""
    defaults = {"noValue": "–", "color": {"mode": "thresholds"}, "thresholds": _thresholds(None)}
    options = {"showHeader": True, "sortBy": [{"displayName": columns[worst_first]["displayName"], "desc": True}]}
    panel = _panel("table", title, about, [query(statement, table=True)], defaults, options)
    panel["fieldConfig"]["overrides"] = [_override("byName", name, settings) for name, settings in columns.items()]
    order = {"indexByName": {name: place for place, name in enumerate(columns)}}
    kept = {"id": "filterFieldsByName", "options": {"include": {"names": list(columns)}}}
    return panel | {"transformations": [kept, {"id": "organize", "options": order}]}


def _override(matcher: str, wanted: str, properties: Json) -> Json:
    listed = [{"id": name, "value": value} for name, value in properties.items()]
    return {"matcher": {"id": matcher, "options": wanted}, "properties": listed}


def diagram(title: str, about: str, layers: Sequence[tuple[str, str, Json]]) -> Json:
    """Head against flow. Each layer is a query, the tag that tells its series apart, and their style."""
    axes = {axis: {"matcher": {"id": "byName", "options": name}} for axis, name in (("x", "flow_m3h"), ("y", "head_m"))}
    options = {"mapping": "auto", "series": [axes], "legend": _LEGEND, "tooltip": {"mode": "single", "sort": "none"}}
    defaults = {"color": {"mode": "palette-classic"}, "custom": {"show": "points", "pointSize": {"fixed": 4}}}
    panel = _panel("xychart", title, about, [query(layer[0], table=True) for layer in layers], defaults, options)
    names = [target["refId"] for target in panel["targets"]]
    panel["fieldConfig"]["overrides"] = [
        _override("byName", "flow_m3h", {"unit": unit("m³/h"), "custom.axisLabel": "Flow"}),
        _override("byName", "head_m", {"unit": unit("m"), "custom.axisLabel": "Head"}),
        *(_override("byFrameRefID", name, style) for name, (_, _, style) in zip(names, layers, strict=True)),
    ]
    panel["transformations"] = [
        {"id": "partitionByValues", "filter": {"id": "byRefId", "options": name}, "options": {"fields": [tag]}}
        for name, (_, tag, _) in zip(names, layers, strict=True)
    ]
    # Without a version, Grafana reads the options as those of the panel's older form.
    return panel | {"pluginVersion": "11.1.0"}


def variable(name: str, measurement: str, *, several: bool) -> Json:
    """A choice among the values of the tag of that name."""
    chosen = {"includeAll": True, "allValue": ".*", "current": {"text": "All", "value": "$__all"}} if several else {}
    return {
        "type": "query",
        "name": name,
        "label": name.capitalize(),
        "datasource": DATASOURCE,
        "query": f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = "{name}"',
        "refresh": 1,
        "sort": 1,
        "multi": several,
        **chosen,
    }


def annotation(name: str, colour: str, statement: str, text: str, tags: str) -> Json:
    # Grafana looks for these beside the target or in it, by version.
    columns = {"query": statement, "titleColumn": "title", "textColumn": text, "tagsColumn": tags}
    target = {"refId": "Anno", "rawQuery": True, "fromAnnotations": True, **columns}
    return {"name": name, "datasource": DATASOURCE, "enable": True, "iconColor": colour, **columns, "target": target}


def dashboard(
    uid: str,
    title: str,
    span: str,
    rows: Sequence[tuple[int, Sequence[Json]]],
    variables: Sequence[Json],
    annotations: Sequence[Json] = (),
) -> Json:
    """Each row is its height and its panels, which share its width."""
    panels: list[Json] = []
    top = 0
    for height, row in rows:
        width = GRID_WIDTH // len(row)
        for place, panel in enumerate(row):
            position = {"x": place * width, "y": top, "w": width, "h": height}
            panels.append({"id": len(panels) + 1, "gridPos": position, **panel})
        top += height
    others = {"title": "Dutypoint", "type": "dashboards", "tags": ["dutypoint"], "asDropdown": False}
    others |= {"icon": "external link", "tooltip": "", "targetBlank": False, "includeVars": True, "keepTime": False}
    return {
        "uid": uid,
        "title": title,
        "tags": ["dutypoint"],
        "schemaVersion": 39,
        "editable": True,
        "graphTooltip": 1,
        "refresh": "1m",
        "time": {"from": f"now-{span}", "to": "now"},
        "links": [others],
        "templating": {"list": list(variables)},
        "annotations": {"list": list(annotations)},
        "panels": panels,
    }
