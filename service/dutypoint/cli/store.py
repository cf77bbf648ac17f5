"""The commands that look after the store: `store`, `backup`, `recompute`, `resend` and `forget`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dutypoint.cli.options import (
    DEFAULT_CONFIG,
    DEFAULT_DATA_DIR,
    ConfigOption,
    DataDirOption,
    JsonOption,
    SinceOption,
    UntilOption,
    UnusedConfigOption,
    parse_period,
    print_json,
)
from dutypoint.errors import DutypointError, InputError

if TYPE_CHECKING:
    from dutypoint.config import Config
    from dutypoint.store import Store

StationsOption = Annotated[list[str] | None, typer.Option("--station", help="Only this station; may be repeated.")]


def register(app: typer.Typer) -> None:
    for name, command in (
        ("store", describe),
        ("backup", backup),
        ("recompute", recompute),
        ("resend", resend),
        ("forget", forget),
    ):
        app.command(name, rich_help_panel="The store")(command)


def describe(
    config: UnusedConfigOption = None, data_dir: DataDirOption = DEFAULT_DATA_DIR, as_json: JsonOption = False
) -> None:
    """Show what the store holds, what waits for InfluxDB, and what InfluxDB refused."""
    from dutypoint.store.inventory import inventory, inventory_lines

    with _existing(data_dir, read_only=True) as store:
        document = inventory(store)
    _show(document, "\n".join(inventory_lines(document)), as_json)


def backup(
    target: Annotated[Path, typer.Argument(metavar="FILE", help="Where the copy goes.")],
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    replace: Annotated[bool, typer.Option("--replace", help="Write over FILE if it exists.")] = False,
    as_json: JsonOption = False,
    config: UnusedConfigOption = None,
) -> None:
    """Copy the store to one file. The service may be running."""
    from dutypoint.store.backup import back_up

    with _existing(data_dir, read_only=True, upgrade=False) as store:
        path = back_up(store, target, replace=replace)
    size = path.stat().st_size
    _show({"file": str(path), "bytes": size}, f"Copied the store to {path} ({size / 1e6:,.1f} MB).", as_json)


def recompute(
    station: StationsOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Work the stored figures out again from the stored samples, with the present benchmarks and configuration."""
    from dutypoint.cli.reading import progress_display
    from dutypoint.config import load_config
    from dutypoint.store import importing

    fleet = load_config(config)
    members = _chosen(fleet, station)
    with _existing(data_dir) as store:
        with progress_display() as show:
            result = importing.recompute(store, fleet, members, lambda share: show("Recomputing", share))
        forward(store, fleet)
    _show(
        {"days": result.days, "alerts": result.alerts},
        f"Recomputed days: {result.days:,}; alerts: {result.alerts:,}.",
        as_json,
    )


def forget(
    station: Annotated[list[str], typer.Option("--station", help="The station; may be repeated.")],
    since: SinceOption = None,
    until: UntilOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Undo an import: remove imported samples and the figures that came from them. Polled samples stay."""
    from dutypoint.cli.reading import progress_display
    from dutypoint.config import load_config
    from dutypoint.store import importing

    fleet = load_config(config)
    stations, period = _chosen(fleet, station), parse_period(since, until, fleet.zone)
    with _existing(data_dir) as store:
        with progress_display() as show:
            result = importing.forget(store, fleet, stations, *period, lambda share: show("Recomputing", share))
        forward(store, fleet)
    if fleet.influxdb and result.removed_rows:
        print("InfluxDB keeps the points that it already has; delete them there.", file=sys.stderr)
    _show({"removed_rows": result.removed_rows}, f"Removed imported rows: {result.removed_rows:,}.", as_json)


def resend(
    since: SinceOption = None,
    until: UntilOption = None,
    station: StationsOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    as_json: JsonOption = False,
) -> None:
    """Send stored history to InfluxDB again. Points that it already has are written over, not doubled."""
    from dutypoint.config import load_config
    from dutypoint.store.resending import queue_history

    fleet = load_config(config)
    if fleet.influxdb is None:
        raise InputError(f"{config}: there is no `influxdb` section, so there is nowhere to send to")
    members, period = _chosen(fleet, station), parse_period(since, until, fleet.zone)
    with _existing(data_dir) as store:
        queue_history(store, fleet, members, *period)
        sent = _drain(store, fleet)
        state = store.outbox_state()
    _show(
        {"sent_lines": sent, "outbox": asdict(state)},
        f"Lines sent: {sent:,}; points waiting: {state.points:,}.",
        as_json,
    )


def forward(store: "Store", config: "Config") -> None:
    """Send InfluxDB what a command has stored. The data is safe either way, so a failure is only a warning."""
    try:
        if config.influxdb and (sent := _drain(store, config)):
            print(f"Sent {sent:,} lines to InfluxDB.", file=sys.stderr)
    except DutypointError as error:
        print(f"Warning: {error}", file=sys.stderr)


def _drain(store: "Store", config: "Config") -> int:
    from dutypoint.cli.reading import progress_display
    from dutypoint.store.influx import Forwarder
    from dutypoint.store.influx.transport import InfluxError
    from dutypoint.store.locks import LockHeldError

    forwarder, waiting = Forwarder(store, config), max(1, store.outbox_state().points)
    try:
        with progress_display() as show:
            forwarder.drain(lambda points: show("Sending to InfluxDB", min(1, points / waiting)))
    except LockHeldError:
        print("The running service will send this to InfluxDB.", file=sys.stderr)
    except InfluxError as error:
        later = "The data waits in the store for `dutypoint run` or `dutypoint resend`."
        raise DutypointError(f"InfluxDB: {error}. {later}") from None
    return forwarder.sent


def _existing(data_dir: Path, *, read_only: bool = False, upgrade: bool = True) -> "Store":
    """These commands have no use for an empty store, so a missing one means a wrong folder."""
    from dutypoint.store import Store
    from dutypoint.store.database import FILE_NAME

    if not (data_dir / FILE_NAME).is_file():
        raise InputError(f"{data_dir} holds no store; check --data-dir")
    return Store(data_dir, read_only=read_only, upgrade=upgrade)


def _chosen(config: "Config", wanted: list[str] | None) -> list[str]:
    from difflib import get_close_matches

    for name in wanted or ():
        if name not in config.networks_by_member:
            near = get_close_matches(name, config.networks_by_member)
            hint = f"; did you mean {' or '.join(near)}?" if near else ""
            raise InputError(f"--station: '{name}' is not in the configuration{hint}")
    return list(dict.fromkeys(wanted or config.networks_by_member))


def _show(document: dict[str, Any], text: str, as_json: bool) -> None:
    if as_json:
        print_json(document)
    else:
        print(text)
