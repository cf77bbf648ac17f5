"""The result of `dutypoint check`, for people."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import typer

from dutypoint.collect.registers import ORDERS
from dutypoint.config.station import Kind, split_channel

Document = dict[str, Any]

_MOST_IN_FULL = 20  # stations; in a larger fleet only those that need attention are shown
_COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "red"}
_STATES: dict[Kind, tuple[str, str]] = {
    "running": ("stopped", "running"),
    "fault": ("no fault", "tripped"),
    "available": ("unavailable", "available"),
    "high_float": ("normal", "high"),
    "spill": ("not spilling", "spilling"),
}


def print_result(result: Document, *, in_full: bool) -> None:
    stations = result["stations"]
    in_full = in_full or len(stations) <= _MOST_IN_FULL
    shown = [station for station in stations if in_full or not station["ok"] or station["warnings"]]
    for station in shown:
        _print_station(station)
    if hidden := len(stations) - len(shown):
        _say("ok", f"{_count(hidden, 'station')} with nothing to report; --station ID shows one")
    for tried in result["storage"]:
        _say("ok" if tried["ok"] else "FAILED", f"{tried['name']}: {tried['detail']}")
    if targets := result["notify"]["targets"]:
        _say("ok", f"{_count(targets, 'alert target')} understood; `dutypoint notify test` sends each a message")
    for warning in result["notify"]["warnings"]:
        _say("warning", warning)
    failures = sum(not part["ok"] for part in (*stations, *result["storage"]))
    warnings = sum(len(part["warnings"]) for part in (*stations, result["notify"]))
    tally = f"{_count(len(stations), 'station')}, {_count(failures, 'failure')}, {_count(warnings, 'warning')}"
    typer.echo(f"The configuration is valid. {tally}.")


def _print_station(station: Document) -> None:
    source = station["source"]
    title = station["id"] if station["name"] == station["id"] else f"{station['name']} ({station['id']})"
    origin = f"{source['protocol']} at {source['endpoint']}" if source else "no source, so exports only"
    typer.echo(f"{typer.style(title, bold=True)}: {origin}")
    if station["problem"]:
        _say("FAILED", station["problem"], 2)
    width = max((len(signal["name"]) for signal in station["signals"]), default=0)
    for signal in station["signals"]:
        typer.echo(f"  {signal['name']:<{width}}  {_value(signal):>16}  {signal['quality'].replace('_', ' ')}")
        if signal["problem"]:
            _say("FAILED", signal["problem"], 4)
        for line in _registers(signal):
            typer.echo(f"    {line}")
    for warning in station["warnings"]:
        _say("warning", warning, 2)
    _print_indicators(station["indicators"])
    typer.echo()


def _value(signal: Document) -> str:
    if signal["value"] is None:
        return "–"
    if signal["unit"] is None:
        return _STATES[split_channel(signal["name"])[1]][bool(signal["value"])]
    return f"{signal['value']:.6g} {signal['unit']}"


def _registers(signal: Document) -> Iterator[str]:
    if not signal["registers"]:
        return
    yield "Registers: " + " ".join(f"0x{word:04X}" for word in signal["registers"])
    decodings = signal["decodings"]
    if not decodings:
        return
    yield _columns(signal["unit"], [f"{order}  " for order in ORDERS])
    for kind in dict.fromkeys(decoding["type"] for decoding in decodings):
        yield _columns(kind, [_decoded(decoding) for decoding in decodings if decoding["type"] == kind])
    if any(decoding["plausible"] for decoding in decodings):
        yield "* is plausible. Set `type` and `order` to the one that matches the PLC's own display."
    else:
        yield "None is plausible. Check `scale` and `unit`, and that `register` counts from 0."


def _decoded(decoding: Document) -> str:
    number = "no number" if decoding["value"] is None else f"{decoding['value']:.6g}"
    return f"{number} {'*' if decoding['plausible'] else ' '}"


def _columns(heading: str, cells: Sequence[str]) -> str:
    return (f"{heading:<8}" + "".join(f"{cell:>16}" for cell in cells)).rstrip()


def _print_indicators(indicators: dict[str, str | None]) -> None:
    by_need: dict[str | None, list[str]] = {None: []}
    for key, need in indicators.items():
        by_need.setdefault(need, []).append(key)
    _wrap(f"Indicators: {', '.join(by_need.pop(None)) or 'none yet'}", 2)
    for need, keys in by_need.items():
        _wrap(f"Not {', '.join(keys)}: {need}", 2)


def _say(verdict: str, text: str, indent: int = 0) -> None:
    _wrap(f"{verdict}: {text}", indent, verdict)


def _wrap(text: str, indent: int, verdict: str = "") -> None:
    # Only a terminal is wrapped, so that a message stays on one line for grep and logs.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else len(text) + indent
    margin = " " * indent
    wrapped = textwrap.fill(
        text,
        width,
        initial_indent=margin,
        subsequent_indent=margin + "  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    typer.echo(wrapped.replace(verdict, typer.style(verdict, fg=_COLOURS[verdict]), 1) if verdict else wrapped)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
