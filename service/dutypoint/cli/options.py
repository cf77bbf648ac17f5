"""Options that several commands share."""

import json
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from dutypoint.errors import InputError

DEFAULT_CONFIG = Path("dutypoint.yaml")
DEFAULT_DATA_DIR = Path("dutypoint-data")

ConfigOption = Annotated[
    Path, typer.Option("--config", envvar="DUTYPOINT_CONFIG", help="Configuration file, or a folder of them.")
]
# Taken so that one set of options serves every command.
UnusedConfigOption = Annotated[Path | None, typer.Option("--config", hidden=True)]
DataDirOption = Annotated[Path, typer.Option("--data-dir", envvar="DUTYPOINT_DATA_DIR", help="Folder of the store.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
SinceOption = Annotated[str | None, typer.Option("--since", help="From this ISO 8601 time, inclusive.")]
UntilOption = Annotated[str | None, typer.Option("--until", help="Up to this ISO 8601 time, exclusive.")]


def parse_time(option: str, text: str, zone: tzinfo) -> int:
    """An ISO 8601 time in milliseconds. Without an offset it is in the configured zone."""
    try:
        moment = datetime.fromisoformat(text)
        return round((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp() * 1000)
    except (ValueError, OverflowError):
        raise InputError(f"{option}: '{text}' is not a time; write it like 2026-04-12 or 2026-04-12T08:00Z") from None


def parse_span(option: str, text: str) -> int:
    """A length of time, such as `8 h`, in milliseconds."""
    from dutypoint.config.units import parse_quantity

    try:
        return round(parse_quantity(text, "time") * 1000)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{option}: {error}") from None


def parse_period(since: str | None, until: str | None, zone: tzinfo) -> tuple[int | None, int | None]:
    start = None if since is None else parse_time("--since", since, zone)
    end = None if until is None else parse_time("--until", until, zone)
    if start is not None and end is not None and start >= end:
        raise InputError(f"--since {since} is not before --until {until}")
    return start, end


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))
